"""The order in which arcs are contracted.

Contracting the arcs between two groups of junctions fuses the groups, and joins every arc that
enters the result to every arc that leaves it. A good order keeps those boundaries small. Dead ends
and chains are fused first, and the rest is ordered by nested dissection.
"""

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int32s, Int64s
from cityroute.base.compiled import kernel
from cityroute.search.hierarchy.dissection import dissect, opposite_bundle

FUSING_ROUNDS = 5
"""A round halves every chain. On real cities, more than five gain nothing."""


def order_arcs(arc_tail: Int32s, arc_head: Int32s, x: Floats, y: Floats) -> Int32s:
    """Every arc, from the first to be contracted to the last."""
    stage = _stages(arc_tail, arc_head, np.ones(len(arc_tail)), x, y, FUSING_ROUNDS)
    return np.argsort(stage, kind="stable").astype(np.int32)


def _stages(tail: Int32s, head: Int32s, arcs: Array, x: Floats, y: Floats, rounds: int) -> Int32s:
    """The contraction stage of each group of `arcs[i]` arcs from `tail[i]` to `head[i]`.

    Junctions are fused for `rounds` more rounds, and what is left of the graph is then dissected.
    """
    apart = np.flatnonzero(tail != head)
    bundle, bundle_tail = _bundles(tail[apart], head[apart])
    bundle_arcs = np.bincount(bundle, arcs[apart], len(bundle_tail)).astype(np.int32)
    if rounds == 0:
        junctions, bundle_tail = np.unique(bundle_tail, return_inverse=True)
        bundle_stage = dissect(bundle_tail, bundle_arcs, x[junctions], y[junctions])
    else:
        group, goes_second = _fuse(bundle_tail, bundle_arcs, len(x))
        new_tail = group[bundle_tail]
        new_head = new_tail.reshape(-1, 2)[:, ::-1].ravel()
        later = _stages(new_tail, new_head, bundle_arcs, x, y, rounds - 1)
        bundle_stage = np.where(new_tail == new_head, 1 + goes_second, 2 + later)
    stage = np.zeros(len(tail), np.int32)  # Loops go first: they separate nothing.
    stage[apart] = bundle_stage[bundle]
    return stage


def _bundles(tail: Int32s, head: Int32s) -> tuple[Int64s, Array]:
    """Bundle arcs that have the same ends. Return each arc's bundle, and each bundle's tail."""
    ends = np.minimum(tail, head).astype(np.int64) << 32 | np.maximum(tail, head)
    pairs, pair = np.unique(ends, return_inverse=True)
    bundle_tail = np.column_stack([pairs >> 32, pairs & 0xFFFFFFFF]).astype(np.int32).ravel()
    return 2 * pair + (tail > head), bundle_tail


@kernel
def _fuse(bundle_tail: Int32s, bundle_arcs: Int32s, junctions: int) -> tuple[Int32s, Bools]:
    """Fuse junctions, two by two, with a neighbour that has at least half of their arcs.

    No cut gets larger by moving such a junction to that neighbour's side. Return the group of
    each junction, and whether each bundle is to be contracted after its opposite.
    """
    boundary = np.zeros(junctions, np.int64)
    goes_second = np.zeros(len(bundle_tail), np.bool_)
    for bundle, tail in enumerate(bundle_tail):
        back = opposite_bundle(bundle)
        boundary[tail] += bundle_arcs[bundle] + bundle_arcs[back]
        goes_second[bundle] = (bundle_arcs[bundle], bundle) < (bundle_arcs[back], back)

    group = np.empty(junctions, np.int32)
    for junction in range(junctions):
        group[junction] = junction
    taken = np.zeros(junctions, np.bool_)
    for bundle, tail in enumerate(bundle_tail):
        back = opposite_bundle(bundle)
        head, shared = bundle_tail[back], bundle_arcs[bundle] + bundle_arcs[back]
        if 2 * shared >= boundary[tail] and not (taken[tail] or taken[head]):
            group[tail] = head
            taken[tail] = taken[head] = True
    return group, goes_second
