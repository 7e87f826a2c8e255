"""Bulk parsing of OPL, libosmium's one-line-per-object text format.

Asking pyosmium for each node of each way costs microseconds apiece. Letting it write OPL, all in
C++, and parsing that in blocks is about ten times faster, and needs neither sorted input nor
positive ids. The lines look like these:

    n7 v1 dV Tbarrier=gate x9.1 y45.2
    w8 v3 dV Thighway=service Nn6xy,n7x9.1y45.2
    r9 v2 dD T M
"""

import re
import sys
from collections.abc import Callable, Collection, Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int64s
from cityroute.rules import Tags
from cityroute.rules.access import road_class
from cityroute.rules.tags import is_read
from cityroute.rules.vehicle import Vehicle
from cityroute.sources.extract import Member, Relation

FORMAT = "opl,add_metadata=version,locations_on_ways=true"

_BLOCK_BYTES = 1 << 20
_ROAD = re.compile(rb"highway=|route=")
_RESTRICTION = re.compile(rb"(?:^|,)type=restriction(?:$|[,:])")
_NODE_TAGS = re.compile(rb" T([^ ]+)")
_DELETED_NODE = re.compile(rb" dD.*")
_LOCATION = re.compile(rb"x[^,]*")
_NAMED = re.compile(rb"(?:^|,)name=[^,]")
_NAMED_NODE = re.compile(rb"^n(-?\d+) v\d+ dV T((?:\S*,)?name=[^, ]\S*)", re.MULTILINE)
_WAY_NODES = re.compile(rb"^w(-?\d+) \S+ dV \S+ N(\S+)", re.MULTILINE)
_NODE_REF, _OUTER_REF = re.compile(rb"n(-?\d+)"), re.compile(rb"w(-?\d+)@(?:outer|(?=,|$))")
_NODE = np.dtype([("id", "i8"), ("version", "i8"), ("lon", "f8"), ("lat", "f8")])


class RoadWays(NamedTuple):
    """The ways that may be roads, in the arrays that an `Extract` has for them."""

    way_id: Int64s
    way_first: Int64s
    way_nodes: Int64s
    way_tags: list[Tags]
    lon_lat: Floats | None  # For each of `way_nodes`, if the ways carry their own locations.


def _blocks(path: Path) -> Iterator[bytes]:
    """Yield a file in blocks of about `_BLOCK_BYTES`, each of whole lines."""
    with path.open("rb") as file:
        while block := file.read(_BLOCK_BYTES):
            yield block + file.readline()


def _parse_tags(field: bytes) -> dict[str, str]:
    """Parse OPL's `key=value,key=value`, in which special characters are escaped as `%hex%`."""
    text = field.decode("utf-8", "replace").replace(",", "\0").replace("=", "\0")
    if "%" in text:
        pieces = text.split("%")
        pieces[1::2] = [chr(min(int(code, 16), sys.maxunicode)) for code in pieces[1::2]]
        text = "".join(pieces)
    words = iter(text.split("\0"))
    return dict(zip(words, words, strict=False))


def _tag_parser(vehicle: Vehicle, wanted: Callable[[Tags], bool]) -> Callable[[bytes], Tags | None]:
    """Return a function that parses a field of tags, or gives None if they are not `wanted`.

    It keeps only the tags that the vehicle's rules read. Most objects then have the same tags as
    some other, and the two share one mapping.
    """

    @cache
    def is_needed(key: bytes) -> bool:
        return is_read(key.decode("utf-8", "replace"), vehicle)

    @cache
    def pair(tag: bytes) -> tuple[str, str] | None:
        return _parse_tags(tag).popitem() if is_needed(tag.partition(b"=")[0]) else None

    @cache
    def mapping(*pairs: tuple[str, str]) -> Tags | None:
        tags = dict(pairs)
        return tags if wanted(tags) else None

    return lambda field: mapping(*filter(None, map(pair, field.split(b","))))


def _is_current(ids: Array, versions: Array, bare: Array) -> Bools:
    """Mark the one copy of each object that counts, since a history or merged file repeats them.

    The highest version wins, and of equal versions the last. But a `bare` copy, which has no tags,
    loses to a tagged one of its version: Overpass adds such copies for the members of a relation.
    """
    current = np.ones(len(ids), np.bool_)
    if not (ids[1:] > ids[:-1]).all():
        order = np.lexsort((bare == 0, versions, ids))
        current[order[:-1]] = ids[order[1:]] != ids[order[:-1]]
    return current


