"""How a network's roads and gates stand at a time, for a size of vehicle."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Bools, Floats, Int8s
from cityroute.network.model import Access, ConditionalRule, Network, RoadClass
from cityroute.rules.access import node_access, way_access
from cityroute.rules.conditions import holding
from cityroute.rules.sizes import Size
from cityroute.rules.speeds import limits_kmh
from cityroute.rules.tags import tolls
from cityroute.rules.vehicles import vehicle_named


class AccessState(NamedTuple):
    """The arrays are the caller's to change."""

    link_access: Int8s  # No better than LOCAL beside a private gate.
    link_toll: Bools
    limit_kmh: Floats  # As in `Ways`.
    pushed: Bools  # Likewise.
    node_shut: Bools
    hours: frozenset[str]  # All that hold, by the time and by the size.


def network_conditions(network: Network) -> frozenset[str]:
    """All the hours on which something in the network depends."""
    of_turns = {hours for rule in network.restrictions for hours in (rule.hours, *rule.unless)}
    timed = (*network.timed_ways, *network.timed_gates)
    return frozenset(of_turns.union(*(rule.hours for rule in timed))) - {""}


def access_state(
    network: Network, in_time: Collection[str] = (), size: Size | None = None
) -> AccessState:
    """While the time of exactly those `network_conditions` holds. With no size, for the usual one."""
    ways, vehicle = network.ways, vehicle_named(network.vehicle)
    hours = changed = frozenset(in_time)
    if vehicle.resizable:
        every = network_conditions(network)
        hours = holding(every, in_time, size or vehicle.measures)
        changed = hours ^ holding(every, (), vehicle.measures)

    def differing(rules: list[ConditionalRule]) -> list[ConditionalRule]:
        return [rule for rule in rules if not changed.isdisjoint(rule.hours)]

    access, toll, limit_kmh = ways.access.copy(), ways.toll.copy(), ways.limit_kmh.copy()
    pushed, gates = ways.pushed.copy(), network.nodes.access.copy()
    for rule in differing(network.timed_ways):
        access[rule.members], pushed[rule.members] = way_access(rule.tags, vehicle, hours)
        toll[rule.members] = tolls(rule.tags, vehicle, hours)
        if ways.road_class[rule.members[0]] != RoadClass.FERRY:  # It keeps its timetable.
            limit_kmh[rule.members] = limits_kmh(rule.tags, vehicle, hours)
    for rule in differing(network.timed_gates):
        gates[rule.members] = node_access(rule.tags, vehicle, hours)

    link_access = network.by_link(access)
    private = network.links_beside(gates == Access.LOCAL)
    link_access[private] = np.minimum(link_access[private], Access.LOCAL)
    shut = gates == Access.CLOSED
    return AccessState(link_access, network.by_link(toll), limit_kmh, pushed, shut, hours)
