"""Copying arcs, so that a turn's cost can depend on more than the last arc.

A search knows only the arc that it is on. To let it remember something, such as where it entered a
junction, each arc on which that memory matters gets one copy for each value of it.
"""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from cityroute.base.arrays import Array, Int64s, group_starts

Memory = TypeVar("Memory", bound=Hashable)


class DraftGraph(NamedTuple):
    """A turn graph under construction. The first arcs are the links themselves, with no memory."""

    arc_link: Int64s
    turn_from: Int64s
    turn_to: Int64s


class Expansion(NamedTuple):
    """The result of `expand_with_memory`."""

    draft: DraftGraph
    parent: Int64s  # For each turn, the turn of the earlier draft that it is or copies.
    noted_turns: Int64s  # The turns for which `step` returned a note.
    notes: list[Any]  # The note of each of those turns.


def expand_with_memory(
    draft: DraftGraph,
    triggers: Array,
    step: Callable[[Memory | None, int], tuple[Memory | None, Any]],
) -> Expansion:
    """Copy the arcs on which a state machine has a state. Existing numbers do not change.

    `step(memory, turn)` returns the state after a turn, or None to forget, and a note on the turn
    or None. It is called with no memory for the turns in `triggers`, and then for every turn out of
    each copy that results.
    """
    arcs = len(draft.arc_link)
    first_out = group_starts(draft.turn_from, arcs)
    out_turn = np.argsort(draft.turn_from, kind="stable")
    copies: dict[tuple[int, Memory], int] = {}
    pending: list[tuple[int, Memory]] = []
    notes: dict[int, Any] = {}

    def take(memory: Memory | None, turn: int, number: int) -> int:
        """Note the turn under its new number, and return the arc or copy that it leads to."""
        memory, note = step(memory, turn)
        if note is not None:
            notes[number] = note
        arc: int = draft.turn_to.item(turn)
        if memory is None:
            return arc
        unused = arcs + len(pending)
        copy = copies.setdefault((arc, memory), unused)
        if copy == unused:
            pending.append((arc, memory))
        return copy

    turn_to = draft.turn_to.copy()
    turn_to[triggers] = [take(None, turn, turn) for turn in triggers.tolist()]
    added: list[tuple[int, int, int]] = []
    for copy, (arc, memory) in enumerate(pending, arcs):  # `pending` grows as we go.
        for turn in out_turn[first_out.item(arc) : first_out.item(arc + 1)].tolist():
            added.append((turn, copy, take(memory, turn, len(turn_to) + len(added))))

    del first_out, out_turn
    parent, added_from, added_to = np.array(added, np.int64).reshape(-1, 3).T
    copied = np.array([arc for arc, _ in pending], np.int64)
    return Expansion(
        DraftGraph(
            arc_link=np.r_[draft.arc_link, draft.arc_link[copied]],
            turn_from=np.r_[draft.turn_from, added_from],
            turn_to=np.r_[turn_to, added_to],
        ),
        parent=np.r_[np.arange(len(turn_to)), parent],
        noted_turns=np.array(list(notes), np.int64),
        notes=list(notes.values()),
    )
