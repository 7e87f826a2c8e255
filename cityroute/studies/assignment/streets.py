"""A city's links and turns under one scenario, as a problem for the solver.

Costs are seconds of *generalized* time: what the router minimizes, aversions included. They are
*usual* times, before any time-of-day factor, which would scale them all alike. Elements are
numbered as in `search.equilibrium.turn_paths`.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np
import pandas as pd

from cityroute.base.arrays import Array, Floats, Int32s, Int64s
from cityroute.base.compiled import in_threads
from cityroute.costs.closures import ActiveConditions
from cityroute.costs.prices import link_milliseconds, price_links
from cityroute.costs.traffic import MovementTraffic
from cityroute.network.model import RoadClass
from cityroute.routing.matrix import sums_between
from cityroute.routing.model import Model
from cityroute.routing.path_search import Search
from cityroute.routing.paths import Paths
from cityroute.routing.planner import BLOCK_PAIRS
from cityroute.routing.weighted_graph import WeightedGraph
from cityroute.rules.access_state import access_state
from cityroute.search.equilibrium.path_set import PathSet, compacted, new_paths, path_sums
from cityroute.search.equilibrium.turn_paths import arcs_of, elements_of
from cityroute.search.equilibrium.volume_delay import (
    BPR,
    NO_FACILITY,
    QUEUE,
    CostFunctions,
    facility_state,
)
from cityroute.studies.assignment.conflicts import find_streams
from cityroute.studies.assignment.junctions import Junctions, JunctionState, SignalSettings

DAMPING = 0.5  # The share that new flows get in the average at which junctions are frozen.
_DEAREST = 2.0**28  # A search's weight for the dearest known path, in the upper half of 64 bits.
_ROUNDING = 1e-12  # A path must be better by this share, or it is a known one.
_END_ROUNDING = 1  # A search rounds the weights of a path's first and last part.
CELLS_PER_SEARCH = 1000  # This many cells of a skim take less time than one pair's search.

Result = TypeVar("Result")


class Supply:
    """What a model's roads offer: each element's cost as a function of all flows."""

    def __init__(
        self,
        model: Model,
        conditions: ActiveConditions,
        period_h: float,
        *,
        junctions: bool,
        like: "Supply | None" = None,
    ) -> None:
        """`like` is another scenario's supply, whose analysis of the junctions may serve again."""
        self.model, self.conditions, self.period_h = model, conditions, period_h
        network, costs = model.network, self.weighted.costs
        access = access_state(network, conditions, model.scenario.changed_size)
        link_ms = link_milliseconds(
            network, price_links(network, model.scenario, access, conditions).pace
        )
        self.links, self.free_s = len(link_ms), np.r_[link_ms, costs.turn_ms] / 1000
        self._link_weight = np.ones(self.links)
        if costs.arc_aversion is not None:
            self._link_weight[model.city.turns.arc_link] = costs.arc_aversion
        fixed = self.free_s.copy()
        fixed[: self.links] *= self._link_weight
        if costs.turn_aversion_ms is not None:
            fixed[self.links :] += costs.turn_aversion_ms / 1000

        self.lanes, self.capacity, alpha, beta = model.link_traffic(conditions)
        self.is_ferry = network.by_link(network.ways.road_class == RoadClass.FERRY)
        curves = np.empty(self.links, BPR)
        curves["at_capacity"], curves["power"] = alpha * fixed[: self.links] * ~self.is_ferry, beta
        facility, load = np.full(len(fixed), NO_FACILITY, np.int32), np.zeros(len(fixed))
        facility[: self.links], load[: self.links] = np.arange(self.links), 1 / self.capacity
        self._links_only = CostFunctions(
            fixed, facility, load, curves, np.empty(0, QUEUE), period_h
        )

        self.junctions, self._facility = None, facility.copy()
        if junctions:
            self.junctions = self._junctions(like)
            queue = np.r_[self.junctions.queue, NO_FACILITY][self.junctions.streams.of_turn]
            self._facility[self.links :] = np.where(queue >= 0, self.links + queue, NO_FACILITY)

    def _junctions(self, like: "Supply | None") -> Junctions:
        model = self.model
        if (
            like is not None
            and like.junctions is not None
            and like.model.city.turns is model.city.turns
            and like.model.drive_on == model.drive_on
            and np.array_equal(like.lanes, self.lanes)
        ):
            streams = like.junctions.streams
        else:
            streams = find_streams(model.city, model.drive_on, self.lanes)
        section = model.scenario.profile["traffic"]
        signals = SignalSettings(*(section[key] for key in SignalSettings._fields))
        fixed = MovementTraffic(*(column[streams.movement] for column in model.movement_traffic()))
        return Junctions(streams, self.lanes, signals, fixed)

    @property
    def weighted(self) -> WeightedGraph:
        """The graph with no traffic."""
        return self.model.at(self.conditions)

    def stream_flow(self, flow: Floats) -> Floats:
        """The flow of each stream at the junctions, given the elements' `flow`."""
        assert self.junctions is not None
        streams = self.junctions.streams
        return np.bincount(streams.of_turn + 1, flow[self.links :], len(streams.rule) + 1)[1:].clip(
            0
        )

    def junction_state(self, flow: Floats) -> JunctionState:
        """The junctions' capacities and timings at the elements' `flow`."""
        assert self.junctions is not None
        return self.junctions.state(self.stream_flow(flow))

    def cost_functions(self, flow: Floats) -> CostFunctions:
        """The elements' cost functions, with conflicts and green times frozen at these flows."""
        if self.junctions is None:
            return self._links_only
        state, stream = self.junction_state(flow), self.junctions.streams.of_turn
        fixed, load = self._links_only.fixed.copy(), self._links_only.load.copy()
        fixed[self.links :] += np.r_[state.service_s, 0.0].take(stream)
        load[self.links :] = np.r_[1 / state.capacity, 0.0].take(stream)
        return self._links_only._replace(
            fixed=fixed, facility=self._facility, load=load, queues=state.queues
        )

    def updates(self, flow: Floats, moving: Int32s) -> Iterator[CostFunctions]:
        """Yield cost functions that follow `flow`, as the caller changes it at `moving` elements.

        Each is frozen at an average of the flows so far, and lasts until the next is asked for.
        Only the junctions of those elements are worked out again, which are few near equilibrium.
        """
        functions = self.cost_functions(flow)
        if self.junctions is None:
            yield functions
            return
        streams, is_moving = self.junctions.streams, np.zeros(len(flow), np.bool_)
        is_moving[moving] = True
        stream = streams.of_turn[is_moving[self.links :]]
        rows = np.flatnonzero(np.isin(streams.crossing, streams.crossing[stream[stream >= 0]]))
        place = np.full(len(streams.rule) + 1, -1)
        place[rows] = np.arange(len(rows))
        turns = np.flatnonzero(place[streams.of_turn] >= 0)
        stream, turns = place[streams.of_turn[turns]], self.links + turns
        (junctions, queues), frozen = self.junctions.take(rows), flow[turns]
        yield functions
        while True:
            frozen += DAMPING * (flow[turns] - frozen)
            state = junctions.state(np.bincount(stream, frozen, len(rows)).clip(0))
            functions.fixed[turns] = self._links_only.fixed[turns] + state.service_s[stream]
            functions.load[turns], functions.queues[queues] = (
                1 / state.capacity[stream],
                state.queues,
            )
            yield functions

    def congestion(self, flow: Floats) -> tuple[Floats, Floats]:
        """Each element's true time in seconds at these flows, and the x of its facility or 0."""
        functions = self.cost_functions(flow)
        x, delay, _ = facility_state(functions, flow)
        added_s = functions.fixed - self._links_only.fixed + delay.take(functions.facility)
        added_s[: self.links] /= self._link_weight
        return self.free_s + added_s, x.take(functions.facility)

    def search(self, cost: Floats, dearest_s: float) -> tuple[Search, Floats]:
        """The router's search under the elements' `cost`, and their whole weights in it.

        The unit of weight is as fine as paths up to `dearest_s` allow. It is a millisecond halved
        or doubled some times, so that routes which tie for the router tie here too.
        """
        units = 1000 * 2 ** np.floor(np.log2(_DEAREST / (1000 * dearest_s)))
        weight, city = np.rint(units * cost).clip(0, 1.5 * _DEAREST), self.model.city
        weight[: self.links].clip(1, out=weight[: self.links])
        costs = self.weighted.costs._replace(
            arc_ms=weight[city.turns.arc_link].astype(np.int32),
            arc_aversion=None,
            turn_ms=weight[self.links :].astype(np.int32),
            turn_aversion_ms=None,
        )
        search = Search(city, costs, "time", self.model.hierarchy)
        search.customize()
        return search, weight

    def path_set(self, pairs: Int64s, paths: Paths) -> PathSet:
        """Convert the `paths` that a search found for some pairs. Failures are left out."""
        city = self.model.city
        first, pool = elements_of(
            city.graph, city.turns.arc_link, self.links, paths.first, paths.arcs
        )
        undriven = np.column_stack([paths.start, 1 - paths.stop])
        return new_paths(pairs, first, pool, undriven).take(paths.found)

    def arc_paths(self, paths: PathSet) -> Paths:
        """Undo `path_set`, except for the weights, which are 0."""
        city = self.model.city
        first, arcs = arcs_of(city.graph, city.turns.first_arc, paths)
        start, stop = paths.undriven[:, 0].copy(), 1 - paths.undriven[:, 1]
        return Paths(np.zeros(len(start), np.int64), first, arcs, start, stop)


