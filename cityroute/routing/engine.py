"""A city under one set of costs: snapping, searching and measuring, for any number of trips."""

import threading
from functools import cached_property

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int32s, any_by
from cityroute.base.compiled import kernel
from cityroute.base.components import components, reachable
from cityroute.costs.prices import Costs
from cityroute.network.links import edge_of
from cityroute.network.snapping import snap_points
from cityroute.routing import measure
from cityroute.routing.city import City
from cityroute.routing.ends import Paths, Roads, complete_paths, search_ends
from cityroute.search import hierarchy as cch
from cityroute.search import rlda
from cityroute.search.graph import NEVER, ManyEnds, Times, TurnGraph, ends_of

MAINLAND_M = 50_000
"""A strongly connected part with this much road, or else the longest, is no island."""


class Engine:
    """Safe to share between threads. Searches use the hierarchy if there is one, and else RLDA.

    Where a method takes `blind`, true means the turn-blind search: the same arcs with every Λ zero
    and no turn banned, which is Dijkstra's algorithm on L alone.
    """

    def __init__(self, city: City, costs: Costs, hierarchy: cch.Hierarchy | None = None) -> None:
        self.city, self.costs, self.hierarchy = city, costs, hierarchy
        arc_ms = np.where(costs.arc_open, costs.arc_ms, np.int32(NEVER))
        turn_ms = np.where(costs.turn_banned, np.int32(NEVER), costs.turn_ms)
        self.times = {
            False: Times(arc_ms, turn_ms),
            True: Times(arc_ms, np.zeros(len(turn_ms), np.int32)),
        }
        self._metrics: dict[bool, cch.Metric] = {}
        self._customizing = threading.Lock()

    def metric(self, blind: bool = False) -> cch.Metric:
        """The hierarchy customized to these costs, on first use."""
        if blind not in self._metrics:
            assert self.hierarchy is not None
            with self._customizing:
                if blind not in self._metrics:
                    self._metrics[blind] = cch.customize(
                        self.hierarchy, self.city.graph, self.times[blind]
                    )
        return self._metrics[blind]

    def snap(self, points: Floats, max_snap_m: float, usable: Bools | None = None) -> Array:
        """The nearest open road to each (lat, lon) row, as `SNAP` records."""
        network = self.city.network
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
        graph, turns, costs = self.city.graph, self.city.turns, self.costs
        arcs = len(costs.arc_open)
        legal = costs.arc_open[graph.turn_from] & costs.arc_open[graph.turn_to]
        legal[costs.restricted] = False
        tails, heads = graph.turn_from[legal], graph.turn_to[legal]
        part = components(arcs, tails, heads, strong=True)
        _, member, size = np.unique(part, return_index=True, return_counts=True)
        arc_m = self.city.network.edges.length_m[edge_of(turns.arc_link)]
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

    def ends(self, snaps: Array, *, leaving: bool, blind: bool = False) -> ManyEnds:
        return search_ends(self.city.roads, self.city.graph, self.times[blind], snaps, leaving)

    def paths(self, origs: Array, dests: Array, *, blind: bool = False) -> Paths:
        """The best path from each origin's snap to the snap of the destination beside it."""
        city, times = self.city, self.times[blind]
        if self.hierarchy is not None:
            return _by_hierarchy(city.roads, city.graph, times, self.metric(blind), origs, dests)
        starts = self.ends(origs, leaving=True, blind=blind)
        found = self._by_rlda(times, starts, self.ends(dests, leaving=False, blind=blind))
        return complete_paths(city.roads, city.graph, times, origs, dests, found)

    def _by_rlda(
        self, times: Times, starts: ManyEnds, stops: ManyEnds
    ) -> tuple[Int32s, Int32s, Int32s]:
        found = [
            rlda.best_path(self.city.graph, times, ends_of(starts, i), ends_of(stops, i))
            for i in range(len(starts.first) - 1)
        ]
        return (
            np.array([time_ms for time_ms, _ in found], np.int32),
            np.cumsum([0, *(len(arcs) for _, arcs in found)], dtype=np.int32),
            np.concatenate([np.empty(0, np.int32), *(arcs for _, arcs in found)]),
        )

    def turns_of(self, paths: Paths) -> Int32s:
        """For each of `paths.arcs`, the turn that leads into it, or -1."""
        return measure.path_turns(self.city.graph, paths)

    def totals(self, paths: Paths) -> Array:
        """The `TOTALS` of each path, priced with Λ whichever search found it."""
        turns, edge_m = self.city.turns, self.city.network.edges.length_m
        return measure.add_up(
            turns.arc_link, edge_m, turns.kind, self.costs, paths, self.turns_of(paths)
        )

    def lines(self, paths: Paths, origs: Array, dests: Array) -> tuple[Floats, Int32s]:
        """The paths' (lon, lat) points, and where each path's points start."""
        network = self.city.network
        return measure.trace(
            network.edges, network.points, self.city.turns.arc_link, paths, origs, dests
        )


@kernel
def _by_hierarchy(
    roads: Roads, graph: TurnGraph, times: Times, metric: cch.Metric, origs: Array, dests: Array
) -> Paths:
    """One compiled call, since passing arguments four times would cost as much as the search."""
    starts = search_ends(roads, graph, times, origs, True)
    stops = search_ends(roads, graph, times, dests, False)
    return complete_paths(roads, graph, times, origs, dests, cch.best_paths(metric, starts, stops))
