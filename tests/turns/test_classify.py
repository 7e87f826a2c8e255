"""Turns at a single node: bends, crossroads, roundabouts, ramps and turning round."""

import math

import pytest

from cityroute import NoRouteError, Profile
from tests.support.drawing import Town, draw
from tests.support.junctions import CROSSROADS, ONE_WAY, counted, kinds, plan

PRICES = {"straight": 1, "with_traffic": 4, "across_traffic": 9, "u_turn": 30}
PRICES |= {"roundabout": 6, "ramp": 0.5}
NO_WAITS = dict.fromkeys(("priority", "none", "minor", "give_way"), 0)
PROFILE = Profile(turns=PRICES, controls=NO_WAITS)


def polar(degrees, metres=100):
    return metres * math.sin(math.radians(degrees)), metres * math.cos(math.radians(degrees))


@pytest.mark.parametrize(
    ("degrees", "kind"),
    [
        (0, "straight"),
        (30, "straight"),
        (-30, "straight"),
        (50, "right"),
        (-50, "left"),
        (90, "right"),
        (-90, "left"),
        (150, "right"),
        (-150, "left"),
        (175, "u_turn"),
    ],
)
def test_among_equal_roads_the_angle_decides(degrees, kind):
    places = {"a": (0, -100), "b": (0, 0), "c": polar(degrees), "d": polar(-120)}
    assert kinds(plan(places, {"a b": {}, "b c": {}, "b d": {}}).route("a", "c")) == [kind]


@pytest.mark.parametrize(
    ("shape", "kind"),
    [
        ({"p": (1.5, 0.2), "q": (2, 30), "c": (2, 100)}, "straight"),  # A tiny first segment.
        ({"p": (0, 30), "q": (60, 40), "c": (300, 40)}, "straight"),  # The chord points right.
        ({"p": (30, 0), "q": (40, 60), "c": (40, 300)}, "right"),  # The chord points ahead.
    ],
)
@pytest.mark.parametrize("runs", [["b p q c"], ["b p", "p q", "q c"]])
def test_bearings_come_from_the_first_metres_of_the_shape(shape, kind, runs):
    places = {"a": (0, -100), "b": (0, 0), "d": (-100, 0), **shape}
    town = plan(places, {run: {} for run in ["a b", "b d", *runs]})
    assert kinds(town.route("a", "c")) == kinds(town.route("a", town.at("q", "c"))) == [kind]


@pytest.mark.parametrize("scale", [0.1, 1])
@pytest.mark.parametrize(
    "ways",
    [
        {"a b c d": {}},
        {"a b": {"name": "Low"}, "c b": {"name": "High", "highway": "primary"}, "c d": {}},
        {"a b": ONE_WAY, "b c": ONE_WAY, "c d": ONE_WAY},
    ],
)
def test_bends_and_hairpins_are_no_turns(ways, scale):
    town = draw(
        """
        d-------c
                |
        a-------b
        """,
        ways=ways,
        scale=scale,
    )
    strict = town.router.with_turn_costs(left=math.inf, u_turn=math.inf)
    route = town.route("a", "d", router=strict)
    assert (counted(route), route.junction_s) == ({}, 0)


@pytest.mark.parametrize(
    ("degrees", "main", "side", "kind"),
    [
        (60, {"highway": "primary"}, {}, "straight"),
        (60, {"name": "High Street"}, {}, "straight"),
        (60, {"name": "High Street"}, {"name": "Mill Link"}, "straight"),
        (90, {"highway": "secondary", "name": "High Street"}, {}, "straight"),
        (60, {}, {}, "right"),
        (60, {"name": "High Street"}, {"highway": "primary"}, "right"),
        (90, {"name": "High Street"}, {"name": "Mill Link"}, "right"),
    ],
)
def test_following_the_main_road_round_a_curve_is_going_straight(degrees, main, side, kind):
    places = {"a": (0, -100), "b": (0, 0), "c": polar(degrees), "d": polar(-20)}
    town = plan(places, {"a b": main, "b c": main, "b d": side})
    assert kinds(town.route("a", "c")) == [kind]


