from datetime import datetime

import pytest

from tests.support.drawing import draw
from tests.support.vehicles import block, passes

RIDE, PUSH, NO = "ride", "push", "no"


def ways_of_going(town, **options):
    """Along b-c eastward, and westward."""
    router = town.load(vehicle="bicycle").with_objective("distance")
    routes = (router.route(town.at(a), town.at(b), **options) for a, b in ("bc", "cb"))
    return tuple(
        NO if "x" not in town.letters(route) else PUSH if route.driving_s > 75 else RIDE
        for route in routes
    )


@pytest.mark.parametrize(
    ("tags", "east", "west"),
    [
        *(({"highway": kind}, RIDE, RIDE) for kind in ("cycleway", "path", "track", "trunk")),
        *(({"highway": kind}, PUSH, PUSH) for kind in ("footway", "pedestrian", "steps")),
        ({"highway": "footway", "bicycle": "yes"}, RIDE, RIDE),
        ({"highway": "footway", "access": "yes"}, PUSH, PUSH),
        ({"highway": "motorway", "oneway": "no"}, NO, NO),
        ({"highway": "trunk", "motorroad": "yes"}, NO, NO),
        *(({"bicycle": value}, PUSH, PUSH) for value in ("no", "dismount", "use_sidepath")),
        ({"highway": "cycleway", "bicycle": "dismount"}, PUSH, PUSH),
        ({"bicycle": "no", "foot": "no"}, NO, NO),
        ({"motor_vehicle": "no"}, RIDE, RIDE),
        ({"vehicle": "no"}, PUSH, PUSH),
        ({"oneway": "yes"}, RIDE, PUSH),
        ({"oneway": "yes", "foot": "no"}, RIDE, NO),
        ({"oneway": "yes", "oneway:bicycle": "no"}, RIDE, RIDE),
        ({"oneway": "-1", "cycleway": "opposite"}, RIDE, RIDE),
        ({"oneway": "yes", "cycleway:left": "opposite_lane"}, RIDE, RIDE),
        ({"oneway": "yes", "cycleway:left": "lane", "cycleway:left:oneway": "-1"}, RIDE, RIDE),
        ({"highway": "cycleway", "oneway:bicycle": "yes"}, RIDE, NO),
        ({"highway": "", "route": "ferry", "bicycle": "no"}, NO, NO),
    ],
)
def test_where_one_rides_and_where_one_pushes(tags, east, west):
    assert ways_of_going(block(tags)) == (east, west)


def test_a_shopping_street_is_pushed_along_by_day():
    town = block({"bicycle:conditional": "no @ (10:00-18:00)"})
    assert ways_of_going(town, depart=datetime(2026, 3, 3, 12)) == (PUSH, PUSH)
    assert ways_of_going(town, depart=datetime(2026, 3, 3, 20)) == (RIDE, RIDE)


@pytest.mark.parametrize(
    ("barrier", "way"), [("bollard", RIDE), ("cycle_barrier", RIDE), ("stile", NO), ("wall", NO)]
)
def test_barriers(barrier, way):
    assert ways_of_going(block(node={"barrier": barrier})) == (way, way)


def test_steps_and_bad_surfaces_are_slow():
    def seconds(tags):
        town = block(tags)
        return town.load(vehicle="bicycle").route(town.at("b"), town.at("x")).driving_s

    kinds = {}, {"surface": "sett"}, {"surface": "sand"}, {"bicycle": "no"}, {"highway": "steps"}
    times = list(map(seconds, kinds))
    assert times == sorted(set(times))


@pytest.mark.parametrize(
    ("tags", "binds"),
    [
        ({"restriction": "no_straight_on"}, True),
        ({"restriction:bicycle": "no_straight_on"}, True),
        ({"restriction": "no_straight_on", "except": "psv;bicycle"}, False),
        ({"restriction:motorcar": "no_straight_on"}, False),
    ],
)
def test_restrictions(tags, binds):
    town = block()
    town.relations = [("a b x", tags)]
    assert passes(town, town.load(vehicle="bicycle")) == (not binds, True)


def test_an_order_to_turn_does_not_stop_one_from_pushing_into_a_footway():
    town = block({"highway": "footway"})
    town.relations = [("a b e", {"restriction": "only_right_turn"})]
    assert passes(town, town.load(vehicle="bicycle")) == (True, True)


BYPASS = """
    a---b-------------------c---d
         \\                 /
          e---------------f
"""


@pytest.mark.parametrize(("lane", "calm"), [("no", "a b e f c d"), ("track", "a b c d")])
def test_a_calm_street_is_preferred_while_the_time_stays_true(lane, calm):
    town = draw(BYPASS, ways={"b c": {"highway": "primary", "cycleway": lane}}, scale=4)
    router, ends = town.load(vehicle="bicycle"), (town.at("a"), town.at("d"))
    route, quickest = router.route(*ends), router.with_objective("time").route(*ends)
    assert (town.letters(route), town.letters(quickest)) == (calm, "a b c d")
    forced = router.with_objective("time").route(*ends, via=[route.geometry.coords[2][::-1]])
    assert quickest.time_s <= route.time_s == forced.time_s == router.matrix(ends)[0, 1]


@pytest.mark.parametrize(("drive_on", "calm"), [("right", "a c d e"), ("left", "a b d e")])
def test_a_turn_across_heavy_traffic_is_avoided(drive_on, calm):
    picture = """
                    e
                    |
            c-------d
            |       |
        s---a-------b---f
    """
    ways = {"a b f": {"highway": "primary"}, "c d": {"surface": "sand"}}
    town = draw(picture, ways=ways, scale=0.1)
    router, ends = town.load(vehicle="bicycle", drive_on=drive_on), (town.at("s"), town.at("e"))
    assert town.letters(router.route(*ends)) == f"s {calm}"
    assert town.letters(router.with_objective("time").route(*ends)) == "s a b d e"
