"""Isochrone polygons from travel times along the streets, by way of a raster.

1. Points along the streets are rasterized. A cell holds a *band*: the index of the shortest time
   limit that it is within, or the number of limits if it is within none.
2. Each cell of land near a street takes the band of the nearest street.
3. For each limit, small gaps with no street are filled.
4. If crossing land takes time, as it does on foot, the cells that are too far from every street
   reached in time are taken away again.
5. What is left is blurred and contoured.
"""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from cityroute.base.arrays import Array, Bools, Floats, Int64s
from cityroute.base.compiled import inlined, kernel
from cityroute.base.geodesy import METRES_PER_DEGREE
from cityroute.network.model import Network
from cityroute.studies.access.contours import filled_contour

OFF_ROAD_M = 150.0  # Land this near a street shares its time: the depth of a large plot.
LARGEST_BLOCK_M2 = 1.5e6  # Land with no street, if enclosed by reached land, is reached up to this.
FINEST_CELL_M = 10.0  # A street's width.
MAX_CELLS_ACROSS = 1200  # Cells grow beyond this, which bounds the time that an area takes.
_BANDS = 16  # More than there can be limits, and few enough to share 16 bits with a distance.
_NO_BAND = _BANDS - 1  # The band of a cell with no street, or with none near.
_STRIP_CELLS = 8192  # This many keys fit the processor's nearest cache.
_BLUR_SHIFT = 2  # Blurring takes this many cells from each side of a grid.
_PADDING_CELLS = 2 * _BLUR_SHIFT + 1  # Empty cells round an area, for the blur to spread into.
_CONTOUR_LEVEL = 128.5  # Halfway between the blurred values of unreached and of reached land.


class TimeGrid:
    """A raster of square cells over the (lat, lon) rows of `extent`, on which to draw isochrones.

    Its margin is wide enough that no isochrone of streets within the extent reaches the border.
    """

    def __init__(self, extent: Floats) -> None:
        low, high = (np.array([end(axis) for axis in extent.T]) for end in (np.min, np.max))
        self._metres = METRES_PER_DEGREE * np.array([1, np.cos(np.radians((low[0] + high[0]) / 2))])
        across_m = float(((high - low) * self._metres).max())
        self.cell_m = max(FINEST_CELL_M, across_m / MAX_CELLS_ACROSS)
        self.spacing_m = 0.7 * self.cell_m  # Places this close along a street skip no cell.
        self._step = self.cell_m / self._metres
        # A street up to twice OFF_ROAD_M beyond the extent may be the nearest one to land beside a
        # reached street, so the margin holds those. Outside it is a border with no streets.
        self._border = int(OFF_ROAD_M / self.cell_m) + 1 + _PADDING_CELLS
        margin = (2 * OFF_ROAD_M / self.cell_m + 2 + self._border) * self._step
        self._low, self._high = low - margin, high + margin
        self._shape = tuple(np.ceil((self._high - self._low) / self._step).astype(int) + 1)

    def touches(self, network: Network) -> Bools:
        """Mark the edges that may enter the grid: those whose tail is within their length of it."""
        nodes, edges = network.nodes, network.edges
        north_m, east_m = (
            np.maximum(low - degrees, degrees - high) * metres
            for degrees, low, high, metres in zip(
                (nodes.lat, nodes.lon), self._low, self._high, self._metres, strict=True
            )
        )
        return np.asarray(np.maximum(north_m, east_m)[edges.tail] <= edges.length_m)

    def areas(
        self,
        places: Floats,
        seconds: Floats,
        length_m: Floats,
        limits_s: Sequence[float],
        off_road_s_per_m: float = 0.0,
    ) -> list[tuple[shapely.MultiPolygon, float]]:
        """For each of the ascending `limits_s`, give its isochrone and the metres of road within
        it.

        `seconds` and `length_m` describe short pieces of road, all of which count toward the
        metres. Only the first `len(places)` pieces have a (lat, lon) in `places`, and shape the
        isochrones. The rest are roads, such as tunnels, that give no access to the land.
        `off_road_s_per_m` is the pace across the land, in a straight line.
        """
        street, land = np.full((2, *self._shape), _NO_BAND, np.uint8)
        inner = street[self._border : -self._border, self._border : -self._border]
        corner = self._low + self._border * self._step
        road_m, bounds_s = np.zeros(_BANDS), np.array(limits_s, float)
        _rasterize(inner, road_m, corner, 1 / self._step, places, seconds, length_m, bounds_s)
        _spread(street.ravel(), land.ravel(), street.shape[1], OFF_ROAD_M / self.cell_m)
        lowest, soonest = (land.min(axis=1), land.min(axis=0)), None
        if off_road_s_per_m:
            soonest = self._soonest_bands(places, seconds, bounds_s, off_road_s_per_m)
        shapes = [
            self._area(street, land, soonest, band, *(np.flatnonzero(x <= band) for x in lowest))
            for band in range(len(limits_s))
        ]
        return list(zip(shapes, road_m[: len(shapes)].cumsum().tolist(), strict=True))

    def _soonest_bands(
        self, places: Floats, seconds: Floats, limits_s: Floats, s_per_m: float
    ) -> Array:
        """Each cell's band, going by the least time of any place plus that of the way from there.

        The first cell's width is crossed for nothing, so that blurring never erases a street.
        """
        timely = np.flatnonzero(seconds[: len(places)] <= limits_s[-1])
        cells = np.rint((places[timely] - self._low) / self._step).astype(np.int64)
        inside = ((cells >= 0) & (cells < self._shape)).all(axis=1)
        time_s, cell_s = np.full(self._shape, np.inf), s_per_m * self.cell_m
        np.minimum.at(time_s, tuple(cells[inside].T), seconds[timely[inside]] - cell_s)
        _cross_land(time_s, cell_s)
        return np.asarray(sum((time_s > limit_s).view(np.uint8) for limit_s in limits_s))

    def _area(
        self,
        street: Array,
        land: Array,
        soonest: Array | None,
        band: int,
        rows: Int64s,
        columns: Int64s,
    ) -> shapely.MultiPolygon:
        """Contour one band, within the box of the `rows` and `columns` in which it has land."""
        if not len(rows):
            return shapely.MultiPolygon()
        first = np.array([rows[0], columns[0]]) - _PADDING_CELLS
        box = np.s_[
            first[0] : rows[-1] + 1 + _PADDING_CELLS, first[1] : columns[-1] + 1 + _PADDING_CELLS
        ]
        reached = land[box] <= band
        _fill_blocks(reached, street[box] < _NO_BAND, LARGEST_BLOCK_M2 / self.cell_m**2)
        if soonest is not None:
            reached &= soonest[box] <= band
        origin = self._low + (first + _BLUR_SHIFT) * self._step
        return filled_contour(_blurred(reached), _CONTOUR_LEVEL, origin, self._step)


