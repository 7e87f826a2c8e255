"""Files that could load as the wrong network, or cost far more than their size suggests."""

import bz2
import copy
import gzip
import lzma
import math
from xml.etree import ElementTree

import numpy as np
import osmium
import osmnx
import pytest

from cityroute import InputError, Router
from cityroute.base import sniffing
from cityroute.routing.city_graph import SAMPLE_CITY
from cityroute.sources.osm import unpacking
from cityroute.sources.osm.decode import build_network
from cityroute.sources.osm.reader import read_osm_file
from tests.support.drawing import Town, draw

BLOCK = """
    a---b-x-c---d
        |   |
        e---f
"""
DIRECT, ROUND = "a b x c d", "a b e f c d"
GATED = {"nodes": {"x": {"barrier": "bollard"}}}
BANNED = {"bans": ["a b x"]}


def convert(source, target, options=""):
    """Copy a file into another format, with locations on its ways if `options` ask for that."""
    items = osmium.FileProcessor(source)
    located = "locations_on_ways" in options
    with osmium.SimpleWriter(osmium.io.File(str(target), options)) as writer:
        for item in items.with_locations() if located else items:
            if not (located and item.is_node() and not item.tags):
                writer.add(item)
    return target


def with_copy(town, kind, number, tags, *, first=False, **attributes):
    """The town's XML at version 2, with a second copy of one object that has other tags."""
    root = ElementTree.fromstring(town.xml())
    for element in root:
        element.set("version", "2")
    other = copy.deepcopy(root.find(f"{kind}[@id='{number}']"))
    other.attrib.update(attributes)
    other[:] = [part for part in other if part.tag != "tag"]
    for key, value in tags.items():
        ElementTree.SubElement(other, "tag", k=key, v=value)
    root.insert(0 if first else len(root), other)
    return ElementTree.tostring(root)


@pytest.mark.parametrize("first", [False, True])
@pytest.mark.parametrize("suffix", ["osm", "osh.pbf"])
@pytest.mark.parametrize(
    ("drawn", "kind", "tags", "attributes", "expected"),
    [
        ({}, "way", {}, {"version": "3", "visible": "false"}, ROUND),
        ({}, "way", {}, {"version": "1", "visible": "false"}, DIRECT),
        ({}, "way", {"highway": "footway"}, {"version": "3"}, ROUND),
        ({}, "way", {"railway": "rail"}, {"version": "3"}, ROUND),
        ({}, "way", {}, {"version": "3"}, ROUND),
        ({}, "way", {"highway": "footway"}, {"version": "1"}, DIRECT),
        ({}, "way", {}, {}, DIRECT),
        ({}, "node", {}, {"version": "3", "visible": "false"}, ROUND),
        ({}, "node", {"barrier": "bollard"}, {"version": "1"}, DIRECT),
        (GATED, "node", {}, {"version": "3"}, DIRECT),
        (GATED, "node", {}, {}, ROUND),
        (BANNED, "relation", {}, {"version": "3", "visible": "false"}, DIRECT),
        (BANNED, "relation", {"type": "route"}, {"version": "3"}, DIRECT),
        (BANNED, "relation", {"type": "route"}, {"version": "1"}, ROUND),
    ],
)
def test_the_newest_copy_counts(tmp_path, drawn, kind, tags, attributes, expected, suffix, first):
    town = draw(BLOCK, ways={"b x c": {}}, **drawn)
    number = {"way": town.way_id("b x"), "node": town.node_id("x"), "relation": 5000}[kind]
    path = tmp_path / "town.osm"
    path.write_bytes(with_copy(town, kind, number, tags, first=first, **attributes))
    if suffix != "osm":
        path = convert(path, tmp_path / f"town.{suffix}", suffix)
    assert town.path("a", "d", router=Router.from_file(path)) == expected


def test_with_no_versions_the_last_copy_counts_even_if_it_is_no_road(tmp_path):
    town = draw(BLOCK, ways={"b x c": {}})
    for first, expected in ((True, DIRECT), (False, ROUND)):
        merged = with_copy(town, "way", town.way_id("b x"), {"waterway": "drain"}, first=first)
        (tmp_path / "town.osm").write_bytes(merged.replace(b' version="2"', b""))
        assert town.path("a", "d", router=Router.from_file(tmp_path / "town.osm")) == expected


def test_locations_on_ways_give_the_same_network(tmp_path):
    path = convert(SAMPLE_CITY, tmp_path / "located.pbf", "pbf,locations_on_ways=true")
    located, plain = (build_network(read_osm_file(file)) for file in (path, SAMPLE_CITY))
    for part in ("nodes", "edges", "points", "ways"):
        np.testing.assert_equal(getattr(located, part), getattr(plain, part))
    assert (located.restrictions, located.warnings) == (plain.restrictions, [])


def test_ways_with_shapes_but_no_nodes_load_with_a_warning_each_time(tmp_path, caplog):
    town = draw(BLOCK)
    path = convert(town.save(tmp_path / "a.osm"), tmp_path / "b.osm", "osm,locations_on_ways=true")
    for _ in ("built", "cached"):
        caplog.clear()
        assert town.path("a", "d", router=Router.from_file(path)) == DIRECT
        assert caplog.text.count("signals and barriers are unknown") == 1


