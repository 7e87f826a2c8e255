"""Junctions of several nodes: medians, slip roads and jogs."""

import math

import numpy as np
import pytest

from cityroute import NoRouteError, Profile
from tests.support.drawing import draw
from tests.support.junctions import ONE_WAY, SIGNAL, corner, counted, dual_crossing, kinds, plan

PRIMARY = {"highway": "primary"}
CARRIAGEWAYS = {
    "named": (PRIMARY | {"name": "Ring"}, PRIMARY | {"name": "Ring"}),
    "unnamed": ({}, {}),
    "one named": ({"name": "Ring"}, {}),
    "two classes": (PRIMARY, {"highway": "residential"}),
    "two names": (PRIMARY | {"name": "Ring East"}, {"highway": "secondary", "name": "Ring West"}),
}
GAPS = {
    "one-way": {"b e": ONE_WAY},
    "two-way": {"b e": {}},
    "link": {"b e": ONE_WAY | {"highway": "primary_link"}},
    "service road": {"b e": {"highway": "service"}},
    "crossing street": {"s b e n": {"name": "Cross"}},
    "split at a node": {"b m": {}, "m e": {}},
    "over a middle road": {"s b m e n": {}, "p m q": {}},
}


def divided_road(median_m, gap, carriageways=CARRIAGEWAYS["named"], stagger_m=0):
    """
            n
    f<------e<------d
    p       m       q
    a------>b------>c
            s
    """
    places = {"a": (-200, 0), "b": (0, 0), "c": (200, 0), "s": (0, -100), "n": (0, 200)}
    places |= {"f": (-200, median_m), "e": (stagger_m, median_m), "d": (200, median_m)}
    places |= {"p": (-200, median_m / 2), "m": (0, median_m / 2), "q": (200, median_m / 2)}
    east, west = carriageways
    return plan(places, {"a b c": ONE_WAY | east, "d e f": ONE_WAY | west, **gap})


def banning(town, *banned):
    return town.router.with_turn_costs(**dict.fromkeys(banned, math.inf))


@pytest.mark.parametrize("median_m", [8, 20, 45])
@pytest.mark.parametrize("gap", GAPS)
@pytest.mark.parametrize("carriageways", CARRIAGEWAYS)
def test_turning_back_across_a_median_is_one_u_turn(median_m, gap, carriageways):
    town = divided_road(median_m, GAPS[gap], CARRIAGEWAYS[carriageways])
    assert counted(town.route("a", "f", router=banning(town, "left"))) == {"u_turn": 1}
    with pytest.raises(NoRouteError):
        town.route("a", "f", router=banning(town, "u_turn"), max_snap_m=1)


@pytest.mark.parametrize("stagger_m", [-20, 20])
def test_the_gap_may_be_slanted(stagger_m):
    town = divided_road(15, GAPS["one-way"], stagger_m=stagger_m)
    assert counted(town.route("a", "f")) == {"u_turn": 1}


def test_a_u_turn_across_a_median_has_the_price_of_one():
    town = divided_road(20, GAPS["crossing street"])
    router = town.load(profile=Profile(turns={"u_turn": 33}, controls={"unmarked_crossing": 0}))
    assert town.route("a", "f", router=router).junction_s == 33


@pytest.mark.parametrize("gap", ["crossing street", "over a middle road"])
@pytest.mark.parametrize("median_m", [8, 45])
def test_a_street_crosses_a_divided_road_in_one_movement(gap, median_m):
    town = divided_road(median_m, GAPS[gap])
    trips = {"sn": "straight", "sf": "left", "sc": "right", "an": "left", "as": "right"}
    assert {trip: counted(town.route(*trip)) for trip in trips} == {
        trip: {kind: 1} for trip, kind in trips.items()
    }


@pytest.mark.parametrize(
    ("block_m", "carriageways"),
    [(100, name) for name in CARRIAGEWAYS] + [(60, "unnamed"), (60, "two names"), (40, "streets")],
)
def test_a_block_of_one_ways_is_two_lefts(block_m, carriageways):
    streets = CARRIAGEWAYS.get(carriageways, ({"name": "First"}, {"name": "Second"}))
    town = divided_road(block_m, GAPS["crossing street"], streets)
    assert counted(town.route("a", "f", router=banning(town, "u_turn"))) == {"left": 2}


