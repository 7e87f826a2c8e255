"""Linear referencing: the position of each fix along the matched paths.

Viterbi's algorithm places only the anchors. Each other fix is projected on the path between the
anchors before and after it, and then all positions are made to advance with time.
"""

import math
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Floats, Int32s, Int64s
from cityroute.base.compiled import kernel
from cityroute.base.geodesy import METRES_PER_DEGREE
from cityroute.network.links import edge_of, is_backward
from cityroute.network.model import Edges, ShapePoints
from cityroute.studies.traces.lattice import Traces, project_fix
from cityroute.studies.traces.model_costs import search_radius_m

# Where on the matched paths one fix lies.
POSITION = np.dtype(
    [
        ("piece", np.int32),  # -1 for a fix that is not matched, whose other fields mean nothing.
        ("step", np.int32),  # An index into the paths' `arcs`, and into their `PathCosts`.
        ("fraction", np.float64),  # How far along that arc, in the direction of travel.
        ("along_m", np.float64),  # From the start of the piece. It never decreases.
        ("lat", np.float64),  # The point on the road.
        ("lon", np.float64),
        ("snap_m", np.float64),  # From the fix to that point.
    ],
    align=True,
)

# How much a fix's distance from where a steady speed would put it counts, beside its distance from
# the road. It is just enough to choose between the way out and the way back along one street.
_PROGRESS_WEIGHT = 0.01


class ArcChain(NamedTuple):
    """The arcs of all the matched paths, laid end to end. A *step* is one arc of that chain."""

    link: Int32s
    piece: Int32s
    from_m: Floats  # How far along its link each step begins: 0 but for the first of a leg.
    at_m: Floats  # Where on the chain each step begins, and at last where it ends.


@kernel
def locate_fixes(
    edges: Edges,
    points: ShapePoints,
    chain: ArcChain,
    traces: Traces,
    anchor_of: Int64s,
    positions: Array,
) -> None:
    """Fill in the `piece`, `step`, `fraction` and `along_m` of the `POSITION` record of each fix.

    On entry every `piece` is -1. A matched anchor has its `step` and `fraction`, and every other
    fix has the step -1. A fix that is too far from the path keeps the piece -1.
    """
    link, piece, from_m, at_m = chain
    lat, lon, along_m, length_m = points.lat, points.lon, points.along_m, edges.length_m
    first_point, fixes, accuracy_m = edges.first_point, traces.points, traces.accuracy_m
    anchors = np.flatnonzero(positions["step"] >= 0)

    def on_chain(k: int, on_link_m: float) -> float:
        """Convert a distance along step k's link into one along the chain, within that step."""
        return float(min(max(at_m[k] + on_link_m - from_m[k], at_m[k]), at_m[k + 1]))

    def locate(i: int, low: int, high: int, expected_m: float) -> None:
        """Put fix i at the nearest point on the steps `low` to `high`, if that is near enough."""
        y, x, least = fixes[i, 0], fixes[i, 1], math.inf
        lon_scale = math.cos(math.radians(y))
        for k in range(low, high + 1):
            edge = edge_of(link[k])
            for s in range(first_point[edge], first_point[edge + 1] - 1):
                share, squared = project_fix(lat, lon, s, y, x, lon_scale)
                on_link_m = along_m[s] + share * (along_m[s + 1] - along_m[s])
                on_link_m = length_m[edge] - on_link_m if is_backward(link[k]) else on_link_m
                here_m = on_chain(k, on_link_m)
                beyond_m = at_m[k] + on_link_m - from_m[k] - here_m
                squared = squared * METRES_PER_DEGREE**2 + beyond_m**2
                score = squared + _PROGRESS_WEIGHT * (here_m - expected_m) ** 2
                if score < least and squared <= search_radius_m(accuracy_m[i]) ** 2:
                    least, positions[i].piece, positions[i].along_m = score, piece[k], here_m

    # Until the last loop, `along_m` is measured along the whole chain.
    for i in anchors:
        k = positions[i].step
        positions[i].piece = piece[k]
        positions[i].along_m = on_chain(k, positions[i].fraction * length_m[edge_of(link[k])])
    for number, i in enumerate(anchors):  # The fixes between two anchors of one piece.
        here, after = positions[i], anchors[min(number + 1, len(anchors) - 1)]
        if after > i and positions[after].piece == here.piece:
            pace_m = (positions[after].along_m - here.along_m) / (after - i)
            for j in range(i + 1, after):
                locate(j, here.step, positions[after].step, here.along_m + (j - i) * pace_m)
    for i in anchors:  # The rest of the stationary cluster at each end of a piece.
        for way in (-1, 1):
            j = int(i) + way
            while (
                0 <= j < len(positions) and anchor_of[j] == anchor_of[i] and positions[j].piece < 0
            ):
                locate(j, positions[i].step, positions[i].step, positions[i].along_m)
                j += way

    placed = np.flatnonzero(positions["piece"] >= 0)
    _make_monotonic(positions, placed)
    k, current, origin_m = 0, -1, 0.0
    for i in placed:  # Find each fix's step and fraction, and measure from its piece's start.
        here = positions[i]
        if here.piece != current:
            while piece[k] < here.piece:
                k += 1
            current, origin_m = here.piece, at_m[k]
        while k + 1 < len(link) and piece[k + 1] == current and at_m[k + 1] < here.along_m:
            k += 1
        on_link_m = from_m[k] + here.along_m - at_m[k]
        here.fraction = min(max(on_link_m / max(length_m[edge_of(link[k])], 1e-9), 0.0), 1.0)
        here.step, here.along_m = k, max(here.along_m - origin_m, 0.0)


@kernel
def _make_monotonic(positions: Array, placed: Int64s) -> None:
    """Make `along_m` non-decreasing over the `placed` fixes, by isotonic regression.

    Runs of fixes that are out of order are pooled at their mean ("pool adjacent violators").
    """
    means, first, pools = np.empty(len(placed)), np.empty(len(placed) + 1, np.int64), 0
    for at in range(len(placed)):
        mean, start = positions[placed[at]].along_m, at
        while pools > 0 and means[pools - 1] > mean:
            pools -= 1
            mean += (means[pools] - mean) * (start - first[pools]) / (at + 1 - first[pools])
            start = first[pools]
        means[pools], first[pools], pools = mean, start, pools + 1
    first[pools] = len(placed)
    for pool in range(pools):
        for at in range(first[pool], first[pool + 1]):
            positions[placed[at]].along_m = means[pool]
