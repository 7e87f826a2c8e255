import bz2
import copy
import gzip
import lzma
import random
from xml.etree import ElementTree

import numpy as np
import osmium
import pytest

from cityroute.base.errors import InputError
from cityroute.routing.city_graph import SAMPLE_CITY
from cityroute.rules.tags import is_read
from cityroute.rules.vehicles.car import CAR
from cityroute.sources.osm.decode import build_network
from cityroute.sources.osm.reader import read_osm_file
from tests.support.drawing import draw

TOWN = draw(
    """
        e---f
        |   |
    a---b---c---g---h---i
        |
        d
    """,
    ways={"a b": {"name": "南京路"}, "c g h i": {}},
    nodes={"b": {"highway": "traffic_signals"}},
    bans=["d b a"],
)
XML = TOWN.xml()
PBF = SAMPLE_CITY.read_bytes()
GRAPHML = b'<graphml xmlns="http://graphml.graphdrawing.org/xmlns"><graph edgedefault="directed">'


def declared(encoding):
    return f'<?xml version="1.0" encoding="{encoding}"?>\n{XML}'


@pytest.fixture
def load(tmp_path):
    def network(content, name="town.osm"):
        if isinstance(content, ElementTree.Element):
            content = ElementTree.tostring(content)
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return build_network(read_osm_file(tmp_path / name))

    return network


@pytest.fixture
def root():
    return ElementTree.fromstring(XML)


def assert_same(network, other):
    for part in ("nodes", "edges", "points", "ways"):
        np.testing.assert_equal(getattr(network, part), getattr(other, part))
    assert (network.names, network.restrictions) == (other.names, other.restrictions)


SAVED = {
    "gzip": gzip.compress(XML.encode()),
    "bzip2": bz2.compress(XML.encode()),
    "xz": lzma.compress(XML.encode()),
    "mark": declared("UTF-8").encode("utf-8-sig"),
    "blank first line": ("\r\n" + declared("UTF-8")).encode(),
    "gbk": declared("GBK").encode("gbk"),
    "gbk saved as utf-8": declared("GBK").encode(),
    "utf-16": declared("UTF-16").encode("utf-16"),
    "utf-16 with no mark": declared("UTF-16").encode("utf-16-be"),
    "utf-8 saved as utf-16": declared("UTF-8").encode("utf-16"),
    "overpass": XML.replace("<node", '<note>ODbL</note><meta osm_base="x"/><node', 1).encode(),
}


@pytest.mark.parametrize("how", SAVED)
def test_a_file_gives_the_same_network_however_it_was_saved(load, how):
    network = load(SAVED[how], "天津 市.data")
    assert network.names == ["", "南京路"]
    assert len(network.restrictions) == 1
    assert_same(network, load(XML))


def test_pbf_matches_what_pyosmium_reads_object_by_object():
    extract = read_osm_file(SAMPLE_CITY)
    ways = {way: index for index, way in enumerate(extract.way_id.tolist())}
    spots = dict(
        zip(extract.node_id, zip(extract.node_lat, extract.node_lon, strict=True), strict=True)
    )
    roads = osmium.FileProcessor(SAMPLE_CITY).with_locations()
    for way in roads.with_filter(osmium.filter.EntityFilter(osmium.osm.WAY)):
        index = ways.pop(way.id, None)
        if index is not None:
            refs = extract.way_nodes[extract.way_first[index] : extract.way_first[index + 1]]
            assert extract.way_tags[index] == {k: v for k, v in way.tags if is_read(k, CAR)}
            assert [spots.get(ref) for ref in refs] == [
                (node.lat, node.lon) if node.location.valid() else None for node in way.nodes
            ]
    assert not ways


def test_order_and_repeated_objects_do_not_matter(load, root):
    objects = [*root, *map(copy.deepcopy, root)]
    random.Random(0).shuffle(objects)
    root[:] = objects
    assert_same(load(root), load(XML))


