"""What `Router.match` makes of each kind of trouble, on drawn streets and simulated drives."""

import math
import pickle
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.signal import lfilter

from cityroute import InputError, Router
from scripts.benchmarks import drives
from tests.support.drawing import draw

BLOCK = """
    e-------f
    |       |
a---b-------c---d
    |
    g
"""


def fixes_along(town, run, per_step=4, north_m=0.0):
    shares = (np.arange(per_step) + 0.5) / per_step
    return [town.at(a, b, s, north_m) for a, b in pairwise(run.split()) for s in shares]


def letters(town, match):
    return [town.letters(route) for route in match.routes]


@pytest.fixture(scope="module")
def block():
    return draw(BLOCK)


def test_a_match_has_a_route_a_line_and_a_row_for_each_fix(block):
    points = fixes_along(block, "g b c d", 2, north_m=6)
    match = block.router.match(points, [0, 5, 20, 30, 45, 50], depart="2026-03-02 08:00")
    (route,) = match.routes
    assert block.letters(route) == "b c"
    assert route.turns["right"] == 1
    assert (route.dest.asked, round(route.dest.snap_m)) == (points[-1], 6)
    assert route.time_s == block.router.route(points[0], points[-1]).time_s
    assert route.steps == block.router.route(points[0], points[-1]).steps
    assert match.geometry.geoms[0] == route.geometry
    assert pickle.loads(pickle.dumps(route)).ways == route.ways

    fixes = match.fixes
    assert fixes["way"].tolist() == [block.way_id(s) for s in ("g b", "b c", "c d") for _ in "12"]
    assert fixes["from_node"].tolist() == [block.node_id(letter) for letter in "ggbbcc"]
    assert fixes["offset_m"].tolist() == pytest.approx([31, 81, 50, 150, 25, 75], abs=0.1)
    assert fixes["along_m"].tolist() == pytest.approx([0, 50, 119, 219, 294, 344], abs=0.1)
    assert str(fixes["time"].iloc[-1]) == "2026-03-02 08:00:50"
    (piece,) = match.pieces.itertuples()
    assert (piece.observed_s, piece.time_s, piece.distance_m) == (
        50,
        route.time_s,
        route.distance_m,
    )
    assert piece.ways == " ".join(map(str, route.ways))


def test_a_match_obeys_bans_and_goes_round_the_block():
    town = draw(BLOCK, bans=["g b a"], ways={"b c": {"oneway": "-1"}})
    ends = [town.at("g", "b"), town.at("b", "a")]
    assert letters(town, town.router.match(ends, 90)) == ["b e f c b"]
    free = draw(BLOCK)
    assert letters(free, free.router.match(ends, 90)) == ["b"]


def test_a_banned_turn_with_no_time_for_a_detour_splits_the_trace():
    town = draw(BLOCK, bans=["g b a"], scale=3)
    match = town.router.match(fixes_along(town, "g b a", 8), 3)
    assert [route.ways for route in match.routes] == [[town.way_id(s)] for s in ("g b", "b a")]


def test_of_two_equal_ways_it_takes_the_one_with_the_likelier_turns():
    town = draw(
        """
        a---b---c---x
            |   |
        y---d---e---f
        """,
    )
    ends = [town.at("a", "b"), town.at("e", "f")]
    for signal, other in ("cd", "dc"):
        town.nodes = {signal: {"highway": "traffic_signals"}}
        assert letters(town, town.load().match(ends, 60)) == [f"b {other} e"]


@pytest.mark.parametrize("wild_m", [100, 3000, 2.5e6])
@pytest.mark.parametrize("index", [0, 5, 11])
def test_an_outlier_is_left_out(block, wild_m, index):
    points = fixes_along(block, "a b c d")
    points[index] = block.at("b", "c", north_m=wild_m)  # At 100 m it is on the street e f.
    match = block.router.match(points, 4)
    assert letters(block, match) == ["b c"]
    assert np.flatnonzero(match.fixes["status"] != "ok").tolist() == [index]


