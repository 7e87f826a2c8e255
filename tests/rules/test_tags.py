import math

import pytest

from cityroute import Profile
from cityroute.network.model import Control, Facing
from cityroute.rules.speeds import speed_limit_kmh
from cityroute.rules.tags import node_control
from tests.support.drawing import draw

ENDS = list(map(draw("a---b").at, "ab"))


@pytest.mark.parametrize(
    ("text", "kmh"),
    [
        ("50", 50),
        ("50 km/h", 50),
        ("30 mph", 48.28),
        ("30MPH", 48.28),
        ("70|100", 85),
        ("50;80;60", 63.33),
        ("|60", 60),
        ("none", 140),
        ("walk", 7),
        ("CN:urban", 50),
        ("DE:zone30", 30),
        ("IT:zone:30", 30),
        ("GB:zone20", 32.19),
        ("GB:nsl_single", 96.56),
        ("RU:urban", 60),
        ("DE:rural", 100),
        ("BE-BRU:urban", 30),
        ("BE-WAL:rural", 90),
        ("US-NY:urban", 40.23),
        ("XX:urban", 50),
        *((text, math.nan) for text in ("0", "", "-20", "signals", "5000", "30 furlongs", "nan")),
    ],
)
def test_speed_limits(text, kmh):
    assert speed_limit_kmh(text) == pytest.approx(kmh, abs=0.01, nan_ok=True)


def seconds(tags, **options):
    return draw("a---b", tags={"highway": "primary", **tags}).load(**options).route(*ENDS).time_s


@pytest.mark.parametrize(
    "tags",
    [
        {"maxspeed:type": "DE:zone30"},
        {"zone:maxspeed": "DE:30"},
        {"source:maxspeed": "IT:zone:30", "maxspeed": "signals"},
        {"zone:traffic": "BE-BRU:urban", "maxspeed:type": "sign"},
        {"maxspeed": "30", "maxspeed:type": "RU:urban"},
        {"maxspeed": "80", "maxspeed:motorcar": "30", "maxspeed:motor_vehicle": "60"},
        {"maxspeed:forward": "80", "maxspeed:motor_vehicle:forward": "30"},
        {"maxspeed": "30", "maxspeed:hgv": "10", "maxspeed:advisory": "20"},
        {"maxspeed:lanes": "40|20"},
        {"maxspeed": "80", "maxspeed:conditional": "30 @ (weight<3.5); 10 @ (weight>7.5)"},
    ],
)
def test_a_limit_comes_from_the_most_specific_tag_and_lastly_from_the_zone(tags):
    assert seconds(tags) == seconds({"maxspeed": "30"}) > seconds({})


@pytest.mark.parametrize(
    ("tags", "share"),
    [
        ({"surface": "asphalt", "smoothness": "good", "tracktype": "grade1"}, 1),
        ({"surface": "cobblestone:flattened"}, 0.8),
        ({"surface": "asphalt", "smoothness": "bad"}, 0.8),
        ({"surface": "asphalt; Gravel"}, 0.5),
        ({"tracktype": "grade3"}, 0.5),
        ({"surface": "sand", "tracktype": "grade2"}, 0.25),
        ({"smoothness": "horrible"}, 0.25),
    ],
)
def test_the_worst_surface_tag_slows_a_car_as_the_profile_says(tags, share):
    profile = Profile(surfaces={"uneven": 0.8, "unpaved": 0.5, "rough": 0.25})
    assert seconds(tags, profile=profile) == pytest.approx(seconds({}) / share, abs=0.01)


def test_a_limit_binds_its_own_direction():
    town = draw("a---b", tags={"maxspeed": "4", "maxspeed:backward": "2"})
    forward, backward = (town.route(*trip) for trip in ("ab", "ba"))
    assert 3.6 * backward.distance_m / backward.driving_s <= 2.001
    assert 2.001 < 3.6 * forward.distance_m / forward.driving_s <= 4.001


def test_a_meaningless_limit_leaves_the_speed_of_the_class():
    plain, zero = (draw("a---b", tags=tags).route("a", "b") for tags in ({}, {"maxspeed": "0"}))
    assert zero.time_s == plain.time_s


@pytest.mark.parametrize(
    ("duration", "seconds"),
    [("25", 1500), ("01:10", 4200), ("0:05:30", 330), ("PT1H10M", 4200), ("20 min", 1200)],
)
def test_a_ferry_takes_its_duration(duration, seconds):
    ferry = {"highway": "", "route": "ferry", "motorcar": "yes", "duration": duration}
    town = draw("a---b---c", ways={"a b c": ferry})
    assert town.route("c", "a").driving_s == pytest.approx(seconds)


@pytest.mark.parametrize(
    ("tags", "street"),
    [
        ({"name": "南京路", "name:en": "Nanjing Road", "ref": "S1"}, "南京路"),
        ({"name:en": "Nanjing Road", "ref": "S1"}, "Nanjing Road"),
        ({"ref": "S1"}, "S1"),
        ({"name": "a=b, 100%20% @n1 T\n𠮷"}, "a=b, 100%20% @n1 T\n𠮷"),
    ],
)
def test_names_arrive_as_mapped(tags, street):
    assert draw("a---b", tags=tags).router._model.network.street(0) == street


@pytest.mark.parametrize(
    ("tags", "meaning"),
    [
        ({"highway": "crossing"}, (Control.NONE, Facing.UNSTATED)),
        ({"highway": "give_way", "direction": "forward"}, (Control.GIVE_WAY, Facing.FORWARD)),
        ({"highway": "stop", "stop": "all"}, (Control.STOP, Facing.BOTH)),
        ({"highway": "stop", "direction": "270"}, (Control.STOP, Facing.UNSTATED)),
        (
            {"highway": "traffic_signals", "traffic_signals:direction": "backward"},
            (Control.SIGNAL, Facing.BACKWARD),
        ),
        (
            {"highway": "traffic_signals", "traffic_signals": "blinker"},
            (Control.NONE, Facing.UNSTATED),
        ),
    ],
)
def test_signals_and_signs(tags, meaning):
    assert node_control(tags) == meaning
