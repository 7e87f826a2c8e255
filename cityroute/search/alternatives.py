"""Alternative routes by the via method (Abraham, Delling, Goldberg and Werneck, 2013).

Each candidate is the best path through some *via* arc. Candidates are tried in order of weight. One
is kept if its stretch is bounded, it shares little with those already kept, it is locally optimal
round its via, it has no loop, and it strays visibly from the others.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Floats, Int32s, Int64s
from cityroute.base.compiled import jitable, kernel
from cityroute.base.geodesy import METRES_PER_DEGREE, project_on_segment
from cityroute.search.graph import UNREACHABLE, Ends
from cityroute.search.hierarchy.contraction import NONE
from cityroute.search.hierarchy.customization import Metric
from cityroute.search.hierarchy.paths import best_path
from cityroute.search.hierarchy.vias import Vias, label_vias, path_by

MOST_STRETCH = 1.3  # Times the best path's weight. Few drivers would look at a slower route.
MOST_SHARED = 0.8  # The share of the shorter one's length that two paths may have in common.
APART_M = 100.0  # A path that never strays this far from another is its frontage road.
LOCAL_OPTIMALITY = 0.25
"""A path must be optimal on each side of its via arc for this share of its detour's length."""


class ArcGeometry(NamedTuple):
    """The length and position of the arcs. Copies of one arc share a link."""

    arc_link: Int32s
    arc_mm: Int64s
    link_head: Int32s  # The junction that each link leads to.
    lat: Floats  # Of each junction.
    lon: Floats


class PartialArcs(NamedTuple):
    """The parts of arcs that a trip drives at its ends, for each entry of its `Ends`."""

    first_arc: Int32s  # The arc that the origin lies on, which comes before the entry's own arc.
    start: Floats  # The fraction of `first_arc` at which the trip begins.
    stop: Floats  # The fraction of a destination's arc that is driven.


class ViaPath(NamedTuple):
    """A path from origin to destination: its first arc from `start`, its last up to `stop`."""

    weight: int
    arcs: Int32s
    start: float
    stop: float
    along_mm: Floats  # To the start of each arc, and then to the end.


@kernel
def alternatives(
    metric: Metric,
    geometry: ArcGeometry,
    orig: Ends,
    dest: Ends,
    partial_arcs: PartialArcs,
    count: int,
) -> list[ViaPath]:
    """Return up to `count` paths, the best first. The ends must be known to have a path."""
    vias = label_vias(metric, orig, dest)
    via = _next_via(vias.weight, np.int64(-1))
    kept = [_via_path(metric, geometry, orig, dest, partial_arcs, vias, via)]
    link_table = _link_table(geometry, kept)
    while len(kept) < count:
        via = _next_via(vias.weight, vias.weight[via])
        if via == NONE or vias.weight[via] > MOST_STRETCH * kept[0].weight:
            break
        if _shares_too_much(vias, via, kept):
            continue
        candidate = _via_path(metric, geometry, orig, dest, partial_arcs, vias, via)
        at = _last_index(candidate.arcs, metric.vertex_arc[vias.vertex[via]])
        detour_mm = _detour_mm(geometry, link_table, kept, candidate)
        if (
            detour_mm
            and not _loops(geometry, candidate, at)
            and _is_locally_optimal(metric, orig, dest, candidate, at, LOCAL_OPTIMALITY * detour_mm)
            and _strays(geometry, kept, candidate, at)
        ):
            kept.append(candidate)
            link_table = _link_table(geometry, kept)
    return kept


@jitable
def _next_via(weights: Int64s, above: Any) -> int:
    """The via with the least weight greater than `above`, or `NONE`.

    Weights include tie-breakers, so vias of equal weight lie on one path, and only one is tried.
    """
    found, least = NONE, UNREACHABLE
    for via, weight in enumerate(weights):
        if above < weight < least:
            found, least = via, weight
    return found


@jitable
def _shares_too_much(vias: Vias, via: int, kept: list[ViaPath]) -> bool:
    """Whether the search trees alone show that a via's path is mostly a kept one.

    This quick test, by weight, spares unpacking most candidates.
    """
    for other in kept:
        common = 0
        for tree in (vias.from_orig, vias.to_dest):
            on_both = via
            while on_both != NONE and vias.weight[on_both] != other.weight:
                on_both = tree.nearer[on_both]
            common += 0 if on_both == NONE else tree.weight[on_both]
        if common > MOST_SHARED * other.weight:
            return True
    return False


@jitable
def _via_path(
    metric: Metric,
    geometry: ArcGeometry,
    orig: Ends,
    dest: Ends,
    partial_arcs: PartialArcs,
    vias: Vias,
    via: int,
) -> ViaPath:
    """Unpack the best path through a via, and add the partial arcs at its ends."""
    path, arc_mm = path_by(metric, vias, via), geometry.arc_mm
    first, last = _entry(orig, path[0]), _entry(dest, path[-1])
    start, stop = partial_arcs.start[first], partial_arcs.stop[last]
    arcs, along_mm = np.empty(len(path) + 1, np.int32), np.empty(len(path) + 2)
    arcs[0] = partial_arcs.first_arc[first]
    along_mm[0], along_mm[1] = 0.0, (1 - start) * arc_mm[arcs[0]]
    for i, arc in enumerate(path):
        arcs[i + 1], along_mm[i + 2] = arc, along_mm[i + 1] + arc_mm[arc]
    along_mm[-1] -= (1 - stop) * arc_mm[arcs[-1]]
    return ViaPath(vias.weight[via], arcs, start, stop, along_mm)


