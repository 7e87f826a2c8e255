"""The lattice of the hidden Markov model: the anchors of traces, and the candidates of each.

An *anchor* is the fix that stands for a stationary cluster, which on the move is often just itself.
Matching only anchors keeps the jitter of a standing vehicle from being taken for driving. A
*candidate* is a position on an arc at which an anchor may have been recorded.
"""

import math
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int32s, Int64s, ranges
from cityroute.base.compiled import jitable, kernel
from cityroute.base.geodesy import METRES_PER_DEGREE, project_on_segment
from cityroute.network.grid import Grid
from cityroute.network.links import edge_of, link_along
from cityroute.network.model import Edges, ShapePoints
from cityroute.routing.weighted_graph import WeightedGraph
from cityroute.search.viterbi import CANDIDATE, FIX, Lattice
from cityroute.studies.traces.model_costs import (
    BACKWARD_M,
    BEAM_M,
    END_WEIGHT,
    MAX_OUTLIERS,
    MISSING_STREET_FACTOR,
    OFF_ROAD_M_PER_S,
    OUTLIER_M,
    OUTLIER_M_PER_S,
    SPLIT_M,
    emission_cost_m,
    plane_scale,
    search_radius_m,
)

CLUSTER_RADIUS = 2.0  # In accuracies, from the centre of a stationary cluster.
# Fixes that stray from a cluster still belong to it if the trace returns within both of these.
RETURN_S, RETURN_FIXES = 10.0, 5

GAP_S, GAP_M = 300.0, 200.0  # A trace is split between two fixes that are farther apart than both.
USUAL_M_PER_S = 10.0  # The speed from which the time between fixes is estimated if it is unknown.
MAX_SAME_TIME_S = 20.0  # Caps that estimate for fixes to which a coarse clock gave the same time.
MAX_DRIVING_S = 150.0  # Time between two fixes beyond this is taken to have been spent standing.

_MAX_SEGMENTS = 1024  # Near one fix. It only bounds the work where very many roads overlap.

# Estimating the accuracy of a trace that states none.
WORST_ESTIMATE_M = 30.0
MIN_SAMPLES = 10
JITTER_STEP_S = 3.0  # Between fixes this close in time, real swerves add only a few metres.
# The accuracy for each metre of median offset, and of median jitter. For white Gaussian noise and a
# lone road they would be 1.5 and 0.35. But some other road is often nearer than the true one, and
# much of a receiver's error is a slow drift.
ACCURACY_PER_OFFSET, ACCURACY_PER_JITTER = 2.6, 0.55


class Traces(NamedTuple):
    """GPS traces as arrays. Trace t has the fixes `first[t]:first[t + 1]`, in order of time."""

    first: Int64s
    points: Floats  # Rows of (lat, lon).
    seconds: Floats  # The time of each fix, from any origin; NaN if unknown.
    accuracy_m: Floats  # The standard deviation of each fix's error; NaN if unknown.

    def take(self, traces: Array, fixes: Bools) -> tuple["Traces", Int64s]:
        """Select the traces with the indices `traces`, and of their fixes those in the mask
        `fixes`.

        Returns the selection, and the index that each of its fixes has here.
        """
        owner, kept = ranges(self.first[traces], self.first[traces + 1])
        owner, kept = owner[fixes[kept]], kept[fixes[kept]]
        first = owner.searchsorted(np.arange(len(traces) + 1))
        return Traces(first, *(values[kept] for values in self[1:])), kept

    def between(self, start: int, stop: int) -> "Traces":
        """Return the traces from `start` up to `stop`, as views of these arrays."""
        first = self.first[start : stop + 1]
        fixes = slice(first[0], first[-1])
        return Traces(first - first[0], *(values[fixes] for values in self[1:]))


def build_lattice(weighted: WeightedGraph, traces: Traces) -> tuple[Lattice, Int64s, Int64s]:
    """Build the lattice of some traces, in which every fix must have an accuracy.

    Returns the lattice, whose `fixes` are the anchors; the index of each anchor among the fixes of
    `traces`; and for each of those fixes the number of its cluster's anchor.
    """
    anchors, anchor_of, fixes, weights = _find_anchors(traces, plane_scale(weighted))
    first, candidates = _candidates_near(
        weighted, traces.points[anchors], traces.accuracy_m[anchors], weights
    )
    _favour_missing_streets(fixes, first)
    return Lattice(anchors.searchsorted(traces.first), fixes, first, candidates), anchors, anchor_of


