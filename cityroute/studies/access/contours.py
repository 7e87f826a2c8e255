"""Filled contours of a raster: marching squares, with the line simplified as it is traced.

A *gate* is a short stretch of the segment between the centres of two neighbouring cells, one above
the level and one below, around the place where the field crosses the level. A ring keeps as few
corners as it needs to pass through each of its gates in turn. No two gates touch, so no rings cross
or touch, and the polygons are valid with no repair.
"""

import numpy as np
import shapely

from cityroute.base.arrays import Array, Floats, Int64s, ranges
from cityroute.base.compiled import kernel

_TOLERANCE_CELLS = 0.25  # A gate extends this far to either side of the true crossing.
_CLEARANCE_CELLS = 0.04  # Gates keep this far from cells' centres, so rounding cannot join two.
_DECIMALS = 6  # A tenth of a metre.


def filled_contour(
    field: Array, level: float, origin: Floats, step: Floats
) -> shapely.MultiPolygon:
    """Trace the polygons within which `field` is above `level`. Its border must be below that.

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
    rings = _trace_rings(
        flat, width, level, crossings, first_in_row, ring_at, corners, first, shell
    )

    order = np.argsort(shell[:rings], kind="stable")
    starts, stops = first[order], first[order + 1]
    lon_lat = (origin[::-1] + corners[ranges(starts, stops)[1]] * step[::-1]).round(_DECIMALS)
    first_corner = np.append(0, np.cumsum(stops - starts))
    first_ring = np.append(np.flatnonzero(shell[order] == order), rings)
    offsets = first_corner, first_ring, np.array([0, len(first_ring) - 1])
    return shapely.from_ragged_array(shapely.GeometryType.MULTIPOLYGON, lon_lat, offsets)[0]


@kernel
def _trace_rings(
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
    """Trace every ring of a flattened field into the last four arrays, and return their count.

    `crossings` are the cells on the other side of the level from their eastern neighbours, and
    `first_in_row` indexes them by row. `ring_at` receives the ring that passes each crossing. Ring
    r is `corners[first[r]:first[r + 1]]`, as (x, y) in cells. `shell[r]` is r itself, or for a hole
    the ring around it.
    """
    rings = size = 0
    for i in range(len(crossings)):
        start = crossings[i]
        if ring_at[i] >= 0:
            continue
        is_hole = field[start] > level  # The scan meets a ring from its outside.
        shell[rings] = shell[ring_at[i - 1]] if is_hole else rings
        # Walk with the high cell (x, y) on the left, and the low one a step (dx, dy) to the right.
        x, y, dx, dy = start % width + 1 - is_hole, start // width, 2 * is_hole - 1, 0
        from_x = from_y = last_x = last_y = left_x = left_y = right_x = right_y = 0.0
        while True:
            high = y * width + x
            low = high + dy * width + dx
            at = (field[high] - level) / (float(field[high]) - field[low])
            near = max(at - _TOLERANCE_CELLS, _CLEARANCE_CELLS)
            far = min(at + _TOLERANCE_CELLS, 1 - _CLEARANCE_CELLS)
            at = min(max(at, near), far)
            here_x, here_y = x + at * dx, y + at * dy
            if size == first[rings]:
                last_x, last_y = here_x, here_y
            # From the latest corner, any direction between `left` and `right` passes every gate so
            # far. If this crossing is outside that cone, the one before becomes a corner.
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