def smooth_outline(cells: Bools, corner: Floats, step: Floats) -> shapely.MultiPolygon:
    """Outline the marked cells of a grid. Cell (i, j) is at (lat, lon) `corner + (i, j) * step`."""
    origin = corner + (_BLUR_SHIFT - _PADDING_CELLS) * step
    return filled_contour(_blurred(np.pad(cells, _PADDING_CELLS)), _CONTOUR_LEVEL, origin, step)


def area_km2(shape: shapely.MultiPolygon) -> float:
    """Measure a city-sized shape that is in (lon, lat), at the scale of its centroid's latitude."""
    if shape.is_empty:
        return 0.0
    return float(
        shape.area * (METRES_PER_DEGREE / 1000) ** 2 * np.cos(np.radians(shape.centroid.y))
    )


def _fill_blocks(reached: Bools, street: Bools, most_cells: float) -> None:
    """Mark as `reached`, in place, each enclosed gap of at most `most_cells` that has no street.

    Such a gap is the inside of a large block or a park. The gaps are found as runs of unreached
    cells in the flattened grid. A run with a street has an infinite size, so its gap is never
    filled.
    """
    cells = reached.ravel()
    bounds = np.concatenate([[-1], np.flatnonzero(cells[:-1] != cells[1:]), [len(cells) - 1]]) + 1
    starts, stops = bounds.reshape(-1, 2).T.copy()
    size = np.where(
        np.logical_or.reduceat(street.ravel(), bounds[:-1])[::2], np.inf, stops - starts
    )
    size[0] = np.inf  # The first run is outside the isochrone, and not a gap in it.
    _fill_runs(cells, reached.shape[1], starts, stops, size, np.arange(len(size)), most_cells)


def _blurred(reached: Bools) -> Array:
    """Blur a mask with a 5 × 5 binomial kernel, into bytes from 0 (outside) to 254 (inside).

    That hides the cells' corners, yet keeps a lone street, which is three cells wide. The result is
    smaller by `_BLUR_SHIFT` cells on each side.
    """
    field = reached.view(np.uint8)
    for _ in range(2 * _BLUR_SHIFT):
        field = field[:, :-1] + field[:, 1:]
    for _ in range(2 * _BLUR_SHIFT - 1):
        field = field[:-1] + field[1:]
    field -= field >> 7  # From 128 to 127, so that the last sum fits a byte too.
    return np.asarray(field[:-1] + field[1:])