def edges_near(weighted: WeightedGraph, points: Floats, within_m: Floats) -> Int64s:
    """Count the open edges that lie both `within_m` of each point and within its search radius."""
    _, found = _candidates_near(weighted, points, within_m, np.ones(len(points)))
    found = found[found["off_m"] <= within_m[found["fix"]]]
    pairs = np.unique([found["fix"], edge_of(weighted.turns.arc_link[found["arc"]])], axis=1)
    return np.bincount(pairs[0], minlength=len(points))


def _candidates_near(
    weighted: WeightedGraph, points: Floats, accuracy_m: Floats, weights: Floats
) -> tuple[Int64s, Array]:
    roads = weighted.network.edges, weighted.network.points
    arcs = weighted.turns.first_arc, weighted.costs.arc_open
    return _find_candidates(weighted.city.grid, *roads, *arcs, points, accuracy_m, weights)


def _favour_missing_streets(fixes: Array, first: Int64s) -> None:
    """Make it cheaper to leave the roads on the way to and from an anchor that has no candidate.

    Such an anchor is evidence of a street that the map lacks.
    """
    roadless = first[1:] == first[:-1]
    beside = 1 + np.flatnonzero(roadless[1:] | roadless[:-1])
    apart_m = np.hypot(*(fixes[axis][beside] - fixes[axis][beside - 1] for axis in "xy"))
    fixes["off_road_step"][beside] = np.minimum(
        fixes["off_road_step"][beside], 1000 * MISSING_STREET_FACTOR * apart_m
    )


@kernel
def _find_anchors(traces: Traces, scale: Floats) -> tuple[Int64s, Int64s, Array, Floats]:
    """Group the fixes into stationary clusters, and choose an anchor for each.

    Returns the index of each anchor; the number of each fix's anchor; each anchor's `FIX` record,
    with the costs of reaching or skipping it; and the weight of each anchor's emission cost.
    """
    first, points, seconds, accuracy_m = traces
    x, y, count = points[:, 0] * scale[0], points[:, 1] * scale[1], len(points)
    begins = np.zeros(count + 1, np.bool_)  # Whether a fix begins a trace or follows a gap.
    for i in first:
        begins[i] = True
    for i in range(1, count):
        apart_m, elapsed_s = (
            math.hypot(x[i] - x[i - 1], y[i] - y[i - 1]),
            seconds[i] - seconds[i - 1],
        )
        elapsed_s = apart_m / USUAL_M_PER_S if math.isnan(elapsed_s) else elapsed_s
        begins[i] |= elapsed_s > GAP_S and apart_m > GAP_M

    anchors, anchor_of = np.empty(count, np.int64), np.empty(count, np.int64)
    fixes, weights, size, start, earliest = np.zeros(count, FIX), np.ones(count), 0, 0, 0
    while start < count:
        # Grow the cluster `start:stop` round its running mean. An end fix stays on its own.
        stop, mid_x, mid_y, members = start + 1, x[start], y[start], 1
        j = stop
        while not (begins[start] or begins[j] or begins[j + 1]):
            is_soon = seconds[j] - seconds[stop - 1] <= RETURN_S and j - stop <= RETURN_FIXES
            if j > stop and not is_soon:
                break
            if math.hypot(x[j] - mid_x, y[j] - mid_y) <= CLUSTER_RADIUS * accuracy_m[j]:
                stop, members = j + 1, members + 1
                mid_x, mid_y = mid_x + (x[j] - mid_x) / members, mid_y + (y[j] - mid_y) / members
            j += 1

        i, least = start, math.inf  # The anchor is the member that is nearest to the mean.
        for member in range(start, stop):
            anchor_of[member], off = size, (x[member] - mid_x) ** 2 + (y[member] - mid_y) ** 2
            if off < least:
                i, least = member, off

        fix, anchors[size], elapsed_s = fixes[size], i, 0.0
        if begins[start]:
            earliest = size
        else:
            before, last = anchors[size - 1], start - 1
            elapsed_s = _driving_s(
                seconds[start] - seconds[last],
                math.hypot(x[start] - x[last], y[start] - y[last]),
                math.hypot(x[i] - x[before], y[i] - y[before]),
            )
        if begins[start] or begins[stop]:
            weights[size] = END_WEIGHT
        fix.x, fix.y, fix.earliest = x[i], y[i], max(earliest, size - 1 - MAX_OUTLIERS)
        fix.off_road_step, fix.backward = (
            1000 * OFF_ROAD_M_PER_S * elapsed_s,
            1000 * BACKWARD_M / accuracy_m[i],
        )
        fix.ignored, fix.ignored_off_road = (
            1000 * (OUTLIER_M + OUTLIER_M_PER_S * elapsed_s),
            1000 * OUTLIER_M,
        )
        fix.split, fix.beam = 0 if begins[start] else 1000 * SPLIT_M, 1000 * BEAM_M
        start, size = stop, size + 1
    return anchors[:size], anchor_of, fixes[:size], weights[:size]


