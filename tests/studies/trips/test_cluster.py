import logging
import os
import sys
from pathlib import Path

import psutil
import pytest

from cityroute.base import errors
from cityroute.jobs import progress
from cityroute.studies.trips import study
from tests.support.command import refusal, succeeds

distributed = pytest.importorskip("distributed", reason="the cluster extra is not installed")

SITES = Path(__file__).parents[3] / "data" / "sites.csv"


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
    ) as cluster:
        yield cluster


def test_a_matrix_is_the_same_on_a_cluster(cluster, tmp_path):
    command = "matrix", SITES, "--distances", "--out"
    succeeds(*command, tmp_path / "here.csv")
    succeeds(*command, tmp_path / "there.csv", "--scheduler", cluster.scheduler_address)
    assert (tmp_path / "there.csv").read_bytes() == (tmp_path / "here.csv").read_bytes()
    assert not [name for name in cluster.scheduler.worker_plugins if "cityroute" in name]


@pytest.mark.parametrize(
    "question", [["nearest"], ["nearest", "-k", 3], ["access", "--minutes", 4]]
)
def test_sites_are_the_same_on_a_cluster(cluster, tmp_path, question):
    command = *question, SITES.with_name("homes.csv"), SITES, "--no-map", "--out"
    succeeds(*command, tmp_path / "here.csv")
    succeeds(*command, tmp_path / "there.csv", "--scheduler", cluster.scheduler_address)
    assert (tmp_path / "there.csv").read_bytes() == (tmp_path / "here.csv").read_bytes()


def test_a_batch_is_the_same_when_a_worker_is_killed(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(study, "CHUNK_ROWS", 200)
    command = "batch", "--random", 4000, "--left", 30, "--out"
    succeeds(*command, tmp_path / "here.csv")
    killed = []

    def kill_a_busy_worker(self, count):
        busy = [w for w in cluster.scheduler.workers.values() if w.processing or w.has_what]
        if busy and not killed:
            killed.append(psutil.Process(cluster.workers[busy[0].name].pid))
            assert killed[0].pid != os.getpid()
            killed[0].kill()

    monkeypatch.setattr(progress.Progress, "advance", kill_a_busy_worker)
    succeeds(*command, tmp_path / "there.csv", "--scheduler", cluster.scheduler_address)
    assert killed
    assert (tmp_path / "there.csv").read_bytes() == (tmp_path / "here.csv").read_bytes()


def test_an_unusable_address_is_refused(tmp_path):
    command = "batch", "--random", 5, "--out", tmp_path / "out.csv"
    assert "tcp://HOST:8786" in refusal(*command, "--scheduler", "nonsense://127.0.0.1")
    assert not list(tmp_path.iterdir())


def test_a_missing_extra_says_how_to_install_it(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(errors, "find_spec", lambda module: None)
    command = "batch", "--random", 5, "--out", tmp_path / "out.csv"
    assert 'pip install ".[cluster]"' in refusal(*command, "--scheduler", cluster.scheduler_address)


def test_a_dask_that_is_too_old_says_how_to_upgrade(tmp_path, monkeypatch):
    monkeypatch.delattr(distributed.client, "ClosedClientError")
    monkeypatch.delitem(sys.modules, "cityroute.jobs.cluster", raising=False)
    command = "batch", "--random", 5, "--out", tmp_path / "out.csv"
    assert "2025.4 or later" in refusal(*command, "--scheduler", "nonsense://127.0.0.1")
