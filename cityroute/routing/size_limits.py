"""Finding the limit of size or weight that leaves a truck with no route."""

import logging
from dataclasses import replace

import numpy as np

from cityroute.base.arrays import Array
from cityroute.base.language import gettext_noop, tr
from cityroute.costs.closures import ActiveConditions
from cityroute.costs.prices import Costs, price
from cityroute.costs.scenario import Scenario
from cityroute.network.links import edge_of
from cityroute.network.model import ConditionalRule
from cityroute.routing.city_graph import CityGraph
from cityroute.routing.path_search import Search
from cityroute.rules.access_state import access_state
from cityroute.rules.conditions import comparisons
from cityroute.search.hierarchy import Hierarchy

log = logging.getLogger(__name__)

_BREACH_MS = 3_600_000  # The delay for breaking a limit, so that a path breaks as few as it can.
_HEAVY = ("weight", 3.5)  # The condition on every `hgv` tag, even one that forbids nothing.
_LIMITS = {
    "height": gettext_noop("the height limit of {amount} m"),
    "width": gettext_noop("the width limit of {amount} m"),
    "length": gettext_noop("the length limit of {amount} m"),
    "weight": gettext_noop("the weight limit of {amount} t"),
    "axleload": gettext_noop("the axle load limit of {amount} t"),
}


def warn_if_unlimited(city: CityGraph, before: Scenario, after: Scenario) -> None:
    """Warn of a truck's new height, width or weight if the map has no limit of that kind.

    Its length is left out, since that also slows its turns.
    """
    for name, *related in (("height",), ("width",), ("weight", "axleload")):
        if before.size.get(name) != after.size.get(name):
            limited = {size for one in city.conditions for size, _, _ in comparisons(one)}
            if limited.isdisjoint([name, *related]):
                log.warning("The truck's %s has no effect: the map has no %s limit.", name, name)


class SizeLimits:
    """A `search` in which a truck may break limits of size and weight, at a heavy penalty.

    If it finds a path where the real search finds none, the limits on that path are to blame.
    """

    def __init__(
        self,
        city: CityGraph,
        scenario: Scenario,
        conditions: ActiveConditions,
        costs: Costs,
        hierarchy: Hierarchy | None,
    ) -> None:
        self._city, self._costs, turns = city, costs, city.turns
        self._holding = access_state(city.network, conditions, scenario.size).hours
        tiny = replace(scenario, changed_size=dict.fromkeys(scenario.size, 0.0))
        free = price(city.network, turns, tiny, conditions)
        self._breaches = ~costs.arc_open[turns.turn_to] | costs.turn_banned
        free = free._replace(
            arc_open=free.arc_open | costs.arc_open,
            turn_banned=free.turn_banned & costs.turn_banned,
            turn_closed=free.turn_closed & costs.turn_closed,
            turn_ms=(_BREACH_MS * self._breaches).astype(np.int32),
        )
        self.search = Search(city, free, "time", hierarchy)

    def first_between(self, orig: Array, dest: Array) -> str:
        """Describe the first limit on the way between two snaps, or return "" if there is none.

        An example is "the height limit of 3.5 m on High Street (way 7)".
        """
        network, turns = self._city.network, self._city.turns
        arcs = self.search.paths(orig, dest).arcs
        taken = np.isin(turns.turn_from, arcs) & np.isin(turns.turn_to, arcs) & self._breaches
        for arc in arcs[np.isin(arcs, turns.turn_to[taken])].tolist():
            link = turns.arc_link.item(arc)
            node, way = network.link_tail.item(link), network.edges.way.item(edge_of(link))
            road = network.street(link) or tr("an unnamed road")
            if limit := self._limit_at(network.timed_gates, node):
                return tr(
                    "{limit} on {road} (node {id})",
                    limit=limit,
                    road=road,
                    id=network.nodes.id[node],
                )
            if not self._costs.arc_open[arc] and (limit := self._limit_at(network.timed_ways, way)):
                return tr(
                    "{limit} on {road} (way {id})", limit=limit, road=road, id=network.way_id(link)
                )
            for rule in network.restrictions:
                ends_here = any(sequence[-1] == link for sequence in rule.sequences)
                if ends_here and (limit := self._exceeded([rule.hours])):
                    return tr(
                        "{limit} for turning on {road} (relation {id})",
                        limit=limit,
                        road=road,
                        id=rule.id,
                    )
        return ""

    def _limit_at(self, rules: list[ConditionalRule], member: int) -> str:
        """Describe the exceeded limits in the rule for one way or node, or return ""."""
        return next((self._exceeded(rule.hours) for rule in rules if member in rule.members), "")

    def _exceeded(self, conditions: list[str]) -> str:
        """Describe the limits that the truck exceeds among some conditions, or return ""."""
        limits = {
            (size, amount)
            for each in self._holding.intersection(conditions)
            for size, sign, amount in comparisons(each)
            if sign.startswith(">")
        }
        return tr(" and ").join(
            tr(_LIMITS[size], amount=f"{amount:.3g}")
            for size, amount in sorted(limits - {_HEAVY} or limits)
        )
