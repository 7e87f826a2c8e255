"""Times between many points: sweep up from a block of origins, then down to every destination.

A label is a row of `BLOCK` times, one for each origin of the block, so that an edge costs a few
vector instructions. A sweep visits only the vertices that its points can reach.
"""

from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Int32s
from cityroute.base.compiled import in_threads, kernel, thread_count
from cityroute.search.graph import NEVER, ManyEnds
from cityroute.search.hierarchy.contraction import DOWN, UP
from cityroute.search.hierarchy.customization import Metric
from cityroute.search.hierarchy.vectors import BLOCK, new_labels, relax


class Entries(NamedTuple):
    """The `Ends` of some points, sorted by vertex."""

    vertex: Int32s
    point: Int32s
    offset_ms: Int32s


def time_matrix(metric: Metric, origs: ManyEnds, dests: ManyEnds) -> Int32s:
    """The least time from each origin (a row) to each destination (a column), or `NEVER`."""
    rows, columns = len(origs.first) - 1, len(dests.first) - 1
    matrix = np.empty((rows, columns), np.int32)
    targets = _entries(metric, dests, 0, columns)
    descent = _reachable(metric, targets.vertex, DOWN)

    def fill(starts: range) -> None:
        for start in starts:
            sources = _entries(metric, origs, start, min(start + BLOCK, rows))
            ascent = _reachable(metric, sources.vertex, UP)
            climbed = _sweep_up(metric, ascent, sources)
            arrived = _sweep_down(metric, ascent, climbed, descent, targets, columns)
            _transpose(arrived, matrix[start : start + BLOCK])

    blocks, threads = range(0, rows, BLOCK), thread_count()
    in_threads(fill, [blocks[thread::threads] for thread in range(min(threads, len(blocks)))])
    return matrix


def _entries(metric: Metric, points: ManyEnds, start: int, stop: int) -> Entries:
    first = points.first[start : stop + 1]
    vertex = metric.arc_vertex[points.arc[first[0] : first[-1]]]
    point = np.repeat(np.arange(stop - start, dtype=np.int32), np.diff(first))
    order = np.argsort(vertex)
    return Entries(vertex[order], point[order], points.offset_ms[first[0] : first[-1]][order])


@kernel
def _reachable(metric: Metric, seeds: Int32s, side: int) -> Int32s:
    """The vertices that edges on one side join to `seeds`. Both are in ascending order."""
    vertices = len(metric.parent)
    found, count = np.empty(min(vertices, len(seeds) * metric.height), np.int32), 0
    marked = np.zeros(metric.height, np.bool_)
    for i, vertex in enumerate(seeds):
        marked[metric.depth[vertex]] = True
        # Ancestors from the next seed up are that seed's too, and wait for it.
        next_seed = seeds[i + 1] if i + 1 < len(seeds) else vertices
        while vertex < next_seed:
            if marked[metric.depth[vertex]]:
                marked[metric.depth[vertex]] = False
                found[count], count = vertex, count + 1
                row = 2 * vertex + side
                for edge in range(metric.first_edge[row], metric.first_edge[row + 1]):
                    marked[metric.edge_depth[edge]] = True
            vertex = metric.parent[vertex]
    return found[:count]


@kernel
def _sweep_up(metric: Metric, ascent: Int32s, sources: Entries) -> Int32s:
    """The time from each origin to each vertex of `ascent`, going only up."""
    climbed = new_labels(len(ascent))
    labels = new_labels(metric.height)
    entry = 0
    for i, vertex in enumerate(ascent):
        depth = metric.depth[vertex]
        relax(climbed, i, labels, depth, 0)
        for origin in range(BLOCK):
            labels[depth, origin] = NEVER
        while entry < len(sources.vertex) and sources.vertex[entry] == vertex:
            origin = sources.point[entry]
            climbed[i, origin] = min(climbed[i, origin], sources.offset_ms[entry])
            entry += 1
        row = 2 * vertex + UP
        for edge in range(metric.first_edge[row], metric.first_edge[row + 1]):
            relax(labels, metric.edge_depth[edge], climbed, i, metric.edge_ms[edge])
    return climbed


@kernel
def _sweep_down(
    metric: Metric, ascent: Int32s, climbed: Int32s, descent: Int32s, targets: Entries, columns: int
) -> Int32s:
    """The time from each origin to each destination, given those of the upward sweep."""
    labels = new_labels(metric.height)
    arrived = new_labels(columns)
    up, entry = len(ascent) - 1, len(targets.vertex) - 1
    for vertex in descent[::-1]:
        depth = metric.depth[vertex]
        for origin in range(BLOCK):
            labels[depth, origin] = NEVER
        while up >= 0 and ascent[up] >= vertex:
            if ascent[up] == vertex:
                relax(labels, depth, climbed, up, 0)
            up -= 1
        row = 2 * vertex + DOWN
        for edge in range(metric.first_edge[row], metric.first_edge[row + 1]):
            relax(labels, depth, labels, metric.edge_depth[edge], metric.edge_ms[edge])
        while entry >= 0 and targets.vertex[entry] == vertex:
            relax(arrived, targets.point[entry], labels, depth, targets.offset_ms[entry])
            entry -= 1
    return arrived


@kernel
def _transpose(arrived: Int32s, rows: Int32s) -> None:
    """Copy a square at a time, which keeps both sides in the cache."""
    for start in range(0, len(arrived), BLOCK):
        stop = min(start + BLOCK, len(arrived))
        for origin in range(len(rows)):
            for column in range(np.uint32(start), np.uint32(stop)):
                rows[origin, column] = arrived[column, origin]
