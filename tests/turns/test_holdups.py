"""Bumps, crossings, booths, signals that the map lacks, and turning at a signal."""

import pytest

from cityroute import Profile
from tests.support.drawing import draw
from tests.support.junctions import CROSSROADS, ONE_WAY, SIGNAL, corner, dual_crossing, plan

PRICES = {
    "speed_bump": 1,
    "pedestrian_signal": 10,
    "unmarked_crossing": 100,
    "level_crossing": 1000,
    "toll_booth": 10_000,
}
FREE = Profile(**{part: dict.fromkeys(Profile()[part], 0) for part in ("turns", "controls")})
TAGS = {
    "speed_bump": {"traffic_calming": "hump"},
    "pedestrian_signal": {"highway": "crossing", "crossing": "traffic_signals"},
    "level_crossing": {"railway": "level_crossing"},
    "toll_booth": {"barrier": "toll_booth"},
}
PRIMARY = {"highway": "primary"}
UNMARKED = PRICES["unmarked_crossing"]


def delays(town, *trips, profile=FREE.replace(controls=PRICES), **options):  # noqa: B008
    router = town.load(profile=profile, **options)
    return [town.route(*trip, router=router).junction_s for trip in trips]


def street(gap_m, first, second):
    places = {"w": (-300, 0), "a": (0, 0), "b": (gap_m, 0), "e": (600, 0)}
    return plan(places, {"w a b e": {}}, {"a": first, "b": second})


@pytest.mark.parametrize("key", TAGS)
def test_each_holdup_costs_its_key_in_both_directions(key):
    assert delays(street(200, TAGS[key], TAGS[key]), "we", "ew") == [2 * PRICES[key]] * 2


@pytest.mark.parametrize("key", TAGS)
def test_two_close_together_are_one_stop_unless_they_are_bumps(key):
    times = 2 if key == "speed_bump" else 1
    assert delays(street(8, TAGS[key], TAGS[key]), "we", "ew") == [times * PRICES[key]] * 2


@pytest.mark.parametrize("key", ["pedestrian_signal", "level_crossing"])
@pytest.mark.parametrize(("gap_m", "times"), [(15, 0), (120, 1)])
def test_a_crossing_beside_a_signal_is_part_of_it(key, gap_m, times):
    assert delays(street(gap_m, SIGNAL, TAGS[key]), "we", "ew") == [times * PRICES[key]] * 2


def test_the_pedestrian_signals_round_a_junction_are_one_wait():
    places = {"x": (0, 0), "w": (-300, 0), "e": (300, 0), "s": (0, -300)}
    places |= {"1": (-12, 0), "2": (12, 0), "3": (0, -12)}
    nodes = dict.fromkeys("123", TAGS["pedestrian_signal"])
    town = plan(places, {"w 1 x 2 e": {}, "s 3 x": {}}, nodes)
    assert delays(town, "we", "ws", "se") == [PRICES["pedestrian_signal"]] * 3


def test_a_holdup_inside_a_junction_is_paid_by_those_who_pass_it():
    town = corner(slip={"highway": "primary_link"}, nodes={"k": TAGS["speed_bump"]})
    assert delays(town, "se", "sn") == [PRICES["speed_bump"], 0]


def test_a_route_goes_round_bumps_unless_its_profile_is_of_format_1(tmp_path):
    places = {"w": (0, 0), "e": (600, 0), "n": (300, 90)}
    places |= {str(i): (100 * i, 0) for i in range(1, 6)}
    bumps = dict.fromkeys("12345", TAGS["speed_bump"])
    town = plan(places, {"w 1 2 3 4 5 e": {}, "w n e": {}}, bumps)
    (tmp_path / "old.toml").write_text("format = 1")
    old = town.load(profile=Profile.load(tmp_path / "old.toml"))
    assert town.path("w", "e") == "w n e"
    assert town.path("w", "e", router=old) == "w 1 2 3 4 5 e"
    assert town.route("w", "e", router=old).junction_s == 0


@pytest.mark.parametrize(
    ("cross", "node", "times"),
    [
        ("tertiary", {}, 1),
        ("residential", {}, 0),
        ("tertiary", SIGNAL, 0),
        ("tertiary", {"highway": "stop"}, 0),
        ("tertiary", {"highway": "mini_roundabout"}, 0),
    ],
)
def test_main_roads_that_cross_unmarked_hold_everyone_up(cross, node, times):
    town = draw(CROSSROADS, ways={"w x e": PRIMARY, "n x s": {"highway": cross}}, nodes={"x": node})
    assert delays(town, "we", "wn", "sn", "se") == [times * UNMARKED] * 4


@pytest.mark.parametrize("median_m", [8, 30, 45])
@pytest.mark.parametrize("cross", [PRIMARY, {}])
def test_an_unmarked_crossing_of_a_divided_main_road_is_one_wait(median_m, cross):
    town = dual_crossing(median_m, main=PRIMARY, cross=cross)
    trips = [way_in + way_out for way_in in "WSEN" for way_out in "wsen"]
    assert delays(town, *trips) == [UNMARKED] * 16


@pytest.mark.parametrize(("road", "times"), [({}, 1), (ONE_WAY, 0)])
def test_a_tee_of_main_roads_counts_unless_its_traffic_only_merges(road, times):
    places = {"x": (0, 0), "w": (-300, 0), "e": (300, 0), "s": (0, -300)}
    town = plan(places, {"w x e": PRIMARY | road, "s x": PRIMARY})
    assert delays(town, "we", "se") == [times * UNMARKED] * 2


def test_a_gap_for_turning_round_is_no_crossing():
    places = {"W": (-300, 0), "a": (0, 0), "e": (300, 0)}
    places |= {"E": (300, 20), "b": (0, 20), "w": (-300, 20)}
    ways = {"W a e": PRIMARY | ONE_WAY, "E b w": PRIMARY | ONE_WAY, "a b": PRIMARY}
    assert delays(plan(places, ways), "We", "Ew") == [0, 0]


def test_a_slip_road_skips_an_unmarked_crossing():
    town = corner(slip={"highway": "primary_link"}, roads=PRIMARY)
    assert delays(town, "sn", "se") == [UNMARKED, 0]


@pytest.mark.parametrize(("side", "expected"), [("right", [20, 30, 10]), ("left", [20, 10, 30])])
def test_at_a_signal_the_turn_across_traffic_waits_longest(side, expected):
    shares = {"with_traffic": 0.5, "across_traffic": 1.5}
    profile = FREE.replace(controls={"signal": 20}, signal_shares=shares)
    town = draw(CROSSROADS, nodes={"x": SIGNAL})
    assert delays(town, "we", "wn", "ws", profile=profile, drive_on=side) == expected
    divided = dual_crossing(nodes=dict.fromkeys("1234", SIGNAL))
    assert delays(divided, "We", "Wn", "Ws", profile=profile, drive_on=side) == expected
