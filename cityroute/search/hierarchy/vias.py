"""The best paths through a given *via* arc, for a few hundred vias at once.

The vias are the ancestors of a trip's ends in the elimination tree. They are the arcs that cut the
network around and between the ends, so every path from one end to the other passes some. One pass
up the ancestors and one pass down give each its exact weight from the origin and to the
destination.
"""

from typing import Any, NamedTuple

import numpy as np

from cityroute.base.arrays import Int32s, Int64s
from cityroute.base.compiled import jitable
from cityroute.search.graph import UNREACHABLE, Ends
from cityroute.search.hierarchy.contraction import DOWN, NONE, UP
from cityroute.search.hierarchy.customization import Metric
from cityroute.search.hierarchy.paths import unpack
from cityroute.search.hierarchy.vectors import offer


class Tree(NamedTuple):
    """The best paths between one end of a trip and each via."""

    weight: Int64s
    nearer: Int32s  # The next via toward that end, or `NONE`.
    edge: Int32s  # The hierarchy's edge between each via and its `nearer`.


class Vias(NamedTuple):
    """The vias of one trip, in ascending order of vertex, with the best paths through them."""

    vertex: Int32s
    weight: Int64s  # Of the best path through each via; `UNREACHABLE` or more if there is none.
    from_orig: Tree
    to_dest: Tree


@jitable
def label_vias(metric: Metric, orig: Ends, dest: Ends) -> Vias:
    """Find a trip's vias, and the weight of the best path through each."""
    vertices = _ancestors(metric, orig, dest)
    from_orig = _label_tree(
        metric, vertices, orig, np.int64(UP)
    )  # As a constant it would compile twice.
    to_dest = _label_tree(metric, vertices, dest, np.int64(DOWN))
    weight = np.empty(len(vertices), np.int64)
    for via in range(len(vertices)):
        weight[via] = from_orig.weight[via] + to_dest.weight[via]
    return Vias(vertices, weight, from_orig, to_dest)


@jitable
def path_by(metric: Metric, vias: Vias, via: int) -> Int32s:
    """Return the arcs of the best path through a via, whose weight must be below `UNREACHABLE`."""
    from_orig, to_dest = vias.from_orig, vias.to_dest
    path = np.empty(2 * len(vias.vertex) + 1, np.int32)
    start = stop = len(vias.vertex) + 1
    first = last = via
    while from_orig.nearer[first] != NONE:
        start -= 1
        path[start], first = from_orig.edge[first], from_orig.nearer[first]
    while to_dest.nearer[last] != NONE:
        path[stop], last = to_dest.edge[last], to_dest.nearer[last]
        stop += 1
    path[start - 1] = ~metric.vertex_arc[vias.vertex[first]]
    return unpack(metric.halves, path[start - 1 : stop])


@jitable
def _ancestors(metric: Metric, orig: Ends, dest: Ends) -> Int32s:
    """The vertices of both ends and all their ancestors, in ascending order."""
    vertices, count, vertex = len(metric.parent), 0, NONE
    found = np.empty(min(vertices, (len(orig.arc) + len(dest.arc)) * metric.height), np.int32)
    while True:
        following = metric.parent[vertex] if count else vertices
        for arcs in (orig.arc, dest.arc):
            for arc in arcs:
                if vertex < metric.arc_vertex[arc] < following:
                    following = metric.arc_vertex[arc]
        if following == vertices:
            return found[:count]
        found[count] = vertex = following
        count += 1


@jitable
def _label_tree(metric: Metric, vertices: Int32s, ends: Ends, side: Any) -> Tree:
    """The best paths from an origin to `vertices` if `side` is `UP`; else on to a destination."""
    first_edge, edge_depth, edge_weight = metric.first_edge, metric.edge_depth, metric.edge_weight
    count = len(vertices)
    tree = Tree(np.empty(count, np.int64), np.empty(count, np.int32), np.empty(count, np.int32))
    # Each label is a weight and where it came from. They are indexed by depth.
    labels = np.full((metric.height, 2), UNREACHABLE, np.int64)
    for via, vertex in enumerate(vertices):
        depth = metric.depth[vertex]
        for i, arc in enumerate(ends.arc):
            if metric.arc_vertex[arc] == vertex:
                offer(labels, depth, ends.offset[i], NONE)
        here, source, labels[depth, 0] = labels[depth, 0], labels[depth, 1], UNREACHABLE
        tree.weight[via], tree.nearer[via], tree.edge[via] = here, source >> 32, source
        if here < UNREACHABLE:
            for edge in range(first_edge[2 * vertex + side], first_edge[2 * vertex + side + 1]):
                offer(
                    labels, edge_depth[edge], here + edge_weight[edge], via << 32 | np.int64(edge)
                )
    for via in range(count - 1, -1, -1):
        here, row, best = tree.weight[via], 2 * vertices[via] + 1 - side, np.int64(NONE)
        for edge in range(first_edge[row], first_edge[row + 1]):
            offered = labels[edge_depth[edge], 0] + edge_weight[edge]
            if offered < here:
                here, best = offered, np.int64(edge)
        if best != NONE:
            tree.weight[via], tree.edge[via] = here, best
            tree.nearer[via] = labels[edge_depth[best], 1]
        depth = metric.depth[vertices[via]]
        labels[depth, 0], labels[depth, 1] = here, via
    return tree
