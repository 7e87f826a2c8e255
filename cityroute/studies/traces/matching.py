"""Map matching from end to end: arrays of fixes in, paths and the fixes' positions on them out."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int32s, Int64s
from cityroute.base.compiled import in_threads
from cityroute.base.geodesy import distance_m
from cityroute.network.along import along
from cityroute.network.links import edge_of, is_backward
from cityroute.routing.paths import Paths
from cityroute.routing.weighted_graph import WeightedGraph
from cityroute.search.viterbi import (
    BEGINS,
    TURNS_BACK,
    Lattice,
    MatchedLegs,
    TransitionModel,
    best_matches,
)
from cityroute.studies.traces.detours import forbid_detours
from cityroute.studies.traces.lattice import Traces, build_lattice, estimate_accuracy_m
from cityroute.studies.traces.model_costs import (
    BEST_ACCURACY_M,
    WORST_ACCURACY_M,
    plane_scale,
    transition_graph,
)
from cityroute.studies.traces.positions import POSITION, ArcChain, locate_fixes

BLOCK_FIXES = (
    4_000  # A thread matches this many at a time, so their candidates fit the CPU's cache.
)

_TRANSITION_GRAPHS: WeakKeyDictionary[WeightedGraph, TransitionModel] = WeakKeyDictionary()


class Matched(NamedTuple):
    """The matches of some traces. A trace has any number of unbroken *pieces*, each of *legs*.

    A leg is a legal path. A piece has a further leg wherever the vehicle did what no single route
    may do: it turned round between junctions, or it left a private road that it had entered.
    """

    paths: Paths  # The legs.
    leg_piece: Int32s  # The piece that each leg belongs to.
    turned: Bools  # Whether each leg begins by turning round.
    piece_trace: Int64s  # The trace that each piece belongs to.
    fixes: Array  # A `POSITION` record for each fix.


def traces_of(points: Sequence[Floats], seconds: Sequence[Floats] | None = None) -> Traces:
    """Build `Traces` of unknown accuracy from an array of (lat, lon) rows for each trace.

    A trace may be empty. `seconds` has the times of each trace's fixes, if they are known.
    """
    first = np.cumsum([0, *map(len, points)], dtype=np.int64)
    return Traces(
        first,
        np.ascontiguousarray(np.concatenate([np.empty((0, 2)), *points])),
        np.full(first[-1], np.nan) if seconds is None else np.concatenate([np.empty(0), *seconds]),
        np.full(first[-1], np.nan),
        np.zeros(first[-1], np.int64),
    )


def match_traces(weighted: WeightedGraph, traces: Traces) -> Matched:
    """Match traces to the roads, in blocks that are spread over every core.

    A trace's match does not depend on the other traces.
    """
    if weighted not in _TRANSITION_GRAPHS:
        _TRANSITION_GRAPHS[weighted] = transition_graph(weighted)
    count = len(traces.first) - 1
    cuts = [0, *(1 + np.flatnonzero(np.diff(traces.first[:-1] // BLOCK_FIXES))).tolist(), count]
    blocks = in_threads(lambda span: _match_block(weighted, traces.between(*span)), pairwise(cuts))
    return blocks[0] if len(blocks) == 1 else _join_blocks(blocks, cuts)


def _match_block(weighted: WeightedGraph, traces: Traces) -> Matched:
    """Match some traces in this thread: build their lattice, search it, and locate each fix."""
    network, unknown = weighted.network, np.isnan(traces.accuracy_m)
    stated_m = traces.accuracy_m.clip(BEST_ACCURACY_M, WORST_ACCURACY_M)
    traces = traces._replace(accuracy_m=np.where(unknown, BEST_ACCURACY_M, stated_m))
    lattice, anchors, anchor_of = build_lattice(weighted, traces)
    estimated_m = estimate_accuracy_m(traces, lattice, plane_scale(weighted))
    estimated_m = estimated_m.repeat(np.diff(traces.first))[unknown]
    if (estimated_m > BEST_ACCURACY_M).any():  # A noisy trace needs a wider lattice.
        traces.accuracy_m[unknown] = estimated_m.clip(min=BEST_ACCURACY_M)
        lattice, anchors, anchor_of = build_lattice(weighted, traces)

    legs, chosen, step = _search(weighted, traces, lattice, anchors)
    leg_piece = np.cumsum(legs.joint == BEGINS, dtype=np.int32) - 1
    chain = _arc_chain(weighted, legs, leg_piece)

    positions = np.zeros(len(traces.points), POSITION)
    positions["piece"] = positions["step"] = -1
    positions["step"][anchors] = step
    positions["fraction"][anchors[chosen >= 0]] = lattice.candidates["fraction"][
        chosen[chosen >= 0]
    ]
    locate_fixes(network.edges, network.points, chain, traces, anchor_of, positions)
    placed = np.flatnonzero(positions["piece"] >= 0)
    lat, lon = on_links(
        weighted, chain.link[positions["step"][placed]], positions["fraction"][placed]
    ).T
    positions["lat"][placed], positions["lon"][placed] = lat, lon
    positions["snap_m"][placed] = distance_m(lat, lon, *traces.points[placed].T)

    first_fixes = placed[np.diff(positions["piece"][placed], prepend=-1) > 0]
    return Matched(
        Paths(np.zeros(len(leg_piece), np.int64), *legs[:4]),
        leg_piece,
        legs.joint == TURNS_BACK,
        traces.first.searchsorted(first_fixes, "right") - 1,
        positions,
    )


def _search(
    weighted: WeightedGraph, traces: Traces, lattice: Lattice, anchors: Int64s
) -> tuple[MatchedLegs, Int32s, Int32s]:
    """Return the `best_matches` of a lattice, searching again until none makes a false detour.

    Each round forbids a step between two anchors for good, so the rounds come to an end.
    """
    roads, ms = _TRANSITION_GRAPHS[weighted], weighted.costs.arc_ms
    times, accuracy_m = traces.seconds, traces.accuracy_m
    while True:
        found = best_matches(roads, lattice)
        if not forbid_detours(lattice, anchors, times, accuracy_m, roads.arc_m, ms, *found):
            return found


def on_links(weighted: WeightedGraph, links: Array, fractions: Floats) -> Floats:
    """Return the (lat, lon) at a fraction of the way along each link."""
    return along(
        weighted.network, edge_of(links), np.where(is_backward(links), 1 - fractions, fractions)
    )


def _arc_chain(weighted: WeightedGraph, legs: MatchedLegs, leg_piece: Int32s) -> ArcChain:
    """Lay the legs' arcs end to end, with only the driven part of each leg's first and last."""
    link = weighted.turns.arc_link[legs.arcs]
    from_m, to_m = np.zeros(len(link)), weighted.network.edges.length_m[edge_of(link)]
    from_m[legs.first[:-1]] = legs.start * to_m[legs.first[:-1]]
    to_m[legs.first[1:] - 1] *= legs.stop
    at_m = np.concatenate([[0.0], np.cumsum(to_m - from_m)])
    return ArcChain(link, np.repeat(leg_piece, np.diff(legs.first)), from_m, at_m)


def _join_blocks(blocks: list[Matched], first_trace: list[int]) -> Matched:
    """Concatenate the blocks' matches, renumbering their traces, pieces and steps in place."""
    pieces = steps = 0
    for block, trace in zip(blocks, first_trace, strict=False):
        placed = block.fixes["piece"] >= 0
        block.fixes["piece"] += pieces * placed
        block.fixes["step"] += steps * placed
        block.leg_piece[:] += pieces
        block.piece_trace[:] += trace
        block.paths.first[:] += steps
        pieces, steps = pieces + len(block.piece_trace), steps + len(block.paths.arcs)
    each_paths, leg_piece, turned, piece_trace, fixes = zip(*blocks, strict=True)
    weight, _, arcs, start, stop = map(np.concatenate, zip(*each_paths, strict=True))
    first = np.concatenate([*(paths.first[:-1] for paths in each_paths), [steps]], dtype=np.int32)
    return Matched(
        Paths(weight, first, arcs, start, stop),
        np.concatenate(leg_piece),
        np.concatenate(turned),
        np.concatenate(piece_trace),
        np.concatenate(fixes, dtype=POSITION),
    )
