"""From a point to the nearest place along a road, and to the direction in which it is driven."""

import math
from typing import Any, NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int8s
from cityroute.base.compiled import jitable, kernel
from cityroute.base.geodesy import METRES_PER_DEGREE
from cityroute.network.grid import GRADE_SEPARATED, MOTORWAY, STREET, Grid
from cityroute.network.model import Edges, ShapePoints
from cityroute.network.snap_constraints import ANY_ROAD, HEADING, KERB, SEEK, TOLERANCE

ON_NODE_M = 0.5  # A point this near a node is on it, and may use any of its roads.
ON_LINE_M = 1.0  # Covers coordinates rounded to five decimals. Such a point is on neither side.
CARRIAGEWAY_M = 4.0  # From a motorway's line to the edge of its lanes.

# Few trips begin on a bridge, an underpass or a ferry, so those count as a little farther away.
ALOOF_FACTOR = 1.25
ALOOF_M = 5.0
SHORT_WALK_M = 250.0  # Three minutes. A motorway or long tunnel counts as this much farther.

FORWARD, BACKWARD, EITHER = 1, 2, 3
"""Directions along an edge, as bits: its link l is bit `l & 1`."""

CLOSED, CUT_OFF, HEADING_MISMATCH = 1, 2, 3
"""Why a snap is not what was asked for: the nearest road is closed or cut off, or no road nearby
runs with the heading.
"""

SNAP = np.dtype(
    [
        ("edge", np.int32),  # -1 if no road is near enough.
        ("node", np.int32),  # -1 unless the place is on a node, and any of its roads will do.
        ("arc", np.int32),  # -1, unless the caller has tied the place to one arc.
        ("walk_ms", np.int32),  # What the way between the point and the place is charged.
        ("barred", np.int8),  # The direction that a heading or the kerb rules out, or 0.
        ("fault", np.int8),  # One of the three above, or 0.
        ("turned", np.bool_),  # The vehicle has stopped here, and turns round to leave.
        ("fraction", np.float64),  # Along the edge.
        ("lat", np.float64),
        ("lon", np.float64),
        ("snap_m", np.float64),
        ("asked_lat", np.float64),
        ("asked_lon", np.float64),
    ],
    align=True,
)


class _Heading(NamedTuple):
    """A unit vector, its least cosine with a road that fits, and the price of a misfit."""

    north: float  # NaN for a point with no heading.
    east: float
    least: float
    seek_m: float


def directions(links: Bools) -> Int8s:
    """For each edge, the directions of those of its links that are marked."""
    return np.asarray(links[0::2].view(np.int8) | links[1::2].view(np.int8) << 1)


@jitable
def counts_as_m(off_m: float, setting: int, has_heading: bool) -> float:
    """How far away a road counts as. A point with a heading is a vehicle, which can be anywhere."""
    if setting == STREET:
        return off_m
    if setting != GRADE_SEPARATED and off_m <= ON_LINE_M:
        return off_m + ON_NODE_M  # So that a street on the very same line still wins.
    if setting == GRADE_SEPARATED or (
        setting == MOTORWAY and off_m <= CARRIAGEWAY_M and not has_heading
    ):
        return off_m * ALOOF_FACTOR + ALOOF_M
    return off_m + (ON_NODE_M if has_heading else SHORT_WALK_M)


@jitable
def _facing(heading: _Heading, usable: int, dy: float, dx: float) -> tuple[int, float]:
    """The usable direction of a segment that lies closest to a heading, and their cosine."""
    cosine = (dy * heading.north + dx * heading.east) / math.sqrt(dy * dy + dx * dx + 1e-30)
    direction = usable if usable != EITHER else FORWARD if cosine >= 0 else BACKWARD
    return direction, cosine if direction == FORWARD else -cosine


@jitable
def _misfit_m(heading: _Heading, usable: int, dy: float, dx: float, share: float) -> float:
    """What a heading adds to a segment's distance. At a junction, the road straight ahead wins."""
    direction, cosine = _facing(heading, usable, dy, dx)
    ahead = (1 - share if direction == FORWARD else share) * math.sqrt(dy * dy + dx * dx)
    ends_here = METRES_PER_DEGREE * ahead <= ON_NODE_M
    return heading.seek_m if cosine < heading.least else (1 - cosine) / 2 + 2 * ends_here


