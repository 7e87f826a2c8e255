"""The two questions that we put to Nominatim. Each gives its hits, best first."""

from typing import Any

import osmnx

from cityroute.base.geodesy import Bounds
from cityroute.sources.download import clock
from cityroute.sources.download.client import Client
from cityroute.sources.download.exchange import Request, send
from cityroute.sources.download.services import NOMINATIM

PAUSE_S = 1  # Nominatim's policy: at most one request a second. OSMnx pauses as long.
ADDRESS_HITS = 10  # A box's corners lie outside its place, so the first hit may not do.

Hit = dict[str, Any]


def search_places(name: str) -> list[Hit]:
    return _hits(lambda: osmnx.geocode_to_gdf(name))


def search_addresses(address: str, bounds: Bounds) -> list[Hit]:
    """OSMnx's geocoder cannot be held to an area, so this request is our own."""
    viewbox = ",".join(map(str, bounds))
    params = {
        "format": "json",
        "q": address,
        "limit": ADDRESS_HITS,
        "viewbox": viewbox,
        "bounded": 1,
    }
    if osmnx.settings.nominatim_key:
        params["key"] = osmnx.settings.nominatim_key

    def ask() -> None:
        clock.sleep(PAUSE_S)
        send(NOMINATIM, "GET", "search", params=params)

    return _hits(ask)


def _hits(request: Request) -> list[Hit]:
    hits: list[Hit] = []

    def receive(reply: Any) -> None:
        if not isinstance(reply, list):
            raise TypeError("Nominatim answers with a list")
        hits[:] = [{**hit, "lat": float(hit["lat"]), "lon": float(hit["lon"])} for hit in reply]

    Client(NOMINATIM).ask(request, receive)
    return hits
