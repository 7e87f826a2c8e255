"""Nominatim searches for a place and for an address. Each returns its hits, best first."""

from typing import Any

import osmnx

from cityroute.base.geodesy import Bounds
from cityroute.sources.download import clock
from cityroute.sources.download.client import Client
from cityroute.sources.download.exchange import Request, send
from cityroute.sources.download.services import NOMINATIM

PAUSE_S = 1  # Nominatim's policy: at most one request a second. OSMnx pauses as long.
ADDRESS_HITS = 10  # The first hit may lie within a place's bounding box but outside the place.

Hit = dict[str, Any]


def search_places(name: str) -> list[Hit]:
    """Search for a place by name. The hits include their boundaries, as GeoJSON."""
    return _hits(lambda: osmnx.geocode_to_gdf(name))


def search_addresses(address: str, bounds: Bounds) -> list[Hit]:
    """Search for an address within `bounds`. We ask directly, as OSMnx takes no bounds."""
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
    """Make a search request, with retries, and return its hits with numeric coordinates."""
    hits: list[Hit] = []

    def receive(reply: Any) -> None:
        if not isinstance(reply, list):
            raise TypeError("Nominatim answers with a list")
        hits[:] = [{**hit, "lat": float(hit["lat"]), "lon": float(hit["lon"])} for hit in reply]

    Client(NOMINATIM).ask(request, receive)
    return hits
