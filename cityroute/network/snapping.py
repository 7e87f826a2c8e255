"""Snapping: finding the position on a road that a point stands for, and the direction of travel.

Each nearby segment gets a score in metres: its distance from the point, plus penalties for a
setting where trips rarely begin (see `grid`) and for disagreeing with the point's heading (see
`snap_constraints`). The lowest score wins. Geometry is on a plane local to the point, in degrees of
latitude, with longitude scaled by the cosine of the latitude.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int8s
from cityroute.base.compiled import jitable, kernel
from cityroute.base.geodesy import METRES_PER_DEGREE, project_on_segment
from cityroute.network.grid import GRADE_SEPARATED, MOTORWAY, STREET, Grid
from cityroute.network.model import Edges, ShapePoints
from cityroute.network.snap_constraints import ANY_ROAD, HEADING, KERB, SEEK, TOLERANCE

ON_NODE_M = 0.5  # A snap this near a node is moved onto it, and may use any of its roads.
# A point this near a road's centre line is on it, and on neither side. This covers coordinates
# rounded to five decimals.
ON_LINE_M = 1.0
CARRIAGEWAY_M = 4.0  # From a motorway's centre line to the edge of its lanes.

# Few trips begin on a bridge, an underpass or a ferry, so those count as a little farther away.
GRADE_SEPARATED_FACTOR = 1.25
GRADE_SEPARATED_PENALTY_M = 5.0
# A motorway or long tunnel counts as this much farther: about three minutes' walk.
NO_FRONTAGE_PENALTY_M = 250.0

FORWARD, BACKWARD, EITHER = 1, 2, 3
"""Directions along an edge, as bit flags: link l has the flag `1 << (l & 1)`."""

CLOSED, CUT_OFF, HEADING_MISMATCH = 1, 2, 3
"""The values of a snap's `fault`, which says why it is not what was asked for.

The nearest road is closed, or is cut off from the main strongly connected component, or no road
nearby runs with the heading.
"""

# The record of one snapped point. Callers fill in `arc`, `walk_ms`, `turned` and the faults other
# than `HEADING_MISMATCH`.
SNAP = np.dtype(
    [
        ("edge", np.int32),  # -1 if no road is near enough.
        ("node", np.int32),  # The node that the snap is on, if any of its roads will do; else -1.
        ("arc", np.int32),  # -1, unless the caller has tied the snap to one arc.
        ("walk_ms", np.int32),  # The time charged for walking between the point and the road.
        ("barred", np.int8),  # The direction that a heading or the kerb rules out, or 0.
        ("fault", np.int8),  # CLOSED, CUT_OFF, HEADING_MISMATCH or 0.
        ("turned", np.bool_),  # The vehicle has stopped here, and turns round to leave.
        ("fraction", np.float64),  # Of the edge's length, from its tail.
        ("lat", np.float64),  # The position on the road.
        ("lon", np.float64),
        ("snap_m", np.float64),  # The distance from the point to the road.
        ("asked_lat", np.float64),  # The point as given.
        ("asked_lon", np.float64),
    ],
    align=True,
)


class _Heading(NamedTuple):
    """A point's heading as a unit vector, with its tolerance."""

    north: float  # NaN for a point with no heading.
    east: float
    min_cosine: float  # The least cosine between the heading and a road that matches it.
    seek_m: float  # The penalty for a road that does not match.


def directions(links: Bools) -> Int8s:
    """Turn a mask of links into direction flags for each edge: 0, FORWARD, BACKWARD or EITHER."""
    return np.asarray(links[0::2].view(np.int8) | links[1::2].view(np.int8) << 1)


@jitable
def penalized_distance_m(off_m: float, setting: int, has_heading: bool) -> float:
    """The distance `off_m` to a road, plus the penalty for the road's setting.

    A point with a heading is a moving vehicle, which may well be on a motorway or in a long tunnel,
    so those then have next to no penalty.
    """
    if setting == STREET:
        return off_m
    if setting != GRADE_SEPARATED and off_m <= ON_LINE_M:
        return off_m + ON_NODE_M  # So that a street on the very same line still wins.
    if setting == GRADE_SEPARATED or (
        setting == MOTORWAY and off_m <= CARRIAGEWAY_M and not has_heading
    ):
        return off_m * GRADE_SEPARATED_FACTOR + GRADE_SEPARATED_PENALTY_M
    return off_m + (ON_NODE_M if has_heading else NO_FRONTAGE_PENALTY_M)


@jitable
def _closest_direction(heading: _Heading, usable: int, dy: float, dx: float) -> tuple[int, float]:
    """The usable direction of a segment that is closest to a heading, and their angle's cosine.

    `usable` holds the edge's direction flags, and (dy, dx) is the segment's forward vector.
    """
    cosine = (dy * heading.north + dx * heading.east) / math.sqrt(dy * dy + dx * dx + 1e-30)
    direction = usable if usable != EITHER else FORWARD if cosine >= 0 else BACKWARD
    return direction, cosine if direction == FORWARD else -cosine


