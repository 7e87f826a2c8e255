"""OSRM's route object, which several services return.

Running totals are rounded to tenths before they are cut up, so that the parts add up exactly.
"""

from typing import NamedTuple

import numpy as np

from cityroute.api.service import RouteLeg, Service
from cityroute.server.osrm.lines import GEOMETRIES, geometry, simplified
from cityroute.server.osrm.query import Json, Query
from cityroute.server.osrm.steps import describe_steps, summary

ROUTE_OPTIONS = "steps annotations geometries overview"
ANNOTATIONS = ("duration", "distance", "speed", "weight", "datasources", "nodes")


class Wishes(NamedTuple):
    """What a query's `ROUTE_OPTIONS` ask for."""

    steps: bool
    annotations: set[str]
    form: str
    overview: str

    @classmethod
    def of(cls, query: Query) -> "Wishes":
        named = query.words("annotations", ("true", "false", *ANNOTATIONS), "false")
        return cls(
            query.flag("steps"),
            set(ANNOTATIONS) if "true" in named else named - {"false"},
            query.choice("geometries", *GEOMETRIES),
            query.choice("overview", "simplified", "full", "false", "by_legs"),
        )


def describe_route(service: Service, courses: list[RouteLeg], wishes: Wishes) -> Json:
    legs, time_ds, distance_dm = [], 0, 0
    for course in courses:
        own_ds, own_dm = round(10 * course.time_s), round(10 * course.distance_m)
        legs.append(_totals(own_ds, own_dm) | _leg(service, course, wishes))
        time_ds, distance_dm = time_ds + own_ds, distance_dm + own_dm
    whole = _totals(time_ds, distance_dm) | {"weight_name": "duration", "legs": legs}
    if wishes.overview in ("simplified", "full"):
        line = courses[0].line
        if len(courses) > 1:
            line = np.vstack([line, *(course.line[1:] for course in courses[1:])])
        shown = line if wishes.overview == "full" else simplified(line)
        whole["geometry"] = geometry(shown, wishes.form)
    return whole


def _totals(time_ds: int, distance_dm: int) -> Json:
    return {"duration": time_ds / 10, "weight": time_ds / 10, "distance": distance_dm / 10}


def _leg(service: Service, course: RouteLeg, wishes: Wishes) -> Json:
    leg: Json = {"summary": "", "steps": []}
    if wishes.steps:
        steps = describe_steps(course, wishes.form, service.router.drive_on, service.vehicle.travel)
        leg = {"summary": summary(steps), "steps": steps}
    if wishes.annotations:
        leg["annotation"] = _annotation(course, wishes.annotations)
    if wishes.overview == "by_legs":
        leg["geometry"] = geometry(course.line, wishes.form)
    return leg


def _annotation(course: RouteLeg, wanted: set[str]) -> Json:
    """A value for each segment of the line, and a node for each point."""
    marks = course.annotations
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
