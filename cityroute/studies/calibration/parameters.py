"""The speeds and delays that a fit may change, and how far from their start it expects them."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from cityroute.costs.delays import manoeuvre_keys
from cityroute.costs.profile import Profile, allowed_range


class Belief(NamedTuple):
    """About the logarithm of a change, before any trip is seen."""

    spread: float  # Its likely size.
    bound: float  # Its greatest size.


WHOLE_CITY = Belief(0.15, math.log(5))  # Every trip bears on it, so a real difference soon shows.
SPEED = Belief(0.2, math.log(3))  # A class with half the usual speed would be a surprise.
DELAY = Belief(0.5, math.log(8))  # A wait twice the usual one would not.


class Parameter(NamedTuple):
    section: str
    key: str
    start: float
    belief: Belief
    with_city: int  # How it follows a slower city: 1 grows, -1 shrinks, 0 stays.

    @property
    def name(self) -> str:
        return f"{self.section}.{self.key}"

    def value(self, shift: float) -> float:
        low, high = allowed_range(self.section, self.key)
        return min(max(self.start * math.exp(shift), low), high)

    def rounded(self, shift: float) -> float:
        """No more digits than a person would write."""
        value = self.value(shift)
        return round(value, 2 if value < 2 else 1) if shift else self.start


def parameters_of(start: Profile, drive_on: str) -> list[Parameter]:
    """A ban or a zero is a decision and not an estimate, so it is left alone."""
    turn_keys = [keys[0] for keys in manoeuvre_keys(start, drive_on).values()]
    groups = (
        ("speeds", [key for key in start["speeds"] if key != "link_share"], SPEED, -1),
        ("speeds", ["link_share"], SPEED, 0),
        ("speed_limits", ["share"], SPEED, -1),
        ("turns", turn_keys, DELAY, 1),
        ("controls", list(start["controls"]), DELAY, 1),
    )
    return [
        Parameter(section, key, start[section][key], belief, with_city)
        for section, keys, belief, with_city in groups
        for key in keys
        if 0 < start[section][key] < math.inf
    ]


def with_values(
    start: Profile, parameters: Sequence[Parameter], values: Iterable[float]
) -> Profile:
    sections: dict[str, dict[str, float]] = defaultdict(dict)
    for parameter, value in zip(parameters, values, strict=True):
        sections[parameter.section][parameter.key] = value
    return start.replace(**sections)