def _current_objects(
    path: Path, kind: bytes, read: Callable[[bytes], Tags | None]
) -> Iterator[tuple[int, Tags, bytes]]:
    """Yield the id, tags and raw member list of each way (`kind` b"w") or relation (b"r").

    Deleted and superseded copies are left out, and so are objects for whose tags `read` gives None.
    """
    copies, found, count = [np.empty((3, 0), np.int64)], [], 0
    for block in _blocks(path):
        if not block.startswith(kind) and b"\n" + kind not in block:
            continue
        words = np.array(block.split(), object).reshape(-1, 5)
        words = words[words[:, 0].astype("S1") == kind]
        numbers = b" ".join(words[:, :2].ravel().tolist()).translate(None, b"wrv")
        ids, versions = np.fromstring(numbers, np.int64, sep=" ").reshape(-1, 2).T
        visible = words[:, 2] == b"dV"
        copies.append(np.array([ids, versions, visible & (words[:, 3] == b"T")]))
        rows = np.flatnonzero(visible)
        for copy, tags, members in zip(
            (count + rows).tolist(), *words[rows, 3:].T.tolist(), strict=True
        ):
            if parsed := read(tags[1:]):
                found.append((copy, parsed, members[1:]))
        count += len(words)
    ids, versions, bare = np.hstack(copies)
    current, numbered = _is_current(ids, versions, bare).data, ids.data
    return ((numbered[copy], parsed, members) for copy, parsed, members in found if current[copy])


def read_roads(path: Path, deleted: set[int], vehicle: Vehicle) -> RoadWays:
    """Read the ways that may be roads for a vehicle, except those whose ids are in `deleted`."""
    read = _tag_parser(vehicle, lambda tags: road_class(tags, vehicle) is not None)
    ids, node_lists, way_tags = [], [], []
    for way_id, tags, nodes in _current_objects(
        path, b"w", lambda field: read(field) if _ROAD.search(field) else None
    ):
        if nodes and way_id not in deleted:
            ids.append(way_id)
            node_lists.append(nodes)
            way_tags.append(tags)
    first = np.cumsum([0, *(nodes.count(b"n") for nodes in node_lists)], dtype=np.int64)
    text = b",".join(node_lists)
    located = None
    if text.count(b"xy") < first[-1]:
        numbers = text.replace(b"xy", b"xNaNyNaN").translate(bytes.maketrans(b"xy", b",,"), b"n")
        located = np.fromstring(numbers, sep=",").reshape(-1, 3)[:, 1:]
        text = _LOCATION.sub(b"", text)
    refs = np.fromstring(text.translate(None, b"nxy"), np.int64, sep=",")
    return RoadWays(np.array(ids, np.int64), first, refs, way_tags, located)


def read_nodes(
    path: Path, wanted: Int64s, vehicle: Vehicle
) -> tuple[Floats, Floats, dict[int, Tags]]:
    """Return the latitudes and longitudes of the `wanted` nodes, and their tags by id.

    `wanted` holds sorted ids. A node that the file lacks gets NaN for both coordinates.
    """
    parts, fields = [np.empty(0, _NODE)], []
    for block in _blocks(path):
        block = _DELETED_NODE.sub(b" x y", block.replace(b" dV T ", b" "))
        pieces = _NODE_TAGS.split(block)  # Runs of numbers alternate with tag fields.
        numbers = b"".join(pieces[0::2]).replace(b" x y", b" xNaN yNaN")
        rows = np.loadtxt(numbers.translate(None, b"nvdVTxy").splitlines(), _NODE, ndmin=1)
        slot = np.searchsorted(wanted, rows["id"]).clip(max=len(wanted) - 1)
        needed = wanted[slot] == rows["id"]
        field = np.full(len(rows), None)
        field[np.cumsum([text.count(b"\n") for text in pieces[:-1:2]], dtype=int)] = pieces[1::2]
        parts.append(rows[needed])
        fields += field[needed].tolist()
    rows, bare = np.concatenate(parts), np.logical_not(np.array(fields, object)).astype(np.bool_)
    current = _is_current(rows["id"], rows["version"], bare & ~np.isnan(rows["lon"]))

    lat, lon = np.full(len(wanted), np.nan), np.full(len(wanted), np.nan)
    slot = np.searchsorted(wanted, rows["id"][current])
    lat[slot], lon[slot] = rows["lat"][current], rows["lon"][current]
    read, tagged = _tag_parser(vehicle, bool), np.flatnonzero(current & ~bare)
    found = zip(rows["id"][tagged].tolist(), tagged.tolist(), strict=True)
    return lat, lon, {node: tags for node, row in found if (tags := read(fields[row]))}


