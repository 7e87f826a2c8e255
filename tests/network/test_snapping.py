import math

import numpy as np
import pytest
import shapely

from cityroute import Router
from cityroute.base.geodesy import METRES_PER_DEGREE
from cityroute.network.snapping import ALOOF_FACTOR, ALOOF_M
from tests.support.drawing import draw


def test_the_grid_finds_what_a_scan_of_every_edge_finds():
    priced = Router.sample()._model.at()
    network, aloof = priced.network, priced.city.grid.edge_aloof
    west, south, east, north = network.bounds
    rng = np.random.default_rng(1)
    points = rng.uniform((south - 0.01, west - 0.01), (north + 0.01, east + 0.01), (300, 2))
    usable = rng.random(len(aloof)) < 0.7
    for point, snap in zip(points, priced.snap(points, math.inf, usable), strict=True):
        scale = METRES_PER_DEGREE * np.array([1, math.cos(math.radians(point[0]))])
        metres = (np.column_stack([network.points.lat, network.points.lon]) - point) * scale
        lines = shapely.linestrings(metres, indices=priced.city.grid.point_edge)
        off_m = shapely.distance(lines, shapely.Point(0, 0))
        score = np.where(aloof, off_m * ALOOF_FACTOR + ALOOF_M, off_m)
        assert usable[snap["edge"]]
        assert score[snap["edge"]] == pytest.approx(score[usable].min(), abs=1e-6)
        assert snap["snap_m"] == pytest.approx(off_m[snap["edge"]], abs=1e-6)


def test_a_point_snaps_along_a_long_road_and_not_to_a_junction():
    town = draw("a---b", scale=30)
    route = town.route(town.at("a", "b", 0.4, north_m=30), "b")
    assert route.orig.snap_m == pytest.approx(30, abs=0.1)
    assert route.distance_m == pytest.approx(1800, abs=1)


@pytest.mark.parametrize("tags", [{"highway": "motorway"}, {"bridge": "yes"}, {"tunnel": "yes"}])
def test_a_street_is_preferred_at_about_the_same_distance(tags):
    town = draw(
        """
        a-------b
        |       |
        c-------d
        """,
        ways={"a b": tags},
        scale=0.4,
    )
    assert town.route(town.at("a", "b", north_m=-18), "d").ways == [town.way_id("c d")]
    assert town.route(town.at("a", "b", north_m=-3), "b").ways == [town.way_id("a b")]
