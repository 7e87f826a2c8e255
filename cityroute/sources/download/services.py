"""Nominatim and Overpass: how long each may take, and at which servers and addresses it is."""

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
from cityroute.sources.download.failures import Failure, unknown_name, unreachable

LOOK_UP_S = 8  # A resolver waits 5 s on a dead name server before it asks the next.
CONNECT_S = 5  # Enough for a slow link, and an offline user is not left waiting.
QUERY_S = 180  # Overpass's own default.
QUEUE_S = 15  # How long Overpass may hold a query before it starts.
TRANSIT_S = 15  # For a reply, or the reason why there is none, to get here.

OVERPASS_HEADER = f"[out:json][timeout:{QUERY_S}]"

T = TypeVar("T")


class Provider(NamedTuple):
    name: str
    variable: str  # The environment variable that moves it.
    setting: str  # The OSMnx setting that holds its usual address.
    answer_s: float  # How long one request may go unanswered.
    patience_s: float  # How long to keep trying, from one good reply to the next.


NOMINATIM = Provider("Nominatim", "CITYROUTE_NOMINATIM_URL", "nominatim_url", 30, 120)
OVERPASS = Provider(
    "Overpass", "CITYROUTE_OVERPASS_URL", "overpass_url", QUEUE_S + QUERY_S + TRANSIT_S, 600
)


class Target(NamedTuple):
    """A server, at one of its addresses. It has none if it is reached through a proxy."""

    url: str
    address: tuple[str, int] | None = None

    @property
    def host(self) -> str:
        return urlsplit(self.url).hostname or ""

    @property
    def server(self) -> str:
        """Its name as shown to the user, without any password or key that the URL holds."""
        return urlsplit(self.url).netloc.rpartition("@")[2]

    def __str__(self) -> str:
        if self.address is None or self.address[0] == self.host:
            return self.server
        return f"{self.server} ({self.address[0]})"


def servers(service: Provider) -> list[str]:
    """The URLs to try, in the user's order."""
    listed = re.findall(r"[^,，\s]+", os.environ.get(service.variable, ""))
    urls = listed or [getattr(settings, service.setting)]
    return list(dict.fromkeys(_checked_url(url, service) for url in urls))


def look_up(urls: list[str]) -> dict[Target, Failure | None]:
    """Every address of every server. A server that has none is listed with the reason."""
    lookups = {url: in_background(partial(_targets, url)) for url in urls}
    wait(lookups.values(), LOOK_UP_S)
    found: dict[Target, Failure | None] = {}
    for url, lookup in lookups.items():
        try:
            found |= dict.fromkeys(lookup.result(0))
        except (OSError, UnicodeError) as error:
            found[Target(url)] = unknown_name(error)
    return found


def knock(targets: list[Target]) -> dict[Target, Failure]:
    """Those that take no connection. All are tried at once, so that many cost no more than one."""
    knocks = {t: in_background(partial(_knock, t.address)) for t in targets if t.address}
    return {t: unreachable(error) for t, done in knocks.items() if (error := done.exception())}


def in_background(work: Callable[[], T]) -> Future[T]:
    """Start work that may block for long. Unlike a pool's thread, it never delays an exit."""
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


def _checked_url(url: str, service: Provider) -> str:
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


def _targets(url: str) -> list[Target]:
    chosen = settings.requests_kwargs.get("proxies") or {}
    if requests.utils.select_proxy(url, requests.utils.get_environ_proxies(url) | chosen):
        return [Target(url)]
    parts = urlsplit(url)
    port = parts.port or (443 if parts.scheme == "https" else 80)
    found = socket.getaddrinfo(parts.hostname, port, 0, socket.SOCK_STREAM)
    return [Target(url, (str(address[0]), int(address[1]))) for *_, address in found]


def _knock(address: tuple[str, int]) -> None:
    socket.create_connection(address, CONNECT_S).close()
