"""Which roads are open and which restrictions bind, given the hours that hold at departure."""

from collections.abc import Iterable
from datetime import datetime

import numpy as np

from cityroute.base.arrays import Bools, Int8s
from cityroute.costs.scenario import Scenario
from cityroute.network.model import Access, Network, RoadClass, Trait
from cityroute.rules.access import access_hours, way_access
from cityroute.rules.conditions import holds

Hours = frozenset[str]
"""Those of a network's conditions that hold. Departures with equal hours share their costs."""

NO_HOURS: Hours = frozenset()


def conditions(network: Network) -> frozenset[str]:
    """Every span of hours on which something in the network depends."""
    of_turns = {hours for rule in network.restrictions for hours in (rule.hours, *rule.unless)}
    of_ways = {hours for rule in network.timed_access for hours in access_hours(rule.tags)}
    return frozenset(of_turns | of_ways) - {""}


def hours_at(moment: datetime, spans: Iterable[str]) -> Hours:
    return frozenset(span for span in spans if holds(span, moment))


def link_access(network: Network, scenario: Scenario, hours: Hours) -> Int8s:
    ways = network.ways
    access = ways.access.copy()
    if hours:
        for rule in network.timed_access:
            access[rule.ways] = way_access(rule.tags, hours)
    if "motorway" in scenario.avoid:
        access[ways.road_class == RoadClass.MOTORWAY] = Access.CLOSED
    if "ferry" in scenario.avoid:
        access[ways.road_class == RoadClass.FERRY] = Access.CLOSED
    if "toll" in scenario.avoid:
        access[ways.traits & Trait.TOLL != 0] = Access.CLOSED
    of_links = network.by_link(access)
    of_links[scenario.overrides.closed_link] = Access.CLOSED
    return of_links


def in_force(network: Network, hours: Hours) -> Bools:
    """For each restriction, and lastly for the rule `ALWAYS`, whether it binds."""
    binding = [
        (not rule.hours or rule.hours in hours) and hours.isdisjoint(rule.unless)
        for rule in network.restrictions
    ]
    return np.array([*binding, True])
