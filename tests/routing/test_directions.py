import numpy as np
import pytest

from cityroute import NoRouteError, Router
from tests.support.drawing import draw
from tests.support.junctions import CROSSROADS, ONE_WAY, SIGNAL, corner, dual_crossing, plan


def said(town, *trip, **options):
    """The instructions between setting off and arriving."""
    return [step.instruction for step in town.route(*trip, **options).steps[1:-1]]


def test_a_trip_from_start_to_end():
    town = draw(CROSSROADS, ways={"w x e": {"name": "High Street"}, "s x n": {"name": "南京路"}})
    steps = town.route("w", "n").steps
    assert [(step.manoeuvre, step.instruction, round(step.distance_m)) for step in steps] == [
        ("depart", "Head east on High Street", 100),
        ("left", "Turn left onto 南京路", 100),
        ("arrive", "Arrive on 南京路", 0),
    ]
    assert (steps[1].lat, steps[1].lon) == town.at("x")
    assert said(town, "w", "e") == []
    assert said(town, "w", "e", via=[town.at("x", "e")]) == ["Pass via point 1"]


def test_equal_ends_need_no_directions():
    steps = draw(CROSSROADS).route("x", "x").steps
    assert [(step.manoeuvre, step.distance_m) for step in steps] == [("depart", 0), ("arrive", 0)]


def test_a_junction_of_several_nodes_is_one_step_at_the_turn():
    town = dual_crossing(main={"name": "Ring"}, cross={"name": "Avenue"})
    assert said(town, "W", "e") == []
    assert said(town, "W", "n") == ["Turn left onto Avenue"]
    assert said(town, "W", "w") == ["Make a U-turn onto Ring"]
    turn = town.route("W", "n").steps[1]
    assert (turn.lat, turn.lon) == town.at("b")


def test_a_trip_that_ends_inside_a_junction_still_tells_the_turn():
    town = dual_crossing(40, cross={"name": "Avenue"})
    assert said(town, "W", town.at("b", "c")) == ["Turn left onto Avenue"]
    assert town.route("W", town.at("b", "c")).junction_s == 0


@pytest.mark.parametrize("slip", [{"highway": "primary_link"}, {"highway": "primary"}])
def test_a_slip_road_is_announced_at_its_mouth(slip):
    town = corner(80, slip=slip, roads={"highway": "primary"}, nodes={"x": SIGNAL})
    _, turn, _ = town.route("s", "e").steps
    assert (turn.instruction, turn.lat, turn.lon) == ("Turn right", *town.at("i"))


def test_a_link_that_leaves_on_the_other_side_is_pointed_out():
    places = {"s": (0, -300), "i": (0, -100), "n": (0, 300), "k": (20, -50), "j": (20, 0)}
    places |= {"w": (-200, 0), "e": (200, 0)}
    ways = {"s i n": ONE_WAY, "i k j": ONE_WAY | {"highway": "trunk_link"}, "w j e": {"name": "A"}}
    assert said(plan(places, ways), "s", "w") == ["Keep right, then turn left onto A"]


FORK = {"s": (0, -200), "x": (0, 0), "l": (-40, 200), "r": (40, 200)}


def test_a_fork_of_equals_says_which_side():
    town = plan(FORK, {"s x l": {"name": "High Street"}, "x r": {"name": "Mill Link"}})
    assert said(town, "s", "l") == ["Keep left on High Street"]
    assert said(town, "s", "r") == ["Keep right onto Mill Link"]


@pytest.mark.parametrize("lesser", ["residential", "primary_link", "service"])
def test_passing_a_lesser_fork_needs_no_word(lesser):
    town = plan(FORK, {"s x l": {"highway": "primary"}, "x r": {"highway": lesser}})
    assert (said(town, "s", "l"), said(town, "s", "r")) == ([], ["Keep right"])


def test_ramps():
    places = FORK | {"i": (40, -400), "a": (0, -600)}
    ramp = {"highway": "motorway_link"} | ONE_WAY
    town = plan(
        places, {"a s x l": {"highway": "motorway", "name": "M1"}, "i s": ramp, "x r": ramp}
    )
    assert said(town, "i", "r") == ["Merge onto M1", "Take the ramp on the right"]


@pytest.mark.parametrize(
    ("node", "ramp", "words"),
    [
        ({"ref": "14"}, {}, "Take exit 14 on the right"),
        ({}, {"junction:ref": "14B"}, "Take exit 14B on the right"),
        ({}, {"destination": "Port;Zoo"}, "Take the ramp on the right towards Port, Zoo"),
        (
            {"ref": "14"},
            {"destination:ref": "A 9", "destination:forward": "Port"},
            "Take exit 14 on the right towards A 9: Port",
        ),
    ],
)
def test_an_exit_gives_its_number_and_its_signs(node, ramp, words):
    ways = {"s x l": {"highway": "motorway"}, "x r": {"highway": "motorway_link"} | ONE_WAY | ramp}
    town = plan(FORK, ways, {"x": {"highway": "motorway_junction"} | node})
    assert (said(town, "s", "r"), said(town, "s", "l")) == ([words], [])