@jitable
def _last_index(arcs: Int32s, arc: int) -> int:
    """The last index of `arc` in `arcs`, or `NONE`."""
    at = len(arcs) - 1
    while at != NONE and arcs[at] != arc:
        at -= 1
    return at


@jitable
def _entry(ends: Ends, arc: int) -> int:
    """The index of the entry of `ends` that has `arc` with the least offset."""
    found = NONE
    for i in range(len(ends.arc)):
        if ends.arc[i] == arc and (found == NONE or ends.offset[i] < ends.offset[found]):
            found = i
    return found


@jitable
def _detour_mm(
    geometry: ArcGeometry, link_table: Array, kept: list[ViaPath], candidate: ViaPath
) -> float:
    """The length that a candidate does not share with the best path.

    It is 0 if the candidate shares more than `MOST_SHARED` with any kept path.
    """
    along_mm, shared_mm = candidate.along_mm, np.zeros(len(kept))
    for i, arc in enumerate(candidate.arcs):
        bits = link_table[_slot(link_table, geometry.arc_link[arc]), 1]
        for bit in range(len(kept)):
            shared_mm[bit] += (bits >> bit & 1) * (along_mm[i + 1] - along_mm[i])
    for bit, other in enumerate(kept):
        if shared_mm[bit] > MOST_SHARED * min(along_mm[-1], other.along_mm[-1]):
            return 0.0
    return float(along_mm[-1] - shared_mm[0])


@jitable
def _is_locally_optimal(
    metric: Metric, orig: Ends, dest: Ends, candidate: ViaPath, at: int, reach_mm: float
) -> bool:
    """Whether the best path from `reach_mm` before the via to as far after it passes the via.

    The via is the candidate's arc number `at`. This is the paper's T-test.
    """
    arcs, along_mm = candidate.arcs, candidate.along_mm
    start, stop, free = at - 1, at + 1, np.zeros(1, np.int64)
    while start > 0 and along_mm[at] - along_mm[start + 1] < reach_mm:
        start -= 1
    while stop < len(arcs) and along_mm[stop] - along_mm[at + 1] < reach_mm:
        stop += 1
    if start > 0:
        orig = Ends(arcs[start : start + 1], free)
    if stop < len(arcs):
        dest = Ends(arcs[stop : stop + 1], free)
    return _last_index(best_path(metric, orig, dest)[1], arcs[at]) != NONE


@jitable
def _loops(geometry: ArcGeometry, candidate: ViaPath, at: int) -> bool:
    """Whether the path passes a junction both before and after its via, its arc number `at`.

    A loop within either half is allowed, since each half is a best path.
    """
    passed = _new_table(at)
    for i in range(len(candidate.arcs) - 1):
        junction = _head(geometry, candidate.arcs[i])
        slot = _slot(passed, junction)
        if i < at:
            passed[slot, 0], passed[slot, 1] = junction, 1
        elif passed[slot, 1]:
            return True
    return False


@jitable
def _strays(geometry: ArcGeometry, kept: list[ViaPath], candidate: ViaPath, at: int) -> bool:
    """Whether the candidate is somewhere `APART_M` from each kept path.

    The test starts at the via, its arc number `at`, which is the likeliest place.
    """
    junctions = len(candidate.arcs) - 1
    for other in kept:
        for i in range(junctions):
            if _is_far(geometry, _head(geometry, candidate.arcs[(at + i) % junctions]), other.arcs):
                break
        else:
            return False
    return True


@jitable
def _is_far(geometry: ArcGeometry, junction: int, arcs: Int32s) -> bool:
    """Whether a junction is `APART_M` or more from the polyline through the heads of `arcs`."""
    lat, lon = geometry.lat[junction], geometry.lon[junction]
    cos_lat, x, y = math.cos(math.radians(lat)), 0.0, 0.0
    for i, arc in enumerate(arcs):
        head, from_x, from_y = _head(geometry, arc), x, y
        x, y = (geometry.lon[head] - lon) * cos_lat, geometry.lat[head] - lat
        dx, dy = (from_x - x, from_y - y) if i else (0.0, 0.0)
        if project_on_segment(x, y, dx, dy)[1] < (APART_M / METRES_PER_DEGREE) ** 2:
            return False
    return True


@jitable
def _head(geometry: ArcGeometry, arc: int) -> Any:
    return geometry.link_head[geometry.arc_link[arc]]


@jitable
def _link_table(geometry: ArcGeometry, kept: list[ViaPath]) -> Array:
    """A hash table from each link of the kept paths to a mask with a bit for each that uses it."""
    links = 0
    for candidate in kept:
        links += len(candidate.arcs)
    table = _new_table(links)
    for bit, candidate in enumerate(kept):
        for arc in candidate.arcs:
            slot = _slot(table, geometry.arc_link[arc])
            table[slot, 0] = geometry.arc_link[arc]
            table[slot, 1] |= 1 << bit
    return table


@jitable
def _new_table(keys: int) -> Array:
    """An empty open-addressing hash table, which `keys` entries fill at most half.

    Each row is a key and its value. The value is 0 in an empty row.
    """
    rows = 2
    while rows < 2 * keys:
        rows *= 2
    return np.zeros((rows, 2), np.int32)


@jitable
def _slot(table: Array, key: int) -> int:
    """The row of a hash table that holds a key, or else the empty row in which it belongs."""
    slot = key * 2654435761 >> 12 & len(table) - 1
    while table[slot, 1] and table[slot, 0] != key:
        slot = slot + 1 & len(table) - 1
    return slot
