"""One leg of a route, point by point and junction by junction, as navigation software wants it."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from cityroute.base.arrays import Array, Floats, Int32s, Int64s
from cityroute.base.compiled import kernel
from cityroute.costs.clock import UNTIMED
from cityroute.network.links import edge_of, is_backward
from cityroute.network.model import SYNTHETIC_IDS_BELOW, Edges, ShapePoints
from cityroute.routing.directions.arms import Arms, arms_along
from cityroute.routing.directions.steps import cues_of
from cityroute.routing.paths import AFTER_PREVIOUS, PathCosts
from cityroute.routing.planner import Legs, Trip, moves_on
from cityroute.routing.weighted_graph import WeightedGraph

ANNOTATION = np.dtype(
    [
        ("along_m", np.float64),
        ("driving_s", np.float64),  # Without delays.
        ("elapsed_s", np.float64),  # A junction's delay falls on the segment after it.
        ("node", np.int64),  # For the two ends, the OSM nodes just beyond. 0 if there is none.
    ]
)
"""How far a course has come at a point."""

_ROUNDING_MM = 2.0


class RouteLeg:
    """A *piece* is a link, or the part of one that is driven. A *point* is one of `line`.

    It may have several paths, and then passes the via points between them without a word.
    """

    def __init__(
        self, weighted: WeightedGraph, legs: Legs, start_ms: int, fixed_ms: int, walk_ms: int
    ) -> None:
        """`fixed_ms` is the part of the trip's constant that this leg bears, if it moves."""
        self._weighted, self._legs, self.names = weighted, legs, weighted.network.names
        starts_ms = np.array([start_ms] + [AFTER_PREVIOUS] * (len(legs.origs) - 1))
        self._path_costs = weighted.evaluate(legs.paths, starts_ms, legs.origs)
        totals = self._path_costs.totals
        self.moving_ms: int = sum(totals["driving_ms"].tolist() + totals["junction_ms"].tolist())
        self._extra_ms = walk_ms + (fixed_ms if self.moving_ms else 0)
        self.time_s = (self.moving_ms + self._extra_ms) / 1000
        self.distance_m: float = sum(totals["distance_mm"].tolist()) / 1000

    @property
    def line(self) -> Floats:
        """Rows of lon, lat."""
        return self._traced[0]

    @property
    def annotations(self) -> Array:
        """A `ANNOTATION` for each point."""
        return self._surveyed[0]

    @property
    def piece_point(self) -> Int64s:
        """The point at which each piece begins, and then the last."""
        return self._surveyed[1]

    def cues(self) -> Array:
        """The `CUE` of each step. Their texts are in `names`."""
        line, ends = self._traced
        stops = line.take([0, *ends.tolist()], 0)[:, ::-1].copy()
        return cues_of(self._weighted, self._path_costs, stops, tells_vias=False)

    def arms(self, cues: Array) -> Arms:
        """At every junction, and at every other node where a step begins."""
        return arms_along(self._weighted, self._path_costs, cues)

    @cached_property
    def _traced(self) -> tuple[Floats, Array]:
        """The line, and the point at which each path ends."""
        line, first = self._weighted.lines(*self._legs)
        if len(first) == 2:
            return line, first[1:] - 1
        return np.delete(line, first[1:-1], 0), first[1:] - np.arange(1, len(first), dtype=np.int32)

    @cached_property
    def _surveyed(self) -> tuple[Array, Int64s]:
        network = self._weighted.network
        return _survey(
            network.edges, network.points, self._path_costs, *self._traced, self._extra_ms
        )


