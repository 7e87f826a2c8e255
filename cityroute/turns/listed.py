"""Applying the turns that a source lists with their own delays, as a GMNS network does.

Such a list holds only pairs of links. Where a delay or a ban depends on more than the last link,
the source has *copies* of that link, each with its own turns. They become copies of its arcs.
"""

import math

import numpy as np

from cityroute.base.arrays import Floats, Int64s
from cityroute.network.links import edge_of, is_backward
from cityroute.network.model import Network
from cityroute.turns.memory import DraftGraph, expand_with_memory


def apply_listed(draft: DraftGraph, network: Network) -> tuple[DraftGraph, Int64s, Floats]:
    """Return the graph with the source's copies, each turn's earlier number, and its delay.

    The delay is in seconds: NaN where the profile's holds, and infinite for a ban.
    """
    listed, way = network.listed, network.edges.way
    before, after = draft.arc_link[draft.turn_from], draft.arc_link[draft.turn_to]
    outcomes = {
        (link, copy, to_link): (to_copy, delay_s)
        for link, copy, to_link, to_copy, delay_s in zip(*(c.tolist() for c in listed), strict=True)
    }
    # A loop, or a link that a new road joins, is several links here, and a copy lasts through them.
    ends_a_listed_link = np.bincount(listed.from_link, minlength=len(network.link_tail)) > 0
    goes_on = (way[edge_of(before)] == way[edge_of(after)]) & ~ends_a_listed_link[before]
    goes_on &= is_backward(before) == is_backward(after)

    def step(copy: int | None, turn: int) -> tuple[int | None, float | None]:
        if goes_on[turn]:
            return copy, None
        key = before.item(turn), copy or 0, after.item(turn)
        to_copy, delay_s = outcomes.get(key, (0, math.nan))
        return to_copy or None, delay_s

    triggers = np.flatnonzero(ends_a_listed_link[before])
    expanded, parent, noted_turns, delays = expand_with_memory(draft, triggers, step)
    delay_s = np.full(len(parent), np.nan)
    delay_s[noted_turns] = delays
    return expanded, parent, delay_s
