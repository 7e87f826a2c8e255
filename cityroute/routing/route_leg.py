"""One leg of a route, point by point and junction by junction, as navigation software wants it."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from cityroute.base.arrays import Array, Floats, Int32s, Int64s
from cityroute.base.compiled import kernel
from cityroute.costs.clock import UNTIMED, trip_time_ms
from cityroute.network.links import edge_of, is_backward
from cityroute.network.model import SYNTHETIC_IDS_BELOW, Edges, ShapePoints
from cityroute.routing.directions.passages import Arms, arms_along
from cityroute.routing.directions.steps import cues_of
from cityroute.routing.paths import AFTER_PREVIOUS, PathCosts
from cityroute.routing.planner import Legs, Trip, moves_on
from cityroute.routing.weighted_graph import WeightedGraph

ANNOTATION = np.dtype(
    [
        ("along_m", np.float64),
        ("driving_s", np.float64),  # Without delays.
        ("elapsed_s", np.float64),  # A junction's delay falls on the segment after it.
        ("node", np.int64),  # The OSM id, or 0. Each end has that of the node just beyond it.
    ]
)
"""The distance and time from the start of a leg to one point of its line."""

_ROUNDING_MM = 2.0


class RouteLeg:
    """The part of a route between two waypoints, with the detail that OSRM's API gives.

    A *piece* is a link, or the part of one that is driven. A *point* is a vertex of `line`. A leg
    may have several paths, and then passes the via points between them without an instruction.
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
        time_ms = trip_time_ms(self.moving_ms, fixed_ms, walk_ms)
        self.time_s: float = time_ms / 1000
        self._extra_ms: int = time_ms - self.moving_ms
        self.distance_m: float = sum(totals["distance_mm"].tolist()) / 1000

    @property
    def line(self) -> Floats:
        """The leg's geometry, as rows of (lon, lat)."""
        return self._line_and_ends[0]

    @property
    def annotations(self) -> Array:
        """An `ANNOTATION` for each point of `line`."""
        return self._annotated[0]

    @property
    def piece_point(self) -> Int64s:
        """The index in `line` at which each piece begins, followed by that of the last point."""
        return self._annotated[1]

    def cues(self) -> Array:
        """The `CUE` of each step. Their texts are indices into `names`."""
        line, ends = self._line_and_ends
        stops = line.take([0, *ends.tolist()], 0)[:, ::-1].copy()
        return cues_of(self._weighted, self._path_costs, stops, announce_vias=False)

    def arms(self, cues: Array) -> Arms:
        """The roads that meet at every junction, and at every other node where a step begins."""
        return arms_along(self._weighted, self._path_costs, cues)

    @cached_property
    def _line_and_ends(self) -> tuple[Floats, Array]:
        """The line, and the point at which each path ends."""
        line, first = self._weighted.lines(*self._legs)
        if len(first) == 2:
            return line, first[1:] - 1
        return np.delete(line, first[1:-1], 0), first[1:] - np.arange(1, len(first), dtype=np.int32)

    @cached_property
    def _annotated(self) -> tuple[Array, Int64s]:
        network = self._weighted.network
        return _annotate(
            network.edges, network.points, self._path_costs, *self._line_and_ends, self._extra_ms
        )


@kernel
def _annotate(
    edges: Edges,
    points: ShapePoints,
    path_costs: PathCosts,
    line: Floats,
    ends: Int32s,
    extra_ms: int,
) -> tuple[Array, Int64s]:
    """Return a leg's `annotations` and `piece_point`, by following its links' shapes.

    `ends` has the index in `line` at which each path ends. `extra_ms`, the leg's constant and
    walks, falls on the first segment.
    """
    annotations, piece_point = (
        np.zeros(len(line), ANNOTATION),
        np.empty(len(path_costs.link) + 1, np.int64),
    )
    at, along_mm, driving_ms, delay_ms = 0, 0, 0, extra_ms
    for path, end in enumerate(ends):
        for piece in range(path_costs.first[path], path_costs.first[path + 1]):
            piece_point[piece], length_mm = at, path_costs.length_mm[piece]
            delay_ms += path_costs.delay_ms[piece]
            edge, backward = edge_of(path_costs.link[piece]), is_backward(path_costs.link[piece])
            low, high = edges.first_point[edge], edges.first_point[edge + 1] - 1
            for step in range(high - low + 1):
                point = high - step if backward else low + step
                on_m = abs(points.along_m[point] - backward * edges.length_m[edge])
                past_mm = 1000 * on_m - path_costs.from_mm[piece]
                node = points.id[point] if points.id[point] >= SYNTHETIC_IDS_BELOW else 0
                if piece == 0 and past_mm <= _ROUNDING_MM:
                    annotations[0].node = node
                lon, lat = line[at + 1, 0], line[at + 1, 1]
                if step and at + 1 < end and lon == points.lon[point] and lat == points.lat[point]:
                    at += 1
                    annotation, share = (
                        annotations[at],
                        min(max(past_mm / max(length_mm, 1), 0.0), 1.0),
                    )
                    so_far_ms = driving_ms + share * path_costs.driving_ms[piece]
                    annotation.along_m, annotation.node = (
                        (along_mm + share * length_mm) / 1000,
                        node,
                    )
                    annotation.driving_s, annotation.elapsed_s = (
                        so_far_ms / 1000,
                        (so_far_ms + delay_ms) / 1000,
                    )
                elif (
                    piece == path_costs.first[path + 1] - 1 and past_mm >= length_mm - _ROUNDING_MM
                ):
                    annotations[end].node = node
                    break
            along_mm += length_mm
            driving_ms += path_costs.driving_ms[piece]
        at = end
        annotations[at].along_m, annotations[at].driving_s = along_mm / 1000, driving_ms / 1000
        annotations[at].elapsed_s = (driving_ms + delay_ms) / 1000
    piece_point[-1] = at
    return annotations, piece_point


def route_legs(
    trips: list[Trip], start_ms: int, waypoints: Sequence[Sequence[int]] | None = None
) -> list[RouteLeg]:
    """Split consecutive trips into legs, one from each point to the next.

    `waypoints` has, for each trip, the indices of the only points at which legs end. They include
    the trip's own ends.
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
    """Make a leg of each (paths, milliseconds on foot), each starting when the last one ends.

    The first leg that moves bears the profile's per-trip constant.
    """
    found, fixed_ms = [], weighted.costs.fixed_ms
    for legs, walk_ms in stretches:
        leg = RouteLeg(weighted, legs, start_ms, fixed_ms, walk_ms)
        found.append(leg)
        fixed_ms *= not leg.moving_ms
        start_ms += 0 if start_ms == UNTIMED else leg.moving_ms
    return found


def _between(trip: Trip, stops: Sequence[int]) -> Iterator[Legs]:
    """Yield a trip's paths from each of the points `stops` to the next, with no arcs if equal."""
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
