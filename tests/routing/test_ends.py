"""Ends with a direction, and ends that a closure moves."""

import math

import numpy as np
import pandas as pd
import pytest

from cityroute import InputError, NoRouteError, Profile, Router
from tests.support.command import succeeds
from tests.support.drawing import draw
from tests.support.junctions import CROSSROADS, dual_crossing

BLOCK = """
    a---b
    |   |
    d---c
"""
ENDS = ["orig_lat", "orig_lon", "dest_lat", "dest_lon"]


@pytest.mark.parametrize(("heading", "path"), [(90, "b"), (130, "b"), (270, "a d c b")])
def test_a_trip_sets_off_the_way_that_the_vehicle_faces(heading, path):
    town = draw(BLOCK)
    both = town.compare(town.at("a", "b"), "b", heading=heading)
    assert town.letters(both.route) == path
    assert town.letters(both.blind)[0] == path[0]


def test_at_a_junction_a_heading_takes_the_road_ahead():
    town = draw(CROSSROADS)
    assert town.path("x", "w", heading=5) == "x n x w"
    assert town.route("x", "n", heading=355).time_s == town.route("x", "n").time_s


def test_a_heading_picks_the_carriageway_though_the_other_is_nearer():
    town = dual_crossing()
    fix = town.at("W", "1", north_m=6)
    assert town.route(fix, "e", heading=90).orig.snap_m == pytest.approx(6, abs=0.1)
    assert town.route(fix, "w", heading=270).orig.snap_m == pytest.approx(14, abs=0.1)


def test_a_heading_keeps_a_vehicle_in_its_tunnel():
    town = draw("a-------b\n|       |\nc-------d", ways={"a b": {"tunnel": "yes"}})
    fix = town.at("a", "b", north_m=-8)
    assert (town.path(fix, "d"), town.path(fix, "d", heading=90)) == ("d", "b d")


def test_a_heading_that_no_road_fits_is_ignored_with_a_warning(caplog):
    town = draw(BLOCK, scale=2)
    assert [town.path(town.at("a", "b"), end, heading=0) for end in "ab"] == ["a", "b"]
    assert "heading is ignored" in caplog.text


@pytest.mark.parametrize("heading", [-1, 361, math.inf, "uphill", True, [90, 180]])
def test_a_heading_is_a_number_of_degrees(heading):
    with pytest.raises(InputError, match="clockwise from north"):
        draw(BLOCK).route("a", "b", heading=heading)


@pytest.mark.parametrize(("side", "north_m"), [("right", -8), ("left", 8)])
def test_a_trip_arrives_with_the_door_on_the_kerbs_side(side, north_m):
    town = draw(BLOCK)
    options = {"router": town.load(drive_on=side), "kerb": True}
    near, across = (town.at("a", "b", north_m=m) for m in (north_m, -north_m))
    assert town.path("a", near, **options) == "a"
    assert town.path("a", across, **options) == "a d c b"
    assert town.path("a", "b", via=[near], **options) == "a b"
    assert town.path("a", "a", via=[across], **options) == "a d c b a"
    assert town.path(across, "b", **options) == "b"


def test_a_one_way_has_two_kerbs_and_a_point_on_the_line_has_no_side():
    one_way = draw(BLOCK, ways={"a b": {"oneway": "yes"}})
    assert one_way.path("a", one_way.at("a", "b", north_m=8), kerb=True) == "a"
    town = draw(BLOCK)
    assert [town.path(end, town.at("a", "b"), kerb=True) for end in "ab"] == ["a", "b"]


def test_two_doors_that_face_each_other_are_two_stops():
    town = draw(BLOCK)
    near, across = (town.at("a", "b", north_m=m) for m in (-8, 8))
    route = town.route("a", across, via=[near], kerb=True)
    assert (route.distance_m, route.junction_s) == (pytest.approx(50, abs=0.1), 35)
    assert [step.manoeuvre for step in route.steps] == ["depart", "via", "u_turn", "arrive"]


def closed(town, *runs, profile=None):
    router = town.router.with_profile(profile or Profile())
    return router.with_links(pd.DataFrame({"way": list(map(town.way_id, runs)), "closed": True}))


def test_an_end_that_a_closure_moves_is_charged_the_extra_walk(caplog):
    town = draw(CROSSROADS)
    home = town.at("n", north_m=20)
    before = town.route(home, "e")
    after = town.route(home, "e", router=closed(town, "x n", profile=Profile(trip={"constant": 9})))
    assert (before.walk_s, after.walk_s) == (0, pytest.approx(90, abs=0.1))
    assert after.fixed_s == pytest.approx(after.walk_s + 9)
    assert after.time_s == pytest.approx(after.driving_s + after.junction_s + after.fixed_s)
    assert "counts 90 s of walking" in caplog.text
    calling = town.route("w", "e", via=[home], router=closed(town, "x n"))
    assert calling.walk_s == pytest.approx(180, abs=0.1)


