"""One trip: from the points asked for to a route, or to the reason why there is none."""

import logging
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int64s
from cityroute.base.errors import NoRouteError, TooFarError
from cityroute.base.language import gettext_noop, tr
from cityroute.network.snapping import CLOSED, CUT_OFF
from cityroute.routing.endpoints import face_apart
from cityroute.routing.no_route import (
    explain_move,
    explain_no_route,
    explain_too_far,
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


class Legs(NamedTuple):
    """Paths that follow one another, with the snaps of their ends."""

    paths: Paths
    origs: Array
    dests: Array


class Trip(NamedTuple):
    """The way through some points. Two points at one place have no leg between them."""

    weighted: WeightedGraph
    asked: Floats
    snaps: Array
    legs: Legs


def plan_trip(weighted: WeightedGraph, points: Floats, max_snap_m: float) -> Trip:
    """The best legal way through the rows of (lat, lon), or of `aims`, in order."""
    trip = find_trip(weighted, points, max_snap_m)
    for index, fault in enumerate(trip.snaps["fault"].tolist()):
        if fault:
            log.warning("%s", explain_move(trip.snaps, index))
    warn_if_thin(weighted.city.name, weighted.city.coverage)
    return trip


def find_trip(
    weighted: WeightedGraph, points: Floats, max_snap_m: float, *, turns_round: bool = True
) -> Trip:
    """The same, with no warnings. Unless it `turns_round`, it leaves each via as it came."""
    snaps = weighted.snap(points, max_snap_m)
    legs = _legs(weighted, weighted.aware, snaps, turns_round)
    if legs is None:
        snaps, legs = _from_connected_roads(weighted, points, snaps, max_snap_m, turns_round)
    return Trip(weighted, points, snaps, legs)


def trip_through(weighted: WeightedGraph, points: Floats, snaps: Array) -> Trip:
    """For points whose snaps the caller has chosen, and knows to be joined."""
    legs = _legs(weighted, weighted.aware, snaps)
    assert legs is not None
    return Trip(weighted, points, snaps, legs)


def plan_blind(trip: Trip) -> Trip:
    """The turn-blind way between the same places on the road."""
    legs = _legs(trip.weighted, trip.weighted.blind, trip.snaps)
    assert legs is not None  # Whatever is legal is open to the blind search too.
    return trip._replace(legs=legs)


def _from_connected_roads(
    weighted: WeightedGraph, points: Floats, snaps: Array, max_snap_m: float, turns_round: bool
) -> tuple[Array, Legs]:
    """Try again with each point that lies on an island or in a trap moved to a connected road."""
    for index in np.flatnonzero(snaps["edge"] < 0).tolist():
        fault = explain_too_far(weighted, tuple(points[index]), max_snap_m)
        raise TooFarError(
            tr("No route: {point} {fault}.", point=point_name(index, len(points)), fault=fault)
        )
    roles = ["orig", *["via"] * (len(points) - 2), "dest"]
    second = np.concatenate(
        [
            weighted.snap_connected(points[[i]], snaps[[i]], role, max_snap_m)
            for i, role in enumerate(roles)
        ],
        dtype=snaps.dtype,
    )
    any_moved = (second["fault"] == CUT_OFF).any()
    legs = _legs(weighted, weighted.aware, second, turns_round) if any_moved else None
    if legs is None:
        raise NoRouteError(explain_no_route(weighted, second))
    return second, legs


def _legs(
    weighted: WeightedGraph, search: Search, snaps: Array, turns_round: bool = True
) -> Legs | None:
    if len(snaps) > 2:
        return _legs_through_vias(weighted, search, snaps, turns_round)
    orig, dest = snaps[:1], snaps[1:]
    paths = search.paths(orig, dest)
    return None if paths.weight[0] == UNREACHABLE else Legs(paths, orig, dest)


def moves_on(snaps: Array) -> Bools:
    """For each point after the first, whether a leg leads to it from the one before."""
    before, after = snaps[:-1], snaps[1:]
    apart = (before["lat"] != after["lat"]) | (before["lon"] != after["lon"])
    return np.asarray(apart | face_apart(before, after))


def _legs_through_vias(
    weighted: WeightedGraph, search: Search, snaps: Array, turns_round: bool
) -> Legs | None:
    """Each way of leaving a via is a state. The best chain of states is found leg by leg."""
    if (snaps["edge"] < 0).any():
        return None
    stops = 1 + np.flatnonzero(moves_on(snaps))
    if len(stops) <= 1:
        return _legs(weighted, search, snaps[[0, -1]])

    round_weight = weighted.stop_u_turn_weight(search) if turns_round else UNREACHABLE
    calls, tried = stop_states(search, snaps[stops[:-1]], round_weight), list[Legs]()
    starts, weights, chains = snaps[:1], np.zeros(1, np.int64), np.empty((1, 0), np.int64)
    for number in range(len(stops)):
        is_last, (first, last) = (
            number == len(stops) - 1,
            calls.stop.searchsorted([number, number + 1]),
        )
        arrivals = snaps[stops[-1:]] if is_last else calls.arrivals[first:last]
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
            starts, weights, arrival = calls.onward(first, weights)
            chains = chains[arrival]
    (best,), (each_paths, *each_ends) = chains, zip(*tried, strict=True)
    return Legs(
        select_paths(each_paths, best),
        *(np.concatenate(e, dtype=snaps.dtype)[best] for e in each_ends),
    )


OK = "ok"
ORIG_TOO_FAR = gettext_noop("the origin is too far from a road")
DEST_TOO_FAR = gettext_noop("the destination is too far from a road")

BLOCK_PAIRS = 1000  # One thread's share at a time: enough to hide Python's part of a call.


class PlannedTrips(NamedTuple):
    """For each pair of points."""

    status: Array  # `OK`, or the reason why there is no route.
    origs: Array  # The snaps that the paths use.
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
    """Route from each origin to the destination beside it. Runs on the calling thread."""
    origs, dests = weighted.snap(origins, max_snap_m), weighted.snap(destinations, max_snap_m)
    paths = weighted.aware.paths(origs, dests)
    status = np.full(len(origs), OK, object)
    status[dests["edge"] < 0], status[origs["edge"] < 0] = DEST_TOO_FAR, ORIG_TOO_FAR
    failed = np.flatnonzero(~paths.found & (origs["edge"] >= 0) & (dests["edge"] >= 0))
    if len(failed):
        origs[failed] = weighted.snap_connected(origins[failed], origs[failed], "orig", max_snap_m)
        dests[failed] = weighted.snap_connected(
            destinations[failed], dests[failed], "dest", max_snap_m
        )
        rows = np.arange(len(origs))
        rows[failed] = len(origs) + np.arange(len(failed))
        paths = select_paths([paths, weighted.aware.paths(origs[failed], dests[failed])], rows)
        failed = failed[~paths.found[failed]]
        status[failed] = unreachable_reasons(weighted, origs[failed], dests[failed])
    return PlannedTrips(status, origs, dests, paths, weighted.access_walk_ms(origs, dests))
