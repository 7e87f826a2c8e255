"""The lattice of the hidden Markov model: the anchors of traces, and the candidates of each.

An *anchor* is the fix that stands for a stationary cluster, which on the move is often just itself.
Matching only anchors keeps the jitter of a standing vehicle from being taken for driving. A
*candidate* is a position on an arc at which an anchor may have been recorded.
"""

import math
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int8s, Int32s, Int64s, ranges
from cityroute.base.compiled import jitable, kernel
from cityroute.base.geodesy import METRES_PER_DEGREE, project_on_segment
from cityroute.network.grid import LONG_TUNNEL, Grid
from cityroute.network.links import edge_of, link_along
from cityroute.network.model import Edges, ShapePoints
from cityroute.routing.weighted_graph import WeightedGraph
from cityroute.search.viterbi import CANDIDATE, FIX, Lattice
from cityroute.studies.traces.model_costs import (
    BACKWARD_M,
    BEAM_M,
    DENSE_M,
    DENSE_S,
    END_WEIGHT,
    MAX_OUTLIERS,
    MAX_TUNNEL_M,
    MISSING_STREET_FACTOR,
    OFF_ROAD_M_PER_S,
    OUTLIER_M,
    OUTLIER_M_PER_S,
    ROADLESS_ERROR,
    SPLIT_M,
    TUNNEL_FACTOR,
    emission_cost_m,
    plane_scale,
    search_radius_m,
)

CLUSTER_RADIUS = 2.0  # In accuracies, from the centre of a stationary cluster.
# Fixes that stray from a cluster still belong to it if the trace returns within both of these.
RETURN_S, RETURN_FIXES = 10.0, 5

# A parked receiver drifts much farther than a cluster's radius. A *stay* is a run of fixes that
# keeps within a wider radius for some time, and it makes one cluster.
STAY_RADIUS, STAY_S = 5.0, 120.0  # In accuracies, and seconds. A walker leaves it sooner.
STAY_WANDER = 8.0  # In radii. Fixes with no times make a stay if their line is this long.

GAP_S, GAP_M = 300.0, 200.0  # A trace is split between two fixes that are farther apart than both.
# It is also split between two segments, unless the second goes straight on from the first.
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
# Noise has a median offset of about twice the lower quartile. More than this means that a part of
# the trace is on a street that the map lacks, which says nothing of its accuracy.
MEDIAN_PER_QUARTILE = 3.0


class Traces(NamedTuple):
    """GPS traces as arrays. Trace t has the fixes `first[t]:first[t + 1]`, in order of time."""

    first: Int64s
    points: Floats  # Rows of (lat, lon).
    seconds: Floats  # The time of each fix, from any origin; NaN if unknown.
    accuracy_m: Floats  # The standard deviation of each fix's error; NaN if unknown.
    segment: Int64s  # It changes between two fixes where the recording was broken off.

    def take(self, traces: Array, fixes: Bools) -> tuple["Traces", Int64s]:
        """Select the traces with the indices `traces`, and of their fixes those in the mask
        `fixes`.

        Returns the selection, and the index that each of its fixes has here.
        """
        owner, kept = ranges(self.first[traces], self.first[traces + 1])
        owner, kept = owner[fixes[kept]], kept[fixes[kept]]
        first = owner.searchsorted(np.arange(len(traces) + 1))
        return Traces._make([first, *(values[kept] for values in self[1:])]), kept

    def between(self, start: int, stop: int) -> "Traces":
        """Return the traces from `start` up to `stop`, as views of these arrays."""
        first = self.first[start : stop + 1]
        fixes = slice(first[0], first[-1])
        return Traces._make([first - first[0], *(values[fixes] for values in self[1:])])


def build_lattice(weighted: WeightedGraph, traces: Traces) -> tuple[Lattice, Int64s, Int64s]:
    """Build the lattice of some traces, in which every fix must have an accuracy.

    Returns the lattice, whose `fixes` are the anchors; the index of each anchor among the fixes of
    `traces`; and for each of those fixes the number of its cluster's anchor.
    """
    anchors, anchor_of, fixes, weights = _find_anchors(traces, plane_scale(weighted))
    accuracy_m = traces.accuracy_m[anchors]
    first, candidates = _candidates_near(weighted, traces.points[anchors], accuracy_m, weights)
    roads = weighted.turns.arc_link, weighted.city.grid.edge_setting
    _weigh_evidence(fixes, first, candidates, accuracy_m, *roads)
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


@kernel
def _weigh_evidence(
    fixes: Array,
    first: Int64s,
    candidates: Array,
    accuracy_m: Floats,
    arc_link: Int32s,
    edge_setting: Int8s,
) -> None:
    """Adjust the lattice's costs for what each anchor says of where the vehicle was.

    That there is a fix at all speaks against its candidates in long tunnels. An anchor with no road
    near it speaks for a street that the map lacks, so leaving the roads there is made cheaper.
    """
    was_roadless = False
    for i in range(len(fixes)):
        fix, before, is_roadless = fixes[i], fixes[max(i - 1, 0)], True
        apart_m = math.hypot(fix.x - before.x, fix.y - before.y) if fix.earliest < i else 0.0
        is_dense = 0 < apart_m <= DENSE_M and fix.off_road_step <= 1000 * OFF_ROAD_M_PER_S * DENSE_S
        for here in candidates[first[i] : first[i + 1]]:
            is_roadless &= is_dense and here.off_m > ROADLESS_ERROR * accuracy_m[i]
            if edge_setting[edge_of(arc_link[here.arc])] == LONG_TUNNEL:
                here.emission_cost += int(1000 * TUNNEL_FACTOR * min(apart_m, MAX_TUNNEL_M))
        if is_roadless or was_roadless:
            fix.off_road_step = min(fix.off_road_step, int(1000 * MISSING_STREET_FACTOR * apart_m))
        if is_roadless and was_roadless:  # These are no outliers, which would come singly.
            fix.ignored_off_road = before.ignored_off_road = 0
        was_roadless = is_roadless


