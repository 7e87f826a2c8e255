"""Tags that hold only under a condition, such as `no @ (Mo-Fr 07:00-09:00 AND weight>7.5)`.

What a condition says of a vehicle of fixed size is settled as the map is read. What is left is its
*hours*: schedules in opening-hours syntax, each maybe after `NOT`, and comparisons of a size that
may change, all joined by `AND`. Empty hours always hold. A departure and a size pick out the hours
that hold, and every rule is a function of the tags and that set.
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
"""A key, and the hours in which it addresses the vehicle: `hgv` speaks only of heavy trucks."""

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
_RESPELLINGS = [
    (re.compile(pattern), spelling)
    for pattern, spelling in (
        (r'"[^"]*"', ""),  # A comment is no time.
        (rf"({_SUN_OFFSET}(?= ?-)|- ?{_SUN_OFFSET})|[()]", r"\1"),  # Other brackets only group.
        (r"(?:\|\||[;,\s])+$|^(?:\|\||[;,\s])+|;\s*(?=;)", ""),  # Rules that were only a comment.
        (r"(\d\d:\d\d):\d\d", r"\1"),  # Mappers add seconds; the syntax has none.
        # By the syntax, a second span after a semicolon would replace the first. Nobody means that.
        (r"(?<=:\d\d)\s*;(?=\s*\d\d?:\d\d[-\d:,\s]*(?:;|$))", ","),
    )
]


def sided(keys: Iterable[Key]) -> dict[str, tuple[Key, ...]]:
    """For each direction, the keys in order of precedence, each after its form for that side.

    A node has no direction, and so the empty side has the plain keys.
    """
    keys = tuple(keys)
    return {"": keys} | {
        side: tuple((form, only) for key, only in keys for form in (f"{key}:{side}", key))
        for side in SIDES
    }


def plain(*keys: str) -> tuple[Key, ...]:
    return tuple((key, "") for key in keys)


def for_vehicle(key: str, vehicle: Vehicle) -> tuple[Key, ...]:
    """The forms of a key that address the vehicle, the most specific first."""
    return (*((f"{key}:{mode}", only) for mode, only in vehicle.modes.items()), (key, ""))


def clauses(tags: Tags, key: Key, vehicle: Vehicle) -> Iterator[tuple[str, str]]:
    """Each value of a key with its hours, the one that takes precedence first."""
    name, only = key
    if text := tags.get(name + ":conditional"):
        for value, hours in reversed(timed_values(text, vehicle)):
            yield value, both(only, hours)
    if name in tags:
        yield tags[name].strip().lower(), only


def values(
    tags: Tags, keys: Iterable[Key], hours: Collection[str], vehicle: Vehicle
) -> Iterator[str]:
    """The values in force during `hours`, the one that takes precedence first."""
    for key in keys:
        if key[0] in tags or key[0] + ":conditional" in tags:
            for value, when in clauses(tags, key, vehicle):
                if not when or when in hours:
                    yield value


def both(*hours: str) -> str:
    return _AND.join(filter(None, hours))


def timed_values(text: str, vehicle: Vehicle = CAR) -> list[tuple[str, str]]:
    """The (value, hours) pairs of a conditional tag. Where several hold, the last one wins."""
    return _read(text, vehicle)[0]


def has_other_conditions(text: str, vehicle: Vehicle = CAR) -> bool:
    """Whether a conditional tag depends on something that we cannot know, such as `wet`."""
    return _read(text, vehicle)[1]


def compared(size: str, sign: str, amount: float, vehicle: Vehicle) -> str | None:
    """The hours in which a comparison is true of the vehicle: empty for always, None for never."""
    if vehicle.resizable:
        return f"{size}{sign}{round(amount, 4):g}"
    return "" if _OPERATORS[sign](vehicle.measures[size], amount) else None


@lru_cache(maxsize=4096)
def comparisons(hours: str) -> list[tuple[str, str, float]]:
    """The parts that speak of a size: each with its name, its sign and its amount."""
    parts = map(_COMPARISON.fullmatch, hours.split(_AND))
    return [(found[1], found[2], float(found[3])) for found in parts if found]


def is_timeless(hours: str) -> bool:
    return len(comparisons(hours)) > hours.count(_AND)


def holding(
    conditions: Iterable[str], in_time: Collection[str], size: Mapping[str, float]
) -> frozenset[str]:
    """Those that hold for a size, given those of which the time `holds`."""
    return frozenset(
        hours
        for hours in conditions
        if (hours in in_time or is_timeless(hours))
        and all(_OPERATORS[sign](size[name], amount) for name, sign, amount in comparisons(hours))
    )


def during(opening_hours: str) -> str | None:
    """The hours that a user's text names, or None if it is no time."""
    opening_hours = " ".join(unicodedata.normalize("NFKC", opening_hours).split())
    if opening_hours in ("", "24/7"):
        return ""
    schedule = _respelt(opening_hours.title() if opening_hours.isupper() else opening_hours)
    return None if _schedule(schedule) is None else schedule


def outside(opening_hours: str) -> str | None:
    """The hours during which something is closed, or None if it never is or no time is given."""
    schedule = _respelt(opening_hours)
    if schedule == "24/7" or _schedule(schedule) is None:
        return None
    return "" if schedule in ("closed", "off") else _NOT + schedule


def holds(hours: str, moment: datetime, place: Point | None = None) -> bool:
    """Whether a local time falls inside the hours. No day counts as a public holiday."""
    local = moment.replace(tzinfo=None)
    for is_negated, schedule in _schedules(hours, place):
        if not (schedule.is_closed(local) if is_negated else schedule.is_open(local)):
            return False
    return True


@lru_cache(maxsize=4096)
def _schedules(hours: str, place: Point | None) -> list[tuple[bool, Any]]:
    # Only the sun needs the place, whose time zone takes 100 MB of maps to find.
    return [
        (
            part.startswith(_NOT),
            _schedule(part.removeprefix(_NOT), place if _SUN.search(part) else None),
        )
        for part in hours.split(_AND)
        if not _COMPARISON.fullmatch(part)
    ]


@lru_cache(maxsize=4096)
def _schedule(text: str, place: Point | None = None) -> Any:
    from opening_hours import OpeningHours, ParserError  # type: ignore[attr-defined]

    try:
        return OpeningHours(text, coords=place, auto_country=False)
    except (ParserError, SyntaxError):
        return None


def _respelt(text: str) -> str:
    for pattern, spelling in _RESPELLINGS:
        text = pattern.sub(spelling, text)
    return text


@lru_cache(maxsize=4096)
def _read(text: str, vehicle: Vehicle) -> tuple[list[tuple[str, str]], bool]:
    """The clauses that can bind the vehicle, and whether any was beyond us."""
    _, *pieces = _CLAUSE_START.split(re.sub(r'"[^"]*"', '""', text))
    found, unknown = [], not pieces
    for value, condition in zip(pieces[0::2], pieces[1::2], strict=True):
        hours, is_known = [], True
        for part in map(_respelt, re.split(r"(?i)\band\b", condition)):
            size = _COMPARISON.fullmatch(part.lower())
            if size and size[1] in vehicle.measures and (amount := measure(size[3])) is not None:
                hours.append(compared(size[1], size[2], amount, vehicle))
            else:
                hours.append(part)
                is_known &= _schedule(part) is not None
        if None in hours:
            continue
        if is_known:
            found.append((value.strip().lower(), both(*filter(None, hours))))
        unknown |= not is_known
    return found, unknown