def read_restriction_relations(path: Path, deleted: set[int]) -> list[Relation]:
    """Read the turn restriction relations, except those whose ids are in `deleted`."""
    found = []
    for relation_id, tags, member_list in _current_objects(
        path, b"r", lambda field: _parse_tags(field) if _RESTRICTION.search(field) else None
    ):
        if relation_id not in deleted:
            parts = (m.partition("@") for m in member_list.decode("utf-8", "replace").split(","))
            members = tuple(Member(ref[0], int(ref[1:]), role) for ref, _, role in parts if ref)
            found.append(Relation(relation_id, tags, members))
    return found


def read_named_objects(nodes: Path, rest: Path) -> Iterator[tuple[str, int, Tags, list[int]]]:
    """Yield the kind, id, tags and node ids of each node, way and multipolygon that has a name.

    `nodes` is the OPL file of nodes, and `rest` that of ways and relations. A multipolygon's nodes
    are those of its outer ways.
    """

    def read(field: bytes) -> Tags | None:
        return _parse_tags(field) if _NAMED.search(field) else None

    for block in _blocks(nodes):
        for node, field in _NAMED_NODE.findall(block):
            yield "node", int(node), _parse_tags(field), [int(node)]
    for way, tags, members in _current_objects(rest, b"w", read):
        yield "way", way, tags, list(map(int, _NODE_REF.findall(members)))
    areas = [
        (area, tags, _OUTER_REF.findall(members))
        for area, tags, members in _current_objects(rest, b"r", read)
        if tags.get("type") == "multipolygon"
    ]
    outlines = {way: b"" for *_, ways in areas for way in ways}
    for block in _blocks(rest) if areas else ():
        outlines |= {way: refs for way, refs in _WAY_NODES.findall(block) if way in outlines}
    for area, tags, ways in areas:
        refs = list(map(int, _NODE_REF.findall(b",".join(map(outlines.__getitem__, ways)))))
        yield "relation", area, tags, refs + refs[:1]


def read_objects_with_keys(
    nodes: Path, rest: Path, keys: Collection[str]
) -> Iterator[tuple[str, int, dict[str, str], list[tuple[str, int]]]]:
    """Yield the kind, id, tags and members of each object that has any of the keys.

    A member is "n", "w" or "r" with an id. A node or a way is its own only member.
    """
    # Only the letters and digits that begin a key are sure to be written without escapes.
    starts = "|".join(re.split(r"[^A-Za-z0-9]", key)[0] for key in keys)
    may_have_key = re.compile(f"(?:^|,)(?:{starts})".encode())

    def read(field: bytes) -> Tags | None:
        tags = _parse_tags(field) if may_have_key.search(field) else {}
        return None if tags.keys().isdisjoint(keys) else tags

    for block in _blocks(nodes):
        for node, field in re.findall(rb"(?m)^n(-?\d+) v\d+ dV T(\S+)", block):
            if tags := read(field):
                yield "node", int(node), dict(tags), [("n", int(node))]
    for way, tags, _ in _current_objects(rest, b"w", read):
        yield "way", way, dict(tags), [("w", way)]
    for relation, tags, members in _current_objects(rest, b"r", read):
        refs = re.findall(rb"(?:^|,)([nwr])(-?\d+)@", members)
        yield "relation", relation, dict(tags), [(kind.decode(), int(ref)) for kind, ref in refs]


def read_way_nodes(rest: Path, ids: Collection[int]) -> dict[int, list[int]]:
    """Return the node ids of each way whose id is among `ids`."""
    return {
        int(way): list(map(int, _NODE_REF.findall(refs)))
        for block in (_blocks(rest) if ids else ())
        for way, refs in _WAY_NODES.findall(block)
        if int(way) in ids
    }
