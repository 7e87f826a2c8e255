"""OSMnx graphs out and in again, their edges as link tables, and node ids as trip ends."""

import networkx
import numpy as np
import osmnx
import pandas as pd
import pytest

from cityroute import InputError, Router
from tests.support.lines import SQUARE, at, layer, line, warnings


def graph_of(*edges):
    """A graph of the nodes a, b and c along a line, with edges of (u, v, attributes)."""
    graph = networkx.MultiDiGraph(crs="epsg:4326")
    for number, node in enumerate("abc"):
        graph.add_node(node, **dict(zip("yx", at(100 * number, 0), strict=True)))
    graph.add_edges_from((u, v, {"highway": "residential", **own}) for u, v, own in edges)
    return graph


def test_osmnx_takes_the_graph(tmp_path):
    router = Router.sample()
    graph, links = router.to_osmnx(), router.links().query("not closed")
    edges = osmnx.convert.graph_to_gdfs(graph, nodes=False)
    assert edges["travel_time"].sum() == pytest.approx(links["time_s"].sum())
    assert osmnx.stats.basic_stats(graph)["m"] == len(links)
    ends = links.query("highway == 'primary'")["to_node"].iloc[[0, -1]].tolist()
    path = osmnx.routing.shortest_path(graph, *ends, weight="travel_time")
    driving_s = osmnx.routing.route_to_gdf(graph, path, weight="travel_time")["travel_time"].sum()
    assert 0 < driving_s <= router.route(*ends).driving_s + 0.01
    osmnx.convert.to_undirected(osmnx.projection.project_graph(graph))
    osmnx.save_graphml(graph, tmp_path / "city.graphml")
    assert len(osmnx.load_graphml(tmp_path / "city.graphml")) == len(graph)
    again = Router.from_osmnx(graph).links()
    assert again["length_m"].sum() == pytest.approx(links["length_m"].sum(), rel=1e-4)


@pytest.mark.parametrize("crs", [4326, 3763])
def test_edges_set_their_own_links_though_parallel_or_joined(crs, caplog):
    bend = line((0, 0), (50, 40), (100, 0))
    tags = {"osmid": 1, "maxspeed": "20 mph", "lanes": ["2", "3"]}
    graph = graph_of(
        ("a", "b", {"osmid": 2}),
        ("a", "b", {"osmid": 3, "geometry": bend}),
        ("b", "c", tags),
        ("c", "a", tags | {"geometry": line((200, 0), (100, -70), (0, 0))}),
    )
    router = Router.from_osmnx(graph)
    edges = osmnx.convert.graph_to_gdfs(graph, nodes=False).assign(speed_kph=[10, 20, 40, 80])
    caplog.clear()
    links = router.with_links(edges.to_crs(crs)).links()
    expected = 3.6 * edges.to_crs(3763).length / edges["speed_kph"]
    assert links.groupby("way")["time_s"].sum().tolist() == pytest.approx(
        [expected.iloc[2:].sum(), *expected.iloc[:2]], rel=0.005
    )
    assert not warnings(caplog)


def test_text_ids_survive():
    router = Router.from_osmnx(graph_of(("a", "b", {"osmid": "A7"}), ("b", "c", {"osmid": "A8"})))
    assert router.links()[["way", "from_node"]].to_numpy().tolist() == [["A7", "a"], ["A8", "b"]]
    assert list(router.to_osmnx().edges(data="osmid")) == [("a", "b", "A7"), ("b", "c", "A8")]
    assert router.route("a", "c").distance_m == pytest.approx(200, abs=0.1)
    assert router.matrix(["a"], ["b", "c"], measure="distance_m")[0] == pytest.approx(
        [100, 200], abs=0.1
    )


def test_dropped_edges_and_ignored_speeds_are_reported_on_every_load(tmp_path, caplog):
    graph = graph_of(
        ("a", "b", {"maxspeed": "quick", "speed_kph": 9}),
        ("b", "c", {"highway": "footway"}),
        ("c", "b", {"access": "no"}),
    )
    osmnx.save_graphml(graph, path := tmp_path / "city.graphml")
    for _ in range(2):
        caplog.clear()
        Router.from_file(path)
        said = " ".join(warnings(caplog))
        assert (
            "2 edges of the graph that cars cannot use (highway=footway: 1, no access: 1)" in said
        )
        assert "maxspeed of 1 edge, such as 'quick'" in said
        assert "speed_kph is not used" in said
        assert "no turn restrictions" in said


def test_node_ids_are_the_ends_of_trips():
    router = Router.sample()
    links = router.links().query("highway == 'primary'").iloc[[0, -1]]
    nodes = links["from_node"].to_numpy()
    time_s = router.route(*(shape.coords[0][::-1] for shape in links.geometry)).time_s
    assert router.route(*nodes).time_s == router.route(*map(str, nodes)).time_s == time_s
    assert router.matrix(nodes)[0, 1] == time_s
    trips = router.batch(pd.DataFrame({"origin": [nodes[0]] * 2, "destination": [nodes[1], 5]}))
    np.testing.assert_equal(trips["time_s"].to_numpy(float), [time_s, np.nan])
    with pytest.raises(InputError, match="has the node 5"):
        router.route(5, nodes[0])


def test_small_numbers_are_nodes_only_if_the_header_says_so():
    router = Router.from_roads(layer(*SQUARE))
    trips = router.batch(pd.DataFrame({"from_node": [1], "to_node": [3]}))
    assert trips["distance_m"][0] == pytest.approx(200, abs=0.1)
    with pytest.raises(InputError, match="zones="):
        router.batch(pd.DataFrame({"origin": [1], "destination": [3]}))
