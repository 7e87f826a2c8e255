"""The two web services, Nominatim and Overpass: their timeouts, servers and IP addresses."""

import os
import re
import socket
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import partial
from typing import NamedTuple, TypeVar
from urllib.parse import urlsplit

import requests
from osmnx import settings

from cityroute.base.errors import InputError
from cityroute.sources.download.failures import Failure, connection_failure, dns_failure

LOOK_UP_S = 8  # A resolver waits 5 s on a dead name server before it asks the next.
CONNECT_S = 5  # Enough for a slow link, and an offline user is not left waiting.
QUERY_S = 180  # Overpass's own default.
QUEUE_S = 15  # How long Overpass may hold a query before it starts.
TRANSIT_S = 15  # For a reply, or Overpass's own timeout message, to reach us.

OVERPASS_HEADER = f"[out:json][timeout:{QUERY_S}]"

T = TypeVar("T")


class Service(NamedTuple):
    """A web service: where its servers are configured, and how long to wait for it."""

    name: str
    variable: str  # The environment variable that lists other servers for it.
    setting: str  # The OSMnx setting that holds its usual address.
    timeout_s: float  # How long one request may go unanswered.
    retry_budget_s: float  # How long to keep trying, from one good reply to the next.


NOMINATIM = Service("Nominatim", "CITYROUTE_NOMINATIM_URL", "nominatim_url", 30, 120)
OVERPASS = Service(
    "Overpass", "CITYROUTE_OVERPASS_URL", "overpass_url", QUEUE_S + QUERY_S + TRANSIT_S, 600
)


class ServerAddress(NamedTuple):
    """A server's URL and one of its IP addresses. `address` is None behind a proxy."""

    url: str
    address: tuple[str, int] | None = None

    @property
    def host(self) -> str:
        return urlsplit(self.url).hostname or ""

    @property
    def server(self) -> str:
        """The server's name as shown to the user, without any password or key in the URL."""
        return urlsplit(self.url).netloc.rpartition("@")[2]

    def __str__(self) -> str:
        if self.address is None or self.address[0] == self.host:
            return self.server
        return f"{self.server} ({self.address[0]})"


def servers(service: Service) -> list[str]:
    """Return the URLs of a service's servers, in the order in which the user listed them."""
    listed = re.findall(r"[^,，\s]+", os.environ.get(service.variable, ""))
    urls = listed or [getattr(settings, service.setting)]
    return list(dict.fromkeys(_checked_url(url, service) for url in urls))


def resolve_addresses(urls: list[str]) -> dict[ServerAddress, Failure | None]:
    """Map each address of each server to None, and a server that has no address to the failure."""
    lookups = {url: in_background(partial(_targets, url)) for url in urls}
    wait(lookups.values(), LOOK_UP_S)
    found: dict[ServerAddress, Failure | None] = {}
    for url, lookup in lookups.items():
        try:
            found |= dict.fromkeys(lookup.result(0))
        except (OSError, UnicodeError) as error:
            found[ServerAddress(url)] = dns_failure(error)
    return found


def probe_connections(targets: list[ServerAddress]) -> dict[ServerAddress, Failure]:
    """Return the addresses that accept no connection. All are tried at once, to wait only once."""
    knocks = {t: in_background(partial(_probe, t.address)) for t in targets if t.address}
    return {
        t: connection_failure(error) for t, done in knocks.items() if (error := done.exception())
    }


def in_background(work: Callable[[], T]) -> Future[T]:
    """Run blocking work in a daemon thread, which unlike a pool's thread never delays an exit."""
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


def _checked_url(url: str, service: Service) -> str:
    try:
        url = str(requests.Request("GET", url).prepare().url)
        usable = urlsplit(url).scheme in ("http", "https")
    except ValueError:
        usable = False
    if not usable:
        raise InputError(
            f"{service.variable} is not a web address: start it with http(s)://, "
            "and put a comma between several."
        )
    # Lists of servers give the full endpoint, where OSMnx wants its parent.
    return url.rstrip("/").removesuffix("/interpreter").removesuffix("/search")


def _targets(url: str) -> list[ServerAddress]:
    chosen = settings.requests_kwargs.get("proxies") or {}
    if requests.utils.select_proxy(url, requests.utils.get_environ_proxies(url) | chosen):
        return [ServerAddress(url)]
    parts = urlsplit(url)
    port = parts.port or (443 if parts.scheme == "https" else 80)
    found = socket.getaddrinfo(parts.hostname, port, 0, socket.SOCK_STREAM)
    return [ServerAddress(url, (str(address[0]), int(address[1]))) for *_, address in found]


def _probe(address: tuple[str, int]) -> None:
    socket.create_connection(address, CONNECT_S).close()
