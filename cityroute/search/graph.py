"""All that a search sees: arcs, the turns between them, and whole numbers to add up.

A search minimizes one such amount, the *weight*. Any other, such as time or distance, can be
*carried*: summed along the paths that the weight chose.
"""

from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Int32s, Int64s, group_starts
from cityroute.base.compiled import jitable

UNREACHABLE = 2**62 - 1
"""The weight of a banned turn, a closed arc or no route. Two of them fit an int64."""


class TurnGraph(NamedTuple):
    """Turn t leads from arc `turn_from[t]` to arc `turn_to[t]`.

    Turns are sorted by (`turn_to`, `turn_from`), and no pair appears twice. Those into arc b are
    `first_in[b]:first_in[b + 1]`; those out of arc a are `out_turn[first_out[a]:first_out[a + 1]]`.
    """

    turn_from: Int32s
    turn_to: Int32s
    first_in: Int32s
    first_out: Int32s
    out_turn: Int32s


class Amounts(NamedTuple):
    """What each arc and each turn adds to a path: L and Λ, from 0 to `UNREACHABLE`."""

    arc: Int64s
    turn: Int64s


class Ends(NamedTuple):
    """The ways to begin or to finish one trip. An arc may be listed more than once.

    At an origin, `offset` is the amount from the origin to the start of `arc`. At a destination it
    is the amount from the start of `arc` to the destination. A path from one to the other adds up
    both offsets, and L(a) + Λ(a, b) for each of its turns (a, b).
    """

    arc: Int32s
    offset: Int64s


class ManyEnds(NamedTuple):
    """The `Ends` of many points: point i has the entries `first[i]:first[i + 1]`, maybe none."""

    first: Int32s
    arc: Int32s
    offset: Int64s


@jitable
def ends_of(many: ManyEnds, point: int) -> Ends:
    """Return the `Ends` of one of many points."""
    start, stop = many.first[point], many.first[point + 1]
    return Ends(many.arc[start:stop], many.offset[start:stop])


@jitable
def turn_between(first_in: Int32s, turn_from: Int32s, before: int, after: int) -> int:
    """Return the turn from arc `before` to arc `after`, or -1. The arrays are a `TurnGraph`'s."""
    found = -1
    for turn in range(first_in[after], first_in[after + 1]):
        if turn_from[turn] == before:
            found = turn
    return found


def turn_graph(arcs: int, turn_from: Array, turn_to: Array) -> tuple[TurnGraph, Array]:
    """Build a graph of `arcs` arcs from turns in any order.

    Also returns `order`, such that `values[order]` lines values for those turns up with the graph.
    """
    order = np.argsort(turn_to.astype(np.int64) * arcs + turn_from, kind="stable")
    tails, heads = turn_from[order].astype(np.int32), turn_to[order].astype(np.int32)
    graph = TurnGraph(
        turn_from=tails,
        turn_to=heads,
        first_in=group_starts(heads, arcs),
        first_out=group_starts(tails, arcs),
        out_turn=np.argsort(tails, kind="stable").astype(np.int32),
    )
    return graph, order
