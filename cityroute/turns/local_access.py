"""Letting private roads and driveways begin or end a trip, but never be a shortcut.

Each link has a depth: 0 in the public network; 1 in a pocket of public streets outside it, or on a
private road that joins such a pocket; 2 on any other private road. A trip climbs out of the depths,
crosses the public network and descends again, so its *phase* only rises:

    -2  →  -1  →  0  →  +1  →  +2

An arc at depth d > 0 gets one copy for phase -d and one for +d. No penalty is involved.
"""

from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Bools, Int8s, Int64s
from cityroute.base.components import components
from cityroute.network.links import opposite
from cityroute.network.model import Access
from cityroute.turns.links import Links
from cityroute.turns.memory import DraftGraph

_DEEPEST = 2


class PhasedGraph(NamedTuple):
    """A turn graph with phases, and the arc or turn of the earlier graph that each one copies."""

    draft: DraftGraph
    arc_parent: Int64s
    arc_phase: Int8s
    turn_parent: Int64s


def link_depths(links: Links, before: Int64s, after: Int64s, banned: Bools) -> Int8s:
    """Return the depths at which each link can lie, for each `Access` that it can have.

    `depths[access, link]` has bit d set if the link lies at depth d while it has that access. A
    public link that only bans or certain hours cut off lies at both 0 and 1. `before`, `after` and
    `banned` give each turn's links, and whether any restriction bans it.
    """
    network = links.network
    private_gates = network.node_may_be(Access.LOCAL)
    gated = network.links_beside(private_gates)
    always_gated = network.links_beside(private_gates & ~network.node_may_be(Access.OPEN))
    public = network.link_may_be(Access.OPEN) & ~always_gated
    always_public = network.link_may_be(Access.OPEN, always=True) & ~gated
    private = network.link_may_be(Access.LOCAL) | (gated & network.link_drivable)
    island = components(len(public), before, after)

    def strong_parts(turns: Bools, among: Bools) -> tuple[Int64s, Bools]:
        """Each link's strong component, and whether that is the longest of its island."""
        turns = turns & among[before] & among[after]
        part = components(len(among), before[turns], after[turns], strong=True).astype(np.int64)
        size_m = np.bincount(part, np.where(among, links.length_m + 1, 0))[part]
        by_size = np.lexsort((-size_m, island))
        largest = by_size[np.unique(island[by_size], return_index=True)[1]]
        return part, among & (part == part[largest][island])

    _, at_times_core = strong_parts(np.ones_like(banned), public)
    # A turn that is banned only after certain links cannot be counted on either.
    pair = before << 32 | after
    may_shut = network.node_may_be(Access.CLOSED)[network.link_head[before]]
    unsure = np.isin(pair, pair[banned]) | (may_shut & (after != opposite(before)))
    del pair
    part, always_core = strong_parts(~unsure, always_public)

    within = private[before] & private[after]
    private_area = components(len(private), before[within], after[within]).astype(np.int64)
    entering, leaving = public[before] & private[after], private[before] & public[after]
    contacts = np.unique(
        np.r_[
            private_area[after[entering]] << 32 | part[before[entering]],
            private_area[before[leaving]] << 32 | part[after[leaving]],
        ]
    )
    joins_parts = np.bincount(contacts >> 32, minlength=len(private))[private_area] > 1

    depths = np.zeros((len(Access), len(public)), np.int8)
    depths[Access.LOCAL] = np.where(joins_parts, 1 << 1, 1 << 2) * private
    depths[Access.OPEN] = ((at_times_core | always_core) << 0 | ~always_core << 1) * public
    return depths


def add_phases(draft: DraftGraph, depths: Int8s) -> PhasedGraph:
    """Copy each arc for each of its phases, keeping the copies of a link together."""
    possible = np.bitwise_or.reduce(depths)[draft.arc_link]
    phases = np.arange(-_DEEPEST, _DEEPEST + 1)
    by_link = np.argsort(draft.arc_link, kind="stable")
    row, column = np.nonzero(possible[by_link, None] >> np.abs(phases).astype(np.int8) & 1)
    arc_parent = by_link[row]
    number = np.full((len(possible), len(phases)), -1, np.int32)
    number[arc_parent, column] = np.arange(len(row))

    parts = []
    for phase in phases:
        source = number[draft.turn_from, phase + _DEEPEST]
        turn = np.flatnonzero(source >= 0)
        for depth in range(_DEEPEST + 1):
            following = -depth if -depth >= phase else depth  # The earliest keeps most choice.
            if following >= phase:
                target = number[draft.turn_to[turn], following + _DEEPEST]
                parts.append((turn[target >= 0], source[turn[target >= 0]], target[target >= 0]))
    turn_parent, turn_from, turn_to = (np.concatenate(part) for part in zip(*parts, strict=True))
    return PhasedGraph(
        DraftGraph(draft.arc_link[arc_parent], turn_from, turn_to),
        arc_parent,
        phases[column].astype(np.int8),
        turn_parent,
    )