def test_a_file_that_lacks_most_of_its_nodes_says_so(tmp_path, caplog):
    root = ElementTree.fromstring(draw(BLOCK).xml())
    root[2:7] = []
    (tmp_path / "town.osm").write_bytes(ElementTree.tostring(root))
    Router.from_file(tmp_path / "town.osm")
    assert "lacks 71% of the nodes" in caplog.text


def on_the_equator(tmp_path, *ways):
    """A file of roads, each given as its longitudes."""
    lons = [lon for way in ways for lon in way]
    text = [f'<node id="{i}" lat="0" lon="{lon}"/>' for i, lon in enumerate(lons, 1)]
    for i, way in enumerate(ways, 1):
        refs = "".join(f'<nd ref="{lons.index(lon) + 1}"/>' for lon in way)
        text.append(f'<way id="{i}">{refs}<tag k="highway" v="primary"/></way>')
    (tmp_path / "line.osm").write_text(f'<osm version="0.6">{"".join(text)}</osm>')
    return tmp_path / "line.osm"


@pytest.mark.parametrize(
    "ways",
    [
        [(179.99, -179.99)],
        [(179.99, 180), (-180, -179.99)],
        [(177, 177.01), (179.99, -179.99)],
    ],
)
def test_a_network_across_the_antimeridian_is_refused(tmp_path, ways):
    with pytest.raises(InputError, match="antimeridian"):
        Router.from_file(on_the_equator(tmp_path, *ways))


def test_a_country_that_meets_the_antimeridian_loads_with_a_warning(tmp_path, caplog):
    path = on_the_equator(tmp_path, (177, 177.01), (179.99, 180), (-180, -179.99))
    route = Router.from_file(path).route((0, 177), (0, 177.01))
    assert route.distance_m == pytest.approx(1112, abs=1)
    assert "antimeridian" in caplog.text


@pytest.mark.parametrize(("simplify", "warned"), [(True, True), (False, False)])
def test_a_street_that_osmnx_merged_with_a_footway_is_named(tmp_path, caplog, simplify, warned):
    ways = {"a b": {"oneway": "yes"}, "c d": {"highway": "footway"}}
    town = draw("a---b---c---d\n    |\n    e", ways=ways)
    Router.from_osmnx(osmnx.graph_from_xml(town.save(tmp_path / "town.osm"), simplify=simplify))
    assert ("merged with a footway or path are left out (1 in all)" in caplog.text) == warned


@pytest.mark.parametrize("walking", [False, True])
def test_a_walking_graph_is_named_and_its_roundabouts_stay_one_way(tmp_path, caplog, walking):
    town = draw(BLOCK, ways={"b e f c x b": {"junction": "roundabout"}})
    path = town.save(tmp_path / "town.osm")
    router = Router.from_osmnx(osmnx.graph_from_xml(path, bidirectional=walking))
    assert town.path("a", "d", router=router) == ROUND
    assert ('network_type="walk"' in caplog.text) == walking


def stars(count, roads):
    places, ways = {}, {}
    for star in range(count):
        places[f"{star}"] = (1000 * star, 0)
        for arm in range(roads):
            angle = 2 * math.pi * arm / roads
            places[f"{star}.{arm}"] = (1000 * star + 400 * math.cos(angle), 400 * math.sin(angle))
            ways[f"{star}", f"{star}.{arm}"] = {"highway": "residential"}
    return Town(places, ways, {}, [])


def test_a_junction_may_have_a_hundred_roads():
    town = stars(1, 100)
    assert town.path("0.0", "0.30") == "0.0 0 0.30"


@pytest.mark.parametrize(
    ("count", "roads", "cause"),
    [(1, 101, "101 roads meet at node 100, more than the limit of 100"), (11, 100, "11 nodes")],
)
def test_larger_junctions_are_refused(count, roads, cause):
    with pytest.raises(InputError, match=cause):
        stars(count, roads).load()


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_an_archive_is_not_unpacked_past_the_limit(tmp_path, monkeypatch, module):
    monkeypatch.setattr(sniffing, "ALWAYS_UNPACKED_MB", 2)
    path = tmp_path / "town.osm"
    path.write_bytes(module.compress(b'<osm version="0.6">' + b" " * 6_000_000))
    with pytest.raises(InputError, match="over 2 MB, more than the limit of 100 times"):
        unpacking.decompressed(path, tmp_path)
    assert (tmp_path / "plain").stat().st_size < 3_000_000


def test_nor_are_the_blocks_of_a_pbf(tmp_path, monkeypatch):
    monkeypatch.setattr(sniffing, "ALWAYS_UNPACKED_MB", 0)
    assert read_osm_file(SAMPLE_CITY).way_tags
    with osmium.SimpleWriter(str(tmp_path / "same.pbf")) as writer:
        for number in range(1, 20_000):
            writer.add_node(osmium.osm.mutable.Node(id=number, location=(9, 45)))
    with pytest.raises(InputError, match="limit of 100 times"):
        read_osm_file(tmp_path / "same.pbf")
