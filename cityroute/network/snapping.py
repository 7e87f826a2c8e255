"""From a point to the nearest place along a road, through a grid of the roads' segments."""

import math
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int32s
from cityroute.base.compiled import kernel
from cityroute.base.geodesy import METRES_PER_DEGREE
from cityroute.network.model import Edges, Network, RoadClass, ShapePoints, Trait

CELL_DEG = 0.001  # About 100 m: a point on a street is settled by the few cells around it.
MOST_CELLS = 4_000_000  # Cells grow beyond this, so that a vast extent costs 16 MB.
ON_NODE_M = 0.5  # A point this near a node is on it, and may use any of its roads.

# Few trips begin on a motorway, bridge or tunnel, so those count as a little farther away.
ALOOF_FACTOR = 1.25
ALOOF_M = 5.0

SNAP = np.dtype(
    [
        ("edge", np.int32),  # -1 if no road is near enough.
        ("node", np.int32),  # -1 unless the place is on a node.
        ("arc", np.int32),  # -1, unless the caller has tied the place to one arc.
        ("fraction", np.float64),  # Along the edge.
        ("lat", np.float64),
        ("lon", np.float64),
        ("snap_m", np.float64),
    ],
    align=True,
)


class Grid(NamedTuple):
    """Cell c holds `segment[first[c]:first[c + 1]]`. Segment s joins the points s and s + 1."""

    frame: Floats  # South, west, a cell's side in degrees, rows, columns.
    first: Int32s
    segment: Int32s
    point_edge: Int32s
    edge_aloof: Bools


def build_grid(network: Network) -> Grid:
    west, south, east, north = network.bounds
    side = max(CELL_DEG, math.sqrt((east - west) * (north - south) / MOST_CELLS))
    rows, columns = int((north - south) / side) + 1, int((east - west) / side) + 1
    sizes = np.diff(network.edges.first_point)
    point_edge = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
    y, x = (network.points.lat - south) / side, (network.points.lon - west) / side
    first, segment = _fill_cells(y, x, point_edge, rows, columns)
    ways = network.ways
    aloof = (ways.traits & (Trait.BRIDGE | Trait.TUNNEL | Trait.MOTORROAD) != 0) | np.isin(
        ways.road_class, (RoadClass.MOTORWAY, RoadClass.FERRY)
    )
    frame = np.array([south, west, side, rows, columns])
    return Grid(frame, first, segment, point_edge, aloof[network.edges.way])


@kernel
def _fill_cells(
    y: Floats, x: Floats, point_edge: Int32s, rows: int, columns: int
) -> tuple[Int32s, Int32s]:
    """List each segment in every cell that it crosses: one pass to count, one to fill."""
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


@kernel
def _nearest(
    grid: Grid, points: ShapePoints, usable: Bools, lat: float, lon: float, limit_m: float
) -> tuple[int, float, float]:
    """The best segment within the limit or -1, the share along it, and the distance."""
    south, west, side = grid.frame[0], grid.frame[1], grid.frame[2]
    rows, columns = int(grid.frame[3]), int(grid.frame[4])
    squeeze = math.cos(math.radians(lat))
    y, x = (lat - south) / side, (lon - west) / side
    row0, column0 = math.floor(y), math.floor(x)
    margin = min(y - row0, row0 + 1 - y, x - column0, column0 + 1 - x)
    cell_m = side * METRES_PER_DEGREE * squeeze

    best, best_share, best_m, best_score = -1, 0.0, math.inf, math.inf
    first_ring = max(0, -row0, row0 - rows + 1, -column0, column0 - columns + 1)
    for ring in range(first_ring, first_ring + max(rows, columns) + 1):
        if (ring - 1 + margin) * cell_m > min(best_score, limit_m):
            break
        for row in range(max(row0 - ring, 0), min(row0 + ring, rows - 1) + 1):
            whole_row = abs(row - row0) == ring
            start = max(column0 - ring, 0) if whole_row else column0 - ring
            for column in range(
                start, min(column0 + ring + 1, columns), 1 if whole_row else 2 * ring
            ):
                if column < 0:
                    continue
                cell = row * columns + column
                for s in grid.segment[grid.first[cell] : grid.first[cell + 1]]:
                    ay, ax = points.lat[s] - lat, (points.lon[s] - lon) * squeeze
                    dy, dx = points.lat[s + 1] - lat - ay, (points.lon[s + 1] - lon) * squeeze - ax
                    share = min(1.0, max(0.0, -(ay * dy + ax * dx) / (dy * dy + dx * dx + 1e-30)))
                    off_m = METRES_PER_DEGREE * math.sqrt(
                        (ay + share * dy) ** 2 + (ax + share * dx) ** 2
                    )
                    if off_m <= min(best_score, limit_m) and usable[grid.point_edge[s]]:
                        aloof = grid.edge_aloof[grid.point_edge[s]]
                        score = off_m * ALOOF_FACTOR + ALOOF_M if aloof else off_m
                        if score < best_score or (score == best_score and s < best):
                            best, best_share, best_m, best_score = s, share, off_m, score
    return best, best_share, best_m


@kernel
def snap_points(
    grid: Grid, edges: Edges, points: ShapePoints, usable: Bools, asked: Floats, limit_m: float
) -> Array:
    """A `SNAP` for each (lat, lon) row, on the edges marked `usable`."""
    snaps = np.zeros(len(asked), SNAP)
    for i in range(len(asked)):
        snap = snaps[i]
        s, share, snap.snap_m = _nearest(grid, points, usable, asked[i, 0], asked[i, 1], limit_m)
        snap.edge = snap.node = snap.arc = -1
        if s < 0:
            continue
        edge = grid.point_edge[s]
        along_m = points.along_m[s] + share * (points.along_m[s + 1] - points.along_m[s])
        length_m = edges.length_m[edge]
        if along_m <= min(ON_NODE_M, length_m / 2):
            snap.node, s, share = edges.tail[edge], edges.first_point[edge], 0.0
        elif along_m >= length_m - ON_NODE_M:
            snap.node, s, share = edges.head[edge], edges.first_point[edge + 1] - 2, 1.0
            snap.fraction = 1.0
        else:
            snap.fraction = along_m / length_m
        snap.edge = edge
        snap.lat = (1 - share) * points.lat[s] + share * points.lat[s + 1]
        snap.lon = (1 - share) * points.lon[s] + share * points.lon[s + 1]
    return snaps
