"""A city under one set of costs: snapping, searching and measuring, for any number of trips."""

from functools import cached_property

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int32s, Int64s, any_by
from cityroute.base.components import components, reachable
from cityroute.costs.clock import UNTIMED, Clock
from cityroute.costs.prices import Costs
from cityroute.network.links import edge_of
from cityroute.network.snapping import snap_points
from cityroute.routing.city import City
from cityroute.routing.paths import Paths
from cityroute.routing.searching import Search
from cityroute.routing.shapes import trace
from cityroute.routing.walk import Walk, walk_along
from cityroute.search.hierarchy import Hierarchy

MAINLAND_M = 50_000
"""A strongly connected part with this much road, or else the longest, is no island."""


class PricedCity:
    """Safe to share between threads."""

    def __init__(
        self, city: City, costs: Costs, objective: str, clock: Clock, hierarchy: Hierarchy | None
    ) -> None:
        self.city, self.network, self.turns, self.graph = city, city.network, city.turns, city.graph
        self.costs, self.clock = costs, clock
        self._objective, self._hierarchy = objective, hierarchy
        self.aware = Search(city, costs, objective, hierarchy)

    @cached_property
    def blind(self) -> Search:
        """The same arcs with every Λ zero and no turn banned: Dijkstra's algorithm on L alone."""
        turns = len(self.costs.turn_ms)
        free = self.costs._replace(
            turn_ms=np.zeros(turns, np.int32), turn_banned=np.zeros(turns, np.bool_)
        )
        return Search(self.city, free, self._objective, self._hierarchy)

    @cached_property
    def has_exemptions(self) -> bool:
        """Whether the time of day leaves anything alone."""
        return bool(self.costs.arc_exempt.any() or self.costs.turn_exempt.any())

    def snap(self, points: Floats, max_snap_m: float, usable: Bools | None = None) -> Array:
        """The nearest open road to each (lat, lon) row, as `SNAP` records."""
        network = self.network
        usable = self.costs.edge_open if usable is None else usable
        return snap_points(
            self.city.grid, network.edges, network.points, usable, points, max_snap_m
        )

    @cached_property
    def closed_edges(self) -> Bools | None:
        return None if self.costs.edge_open.all() else ~self.costs.edge_open

    @cached_property
    def connected(self) -> dict[str, Bools]:
        """The edges that are no island or trap: for an "orig", a "dest" and a "via".

        The user's own bans do not count. If they moved a trip's ends, a ban could shorten it.
        """
        graph, turns, costs = self.graph, self.turns, self.costs
        arcs = len(costs.arc_open)
        legal = costs.arc_open[graph.turn_from] & costs.arc_open[graph.turn_to]
        legal[costs.restricted] = legal[costs.turn_closed] = False
        tails, heads = graph.turn_from[legal], graph.turn_to[legal]
        part = components(arcs, tails, heads, strong=True)
        _, member, size = np.unique(part, return_index=True, return_counts=True)
        arc_m = self.network.edges.length_m[edge_of(turns.arc_link)]
        part_m = np.where(size > 1, np.bincount(part, arc_m), 0)
        mainlands = member[(part_m >= min(MAINLAND_M, float(part_m.max()))) & (size > 1)]

        def edges_of(chosen: Bools) -> Bools:
            return any_by(edge_of(turns.arc_link), chosen, len(costs.edge_open))

        orig = edges_of(reachable(arcs, heads, tails, mainlands) & turns.arc_fresh)
        dest = edges_of(reachable(arcs, tails, heads, mainlands))
        return {"orig": orig, "dest": dest, "via": orig & dest}

    def snap_connected(self, points: Floats, snaps: Array, role: str, max_snap_m: float) -> Array:
        """Each point's second snap: the nearest connected road, or else its first snap again."""
        usable = self.connected[role]
        stranded = np.flatnonzero((snaps["edge"] >= 0) & ~usable[snaps["edge"]])
        moved = self.snap(points[stranded], max_snap_m, usable)
        second = snaps.copy()
        second[stranded[moved["edge"] >= 0]] = moved[moved["edge"] >= 0]
        return second

    def walk(self, paths: Paths, start_ms: Int64s | None = None) -> Walk:
        """Drive the paths, paying Λ whichever search found them. With no starts, as usual."""
        start_ms = np.full(len(paths.weight), UNTIMED) if start_ms is None else start_ms
        return walk_along(self.aware.terrain, self.clock, paths, start_ms)

    def time_ms(self, totals: Array) -> Int64s:
        """From the totals of whole trips to their times, with the profile's constant."""
        moving_ms = totals["driving_ms"] + totals["junction_ms"]
        return np.asarray(moving_ms + self.costs.fixed_ms * (moving_ms > 0))

    def promised_ms(self, paths: Paths, walk: Walk, start_ms: Int64s) -> Int64s:
        """What a router that knows no Λ expects of a walk. Its clock runs ahead of the true one."""
        if (start_ms >= 0).any():
            walk = walk_along(self.blind.terrain, self.clock, paths, start_ms)
        return walk.totals["driving_ms"]

    def lines(self, paths: Paths, origs: Array, dests: Array) -> tuple[Floats, Int32s]:
        """The paths' (lon, lat) points, and where each path's points start."""
        network = self.network
        return trace(network.edges, network.points, self.turns.arc_link, paths, origs, dests)
