"""A path on the ground: its line, and the OSM nodes that it passes."""

import numpy as np

from cityroute.base.arrays import Array, Floats, Int32s, Int64s
from cityroute.base.compiled import kernel
from cityroute.network.along import points_along
from cityroute.network.links import edge_of, is_backward
from cityroute.network.model import SYNTHETIC_IDS_BELOW, Edges, Network, ShapePoints
from cityroute.network.snapping import ON_NODE_M
from cityroute.routing.paths import PathCosts, Paths

_SAME_M = 1e-3  # A shape point this near an end is that end, give or take rounding.


@kernel
def path_coordinates(
    edges: Edges, points: ShapePoints, arc_link: Int32s, paths: Paths, origs: Array, dests: Array
) -> tuple[Floats, Int32s]:
    """Each path's (lon, lat) points between its snaps, and where each path's points start.

    Every path has at least two, so that equal ends still make a line.
    """
    first_point, lat, lon, along_m = edges.first_point, points.lat, points.lon, points.along_m
    size = 2 * len(origs)
    for arc in paths.arcs:
        edge = edge_of(arc_link[arc])
        size += first_point[edge + 1] - first_point[edge] - 1
    line, first = np.empty((size, 2)), np.empty(len(origs) + 1, np.int32)
    size = first[0] = 0
    for i in range(len(origs)):
        line[size, 0], line[size, 1] = origs[i].lon, origs[i].lat
        size += 1
        for k in range(paths.first[i], paths.first[i + 1]):
            edge, backward = edge_of(arc_link[paths.arcs[k]]), is_backward(arc_link[paths.arcs[k]])
            low, high, length_m = first_point[edge], first_point[edge + 1] - 1, edges.length_m[edge]
            start_m = paths.start[i] * length_m + _SAME_M if k == paths.first[i] else -1.0
            is_last = k == paths.first[i + 1] - 1
            stop_m = paths.stop[i] * length_m - _SAME_M if is_last else np.inf
            for step in range(1, high - low + 1):
                point = high - step if backward else low + step
                if start_m < (length_m - along_m[point] if backward else along_m[point]) < stop_m:
                    line[size, 0], line[size, 1] = lon[point], lat[point]
                    size += 1
        line[size, 0], line[size, 1] = dests[i].lon, dests[i].lat
        size += 1
        first[i + 1] = size
    return line[:size], first


def nodes_passed(network: Network, walk: PathCosts) -> Int64s:
    """The ids in driving order. A node at which the walk begins or ends counts."""
    edge, (piece, point) = edge_of(walk.link), points_along(network, walk.link)
    backward = is_backward(walk.link)[piece]
    along_m = network.points.along_m[point]
    along_m = np.where(backward, network.edges.length_m[edge][piece] - along_m, along_m)
    past_m = along_m - walk.from_mm[piece] / 1000
    driven = (past_m >= -ON_NODE_M) & (past_m <= walk.length_mm[piece] / 1000 + ON_NODE_M)
    ids = network.points.id[point[driven]]
    return without_repeats(ids[ids >= SYNTHETIC_IDS_BELOW])


def without_repeats(ids: Array) -> Array:
    """One of each run of equal values."""
    return np.asarray(ids[np.r_[True, ids[1:] != ids[:-1]][: len(ids)]])