def test_a_file_from_josm_has_negative_ids_and_deleted_objects(load, root):
    for element in root.iter():
        for key in {"id", "ref"}.intersection(element.attrib):
            element.set(key, f"-{element.get(key)}")
    whole = load(root)
    assert len(whole.restrictions) == 1
    assert whole.nodes.control.any()

    root.find(f"way[@id='-{TOWN.way_id('e f')}']").set("action", "delete")
    root.find("relation").set("visible", "false")
    root.find(f"node[@id='-{TOWN.node_id('i')}']").set("action", "delete")
    root.find(f"node[@id='-{TOWN.node_id('a')}']").set("action", "modify")
    edited = load(root)
    assert not edited.restrictions
    assert edited.edges.length_m.sum() == pytest.approx(whole.edges.length_m.sum() - 200, abs=1)


@pytest.mark.parametrize("keep_id", [False, True])
def test_a_clipped_way_keeps_the_parts_that_are_there(load, root, keep_id):
    node = root.find(f"node[@id='{TOWN.node_id('g')}']")
    node.attrib = {"id": node.get("id")}
    if not keep_id:
        root.remove(node)
    network = load(root)
    clipped = network.ways.id[network.edges.way] == TOWN.way_id("c g")
    assert network.edges.length_m[clipped] == pytest.approx([100], abs=1)


def test_a_restriction_whose_via_node_is_clipped_is_counted(load, root):
    root.remove(root.find(f"node[@id='{TOWN.node_id('b')}']"))
    assert sum(load(root).skipped.values()) == 1


REMARK = "<remark> runtime error: Query timed out\n after 26 seconds. </remark></osm>"
UNUSABLE = {
    "empty": (b"", "is empty"),
    "empty gzip": (gzip.compress(b""), "is empty"),
    "table": (b"lat,lon\n1,2\n", "not OpenStreetMap data"),
    "web page": (b"<html><body>504</body></html>", "not OpenStreetMap data"),
    "noise": (random.Random(0).randbytes(5000), "not OpenStreetMap data"),
    "json": (b'{"elements": []}', "is JSON"),
    "zip": (b"PK\x03\x04", "zip archive"),
    "changes": (b'<osmChange version="0.6"/>', "holds changes"),
    "cut pbf": (PBF[: len(PBF) // 2], "cut short"),
    "cut pbf header": (PBF[:30], "cut short"),
    "damaged pbf": (PBF[:9000] + bytes(500) + PBF[9500:], "damaged"),
    "cut xml": (XML[: XML.index("<relation")], "cut short"),
    **{f"cut {how}": (SAVED[how][:-20], "cut short") for how in ("gzip", "bzip2", "xz")},
    "damaged bzip2": (SAVED["bzip2"][:50] + bytes(20) + SAVED["bzip2"][70:], "damaged"),
    "cut graphml": (gzip.compress(GRAPHML), "damaged"),
    "bare graphml": (gzip.compress(GRAPHML + b"</graph></graphml>"), "no edges"),
    "nothing": ('<osm version="0.6"/>', "no roads"),
    "footpaths": (XML.replace("residential", "footway"), "no roads"),
    "no nodes": ('<osm version="0.6">' + XML[XML.index("<way") :], "not their nodes"),
    "remark": (XML.replace("</osm>", REMARK), "Query timed out after"),
    "unnamed gbk": (XML.encode("gbk"), "not UTF-8"),
    "unknown encoding": (declared("klingon").encode("gbk"), "not KLINGON"),
    "swapped": (XML.replace('lat="45.0"', 'lat="117.0"'), "latitude 117"),
    "metres": (XML.replace('lat="45.0"', 'lat="4500000"'), "4500000"),
    "comma": (XML.replace('lat="45.0"', 'lat="45,0"'), ",0"),
    "bad id": (XML.replace('id="100"', 'id="a"'), "damaged"),
}


@pytest.mark.parametrize("what", UNUSABLE)
def test_an_unusable_file_is_named_in_one_line_with_the_cause(load, tmp_path, what):
    content, cause = UNUSABLE[what]
    with pytest.raises(InputError) as caught:
        load(content, "city.bin")
    named, _, rest = str(caught.value).partition(str(tmp_path / "city.bin"))
    assert cause in rest
    assert "\n" not in named + rest
    assert "cityroute-" not in named + rest


def test_a_missing_file_or_a_folder_is_explained(tmp_path):
    for path, cause in ((tmp_path / "none.osm", "There is no"), (tmp_path, "is a folder")):
        with pytest.raises(InputError, match=cause):
            read_osm_file(path)
