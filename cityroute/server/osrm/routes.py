"""OSRM's route object, which several services return."""

from dataclasses import dataclass

import numpy as np
import shapely

from cityroute.api.service import Course, Service
from cityroute.base.arrays import Floats
from cityroute.server.osrm.legs import ANNOTATIONS, GEOMETRIES, annotation, geometry, totals
from cityroute.server.osrm.query import Json, Query
from cityroute.server.osrm.steps import describe_steps, summary

ROUTE_OPTIONS = "steps annotations geometries overview"
OVERVIEW_PX = 1000  # A simplified line is true to a pixel when the route is drawn this large.


@dataclass(frozen=True)
class Wishes:
    """What a query's `ROUTE_OPTIONS` ask for."""

    steps: bool
    annotations: set[str]
    form: str
    overview: str

    @classmethod
    def of(cls, query: Query) -> "Wishes":
        named = query.words("annotations", ("true", "false", *ANNOTATIONS), "false")
        return cls(
            steps=query.flag("steps"),
            annotations=set(ANNOTATIONS) if "true" in named else named - {"false"},
            form=query.choice("geometries", *GEOMETRIES),
            overview=query.choice("overview", "simplified", "full", "false", "by_legs"),
        )


def describe_route(service: Service, courses: list[Course], wishes: Wishes) -> Json:
    parts = [_leg(course, wishes, service.router.drive_on) for course in courses]
    whole: Json = {
        name: round(sum(part[name] for part in parts), 1)
        for name in ("duration", "weight", "distance")
    }
    whole |= {"weight_name": "duration", "legs": parts}
    if wishes.overview in ("simplified", "full"):
        line = np.vstack([courses[0].line[:1], *(course.line[1:] for course in courses)])
        shown = line if wishes.overview == "full" else _simplified(line)
        whole["geometry"] = geometry(shown, wishes.form)
    return whole


def _leg(course: Course, wishes: Wishes, drive_on: str) -> Json:
    steps = describe_steps(course, wishes.form, drive_on) if wishes.steps else []
    leg = {**totals(course), "summary": summary(steps), "steps": steps}
    if wishes.annotations:
        leg["annotation"] = annotation(course, wishes.annotations)
    if wishes.overview == "by_legs":
        leg["geometry"] = geometry(course.line, wishes.form)
    return leg


def _simplified(line: Floats) -> Floats:
    tolerance = np.ptp(line, axis=0).max() / OVERVIEW_PX
    if not tolerance:
        return line
    simple = shapely.simplify(shapely.linestrings(line), tolerance, preserve_topology=False)
    kept: Floats = shapely.get_coordinates(simple)
    # GEOS treats a round trip as a ring, and may begin that elsewhere.
    return kept if np.array_equal(kept[:1], line[:1]) else line
