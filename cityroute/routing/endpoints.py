"""Joining snapped points to a search, which knows only whole arcs.

A point lies at a *position*, (arc, fraction), on each arc that it may leave or arrive by. A trip
either stays on one arc, or drives out its first arc and turns; the search starts after that turn.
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

# For kernels to pass. With a plain True and False, Numba would compile `positions` for each.
LEAVING: Any = np.True_
ARRIVING: Any = np.False_


class ArcIndex(NamedTuple):
    """How arcs hang on links and nodes."""

    first_arc: Int32s
    arc_fresh: Bools  # A trip may begin on it…
    arc_final: Bools  # …and may end on it.
    first_link_out: Int32s
    links_out: Int32s


class Positions(NamedTuple):
    """Point i has the positions `first[i]:first[i + 1]`, maybe none."""

    snaps: Array
    first: Int32s
    arc: Int32s
    fraction: Floats


@jitable
def positions(roads: ArcIndex, arc_weight: Int64s, snaps: Array, leaving: bool) -> Positions:
    """The open arcs on which a trip can leave each place, or arrive at it."""
    first, arcs, fractions = np.empty(len(snaps) + 1, np.int32), np.empty(0, np.int32), np.empty(0)
    allowed = roads.arc_fresh if leaving else roads.arc_final
    for filling in range(2):  # One pass to count, one to fill.
        count = first[0] = 0
        for i in range(len(snaps)):
            edge, node, tied_arc = snaps[i]["edge"], snaps[i]["node"], snaps[i]["arc"]
            start, stop = 0, 2 if edge >= 0 else 0
            if node >= 0:
                start, stop = roads.first_link_out[node], roads.first_link_out[node + 1]
            for slot in range(start, stop):
                if node >= 0:
                    link = roads.links_out[slot] if leaving else opposite(roads.links_out[slot])
                    fraction = 0.0 if leaving else 1.0
                else:
                    link = link_along(edge, slot)
                    fraction = along_link(link, snaps[i]["fraction"])
                    if snaps[i]["barred"] >> slot & 1:
                        continue
                for arc in range(roads.first_arc[link], roads.first_arc[link + 1]):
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
    """From a fraction of an edge to that of one of its links, or back."""
    return 1 - fraction if is_backward(link) else fraction


@jitable
def departures(
    graph: TurnGraph, weights: Amounts, amounts: Amounts, origs: Positions
) -> tuple[ManyEnds, Int32s]:
    """Where a search starts, with `amounts` as offsets; and the position that leads to each."""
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
    """Where a search finishes, with `amounts` as offsets."""
    offsets = np.empty(len(dests.arc), np.int64)
    for at in range(len(offsets)):
        offsets[at] = partial_amount(amounts.arc[dests.arc[at]], dests.fraction[at])
    return ManyEnds(dests.first, dests.arc, offsets)


@jitable
def face_apart(one: Any, other: Any) -> Any:
    """Whether two snaps are held to different directions. It takes arrays of them too."""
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
    """The best trip with no turn: its weight or `UNREACHABLE`, its arc, and its two fractions."""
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
    """Put the first arc before each path that a search `found`, unless no turn is needed at all."""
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
    """Both snaps' walks. Two points that meet the road at one place need not go there at all."""
    both_ms = int(orig["walk_ms"]) + int(dest["walk_ms"])
    apart = abs(orig["lat"] - dest["lat"]) + abs(orig["lon"] - dest["lon"])
    if not both_ms or METRES_PER_DEGREE * apart > SAME_PLACE_M:
        return both_ms
    north, east = orig["asked_lat"] - dest["asked_lat"], orig["asked_lon"] - dest["asked_lon"]
    direct_m = METRES_PER_DEGREE * math.hypot(north, east * math.cos(math.radians(orig["lat"])))
    return min(both_ms, round(direct_m * ms_per_m))


@kernel
def access_walks_ms(origs: Array, dests: Array, ms_per_m: float) -> Int64s:
    found = np.empty(len(origs), np.int64)
    for i in range(len(found)):
        found[i] = access_walk_ms(origs[i], dests[i], ms_per_m)
    return found
