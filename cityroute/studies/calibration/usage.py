"""What each drive uses: metres of each link, and turns and waits of each kind.

While its path stays the same, a drive's time is these amounts times a profile's prices. That lets
a fit try a profile in microseconds, and route again only now and then.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, issparse, vstack

from cityroute.base.arrays import Array, Bools, Floats, Int64s
from cityroute.costs.changes import LinkCosts
from cityroute.costs.clock import weeks_ms
from cityroute.costs.closures import ActiveConditions
from cityroute.costs.delays import delay_class, delay_seconds
from cityroute.costs.prices import pace, price_links, with_pushing
from cityroute.costs.profile import Profile
from cityroute.network.model import RoadClass, Trait
from cityroute.routing.model import Model
from cityroute.routing.paths import PathCosts
from cityroute.routing.planner import PlannedTrips, plan_trips
from cityroute.rules.access_state import access_state
from cityroute.studies.calibration.observed import Trips
from cityroute.turns.kinds import ControlType, Obstacle, TurnKind

BLOCK_TRIPS = 2500
PASSINGS = len(TurnKind) * len(ControlType)


class Usage(NamedTuple):
    """A row for each *drive*: a whole trip, or a stretch of one that its trace has timed."""

    trip: Int64s
    whole: Bools
    start_ms: Int64s  # Of the week, or `UNTIMED`.
    seconds: Floats  # As observed.
    link_m: Any  # Sparse. A metre counts for more where a link table slows it.
    delays: Any  # Sparse: how often it meets each `passing_type`, and then each `Obstacle`.
    held_s: Floats  # Such as at speeds that the user has set. Only the clock changes it…
    exempt_s: Floats  # …and nothing changes this: set delays, ferries and walks.

    def take(self, rows: Array) -> "Usage":
        return Usage._make(column[rows] for column in self)


def stacked(parts: Sequence[Usage]) -> Usage:
    return Usage._make(
        vstack(column, "csr") if issparse(column[0]) else np.concatenate(column)
        for column in zip(*parts, strict=True)
    )


class Shares(NamedTuple):
    """Parts of a walk's pieces, and the drive that each belongs to."""

    drive: Int64s
    piece: Int64s
    metres: Floats
    turns: Bools  # Whether it includes the turn into its piece.


def whole_paths(walk: PathCosts, drive: Int64s) -> Shares:
    return Shares(drive, np.arange(len(walk.link)), walk.length_mm / 1000, walk.turn >= 0)


def by_hours(model: Model, trips: Trips) -> Iterator[tuple[Int64s, ActiveConditions]]:
    """The trips that share each set of costs."""
    group, hours = model.group_by_conditions(trips.depart)
    return ((np.flatnonzero(group == index), own) for index, own in enumerate(hours))


