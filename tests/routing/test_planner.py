import math

import pytest

from cityroute import NoRouteError, Profile
from tests.support.drawing import draw

BLOCK = """
    a---b
    |   |
    d---c
"""
ONE_WAY = {"oneway": "yes"}
CROSS = """
        e---f
        |   |
    a---b---c
        |
        d
"""


@pytest.fixture(params=["rlda", "hierarchy"])
def drawn(request):
    """`draw`, for each of the two searches."""

    def town(*arguments, **options):
        result = draw(*arguments, **options)
        if request.param == "hierarchy":
            result.router.prepare()
        return result

    return town


def test_both_ends_on_one_two_way_road_in_either_order(drawn):
    town = drawn(BLOCK)
    near, far = town.at("a", "b", 0.2), town.at("a", "b", 0.7)
    for orig, dest in ((near, far), (far, near)):
        route = town.route(orig, dest)
        assert route.distance_m == pytest.approx(50, abs=0.1)
        assert route.geometry.coords[0] == pytest.approx(orig[::-1])
        assert route.geometry.coords[-1] == pytest.approx(dest[::-1])


def test_backward_on_a_one_way_goes_round_the_block(drawn):
    town = drawn(BLOCK, ways={"a b c d a": ONE_WAY})
    route = town.route(town.at("a", "b", 0.7), town.at("a", "b", 0.2))
    assert route.distance_m == pytest.approx(350, abs=0.1)
    assert town.letters(route) == "b c d a"


def test_a_destination_a_hair_behind_the_origin_is_no_trip(drawn):
    town = drawn(BLOCK, ways={"a b c d a": ONE_WAY})
    assert town.route(town.at("a", "b", 0.5005), town.at("a", "b", 0.5)).time_s == 0


@pytest.mark.parametrize("share", [0, 0.5])
def test_equal_ends_give_zero_even_with_a_constant(drawn, share):
    town = drawn(BLOCK, ways={"a b c d a": ONE_WAY})
    router = town.router.with_profile(Profile(trip={"constant": 60}))
    both = router.compare(*[town.at("a", "b", share)] * 2)
    for route in (both.route, both.blind):
        assert (route.time_s, route.distance_m, route.ways) == (0, 0, [])
        assert route.geometry.length == 0
    assert router.route(town.at("a"), town.at("b")).fixed_s == 60


def test_a_point_on_a_junction_uses_any_of_its_roads_for_free(drawn):
    town = drawn(CROSS, nodes={"b": {"highway": "traffic_signals"}}, bans=["d b a"])
    for other in "acde":
        for route in (town.route("b", other), town.route(other, "b")):
            assert route.junction_s == 0
            assert route.ways == [town.way_id(f"b {other}")]


def test_a_banned_left_goes_round_the_block_and_the_blind_route_breaks_it(drawn):
    town = drawn(CROSS, bans=["d b a"])
    both = town.compare("d", "a", router=town.router.with_turn_costs(u_turn=math.inf))
    assert town.letters(both.route) in ("d b e f c b a", "d b c f e b a")
    assert town.letters(both.blind) == "d b a"
    assert both.blind.banned_turns == 1
    assert both.blind.promised_s < both.blind.time_s < both.route.time_s
    assert both.saving_s == 0


def test_a_via_point_on_a_junction_does_not_dodge_its_ban(drawn):
    town = drawn(CROSS, bans=["d b a"])
    assert town.route("d", "a", via=["b"]).time_s == town.route("d", "a").time_s


@pytest.mark.parametrize(
    "tags", [{"highway": "secondary"}, {"highway": "tertiary_link", "oneway": "no"}]
)
def test_a_via_point_on_a_main_road_is_no_place_to_turn_round(drawn, tags):
    town = drawn(CROSS, ways={"a b": tags})
    route = town.route("d", "d", via=[town.at("b", "a")])
    assert town.letters(route) == "d b a b d"
    assert route.turns["u_turn"] == 1
    assert route.time_s == pytest.approx(route.driving_s + route.junction_s)
    with pytest.raises(NoRouteError, match="via point"):
        strict = town.router.with_turn_costs(u_turn=math.inf)
        town.route("d", "d", via=[town.at("b", "a")], router=strict)


