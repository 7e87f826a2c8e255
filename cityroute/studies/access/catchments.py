"""Catchments: for each site, the land from which it is the nearest one by road."""

from typing import Any

import geopandas
import numpy as np
import pandas as pd
from scipy import ndimage

from cityroute.base.arrays import Floats
from cityroute.base.geodesy import METRES_PER_DEGREE
from cityroute.routing.multi_source import NO_CENTRE
from cityroute.studies.access.reach import is_ferry
from cityroute.studies.access.sites import Sites
from cityroute.studies.access.time_grid import FINEST_CELL_M, OFF_ROAD_M, area_km2, smooth_outline

MAX_CELLS_ACROSS = 600  # Each cell is routed as an origin is, so this bounds the time.
MARGIN_M = 300.0  # The grid extends this far beyond the outermost site or origin.


def catchments(sites: Sites, origins: Floats) -> Any:
    """Make a GeoDataFrame with each site's catchment, which may be empty.

    A grid is laid over the box that holds the sites and the (lat, lon) rows of `origins`. Each cell
    near a road is routed like an origin, and the cells of each site are outlined.
    """
    extent = np.vstack([sites.points.coordinates, origins])
    low, high = extent.min(axis=0), extent.max(axis=0)
    metres = METRES_PER_DEGREE * np.array([1, np.cos(np.radians((low[0] + high[0]) / 2))])
    low, high = low - MARGIN_M / metres, high + MARGIN_M / metres
    cell_m = max(FINEST_CELL_M, ((high - low) * metres).max() / MAX_CELLS_ACROSS)
    step = cell_m / metres
    shape = np.ceil((high - low) / step).astype(int) + 1
    cells = low + np.argwhere(np.ones(shape)).copy() * step
    # A few cells' width of land stays beside each road, however large the cells are.
    weighted, off_road_m = (
        sites.model.at(sites.trips.departure.conditions),
        max(OFF_ROAD_M, 3 * cell_m),
    )
    roads = weighted.costs.edge_open & ~is_ferry(weighted)
    near = weighted.snap(cells, off_road_m, roads)["edge"] >= 0
    site = np.full(shape, NO_CENTRE)
    site[near.reshape(shape)] = sites.nearest(cells[near], 1).centre[:, 0]

    shapes = np.full(len(sites.points.ids), smooth_outline(np.zeros((1, 1), np.bool_), low, step))
    for number, box in enumerate(ndimage.find_objects(site + 1)):
        if box is not None:
            corner = low + step * [box[0].start, box[1].start]
            shapes[number] = smooth_outline(site[box] == number, corner, step)
    areas = [round(area_km2(one), 3) for one in shapes]
    columns = {"to_id": pd.array(sites.points.ids), "area_km2": areas}
    return geopandas.GeoDataFrame(columns, geometry=shapes, crs=4326)
