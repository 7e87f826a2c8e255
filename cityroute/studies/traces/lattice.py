"""What the hidden Markov model is given: the effort of roads, and the candidates of fixes.

Prices are stated in metres of ordinary street, and handed on in whole millimetres. The numbers
were tuned on taxi traces and simulated drives, as docs/matching.md describes.
"""

import math
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int32s, Int64s, ranges
from cityroute.base.compiled import jitable, kernel
from cityroute.base.geodesy import METRES_PER_DEGREE
from cityroute.network.grid import Grid
from cityroute.network.links import edge_of, link_along, opposite
from cityroute.network.model import Edges, ShapePoints
from cityroute.routing.weighted_graph import WeightedGraph
from cityroute.search.graph import UNREACHABLE, Amounts
from cityroute.search.viterbi import CANDIDATE, FIX, Lattice, Roadmap

ACCURACY_M = 10.0  # Of a receiver among buildings. A road's width and the map allow no better.
HUDDLE = 2.0  # In accuracies: fixes this near their middle say no more than one of them does.
RETURN_S, RETURN_FIXES = 10.0, 5  # Fixes outside a huddle are noise if the trace is so soon back.
MISFIT_M = 40.0  # The price of a fix that is one accuracy off its road.
BACKWARD_M = 100.0  # That of one which is as far behind the fix before, along its arc.
END_WEIGHT = 2.0  # Effort pulls the two ends of a trace inward, so they hold on harder.

TIME_SHARE = 0.7  # Of a road's effort. The rest is its length.
DELAY_SHARE = 0.25  # Drivers mind a second at a junction less than the profile's mean suggests.
SET_OFF_M = 50.0  # Leaving a private road that was entered as if to end the trip.
TURN_BACK_M = 120.0  # Between junctions, on top of the delay of a U-turn.

# A road is believed while its effort is less than that of leaving the map for the same time.
LEAP_M_PER_S = 40.0
MISSING_STREET = 1.5  # Its effort for each metre between fixes.
SPLIT_M = 300.0
IGNORED_M, IGNORED_M_PER_S = 150.0, 25.0  # With time to spare, a detour is likelier than an error.
BEAM_M = 250.0
MOST_IGNORED = 2  # In a row. More mean that the vehicle was somewhere that the map lacks.

USUAL_M_PER_S = 10.0  # Stands in for a clock that is missing…
COARSE_S = 20.0  # …and, up to this long, for one that is too coarse to tell fixes apart.
GAP_S, GAP_M = 300.0, 200.0  # So long a silence, over so far, hides too much to guess at.
LONGEST_S = 150.0  # More time than this between fixes was spent standing.


class Traces(NamedTuple):
    """Trace t has the fixes `first[t]:first[t + 1]`, in order of time."""

    first: Int64s
    points: Floats  # Rows of (lat, lon).
    seconds: Floats  # From any origin; NaN if unknown.
    accuracy_m: Floats  # The standard deviation of each fix's error; NaN if unknown.

    def take(self, traces: Array, fixes: Bools) -> tuple["Traces", Int64s]:
        """Some traces with some of their fixes, and which fixes those were."""
        owner, kept = ranges(self.first[traces], self.first[traces + 1])
        owner, kept = owner[fixes[kept]], kept[fixes[kept]]
        first = owner.searchsorted(np.arange(len(traces) + 1))
        return Traces(first, *(values[kept] for values in self[1:])), kept

    def between(self, start: int, stop: int) -> "Traces":
        first = self.first[start : stop + 1]
        fixes = slice(first[0], first[-1])
        return Traces(first - first[0], *(values[fixes] for values in self[1:]))


def plane_scale(weighted: WeightedGraph) -> Floats:
    """From (lat, lon) to metres on a plane that overstates no distance in the city."""
    _, south, _, north = weighted.network.bounds
    return np.asarray(METRES_PER_DEGREE * np.cos(np.radians([0, max(-south, north)])))


