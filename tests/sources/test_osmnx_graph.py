import copy
import gzip

import networkx as nx
import numpy as np
import osmnx
import pytest
import shapely

from cityroute.base.errors import InputError
from cityroute.rules.vehicles import vehicle_named
from cityroute.sources.osm.osmnx_graph import read_graph, read_graphml

#         6
#         ^            way 10: 1-2-3, two-way        way 11: 3-4-5, two-way, bent at 4
#     1---2---3---4    way 12: 2-6, one-way          way 13: 2-7, oneway=-1
#         ^        \
#         7         5
NODES = {1: (0, 0), 2: (1, 0), 3: (2, 0), 4: (3, 0), 5: (4, -1), 6: (1, 1), 7: (1, -1)}
WAYS = {
    10: ([1, 2, 3], {"highway": "primary", "name": "南京路", "maxspeed": "60"}),
    11: ([3, 4, 5], {"highway": "residential", "name": "Rua", "maxspeed": "30"}),
    12: ([2, 6], {"highway": "secondary", "oneway": "yes"}),
    13: ([2, 7], {"highway": "secondary", "oneway": "-1"}),
}
DRIVABLE = {(1, 2), (2, 1), (2, 3), (3, 2), (3, 4), (4, 3), (4, 5), (5, 4), (2, 6), (7, 2)}


def spot(node):
    east, north = NODES[node]
    return round(45 + north / 1000, 7), round(10 + east / 1000, 7)


@pytest.fixture
def build(tmp_path):
    def tags(pairs):
        return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in pairs.items())

    lines = ['<osm version="0.6">']
    for node in NODES:
        signal = tags({"highway": "traffic_signals"} if node == 2 else {})
        lines.append(
            f'<node id="{node}" lat="{spot(node)[0]}" lon="{spot(node)[1]}">{signal}</node>'
        )
    for way, (nodes, pairs) in WAYS.items():
        refs = "".join(f'<nd ref="{node}"/>' for node in nodes)
        lines.append(f'<way id="{way}">{refs}{tags(pairs)}</way>')
    path = tmp_path / "town.osm"
    path.write_text("".join([*lines, "</osm>"]), encoding="utf-8")
    return lambda simplify: osmnx.graph_from_xml(path, simplify=simplify)


def ways(extract):
    """Each way's id, its nodes as named in the drawing, and its tags."""
    drawn = {spot(node): node for node in NODES}
    spots = zip(extract.node_lat, extract.node_lon, strict=True)
    names = dict(zip(extract.node_id, map(drawn.get, spots), strict=True))
    runs = np.split(extract.way_nodes, extract.way_first[1:-1])
    return [
        (way, [names[node] for node in run], tags)
        for way, run, tags in zip(extract.way_id, runs, extract.way_tags, strict=True)
    ]


def drivable(extract):
    steps = []
    for _, nodes, tags in ways(extract):
        if tags.get("oneway") != "-1":
            steps += nx.utils.pairwise(nodes)
        if tags.get("oneway") != "yes":
            steps += nx.utils.pairwise(nodes[::-1])
    return sorted(steps)


def test_an_unsimplified_graph_gives_its_ways_back(build):
    extract = read_graph(build(simplify=False))
    assert sorted(ways(extract)) == [
        (10, [1, 2, 3], WAYS[10][1] | {"oneway": "no"}),
        (11, [3, 4, 5], WAYS[11][1] | {"oneway": "no"}),
        (12, [2, 6], WAYS[12][1]),
        (13, [7, 2], WAYS[13][1] | {"oneway": "yes"}),
    ]
    assert extract.node_tags == {2: {"highway": "traffic_signals"}}
    assert "no turn restrictions" in extract.warnings[-1]


@pytest.mark.parametrize("saved", [False, True])
@pytest.mark.parametrize("all_oneway", [False, True])
@pytest.mark.parametrize("form", ["raw", "simplified", "projected", "consolidated"])
def test_every_form_of_a_graph_allows_the_same_moves(
    build, tmp_path, monkeypatch, form, all_oneway, saved
):
    monkeypatch.setattr(osmnx.settings, "all_oneway", all_oneway)
    graph = build(simplify=form != "raw")
    if form in ("projected", "consolidated"):
        graph = osmnx.project_graph(graph)
    if form == "consolidated":
        graph = osmnx.consolidate_intersections(graph, tolerance=5, dead_ends=True)
    before = copy.deepcopy(graph)
    if saved:
        osmnx.save_graphml(graph, tmp_path / "town.graphml")
    extract = read_graphml(tmp_path / "town.graphml") if saved else read_graph(graph)
    assert drivable(extract) == sorted(DRIVABLE)
    assert nx.utils.graphs_equal(graph, before)