class StreetProblem:
    """A supply with the snaps at the ends of each pair, as a `solver.Problem`."""

    def __init__(self, supply: Supply, origs: Array, dests: Array) -> None:
        self.supply, self.origs, self.dests = supply, origs, dests
        self.elements, self.interacts = len(supply.free_s), supply.junctions is not None
        (rows, self._row), (columns, self._column) = _distinct(origs), _distinct(dests)
        is_dense = len(rows) * len(columns) <= CELLS_PER_SEARCH * len(origs)
        self._matrix_ends = (rows, columns) if is_dense else None

    def cost_functions(self, flow: Floats) -> CostFunctions:
        return self.supply.cost_functions(flow)

    def updates(self, flow: Floats, moving: Int32s) -> Iterator[CostFunctions]:
        return self.supply.updates(flow, moving)

    def better_paths(self, paths: PathSet, cost: Floats, known: Floats) -> Sequence[PathSet]:
        """Search for the pairs that can do better, which a skim tells if they share few ends."""
        if self.supply.model.scenario.objective != "time" or not known.any():
            return []  # The shortest route stays the shortest in any traffic.
        (search, weight), is_wanted = self.supply.search(cost, known.max()), known > 0
        if self._matrix_ends is not None:
            least = sums_between(search, None, *self._matrix_ends)[self._row, self._column]
            is_wanted[paths.pair[path_sums(paths, weight) <= least[paths.pair] + _END_ROUNDING]] = 0

        def improve(pairs: Int64s) -> PathSet:
            found = self.supply.path_set(pairs, search.paths(self.origs[pairs], self.dests[pairs]))
            is_better = path_sums(found, cost) < (1 - _ROUNDING) * known[found.pair]
            return compacted(found.take(is_better))

        return by_block(improve, np.flatnonzero(is_wanted))


def _distinct(snaps: Array) -> tuple[Array, Int64s]:
    """One snap for each place on the road among the `snaps`, and each one's index in those."""
    place, _ = pd.factorize(snaps["edge"] + 1j * (snaps["fraction"] + 2 * (snaps["node"] >= 0)))
    return snaps[np.unique(place, return_index=True)[1]], place


def by_block(work: Callable[[Int64s], Result], rows: Int64s) -> list[Result]:
    """Run `work` on every core, on blocks of `rows` that do not depend on the number of cores."""
    return in_threads(work, [rows[i : i + BLOCK_PAIRS] for i in range(0, len(rows), BLOCK_PAIRS)])
