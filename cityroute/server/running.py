"""Warming up, and serving until told to stop."""

import gc
import logging
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import uvicorn

from cityroute.base.errors import CityRouteError
from cityroute.server.address import url_of
from cityroute.server.app import create_app
from cityroute.server.explorer import Explorer
from cityroute.server.osrm.answers import SERVICES, answer
from cityroute.server.osrm.query import parse_url
from cityroute.server.protocol import LongUrlProtocol
from cityroute.server.variants import Variants
from cityroute.server.workers import more_workers

STOP_WITHIN_S = 5  # How long the requests under way may delay a stop.


class Server(uvicorn.Server):
    """Calls `ready` with its URL once no request will have to wait for a compiler."""

    def __init__(
        self, variants: Variants, listener: socket.socket, ready: Callable[[str], None]
    ) -> None:
        explorer = Explorer(variants)
        with _without_notices():
            _warm_up(variants, explorer)
        super().__init__(
            uvicorn.Config(
                create_app(variants, explorer),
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

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup([self._listener])
        self._ready(url_of(self._listener))

    def run(self, sockets: list[socket.socket] | None = None) -> None:
        """Return after Ctrl-C."""
        gc.freeze()  # What exists now will stay, and searching it for garbage holds up replies.
        with _without_notices(), suppress(KeyboardInterrupt):
            super().run()
        gc.unfreeze()


def serve(
    variants: Variants, listener: socket.socket, ready: Callable[[str], None], workers: int = 1
) -> None:
    server = Server(variants, listener, ready)  # It comes first, so that only one compiles.
    with more_workers(workers - 1, Server, variants, listener):
        server.run()


@contextmanager
def _without_notices() -> Iterator[None]:
    """A notice about one request's points is for its sender, who sees them in the reply."""
    planner_log = logging.getLogger("cityroute.routing.planner")
    planner_log.disabled = True
    try:
        yield
    finally:
        planner_log.disabled = False


def _warm_up(variants: Variants, explorer: Explorer) -> None:
    """Ask once for everything, so that each kernel is loaded and each table is built."""
    orig, dest = (f"{lat},{lon}" for lat, lon in explorer.trip)
    a, b = (f"{lon},{lat}" for lat, lon in explorer.trip)
    for name, service in SERVICES.items():
        for rest in service.rehearsals:
            target = f"/{name}/v1/default/{rest.format(a=a, b=b)}"
            with suppress(CityRouteError):
                answer(variants, parse_url(target, SERVICES, variants.plain.vehicle))
    asked = {"orig": orig, "dest": dest, "at": orig, "left": "1", "box": f"{a},{a}", "classes": "0"}
    for reply in (explorer.compare, explorer.junction, explorer.streets):
        with suppress(CityRouteError):
            reply(asked)
