"""GPS traces: whether one is its trip's, and how closely a route follows it."""

import numpy as np
import shapely

from cityroute.base.arrays import Array, Floats, Int32s
from cityroute.base.geodesy import METRES_PER_DEGREE, distance_m

NEAR_M = 40.0  # Covers GPS error and a wide road, but not the next street.
END_GAP_M = 500.0  # A trace that starts or stops farther from its trip's ends is not that trip's.

NO_TRACE = np.empty((0, 2))


def trace_of(line: shapely.Geometry | None, orig: Floats, dest: Floats) -> Floats:
    """The (lat, lon) fixes of a line that runs between a trip's ends; or `NO_TRACE`."""
    fixes = shapely.get_coordinates(line)[:, ::-1]
    if len(fixes) and distance_m(*fixes[[0, -1]].T, *np.array([orig, dest]).T).max() <= END_GAP_M:
        return np.asarray(fixes)
    return NO_TRACE


def near_shares(traces: Array, points: Floats, first: Int32s) -> Floats:
    """The share of each trace's fixes within `NEAR_M` of its line, or NaN if it has none.

    Line i is the (lon, lat) `points[first[i]:first[i + 1]]`.
    """
    sizes = np.array([len(trace) for trace in traces], np.int64)
    if not sizes.any():
        return np.full(len(traces), np.nan)
    trips = np.arange(len(traces))
    of_fix, of_point = np.repeat(trips, sizes), np.repeat(trips, np.diff(first))
    squeeze = np.cos(np.radians(points[first[:-1], 1]))
    scale = METRES_PER_DEGREE * np.column_stack([squeeze, np.ones(len(traces))])
    lines = shapely.linestrings(points * scale[of_point], indices=of_point)
    shapely.prepare(lines)
    fixes = shapely.points(np.concatenate(list(traces))[:, ::-1] * scale[of_fix])
    near = shapely.dwithin(lines[of_fix], fixes, NEAR_M)
    return np.asarray(np.bincount(of_fix, near, len(traces)) / np.where(sizes, sizes, np.nan))
