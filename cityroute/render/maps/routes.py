"""The map of a route beside the turn-blind one."""

import math
from collections.abc import Sequence
from typing import Any

import folium
import numpy as np
import shapely

from cityroute.base.arrays import Floats
from cityroute.base.geodesy import bounds_of
from cityroute.base.language import gettext_noop, tr
from cityroute.base.units import distance
from cityroute.costs.delays import manoeuvre_seconds
from cityroute.costs.profile import Profile
from cityroute.network.model import Network
from cityroute.render import route_summary
from cityroute.render.maps.changed_streets import ChangedStreets, changed_streets
from cityroute.render.maps.page import add_script, map_title, street_map
from cityroute.routing.no_route import explain_move
from cityroute.routing.timed_route import BlindTimedRoute, Passage, Snap, Step, TimedRoute
from cityroute.routing.weighted_graph import WeightedGraph

ROUTE_ASSETS = (
    *("routes.css", "turn.css", "comparison.css"),
    *("turn.js", "comparison.js", "alternatives.js", "changes.js", "routes.js"),
)
_AVOIDING = {
    "motorway": gettext_noop("no motorways"),
    "toll": gettext_noop("no tolls"),
    "ferry": gettext_noop("no ferries"),
    "steps": gettext_noop("no steps"),
}
# A junction is marked if its delay is at least this. Less is the ordinary slowing at a side street,
# of which a trip has dozens.
COSTLY_S = 5.0
MOST_NAMED = 4  # Of more changed streets than this, a caption gives only the length.
HEIGHT_SAMPLES = 300  # About one for each pixel of the panel's height profile.
DECIMALS = 6  # Coordinates are rounded to the precision of the streets underneath.


def route_map(
    network: Network,
    route: TimedRoute,
    blind: BlindTimedRoute | None,
    alternatives: Sequence[TimedRoute] | None = None,
    *,
    title: str = "",
    names: Sequence[str] = (),
    tiles: str | None = None,
) -> folium.Map:
    """Map a route and any others, with its costly turns, a table of figures and directions.

    `names` are those by which the route's points were given, with "" for coordinates.
    """
    driven = np.concatenate([_line(one) for one in (route, blind, *(alternatives or ())) if one])
    page = street_map(
        network, bounds_of(driven), title or tr("Route comparison"), tiles=tiles, focus=driven
    )
    data = comparison_data(route, blind, alternatives, title=title, names=names)
    weighted = route._trip.weighted
    data["changes"] = changes_data(changed_streets(weighted))
    if costs := _turn_costs(weighted):
        data["facts"].append([tr("Turn costs"), costs])
    add_script(page, "cityroute.showRoutes", data, assets=ROUTE_ASSETS)
    return page


def comparison_data(
    route: TimedRoute,
    blind: BlindTimedRoute | None,
    alternatives: Sequence[TimedRoute] | None = None,
    *,
    title: str = "",
    names: Sequence[str] = (),
) -> dict[str, Any]:
    """The JSON data that `cityroute.showRoutes` draws. Points are [lat, lon].

    It lacks the changed streets and the turn costs, for which the web app has controls of its own.
    """
    snaps = route._trip.snaps
    return {
        "title": _title(title, route._trip.weighted),
        **route_summary.verdict(route, blind)._asdict(),
        "warnings": [explain_move(snaps, i) for i in np.flatnonzero(snaps["fault"]).tolist()],
        "facts": _facts(route, names),
        "figures": [row._asdict() for row in route_summary.figure_rows(route, blind)],
        "same": blind is None or route_summary.is_same_way(route, blind),
        "stops": [_stop(snap) for snap in (route.orig, *route.via, route.dest)],
        "route": _route(route),
        "blind": blind and _route(blind),
        "alternatives": None if alternatives is None else _alternatives(route, alternatives),
    }


