"""The shape of the hierarchy: which shortcuts exist, whatever the weights.

A *vertex* is an arc, numbered in the order of contraction. Contracting vertex x adds a shortcut
u → w for every u → x and x → w with u and w above x. Each edge is kept at its lower end, in one of
two *rows*: row 2x + UP has the edges that leave x, and row 2x + DOWN those that enter it.

The upper end of an edge is always an ancestor of the lower one in the *elimination tree*, so its
depth in that tree names it. Searches keep their labels by depth, in arrays that stay in the cache.
Vertices are in postorder: a subtree is a run of consecutive vertices that ends with its root.
"""

from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Floats, Int32s, group_starts
from cityroute.base.compiled import kernel
from cityroute.search.graph import TurnGraph
from cityroute.search.hierarchy.order import order_arcs

UP, DOWN = 0, 1
NONE = -1


class Hierarchy(NamedTuple):
    """Row r has the edges `first_edge[r]:first_edge[r + 1]`, from the highest upper end down.

    The edges `below[first_below[r]:first_below[r + 1]]` join r's vertex to lower ones, in r's
    direction. Indices are unsigned where that spares a hot loop Numba's test for negative ones.
    """

    arc_vertex: Int32s
    vertex_arc: Int32s
    parent: Int32s  # In the elimination tree. A root has the number of vertices here.
    depth: Array
    first_edge: Array
    edge_row: Array
    edge_depth: Array  # Of the upper end.
    first_below: Array
    below: Array
    edge_turn: Int32s  # The turn that each edge stands for, or `NONE` for a shortcut.


def build_hierarchy(
    graph: TurnGraph, arc_tail: Int32s, arc_head: Int32s, x: Floats, y: Floats
) -> Hierarchy:
    """Order and contract the arcs, given each one's junctions and where those lie on a plane."""
    return contract(graph, order_arcs(arc_tail, arc_head, x, y))


def contract(graph: TurnGraph, order: Int32s) -> Hierarchy:
    """Contract a graph's arcs in the given order."""
    vertex_arc, arc_vertex, parent, depth = _postorder(order, *_elimination_tree(graph, order))
    tail, head = arc_vertex[graph.turn_from], arc_vertex[graph.turn_to]
    turn_row = 2 * np.minimum(tail, head) + (tail > head).astype(np.int32)
    first_turn, turns = _group(turn_row, 2 * len(parent))
    first_edge, upper, turn_edge = _contract(first_turn, turns, np.maximum(tail, head))
    edge_row = np.repeat(np.arange(2 * len(parent), dtype=np.int32), np.diff(first_edge))
    first_below, below = _group(2 * upper + (~edge_row & 1), 2 * len(parent))
    edge_turn = np.full(len(upper) + 1, NONE, np.int32)
    edge_turn[turn_edge] = np.arange(len(turn_edge))  # A turn from a loop into itself has no edge.
    return Hierarchy(
        arc_vertex=arc_vertex,
        vertex_arc=vertex_arc,
        parent=parent,
        depth=depth,
        first_edge=first_edge.view(np.uint32),
        edge_row=edge_row.view(np.uint32),
        edge_depth=depth[upper],
        first_below=first_below.view(np.uint32),
        below=below.view(np.uint32),
        edge_turn=edge_turn[:-1],
    )


def _group(keys: Int32s, groups: int) -> tuple[Int32s, Int32s]:
    """`first` and `members`, such that `members[first[g]:first[g + 1]]` are where keys equal g."""
    first = group_starts(keys, groups)
    return first, _counting_sort(keys, first.copy())


@kernel
def _counting_sort(keys: Int32s, next_slot: Int32s) -> Int32s:
    members = np.empty(len(keys), np.int32)
    for member, key in enumerate(keys):
        members[next_slot[key]] = member
        next_slot[key] += 1
    return members


