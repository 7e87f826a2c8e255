"""Where along the matched paths each fix was taken."""

import math
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Floats, Int32s, Int64s
from cityroute.base.compiled import kernel
from cityroute.base.geodesy import METRES_PER_DEGREE
from cityroute.network.links import edge_of, is_backward
from cityroute.network.model import Edges, ShapePoints
from cityroute.studies.traces.lattice import Traces, foot, radius_m

PLACE = np.dtype(
    [
        ("piece", np.int32),  # -1 for a fix that is not matched, whose other fields mean nothing.
        ("step", np.int32),  # An index into the paths' `arcs`, and so into their `Walk`.
        ("fraction", np.float64),  # Of that arc, in the direction of travel.
        ("along_m", np.float64),  # From the start of the piece. It never falls.
        ("lat", np.float64),
        ("lon", np.float64),
        ("snap_m", np.float64),
    ],
    align=True,
)
_PULL = 0.01  # Toward even progress: it only tells the way out from the way back.


class Chain(NamedTuple):
    """The paths' arcs end to end. Step k drives its link from `from_m[k]` on."""

    link: Int32s
    piece: Int32s
    from_m: Floats
    at_m: Floats  # Where on the chain each step begins, and at last where it ends.


@kernel
def place_fixes(
    edges: Edges,
    points: ShapePoints,
    chain: Chain,
    traces: Traces,
    anchor_of: Int64s,
    places: Array,
) -> None:
    """Fill in `PLACE`s up to `along_m`. They come with the step and fraction of matched anchors."""
    link, piece, from_m, at_m = chain
    lat, lon, along_m, length_m = points.lat, points.lon, points.along_m, edges.length_m
    first_point, asked, accuracy_m = edges.first_point, traces.points, traces.accuracy_m
    anchors = np.flatnonzero(places["step"] >= 0)

    def on_chain(k: int, on_link_m: float) -> float:
        return float(min(max(at_m[k] + on_link_m - from_m[k], at_m[k]), at_m[k + 1]))

    def place(i: int, low: int, high: int, expected_m: float) -> None:
        """Put a fix at the nearest place on some steps, if that is near enough."""
        y, x, least = asked[i, 0], asked[i, 1], math.inf
        squeeze = math.cos(math.radians(y))
        for k in range(low, high + 1):
            edge = edge_of(link[k])
            for s in range(first_point[edge], first_point[edge + 1] - 1):
                share, square = foot(lat, lon, s, y, x, squeeze)
                on_link_m = along_m[s] + share * (along_m[s + 1] - along_m[s])
                on_link_m = length_m[edge] - on_link_m if is_backward(link[k]) else on_link_m
                here_m = on_chain(k, on_link_m)
                beyond_m = at_m[k] + on_link_m - from_m[k] - here_m
                square = square * METRES_PER_DEGREE**2 + beyond_m**2
                score = square + _PULL * (here_m - expected_m) ** 2
                if score < least and square <= radius_m(accuracy_m[i]) ** 2:
                    least, places[i].piece, places[i].along_m = score, piece[k], here_m

    for i in anchors:
        k = places[i].step
        places[i].piece = piece[k]
        places[i].along_m = on_chain(k, places[i].fraction * length_m[edge_of(link[k])])
    for number, i in enumerate(anchors):
        here, after = places[i], anchors[min(number + 1, len(anchors) - 1)]
        if after > i and places[after].piece == here.piece:
            pace_m = (places[after].along_m - here.along_m) / (after - i)
            for j in range(i + 1, after):
                place(j, here.step, places[after].step, here.along_m + (j - i) * pace_m)
    for i in anchors:  # The rest of the huddle at each end of a piece.
        for way in (-1, 1):
            j = int(i) + way
            while 0 <= j < len(places) and anchor_of[j] == anchor_of[i] and places[j].piece < 0:
                place(j, places[i].step, places[i].step, places[i].along_m)
                j += way

    placed = np.flatnonzero(places["piece"] >= 0)
    _never_backward(places, placed)
    k, current, origin_m = 0, -1, 0.0
    for i in placed:
        here = places[i]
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
def _never_backward(places: Array, placed: Int64s) -> None:
    """Pool fixes that are out of order at their mean, which is isotonic regression."""
    means, first, pools = np.empty(len(placed)), np.empty(len(placed) + 1, np.int64), 0
    for at in range(len(placed)):
        mean, start = places[placed[at]].along_m, at
        while pools > 0 and means[pools - 1] > mean:
            pools -= 1
            mean += (means[pools] - mean) * (start - first[pools]) / (at + 1 - first[pools])
            start = first[pools]
        means[pools], first[pools], pools = mean, start, pools + 1
    first[pools] = len(placed)
    for pool in range(pools):
        for at in range(first[pool], first[pool + 1]):
            places[placed[at]].along_m = means[pool]
