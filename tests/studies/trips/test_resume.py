import pytest

from cityroute.jobs import progress
from cityroute.studies.trips import pairs, study
from tests.support.command import cityroute, refusal, succeeds

CHUNKS = 5


@pytest.fixture
def routed(monkeypatch):
    """The chunks that have been routed, and not taken from an earlier run."""
    monkeypatch.setattr(study, "CHUNK_ROWS", 30)
    jobs, route_pairs = [], pairs.route_pairs
    monkeypatch.setattr(pairs, "route_pairs", lambda *job: jobs.append(job) or route_pairs(*job))
    return jobs


@pytest.fixture
def interrupted(tmp_path, scattered, routed, monkeypatch):
    """The command of a run that was stopped after three chunks."""
    scattered.to_csv(tmp_path / "trips.csv", index=False)
    command = "batch", tmp_path / "trips.csv", "--out", tmp_path / "out.csv"
    steps = iter(range(CHUNKS))

    def advance(self, count):
        if next(steps) == 2:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(progress.Progress, "advance", advance)
        result = cityroute(*command)
    assert result.status == 130
    assert "the same command resumes" in result.err
    assert not (tmp_path / "out.csv").exists()
    routed.clear()
    return command


def assert_as_if_uninterrupted(folder, *command):
    succeeds(*command)
    assert not list(folder.glob(".*"))
    resumed = (folder / "out.csv").read_bytes()
    succeeds(*command)
    assert resumed == (folder / "out.csv").read_bytes()


def test_a_run_resumes_where_it_stopped(interrupted, routed, tmp_path):
    assert_as_if_uninterrupted(tmp_path, *interrupted)
    assert len(routed) == 2 + CHUNKS


@pytest.mark.parametrize("change", [("--left", 77), ("--max-snap-m", 30), ("--drive-on", "left")])
def test_other_settings_reuse_nothing(interrupted, routed, tmp_path, change):
    assert_as_if_uninterrupted(tmp_path, *interrupted, *change)
    assert len(routed) == 2 * CHUNKS


def test_another_network_reuses_nothing(interrupted, routed, tmp_path):
    town = tmp_path / "town.geojson"
    town.write_text('{"type": "LineString", "coordinates": [[7.41, 43.73], [7.43, 43.74]]}')
    assert_as_if_uninterrupted(tmp_path, *interrupted, "--network", town)
    assert len(routed) == 2 * CHUNKS


def test_an_edited_row_is_routed_again(interrupted, routed, tmp_path, scattered):
    edited = scattered.copy()
    edited.loc[0, "dest_lat"] = 43.7316
    edited.to_csv(tmp_path / "trips.csv", index=False)
    assert_as_if_uninterrupted(tmp_path, *interrupted)
    assert len(routed) == 3 + CHUNKS


def test_a_damaged_chunk_is_routed_again(interrupted, routed, tmp_path):
    stored = next(tmp_path.glob(".*/*.npz"))
    stored.write_bytes(stored.read_bytes()[:500])
    assert_as_if_uninterrupted(tmp_path, *interrupted)
    assert len(routed) == 3 + CHUNKS


def test_progress_is_shown(routed, tmp_path, monkeypatch):
    monkeypatch.setattr(progress, "EVERY_S", 0)
    result = succeeds("batch", "--random", 120, "--out", tmp_path / "out.csv")
    assert "60 of 120 rows (50%)" in result.err


def test_a_run_off_the_map_keeps_an_earlier_runs_chunks(tmp_path):
    (kept := tmp_path / ".far.csv.cityroute-partial").mkdir()
    (kept / "chunk.npz").touch()
    (trips := tmp_path / "od.csv").write_text("lat1,lon1,lat2,lon2\n41.1,-8.6,41.2,-8.6\n")
    refusal("batch", trips, "--out", tmp_path / "far.csv")
    assert (kept / "chunk.npz").exists()