@kernel
def _elimination_tree(graph: TurnGraph, order: Int32s) -> tuple[Int32s, Int32s]:
    """Each arc's parent (the first later arc that its subtree touches), and its subtree's size."""
    arcs = len(order)
    above, size = np.full(arcs, arcs, np.int32), np.full(arcs, 1, np.int32)
    toward_root = np.full(arcs, NONE, np.int32)

    def adopt(arc: int, neighbour: int) -> None:
        while toward_root[neighbour] != NONE and neighbour != arc:
            onward, toward_root[neighbour] = toward_root[neighbour], arc
            if onward == neighbour:
                above[neighbour] = arc
                size[arc] += size[neighbour]
            neighbour = onward

    for arc in order:
        toward_root[arc] = arc
        for turn in range(graph.first_in[arc], graph.first_in[arc + 1]):
            adopt(arc, graph.turn_from[turn])
        for i in range(graph.first_out[arc], graph.first_out[arc + 1]):
            adopt(arc, graph.turn_to[graph.out_turn[i]])
    return above, size


@kernel
def _postorder(order: Int32s, above: Int32s, size: Int32s) -> tuple[Int32s, Int32s, Int32s, Array]:
    """Number the arcs subtree by subtree. Such an order has the same shortcuts."""
    arcs = len(order)
    vertex_arc, parent = np.empty(arcs, np.int32), np.empty(arcs, np.int32)
    depth = np.empty(arcs, np.uint16)
    arc_vertex = np.full(arcs + 1, arcs, np.int32)
    free_below = np.full(arcs + 1, arcs, np.int32)
    for arc in order[::-1]:
        vertex = free_below[above[arc]] - 1
        free_below[above[arc]] -= size[arc]
        arc_vertex[arc] = free_below[arc] = vertex
        vertex_arc[vertex], parent[vertex] = arc, arc_vertex[above[arc]]
        depth[vertex] = 0 if above[arc] == arcs else depth[parent[vertex]] + 1
    return vertex_arc, arc_vertex[:arcs], parent, depth


@kernel
def _contract(first_turn: Int32s, turns: Int32s, turn_upper: Int32s) -> tuple[Int32s, ...]:
    """Fill the rows in order. Return their bounds, each edge's upper end and each turn's edge."""
    rows = len(first_turn) - 1
    first_edge = np.zeros(rows + 1, np.int32)
    turn_edge = np.full(len(turns), NONE, np.int32)
    upper = np.empty(4 * len(turns) + rows, np.int32)
    edge_to = np.full(rows // 2, NONE, np.int32)
    # A finished row waits in a linked list at each of its upper ends in turn, from the lowest.
    first_waiting, next_waiting = np.full(rows, NONE, np.int32), np.empty(rows, np.int32)
    waiting_edge = np.empty(rows, np.int32)

    def wait(row: int, edge: int) -> None:
        if edge >= first_edge[row]:
            heir = 2 * upper[edge] + (~row & 1)
            waiting_edge[row], next_waiting[row] = edge, first_waiting[heir]
            first_waiting[heir] = row

    def include(row: int, end: int) -> None:
        if end > row >> 1 and edge_to[end] < first_edge[row]:
            edge_to[end] = slot = first_edge[row + 1]
            first_edge[row + 1] += 1
            while slot > first_edge[row] and upper[slot - 1] < end:
                upper[slot] = upper[slot - 1]
                slot -= 1
            upper[slot] = end

    for row in range(rows):
        first_edge[row + 1] = first_edge[row]
        if first_edge[row] + rows > len(upper):
            upper = np.concatenate((upper, upper))
        while first_waiting[row] != NONE:
            lower = first_waiting[row]
            first_waiting[row] = next_waiting[lower]
            for edge in range(first_edge[lower ^ 1], first_edge[(lower ^ 1) + 1]):
                include(row, upper[edge])
            wait(lower, waiting_edge[lower] - 1)
        for i in range(first_turn[row], first_turn[row + 1]):
            include(row, turn_upper[turns[i]])
        for edge in range(first_edge[row], first_edge[row + 1]):
            edge_to[upper[edge]] = edge
        for i in range(first_turn[row], first_turn[row + 1]):
            if turn_upper[turns[i]] != row >> 1:
                turn_edge[turns[i]] = edge_to[turn_upper[turns[i]]]
        wait(row, first_edge[row + 1] - 1)
    return first_edge, upper[: first_edge[rows]].copy(), turn_edge
