"""Each pass from streets to polygons, against SciPy's or contourpy's plain way to do it."""

from itertools import pairwise

import contourpy
import numpy as np
import pytest
import shapely
from scipy import ndimage

from cityroute.base.geodesy import METRES_PER_DEGREE
from cityroute.studies.access import time_grid
from cityroute.studies.access.contours import filled_contour

ORIGIN, STEP = np.array([60.0, -8.0]), np.array([10, 20]) / METRES_PER_DEGREE  # The finest cells.


def noise(seed, blur):
    """Full of saddles, specks and islands within holes."""
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(50, 70)), blur)
    return np.pad((128 + 50 * field / field.std()).clip(0, 256).astype(np.uint16), 1)


@pytest.mark.parametrize("blur", [0, 1, 3])
@pytest.mark.parametrize("seed", range(8))
def test_an_outline_is_valid_and_parts_high_cells_from_low(seed, blur):
    field = noise(seed, blur)
    shape = filled_contour(field, 128.5, ORIGIN, STEP)
    lat, lon = (ORIGIN + np.stack(np.indices(field.shape), axis=-1) * STEP).transpose(2, 0, 1)
    assert shape.is_valid
    assert shape.equals_exact(shapely.orient_polygons(shape), 0)
    assert (shapely.contains_xy(shape, lon, lat) == (field > 128.5)).all()


def test_an_outline_follows_the_contour_with_fewer_corners():
    field = noise(0, 4)
    filled = contourpy.contour_generator(z=field, fill_type="OuterOffset").filled(128.5, 999)
    rings = [[xy[a:b] for a, b in pairwise(first)] for xy, first in zip(*filled, strict=True)]
    plain = shapely.MultiPolygon([(shell, holes) for shell, *holes in rings])
    shape = filled_contour(field, 128.5, np.zeros(2), np.ones(2))
    assert shapely.hausdorff_distance(shape, plain) <= 0.25
    assert shape.symmetric_difference(plain).area < 0.1 * plain.length
    assert shapely.get_num_coordinates(shape) < shapely.get_num_coordinates(plain) / 2


def test_a_field_with_no_high_ground_has_an_empty_outline():
    assert filled_contour(np.zeros((4, 4), np.uint16), 128.5, ORIGIN, STEP).is_empty


@pytest.mark.parametrize("radius", [0.4, 3.7, 15.0])
def test_land_takes_the_band_of_the_nearest_street(radius):
    rng, nothing = np.random.default_rng(1), time_grid._NO_BAND
    drawn = np.where(rng.random((60, 90)) < 0.01, rng.integers(0, 13, (60, 90)), nothing)
    street = np.pad(drawn, 31, constant_values=nothing).astype(np.uint8)
    land = np.full_like(street, nothing)
    time_grid._spread(street.ravel(), land.ravel(), street.shape[1], radius)
    away = np.array(
        [ndimage.distance_transform_edt(street != band) for band in np.unique(drawn)[:-1]]
    )
    nearest = np.where(away.min(axis=0) <= radius, np.unique(drawn)[away.argmin(axis=0)], nothing)
    assert (land == np.minimum(nearest, ndimage.minimum_filter(street, 3))).all()


@pytest.mark.parametrize("seed", range(4))
def test_only_small_gaps_with_no_street_are_filled(seed):
    reached, street = noise(seed, 0) > 115, noise(seed + 9, 0) > 180
    gap, _ = ndimage.label(~reached)
    is_block = np.bincount(gap.ravel()) <= 5
    is_block[gap[street]] = False
    time_grid._fill_blocks(filled := reached.copy(), street, 5)
    assert reached.sum() < filled.sum() < ndimage.binary_fill_holes(reached).sum()
    assert (filled == reached | is_block[gap]).all()


def test_crossing_land_adds_the_straight_distance_to_the_soonest_time():
    rng, time_s = np.random.default_rng(2), np.full((40, 60), np.inf)
    seeds, start_s = rng.integers(2, [38, 58], (6, 2)), rng.uniform(0, 30, 6)
    time_s[tuple(seeds.T)] = start_s
    time_grid._cross_land(time_s, 2.0)
    cells = np.stack(np.indices(time_s.shape), axis=-1)[2:-2, 2:-2, None]
    plain = (start_s + 2 * np.linalg.norm(cells - seeds, axis=-1)).min(axis=-1)
    assert (time_s[2:-2, 2:-2] >= plain - 1e-9).all()
    assert (time_s[2:-2, 2:-2] <= 1.03 * plain).all()


def test_a_lone_place_gives_a_disc_around_it():
    grid, seconds, length_m = time_grid.TimeGrid(ORIGIN[None]), np.array([60.0]), np.array([7.0])
    (empty, no_m), (disc, road_m) = grid.areas(ORIGIN[None], seconds, length_m, [59, 60])
    assert (empty.is_empty, no_m, road_m) == (True, 0, 7)
    assert time_grid.area_km2(disc) == pytest.approx(np.pi * 0.15**2, rel=0.02)
    assert (np.abs(disc.centroid.coords[0][::-1] - ORIGIN) < 0.1 * STEP).all()
