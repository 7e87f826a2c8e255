"""An OSM file as plain dictionaries, and a route's line as segments of its ways."""

import math
import random
from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby, pairwise
from pathlib import Path
from typing import NamedTuple

import osmium

from scripts.legality.conditions import Tags
from scripts.legality.tag_rules import is_public_street

Location = tuple[int, int]  # Longitude and latitude in OSM's own unit.
UNITS_PER_DEGREE = 10**7
ON_LINE_UNITS = 20  # About 20 cm: room for rounding, and too little for the next road.
MAX_CANDIDATES = 4096  # Each segment that two driven ways share doubles the candidate paths.


class Segment(NamedTuple):
    """A directed piece of a way, from one node to the next."""

    way: int
    tail: Location
    head: Location
    forward: bool

    def reverse(self) -> "Segment":
        return Segment(self.way, self.head, self.tail, not self.forward)

    def metres(self) -> float:
        east, north = (
            (b - a) / UNITS_PER_DEGREE for a, b in zip(self.tail, self.head, strict=True)
        )
        cos_lat = math.cos(math.radians(self.tail[1] / UNITS_PER_DEGREE))
        return 111_195 * math.hypot(east * cos_lat, north)


class Relation(NamedTuple):
    id: int
    tags: Tags
    members: list[tuple[str, str, int]]  # Role, type and id.


class RawMap:
    """The ways, tagged nodes and relations of an OSM file, with no interpretation."""

    def __init__(self, path: Path, *, paths: bool = False) -> None:
        """Read a file. With `paths`, `random_point` also draws from footways and the like."""
        self.tags: dict[int, Tags] = {}
        self.segments: dict[int, list[Segment]] = {}
        # Keyed by way too, since nodes of different ways may be at one location.
        self.tagged_nodes: dict[tuple[int, Location], Tags] = {}
        self.locations: dict[int, Location] = {}
        self.relations: list[Relation] = []
        self._node_tags: dict[int, Tags] = {}
        self._between: dict[tuple[Location, Location], list[Segment]] = defaultdict(list)
        self._indexed: set[int] = set()
        tagged = osmium.filter.EmptyTagFilter()
        for item in osmium.FileProcessor(path).with_locations().with_filter(tagged):
            if isinstance(item, osmium.osm.Relation):
                members = [(member.role, member.type, member.ref) for member in item.members]
                self.relations.append(Relation(item.id, dict(item.tags), members))
            elif isinstance(item, osmium.osm.Way):
                if "highway" in item.tags or "route" in item.tags:
                    self._add_way(item)
            elif isinstance(item, osmium.osm.Node):
                self._node_tags[item.id] = dict(item.tags)
        self._public = [way for way, tags in self.tags.items() if is_public_street(tags, paths)]

    def _add_way(self, way: osmium.osm.Way) -> None:
        locations: list[Location | None] = []
        for node in way.nodes:
            ref, at = node.ref, node.location
            locations.append((at.x, at.y) if at.valid() else None)
            if location := locations[-1]:
                self.locations[ref] = location
                if ref in self._node_tags:
                    self.tagged_nodes[way.id, location] = self._node_tags[ref]
        segments = [
            Segment(way.id, a, b, True) for a, b in pairwise(locations) if a and b and a != b
        ]
        if segments:
            self.tags[way.id], self.segments[way.id] = dict(way.tags), segments

    @property
    def place(self) -> tuple[float, float]:
        """(lat, lon) of somewhere on the map, for the times of the sun."""
        lon, lat = next(iter(self.locations.values()))
        return lat / UNITS_PER_DEGREE, lon / UNITS_PER_DEGREE

    def both_ways(self, way: int) -> list[Segment]:
        segments = self.segments.get(way, [])
        return [*segments, *(segment.reverse() for segment in segments)]

    def leaving(self, way: int, location: Location) -> list[Segment]:
        return [segment for segment in self.both_ways(way) if segment.tail == location]

    def random_point(self, rng: random.Random) -> tuple[float, float]:
        """Draw the (lat, lon) of a place along a public street."""
        segment = rng.choice(self.segments[rng.choice(self._public)])
        share = rng.random()
        lon, lat = (a + share * (b - a) for a, b in zip(segment.tail, segment.head, strict=True))
        return lat / UNITS_PER_DEGREE, lon / UNITS_PER_DEGREE

    def candidate_paths(self, line: Sequence[Location], ways: Sequence[int]) -> list[list[Segment]]:
        """List the sequences of segments that follow `line` along `ways`, in order.

        There is more than one only where two of the ways overlap.
        """
        driven = set(ways)
        for way in driven - self._indexed:
            for segment in self.both_ways(way):
                self._between[segment.tail, segment.head].append(segment)
        self._indexed |= driven
        moves = list(pairwise(location for location, _ in groupby(line)))
        options = [self._between.get(move, []) for move in moves]
        for end in (0, -1) if moves else ():
            options[end] = options[end] or self._around(ways[end], *moves[end])
        # Each partial path, with the number of the ways that it has entered.
        found: list[tuple[list[Segment], int]] = [([], 0)]
        for option in options:
            found = [
                ([*segments, segment], begun + is_new)
                for segments, begun in found[:MAX_CANDIDATES]
                for segment in option
                for is_new in [not segments or segments[-1].way != segment.way]
                if not is_new or segment.way in ways[begun : begun + 1]
            ]
        return [segments for segments, begun in found if begun == len(ways)]

    def _around(self, way: int, tail: Location, head: Location) -> list[Segment]:
        """Find the segments of a way that contain a shorter move, as at either end of a trip."""
        return [
            segment
            if math.dist(segment.tail, tail) < math.dist(segment.tail, head)
            else segment.reverse()
            for segment in self.segments.get(way, [])
            if _lies_on(tail, segment) and _lies_on(head, segment)
        ]


def _lies_on(location: Location, segment: Segment) -> bool:
    start = complex(*segment.tail)
    along, offset = complex(*segment.head) - start, complex(*location) - start
    share = min(1.0, max(0.0, (offset / along).real))
    return abs(offset - share * along) <= ON_LINE_UNITS