def roadmap(weighted: WeightedGraph) -> Roadmap:
    network, turns, costs = weighted.network, weighted.turns, weighted.costs
    arc_m, is_open = network.edges.length_m[edge_of(turns.arc_link)], costs.arc_open
    mm_per_ms = 1000 * np.median((arc_m / costs.arc_ms)[is_open]) if is_open.any() else 1.0
    arc = TIME_SHARE * mm_per_ms * costs.arc_ms + (1 - TIME_SHARE) * 1000 * arc_m
    arc = np.ceil(arc if costs.arc_aversion is None else arc * costs.arc_aversion).astype(np.int64)
    turn = 1 + (DELAY_SHARE * mm_per_ms * costs.turn_ms).astype(np.int64)  # Never quite free.
    tail = network.link_tail[turns.arc_link]
    turn_back = 1000 * TURN_BACK_M + DELAY_SHARE * mm_per_ms * weighted.endpoint_costs.u_turn_ms
    return Roadmap(
        graph=weighted.graph,
        effort=Amounts(
            np.where(is_open, arc, UNREACHABLE), np.where(costs.turn_banned, UNREACHABLE, turn)
        ),
        arc_m=arc_m,
        arc_xy=np.column_stack([network.nodes.lat, network.nodes.lon])[tail]
        * plane_scale(weighted),
        least=float(np.min(arc / arc_m.clip(min=1e-3), where=is_open, initial=1000)),
        onward=_onward(weighted),
        halt=np.array([0, 1000 * SET_OFF_M, turn_back], np.int64),
    )


def _onward(weighted: WeightedGraph) -> Int32s:
    """The arcs on which a vehicle that has halted is as free as one that begins a trip."""
    turns, is_open = weighted.turns, weighted.costs.arc_open
    onward = np.full((len(is_open), 2), -1, np.int32)
    # An arc's phases are consecutive copies, in order: the one to leave by lies before it.
    for back in range(1, 5):
        late = np.flatnonzero((turns.arc_phase > 0) & (onward[:, 0] < 0))
        found = late[turns.arc_phase[late - back] == -turns.arc_phase[late]]
        onward[found, 0] = found - back
    if not weighted.endpoint_costs.u_turn_banned:
        fresh, fresh_of = (
            np.flatnonzero(turns.arc_fresh & is_open),
            np.full_like(turns.first_arc, -1),
        )
        links, earliest = np.unique(turns.arc_link[fresh], return_index=True)
        fresh_of[links] = fresh[earliest]
        onward[:, 1] = fresh_of[opposite(turns.arc_link)]
    return onward


def build_lattice(weighted: WeightedGraph, traces: Traces) -> tuple[Lattice, Int64s, Int64s]:
    """The lattice of the *anchors*; which fixes those are; and the anchor that stands for each."""
    anchors, anchor_of, fixes, weights = _anchors(traces, plane_scale(weighted))
    first, candidates = _near(weighted, traces.points[anchors], traces.accuracy_m[anchors], weights)
    _favour_missing_streets(fixes, first)
    return Lattice(anchors.searchsorted(traces.first), fixes, first, candidates), anchors, anchor_of


def edges_near(weighted: WeightedGraph, points: Floats, within_m: Floats) -> Int64s:
    """How many open edges lie so near to each point, and near enough to be candidates."""
    _, found = _near(weighted, points, within_m, np.ones(len(points)))
    found = found[found["off_m"] <= within_m[found["fix"]]]
    pairs = np.unique([found["fix"], edge_of(weighted.turns.arc_link[found["arc"]])], axis=1)
    return np.bincount(pairs[0], minlength=len(points))


def _near(
    weighted: WeightedGraph, points: Floats, accuracy_m: Floats, weights: Floats
) -> tuple[Int64s, Array]:
    roads = weighted.network.edges, weighted.network.points
    arcs = weighted.turns.first_arc, weighted.costs.arc_open
    return _candidates(weighted.city.grid, *roads, *arcs, points, accuracy_m, weights)


def _favour_missing_streets(fixes: Array, first: Int64s) -> None:
    """A fix with no road near it is evidence of a street that the map lacks."""
    roadless = first[1:] == first[:-1]
    beside = 1 + np.flatnonzero(roadless[1:] | roadless[:-1])
    apart_m = np.hypot(*(fixes[axis][beside] - fixes[axis][beside - 1] for axis in "xy"))
    fixes["leap"][beside] = np.minimum(fixes["leap"][beside], 1000 * MISSING_STREET * apart_m)


