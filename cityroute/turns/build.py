"""Building the arcs and turns of a network, once, whatever they will cost."""

from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Bools, Floats, Int8s, Int32s, group_starts, ranges
from cityroute.network.model import Network
from cityroute.turns.bans import mark_bans
from cityroute.turns.classify import possible_turns
from cityroute.turns.kinds import TurnKind
from cityroute.turns.links import describe_links
from cityroute.turns.listed import apply_listed
from cityroute.turns.local_access import add_phases, link_depths
from cityroute.turns.movements import driving_movements
from cityroute.turns.on_foot import walking_movements
from cityroute.turns.steering import steering_sides

ALWAYS = -1
"""The `ban_rule` of a turn with no restriction: a U-turn on a motorway, or a listed ban."""


class Turns(NamedTuple):
    """A network's arcs and turns. Arcs are copies of links.

    Turns are sorted by (`turn_to`, `turn_from`), as a `TurnGraph` has them.
    """

    arc_link: Int32s  # Sorted: link l has the arcs `first_arc[l]:first_arc[l + 1]`.
    first_arc: Int32s
    arc_phase: Int8s  # See `local_access`.
    arc_fresh: Bools  # A trip may begin on it: it remembers nothing and its phase is earliest.
    turn_from: Int32s
    turn_to: Int32s
    kind: Int8s  # A `TurnKind`.
    side: Int8s  # The side steered to, where `kind` does not say. See `steering`.
    control: Int8s  # A `ControlType`.
    obstacle: Int8s  # An `Obstacle`.
    entry: Int32s  # The link by which the turn's junction was entered.
    listed_s: Floats  # The source's own delay, or NaN. It is empty if the source lists none.
    ban_turn: Int32s  # Turn `ban_turn[i]` breaks the network's restriction `ban_rule[i]`.
    ban_rule: Int32s
    link_depths: Int8s  # See `local_access.link_depths`.
    start_bearing: Floats  # For each link.
    crossing_signalled: Bools  # For each crossing of main roads, whether the map has its signal.


def build_turns(network: Network) -> Turns:
    """Run every stage of this package, in the order that the package's docstring gives."""
    links = describe_links(network)
    build_movements = walking_movements if links.on_foot else driving_movements
    draft, movements, crossing_signalled = build_movements(links, possible_turns(links))
    listed_s = np.zeros(0)
    if has_listed := len(network.listed.from_link) > 0:
        draft, parent, listed_s = apply_listed(draft, network)
        movements = movements.take(parent)
    draft, parent, noted_turns, notes = mark_bans(draft, network.restrictions)
    listed_s = listed_s[parent] if has_listed else listed_s
    movements = movements.take(parent)
    del parent
    before, after = draft.arc_link[draft.turn_from], draft.arc_link[draft.turn_to]
    side = steering_sides(links, before, after, movements)

    on_motorway = links.motorway[movements.entry] & links.motorway[after]
    never = on_motorway & (movements.kind == TurnKind.U_TURN)
    if has_listed:
        never = np.where(np.isnan(listed_s), never, np.isinf(listed_s))
    never_allowed = np.flatnonzero(never)
    ban_turn = np.r_[np.repeat(noted_turns, [len(rules) for rules in notes]), never_allowed]
    ban_rule = [rule for rules in notes for rule in rules] + [ALWAYS] * len(never_allowed)
    banned = np.zeros(len(before), np.bool_)
    banned[ban_turn] = True

    depths = link_depths(links, before, after, banned)
    del before, after  # Memory is at its peak.
    draft, arc_parent, arc_phase, parent = add_phases(draft, depths)
    order = np.argsort(draft.turn_to.astype(np.int64) << 32 | draft.turn_from)
    parent = parent[order]
    first_copy = group_starts(parent, len(banned))
    ban, slot = ranges(first_copy[ban_turn], first_copy[ban_turn + 1])
    kind, control, obstacle, entry = movements.take(parent)
    return Turns(
        arc_link=draft.arc_link.astype(np.int32),
        first_arc=group_starts(draft.arc_link, len(links.onward)),
        arc_phase=arc_phase,
        arc_fresh=(arc_parent < len(links.onward)) & (arc_phase <= 0),
        turn_from=draft.turn_from[order].astype(np.int32),
        turn_to=draft.turn_to[order].astype(np.int32),
        kind=kind,
        side=side[parent],
        control=control,
        obstacle=obstacle,
        entry=entry.astype(np.int32),
        listed_s=listed_s[parent] if has_listed else listed_s,
        ban_turn=np.argsort(parent, kind="stable")[slot].astype(np.int32),
        ban_rule=np.array(ban_rule, np.int32)[ban],
        link_depths=depths,
        start_bearing=links.start_bearing,
        crossing_signalled=crossing_signalled,
    )