def test_a_stop_in_a_long_dead_end_turns_round_there_at_the_price_of_a_u_turn(drawn):
    town = drawn("a---b---c\n    |\n    d", scale=10)
    stop = town.at("b", "d", 0.03)
    both = town.compare("a", "c", via=[stop])
    route, apart = both.route, [town.route("a", stop), town.route(stop, "c")]
    assert route.distance_m == pytest.approx(2060, abs=0.5)
    assert route.time_s == pytest.approx(apart[0].time_s + 35 + apart[1].time_s)
    assert [step.manoeuvre for step in route.steps[1:-1]] == ["right", "via", "u_turn", "right"]
    assert sum(step.delay_s for step in route.steps) == pytest.approx(route.junction_s)
    _, turn, _ = route.junctions
    assert (turn.kind, turn.delay_s, route.turns["u_turn"]) == ("u_turn", 35, 1)
    assert (turn.lat, turn.lon) == pytest.approx(stop, abs=1e-6)
    assert both.blind.time_s == route.time_s
    with pytest.raises(NoRouteError):
        town.route("a", "c", via=[stop], router=town.router.with_turn_costs(u_turn=math.inf))


def test_a_stop_drives_on_where_that_is_quicker_than_turning_round(drawn):
    town = drawn(BLOCK, scale=0.3)
    route = town.route(town.at("a", "b", 0.2), town.at("a", "b", 0.1), via=[town.at("a", "b")])
    assert (town.letters(route), route.turns["u_turn"]) == ("b c d a", 0)


def test_via_points_are_taken_in_order_and_may_repeat(drawn):
    town = drawn(BLOCK, ways={"a b c d a": ONE_WAY})
    assert town.path("a", "d", via=["a", "c", "c", "b", "d"]) == "a b c d a b c d"


def test_a_trip_can_call_at_a_private_road(drawn):
    town = drawn(CROSS, ways={"b d": {"access": "private"}})
    assert town.path("a", "c", via=["d"]) == "a b d b c"


def test_a_point_by_an_island_moves_to_a_connected_road_and_says_so(drawn, caplog):
    town = drawn("a-------b---c\n\n  x-y")
    assert town.route(town.at("x", "y"), "c").orig.snap_m == pytest.approx(100, abs=0.1)
    assert "cut off" in caplog.text
    caplog.clear()
    assert town.route("x", "y").orig.snap_m == 0
    assert not caplog.text


def test_the_longest_network_is_the_connected_one_however_few_its_arcs(drawn):
    town = drawn("a---------------------b\n\n  x-y-z\n    |\n    w")
    assert town.route("a", "x").dest.snap_m == pytest.approx(100, abs=0.1)


def test_a_ban_of_the_users_own_never_moves_a_point(drawn):
    town = drawn("a---b---c\n    |\n    d")
    strict = town.router.with_turn_costs(left=math.inf, right=math.inf)
    with pytest.raises(NoRouteError, match="turn bans"):
        town.route("d", "a", router=strict)


def test_a_point_on_a_closed_road_moves_to_an_open_one_and_says_so(drawn, caplog):
    town = drawn(CROSS, ways={"b d": {"toll": "yes"}})
    route = town.route("a", "d", router=town.router.with_avoid("toll"))
    assert route.dest.snap_m == pytest.approx(100, abs=0.1)
    assert "nearest the destination is closed" in caplog.text


def test_a_one_way_trap_is_a_fine_destination_but_no_origin(drawn):
    town = drawn(CROSS, ways={"b d": ONE_WAY})
    inside = town.at("b", "d", 0.3)
    assert town.route("a", inside).dest.snap_m < 0.1
    assert town.route(inside, "a").orig.snap_m == pytest.approx(30, abs=0.1)


def test_no_route_says_why(drawn):
    apart = drawn("a---b---c   x---y", scale=10)
    with pytest.raises(NoRouteError, match="separate networks"):
        apart.route("a", "y")
    with pytest.raises(NoRouteError, match="one-way"):
        drawn("a---b", tags=ONE_WAY).route("b", "a")
    tee = drawn("a---b---c\n    |\n    d", tags=ONE_WAY, bans=["a b d"])
    with pytest.raises(NoRouteError, match="turn bans"):
        tee.route("a", "d")


def test_a_far_point_gives_its_distance_and_suggests_a_swap_that_fits():
    town = draw(BLOCK)
    with pytest.raises(NoRouteError, match=r"origin .* 700 m .* snap limit"):
        town.route(town.at("a", north_m=700), "c")
    assert town.route(town.at("a", north_m=700), "c", max_snap_m=800).distance_m > 0
    with pytest.raises(NoRouteError, match=r"destination .* swap"):
        town.route("c", town.at("a")[::-1])
