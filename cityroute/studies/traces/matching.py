"""Matching any number of traces to the roads."""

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
from cityroute.search.viterbi import BEGINS, TURNS_BACK, Driven, Roadmap, best_matches
from cityroute.studies.traces.lattice import (
    ACCURACY_M,
    Traces,
    build_lattice,
    plane_scale,
    roadmap,
)
from cityroute.studies.traces.noise import noise_m
from cityroute.studies.traces.placing import PLACE, Chain, place_fixes

WORST_ACCURACY_M = 50.0  # A receiver that claims worse would leave no road preferred.
BLOCK_FIXES = 4_000  # For one thread at a time: their candidates then stay in the cache.

_ROADMAPS: WeakKeyDictionary[WeightedGraph, Roadmap] = WeakKeyDictionary()


class Matched(NamedTuple):
    """A trace is matched in unbroken *pieces*, and a piece is one or more *legs*.

    A leg is a legal path. The next begins where it ends: there the vehicle turned round between
    junctions, or left a private road again.
    """

    paths: Paths  # The legs.
    leg_piece: Int32s
    turned: Bools  # Whether each leg begins by turning round.
    piece_trace: Int64s
    fixes: Array  # A `PLACE` for each.


def traces_of(points: Sequence[Floats], seconds: Sequence[Floats] | None = None) -> Traces:
    """From each trace's rows of (lat, lon), of which there may be none, and their times."""
    first = np.cumsum([0, *map(len, points)], dtype=np.int64)
    return Traces(
        first,
        np.ascontiguousarray(np.concatenate([np.empty((0, 2)), *points])),
        np.full(first[-1], np.nan) if seconds is None else np.concatenate([np.empty(0), *seconds]),
        np.full(first[-1], np.nan),
    )


def match_traces(weighted: WeightedGraph, traces: Traces) -> Matched:
    """On every core. A trace's match does not depend on those beside it."""
    if weighted not in _ROADMAPS:
        _ROADMAPS[weighted] = roadmap(weighted)
    count = len(traces.first) - 1
    cuts = [0, *(1 + np.flatnonzero(np.diff(traces.first[:-1] // BLOCK_FIXES))).tolist(), count]
    blocks = in_threads(lambda span: _match(weighted, traces.between(*span)), pairwise(cuts))
    return blocks[0] if len(blocks) == 1 else _joined(blocks, cuts)


def _match(weighted: WeightedGraph, traces: Traces) -> Matched:
    network, unknown = weighted.network, np.isnan(traces.accuracy_m)
    stated_m = traces.accuracy_m.clip(ACCURACY_M, WORST_ACCURACY_M)
    traces = traces._replace(accuracy_m=np.where(unknown, ACCURACY_M, stated_m))
    lattice, anchors, anchor_of = build_lattice(weighted, traces)
    guessed_m = noise_m(traces, lattice, plane_scale(weighted)).repeat(np.diff(traces.first))[
        unknown
    ]
    if (guessed_m > ACCURACY_M).any():
        traces.accuracy_m[unknown] = guessed_m.clip(min=ACCURACY_M)
        lattice, anchors, anchor_of = build_lattice(weighted, traces)
    legs, chosen, step = best_matches(_ROADMAPS[weighted], lattice)
    leg_piece = np.cumsum(legs.joint == BEGINS, dtype=np.int32) - 1
    chain = _chain(weighted, legs, leg_piece)

    places = np.zeros(len(traces.points), PLACE)
    places["piece"] = places["step"] = -1
    places["step"][anchors] = step
    places["fraction"][anchors[chosen >= 0]] = lattice.candidates["fraction"][chosen[chosen >= 0]]
    place_fixes(network.edges, network.points, chain, traces, anchor_of, places)
    placed = np.flatnonzero(places["piece"] >= 0)
    lat, lon = on_links(weighted, chain.link[places["step"][placed]], places["fraction"][placed]).T
    places["lat"][placed], places["lon"][placed] = lat, lon
    places["snap_m"][placed] = distance_m(lat, lon, *traces.points[placed].T)

    opening = placed[np.diff(places["piece"][placed], prepend=-1) > 0]
    return Matched(
        Paths(np.zeros(len(leg_piece), np.int64), *legs[:4]),
        leg_piece,
        legs.joint == TURNS_BACK,
        traces.first.searchsorted(opening, "right") - 1,
        places,
    )


def on_links(weighted: WeightedGraph, links: Array, fractions: Floats) -> Floats:
    """The (lat, lon) at a fraction of each link."""
    return along(
        weighted.network, edge_of(links), np.where(is_backward(links), 1 - fractions, fractions)
    )


def _chain(weighted: WeightedGraph, legs: Driven, leg_piece: Int32s) -> Chain:
    link = weighted.turns.arc_link[legs.arcs]
    from_m, to_m = np.zeros(len(link)), weighted.network.edges.length_m[edge_of(link)]
    from_m[legs.first[:-1]] = legs.start * to_m[legs.first[:-1]]
    to_m[legs.first[1:] - 1] *= legs.stop
    at_m = np.concatenate([[0.0], np.cumsum(to_m - from_m)])
    return Chain(link, np.repeat(leg_piece, np.diff(legs.first)), from_m, at_m)


def _joined(blocks: list[Matched], first_trace: list[int]) -> Matched:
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
        np.concatenate(fixes, dtype=PLACE),
    )
