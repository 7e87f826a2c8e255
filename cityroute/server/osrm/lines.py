"""Encoding and simplifying lines of lon, lat for OSRM's replies.

The loops are compiled, since in Python they would take longer than the route's search.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from cityroute.base.arrays import Array, Floats, Int64s
from cityroute.base.compiled import kernel
from cityroute.base.geodesy import project_on_segment
from cityroute.server.osrm.query import Json

GEOMETRIES = ("polyline", "polyline6", "geojson")
DECIMALS = 6  # Of a degree, as OSRM writes them.
OVERVIEW_PX = 1000  # A simplified line is true to a pixel when the route is drawn this large.

_SPACE = ord(" ")  # Separates the encoded parts, since no polyline holds a space.


def geometry(line: Floats, geometry_format: str) -> str | Json:
    """A line in one of the formats of `GEOMETRIES`."""
    return geometries(line, np.array([0, len(line) - 1]), geometry_format)[0]


def geometries(line: Floats, cuts: Int64s, geometry_format: str) -> Sequence[str | Json]:
    """The parts of a line between consecutive `cuts`, which are indices of its points.

    A part that starts and ends at the same index has that point twice, as in OSRM.
    """
    if geometry_format != "geojson":
        return (
            _polylines(line, cuts, 1e6 if geometry_format == "polyline6" else 1e5)
            .tobytes()
            .decode()
            .split()
        )
    points = line.round(DECIMALS).tolist()
    return [
        {"type": "LineString", "coordinates": [*points[start : max(stop, start + 1)], points[stop]]}
        for start, stop in pairwise(cuts.tolist())
    ]


@kernel
def _polylines(line: Floats, cuts: Int64s, scale: float) -> Array:
    """The ASCII bytes of the parts between `cuts`, as encoded polylines separated by spaces.

    In Google's format each number is the change from the point before, five bits to a character.
    """
    text, size = np.empty(14 * (len(line) + 2 * len(cuts)), np.uint8), 0
    for part in range(len(cuts) - 1):
        start, stop = cuts[part], cuts[part + 1]
        for point in range(start, max(stop, start + 1) + 1):
            for axis in (1, 0):
                change = math.floor(line[min(point, stop), axis] * scale + 0.5)
                change -= math.floor(line[point - 1, axis] * scale + 0.5) if point > start else 0
                bits = ~(change << 1) if change < 0 else change << 1
                while bits >= 32:
                    text[size], size, bits = (32 | bits & 31) + 63, size + 1, bits >> 5
                text[size], size = bits + 63, size + 1
        text[size], size = _SPACE, size + 1
    return text[:size]


@kernel
def simplified(line: Floats, waypoints: Int64s) -> Floats:
    """Simplify a line by the Douglas-Peucker algorithm, to a tolerance set by `OVERVIEW_PX`.

    `waypoints` has the rising indices of the points at which legs end, including the line's last.
    They are all kept, since clients cut an overview into legs by looking for them.
    """
    west, east, south, north = line[0, 0], line[0, 0], line[0, 1], line[0, 1]
    for point in range(len(line)):
        west, east = min(west, line[point, 0]), max(east, line[point, 0])
        south, north = min(south, line[point, 1]), max(north, line[point, 1])
    tolerance = max(east - west, north - south) / OVERVIEW_PX
    # `waiting` is a stack of the vertices still to be kept, with the next along the line on top.
    kept, waiting = np.empty_like(line), np.empty(len(line), np.int64)
    for top in range(len(waypoints)):
        waiting[top] = waypoints[len(waypoints) - 1 - top]
    kept[0, 0], kept[0, 1] = line[0, 0], line[0, 1]
    start, count, top = 0, 1, len(waypoints) - 1
    while top >= 0:
        stop, farthest, most = waiting[top], -1, tolerance**2
        dx, dy = line[stop, 0] - line[start, 0], line[stop, 1] - line[start, 1]
        for point in range(start + 1, stop):
            x, y = line[start, 0] - line[point, 0], line[start, 1] - line[point, 1]
            _, off = project_on_segment(x, y, dx, dy)
            if off > most:
                farthest, most = point, off
        if farthest >= 0:
            waiting[top + 1], top = farthest, top + 1
        else:
            kept[count, 0], kept[count, 1] = line[stop, 0], line[stop, 1]
            start, count, top = stop, count + 1, top - 1
    return kept[:count]
