"""Map matching by a hidden Markov model (Newson and Krumm, 2009).

Each fix has *candidates*, the places on arcs where it may have been taken. A match minimizes

    the transition cost of the path driven  +  the emission cost of each fix at its candidate

Transition costs add up along a path, so one step of Viterbi's algorithm is one A* search: it starts
from all candidates of the preceding fixes, each at its score, and heads for the next fix. At a
cost, a match may also ignore a fix, halt and set off again, or leave the roads altogether.
"""

import math
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Floats, Int32s, Int64s
from cityroute.base.compiled import kernel
from cityroute.search.graph import UNREACHABLE, Amounts, TurnGraph
from cityroute.search.heap import pop, push

DRIVES_ON, SETS_OFF, TURNS_BACK, BEGINS = range(4)
"""The *joints*: the ways in which a candidate can follow the one before it.

The vehicle drives on; or it halts and sets off as if on a new trip; or it turns back in the street;
or the match begins here, with no road from the candidate before. `SETS_OFF` and `TURNS_BACK` begin
a new leg, and `BEGINS` a new *piece*: a connected part of the trace's match.
"""

CLEAR_M = 12.0  # Nearer to a node, turning back is a turn at it, which may be banned.

FIX = np.dtype(
    [
        ("x", np.float64),
        ("y", np.float64),
        ("ignored", np.int64),  # The cost of giving the fix no candidate, within a piece.
        ("ignored_off_road", np.int64),  # The cost of giving it no candidate, outside any piece.
        ("backward", np.float64),  # The cost of each metre that it lies behind the fix before.
        ("off_road_step", np.int64),  # The cost of coming from the fix before, off the roads.
        ("split", np.int64),  # The cost of beginning any piece but the first here.
        ("beam", np.int64),  # Candidates this far behind the best are given up.
        ("earliest", np.int64),  # The first fix from which a path may lead here.
    ],
    align=True,
)
CANDIDATE = np.dtype(
    [
        ("arc", np.int32),  # Those of one fix on one arc are consecutive.
        ("fix", np.int32),
        ("fraction", np.float64),
        ("off_m", np.float64),
        ("emission_cost", np.int64),
        # The search fills in the rest, for the best match that ends here.
        ("score", np.int64),
        ("before", np.int32),  # A candidate, or -1.
        ("joint", np.int32),
        ("first", np.int32),  # The arcs driven since are `trail[first:last]`, backward.
        ("last", np.int32),
    ],
    align=True,
)
_LABEL = np.dtype(
    [
        ("score", np.int64),  # At the start of the arc.
        ("ahead", np.int64),  # The A* bound on the rest, or `UNREACHABLE` once settled.
        ("arc", np.int32),
        ("parent", np.int32),  # A label, or ~arc for the arc on which the path left `source`.
        ("source", np.int32),  # A candidate.
        ("joint", np.int32),
    ],
    align=True,
)


class TransitionModel(NamedTuple):
    """The road graph with the costs of moving on it. Positions are in metres on a plane."""

    graph: TurnGraph
    transition_cost: Amounts  # The transition cost of each arc and turn.
    arc_m: Floats
    arc_xy: Floats  # The position of each arc's start.
    least: float  # A lower bound on the transition cost of a metre, for A*.
    onward: Int32s  # For each arc, the arc on which it `SETS_OFF` and `TURNS_BACK`, or -1.
    halt: Int64s  # The cost of the joints `DRIVES_ON`, `SETS_OFF` and `TURNS_BACK`.


class Lattice(NamedTuple):
    """The fixes of some traces, as `FIX` records, and their candidates, as `CANDIDATE` records.

    Trace t has the fixes `first_fix[t]:first_fix[t + 1]`, and fix i has the candidates
    `first[i]:first[i + 1]`.
    """

    first_fix: Int64s
    fixes: Array
    first: Int64s
    candidates: Array


class MatchedLegs(NamedTuple):
    """The matched paths. Leg i drives `arcs[first[i]:first[i + 1]]`.

    It begins at the fraction `start[i]` of its first arc, ends at `stop[i]` of its last, and
    follows the leg before by `joint[i]`.
    """

    first: Int32s
    arcs: Int32s
    start: Floats
    stop: Floats
    joint: Int32s


