"""Reading the named places in an OSM file. This is done only when a user searches by name."""

import re

import numpy as np

from cityroute.base.files import PathLike
from cityroute.rules import Tags
from cityroute.rules.vehicles.car import CAR
from cityroute.sources.names import NAMESAKE, OTHER, SETTLEMENT, STREET, NamedPlace
from cityroute.sources.osm import opl
from cityroute.sources.osm.reader import open_network_file

_NAME_KEY = re.compile(r"name(:[a-z]{2,3}([-_]\w+)*)?|(alt|int|loc|official|short)_name(:\w+)?")
_SETTLEMENTS = {"city", "town", "village", "hamlet", "suburb", "quarter", "neighbourhood"}
# Tag values of things that are usually named after something else.
_NAMESAKES = {"bus_stop", "tram_stop", "stop", "stop_position", "platform", "subway_entrance"}
_NAMESAKES |= {"bicycle_rental", "charging_station", "taxi", "motorway_junction", "information"}
_NAMESAKES |= {"parking", "parking_entrance", "country", "state", "place"}
# The keys whose value says what kind of thing an object is. The first that it has counts.
_KIND_KEYS = (
    *("place", "amenity", "tourism", "aeroway", "railway", "shop", "leisure", "historic"),
    *("office", "highway", "public_transport", "natural", "landuse", "building"),
)
_OUTLINE_NODES = 16  # Enough to find the middle of a building or a park.


def read_named_places(path: PathLike) -> list[NamedPlace]:
    """Read the named nodes, areas and highways of an OSM file. A GraphML file has none.

    Other lines, such as rivers, railways and borders, are left out, as no one point stands for
    them.
    """
    with open_network_file(path) as file:
        if file.graph:
            return []
        found = [
            (osm_id, tags, _sample_nodes(nodes))
            for kind, osm_id, tags, nodes in opl.read_named_objects(file.nodes, file.rest)
            if osm_id not in file.deleted[kind] and nodes
            if kind != "way" or nodes[0] == nodes[-1] or "highway" in tags
        ]
        if not found:
            return []
        wanted = np.unique([node for *_, nodes in found for node in nodes])
        lat, lon, _ = opl.read_nodes(file.nodes, wanted, CAR)
    places = dict(zip(wanted.tolist(), zip(lat.tolist(), lon.tolist(), strict=True), strict=True))
    named = []
    for osm_id, tags, nodes in found:
        if points := [places[node] for node in nodes if not np.isnan(places[node][0])]:
            lats, lons = zip(*points, strict=True)
            kind, group = _kind(tags, is_node=len(nodes) == 1)
            middle = (min(lats) + max(lats)) / 2, (min(lons) + max(lons)) / 2
            named.append(
                NamedPlace(_names(tags), kind, group, osm_id if group == STREET else None, *middle)
            )
    return named


def _sample_nodes(nodes: list[int]) -> list[int]:
    """Choose the nodes that locate an object: some all round an area, or a line's middle two."""
    if nodes[0] != nodes[-1]:
        return nodes[(len(nodes) - 1) // 2 :][:2]
    return nodes[:: 1 + len(nodes) // _OUTLINE_NODES]


def _names(tags: Tags) -> list[str]:
    """Return an object's distinct names, with its `name` tag first."""
    others = (value for key, value in tags.items() if key != "name" and _NAME_KEY.fullmatch(key))
    return list(dict.fromkeys([tags["name"], *";".join([tags["name"], *others]).split(";")]))


def _kind(tags: Tags, *, is_node: bool) -> tuple[str, str]:
    """Return a `NamedPlace`'s kind, such as "hospital", and its group."""
    key = next((key for key in _KIND_KEYS if key in tags), "")
    value = tags.get(key, "place")
    if value in _NAMESAKES:
        group = NAMESAKE
    elif "highway" in tags and not is_node:
        return "square" if tags.get("area") == "yes" or key == "place" else "path", STREET
    else:
        group = SETTLEMENT if key == "place" and value in _SETTLEMENTS else OTHER
    return (key if value == "yes" else value).replace("_", " "), group
