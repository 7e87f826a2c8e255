"""The speeds and delays that a fit may change, with their priors and physical constraints."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Bools, Floats
from cityroute.base.language import tr
from cityroute.costs.delays import manoeuvre_keys
from cityroute.costs.profile import Profile, allowed_range
from cityroute.network.model import RoadClass

# The prior: standard deviations of the logarithm of a change.
CITY_SPREAD = 0.15  # Of all times together. Every trip bears on it, so it can be tight.
SPEED_SPREAD = 0.2  # A class with half the usual speed would be a surprise.
DELAY_SPREAD = 0.5  # A wait of twice the usual one would be no surprise.

TOP_KMH = {
    "motorway": 130,
    "trunk": 110,
    "primary": 90,
    "secondary": 80,
    "tertiary": 70,
    "unclassified": 70,
    "residential": 50,
    "living_street": 30,
    "service": 40,
    "track": 40,
}
"""No class of road is quicker than this on average."""
SLOWEST_KMH = 3.0  # Or half the starting speed, for those who walk.
DELAY_RANGE_S = (0.1, 180.0)  # No signal's cycle is longer.

_ORDERINGS = (
    (
        "speeds",
        ("living_street", "residential", "tertiary", "secondary", "primary", "trunk", "motorway"),
    ),
    ("speeds", ("service", "tertiary")),
    ("speeds", ("unclassified", "secondary")),
    ("turns", ("straight", "with_traffic", "across_traffic", "u_turn")),
)
"""Rows of keys whose values must stay in rising order, where the starting profile has them so."""


class Parameter(NamedTuple):
    """One of a profile's values. A fit moves it by a *shift*, the logarithm of its change."""

    section: str
    key: str
    start: float
    spread: float  # The prior standard deviation of its own shift.
    usual: tuple[float, float]  # Its physical range, which is widened to include the start.
    with_city: int  # How it follows a slower city: 1 grows, -1 shrinks, 0 stays.

    @property
    def name(self) -> str:
        return f"{self.section}.{self.key}"

    def value(self, shift: float) -> float:
        """Return the value after a shift, within the range that a profile accepts."""
        low, high = allowed_range(self.section, self.key)
        return min(max(self.start * math.exp(shift), low), high)

    def rounded(self, shift: float) -> float:
        """Return the value after a shift, with no more digits than a person would write."""
        value = self.value(shift)
        return round(value, 2 if value < 2 else 1) if shift else self.start


def parameters_of(start: Profile, drive_on: str) -> list[Parameter]:
    """Return the values to fit. A ban or a zero is the user's decision, so it is left out."""
    turn_keys = [keys[0] for keys in manoeuvre_keys(start, drive_on).values()]
    classes = [*(kind.name.lower() for kind in RoadClass if kind is not RoadClass.FERRY), "pushing"]
    tops = {key: TOP_KMH.get(key, TOP_KMH["track"]) for key in classes if key in start["speeds"]}
    groups = (
        *(
            ("speeds", [key], SPEED_SPREAD, (min(SLOWEST_KMH, start["speeds"][key] / 2), top), -1)
            for key, top in tops.items()
        ),
        ("speeds", ["link_share"], SPEED_SPREAD, (0.2, 1.0), 0),
        ("speed_limits", ["share"], SPEED_SPREAD, (0.1, 1.3), -1),
        ("surfaces", list(start["surfaces"]), SPEED_SPREAD, (0.1, 1.0), 0),
        ("turns", turn_keys, DELAY_SPREAD, DELAY_RANGE_S, 1),
        ("controls", list(start["controls"]), DELAY_SPREAD, DELAY_RANGE_S, 1),
        ("signal_shares", list(start["signal_shares"]), SPEED_SPREAD, (0.2, 4.0), 0),
    )
    return [
        Parameter(section, key, start[section][key], spread, usual, with_city)
        for section, keys, spread, usual, with_city in groups
        for key in keys
        if 0 < start[section][key] < math.inf
    ]


class Constraint(NamedTuple):
    """A linear constraint on the parameters' shifts: `rule @ shifts <= bound`."""

    rule: Floats
    bound: float
    description: str


def constraints_of(parameters: Sequence[Parameter], used: Bools) -> list[Constraint]:
    """Return the constraints that keep the `used` parameters in their ranges and their order."""
    units = np.eye(len(parameters))
    known = {
        one.name: (one, unit) for one, unit, use in zip(parameters, units, used, strict=True) if use
    }
    limits = []
    for one, unit in known.values():
        for sign, end in ((-1, min(*one.usual, one.start)), (1, max(*one.usual, one.start))):
            bound = sign * math.log(end / one.start)
            limits.append(
                Constraint(
                    sign * unit, bound, tr("{key} is held at {value:g}", key=one.name, value=end)
                )
            )
    for section, keys in _ORDERINGS:
        ranked = [known[name] for key in keys if (name := f"{section}.{key}") in known]
        for (low, low_unit), (high, high_unit) in pairwise(ranked):
            if low.start <= high.start:
                description = tr("{key} is held down to {other}", key=low.name, other=high.name)
                limits.append(
                    Constraint(low_unit - high_unit, math.log(high.start / low.start), description)
                )
    return limits


def with_values(
    start: Profile, parameters: Sequence[Parameter], values: Iterable[float]
) -> Profile:
    """Return the starting profile with each parameter set to its value."""
    sections: dict[str, dict[str, float]] = defaultdict(dict)
    for parameter, value in zip(parameters, values, strict=True):
        sections[parameter.section][parameter.key] = value
    return start.replace(**sections)
