"""The roads that meet at the junctions along a walk."""

from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int32s
from cityroute.base.compiled import kernel
from cityroute.network.links import opposite
from cityroute.routing.paths import PathCosts
from cityroute.routing.weighted_graph import WeightedGraph
from cityroute.search.graph import TurnGraph


class Arms(NamedTuple):
    """Node i has the arms `first[i]:first[i + 1]`, clockwise from north."""

    piece: Int32s  # The one that begins at each node.
    came_by: Int32s  # Counted from the node's first arm.
    leaves_by: Int32s
    first: Int32s
    bearing: Int32s
    legal: Bools  # Whether the driver may turn into it.


def arms_along(weighted: WeightedGraph, walk: PathCosts, cues: Array) -> Arms:
    """At every junction, and at every other node that has a cue."""
    network, turns, costs = weighted.network, weighted.turns, weighted.costs
    shape = network.link_tail, network.first_link_out, network.links_out, turns.start_bearing
    rules = turns.arc_link, costs.arc_open, costs.turn_banned
    return Arms(*_arms(shape, weighted.graph, rules, walk.link, walk.turn, cues))


@kernel
def _arms(
    shape: tuple[Int32s, Int32s, Int32s, Floats],
    graph: TurnGraph,
    rules: tuple[Int32s, Bools, Bools],
    links: Int32s,
    turns: Int32s,
    cues: Array,
) -> tuple[Int32s, Int32s, Int32s, Int32s, Int32s, Bools]:
    (link_tail, first_out, links_out, start_bearing), (arc_link, arc_open, banned) = shape, rules
    room = 0
    for link in links:
        room += first_out[link_tail[link] + 1] - first_out[link_tail[link]]
    pieces, came_by, leaves_by, first = np.zeros((4, len(links) + 1), np.int32)
    arm, bearing = np.zeros((2, room), np.int32)
    legal, count, cue = np.zeros(room, np.bool_), 0, 0
    for piece, link in enumerate(links):
        while cues[cue].piece < piece:
            cue += 1
        low, high = first_out[link_tail[link]], first_out[link_tail[link] + 1]
        if turns[piece] < 0 or (high - low <= 2 and cues[cue].piece != piece):
            continue
        start = stop = first[count]
        for slot in range(low, high):  # Each goes into its place among those before it.
            degrees, at = round(start_bearing[links_out[slot]]) % 360, stop
            while at > start and bearing[at - 1] > degrees:
                arm[at], bearing[at], at = arm[at - 1], bearing[at - 1], at - 1
            arm[at], bearing[at], stop = links_out[slot], degrees, stop + 1
        arc = graph.turn_from[turns[piece]]
        for at in range(start, stop):
            came_by[count] += (at - start) * (arm[at] == opposite(links[piece - 1]))
            leaves_by[count] += (at - start) * (arm[at] == link)
            for slot in range(graph.first_out[arc], graph.first_out[arc + 1]):
                turn = graph.out_turn[slot]
                onto = graph.turn_to[turn]
                legal[at] |= arc_link[onto] == arm[at] and arc_open[onto] and not banned[turn]
        pieces[count], first[count + 1], count = piece, stop, count + 1
    arms, first = first[count], first[: count + 1]
    return pieces[:count], came_by[:count], leaves_by[:count], first, bearing[:arms], legal[:arms]