def test_so_is_an_end_that_a_closure_cuts_off_but_not_one_that_the_map_does():
    town = draw("a---b---c---d\n|   |\ne---f\n\n  x-y", scale=2)
    assert town.route("d", "a", router=closed(town, "b c")).walk_s == pytest.approx(360, abs=0.1)
    assert town.route("x", "a", router=closed(town, "c d")).walk_s == 0


def test_a_closure_that_moves_an_end_only_across_the_median_is_told_too(caplog):
    town = dual_crossing(10)
    route = town.route(town.at("W", "1"), "w", router=closed(town, "W 1"))
    assert route.walk_s == pytest.approx(9, abs=0.1)
    assert "nearest the origin is closed" in caplog.text


@pytest.mark.parametrize(("share", "plain_s", "closed_s"), [(1, 20, 120), (0.5, 10, 110)])
def test_a_profile_can_charge_the_whole_walk(share, plain_s, closed_s):
    town, profile = draw(CROSSROADS), Profile(walk_to_road={"share": share, "speed": 3.6})
    home, router = town.at("n", north_m=20), town.router.with_profile(profile)
    route = town.route(home, "e", router=router)
    assert route.walk_s == pytest.approx(plain_s, abs=0.1)
    assert router.matrix([home], [town.at("e")]).item() == route.time_s
    shut = closed(town, "x n", profile=profile)
    assert town.route(home, "e", router=shut).walk_s == pytest.approx(closed_s, abs=0.1)


def test_two_points_in_one_closed_street_walk_straight_to_each_other():
    town = draw(CROSSROADS)
    router = closed(town, "x n")
    assert town.route("n", "n", router=router).time_s == 0
    assert town.route("n", town.at("n", "x", 0.2), router=router).time_s == pytest.approx(
        18, abs=0.1
    )


@pytest.mark.parametrize("kerb", [False, True])
def test_matrix_and_batch_equal_single_routes(kerb, caplog):
    router = Router.sample()
    links = router.links()
    router = router.with_links(links.iloc[: len(links) // 6].assign(closed=True))
    rng, nodes = np.random.default_rng(5), router._model.network.nodes
    points = rng.choice(np.column_stack([nodes.lat, nodes.lon]), 20) + rng.normal(0, 8e-5, (20, 2))
    headings = np.where(np.arange(20) % 4, rng.uniform(0, 360, 20), np.nan)
    rows = [(*a, *b, h) for a, h in zip(points, headings, strict=True) for b in points]
    expected = np.full((3, len(rows)), np.nan)
    for index, row in enumerate(rows):
        caplog.clear()
        try:
            route = router.route(row[:2], row[2:4], heading=row[4], kerb=kerb)
        except NoRouteError:
            continue
        expected[:, index] = route.time_s, route.walk_s, caplog.text.count("The road nearest")
    assert 0.05 < (expected[1] > 0).mean() < 0.9
    caplog.clear()
    np.testing.assert_array_equal(
        router.matrix(points, heading=headings, kerb=kerb).ravel(), expected[0]
    )
    assert "of the origins, so a connected one" in caplog.text
    table = router.batch(pd.DataFrame(rows, columns=[*ENDS, "Heading"]), kerb=kerb, geometry=False)
    found = table[["time_s", "walk_s", "moved_ends"]].to_numpy(float, na_value=np.nan)
    np.testing.assert_array_equal(found.T, expected)
    assert f"In {(expected[2] > 0).sum()} of the trips" in caplog.text


def test_the_commands_take_a_column_of_headings_and_the_kerb(tmp_path):
    router, out = Router.sample(), tmp_path / "out.csv"
    rng, nodes = np.random.default_rng(6), router._model.network.nodes
    points = rng.choice(np.column_stack([nodes.lat, nodes.lon]), 8) + rng.normal(0, 8e-5, (8, 2))
    written, headings = ["N", "", "sw", "90"] * 2, [0, math.nan, 225, 90] * 2
    expected = router.matrix(points, heading=headings, kerb=True).ravel()
    for lacking in ({"heading": headings}, {"kerb": True}):
        assert np.nansum(router.matrix(points, **lacking)) != np.nansum(expected)
    trips = [(*a, *b, h) for a, h in zip(points, written, strict=True) for b in points]
    for command, table in (
        ("matrix", pd.DataFrame(points, columns=["lat", "lon"]).assign(heading=written)),
        ("batch", pd.DataFrame(trips, columns=[*ENDS, "heading"])),
    ):
        table.to_csv(tmp_path / "in.csv", index=False)
        succeeds(command, tmp_path / "in.csv", "--kerb", "--out", out)
        np.testing.assert_array_equal(pd.read_csv(out)["time_s"], expected)
