"""OSRM's `Route` object, which the `route`, `trip` and `match` services return.

Running totals are rounded to tenths (`_ds` is deciseconds, `_dm` decimetres) before they are
differenced, so that steps and annotations add up to their leg exactly.
"""

from typing import NamedTuple

import numpy as np

from cityroute.api.served_router import RouteLeg, ServedRouter
from cityroute.server.osrm.lines import GEOMETRIES, geometry, simplified
from cityroute.server.osrm.query import Json, Query
from cityroute.server.osrm.steps import describe_steps, summary

ROUTE_OPTIONS = "steps annotations geometries overview"
ANNOTATIONS = ("duration", "distance", "speed", "weight", "datasources", "nodes")


class RouteOptions(NamedTuple):
    """The parsed `ROUTE_OPTIONS` of a query, which say how much detail its routes have."""

    steps: bool
    annotations: set[str]
    geometry_format: str
    overview: str

    @classmethod
    def from_query(cls, query: Query) -> "RouteOptions":
        named = query.members("annotations", ("true", "false", *ANNOTATIONS), "false")
        return cls(
            query.flag("steps"),
            set(ANNOTATIONS) if "true" in named else named - {"false"},
            query.choice("geometries", *GEOMETRIES),
            query.choice("overview", "simplified", "full", "false", "by_legs"),
        )


def describe_route(served: ServedRouter, legs: list[RouteLeg], options: RouteOptions) -> Json:
    """OSRM's `Route` object for some consecutive legs."""
    described, time_ds, distance_dm = [], 0, 0
    for leg in legs:
        leg_ds, leg_dm = round(10 * leg.time_s), round(10 * leg.distance_m)
        described.append(_totals(leg_ds, leg_dm) | _leg_details(served, leg, options))
        time_ds, distance_dm = time_ds + leg_ds, distance_dm + leg_dm
    route = _totals(time_ds, distance_dm) | {"weight_name": "duration", "legs": described}
    if options.overview in ("simplified", "full"):
        line = legs[0].line
        if len(legs) > 1:
            line = np.vstack([line, *(leg.line[1:] for leg in legs[1:])])
        shown = line if options.overview == "full" else simplified(line)
        route["geometry"] = geometry(shown, options.geometry_format)
    return route


def _totals(time_ds: int, distance_dm: int) -> Json:
    return {"duration": time_ds / 10, "weight": time_ds / 10, "distance": distance_dm / 10}


def _leg_details(served: ServedRouter, leg: RouteLeg, options: RouteOptions) -> Json:
    """The members of OSRM's `RouteLeg` object other than its totals."""
    details: Json = {"summary": "", "steps": []}
    if options.steps:
        steps = describe_steps(
            leg, options.geometry_format, served.router.drive_on, served.vehicle.travel
        )
        details = {"summary": summary(steps), "steps": steps}
    if options.annotations:
        details["annotation"] = _annotation(leg, options.annotations)
    if options.overview == "by_legs":
        details["geometry"] = geometry(leg.line, options.geometry_format)
    return details


def _annotation(leg: RouteLeg, wanted: set[str]) -> Json:
    """OSRM's `Annotation` object: values for each segment of a leg, and a node for each point."""
    marks = leg.annotations
    seconds, driving_s = np.diff(np.rint(10 * marks["elapsed_s"])) / 10, np.diff(marks["driving_s"])
    speed = np.diff(marks["along_m"]) / np.where(driving_s > 0, driving_s, np.inf)
    columns = {
        "duration": seconds,
        "weight": seconds,
        "distance": np.diff(np.rint(10 * marks["along_m"])) / 10,
        "speed": speed.round(1),
        "datasources": np.zeros(len(seconds), int),
        "nodes": marks["node"],
    }
    found: Json = {name: columns[name].tolist() for name in ANNOTATIONS if name in wanted}
    if "datasources" in wanted:
        found["metadata"] = {"datasource_names": ["profile"]}
    return found
