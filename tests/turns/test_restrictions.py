import heapq
import math
import random
from itertools import pairwise, permutations

import pytest

from cityroute import NoRouteError, Profile
from tests.support.drawing import draw, random_run, random_town

CROSS = """
        e---f
        |   |
    a---b---c
        |
        d
"""
LADDER = """
    a---b---c---d---e
        |   |   |
        f---g---h
"""
ROUND_THE_BLOCK = ("d b e f c b a", "d b c f e b a")
TOO_BUSY = {"highway": "secondary"}  # To turn round at a stop.
NO_LEFT = {"restriction": "no_left_turn"}


def path(town, orig, dest):
    """With no U-turns, so that a detour does not depend on their price."""
    return town.path(orig, dest, router=town.router.with_turn_costs(u_turn=math.inf))


def skipped(town):
    return town.router._model.network.skipped


def test_a_banned_left_turn_goes_round_the_block_and_the_blind_route_takes_it():
    town = draw(CROSS, bans=["d b a"])
    assert path(town, "d", "a") in ROUND_THE_BLOCK
    assert path(town, "a", "d") == "a b d"
    blind = town.compare("d", "a").blind
    assert (town.letters(blind), blind.banned_turns) == ("d b a", 1)


def test_only_bans_every_other_exit_and_the_u_turn():
    town = draw(CROSS, relations=[("d b e", {"restriction": "only_straight_on"})], tags=TOO_BUSY)
    assert path(town, "d", "a") == "d b e f c b a"
    assert town.path("d", "c").startswith("d b e")
    assert path(town, "a", "c") == "a b c"
    round_trip = town.path("d", "d", via=[town.at("d", "b")])
    assert round_trip.startswith("d b e")


@pytest.mark.parametrize("kind", ["only_straight", "only_stright_on", "only_forward"])
def test_an_order_binds_however_it_is_spelt(kind):
    town = draw(CROSS, relations=[("d b e", {"restriction": kind})])
    assert path(town, "d", "a") == "d b e f c b a"


@pytest.mark.parametrize("via", ["b c", "b c d"])
def test_two_u_turns_on_the_via_do_not_shake_off_its_ban(via):
    """Side streets that only lead in let a driver turn round at each node of the via."""
    town = draw(
        """
        a---b---c---d---e
            |   |   |
            f   g   h
        """,
        ways={run: {"oneway": "yes"} for run in ("a b", "f b", "g c", "h d")},
        bans=[f"a {via} {chr(ord(via[-1]) + 1)}"],
    )
    with pytest.raises(NoRouteError):
        town.route("a", "e", max_snap_m=1)
    assert town.path("f", "e") == "f b c d e"


def test_a_u_turn_beyond_the_via_is_a_legal_way_round():
    town = draw("a---b---c---d\n        |\n        e", bans=["a b c d"])
    assert town.path("a", "d") == "a b c e c d"


def test_a_ban_binds_the_end_of_a_way_that_has_several_edges():
    town = draw(LADDER, ways={"a b c": {}, "c g": {}}, bans=["b c g"])
    assert town.compare("a", town.at("c", "g", 0.1)).blind.banned_turns == 1
    assert path(town, "a", "f") == "a b f"


def test_a_ban_via_a_way_binds_only_those_who_came_along_from():
    town = draw(LADDER, bans=["a b c d"])
    assert path(town, "a", "e") in ("a b f g h d e", "a b c g h d e", "a b f g c d e")
    assert path(town, "b", "e") == "b c d e"
    assert path(town, town.at("f", "b", 0.9), "e") == "b c d e"
    assert path(town, "a", "c") == "a b c"
    assert path(town, "e", "a") == "e d c b a"


@pytest.mark.parametrize("vias", [["b c", "c d"], ["c d", "b c"]])
def test_via_ways_may_be_listed_in_any_order(vias):
    members = [("from", "a b"), *(("via", via) for via in vias), ("to", "d e")]
    town = draw(LADDER, relations=[(members, {"restriction": "no_straight_on"})])
    assert "g" in path(town, "a", "e")
    assert path(town, "a", "d") == "a b c d"