def test_passing_a_driveway_is_free_and_entering_it_is_a_turn():
    town = draw(CROSSROADS, ways={"n x s": {"highway": "service"}})
    assert town.route("w", "e").junction_s == 0
    assert counted(town.route("w", "n")) == {"left": 1}


def test_a_road_that_only_splits_into_carriageways_has_no_junction():
    places = {"a": (-100, 0), "b": (0, 0), "c": (100, -15), "d": (100, 15)}
    town = plan(places, {"a b": {}, "b c": ONE_WAY, "d b": ONE_WAY})
    assert kinds(town.route("a", "c")) == kinds(town.route("d", "a")) == []
    assert kinds(town.route("d", "c")) == ["u_turn"]


@pytest.mark.parametrize(
    ("tags", "drive_on", "costly"),
    [
        ({}, None, "n"),
        ({}, "left", "s"),
        ({"driving_side": "left"}, None, "s"),
        ({"driving_side": "left"}, "right", "n"),
    ],
)
def test_the_turn_across_oncoming_traffic_is_the_expensive_one(tags, drive_on, costly):
    town = draw(CROSSROADS, tags=tags)
    router = town.load(profile=PROFILE, drive_on=drive_on)
    routes = {end: town.route("w", end, router=router) for end in "ns"}
    assert [counted(route) for route in routes.values()] == [{"left": 1}, {"right": 1}]
    assert routes.pop(costly).junction_s == PRICES["across_traffic"]
    assert routes.popitem()[1].junction_s == PRICES["with_traffic"]


def roundabout(runs, radius_m=20, junction="roundabout"):
    """Ring nodes 1 (south), 2, 3 and 4 (west), with arms to s, e, n and w."""
    bearings = {"1s": 180, "2e": 90, "3n": 0, "4w": 270}
    places = {ring: polar(degrees, radius_m) for (ring, _), degrees in bearings.items()}
    places |= {end: polar(degrees, 200) for (_, end), degrees in bearings.items()}
    arms = {" ".join(arm): {} for arm in bearings}
    return plan(places, arms | {run: {"junction": junction} for run in runs})


@pytest.mark.parametrize(
    ("runs", "exits", "side"),
    [
        (["1 2 3 4 1"], "enw", "right"),
        (["1 2", "2 3", "3 4", "4 1"], "enw", "right"),
        (["1 4 3 2 1"], "wne", "left"),
        (["1 4 3", "3 2 1"], "wne", "left"),
    ],
)
@pytest.mark.parametrize("radius_m", [7, 60])
def test_a_roundabout_costs_once_and_its_exit_is_named(runs, exits, side, radius_m):
    town = roundabout(runs, radius_m)
    router = town.load(profile=PROFILE).with_turn_costs(left=math.inf, right=math.inf)
    assert router.drive_on == side
    for number, end in enumerate(exits, 1):
        route = town.route("s", end, router=router)
        assert (route.junction_s, counted(route)) == (PRICES["roundabout"], {})
        assert [step.exit for step in route.steps] == [None, number, None]


def test_a_circular_junction_is_a_roundabout():
    assert kinds(roundabout(["1 2 3 4 1"], junction="circular").route("s", "w")) == ["roundabout"]


def test_a_road_through_the_middle_does_not_enter_the_roundabout():
    ring = roundabout(["1 2 3 4 1"], 30)
    town = Town(ring.places, {**ring.ways, ("1", "3"): {"highway": "primary"}}, {}, [])
    assert kinds(town.route("s", "n")) == ["straight", "straight"]
    assert kinds(town.route("s", "e")) == ["roundabout"]


@pytest.mark.parametrize("end", "nes")
def test_a_mini_roundabout_is_one_too(end):
    town = draw(CROSSROADS, nodes={"x": {"highway": "mini_roundabout"}})
    assert kinds(town.route("w", end)) == ["roundabout"]


