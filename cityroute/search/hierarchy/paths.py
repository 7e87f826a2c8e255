"""Point-to-point queries: climb the elimination tree from both ends, then unpack the shortcuts."""

from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Int32s, Int64s
from cityroute.base.compiled import inlined, kernel
from cityroute.search.graph import UNREACHABLE, Ends, ManyEnds, ends_of
from cityroute.search.hierarchy.contraction import DOWN, NONE, UP
from cityroute.search.hierarchy.customization import Metric
from cityroute.search.hierarchy.vectors import offer


class Climb(NamedTuple):
    """The vertices that a search passed, in ascending order, with each side's edge into them."""

    vertex: Int32s
    edge: Int32s  # Columns `UP` and `DOWN`. `NONE` where the label is an end's offset.


@kernel
def best_path(metric: Metric, orig: Ends, dest: Ends) -> tuple[int, Int32s]:
    """The least weight and the arcs that give it, or `UNREACHABLE` and no arcs."""
    climb, best, summit = _climb(metric, orig, dest)
    if best == UNREACHABLE:
        return UNREACHABLE, np.empty(0, np.int32)
    return best, unpack(metric.halves, _trace(metric, climb, summit))


@kernel
def best_paths(metric: Metric, origs: ManyEnds, dests: ManyEnds) -> tuple[Int64s, Int32s, Int32s]:
    """Find the best path from each origin to the destination with the same index.

    Returns `weight, first, arcs`. Path i is `arcs[first[i]:first[i + 1]]`, and weighs `weight[i]`.
    """
    pairs = len(origs.first) - 1
    weight, first = np.empty(pairs, np.int64), np.zeros(pairs + 1, np.int32)
    arcs = np.empty(pairs, np.int32)
    for pair in range(pairs):
        weight[pair], path = best_path(metric, ends_of(origs, pair), ends_of(dests, pair))
        first[pair + 1] = first[pair] + len(path)
        while len(arcs) < first[pair + 1]:
            arcs = np.concatenate((arcs, arcs))
        for i, arc in enumerate(path):
            arcs[first[pair] + i] = arc
    return weight, first, arcs[: first[pairs]].copy()


@inlined
def _climb(metric: Metric, orig: Ends, dest: Ends) -> tuple[Climb, int, int]:
    """Label the ancestors of both ends. Return the best weight too, and where in the climb it is.

    In postorder, every label still to be read belongs to an ancestor of the current vertex, so
    one slot for each depth is enough, however many branches the ends lie on.
    """
    first_edge, edge_depth, edge_weight = metric.first_edge, metric.edge_depth, metric.edge_weight
    vertices = len(metric.parent)
    room = min(vertices, (len(orig.arc) + len(dest.arc)) * metric.height)
    climb = Climb(np.empty(room, np.int32), np.empty((room, 2), np.int32))
    height = metric.height
    # Each label is a weight and the edge that gave it. They are indexed by side and depth.
    labels = np.full((2 * height, 2), UNREACHABLE, np.int64)
    best, summit, passed = UNREACHABLE, NONE, 0
    vertex = next_end = _enter(metric, orig, dest, NONE, labels)
    while vertex < vertices:
        if vertex == next_end:
            next_end = _enter(metric, orig, dest, vertex, labels)
        depth = metric.depth[vertex]
        through = labels[UP * height + depth, 0] + labels[DOWN * height + depth, 0]
        if through < best:
            best, summit = through, passed
        climb.vertex[passed] = vertex
        for side in (UP, DOWN):
            base = side * height
            here, climb.edge[passed, side] = labels[base + depth, 0], labels[base + depth, 1]
            labels[base + depth, 0] = UNREACHABLE
            if here < best:
                for edge in range(first_edge[2 * vertex + side], first_edge[2 * vertex + side + 1]):
                    offer(labels, base + edge_depth[edge], here + edge_weight[edge], edge)
        passed += 1
        vertex = min(metric.parent[vertex], next_end)
    return climb, best, summit


@inlined
def _enter(metric: Metric, orig: Ends, dest: Ends, vertex: int, labels: Int64s) -> int:
    """Label `vertex` with the offsets of the ends that lie on it. Return the next end's vertex."""
    next_end = len(metric.parent)
    for side, ends in enumerate((orig, dest)):
        for i, arc in enumerate(ends.arc):
            if metric.arc_vertex[arc] == vertex:
                offer(labels, side * metric.height + metric.depth[vertex], ends.offset[i], NONE)
            elif metric.arc_vertex[arc] > vertex:
                next_end = min(next_end, metric.arc_vertex[arc])
    return next_end


@inlined
def _trace(metric: Metric, climb: Climb, summit: int) -> Int32s:
    """Trace the best path back from its highest vertex, the `summit`, without unpacking it.

    The result is `~arc` for the first arc, and then the hierarchy's edges in driving order.
    """
    path = np.empty(2 * summit + 1, np.int32)
    start = stop = summit + 1
    for side in (DOWN, UP):
        at = summit
        while climb.edge[at, side] != NONE:
            edge = climb.edge[at, side]
            if side == DOWN:
                path[stop], stop = edge, stop + 1
            else:
                path[start - 1], start = edge, start - 1
            while metric.first_edge[2 * climb.vertex[at] + side] > edge:
                at -= 1
    path[start - 1] = ~metric.vertex_arc[climb.vertex[at]]
    return path[start - 1 : stop]


@inlined
def unpack(halves: Int32s, path: Int32s) -> Int32s:
    """Replace the edges of a path by their halves, round after round, until only arcs are left.

    The cost is in fetching `halves` from memory. Unlike a recursion, a round without branches lets
    the CPU wait for many of them at once.
    """
    while True:
        finer, size = np.empty(2 * len(path), np.int32), 0
        for i in range(len(path)):
            edge = max(path[i], 0)
            first = halves[edge, 0] if path[i] >= 0 else path[i]
            finer[size], finer[size + 1] = first, halves[edge, 1]
            size += 1 + (first >= 0)
        if size == len(path):
            return ~finer[:size]
        path = finer[:size]
