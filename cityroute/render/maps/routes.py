"""The map of a route beside the turn-blind one."""

from collections.abc import Sequence
from typing import Any

import folium
import numpy as np
import shapely

from cityroute.base.arrays import Floats
from cityroute.base.geodesy import bounds_of
from cityroute.base.language import tr
from cityroute.base.units import time_range
from cityroute.network.model import Network
from cityroute.render.maps.page import add_script, street_map
from cityroute.routing.alternatives import own_street
from cityroute.routing.timed_route import BlindTimedRoute, Passage, Snap, Step, TimedRoute

ROUTE_ASSETS = ("routes.css", "turns.js", "comparison.js", "alternatives.js", "routes.js")
# A junction is marked if its delay is at least this. Less is the ordinary slowing at a side street,
# of which a trip has dozens.
COSTLY_S = 5.0
DECIMALS = 6  # Coordinates are rounded to the precision of the streets underneath.


def route_map(
    network: Network,
    route: TimedRoute,
    blind: BlindTimedRoute | None,
    alternatives: Sequence[TimedRoute] | None = None,
    *,
    title: str = "",
    tiles: str | None = None,
) -> folium.Map:
    """Map a route and any others, with its costly turns, a table of figures and directions."""
    driven = np.concatenate([_line(one) for one in (route, blind, *(alternatives or ())) if one])
    page = street_map(
        network, bounds_of(driven), title or tr("Route comparison"), tiles=tiles, focus=driven
    )
    data = comparison_data(route, blind, alternatives, title=title)
    add_script(page, "cityroute.showRoutes", data, assets=ROUTE_ASSETS)
    return page


def comparison_data(
    route: TimedRoute,
    blind: BlindTimedRoute | None,
    alternatives: Sequence[TimedRoute] | None = None,
    *,
    title: str = "",
) -> dict[str, Any]:
    """The JSON data that `cityroute.showRoutes` draws. Points are [lat, lon]."""
    return {
        "title": title,
        "travel": tr(route.travel).capitalize(),
        "same": blind is None or bool(np.array_equal(_line(route), _line(blind))),
        "stops": [_stop(snap) for snap in (route.orig, *route.via, route.dest)],
        "route": _route(route),
        "blind": blind
        and {
            **_route(blind),
            "promised_s": blind.promised_s,
            "banned_turns": blind.banned_turns,
        },
        "alternatives": None if alternatives is None else _alternatives(route, alternatives),
    }


def _alternatives(best: TimedRoute, others: Sequence[TimedRoute]) -> list[dict[str, Any]]:
    """Describe alternatives as JSON data. Each is labelled where it is farthest from the rest."""
    found = []
    for route in others:
        rest = shapely.multilinestrings([r.geometry for r in (best, *others) if r is not route])
        points = shapely.points(route.geometry.coords)
        at = _line(route)[shapely.distance(points, rest).argmax()]
        found.append({**_route(route), "at": at.tolist(), "by": own_street(route, best)})
    return found


def _line(route: TimedRoute) -> Floats:
    """Give a route's line as rounded (lat, lon) rows."""
    return np.asarray(route.geometry.coords)[:, ::-1].round(DECIMALS)


def _lat_lon(place: Snap | Step | Passage) -> list[float]:
    return [round(place.lat, DECIMALS), round(place.lon, DECIMALS)]


def _stop(snap: Snap) -> dict[str, Any]:
    return {"at": _lat_lon(snap), "asked": list(snap.asked), "snap_m": snap.snap_m}


def _route(route: TimedRoute) -> dict[str, Any]:
    return {
        "time_s": route.time_s,
        "likely": route.likely_s and time_range(*route.likely_s),
        "driving_s": route.driving_s,
        "junction_s": route.junction_s,
        "fixed_s": route.fixed_s,
        "distance_m": route.distance_m,
        "turns": dict(route.turns),
        "line": _line(route).tolist(),
        "steps": [_step(step) for step in route.steps],
        "marks": [
            _turn_marker(passage)
            for passage in route.junctions
            if passage.banned or passage.delay_s >= COSTLY_S
        ],
    }


def _step(step: Step) -> dict[str, Any]:
    return {
        "at": _lat_lon(step),
        "manoeuvre": step.manoeuvre,
        "instruction": step.instruction,
        "distance_m": step.distance_m,
        "delay_s": step.delay_s,
    }


def _turn_marker(passage: Passage) -> dict[str, Any]:
    return {
        "at": _lat_lon(passage),
        "kind": passage.kind,
        "control": passage.control,
        "delay_s": passage.delay_s,
        "banned": passage.banned,
        "street": passage.street,
    }