def changes_data(changes: Sequence[ChangedStreets]) -> list[dict[str, Any]]:
    """The JSON data that `cityroute.showChanges` draws, with a caption for each kind of change."""
    found = []
    for kind, length_m, streets in changes:
        caption = tr("Closed: {what}") if kind == "closed" else tr("Speed changed: {what}")
        names = list(dict.fromkeys(one["name"] or tr("Unnamed road") for one in streets))
        what = distance(length_m)
        if not streets:
            what = tr("{length}, too much to draw", length=what)
        elif len(names) <= MOST_NAMED:
            what = f"{', '.join(names)} ({what})"
        found.append({"kind": kind, "caption": caption.format(what=what), "streets": streets})
    return found


def _title(name: str, weighted: WeightedGraph) -> str:
    """The `map_title`, followed by what the routes avoid and whether they minimize distance."""
    scenario = weighted.scenario
    choices = [tr(text) for kind, text in _AVOIDING.items() if kind in scenario.avoid]
    if scenario.objective == "distance":
        choices.append(tr("shortest distance"))
    return " · ".join([map_title(name, weighted.network), *choices])


def _facts(route: TimedRoute, names: Sequence[str]) -> list[list[str]]:
    """List, as [label, text], the names of a route's points and its departure and arrival."""
    vias = [tr("Via {number}", number=number) for number in range(1, len(route.via) + 1)]
    labels = [tr("Origin"), *vias, tr("Destination")]
    clock = {tr("Depart"): route.depart, tr("Arrive"): route.arrive}
    return [
        *([label, name] for label, name in zip(labels, names, strict=False) if name),
        *([label, route_summary.moment_text(time)] for label, time in clock.items() if time),
    ]


def _turn_costs(weighted: WeightedGraph) -> str:
    """List the costs of the kinds of turn that differ from the vehicle's defaults."""
    profile = weighted.scenario.profile
    side = weighted.scenario.drive_on or weighted.network.drive_on
    own, usual = (
        [
            tr("banned") if ban else tr("{s} s", s=f"{round(s, 1):g}")
            for s, ban in zip(*costs, strict=True)
        ]
        for costs in (
            manoeuvre_seconds(one, side) for one in (profile, Profile(vehicle=profile.vehicle))
        )
    )
    kinds = zip(route_summary.TURN_NAMES.values(), own, usual, strict=False)
    return " · ".join(f"{tr(name)} {cost}" for name, cost, default in kinds if cost != default)


def _alternatives(best: TimedRoute, others: Sequence[TimedRoute]) -> list[dict[str, Any]]:
    """Describe alternatives as JSON data. Each is labelled where it is farthest from the rest."""
    found = []
    for route, row in zip(others, route_summary.alternative_rows(best, others), strict=True):
        rest = shapely.multilinestrings([r.geometry for r in (best, *others) if r is not route])
        points = shapely.points(route.geometry.coords)
        at = _line(route)[shapely.distance(points, rest).argmax()]
        found.append({**_route(route), **row._asdict(), "at": at.tolist()})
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
        "remark": route_summary.uncounted_turns_remark(route),
        "line": _line(route).tolist(),
        "heights": _heights(route),
        "steps": [_step(step) for step in route.steps],
        "marks": [
            _turn_marker(passage)
            for passage in route.junctions
            if passage.banned or passage.delay_s >= COSTLY_S
        ],
    }


def _heights(route: TimedRoute) -> list[list[float | None]] | None:
    """Give rows of [metres along, height or None], or None if the route has no known height."""
    if route._heights is None or np.isnan(route._heights[:, 1]).all():
        return None
    at_m = np.linspace(0, route._heights[-1, 0], HEIGHT_SAMPLES)
    rows = np.column_stack([at_m, np.interp(at_m, *route._heights.T)]).round(1).tolist()
    return [[along_m, None if math.isnan(height_m) else height_m] for along_m, height_m in rows]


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
        "angle": passage.angle,
        "delay_s": passage.delay_s,
        "banned": passage.banned,
        "street": passage.street,
    }
