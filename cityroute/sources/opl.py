"""Bulk parsing of OPL, libosmium's one-line-per-object text format.

Asking pyosmium for each node of each way costs microseconds apiece. Letting it write OPL, all in
C++, and parsing that in blocks is about ten times faster, and needs neither sorted input nor
positive ids.
"""

import re
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np

from cityroute.base.arrays import Floats, Int64s
from cityroute.rules import Tags
from cityroute.rules.tags import READ_KEY, road_class
from cityroute.sources.extract import Member, Relation

_BLOCK_BYTES = 4 << 20
_RESTRICTION = re.compile(rb"(?:^|,)type=restriction(?:$|[,:])")
_READ_TAG = re.compile(rb",((?:%b)=[^,]*)" % READ_KEY.pattern.encode())
_NODE_TAGS = re.compile(rb" T([^ ]+)")
_TELLING_TAG = re.compile(rb"(?:highway|barrier|railway|traffic_calming|crossing|signals)=")


def _blocks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while block := file.read(_BLOCK_BYTES):
            yield block + file.readline()


def _lines(path: Path) -> Iterator[tuple[int, bytes, bytes]]:
    """The id, the tags and the members of each way or relation."""
    with path.open("rb") as file:
        for line in file:
            name, tags, members = line.rstrip(b"\r\n").split(b" ")
            yield int(name[1:]), tags[1:], members[1:]


def _tags(field: bytes) -> Tags:
    """From `key=value,key=value`, in which other characters may be spelt `%hex%`."""
    text = field.decode("utf-8", "replace").replace(",", "\0").replace("=", "\0")
    if "%" in text:
        pieces = text.split("%")
        pieces[1::2] = [chr(min(int(code, 16), sys.maxunicode)) for code in pieces[1::2]]
        text = "".join(pieces)
    words = iter(text.split("\0"))
    return dict(zip(words, words, strict=False))


def roads(path: Path, deleted: set[int]) -> tuple[Int64s, Int64s, Int64s, list[Tags]]:
    """The ways that may be roads, as `way_id`, `way_first`, `way_nodes` and `way_tags`."""
    seen: dict[bytes, Tags | None] = {}
    found: dict[int, tuple[bytes, Tags]] = {}  # Merged files repeat ways; the last copy counts.
    for way_id, every_tag, nodes in _lines(path):
        # With only the tags that matter, most ways repeat an earlier one and need no parsing.
        field = b",".join(_READ_TAG.findall(b"," + every_tag))
        if field not in seen:
            parsed = _tags(field)
            seen[field] = None if road_class(parsed) is None else parsed
        tags = seen[field]
        if tags is not None and nodes and way_id not in deleted:
            found[way_id] = nodes, tags
    node_lists = [nodes for nodes, _ in found.values()]
    first = np.cumsum([0, *(nodes.count(b"n") for nodes in node_lists)], dtype=np.int64)
    refs = np.fromstring(b",".join(node_lists).replace(b"n", b""), np.int64, sep=",")
    return np.fromiter(found, np.int64), first, refs, [tags for _, tags in found.values()]


def nodes(path: Path, wanted: Int64s) -> tuple[Floats, Floats, dict[int, Tags]]:
    """Latitudes, longitudes and tags for sorted ids. A node that the file lacks lies at NaN."""
    lat, lon = np.full(len(wanted), np.nan), np.full(len(wanted), np.nan)
    tags: dict[int, Tags] = {}
    read = cache(_tags)  # Nodes with equal tags share a mapping.
    for block in _blocks(path):
        block = block.replace(b" T ", b" ")
        for match in _NODE_TAGS.finditer(block):
            if _TELLING_TAG.search(match[1]):
                line_start = block.rfind(b"\n", 0, match.start()) + 1
                tags[int(block[line_start + 1 : match.start()])] = read(match[1])
        numbers = _NODE_TAGS.sub(b"", block).replace(b" x y", b" xNaN yNaN")
        rows = np.loadtxt(numbers.translate(None, b"nxy").splitlines(), "i8,f8,f8", ndmin=1)
        slot = np.searchsorted(wanted, rows["f0"]).clip(max=len(wanted) - 1)
        needed = wanted[slot] == rows["f0"]
        lon[slot[needed]], lat[slot[needed]] = rows["f1"][needed], rows["f2"][needed]
    return lat, lon, tags


def restrictions(path: Path, deleted: set[int]) -> list[Relation]:
    found = {}
    for relation_id, field, member_list in _lines(path):
        if _RESTRICTION.search(field) and relation_id not in deleted:
            parts = (m.partition("@") for m in member_list.decode("utf-8", "replace").split(","))
            members = tuple(Member(ref[0], int(ref[1:]), role) for ref, _, role in parts if ref)
            found[relation_id] = Relation(relation_id, _tags(field), members)
    return list(found.values())
