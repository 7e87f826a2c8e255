"""Distances, bearings and turn angles between nearby points, on a spherical Earth.

Coordinates and angles are in degrees, and the functions work element-wise on arrays.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cityroute.base.arrays import Floats
from cityroute.base.compiled import jitable

Point = tuple[float, float]
"""(lat, lon) in WGS-84 degrees."""

Bounds = tuple[float, float, float, float]
"""A bounding box in degrees: west, south, east, north."""

EARTH_RADIUS_M = 6_371_009.0  # The mean radius, as OSMnx uses.
METRES_PER_DEGREE = EARTH_RADIUS_M * np.pi / 180


def bounds_of(points: Floats | Sequence[Point]) -> Bounds:
    """Return the bounding box of rows of (lat, lon)."""
    (south, west), (north, east) = np.min(points, axis=0), np.max(points, axis=0)
    return float(west), float(south), float(east), float(north)


def distance_m(lat1: Floats, lon1: Floats, lat2: Floats, lon2: Floats) -> Floats:
    """Return the great-circle distance in metres, by the haversine formula."""
    north, east = np.radians(lat2 - lat1), np.radians(lon2 - lon1)
    cos_product = np.cos(np.radians(lat1)) * np.cos(np.radians(lat2))
    haversine = np.sin(north / 2) ** 2 + cos_product * np.sin(east / 2) ** 2
    return np.asarray(2 * EARTH_RADIUS_M * np.arcsin(np.sqrt(np.minimum(haversine, 1))))


def bearing(lat1: Floats, lon1: Floats, lat2: Floats, lon2: Floats) -> Floats:
    """Return the bearing from the first point to the second, in degrees clockwise from north.

    The Earth is taken to be flat between the points, so they must be close together.
    """
    east = (lon2 - lon1) * np.cos(np.radians((lat1 + lat2) / 2))
    return np.asarray(np.degrees(np.arctan2(east, lat2 - lat1)) % 360)


def turn_angle(before: Floats, after: Floats) -> Floats:
    """Return the change between two bearings, from -180 to 180 degrees. Right is positive."""
    return np.asarray((after - before + 180) % 360 - 180)


@jitable
def project_on_segment(x: Any, y: Any, dx: Any, dy: Any) -> tuple[Any, Any]:
    """Project a point on a segment of a plane, in Python or in a kernel, for one or for arrays.

    Seen from the point, the segment starts at (x, y) and ends at (x + dx, y + dy). Returns the
    share of the way along it, from 0 to 1, that is nearest to the point, and the squared distance.
    """
    share = np.minimum(1.0, np.maximum(0.0, -(y * dy + x * dx) / (dy * dy + dx * dx + 1e-30)))
    return share, (y + share * dy) ** 2 + (x + share * dx) ** 2