def routes(
    model: Model, trips: Trips, max_snap_m: float
) -> Iterator[tuple[Int64s, ActiveConditions, PlannedTrips]]:
    """Some trips at a time, which bounds the memory that their paths take."""
    for members, hours in by_hours(model, trips):
        for some in np.array_split(members, 1 + len(members) // BLOCK_TRIPS):
            ends = trips.orig[some], trips.dest[some]
            yield some, hours, plan_trips(model.at(hours), *ends, max_snap_m)


class Surveyor:
    """Sorts a city's roads into the types that a profile prices alike, and adds up drives."""

    def __init__(self, model: Model, max_snap_m: float) -> None:
        model.prepare()
        self.max_snap_m, self.drive_on = max_snap_m, model.drive_on
        network, ways = model.network, model.network.ways
        of_both = np.column_stack(
            [ways.road_class, ways.traits & Trait.SLIP_ROAD != 0, ways.surface]
        ).repeat(2, axis=0)
        facts = np.column_stack(
            [of_both, np.nan_to_num(ways.limit_kmh).ravel(), ways.pushed.ravel()]
        )
        types, of_way = np.unique(facts, axis=0, return_inverse=True)
        road_class, is_slip_road, surface, limit_kmh, pushed = types.T
        self._pushed = pushed > 0
        self._roads = (
            road_class.astype(np.int8),
            is_slip_road > 0,
            np.where(limit_kmh, limit_kmh, np.nan),
            surface.astype(np.int8),
        )
        self.link_type = network.by_link(of_way.reshape(-1, 2))
        self.of_type = indicator(self.link_type, len(types))
        self.of_class = indicator(2 * self._roads[0] + self._roads[1], 2 * len(RoadClass))
        """From each type to its class of road, with slip roads apart."""
        self._is_ferry = network.by_link(ways.road_class == RoadClass.FERRY)

    def paces(self, profile: Profile) -> Floats:
        """Seconds for a metre of each type of road."""
        return with_pushing(profile, pace(profile, *self._roads), self._pushed)

    def delays(self, profile: Profile) -> Floats:
        """Seconds for each column of `Usage.delays`."""
        return np.concatenate(delay_seconds(profile, self.drive_on))

    def survey(self, model: Model, trips: Trips) -> Usage:
        """The trips in order, each on the model's own route."""
        parts = []
        for members, hours, found in routes(model, trips, self.max_snap_m):
            walk = model.at(hours).evaluate(found.paths)
            link_m, delays, held_s, exempt_s = self.add_up(
                model, hours, walk, whole_paths(walk, walk.path), len(members)
            )
            timing = weeks_ms(trips.depart[members]), trips.seconds[members]
            whole, exempt_s = np.ones(len(members), np.bool_), exempt_s + found.walk_ms / 1000
            parts.append(Usage(members, whole, *timing, link_m, delays, held_s, exempt_s))
        usage = stacked(parts)
        return usage.take(np.argsort(usage.trip))

    def add_up(
        self, model: Model, hours: ActiveConditions, walk: PathCosts, shares: Shares, drives: int
    ) -> tuple[Any, Any, Floats, Floats]:
        """The last four fields of a `Usage`."""
        turns, costs = model.city.turns, model.at(hours).costs
        worth, held_pace, exempt_pace = self._link_parts(model, hours)
        drive, link = shares.drive, walk.link[shares.piece]
        link_m = csr_array((shares.metres * worth[link], (drive, link)), (drives, len(worth)))
        held_s, exempt_s = (
            np.bincount(drive, shares.metres * one[link], drives).astype(np.float64)
            for one in (held_pace, exempt_pace)
        )

        drive, turn = drive[shares.turns], walk.turn[shares.piece[shares.turns]]
        is_set = costs.turn_exempt[turn]
        exempt_s = exempt_s + np.bincount(drive, is_set * costs.turn_ms[turn], drives) / 1000
        drive, turn = drive[~is_set], turn[~is_set]
        passing = delay_class(turns.kind[turn], turns.control[turn])
        places = np.tile(drive, 2), np.r_[passing, PASSINGS + turns.obstacle[turn]]
        delays = csr_array((np.ones(2 * len(drive)), places), (drives, PASSINGS + len(Obstacle)))
        # A long vehicle takes longer over a turn than the table of delays says.
        turning_s = np.bincount(drive, costs.turn_ms[turn], drives) / 1000
        longer_s = (turning_s - delays @ self.delays(model.scenario.profile)).round(1)
        return link_m, delays, held_s + longer_s, exempt_s

    def _link_parts(self, model: Model, hours: ActiveConditions) -> tuple[Floats, Floats, Floats]:
        """Each link's pace as a multiple of its type's, a part that is held and an exempt one."""
        scenario, links = model.scenario, len(self.link_type)
        actual = link_paces(model, hours)
        held = LinkCosts(np.zeros(links), np.ones(links), np.zeros(links, np.bool_))
        for when in ([""], hours):
            held.apply(scenario.links, when)
        worth = (actual - held.pace) / self.paces(scenario.profile)[self.link_type]
        return worth * ~self._is_ferry, held.pace * ~self._is_ferry, actual * self._is_ferry


def link_paces(model: Model, hours: ActiveConditions) -> Floats:
    now = access_state(model.network, hours, model.scenario.changed_size)
    return price_links(model.network, model.scenario, now, hours).pace


def indicator(groups: Array, count: int) -> Any:
    """A sparse matrix with a 1 in each row, in the column of that row's group."""
    rows = len(groups)
    return csr_array((np.ones(rows), groups, np.arange(rows + 1)), (rows, count))
