"""Preparing changes how quickly a router answers, and nothing else."""

from itertools import permutations

import pytest

from cityroute import Profile
from cityroute.search import hierarchy, rlda
from tests.support.drawing import draw

GRID = """
    a---b---c---d
    |   |   |   |
    e---f---g---h
    |   |   |   |
    i---j---k---l
    |   |   |   |
    m---n---o---p
"""


@pytest.mark.parametrize("objective", ["time", "distance"])
def test_ties_break_alike_on_a_grid(objective):
    town = draw(GRID)
    plain, prepared = (town.load().with_objective(objective) for _ in range(2))
    prepared.matrix([town.at("a")])
    for trip in permutations(town.places, 2):
        assert (
            town.compare(*trip, router=plain).to_dict()
            == town.compare(*trip, router=prepared).to_dict()
        )


def test_a_derived_router_keeps_the_hierarchy(monkeypatch):
    town = draw(GRID)
    prepared = town.load().prepare()
    monkeypatch.setattr(rlda, "best_path", None)
    monkeypatch.setattr("cityroute.routing.model.load_hierarchy", None)
    for router in (
        prepared.with_turn_costs(left=99),
        prepared.with_avoid("toll").with_objective("distance"),
        prepared.with_profile(Profile()),
    ):
        assert town.path("a", "d", router=router) == "a b c d"


def test_maps_with_the_same_arcs_and_other_turns_do_not_share_a_hierarchy():
    picture = """
        a---b---c
        |       |
        d---e---f
    """
    for mini_roundabout in "be":  # Only there can a driver turn round.
        nodes = {node: {"highway": "stop"} for node in "be"}
        town = draw(picture, nodes=nodes | {mini_roundabout: {"highway": "mini_roundabout"}})
        plain, prepared = town.load(), town.load().prepare()
        for trip in permutations(town.places, 2):
            assert town.path(*trip, router=prepared) == town.path(*trip, router=plain)


def test_a_time_of_day_never_customizes_again(monkeypatch):
    town = draw(GRID)
    factors = {f"{half // 2:02}:{half % 2 * 30:02}": 1 + half / 50 for half in range(48)}
    router = town.load(profile=Profile().replace(time_of_day=factors)).prepare()
    monkeypatch.setattr(hierarchy, "customize", None)
    usual_s = router.route(town.at("a"), town.at("p")).time_s
    for start, factor in factors.items():
        route = router.route(town.at("a"), town.at("p"), depart=f"2026-03-02 {start}")
        assert route.time_s == pytest.approx(factor * usual_s, abs=0.001)
