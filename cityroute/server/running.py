"""Taking a port, warming up and serving until told to stop."""

import errno
import logging
import socket
from collections.abc import Callable
from contextlib import suppress

import uvicorn

from cityroute.base.errors import CityRouteError, InputError
from cityroute.server.app import create_app
from cityroute.server.explorer import Explorer
from cityroute.server.osrm.answers import SERVICES, answer
from cityroute.server.osrm.query import parse_url
from cityroute.server.variants import Variants

HOST = "127.0.0.1"
MOST_REQUEST_BYTES = 1 << 20  # Five times the largest table's URL, with OSRM's hints and all.
STOP_WITHIN_S = 5  # How long the requests under way may delay a stop.


def listen(port: int) -> socket.socket:
    """Take the port, or with 0 any free one. Early clients wait until the server is ready."""
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        taken = error.errno == errno.EADDRINUSE
        fault = "is in use by another program" if taken else f"cannot be used ({error.strerror})"
        raise InputError(
            f"Port {port} {fault}: choose another with --port, or any free one with --port 0."
        ) from error
    # Connections inherit this. Without it, each reply's body waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


class Server(uvicorn.Server):
    """Calls `ready` with its URL once no request will have to wait for a compiler."""

    def __init__(
        self, variants: Variants, listener: socket.socket, ready: Callable[[str], None]
    ) -> None:
        explorer = Explorer(variants)
        _warm_up(variants, explorer)
        super().__init__(
            uvicorn.Config(
                create_app(variants, explorer),
                http="h11",
                h11_max_incomplete_event_size=MOST_REQUEST_BYTES,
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
        self._ready(f"http://{HOST}:{self._listener.getsockname()[1]}")


def serve(variants: Variants, listener: socket.socket, ready: Callable[[str], None]) -> None:
    """Return after Ctrl-C."""
    # A notice about one request's points is for its sender, who sees them in the reply.
    planner_log = logging.getLogger("cityroute.routing.planner")
    planner_log.disabled = True
    try:
        server = Server(variants, listener, ready)
        with suppress(KeyboardInterrupt):
            server.run()
    finally:
        planner_log.disabled = False


def _warm_up(variants: Variants, explorer: Explorer) -> None:
    """Ask once for everything, so that each kernel is loaded and each table is built."""
    orig, dest = (f"{lat},{lon}" for lat, lon in explorer.trip)
    a, b = (f"{lon},{lat}" for lat, lon in explorer.trip)
    for name, service in SERVICES.items():
        for rest in service.rehearsals:
            with suppress(CityRouteError):
                answer(variants, parse_url(f"/{name}/v1/car/{rest.format(a=a, b=b)}", SERVICES))
    asked = {"orig": orig, "dest": dest, "at": orig, "left": "1", "box": f"{a},{a}", "classes": "0"}
    for reply in (explorer.compare, explorer.junction, explorer.streets):
        with suppress(CityRouteError):
            reply(asked)
