import json
import random

import networkx
import pandas
import pytest

from cityroute import InputError
from tests.support.command import succeeds
from tests.support.drawing import draw, random_town


@pytest.fixture(scope="module")
def town():
    picture = """
        e---------------f
        |               |
        a-------b-------c
    """
    return draw(picture, ways={"a b c": {"highway": "living_street"}})


def test_the_shortest_route_reports_its_true_time_in_every_call(town, tmp_path):
    router, ends = town.router.with_objective("distance"), (town.at("a"), town.at("c"))
    assert (town.path("a", "c"), town.path("a", "c", router=router)) == ("a e f c", "a b c")
    expected = pytest.approx([400 * 3.6 / 10, 400], abs=0.01)
    route = router.route(*ends)
    assert [route.time_s, route.distance_m] == expected
    assert [
        cells[0, 1] for cells in router.matrix(ends, measure=("time_s", "distance_m"))
    ] == expected
    trips = pandas.DataFrame(
        [sum(ends, ())], columns=["orig_lat", "orig_lon", "dest_lat", "dest_lon"]
    )
    assert router.batch(trips).loc[0, ["time_s", "distance_m"]].tolist() == expected
    orig, dest = (f"{lat},{lon}" for lat, lon in ends)
    trip = "--network", town.save(tmp_path / "town.osm"), "--orig", orig, "--dest", dest
    printed = json.loads(
        succeeds("route", *trip, "--minimize", "distance", "--json", "--no-map").out
    )
    assert [printed["route"]["time_s"], printed["route"]["distance_m"]] == expected


def test_reach_times_the_shortest_routes(town):
    def road_km(router):
        return router.reach(orig=town.at("a"), minutes=2).areas["road_km"].min()

    assert road_km(town.router.with_objective("distance")) < road_km(town.router)


@pytest.mark.parametrize("seed", range(5))
def test_distances_equal_dijkstras(seed):
    chance = random.Random(seed)
    town = random_town(chance, lambda: {"maxspeed": f"{chance.randint(1, 6)}0"})
    router, graph = town.router.with_objective("distance"), networkx.DiGraph()
    graph.add_weighted_edges_from(
        router.links()[["from_node", "to_node", "length_m"]].itertuples(False)
    )
    metres = router.matrix([town.at(letter) for letter in town.places], measure="distance_m")
    for orig, lengths in networkx.all_pairs_dijkstra_path_length(graph):
        for dest, length_m in lengths.items():
            assert metres[orig - 100, dest - 100] == pytest.approx(length_m, abs=0.01)


def test_an_unknown_objective_is_refused(town):
    with pytest.raises(InputError, match="time or distance"):
        town.router.with_objective("fuel")