@jitable
def _driving_s(clock_s: float, step_m: float, apart_m: float) -> float:
    """Estimate the time spent driving between two consecutive anchors that are `apart_m` apart.

    `clock_s` (NaN if unknown) and `step_m` are measured from the last fix of one cluster to the
    first of the next, so that the time spent standing in either is left out.
    """
    if clock_s > 0:
        return min(clock_s, MAX_DRIVING_S) + max(apart_m - step_m, 0.0) / USUAL_M_PER_S
    return min(apart_m / USUAL_M_PER_S, MAX_SAME_TIME_S if clock_s == 0 else math.inf)


@jitable
def project_fix(
    lat: Floats, lon: Floats, s: int, y: float, x: float, lon_scale: float
) -> tuple[float, float]:
    """Project the fix at latitude y and longitude x on the segment from shape point s to s + 1.

    Returns the share of the way along the segment, and the squared distance in degrees of latitude.
    `lon_scale` is the cosine of the fix's latitude.
    """
    dy, dx = lat[s + 1] - lat[s], (lon[s + 1] - lon[s]) * lon_scale
    return project_on_segment((lon[s] - x) * lon_scale, lat[s] - y, dx, dy)


@kernel
def _find_candidates(
    grid: Grid,
    edges: Edges,
    points: ShapePoints,
    first_arc: Int32s,
    arc_open: Bools,
    fixes: Floats,
    accuracy_m: Floats,
    weights: Floats,
) -> tuple[Int64s, Array]:
    """Find each fix's candidates: every open arc, wherever its edge is locally nearest to the fix.

    A hairpin bend is locally nearest twice. Returns `first` and the `CANDIDATE` records, of which
    fix i has `first[i]:first[i + 1]`.
    """
    south, west, side = grid.frame[0], grid.frame[1], grid.frame[2]
    rows, columns = int(grid.frame[3]), int(grid.frame[4])
    cell_first, segment, point_edge = grid.first, grid.segment, grid.point_edge
    lat, lon, along_m, first_point = points.lat, points.lon, points.along_m, edges.first_point
    first, found, size = np.zeros(len(fixes) + 1, np.int64), np.empty(32 * len(fixes), CANDIDATE), 0
    segments = np.empty(_MAX_SEGMENTS + 1, np.int32)  # Those kept for one fix, sorted.
    for i in range(len(fixes)):
        # In the grid's cells round the fix, find each segment on which an edge comes nearest.
        y, x, count = fixes[i, 0], fixes[i, 1], 0
        lon_scale, radius = (
            math.cos(math.radians(y)),
            search_radius_m(accuracy_m[i]) / METRES_PER_DEGREE,
        )
        low = max(int((x - radius / lon_scale - west) / side), 0)
        high = min(int((x + radius / lon_scale - west) / side) + 1, columns)
        bottom, top = int((y - radius - south) / side), int((y + radius - south) / side)
        for row in range(max(bottom, 0), min(top + 1, rows) if low < high else 0):
            for slot in range(cell_first[row * columns + low], cell_first[row * columns + high]):
                s = segment[slot]
                share, squared = project_fix(lat, lon, s, y, x, lon_scale)
                if squared > radius * radius or count == _MAX_SEGMENTS:
                    continue
                edge = point_edge[s]
                if share == 1 and s + 2 < first_point[edge + 1]:
                    continue  # The edge's next segment comes at least as near.
                if (
                    share == 0
                    and s > first_point[edge]
                    and project_fix(lat, lon, s - 1, y, x, lon_scale)[0] < 1
                ):
                    continue  # Its previous segment comes nearer.
                at = count  # Insert it in order, once: a segment may lie in several cells.
                while at > 0 and segments[at - 1] > s:
                    at -= 1
                if at == 0 or segments[at - 1] != s:
                    for later in range(count, at, -1):
                        segments[later] = segments[later - 1]
                    segments[at], count = s, count + 1

        # Edge by edge, make a candidate of each of those segments on each of the open arcs.
        start = 0
        while start < count:
            edge, stop = point_edge[segments[start]], start + 1
            while stop < count and point_edge[segments[stop]] == edge:
                stop += 1
            forward, backward = link_along(edge, 0), link_along(edge, 1)
            room = size + (stop - start) * (first_arc[backward + 1] - first_arc[forward])
            if room > len(found):
                found = np.concatenate((found, np.empty(room, CANDIDATE)))
            for arc in range(first_arc[forward], first_arc[backward + 1]):
                for at in range(start, stop if arc_open[arc] else start):
                    s, here = segments[at], found[size]
                    share, squared = project_fix(lat, lon, s, y, x, lon_scale)
                    at_m = along_m[s] + share * (along_m[s + 1] - along_m[s])
                    fraction = min(at_m / max(edges.length_m[edge], 1e-9), 1.0)
                    here.arc, here.fix, here.off_m = arc, i, METRES_PER_DEGREE * math.sqrt(squared)
                    here.emission_cost = (
                        1000 * weights[i] * emission_cost_m(here.off_m / accuracy_m[i])
                    )
                    here.fraction = fraction if arc < first_arc[backward] else 1 - fraction
                    size += 1
            start = stop
        first[i + 1] = size
    return first, found[:size]


