"""Amenities: the objects of an OSM file that have certain tags, each as one point."""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from cityroute.base.errors import InputError
from cityroute.base.files import PathLike
from cityroute.base.sniffing import unpacked
from cityroute.rules.vehicles.car import CAR
from cityroute.sources.osm import opl
from cityroute.sources.osm.reader import UnpackedFile, open_network_file

log = logging.getLogger(__name__)


class Selector(NamedTuple):
    """The objects that have a key with one value or, if that is None, with any but "no"."""

    category: str
    key: str
    value: str | None

    def __str__(self) -> str:
        return self.key if self.value is None else f"{self.key}={self.value}"

    def matches(self, tags: dict[str, str]) -> bool:
        """Whether tags match. A tag may list several values, as in "pharmacy;clinic"."""
        text = tags.get(self.key, "no")
        if self.value is None:
            return text != "no"
        return self.key in tags and self.value in map(str.strip, text.split(";"))


class Amenity(NamedTuple):
    """An object, with the category of the first selector that it matches."""

    id: str  # Such as "way/123".
    category: str
    tags: dict[str, str]
    shape: Any  # In lon, lat.


def read_amenities(path: PathLike, selectors: Sequence[Selector]) -> list[Amenity]:
    """Read the nodes, ways and relations that match any selector, each with a point within it.

    An object is left out if it only repeats the area of its category in which it lies.
    """
    with open_network_file(path) as file:
        if file.graph:
            raise InputError(f"{file.source.name} is a graph, which has no amenities.")
        found = list(_matching(file, selectors))
        shapes = _shapes(file, found)
    located = [one._replace(shape=shape) for one, shape in zip(found, shapes, strict=True) if shape]
    if lost := len(found) - len(located):
        log.warning("%d of the amenities are left out, as the file lacks their nodes.", lost)
    if repeats := _repeats(located):
        log.info("Leaving out %d of the amenities, which repeat an area they lie in.", len(repeats))
    return [
        one._replace(shape=shapely.point_on_surface(one.shape))
        for index, one in enumerate(located)
        if index not in repeats
    ]


def is_osm_file(path: Path) -> bool:
    """Whether a file begins as OSM's PBF or XML does, compressed or not."""
    try:
        with path.open("rb") as file, unpacked(file) as contents:
            head = contents.read(1024)
    except Exception:  # Whatever is wrong with the file, its own reader will say.
        return False
    return b"OSMHeader" in head[:64] or (
        head.lstrip(b"\xef\xbb\xbf \r\n")[:1] == b"<" and b"<osm" in head
    )


def has_roads(path: PathLike) -> bool:
    """Whether an OSM file has any way with a `highway` tag."""
    with open_network_file(path) as file:
        found = opl.read_objects_with_keys(file.nodes, file.rest, ["highway"])
        return any(kind == "way" for kind, *_ in found)


def _matching(file: UnpackedFile, selectors: Sequence[Selector]) -> Iterator[Amenity]:
    """The matching objects. In place of a shape, each has its members as (type, id) pairs."""
    latest: dict[str, Amenity | None] = {}  # A merged file may hold an object twice.
    keys = {one.key for one in selectors}
    for kind, number, tags, members in opl.read_objects_with_keys(file.nodes, file.rest, keys):
        category = next((one.category for one in selectors if one.matches(tags)), None)
        name, is_deleted = f"{kind}/{number}", number in file.deleted[kind]
        latest[name] = (
            Amenity(name, category, tags, members) if category and not is_deleted else None
        )
    return filter(None, latest.values())


def _shapes(file: UnpackedFile, found: Sequence[Amenity]) -> list[Any]:
    """Each object's area or, if its ways enclose none, its nodes. None if the file has no node."""
    way_ids = {ref for one in found for kind, ref in one.shape if kind == "w"}
    ways = opl.read_way_nodes(file.rest, way_ids)
    parts = [
        [[ref] if kind == "n" else ways.get(ref, []) for kind, ref in one.shape if kind != "r"]
        for one in found
    ]
    wanted = np.unique([0, *(node for own in parts for part in own for node in part)])
    lat, lon, *_ = opl.read_nodes(file.nodes, wanted, CAR)
    lon_lat, shapes = np.column_stack([lon, lat]), []
    for own in parts:
        runs = [lon_lat[np.searchsorted(wanted, part)] for part in own if part]
        runs = [known for run in runs if len(known := run[~np.isnan(run[:, 0])])]
        lines = [shapely.linestrings(run) for run in runs if len(run) > 1]
        area = shapely.build_area(shapely.union_all(lines)) if lines else None
        shapes.append(area or (shapely.multipoints(np.vstack(runs)) if runs else None))
    return shapes


def _repeats(found: Sequence[Amenity]) -> set[int]:
    """The objects that lie in a larger one of their category, and have its name or none.

    A school is often mapped as its grounds, and again as a node or as each of its buildings.
    """
    shapes = np.array([one.shape for one in found], object)
    inner, outer = shapely.STRtree(shapes).query(shapes, "covered_by").tolist()
    size = shapely.area(shapes)
    return {
        small
        for small, large in zip(inner, outer, strict=True)
        if size[small] < size[large] and found[small].category == found[large].category
        if found[small].tags.get("name") in (None, found[large].tags.get("name"))
    }
