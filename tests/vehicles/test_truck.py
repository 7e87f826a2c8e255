import math
from datetime import datetime

import pandas as pd
import pytest

from cityroute import InputError, NoRouteError, Router
from cityroute.routing import city_graph
from tests.support.drawing import draw
from tests.support.vehicles import BOTH, EAST, NEITHER, block, passes

VAN = {"height_m": 2.1, "width_m": 2, "length_m": 5, "weight_t": 3}
NIGHT, NOON = datetime(2026, 3, 3, 23), datetime(2026, 3, 3, 12)


@pytest.mark.parametrize(
    ("tags", "heavy", "light"),
    [
        ({"hgv": "no"}, NEITHER, BOTH),
        ({"hgv": "destination"}, NEITHER, BOTH),
        ({"hgv:backward": "no"}, EAST, BOTH),
        ({"goods": "no"}, NEITHER, NEITHER),
        ({"goods": "no", "hgv": "yes"}, BOTH, NEITHER),
        ({"motor_vehicle": "no", "goods": "yes"}, NEITHER, BOTH),
        ({"access": "no", "hgv": "designated"}, BOTH, NEITHER),
        ({"motorcar": "no"}, NEITHER, NEITHER),
        ({"motor_vehicle": "no", "motorcar": "yes"}, NEITHER, NEITHER),
        ({"oneway:hgv": "yes"}, EAST, BOTH),
        *(({"maxheight": v}, NEITHER, BOTH) for v in ("3.8", "3,8 m", "12'6\"", "below_default")),
        *(({"maxheight": v}, BOTH, BOTH) for v in ("4", "14 ft", "default", "none", "0")),
        *(({"maxweight": v}, NEITHER, BOTH) for v in ("3,5 t", "7500 kg", "19 st", "20000 lbs")),
        ({"maxweight": "20 st"}, BOTH, BOTH),
        ({"maxweight:hgv": "12"}, NEITHER, BOTH),
        ({"maxweightrating:hgv": "7.5"}, NEITHER, BOTH),
        ({"maxaxleload": "6"}, NEITHER, BOTH),
        ({"maxlength:backward": "10"}, EAST, BOTH),
        ({"maxwidth": "2.2"}, NEITHER, BOTH),
        ({"maxheight": "default", "maxheight:physical": "3.9"}, NEITHER, BOTH),
        ({"maxheight": "1.9"}, NEITHER, NEITHER),
        ({"access:conditional": "no @ (weight>7.5)"}, NEITHER, BOTH),
        ({"access": "no", "access:conditional": "yes @ (length<=6)"}, NEITHER, BOTH),
    ],
)
def test_tags_bind_a_truck_by_its_size(tags, heavy, light):
    town = block(tags)
    truck = town.load(vehicle="truck")
    assert (passes(town, truck), passes(town, truck.with_size(**VAN))) == (heavy, light)


@pytest.mark.parametrize(
    "tags",
    [{"maxheight": "3"}, {"barrier": "height_restrictor"}, {"hgv": "no"}, {"maxweight": "3.5"}],
)
def test_a_limit_on_a_node(tags):
    town = block(node=tags)
    truck = town.load(vehicle="truck")
    assert (passes(town, truck), passes(town, truck.with_size(**VAN))) == (NEITHER, BOTH)


@pytest.mark.parametrize(
    "tags",
    [
        {"hgv:conditional": "no @ (22:00-06:00)"},
        {"maxweight:conditional": "7.5 @ (22:00-06:00)"},
        {"motor_vehicle:conditional": "no @ (22:00-06:00 AND weight>7,5 t)"},
    ],
)
def test_a_limit_may_need_both_the_hour_and_the_size(tags):
    town = block(tags)
    truck = town.load(vehicle="truck")
    assert [passes(town, truck, depart=t) for t in (NIGHT, NOON, None)] == [NEITHER, BOTH, BOTH]
    assert passes(town, truck.with_size(**VAN), depart=NIGHT) == BOTH


def test_a_limit_with_an_exception_for_deliveries_is_only_no_shortcut():
    town = block({"maxweight": "7.5", "maxweight:conditional": "none @ destination"})
    truck = town.load(vehicle="truck")
    assert passes(town, truck) == NEITHER
    assert truck.route(town.at("a"), town.at("x")).dest.snap_m < 0.1


