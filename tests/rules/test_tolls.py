from datetime import datetime

import pytest

from cityroute import NoRouteError
from tests.support.drawing import draw

BLOCK = """
    a---b-x-c---d
        |   |
        e---f
"""
BOOTH = {"barrier": "toll_booth"}


def avoided(way=None, node=None, **options):
    """Whether a driver who avoids tolls keeps off b-c from left to right, and the other way."""
    town = draw(BLOCK, ways={"b x c": way or {}}, nodes={"x": node or {}}, scale=4)
    assert "x" in town.path("a", "d", **options)
    router = town.router.with_avoid("toll")
    trips = [town.compare(*trip, router=router, **options) for trip in ("ad", "da")]
    assert all(both.route.ways == both.blind.ways for both in trips)
    return tuple("x" not in town.letters(both.route) for both in trips)


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ({"toll": "yes"}, (True, True)),
        ({"toll": "No"}, (False, False)),
        *(({f"toll:{v}": "yes"}, (True, True)) for v in ("motorcar", "motor_vehicle", "vehicle")),
        ({"toll": "yes", "toll:motorcar": "no"}, (False, False)),
        ({"toll:hgv": "yes"}, (False, False)),
        ({"toll:forward": "yes"}, (True, False)),
        ({"toll": "yes", "toll:forward": "no"}, (False, True)),
        ({"toll:motorcar:backward": "yes"}, (False, True)),
    ],
)
def test_a_toll_tag_binds_its_vehicle_and_direction(tags, expected):
    assert avoided(tags) == expected


@pytest.mark.parametrize(
    ("tags", "is_toll"),
    [
        (BOOTH, True),
        ({"highway": "toll_gantry"}, True),
        ({"barrier": "lift_gate", "toll": "yes"}, True),
        ({"highway": "toll_gantry", "toll:motorcar": "no"}, False),
        ({"barrier": "border_control"}, False),
    ],
)
def test_a_booth_or_gantry_is_a_toll(tags, is_toll):
    assert avoided(node=tags) == (is_toll, is_toll)


def test_a_toll_may_keep_hours():
    tags = {"toll:conditional": "yes @ (07:00-19:00)"}
    found = [avoided(tags, depart=datetime(2025, 3, 4, hour))[0] for hour in (8, 20)]
    assert found == [True, False]


def test_the_road_up_to_a_booth_stays_open():
    town = draw(BLOCK, ways={"b x c": {}}, nodes={"x": BOOTH})
    router = town.router.with_avoid("toll")
    assert town.route("a", town.at("b", "x"), router=router).distance_m == pytest.approx(125, abs=1)
    assert town.path(town.at("b", "x"), town.at("x", "c"), router=router) == "b e f c"


def test_a_booth_on_a_junction_or_on_the_only_road_cannot_be_passed():
    town = draw("a---b---c\n    |\n    d", nodes={"b": BOOTH})
    with pytest.raises(NoRouteError, match="avoid"):
        town.route("a", "d", router=town.router.with_avoid("toll"), max_snap_m=1)
