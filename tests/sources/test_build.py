import numpy as np
import pytest

from cityroute.base.errors import InputError
from cityroute.network.model import Feature
from cityroute.routing.city_graph import load_city
from cityroute.sources.osm.decode import build_network
from cityroute.sources.osm.reader import read_osm_file
from tests.support.drawing import Town, draw


@pytest.fixture
def edges(tmp_path):
    """Each edge of a town, as the letters at its ends and its length."""

    def cut(town):
        network = build_network(read_osm_file(town.save(tmp_path / "town.osm")))
        letter = {town.node_id(letter): letter for letter in town.places}
        ends = (network.nodes.id[nodes] for nodes in (network.edges.tail, network.edges.head))
        found = zip(*ends, network.edges.length_m, strict=True)
        return sorted((letter[a] + letter[b], round(length_m)) for a, b, length_m in found)

    return cut


def test_ways_are_cut_at_junctions_controls_and_barriers_but_not_at_footpaths(edges):
    town = draw(
        """
        a---b---c---d---e---f
            |   |
            g   h
        """,
        ways={"a b c d e f": {}, "b g": {"highway": "footway"}},
        nodes={"d": {"highway": "stop"}, "e": {"barrier": "bollard"}},
    )
    assert edges(town) == [("ac", 200), ("cd", 100), ("ch", 100), ("de", 100), ("ef", 100)]


def test_a_way_that_meets_itself_is_cut_until_its_links_have_unique_ids(edges):
    town = draw("a---b---c\n    |   |\n    e---d", ways={"a b c d e b": {}})
    assert edges(town) == [(run, 100) for run in ("ab", "bc", "cd", "de", "eb")]
    assert round(town.route("a", "e").distance_m) == 200


def test_a_repeated_node_and_a_way_of_one_node_do_no_harm(edges):
    town = draw("a---b---c", ways={"a b b c": {}, "a": {}, "c c": {}})
    assert edges(town) == [("ac", 200)]


def test_nodes_at_one_spot_can_be_driven_through():
    places = {"a": (0, 0), "b": (100, 0), "c": (100, 0), "d": (200, 0)}
    town = Town(places, {tuple(w): {"highway": "primary"} for w in ("ab", "bc", "cd")}, {}, [])
    route = town.route("a", "d")
    assert (round(route.distance_m), route.ways) == (200, [1000, 1002])


def test_roads_that_are_all_closed_are_an_error(edges):
    with pytest.raises(InputError, match="no roads open to cars"):
        edges(draw("a---b", tags={"access": "no"}))


def network_of(town, folder):
    return build_network(read_osm_file(town.save(folder / "town.osm")))


@pytest.mark.parametrize(
    ("tags", "features"),
    [
        ({"traffic_calming": "hump"}, Feature.CALMING),
        ({"traffic_calming": "chicane"}, Feature.CALMING),
        ({"traffic_calming": "painted_island"}, None),
        ({"railway": "level_crossing"}, Feature.LEVEL_CROSSING),
        ({"railway": "tram_stop"}, None),
        ({"barrier": "toll_booth"}, Feature.BOOTH | Feature.TOLL),
        ({"barrier": "border_control"}, Feature.BOOTH),
        ({"highway": "toll_gantry"}, Feature.TOLL),
        ({"highway": "crossing", "crossing": "traffic_signals"}, Feature.SIGNALLED_CROSSING),
        ({"crossing:signals": "yes"}, Feature.SIGNALLED_CROSSING),
        ({"highway": "crossing", "crossing": "zebra"}, None),
    ],
)
def test_a_way_is_cut_at_whatever_costs_time_or_money(tmp_path, tags, features):
    town = draw("a---b---c", ways={"a b c": {}}, nodes={"b": tags})
    nodes = network_of(town, tmp_path).nodes
    found = dict(zip(nodes.id.tolist(), nodes.features.tolist(), strict=True))
    assert found.get(town.node_id("b")) == features


def test_numbers_and_signs_are_kept_for_each_direction(tmp_path):
    town = draw(
        "a---b---c---d",
        ways={
            "a b": {"name": "Ring", "ref": "A 1", "destination:backward": "Hill"},
            "b c": {"destination": "Port;Zoo", "destination:ref": "B 2", "junction:ref": "7a"},
            "c d": {"oneway": "-1", "destination": "Lake"},
        },
        nodes={"b": {"highway": "motorway_junction", "ref": "7"}, "c": {"ref": "a bus stop"}},
    )
    network = network_of(town, tmp_path)
    ways, text = network.ways, np.array(network.names)
    assert text[ways.ref].tolist() == ["A 1", "", ""]
    assert text[ways.exit].tolist() == ["", "7a", ""]
    assert text[ways.destination].tolist() == [["", "Hill"], ["Port;Zoo", ""], ["", "Lake"]]
    assert text[ways.destination_ref].tolist() == [["", ""], ["B 2", ""], ["", ""]]
    assert text[network.nodes.exit[np.argsort(network.nodes.id)]].tolist() == ["", "7", "", ""]


def test_every_shape_point_keeps_its_node_id(tmp_path):
    town = draw("a---b---c", ways={"c b a": {}})
    assert network_of(town, tmp_path).points.id.tolist() == list(map(town.node_id, "cba"))


def test_a_street_has_one_name_in_each_language(tmp_path):
    town = draw(
        "a---b---c---d---e---f---g",
        ways={
            "a b": {"name": "泉旺路", "name:en": "Quanwang Lu", "name:etymology": "A spring"},
            "b c": {"name": "泉旺路", "name:en": "Quanwang Road"},
            "c d": {"name": "泉旺路", "name:en": "Quanwang Road"},
            "d e": {"name": "泉旺路"},
            "e f": {"name": "Main Street", "name:zh": "大馬路", "name:zh-Hans": "大马路"},
            "f g": {"name": "Mill Lane", "name:zh": "磨坊巷"},
        },
    )
    for _ in ("built", "cached"):
        network = load_city(town.save(tmp_path / "town.osm")).network
        assert network.translations.keys() == {"en", "zh", "zh-Hans"}
        assert network.names_in("en") == ["", "Main Street", "Mill Lane", "Quanwang Road"]
        assert network.names_in("zh-Hans", "zh") == ["", "大马路", "磨坊巷", "泉旺路"]
        assert network.names_in("fi") == network.names