class _Workspace(NamedTuple):
    """Scratch arrays that all the searches of a call share.

    They are never cleared. An arc's `label` or `target` is valid only if it points at a record that
    is in use and that names the same arc.
    """

    label: Int32s
    target: Int32s
    labels: Array
    keys: Int64s
    items: Int32s


def best_matches(roads: TransitionModel, lattice: Lattice) -> tuple[MatchedLegs, Int32s, Int32s]:
    """Match every trace of a lattice, whose candidates are changed in the process.

    Returns the legs, each fix's chosen candidate, and the index in the legs' `arcs` of the arc that
    each fix lies on. Both are -1 for a fix that was ignored.
    """
    arcs, room = len(roads.arc_m), len(roads.arc_m) + len(roads.graph.turn_to)
    work = _Workspace(
        np.empty(arcs, np.int32),
        np.empty(arcs, np.int32),
        np.empty(arcs, _LABEL),
        np.empty(room, np.int64),
        np.empty(room, np.int32),
    )
    chosen, trail = _viterbi(roads, lattice, work)
    legs, step = _legs(lattice.candidates, chosen, trail)
    return legs, chosen, step


@kernel
def _viterbi(roads: TransitionModel, lattice: Lattice, work: _Workspace) -> tuple[Int32s, Int32s]:
    """Score the candidates fix by fix, and backtrack from the best.

    Returns each fix's chosen candidate or -1, and the `trail` of arcs that candidates refer to.
    """
    (first_fix, fixes, first, candidates), labels = lattice, work.labels
    chosen, trail, size = np.full(len(fixes), -1, np.int32), np.empty(1024, np.int32), 0
    for trace in range(len(first_fix) - 1):
        # The score of ignoring every fix so far; and of the best match, with its last candidate.
        unbegun, score, last = 0, UNREACHABLE, -1
        for i in range(first_fix[trace], first_fix[trace + 1]):
            fix = fixes[i]
            unbegun, score = unbegun + fix.off_road_step, score + fix.off_road_step
            anew = min(unbegun, score + fix.split)
            before = last if anew < unbegun else -1
            for here in candidates[first[i] : first[i + 1]]:
                here.score, here.before, here.joint = anew + here.emission_cost, before, BEGINS
                here.first = ~here.arc
            bound, labelled = _step(roads, lattice, work, i)
            unbegun, score = unbegun + fix.ignored_off_road, score + fix.ignored_off_road
            room = size + (labelled + 1) * (first[i + 1] - first[i])
            if room > len(trail):
                trail = np.concatenate((trail, np.empty(room, np.int32)))
            for c in range(first[i], first[i + 1]):
                here = candidates[c]
                if here.score > bound:
                    here.score = UNREACHABLE
                    continue
                if here.score < score:
                    score, last = here.score, c
                label, here.first = (
                    here.first,
                    size,
                )  # `first` held the path's last label until now.
                while label >= 0:
                    trail[size], size, label = labels[label].arc, size + 1, labels[label].parent
                trail[size], size = ~label, size + 1
                here.last = size
        while last >= 0:
            chosen[candidates[last].fix], last = last, candidates[last].before
    return chosen, trail