def test_a_road_with_no_name_goes_by_its_number():
    town = draw(CROSSROADS, ways={"w x e": {"name": "High", "ref": "B 2"}, "s x n": {"ref": "G 1"}})
    assert said(town, "w", "n") == ["Turn left onto G 1"]
    assert [step.ref for step in town.route("w", "n").steps] == ["B 2", "G 1", "G 1"]


@pytest.mark.parametrize(
    ("side_street", "along", "off"),
    [
        ({"name": "Lane"}, ["Turn left to stay on Main"], ["Continue straight onto Lane"]),
        ({}, ["Turn left to stay on Main"], ["Continue straight"]),
        ({"highway": "service"}, [], ["Continue straight"]),
    ],
)
def test_where_the_main_road_turns_both_ways_are_told(side_street, along, off):
    places = {"w": (-200, 0), "x": (0, 0), "n": (0, 200), "e": (200, 0)}
    town = plan(places, {"w x n": {"highway": "primary", "name": "Main"}, "x e": side_street})
    assert (said(town, "w", "n"), said(town, "w", "e")) == (along, off)


@pytest.mark.parametrize(
    ("middle_m", "last_name", "expected"),
    [
        (200, "Old", []),
        (900, "Old", ["Continue onto Bridge", "Continue onto Old"]),
        (30, "New", ["Continue onto New"]),
        (200, "New", ["Continue onto Bridge", "Continue onto New"]),
    ],
)
def test_passing_names_are_not_announced(middle_m, last_name, expected):
    places = {"a": (-300, 0), "b": (0, 0), "c": (middle_m, 0), "d": (1500, 0)}
    ways = {"a b": {"name": "Old"}, "b c": {"name": "Bridge"}, "c d": {"name": last_name}}
    assert said(plan(places, ways), "a", "d") == expected


def test_a_turn_into_a_short_nameless_piece_names_the_street_beyond():
    places = {"w": (-200, 0), "x": (0, 0), "e": (200, 0), "m": (0, 30), "n": (0, 300)}
    town = plan(places, {"w x e": {}, "x m": {}, "m n": {"name": "Mill Link"}})
    assert said(town, "w", "n") == ["Turn left onto Mill Link"]


@pytest.mark.parametrize(
    ("east_arm", "number"),
    [
        ({}, 2),
        ({"access": "private"}, 2),
        ({"motor_vehicle": "destination"}, 2),
        ({"highway": "service"}, 2),
        ({"highway": "service", "service": "driveway"}, 1),
        ({"oneway": "-1"}, 1),
    ],
)
def test_roundabouts(east_arm, number):
    places = {"a": (0, -30), "b": (30, 0), "c": (0, 30), "d": (-30, 0)}
    places |= {"s": (0, -200), "e": (200, 0), "n": (0, 200)}
    ways = {"a b c d a": {"junction": "roundabout"}, "s a": {}, "c n": {"name": "North Road"}}
    town = plan(places, ways | {"b e": east_arm})
    assert said(town, "s", "n") == [f"At the roundabout, take exit {number} onto North Road"]
    assert said(town, "s", town.at("b", "c")) == ["Enter the roundabout"]
    assert said(town, town.at("a", "b"), "n") == ["Leave the roundabout onto North Road"]


def test_a_mini_roundabout_says_which_way():
    town = draw(CROSSROADS, nodes={"x": {"highway": "mini_roundabout"}})
    assert said(town, "w", "n") == ["At the roundabout, turn left"]
    assert said(town, "w", "e") == ["At the roundabout, go straight"]


def test_steps_and_junctions_add_up_to_the_route():
    router = Router.sample().with_turn_costs(left=7.3)
    nodes = router._model.at().network.nodes
    points = np.column_stack([nodes.lat, nodes.lon])
    routes = []
    for orig, via, dest in np.random.default_rng(3).choice(points, (60, 3)):
        try:
            both = router.compare(orig, dest, via=[via] if len(routes) % 4 else [])
        except NoRouteError:
            continue
        routes += [both.route, both.blind]
    assert len(routes) > 80
    for route in routes:
        steps, passed = route.steps, [passage.kind for passage in route.junctions]
        assert sum(step.distance_m for step in steps) == pytest.approx(route.distance_m)
        assert sum(step.driving_s for step in steps) == pytest.approx(route.driving_s)
        assert sum(step.delay_s for step in steps) == pytest.approx(route.junction_s)
        assert route.driving_s + route.junction_s + route.fixed_s == pytest.approx(route.time_s)
        assert {kind: passed.count(kind) for kind in route.turns} == route.turns
        told = [step.manoeuvre for step in steps]
        assert all(told.count(kind) >= route.turns[kind] for kind in ("left", "right", "u_turn"))
