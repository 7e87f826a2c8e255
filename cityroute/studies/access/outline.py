"""The outline of a field's high ground on a grid: marching squares, thinned on the way.

A *gate* is a short stretch of the side between two neighbouring cells, one high and one low,
around the place where the field crosses the level. An outline keeps as few corners as it needs to
pass through each of its gates in turn. No two gates touch, so no outlines cross or touch, and
the polygons are valid with no repair.
"""

import numpy as np
import shapely

from cityroute.base.arrays import Array, Floats, Int64s, ranges
from cityroute.base.compiled import kernel

_LEEWAY_CELLS = 0.25  # A gate's reach to either side of the true crossing.
_CLEARANCE_CELLS = 0.04  # Gates stay this far from a cell's middle, which outlasts rounding.
_DECIMALS = 6  # A tenth of a metre.


def outline(field: Array, level: float, origin: Floats, step: Floats) -> shapely.MultiPolygon:
    """Where the field is above the level, which it must not be at its border.

    Cell (i, j) lies at the (lat, lon) `origin + (i, j) * step`. Shells run anticlockwise.
    """
    flat, width = field.ravel(), field.shape[1]
    high = flat > field.dtype.type(level)
    crossings = np.flatnonzero(high[:-1] != high[1:])
    most = len(crossings) + np.count_nonzero(high[:-width] != high[width:])
    corners, first = np.empty((2 * most, 2)), np.zeros(len(crossings) + 1, np.int64)
    first_in_row = np.searchsorted(crossings, np.arange(0, len(flat), width))
    shell = np.empty(len(crossings), np.int64)
    ring_at = np.full(len(crossings), -1)
    rings = _trace(flat, width, level, crossings, first_in_row, ring_at, corners, first, shell)

    order = np.argsort(shell[:rings], kind="stable")
    starts, stops = first[order], first[order + 1]
    lon_lat = (origin[::-1] + corners[ranges(starts, stops)[1]] * step[::-1]).round(_DECIMALS)
    first_corner = np.append(0, np.cumsum(stops - starts))
    first_ring = np.append(np.flatnonzero(shell[order] == order), rings)
    offsets = first_corner, first_ring, np.array([0, len(first_ring) - 1])
    return shapely.from_ragged_array(shapely.GeometryType.MULTIPOLYGON, lon_lat, offsets)[0]


@kernel
def _trace(
    field: Array,
    width: int,
    level: float,
    crossings: Int64s,
    first_in_row: Int64s,
    ring_at: Int64s,
    corners: Floats,
    first: Int64s,
    shell: Int64s,
) -> int:
    """Fill in the rings, and count them. Ring r is `corners[first[r]:first[r + 1]]`, as (x, y).

    `crossings` are the cells that differ from their eastern neighbours, and `ring_at` notes the
    ring that passes each. `shell` is a ring's own number, or that of the ring around it.
    """
    rings = size = 0
    for i in range(len(crossings)):
        start = crossings[i]
        if ring_at[i] >= 0:
            continue
        is_hole = field[start] > level  # A ring is first met from outside.
        shell[rings] = shell[ring_at[i - 1]] if is_hole else rings
        # Walk with the high cell (x, y) on the left, and the low one a step (dx, dy) to the right.
        x, y, dx, dy = start % width + 1 - is_hole, start // width, 2 * is_hole - 1, 0
        from_x = from_y = last_x = last_y = left_x = left_y = right_x = right_y = 0.0
        while True:
            high = y * width + x
            low = high + dy * width + dx
            at = (field[high] - level) / (float(field[high]) - field[low])
            near = max(at - _LEEWAY_CELLS, _CLEARANCE_CELLS)
            far = min(at + _LEEWAY_CELLS, 1 - _CLEARANCE_CELLS)
            at = min(max(at, near), far)
            here_x, here_y = x + at * dx, y + at * dy
            if size == first[rings]:
                last_x, last_y = here_x, here_y
            # Seen from the latest corner, lines between `left` and `right` pass every gate so far.
            to_x, to_y = here_x - from_x, here_y - from_y
            is_hidden = left_x * to_y > left_y * to_x or right_x * to_y < right_y * to_x
            if is_hidden or size == first[rings]:
                from_x, from_y = last_x, last_y
                corners[size, 0], corners[size, 1] = from_x, from_y
                size += 1
                left_x = left_y = right_x = right_y = 0.0
            if (here_x, here_y) != (from_x, from_y):
                to_x, to_y = x + near * dx - from_x, y + near * dy - from_y
                if left_x * to_y <= left_y * to_x:
                    left_x, left_y = to_x, to_y
                to_x, to_y = x + far * dx - from_x, y + far * dy - from_y
                if right_x * to_y >= right_y * to_x:
                    right_x, right_y = to_x, to_y
            last_x, last_y = here_x, here_y
            if dy == 0:
                crossing = first_in_row[y]
                while crossings[crossing] < min(high, low):
                    crossing += 1
                if ring_at[crossing] >= 0:
                    break
                ring_at[crossing] = rings
            ahead = dx * width - dy  # Turn left, go straight on or turn right.
            if field[high + ahead] <= level:
                dx, dy = -dy, dx
            elif field[low + ahead] <= level:
                x, y = x - dy, y + dx
            else:
                x, y, dx, dy = x + dx - dy, y + dy + dx, dy, -dx
        corners[size, 0], corners[size, 1] = last_x, last_y
        size, rings = size + 1, rings + 1
        first[rings] = size
    return rings
