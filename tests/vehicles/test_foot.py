import pytest

from tests.support.drawing import draw
from tests.support.vehicles import BOTH, EAST, NEITHER, block, passes


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        *(({"highway": kind}, BOTH) for kind in ("footway", "steps", "path", "track", "trunk")),
        *(({"highway": kind}, NEITHER) for kind in ("motorway", "cycleway", "construction")),
        ({"highway": "cycleway", "foot": "designated"}, BOTH),
        ({"highway": "motorway", "access": "yes"}, NEITHER),
        ({"highway": "trunk", "motorroad": "yes"}, NEITHER),
        ({"highway": "service", "service": "parking_aisle"}, BOTH),
        ({"highway": "", "route": "ferry"}, BOTH),
        ({"oneway": "yes"}, BOTH),
        ({"junction": "roundabout"}, BOTH),
        ({"oneway:foot": "yes"}, EAST),
        ({"highway": "steps", "conveying": "forward"}, EAST),
        ({"vehicle": "no", "maxheight": "1.5"}, BOTH),
        ({"access": "no", "foot": "yes"}, BOTH),
        *(({"foot": value}, NEITHER) for value in ("no", "private", "use_sidepath")),
        ({"access": "private"}, NEITHER),
    ],
)
def test_where_one_may_walk(tags, expected):
    town = block(tags)
    assert passes(town, town.load(vehicle="foot")) == expected


@pytest.mark.parametrize(
    ("way", "node", "walker", "wheelchair"),
    [
        ({}, {"barrier": "bollard"}, BOTH, BOTH),
        ({}, {"barrier": "fence"}, NEITHER, NEITHER),
        ({}, {"barrier": "gate", "access": "private"}, NEITHER, NEITHER),
        ({}, {"barrier": "stile"}, BOTH, NEITHER),
        ({}, {"barrier": "kerb", "kerb": "raised"}, BOTH, NEITHER),
        ({"highway": "steps"}, {}, BOTH, NEITHER),
        ({"highway": "steps", "ramp:wheelchair": "yes"}, {}, BOTH, BOTH),
        ({"highway": "path", "wheelchair": "no"}, {}, BOTH, NEITHER),
    ],
)
def test_barriers_and_steps(way, node, walker, wheelchair):
    town = block(way, node)
    router = town.load(vehicle="foot")
    assert (passes(town, router), passes(town, router.with_avoid("steps"))) == (walker, wheelchair)


def test_a_walk_follows_the_edge_of_a_square_and_no_turn_is_banned():
    square = {"b x c f e b": {"highway": "pedestrian", "area": "yes"}}
    picture = """
        a---b-x-c---d
            |   |
            e---f
    """
    town = draw(picture, ways=square, bans=["a b x"])
    route = town.load(vehicle="foot").route(town.at("a"), town.at("d"))
    assert town.letters(route) == "a b x c d"
    assert route.time_s == pytest.approx(300 / (4.8 / 3.6), rel=0.01)


CROSSING = """
        n
        |
    w---x---e
        |
        s
"""


@pytest.mark.parametrize(
    ("road", "node", "trip", "wait_s"),
    [
        ({"highway": "residential"}, {}, "ns", 0),
        ({"highway": "primary"}, {}, "ns", 14),
        ({"highway": "primary", "foot": "no"}, {}, "ns", 14),
        ({"highway": "primary"}, {"highway": "crossing", "crossing": "traffic_signals"}, "ns", 20),
        ({"highway": "primary"}, {"highway": "traffic_signals"}, "we", 0),
        ({"highway": "primary"}, {}, "ne", 10),
    ],
)
def test_the_only_wait_is_to_cross_a_main_road(road, node, trip, wait_s):
    ways = {"w x e": road, "n x s": {"highway": "footway"}}
    town = draw(CROSSING, ways=ways, nodes={"x": node})
    assert town.load(vehicle="foot").route(*map(town.at, trip)).junction_s == wait_s


def test_the_turn_blind_walk_crosses_the_road_that_a_bridge_would_have_spared():
    picture = """
            n
            |\\
        w---x-b-e
            |/
            s
    """
    ways = {"w x e": {"highway": "primary"}, "n b s": {"bridge": "yes"}}
    town = draw(picture, ways=ways, tags={"highway": "footway"}, scale=0.2)
    both = town.load(vehicle="foot").compare(town.at("n"), town.at("s"))
    assert (town.letters(both.route), town.letters(both.blind)) == ("n b s", "n x s")
    assert both.saving_s > 5


def test_a_map_made_for_cars_gets_a_warning(caplog):
    block().load(vehicle="foot")
    assert "few or no footways" in caplog.text
    caplog.clear()
    block({"highway": "footway"}).load(vehicle="foot")
    assert not caplog.text
