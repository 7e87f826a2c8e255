"""Running the web app under Uvicorn: warming up its kernels, and serving until told to stop."""

import gc
import logging
import socket
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

import uvicorn
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from cityroute.base.errors import CityRouteError
from cityroute.base.options import on_command_line
from cityroute.server.address import url_of
from cityroute.server.app import create_app
from cityroute.server.explorer import Explorer
from cityroute.server.osrm.endpoint import MOST_REQUEST_BYTES, SERVICES, answer
from cityroute.server.osrm.query import parse_request
from cityroute.server.router_cache import RouterCache
from cityroute.server.workers import Workers

STOP_WITHIN_S = 5  # How long the requests under way may delay a stop.
_PARSED_BYTES = 60_000  # httptools counts a URL's length in 16 bits.


class LongUrlProtocol(HttpToolsProtocol):
    """Uvicorn's httptools protocol, extended to URLs of up to `MOST_REQUEST_BYTES`.

    OSRM's clients put thousands of coordinates in a URL, and httptools parses at most 64 KB. So it
    is given only the start of a long URL, and the whole is put back in the request's scope.
    """

    _head_bytes = 0  # Of the URL and headers that are being received.
    _in_body = False  # The app limits a body itself, and can refuse one without hanging up.

    def data_received(self, data: bytes) -> None:
        self._head_bytes += 0 if self._in_body else len(data)
        if self._head_bytes <= MOST_REQUEST_BYTES:
            super().data_received(data)
        else:
            self.send_400_response("The request is over 1 MB: split it, or leave out its hints.")

    def on_message_complete(self) -> None:
        self._in_body = False
        super().on_message_complete()

    def on_headers_complete(self) -> None:
        url, self.url, self._head_bytes = self.url, self.url[:_PARSED_BYTES], 0
        self._in_body = True
        super().on_headers_complete()
        if len(url) > _PARSED_BYTES:
            self.scope["raw_path"], _, self.scope["query_string"] = url.partition(b"?")


class Server(uvicorn.Server):
    """One process's HTTP server.

    It calls `ready` with its URL when it accepts requests. By then every kernel is loaded, so that
    no request has to wait for the compiler.
    """

    def __init__(
        self, routers: RouterCache, listener: socket.socket, ready: Callable[[str], None]
    ) -> None:
        explorer = Explorer(routers)
        _warm_up(routers, explorer)
        super().__init__(
            uvicorn.Config(
                create_app(routers, explorer),
                http=LongUrlProtocol,
                proxy_headers=False,
                server_header=False,
                ws="none",
                lifespan="off",
                log_config=None,
                access_log=False,
                timeout_graceful_shutdown=STOP_WITHIN_S,
            )
        )
        self._listener, self._ready = listener, ready
        self.supervise: Callable[[], None] = lambda: None  # Called ten times a second.

    async def on_tick(self, counter: int) -> bool:
        if not self.should_exit:  # Ctrl-C reaches the workers too, and they are then meant to end.
            self.supervise()
        return await super().on_tick(counter)

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup([self._listener])
        self._ready(url_of(self._listener))

    def run(self, sockets: list[socket.socket] | None = None) -> None:
        """Serve until Ctrl-C, or until `should_exit` is set.

        Messages name the flags of `cityroute serve`, which is the only way to start a server.
        """
        gc.freeze()  # The network's objects live on, and scanning them for garbage delays replies.
        with on_command_line(), suppress(KeyboardInterrupt):
            super().run()
        gc.unfreeze()


def serve(
    routers: RouterCache, listener: socket.socket, ready: Callable[[str], None], workers: int = 1
) -> None:
    """Serve from this process and `workers - 1` others, which it supervises, until Ctrl-C."""
    with _without_request_notices():
        server = Server(routers, listener, ready)  # Warm up first, so no worker has to compile.
        with Workers(workers - 1, Server, routers, listener) as others:
            server.supervise = others.replace_dead
            server.run()


@contextmanager
def _without_request_notices() -> Iterator[None]:
    """Log only what the command and the server say themselves.

    The library's notices about one request's points or street edits would flood the terminal, and
    they concern the sender, who sees the same facts in the reply.
    """
    levels = {"": logging.ERROR, ".cli": logging.INFO, ".server": logging.INFO}
    with ExitStack() as stack:
        for suffix, level in levels.items():
            logger = logging.getLogger(f"cityroute{suffix}")
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(level)
        yield


def _warm_up(routers: RouterCache, explorer: Explorer) -> None:
    """Make one request of each kind, so that every kernel is loaded and every lazy table built."""
    orig, dest = (f"{lat},{lon}" for lat, lon in explorer.trip)
    a, b = (f"{lon},{lat}" for lat, lon in explorer.trip)
    for name, service in SERVICES.items():
        for rest in service.warm_up_urls:
            target = f"/{name}/v1/default/{rest.format(a=a, b=b)}"
            with suppress(CityRouteError):
                answer(routers, parse_request(target, SERVICES, routers.base.vehicle))
    params = {
        "orig": orig,
        "dest": dest,
        "at": orig,
        "left": "1",
        "box": f"{a},{a}",
        "classes": "0",
    }
    for reply in (explorer.compare, explorer.junction, explorer.streets):
        with suppress(CityRouteError):
            reply(params)
