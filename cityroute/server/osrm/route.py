"""The `route` service."""

from dataclasses import dataclass

import numpy as np
import shapely

from cityroute.api.service import Course, Service
from cityroute.base.arrays import Floats
from cityroute.server.osrm.legs import ANNOTATIONS, GEOMETRIES, annotation, geometry, totals
from cityroute.server.osrm.query import Query, RefusalError, whole_number
from cityroute.server.osrm.steps import describe_steps, summary
from cityroute.server.osrm.waypoints import Json, locate, waypoints

OVERVIEW_PX = 1000  # A simplified line is true to a pixel when the route is drawn this large.


@dataclass(frozen=True)
class _Wishes:
    steps: bool
    annotations: set[str]
    form: str
    overview: str
    drives_on: bool  # Through each via point, instead of starting afresh there.

    @classmethod
    def of(cls, query: Query) -> "_Wishes":
        # OSRM promises no alternatives, so one route is a valid answer to any wish for them.
        if (alternatives := query.options.get("alternatives", "false")) not in ("true", "false"):
            whole_number("alternatives", alternatives)
        if query.indices("waypoints") != list(range(len(query.points))):
            raise RefusalError(
                "InvalidOptions", "The option waypoints is not supported: leave it out."
            )
        named = query.words("annotations", ("true", "false", *ANNOTATIONS), "false")
        return cls(
            steps=query.flag("steps"),
            annotations=set(ANNOTATIONS) if "true" in named else named - {"false"},
            form=query.choice("geometries", *GEOMETRIES),
            overview=query.choice("overview", "simplified", "full", "false", "by_legs"),
            drives_on=query.choice("continue_straight", "default", "true", "false") != "false",
        )


def route(service: Service, query: Query) -> Json:
    wishes = _Wishes.of(query)
    points, limit_m = locate(service, query)
    trips = [points] if wishes.drives_on else [points[i : i + 2] for i in range(len(points) - 1)]
    courses, snaps = service.courses(trips, limit_m)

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
    if query.flag("skip_waypoints"):
        return {"routes": [whole]}
    return {"routes": [whole], "waypoints": waypoints(service, query, query.points, snaps)}


def _leg(course: Course, wishes: _Wishes, drive_on: str) -> Json:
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
