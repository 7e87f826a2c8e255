"""The answer of a search, for any number of trips."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int8s, Int32s, Int64s, ranges
from cityroute.base.compiled import kernel
from cityroute.costs.clock import UNTIMED, Clock, elapsed_ms
from cityroute.costs.weights import partial_amount
from cityroute.search.graph import UNREACHABLE, turn_between
from cityroute.turns.kinds import COUNTED_TURNS, TurnKind


class Paths(NamedTuple):
    """Path i drives `arcs[first[i]:first[i + 1]]`: its first from the fraction `start[i]`, its
    last up to `stop[i]`. It has no arcs if its ends are equal, or if its weight is `UNREACHABLE`.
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
        first, rows = self.first[start : stop + 1], slice(start, stop)
        arcs = self.arcs[first[0] : first[-1]]
        return Paths(self.weight[rows], first - first[0], arcs, self.start[rows], self.stop[rows])


def select_paths(among: Sequence[Paths], rows: Array) -> Paths:
    """Some of the paths, which are numbered as if all stood in one `Paths`."""
    weight, _, arcs, start, stop = map(np.concatenate, zip(*among, strict=True))
    sizes = np.concatenate([np.diff(paths.first) for paths in among])
    ends = np.cumsum(sizes)[rows]
    first = np.r_[0, np.cumsum(sizes[rows])].astype(np.int32)
    return Paths(
        weight[rows], first, arcs[ranges(ends - sizes[rows], ends)[1]], start[rows], stop[rows]
    )


AFTER_PREVIOUS = -2
"""The start of a path that begins when the one before it ends."""

U_TURN_AT_STOP = -2
"""In place of a turn: the path begins by turning round in the street, after a stop."""

_U_TURN = int(TurnKind.U_TURN)

TOTALS = np.dtype(
    [
        ("driving_ms", np.int64),
        ("junction_ms", np.int64),  # Banned turns at their usual price.
        ("distance_mm", np.int64),
        ("banned_turns", np.int32),
        ("turns", np.int32, len(COUNTED_TURNS)),
    ],
    align=True,
)


class CostArrays(NamedTuple):
    """All that a walk reads of a city and its costs."""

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
    """Which paths begin by doing so in the street, after a stop."""

    does: Bools
    delay_ms: int = 0
    banned: bool = False


class PathCosts(NamedTuple):
    """A *piece* for each of the paths' arcs: a link, or the part of one that is driven."""

    first: Int32s  # Path i has the pieces `first[i]:first[i + 1]`.
    link: Int32s
    turn: Int32s  # The turn into the piece; -1 or `U_TURN_AT_STOP` at the start of a path.
    from_mm: Int64s  # Where on its link the piece begins.
    length_mm: Int64s
    delay_ms: Int64s  # Of the turn into it.
    driving_ms: Int64s
    totals: Array  # The `TOTALS` of each path.

    @property
    def path(self) -> Int64s:
        """The path of each piece."""
        return np.repeat(np.arange(len(self.totals)), np.diff(self.first))


def evaluate_paths(
    terrain: CostArrays,
    clock: Clock,
    paths: Paths,
    start_ms: Int64s,
    rounds: StopUTurns | None = None,
) -> PathCosts:
    """`start_ms` has each path's time of the week, or `UNTIMED`, or `AFTER_PREVIOUS`."""
    rounds = rounds or StopUTurns(np.zeros(len(start_ms), np.bool_))
    indices, amounts = np.empty((2, len(paths.arcs)), np.int32), np.empty((4, len(paths.arcs)), int)
    totals = np.zeros(len(start_ms), TOTALS)
    _evaluate(terrain, clock, paths, start_ms, rounds, indices, amounts, totals)
    return PathCosts._make((paths.first, *indices, *amounts, totals))


@kernel
def _evaluate(
    terrain: CostArrays,
    clock: Clock,
    paths: Paths,
    start_ms: Int64s,
    rounds: StopUTurns,
    indices: Int32s,
    amounts: Int64s,
    totals: Array,
) -> None:
    first_in, turn_from, arc_link, arc_mm, arc_ms, arc_exempt, kind = terrain[:7]
    (turn_ms, turn_exempt, turn_banned), (factor, lasts) = terrain[7:], clock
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
                if rounds.does[i]:
                    turn, delay_ms = U_TURN_AT_STOP, rounds.delay_ms
                    total.banned_turns += rounds.banned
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
