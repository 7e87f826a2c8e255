import base64
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import cityroute
from cityroute.network.model import RoadClass
from cityroute.render.maps.page import save_map, street_map
from cityroute.render.maps.streets import UNITS_PER_DEGREE, encode_streets
from cityroute.sources.osm.decode import build_network
from cityroute.sources.osm.reader import read_osm_file
from tests.support.browser import chromium, visit

CASINO = (7.426, 43.738, 7.429, 43.740)


@pytest.fixture(scope="module")
def monaco():
    return build_network(read_osm_file(Path(cityroute.__file__).parent / "data/monaco.osm.pbf"))


def numbers(packed):
    value = shift = 0
    for byte in base64.b64decode(packed):
        value, shift = value | (byte & 127) << shift, shift + 7
        if byte < 128:
            yield -(value + 1) // 2 if value % 2 else value // 2
            value = shift = 0


def decode(data):
    """Each line as (style, name, [(north, east), ...]), read as the docstring describes."""
    stream = numbers(data["lines"])
    count = next(stream)
    styles, names, sizes = ([next(stream) for _ in range(count)] for _ in range(3))
    points = iter(np.cumsum(np.reshape(list(stream), (-1, 2)), axis=0).tolist())
    return [
        (style, data["names"][name], [tuple(next(points)) for _ in range(size)])
        for style, name, size in zip(styles, names, sizes, strict=True)
    ]


def drawn_segments(data):
    return {
        (style & 15, name, *pair) for style, name, line in decode(data) for pair in pairwise(line)
    }


def true_segments(network):
    units = np.rint(np.column_stack([network.points.lat, network.points.lon]) * UNITS_PER_DEGREE)
    points, ways = [tuple(point) for point in units.astype(int).tolist()], network.ways
    return {
        (int(ways.road_class[way]), network.names[ways.name[way]], a, b)
        for way, span in zip(network.edges.way, pairwise(network.edges.first_point), strict=True)
        for a, b in pairwise(points[slice(*span)])
        if a != b
    }


def test_every_street_keeps_its_shape_class_and_name(monaco):
    assert drawn_segments(encode_streets(monaco, monaco.bounds)) == true_segments(monaco)


def test_a_window_has_all_its_streets_and_context_adds_more(monaco):
    west, south, east, north = (degrees * UNITS_PER_DEGREE for degrees in CASINO)
    inside = {s for s in true_segments(monaco) if south < s[2][0] < north and west < s[2][1] < east}
    bare = drawn_segments(encode_streets(monaco, CASINO, context=False))
    assert inside
    assert inside <= bare < drawn_segments(encode_streets(monaco, CASINO)) < true_segments(monaco)


def test_a_window_without_streets_is_empty(monaco):
    assert decode(encode_streets(monaco, (0, 0, 0.1, 0.1))) == []


def test_a_full_page_drops_minor_streets_first(monaco):
    whole = decode(encode_streets(monaco, monaco.bounds))
    limit = len(monaco.points.lat) // 2
    thinned = decode(encode_streets(monaco, monaco.bounds, max_points=limit))

    def count(lines, road_class):
        return sum(style & 15 == road_class for style, _, _ in lines)

    assert sum(len(line) for _, _, line in thinned) <= limit
    assert count(thinned, RoadClass.PRIMARY) == count(whole, RoadClass.PRIMARY) > 0
    assert count(thinned, RoadClass.SERVICE) < count(whole, RoadClass.SERVICE)


def test_the_browser_reads_what_python_packed(monaco, tmp_path):
    data = encode_streets(monaco, CASINO)
    save_map(street_map(monaco, CASINO), tmp_path / "map.html")
    with chromium() as browser, visit(browser, tmp_path / "map.html") as page:
        read = page.evaluate("data => cityroute.decodeStreets(data)", data)
    assert [(line["style"], line["name"], line["points"]) for line in read] == [
        (style, name, (np.ravel(line) / UNITS_PER_DEGREE).tolist())
        for style, name, line in decode(data)
    ]
