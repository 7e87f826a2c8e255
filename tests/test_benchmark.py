import numpy as np
import pytest

from cityroute import Router
from cityroute.routing.city_graph import SAMPLE_CITY
from scripts.benchmarks import timing
from scripts.benchmarks.streets import city_of, street_points
from scripts.benchmarks.tiling import write_tiled


@pytest.mark.parametrize(
    ("number", "text"), [(0.0504, "0.050"), (0.996, "1.0"), (23.6, "24"), (9425.5, "9,400")]
)
def test_ratios_have_two_figures(number, text):
    assert timing.figures(number) == text


def test_routers_take_turns_so_that_drift_cancels(monkeypatch):
    now, order = [0.0], []
    monkeypatch.setattr(timing.time, "perf_counter", lambda: now[0])

    def job(name, seconds):
        def work():
            order.append(name)
            now[0] += seconds.pop(0)

        return timing.Job(work)

    jobs = {"a": job("a", [50, 1, 0.5, 2]), "b": job("b", [3, 1.5, 7]), "c": job("c", [100])}
    times = timing.alternated(jobs, repeats=3, min_repeats=1)
    assert "".join(order) == "a" + "abc" + "ba" + "ab"
    assert (times["b"].over(times["a"]), times["c"].over(times["a"])) == (3, 100)


def test_a_tiled_city_is_one_network_of_whole_copies(tmp_path):
    write_tiled(SAMPLE_CITY, 2, tmp_path / "tiled.osm.pbf")
    monaco, tiled = Router.sample(), Router.from_file(tmp_path / "tiled.osm.pbf")
    one, four = (city_of(router).network for router in (monaco, tiled))
    assert len(four.restrictions) == 4 * len(one.restrictions) > 0
    west, south, east, north = one.bounds
    tiles = np.array([(0, 0), (0, 1), (1, 0), (1, 1)]) * (north - south, east - west)
    assert np.isfinite(tiled.matrix(street_points(monaco, 1, 1) + tiles)).all()
