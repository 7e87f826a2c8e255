"""OSRM's `Route` object, which the `route`, `trip` and `match` services return.

Running totals are rounded to tenths (`_ds` is deciseconds, `_dm` decimetres) before they are
differenced, so that steps and annotations add up to their leg exactly.
"""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from cityroute.api.served_router import RouteLeg, ServedRouter
from cityroute.base.arrays import Array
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
        options = cls(
            query.flag("steps"),
            set(ANNOTATIONS) if "true" in named else named - {"false"},
            query.choice("geometries", *GEOMETRIES),
            query.choice("overview", "simplified", "full", "false", "by_legs"),
        )
        if options.overview == "false" and not options.steps:
            query.warn_unused("geometries", "with overview=false and no steps", GEOMETRIES[0])
        return options


def describe_route(served: ServedRouter, legs: list[RouteLeg], options: RouteOptions) -> Json:
    """OSRM's `Route` object for some consecutive legs."""
    described, lines, time_ds, distance_dm = [], [], 0, 0
    for leg in legs:
        leg_ds, leg_dm = round(10 * leg.time_s), round(10 * leg.distance_m)
        details, repeated = _leg_details(served, leg, options)
        described.append(_totals(leg_ds, leg_dm) | details)
        time_ds, distance_dm = time_ds + leg_ds, distance_dm + leg_dm
        if options.overview == "by_legs":
            described[-1]["geometry"] = geometry(
                _repeat(leg.line, repeated), options.geometry_format
            )
        elif options.overview != "false":
            lines.append(_repeat(leg.line, repeated))
    route = _totals(time_ds, distance_dm) | {"weight_name": "duration", "legs": described}
    if lines:
        line = np.vstack([lines[0], *(more[1:] for more in lines[1:])]) if lines[1:] else lines[0]
        if options.overview == "simplified":
            leg_ends = list(accumulate(len(leg_line) - 1 for leg_line in lines))
            line = simplified(line, np.array(leg_ends, np.int64))
        route["geometry"] = geometry(line, options.geometry_format)
    return route


def _totals(time_ds: int, distance_dm: int) -> Json:
    return {"duration": time_ds / 10, "weight": time_ds / 10, "distance": distance_dm / 10}


def _leg_details(
    served: ServedRouter, leg: RouteLeg, options: RouteOptions
) -> tuple[Json, list[int]]:
    """A leg's summary, steps and annotation, and the points of its line that must be repeated.

    A step with no length still has a geometry of two points. Clients find a step's annotations by
    counting the segments of the steps before it, so the annotation and the overview get that empty
    segment too.
    """
    details: Json = {"summary": "", "steps": []}
    repeated: list[int] = []
    if options.steps:
        drive_on, travel = served.router.drive_on, served.vehicle.travel
        steps, repeated = describe_steps(leg, options.geometry_format, drive_on, travel)
        details = {"summary": summary(steps), "steps": steps}
    if options.annotations:
        details["annotation"] = _annotation(_repeat(leg.annotations, repeated), options.annotations)
    return details, repeated


def _repeat(rows: Array, indices: list[int]) -> Array:
    """The rows, with one more copy of the row at each of the indices."""
    return np.insert(rows, indices, rows[indices], axis=0) if indices else rows


def _annotation(marks: Array, wanted: set[str]) -> Json:
    """OSRM's `Annotation` object, from the running totals at each point of a leg's line."""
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
