"""Joining snapped points to a search, which knows only whole arcs.

A snap lies at a *position*, (arc, fraction), on each arc by which a trip may leave it or arrive at
it. A trip either stays on one arc, or drives to the end of its first arc and turns. The search
starts after that turn, so a trip can come round to a point behind it on the same arc.

`positions` lists the positions of snaps, `departures` and `arrivals` turn them into a search's
`Ends`, and `complete_paths` adds the first arc to what the search found.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int32s, Int64s
from cityroute.base.compiled import jitable, kernel
from cityroute.base.geodesy import METRES_PER_DEGREE
from cityroute.costs.weights import partial_amount
from cityroute.network.links import is_backward, link_along, opposite
from cityroute.routing.paths import Paths
from cityroute.search.graph import UNREACHABLE, Amounts, ManyEnds, TurnGraph

SAME_PLACE_M = 0.2  # Covers coordinates rounded to six decimals, or passed through another CRS.

# The values of `leaving` for use in kernels. Given a literal True and False, Numba would compile
# `positions` once for each.
LEAVING: Any = np.True_
ARRIVING: Any = np.False_


class ArcIndex(NamedTuple):
    """The arrays that lead from a node to its links, and from a link to its arcs."""

    first_arc: Int32s
    arc_fresh: Bools  # Whether a trip may begin on each arc.
    arc_final: Bools  # Whether a trip may end on each arc.
    first_link_out: Int32s
    links_out: Int32s


class Positions(NamedTuple):
    """The positions of some snaps. Snap i has the entries `first[i]:first[i + 1]`, maybe none."""

    snaps: Array
    first: Int32s
    arc: Int32s
    fraction: Floats


@jitable
def positions(arc_index: ArcIndex, arc_weight: Int64s, snaps: Array, leaving: bool) -> Positions:
    """Find each snap's positions on the open arcs by which a trip can leave it, or arrive at it."""
    first, arcs, fractions = np.empty(len(snaps) + 1, np.int32), np.empty(0, np.int32), np.empty(0)
    allowed = arc_index.arc_fresh if leaving else arc_index.arc_final
    for filling in range(2):  # One pass to count, one to fill.
        count = first[0] = 0
        for i in range(len(snaps)):
            edge, node, tied_arc = snaps[i]["edge"], snaps[i]["node"], snaps[i]["arc"]
            start, stop = 0, 2 if edge >= 0 else 0
            if node >= 0:
                start, stop = arc_index.first_link_out[node], arc_index.first_link_out[node + 1]
            for slot in range(start, stop):
                if node >= 0:
                    link = (
                        arc_index.links_out[slot]
                        if leaving
                        else opposite(arc_index.links_out[slot])
                    )
                    fraction = 0.0 if leaving else 1.0
                else:
                    link = link_along(edge, slot)
                    fraction = along_link(link, snaps[i]["fraction"])
                    if snaps[i]["barred"] >> slot & 1:
                        continue
                for arc in range(arc_index.first_arc[link], arc_index.first_arc[link + 1]):
                    fits = arc == tied_arc if tied_arc >= 0 else allowed[arc]
                    if fits and arc_weight[arc] < UNREACHABLE:
                        if filling:
                            arcs[count], fractions[count] = arc, fraction
                        count += 1
            first[i + 1] = count
        if not filling:
            arcs, fractions = np.empty(count, np.int32), np.empty(count)
    return Positions(snaps, first, arcs, fractions)


@jitable
def along_link(link: int, fraction: float) -> float:
    """Convert a fraction along an edge to the fraction along one of its links, or the reverse."""
    return 1 - fraction if is_backward(link) else fraction


@jitable
def departures(
    graph: TurnGraph, weights: Amounts, amounts: Amounts, origs: Positions
) -> tuple[ManyEnds, Int32s]:
    """List the arcs one legal turn beyond each origin's positions, where its search starts.

    Each offset is the sum of `amounts` over the rest of the first arc and the turn. Also returns,
    for each entry, the index of the position that leads to it.
    """
    room = 0
    for arc in origs.arc:
        room += graph.first_out[arc + 1] - graph.first_out[arc]
    first, offsets = np.empty(len(origs.first), np.int32), np.empty(room, np.int64)
    arcs, sources = np.empty(room, np.int32), np.empty(room, np.int32)
    count = first[0] = 0
    for i in range(len(origs.snaps)):
        for at in range(origs.first[i], origs.first[i + 1]):
            arc = origs.arc[at]
            rest = amounts.arc[arc] - partial_amount(amounts.arc[arc], origs.fraction[at])
            for slot in range(graph.first_out[arc], graph.first_out[arc + 1]):
                turn = graph.out_turn[slot]
                if weights.turn[turn] < UNREACHABLE:
                    arcs[count], offsets[count] = graph.turn_to[turn], rest + amounts.turn[turn]
                    sources[count], count = at, count + 1
        first[i + 1] = count
    return ManyEnds(first, arcs[:count], offsets[:count]), sources


@jitable
def arrivals(amounts: Amounts, dests: Positions) -> ManyEnds:
    """List the arcs on which each destination's search ends, with the `amounts` driven on them."""
    offsets = np.empty(len(dests.arc), np.int64)
    for at in range(len(offsets)):
        offsets[at] = partial_amount(amounts.arc[dests.arc[at]], dests.fraction[at])
    return ManyEnds(dests.first, dests.arc, offsets)


