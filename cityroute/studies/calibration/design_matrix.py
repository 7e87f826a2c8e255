"""The design matrix of calibration: how much of each road and delay every observed drive uses.

A *drive* is one observation: a whole trip, or a stretch of one that its GPS trace has timed. While
its path stays the same, a drive's time is its amounts times a profile's paces and delays. So a fit
can try a profile with one matrix product, and needs to route again only now and then.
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
DELAY_CLASSES = len(TurnKind) * len(ControlType)


class DesignMatrix(NamedTuple):
    """The observed time of each drive, and the amounts that explain it. A row is a drive."""

    trip: Int64s  # The index of the drive's trip.
    whole: Bools  # Whether the drive is a whole trip, and not a stretch.
    start_ms: Int64s  # The time of the week at which it starts, or `UNTIMED`.
    seconds: Floats  # Its observed time.
    link_m: Any  # Sparse: its metres on each link, times any time factor of a link table.
    delays: Any  # Sparse: how often it meets each `delay_class`, and then each `Obstacle`.
    held_s: Floats  # Time that no fitted value but the time of day changes, as at a user's speed.
    exempt_s: Floats  # Time that nothing fitted changes: overridden delays, ferries and walks.

    def take(self, rows: Array) -> "DesignMatrix":
        return DesignMatrix._make(column[rows] for column in self)


def concatenate_rows(blocks: Sequence[DesignMatrix]) -> DesignMatrix:
    """Return one design matrix with the rows of all the `blocks`, in order."""
    return DesignMatrix._make(
        vstack(column, "csr") if issparse(column[0]) else np.concatenate(column)
        for column in zip(*blocks, strict=True)
    )


class DriveParts(NamedTuple):
    """Which parts of the pieces of a `PathCosts` belong to which drive.

    A piece is one link of a path. It has two parts if one drive ends on it and the next begins.
    """

    drive: Int64s
    piece: Int64s
    metres: Floats
    turns: Bools  # Whether the part includes the turn into its piece.


def whole_paths(pieces: PathCosts, drive: Int64s) -> DriveParts:
    """Return the `DriveParts` that give every piece, uncut, to its entry in `drive`."""
    return DriveParts(drive, np.arange(len(pieces.link)), pieces.length_mm / 1000, pieces.turn >= 0)


def by_conditions(model: Model, trips: Trips) -> Iterator[tuple[Int64s, ActiveConditions]]:
    """Yield the indices of the trips that depart under each set of conditions, and that set."""
    group, conditions = model.group_by_conditions(trips.depart)
    return ((np.flatnonzero(group == index), own) for index, own in enumerate(conditions))


def route_in_blocks(
    model: Model, trips: Trips, max_snap_m: float
) -> Iterator[tuple[Int64s, ActiveConditions, PlannedTrips]]:
    """Route the trips in blocks, to bound memory. Yield their indices, conditions and routes."""
    for members, conditions in by_conditions(model, trips):
        for some in np.array_split(members, 1 + len(members) // BLOCK_TRIPS):
            ends = trips.orig[some], trips.dest[some]
            yield some, conditions, plan_trips(model.at(conditions), *ends, max_snap_m)


class DesignMatrixBuilder:
    """Builds design matrices for one city.

    It sorts the links into *road types*, which every profile prices alike: those of one class,
    surface and speed limit. `link_type` has each link's type, and `of_type` is the same as a sparse
    indicator matrix.
    """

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
        """A sparse indicator matrix from road types to road classes, with slip roads apart."""
        self._is_ferry = network.by_link(ways.road_class == RoadClass.FERRY)

    def paces(self, profile: Profile) -> Floats:
        """Return a profile's seconds per metre on each road type."""
        return with_pushing(profile, pace(profile, *self._roads), self._pushed)

    def delays(self, profile: Profile) -> Floats:
        """Return a profile's delay in seconds for each column of `DesignMatrix.delays`."""
        return np.concatenate(delay_seconds(profile, self.drive_on))

    def on_own_routes(self, model: Model, trips: Trips) -> DesignMatrix:
        """Return a row for each trip, in order, taking it to follow the model's best route."""
        blocks = []
        for members, conditions, found in route_in_blocks(model, trips, self.max_snap_m):
            pieces = model.at(conditions).evaluate(found.paths)
            link_m, delays, held_s, exempt_s = self.sum_parts(
                model, conditions, pieces, whole_paths(pieces, pieces.path), len(members)
            )
            timing = weeks_ms(trips.depart[members]), trips.seconds[members]
            whole, exempt_s = np.ones(len(members), np.bool_), exempt_s + found.walk_ms / 1000
            blocks.append(DesignMatrix(members, whole, *timing, link_m, delays, held_s, exempt_s))
        design = concatenate_rows(blocks)
        return design.take(np.argsort(design.trip))

    def sum_parts(
        self,
        model: Model,
        conditions: ActiveConditions,
        pieces: PathCosts,
        parts: DriveParts,
        drives: int,
    ) -> tuple[Any, Any, Floats, Floats]:
        """Add up each drive's parts into the `link_m`, `delays`, `held_s` and `exempt_s` fields."""
        turns, costs = model.city.turns, model.at(conditions).costs
        relative_pace, held_pace, exempt_pace = self._split_paces(model, conditions)
        drive, link = parts.drive, pieces.link[parts.piece]
        link_m = csr_array(
            (parts.metres * relative_pace[link], (drive, link)), (drives, len(relative_pace))
        )
        held_s, exempt_s = (
            np.bincount(drive, parts.metres * one[link], drives).astype(np.float64)
            for one in (held_pace, exempt_pace)
        )

        drive, turn = drive[parts.turns], pieces.turn[parts.piece[parts.turns]]
        is_set = costs.turn_exempt[turn]
        exempt_s = exempt_s + np.bincount(drive, is_set * costs.turn_ms[turn], drives) / 1000
        drive, turn = drive[~is_set], turn[~is_set]
        passing = delay_class(turns.kind[turn], turns.control[turn])
        places = np.tile(drive, 2), np.r_[passing, DELAY_CLASSES + turns.obstacle[turn]]
        delays = csr_array(
            (np.ones(2 * len(drive)), places), (drives, DELAY_CLASSES + len(Obstacle))
        )
        # A long vehicle takes longer over a turn than the table of delays says.
        turning_s = np.bincount(drive, costs.turn_ms[turn], drives) / 1000
        longer_s = (turning_s - delays @ self.delays(model.scenario.profile)).round(1)
        return link_m, delays, held_s + longer_s, exempt_s

    def _split_paces(
        self, model: Model, conditions: ActiveConditions
    ) -> tuple[Floats, Floats, Floats]:
        """Split each link's pace by what a fit can change of it.

        The results are the part that follows the profile, as a multiple of the road type's pace;
        the pace that the network or a link table has set; and the pace of a ferry.
        """
        scenario, links = model.scenario, len(self.link_type)
        actual = link_paces(model, conditions)
        own_pace = np.nan_to_num(3.6 / model.network.by_link(model.network.ways.speed_kmh))
        held = LinkCosts(own_pace, np.ones(links), np.zeros(links, np.bool_))
        for when in ([""], conditions):
            held.apply(scenario.links, when)
        relative_pace = (actual - held.pace) / self.paces(scenario.profile)[self.link_type]
        return relative_pace * ~self._is_ferry, held.pace * ~self._is_ferry, actual * self._is_ferry


def link_paces(model: Model, conditions: ActiveConditions) -> Floats:
    """Return each link's seconds per metre under a model, while the conditions hold."""
    now = access_state(model.network, conditions, model.scenario.changed_size)
    return price_links(model.network, model.scenario, now, conditions).pace


def indicator(groups: Array, count: int) -> Any:
    """Return a sparse matrix with a 1 in each row, in the column of that row's group."""
    rows = len(groups)
    return csr_array((np.ones(rows), groups, np.arange(rows + 1)), (rows, count))
