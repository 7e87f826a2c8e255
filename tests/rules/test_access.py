import pytest

from cityroute import NoRouteError
from tests.support.drawing import draw

BLOCK = """
    a---b-x-c---d
        |   |
        |   |
        |   |
        |   |
        |   |
        e---f
"""
BOTH, FORWARD, BACKWARD, NEITHER = (True, True), (True, False), (False, True), (False, False)


def passable(tags=None, node=None):
    """Whether through traffic takes b–c from left to right, and from right to left."""
    way = {"highway": "primary", **(tags or {})}
    town = draw(BLOCK, ways={"b x c": way}, nodes={"x": node or {}}, scale=2)
    trips = [town.compare(*trip) for trip in ("ad", "da")]
    assert all(both.route.ways == both.blind.ways for both in trips)
    return tuple("x" in town.letters(both.route) for both in trips)


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ({}, BOTH),
        ({"access": "no"}, NEITHER),
        ({"access": "No"}, NEITHER),
        ({"access": "no", "vehicle": "yes"}, BOTH),
        ({"vehicle": "yes", "motor_vehicle": "no"}, NEITHER),
        ({"motor_vehicle": "no", "motorcar": "designated"}, BOTH),
        ({"access": "yes", "motorcar": "no"}, NEITHER),
        ({"access": "no", "motorcar": "unknown"}, NEITHER),
        ({"access": "no", "bus": "yes", "taxi": "yes"}, NEITHER),
        ({"hgv": "no", "bicycle": "no"}, BOTH),
        ({"access": "agricultural;forestry"}, NEITHER),
        ({"access": "private; yes"}, BOTH),
        ({"motor_vehicle:backward": "no"}, FORWARD),
        ({"access": "no", "access:backward": "yes"}, BACKWARD),
        ({"service": "emergency_access"}, NEITHER),
    ],
)
def test_the_most_specific_access_tag_wins(tags, expected):
    assert passable(tags) == expected


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ({"oneway": "yes"}, FORWARD),
        ({"oneway": "-1"}, BACKWARD),
        ({"oneway": "reversible"}, NEITHER),
        ({"oneway": "alternating"}, BOTH),
        ({"oneway": "yes", "oneway:bicycle": "no"}, FORWARD),
        ({"oneway": "yes", "oneway:motorcar": "no"}, BOTH),
        ({"oneway:vehicle": "yes", "oneway:motor_vehicle": "-1"}, BACKWARD),
        ({"highway": "motorway"}, FORWARD),
        ({"highway": "motorway", "oneway": "no"}, BOTH),
        ({"junction": "roundabout"}, FORWARD),
        ({"junction": "circular"}, FORWARD),
        ({"junction": "circular", "oneway": "no"}, BOTH),
    ],
)
def test_one_ways(tags, expected):
    assert passable(tags) == expected


@pytest.mark.parametrize(
    ("node", "expected"),
    [
        *(({"barrier": kind}, NEITHER) for kind in ("bollard", "block", "wall", "bus_trap")),
        *(({"barrier": kind}, BOTH) for kind in ("gate", "lift_gate", "toll_booth", "cattle_grid")),
        ({"barrier": "kerb", "kerb": "lowered"}, BOTH),
        ({"barrier": "kerb", "kerb": "raised"}, NEITHER),
        ({"barrier": "bollard", "motorcar": "yes"}, BOTH),
        ({"barrier": "bollard", "bicycle": "yes"}, NEITHER),
        ({"barrier": "gate", "access": "no"}, NEITHER),
        ({"barrier": "toll_booth", "motor_vehicle": "no"}, NEITHER),
        ({"highway": "crossing", "access": "no"}, BOTH),
    ],
)
def test_barriers(node, expected):
    assert passable(node=node) == expected


def test_both_sides_of_a_bollard_are_reached_and_left():
    town = draw(BLOCK, nodes={"x": {"barrier": "bollard"}})
    assert town.path(town.at("b", "x"), town.at("x", "c")) == "b e f c"


@pytest.mark.parametrize(
    ("tags", "is_road"),
    [
        ({"highway": "construction", "construction": "primary"}, False),
        ({"highway": "primary", "construction": "yes"}, False),
        ({"highway": "primary", "construction": "minor"}, True),
        ({"highway": "proposed"}, False),
        ({"highway": "service", "area": "yes"}, False),
        ({"highway": "service", "smoothness": "impassable"}, False),
        ({"highway": "road"}, True),
        ({"highway": "footway", "access": "yes"}, False),
        ({"highway": "pedestrian", "motor_vehicle": "destination"}, True),
        ({"highway": "track"}, False),
        ({"highway": "track", "motorcar": "yes"}, True),
        ({"highway": "", "route": "ferry", "motorcar": "yes"}, True),
        ({"highway": "", "route": "ferry", "ferry": "primary"}, True),
        ({"highway": "", "route": "ferry", "ferry": "primary", "motor_vehicle": "no"}, False),
        ({"highway": "", "route": "ferry", "foot": "yes"}, False),
    ],
)
def test_what_is_a_road(tags, is_road):
    town = draw("a---b---c---d", ways={"b c": tags})
    if is_road:
        assert town.path("a", "d") == "a b c d"
    else:
        with pytest.raises(NoRouteError):
            town.route("a", "d", max_snap_m=10)
