"""Paths that a driver would take for other routes than the best.

Each is the best path by some via arc (Abraham, Delling, Goldberg and Werneck, 2013). They are tried
from the lightest up, and one is kept if it differs from all those kept and takes no silly detour.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Floats, Int32s, Int64s
from cityroute.base.compiled import jitable, kernel
from cityroute.base.geodesy import METRES_PER_DEGREE
from cityroute.search.graph import UNREACHABLE, Ends
from cityroute.search.hierarchy.contraction import NONE
from cityroute.search.hierarchy.customization import Metric
from cityroute.search.hierarchy.paths import best_path
from cityroute.search.hierarchy.vias import Vias, label_vias, path_by

MOST_STRETCH = 1.3  # Times the best path's weight. Few drivers would look at a slower route.
MOST_SHARED = 0.8  # Of the length of either of two paths.
APART_M = 100.0  # A path that never strays this far from another is its frontage road.
DIRECT_SHARE = 0.25
"""Around its via, a path must be the best way for this share of its detour in each direction."""


class Ground(NamedTuple):
    """Where the arcs lie. Copies of one arc share a link."""

    arc_link: Int32s
    arc_mm: Int64s
    link_head: Int32s  # The junction that it leads to.
    lat: Floats  # Of each junction.
    lon: Floats


class Stubs(NamedTuple):
    """The parts of arcs that a trip drives at its ends, for each entry of its `Ends`."""

    first_arc: Int32s  # It comes before the entry's own arc…
    start: Floats  # …and is driven from this fraction on.
    stop: Floats  # The fraction of a destination's arc that is driven.


class Drive(NamedTuple):
    """A path with its stubs."""

    weight: int
    arcs: Int32s
    start: float
    stop: float
    along_mm: Floats  # To the start of each arc, and then to the end.


@kernel
def alternatives(
    metric: Metric, ground: Ground, orig: Ends, dest: Ends, stubs: Stubs, count: int
) -> list[Drive]:
    """Up to `count` paths, the best first, between ends that have one."""
    vias = label_vias(metric, orig, dest)
    via = _next_via(vias.weight, np.int64(-1))
    kept = [_drive(metric, ground, orig, dest, stubs, vias, via)]
    users = _users(ground, kept)
    while len(kept) < count:
        via = _next_via(vias.weight, vias.weight[via])
        if via == NONE or vias.weight[via] > MOST_STRETCH * kept[0].weight:
            break
        if _plainly_shares(vias, via, kept):
            continue
        drive = _drive(metric, ground, orig, dest, stubs, vias, via)
        at = _find(drive.arcs, metric.vertex_arc[vias.vertex[via]])
        detour_mm = _own_mm(ground, users, kept, drive)
        if (
            detour_mm
            and not _loops(ground, drive, at)
            and _is_direct(metric, orig, dest, drive, at, DIRECT_SHARE * detour_mm)
            and _strays(ground, kept, drive, at)
        ):
            kept.append(drive)
            users = _users(ground, kept)
    return kept


@jitable
def _next_via(weights: Int64s, above: Any) -> int:
    """The lightest above a weight, or `NONE`. Thanks to lots, vias of one weight share a path."""
    found, least = NONE, UNREACHABLE
    for via, weight in enumerate(weights):
        if above < weight < least:
            found, least = via, weight
    return found


@jitable
def _plainly_shares(vias: Vias, via: int, kept: list[Drive]) -> bool:
    """Whether the trees alone show that a path is mostly a kept one. That spares unpacking it."""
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
def _drive(
    metric: Metric, ground: Ground, orig: Ends, dest: Ends, stubs: Stubs, vias: Vias, via: int
) -> Drive:
    path, arc_mm = path_by(metric, vias, via), ground.arc_mm
    first, last = _entry(orig, path[0]), _entry(dest, path[-1])
    start, stop = stubs.start[first], stubs.stop[last]
    arcs, along_mm = np.empty(len(path) + 1, np.int32), np.empty(len(path) + 2)
    arcs[0] = stubs.first_arc[first]
    along_mm[0], along_mm[1] = 0.0, (1 - start) * arc_mm[arcs[0]]
    for i, arc in enumerate(path):
        arcs[i + 1], along_mm[i + 2] = arc, along_mm[i + 1] + arc_mm[arc]
    along_mm[-1] -= (1 - stop) * arc_mm[arcs[-1]]
    return Drive(vias.weight[via], arcs, start, stop, along_mm)


@jitable
def _find(arcs: Int32s, arc: int) -> int:
    """Its last place, or `NONE`."""
    at = len(arcs) - 1
    while at != NONE and arcs[at] != arc:
        at -= 1
    return at


@jitable
def _entry(ends: Ends, arc: int) -> int:
    """The lightest that has the arc."""
    found = NONE
    for i in range(len(ends.arc)):
        if ends.arc[i] == arc and (found == NONE or ends.offset[i] < ends.offset[found]):
            found = i
    return found


@jitable
def _own_mm(ground: Ground, users: Array, kept: list[Drive], drive: Drive) -> float:
    """The length that a path does not share with the best, or 0 if it is too like a kept one."""
    along_mm, shared_mm = drive.along_mm, np.zeros(len(kept))
    for i, arc in enumerate(drive.arcs):
        bits = users[_slot(users, ground.arc_link[arc]), 1]
        for bit in range(len(kept)):
            shared_mm[bit] += (bits >> bit & 1) * (along_mm[i + 1] - along_mm[i])
    for bit, other in enumerate(kept):
        if shared_mm[bit] > MOST_SHARED * min(along_mm[-1], other.along_mm[-1]):
            return 0.0
    return float(along_mm[-1] - shared_mm[0])


@jitable
def _is_direct(
    metric: Metric, orig: Ends, dest: Ends, drive: Drive, at: int, reach_mm: float
) -> bool:
    """Whether the best way from well before the via to well after it still passes the via."""
    arcs, along_mm = drive.arcs, drive.along_mm
    start, stop, free = at - 1, at + 1, np.zeros(1, np.int64)
    while start > 0 and along_mm[at] - along_mm[start + 1] < reach_mm:
        start -= 1
    while stop < len(arcs) and along_mm[stop] - along_mm[at + 1] < reach_mm:
        stop += 1
    if start > 0:
        orig = Ends(arcs[start : start + 1], free)
    if stop < len(arcs):
        dest = Ends(arcs[stop : stop + 1], free)
    return _find(best_path(metric, orig, dest)[1], arcs[at]) != NONE


@jitable
def _loops(ground: Ground, drive: Drive, at: int) -> bool:
    """Whether the path returns to a junction after its via. Any other loop is a best way."""
    passed = _new_table(at)
    for i in range(len(drive.arcs) - 1):
        junction = _head(ground, drive.arcs[i])
        slot = _slot(passed, junction)
        if i < at:
            passed[slot, 0], passed[slot, 1] = junction, 1
        elif passed[slot, 1]:
            return True
    return False


@jitable
def _strays(ground: Ground, kept: list[Drive], drive: Drive, at: int) -> bool:
    """Whether the path is somewhere far from each kept one. The via is the likeliest place."""
    junctions = len(drive.arcs) - 1
    for other in kept:
        for i in range(junctions):
            if _is_far(ground, _head(ground, drive.arcs[(at + i) % junctions]), other.arcs):
                break
        else:
            return False
    return True


@jitable
def _is_far(ground: Ground, junction: int, arcs: Int32s) -> bool:
    """From the straight lines between the heads of the arcs."""
    lat, lon = ground.lat[junction], ground.lon[junction]
    squeeze, x, y = math.cos(math.radians(lat)), 0.0, 0.0
    for i, arc in enumerate(arcs):
        head, from_x, from_y = _head(ground, arc), x, y
        x, y = (ground.lon[head] - lon) * squeeze, ground.lat[head] - lat
        dx, dy = (from_x - x, from_y - y) if i else (0.0, 0.0)
        share = min(1.0, max(0.0, -(x * dx + y * dy) / (dx * dx + dy * dy + 1e-30)))
        if (x + share * dx) ** 2 + (y + share * dy) ** 2 < (APART_M / METRES_PER_DEGREE) ** 2:
            return False
    return True


@jitable
def _head(ground: Ground, arc: int) -> Any:
    return ground.link_head[ground.arc_link[arc]]


@jitable
def _users(ground: Ground, kept: list[Drive]) -> Array:
    """A table with a bit for each path that uses a link."""
    links = 0
    for drive in kept:
        links += len(drive.arcs)
    table = _new_table(links)
    for bit, drive in enumerate(kept):
        for arc in drive.arcs:
            slot = _slot(table, ground.arc_link[arc])
            table[slot, 0] = ground.arc_link[arc]
            table[slot, 1] |= 1 << bit
    return table


@jitable
def _new_table(keys: int) -> Array:
    """Rows of a key and its value, which is 0 in an empty row. At most half will be filled."""
    rows = 2
    while rows < 2 * keys:
        rows *= 2
    return np.zeros((rows, 2), np.int32)


@jitable
def _slot(table: Array, key: int) -> int:
    """The row that holds a key, or else the one for it."""
    slot = key * 2654435761 >> 12 & len(table) - 1
    while table[slot, 1] and table[slot, 0] != key:
        slot = slot + 1 & len(table) - 1
    return slot
