"""One trip: from the points asked for to a route, or to the reason why there is none."""

import logging

import numpy as np

from cityroute.base.arrays import Array, Floats
from cityroute.base.errors import NoRouteError, TooFarError
from cityroute.network.links import edge_of, is_backward
from cityroute.routing.ends import Paths, positions
from cityroute.routing.engine import Engine
from cityroute.routing.reasons import explain_no_route, point_name, too_far
from cityroute.routing.route import BlindRoute, Leg, Route
from cityroute.search.graph import NEVER

log = logging.getLogger(__name__)

NOTICEABLE_M = 20.0  # A point moved less than a street's width is not worth a warning.


def plan_route(engine: Engine, points: Floats, max_snap_m: float) -> Route:
    """The best legal route through the (lat, lon) rows, in order."""
    snaps = engine.snap(points, max_snap_m)
    legs = _legs(engine, snaps, blind=False)
    if legs is None:
        snaps, legs = _from_connected_roads(engine, points, snaps, max_snap_m)
    if max(snaps["snap_m"].tolist()) > NOTICEABLE_M:
        _warn_of_closed_roads(engine, points, snaps)
    return Route(engine, points, snaps, legs)


def plan_blind(route: Route) -> BlindRoute:
    """The turn-blind route between the same places on the road."""
    engine, points, snaps = route._engine, route._asked, route._snaps
    legs = _legs(engine, snaps, blind=True)
    assert legs is not None  # Whatever is legal is open to the blind search too.
    return BlindRoute(engine, points, snaps, legs)


def _warn_of_closed_roads(engine: Engine, points: Floats, snaps: Array) -> None:
    if engine.closed_edges is not None:
        closed = engine.snap(points, float(snaps["snap_m"].max()), engine.closed_edges)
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
    engine: Engine, points: Floats, snaps: Array, max_snap_m: float
) -> tuple[Array, list[Leg]]:
    """Try again with each point that lies on an island or in a trap moved to a connected road."""
    for index in np.flatnonzero(snaps["edge"] < 0).tolist():
        fault = too_far(engine, tuple(points[index]), max_snap_m)
        raise TooFarError(f"No route: {point_name(index, len(points))} {fault}.")
    roles = ["orig", *["via"] * (len(points) - 2), "dest"]
    second = np.concatenate(
        [
            engine.snap_connected(points[[i]], snaps[[i]], role, max_snap_m)
            for i, role in enumerate(roles)
        ],
        dtype=snaps.dtype,
    )
    moved = np.flatnonzero(second["edge"] != snaps["edge"])
    legs = _legs(engine, second, blind=False) if len(moved) else None
    if legs is None:
        raise NoRouteError(explain_no_route(engine, second))
    for index in moved.tolist():
        _warn_of_move(index, second, "cut off", "a connected")
    return second, legs


def _legs(engine: Engine, snaps: Array, *, blind: bool) -> list[Leg] | None:
    if len(snaps) > 2:
        return _legs_through_vias(engine, snaps, blind)
    orig, dest = snaps[:1], snaps[1:]
    paths = engine.paths(orig, dest, blind=blind)
    return None if paths.time_ms[0] == NEVER else [Leg(paths, orig, dest)]


def _legs_through_vias(engine: Engine, snaps: Array, blind: bool) -> list[Leg] | None:
    """Drive on through each via point, so that stopping there dodges no turn and no ban.

    Each way of arriving at a via is a state; the best chain of states is found leg by leg.
    """
    if (snaps["edge"] < 0).any():
        return None
    places = list(zip(snaps["lat"].tolist(), snaps["lon"].tolist(), strict=True))
    stops = [0, *(i for i in range(1, len(places)) if places[i] != places[i - 1])]
    if len(stops) <= 2:
        return _legs(engine, snaps[[0, -1]], blind=blind)

    best: list[tuple[float, list[Leg], Array]] = [(0, [], snaps[:1])]
    for stop in stops[1:]:
        arrivals = [snaps[[stop]]] if stop == stops[-1] else _arrivals(engine, snaps[[stop]])
        following = []
        for arrival in arrivals:
            options: list[tuple[float, list[Leg], Paths, Array]] = []
            for so_far_ms, legs, start in best:
                paths = engine.paths(start, arrival, blind=blind)
                if paths.time_ms[0] < NEVER:
                    options.append((so_far_ms + int(paths.time_ms[0]), legs, paths, start))
            if options:
                time_ms, legs, paths, start = min(options, key=lambda option: option[0])
                following.append(
                    (time_ms, [*legs, Leg(paths, start, arrival)], _onward(engine, arrival))
                )
        best = following
    return min(best, key=lambda state: state[0])[1] if best else None


def _arrivals(engine: Engine, snap: Array) -> list[Array]:
    """One copy of a snap for each arc on which it can be reached, tied to that arc."""
    tied = []
    for arc, fraction in positions(engine.city.roads, engine.times[False].arc_ms, snap[0], False):
        link = engine.city.turns.arc_link[arc]
        copy = snap.copy()
        if snap["node"][0] >= 0:
            copy["edge"], copy["fraction"] = (
                edge_of(link),
                1 - fraction if is_backward(link) else fraction,
            )
        copy["node"], copy["arc"] = -1, arc
        tied.append(copy)
    return tied


def _onward(engine: Engine, arrival: Array) -> Array:
    """Where to go on from. Having called at a private road, a trip may leave it as if new."""
    turns, arc = engine.city.turns, arrival["arc"][0]
    if arc < 0 or turns.arc_phase[arc] <= 0:
        return arrival
    onward = arrival.copy()
    # An arc's phases are consecutive copies, in order: the one to leave by is the last before it.
    onward["arc"] = next(
        a for a in range(arc, -1, -1) if turns.arc_phase[a] == -turns.arc_phase[arc]
    )
    return onward
