"""A city under one set of costs: snapping, searching and measuring, for any number of trips."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int32s, Int64s
from cityroute.costs.clock import UNTIMED, Clock
from cityroute.costs.prices import Costs
from cityroute.costs.weights import time_weights
from cityroute.network.snapping import EITHER
from cityroute.routing.city_graph import CityGraph
from cityroute.routing.endpoints import access_walks_ms
from cityroute.routing.path_geometry import path_coordinates
from cityroute.routing.path_search import Search
from cityroute.routing.paths import PathCosts, Paths, StopUTurns, evaluate_paths
from cityroute.routing.size_limits import SizeLimits
from cityroute.routing.snapper import Snapper
from cityroute.search.graph import UNREACHABLE
from cityroute.search.hierarchy import Hierarchy


class WeightedGraph:
    """Safe to share between threads."""

    def __init__(
        self,
        city: CityGraph,
        costs: Costs,
        objective: str,
        clock: Clock,
        hierarchy: Hierarchy | None,
        snapper: Snapper,
        limits: Callable[[], SizeLimits],
    ) -> None:
        self.city, self.network, self.turns, self.graph = city, city.network, city.turns, city.graph
        self.costs, self.clock = costs, clock
        self._objective, self._hierarchy = objective, hierarchy
        self.aware = Search(city, costs, objective, hierarchy)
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
        return self._limits() if self.city.vehicle.resizable else None

    @cached_property
    def has_exemptions(self) -> bool:
        """Whether the time of day leaves anything alone."""
        return bool(self.costs.arc_exempt.any() or self.costs.turn_exempt.any())

    def snap(self, points: Floats, max_snap_m: float, usable: Bools | None = None) -> Array:
        """The nearest open road to each point as a `SNAP`, or the nearest of the `usable` edges."""
        if usable is None:
            return self.snapper.first(points, max_snap_m)
        return self.snapper.among(points, max_snap_m, EITHER * usable.view(np.int8))

    @cached_property
    def connected(self) -> dict[str, Bools]:
        """The edges that are no island or trap: for an "orig", a "dest" and a "via"."""
        return {role: usable != 0 for role, usable in self.snapper.connected.items()}

    def snap_connected(self, points: Floats, snaps: Array, role: str, max_snap_m: float) -> Array:
        """Each point's second snap: the nearest connected road, or else its first snap again."""
        return self.snapper.second(points, snaps, role, max_snap_m)

    def stop_u_turn_weight(self, search: Search) -> int:
        """The weight that one of the two searches gives to doing so after a stop."""
        if search is not self.aware:
            return 0
        delay = int(time_weights(np.array(self.endpoint_costs.u_turn_ms), self._objective))
        return UNREACHABLE if self.endpoint_costs.u_turn_banned else delay

    def evaluate(
        self, paths: Paths, start_ms: Int64s | None = None, origs: Array | None = None
    ) -> PathCosts:
        """Drive the paths, paying Λ whichever search found them. With no starts, as usual.

        Paths that begin at a stop need their snaps, which say whether they turn round there.
        """
        start_ms = np.full(len(paths.weight), UNTIMED) if start_ms is None else start_ms
        rounds = (
            None
            if origs is None
            else StopUTurns(
                origs["turned"].copy(),
                self.endpoint_costs.u_turn_ms,
                self.endpoint_costs.u_turn_banned,
            )
        )
        return evaluate_paths(self.aware.cost_arrays, self.clock, paths, start_ms, rounds)

    def access_walk_ms(self, origs: Array, dests: Array) -> Int64s:
        """The time on foot at both ends of each trip."""
        if not (origs["walk_ms"].any() or dests["walk_ms"].any()):
            return np.zeros(len(origs), np.int64)
        return access_walks_ms(origs, dests, self.endpoint_costs.walk_ms_per_m)

    def time_ms(self, totals: Array, walk_ms: Int64s | int = 0) -> Int64s:
        """From the totals of whole trips to their times, with the constant and any walk."""
        moving_ms = totals["driving_ms"] + totals["junction_ms"]
        return np.asarray(moving_ms + self.costs.fixed_ms * (moving_ms > 0) + walk_ms)

    def promised_ms(self, paths: Paths, walk: PathCosts, start_ms: Int64s) -> Int64s:
        """What a router that knows no Λ expects of a walk. Its clock runs ahead of the true one."""
        if (start_ms >= 0).any():
            walk = evaluate_paths(self.blind.cost_arrays, self.clock, paths, start_ms)
        return walk.totals["driving_ms"]

    def lines(self, paths: Paths, origs: Array, dests: Array) -> tuple[Floats, Int32s]:
        """The paths' (lon, lat) points, and where each path's points start."""
        network = self.network
        return path_coordinates(
            network.edges, network.points, self.turns.arc_link, paths, origs, dests
        )
