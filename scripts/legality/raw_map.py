"""An OSM file as plain dictionaries, and a route's line as steps along its ways."""

import math
import random
from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby, pairwise
from pathlib import Path
from typing import NamedTuple

import osmium

from scripts.legality.circumstances import Tags
from scripts.legality.signs import is_public_street

Spot = tuple[int, int]  # Longitude and latitude in OSM's own unit.
UNITS_PER_DEGREE = 10**7
ON_LINE_UNITS = 20  # About 20 cm: room for rounding, and too little for the next road.
MOST_READINGS = 4096  # Each step that two driven ways share doubles them.


class Step(NamedTuple):
    """From one node of a way to the next."""

    way: int
    tail: Spot
    head: Spot
    forward: bool

    def reverse(self) -> "Step":
        return Step(self.way, self.head, self.tail, not self.forward)

    def metres(self) -> float:
        east, north = (
            (b - a) / UNITS_PER_DEGREE for a, b in zip(self.tail, self.head, strict=True)
        )
        squeeze = math.cos(math.radians(self.tail[1] / UNITS_PER_DEGREE))
        return 111_195 * math.hypot(east * squeeze, north)


class Relation(NamedTuple):
    id: int
    tags: Tags
    members: list[tuple[str, str, int]]  # Role, type and id.


class RawMap:
    def __init__(self, path: Path, *, paths: bool = False) -> None:
        """With `paths`, random points lie wherever anyone may walk."""
        self.tags: dict[int, Tags] = {}
        self.steps: dict[int, list[Step]] = {}
        self.posts: dict[tuple[int, Spot], Tags] = {}  # Tagged nodes, by way: they may coincide.
        self.spots: dict[int, Spot] = {}
        self.relations: list[Relation] = []
        self._node_tags: dict[int, Tags] = {}
        self._between: dict[tuple[Spot, Spot], list[Step]] = defaultdict(list)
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
        spots: list[Spot | None] = []
        for node in way.nodes:
            ref, at = node.ref, node.location
            spots.append((at.x, at.y) if at.valid() else None)
            if spot := spots[-1]:
                self.spots[ref] = spot
                if ref in self._node_tags:
                    self.posts[way.id, spot] = self._node_tags[ref]
        steps = [Step(way.id, a, b, True) for a, b in pairwise(spots) if a and b and a != b]
        if steps:
            self.tags[way.id], self.steps[way.id] = dict(way.tags), steps

    @property
    def place(self) -> tuple[float, float]:
        """(lat, lon) of somewhere on the map, for the times of the sun."""
        lon, lat = next(iter(self.spots.values()))
        return lat / UNITS_PER_DEGREE, lon / UNITS_PER_DEGREE

    def both_ways(self, way: int) -> list[Step]:
        steps = self.steps.get(way, [])
        return [*steps, *(step.reverse() for step in steps)]

    def leaving(self, way: int, spot: Spot) -> list[Step]:
        return [step for step in self.both_ways(way) if step.tail == spot]

    def random_point(self, chance: random.Random) -> tuple[float, float]:
        """(lat, lon) of a place along a public street."""
        step = chance.choice(self.steps[chance.choice(self._public)])
        share = chance.random()
        lon, lat = (a + share * (b - a) for a, b in zip(step.tail, step.head, strict=True))
        return lat / UNITS_PER_DEGREE, lon / UNITS_PER_DEGREE

    def readings(self, line: Sequence[Spot], ways: Sequence[int]) -> list[list[Step]]:
        """Each way to follow `line` along `ways`. There are several only where ways overlap."""
        driven = set(ways)
        for way in driven - self._indexed:
            for step in self.both_ways(way):
                self._between[step.tail, step.head].append(step)
        self._indexed |= driven
        moves = list(pairwise(spot for spot, _ in groupby(line)))
        options = [self._between.get(move, []) for move in moves]
        for end in (0, -1) if moves else ():
            options[end] = options[end] or self._around(ways[end], *moves[end])
        found: list[tuple[list[Step], int]] = [([], 0)]  # With how many of the ways each has begun.
        for option in options:
            found = [
                ([*steps, step], begun + is_new)
                for steps, begun in found[:MOST_READINGS]
                for step in option
                for is_new in [not steps or steps[-1].way != step.way]
                if not is_new or step.way in ways[begun : begun + 1]
            ]
        return [steps for steps, begun in found if begun == len(ways)]

    def _around(self, way: int, tail: Spot, head: Spot) -> list[Step]:
        """The steps of which a move is a part, as at either end of a trip."""
        return [
            step if math.dist(step.tail, tail) < math.dist(step.tail, head) else step.reverse()
            for step in self.steps.get(way, [])
            if _lies_on(tail, step) and _lies_on(head, step)
        ]


def _lies_on(spot: Spot, step: Step) -> bool:
    start = complex(*step.tail)
    along, offset = complex(*step.head) - start, complex(*spot) - start
    share = min(1.0, max(0.0, (offset / along).real))
    return abs(offset - share * along) <= ON_LINE_UNITS
