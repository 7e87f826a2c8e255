"""The Overpass queries: roads through OSMnx, then ferries and turn restrictions together.

Each is one query, unless the area is large or Overpass cannot finish. Every reply is stored as soon
as it arrives, so that an interrupted download asks for nothing twice.
"""

import json
import logging
from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import osmnx
from shapely.geometry.base import BaseGeometry

from cityroute.base.geodesy import METRES_PER_DEGREE
from cityroute.rules.access import CARRIERS
from cityroute.sources.download.client import Client, QueryTooLargeError, Receiver
from cityroute.sources.download.exchange import send
from cityroute.sources.download.pbf import Element, PbfBuilder, way_ids
from cityroute.sources.download.place import area_km2, lon_scale, tiles
from cityroute.sources.download.services import OVERPASS, OVERPASS_HEADER
from cityroute.sources.download.store import ReplyCache

# Every road and path, with all its tags: who may use it is decided later, as for a file.
WAY_FILTER = '["highway"]'
RESTRICTION_MARGIN_M = 1_000  # OSMnx fetches roads up to 500 m beyond the area it is given.
LARGEST_QUERY_KM2 = 5_000  # Holds the box round any trip of up to 40 km.
SMALLEST_SPLIT_KM2 = 1  # If less than this times out, the fault is the server's.
SPLIT_SHARE = 1 / 3  # Gives up to four parts. A timeout costs minutes, so two are too few.

log = logging.getLogger(__name__)


class Overpass:
    """Downloads one area from Overpass, and resumes from any `replies` that are stored."""

    def __init__(self, area: BaseGeometry, replies: ReplyCache) -> None:
        self._area, self._replies = area, replies
        self._client = Client(OVERPASS)

    def download_roads(self, path: Path) -> bool:
        """Write the roads to `path`. Return False, and write nothing, if there are none."""
        builder = PbfBuilder()
        self._gather("roads", _ask_for_roads, lambda reply: builder.add(reply["elements"]))
        if builder.has_ways:
            builder.write(path)
        return builder.has_ways

    def add_restrictions(self, roads: Path, path: Path) -> None:
        """Write to `path` the file `roads`, the ferries, and the turn restrictions on both."""
        builder = PbfBuilder()
        ways = way_ids(roads)

        def is_wanted(element: Element) -> bool:
            return element["type"] != "relation" or any(
                member["type"] == "way" and member["ref"] in ways for member in element["members"]
            )

        def receive(reply: Any) -> None:
            ways.update(each["id"] for each in reply["elements"] if each["type"] == "way")
            builder.add(filter(is_wanted, reply["elements"]))

        self._gather("turns", _ask_for_restrictions, receive)
        builder.add_file(roads)
        builder.write(path)

    def _gather(self, topic: str, ask: Callable[[BaseGeometry], None], receive: Receiver) -> None:
        """Pass `receive` a reply for every tile of the area, and split the tiles that are too
        large.

        Replies are stored under their tile's name: "roads-2-0" is the first part of the tile
        "roads-2".
        """
        waiting = deque(_named_tiles(topic, self._area, LARGEST_QUERY_KM2))
        done = 0
        while waiting:
            name, tile = waiting.popleft()
            if (kept := self._replies.load(name)) is not None:
                receive(json.loads(kept))
            elif self._replies.has_parts(name) or not self._fetch(name, tile, ask, receive):
                parts = _named_tiles(name, tile, SPLIT_SHARE * area_km2(tile.envelope))
                waiting.extendleft(reversed(parts))
                continue
            done += 1
            if waiting or done > 1 or kept:
                verb = "Reusing" if kept else "Received"
                log.info("%s part %d of %d", verb, done, done + len(waiting))

    def _fetch(
        self, name: str, tile: BaseGeometry, ask: Callable[[BaseGeometry], None], receive: Receiver
    ) -> bool:
        """Fetch one tile and store the reply. Return False if the tile must be split instead."""
        hull = tile.convex_hull
        divisible = area_km2(hull) >= SMALLEST_SPLIT_KM2
        try:
            reply = self._client.ask(partial(ask, hull), receive, divisible=divisible)
        except QueryTooLargeError as error:
            log.warning("%s. Asking for the area in smaller parts.", error)
            return False
        self._replies.save(name, reply)
        return True


def _named_tiles(name: str, area: BaseGeometry, km2: float) -> list[tuple[str, BaseGeometry]]:
    return [(f"{name}-{number}", tile) for number, tile in enumerate(tiles(area, km2))]


def _ask_for_roads(polygon: BaseGeometry) -> None:
    osmnx.graph_from_polygon(polygon, custom_filter=WAY_FILTER, simplify=False, retain_all=True)


def _ask_for_restrictions(polygon: BaseGeometry) -> None:
    margin = RESTRICTION_MARGIN_M / METRES_PER_DEGREE / lon_scale(polygon.centroid.y)
    ring = polygon.buffer(margin, join_style="mitre").exterior
    corners = " ".join(f"{lat:.6f} {lon:.6f}" for lon, lat in ring.coords)
    ferries = f"""way["route"~"^({"|".join(CARRIERS)})$"](poly:'{corners}');>;"""
    restrictions = f"""relation["type"~"^restriction"](poly:'{corners}');"""
    query = f"{OVERPASS_HEADER};({ferries}{restrictions});out;"
    send(OVERPASS, "POST", "interpreter", data={"data": query})
