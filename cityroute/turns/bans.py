"""Marking the turns that complete a forbidden sequence of links.

A ban via ways binds only a driver who came along its `from` way, so the graph remembers every run
of recent links that begins some ban. That is enough however the bans overlap and nest. A driver who
turns round on the via, and turns round again before leaving it, is still on the same run.
"""

from collections import defaultdict

import numpy as np

from cityroute.network.links import opposite
from cityroute.network.model import Restriction
from cityroute.turns.memory import DraftGraph, Expansion, expand_with_memory

Run = tuple[int, ...]
Runs = frozenset[tuple[Run, bool]]
"""What an arc remembers: the runs of links just driven that begin some ban.

Each run comes with a flag that says whether the driver has turned round on its last link.
"""


def mark_bans(draft: DraftGraph, restrictions: list[Restriction]) -> Expansion:
    """Copy the arcs that restrictions via ways need, and find every turn that breaks one.

    Each of the result's notes lists the indices of the restrictions that its turn breaks.
    """
    forbidden: dict[Run, list[int]] = defaultdict(list)
    for index, restriction in enumerate(restrictions):
        for sequence in restriction.sequences:
            forbidden[tuple(sequence)].append(index)
    beginnings = {run[:size] for run in forbidden for size in range(2, len(run))}
    before, after = draft.arc_link[draft.turn_from], draft.arc_link[draft.turn_to]

    def step(runs: Runs | None, turn: int) -> tuple[Runs | None, list[int] | None]:
        link, onward = before.item(turn), after.item(turn)
        turns_round = onward == opposite(link)
        broken: list[int] = []
        live = set()
        fresh: Run = (link,)
        for run, backing in (*(runs or ()), (fresh, False)):
            if not backing:
                broken += forbidden.get((*run, onward), ())
                if (*run, onward) in beginnings:
                    live.add(((*run, onward), False))
            if turns_round and len(run) > 1:
                live.add((run, not backing))
            elif backing and len(run) > 2 and onward == opposite(run[-2]):
                live.add((run[:-1], True))
        return frozenset(live) or None, sorted(set(broken)) or None

    first_turns = np.array([run[0] << 32 | run[1] for run in forbidden], np.int64)
    return expand_with_memory(
        draft, np.flatnonzero(np.isin(before << 32 | after, first_turns)), step
    )