@kernel
def _find_anchors(traces: Traces, scale: Floats) -> tuple[Int64s, Int64s, Array, Floats]:
    """Group the fixes into stationary clusters, and choose an anchor for each.

    Returns the index of each anchor; the number of each fix's anchor; each anchor's `FIX` record,
    with the costs of reaching or skipping it; and the weight of each anchor's emission cost.
    """
    first, points, seconds, accuracy_m, segment = traces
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
        if segment[i] != segment[i - 1] and apart_m > CLUSTER_RADIUS * accuracy_m[i]:
            begins[i] |= not (seconds[i] - seconds[i - 1] <= RETURN_S and apart_m <= DENSE_M)
    stay_stop = _find_stays(x, y, seconds, accuracy_m, begins)

    anchors, anchor_of = np.empty(count, np.int64), np.empty(count, np.int64)
    fixes, weights, size, start, earliest = np.zeros(count, FIX), np.ones(count), 0, 0, 0
    while start < count:
        # Grow the cluster `start:stop` round its running mean. An end fix stays on its own.
        stop, mid_x, mid_y, members = start + 1, x[start], y[start], 1
        j = stop
        if stay_stop[start]:
            stop = stay_stop[start]
            mid_x, mid_y = x[start:stop].mean(), y[start:stop].mean()
        while not (stay_stop[start] or begins[start] or begins[j] or begins[j + 1] or stay_stop[j]):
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


@kernel
def _find_stays(x: Floats, y: Floats, seconds: Floats, accuracy_m: Floats, begins: Bools) -> Int64s:
    """Find the stays. The result has each one's end at the index of its first fix, and else 0.

    A stay grows round its running mean. Fixes beyond its radius belong to it too if the trace comes
    back: at once, as after an outlier, or within `STAY_S` and from no farther than twice the
    radius, which a drive round the block exceeds.
    """
    stay_stop, start = np.zeros(len(x), np.int64), 0
    while start < len(x):
        mid_x, mid_y, members, wander_m = x[start], y[start], 1, 0.0
        stop, j, far = start + 1, start + 1, 0
        while not begins[j]:
            off = math.hypot(x[j] - mid_x, y[j] - mid_y) / (STAY_RADIUS * accuracy_m[j])
            far += off > 2
            if far > MAX_OUTLIERS or (j > stop and seconds[j] - seconds[stop] > STAY_S):
                break
            if far and j > stop and seconds[j] - seconds[stop] > RETURN_S:
                break
            if off <= 1:
                wander_m += math.hypot(x[j] - x[stop - 1], y[j] - y[stop - 1])
                stop, members, far = j + 1, members + 1, 0
                mid_x, mid_y = mid_x + (x[j] - mid_x) / members, mid_y + (y[j] - mid_y) / members
            j += 1
        # The fixes before the first that is near the mean, and after the last, are the way there.
        radius_m, since, until = STAY_RADIUS * accuracy_m[start], start, stop - 1
        while since < until and math.hypot(x[since] - mid_x, y[since] - mid_y) > radius_m / 2:
            since += 1
        while since < until and math.hypot(x[until] - mid_x, y[until] - mid_y) > radius_m / 2:
            until -= 1
        stood_s = seconds[until] - seconds[since]
        is_long = wander_m >= STAY_WANDER * radius_m if math.isnan(stood_s) else stood_s >= STAY_S
        if is_long and until - since > 1:
            stay_stop[since], start = until + 1, until + 1
        else:
            start = max(start + 1, (start + stop) // 2)
    return stay_stop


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
        offsets = samples[:count]
        offset_m = min(_quantile(offsets, 0.5), MEDIAN_PER_QUARTILE * _quantile(offsets, 0.25))
        by_offset_m, count = ACCURACY_PER_OFFSET * offset_m, 0
        for i in range(first_fix[trace] + 1, first_fix[trace + 1] - 1):
            if 0 < seconds[i + 1] - seconds[i - 1] <= 2 * JITTER_STEP_S:
                x = xy[i - 1, 0] - 2 * xy[i, 0] + xy[i + 1, 0]
                y = xy[i - 1, 1] - 2 * xy[i, 1] + xy[i + 1, 1]
                samples[count], count = np.hypot(x, y), count + 1
        found[trace] = min(
            max(by_offset_m, ACCURACY_PER_JITTER * _quantile(samples[:count], 0.5)),
            WORST_ESTIMATE_M,
        )
    return found


@kernel
def _quantile(samples: Floats, share: float) -> float:
    """Return a quantile of some lengths to the half metre, or 0 if they are too few.

    It is found by counting, because Numba takes seconds to compile a sort.
    """
    counts = np.zeros(256, np.int64)
    for sample in samples:
        counts[min(int(2 * sample), 255)] += 1
    half_metres, below = 0, counts[0]
    while below < share * len(samples):
        half_metres += 1
        below += counts[half_metres]
    return (half_metres + 0.5) / 2 if len(samples) >= MIN_SAMPLES else 0.0
