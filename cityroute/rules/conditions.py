"""Conditional restrictions, such as `no @ (Mo-Fr 07:00-09:00 AND weight>7.5)`.

A *condition* is a string of parts joined by `AND`. Each part is a schedule in opening-hours syntax,
optionally after `NOT`, or a size comparison such as `weight>7.5`. The empty condition always holds.
Comparisons remain only for a resizable vehicle: for any other, they are evaluated as the map is
read.

A departure time and a vehicle size select the set of *active* conditions, and every rule is a
function of the tags and that set. A *side* is a direction along a way, "forward" or "backward"
relative to how it is drawn. A node's side is the empty string.
"""

import operator
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping
from datetime import datetime
from functools import lru_cache
from typing import Any

from cityroute.base.geodesy import Point
from cityroute.rules import Tags
from cityroute.rules.measures import measure
from cityroute.rules.vehicle import Vehicle
from cityroute.rules.vehicles.car import CAR

SIDES = ("forward", "backward")

Key = tuple[str, str]
"""An OSM key, and the condition under which it applies: `hgv` applies only to heavy trucks."""

_AND, _NOT = " AND ", "NOT "
_CLAUSE_START = re.compile(r"(?:^|;|(?<=\)))\s*((?:[a-z_]{3,}\s*;\s*)*[^@;()]+)@")
_COMPARISON = re.compile(r"(?:max)?([a-z]+?)(?:rating)?\s*([<>]=?|=)\s*(.+)")
_OPERATORS = {
    "<": operator.lt,
    "<=": operator.le,
    "=": operator.eq,
    ">=": operator.ge,
    ">": operator.gt,
}
_SUN = re.compile("sunrise|sunset|dawn|dusk")
_SUN_OFFSET = rf"\((?:{_SUN.pattern}) ?[-+] ?[\d:]+\)"
_SCHEDULE_FIXES = [
    (re.compile(pattern), spelling)
    for pattern, spelling in (
        (r'"[^"]*"', ""),  # Quoted comments.
        # Brackets only group, and are dropped, except round an offset from a solar event.
        (rf"({_SUN_OFFSET}(?= ?-)|- ?{_SUN_OFFSET})|[()]", r"\1"),
        (r"(?:\|\||[;,\s])+$|^(?:\|\||[;,\s])+|;\s*(?=;)", ""),  # Rules that were only a comment.
        (r"(\d\d:\d\d):\d\d", r"\1"),  # Mappers add seconds; the syntax has none.
        # Strictly, a time span after a semicolon replaces the one before. Mappers mean both.
        (r"(?<=:\d\d)\s*;(?=\s*\d\d?:\d\d[-\d:,\s]*(?:;|$))", ","),
    )
]


def keys_by_side(keys: Iterable[Key]) -> dict[str, tuple[Key, ...]]:
    """For each side, the keys in order of precedence, with `key:side` ahead of each `key`.

    A node has no direction, so the empty side has only the keys as given.
    """
    keys = tuple(keys)
    return {"": keys} | {
        side: tuple((form, condition) for key, condition in keys for form in (f"{key}:{side}", key))
        for side in SIDES
    }


def plain(*keys: str) -> tuple[Key, ...]:
    """OSM keys as `Key`s that apply under no condition."""
    return tuple((key, "") for key in keys)


def for_vehicle(key: str, vehicle: Vehicle) -> tuple[Key, ...]:
    """The forms `key:mode` for each of the vehicle's modes, most specific first, then `key`."""
    return (*((f"{key}:{mode}", condition) for mode, condition in vehicle.modes.items()), (key, ""))


def clauses(tags: Tags, key: Key, vehicle: Vehicle) -> Iterator[tuple[str, str]]:
    """Yield (value, condition) for a key and its `:conditional` form, in order of precedence.

    Later conditional clauses outrank earlier ones, and all outrank the plain tag. Each condition
    includes the key's own. Values are in lower case.
    """
    name, key_condition = key
    if text := tags.get(name + ":conditional"):
        for value, condition in reversed(timed_values(text, vehicle)):
            yield value, both(key_condition, condition)
    if name in tags:
        yield tags[name].strip().lower(), key_condition


def active_values(
    tags: Tags, keys: Iterable[Key], active: Collection[str], vehicle: Vehicle
) -> Iterator[str]:
    """Yield the keys' values whose condition is empty or `active`, in order of precedence."""
    for key in keys:
        if key[0] in tags or key[0] + ":conditional" in tags:
            for value, condition in clauses(tags, key, vehicle):
                if not condition or condition in active:
                    yield value


def both(*conditions: str) -> str:
    """The condition that holds when all the given ones do."""
    return _AND.join(filter(None, conditions))


def timed_values(text: str, vehicle: Vehicle = CAR) -> list[tuple[str, str]]:
    """The (value, condition) pairs of a conditional tag. Where several hold, the last one wins.

    Clauses that cannot be evaluated, or that the vehicle's fixed size rules out, are left out.
    """
    return _parse_clauses(text, vehicle)[0]


def has_other_conditions(text: str, vehicle: Vehicle = CAR) -> bool:
    """Whether a conditional tag is malformed or depends on something unknowable, such as `wet`."""
    return _parse_clauses(text, vehicle)[1]