def test_a_via_way_may_have_junctions_and_be_drawn_backward():
    members = [("from", "a b"), ("via", "c d"), ("to", "d e")]
    town = draw(LADDER, ways={"d c b": {}}, relations=[(members, NO_LEFT)])
    assert "g" in path(town, "a", "e")


def test_only_via_ways_allows_no_leaving_part_way():
    town = draw(LADDER, relations=[("a b c d", {"restriction": "only_straight_on"})])
    assert path(town, "a", "f") == "a b c d h g f"
    assert path(town, "b", "f") == "b f"


def test_overlapping_and_nested_bans_all_bind():
    town = draw(LADDER, bans=["a b c d e", "b c g h", "b f g c d", "f g h d e", "b c d h"])
    assert path(town, "a", "e") == "a b c g f b c d e"


def test_no_entry_has_several_from_members_and_no_exit_several_to():
    entry = [("from", "d b"), ("from", "a b"), ("via", "b"), ("to", "b c")]
    town = draw(CROSS, relations=[(entry, {"restriction": "no_entry"})])
    assert [path(town, orig, "c") for orig in "da"] == ["d b e f c", "a b e f c"]
    exit_ = [("from", "d b"), ("via", "b"), ("to", "b c"), ("to", "b a")]
    town = draw(CROSS, relations=[(exit_, {"restriction": "no_exit"})])
    assert [path(town, "d", dest) for dest in "ca"] == ["d b e f c", "d b e f c b a"]


def test_no_u_turn_may_name_one_way_twice():
    members = [("from", "d b"), ("via", "b"), ("to", "d b")]
    free, banned = (
        draw(CROSS, relations=[(members, {"restriction": "no_u_turn"})] * count, tags=TOO_BUSY)
        for count in (0, 1)
    )
    for town, turns_at_b in ((free, True), (banned, False)):
        router = town.router.with_turn_costs(u_turn=0)
        there_and_back = town.path("d", "d", via=[town.at("d", "b")], router=router)
        assert (there_and_back == "d b d") == turns_at_b


@pytest.mark.parametrize(
    ("tags", "reason"),
    [
        ({**NO_LEFT, "except": "psv;bicycle"}, None),
        ({"restriction:motorcar": "no_left_turn"}, None),
        ({"restriction:motor_vehicle": "no_left_turn"}, None),
        ({**NO_LEFT, "type": "restriction:motorcar"}, None),
        ({**NO_LEFT, "restriction:hgv": "only_left_turn"}, None),
        ({"restriction": "only_left_turn", "restriction:motorcar": "no_left_turn"}, None),
        ({"restriction": "No_Left_Turn "}, None),
        ({**NO_LEFT, "except": "psv; motorcar"}, "cars are excepted"),
        ({**NO_LEFT, "except": "psv,Motorcar"}, "cars are excepted"),
        ({**NO_LEFT, "restriction:motorcar": "none"}, "cars are excepted"),
        ({"restriction:hgv": "no_left_turn"}, "for other vehicles"),
        ({"restriction:bicycle": "no_left_turn"}, "for other vehicles"),
        ({**NO_LEFT, "type": "restriction:hgv"}, "for other vehicles"),
        ({"restriction": "no_right_turn_on_red"}, "applies only on red"),
        ({"restriction:conditional": "no_left_turn @ wet"}, "its condition is no time"),
        *(({"restriction": kind}, None) for kind in ("no_left", "no_turn", "no_lefft_turn")),
        ({"restriction": "no left turn"}, None),
        ({"restriction": "no_left_turn;no_u_turn"}, None),
        ({"restriction:conditional": "no_left_turn @ (weight<3.5)"}, None),
        ({**NO_LEFT, "restriction:conditional": "none @ (occupants>1)"}, None),
        ({**NO_LEFT, "restriction:conditional": "none @ (weight<3.5)"}, "cars are excepted"),
        ({"restriction:conditional": "no_left_turn @ (length>12)"}, "for other vehicles"),
        ({"restriction": "no_left_turn @ wet"}, "its condition is no time"),
        ({"restriction": "give_way"}, "unknown kind of restriction"),
        ({}, "unknown kind of restriction"),
    ],
)
def test_which_restrictions_bind_a_car(tags, reason):
    town = draw(CROSS, relations=[("d b a", tags)])
    assert (path(town, "d", "a") == "d b a") == bool(reason)
    assert skipped(town) == ({reason: 1} if reason else {})


