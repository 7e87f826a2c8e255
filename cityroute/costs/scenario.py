"""A scenario: everything that a user chooses about costs, except the time of the trip."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from cityroute.base.arrays import Array, Bools, Floats
from cityroute.base.errors import InputError
from cityroute.base.files import user_path
from cityroute.costs.changes import (
    CONGESTED,
    NO_TURN_CHANGES,
    LinkChanges,
    MovementTable,
    TurnChanges,
)
from cityroute.costs.profile import Profile
from cityroute.network.model import Network
from cityroute.rules.vehicles import vehicle_named

AVOIDABLE = ("motorway", "toll", "ferry", "steps")
OBJECTIVES = ("time", "distance")


class ExplicitCosts(NamedTuple):
    """Plain cost arrays to route by, such as congested times. Each may be None.

    An array is final: it replaces what the profile and the user's tables would give, whatever
    conditions hold. So costs that were derived from a model's own can be handed back without a
    table counting twice. All else still applies: closures, bans, the profile's aversion to turns,
    and time-of-day factors with their exemptions.

    Values must be finite and not negative. Times are rounded to whole milliseconds, with at least 1
    for a link and at most two days. The arrays are not copied, and a model prices itself lazily, so
    do not change them afterwards.
    """

    link_ms: Array | None = None  # Each link's time L. There are two links for each edge.
    turn_ms: Array | None = None  # Each turn's delay Λ, in the order of `Turns`.
    link_aversion: Array | None = None  # Multiplies each link's weight, but not its time.


NO_EXPLICIT_COSTS = ExplicitCosts()


class Terrain(Protocol):
    """The heights of the roads. It is asked about a network, so that it outlasts a rebuild."""

    def height_m(self, network: Network) -> Floats:
        """Return the road's height at each of the network's shape points, or NaN if unknown."""

    def time_factor(self, network: Network, profile: Profile, pushed: Bools) -> Floats:
        """Return the factor by which slopes multiply each link's time. `pushed` is by link."""


@dataclass(frozen=True, eq=False)
class Scenario:
    """The choices that decide a model's costs. Derive another with `dataclasses.replace`."""

    profile: Profile = field(default_factory=Profile)
    drive_on: str | None = None  # None takes the network's own side.
    avoid: frozenset[str] = frozenset()  # Some of `AVOIDABLE`.
    links: tuple[LinkChanges, ...] = ()  # Link tables, applied in order.
    overrides: TurnChanges = NO_TURN_CHANGES
    movements: tuple[MovementTable, ...] = ()  # The tables that `overrides` came from, in order.
    terrain: Terrain | None = None
    objective: str = "time"  # One of `OBJECTIVES`.
    calm: bool = True  # Whether the profile's aversions count: until an objective is chosen.
    changed_size: Mapping[str, float] | None = None  # None takes the vehicle's usual measures.
    explicit_costs: ExplicitCosts = NO_EXPLICIT_COSTS
    files: tuple[Path, ...] = ()  # Those read for the router, which no output may replace.
    # Where `prices.price` keeps what it computes before the explicit costs. See `with_costs`.
    shared_prices: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    def with_costs(self, **arrays: Array) -> "Scenario":
        """Return this scenario with some of its `ExplicitCosts` replaced.

        Scenarios that are derived in this way share the rest of their prices, which are computed
        once. So a loop that tries new costs in every round pays only for the new arrays.
        """
        other = replace(self, explicit_costs=self.explicit_costs._replace(**arrays))
        object.__setattr__(other, "shared_prices", self.shared_prices)
        return other

    def read_from(self, source: object) -> "Scenario":
        """Return this scenario with `source` among its `files`, if that is a path."""
        if not isinstance(source, str | PathLike):
            return self
        return replace(self, files=(*self.files, user_path(source).absolute()))

    @property
    def has_explicit_times(self) -> bool:
        """Whether the times of links or turns are given as arrays, as after an assignment."""
        return self.explicit_costs.link_ms is not None or self.explicit_costs.turn_ms is not None

    @property
    def has_congested_table(self) -> bool:
        """Whether a table of links or movements sets the times that an assignment wrote in it."""
        links = [table.rows.values for table in self.links if table.rows is not None]
        tables = *links, *(table.rows for table in self.movements)
        return any(CONGESTED in columns and columns[CONGESTED].any() for columns in tables)

    @property
    def size(self) -> Mapping[str, float]:
        """The vehicle's measures, such as its length and height: the user's, or the usual ones."""
        return self.changed_size or vehicle_named(self.profile.vehicle).measures

    @property
    def conditions(self) -> frozenset[str]:
        """The distinct opening hours on which rows of the link tables depend."""
        return frozenset(hours for table in self.links for hours in table.hours if hours)


def checked_avoid(kinds: Iterable[object]) -> frozenset[str]:
    """Return the `AVOIDABLE` kinds that some texts name, such as "Tolls" or "motorway,toll"."""
    words = re.findall(r"\w+", " ".join(map(str, kinds)).lower())
    plurals = {"motorways": "motorway", "tolls": "toll", "ferries": "ferry", "stairs": "steps"}
    names = {plurals.get(word, word) for word in words}
    for name in sorted(names.difference(AVOIDABLE)):
        raise InputError(f"Cannot avoid {name!r}: choose from {', '.join(AVOIDABLE)}.")
    return frozenset(names)


def checked_objective(objective: object) -> str:
    """Return the one of `OBJECTIVES` that a user named, in any case, or raise `InputError`."""
    name = str(objective).strip().lower()
    if name not in OBJECTIVES:
        raise InputError(f"Cannot minimize {objective!r:.40}: choose {' or '.join(OBJECTIVES)}.")
    return name
