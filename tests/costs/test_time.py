from datetime import datetime, timedelta, timezone

import pytest

from cityroute import NoRouteError
from tests.support.drawing import draw

BLOCK = """
    a---b---c---d
        |   |
        e---f
"""
DIRECT, ROUND = "a b c d", "a b e f c d"
RUSH = "(Mo-Fr 07:00-09:00)"
TUESDAY_8, TUESDAY_12, SUNDAY_8 = (datetime(2025, 3, *when) for when in ((4, 8), (4, 12), (9, 8)))
MOMENTS = (TUESDAY_8, TUESDAY_12, SUNDAY_8, None)


def paths(town):
    return [town.path("a", "d", depart=moment) for moment in MOMENTS]


@pytest.mark.parametrize(
    "tags",
    [
        {"restriction:conditional": f"no_straight_on @ {RUSH}"},
        {"restriction:conditional": "no_straight_on@Mo-Fr 07:00-09:00"},
        {"restriction:conditional": "no_straight_on @ (Mo-Fr 07:00-09:00; Sa 10:00-11:00; PH off)"},
        {"restriction:conditional": f"no_straight_on @ wet; no_straight_on @ {RUSH}"},
        {"restriction:motorcar:conditional": f"no_straight_on @ {RUSH}"},
        *(
            {"restriction": "no_straight_on", "day_on": "Monday", "day_off": "Friday", **hours}
            for hours in (
                {"hour_on": "07:00", "hour_off": "09:00"},
                {"hour_on": "7", "hour_off": "9"},
                {"hour_on": "07:00;16:00", "hour_off": "09:00;18:00"},
            )
        ),
    ],
)
def test_a_conditional_ban_binds_only_inside_its_hours(tags):
    town = draw(BLOCK, relations=[("b c d", tags), ("f c b", {"restriction": "no_left_turn"})])
    direct = [path == DIRECT for path in paths(town)]
    assert direct == [False, True, True, True]


def test_a_ban_may_be_lifted_at_certain_hours():
    tags = {"restriction": "no_straight_on", "restriction:conditional": f"none @ {RUSH}"}
    assert paths(draw(BLOCK, relations=[("a b c", tags)])) == [DIRECT, ROUND, ROUND, ROUND]


def test_a_conditional_ban_via_a_way():
    tags = {"restriction:conditional": f"no_straight_on @ {RUSH}"}
    town = draw(BLOCK, relations=[("a b c d", tags)])
    assert paths(town) == [ROUND, DIRECT, DIRECT, DIRECT]
    assert [town.compare("a", "d", depart=m).blind.banned_turns for m in MOMENTS] == [1, 0, 0, 0]


@pytest.mark.parametrize(
    "tags",
    [
        {"access:conditional": f"no @ {RUSH}"},
        {"access:conditional": f"destination @ {RUSH}"},
        {"access:conditional": "no @ (Mo-Fr 07:00:00-09:00:00)"},
        {"access:conditional": f"yes @ (00:00-24:00); no @ {RUSH}"},
        {"motor_vehicle:forward:conditional": f"no @ {RUSH}", "access": "yes"},
        {"oneway:conditional": f"-1 @ {RUSH}"},
    ],
)
def test_a_road_closes_at_certain_hours(tags):
    assert paths(draw(BLOCK, ways={"b c": tags})) == [ROUND, DIRECT, DIRECT, DIRECT]


@pytest.mark.parametrize(
    "tags",
    [
        {"access": "no", "access:conditional": f"yes @ {RUSH}"},
        {"access": "private", "motorcar:conditional": f"yes @ {RUSH}"},
        {"oneway": "-1", "oneway:conditional": f"no @ {RUSH}"},
        {"oneway": "reversible", "oneway:conditional": f"yes @ {RUSH}"},
    ],
)
def test_a_road_opens_at_certain_hours(tags):
    assert paths(draw(BLOCK, ways={"b c": tags})) == [DIRECT, ROUND, ROUND, ROUND]


@pytest.mark.parametrize(
    "hours", [f"no @ {RUSH}", "no @ (07:00-13:00); yes @ (09:00-13:00); yes @ Su"]
)
def test_a_gate_shuts_at_certain_hours_and_both_its_sides_stay_open(hours):
    gate = {"barrier": "lift_gate", "motor_vehicle:conditional": hours}
    town = draw(BLOCK.replace("b---c", "b-x-c"), ways={"b x c": {}}, nodes={"x": gate})
    assert paths(town) == [ROUND, *["a b x c d"] * 3]
    assert town.path(town.at("b", "x"), town.at("x", "c"), depart=TUESDAY_8) == "b e f c"


def test_a_more_specific_tag_outranks_a_conditional_one():
    tags = {"motorcar": "yes", "access:conditional": f"no @ {RUSH}"}
    assert paths(draw(BLOCK, ways={"b c": tags})) == [DIRECT] * 4


def test_hours_run_past_midnight_and_end_before_their_last_minute():
    town = draw(BLOCK, ways={"b c": {"access:conditional": "no @ (22:00-06:00)"}})
    clock = [(21, 59), (22, 0), (5, 59), (6, 0)]
    found = [town.path("a", "d", depart=datetime(2025, 3, 4, *time)) for time in clock]
    assert found == [DIRECT, ROUND, ROUND, DIRECT]


def test_a_time_zone_is_ignored_and_the_hierarchy_follows_the_clock():
    town = draw(BLOCK, ways={"b c": {"access:conditional": f"no @ {RUSH}"}})
    town.router.prepare()
    assert paths(town) == [ROUND, DIRECT, DIRECT, DIRECT]
    assert (
        town.path("a", "d", depart=TUESDAY_8.replace(tzinfo=timezone(timedelta(hours=8)))) == ROUND
    )


def test_conditions_that_are_not_used_are_counted():
    town = draw(
        BLOCK,
        ways={
            "b c": {"access:conditional": "no @ wet; no @ (weight>7.5)"},
            "e f": {"access:conditional": "no @ (weight>7.5)"},
        },
        nodes={"e": {"barrier": "gate", "access:conditional": "no @ snow"}},
    )
    assert paths(town) == [DIRECT] * 4
    assert town.router._model.network.skipped == {
        "way tag under a condition that is no time": 1,
        "node tag under a condition that is no time": 1,
    }


def test_no_route_while_the_only_road_is_closed():
    town = draw("a---b---c---d", ways={"b c": {"access:conditional": f"no @ {RUSH}"}})
    with pytest.raises(NoRouteError):
        town.route("a", "d", depart=TUESDAY_8, max_snap_m=10)
