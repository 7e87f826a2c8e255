"""More processes that answer on the same port, since one Python process keeps one core busy."""

import logging
import multiprocessing
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, Self

import uvicorn

from cityroute.base.errors import CityRouteError
from cityroute.base.options import option
from cityroute.server.router_cache import RouterCache

log = logging.getLogger(__name__)

MakeServer = Callable[[RouterCache, socket.socket, Callable[[str], None]], uvicorn.Server]


class Workers:
    """The server processes other than this one, as a context manager.

    The block is entered when all are ready, and all are stopped when it ends.
    """

    def __init__(
        self, count: int, make_server: MakeServer, routers: RouterCache, listener: socket.socket
    ) -> None:
        self._count, self._workers = count, list[_Worker]()
        self._start_worker = partial(_Worker, make_server, routers, listener)

    def __enter__(self) -> Self:
        try:
            self._workers.extend(self._start_worker() for _ in range(self._count))
            if not all(worker.started.result() for worker in self._workers):
                raise CityRouteError(f"A worker stopped while starting, {_memory_advice()}.")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_error: object) -> None:
        for worker in self._workers:
            worker.stop()
        for worker in self._workers:
            worker.process.join()

    def replace_dead(self) -> None:
        """Report each worker that has died, and start another. Call it from the main thread.

        A replacement that dies before it is ready is not replaced, since the next would too.
        """
        for dead in [worker for worker in self._workers if not worker.process.is_alive()]:
            self._workers.remove(dead)
            dead.stop()
            ending = f"Worker {dead.process.pid} {_how_it_ended(dead.process.exitcode or 0)}"
            if not dead.started.result():
                log.warning("%s while starting, %s. It is not replaced.", ending, _memory_advice())
                continue
            try:
                self._workers.append(self._start_worker())
            except OSError as error:
                log.warning("%s, and no other could be started: %s.", ending, error.strerror)
            else:
                log.warning("%s, and its requests were lost. Starting another.", ending)


class _Worker:
    """One process, which starts in the background and serves until its pipe closes.

    The system closes the pipe if this process is killed, so no worker outlives it.
    """

    def __init__(
        self, make_server: MakeServer, routers: RouterCache, listener: socket.socket
    ) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self.process = context.Process(target=_work, args=(theirs, make_server, listener))
        self.started = Future[bool]()  # True once it answers requests; False if it ended first.
        with theirs, _ignoring_ctrl_c():  # Inherited, so Ctrl-C prints no traceback there.
            self.process.start()
        threading.Thread(target=self._hand_over, args=(routers,), daemon=True).start()

    def stop(self) -> None:
        """Let it finish the requests under way and exit, or kill it if it is still starting."""
        if not self.started.done():
            self.process.kill()
        self.started.result()  # After this, no thread is using the pipe.
        self._pipe.close()

    def _hand_over(self, routers: RouterCache) -> None:
        """Send the routers, and wait for the URL that the worker sends back when it is ready."""
        url = ""
        try:
            with suppress(EOFError, OSError):
                self._pipe.send(routers)
                url = self._pipe.recv()
        finally:
            self.started.set_result(bool(url))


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

    logging.getLogger("cityroute").setLevel(logging.ERROR)  # The first process gives any warnings.
    with suppress(EOFError, OSError, KeyboardInterrupt):
        server = make_server(pipe.recv(), listener, ready)
        server.run()


def _how_it_ended(exit_code: int) -> str:
    """Describe a process's exit code, which is minus the signal's number if one killed it."""
    if exit_code < 0:
        return f"was killed by signal {-exit_code}"
    return f"exited with status {exit_code}"


def _memory_advice() -> str:
    return f"perhaps for want of memory: use fewer {option('workers')}"


@contextmanager
def _ignoring_ctrl_c() -> Iterator[None]:
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
