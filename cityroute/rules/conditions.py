"""Tags that hold only under a condition, such as `no @ (Mo-Fr 07:00-09:00 AND weight>7.5)`.

What a condition says of the vehicle is settled as the map is read. What is left is its *hours*:
schedules in opening-hours syntax, joined by `AND`, each maybe after `NOT`. Empty hours always hold.
A departure picks out the hours that hold, and every rule is a function of the tags and that set.
"""

import operator
import re
from collections.abc import Collection, Iterable, Iterator
from datetime import datetime
from functools import lru_cache
from typing import Any

from cityroute.base.geodesy import Point
from cityroute.rules import Tags, car
from cityroute.rules.measures import measure

SIDES = ("forward", "backward")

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


def sided(keys: Iterable[str]) -> dict[str, tuple[str, ...]]:
    """For each direction, the keys in order of precedence, each after its form for that side."""
    keys = tuple(keys)
    return {side: tuple(form for key in keys for form in (f"{key}:{side}", key)) for side in SIDES}


def for_vehicle(key: str) -> tuple[str, ...]:
    """The forms of a key that address our vehicle, the most specific first."""
    return (*(f"{key}:{vehicle}" for vehicle in car.VEHICLES), key)


def values(tags: Tags, keys: Iterable[str], hours: Collection[str] = ()) -> Iterator[str]:
    """The values in force during `hours`, the one that takes precedence first."""
    for key in keys:
        if text := tags.get(key + ":conditional"):
            clauses = reversed(timed_values(text))
            yield from (value for value, when in clauses if not when or when in hours)
        if key in tags:
            yield tags[key].strip().lower()


def timed_values(text: str) -> list[tuple[str, str]]:
    """The (value, hours) pairs of a conditional tag. Where several hold, the last one wins."""
    return _read(text)[0]


def has_other_conditions(text: str) -> bool:
    """Whether a conditional tag depends on something that we cannot know, such as `wet`."""
    return _read(text)[1]


def during(opening_hours: str) -> str | None:
    """The hours that a user's text names, or None if it is no time."""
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
def _read(text: str) -> tuple[list[tuple[str, str]], bool]:
    """The clauses that can bind our vehicle, and whether any was beyond us."""
    _, *pieces = _CLAUSE_START.split(re.sub(r'"[^"]*"', '""', text))
    clauses, unknown = [], not pieces
    for value, condition in zip(pieces[0::2], pieces[1::2], strict=True):
        parts = [_respelt(part) for part in re.split(r"(?i)\band\b", condition)]
        verdicts = [_is_true_of_vehicle(part) for part in parts]
        if False in verdicts:
            continue
        schedules = [part for part, true in zip(parts, verdicts, strict=True) if not true]
        if all(_schedule(part) is not None for part in schedules):
            clauses.append((value.strip().lower(), _AND.join(schedules)))
        else:
            unknown = True
    return clauses, unknown


def _is_true_of_vehicle(part: str) -> bool | None:
    """None unless it is a comparison that we can make, such as `weight>7.5`."""
    found = _COMPARISON.fullmatch(part.lower())
    if found and found[1] in car.MEASURES and (amount := measure(found[3])) is not None:
        return bool(_OPERATORS[found[2]](car.MEASURES[found[1]], amount))
    return None
