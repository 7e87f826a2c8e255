"""One trip: from the points asked for to a route, or to the reason why there is none."""

import logging
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats
from cityroute.base.errors import NoRouteError, TooFarError
from cityroute.base.language import tr
from cityroute.network.snapping import CUT_OFF
from cityroute.routing.coverage import warn_if_thin
from cityroute.routing.ends import face_apart
from cityroute.routing.paths import Paths, pick
from cityroute.routing.priced import PricedCity
from cityroute.routing.reasons import explain_move, explain_no_route, point_name, told_too_far
from cityroute.routing.searching import Search
from cityroute.routing.stops import calls_at
from cityroute.search.graph import NEVER

log = logging.getLogger(__name__)


class Legs(NamedTuple):
    """Paths that follow one another, with the snaps of their ends."""

    paths: Paths
    origs: Array
    dests: Array


class Trip(NamedTuple):
    """The way through some points. Two points at one place have no leg between them."""

    priced: PricedCity
    asked: Floats
    snaps: Array
    legs: Legs


def plan_trip(priced: PricedCity, points: Floats, max_snap_m: float) -> Trip:
    """The best legal way through the rows of (lat, lon), or of `aims`, in order."""
    trip = find_trip(priced, points, max_snap_m)
    for index, fault in enumerate(trip.snaps["fault"].tolist()):
        if fault:
            log.warning("%s", explain_move(trip.snaps, index))
    warn_if_thin(priced.city.name, priced.city.coverage)
    return trip


def find_trip(
    priced: PricedCity, points: Floats, max_snap_m: float, *, turns_round: bool = True
) -> Trip:
    """The same, with no warnings. Unless it `turns_round`, it leaves each via as it came."""
    snaps = priced.snap(points, max_snap_m)
    legs = _legs(priced, priced.aware, snaps, turns_round)
    if legs is None:
        snaps, legs = _from_connected_roads(priced, points, snaps, max_snap_m, turns_round)
    return Trip(priced, points, snaps, legs)


def trip_through(priced: PricedCity, points: Floats, snaps: Array) -> Trip:
    """For points whose snaps the caller has chosen, and knows to be joined."""
    legs = _legs(priced, priced.aware, snaps)
    assert legs is not None
    return Trip(priced, points, snaps, legs)


def plan_blind(trip: Trip) -> Trip:
    """The turn-blind way between the same places on the road."""
    legs = _legs(trip.priced, trip.priced.blind, trip.snaps)
    assert legs is not None  # Whatever is legal is open to the blind search too.
    return trip._replace(legs=legs)


def _from_connected_roads(
    priced: PricedCity, points: Floats, snaps: Array, max_snap_m: float, turns_round: bool
) -> tuple[Array, Legs]:
    """Try again with each point that lies on an island or in a trap moved to a connected road."""
    for index in np.flatnonzero(snaps["edge"] < 0).tolist():
        fault = told_too_far(priced, tuple(points[index]), max_snap_m)
        raise TooFarError(
            tr("No route: {point} {fault}.", point=point_name(index, len(points)), fault=fault)
        )
    roles = ["orig", *["via"] * (len(points) - 2), "dest"]
    second = np.concatenate(
        [
            priced.snap_connected(points[[i]], snaps[[i]], role, max_snap_m)
            for i, role in enumerate(roles)
        ],
        dtype=snaps.dtype,
    )
    any_moved = (second["fault"] == CUT_OFF).any()
    legs = _legs(priced, priced.aware, second, turns_round) if any_moved else None
    if legs is None:
        raise NoRouteError(explain_no_route(priced, second))
    return second, legs


def _legs(
    priced: PricedCity, search: Search, snaps: Array, turns_round: bool = True
) -> Legs | None:
    if len(snaps) > 2:
        return _legs_through_vias(priced, search, snaps, turns_round)
    orig, dest = snaps[:1], snaps[1:]
    paths = search.paths(orig, dest)
    return None if paths.weight[0] == NEVER else Legs(paths, orig, dest)


def moves_on(snaps: Array) -> Bools:
    """For each point after the first, whether a leg leads to it from the one before."""
    before, after = snaps[:-1], snaps[1:]
    apart = (before["lat"] != after["lat"]) | (before["lon"] != after["lon"])
    return np.asarray(apart | face_apart(before, after))


def _legs_through_vias(
    priced: PricedCity, search: Search, snaps: Array, turns_round: bool
) -> Legs | None:
    """Each way of leaving a via is a state. The best chain of states is found leg by leg."""
    if (snaps["edge"] < 0).any():
        return None
    stops = 1 + np.flatnonzero(moves_on(snaps))
    if len(stops) <= 1:
        return _legs(priced, search, snaps[[0, -1]])

    round_weight = priced.turning_round(search) if turns_round else NEVER
    calls, tried = calls_at(search, snaps[stops[:-1]], round_weight), list[Legs]()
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
        if not (options < NEVER).any():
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
        pick(each_paths, best), *(np.concatenate(e, dtype=snaps.dtype)[best] for e in each_ends)
    )
