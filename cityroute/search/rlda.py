"""The reverse labeling Dijkstra algorithm (Zhu and Sun, 2021).

RLDA labels arcs, not junctions, backward from the destination. ρ(a) is the least weight from the
start of arc a to the destination, and γ(a) is the arc to take next:

    ρ(a) = L(a) + min over turns (a, b) of Λ(a, b) + ρ(b)      γ(a) = the b that gives the minimum

Arcs are settled in order of ρ, which makes the labels exact on any network, cycles included.
"""

from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Int32s, Int64s
from cityroute.base.compiled import kernel
from cityroute.search.graph import UNREACHABLE, Amounts, Ends, TurnGraph, turn_between
from cityroute.search.heap import pop, push

ARRIVED = -1
"""γ of the last arc of a path, and of an arc with no label."""


class Labels(NamedTuple):
    """Exact for the arcs in `settled`, which are in order of ρ. Others have upper bounds."""

    rho: Int64s
    gamma: Int32s
    settled: Int32s


@kernel
def _settle(
    graph: TurnGraph, weights: Amounts, dest: Ends, lead: Int64s, limit: int, labels: Labels
) -> int:
    """Settle arcs until none can beat the limit or the best trip, and count them.

    `lead[a]` is the weight from the origin to arc a, where the trip can begin with that arc.
    """
    first_in, turn_from, (rho, gamma, settled) = graph.first_in, graph.turn_from, labels
    room = len(turn_from) + len(dest.arc)
    keys, arcs, size, count = np.empty(room, np.int64), np.empty(room, np.int32), 0, 0
    for i in range(len(dest.arc)):
        if dest.offset[i] < rho[dest.arc[i]]:
            rho[dest.arc[i]] = dest.offset[i]
            size = push(keys, arcs, size, dest.offset[i], dest.arc[i])

    while size > 0:
        rho_b, b, size = pop(keys, arcs, size)
        if rho_b > limit:
            break
        if rho_b > rho[b]:
            continue  # A better label for b has been settled already.
        settled[count], count = b, count + 1
        limit = min(limit, lead[b] + rho_b - 1)
        for turn in range(first_in[b], first_in[b + 1]):
            a = turn_from[turn]
            rho_a = min(weights.arc[a] + weights.turn[turn], UNREACHABLE) + rho_b
            if rho_a < rho[a]:
                rho[a], gamma[a] = rho_a, b
                size = push(keys, arcs, size, rho_a, a)
    return count


def label_arcs(
    graph: TurnGraph,
    weights: Amounts,
    dest: Ends,
    limit: int = UNREACHABLE,
    orig: Ends | None = None,
) -> Labels:
    """Label every arc up to the limit or, given an origin, up to the best trip from there."""
    arcs = len(weights.arc)
    rho, lead = np.full((2, arcs), UNREACHABLE, np.int64)
    if orig is not None:
        np.minimum.at(lead, orig.arc, orig.offset)
    labels = Labels(rho, np.full(arcs, ARRIVED, np.int32), np.empty(arcs, np.int32))
    count = _settle(graph, weights, dest, lead, limit, labels)
    return labels._replace(settled=labels.settled[:count])


def best_path(graph: TurnGraph, weights: Amounts, orig: Ends, dest: Ends) -> tuple[int, Int32s]:
    """The least weight and the arcs that give it, or `UNREACHABLE` and no arcs."""
    rho, gamma, _ = label_arcs(graph, weights, dest, orig=orig)
    trips = zip((orig.offset + rho[orig.arc]).tolist(), orig.arc.tolist(), strict=True)
    weight, arc = min([(UNREACHABLE, ARRIVED), *trips])
    path = []
    while arc != ARRIVED:
        path.append(arc)
        arc = gamma.item(arc)
    return weight, np.array(path, np.int32)


@kernel
def carry(graph: TurnGraph, labels: Labels, amounts: Amounts, sums: Int64s) -> None:
    """Add up other amounts along γ. `sums` comes with the offset of each arc that ends a path."""
    for a in labels.settled:
        b = labels.gamma[a]
        if b != ARRIVED:
            turn = turn_between(graph.first_in, graph.turn_from, a, b)
            sums[a] = amounts.arc[a] + amounts.turn[turn] + sums[b]