def test_a_private_road_serves_the_streets_beyond_a_low_bridge_only_for_a_tall_truck():
    picture = """
        g-------a---x---d---h
        |       |       |
        |       b---c---e
        |       |
        i-------f
    """
    ways = {"a x d": {"access": "destination"}, "b c e": {"maxheight": "4"}}
    town = draw(picture, ways=ways)
    truck, ends = town.load(vehicle="truck"), (town.at("g"), town.at("h"))
    for height_m, letters in ((4, "g a b c e d h"), (4.2, "g a x d h")):
        router = truck.with_size(height_m=height_m)
        assert town.letters(router.route(*ends)) == letters
        assert town.letters(router.route(*ends[::-1])) == letters[::-1]


@pytest.mark.parametrize(
    ("tags", "heavy", "light", "car"),
    [
        ({"restriction": "no_straight_on"}, True, True, True),
        ({"restriction:hgv": "no_straight_on"}, True, False, False),
        ({"type": "restriction:hgv", "restriction": "no_straight_on"}, True, False, False),
        ({"restriction": "no_straight_on", "except": "psv;hgv"}, False, True, True),
        ({"restriction": "no_straight_on", "except": "motorcar"}, True, True, False),
        ({"restriction": "no_straight_on", "restriction:hgv": "none"}, False, True, True),
        ({"restriction:conditional": "no_straight_on @ (length>6)"}, True, False, False),
    ],
)
def test_whom_a_restriction_binds(tags, heavy, light, car):
    town = block()
    town.relations = [("a b x", tags)]
    truck = town.load(vehicle="truck")
    routers = truck, truck.with_size(**VAN), town.router
    assert [not passes(town, router)[0] for router in routers] == [heavy, light, car]


def test_a_speed_limit_for_heavy_trucks():
    town = block({"maxspeed:hgv": "5"})
    truck, ends = town.load(vehicle="truck"), (town.at("b"), town.at("x"))
    assert truck.route(*ends).time_s == pytest.approx(50 / (5 / 3.6), rel=0.01)
    assert truck.with_size(**VAN).route(*ends).time_s < 10


def test_length_makes_tight_turns_and_u_turns_dearer():
    town = block()
    truck = town.load(vehicle="truck")
    short, long = (truck.with_size(length_m=metres).movements() for metres in (6, 16))
    more_s = (long["delay_s"] - short["delay_s"]).groupby(long["kind"]).mean().round(3)
    assert more_s.to_dict() == {"left": 10, "right": 10, "straight": 0, "u_turn": 120}


def test_a_size_rebuilds_nothing_and_every_method_obeys_it(monkeypatch):
    town = block({"maxheight": "3.5"})
    truck = town.load(vehicle="truck").prepare()
    monkeypatch.setattr(city_graph, "build_city", None)
    monkeypatch.setattr(city_graph.cch, "build_hierarchy", None)
    low, ends = truck.with_size(height_m=3.5), (town.at("a"), town.at("d"))
    metres = [each.matrix(ends, measure="distance_m")[0, 1] for each in (truck, low)]
    assert metres == pytest.approx([600, 300], rel=0.01)
    assert (truck.links()["closed"].sum(), low.links()["closed"].sum()) == (2, 0)
    assert passes(town, low.with_size(weight_t=40)) == BOTH


@pytest.mark.parametrize(
    ("way", "node", "words"),
    [
        ({"maxheight": "12'6\""}, {}, r"height limit of 3.81 m on Mill Lane \(way 1000\)"),
        ({"maxweight": "7.5", "hgv": "yes"}, {}, "by the weight limit of 7.5 t on"),
        ({"hgv": "no"}, {}, "weight limit of 3.5 t"),
        ({}, {"maxwidth": "2"}, r"width limit of 2 m on Mill Lane \(node"),
    ],
)
def test_no_route_names_the_limit_that_cannot_be_driven_round(way, node, words):
    picture = """
        a---b---c---d-x-g---h
            |   |
            e---f
    """
    ways = {"d x g": {"name": "Mill Lane", **way}, "b c": {"maxlength": "8"}}
    town = draw(picture, ways=ways, nodes={"x": node}, scale=10)
    truck, orig, dest = town.load(vehicle="truck"), town.at("a"), town.at("h")
    with pytest.raises(NoRouteError, match=words):
        truck.route(orig, dest)
    trips = pd.DataFrame([[*orig, *dest]], columns=["orig_lat", "orig_lon", "dest_lat", "dest_lon"])
    assert "limit of size or weight" in truck.batch(trips)["status"][0]


@pytest.mark.parametrize("height", [0, -1, 400, math.nan, "tall", True, [4]])
def test_a_size_must_be_a_plausible_number(height):
    with pytest.raises(InputError, match="give it in metres"):
        block().load(vehicle="truck").with_size(height_m=height)


def test_only_a_truck_has_a_size_to_choose():
    with pytest.raises(InputError, match='add vehicle="truck"'):
        Router.sample().with_size(height_m=2)