@kernel
def _step(roads: TransitionModel, lattice: Lattice, work: _Workspace, i: int) -> tuple[int, int]:
    """Score the candidates of fix i. Return the worst score worth keeping, and the labels used."""
    graph, (arc_cost, turn_cost), arc_m, arc_xy, least, onward, halt = roads
    first_out, out_turn, turn_to = graph.first_out, graph.out_turn, graph.turn_to
    (_, fixes, first, candidates), (label_of, target_of, labels, keys, items) = lattice, work
    low, high, x, y, beam = first[i], first[i + 1], fixes[i].x, fixes[i].y, fixes[i].beam
    backward, bound, labelled, size = fixes[i].backward, UNREACHABLE, 0, 0
    for c in range(high - 1, low - 1, -1):
        target_of[candidates[c].arc] = c
        bound = min(bound, candidates[c].score + beam)

    def arrive(arc: int, fraction: float, score: int, source: int, joint: int, by: int) -> int:
        """Offer a path that is at a fraction of an arc to the candidates there."""
        c, best = target_of[arc], UNREACHABLE
        while low <= c < high and candidates[c].arc == arc:
            here = candidates[c]
            driven = int(arc_cost[arc] * here.fraction) - int(arc_cost[arc] * fraction)
            behind = int(backward * arc_m[arc] * (fraction - here.fraction))
            total = score + max(driven, behind) + here.emission_cost
            if total < here.score:
                here.score, here.before, here.joint, here.first = total, source, joint, by
            best, c = min(best, total + beam), c + 1
        return best

    def leave(
        arc: int, score: int, source: int, joint: int, by: int, labelled: int, size: int
    ) -> tuple[int, int]:
        """Label the arcs after one whose end is reached, and queue them unless `size` is -1."""
        for slot in range(first_out[arc], first_out[arc + 1]):
            turn = out_turn[slot]
            after, total = turn_to[turn], score + turn_cost[turn]
            if total > bound or arc_cost[after] == UNREACHABLE:
                continue
            at = label_of[after]
            if not (0 <= at < labelled and labels[at].arc == after):
                at = label_of[after] = labelled
                away_m = math.sqrt((arc_xy[after, 0] - x) ** 2 + (arc_xy[after, 1] - y) ** 2)
                labels[at].arc, labels[at].ahead, labelled = after, int(least * away_m), at + 1
            elif total >= labels[at].score or labels[at].ahead == UNREACHABLE:
                continue
            label = labels[at]
            label.score, label.parent, label.source, label.joint = total, by, source, joint
            if size >= 0 and total + label.ahead <= bound:
                size = push(keys, items, size, total + label.ahead, at)
        return labelled, size

    skipped = 0
    for j in range(i - 1, fixes[i].earliest - 1 if high > low else i, -1):
        for source in range(first[j], first[j + 1]):
            there = candidates[source]
            for joint in range(BEGINS if there.score + skipped <= bound else 0):
                arc = there.arc if joint == DRIVES_ON else onward[there.arc, joint - 1]
                fraction = 1 - there.fraction if joint == TURNS_BACK else there.fraction
                score = there.score + skipped + halt[joint]
                if arc < 0 or score > bound:
                    continue
                if joint == TURNS_BACK and min(fraction, 1 - fraction) * arc_m[arc] < CLEAR_M:
                    continue
                bound = min(bound, arrive(arc, fraction, score, source, joint, ~arc))
                score += arc_cost[arc] - int(arc_cost[arc] * fraction)
                labelled, _ = leave(arc, score, source, joint, ~arc, labelled, -1)
        skipped += fixes[j].ignored

    for at in range(labelled):
        if labels[at].score + labels[at].ahead <= bound:
            size = push(keys, items, size, labels[at].score + labels[at].ahead, at)
    while size > 0:
        key, at, size = pop(keys, items, size)
        label = labels[at]
        if key > bound:
            break
        if label.ahead < UNREACHABLE:
            label.ahead, arc, source, joint = UNREACHABLE, label.arc, label.source, label.joint
            bound = min(bound, arrive(arc, 0.0, label.score, source, joint, at))
            score = label.score + arc_cost[arc]
            labelled, size = leave(arc, score, source, joint, at, labelled, size)
    return bound, labelled


@kernel
def _legs(candidates: Array, chosen: Int32s, trail: Int32s) -> tuple[MatchedLegs, Int32s]:
    """Join the chosen candidates' trails into legs. Also return each fix's index in `arcs`."""
    room = 0
    for c in chosen:
        room += candidates[c].last - candidates[c].first if c >= 0 else 0
    first, joint = np.empty(len(chosen) + 1, np.int32), np.empty(len(chosen), np.int32)
    start, stop = np.empty(len(chosen)), np.empty(len(chosen))
    arcs, step, leg, size = np.empty(room, np.int32), np.full(len(chosen), -1, np.int32), -1, 0
    for c in chosen:
        if c < 0:
            continue
        here = candidates[c]
        if here.joint == DRIVES_ON:
            size -= 1  # Its trail begins with the arc on which the last one ended.
        else:
            leg += 1
            first[leg], joint[leg], start[leg] = size, here.joint, here.fraction
            if here.joint != BEGINS:
                start[leg] = stop[leg - 1] if here.joint == SETS_OFF else 1 - stop[leg - 1]
        for k in range(here.last - 1, here.first - 1, -1):
            arcs[size], size = trail[k], size + 1
        stop[leg] = max(here.fraction, start[leg] if size == first[leg] + 1 else 0.0)
        step[here.fix] = size - 1
    legs = leg + 1
    first[legs] = size
    return MatchedLegs(
        first[: legs + 1], arcs[:size], start[:legs], stop[:legs], joint[:legs]
    ), step
