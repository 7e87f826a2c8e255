"""The index of movements: each way through a junction once, however many turns copy it.

Tables of movements, and the overrides that users make from them, refer to this index.
"""

from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Bools, Int32s, Int64s, any_by
from cityroute.base.components import components
from cityroute.network.links import edge_of
from cityroute.network.model import Network
from cityroute.turns.build import Turns
from cityroute.turns.kinds import ControlType, Obstacle, TurnKind


class MovementIndex(NamedTuple):
    """A network's movements, sorted by the OSM ids of their ways and nodes."""

    entry: Int64s  # The link into the junction.
    exit: Int64s  # The link out of the junction.
    at_junction: Bools  # False where a road only goes on, with nothing to wait for.
    whole: Bools  # False if only a trip that starts or circles inside the junction can make it.
    of_turn: Int64s  # The movement that each turn completes; -1 part-way through a junction.


def index_movements(network: Network, turns: Turns) -> MovementIndex:
    """Group the turns that enter and leave a junction by the same links into one movement."""
    before, after = turns.arc_link[turns.turn_from], turns.arc_link[turns.turn_to]
    part_way = turns.kind == TurnKind.INSIDE
    inner = any_by(after, part_way, len(network.link_tail))
    # In a junction too large for one movement, the next enters by the link that ends the last.
    remembers = any_by(turns.turn_from, turns.entry != before, len(turns.arc_link))
    goes_on = ~part_way & remembers[turns.turn_to]
    final = np.flatnonzero(~part_way)
    entry, way_out = turns.entry[final], np.where(goes_on, before, after)[final]

    node_rank = np.argsort(np.argsort(network.nodes.id))
    way, tail, head = network.edges.way, node_rank[network.link_tail], node_rank[network.link_head]
    ids = np.array(
        [way[edge_of(entry)], tail[entry], head[entry], way[edge_of(way_out)], head[way_out]]
    )
    order = np.lexsort(ids[::-1])
    is_first = np.r_[True, np.diff(ids[:, order]).any(axis=0)][: len(order)]
    of_turn = np.full(len(before), -1)
    of_turn[final[order]] = np.cumsum(is_first) - 1

    def any_turn(flags: Bools) -> Bools:
        return any_by(of_turn[final], flags[final], int(is_first.sum()))

    nodes, via = network.nodes, network.link_head[before]
    goes_through = (np.diff(network.first_link_out) == 2) & (nodes.features == 0)
    plain = (
        goes_through[via] & (turns.kind == TurnKind.NONE) & (turns.control == ControlType.PRIORITY)
    )
    plain &= turns.obstacle == Obstacle.NONE
    plain[turns.ban_turn] = plain[np.flatnonzero(turns.listed_s > 0)] = False
    plain &= ~any_by(via, ~plain, len(nodes.id))[via]  # A node lists all its movements, or none.
    begun_inside = inner[before] & (turns.entry == before)
    circles = inner[after] & (turns.kind == TurnKind.U_TURN) & (turns.entry != before) & ~goes_on
    return MovementIndex(
        entry=entry[order[is_first]].astype(np.int64),
        exit=way_out[order[is_first]].astype(np.int64),
        at_junction=any_turn(~plain),
        whole=any_turn(~begun_inside & ~circles),
        of_turn=of_turn,
    )


def junction_nodes(network: Network, turns: Turns) -> Int32s:
    """Return, for each node, the node of the lowest id in its junction.

    Nodes belong to one junction if a single movement leads through both, as across a median. Each
    entry of a roundabout is a junction of its own, since traffic gives way at each.
    """
    inner = turns.arc_link[turns.turn_to[turns.kind == TurnKind.INSIDE]]
    junction = components(len(network.nodes.id), network.link_tail[inner], network.link_head[inner])
    by_id = np.argsort(network.nodes.id).astype(np.int32)
    return np.asarray(by_id[np.unique(junction[by_id], return_index=True)[1]][junction])