def test_with_time_to_spare_a_fix_off_the_direct_way_is_believed(block):
    points = [block.at("a", "b"), block.at("e", "f"), block.at("c", "d")]
    assert letters(block, block.router.match(points, 30)) == ["b e f c"]


def test_standing_at_a_junction_adds_no_loop(block):
    noise = np.random.default_rng(0).normal(0, 8e-5, (600, 2))
    stood = block.at("a", "b", 0.95) + noise
    points = np.vstack([fixes_along(block, "a b", 8), stood, fixes_along(block, "b c d", 12)])
    match = block.router.match(points, 1)
    assert letters(block, match) == ["b c"]
    assert match.fixes["along_m"].is_monotonic_increasing
    assert match.fixes["along_m"][8:608].median() == pytest.approx(89, abs=3)


@pytest.mark.parametrize("count", [1, 30])
def test_a_vehicle_that_never_moves_drives_no_link(block, count):
    match = block.router.match([block.at("b", "c", north_m=5)] * count, 10)
    (route,) = match.routes
    assert (route.distance_m, route.time_s, route.ways) == (0, 0, [])
    assert route.to_dict()["geometry"]["coordinates"][0] == list(block.at("b", "c")[::-1])
    assert (match.fixes["way"] == block.way_id("b c")).all()
    assert not match.links["trips"].any()


def test_turning_round_between_junctions_stays_one_piece():
    town = draw(BLOCK, scale=4)
    out = [town.at("b", "c", share) for share in (0.1, 0.2, 0.3, 0.4)]
    points = [town.at("a", "b", 0.8), *out, *out[-2::-1], town.at("b", "g", 0.2)]
    match = town.router.match(points, 8)
    (route,) = match.routes
    assert (town.letters(route), route.turns["u_turn"]) == ("b b", 1)
    assert route.distance_m == pytest.approx(80 + 2 * 320 + 80, abs=1)
    assert match.geometry.geoms[0] == route.geometry
    assert match.fixes["from_node"].tolist() == [town.node_id(letter) for letter in "abbbbcccb"]
    assert match.pieces["junction_s"][0] == route.junction_s
    banned = town.router.with_turn_costs(u_turn=math.inf).match(points, 8)
    assert not any(route.turns["u_turn"] for route in banned.routes)


def test_a_private_road_may_be_called_at_in_mid_trace():
    private = {"access": "private", "oneway": "yes"}
    town = draw(BLOCK, ways={"b e f c": private})
    match = town.router.match(fixes_along(town, "a b e f c d"), 6)
    assert letters(town, match) == ["b e f c"]
    assert match.links["trips"].max() == 1


def test_the_direction_tells_parallel_carriageways_apart():
    picture = """
        a---------------------------------------------------------------b
        |                                                               |
        c---------------------------------------------------------------d
    """
    town = draw(picture, ways={"a b": {"oneway": "yes"}, "d c": {"oneway": "yes"}}, scale=0.2)
    nearer_the_other = fixes_along(town, "a b", 10, north_m=-13)[1:-1]
    assert town.router.match(nearer_the_other, 3).routes[0].ways == [town.way_id("a b")]


