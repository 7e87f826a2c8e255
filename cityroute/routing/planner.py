"""Planning trips: from the points asked for to paths, or to the reason why there are none.

Planning snaps the points to roads, and searches between the snaps. If that fails, it moves any
point that lies on an island or in a one-way trap to a connected road, and searches once more.

`plan_trip` does this for one trip, which may have via points, and raises an error on failure.
`plan_trips` does it for many pairs of points, and gives each a status. Points are rows of (lat,
lon), optionally with the columns of `network.snap_constraints`.
"""

import logging
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int64s
from cityroute.base.errors import NoRouteError, TooFarError
from cityroute.base.language import gettext_noop, tr
from cityroute.network.snap_constraints import HEADING
from cityroute.network.snapping import CLOSED, CUT_OFF
from cityroute.routing.endpoints import face_apart
from cityroute.routing.no_route import (
    explain_move,
    explain_no_route,
    explain_too_far,
    explain_unheeded,
    point_name,
    unreachable_reasons,
)
from cityroute.routing.path_search import Search
from cityroute.routing.paths import Paths, select_paths
from cityroute.routing.via_points import stop_states
from cityroute.routing.weighted_graph import WeightedGraph
from cityroute.search.graph import UNREACHABLE
from cityroute.turns.coverage import warn_if_thin

log = logging.getLogger(__name__)


# The status of a trip in a table. `no_route` has the other reasons for failure.
OK = "ok"
ORIG_TOO_FAR = gettext_noop("the origin is too far from a road")
DEST_TOO_FAR = gettext_noop("the destination is too far from a road")

BLOCK_PAIRS = 1000  # Pairs for one call of `plan_trips`: enough to hide its Python overhead.

Result = TypeVar("Result")


class Legs(NamedTuple):
    """Paths that follow one another, with the snaps at which each begins and ends."""

    paths: Paths
    origs: Array
    dests: Array


class Trip(NamedTuple):
    """The untimed paths through some points. Two points at one place have no leg between them."""

    weighted: WeightedGraph
    asked: Floats  # The points as given.
    snaps: Array  # A `SNAP` for each of them.
    legs: Legs


def plan_trip(weighted: WeightedGraph, points: Floats, max_snap_m: float) -> Trip:
    """Find the best legal trip through the points in order, and warn of any that had to move.

    Raises `TooFarError` if a point has no road within `max_snap_m`, and `NoRouteError` if there is
    no legal route.
    """
    trip = find_trip(weighted, points, max_snap_m)
    warn_of_trip(trip)
    return trip


def warn_of_trip(trip: Trip) -> None:
    """Warn of points that moved, of a heading or a kerb that was not heeded, and of a thin map."""
    weighted, points, snaps, _ = trip
    for index, fault in enumerate(snaps["fault"].tolist()):
        if fault:
            log.warning("%s", explain_move(snaps, index))
    if points.shape[1] > HEADING:
        for warning in explain_unheeded(weighted, points, snaps):
            log.warning("%s", warning)
    warn_if_thin(weighted.city.name, weighted.city.coverage)


def find_trip(
    weighted: WeightedGraph, points: Floats, max_snap_m: float, *, turns_round: bool = True
) -> Trip:
    """Like `plan_trip`, without logging. `turns_round=False` forbids U-turns at via points."""
    snaps = weighted.snap(points, max_snap_m)
    legs = _legs(weighted, weighted.aware, snaps, turns_round)
    if legs is not None:
        return Trip(weighted, points, snaps, legs)

    for index in np.flatnonzero(snaps["edge"] < 0).tolist():
        fault = explain_too_far(weighted, tuple(points[index]), max_snap_m)
        raise TooFarError(
            tr("No route: {point} {fault}.", point=point_name(index, len(points)), fault=fault)
        )

    def attempt(parts: list[Array]) -> tuple[Array, Legs | None]:
        moved = np.concatenate(parts, dtype=snaps.dtype)
        return moved, _legs(weighted, weighted.aware, moved, turns_round)

    by_role = np.split(points, [1, -1]), np.split(snaps, [1, -1])
    snaps, legs = retry_on_connected_roads(weighted, *by_role, max_snap_m, attempt) or (snaps, None)
    if legs is None:
        raise NoRouteError(explain_no_route(weighted, snaps))
    return Trip(weighted, points, snaps, legs)


def trip_through(weighted: WeightedGraph, points: Floats, snaps: Array) -> Trip:
    """Find the best trip through snaps that the caller has chosen, and knows to have a route."""
    legs = _legs(weighted, weighted.aware, snaps)
    assert legs is not None
    return Trip(weighted, points, snaps, legs)


def plan_blind(trip: Trip) -> Trip:
    """Find the turn-blind trip through the same snaps as another trip."""
    legs = _legs(trip.weighted, trip.weighted.blind, trip.snaps)
    assert legs is not None  # Whatever is legal is open to the blind search too.
    return trip._replace(legs=legs)


def retry_on_connected_roads(
    weighted: WeightedGraph,
    points: Sequence[Floats | None],
    snaps: Sequence[Array | None],
    max_snap_m: float,
    attempt: Callable[[list[Any]], Result],
) -> Result | None:
    """Search again after a failure, with points on islands or in traps moved to connected roads.

    `points` and their `snaps` each have three parts: origins, via points and destinations, of which
    any may be None. `attempt` is called with the new snaps in that form, and its result returned.
    If no point can be moved, there is nothing to try, and the result is None.
    """
    fallbacks = [
        None
        if rows is None or nearest is None
        else weighted.snap_connected(rows, nearest, role, max_snap_m)
        for rows, nearest, role in zip(points, snaps, ("orig", "via", "dest"), strict=True)
    ]
    any_moved = any((part["fault"] == CUT_OFF).any() for part in fallbacks if part is not None)
    return attempt(fallbacks) if any_moved else None