@kernel
def _anchors(traces: Traces, scale: Floats) -> tuple[Int64s, Int64s, Array, Floats]:
    """Let the middle fix of each huddle stand for it, and price the steps between those."""
    first, points, seconds, accuracy_m = traces
    x, y, count = points[:, 0] * scale[0], points[:, 1] * scale[1], len(points)
    begins = np.zeros(count + 1, np.bool_)  # A trace, or what follows a gap.
    for i in first:
        begins[i] = True
    for i in range(1, count):
        apart_m, lapse_s = math.hypot(x[i] - x[i - 1], y[i] - y[i - 1]), seconds[i] - seconds[i - 1]
        lapse_s = apart_m / USUAL_M_PER_S if math.isnan(lapse_s) else lapse_s
        begins[i] |= lapse_s > GAP_S and apart_m > GAP_M

    anchors, anchor_of = np.empty(count, np.int64), np.empty(count, np.int64)
    fixes, weights, size, start, earliest = np.zeros(count, FIX), np.ones(count), 0, 0, 0
    while start < count:
        stop, mid_x, mid_y, members = start + 1, x[start], y[start], 1
        j = stop
        while not (begins[start] or begins[j] or begins[j + 1]):  # An end stands alone.
            is_soon = seconds[j] - seconds[stop - 1] <= RETURN_S and j - stop <= RETURN_FIXES
            if j > stop and not is_soon:
                break
            if math.hypot(x[j] - mid_x, y[j] - mid_y) <= HUDDLE * accuracy_m[j]:
                stop, members = j + 1, members + 1
                mid_x, mid_y = mid_x + (x[j] - mid_x) / members, mid_y + (y[j] - mid_y) / members
            j += 1
        i, least = start, math.inf
        for member in range(start, stop):
            anchor_of[member], off = size, (x[member] - mid_x) ** 2 + (y[member] - mid_y) ** 2
            if off < least:
                i, least = member, off
        fix, anchors[size], lapse_s = fixes[size], i, 0.0
        if begins[start]:
            earliest = size
        else:
            before, last = anchors[size - 1], start - 1
            lapse_s = _lapse_s(
                seconds[start] - seconds[last],
                math.hypot(x[start] - x[last], y[start] - y[last]),
                math.hypot(x[i] - x[before], y[i] - y[before]),
            )
        if begins[start] or begins[stop]:
            weights[size] = END_WEIGHT
        fix.x, fix.y, fix.earliest = x[i], y[i], max(earliest, size - 1 - MOST_IGNORED)
        fix.leap, fix.backward = 1000 * LEAP_M_PER_S * lapse_s, 1000 * BACKWARD_M / accuracy_m[i]
        fix.ignored, fix.astray = 1000 * (IGNORED_M + IGNORED_M_PER_S * lapse_s), 1000 * IGNORED_M
        fix.split, fix.beam = 0 if begins[start] else 1000 * SPLIT_M, 1000 * BEAM_M
        start, size = stop, size + 1
    return anchors[:size], anchor_of, fixes[:size], weights[:size]


@jitable
def _lapse_s(clock_s: float, step_m: float, apart_m: float) -> float:
    """The time for driving between two anchors, from the one step between their huddles."""
    if clock_s > 0:
        return min(clock_s, LONGEST_S) + max(apart_m - step_m, 0.0) / USUAL_M_PER_S
    return min(apart_m / USUAL_M_PER_S, COARSE_S if clock_s == 0 else math.inf)


@jitable
def radius_m(accuracy_m: float) -> float:
    """A road farther from a fix is not its road."""
    return min(5 * accuracy_m, 150.0)


@jitable
def misfit_m(off: float) -> float:
    """Of a fix `off` accuracies from its road. Real errors have longer tails than a Gaussian."""
    return MISFIT_M * (off * off if off < 2 else 4 * off - 4)


