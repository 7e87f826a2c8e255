"""The benchmark's table of routes over HTTP, from `cityroute serve` and from osrm-routed.

Both servers listen on loopback. The clients use bare sockets, so as to take as little processor
time from the servers as they can.
"""

import os
import re
import socket
import statistics
import subprocess
import sys
import time
from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from importlib.util import find_spec
from itertools import chain, islice
from pathlib import Path

from scripts.benchmarks.bench import OURS, Bench
from scripts.benchmarks.timing import Job, alternated, figures, print_table

ROWS = {
    "served": ("Route", ""),
    "served-steps": ("Route with steps", "?steps=true"),
}
ONE_WORKER, THEIRS = "One worker", "osrm-routed"
LOOPBACK = "127.0.0.1"
CLIENTS = 4
PER_CONNECTION = 500  # A client reconnects after so many requests: osrm-routed allows 512.
START_WITHIN_S = 120

_LENGTH = re.compile(rb"content-length: *(\d+)", re.IGNORECASE)


def report(bench: Bench, chosen: Collection[str], repeats: int) -> None:
    """Print the replies a second of each server, for those of the `ROWS` that are `chosen`."""
    wanted = [row for name, row in ROWS.items() if name in chosen]
    if not wanted or not find_spec("uvicorn"):
        return
    workers = min(os.cpu_count() or 1, CLIENTS)
    ours = f"{OURS} --workers {workers}"
    paths = [
        f"/route/v1/driving/{a[1]:.6f},{a[0]:.6f};{b[1]:.6f},{b[0]:.6f}" for a, b in bench.pairs
    ]
    with ExitStack() as stack:
        starts = {
            name: cityroute_served("--network", bench.city, "--workers", count)
            for name, count in ((ours, workers), (ONE_WORKER, 1))
        }
        if osrm := bench.peers.get("osrm"):
            starts[THEIRS] = osrm_served(osrm.serving())
        ports = {name: stack.enter_context(start) for name, start in starts.items()}

        def measure(title: str, options: str) -> list[str]:
            asked = [path + options for path in paths]
            jobs = {
                name: Job(partial(ask_all, port, asked), per=len(asked))
                for name, port in ports.items()
            }
            times, cells = alternated(jobs, repeats, repeats), [title]
            for name, timing in times.items():
                cells.append(figures(1 / statistics.median(timing.runs_s), 3))
                if name != THEIRS and THEIRS in times:
                    cells[-1] += f" (**{figures(times[THEIRS].over(timing))}×**)"
            return cells

        headers = [f"Replies a second to {CLIENTS} clients", *ports]
        print_table(headers, (measure(*row) for row in wanted))


@contextmanager
def cityroute_served(*options: object) -> Iterator[int]:
    """Run `cityroute serve` on a free port for the length of a block, and yield the port."""
    root = str(Path(__file__).resolve().parents[2])
    program = f"import sys; sys.path.insert(0, {root!r}); from cityroute.cli import main; main()"
    words = [sys.executable, "-c", program, "serve", "--port=0", "--no-open", *map(str, options)]
    with _running(words, stdout=subprocess.PIPE) as server:
        assert server.stdout is not None
        if not (ready := server.stdout.readline()):
            sys.exit(1)  # The server has said why.
        yield int(ready.rpartition(b":")[2])


@contextmanager
def osrm_served(command: list[str]) -> Iterator[int]:
    """Run osrm-routed, with a thread for each core and no log of requests, and yield its port."""
    with socket.create_server((LOOPBACK, 0)) as free:
        port = free.getsockname()[1]
    words = [*command, f"--ip={LOOPBACK}", f"--port={port}", "--verbosity=ERROR"]
    with _running(words, stdout=subprocess.DEVNULL) as server:
        until = time.monotonic() + START_WITHIN_S
        while not _listens(port):
            if server.poll() is not None or time.monotonic() > until:
                sys.exit("Error: osrm-routed did not start.")
            time.sleep(0.1)
        yield port


def ask_all(port: int, paths: Sequence[str]) -> None:
    """Request all the paths from `CLIENTS` clients, each of which waits for its last reply."""
    waiting = iter([f"GET {path} HTTP/1.1\r\nHost: {LOOPBACK}\r\n\r\n".encode() for path in paths])
    with ThreadPoolExecutor(CLIENTS) as pool:
        for client in [pool.submit(_client, port, waiting) for _ in range(CLIENTS)]:
            client.result()


def _client(port: int, requests: Iterator[bytes]) -> None:
    while first := next(requests, None):
        with socket.create_connection((LOOPBACK, port)) as connection:
            for request in chain([first], islice(requests, PER_CONNECTION - 1)):
                _ask(connection, request)


def _ask(connection: socket.socket, request: bytes) -> None:
    connection.sendall(request)
    reply = _receive(connection)
    while b"\r\n\r\n" not in reply:
        reply += _receive(connection)
    head, _, body = reply.partition(b"\r\n\r\n")
    length = _LENGTH.search(head)
    while length and len(body) < int(length[1]):
        body += _receive(connection)
    if not length or not (head[9:12] == b"200" or b"NoRoute" in body):
        raise RuntimeError(f"{request!r} got {reply[:300]!r}")


def _receive(connection: socket.socket) -> bytes:
    if not (received := connection.recv(1 << 17)):
        raise ConnectionError("The server hung up.")
    return received


def _listens(port: int) -> bool:
    with suppress(OSError), socket.create_connection((LOOPBACK, port)):
        return True
    return False


@contextmanager
def _running(words: list[str], stdout: int) -> Iterator["subprocess.Popen[bytes]"]:
    with subprocess.Popen(words, stdout=stdout) as process:
        try:
            yield process
        finally:
            process.terminate()