@kernel
def _survey(
    edges: Edges, points: ShapePoints, walk: PathCosts, line: Floats, ends: Int32s, extra_ms: int
) -> tuple[Array, Int64s]:
    """Go along the links' shapes, and mark each of the line's points as it comes up."""
    marks, piece_point = np.zeros(len(line), ANNOTATION), np.empty(len(walk.link) + 1, np.int64)
    at, along_mm, driving_ms, delay_ms = 0, 0, 0, extra_ms
    for path, end in enumerate(ends):
        for piece in range(walk.first[path], walk.first[path + 1]):
            piece_point[piece], length_mm = at, walk.length_mm[piece]
            delay_ms += walk.delay_ms[piece]
            edge, backward = edge_of(walk.link[piece]), is_backward(walk.link[piece])
            low, high = edges.first_point[edge], edges.first_point[edge + 1] - 1
            for step in range(high - low + 1):
                point = high - step if backward else low + step
                on_m = abs(points.along_m[point] - backward * edges.length_m[edge])
                past_mm = 1000 * on_m - walk.from_mm[piece]
                node = points.id[point] if points.id[point] >= SYNTHETIC_IDS_BELOW else 0
                if piece == 0 and past_mm <= _ROUNDING_MM:
                    marks[0].node = node
                lon, lat = line[at + 1, 0], line[at + 1, 1]
                if step and at + 1 < end and lon == points.lon[point] and lat == points.lat[point]:
                    at += 1
                    mark, share = marks[at], min(max(past_mm / max(length_mm, 1), 0.0), 1.0)
                    so_far_ms = driving_ms + share * walk.driving_ms[piece]
                    mark.along_m, mark.node = (along_mm + share * length_mm) / 1000, node
                    mark.driving_s, mark.elapsed_s = so_far_ms / 1000, (so_far_ms + delay_ms) / 1000
                elif piece == walk.first[path + 1] - 1 and past_mm >= length_mm - _ROUNDING_MM:
                    marks[end].node = node
                    break
            along_mm += length_mm
            driving_ms += walk.driving_ms[piece]
        at = end
        marks[at].along_m, marks[at].driving_s = along_mm / 1000, driving_ms / 1000
        marks[at].elapsed_s = (driving_ms + delay_ms) / 1000
    piece_point[-1] = at
    return marks, piece_point


def route_legs(
    trips: list[Trip], start_ms: int, waypoints: Sequence[Sequence[int]] | None = None
) -> list[RouteLeg]:
    """From each point of the trips to the next. The first leg that moves bears the constant.

    `waypoints` has, for each trip, the only points at which legs end. They include its own ends.
    """
    stretches: list[tuple[Legs, int]] = []
    for number, trip in enumerate(trips):
        snaps, walks_ms = trip.snaps, []
        stops = waypoints[number] if waypoints else range(len(snaps))
        if any(snaps["walk_ms"].tolist()):
            walks_ms = trip.weighted.access_walk_ms(snaps[:-1], snaps[1:]).tolist()
        for legs, (start, stop) in zip(_between(trip, stops), pairwise(stops), strict=True):
            stretches.append((legs, sum(walks_ms[start:stop])))
    return consecutive_legs(trips[0].weighted, stretches, start_ms)


def consecutive_legs(
    weighted: WeightedGraph, stretches: Iterable[tuple[Legs, int]], start_ms: int
) -> list[RouteLeg]:
    """Each stretch comes with the milliseconds of its walk, and begins when the last one ends."""
    found, fixed_ms = [], weighted.costs.fixed_ms
    for legs, walk_ms in stretches:
        course = RouteLeg(weighted, legs, start_ms, fixed_ms, walk_ms)
        found.append(course)
        fixed_ms *= not course.moving_ms
        start_ms += 0 if start_ms == UNTIMED else course.moving_ms
    return found


def _between(trip: Trip, stops: Sequence[int]) -> Iterator[Legs]:
    """The trip's legs between some of its points. One that goes nowhere has no arcs."""
    weighted, _, snaps, (paths, origs, dests) = trip
    if len(stops) == 2:
        yield trip.legs
        return
    legs_before = [0, *moves_on(snaps).cumsum().tolist()]
    for start, stop in pairwise(stops):
        first, last = legs_before[start], legs_before[stop]
        if first < last:
            yield Legs(paths.part(first, last), origs[first:last], dests[first:last])
        else:
            here = snaps[start : start + 1]
            yield Legs(weighted.aware.paths(here, here), here, here)