def estimate_accuracy_m(traces: Traces, lattice: Lattice, scale: Floats) -> Floats:
    """Estimate each trace's accuracy from its own fixes, or give 0 if it has too few.

    It is the worse of two estimates. One is from the median *offset* of the anchors from their
    nearest roads. The other is from the median *jitter*, the second difference of the positions of
    fixes that follow each other quickly. `scale` is the `plane_scale`.
    """
    return _estimate_accuracy_m(traces.first, traces.points * scale, traces.seconds, lattice)


@kernel
def _estimate_accuracy_m(
    first_fix: Int64s, xy: Floats, seconds: Floats, lattice: Lattice
) -> Floats:
    first_anchor, _, first, candidates = lattice
    found, samples = np.zeros(len(first_fix) - 1), np.empty(len(xy))
    for trace in range(len(found)):
        count = 0
        for i in range(first_anchor[trace], first_anchor[trace + 1]):
            samples[count] = np.inf
            for c in range(first[i], first[i + 1]):
                samples[count] = min(samples[count], candidates[c].off_m)
            count += first[i + 1] > first[i]
        by_offset_m, count = ACCURACY_PER_OFFSET * _median(samples[:count]), 0
        for i in range(first_fix[trace] + 1, first_fix[trace + 1] - 1):
            if 0 < seconds[i + 1] - seconds[i - 1] <= 2 * JITTER_STEP_S:
                x = xy[i - 1, 0] - 2 * xy[i, 0] + xy[i + 1, 0]
                y = xy[i - 1, 1] - 2 * xy[i, 1] + xy[i + 1, 1]
                samples[count], count = np.hypot(x, y), count + 1
        found[trace] = min(
            max(by_offset_m, ACCURACY_PER_JITTER * _median(samples[:count])), WORST_ESTIMATE_M
        )
    return found


@kernel
def _median(samples: Floats) -> float:
    """Return the median of some lengths to the half metre, or 0 if they are too few.

    It is found by counting, because Numba takes seconds to compile a sort.
    """
    counts = np.zeros(256, np.int64)
    for sample in samples:
        counts[min(int(2 * sample), 255)] += 1
    half_metres, below = 0, counts[0]
    while 2 * below < len(samples):
        half_metres += 1
        below += counts[half_metres]
    return (half_metres + 0.5) / 2 if len(samples) >= MIN_SAMPLES else 0.0
