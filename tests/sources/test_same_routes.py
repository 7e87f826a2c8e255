"""The same OSM data gives the same routes, whichever way it comes in."""

import math
from importlib.resources import files

import numpy as np
import osmium
import osmnx
import pytest

from cityroute import NoRouteError, Router
from cityroute.rules.tags import read_road
from cityroute.sources.osm.reader import read_osm_file
from tests.support.osm_services import OsmServices

MONACO = files("cityroute") / "data" / "monaco.osm.pbf"


def times_s(router):
    extract = read_osm_file(MONACO)
    points = np.column_stack([extract.node_lat, extract.node_lon]) + 2e-5
    times = []
    for orig, dest in np.random.default_rng(1).choice(points, (40, 2)).tolist():
        try:
            times.append(router.route(tuple(orig), tuple(dest)).time_s)
        except NoRouteError:
            times.append(math.inf)
    assert np.isfinite(times).sum() >= 30
    return times


def test_a_place_routes_like_its_file(tmp_path, monkeypatch):
    monkeypatch.setenv("CITYROUTE_CACHE", str(tmp_path))
    with OsmServices(MONACO) as services:
        services.use(monkeypatch)
        services.add_place("Monaco", (7.3, 43.6, 7.6, 43.8))
        assert times_s(Router.from_place("Monaco")) == times_s(Router.from_file(MONACO))
        assert services.count("restrictions") == 1


def test_an_unsimplified_graph_routes_like_its_file(tmp_path, monkeypatch):
    path = tmp_path / "roads.osm"
    with osmium.BackReferenceWriter(str(path), ref_src=str(MONACO), remove_tags=False) as writer:
        for way in osmium.FileProcessor(str(MONACO), osmium.osm.WAY):
            if "highway" in way.tags and read_road(dict(way.tags)):
                writer.add_way(way)
    keys = sorted({tag.k for item in osmium.FileProcessor(str(path)) for tag in item.tags})
    monkeypatch.setattr(osmnx.settings, "useful_tags_node", keys)
    monkeypatch.setattr(osmnx.settings, "useful_tags_way", keys)
    graph = osmnx.graph_from_xml(path, simplify=False, retain_all=True)
    expected = times_s(Router.from_file(path))
    assert times_s(Router.from_osmnx(graph)) == pytest.approx(expected, abs=0.1)
