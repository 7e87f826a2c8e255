"""Many-to-many queries: sweep up from a block of origins, then down to every destination.

This is RPHAST on the elimination tree. A label holds a number or two for each origin of the block,
so that an edge costs a few vector instructions. A sweep visits only the vertices that its points
can reach.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Int32s, Int64s
from cityroute.base.compiled import in_threads, jitable, kernel, thread_count
from cityroute.search.graph import UNREACHABLE, ManyEnds
from cityroute.search.hierarchy.contraction import DOWN, UP
from cityroute.search.hierarchy.customization import Metric
from cityroute.search.hierarchy.vectors import BLOCK, gather, new_labels, relax


class Entries(NamedTuple):
    """The `Ends` of some points, sorted by vertex."""

    vertex: Int32s
    point: Int32s
    offset: Array


def coarse(weights: Int64s) -> Int32s:
    """Return the upper half of each weight, as 32-bit `values` for `sweep`.

    Such a sweep carries no other amount, and handles twice as many origins at a time.
    """
    return (weights >> 32).astype(np.int32)[:, None]


def sweep(
    metric: Metric,
    values: Array,
    origs: ManyEnds,
    dests: ManyEnds,
    consume: Callable[[slice, Array], object],
) -> None:
    """Find the best path from each origin to each destination, on every core.

    `values` has a row for each edge, from `carry` or `coarse`, and the ends' offsets have rows of
    the same kind. `consume(rows, cells)` gets a block of origins at a time: `cells[:, row, column]`
    are the sums of the values, which are all (the upper half of) `UNREACHABLE` if there is no path.
    """
    rows, columns, planes = len(origs.first) - 1, len(dests.first) - 1, values.shape[1]
    size, targets = BLOCK // planes, _entries(metric, dests, 0, columns)
    descent = _reachable(metric, targets.vertex, DOWN)

    def fill(starts: range) -> None:
        for start in starts:
            stop = min(start + size, rows)
            sources = _entries(metric, origs, start, stop)
            ascent = _reachable(metric, sources.vertex, UP)
            climbed = _sweep_up(metric, values, ascent, sources)
            arrived = _sweep_down(metric, values, (ascent, climbed), descent, targets, columns)
            cells = arrived.reshape(columns, planes, size).transpose(1, 2, 0)
            consume(slice(start, stop), cells[:, : stop - start])

    blocks, threads = range(0, rows, size), thread_count()
    in_threads(fill, [blocks[thread::threads] for thread in range(min(threads, len(blocks)))])


def _entries(metric: Metric, points: ManyEnds, start: int, stop: int) -> Entries:
    """Sort the ends of the points `start:stop` by vertex, numbering those points from 0."""
    first = points.first[start : stop + 1]
    vertex = metric.arc_vertex[points.arc[first[0] : first[-1]]]
    point = np.repeat(np.arange(stop - start, dtype=np.int32), np.diff(first))
    order = np.argsort(vertex)
    return Entries(vertex[order], point[order], points.offset[first[0] : first[-1]][order])


@kernel
def _reachable(metric: Metric, seeds: Int32s, side: int) -> Int32s:
    """The vertices that `UP` edges lead to from `seeds`, or from which `DOWN` edges lead to them.

    The seeds and the result are both in ascending order.
    """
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


@jitable
def _clear(labels: Array, row: int) -> None:
    for i in range(BLOCK):
        labels[row, i] = UNREACHABLE >> (64 - 8 * labels.itemsize)


@kernel
def _sweep_up(metric: Metric, values: Array, ascent: Int32s, sources: Entries) -> Array:
    """The label of each vertex of `ascent`, going only up."""
    climbed, labels = new_labels(len(ascent), values), new_labels(metric.height, values)
    for i in range(metric.height):
        _clear(labels, i)
    planes, entry = values.shape[1], 0
    for i, vertex in enumerate(ascent):
        depth = metric.depth[vertex]
        for slot in range(BLOCK):
            climbed[i, slot] = labels[depth, slot]
        _clear(labels, depth)
        while entry < len(sources.vertex) and sources.vertex[entry] == vertex:
            origin = sources.point[entry]
            if sources.offset[entry, 0] < climbed[i, origin]:
                for plane in range(planes):
                    climbed[i, plane * BLOCK // planes + origin] = sources.offset[entry, plane]
            entry += 1
        row = 2 * vertex + UP
        for edge in range(metric.first_edge[row], metric.first_edge[row + 1]):
            relax(labels, metric.edge_depth[edge], climbed, i, values, edge)
    return climbed


@kernel
def _sweep_down(
    metric: Metric,
    values: Array,
    upward: tuple[Int32s, Array],
    descent: Int32s,
    targets: Entries,
    columns: int,
) -> Array:
    """The label of each destination, given the vertices and the labels of the upward sweep."""
    (ascent, climbed), nothing = upward, np.zeros((1, 2), values.dtype)
    labels, arrived = new_labels(metric.height, values), new_labels(columns, values)
    for column in range(columns):
        _clear(arrived, column)
    up, entry = len(ascent) - 1, len(targets.vertex) - 1
    for vertex in descent[::-1]:
        depth = metric.depth[vertex]
        start, stop = metric.first_edge[2 * vertex + DOWN], metric.first_edge[2 * vertex + DOWN + 1]
        gather(labels, depth, metric.edge_depth, values, start, stop)
        while up >= 0 and ascent[up] >= vertex:
            if ascent[up] == vertex:
                relax(labels, depth, climbed, up, nothing, 0)
            up -= 1
        while entry >= 0 and targets.vertex[entry] == vertex:
            relax(arrived, targets.point[entry], labels, depth, targets.offset, entry)
            entry -= 1
    return arrived
