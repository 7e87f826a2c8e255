"""The access, tolls and speed limits of a whole network, for one time and one vehicle size.

A network stores the defaults: those with no departure time, for the vehicle's default size. Only
the ways and nodes whose conditions differ from that are interpreted again.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Bools, Floats, Int8s
from cityroute.network.model import Access, ConditionalRule, Network, RoadClass
from cityroute.rules.access import node_access, way_access
from cityroute.rules.conditions import active_conditions
from cityroute.rules.sizes import Size
from cityroute.rules.speeds import limits_kmh
from cityroute.rules.tags import tolls
from cityroute.rules.vehicles import vehicle_named


class AccessState(NamedTuple):
    """A network's rules under one set of active conditions. The caller may modify the arrays."""

    link_access: Int8s  # Each link's `Access`; no better than LOCAL beside a private gate.
    link_toll: Bools  # For each link, whether it is tolled.
    limit_kmh: Floats  # Shape (ways, 2), forward and backward; NaN where none is mapped.
    pushed: Bools  # Shape (ways, 2): whether a bicycle may pass, but not be ridden.
    node_shut: Bools  # For each node, whether it is impassable.
    hours: frozenset[str]  # The active conditions, by both time and size.


def network_conditions(network: Network) -> frozenset[str]:
    """Every non-empty condition on which a way, a gate or a turn restriction depends."""
    of_turns = {
        condition for rule in network.restrictions for condition in (rule.hours, *rule.unless)
    }
    conditional = (*network.timed_ways, *network.timed_gates)
    return frozenset(of_turns.union(*(rule.hours for rule in conditional))) - {""}


def access_state(
    network: Network, in_time: Collection[str] = (), size: Size | None = None
) -> AccessState:
    """Evaluate a network's conditional rules for a departure time and a vehicle size.

    `in_time` has those of `network_conditions` whose schedules hold at that time. `size` is in
    metres and tonnes, and defaults to the vehicle's own.
    """
    ways, vehicle = network.ways, vehicle_named(network.vehicle)
    active = changed = frozenset(in_time)
    if vehicle.resizable:
        every = network_conditions(network)
        active = active_conditions(every, in_time, size or vehicle.measures)
        changed = active ^ active_conditions(every, (), vehicle.measures)

    def affected_rules(rules: list[ConditionalRule]) -> list[ConditionalRule]:
        return [rule for rule in rules if not changed.isdisjoint(rule.hours)]

    access, toll, limit_kmh = ways.access.copy(), ways.toll.copy(), ways.limit_kmh.copy()
    pushed, gates = ways.pushed.copy(), network.nodes.access.copy()
    for rule in affected_rules(network.timed_ways):
        access[rule.members], pushed[rule.members] = way_access(rule.tags, vehicle, active)
        toll[rule.members] = tolls(rule.tags, vehicle, active)
        if ways.road_class[rule.members[0]] != RoadClass.FERRY:  # A ferry keeps its timetable.
            limit_kmh[rule.members] = limits_kmh(rule.tags, vehicle, active)
    for rule in affected_rules(network.timed_gates):
        gates[rule.members] = node_access(rule.tags, vehicle, active)

    link_access = network.by_link(access)
    private = network.links_beside(gates == Access.LOCAL)
    link_access[private] = np.minimum(link_access[private], Access.LOCAL)
    shut = gates == Access.CLOSED
    return AccessState(link_access, network.by_link(toll), limit_kmh, pushed, shut, active)