@pytest.mark.parametrize("per_step", [2, 12])
def test_a_street_that_the_map_lacks_splits_the_trace(per_step):
    town = draw(
        """
            e-----------f
            |           |
            |           |
            |           |
            |           |
            |           |
        a---b           c---d
        """
    )
    points = (
        fixes_along(town, "a b") + fixes_along(town, "b c", per_step) + fixes_along(town, "c d")
    )
    shifts = np.hypot(*np.diff(points, axis=0).T) * 78_600
    match = town.router.match(points, np.r_[0, shifts.cumsum() / 8])
    assert len(match.routes) == 2
    assert not {town.way_id("e f")} & {way for route in match.routes for way in route.ways}
    assert match.fixes["status"][4 + per_step // 2] == "unmatched"


def test_a_long_gap_splits_the_trace_unless_the_vehicle_stood(block):
    moved = fixes_along(block, "a b") + fixes_along(block, "c d")
    stood = fixes_along(block, "a b c")[:8]
    for pause_s, points, pieces in ((60, moved, 1), (3600, moved, 2), (3600, stood, 1)):
        seconds = 4 * np.arange(8) + pause_s * (np.arange(8) >= 4)
        assert len(block.router.match(points, seconds).routes) == pieces


def test_rules_that_keep_hours_hold_when_the_trace_begins():
    town = draw(BLOCK, ways={"b c": {"motor_vehicle:conditional": "no @ (07:00-09:00)"}})
    ends = np.array([town.at("a", "b"), town.at("c", "d")])
    table = pd.DataFrame(np.tile(ends, (3, 1)), columns=["lat", "lon"]).assign(
        id=list("xxyyzz"),
        time=[f"2026-03-02 {hour}:0{minute}" for hour in ("12", "08", "13") for minute in (0, 1)],
    )
    match = town.router.match(table)
    assert letters(town, match) == ["b c", "b e f c", "b c"]
    assert [route.depart.hour for route in match.routes] == [12, 8, 13]
    assert match.fixes["piece"].tolist() == [0, 0, 1, 1, 2, 2]
    assert match.pieces["id"].tolist() == ["x", "y", "z"]
    assert list(match.pieces.geometry) == [route.geometry for route in match.routes]
    assert match.pieces["ways"][1] == " ".join(map(str, match.routes[1].ways))


def test_points_and_times_come_in_many_forms(block):
    points = np.array(fixes_along(block, "a b e f c d", 2))
    times = pd.date_range("2026-03-02 08:00", periods=len(points), freq="10s", tz="Europe/Rome")
    for given, seconds in (
        (points, None),
        (points, np.zeros(len(points))),
        (points, pd.Series(times)),
        (shapely.LineString(points[:, ::-1]), 10),
        ([f"{lat},{lon}" for lat, lon in points], list(times.to_pydatetime())),
        (pd.DataFrame(points), 10 * np.arange(len(points))),
    ):
        assert letters(block, block.router.match(given, seconds)) == ["b e f c"]


def test_a_trace_far_from_the_network_has_no_piece(block, caplog):
    match = block.router.match([(10, 10), (10.001, 10)])
    assert (match.routes, match.geometry.is_empty, len(match.pieces)) == ([], True, 0)
    assert match.fixes["status"].tolist() == ["unmatched"] * 2
    assert match.fixes["way"].isna().all()
    assert "Most fixes match no road" in caplog.text
    assert "showMatches" in match.to_map().get_root().render()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([],), "no fixes"),
        (([(45, 9), (95, 9)],), "points"),
        (([(45, 9)] * 2, [0, 1, 2]), "2 fixes and 3 times"),
        (([(45, 9)] * 2, [5, 0]), "never fall"),
        (([(45, 9)] * 2, ["soon", "later"]), "a number for each"),
        (([(45, 9)] * 2, -1), "above 0"),
        ((np.full((500_001, 2), 9.0),), "the limit is 500,000"),
    ],
)
def test_bad_arguments_are_refused(block, arguments, words):
    with pytest.raises(InputError, match=words):
        block.router.match(*arguments)


@pytest.fixture(scope="module")
def monaco_routes():
    router = Router.sample()
    return router, drives.routes(router, 20, seed=7)


@pytest.mark.parametrize(
    ("every_s", "noise_m", "outliers", "most_wrong"),
    [(1, 5, 0, 0.04), (1, 15, 0, 0.1), (5, 8, 0.03, 0.06), (15, 10, 0, 0.07), (60, 10, 0, 0.13)],
)
def test_simulated_drives_are_recovered(monaco_routes, every_s, noise_m, outliers, most_wrong):
    """Monaco stacks its roads three deep, which makes it harder than most cities."""
    router, routes = monaco_routes
    wrong_m = pieces = 0
    for seed, route in enumerate(routes):
        drive = drives.drive(route, every_s, noise_m, seed, outliers)
        match = router.match(drive.points, drive.seconds)
        wrong_m += drives.wrong_m(route, list(map(shapely.get_coordinates, match.geometry.geoms)))
        pieces += len(match.routes)
        for _, along_m in match.fixes.groupby("piece")["along_m"]:
            assert along_m.is_monotonic_increasing
    assert wrong_m < most_wrong * sum(route.distance_m for route in routes)
    assert pieces <= 1.1 * len(routes)


