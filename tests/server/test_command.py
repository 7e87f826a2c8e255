"""`cityroute serve`, from start to Ctrl-C."""

import errno
import re
import signal
import socket
import subprocess
import sys
import time
import webbrowser
from concurrent.futures import Future
from contextlib import contextmanager
from unittest import mock

import httpx
import psutil
import pytest

from cityroute.base import errors
from cityroute.server import address, running
from tests.support.command import refusal, succeeds

TRIP = "/route/v1/driving/7.415,43.7285;7.435,43.748"
not_on_windows = pytest.mark.skipif(sys.platform == "win32", reason="it takes POSIX's signals")


@contextmanager
def served(*options):
    command = [sys.executable, "-m", "cityroute", "serve", "--port=0", "--no-open", *options]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, encoding="utf-8"
    ) as server:
        try:
            url = re.fullmatch(r"Ready at (http://127\.0\.0\.1:\d+)\n", server.stdout.readline())[1]
            with httpx.Client(base_url=url, trust_env=False, timeout=60) as client:
                yield server, client
        finally:
            server.kill()


@not_on_windows
def test_it_serves_until_ctrl_c(monaco):  # The fixture has filled the caches.
    with served("--left=ban") as (server, client):
        assert client.get("/page/start").json()["costs"]["left"] == "ban"
        edited = "/page/compare?orig=43.7285,7.415&dest=43.748,7.435&edits=99:closed"
        assert client.get(edited).is_success  # What is said of its link table stays out of the log.
        server.send_signal(signal.SIGINT)
        _, notices = server.communicate(timeout=30)
    assert server.returncode == 0
    assert notices.endswith("Ctrl-C to stop.\nStopped.\n") and "login" not in notices


@not_on_windows
def test_a_worker_answers_alike_and_goes_with_the_server(monaco, sample):
    expected = sample.with_turn_costs(left=99).route((43.7285, 7.415), (43.748, 7.435))
    with served("--workers=2", "--left=99") as (server, client):
        workers = psutil.Process(server.pid).children()
        server.send_signal(signal.SIGSTOP)  # So that only the other can answer.
        (route,) = client.get(TRIP).json()["routes"]
        assert route["duration"] == pytest.approx(expected.time_s, abs=0.06)
        server.kill()
        _, notices = server.communicate(timeout=30)  # The pipes close when the last has gone.
    assert workers and "Traceback" not in notices


def worker_of(server):
    """The one worker process. The server's other child is multiprocessing's resource tracker."""
    children = psutil.Process(server.pid).children()
    (worker,) = [child for child in children if "--multiprocessing-fork" in child.cmdline()]
    return worker


def next_warning(server):
    return next(line for line in server.stderr if line.startswith("Warning: "))


@not_on_windows
def test_a_dead_worker_is_reported_and_replaced(monaco):
    with served("--workers=2") as (server, client):
        (dead := worker_of(server)).kill()
        assert f"Worker {dead.pid} was killed by signal 9" in next_warning(server)
        server.send_signal(signal.SIGSTOP)  # So that only the new worker can answer.
        for _ in range(60):
            try:
                assert client.get(TRIP, timeout=1).json()["code"] == "Ok"
                break
            except httpx.TimeoutException:  # It is still waiting for the routers.
                server.send_signal(signal.SIGCONT)
                time.sleep(1)
                server.send_signal(signal.SIGSTOP)
        else:
            pytest.fail("No new worker answered.")
        server.send_signal(signal.SIGCONT)
        replacement = worker_of(server)
        server.send_signal(signal.SIGINT)
        assert server.stderr.read() == "Stopped.\n"
        assert server.wait(30) == 0 and not replacement.is_running()


@not_on_windows
def test_a_replacement_that_dies_while_starting_is_the_last(monaco):
    with served("--workers=2") as (server, client):
        worker_of(server).kill()
        assert "Starting another" in next_warning(server)
        worker_of(server).kill()
        assert "while starting, perhaps for want of memory: use fewer --workers" in next_warning(
            server
        )
        assert client.get(TRIP).json()["code"] == "Ok"


@pytest.mark.parametrize(
    ("host", "url"),
    [("0.0.0.0", "127.0.0.1"), ("::", "[::1]"), ("192.0.2.7", "192.0.2.7")],
)
def test_sharing_comes_with_a_warning(monkeypatch, caplog, host, url):
    listener = mock.Mock(getsockname=lambda: (host, 5000))
    monkeypatch.setattr(socket, "create_server", create := mock.Mock(return_value=listener))
    assert address.url_of(address.listen(5000, host)) == f"http://{url}:5000"
    assert create.call_args.args == ((host, 5000),) and "no login" in caplog.text


@pytest.mark.parametrize("host", ["", "localhost:8000", "http://localhost", "192.0.2.7"])
def test_a_host_that_cannot_be_used(monkeypatch, host):
    monkeypatch.setattr(
        socket, "create_server", mock.Mock(side_effect=OSError(errno.EADDRNOTAVAIL, ""))
    )
    assert "an address of this machine" in refusal("serve", f"--host={host}")


def test_it_opens_the_browser_when_ready(monkeypatch):
    opened = Future()
    monkeypatch.setattr(webbrowser, "open", lambda url: opened.set_result(url) or True)
    monkeypatch.setattr(running, "serve", lambda _v, _l, ready, _w: ready("http://127.0.0.1:1"))
    run = succeeds("serve", "--port=0", "--refresh")
    assert run.out == "Ready at http://127.0.0.1:1\n"
    assert "--refresh has no effect without --place" in run.err
    assert opened.result(10) == "http://127.0.0.1:1"


def test_a_port_in_use():
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        line = refusal("serve", f"--port={port}")
    assert f"Port {port} is in use" in line and "--port" in line


def test_without_the_extra(monkeypatch):
    monkeypatch.setattr(errors, "find_spec", lambda _module: None)
    assert "[server]" in refusal("serve")
