"""`Search`: the best paths between snapped points, under one set of weights."""

import threading
from functools import cached_property

import numpy as np

from cityroute.base.arrays import Array, Int32s, Int64s
from cityroute.base.compiled import kernel
from cityroute.costs.prices import Costs
from cityroute.costs.weights import SecondaryMetric, packed_metrics, search_weights
from cityroute.routing import endpoints
from cityroute.routing.city_graph import CityGraph
from cityroute.routing.paths import CostArrays, Paths
from cityroute.search import hierarchy as cch
from cityroute.search import rlda
from cityroute.search.graph import Amounts, ManyEnds, TurnGraph, ends_of


class Search:
    """A city's weights for one objective, and the searches on them. Safe to share between threads.

    It uses the contraction hierarchy if it is given one, and otherwise RLDA. The paths are the
    same.
    """

    def __init__(
        self, city: CityGraph, costs: Costs, objective: str, hierarchy: cch.Hierarchy | None
    ) -> None:
        self.city, self.costs, self.hierarchy = city, costs, hierarchy
        self.arc_index = city.arc_index._replace(arc_final=costs.arc_final)
        self.weights = search_weights(costs, objective, city.arc_mm, city.tie_breakers)
        self.weighs_time = objective == "time" and costs.arc_aversion is None
        """Whether the upper half of a weight is the usual time."""
        self._packed_metrics: dict[SecondaryMetric, Amounts] = {}
        self._edge_values: dict[SecondaryMetric | None, Array] = {}
        self._metric: cch.Metric | None = None
        self._customizing = threading.Lock()

    def customize(self) -> cch.Metric:
        """Return the hierarchy customized to these weights, which is done on first use."""
        if self._metric is None:
            assert self.hierarchy is not None
            with self._customizing:
                self._metric = self._metric or cch.customize(
                    self.hierarchy, self.city.graph, self.weights
                )
        return self._metric

    @cached_property
    def cost_arrays(self) -> CostArrays:
        graph, turns, costs = self.city.graph, self.city.turns, self.costs
        return CostArrays(
            first_in=graph.first_in,
            turn_from=graph.turn_from,
            arc_link=turns.arc_link,
            arc_mm=self.city.arc_mm,
            arc_ms=costs.arc_ms,
            arc_exempt=costs.arc_exempt,
            turn_kind=turns.kind,
            turn_ms=costs.turn_ms,
            turn_exempt=costs.turn_exempt,
            turn_banned=costs.turn_banned,
        )

    @cached_property
    def reversed(self) -> tuple[Amounts, Amounts]:
        """The weights and the "exempt" packed metrics, ordered for the city's reversed graph."""
        order, weights, exempt = (
            self.city.graph.out_turn,
            self.weights,
            self.packed_metrics("exempt"),
        )
        return weights._replace(turn=weights.turn[order]), exempt._replace(turn=exempt.turn[order])

    def packed_metrics(self, secondary: SecondaryMetric) -> Amounts:
        """Each arc's and turn's time, packed with a secondary metric: see `costs.weights`."""
        if secondary not in self._packed_metrics:
            self._packed_metrics[secondary] = packed_metrics(
                self.costs, secondary, self.city.arc_mm
            )
        return self._packed_metrics[secondary]

    def edge_values(self, secondary: SecondaryMetric | None) -> Array:
        """The values that a matrix sweep adds up for each edge of the hierarchy.

        They are its weight and packed metrics or, with no `secondary`, its weight's upper half.
        """
        assert self.hierarchy is not None
        if secondary not in self._edge_values:
            self._edge_values[secondary] = (
                cch.carry(
                    self.hierarchy,
                    self.city.graph,
                    self.customize(),
                    self.packed_metrics(secondary),
                )
                if secondary
                else cch.coarse(self.customize().edge_weight)
            )
        return self._edge_values[secondary]

    def positions(self, snaps: Array, *, leaving: bool) -> endpoints.Positions:
        return endpoints.positions(self.arc_index, self.weights.arc, snaps, leaving)

    def paths(self, origs: Array, dests: Array) -> Paths:
        """Find the best path from each origin's snap to the destination's with the same index."""
        graph, weights = self.city.graph, self.weights
        if self.hierarchy is not None:
            return _by_hierarchy(self.arc_index, graph, weights, self.customize(), origs, dests)
        # Endpoint handling is negligible next to RLDA, so it is not compiled.
        leaving, arriving = (
            self.positions(origs, leaving=True),
            self.positions(dests, leaving=False),
        )
        departed = endpoints.departures(graph, weights, weights, leaving)
        found = _by_rlda(graph, weights, departed[0], endpoints.arrivals(weights, arriving))
        return endpoints.complete_paths(weights.arc, leaving, arriving, departed, found)


def _by_rlda(
    graph: TurnGraph, weights: Amounts, starts: ManyEnds, stops: ManyEnds
) -> tuple[Int64s, Int32s, Int32s]:
    """Run RLDA for each pair of ends. The result has the form of `hierarchy.best_paths`."""
    found = [
        rlda.best_path(graph, weights, ends_of(starts, i), ends_of(stops, i))
        for i in range(len(starts.first) - 1)
    ]
    return (
        np.array([weight for weight, _ in found], np.int64),
        np.cumsum([0, *(len(arcs) for _, arcs in found)], dtype=np.int32),
        np.concatenate([np.empty(0, np.int32), *(arcs for _, arcs in found)]),
    )


@kernel
def _by_hierarchy(
    arc_index: endpoints.ArcIndex,
    graph: TurnGraph,
    weights: Amounts,
    metric: cch.Metric,
    origs: Array,
    dests: Array,
) -> Paths:
    """Do all of `Search.paths` in one kernel, as five calls would cost as much as the search."""
    leaving = endpoints.positions(arc_index, weights.arc, origs, endpoints.LEAVING)
    arriving = endpoints.positions(arc_index, weights.arc, dests, endpoints.ARRIVING)
    departed = endpoints.departures(graph, weights, weights, leaving)
    found = cch.best_paths(metric, departed[0], endpoints.arrivals(weights, arriving))
    return endpoints.complete_paths(weights.arc, leaving, arriving, departed, found)
