"""`WeightedGraph`: a city under one set of costs, with its snapping, searches and path costs."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int32s, Int64s
from cityroute.costs.clock import UNTIMED, Clock, trip_time_ms
from cityroute.costs.closures import ActiveConditions
from cityroute.costs.prices import Costs
from cityroute.costs.scenario import Scenario
from cityroute.costs.weights import time_weights
from cityroute.network.snapping import EITHER
from cityroute.routing.city_graph import CityGraph
from cityroute.routing.endpoints import access_walks_ms
from cityroute.routing.path_search import Search
from cityroute.routing.paths import PathCosts, Paths, StopUTurns, evaluate_paths, path_coordinates
from cityroute.routing.size_limits import SizeLimits
from cityroute.routing.snapper import Snapper
from cityroute.search.graph import UNREACHABLE
from cityroute.search.hierarchy import Hierarchy


class WeightedGraph:
    """All that is needed to route while one set of conditions holds. `Model.at` makes it.

    `aware` is the search that pays for turns and obeys bans, and `blind` the one that ignores both.
    It is safe to share between threads.
    """

    def __init__(
        self,
        city: CityGraph,
        costs: Costs,
        scenario: Scenario,
        conditions: ActiveConditions,
        clock: Clock,
        hierarchy: Hierarchy | None,
        snapper: Snapper,
        limits: Callable[[], SizeLimits],
    ) -> None:
        self.city, self.network, self.turns, self.graph = city, city.network, city.turns, city.graph
        self.costs, self.clock = costs, clock
        self.scenario, self.conditions = scenario, conditions
        self._objective, self._hierarchy = scenario.objective, hierarchy
        self.aware = Search(city, costs, scenario.objective, hierarchy)
        self.snapper, self.endpoint_costs = snapper, snapper.endpoint_costs
        self._limits = limits

    @cached_property
    def blind(self) -> Search:
        """The same arcs with every Λ zero and no turn banned: Dijkstra's algorithm on L alone."""
        turns = len(self.costs.turn_ms)
        free = self.costs._replace(
            arc_final=self.city.arc_index.arc_final,
            turn_ms=np.zeros(turns, np.int32),
            turn_aversion_ms=None,
            turn_banned=np.zeros(turns, np.bool_),
        )
        return Search(self.city, free, self._objective, self._hierarchy)

    @cached_property
    def size_limits(self) -> SizeLimits | None:
        """The search that explains failures by size, or None for a vehicle of fixed size."""
        return self._limits() if self.city.vehicle.resizable else None

    @cached_property
    def has_exemptions(self) -> bool:
        """Whether any arc or turn, such as a ferry, is exempt from time-of-day factors."""
        return bool(self.costs.arc_exempt.any() or self.costs.turn_exempt.any())

    def snap(self, points: Floats, max_snap_m: float, usable: Bools | None = None) -> Array:
        """Snap each point to the nearest open road, or to the nearest of the `usable` edges.

        Returns a `SNAP` for each, whose `edge` is -1 if no such road lies within `max_snap_m`.
        """
        if usable is None:
            return self.snapper.snap(points, max_snap_m)
        return self.snapper.snap_to(points, max_snap_m, EITHER * usable.view(np.int8))

    @cached_property
    def connected(self) -> dict[str, Bools]:
        """By role, such as "orig" or "via", a mask of the edges that are no island or trap."""
        return {role: usable != 0 for role, usable in self.snapper.connected.items()}

    def snap_connected(self, points: Floats, snaps: Array, role: str, max_snap_m: float) -> Array:
        """Return `snaps`, with those on an island or in a trap moved: see `Snapper.fallback`."""
        return self.snapper.fallback(points, snaps, role, max_snap_m)

    def stop_u_turn_weight(self, search: Search) -> int:
        """The weight, in the `aware` or the `blind` search, of turning round after a stop."""
        if search is not self.aware:
            return 0
        delay = int(time_weights(np.array(self.endpoint_costs.u_turn_ms), self._objective))
        return UNREACHABLE if self.endpoint_costs.u_turn_banned else delay

    def evaluate(
        self, paths: Paths, start_ms: Int64s | None = None, origs: Array | None = None
    ) -> PathCosts:
        """Work out the true times and distances of paths, with Λ, whichever search found them.

        `start_ms` is as for `evaluate_paths`, and without it the times are the usual ones. Paths
        that begin at a stop need their `origs`, the snaps that say whether they turn round there.
        """
        start_ms = np.full(len(paths.weight), UNTIMED) if start_ms is None else start_ms
        stop_u_turns, ends = None, self.endpoint_costs
        if origs is not None:
            stop_u_turns = StopUTurns(origs["turned"].copy(), ends.u_turn_ms, ends.u_turn_banned)
        return evaluate_paths(self.aware.cost_arrays, self.clock, paths, start_ms, stop_u_turns)

    def access_walk_ms(self, origs: Array, dests: Array) -> Int64s:
        """The time on foot at both ends of each trip, given the snaps of those ends."""
        if not (origs["walk_ms"].any() or dests["walk_ms"].any()):
            return np.zeros(len(origs), np.int64)
        return access_walks_ms(origs, dests, self.endpoint_costs.walk_ms_per_m)

    def time_ms(self, totals: Array, walk_ms: Int64s | int = 0) -> Int64s:
        """The whole time of each trip, from its `TOTALS`, the profile's constant and any walk."""
        moving_ms = totals["driving_ms"] + totals["junction_ms"]
        return np.asarray(trip_time_ms(moving_ms, self.costs.fixed_ms, walk_ms))

    def promised_ms(self, paths: Paths, path_costs: PathCosts, start_ms: Int64s) -> Int64s:
        """The time that a turn-blind router would report for each path: L alone.

        Under time-of-day factors the paths are evaluated again, because without delays the vehicle
        reaches each road earlier, and perhaps at another factor.
        """
        if (start_ms >= 0).any():
            path_costs = evaluate_paths(self.blind.cost_arrays, self.clock, paths, start_ms)
        return path_costs.totals["driving_ms"]

    def lines(self, paths: Paths, origs: Array, dests: Array) -> tuple[Floats, Int32s]:
        """The paths' (lon, lat) points, and where each path's points start."""
        network = self.network
        return path_coordinates(
            network.edges, network.points, self.turns.arc_link, paths, origs, dests
        )