def _legs(
    weighted: WeightedGraph, search: Search, snaps: Array, turns_round: bool = True
) -> Legs | None:
    """The best legs through the snaps in order, or None if there is no route."""
    if len(snaps) > 2:
        return _legs_through_vias(weighted, search, snaps, turns_round)
    orig, dest = snaps[:1], snaps[1:]
    paths = search.paths(orig, dest)
    return None if paths.weight[0] == UNREACHABLE else Legs(paths, orig, dest)


def moves_on(snaps: Array) -> Bools:
    """Whether each snap after the first differs in place or direction from the one before."""
    before, after = snaps[:-1], snaps[1:]
    apart = (before["lat"] != after["lat"]) | (before["lon"] != after["lon"])
    return np.asarray(apart | face_apart(before, after))


def _legs_through_vias(
    weighted: WeightedGraph, search: Search, snaps: Array, turns_round: bool
) -> Legs | None:
    """Find the best legs through via points, by dynamic programming over the stops.

    The best way to reach a stop depends on how the trip goes on, so legs cannot be searched singly.
    Each arc by which a stop can be left is a state (see `via_points`). For each state, `starts` has
    its snap, `weights` the least weight up to it, and `chains` the legs that give that weight, as
    indices into all the legs `tried`.
    """
    if (snaps["edge"] < 0).any():
        return None
    stops = 1 + np.flatnonzero(moves_on(snaps))
    if len(stops) <= 1:
        return _legs(weighted, search, snaps[[0, -1]])

    u_turn_weight = weighted.stop_u_turn_weight(search) if turns_round else UNREACHABLE
    states, tried = stop_states(search, snaps[stops[:-1]], u_turn_weight), list[Legs]()
    starts, weights, chains = snaps[:1], np.zeros(1, np.int64), np.empty((1, 0), np.int64)
    for number in range(len(stops)):
        is_last = number == len(stops) - 1
        first, last = states.stop.searchsorted([number, number + 1])
        arrivals = snaps[stops[-1:]] if is_last else states.arrivals[first:last]
        origs, dests = np.tile(starts, len(arrivals)), np.repeat(arrivals, len(starts))
        paths = search.paths(origs, dests)
        options = weights + paths.weight.reshape(len(arrivals), len(starts))
        if not (options < UNREACHABLE).any():
            return None
        before, weights = options.argmin(axis=1), options.min(axis=1)
        leg = sum(len(legs.origs) for legs in tried) + np.arange(len(before)) * len(starts) + before
        chains = np.column_stack([chains[before], leg])
        tried.append(Legs(paths, origs, dests))
        if not is_last:
            starts, weights, arrival = states.onward(first, weights)
            chains = chains[arrival]
    (best,), (each_paths, *each_ends) = chains, zip(*tried, strict=True)
    return Legs(
        select_paths(each_paths, best),
        *(np.concatenate(e, dtype=snaps.dtype)[best] for e in each_ends),
    )


class PlannedTrips(NamedTuple):
    """The result of `plan_trips`, with an entry for each pair of points."""

    status: Array  # `OK`, or the reason why there is no route.
    origs: Array  # The snaps that the paths use, after any move to a connected road.
    dests: Array
    paths: Paths
    walk_ms: Int64s  # On foot at both ends, for `WeightedGraph.time_ms`.

    @property
    def moved_ends(self) -> Int64s:
        """How many of each trip's ends left a nearest road that is closed or cut off."""
        faults = np.array([self.origs["fault"], self.dests["fault"]])
        return np.asarray(((faults == CLOSED) | (faults == CUT_OFF)).sum(axis=0))


def plan_trips(
    weighted: WeightedGraph, origins: Floats, destinations: Floats, max_snap_m: float
) -> PlannedTrips:
    """Route from each origin to the destination with the same index, on the calling thread."""
    origs, dests = weighted.snap(origins, max_snap_m), weighted.snap(destinations, max_snap_m)
    paths = weighted.aware.paths(origs, dests)
    status = np.full(len(origs), OK, object)
    status[dests["edge"] < 0], status[origs["edge"] < 0] = DEST_TOO_FAR, ORIG_TOO_FAR
    failed = np.flatnonzero(~paths.found & (origs["edge"] >= 0) & (dests["edge"] >= 0))

    def attempt(moved: list[Array]) -> Paths:
        origs[failed], _, dests[failed] = moved
        rows = np.arange(len(origs))
        rows[failed] = len(origs) + np.arange(len(failed))
        return select_paths([paths, weighted.aware.paths(origs[failed], dests[failed])], rows)

    if len(failed):
        points = origins[failed], None, destinations[failed]
        snaps = origs[failed], None, dests[failed]
        paths = retry_on_connected_roads(weighted, points, snaps, max_snap_m, attempt) or paths
        failed = failed[~paths.found[failed]]
        status[failed] = unreachable_reasons(weighted, origs[failed], dests[failed])
    return PlannedTrips(status, origs, dests, paths, weighted.access_walk_ms(origs, dests))
