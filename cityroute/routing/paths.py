"""Paths as a search returns them, and what follows from them: times, distances and lines.

`Paths` holds the arcs of any number of trips in flat arrays. `evaluate_paths` drives them against
the clock to give their `PathCosts`. `path_coordinates` and `nodes_passed` put them on the ground.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int8s, Int32s, Int64s, ranges
from cityroute.base.compiled import kernel
from cityroute.costs.clock import UNTIMED, Clock, elapsed_ms
from cityroute.costs.weights import partial_amount
from cityroute.network.along import points_along
from cityroute.network.links import edge_of, is_backward
from cityroute.network.model import SYNTHETIC_IDS_BELOW, Edges, Network, ShapePoints
from cityroute.network.snapping import ON_NODE_M
from cityroute.search.graph import UNREACHABLE, turn_between
from cityroute.turns.kinds import COUNTED_TURNS, TurnKind

_SAME_M = 1e-3  # A shape point this near an end is that end, give or take rounding.

AFTER_PREVIOUS = -2
"""In place of a start time: the path begins when the one before it ends."""

U_TURN_AT_STOP = -2
"""In place of a turn: the path begins by turning round in the street, after a stop."""

_U_TURN = int(TurnKind.U_TURN)

TOTALS = np.dtype(
    [
        ("driving_ms", np.int64),
        ("junction_ms", np.int64),  # A banned turn counts with the delay that it would have.
        ("distance_mm", np.int64),
        ("banned_turns", np.int32),
        ("turns", np.int32, len(COUNTED_TURNS)),
    ],
    align=True,
)
"""The sums over one path. `turns` counts each of the `COUNTED_TURNS`."""


class Paths(NamedTuple):
    """Any number of paths. Path i drives `arcs[first[i]:first[i + 1]]`.

    It begins at the fraction `start[i]` of its first arc, and ends at `stop[i]` of its last. It has
    no arcs if its ends are equal, or if its weight is `UNREACHABLE`.
    """

    weight: Int64s
    first: Int32s
    arcs: Int32s
    start: Floats
    stop: Floats

    @property
    def found(self) -> Bools:
        return self.weight < UNREACHABLE

    def part(self, start: int, stop: int) -> "Paths":
        """Return the paths `start:stop`."""
        first, rows = self.first[start : stop + 1], slice(start, stop)
        arcs = self.arcs[first[0] : first[-1]]
        return Paths(self.weight[rows], first - first[0], arcs, self.start[rows], self.stop[rows])


def select_paths(among: Sequence[Paths], rows: Array) -> Paths:
    """Return the paths with the indices `rows`, counting through all of `among` in order."""
    weight, _, arcs, start, stop = map(np.concatenate, zip(*among, strict=True))
    sizes = np.concatenate([np.diff(paths.first) for paths in among])
    ends = np.cumsum(sizes)[rows]
    first = np.r_[0, np.cumsum(sizes[rows])].astype(np.int32)
    return Paths(
        weight[rows], first, arcs[ranges(ends - sizes[rows], ends)[1]], start[rows], stop[rows]
    )


class CostArrays(NamedTuple):
    """The arrays of a city and its `Costs` that `evaluate_paths` reads."""

    first_in: Int32s
    turn_from: Int32s
    arc_link: Int32s
    arc_mm: Array
    arc_ms: Int32s
    arc_exempt: Bools
    turn_kind: Int8s
    turn_ms: Int32s
    turn_exempt: Bools
    turn_banned: Bools


class StopUTurns(NamedTuple):
    """Which paths begin with a U-turn in the street after a stop, and what that costs."""

    turns_round: Bools  # For each path.
    delay_ms: int = 0
    banned: bool = False


class PathCosts(NamedTuple):
    """The times and lengths of some paths, piece by piece and in total.

    A *piece* is one arc of a path: a link, or the part of one that is driven.
    """

    first: Int32s  # Path i has the pieces `first[i]:first[i + 1]`.
    link: Int32s
    turn: Int32s  # The turn into the piece; -1 or `U_TURN_AT_STOP` at the start of a path.
    from_mm: Int64s  # Where on its link the piece begins.
    length_mm: Int64s
    delay_ms: Int64s  # The delay of the turn into the piece.
    driving_ms: Int64s
    totals: Array  # The `TOTALS` of each path.

    @property
    def path(self) -> Int64s:
        """The index of the path that each piece belongs to."""
        return np.repeat(np.arange(len(self.totals)), np.diff(self.first))


def evaluate_paths(
    arrays: CostArrays,
    clock: Clock,
    paths: Paths,
    start_ms: Int64s,
    stop_u_turns: StopUTurns | None = None,
) -> PathCosts:
    """Work out the length, delay and driving time of each piece of some paths.

    `start_ms` has each path's time of the week, or `UNTIMED`, or `AFTER_PREVIOUS`.
    """
    stop_u_turns = stop_u_turns or StopUTurns(np.zeros(len(start_ms), np.bool_))
    indices, amounts = np.empty((2, len(paths.arcs)), np.int32), np.empty((4, len(paths.arcs)), int)
    totals = np.zeros(len(start_ms), TOTALS)
    _evaluate(arrays, clock, paths, start_ms, stop_u_turns, indices, amounts, totals)
    return PathCosts._make((paths.first, *indices, *amounts, totals))


@kernel
def _evaluate(
    arrays: CostArrays,
    clock: Clock,
    paths: Paths,
    start_ms: Int64s,
    stop_u_turns: StopUTurns,
    indices: Int32s,
    amounts: Int64s,
    totals: Array,
) -> None:
    """Fill in `totals`, and the rows of `indices` and `amounts` in the order of `PathCosts`."""
    first_in, turn_from, arc_link, arc_mm, arc_ms, arc_exempt, kind = arrays[:7]
    (turn_ms, turn_exempt, turn_banned), (factor, lasts) = arrays[7:], clock
    # The clock runs from `since_ms`, so that a trip is rounded once, as it is in a matrix.
    since_ms = now_ms = UNTIMED
    usual_ms = 0
    for i in range(len(totals)):
        total, first, last = totals[i], paths.first[i], paths.first[i + 1] - 1
        if start_ms[i] != AFTER_PREVIOUS:
            since_ms, now_ms, usual_ms = start_ms[i], start_ms[i], 0
        for k in range(first, last + 1):
            arc, turn, delay_ms = paths.arcs[k], -1, 0
            from_mm, to_mm, driving_ms = 0, arc_mm[arc], arc_ms[arc]
            if k == last:
                to_mm, driving_ms = (
                    partial_amount(to_mm, paths.stop[i]),
                    partial_amount(driving_ms, paths.stop[i]),
                )
            if k == first:
                from_mm = partial_amount(arc_mm[arc], paths.start[i])
                driving_ms -= partial_amount(arc_ms[arc], paths.start[i])
                if stop_u_turns.turns_round[i]:
                    turn, delay_ms = U_TURN_AT_STOP, stop_u_turns.delay_ms
                    total.banned_turns += stop_u_turns.banned
                    total.turns[_U_TURN] += 1
            else:
                turn = turn_between(first_in, turn_from, paths.arcs[k - 1], arc)
                delay_ms = turn_ms[turn]
                total.banned_turns += turn_banned[turn]
                if kind[turn] < len(COUNTED_TURNS):
                    total.turns[kind[turn]] += 1
            indices[0, k], indices[1, k] = arc_link[arc], turn
            amounts[0, k], amounts[1, k] = from_mm, to_mm - from_mm
            amounts[2, k], amounts[3, k] = delay_ms, driving_ms
            for row in range(2, 4 if since_ms != UNTIMED else 2):  # The delay, then the drive.
                if arc_exempt[arc] if row == 3 else turn >= 0 and turn_exempt[turn]:
                    since_ms, usual_ms = now_ms + amounts[row, k], 0
                else:
                    usual_ms += amounts[row, k]
                then_ms = since_ms + elapsed_ms(factor, lasts, since_ms, usual_ms)
                amounts[row, k], now_ms = then_ms - now_ms, then_ms
            total.distance_mm += amounts[1, k]
            total.junction_ms += amounts[2, k]
            total.driving_ms += amounts[3, k]


@kernel
def path_coordinates(
    edges: Edges, points: ShapePoints, arc_link: Int32s, paths: Paths, origs: Array, dests: Array
) -> tuple[Floats, Int32s]:
    """Each path's (lon, lat) points between its snaps, and where each path's points start.

    Every path has at least two, so that equal ends still make a line.
    """
    first_point, lat, lon, along_m = edges.first_point, points.lat, points.lon, points.along_m
    size = 2 * len(origs)
    for arc in paths.arcs:
        edge = edge_of(arc_link[arc])
        size += first_point[edge + 1] - first_point[edge] - 1
    line, first = np.empty((size, 2)), np.empty(len(origs) + 1, np.int32)
    size = first[0] = 0
    for i in range(len(origs)):
        line[size, 0], line[size, 1] = origs[i].lon, origs[i].lat
        size += 1
        for k in range(paths.first[i], paths.first[i + 1]):
            edge, backward = edge_of(arc_link[paths.arcs[k]]), is_backward(arc_link[paths.arcs[k]])
            low, high, length_m = first_point[edge], first_point[edge + 1] - 1, edges.length_m[edge]
            start_m = paths.start[i] * length_m + _SAME_M if k == paths.first[i] else -1.0
            is_last = k == paths.first[i + 1] - 1
            stop_m = paths.stop[i] * length_m - _SAME_M if is_last else np.inf
            for step in range(1, high - low + 1):
                point = high - step if backward else low + step
                if start_m < (length_m - along_m[point] if backward else along_m[point]) < stop_m:
                    line[size, 0], line[size, 1] = lon[point], lat[point]
                    size += 1
        line[size, 0], line[size, 1] = dests[i].lon, dests[i].lat
        size += 1
        first[i + 1] = size
    return line[:size], first


def nodes_passed(network: Network, path_costs: PathCosts) -> Int64s:
    """The ids of the OSM nodes on some paths in driving order, with any at their very ends."""
    edge, (piece, point) = edge_of(path_costs.link), points_along(network, path_costs.link)
    backward = is_backward(path_costs.link)[piece]
    along_m = network.points.along_m[point]
    along_m = np.where(backward, network.edges.length_m[edge][piece] - along_m, along_m)
    past_m = along_m - path_costs.from_mm[piece] / 1000
    driven = (past_m >= -ON_NODE_M) & (past_m <= path_costs.length_mm[piece] / 1000 + ON_NODE_M)
    ids = network.points.id[point[driven]]
    return without_repeats(ids[ids >= SYNTHETIC_IDS_BELOW])


def without_repeats(ids: Array) -> Array:
    """Return the values with each run of equal ones reduced to one."""
    return np.asarray(ids[np.r_[True, ids[1:] != ids[:-1]][: len(ids)]])