@jitable
def foot(
    lat: Floats, lon: Floats, s: int, y: float, x: float, squeeze: float
) -> tuple[float, float]:
    """The share along segment s that is nearest to (y, x), and the square of the degrees to it."""
    ay, ax = lat[s] - y, (lon[s] - x) * squeeze
    dy, dx = lat[s + 1] - lat[s], (lon[s + 1] - lon[s]) * squeeze
    share = min(1.0, max(0.0, -(ay * dy + ax * dx) / (dy * dy + dx * dx + 1e-30)))
    return share, (ay + share * dy) ** 2 + (ax + share * dx) ** 2


_MOST_PLACES = 1024  # Round one fix. It only bounds the work in a heap of overlapping roads.


@kernel
def _candidates(
    grid: Grid,
    edges: Edges,
    points: ShapePoints,
    first_arc: Int32s,
    arc_open: Bools,
    asked: Floats,
    accuracy_m: Floats,
    weights: Floats,
) -> tuple[Int64s, Array]:
    """Every open arc at each place where an edge comes nearest: a hairpin does so twice."""
    south, west, side = grid.frame[0], grid.frame[1], grid.frame[2]
    rows, columns = int(grid.frame[3]), int(grid.frame[4])
    cell_first, segment, point_edge = grid.first, grid.segment, grid.point_edge
    lat, lon, along_m, first_point = points.lat, points.lon, points.along_m, edges.first_point
    first, found, size = np.zeros(len(asked) + 1, np.int64), np.empty(32 * len(asked), CANDIDATE), 0
    places = np.empty(_MOST_PLACES + 1, np.int32)  # Segments, in order.
    for i in range(len(asked)):
        y, x, count = asked[i, 0], asked[i, 1], 0
        squeeze, radius = math.cos(math.radians(y)), radius_m(accuracy_m[i]) / METRES_PER_DEGREE
        low = max(int((x - radius / squeeze - west) / side), 0)
        high = min(int((x + radius / squeeze - west) / side) + 1, columns)
        bottom, top = int((y - radius - south) / side), int((y + radius - south) / side)
        for row in range(max(bottom, 0), min(top + 1, rows) if low < high else 0):
            for slot in range(cell_first[row * columns + low], cell_first[row * columns + high]):
                s = segment[slot]
                share, square = foot(lat, lon, s, y, x, squeeze)
                if square > radius * radius or count == _MOST_PLACES:
                    continue
                edge = point_edge[s]
                if share == 1 and s + 2 < first_point[edge + 1]:
                    continue
                if (
                    share == 0
                    and s > first_point[edge]
                    and foot(lat, lon, s - 1, y, x, squeeze)[0] < 1
                ):
                    continue
                at = count
                while at > 0 and places[at - 1] > s:
                    at -= 1
                if at == 0 or places[at - 1] != s:
                    for later in range(count, at, -1):
                        places[later] = places[later - 1]
                    places[at], count = s, count + 1

        start = 0
        while start < count:
            edge, stop = point_edge[places[start]], start + 1
            while stop < count and point_edge[places[stop]] == edge:
                stop += 1
            forward, backward = link_along(edge, 0), link_along(edge, 1)
            room = size + (stop - start) * (first_arc[backward + 1] - first_arc[forward])
            if room > len(found):
                found = np.concatenate((found, np.empty(room, CANDIDATE)))
            for arc in range(first_arc[forward], first_arc[backward + 1]):
                for at in range(start, stop if arc_open[arc] else start):
                    s, here = places[at], found[size]
                    share, square = foot(lat, lon, s, y, x, squeeze)
                    at_m = along_m[s] + share * (along_m[s + 1] - along_m[s])
                    fraction = min(at_m / max(edges.length_m[edge], 1e-9), 1.0)
                    here.arc, here.fix, here.off_m = arc, i, METRES_PER_DEGREE * math.sqrt(square)
                    here.misfit = 1000 * weights[i] * misfit_m(here.off_m / accuracy_m[i])
                    here.fraction = fraction if arc < first_arc[backward] else 1 - fraction
                    size += 1
            start = stop
        first[i + 1] = size
    return first, found[:size]
