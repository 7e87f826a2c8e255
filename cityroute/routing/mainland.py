"""Which roads are connected to the rest of the city, and which are islands or one-way traps."""

import numpy as np

from cityroute.base.arrays import Bools, Int8s, any_by
from cityroute.base.components import components, reachable
from cityroute.costs.prices import Costs
from cityroute.network.links import edge_of
from cityroute.network.snapping import directions
from cityroute.routing.city import City

MAINLAND_M = 50_000
"""A strongly connected part with this much road, or else the longest, is no island."""


def directions_of(city: City, arcs: Bools) -> Int8s:
    """For each edge, the directions in which it has one of the arcs, as `snapping` wants them."""
    return directions(any_by(city.turns.arc_link, arcs, len(city.turns.first_arc) - 1))


def connected_directions(city: City, costs: Costs) -> dict[str, Int8s]:
    """Those that are no island or trap: for an "orig", a "dest", a "via", and "either" end.

    The user's own bans do not count. If they moved a trip's ends, a ban could shorten it.
    """
    graph, turns, arcs = city.graph, city.turns, len(costs.arc_open)
    legal = costs.arc_open[graph.turn_from] & costs.arc_open[graph.turn_to]
    legal[costs.restricted] = legal[costs.turn_closed] = False
    tails, heads = graph.turn_from[legal], graph.turn_to[legal]
    part = components(arcs, tails, heads, strong=True)
    _, member, size = np.unique(part, return_index=True, return_counts=True)
    arc_m = city.network.edges.length_m[edge_of(turns.arc_link)]
    part_m = np.where(size > 1, np.bincount(part, arc_m), 0)
    mainlands = member[(part_m >= min(MAINLAND_M, float(part_m.max()))) & (size > 1)]
    orig = directions_of(city, reachable(arcs, heads, tails, mainlands) & turns.arc_fresh)
    dest = directions_of(city, reachable(arcs, tails, heads, mainlands))
    return {"orig": orig, "dest": dest, "via": dest * (orig != 0), "either": orig | dest}
