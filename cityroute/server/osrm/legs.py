"""A course's figures and line, in OSRM's forms.

Running totals are rounded before they are cut up, so that the parts add up exactly.
"""

import numpy as np
import polyline

from cityroute.api.service import Course
from cityroute.base.arrays import Floats
from cityroute.server.osrm.query import Json
from cityroute.server.osrm.waypoints import DECIMALS

GEOMETRIES = ("polyline", "polyline6", "geojson")
ANNOTATIONS = ("duration", "distance", "speed", "weight", "datasources", "nodes")


def totals(course: Course, start: int = 0, stop: int = -1) -> Json:
    """From one point of the line to another."""
    seconds, metres = (
        round(float(so_far[stop].round(1) - so_far[start].round(1)), 1)
        for so_far in (course.elapsed_s, course.along_m)
    )
    return {"duration": seconds, "weight": seconds, "distance": metres}


def annotation(course: Course, wanted: set[str]) -> Json:
    """A value for each segment of the line, and a node for each point."""
    seconds, driving_s = np.diff(course.elapsed_s.round(1)).round(1), np.diff(course.driving_s)
    speed = np.diff(course.along_m) / np.where(driving_s > 0, driving_s, np.inf)
    columns = {
        "duration": seconds,
        "weight": seconds,
        "distance": np.diff(course.along_m.round(1)).round(1),
        "speed": speed.round(1),
        "datasources": np.zeros(len(seconds), int),
        "nodes": course.node_ids(),
    }
    found: Json = {name: columns[name].tolist() for name in ANNOTATIONS if name in wanted}
    if "datasources" in wanted:
        found["metadata"] = {"datasource_names": ["profile"]}
    return found


def geometry(line: Floats, form: str) -> str | Json:
    """Rows of lon, lat in one of the `GEOMETRIES`."""
    points = line.round(DECIMALS).tolist()
    if form == "geojson":
        return {"type": "LineString", "coordinates": points}
    return polyline.encode(points, 6 if form == "polyline6" else 5, geojson=True)
