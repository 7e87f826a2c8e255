import os
import subprocess
import sys

import pytest

from cityroute import Router
from cityroute.base.files import cached_files
from cityroute.routing import city_graph
from tests.support.drawing import draw

TRIP = (43.7285, 7.4150), (43.7480, 7.4350)


@pytest.fixture(autouse=True)
def _empty_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("CITYROUTE_CACHE", str(tmp_path / "cache"))


def answer():
    return Router.sample().prepare().compare(*TRIP).to_dict()


def test_the_second_load_builds_nothing_and_answers_the_same(monkeypatch):
    first = answer()
    monkeypatch.setattr(city_graph, "build_city", None)
    monkeypatch.setattr("cityroute.search.hierarchy.build_hierarchy", None)
    assert answer() == first


def flip_the_middle(data):
    middle = len(data) // 2
    return (
        data[:middle]
        + bytes(byte ^ 255 for byte in data[middle : middle + 64])
        + data[middle + 64 :]
    )


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:5000], flip_the_middle])
def test_a_damaged_cache_is_rebuilt(damage):
    first = answer()
    damaged = {path: damage(path.read_bytes()) for path in cached_files("built")}
    assert len(damaged) == 2
    for path, data in damaged.items():
        path.write_bytes(data)
    assert answer() == first
    assert all(path.read_bytes() != data for path, data in damaged.items())


def test_a_cache_from_other_code_is_rebuilt(monkeypatch, caplog):
    answer()
    monkeypatch.setattr("cityroute.routing.city_graph.code_version", lambda *_: "another")
    with caplog.at_level("INFO"):
        answer()
    assert "Building" in caplog.text
    assert "Preparing" in caplog.text


def test_a_changed_file_is_read_again(tmp_path):
    for scale in (1, 2):
        town = draw("a---b", scale=scale)
        router = Router.from_file(town.save(tmp_path / "town.osm"))
        assert router.route(town.at("a"), town.at("b")).distance_m == pytest.approx(
            100 * scale, abs=0.1
        )


def test_a_cache_that_cannot_be_written_only_warns(monkeypatch, tmp_path, caplog):
    (tmp_path / "file").touch()
    monkeypatch.setenv("CITYROUTE_CACHE", str(tmp_path / "file"))
    assert answer()["route"]["time_s"] > 0
    assert "Not cached" in caplog.text


def test_two_processes_may_build_at_once():
    script = f"import cityroute; print(cityroute.Router.sample().prepare().route(*{TRIP}).time_s)"
    runs = [
        subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, env=os.environ)
        for _ in range(2)
    ]
    times = {float(run.communicate()[0]) for run in runs}
    assert [
        path.suffixes[0] for path in sorted(cached_files("built"), key=lambda p: p.suffixes)
    ] == [".hierarchy", ".network"]
    assert times == {answer()["route"]["time_s"]}
