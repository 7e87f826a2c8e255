"""Finding where new roads join a network, and one another.

An end joins the nearest road within `JOIN_M`, and moves to that place. A road at grade also joins
every road at grade that it crosses. All positions are (x, y) in metres, on a local plane.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import shapely

from cityroute.base.arrays import Bools, Floats, Int64s
from cityroute.base.components import components

JOIN_M = 30.0
SAME_JUNCTION_M = 5.0  # A road that joins this near a junction, or a road's end, joins at it.
SAME_POINT_M = 0.5

XY = tuple[float, float]


class OldRoads(NamedTuple):
    """The roads that new ones may join, as segments between numbered vertices."""

    xy: Floats  # For each vertex.
    attracts: Bools  # For each vertex, whether it is a junction or the end of a way.
    start: Int64s  # For each segment.
    stop: Int64s
    edge_ends: Int64s  # For each segment, the two vertices at which its edge ends.
    at_grade: Bools  # For each segment, whether a road that crosses it joins it.
    joinable: Bools  # For each segment, false if it is a ferry, or too far off to matter.

    def lines(self, segments: Bools) -> Any:
        """Return the segments in a mask as Shapely lines."""
        ends = self.xy[self.start[segments]], self.xy[self.stop[segments]]
        return shapely.linestrings(np.stack(ends, axis=1))


class Join(NamedTuple):
    """A place where a new road meets another road."""

    vertex: int
    segment: int | None  # The old segment that it joins,
    line: int | None  # or else the new road.
    gap_m: float  # From the end as it was drawn. 0 for a crossing.


@dataclass
class NewRoad:
    """A line that is being added. `join_roads` fills in all but its first two fields."""

    drawn: Floats
    at_grade: bool
    vertices: list[int] = field(default_factory=list)
    ends: list[Join | None] = field(default_factory=lambda: [None, None])
    crossings: list[Join] = field(default_factory=list)


class Noding(NamedTuple):
    """The vertices that new roads need. They are numbered on from the old ones."""

    xy: Floats
    splits: dict[int, list[tuple[float, int]]]  # By old segment: a share of its length, a vertex.


def join_roads(old: OldRoads, roads: list[NewRoad]) -> Noding:
    """Give each new road its vertices, which it shares with whatever it joins, and its joins."""
    joiner = _Joiner(old, roads)
    joiner.join_ends()
    joiner.join_crossings()
    return Noding(np.array(joiner.new_xy).reshape(-1, 2), dict(joiner.splits))


def reaches_network(roads: list[NewRoad]) -> Bools:
    """Mark the joined roads that meet an old road, by themselves or through other new ones."""
    pairs = [
        (number, len(roads) if join.line is None else join.line)
        for number, road in enumerate(roads)
        for join in (*road.ends, *road.crossings)
        if join
    ]
    group = components(len(roads) + 1, *np.array(pairs, np.int64).reshape(-1, 2).T)
    return np.asarray(group[:-1] == group[-1])


class _Joiner:
    """The state of `join_roads`. End 2i is the start of road i, and end 2i + 1 is its finish."""

    def __init__(self, old: OldRoads, roads: list[NewRoad]) -> None:
        self.old, self.roads = old, roads
        self.new_xy: list[XY] = []
        self.splits: dict[int, list[tuple[float, int]]] = defaultdict(list)
        self.shared: set[int] = set()  # The vertices at which something has been joined.
        self.segments = np.full(len(old.start), None)
        self.segments[old.joinable] = old.lines(old.joinable)
        self.tree = shapely.STRtree(self.segments)
        for road in roads:
            road.vertices = [self._add(point) for point in road.drawn.tolist()]

    def join_ends(self) -> None:
        """Join each group of ends to the nearest road, old or new, that is none of their own."""
        ends = shapely.points([road.drawn[at] for road in self.roads for at in (0, -1)])
        drawn = shapely.STRtree([shapely.linestrings(road.drawn) for road in self.roads])
        (near, segments), gaps = self.tree.query_nearest(ends, JOIN_M, True, all_matches=False)
        segment, old_m = np.full(len(ends), -1), np.full(len(ends), np.inf)
        segment[near], old_m[near] = segments, gaps
        onto_new = []
        for members in self._groups_of_ends(ends, drawn, old_m):
            first = min(members, key=lambda end: old_m[end])
            own = {end // 2 for end in members}
            # Where a bridge meets its own approach, a road that passes below is not meant.
            is_joint = len(members) > 1 and not all(self.roads[line].at_grade for line in own)
            limit_m = SAME_JUNCTION_M if is_joint else JOIN_M
            new_m, line = _nearest_line(drawn, ends[first], own)
            point = shapely.get_coordinates(ends[first])[0]
            if new_m + SAME_POINT_M < old_m[first] and new_m <= limit_m:
                onto_new.append((members, point, line))
            elif old_m[first] <= limit_m:
                vertex = self._on_segment(segment.item(first), point)
                self._move(members, Join(vertex, segment.item(first), None, 0))
            elif len(members) > 1:
                vertex = self.roads[first // 2].vertices[-(first % 2)]
                for end in members:
                    other = next((line for line in own if line != end // 2), end // 2)
                    self._move([end], Join(vertex, None, other, 0))
        for members, point, line in onto_new:  # Last, since that road may itself have moved.
            self._move(members, Join(self._on_line(line, point), None, line, 0))

    def join_crossings(self) -> None:
        """Join each new road at grade to the roads at grade that it crosses."""
        level = [number for number, road in enumerate(self.roads) if road.at_grade]
        lines = np.array([self._line(number) for number in level], object)
        for index, segment in self.tree.query(lines, "intersects").T.tolist():
            if self.old.at_grade[segment]:
                for point in shapely.get_coordinates(lines[index] & self.segments[segment]):
                    vertex = self._on_segment(segment, point)
                    self._cross(level[index], point, Join(vertex, segment, None, 0))
        for one, other in shapely.STRtree(lines).query(lines, "intersects").T.tolist():
            if one < other:
                for point in shapely.get_coordinates(lines[one] & lines[other]):
                    both = {*self.roads[level[one]].vertices} & {*self.roads[level[other]].vertices}
                    if all(math.dist(self._xy(v), point) > SAME_JUNCTION_M for v in both):
                        vertex = self._on_line(level[one], point)
                        self.roads[level[one]].crossings.append(Join(vertex, None, level[other], 0))
                        self._cross(level[other], point, Join(vertex, None, level[one], 0))

    def _groups_of_ends(self, ends: Any, drawn: shapely.STRtree, old_m: Floats) -> list[list[int]]:
        """Group the ends that coincide, or whose nearest road is a new one near its own end."""
        pairs = shapely.STRtree(ends).query(ends, "dwithin", SAME_POINT_M).T.tolist()
        for end, point in enumerate(ends):
            gap_m, line = _nearest_line(drawn, point, {end // 2})
            if gap_m + SAME_POINT_M < old_m[end]:
                shape = drawn.geometries[line]
                along_m = shape.project(point)
                if min(along_m, shape.length - along_m) <= SAME_JUNCTION_M:
                    pairs.append([end, 2 * line + (along_m > shape.length / 2)])
        groups = defaultdict(list)
        for end, group in enumerate(components(len(ends), *np.array(pairs).T).tolist()):
            groups[group].append(end)
        return list(groups.values())

    def _move(self, ends: list[int], join: Join) -> None:
        """Move some ends to the vertex of a join, and cut off whatever overshoots it."""
        target = self._xy(join.vertex)
        for end in ends:
            road, is_start = self.roads[end // 2], end % 2 == 0
            vertices = road.vertices[::-1] if is_start else road.vertices[:]
            drawn_end = road.drawn[0 if is_start else -1]
            vertices.pop()
            while len(vertices) > 1 and vertices[-1] not in self.shared:
                before, last = np.array([self._xy(vertex) for vertex in vertices[-2:]])
                is_past = (last - before) @ (np.array(target) - last) <= 0
                if not is_past or math.dist(last, drawn_end) > math.dist(target, drawn_end):
                    break
                vertices.pop()
            vertices.append(join.vertex)
            road.vertices = vertices[::-1] if is_start else vertices
            road.ends[end % 2] = join._replace(gap_m=math.dist(drawn_end, target))
        self.shared.add(join.vertex)

    def _cross(self, line: int, point: Floats, join: Join) -> None:
        """Lead a new road through the vertex of a join, at the place where it passes `point`."""
        road = self.roads[line]
        if join.vertex not in road.vertices:
            after, _ = self._locate(line, point)
            road.vertices.insert(after + 1, join.vertex)
            # A bend that lies at the crossing, or between it and the vertex, would make a zigzag.
            reach_m = math.dist(point, self._xy(join.vertex)) + SAME_POINT_M
            self.shared.add(join.vertex)
            road.vertices[1:-1] = [
                vertex
                for vertex in road.vertices[1:-1]
                if vertex in self.shared or math.dist(self._xy(vertex), point) > reach_m
            ]
            road.crossings.append(join)

    def _on_segment(self, segment: int, point: Floats) -> int:
        """Return the vertex at which to join an old segment near a point, adding it if need be."""
        old = self.old
        start, stop = old.start.item(segment), old.stop.item(segment)
        share = self.segments[segment].project(shapely.points(point), normalized=True)
        place = old.xy[start] + np.nan_to_num(share) * (old.xy[stop] - old.xy[start])
        junctions = [end for end in old.edge_ends[segment].tolist() if old.attracts[end]]
        junctions += [vertex for _, vertex in self.splits.get(segment, ())]
        for vertices, within_m in ((junctions, SAME_JUNCTION_M), ([start, stop], SAME_POINT_M)):
            if (vertex := self._nearest(vertices, place, within_m)) is not None:
                return vertex
        self.splits[segment].append((share, vertex := self._add(place.tolist())))
        return vertex

    def _on_line(self, line: int, point: Floats) -> int:
        """Return the vertex at which to join a new road near a point, adding it if need be."""
        vertices = self.roads[line].vertices
        after, place = self._locate(line, point)
        junctions = [vertex for vertex in vertices if vertex in self.shared]
        for known, within_m in ((junctions, SAME_JUNCTION_M), (vertices, SAME_POINT_M)):
            if (vertex := self._nearest(known, place, within_m)) is not None:
                break
        else:
            vertices.insert(after + 1, vertex := self._add(place.tolist()))
        self.shared.add(vertex)
        return vertex

    def _locate(self, line: int, point: Floats) -> tuple[int, Floats]:
        """Return the number of a new road's segment nearest a point, and the place on it."""
        places = [self._xy(vertex) for vertex in self.roads[line].vertices]
        pieces, shape = shapely.linestrings(list(pairwise(places))), shapely.points(point)
        nearest = int(np.argmin(shapely.distance(pieces, shape)))
        return nearest, shapely.get_coordinates(shapely.shortest_line(pieces[nearest], shape))[0]

    def _nearest(self, vertices: list[int], place: Floats, within_m: float) -> int | None:
        found = [(math.dist(self._xy(vertex), place), vertex) for vertex in vertices]
        return min(found)[1] if found and min(found)[0] <= within_m else None

    def _line(self, line: int) -> Any:
        return shapely.linestrings([self._xy(vertex) for vertex in self.roads[line].vertices])

    def _xy(self, vertex: int) -> XY:
        known = len(self.old.xy)
        x, y = self.old.xy[vertex].tolist() if vertex < known else self.new_xy[vertex - known]
        return x, y

    def _add(self, point: list[float]) -> int:
        self.new_xy.append((point[0], point[1]))
        return len(self.old.xy) + len(self.new_xy) - 1


def _nearest_line(lines: shapely.STRtree, point: Any, own: set[int]) -> tuple[float, int]:
    """Return the distance to, and the number of, the nearest line within `JOIN_M` not in `own`."""
    near = set(lines.query(point, "dwithin", JOIN_M).tolist()) - own
    found = ((lines.geometries[line].distance(point), line) for line in near)
    return min(found, default=(math.inf, -1))