def test_a_merged_edge_is_as_bad_as_its_worst_part(build):
    graph = build(simplify=True)
    graph.edges[2, 5, 0]["access"] = ["yes", "private"]
    graph.edges[5, 2, 0]["access"] = ["private", "yes"]
    graph.edges[2, 5, 0].update(travel_time=3.0, bridge=float("nan"))
    (tags,) = (tags for _, nodes, tags in ways(read_graph(graph)) if 5 in nodes)
    assert tags == {
        "highway": "residential",
        "access": "private",
        "maxspeed": "30;60",
        "name": "Rua / 南京路",
        "oneway": "no",
    }


@pytest.mark.parametrize("removed", [(1, 2), (2, 1)])
def test_a_removed_edge_leaves_a_one_way_street(build, removed):
    graph = build(simplify=False)
    graph.remove_edge(*removed)
    assert drivable(read_graph(graph)) == sorted(DRIVABLE - {removed})


@pytest.mark.parametrize(("key", "value"), [("highway", "motorway"), ("junction", "circular")])
def test_an_implied_one_way_that_osmnx_missed_is_restored(build, key, value):
    graph = build(simplify=False)
    graph.edges[1, 2, 0][key] = graph.edges[2, 1, 0][key] = value
    assert drivable(read_graph(graph)) == sorted(DRIVABLE - {(2, 1)})


def test_a_plain_graph_with_named_nodes_and_a_shared_geometry():
    graph = nx.DiGraph()
    graph.add_node("a", y=spot(1)[0], x=spot(1)[1])
    graph.add_node("b", y=spot(3)[0], x=spot(3)[1])
    line = shapely.LineString([spot(node)[::-1] for node in (1, 6, 7, 3)])
    graph.add_edges_from(["ab", "ba"], highway="residential", geometry=line)
    ((_, nodes, tags),) = ways(read_graph(graph))
    assert nodes in ([1, 6, 7, 3], [3, 7, 6, 1])
    assert tags["oneway"] == "no"


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda graph: graph.clear_edges(), "no edges"),
        (lambda graph: graph.nodes[1].clear(), "x and y for node 1"),
        (lambda graph: graph.nodes[1].update(x=500_000), "do not fit its crs"),
        (lambda graph: graph.nodes[1].update(x=float("nan")), "do not fit its crs"),
        (lambda graph: graph.graph.update(crs="moon"), "unknown crs"),
        (lambda graph: graph.edges[1, 2, 0].update(geometry="LINE"), "damaged geometry"),
        (lambda graph: nx.set_edge_attributes(graph, None, "highway"), "no highway"),
        (lambda graph: graph.to_undirected(), "undirected"),
        (lambda graph: "town.graphml", "not an OSMnx graph"),
    ],
)
def test_an_unusable_graph_is_explained(build, spoil, message):
    graph = build(simplify=True)
    with pytest.raises(InputError, match=message):
        read_graph(spoil(graph) or graph)


@pytest.mark.parametrize("name", ["bad.graphml", "bad.graphml.gz"])
@pytest.mark.parametrize(
    "content",
    [b"", b"<graphml><graph><node", b"<osm/>", b"\x00\xff", gzip.compress(b"<a/>", mtime=0)[:-9]],
)
def test_a_damaged_file_is_explained(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match="damaged or is not GraphML"):
        read_graphml(tmp_path / name)


def test_chicago_keeps_every_metre_in_every_direction(real_data):
    path = real_data / "cities" / "chicago.graphml"
    extract = read_graphml(path)
    row = {node: index for index, node in enumerate(extract.node_id)}
    total_m = 0
    runs = np.split(extract.way_nodes, extract.way_first[1:-1])
    for run, tags in zip(runs, extract.way_tags, strict=True):
        rows = [row[node] for node in run]
        lat, lon = extract.node_lat[rows], extract.node_lon[rows]
        length_m = osmnx.distance.great_circle(lat[:-1], lon[:-1], lat[1:], lon[1:]).sum()
        total_m += length_m * (2 if tags["oneway"] == "no" else 1)
    assert total_m == pytest.approx(osmnx.load_graphml(path).size("length"), rel=1e-4)


def test_speeds_on_a_graph_are_said_to_be_unused(build):
    graph = build(simplify=True)
    assert "speed" not in " ".join(read_graph(graph).warnings)
    osmnx.routing.add_edge_travel_times(osmnx.routing.add_edge_speeds(graph))
    for vehicle in ("car", "foot"):
        warning = read_graph(graph, vehicle_named(vehicle)).warnings[0]
        assert "speed_kph and travel_time are not used" in warning


def test_a_truck_is_told_that_a_graph_has_no_size_limits(build):
    graph, truck = build(simplify=True), vehicle_named("truck")
    warning, _ = read_graph(graph, truck).warnings
    assert "no height, width, length or weight limits" in warning
    graph.edges[2, 6, 0]["maxheight"] = "3.5"
    assert warning not in read_graph(graph, truck).warnings
