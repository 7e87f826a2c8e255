"""A named place, and rough measures of shapes drawn in degrees of longitude and latitude."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import shapely
from shapely.geometry.base import BaseGeometry

from cityroute.base.geodesy import METRES_PER_DEGREE, Bounds, Point, distance_m

# Parts of a place up to twice this far apart (some 10 km) may well be joined by a bridge.
_NEIGHBOUR_DEGREES = 0.05


@dataclass(frozen=True)
class Place:
    """A place that Nominatim knows the boundary of."""

    name: str
    osm_id: str  # Such as "relation/912999".
    boundary: BaseGeometry = field(repr=False)

    @property
    def area_km2(self) -> float:
        return area_km2(self.boundary)

    @property
    def short_name(self) -> str:
        return self.name.split(",")[0]

    @cached_property
    def outline(self) -> BaseGeometry:
        """The area that is downloaded: the convex hull of each group of neighbouring parts.

        A hull is quick for Overpass and holds the roads that leave a ragged boundary and come back.
        Distant islands get hulls of their own, so that the sea between is not searched.
        """
        hulls = shapely.convex_hull(shapely.get_parts(self.boundary))
        groups = shapely.get_parts(shapely.union_all(shapely.buffer(hulls, _NEIGHBOUR_DEGREES)))
        members = (hulls[shapely.intersects(hulls, group)] for group in groups)
        return shapely.union_all([shapely.union_all(parts).convex_hull for parts in members])

    def distance_m(self, point: Point) -> float:
        """How far a point lies outside the outline."""
        line = shapely.shortest_line(self.outline, shapely.Point(point[1], point[0]))
        (lon1, lat1), (lon2, lat2) = shapely.get_coordinates(line)
        return float(distance_m(lat1, lon1, lat2, lon2))


def polygons(shape: BaseGeometry) -> list[BaseGeometry]:
    """The parts of a shape that have an area."""
    return [part for part in shapely.get_parts(shapely.get_parts(shape)) if part.area > 0]


def tiles(shape: BaseGeometry, largest_km2: float) -> list[BaseGeometry]:
    """Halve a shape across its length until the box round each piece is small enough."""
    shape = shapely.MultiPolygon(polygons(shape))
    if area_km2(shape.envelope) <= largest_km2:
        return [] if shape.is_empty else [shape]
    west, south, east, north = shape.bounds
    lon, lat = (west + east) / 2, (south + north) / 2
    if (east - west) * lon_scale(lat) > north - south:
        halves = [(west, south, lon, north), (lon, south, east, north)]
    else:
        halves = [(west, south, east, lat), (west, lat, east, north)]
    return [tile for half in halves for tile in tiles(shape & shapely.box(*half), largest_km2)]


def area_km2(shape: BaseGeometry) -> float:
    degrees2 = sum(part.area * lon_scale(part.centroid.y) for part in polygons(shape))
    return float(degrees2 * (METRES_PER_DEGREE / 1000) ** 2)


def lon_scale(lat: float) -> float:
    """Return the length of a degree of longitude at a latitude, in degrees of latitude."""
    return math.cos(math.radians(lat))


def widened(bounds: Bounds, margin_m: float) -> Bounds:
    """Return bounds with a margin on every side, rounded to six decimals."""
    west, south, east, north = bounds
    up = margin_m / METRES_PER_DEGREE
    across = up / lon_scale((south + north) / 2)
    return (
        round(max(west - across, -180), 6),
        round(max(south - up, -90), 6),
        round(min(east + across, 180), 6),
        round(min(north + up, 90), 6),
    )


def covers(outer: Bounds, inner: Bounds) -> bool:
    return bool(shapely.box(*outer).covers(shapely.box(*inner)))