@kernel
def _nearest(
    grid: Grid,
    points: ShapePoints,
    usable: Int8s,
    lat: float,
    lon: float,
    heading: _Heading,
    any_road: bool,
    limit_m: float,
) -> tuple[int, float, float]:
    """The best segment within the limit or -1, the share along it, and the distance."""
    south, west, side = grid.frame[0], grid.frame[1], grid.frame[2]
    rows, columns = int(grid.frame[3]), int(grid.frame[4])
    squeeze = math.cos(math.radians(lat))
    y, x = (lat - south) / side, (lon - west) / side
    row0, column0 = math.floor(y), math.floor(x)
    margin = min(y - row0, row0 + 1 - y, x - column0, column0 + 1 - x)
    cell_m = side * METRES_PER_DEGREE * squeeze

    has_heading = not math.isnan(heading.north)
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
                        edge = grid.point_edge[s]
                        setting = STREET if any_road else grid.edge_setting[edge]
                        score = counts_as_m(off_m, setting, has_heading)
                        if has_heading:
                            score += _misfit_m(heading, usable[edge], dy, dx, share)
                        if score < best_score or (score == best_score and s < best):
                            best, best_share, best_m, best_score = s, share, off_m, score
    return best, best_share, best_m


@kernel
def snap_points(
    grid: Grid,
    edges: Edges,
    points: ShapePoints,
    usable: Int8s,
    asked: Floats,
    limit_m: float,
    kerb_side: int,
) -> Array:
    """A `SNAP` for each row of (lat, lon), or of `aims`, on edges with a `usable` direction.

    `kerb_side` is 1 where traffic keeps right, and -1 where it keeps left.
    """
    snaps = np.zeros(len(asked), SNAP)
    for i in range(len(asked)):
        snap, lat, lon = snaps[i], asked[i, 0], asked[i, 1]
        heading, side = _Heading(math.nan, 0.0, 0.0, 0.0), 0.0
        if asked.shape[1] > HEADING:
            angle, least = (
                math.radians(asked[i, HEADING]),
                math.cos(math.radians(asked[i, TOLERANCE])),
            )
            heading = _Heading(math.cos(angle), math.sin(angle), least - 1e-9, asked[i, SEEK])
            side = kerb_side * asked[i, KERB]
        any_road = asked.shape[1] > ANY_ROAD and asked[i, ANY_ROAD] != 0
        s, share, snap.snap_m = _nearest(grid, points, usable, lat, lon, heading, any_road, limit_m)
        snap.edge = snap.node = snap.arc = -1
        snap.asked_lat, snap.asked_lon = lat, lon
        if s < 0:
            continue
        snap.edge = edge = grid.point_edge[s]
        along_m = points.along_m[s] + share * (points.along_m[s + 1] - points.along_m[s])
        length_m, at = edges.length_m[edge], s
        if along_m <= min(ON_NODE_M, length_m / 2):
            snap.node, at, share = edges.tail[edge], edges.first_point[edge], 0.0
        elif along_m >= length_m - ON_NODE_M:
            snap.node, at, share = edges.head[edge], edges.first_point[edge + 1] - 2, 1.0
            snap.fraction = 1.0
        else:
            snap.fraction = along_m / length_m
        snap.lat = (1 - share) * points.lat[at] + share * points.lat[at + 1]
        snap.lon = (1 - share) * points.lon[at] + share * points.lon[at + 1]
        if side or not math.isnan(heading.north):
            _face(snap, points, s, usable[edge], heading, side)
    return snaps


@jitable
def _face(
    snap: Any, points: ShapePoints, s: int, usable: int, heading: _Heading, side: float
) -> None:
    """Bar the direction of segment s that the heading rules out or, failing that, the kerb."""
    squeeze = math.cos(math.radians(snap["lat"]))
    dy, dx = points.lat[s + 1] - points.lat[s], (points.lon[s + 1] - points.lon[s]) * squeeze
    if not math.isnan(heading.north):
        direction, cosine = _facing(heading, usable, dy, dx)
        snap["fault"] = HEADING_MISMATCH * (cosine < heading.least)
        if -cosine < heading.least <= cosine:  # A wide tolerance may admit both.
            snap["barred"] = EITHER - direction
    if side and not snap["barred"] and usable == EITHER:  # A one-way has a kerb on both sides.
        north, east = snap["asked_lat"] - snap["lat"], (snap["asked_lon"] - snap["lon"]) * squeeze
        right, ahead = east * dy - north * dx, north * dy + east * dx
        beside = METRES_PER_DEGREE * abs(right) > ON_LINE_M * math.sqrt(dy * dy + dx * dx)
        if beside and (snap["node"] < 0 or abs(right) > abs(ahead)):  # Not beyond a road's end.
            snap["barred"] = BACKWARD if right * side > 0 else FORWARD
    if snap["barred"]:
        snap["node"] = -1