@pytest.mark.parametrize("kind", ["no_left_turn", "only_right_turn"])
@pytest.mark.parametrize(
    ("members", "reason"),
    [
        ("", "missing"),
        ("from d b, to b a", "missing"),
        ("from d b, via b", "missing"),
        ("from d b, via b, to x y", "missing"),
        ("from d b, via x y, to b a", "missing"),
        ("from d, via b, to b a", "missing"),
        ("from d b, via e, to b a", "do not join"),
        ("from d b, via b, to e f", "do not join"),
        ("from d b, via e f, to b a", "do not join"),
        ("from d b, via b, via b e, to e f", "do not join"),
        ("from d b, from e b, via b, to b a", "several"),
        ("from d b, via b, to b a, to b c", "several"),
    ],
)
def test_a_broken_relation_is_skipped_and_counted(members, reason, kind):
    members = [member.split(" ", 1) for member in members.split(", ") if member]
    town = draw(CROSS, relations=[(members, {"restriction": kind})])
    assert [path(town, "d", dest) for dest in "ace"] == ["d b a", "d b c", "d b e"]
    ((text, count),) = skipped(town).items()
    assert reason in text and count == 1


@pytest.mark.parametrize("exit_tags", [{"oneway": "yes"}, {"access": "no"}])
def test_an_order_that_no_car_can_obey_traps_no_one(exit_tags):
    town = draw(
        CROSS, ways={"a b": exit_tags}, relations=[("d b a", {"restriction": "only_left_turn"})]
    )
    assert path(town, "d", "c") == "d b c"
    assert sum(skipped(town).values()) == 1


def brute_force_m(town, orig):
    """Dijkstra over the last six letters driven, reading each relation afresh at each step."""
    steps = {way for way, tags in town.ways.items() if tags.get("oneway") != "-1"}
    steps |= {way[::-1] for way, tags in town.ways.items() if tags.get("oneway") != "yes"}
    rules = [(run.replace(" ", ""), tags["restriction"]) for run, tags in town.relations]
    rules = [(run, kind) for run, kind in rules if steps.issuperset(pairwise(run))]

    def breaks(driven, run, kind):
        if kind.startswith("no_"):
            return driven.endswith(run)
        return any(
            driven[:-1].endswith(run[:n]) and driven[-1] != run[n] for n in range(2, len(run))
        )

    best, seen, queue = {}, set(), [(0.0, orig)]
    while queue:
        so_far_m, driven = heapq.heappop(queue)
        if driven in seen:
            continue
        seen.add(driven)
        best.setdefault(driven[-1], so_far_m)
        for here, there in steps:
            onward = driven + there
            legal = here == driven[-1] and driven[-2:-1] != there
            if legal and not any(breaks(onward, *rule) for rule in rules):
                step_m = math.dist(town.places[here], town.places[there])
                heapq.heappush(queue, (so_far_m + step_m, onward[-6:]))
    return best


@pytest.mark.parametrize("seed", range(25))
def test_random_overlapping_bans_agree_with_brute_force(seed):
    chance = random.Random(seed)
    town = random_town(chance, lambda: {"oneway": chance.choice(["no"] * 8 + ["yes", "-1"])})
    for _ in range(5):
        walk = random_run(chance, town, 8)  # Slices of one walk overlap and nest.
        for _ in range(3):
            run = walk[chance.randrange(4) :][: chance.randint(3, 6)]
            kind = chance.choice(["no_left_turn", "no_straight_on", "only_straight_on"])
            town.relations += [(" ".join(run), {"restriction": kind})] * (len(run) > 2)
    free = {section: dict.fromkeys(Profile()[section], 0) for section in ("turns", "controls")}
    router = town.load(profile=Profile(**free)).with_turn_costs(u_turn=math.inf)
    if seed % 5 == 0:
        router.prepare()
    expected = {orig: brute_force_m(town, orig) for orig in town.places}
    for orig, dest in permutations(town.places, 2):
        try:
            found_m = router.route(town.at(orig), town.at(dest), max_snap_m=1).distance_m
        except NoRouteError:
            found_m = math.inf
        assert found_m == pytest.approx(expected[orig].get(dest, math.inf), rel=1e-3), (orig, dest)
