"""Evaluating OSM's conditional tags for one vehicle, at one place and time."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cache

from opening_hours import OpeningHours, ParserError  # type: ignore[attr-defined]

Tags = dict[str, str]

CLAUSE = re.compile(r"([^@;\s][^@;]*?)\s*@\s*(\((?:[^()]|\([^()]*\))*\)|[^;]*)")
COMPARISON = re.compile(r"(?:max)?(height|width|length|weight|axleload|occupants)\s*([<>=]+)(.+)")
FEET = re.compile(r"(\d+(?:\.\d+)?) ?(?:'|ft) ?(?:(\d+(?:\.\d+)?) ?(?:\"|in)?)?")
UNITS = {"": 1.0, "m": 1.0, "t": 1.0, "cm": 0.01, "kg": 0.001, "st": 0.9072, "lbs": 0.0004536}


def amount(text: str) -> float | None:
    """Parse a length into metres, or a weight into tonnes. None if it cannot be read."""
    text = text.strip().replace(",", ".")
    if feet := FEET.fullmatch(text):
        return 0.0254 * (12 * float(feet[1]) + float(feet[2] or 0))
    plain = re.fullmatch(r"(\d+(?:\.\d+)?) ?([a-z]*)", text)
    return float(plain[1]) * UNITS[plain[2]] if plain and plain[2] in UNITS else None


@dataclass(frozen=True)
class ConditionContext:
    """What conditions are tested against. If `when` is None, no condition on the time holds."""

    size: Mapping[str, float]
    when: datetime | None
    place: tuple[float, float]

    def values(self, tags: Tags, keys: Iterable[str]) -> Iterator[str]:
        """Yield the values in force for the `keys` in turn, conditional ones before plain ones."""
        for key in keys:
            for value, condition in reversed(CLAUSE.findall(tags.get(f"{key}:conditional", ""))):
                condition = condition[1:-1] if condition.startswith("(") else condition
                if all(map(self.is_true, re.split(" (?:AND|and) ", condition))):
                    yield value.lower()
            if key in tags:
                yield tags[key].lower()

    def is_true(self, condition: str) -> bool:
        if compared := COMPARISON.fullmatch(condition.strip()):
            ours, limit = self.size.get(compared[1], 0), amount(compared[3])
            return limit is not None and "=><"[(ours > limit) - (ours < limit)] in compared[2]
        return _state(condition, self.when, self.place) == "open"

    def is_out_of_hours(self, tags: Tags) -> bool:
        return _state(tags.get("opening_hours", "24/7"), self.when, self.place) == "closed"


@cache
def _state(hours: str, when: datetime | None, place: tuple[float, float]) -> str | None:
    """Evaluate an opening-hours text as "open" or "closed", or None if that cannot be told."""
    hours = re.sub(r"(\d:\d\d):00", r"\1", re.sub('"[^"]*"', "", hours))
    hours = re.sub(r"(?<=:\d\d); ?(?=\d+:)", ",", hours).strip("; ")
    by_the_sun = re.search("sun|dawn|dusk", hours)
    try:
        schedule = OpeningHours(hours, coords=place if by_the_sun else None, auto_country=False)
    except (ParserError, SyntaxError):
        return None
    if when is None:
        return None
    return "open" if schedule.is_open(when) else "closed" if schedule.is_closed(when) else None
