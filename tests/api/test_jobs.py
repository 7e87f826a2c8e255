"""Python's long jobs: output to a file, progress, cancelling and resuming."""

import pickle
import shutil
from concurrent.futures import CancelledError
from pathlib import Path
from threading import Event

import numpy as np
import pandas as pd
import pytest

from cityroute import InputError, Router
from cityroute.studies.access import matrix
from cityroute.studies.trips import pairs, study
from tests.support.command import refusal, succeeds

DATA = Path(__file__).parents[2] / "data"
TRIPS, HOMES, SITES = (DATA / f"{name}.csv" for name in ("trips", "homes", "sites"))
DRIVE = DATA / "simulated_drive.gpx"

JOBS = {
    "batch": ([TRIPS], [TRIPS]),
    "matrix": ([HOMES, SITES], [HOMES, "--to", SITES]),
    "nearest": ([HOMES, SITES], [HOMES, SITES, "--no-map"]),
    "access": ([HOMES, SITES], [HOMES, SITES, "--no-map"]),
    "match": ([DRIVE], [DRIVE, "--no-map"]),
}


@pytest.fixture(scope="module")
def router():
    return Router.sample()


@pytest.mark.parametrize("job", JOBS)
def test_python_writes_the_same_file_as_the_command(router, job, tmp_path):
    arguments, words = JOBS[job]
    calls = []
    found = getattr(router, job)(
        *arguments, out=tmp_path / "python.csv", progress=lambda *counts: calls.append(counts)
    )
    succeeds(job, *words, "--out", tmp_path / "command.csv")
    assert found is None
    assert (tmp_path / "python.csv").read_bytes() == (tmp_path / "command.csv").read_bytes()
    assert calls[-1][0] == calls[-1][1] > 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["command.csv", "python.csv"]


@pytest.mark.parametrize("job", JOBS)
def test_a_cancelled_job_writes_nothing(router, job, tmp_path):
    (cancel := Event()).set()
    with pytest.raises(CancelledError):
        getattr(router, job)(*JOBS[job][0], out=tmp_path / "out.csv", cancel=cancel)
    assert not (tmp_path / "out.csv").exists()


@pytest.mark.parametrize("job", JOBS)
def test_out_may_not_be_an_input(router, job, tmp_path):
    first, *others = JOBS[job][0]
    copy = Path(shutil.copy(first, tmp_path))
    with pytest.raises(InputError, match="is an input, and would be overwritten by out="):
        getattr(router, job)(str(copy), *others, out=tmp_path / "." / copy.name)
    assert copy.read_bytes() == first.read_bytes()


@pytest.mark.parametrize("job", JOBS)
def test_an_unknown_keyword_is_refused(router, job):
    with pytest.raises(TypeError, match="colums"):
        getattr(router, job)(*JOBS[job][0], colums={})


def test_a_cancelled_job_resumes(router, tmp_path, monkeypatch):
    trips = pd.read_csv(TRIPS).head(12)
    router.batch(trips, out=tmp_path / "whole.csv")
    monkeypatch.setattr(study, "CHUNK_ROWS", 2)
    cancel, out = Event(), tmp_path / "out.csv"
    with pytest.raises(CancelledError):
        router.batch(trips, out=out, cancel=cancel, progress=lambda n, _: n == 8 and cancel.set())
    routed, route_pairs = [], pairs.route_pairs
    monkeypatch.setattr(pairs, "route_pairs", lambda *job: routed.append(1) or route_pairs(*job))
    router.batch(trips, out=out)
    assert len(routed) == 2
    assert out.read_bytes() == (tmp_path / "whole.csv").read_bytes()


def test_a_matrix_in_chunks_equals_the_matrix_in_one_piece(router, monkeypatch):
    monkeypatch.setattr(matrix, "CHUNK_CELLS", 20)
    homes, sites = pd.read_csv(HOMES), pd.read_csv(SITES)
    how, calls = {"measure": ("distance_m", "time_s"), "heading": "NE", "kerb": True}, []
    chunked = router.matrix(homes, sites, progress=lambda *counts: calls.append(counts), **how)
    np.testing.assert_array_equal(chunked, router.matrix(homes, sites, **how))
    assert len(calls) > 2