def lattice_town():
    """Blocks of 100 m, in which the street from e by f and g to h is not mapped."""
    return draw(
        """
        a---b---c---d
        |   |   |   |
        e   f   g   h
        |   |   |   |
        i---j---k---l
        """,
    )


@pytest.mark.parametrize(("per_step", "every_s"), [(12, 1), (3, 4), (3, None)])
@pytest.mark.parametrize("run", ["i e f b", "i e f g h d"])
def test_a_missing_street_across_mapped_ones_gains_no_zigzag(run, per_step, every_s):
    town = lattice_town()
    match = town.router.match(fixes_along(town, run, per_step), every_s)
    first, *_, last = pairwise(run.split())
    assert [route.ways for route in match.routes] == [
        [town.way_id(" ".join(step))] for step in (first, last)
    ]
    assert (match.fixes["status"] == "unmatched").any()


@pytest.mark.parametrize(("every_s", "timed"), [(1, True), (15, True), (3, False)])
@pytest.mark.parametrize("seed", range(3))
def test_a_parked_receiver_s_drift_adds_no_distance(block, every_s, timed, seed):
    noise, kept = np.random.default_rng(seed).normal(size=(900 // every_s, 2)), 0.98**every_s
    drift = lfilter([np.sqrt(1 - kept**2)], [1, -kept], noise, axis=0) * [1.5e-4, 2e-4]  # 16 m.
    before, after = fixes_along(block, "a b"), fixes_along(block, "c d")
    points = np.vstack([before, block.at("b", "c") + drift, after])
    (route,) = block.router.match(points, every_s if timed else None).routes
    assert (route.distance_m, route.turns["u_turn"]) == (pytest.approx(375, abs=1), 0)


def test_laps_of_a_block_are_not_taken_for_drift(block):
    points = fixes_along(block, "a b" + " e f c b" * 4 + " g")
    assert letters(block, block.router.match(points, 4)) == ["b" + " e f c b" * 4]


@pytest.mark.parametrize("tunnel", ["primary", "motorway"])
def test_fixes_above_a_tunnel_match_the_street_and_a_gap_the_tunnel(tunnel):
    gap, rule = " " * 711, "-" * 711  # The street runs 5 m beside the tunnel, for 900 m.
    picture = f"      e{rule}f\n      |{gap}|\na-----b{rule}c-----d"
    town = draw(picture, scale=0.05, ways={"b c": {"highway": tunnel, "tunnel": "yes"}})
    between = [town.at("b", "c", share, north_m=3) for share in np.arange(0.05, 1, 0.05)]
    ends = [town.at("a", "b", 0)], [town.at("c", "d", 1)]
    assert town.way_id("e f") in town.router.match(ends[0] + between + ends[1], 5).routes[0].ways
    assert town.way_id("b c") in town.router.match(ends[0] + ends[1], 100).routes[0].ways


def test_the_parts_of_a_multi_line_are_joined_only_if_they_touch(block):
    def line(run):
        return [block.at(a, b, s)[::-1] for a, b in pairwise(run.split()) for s in (0, 0.5, 1)]

    apart = shapely.MultiLineString([line("a b"), line("c d")])
    touching = shapely.MultiLineString([line("a b"), line("b c d")])
    for shape, lengths_m in ((apart, [100, 100]), (touching, [400])):
        for given in (shape, pd.DataFrame({"trace": [shape.wkt]})):
            pieces = block.router.match(given).pieces
            assert pieces["distance_m"].tolist() == pytest.approx(lengths_m, abs=1)
