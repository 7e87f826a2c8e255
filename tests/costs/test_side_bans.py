"""A ban on a side holds for every turn that the directions tell by that side."""

import math

import pandas as pd
import pytest

from cityroute import NoRouteError, Profile
from tests.support.drawing import draw
from tests.support.junctions import CROSSROADS, ONE_WAY, plan

BLOCK = """
        n
        |
    w---x---a
        |   |
        c---b
"""
MAIN_ROAD = {"w x n": {"highway": "primary", "name": "High Street"}}


def lefts(route):
    return [step.instruction for step in route.steps if "turn left" in step.instruction.lower()]


def without_lefts(town):
    return town.router.with_turn_costs(left=math.inf)


def median(**more):
    """A street crosses a divided road at a and b. The block a e f s lets a driver come round."""
    places = {"W": (-300, 0), "a": (0, 0), "e": (100, 0), "f": (100, -100), "s": (0, -100)}
    places |= {"E": (300, 30), "b": (0, 30), "w": (-300, 30), "n": (0, 200)}
    return plan(places, {"W a e": ONE_WAY, "E b w": ONE_WAY, "s a b n": {}, "e f s": {}} | more)


@pytest.mark.parametrize("prepared", [False, True])
def test_a_trip_that_ends_inside_a_junction_makes_no_last_left(prepared):
    town = median()
    router, gap = without_lefts(town), town.at("a", "b")
    router = router.prepare() if prepared else router
    assert lefts(town.route("W", gap))
    both = town.compare("W", gap, router=router)
    assert (lefts(both.route), town.letters(both.route)) == ([], "W a e f s a")
    assert town.letters(both.blind) == "W a"
    assert router.matrix([town.at("W")], [gap])[0, 0] == both.route.time_s


def test_nor_does_one_that_stops_there():
    town = median()
    route = town.route("W", "w", via=[town.at("a", "b")], router=town.router)
    assert lefts(route)
    assert not lefts(town.route("W", "n", via=[town.at("a", "b")], router=without_lefts(town)))


def test_a_u_turn_across_the_median_is_still_allowed():
    town = median()
    assert town.path("W", "w", router=without_lefts(town)) == "W a b w"


@pytest.mark.parametrize(
    "junction", [{"nodes": {"x": {"highway": "mini_roundabout"}}}, {"ways": MAIN_ROAD}]
)
def test_a_left_that_is_priced_as_something_else_is_banned_too(junction):
    town = draw(BLOCK, **junction)
    assert town.route("w", "n").turns["left"] == 0
    both = town.compare("w", "n", router=without_lefts(town))
    assert not lefts(both.route)
    assert town.letters(both.route) != "w x n"
    assert (town.letters(both.blind), both.blind.banned_turns) == ("w x n", 1)


def test_a_mere_bend_is_not_banned():
    town = plan({"w": (-100, 0), "x": (0, 0), "n": (0, 100)}, {"w x": {}, "x n": {}})
    assert town.path("w", "n", router=without_lefts(town)) == "w x n"


def test_an_override_lifts_the_ban_for_its_movement_alone():
    town = draw(CROSSROADS)
    row = {"from_way": town.way_id("w x"), "via_node": town.node_id("x")}
    table = pd.DataFrame([row | {"to_way": town.way_id("x n"), "delay_s": 7}])
    router = without_lefts(town).with_turn_costs(u_turn=math.inf).with_overrides(table)
    assert town.route("w", "n", router=router).junction_s == 7
    with pytest.raises(NoRouteError):
        town.route("s", "w", router=router)


@pytest.mark.parametrize("key", ["left", "across_traffic"])
def test_a_banned_turn_keeps_the_price_that_the_users_profile_gave_it(key):
    town = draw(BLOCK)
    router = town.load(profile=Profile(turns={key: 77}, controls={"none": 0}))
    flagged = router.with_turn_costs(left=math.inf)
    rewritten = router.with_profile(router.profile.replace(turns={key: "ban"}))
    for banning in (flagged, flagged.with_turn_costs(right=1), rewritten):
        blind = town.compare("w", "n", router=banning).blind
        assert (blind.banned_turns, blind.junction_s) == (1, 77)
