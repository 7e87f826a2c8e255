"""More processes that answer on the same port, since one Python process keeps one core busy."""

import multiprocessing
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import uvicorn

from cityroute.base.errors import CityRouteError
from cityroute.base.options import option
from cityroute.server.router_cache import RouterCache

MakeServer = Callable[[RouterCache, socket.socket, Callable[[str], None]], uvicorn.Server]


@contextmanager
def extra_workers(
    count: int, make_server: MakeServer, routers: RouterCache, listener: socket.socket
) -> Iterator[None]:
    """Run `count` more server processes while the block lasts, and enter it when all are ready.

    A worker stops when its pipe to this process closes, so none outlives it, even if it is killed.
    """
    context, pipes = multiprocessing.get_context("spawn"), []
    with ExitStack() as stack:
        for _ in range(count):
            ours, theirs = context.Pipe()
            worker = context.Process(target=_work, args=(theirs, make_server, listener))
            with theirs, _ignoring_ctrl_c():  # Inherited, so Ctrl-C prints no traceback there.
                worker.start()
            stack.callback(worker.join)
            pipes.append(stack.enter_context(ours))
        try:
            for pipe in pipes:
                pipe.send(routers)
            for pipe in pipes:
                pipe.recv()
        except (EOFError, OSError) as error:
            raise CityRouteError(
                "A worker stopped while starting, perhaps for want of memory: "
                f"use fewer {option('workers')}."
            ) from error
        yield


def _work(pipe: Any, make_server: MakeServer, listener: socket.socket) -> None:
    """A worker process: receive the routers through the pipe, and serve until the pipe closes."""

    def stop_with_the_pipe() -> None:
        with suppress(EOFError, OSError):
            pipe.recv()
        server.should_exit = True

    def ready(url: str) -> None:
        with suppress(OSError):
            pipe.send(url)
        threading.Thread(target=stop_with_the_pipe, daemon=True).start()

    with suppress(EOFError, OSError, KeyboardInterrupt):
        server = make_server(pipe.recv(), listener, ready)
        server.run()


@contextmanager
def _ignoring_ctrl_c() -> Iterator[None]:
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
