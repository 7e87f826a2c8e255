"""What a path adds up to, and its shape on the ground."""

import numpy as np

from cityroute.base.arrays import Array, Floats, Int8s, Int32s
from cityroute.base.compiled import kernel
from cityroute.costs.prices import Costs
from cityroute.network.links import edge_of
from cityroute.network.model import Edges, ShapePoints
from cityroute.routing.ends import Paths, part_ms, turn_between
from cityroute.search.graph import TurnGraph
from cityroute.turns.kinds import COUNTED

_SAME_M = 1e-3  # A shape point this near an end is that end, give or take rounding.

TOTALS = np.dtype(
    [
        ("driving_ms", np.int64),
        ("junction_ms", np.int64),  # Banned turns at their usual price.
        ("distance_m", np.float64),
        ("banned_turns", np.int32),
        ("turns", np.int32, len(COUNTED)),
    ],
    align=True,
)


@kernel
def path_turns(graph: TurnGraph, paths: Paths) -> Int32s:
    """For each of `paths.arcs`, the turn that leads into it; -1 for the first of each path."""
    first_in, turn_from, arcs = graph.first_in, graph.turn_from, paths.arcs
    turns = np.full(len(arcs), -1, np.int32)
    for i in range(len(paths.time_ms)):
        for k in range(paths.first[i] + 1, paths.first[i + 1]):
            turns[k] = turn_between(first_in, turn_from, arcs[k - 1], arcs[k])
    return turns


@kernel
def add_up(
    arc_link: Int32s, edge_m: Floats, kind: Int8s, costs: Costs, paths: Paths, turns: Int32s
) -> Array:
    """The `TOTALS` of each path."""
    totals = np.zeros(len(paths.time_ms), TOTALS)
    for i in range(len(totals)):
        total, first, last = totals[i], paths.first[i], paths.first[i + 1] - 1
        for k in range(first, last + 1):
            arc = paths.arcs[k]
            start, stop = (
                paths.span[i, 0] if k == first else 0.0,
                paths.span[i, 1] if k == last else 1.0,
            )
            total.driving_ms += part_ms(costs.arc_ms[arc], stop) - part_ms(costs.arc_ms[arc], start)
            total.distance_m += edge_m[edge_of(arc_link[arc])] * (stop - start)
            if k > first:
                total.junction_ms += costs.turn_ms[turns[k]]
                total.banned_turns += costs.turn_banned[turns[k]]
                if kind[turns[k]] < len(total.turns):
                    total.turns[kind[turns[k]]] += 1
    return totals


@kernel
def trace(
    edges: Edges, points: ShapePoints, arc_link: Int32s, paths: Paths, origs: Array, dests: Array
) -> tuple[Floats, Int32s]:
    """Each path's (lon, lat) points between its snaps, and where each path's points start.

    Every path has at least two, so that equal ends still make a line.
    """
    first_point, lat, lon, along_m = edges.first_point, points.lat, points.lon, points.along_m
    size = 2 * len(origs)
    for arc in paths.arcs:
        size += first_point[edge_of(arc_link[arc]) + 1] - first_point[edge_of(arc_link[arc])] - 1
    line, first, size = np.empty((size, 2)), np.zeros(len(origs) + 1, np.int32), 0
    for i in range(len(origs)):
        line[size, 0], line[size, 1] = origs[i].lon, origs[i].lat
        size += 1
        for k in range(paths.first[i], paths.first[i + 1]):
            edge, backward = divmod(arc_link[paths.arcs[k]], 2)
            low, high, length_m = first_point[edge], first_point[edge + 1] - 1, edges.length_m[edge]
            start_m = paths.span[i, 0] * length_m + _SAME_M if k == paths.first[i] else -1.0
            is_last = k == paths.first[i + 1] - 1
            stop_m = paths.span[i, 1] * length_m - _SAME_M if is_last else np.inf
            for step in range(1, high - low + 1):
                point = high - step if backward else low + step
                if start_m < (length_m - along_m[point] if backward else along_m[point]) < stop_m:
                    line[size, 0], line[size, 1] = lon[point], lat[point]
                    size += 1
        line[size, 0], line[size, 1] = dests[i].lon, dests[i].lat
        size += 1
        first[i + 1] = size
    return line[:size], first