@pytest.mark.parametrize("median_m", [8, 25, 45])
@pytest.mark.parametrize(
    ("main", "cross"), [({}, {}), (PRIMARY | {"name": "Ring"}, {"name": "Avenue"})]
)
def test_every_way_through_two_dual_carriageways_is_one_movement(median_m, main, cross):
    town = dual_crossing(median_m, main=main, cross=cross)
    for way_in, ways_out in {"W": "senw", "S": "enws", "E": "nwse", "N": "wsen"}.items():
        found = [counted(town.route(way_in, way_out)) for way_out in ways_out]
        assert found == [{"right": 1}, {"straight": 1}, {"left": 1}, {"u_turn": 1}]


@pytest.mark.parametrize("median_m", [8, 45])
@pytest.mark.parametrize(("kind", "way_out"), [("left", "n"), ("u_turn", "w")])
def test_a_ban_cannot_be_dodged_by_circling_inside_a_junction(median_m, kind, way_out):
    town = dual_crossing(median_m)
    with pytest.raises(NoRouteError):
        town.route("W", way_out, router=banning(town, kind), max_snap_m=1)


def test_a_u_turn_after_a_long_turning_link_is_still_one():
    places = {"a": (-400, 0), "b": (-140, 0), "c": (0, 0), "z": (200, 0), "k": (-120, 6)}
    places |= {"m": (0, 6), "e": (0, 25), "d": (200, 25), "f": (-400, 25)}
    link = ONE_WAY | {"highway": "primary_link"}
    ways = dict.fromkeys(("a b c z", "d e f"), ONE_WAY | PRIMARY)
    town = plan(places, ways | {"b k m": link, "c m e": {}})
    assert kinds(town.route("a", "f"))[-1] == "u_turn"
    with pytest.raises(NoRouteError):
        town.route("a", "f", router=banning(town, "u_turn"), max_snap_m=1)


def test_a_skewed_left_between_dual_carriageways_is_no_u_turn():
    square = dual_crossing(main={"name": "Ring"}, cross={"name": "Avenue"})
    square.places.update({letter: (x - 1.2 * y, y) for letter, (x, y) in square.places.items()})
    assert counted(square.route("W", "n")) == {"left": 1}


@pytest.mark.parametrize(
    ("slip", "size_m"),
    [({"highway": "primary_link"}, size_m) for size_m in (15, 40, 90, 150)]
    + [(PRIMARY, size_m) for size_m in (15, 40, 90)],
)
def test_a_slip_road_is_one_turn_that_skips_the_signal(slip, size_m):
    town = corner(size_m, slip=slip, roads=PRIMARY, nodes={"x": SIGNAL})
    router = town.load(profile=Profile(controls={"signal": 60}))
    route = town.route("s", "e", router=router)
    assert "k" in town.letters(route)
    assert counted(route) == {"right": 1}
    assert route.junction_s < 60 <= town.route("s", "n", router=router).junction_s < 120


def test_a_slip_road_turning_across_traffic_obeys_a_left_ban():
    town = corner(slip={"highway": "primary_link"})
    town.places.update({letter: (-x, y) for letter, (x, y) in town.places.items()})
    route = town.route("s", "e", router=banning(town, "left"))
    assert route.turns["left"] == 0 < route.turns["u_turn"]
    with pytest.raises(NoRouteError):  # Not even by hairpins at the slip road's ends.
        town.route("s", "e", router=banning(town, "left", "u_turn"), max_snap_m=1)


@pytest.mark.parametrize(
    ("offset_m", "expected"), [(5, ["straight"]), (11, ["straight"]), (40, ["right", "left"])]
)
def test_a_jog_between_offset_streets_is_going_straight(offset_m, expected):
    places = {"w": (-100, 0), "a": (0, 0), "b": (offset_m, 0), "e": (200, 0)}
    places |= {"s": (0, -100), "n": (offset_m, 100)}
    assert kinds(plan(places, {"w a b e": {}, "s a": {}, "b n": {}}).route("s", "n")) == expected


def test_a_maze_of_alleys_does_not_multiply_arcs():
    town = draw(
        """
        a---b---c---d---e
        |   |   |   |   |
        f---g---h---i---j
        |   |   |   |   |
        k---l---m---n---o
        |   |   |   |   |
        p---q---r---s---t
        """,
        scale=0.08,
    )
    copies = np.diff(town.router._model.at().turns.first_arc)
    assert copies.max() <= 4  # The link itself, and one for each other way into its node.
