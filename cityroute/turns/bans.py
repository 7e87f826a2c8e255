"""Marking the turns that complete a forbidden sequence of links.

A ban via ways binds only a driver who came along its `from` way, so the graph remembers the longest
run of recent links that begins some ban. As in Aho-Corasick string matching, that is enough however
the bans overlap and nest.
"""

from collections import defaultdict

import numpy as np

from cityroute.network.model import Restriction
from cityroute.turns.memory import Draft, Expansion, remember

Run = tuple[int, ...]


def mark_bans(draft: Draft, restrictions: list[Restriction]) -> Expansion:
    """Each note lists the restrictions, by position, that its turn breaks."""
    forbidden: dict[Run, list[int]] = defaultdict(list)
    for index, restriction in enumerate(restrictions):
        for sequence in restriction.sequences:
            forbidden[tuple(sequence)].append(index)
    beginnings = {run[:size] for run in forbidden for size in range(2, len(run))}
    before, after = draft.arc_link[draft.turn_from], draft.arc_link[draft.turn_to]

    def step(recent: Run | None, turn: int) -> tuple[Run | None, list[int] | None]:
        driven = (*(recent or (int(before[turn]),)), int(after[turn]))
        endings = [driven[start:] for start in range(len(driven) - 1)]
        broken = [index for run in endings for index in forbidden.get(run, ())]
        return next((run for run in endings if run in beginnings), None), broken or None

    first_turns = np.array([run[0] << 32 | run[1] for run in forbidden], np.int64)
    return remember(draft, np.flatnonzero(np.isin(before << 32 | after, first_turns)), step)
