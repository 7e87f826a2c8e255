"""All that has a name in a network file. It is read only when someone asks for a place by name."""

import re
from typing import NamedTuple

import numpy as np

from cityroute.base.files import PathLike
from cityroute.rules import Tags
from cityroute.rules.vehicles.car import CAR
from cityroute.sources import opl
from cityroute.sources.osm_file import opened

STREET, NAMESAKE, SETTLEMENT, OTHER = "street", "namesake", "settlement", "other"

_NAME_KEY = re.compile(r"name(:[a-z]{2,3}([-_]\w+)*)?|(alt|int|loc|official|short)_name(:\w+)?")
_SETTLEMENTS = {"city", "town", "village", "hamlet", "suburb", "quarter", "neighbourhood"}
# What is mostly named after something else.
_NAMESAKES = {"bus_stop", "tram_stop", "stop", "stop_position", "platform", "subway_entrance"}
_NAMESAKES |= {"bicycle_rental", "charging_station", "taxi", "motorway_junction", "information"}
_NAMESAKES |= {"parking", "parking_entrance", "country", "state", "place"}
_KIND_KEYS = (
    *("place", "amenity", "tourism", "aeroway", "railway", "shop", "leisure", "historic"),
    *("office", "highway", "public_transport", "natural", "landuse", "building"),
)
_OUTLINE_NODES = 16  # Enough to find the middle of a building or a park.


class Named(NamedTuple):
    names: list[str]  # Its own, and then those in other languages and so on.
    kind: str  # Such as "hospital".
    group: str  # `STREET` (paths and squares too), `SETTLEMENT`, `NAMESAKE` or `OTHER`.
    way: int | None  # The id of a street.
    lat: float
    lon: float


def read_names(path: PathLike) -> list[Named]:
    """Named nodes, areas and highways. Rivers, railways and borders are no one place."""
    with opened(path) as file:
        if file.graph:
            return []
        found = [
            (number, tags, _sampled(nodes))
            for kind, number, tags, nodes in opl.named(file.nodes, file.rest)
            if number not in file.deleted[kind] and nodes
            if kind != "way" or nodes[0] == nodes[-1] or "highway" in tags
        ]
        if not found:
            return []
        wanted = np.unique([node for *_, nodes in found for node in nodes])
        lat, lon, _ = opl.nodes(file.nodes, wanted, CAR)
    places = dict(zip(wanted.tolist(), zip(lat.tolist(), lon.tolist(), strict=True), strict=True))
    named = []
    for number, tags, nodes in found:
        if points := [places[node] for node in nodes if not np.isnan(places[node][0])]:
            lats, lons = zip(*points, strict=True)
            kind, group = _kind(tags, is_node=len(nodes) == 1)
            middle = (min(lats) + max(lats)) / 2, (min(lons) + max(lons)) / 2
            named.append(
                Named(_names(tags), kind, group, number if group == STREET else None, *middle)
            )
    return named


def _sampled(nodes: list[int]) -> list[int]:
    """Some nodes all round an outline, or the two in the middle of a line."""
    if nodes[0] != nodes[-1]:
        return nodes[(len(nodes) - 1) // 2 :][:2]
    return nodes[:: 1 + len(nodes) // _OUTLINE_NODES]


def _names(tags: Tags) -> list[str]:
    others = (value for key, value in tags.items() if key != "name" and _NAME_KEY.fullmatch(key))
    return list(dict.fromkeys([tags["name"], *";".join([tags["name"], *others]).split(";")]))


def _kind(tags: Tags, *, is_node: bool) -> tuple[str, str]:
    key = next((key for key in _KIND_KEYS if key in tags), "")
    value = tags.get(key, "place")
    if value in _NAMESAKES:
        group = NAMESAKE
    elif "highway" in tags and not is_node:
        return "square" if tags.get("area") == "yes" or key == "place" else "path", STREET
    else:
        group = SETTLEMENT if key == "place" and value in _SETTLEMENTS else OTHER
    return (key if value == "yes" else value).replace("_", " "), group
