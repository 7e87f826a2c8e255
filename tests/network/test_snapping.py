import math

import numpy as np
import pytest
import shapely

from cityroute import Router
from cityroute.base.geodesy import METRES_PER_DEGREE
from cityroute.network.snapping import penalized_distance_m
from tests.support.drawing import draw


def test_the_grid_finds_what_a_scan_of_every_edge_finds():
    weighted = Router.sample()._model.at()
    network, settings = weighted.network, weighted.city.grid.edge_setting.tolist()
    west, south, east, north = network.bounds
    rng = np.random.default_rng(1)
    points = rng.uniform((south - 0.01, west - 0.01), (north + 0.01, east + 0.01), (150, 2))
    usable = rng.random(len(settings)) < 0.7
    for point, snap in zip(points, weighted.snap(points, math.inf, usable), strict=True):
        scale = METRES_PER_DEGREE * np.array([1, math.cos(math.radians(point[0]))])
        metres = (np.column_stack([network.points.lat, network.points.lon]) - point) * scale
        lines = shapely.linestrings(metres, indices=weighted.city.grid.point_edge)
        off_m = shapely.distance(lines, shapely.Point(0, 0))
        score = np.array(
            [
                penalized_distance_m(m, s, False)
                for m, s in zip(off_m.tolist(), settings, strict=True)
            ]
        )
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
    assert town.route(town.at("a", "b", north_m=-0.8), "b").ways == [town.way_id("a b")]


UNDER = """
    a-------b
    |       |
    c-------d
"""
MOTORWAY = {"highway": "motorway", "oneway": "no"}


@pytest.mark.parametrize("tags", [MOTORWAY, {"tunnel": "yes"}, {"motorroad": "yes"}])
def test_a_house_joins_a_street_within_a_short_walk_and_no_motorway_or_long_tunnel(tags):
    town = draw(UNDER, ways={"a b": tags}, scale=4)
    assert town.route(town.at("a", "b", north_m=-160), "d").ways == [town.way_id("c d")]
    assert town.route(town.at("a", "b", north_m=-30), "b").ways == [town.way_id("a b")]
    town = draw(UNDER, ways={"a b": tags})
    assert town.route(town.at("a", "b", north_m=-6), "d").orig.snap_m == pytest.approx(94, abs=0.1)
    assert town.route(town.at("a", "b"), "b").ways == [town.way_id("a b")]


def test_a_tunnel_is_long_by_all_its_ways_together():
    picture, tunnel = "a-e-f-g-b\n|       |\nc-------d", {"tunnel": "yes"}
    for runs, joins in ((["e f"], True), (["a e", "e f", "f g"], False)):
        town = draw(picture, ways=dict.fromkeys(runs, tunnel))
        route = town.route(town.at("e", "f", north_m=-4), "d")
        assert (route.orig.snap_m < 5) == joins