def test_a_study_in_a_file_keeps_its_flows_and_critical_roads(router, tmp_path):
    streamed, whole = router.study(TRIPS, out=tmp_path / "trips.parquet"), router.study(TRIPS)
    assert streamed.trips is None and repr(streamed) == repr(whole)
    pd.testing.assert_frame_equal(streamed.links, whole.links)
    pd.testing.assert_frame_equal(streamed.critical(3), whole.critical(3))


def test_a_pickled_study_can_do_all_that_the_first_can(router, tmp_path):
    first = router.study(copied := Path(shutil.copy(TRIPS, tmp_path)))
    copy = pickle.loads(pickle.dumps(first))
    copied.unlink()
    for table in (lambda one: one.trips, lambda one: one.links, lambda one: one.critical(2)):
        pd.testing.assert_frame_equal(table(copy), table(first))
    copy.save(tmp_path / "study.html")
    assert "Monaco" in (tmp_path / "study.html").read_text(encoding="utf-8")


def test_a_pickled_match_can_do_all_that_the_first_can(router):
    first = router.match(DRIVE)
    times_s, links = [route.time_s for route in first.routes], first.links
    copy = pickle.loads(pickle.dumps(first))
    assert [route.time_s for route in copy.routes] == times_s
    pd.testing.assert_frame_equal(copy.fixes, first.fixes)
    pd.testing.assert_frame_equal(copy.links, links)
    assert copy.routes[0].to_map() is not None


@pytest.mark.parametrize("job", ["batch", "matrix"])
@pytest.mark.parametrize(
    ("method", "column"), [("links", "closed"), ("overrides", "banned"), ("roads", "lanes")]
)
def test_no_job_writes_over_a_table_that_made_the_router(router, job, method, column, tmp_path):
    path, text = tmp_path / "works.csv", f"way,{column}\n166149542,1\n"
    path.write_text(text)
    changed = getattr(router, f"with_{method}")(path).with_turn_costs(left=9)
    with pytest.raises(InputError, match="is an input"):
        getattr(changed, job)(*JOBS[job][0], out=path)
    assert path.read_text() == text


@pytest.mark.parametrize("job", ["batch", "matrix", "nearest", "access"])
def test_a_run_that_is_all_off_the_map_keeps_the_earlier_output(job, tmp_path):
    far, out = tmp_path / "far.csv", tmp_path / "out.csv"
    far.write_text("lat,lon,orig_lat,orig_lon,dest_lat,dest_lon\n39,117,39,117,39.1,117\n")
    out.write_text("earlier")
    assert "covers latitudes" in refusal(job, far, *JOBS[job][1][1:], "--out", out)
    assert out.read_text() == "earlier"
    assert sorted(tmp_path.iterdir()) == [far, out]


def test_a_named_index_is_written_with_its_trips(router, tmp_path):
    trips = pd.read_csv(TRIPS)
    router.batch(trips.set_index("id"), out=tmp_path / "out.csv")
    assert pd.read_csv(tmp_path / "out.csv")["id"].equals(trips["id"])


@pytest.mark.parametrize("job", JOBS)
def test_no_job_writes_over_the_network(job, tmp_path):
    path = tmp_path / "roads.csv"
    path.write_text('wkt\n"LINESTRING (7.41 43.73, 7.42 43.73)"\n')
    with pytest.raises(InputError, match="is an input"):
        getattr(Router.from_roads(path), job)(*JOBS[job][0], out=path)


def test_a_tour_is_not_saved_over_its_stops(router, tmp_path):
    stops = Path(shutil.copy(SITES, tmp_path))
    with pytest.raises(InputError, match="is an input"):
        router.tour(stops).save(stops)
    assert stops.read_bytes() == SITES.read_bytes()


def test_a_departure_that_no_trip_takes_is_told(router, caplog):
    trips = pd.read_csv(TRIPS)
    router.batch(trips.assign(depart=trips["depart"][1:]), depart="2026-03-02 08:00")
    assert "its own departure" not in caplog.text
    router.batch(trips, depart="2026-03-02 08:00")
    assert "its own departure" in caplog.text


def test_uncounted_jobs_and_too_large_a_k_are_told(tmp_path):
    tables = HOMES, DATA / "workplaces.csv", "--no-map", "--out", tmp_path / "out.csv"
    assert "add --weight jobs" in succeeds("access", *tables).err
    assert "add --weight" not in succeeds("access", *tables, "--weight", "jobs").err
    assert "fewer sites" in succeeds("nearest", *tables, "-k", 20).err
