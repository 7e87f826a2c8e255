"""From times at places along the streets to smooth polygons, by way of a grid.

A cell holds a *band*: the number of the shortest limit that it is within.
"""

from collections.abc import Sequence

import numpy as np
import shapely

from cityroute.base.arrays import Array, Bools, Floats, ranges
from cityroute.base.compiled import kernel
from cityroute.base.components import components
from cityroute.base.geodesy import METRES_PER_DEGREE
from cityroute.network.model import Network
from cityroute.studies.access.outline import outline

OFF_ROAD_M = 150.0  # Land this near a street shares its time: the depth of a large plot.
LARGEST_BLOCK_M2 = 1.5e6  # Land with no street, and reached ones all round, counts up to this.
FINEST_CELL_M = 10.0  # A street's width.
MOST_CELLS_ACROSS = 1200  # Cells grow beyond this, which bounds the time that an area takes.
_BANDS = 16  # More than there can be limits, and few enough to share 16 bits with a distance.
_NOTHING = _BANDS - 1  # The band of a cell with no street, or with none near.
_BLUR_STEPS = 4  # Blurs by one cell: hides the grid, yet keeps a lone street, three cells wide.
_RIM_CELLS = _BLUR_STEPS + 1  # Empty cells round an area, for the blur to spread into.


class TimeGrid:
    """Square cells over some (lat, lon) rows, with a margin that no area can cross."""

    def __init__(self, extent: Floats) -> None:
        low, high = (np.array([end(axis) for axis in extent.T]) for end in (np.min, np.max))
        self._metres = METRES_PER_DEGREE * np.array([1, np.cos(np.radians((low[0] + high[0]) / 2))])
        across_m = float(((high - low) * self._metres).max())
        self.cell_m = max(FINEST_CELL_M, across_m / MOST_CELLS_ACROSS)
        self.spacing_m = 0.7 * self.cell_m  # Places this close along a street skip no cell.
        self._step = self.cell_m / self._metres
        margin = (2 * OFF_ROAD_M / self.cell_m + 6) * self._step
        self._low, self._high = low - margin, high + margin
        self._shape = tuple(np.ceil((self._high - self._low) / self._step).astype(int) + 1)

    def touches(self, network: Network) -> Bools:
        """The edges that are long enough to reach the grid from where they start."""
        nodes, edges = network.nodes, network.edges
        north_m, east_m = (
            np.maximum(low - degrees, degrees - high) * metres
            for degrees, low, high, metres in zip(
                (nodes.lat, nodes.lon), self._low, self._high, self._metres, strict=True
            )
        )
        return np.asarray(np.maximum(north_m, east_m)[edges.tail] <= edges.length_m)

    def areas(
        self, places: Floats, seconds: Floats, limits_s: Sequence[float]
    ) -> list[shapely.MultiPolygon]:
        """For each of the ascending limits, the land whose nearest street is within it."""
        street, land = np.full((2, *self._shape), _NOTHING, np.uint8)
        _draw(street, self._low, self._step, places, seconds, np.array(limits_s, float))
        _spread(street, land, OFF_ROAD_M / self.cell_m)
        lowest = land.min(axis=1), land.min(axis=0)
        shapes = []
        for band in range(len(limits_s)):
            rows, columns = (np.flatnonzero(line <= band) for line in lowest)
            if not len(rows):
                shapes.append(shapely.MultiPolygon())
                continue
            box = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
            reached = self._with_blocks(_rimmed(land[box] <= band), _rimmed(street[box] < _NOTHING))
            corner = np.array([rows[0], columns[0]]) - _RIM_CELLS + _BLUR_STEPS / 2
            half = 4**_BLUR_STEPS / 2
            shapes.append(
                outline(_blurred(reached), half + 0.5, self._low + corner * self._step, self._step)
            )
        return shapes

    def _with_blocks(self, reached: Bools, street: Bools) -> Bools:
        """Fill the small gaps that hold no street. Works on runs of like cells, row after row."""
        cells, width = reached.ravel(), reached.shape[1]
        bounds = np.concatenate([[0], np.flatnonzero(cells[:-1] != cells[1:]) + 1, [len(cells)]])
        starts, stops = bounds[::2], bounds[1::2]  # Of the runs that are not reached.
        above = np.searchsorted(stops, starts + width, "right"), starts.searchsorted(stops + width)
        gap = components(len(starts), *ranges(*above))
        is_block = np.bincount(gap, stops - starts) * self.cell_m**2 <= LARGEST_BLOCK_M2
        has_street = np.logical_or.reduceat(street.ravel(), bounds[:-1])[::2]
        is_block[gap[has_street]] = is_block[gap[0]] = False
        counts = np.ones(len(bounds) - 1, np.bool_)
        counts[::2] = is_block[gap]
        return counts.repeat(np.diff(bounds)).reshape(reached.shape)


def area_km2(shape: shapely.MultiPolygon) -> float:
    if shape.is_empty:
        return 0.0
    return float(
        shape.area * (METRES_PER_DEGREE / 1000) ** 2 * np.cos(np.radians(shape.centroid.y))
    )


def _rimmed(cells: Bools) -> Bools:
    return np.pad(cells, _RIM_CELLS)


def _blurred(reached: Bools) -> Array:
    """Each step adds neighbours in pairs, which moves the grid by half a cell."""
    field = reached.view(np.uint8)
    for _ in range(_BLUR_STEPS):
        field = field[:, :-1] + field[:, 1:]
    field = field.astype(np.uint16)
    for _ in range(_BLUR_STEPS):
        field = field[:-1] + field[1:]
    return field


@kernel
def _draw(
    street: Array, low: Floats, step: Floats, places: Floats, seconds: Floats, limits_s: Floats
) -> None:
    """Give each cell the lowest band of the places in it."""
    for i in range(len(places)):
        y, x = (places[i, 0] - low[0]) / step[0] + 0.5, (places[i, 1] - low[1]) / step[1] + 0.5
        if 0 <= y < street.shape[0] and 0 <= x < street.shape[1]:
            band = 0
            for limit_s in limits_s:
                band += seconds[i] > limit_s
            street[int(y), int(x)] = min(street[int(y), int(x)], band)


@kernel
def _spread(street: Array, land: Array, radius: float) -> None:
    """Give each cell the band of the nearest street within the radius, or a lower one beside it.

    A key is a squared distance times `_BANDS`, plus a band, so the least key is the nearest
    street's. It is found along each column and then along each row, in loops that vectorize.
    """
    (height, width), cells = street.shape, int(radius)
    too_far = (int(radius**2) + 1) * _BANDS
    in_column, key = np.empty(width, np.uint16), np.empty(width, np.uint16)
    for y in range(1, height - 1):
        in_column[:] = key[:] = too_far + _NOTHING
        for other in range(max(y - cells, 0), min(y + cells + 1, height)):
            row, away = street[other], (other - y) ** 2 * _BANDS
            for x in range(width):
                found = np.uint16(row[x] + away if row[x] < _NOTHING else too_far)
                in_column[x] = min(in_column[x], found)
        for dx in range(-cells, cells + 1):
            source, target = in_column[cells + dx :], key[cells:]
            for x in range(width - 2 * cells):
                target[x] = min(target[x], np.uint16(source[x] + dx**2 * _BANDS))
        row = land[y]
        for x in range(width):
            row[x] = key[x] % _BANDS if key[x] < np.uint16(too_far) else _NOTHING
        for beside in range(9):
            source8, target8 = street[y - 1 + beside // 3][beside % 3 :], row[1:]
            for x in range(width - 2):
                target8[x] = min(target8[x], source8[x])
