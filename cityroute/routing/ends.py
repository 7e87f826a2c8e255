"""Joining snapped points to a search, which knows only whole arcs.

A point lies at a *position*, (arc, fraction), on each arc that it may leave or arrive by. A trip
either stays on one arc, or drives out its first arc and turns; the search starts after that turn.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int32s
from cityroute.base.compiled import inlined, kernel
from cityroute.base.geodesy import METRES_PER_DEGREE
from cityroute.search.graph import NEVER, ManyEnds, Times, TurnGraph

SAME_PLACE_M = 0.2  # Covers coordinates rounded to six decimals, or passed through another CRS.


class Roads(NamedTuple):
    """How arcs hang on links and nodes."""

    arc_link: Int32s
    first_arc: Int32s
    arc_fresh: Bools
    first_link_out: Int32s
    links_out: Int32s


class Paths(NamedTuple):
    """Path i drives `arcs[first[i]:first[i + 1]]`: its first from the fraction `span[i, 0]`, its
    last up to `span[i, 1]`. It has no arcs if its ends are equal, or if its time is `NEVER`.
    """

    time_ms: Int32s
    first: Int32s
    arcs: Int32s
    span: Floats


@inlined
def part_ms(whole_ms: int, fraction: float) -> int:
    """The time to a position from the start of its arc. Differences of these add up exactly."""
    return int(whole_ms * fraction + 0.5)


@kernel
def positions(roads: Roads, arc_ms: Int32s, snap: Any, leaving: bool) -> list[tuple[int, float]]:
    """The open arcs on which a trip can leave a place, or arrive at it."""
    found = [(0, 0.0) for _ in range(0)]
    if snap.edge < 0:
        return found
    on_node = snap.node >= 0
    start = roads.first_link_out[snap.node] if on_node else 0
    for slot in range(start, roads.first_link_out[snap.node + 1] if on_node else 2):
        if on_node:
            link, fraction = roads.links_out[slot] ^ (0 if leaving else 1), 0.0 if leaving else 1.0
        else:
            link, fraction = 2 * snap.edge + slot, 1 - snap.fraction if slot else snap.fraction
        for arc in range(roads.first_arc[link], roads.first_arc[link + 1]):
            wanted = arc == snap.arc if snap.arc >= 0 else roads.arc_fresh[arc] or not leaving
            if wanted and arc_ms[arc] < NEVER:
                found.append((arc, fraction))
    return found


@kernel
def search_ends(
    roads: Roads, graph: TurnGraph, times: Times, snaps: Array, leaving: bool
) -> ManyEnds:
    """Where a search starts for each of the snaps or, if not `leaving`, where it finishes."""
    first = np.zeros(len(snaps) + 1, np.int32)
    arcs, offsets = [0 for _ in range(0)], [0 for _ in range(0)]
    for i in range(len(snaps)):
        for arc, fraction in positions(roads, times.arc_ms, snaps[i], leaving):
            before_ms = part_ms(times.arc_ms[arc], fraction)
            if not leaving:
                arcs.append(arc)
                offsets.append(before_ms)
                continue
            for turn in graph.out_turn[graph.first_out[arc] : graph.first_out[arc + 1]]:
                if times.turn_ms[turn] < NEVER:
                    arcs.append(graph.turn_to[turn])
                    offsets.append(times.arc_ms[arc] - before_ms + times.turn_ms[turn])
        first[i + 1] = len(arcs)
    return ManyEnds(first, np.array(arcs, np.int32), np.array(offsets, np.int32))


@inlined
def turn_between(first_in: Int32s, turn_from: Int32s, before: int, after: int) -> int:
    """The turn from one arc to another, or -1."""
    found = -1
    for turn in range(first_in[after], first_in[after + 1]):
        if turn_from[turn] == before:
            found = turn
    return found


@inlined
def same_place(one: Any, other: Any) -> bool:
    """Whether two snaps are too close to be worth a trip, which might be round a one-way block."""
    if one.edge < 0 or other.edge < 0:
        return False
    apart_m = METRES_PER_DEGREE * math.hypot(one.lat - other.lat, one.lon - other.lon)
    return bool(apart_m == 0 or (one.edge == other.edge and apart_m < SAME_PLACE_M))


@kernel
def along_one_arc(
    arc_ms: Int32s, leaving: list[tuple[int, float]], arriving: list[tuple[int, float]]
) -> tuple[int, int, float, float]:
    """The best trip with no turn: its time or `NEVER`, its arc, and its two fractions."""
    best = NEVER, -1, 0.0, 0.0
    for arc, start in leaving:
        for other, stop in arriving:
            if arc == other and start <= stop:
                time_ms = part_ms(arc_ms[arc], stop) - part_ms(arc_ms[arc], start)
                if time_ms < best[0]:
                    best = time_ms, arc, start, stop
    return best


@kernel
def complete_paths(
    roads: Roads,
    graph: TurnGraph,
    times: Times,
    origs: Array,
    dests: Array,
    found: tuple[Int32s, Int32s, Int32s],
) -> Paths:
    """Put the first arc before each path that a search `found`, unless no turn is needed at all."""
    found_ms, found_first, found_arcs = found
    count = len(origs)
    time_ms, first = np.zeros(count, np.int32), np.zeros(count + 1, np.int32)
    arcs, span = np.empty(len(found_arcs) + count, np.int32), np.zeros((count, 2))
    for i in range(count):
        at = first[i + 1] = first[i]
        pinned = origs[i].arc >= 0 or dests[i].arc >= 0
        if same_place(origs[i], dests[i]) and not pinned:
            continue
        leaving = positions(roads, times.arc_ms, origs[i], True)
        arriving = positions(roads, times.arc_ms, dests[i], False)
        time_ms[i], arcs[at], span[i, 0], span[i, 1] = along_one_arc(
            times.arc_ms, leaving, arriving
        )
        if found_ms[i] < time_ms[i]:
            time_ms[i] = found_ms[i]
            path = found_arcs[found_first[i] : found_first[i + 1]]
            lead_ms = NEVER
            for arc, fraction in leaving:
                turn = turn_between(graph.first_in, graph.turn_from, arc, path[0])
                if turn >= 0:
                    ms = (
                        times.arc_ms[arc]
                        - part_ms(times.arc_ms[arc], fraction)
                        + times.turn_ms[turn]
                    )
                    if ms < lead_ms:
                        lead_ms, arcs[at], span[i, 0] = ms, arc, fraction
            for arc, fraction in arriving:
                if arc == path[-1]:
                    span[i, 1] = fraction
            for arc in path:
                at += 1
                arcs[at] = arc
        if time_ms[i] < NEVER:
            first[i + 1] = at + 1
    return Paths(time_ms, first, arcs[: first[count]], span)
