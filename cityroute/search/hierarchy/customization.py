"""Putting weights on a hierarchy.

From the bottom up, each edge u → w gets the least weight through vertices below both of its ends:

    weight(u, w) = min(L(u) + Λ(u, w), min over lower x of weight(u, x) + weight(x, w))
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Int32s, Int64s
from cityroute.base.compiled import in_threads, kernel, thread_count
from cityroute.search.graph import UNREACHABLE, Amounts, TurnGraph
from cityroute.search.hierarchy.contraction import DOWN, NONE, UP, Hierarchy
from cityroute.search.hierarchy.vectors import offer

EDGES_PER_THREAD = 50_000
"""About a millisecond of work: any less does not pay for starting a thread."""


class Metric(NamedTuple):
    """All that a query reads: the arrays of a `Hierarchy` that it needs, and the edges' weights.

    `halves[e]` are the two edges that edge e stands for, in driving order. For a plain turn
    into an arc, the first is `~arc`. They mean nothing if the edge's weight is `UNREACHABLE`.
    """

    arc_vertex: Int32s
    vertex_arc: Int32s
    parent: Int32s
    depth: Array
    first_edge: Array
    edge_depth: Array
    height: int
    edge_weight: Int64s
    halves: Int32s


def customize(hierarchy: Hierarchy, graph: TurnGraph, weights: Amounts) -> Metric:
    """Make a hierarchy ready for queries under `weights`."""
    height = int(hierarchy.depth.max(initial=0)) + 1
    edge_weight = np.empty(len(hierarchy.edge_row), np.int64)
    halves = np.empty((len(edge_weight) + 1, 2), np.int32)  # Unpacking always reads row 0.
    customize_rows = partial(
        _customize_rows, hierarchy, graph, weights, height, edge_weight, halves
    )
    branches, trunk = _split_among_threads(hierarchy)
    in_threads(customize_rows, branches)
    customize_rows(trunk)
    return Metric(
        arc_vertex=hierarchy.arc_vertex,
        vertex_arc=hierarchy.vertex_arc,
        parent=hierarchy.parent,
        depth=hierarchy.depth,
        first_edge=hierarchy.first_edge,
        edge_depth=hierarchy.edge_depth,
        height=height,
        edge_weight=edge_weight,
        halves=halves,
    )


def _split_among_threads(hierarchy: Hierarchy) -> tuple[list[Int32s], Int32s]:
    """Split the vertices into whole subtrees for each thread, and the trunk that joins them."""
    parent, depth = hierarchy.parent, hierarchy.depth
    threads = max(1, min(thread_count(), len(hierarchy.edge_row) // EDGES_PER_THREAD))
    share = len(parent) // threads
    in_trunk, stops = np.zeros(len(parent), np.bool_), []
    for thread in range(1, threads):
        # A share may be a fifth off its size, so as to end high in the tree and leave a thin trunk.
        earliest, latest = thread * share - share // 5, thread * share + share // 5
        vertex = earliest + int(depth[earliest : latest + 1].argmin())
        stops.append(vertex + 1)
        while (vertex := parent[vertex]) < len(parent):
            in_trunk[vertex] = True
    vertices = np.arange(len(parent), dtype=np.int32)
    return [run[~in_trunk[run]] for run in np.split(vertices, stops)], vertices[in_trunk]


@kernel
def _customize_rows(
    hierarchy: Hierarchy,
    graph: TurnGraph,
    weights: Amounts,
    height: int,
    edge_weight: Int64s,
    halves: Int32s,
    vertices: Int32s,
) -> None:
    """Weigh the edges of `vertices`, in ascending order, from the finished rows below them."""
    first_edge, edge_row = hierarchy.first_edge, hierarchy.edge_row
    edge_depth, first_below = hierarchy.edge_depth, hierarchy.first_below
    best = np.empty((height, 2), np.int64)  # By depth: a weight, and the far half that gave it.
    near_half = np.empty(len(hierarchy.parent), np.int32)
    for vertex in vertices:
        depth = hierarchy.depth[vertex]
        for side in (UP, DOWN):
            row = 2 * vertex + side
            for edge in range(first_edge[row], first_edge[row + 1]):
                turn, weight = hierarchy.edge_turn[edge], UNREACHABLE
                if turn != NONE:
                    weight = min(
                        weights.arc[graph.turn_from[turn]] + weights.turn[turn], UNREACHABLE
                    )
                    halves[edge, 0] = ~graph.turn_to[turn]
                best[edge_depth[edge], 0], best[edge_depth[edge], 1] = weight, NONE
            for i in range(first_below[row], first_below[row + 1]):
                near = hierarchy.below[i]
                lower, near_weight = edge_row[near] ^ 1, edge_weight[near]
                near_half[lower // 2] = near
                for far in range(first_edge[lower], first_edge[lower + 1]):
                    if edge_depth[far] >= depth:
                        break
                    offer(best, edge_depth[far], near_weight + edge_weight[far], far)
            for edge in range(first_edge[row], first_edge[row + 1]):
                edge_weight[edge], far = best[edge_depth[edge], 0], best[edge_depth[edge], 1]
                if far != NONE:
                    halves[edge, side] = near_half[edge_row[far] // 2]
                    halves[edge, 1 - side] = far


@kernel
def carry(hierarchy: Hierarchy, graph: TurnGraph, metric: Metric, amounts: Amounts) -> Int64s:
    """Return two columns for each edge: its weight, and the sum of `amounts` along its path."""
    values = np.zeros((len(metric.edge_weight), 2), np.int64)
    for edge, weight in enumerate(metric.edge_weight):  # An edge comes after both its halves.
        values[edge, 0], turn = weight, hierarchy.edge_turn[edge]
        if weight < UNREACHABLE and metric.halves[edge, 0] >= 0:
            values[edge, 1] = values[metric.halves[edge, 0], 1] + values[metric.halves[edge, 1], 1]
        elif weight < UNREACHABLE:
            values[edge, 1] = amounts.arc[graph.turn_from[turn]] + amounts.turn[turn]
    return values