def size_condition(size: str, sign: str, amount: float, vehicle: Vehicle) -> str | None:
    """The condition under which a comparison such as `weight > 7.5` is true of the vehicle.

    For a vehicle of fixed size the answer is known at once: "" for always, and None for never.
    """
    if vehicle.resizable:
        return f"{size}{sign}{round(amount, 4):g}"
    return "" if _OPERATORS[sign](vehicle.measures[size], amount) else None


@lru_cache(maxsize=4096)
def comparisons(condition: str) -> list[tuple[str, str, float]]:
    """The size comparisons in a condition, each as (measure's name, operator, amount)."""
    parts = map(_COMPARISON.fullmatch, condition.split(_AND))
    return [(found[1], found[2], float(found[3])) for found in parts if found]


def is_timeless(condition: str) -> bool:
    """Whether a condition consists only of size comparisons, with no schedule."""
    return len(comparisons(condition)) > condition.count(_AND)


def active_conditions(
    conditions: Iterable[str], in_time: Collection[str], size: Mapping[str, float]
) -> frozenset[str]:
    """The conditions that hold for a vehicle of `size`, in metres and tonnes.

    `in_time` has the conditions whose schedules hold at the departure time (see `holds`).
    """
    return frozenset(
        condition
        for condition in conditions
        if (condition in in_time or is_timeless(condition))
        and all(
            _OPERATORS[sign](size[name], amount) for name, sign, amount in comparisons(condition)
        )
    )


def during(opening_hours: str) -> str | None:
    """The condition for a user's text in opening-hours syntax, or None if it cannot be parsed.

    Empty text and "24/7" give the empty condition, which always holds.
    """
    opening_hours = " ".join(unicodedata.normalize("NFKC", opening_hours).split())
    if opening_hours in ("", "24/7"):
        return ""
    schedule = _normalize_schedule(
        opening_hours.title() if opening_hours.isupper() else opening_hours
    )
    return None if _parse_opening_hours(schedule) is None else schedule


def closed_condition(opening_hours: str) -> str | None:
    """The condition under which a place with these `opening_hours` is closed.

    It is "" for a place that is always closed, and None if the place never closes or the text
    cannot be parsed.
    """
    schedule = _normalize_schedule(opening_hours)
    if schedule == "24/7" or _parse_opening_hours(schedule) is None:
        return None
    return "" if schedule in ("closed", "off") else _NOT + schedule


def holds(condition: str, moment: datetime, place: Point | None = None) -> bool:
    """Whether a condition's schedules hold at a local time. Size comparisons are ignored.

    `place` is (lat, lon), for the times of sunrise and sunset. No day counts as a public holiday.
    """
    local = moment.replace(tzinfo=None)
    for is_negated, schedule in _schedules(condition, place):
        if not (schedule.is_closed(local) if is_negated else schedule.is_open(local)):
            return False
    return True


@lru_cache(maxsize=4096)
def _schedules(condition: str, place: Point | None) -> list[tuple[bool, Any]]:
    """The schedules in a condition, each as (whether it is negated, its `OpeningHours`)."""
    # Only solar events need the place, and finding its time zone loads 100 MB of maps.
    return [
        (
            part.startswith(_NOT),
            _parse_opening_hours(part.removeprefix(_NOT), place if _SUN.search(part) else None),
        )
        for part in condition.split(_AND)
        if not _COMPARISON.fullmatch(part)
    ]


@lru_cache(maxsize=4096)
def _parse_opening_hours(text: str, place: Point | None = None) -> Any:
    """The `OpeningHours` for a schedule, or None if its syntax is invalid."""
    from opening_hours import OpeningHours, ParserError  # type: ignore[attr-defined]

    try:
        return OpeningHours(text, coords=place, auto_country=False)
    except (ParserError, SyntaxError):
        return None


def _normalize_schedule(text: str) -> str:
    """Rewrite a schedule as mappers write it in the strict opening-hours syntax."""
    for pattern, spelling in _SCHEDULE_FIXES:
        text = pattern.sub(spelling, text)
    return text


@lru_cache(maxsize=4096)
def _parse_clauses(text: str, vehicle: Vehicle) -> tuple[list[tuple[str, str]], bool]:
    """Parse a conditional tag into ((value, condition) pairs, whether any clause is unknown).

    A clause is unknown if one of its parts is neither a schedule nor a comparison of one of the
    vehicle's measures. A clause that the vehicle's fixed size rules out is neither kept nor
    unknown.
    """
    _, *pieces = _CLAUSE_START.split(re.sub(r'"[^"]*"', '""', text))
    found, unknown = [], not pieces
    for value, condition in zip(pieces[0::2], pieces[1::2], strict=True):
        parts, is_known = [], True
        for part in map(_normalize_schedule, re.split(r"(?i)\band\b", condition)):
            size = _COMPARISON.fullmatch(part.lower())
            if size and size[1] in vehicle.measures and (amount := measure(size[3])) is not None:
                parts.append(size_condition(size[1], size[2], amount, vehicle))
            else:
                parts.append(part)
                is_known &= _parse_opening_hours(part) is not None
        if None in parts:
            continue
        if is_known:
            found.append((value.strip().lower(), both(*filter(None, parts))))
        unknown |= not is_known
    return found, unknown
