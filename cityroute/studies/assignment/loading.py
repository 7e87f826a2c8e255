"""The first loading of a network: a path for every pair, from which the solver starts.

A scenario keeps those of its base's paths that it allows. All other pairs are loaded incrementally:
a share of them at a time, each on its best route in the traffic so far.
"""

from threading import Event

import numpy as np
import pandas as pd

from cityroute.base.arrays import Floats, Int32s, Int64s
from cityroute.base.compiled import kernel
from cityroute.network.along import along
from cityroute.network.links import edge_of, is_backward, link_along
from cityroute.network.lookup import LINK_ID, link_ids
from cityroute.network.snapping import EITHER, SNAP, snap_points
from cityroute.routing import endpoints
from cityroute.routing.city_graph import CityGraph
from cityroute.routing.planner import OK, plan_trips
from cityroute.search.equilibrium.path_set import PathSet, element_flows, merged
from cityroute.search.equilibrium.turn_paths import TripEnds, retrace
from cityroute.search.equilibrium.volume_delay import element_costs
from cityroute.studies.assignment import solver
from cityroute.studies.assignment.streets import StreetProblem, Supply, by_block
from cityroute.studies.demand.reading import Demand

INCREMENTS = (0.0, 0.3, 0.5, 0.65, 0.78, 0.9, 1.0)  # The share of the pairs loaded after each.
FEWEST_PER_INCREMENT = 500  # Pairs. For fewer, pricing the network again does not pay.
LONGEST_S = 100_000.0  # A dearer path is not found in traffic, and starts as the free-flow one.
SAMPLE_PAIRS = 200  # Their paths tell how much memory all will need.
SAME_ROAD_M = 1.0  # A part of a split link lies this near to the old one.
_GOLDEN_RATIO = 0.6180339887498949  # Its multiples spread the pairs evenly over the increments.

_positions = kernel(endpoints.positions)


class Loader:
    """Puts the pairs' ends on roads as `Router.batch` does, and gives each its status and paths."""

    def __init__(
        self, supply: Supply, demand: Demand, max_snap_m: float, cancel: Event | None
    ) -> None:
        self._supply, self._demand, self._max_snap_m = supply, demand, max_snap_m
        self._cancel, self.status = cancel, np.full(len(demand.trips), OK, object)
        self._origs, self._dests = np.zeros((2, len(demand.trips)), SNAP)
        for snaps, points in ((self._origs, demand.origins), (self._dests, demand.destinations)):
            # Zones load at few points, so each distinct one is snapped once.
            place, distinct = pd.factorize(points[:, 0] + 1j * points[:, 1])
            distinct = np.column_stack([distinct.real, distinct.imag])
            snaps[:] = supply.weighted.snap(distinct, max_snap_m)[place]

    def problem(self) -> StreetProblem:
        """The problem to solve, once `load` has settled every pair's ends."""
        return StreetProblem(self._supply, self._origs, self._dests)

    def check_memory(self) -> None:
        """Refuse a demand whose paths would not fit in memory."""
        pairs = len(self.status)
        sample = merged(self.plan(np.arange(0, pairs, pairs // SAMPLE_PAIRS + 1)))
        solver.check_memory(pairs, len(sample.pool) / max(len(sample.pair), 1))

    def load(self, kept: PathSet) -> PathSet:
        """Return the `kept` paths, and one for each other pair that has a route."""
        supply, hourly = self._supply, self._demand.trips / self._supply.period_h
        sets, flow = [solver.carrying(kept, hourly)], np.zeros(len(supply.free_s))
        loaded, has_path = 0, np.bincount(kept.pair, minlength=len(hourly)) > 0
        lacking = np.flatnonzero(~has_path)
        lacking = lacking[np.argsort(lacking * _GOLDEN_RATIO % 1, kind="stable")]
        steps = np.unique(np.rint(np.multiply(INCREMENTS, len(lacking) / FEWEST_PER_INCREMENT)))
        for pairs in np.split(lacking, FEWEST_PER_INCREMENT * steps[1:-1].astype(int)):
            if len(pairs) and supply.model.scenario.objective == "time":
                flow += sum(element_flows(paths, len(flow)) for paths in sets[loaded:])
                found = merged(self._in_traffic(np.sort(pairs), flow))
                loaded, has_path[found.pair] = len(sets), True
                sets.append(found._replace(flow=hourly[found.pair]))
        return merged([*sets, *self.plan(np.flatnonzero(~has_path))])

    def _in_traffic(self, pairs: Int64s, flow: Floats) -> list[PathSet]:
        """The best paths between some pairs' snaps, at the elements' `flow`."""
        supply = self._supply
        search, _ = supply.search(element_costs(supply.cost_functions(flow), flow), LONGEST_S)

        def route(block: Int64s) -> PathSet:
            solver.check_cancelled(self._cancel)
            return supply.path_set(block, search.paths(self._origs[block], self._dests[block]))

        return by_block(route, pairs)

    def plan(self, pairs: Int64s) -> list[PathSet]:
        """Plan some pairs with no traffic. That moves ends off islands, and explains failures."""
        supply, demand, weighted = self._supply, self._demand, self._supply.weighted

        def plan_block(block: Int64s) -> PathSet:
            solver.check_cancelled(self._cancel)
            points = demand.origins[block], demand.destinations[block]
            trips = plan_trips(weighted, *points, self._max_snap_m)
            self.status[block], self._origs[block], self._dests[block] = trips[:3]
            return supply.path_set(block, trips.paths)

        return by_block(plan_block, pairs)

    def retrace(self, paths: PathSet, old_link: Int32s) -> PathSet:
        """Those of another scenario's paths that can be driven here. See `old_links`."""
        city, weighted = self._supply.model.city, self._supply.weighted
        search, costs = weighted.aware, weighted.costs
        origs, dests = (
            TripEnds(*_positions(search.arc_index, search.weights.arc, snaps, leaving)[1:])
            for snaps, leaving in ((self._origs, True), (self._dests, False))
        )
        legal = ~costs.turn_banned & costs.arc_open[city.graph.turn_to]
        found = retrace(city.graph, city.turns.arc_link, legal, old_link, origs, dests, paths)
        return found.take(found.stop > found.start)


def old_links(old: CityGraph, new: CityGraph) -> Int32s:
    """For each link of the `new` city, the `old` one with its id, or that it is part of, or -1."""
    links = np.arange(len(new.network.link_tail), dtype=np.int32)
    if new.turns is old.turns:
        return links

    def ids(city: CityGraph) -> pd.MultiIndex:
        """A way may run twice between two nodes, so repeated ids are numbered."""
        frame = link_ids(city.network, np.arange(len(city.network.link_tail)))
        return pd.MultiIndex.from_frame(frame.assign(repeat=frame.groupby(LINK_ID).cumcount()))

    found: Int32s = ids(old).get_indexer(ids(new)).astype(np.int32)
    unknown, network = links[found < 0], old.network
    middles = along(new.network, edge_of(unknown), np.full(len(unknown), 0.5))
    anywhere = np.full(len(network.edges.way), EITHER, np.int8)
    edge = snap_points(old.grid, network.edges, network.points, anywhere, middles, SAME_ROAD_M, 1)[
        "edge"
    ]
    way = new.network.ways.id[new.network.edges.way[edge_of(unknown)]]
    is_part = (edge >= 0) & (network.ways.id[network.edges.way[edge]] == way)
    found[unknown[is_part]] = link_along(edge, is_backward(unknown))[is_part]
    return found
