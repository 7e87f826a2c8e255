"""How a network's roads and gates stand at a time."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Bools, Floats, Int8s
from cityroute.network.model import Access, Network, RoadClass
from cityroute.rules.access import node_access, way_access
from cityroute.rules.speeds import limits_kmh
from cityroute.rules.tags import tolls


class Standing(NamedTuple):
    """The arrays are the caller's to change."""

    link_access: Int8s  # No better than LOCAL beside a private gate.
    link_toll: Bools
    limit_kmh: Floats  # As in `Ways`.
    node_shut: Bools


def conditions(network: Network) -> frozenset[str]:
    """All the hours on which something in the network depends."""
    of_turns = {hours for rule in network.restrictions for hours in (rule.hours, *rule.unless)}
    timed = (*network.timed_ways, *network.timed_gates)
    return frozenset(of_turns.union(*(rule.hours for rule in timed))) - {""}


def standing(network: Network, hours: Collection[str] = ()) -> Standing:
    """While exactly those of the network's `conditions` hold."""
    ways = network.ways
    access, toll, limit_kmh = ways.access.copy(), ways.toll.copy(), ways.limit_kmh.copy()
    for rule in network.timed_ways:
        if any(when in hours for when in rule.hours):
            access[rule.members] = way_access(rule.tags, hours)
            toll[rule.members] = tolls(rule.tags, hours)
            if ways.road_class[rule.members[0]] != RoadClass.FERRY:  # It keeps its timetable.
                limit_kmh[rule.members] = limits_kmh(rule.tags, hours)
    gates = network.nodes.access.copy()
    for rule in network.timed_gates:
        if any(when in hours for when in rule.hours):
            gates[rule.members] = node_access(rule.tags, hours)

    link_access = network.by_link(access)
    private = network.links_beside(gates == Access.LOCAL)
    link_access[private] = np.minimum(link_access[private], Access.LOCAL)
    return Standing(link_access, network.by_link(toll), limit_kmh, gates == Access.CLOSED)
