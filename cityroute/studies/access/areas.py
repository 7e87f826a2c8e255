"""From times at places along the streets to smooth polygons, by way of a grid."""

from collections.abc import Sequence
from itertools import pairwise

import contourpy
import numpy as np
import shapely
from scipy import ndimage

from cityroute.base.arrays import Bools, Floats
from cityroute.base.geodesy import METRES_PER_DEGREE
from cityroute.network.model import Network

OFF_ROAD_M = 150.0  # Land this near a street shares its time: the depth of a large plot.
LARGEST_BLOCK_M2 = 1.5e6  # Land with no street, and reached ones all round, counts up to this.
FINEST_CELL_M = 10.0  # A street's width.
MOST_CELLS_ACROSS = 1200  # Cells grow beyond this, which keeps a large area to about a second.
_BLUR_CELLS = 1.0  # Hides the grid, yet keeps a lone street, which is three cells wide.
_DECIMALS = 6


class TimeGrid:
    """Square cells over some (lat, lon) rows, with a margin that no area can cross."""

    def __init__(self, extent: Floats) -> None:
        low, high = extent.min(axis=0), extent.max(axis=0)
        metres = METRES_PER_DEGREE * np.array([1, np.cos(np.radians((low[0] + high[0]) / 2))])
        self.cell_m = max(FINEST_CELL_M, float(((high - low) * metres).max()) / MOST_CELLS_ACROSS)
        self.spacing_m = 0.7 * self.cell_m  # Places this close along a street skip no cell.
        self._step = self.cell_m / metres
        margin = (2 * OFF_ROAD_M / self.cell_m + 6) * self._step
        self._low, self._high = low - margin, high + margin
        self._shape = tuple(np.ceil((self._high - self._low) / self._step).astype(int) + 1)

    def touches(self, network: Network) -> Bools:
        """The edges whose boxes meet the grid."""
        starts = network.edges.first_point[:-1]
        meets = np.ones(len(starts), np.bool_)
        for axis, degrees in enumerate((network.points.lat, network.points.lon)):
            meets &= np.maximum.reduceat(degrees, starts) >= self._low[axis]
            meets &= np.minimum.reduceat(degrees, starts) <= self._high[axis]
        return meets

    def areas(
        self, places: Floats, seconds: Floats, limits_s: Sequence[float]
    ) -> list[shapely.MultiPolygon]:
        """For each limit, the land whose nearest street is within it."""
        inside = ((places >= self._low) & (places <= self._high)).all(axis=1)
        cells = tuple(np.rint((places[inside] - self._low) / self._step).astype(np.int64).T)
        street, time_s = np.zeros(self._shape, np.bool_), np.full(self._shape, np.inf)
        street[cells] = True
        np.minimum.at(time_s, cells, seconds[inside])
        away, nearest = ndimage.distance_transform_edt(~street, return_indices=True)
        land_s = np.where(away * self.cell_m <= OFF_ROAD_M, time_s[tuple(nearest)], np.inf)
        land_s = np.minimum(land_s, ndimage.minimum_filter(time_s, 3))
        return [self._outline(self._with_blocks(land_s <= limit, street)) for limit in limits_s]

    def _with_blocks(self, reached: Bools, street: Bools) -> Bools:
        gap, _ = ndimage.label(~reached)
        is_block = np.bincount(gap.ravel()) * self.cell_m**2 <= LARGEST_BLOCK_M2
        is_block[gap[street]] = is_block[gap[0, 0]] = False
        return np.asarray(reached | is_block[gap])

    def _outline(self, reached: Bools) -> shapely.MultiPolygon:
        blurred = ndimage.gaussian_filter(reached.astype(np.float32), _BLUR_CELLS)
        contours = contourpy.contour_generator(z=blurred, fill_type="OuterOffset")
        polygons = []
        for points, offsets in zip(*contours.filled(0.5, 2), strict=True):
            shell, *holes = (points[start:stop] for start, stop in pairwise(offsets))
            polygons.append(shapely.Polygon(shell, holes))
        smooth = shapely.simplify(shapely.MultiPolygon(polygons), 0.2)
        placed = shapely.transform(
            smooth, lambda xy: (self._low[::-1] + xy * self._step[::-1]).round(_DECIMALS)
        )
        valid = shapely.make_valid(placed, method="structure", keep_collapsed=False)
        return shapely.orient_polygons(shapely.MultiPolygon(list(shapely.get_parts(valid))))


def area_km2(shape: shapely.MultiPolygon) -> float:
    if shape.is_empty:
        return 0.0
    return float(
        shape.area * (METRES_PER_DEGREE / 1000) ** 2 * np.cos(np.radians(shape.centroid.y))
    )
