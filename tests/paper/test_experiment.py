from importlib.resources import files

import networkx as nx
import numpy as np
import pytest

from cityroute.base.errors import InputError
from cityroute.base.geodesy import distance_m
from cityroute.paper.district import find_district
from cityroute.paper.experiment import run_experiment
from cityroute.sources.osm.decode import build_network
from cityroute.sources.osm.reader import read_osm_file
from tests.support.browser import chromium, visit


@pytest.fixture(scope="module")
def monaco():
    return build_network(read_osm_file(files("cityroute") / "data" / "monaco.osm.pbf"))


@pytest.fixture(scope="module")
def experiment(monaco):
    return run_experiment(monaco, None, 31, seed=0)


@pytest.mark.parametrize("size", [3, 31, 100])
def test_a_district_is_connected_and_its_streets_join_its_junctions(monaco, size):
    junctions, shapes = find_district(monaco, (43.738, 7.424), size)
    assert len(junctions) == size
    assert len(nx.descendants(nx.DiGraph(list(shapes)), "N1")) == size - 1
    ends = np.array([(*junctions[b], *shape[-1]) for (_, b), shape in shapes.items()])
    assert np.median(distance_m(*ends.T)) < 30


def test_a_centre_with_too_little_round_it_is_refused(monaco):
    with pytest.raises(InputError, match="km from the nearest road"):
        find_district(monaco, (39.1, 117.2), 31)
    with pytest.raises(InputError, match="not 500 connected junctions"):
        find_district(monaco, None, 500)


def test_times_span_1_to_20_and_turn_aware_never_loses(experiment):
    times = [experiment.times.time(ticks) for ticks in experiment.times.turn_ticks.values()]
    assert 1 <= min(times) < 3 and 18 < max(times) <= 20
    assert min(experiment.savings) == 0
    route, blind = experiment.solution.route, experiment.solution.blind
    assert blind.promised_s < route.time_s < blind.time_s


def test_the_map_shows_every_junction_offline(experiment, tmp_path):
    experiment.report().save(tmp_path / "experiment.html")
    with chromium() as browser, visit(browser, tmp_path / "experiment.html") as page:
        frame = page.frame_locator("iframe")
        assert frame.locator(".cr-end").all_inner_texts() == ["N1", "N31"]
        assert frame.locator(".cr-district-node").count() == 31


def test_a_divided_crossroads_in_tianjin_is_one_junction(real_data):
    city = build_network(read_osm_file(real_data / "cities" / "tianjin_north.osm.pbf"))
    lat, lon = np.array(list(find_district(city, (39.385, 117.040), 31).junctions.values())).T
    apart_m = distance_m(lat[:, None], lon[:, None], lat, lon)[np.triu_indices(31, 1)]
    assert 45 < apart_m.min() < apart_m.max() < 4_000