@jitable
def face_apart(one: Any, other: Any) -> Any:
    """Whether a heading or the kerb holds two snaps, or arrays of them, to different directions."""
    differ = (one["barred"] != other["barred"]) | (one["edge"] != other["edge"])
    return (one["barred"] > 0) & (other["barred"] > 0) & differ


@jitable
def same_place(one: Any, other: Any) -> bool:
    """Whether two snaps are too close to be worth a trip, which might be round a one-way block."""
    if one["edge"] < 0 or other["edge"] < 0 or one["arc"] >= 0 or other["arc"] >= 0:
        return False
    if face_apart(one, other):
        return False
    north, east = one["lat"] - other["lat"], one["lon"] - other["lon"]
    apart_m = METRES_PER_DEGREE * math.sqrt(north * north + east * east)
    return bool(apart_m == 0 or (one["edge"] == other["edge"] and apart_m < SAME_PLACE_M))


@jitable
def along_one_arc(
    arc_weight: Int64s, origs: Positions, row: int, dests: Positions, column: int
) -> tuple[int, int, float, float]:
    """Find the best trip with no turn from origin number `row` to destination number `column`.

    Returns its weight or `UNREACHABLE`, its arc, and the fractions at which it starts and stops.
    """
    least, best_arc, best_start, best_stop = UNREACHABLE, -1, 0.0, 0.0
    for leaving in range(origs.first[row], origs.first[row + 1]):
        for arriving in range(dests.first[column], dests.first[column + 1]):
            arc, start, stop = origs.arc[leaving], origs.fraction[leaving], dests.fraction[arriving]
            if arc == dests.arc[arriving] and start <= stop:
                weight = partial_amount(arc_weight[arc], stop) - partial_amount(
                    arc_weight[arc], start
                )
                if weight < least:
                    least, best_arc, best_start, best_stop = weight, arc, start, stop
    return least, best_arc, best_start, best_stop


@jitable
def complete_paths(
    arc_weight: Int64s,
    origs: Positions,
    dests: Positions,
    departed: tuple[ManyEnds, Int32s],
    found: tuple[Int64s, Int32s, Int32s],
) -> Paths:
    """Turn a search's results into `Paths`, by putting the origin's own arc before each.

    `departed` is the result of `departures`, and `found` the search's weights, starts and arcs. A
    trip along one arc, or of no length, replaces the search's path if it weighs no more.
    """
    (starts, sources), (found_weight, found_first, found_arcs) = departed, found
    count = len(origs.snaps)
    weight, first = np.empty(count, np.int64), np.empty(count + 1, np.int32)
    arcs, start, stop = (
        np.empty(len(found_arcs) + count, np.int32),
        np.empty(count),
        np.empty(count),
    )
    at = first[0] = 0
    for i in range(count):
        weight[i], arcs[at], start[i], stop[i] = along_one_arc(arc_weight, origs, i, dests, i)
        if same_place(origs.snaps[i], dests.snaps[i]):
            weight[i] = 0
        elif found_weight[i] < weight[i]:
            weight[i], lead = found_weight[i], UNREACHABLE
            for entry in range(starts.first[i], starts.first[i + 1]):
                if starts.arc[entry] == found_arcs[found_first[i]] and starts.offset[entry] < lead:
                    lead = starts.offset[entry]
                    arcs[at], start[i] = origs.arc[sources[entry]], origs.fraction[sources[entry]]
            for k in range(found_first[i], found_first[i + 1]):
                at += 1
                arcs[at] = found_arcs[k]
            for arriving in range(dests.first[i], dests.first[i + 1]):
                if dests.arc[arriving] == arcs[at]:
                    stop[i] = dests.fraction[arriving]
            at += 1
        elif weight[i] < UNREACHABLE:
            at += 1
        first[i + 1] = at
    return Paths(weight, first, arcs[:at], start, stop)


@jitable
def access_walk_ms(orig: Any, dest: Any, ms_per_m: float) -> int:
    """The time on foot between a trip's two points and their snaps.

    If both snaps are at one place, the direct walk between the points counts if it is shorter.
    """
    both_ms = int(orig["walk_ms"]) + int(dest["walk_ms"])
    apart = abs(orig["lat"] - dest["lat"]) + abs(orig["lon"] - dest["lon"])
    if not both_ms or METRES_PER_DEGREE * apart > SAME_PLACE_M:
        return both_ms
    north, east = orig["asked_lat"] - dest["asked_lat"], orig["asked_lon"] - dest["asked_lon"]
    direct_m = METRES_PER_DEGREE * math.hypot(north, east * math.cos(math.radians(orig["lat"])))
    return min(both_ms, round(direct_m * ms_per_m))


@kernel
def access_walks_ms(origs: Array, dests: Array, ms_per_m: float) -> Int64s:
    """Return `access_walk_ms` for each origin and the destination with the same index."""
    found = np.empty(len(origs), np.int64)
    for i in range(len(found)):
        found[i] = access_walk_ms(origs[i], dests[i], ms_per_m)
    return found
