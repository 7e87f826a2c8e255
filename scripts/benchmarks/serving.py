"""Servers on loopback, and clients that take as little of the processor from them as they can."""

import re
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from itertools import chain, islice
from pathlib import Path

LOOPBACK = "127.0.0.1"
CLIENTS = 4
PER_CONNECTION = 500  # Requests. osrm-routed hangs up after 512.
START_WITHIN_S = 120

_LENGTH = re.compile(rb"content-length: *(\d+)", re.IGNORECASE)


@contextmanager
def cityroute_served(*options: object) -> Iterator[int]:
    """The port of `cityroute serve`."""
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
    """With a thread for each core, and no log of requests."""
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
    """Each client sends its next request as soon as it has read the whole of a reply."""
    waiting = iter([f"GET {path} HTTP/1.1\r\nHost: {LOOPBACK}\r\n\r\n".encode() for path in paths])
    with ThreadPoolExecutor(CLIENTS) as pool:
        for client in [pool.submit(_client, port, waiting) for _ in range(CLIENTS)]:
            client.result()


def _client(port: int, requests: Iterator[bytes]) -> None:
    while first := next(requests, None):
        with socket.create_connection((LOOPBACK, port)) as line:
            for request in chain([first], islice(requests, PER_CONNECTION - 1)):
                _ask(line, request)


def _ask(line: socket.socket, request: bytes) -> None:
    line.sendall(request)
    reply = _more(line)
    while b"\r\n\r\n" not in reply:
        reply += _more(line)
    head, _, body = reply.partition(b"\r\n\r\n")
    length = _LENGTH.search(head)
    while length and len(body) < int(length[1]):
        body += _more(line)
    if not length or not (head[9:12] == b"200" or b"NoRoute" in body):
        raise RuntimeError(f"{request!r} got {reply[:300]!r}")


def _more(line: socket.socket) -> bytes:
    if not (received := line.recv(1 << 17)):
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
