"""The spatial index for snapping: a uniform grid in degrees over the roads' segments.

A segment is the straight line between two consecutive shape points of an edge. The grid also holds
each edge's *setting*, which says how plausible it is that a trip begins or ends there.
"""

import math
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Floats, Int8s, Int32s
from cityroute.base.compiled import kernel
from cityroute.base.components import components
from cityroute.network.model import Network, RoadClass, Trait

CELL_DEG = 0.001  # About 100 m, so snapping a point on a street searches only a few cells.
MOST_CELLS = 4_000_000  # A larger extent gets larger cells, so that `Grid.first` stays near 16 MB.
LONG_TUNNEL_M = 100.0  # A shorter one is an underpass, with its street in sight at both ends.

STREET, GRADE_SEPARATED, MOTORWAY, LONG_TUNNEL = range(4)
"""The settings of an edge.

Bridges, short tunnels and ferries are `GRADE_SEPARATED`. No door opens onto a `MOTORWAY`, which
includes motorroads, or a `LONG_TUNNEL`.
"""


class Grid(NamedTuple):
    """The segments that cross each cell. Segment s joins the shape points s and s + 1.

    Cell c = row * columns + column holds `segment[first[c]:first[c + 1]]`.
    """

    frame: Floats  # South, west, a cell's side in degrees, rows, columns.
    first: Int32s
    segment: Int32s
    point_edge: Int32s  # The edge of each shape point, and so of each segment.
    edge_setting: Int8s  # `STREET`, `GRADE_SEPARATED`, `MOTORWAY` or `LONG_TUNNEL`.


def build_grid(network: Network) -> Grid:
    """Index every segment of a network, whether or not it is drivable."""
    west, south, east, north = network.bounds
    side = max(CELL_DEG, math.sqrt((east - west) * (north - south) / MOST_CELLS))
    rows, columns = int((north - south) / side) + 1, int((east - west) / side) + 1
    sizes = np.diff(network.edges.first_point)
    point_edge = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
    y, x = (network.points.lat - south) / side, (network.points.lon - west) / side
    first, segment = _fill_cells(y, x, point_edge, rows, columns)
    frame = np.array([south, west, side, rows, columns])
    return Grid(frame, first, segment, point_edge, _settings(network))


def _settings(network: Network) -> Int8s:
    """The setting of each edge. A tunnel's length is that of all its connected edges together."""
    edges = network.edges
    traits, road_class = network.ways.traits[edges.way], network.ways.road_class[edges.way]
    tunnel = np.flatnonzero(traits & Trait.TUNNEL)
    bore = components(len(network.nodes.id), edges.tail[tunnel], edges.head[tunnel])
    bore = bore[edges.tail[tunnel]]
    setting = np.full(len(traits), STREET, np.int8)
    setting[(traits & (Trait.BRIDGE | Trait.TUNNEL) != 0) | (road_class == RoadClass.FERRY)] = (
        GRADE_SEPARATED
    )
    setting[(traits & Trait.MOTORROAD != 0) | (road_class == RoadClass.MOTORWAY)] = MOTORWAY
    setting[tunnel[np.bincount(bore, edges.length_m[tunnel])[bore] >= LONG_TUNNEL_M]] = LONG_TUNNEL
    return setting


@kernel
def _fill_cells(
    y: Floats, x: Floats, point_edge: Int32s, rows: int, columns: int
) -> tuple[Int32s, Int32s]:
    """List each segment in every cell that it crosses, and return `Grid.first` and `Grid.segment`.

    `y` and `x` are the shape points' coordinates, in cells from the south-west corner. One pass
    counts and a second fills.
    """
    first = np.zeros(rows * columns + 1, np.int32)
    segment = np.empty(0, np.int32)
    for filling in (False, True):
        for s in range(len(y) - 1):
            if point_edge[s] != point_edge[s + 1]:
                continue
            low, high = (s, s + 1) if y[s] <= y[s + 1] else (s + 1, s)
            slope = (x[high] - x[low]) / max(y[high] - y[low], 1e-12)
            for row in range(int(y[low]), int(y[high]) + 1):
                enters = x[low] if row <= y[low] else x[low] + slope * (row - y[low])
                leaves = x[high] if row + 1 > y[high] else x[low] + slope * (row + 1 - y[low])
                last = min(int(max(enters, leaves)), columns - 1)
                for column in range(int(min(enters, leaves)), last + 1):
                    cell = row * columns + column
                    if filling:
                        first[cell] -= 1
                        segment[first[cell]] = s
                    else:
                        first[cell] += 1
        if not filling:
            for cell in range(rows * columns):
                first[cell + 1] += first[cell]
            segment = np.empty(first[-1], np.int32)
    return first, segment
