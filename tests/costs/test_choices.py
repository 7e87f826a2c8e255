import math

import pytest

from cityroute import NoRouteError
from cityroute.base.errors import InputError
from tests.support.drawing import draw

BYPASS = """
    a---b---c---d
        |   |
        |   |
        |   |
        e---f
"""
CROSS = """
        e---f
        |   |
    a---b---c
        |
        d
"""
ROADS = {
    "motorway": {"highway": "motorway"},
    "toll": {"toll": "yes"},
    "ferry": {"highway": "", "route": "ferry", "motorcar": "yes", "duration": "00:00:10"},
}


@pytest.mark.parametrize("kind", ROADS)
def test_avoid_closes_just_that_kind_of_road_for_both_routes(kind):
    town = draw(BYPASS, ways={"b c": ROADS[kind]})
    both = town.compare("a", "d", router=town.router.with_avoid(kind))
    assert town.letters(both.route) == town.letters(both.blind) == "a b e f c d"
    assert town.path("a", "d", router=town.router.with_avoid(*ROADS.keys() - {kind})) == "a b c d"
    assert town.path("a", "d") == "a b c d"


def test_avoid_takes_a_list_as_people_type_it_and_adds_to_the_last():
    town = draw(BYPASS, ways={"b c": ROADS["toll"]})
    avoiding = town.router.with_avoid("Ferries, Tolls")
    assert town.path("a", "d", router=avoiding) == "a b e f c d"
    assert town.path("a", "d", router=avoiding.with_avoid(["motorway"])) == "a b e f c d"
    with pytest.raises(InputError, match="hill"):
        town.router.with_avoid("hill")


def test_a_toll_for_lorries_is_none_for_a_car():
    town = draw(BYPASS, ways={"b c": {"toll": "yes", "toll:motorcar": "no", "toll:hgv": "yes"}})
    assert town.path("a", "d", router=town.router.with_avoid("toll")) == "a b c d"


def test_no_route_if_the_avoided_road_is_the_only_one():
    town = draw("a---b---c---d", ways={"b c": ROADS["toll"]})
    with pytest.raises(NoRouteError):
        town.route("a", "d", router=town.router.with_avoid("toll"), max_snap_m=10)


@pytest.mark.parametrize("side", ["left", "right"])
def test_with_left_turns_banned_a_route_goes_round_to_the_right(side):
    town = draw(CROSS)
    router = town.load(drive_on=side).with_turn_costs(left=math.inf, u_turn=math.inf)
    both = town.compare("d", "a", router=router)
    assert town.letters(both.route) in ("d b e f c b a", "d b c f e b a")
    assert both.route.turns["left"] == 0
    assert both.blind.banned_turns == 1
    assert math.isfinite(both.blind.time_s)


def test_with_u_turns_banned_a_dead_end_does_not_undo_a_ban():
    town = draw(CROSS.replace("e---f", "e").replace("|   |", "|"), bans=["d b a"])
    assert town.route("d", "a").turns["u_turn"] == 1
    with pytest.raises(NoRouteError):
        town.route("d", "a", router=town.router.with_turn_costs(u_turn=math.inf), max_snap_m=10)
