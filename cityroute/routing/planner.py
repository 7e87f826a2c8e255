"""One trip: from the points asked for to a route, or to the reason why there is none."""

import logging
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Floats
from cityroute.base.errors import NoRouteError, TooFarError
from cityroute.network.links import edge_of
from cityroute.routing.ends import along_link
from cityroute.routing.paths import Paths, pick
from cityroute.routing.priced import PricedCity
from cityroute.routing.reasons import explain_no_route, point_name, too_far
from cityroute.routing.searching import Search
from cityroute.search.graph import NEVER

log = logging.getLogger(__name__)

NOTICEABLE_M = 20.0  # A point moved less than a street's width is not worth a warning.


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
    """The best legal way through the (lat, lon) rows, in order."""
    snaps = priced.snap(points, max_snap_m)
    legs = _legs(priced.aware, snaps)
    if legs is None:
        snaps, legs = _from_connected_roads(priced, points, snaps, max_snap_m)
    if max(snaps["snap_m"].tolist()) > NOTICEABLE_M:
        _warn_of_closed_roads(priced, points, snaps)
    return Trip(priced, points, snaps, legs)


def plan_blind(trip: Trip) -> Trip:
    """The turn-blind way between the same places on the road."""
    legs = _legs(trip.priced.blind, trip.snaps)
    assert legs is not None  # Whatever is legal is open to the blind search too.
    return trip._replace(legs=legs)


def _warn_of_closed_roads(priced: PricedCity, points: Floats, snaps: Array) -> None:
    if priced.closed_edges is not None:
        closed = priced.snap(points, float(snaps["snap_m"].max()), priced.closed_edges)
        for index in np.flatnonzero(closed["snap_m"] + NOTICEABLE_M < snaps["snap_m"]).tolist():
            _warn_of_move(index, snaps, "closed", "an open")


def _warn_of_move(index: int, snaps: Array, fault: str, remedy: str) -> None:
    log.warning(
        "The road nearest %s is %s, so the route uses %s one %.0f m away.",
        point_name(index, len(snaps)),
        fault,
        remedy,
        snaps["snap_m"][index],
    )


def _from_connected_roads(
    priced: PricedCity, points: Floats, snaps: Array, max_snap_m: float
) -> tuple[Array, Legs]:
    """Try again with each point that lies on an island or in a trap moved to a connected road."""
    for index in np.flatnonzero(snaps["edge"] < 0).tolist():
        fault = too_far(priced, tuple(points[index]), max_snap_m)
        raise TooFarError(f"No route: {point_name(index, len(points))} {fault}.")
    roles = ["orig", *["via"] * (len(points) - 2), "dest"]
    second = np.concatenate(
        [
            priced.snap_connected(points[[i]], snaps[[i]], role, max_snap_m)
            for i, role in enumerate(roles)
        ],
        dtype=snaps.dtype,
    )
    moved = np.flatnonzero(second["edge"] != snaps["edge"])
    legs = _legs(priced.aware, second) if len(moved) else None
    if legs is None:
        raise NoRouteError(explain_no_route(priced, second))
    for index in moved.tolist():
        _warn_of_move(index, second, "cut off", "a connected")
    return second, legs


def _legs(search: Search, snaps: Array) -> Legs | None:
    if len(snaps) > 2:
        return _legs_through_vias(search, snaps)
    orig, dest = snaps[:1], snaps[1:]
    paths = search.paths(orig, dest)
    return None if paths.weight[0] == NEVER else Legs(paths, orig, dest)


def _legs_through_vias(search: Search, snaps: Array) -> Legs | None:
    """Drive on through each via point, so that stopping there dodges no turn and no ban.

    Each way of arriving at a via is a state; the best chain of states is found leg by leg.
    """
    if (snaps["edge"] < 0).any():
        return None
    places = list(zip(snaps["lat"].tolist(), snaps["lon"].tolist(), strict=True))
    stops = [i for i in range(1, len(places)) if places[i] != places[i - 1]]
    if len(stops) <= 1:
        return _legs(search, snaps[[0, -1]])

    tried: list[Legs] = []
    starts, weights, chains = snaps[:1], np.zeros(1, np.int64), np.empty((1, 0), np.int64)
    for stop in stops:
        arrivals = snaps[[stop]] if stop == stops[-1] else _arrivals(search, snaps[[stop]])
        origs, dests = np.tile(starts, len(arrivals)), np.repeat(arrivals, len(starts))
        paths = search.paths(origs, dests)
        options = weights + paths.weight.reshape(len(arrivals), len(starts))
        reached = np.flatnonzero(options.min(axis=1) < NEVER)
        if not len(reached):
            return None
        before = options[reached].argmin(axis=1)
        number = sum(len(legs.origs) for legs in tried) + reached * len(starts) + before
        tried.append(Legs(paths, origs, dests))
        starts, weights = _onward(search, arrivals[reached]), options[reached, before]
        chains = np.column_stack([chains[before], number])
    (best,), (each_paths, *each_ends) = chains, zip(*tried, strict=True)
    return Legs(
        pick(each_paths, best), *(np.concatenate(e, dtype=snaps.dtype)[best] for e in each_ends)
    )


def _arrivals(search: Search, snap: Array) -> Array:
    """One copy of a snap for each arc on which it can be reached, tied to that arc."""
    _, _, arcs, fractions = search.positions(snap, leaving=False)
    tied, links = np.repeat(snap, len(arcs)), search.city.turns.arc_link[arcs]
    if snap["node"][0] >= 0:
        tied["edge"], tied["fraction"] = edge_of(links), list(map(along_link, links, fractions))
    tied["node"], tied["arc"] = -1, arcs
    return tied


def _onward(search: Search, arrivals: Array) -> Array:
    """Where to go on from. Having called at a private road, a trip may leave it as if new."""
    phase, onward = search.city.turns.arc_phase, arrivals.copy()
    for index, arc in enumerate(arrivals["arc"].tolist()):
        if arc >= 0 and phase[arc] > 0:
            # An arc's phases are consecutive copies, in order: the one to leave by lies before it.
            onward["arc"][index] = next(a for a in range(arc, -1, -1) if phase[a] == -phase[arc])
    return onward
