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
        *(({"access": v}, NEITHER) for v in ("hov", "share_taxi", "minibus", "emergency_vehicle")),
        ({"motor_vehicle": "bus, taxi"}, NEITHER),
        ({"access": "psv;motorcar"}, BOTH),
        ({"hov": "designated"}, NEITHER),
        ({"hov": "designated", "motorcar": "yes"}, BOTH),
        ({"hov": "designated", "hov:lanes": "designated|"}, BOTH),
        ({"hov:lanes": "designated"}, NEITHER),
        ({"hov:lanes": "designated|designated", "access": "yes"}, NEITHER),
        ({"hov:lanes": "designated|yes"}, BOTH),
        ({"hov:lanes:backward": "designated|designated"}, FORWARD),
        ({"motor_vehicle:lanes": "no|no"}, NEITHER),
        ({"motor_vehicle:lanes": "|no"}, BOTH),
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
        ({"railway": "level_crossing", "access": "private"}, BOTH),
        ({"railway": "level_crossing", "access": "no", "barrier": "gate"}, NEITHER),
        ({"access": "no"}, NEITHER),
        ({"entrance": "yes", "motor_vehicle": "private"}, NEITHER),
        ({"access": "no", "motorcar": "yes"}, BOTH),
        ({"barrier": "gate", "locked": "yes"}, NEITHER),
        ({"barrier": "gate", "locked": "yes", "access": "yes"}, NEITHER),
        ({"barrier": "gate", "locked": "no"}, BOTH),
        ({"barrier": "height_restrictor", "maxheight": "1.5"}, NEITHER),
        ({"barrier": "height_restrictor", "maxheight": "1.9"}, BOTH),
        ({"barrier": "height_restrictor"}, BOTH),
        ({"barrier": "bollard", "motorcar": "yes", "maxwidth:physical": "1.4"}, NEITHER),
        ({"barrier": "gate", "width": "1"}, NEITHER),
        ({"maxwidth": "1.50"}, NEITHER),
    ],
)
def test_barriers(node, expected):
    assert passable(node=node) == expected


def test_a_locked_gate_still_lets_a_trip_end_behind_it():
    town = draw("a---b---c---d", nodes={"c": {"barrier": "gate", "locked": "yes"}})
    assert town.path("a", "d") == "a b c d"


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        *(({"maxwidth": v}, NEITHER) for v in ("1.2", "1,2", "1.7 m", "120 cm", "4'", "5 ft 2 in")),
        *(({"maxwidth": v}, BOTH) for v in ("1.8", "6'6\"", "none", "default", "0", "1 furlong")),
        *(({"maxweight": v}, NEITHER) for v in ("1", "1.5 t", "1500 kg", "3,000 lbs")),
        *(({"maxweight": v}, BOTH) for v in ("3.5", "3,5", "8000 lbs", "49 Metric Tonne")),
        ({"maxheight": "1.5"}, NEITHER),
        ({"maxheight": "5'8\""}, BOTH),
        ({"maxheight:physical": "1.4", "maxheight": "default"}, NEITHER),
        ({"maxlength:backward": "4"}, FORWARD),
        ({"maxweight": "1", "maxweight:motorcar": "none"}, BOTH),
        ({"maxweight:hgv": "1"}, BOTH),
        ({"width": "1"}, BOTH),
        ({"smoothness": "very_horrible"}, NEITHER),
        ({"4wd_only": "yes"}, NEITHER),
    ],
)
def test_a_car_has_a_size(tags, expected):
    assert passable(tags) == expected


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
        ({"highway": "residential", "width": "1.5"}, False),
        ({"highway": "", "route": "shuttle_train", "railway": "rail"}, True),
        ({"highway": "", "route": "shuttle_train", "motorcar": "no"}, False),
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
