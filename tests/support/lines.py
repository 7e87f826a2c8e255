"""Small layers of lines, drawn in metres east and north of one point."""

import geopandas
import numpy as np
import shapely

from cityroute.base.geodesy import METRES_PER_DEGREE

PORTO, BOSTON, LONDON = (41.15, -8.6), (42.37, -71.1), (51.5, -0.1)


def at(x, y, origin=PORTO):
    """The (lat, lon) of a point."""
    lat, lon = origin
    return lat + y / METRES_PER_DEGREE, lon + x / METRES_PER_DEGREE / np.cos(np.radians(lat))


def line(*points, origin=PORTO):
    return shapely.LineString([at(x, y, origin)[::-1] for x, y in points])


def layer(*lines, origin=PORTO, **columns):
    """A GeoDataFrame of lines, each a list of (x, y) or a ready shape."""
    shapes = [line(*one, origin=origin) if isinstance(one, list) else one for one in lines]
    return geopandas.GeoDataFrame(columns, geometry=shapes, crs=4326)


SQUARE = [[(0, 0), (100, 0)], [(100, 0), (100, 100)], [(100, 100), (0, 100)], [(0, 100), (0, 0)]]
"""Four sides of a block, drawn anticlockwise."""


def warnings(caplog):
    return [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]
