"""Paths on a turn graph as elements: a link, a turn, a link and so on, ending with a link.

Link l is element l, and turn t is element `links + t`. The arcs that copy a link share its element,
so their flows add up before the link is priced.
"""

from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Bools, Floats, Int32s, Int64s
from cityroute.base.compiled import kernel
from cityroute.search.equilibrium.path_set import PathSet
from cityroute.search.graph import TurnGraph, turn_between


class TripEnds(NamedTuple):
    """Where trips can begin, or end: pair i at fractions of the arcs `first[i]:first[i + 1]`."""

    first: Int32s
    arc: Int32s
    fraction: Floats


@kernel
def elements_of(
    graph: TurnGraph, arc_link: Int32s, links: int, first: Int32s, arcs: Int32s
) -> tuple[Int64s, Int32s]:
    """Convert paths of arcs into paths of elements. Path i is `first[i]:first[i + 1]` in both."""
    starts, pool, size = np.zeros(len(first), np.int64), np.empty(2 * len(arcs), np.int32), 0
    for path in range(len(first) - 1):
        for k in range(first[path], first[path + 1]):
            if k > first[path]:
                turn = turn_between(graph.first_in, graph.turn_from, arcs[k - 1], arcs[k])
                pool[size], size = links + turn, size + 1
            pool[size], size = arc_link[arcs[k]], size + 1
        starts[path + 1] = size
    return starts, pool[:size]


@kernel
def arcs_of(graph: TurnGraph, first_arc: Int32s, paths: PathSet) -> tuple[Int32s, Int32s]:
    """Undo `elements_of`. A path of one link gets that link's first arc."""
    links, first = len(first_arc) - 1, np.zeros(len(paths.pair) + 1, np.int32)
    for path in range(len(paths.pair)):
        first[path + 1] = first[path] + (paths.stop[path] - paths.start[path] + 1) // 2
    arcs = np.empty(first[-1], np.int32)
    for path in range(len(paths.pair)):
        elements, at = paths.pool[paths.start[path] : paths.stop[path]], first[path]
        if len(elements) == 1:
            arcs[at] = first_arc[elements[0]]
        for step, turn in enumerate(elements[1::2]):
            arcs[at + step] = graph.turn_from[turn - links]
            arcs[at + step + 1] = graph.turn_to[turn - links]
    return first, arcs


@kernel
def retrace(
    graph: TurnGraph,
    arc_link: Int32s,
    legal: Bools,
    old_link: Int32s,
    origs: TripEnds,
    dests: TripEnds,
    old: PathSet,
) -> PathSet:
    """Drive the `old` paths of another network on this one, by the turns that are `legal`.

    `old_link` gives, for each link here, the old link that it is or is a part of, or -1. The result
    has a path for each old one, with no elements if that cannot be driven. The search is depth
    first, since several arcs may copy the next link.
    """
    count, links = len(old.pair), len(old_link)
    start, stop = np.zeros(count, np.int64), np.zeros(count, np.int64)
    undriven, pool, size = np.zeros((count, 2)), np.empty(len(old.pool), np.int32), 0
    # For each arc on the way: the arc, its place in the old path, and the next turn to try from it.
    deepest = len(arc_link)
    arc_at, place_at, slot_at = np.empty((3, deepest), np.int32)

    def drive(arc: int, fraction: float, pair: int, route: Int32s) -> tuple[int, float]:
        """Follow `route` from an arc. Return the number of arcs, or 0, and where the last ends."""
        depth, arc_at[0], place_at[0], slot_at[0] = 0, arc, 0, graph.first_out[arc]
        while depth >= 0:
            arc, place, slot = arc_at[depth], place_at[depth], slot_at[depth]
            is_last = place == len(route) - 1
            for end in range(dests.first[pair], dests.first[pair + 1] if is_last else 0):
                if dests.arc[end] == arc and (depth > 0 or fraction <= dests.fraction[end]):
                    return depth + 1, dests.fraction[end]
            if slot == graph.first_out[arc + 1] or depth + 1 == deepest:
                depth -= 1
                continue
            slot_at[depth] += 1
            turn = graph.out_turn[slot]
            onward = graph.turn_to[turn]
            link = arc_link[onward]
            goes_on = not is_last and old_link[link] == route[place + 2]
            stays = old_link[link] == route[place] and link != arc_link[arc]
            if legal[turn] and (goes_on or stays):
                depth += 1
                arc_at[depth], place_at[depth] = onward, place + 2 * goes_on
                slot_at[depth] = graph.first_out[onward]
        return 0, 0.0

    for path, pair in enumerate(old.pair):
        route, start[path] = old.pool[old.start[path] : old.stop[path]], size
        for at in range(origs.first[pair], origs.first[pair + 1] if len(route) else 0):
            if old_link[arc_link[origs.arc[at]]] != route[0]:
                continue
            arcs, fraction = drive(origs.arc[at], origs.fraction[at], pair, route)
            while size + 2 * arcs > len(pool):
                pool = np.concatenate((pool, pool))
            for depth in range(arcs):
                if depth > 0:
                    pool[size], size = links + graph.out_turn[slot_at[depth - 1] - 1], size + 1
                pool[size], size = arc_link[arc_at[depth]], size + 1
            if arcs:
                undriven[path, 0], undriven[path, 1] = origs.fraction[at], 1 - fraction
                break
        stop[path] = size
    return PathSet(old.pair, old.flow, start, stop, undriven, pool[:size])
