"""One request to one address, whether OSMnx makes it or we do.

Left to itself, OSMnx keeps to a server's first address, retries it for ever and accepts half a
reply. Here we open its connection, and a Requests hook takes the reply and ends OSMnx's call.
That runs in the background, so that the caller's thread is free to report progress, to cut off a
trickle, and to hear Ctrl-C, which on Windows does not interrupt a socket.
"""

import logging
import math
import socket
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from importlib.metadata import PackageNotFoundError, version
from io import BytesIO
from typing import Any

import requests
from osmnx import settings
from urllib3.util import connection

from cityroute.sources.download import clock
from cityroute.sources.download.failures import (
    PAGE_BYTES,
    Failure,
    FailureKind,
    Reply,
    request_failure,
)
from cityroute.sources.download.services import (
    CONNECT_S,
    OVERPASS_HEADER,
    ServerAddress,
    Service,
    in_background,
)

SLOWEST_BYTES_PER_S = 5_000  # Unpacked. Any slower, and even a small town would take an hour.
LARGEST_REPLY_BYTES = 500_000_000  # Unpacked. Parsing takes several times as much memory.
NOTICE_S = 30  # Between two progress messages.
GLANCE_S = 0.1  # Between two checks on a running request.
HANG_UP_S = 2  # How long a cancelled request is given to restore OSMnx's settings.
CHUNK_BYTES = 16_384

Request = Callable[[], object]
"""Makes one request: by a function of OSMnx's, or by `send`."""

log = logging.getLogger(__name__)

_osmnx_in_use = threading.Lock()


def send(service: Service, method: str, path: str, **content: Any) -> None:
    """Make a request that OSMnx has no function for, in the way that it makes its own."""
    requests.request(
        method,
        f"{getattr(settings, service.setting)}/{path}",
        headers={
            "User-Agent": settings.http_user_agent,
            "Accept-Language": settings.http_accept_language,
        },
        timeout=settings.requests_timeout,
        **content,
        **settings.requests_kwargs,
    )


class _Answered(Exception):
    """Raised by the response hook to end OSMnx's call. Its argument is the `Reply`."""


class Exchange:
    """One request to one address of a server. It can be run only once."""

    def __init__(self, service: Service, target: ServerAddress) -> None:
        self._service, self._target = service, target
        self._started = clock.now()
        self._sockets: list[socket.socket] = []
        self._received: int | None = None  # Bytes of the body, once the headers are in.
        self._over = False

    def run(self, request: Request) -> Reply:
        """Make the request, and return its reply of any status, or else raise `Failure`."""
        work = in_background(lambda: self._perform(request))
        try:
            self._supervise(work)
            return work.result()
        finally:
            self._hang_up()
            wait([work], HANG_UP_S)

    def _supervise(self, work: Future[Reply]) -> None:
        """Wait for the request, report its progress, and raise `Failure` if it stalls.

        It has the service's `timeout_s` to finish. That time starts again whenever as much data has
        arrived as `SLOWEST_BYTES_PER_S` would bring in it.
        """
        allowed_s = self._service.timeout_s
        noticed = renewed = self._started
        renewed_at_bytes = 0
        while not wait([work], GLANCE_S).done:
            now, received = clock.now(), self._received or 0
            if received - renewed_at_bytes >= SLOWEST_BYTES_PER_S * allowed_s:
                renewed, renewed_at_bytes = now, received
            if now - renewed > allowed_s:
                slow = "did not answer" if self._received is None else "sent only a trickle"
                raise Failure(FailureKind.OVERDUE, f"{slow} in {allowed_s:.0f} s")
            if now - noticed >= NOTICE_S:
                noticed = now
                self._report(now - self._started, received)

    def _report(self, waited_s: float, received: int) -> None:
        name, allowed_s = self._service.name, self._service.timeout_s
        if received >= CHUNK_BYTES:
            log.info("Receiving from %s: %.1f MB in %.0f s", name, received / 1e6, waited_s)
        else:
            log.info("Waiting for %s to answer: %.0f s of up to %.0f s", name, waited_s, allowed_s)

    def _hang_up(self) -> None:
        self._over = True
        for each in self._sockets:
            with each, suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)

    def _perform(self, request: Request) -> Reply:
        with _osmnx_in_use, self._osmnx_settings(), self._connecting_to_target():
            try:
                request()
            except _Answered as answered:
                reply: Reply = answered.args[0]
                return reply
            except OSError as error:
                raise request_failure(error) from error
        raise AssertionError("OSMnx made no request")

    def _capture_response(self, response: requests.Response, **_: object) -> None:
        """The Requests hook that reads a response's body and raises it as `_Answered`."""
        if response.is_redirect:
            return
        body, self._received = BytesIO(), 0
        with response:
            for chunk in response.iter_content(CHUNK_BYTES):
                self._received += body.write(chunk)
                if self._over or (response.status_code != 200 and self._received >= PAGE_BYTES):
                    break
                if self._received > LARGEST_REPLY_BYTES:
                    raise Failure(
                        FailureKind.TOO_BIG, f"sent over {LARGEST_REPLY_BYTES / 1e6:.0f} MB"
                    )
        retry_after, took_s = response.headers.get("Retry-After", ""), clock.now() - self._started
        raise _Answered(Reply(response.status_code, retry_after, body.getvalue(), took_s))

    @contextmanager
    def _connecting_to_target(self) -> Iterator[None]:
        """Patch urllib3 so that this thread connects to the chosen address, and keep its sockets.

        Requests has no way to choose among a server's addresses, or to close a request from another
        thread.
        """
        usual, our_thread = connection.create_connection, threading.get_ident()

        def connect(address: tuple[str, int], *arguments: Any, **options: Any) -> socket.socket:
            if threading.get_ident() != our_thread:
                return usual(address, *arguments, **options)
            if not self._sockets:  # Any later connection follows a redirect.
                address = self._target.address or address
            made = usual(address, *arguments, **options)
            self._sockets.append(made.dup())  # Wrapping it in TLS detaches the original.
            if self._over:
                self._hang_up()
            return made

        resolver = socket.getaddrinfo  # OSMnx replaces it, to pin Overpass to one address.
        vars(connection)["create_connection"] = connect
        try:
            yield
        finally:
            vars(connection)["create_connection"], socket.getaddrinfo = usual, resolver

    @contextmanager
    def _osmnx_settings(self) -> Iterator[None]:
        """Point OSMnx's global settings at the chosen server, and restore them afterwards."""
        ours = {
            self._service.setting: self._target.url,
            "doh_url_template": None,
            "http_referer": _user_agent(),
            "http_user_agent": _user_agent(),
            "max_query_area_size": math.inf,  # We cut up large areas ourselves.
            "overpass_rate_limit": False,  # Its status check can wait without end.
            "overpass_settings": OVERPASS_HEADER,
            "requests_kwargs": {
                **settings.requests_kwargs,
                "hooks": {"response": self._capture_response},
            },
            # `_supervise` gives up first. This ends a request whose socket we do not hold.
            "requests_timeout": (CONNECT_S, self._service.timeout_s + CONNECT_S),
            "use_cache": False,
        }
        theirs = {name: getattr(settings, name) for name in ours}
        vars(settings).update(ours)
        try:
            yield
        finally:
            vars(settings).update(theirs)


def _user_agent() -> str:
    try:
        return f"cityroute/{version('cityroute')} (turn-aware routing)"
    except PackageNotFoundError:
        return "cityroute (turn-aware routing)"
