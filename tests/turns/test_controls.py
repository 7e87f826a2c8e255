"""Signals, signs and priority."""

import pytest

from cityroute import Profile
from tests.support.drawing import draw
from tests.support.junctions import CROSSROADS, ONE_WAY, SIGNAL, corner, dual_crossing, plan

WAITS = {"priority": 0, "none": 1, "minor": 2, "give_way": 4, "stop": 8, "signal": 100}
FREE_TURNS = dict.fromkeys(("straight", "with_traffic", "across_traffic", "roundabout"), 0)
PROFILE = Profile(
    turns=FREE_TURNS | {"u_turn": 1000},
    controls=dict.fromkeys(Profile()["controls"], 0) | WAITS,
    signal_shares={"with_traffic": 1, "across_traffic": 1},
)
PRIMARY = {"highway": "primary"}


def delays(town, *trips):
    router = town.load(profile=PROFILE)
    return [town.route(*trip, router=router).junction_s for trip in trips]


def signals(town, *trips):
    return [delay_s % 1000 // WAITS["signal"] for delay_s in delays(town, *trips)]


def crossroads(out_m, nodes, main=(), cross=()):
    """The roads are drawn from w to e and from s to n. 1 to 4 lie west, east, south and north."""
    places = {"x": (0, 0), "w": (-300, 0), "e": (300, 0), "s": (0, -300), "n": (0, 300)}
    places |= {"1": (-out_m, 0), "2": (out_m, 0), "3": (0, -out_m), "4": (0, out_m)}
    return plan(places, {"w 1 x 2 e": dict(main), "s 3 x 4 n": dict(cross)}, nodes)


def facing(tags, direction):
    key = "traffic_signals:direction" if tags == SIGNAL else "direction"
    return tags | {key: direction}


def test_a_signal_on_the_junction_holds_everyone_once():
    town = draw(CROSSROADS, ways={"w x e": PRIMARY}, nodes={"x": SIGNAL})
    assert delays(town, "we", "wn", "ws", "sn", "ne") == [WAITS["signal"]] * 5


@pytest.mark.parametrize("out_m", [10, 25, 40])
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("middle", [{}, {"x": SIGNAL}])
def test_signals_on_the_approaches_are_one_wait(out_m, directed, middle):
    inward = dict(zip("1234", ["forward", "backward"] * 2, strict=True))
    nodes = {at: facing(SIGNAL, way) if directed else SIGNAL for at, way in inward.items()}
    town = crossroads(out_m, nodes | middle, main=PRIMARY)
    assert delays(town, "we", "ew", "wn", "ws", "sn", "ne") == [WAITS["signal"]] * 6


@pytest.mark.parametrize("median_m", [8, 30, 45])
@pytest.mark.parametrize(
    ("signalled", "out_m"),
    [("abcd", 20), ("1234", 10), ("1234", 40), ("abcd1234", 15), ("ac", 20), ("a", 20)],
)
def test_two_dual_carriageways_cross_with_one_wait(median_m, signalled, out_m):
    town = dual_crossing(median_m, nodes=dict.fromkeys(signalled, SIGNAL), out_m=out_m)
    trips = [way_in + way_out for way_in in "WSEN" for way_out in "wsen"]
    assert signals(town, *trips) == [1] * 16


@pytest.mark.parametrize(
    ("gap_m", "waits"), [(30, 1), (55, 1), (80, 1), (150, 2), (200, 2), (400, 2)]
)
@pytest.mark.parametrize("side_streets", ["", "a", "b", "ab"])
@pytest.mark.parametrize(("road", "tags"), [({}, SIGNAL), (ONE_WAY, facing(SIGNAL, "forward"))])
def test_near_signals_are_one_wait_and_far_ones_two(gap_m, waits, side_streets, road, tags):
    places = {"w": (-300, 0), "a": (0, 0), "b": (gap_m, 0), "e": (800, 0)}
    places |= {"A": (0, 200), "B": (gap_m, -200)}
    ways = {"w a b e": road} | {f"{at} {at.upper()}": {} for at in side_streets}
    assert signals(plan(places, ways, {"a": tags, "b": tags}), "we") == [waits]


def test_a_long_street_of_close_signals_is_not_one_wait():
    places = {str(i): (70 * i, 0) for i in range(10)}
    town = plan(places, {" ".join(places): {}}, dict.fromkeys("12345678", SIGNAL))
    assert signals(town, "09")[0] >= 3


@pytest.mark.parametrize("out_m", [15, 120])
@pytest.mark.parametrize("control", ["signal", "stop", "give_way"])
@pytest.mark.parametrize(
    ("direction", "held"), [("forward", [1, 0]), ("backward", [0, 1]), ("both", [1, 1])]
)
def test_direction_tags_are_obeyed(out_m, control, direction, held):
    tags = SIGNAL if control == "signal" else {"highway": control}
    town = crossroads(out_m, {"1": facing(tags, direction)}, main=PRIMARY)
    assert delays(town, "we", "ew") == [WAITS[control] * holds for holds in held]


@pytest.mark.parametrize("sign", ["stop", "give_way"])
@pytest.mark.parametrize("out_m", [5, 30])
def test_an_undirected_sign_faces_its_junction_and_gives_the_other_road_priority(sign, out_m):
    town = crossroads(out_m, {at: {"highway": sign} for at in "34"})
    assert delays(town, "sn", "se", "ns") == [WAITS[sign]] * 3
    assert delays(town, "we", "wn", "es") == [WAITS["priority"]] * 3


@pytest.mark.parametrize(("main", "on_main"), [(PRIMARY, "priority"), ({}, "stop")])
def test_a_sign_on_the_junction_binds_the_lesser_road_or_else_all(main, on_main):
    town = crossroads(20, {"x": {"highway": "stop"}}, main=main)
    assert delays(town, "we", "sn") == [WAITS[on_main], WAITS["stop"]]


@pytest.mark.parametrize(
    ("main", "expected"),
    [
        (PRIMARY, ["priority", "minor"]),
        ({}, ["none", "none"]),
        ({"highway": "unclassified"}, ["none", "none"]),
    ],
)
def test_without_signs_rank_decides(main, expected):
    assert delays(crossroads(20, {}, main=main), "wn", "sn") == [WAITS[wait] for wait in expected]


@pytest.mark.parametrize("slip", [{"highway": "primary_link"}, PRIMARY])
@pytest.mark.parametrize(("signal", "on_slip_road"), [("q", 0), ("x", 0), ("p", 1)])
def test_a_slip_road_meets_only_the_signals_on_its_way(slip, signal, on_slip_road):
    town = corner(slip=slip, roads=PRIMARY, nodes={signal: SIGNAL})
    assert signals(town, "sn", "se") == [1, on_slip_road]


@pytest.mark.parametrize("held", "mo")
@pytest.mark.parametrize(
    ("tags", "key"),
    [(facing({"highway": "stop"}, "forward"), "stop"), ({"traffic_calming": "hump"}, "speed_bump")],
)
def test_two_paths_that_meet_inside_a_junction_each_keep_their_own_delay(held, tags, key):
    """A slip road i k r j parts round an island, by m or by o. Only one side holds drivers up."""
    places = {"x": (0, 0), "n": (0, 400), "s": (0, -400), "w": (-400, 0), "e": (400, 0)}
    places |= {"i": (0, -70), "k": (8, -50), "m": (22, -28), "o": (30, -34)}
    places |= {"r": (45, -12), "j": (70, 0)}
    slip = ONE_WAY | {"highway": "primary_link"}
    ways = {"s i x n": PRIMARY, "w x j e": PRIMARY} | dict.fromkeys(("i k m r j", "k o r"), slip)
    town = plan(places, ways, {held: tags})
    router = town.load(profile=PROFILE.replace(controls={"minor": 0, "none": 0, key: 8}))
    for side in "mo":
        route = town.route("s", "e", via=[town.at("k", side)], router=router)
        assert town.letters(route).startswith("s i k")
        assert route.junction_s == (8 if side == held else 0)


def test_giving_way_is_part_of_a_roundabouts_price():
    places = {"s": (0, -200), "y": (0, -30), "n": (0, 200)}
    places |= {"a": (0, -20), "b": (20, 0), "c": (0, 20), "d": (-20, 0)}
    ways = {"s y a": {}, "c n": {}, "a b c d a": {"junction": "roundabout"}}
    assert delays(plan(places, ways, {"y": {"highway": "give_way"}}), "sn") == [0]
    assert signals(plan(places, ways, {"y": SIGNAL}), "sn") == [1]