@pytest.mark.parametrize("degrees", [10, 45])
@pytest.mark.parametrize(
    ("road", "link"),
    [
        ({"highway": "motorway"}, "motorway_link"),
        ({"highway": "trunk", "motorroad": "yes"}, "trunk_link"),
    ],
)
def test_ramps_are_nearly_free_and_passing_them_is_free(road, link, degrees):
    east, north = polar(degrees, 120)
    places = {"a": (0, -900), "b": (0, -500), "c": (0, 0), "d": (0, 400)}
    places |= {"i": (east, -500 - north), "o": (east, north)}
    ramp = {"highway": link, **ONE_WAY}
    town = plan(places, {"a b c d": road | ONE_WAY, "i b": ramp, "c o": ramp})
    router = town.load(profile=PROFILE)
    delays = [town.route(*trip, router=router).junction_s for trip in ("ad", "id", "ao", "io")]
    assert delays == [0, PRICES["ramp"], PRICES["ramp"], 2 * PRICES["ramp"]]


DETOUR = """
    a---b---c---d---e
        |       |
        s       t
"""


def test_a_u_turn_waits_for_a_junction():
    town = draw(DETOUR, ways={"s b": ONE_WAY}, bans=["s b a"])
    assert town.path("s", "a") == "s b c d c b a"
    assert counted(town.route("s", "a"))["u_turn"] == 1


def test_a_u_turn_is_possible_at_a_dead_end_unless_banned():
    town = draw(CROSSROADS, ways={"s x": ONE_WAY, "x n": ONE_WAY}, bans=["s x w"])
    assert town.path("s", "w") == "s x e x w"
    with pytest.raises(NoRouteError):
        town.route("s", "w", router=town.router.with_turn_costs(u_turn=math.inf))


@pytest.mark.parametrize("highway", ["motorway", "motorway_link"])
def test_no_u_turn_at_a_junction_of_motorways(highway):
    two_way = {"highway": highway, "oneway": "no"}
    ways = dict.fromkeys(("a b", "b c d"), two_way) | {"s b": ONE_WAY}
    ways |= dict.fromkeys(("d e", "d t"), two_way | ONE_WAY)
    town = draw(DETOUR, ways=ways, bans=["s b a"])
    with pytest.raises(NoRouteError):
        town.route("s", "a", max_snap_m=10)


@pytest.mark.parametrize("side", [{"service": "driveway"}, {"access": "private"}, {}])
@pytest.mark.parametrize("scale", [0.1, 1])
def test_a_u_turn_ban_cannot_be_dodged_in_a_driveway(side, scale):
    ways = {"s b": ONE_WAY, "d t": {"highway": "service", **side}}
    town = draw(DETOUR, ways=ways, bans=["s b a"], scale=scale)
    with pytest.raises(NoRouteError):
        town.route("s", "a", router=town.router.with_turn_costs(u_turn=math.inf), max_snap_m=1)


STAIRS = """
            g---h---i
            |   |
        d---e---f
        |   |
    a---b---c
"""


def test_nothing_is_charged_for_the_first_or_last_junction():
    signal = {"highway": "traffic_signals"}
    town = draw(STAIRS, nodes={"e": signal, "f": signal, "b": signal}, scale=2)
    for trip in ("ef", "fe", "bc", "de"):
        route = town.route(*trip)
        assert (route.junction_s, counted(route)) == (0, {})


@pytest.mark.parametrize("extra_s", [0.5, 17, 300])
def test_raising_left_adds_that_much_for_each_left(extra_s):
    inward = dict.fromkeys(("c b", "c e", "f e", "f h"), ONE_WAY)
    town = draw(STAIRS, ways={"a b d e g h i": ONE_WAY, **inward})
    cheap, dear = (
        town.route("a", "i", router=town.router.with_turn_costs(left=left_s))
        for left_s in (5, 5 + extra_s)
    )
    assert cheap.turns["left"] == dear.turns["left"] == 2
    assert dear.time_s - cheap.time_s == pytest.approx(2 * extra_s)