@kernel
def _rasterize(
    street: Array,
    road_m: Floats,
    corner: Floats,
    per_degree: Floats,
    places: Floats,
    seconds: Floats,
    length_m: Floats,
    limits_s: Floats,
) -> None:
    """Give each cell of `street` the lowest band of its `places`, and sum `road_m` by band."""
    south, west, rows, columns = corner[0], corner[1], per_degree[0], per_degree[1]
    for i in range(len(seconds)):
        band = len(limits_s)
        while band > 0 and seconds[i] <= limits_s[band - 1]:
            band -= 1
        road_m[band] += length_m[i]
        if i < len(places):
            y, x = (places[i, 0] - south) * rows + 0.5, (places[i, 1] - west) * columns + 0.5
            if 0 <= y < street.shape[0] and 0 <= x < street.shape[1]:
                street[int(y), int(x)] = min(street[int(y), int(x)], band)


@kernel
def _spread(street: Array, land: Array, width: int, radius: float) -> None:
    """Fill `land` with the band of the nearest street within `radius` cells.

    A cell on or next to a street of a lower band takes that one instead. Both grids are flattened,
    with rows of `width` cells.

    This is a separable distance transform. A key is a squared distance times `_BANDS`, plus a band,
    so the least key is the nearest street's. It is minimized along columns and then along rows, a
    strip at a time, in plain loops that the compiler vectorizes.
    """
    cells, too_far = int(radius), np.uint16((int(radius**2) + 1) * _BANDS)
    in_column, key = (
        np.empty(_STRIP_CELLS + 2 * cells, np.uint16),
        np.empty(_STRIP_CELLS, np.uint16),
    )
    for start in range(width + 1, len(land) - width - 1, _STRIP_CELLS):
        strip = land[start : min(start + _STRIP_CELLS, len(land) - width - 1)]
        for i in range(len(in_column)):
            in_column[i] = too_far
        for dy in range(-cells, cells + 1):
            at = start - cells + dy * width
            source, target = street[max(at, 0) :], in_column[max(-at, 0) :]
            for i in range(min(len(source), len(target))):
                found = np.uint16(source[i] + dy * dy * _BANDS)
                target[i] = min(target[i], found if source[i] < _NO_BAND else too_far)
        for i in range(len(key)):
            key[i] = too_far
        for dx in range(-cells, cells + 1):
            shifted = in_column[cells + dx :]
            for i in range(len(key)):
                key[i] = min(key[i], np.uint16(shifted[i] + dx * dx * _BANDS))
        for i in range(len(strip)):
            strip[i] = key[i] % _BANDS if key[i] < too_far else _NO_BAND
        for beside in range(9):
            source = street[start + (beside // 3 - 1) * width + beside % 3 - 1 :]
            for i in range(len(strip)):
                strip[i] = min(strip[i], source[i])


@kernel
def _cross_land(time_s: Floats, cell_s: float) -> None:
    """Lower each cell's time to the least of any cell's time plus `cell_s` for each cell between.

    This is a chamfer distance transform with the moves of a king and a knight, whose distances are
    at most 3% too long. The two outermost rows and columns are left as they are.
    """
    height, width = time_s.shape
    diagonal_s, knight_s = cell_s * math.sqrt(2), cell_s * math.sqrt(5)
    for sign in (1, -1):  # Down the grid, and then up it.
        for y in range(2, height - 2) if sign > 0 else range(height - 3, 1, -1):
            row, last, earlier = time_s[y], time_s[y - sign], time_s[y - 2 * sign]
            for x in range(2, width - 2):
                diagonal = min(last[x - 1], last[x + 1]) + diagonal_s
                knight = min(last[x - 2], last[x + 2], earlier[x - 1], earlier[x + 1]) + knight_s
                row[x] = min(row[x], last[x] + cell_s, diagonal, knight)
            for x in range(2, width - 2) if sign > 0 else range(width - 3, 1, -1):
                row[x] = min(row[x], row[x - sign] + cell_s)


@kernel
def _fill_runs(
    cells: Bools, width: int, starts: Int64s, stops: Int64s, size: Floats, gap: Int64s, most: float
) -> None:
    """Join runs that touch across rows into gaps, and fill those of at most `most` cells.

    Run r is `cells[starts[r]:stops[r]]`. `gap` is the union-find forest of the runs, and `size`
    comes to hold each root's total.
    """
    upper = lower = 0
    while lower < len(starts):
        if starts[upper] + width < stops[lower] and starts[lower] < stops[upper] + width:
            one, other = _root(gap, upper), _root(gap, lower)
            if one != other:
                gap[other] = one
                size[one] += size[other]
        if stops[upper] + width < stops[lower]:
            upper += 1
        else:
            lower += 1
    for run in range(len(starts)):
        if size[_root(gap, run)] <= most:
            for cell in range(starts[run], stops[run]):
                cells[cell] = True


@inlined
def _root(parent: Int64s, item: int) -> int:
    """Find the root of an item in a union-find forest, halving the path on the way."""
    while parent[item] != item:
        parent[item] = parent[parent[item]]
        item = parent[item]
    return item
