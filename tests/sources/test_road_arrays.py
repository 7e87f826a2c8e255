from dataclasses import replace

import numpy as np
import pytest

from cityroute import InputError, Router
from cityroute.network.model import Control
from cityroute.routing.city_graph import build_city
from cityroute.rules.lanes import lanes_by_direction
from cityroute.rules.vehicles import vehicle_named
from cityroute.sources.road_arrays import Roads, Vertices, network_from_arrays, numbered
from tests.support.drawing import draw

TOWN = draw(
    """
        n
        |
    w---x---e
        |
        s
    """
)
LETTERS = "xnesw"
LAT, LON = np.array([TOWN.at(letter) for letter in LETTERS]).T
VERTICES = Vertices(lat=LAT, lon=LON, id=np.array([TOWN.node_id(c) for c in LETTERS]))
ROADS = Roads(  # From x to n, e, s and w.
    id=np.array([TOWN.way_id(f"x {letter}") for letter in LETTERS[1:]]),
    first=np.arange(0, 10, 2),
    vertex=np.array([0, 1, 0, 2, 0, 3, 0, 4]),
    highway="residential",
)


def router(vertices=VERTICES, vehicle="car", **columns):
    roads = replace(ROADS, **columns)
    return Router._of(build_city(network_from_arrays(vertices, roads, vehicle_named(vehicle))))


@pytest.mark.parametrize("vehicle", ["car", "truck", "bicycle", "foot"])
def test_plain_arrays_are_priced_as_the_same_map_in_osm(vehicle):
    signal = replace(VERTICES, control=[Control.SIGNAL, 0, 0, 0, 0])
    mapped = replace_nodes({"x": {"highway": "traffic_signals"}}).load(vehicle=vehicle)
    built = router(signal, vehicle=vehicle)
    for table in (Router.links, Router.movements):
        assert table(built).drop(columns="geometry").equals(table(mapped).drop(columns="geometry"))


def replace_nodes(nodes):
    return type(TOWN)(TOWN.places, TOWN.ways, nodes, [])


def test_a_road_has_its_own_direction_speed_and_length():
    links = router(direction=[1, -1, 0, 0], speed_kmh=36, length_m=[500, 1, 1, 1]).links()
    assert len(links) == 6
    north = links[links["way"] == TOWN.way_id("x n")]
    assert north[["to_node", "time_s"]].to_numpy().tolist() == [[TOWN.node_id("n"), 50]]


def test_a_class_decides_who_may_use_a_road_unless_the_source_does():
    kinds = ["motorway", "footway", "cycleway", "ferry"]
    assert set(router(highway=kinds).links()["highway"]) == {"motorway", "ferry"}
    assert set(router(highway=kinds, vehicle="foot").links()["highway"]) == {"footway", "ferry"}
    told = router(highway=kinds, vehicle="foot", admits=[np.nan, 0, 1, 0])
    assert set(told.links()["highway"]) == {"cycleway"}
    with pytest.raises(InputError, match="open to cars"):
        router(highway="footway")


@pytest.mark.parametrize(
    ("ids", "numbers", "texts"),
    [
        (["12", "7"], [12, 7], []),
        ([12.0, 7.0], [12, 7], []),
        (["7", "007", "7"], [2, 1, 2], ["007", "7"]),
        (["b", "a"], [2, 1], ["a", "b"]),
    ],
)
def test_only_ids_that_are_no_numbers_are_numbered_afresh(ids, numbers, texts):
    found = numbered(np.array(ids))
    assert (found[0].tolist(), found[1]) == (numbers, texts)


@pytest.mark.parametrize(
    ("tags", "runs", "lanes"),
    [
        ({"lanes": "4"}, (True, True), [2, 2]),
        ({"lanes": "3"}, (True, True), [1, 1]),
        ({"lanes": "1"}, (True, True), [1, 1]),
        ({"lanes": "3", "lanes:forward": "2"}, (True, True), [2, 1]),
        ({"lanes": "3;2"}, (False, True), [np.nan, 2]),
        ({"lanes": "3", "lanes:backward": "1"}, (True, False), [2, 1]),
        ({"lanes": "many"}, (True, True), [np.nan, np.nan]),
    ],
)
def test_lanes_are_shared_between_the_directions(tags, runs, lanes):
    np.testing.assert_equal(lanes_by_direction([tags], np.array([runs]))[0], lanes)