@jitable
def _heading_penalty_m(heading: _Heading, usable: int, dy: float, dx: float, share: float) -> float:
    """The penalty in metres for a segment's disagreement with a heading.

    It is `seek_m` outside the tolerance. Within it, up to 1 m favours the best aligned segment, and
    2 m more is added if the segment ends at the snap, so that at a junction the road ahead wins.
    """
    direction, cosine = _closest_direction(heading, usable, dy, dx)
    ahead = (1 - share if direction == FORWARD else share) * math.sqrt(dy * dy + dx * dx)
    ends_here = METRES_PER_DEGREE * ahead <= ON_NODE_M
    return heading.seek_m if cosine < heading.min_cosine else (1 - cosine) / 2 + 2 * ends_here


@kernel
def _best_segment(
    grid: Grid,
    points: ShapePoints,
    usable: Int8s,
    lat: float,
    lon: float,
    heading: _Heading,
    any_road: bool,
    limit_m: float,
) -> tuple[int, float, float]:
    """The usable segment with the lowest score, among those within `limit_m` of the point.

    Returns the segment, the share of the way along it, and its true distance in metres; or (-1, 0,
    inf). Grid cells are searched in square rings outward from the point, until a ring is too far
    away to beat the best score. Ties go to the lower segment number.
    """
    south, west, side = grid.frame[0], grid.frame[1], grid.frame[2]
    rows, columns = int(grid.frame[3]), int(grid.frame[4])
    cos_lat = math.cos(math.radians(lat))
    y, x = (lat - south) / side, (lon - west) / side
    row0, column0 = math.floor(y), math.floor(x)
    margin = min(y - row0, row0 + 1 - y, x - column0, column0 + 1 - x)
    cell_m = side * METRES_PER_DEGREE * cos_lat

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
                    ay, ax = points.lat[s] - lat, (points.lon[s] - lon) * cos_lat
                    dy, dx = points.lat[s + 1] - lat - ay, (points.lon[s + 1] - lon) * cos_lat - ax
                    share, squared = project_on_segment(ax, ay, dx, dy)
                    off_m = METRES_PER_DEGREE * math.sqrt(squared)
                    if off_m <= min(best_score, limit_m) and usable[grid.point_edge[s]]:
                        edge = grid.point_edge[s]
                        setting = STREET if any_road else grid.edge_setting[edge]
                        score = penalized_distance_m(off_m, setting, has_heading)
                        if has_heading:
                            score += _heading_penalty_m(heading, usable[edge], dy, dx, share)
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
    """Snap each row of `asked` to a road within `limit_m`, and return an array of `SNAP`.

    A row is (lat, lon), optionally with the columns of `with_constraints`. `usable` has the
    direction flags of each edge, and an edge with none is skipped. `kerb_side` is 1 where traffic
    keeps right, and -1 where it keeps left.
    """
    snaps = np.zeros(len(asked), SNAP)
    for i in range(len(asked)):
        snap, lat, lon = snaps[i], asked[i, 0], asked[i, 1]
        heading, side = _Heading(math.nan, 0.0, 0.0, 0.0), 0.0
        if asked.shape[1] > HEADING:
            angle = math.radians(asked[i, HEADING])
            min_cosine = math.cos(math.radians(asked[i, TOLERANCE]))
            heading = _Heading(math.cos(angle), math.sin(angle), min_cosine - 1e-9, asked[i, SEEK])
            side = kerb_side * asked[i, KERB]
        any_road = asked.shape[1] > ANY_ROAD and asked[i, ANY_ROAD] != 0
        s, share, snap.snap_m = _best_segment(
            grid, points, usable, lat, lon, heading, any_road, limit_m
        )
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
            _bar_direction(snap, points, s, usable[edge], heading, side)
    return snaps


@jitable
def _bar_direction(
    snap: Any, points: ShapePoints, s: int, usable: int, heading: _Heading, side: float
) -> None:
    """Set a snap's `barred` to the direction that its heading or, failing that, the kerb rules out.

    `s` is the snapped segment. `side` is 1 if the point must be on the vehicle's right, -1 on its
    left, or 0. This also sets `fault` for a heading that does not match. A snap with a barred
    direction loses its `node`, so that it keeps to its own edge.
    """
    cos_lat = math.cos(math.radians(snap["lat"]))
    dy, dx = points.lat[s + 1] - points.lat[s], (points.lon[s + 1] - points.lon[s]) * cos_lat
    if not math.isnan(heading.north):
        direction, cosine = _closest_direction(heading, usable, dy, dx)
        snap["fault"] = HEADING_MISMATCH * (cosine < heading.min_cosine)
        if -cosine < heading.min_cosine <= cosine:  # A wide tolerance may admit both.
            snap["barred"] = EITHER - direction
    if side and not snap["barred"] and usable == EITHER:  # A one-way has a kerb on both sides.
        north, east = snap["asked_lat"] - snap["lat"], (snap["asked_lon"] - snap["lon"]) * cos_lat
        right, ahead = east * dy - north * dx, north * dy + east * dx
        beside = METRES_PER_DEGREE * abs(right) > ON_LINE_M * math.sqrt(dy * dy + dx * dx)
        if beside and (snap["node"] < 0 or abs(right) > abs(ahead)):  # Not beyond a road's end.
            snap["barred"] = BACKWARD if right * side > 0 else FORWARD
    if snap["barred"]:
        snap["node"] = -1
