"""Where points meet the road under one set of costs, and what they are charged for getting there.

A point's *first* snap is on the nearest open road. If that is an island or a trap, it has a
*second* on the nearest connected one, for the trips that would otherwise have no route.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int8s, any_by
from cityroute.base.components import components, reachable
from cityroute.base.geodesy import distance_m
from cityroute.costs.delays import EndpointCosts
from cityroute.costs.prices import Costs
from cityroute.network.links import edge_of
from cityroute.network.snapping import CLOSED, CUT_OFF, ON_LINE_M, directions, snap_points
from cityroute.routing.city_graph import CityGraph

NOTICEABLE_M = 20.0  # A move by the map's own hours needs no warning within a street's width.
_MOST_WALK_MS = 2**31 - 1


class Snapper:
    """Points are rows of (lat, lon), or of `aims`. Safe to share between threads."""

    def __init__(
        self,
        city: CityGraph,
        costs: Costs,
        at_ends: EndpointCosts,
        plain_costs: Callable[[], Costs],
    ) -> None:
        """`plain_costs` are those of the same hours with none of the user's closures."""
        self.endpoint_costs = at_ends
        self._city, self._costs, self._plain_costs = city, costs, plain_costs

    def among(self, points: Floats, limit_m: float, usable: Int8s) -> Array:
        """On the edges that have a usable direction. Nothing is charged."""
        city, side = self._city, self.endpoint_costs.kerb_side
        edges, shapes = city.network.edges, city.network.points
        return snap_points(city.grid, edges, shapes, usable, points, limit_m, side)

    def first(self, points: Floats, limit_m: float) -> Array:
        snaps = self.among(points, limit_m, self._mapped)
        if self.endpoint_costs.walk_share:
            self._charge(snaps, snaps["snap_m"])
        if self._narrowed is not None:
            moved = np.flatnonzero(self._narrowed[snaps["edge"]] & (snaps["edge"] >= 0))
            if len(moved):
                snaps[moved] = self._onto_open_roads(points[moved], snaps[moved], limit_m)
        return snaps

    def second(self, points: Floats, snaps: Array, role: str, limit_m: float) -> Array:
        """The snaps, with those that are cut off moved if a connected road is near enough."""
        usable, second = self.connected[role], snaps.copy()
        stranded = (snaps["edge"] >= 0) & (usable[snaps["edge"]] & ~snaps["barred"] == 0)
        if len(rows := np.flatnonzero(stranded)):
            moved = self.among(points[rows], limit_m, usable)
            moved["fault"] = CUT_OFF
            self._charge(moved, self._usual(points[rows], moved, role, limit_m)[1])
            second[rows[moved["edge"] >= 0]] = moved[moved["edge"] >= 0]
        return second

    @cached_property
    def connected(self) -> dict[str, Int8s]:
        return connected_directions(self._city, self._costs)

    def _onto_open_roads(self, points: Floats, nearest: Array, limit_m: float) -> Array:
        snaps = self.among(points, limit_m, self._open)
        usual, usual_m = self._usual(points, snaps, "either", limit_m)
        by_choice = distance_m(usual["lat"], usual["lon"], snaps["lat"], snaps["lon"]) > ON_LINE_M
        snaps["fault"][by_choice | (snaps["snap_m"] > nearest["snap_m"] + NOTICEABLE_M)] = CLOSED
        self._charge(snaps, usual_m)
        return snaps

    def _usual(
        self, points: Floats, snaps: Array, role: str, limit_m: float
    ) -> tuple[Array, Floats]:
        """With none of the user's closures: the first snaps, and the distances to the second."""
        if self._plain is self:
            return snaps, snaps["snap_m"]
        first = self.among(points, limit_m, self._plain._open)
        return first, self._plain.second(points, first, role, limit_m)["snap_m"]

    def _charge(self, snaps: Array, usual_m: Floats) -> None:
        """For all that is beyond the usual walk, and for the profile's share of that."""
        snap_m = np.where(snaps["edge"] >= 0, snaps["snap_m"], 0)
        charged_m = snap_m - (1 - self.endpoint_costs.walk_share) * np.minimum(usual_m, snap_m)
        snaps["walk_ms"] = np.rint(charged_m * self.endpoint_costs.walk_ms_per_m).clip(
            max=_MOST_WALK_MS
        )

    @cached_property
    def _open(self) -> Int8s:
        return edge_directions(self._city, self._costs.arc_open)

    @cached_property
    def _mapped(self) -> Int8s:
        """The directions that are open at some hour or other."""
        return directions(self._city.network.link_drivable)

    @cached_property
    def _narrowed(self) -> Bools | None:
        """The edges that have lost one of those, if there are any."""
        narrowed: Bools = self._open != self._mapped
        return narrowed if narrowed.any() else None

    @cached_property
    def _plain(self) -> "Snapper":
        costs, own = self._plain_costs(), self._costs
        same = (costs.arc_open == own.arc_open).all() and (
            costs.turn_closed == own.turn_closed
        ).all()
        return self if same else Snapper(self._city, costs, self.endpoint_costs, lambda: costs)


MAIN_COMPONENT_M = 50_000
"""A strongly connected part with this much road, or else the longest, is no island."""


def edge_directions(city: CityGraph, arcs: Bools) -> Int8s:
    """For each edge, the directions in which it has one of the arcs, as `snapping` wants them."""
    return directions(any_by(city.turns.arc_link, arcs, len(city.turns.first_arc) - 1))


def connected_directions(city: CityGraph, costs: Costs) -> dict[str, Int8s]:
    """Those that are no island or trap: for an "orig", a "dest", a "via", and "either" end.

    The user's own bans do not count. If they moved a trip's ends, a ban could shorten it.
    """
    graph, turns, arcs = city.graph, city.turns, len(costs.arc_open)
    legal = costs.arc_open[graph.turn_from] & costs.arc_open[graph.turn_to]
    legal[costs.restricted] = legal[costs.turn_closed] = False
    tails, heads = graph.turn_from[legal], graph.turn_to[legal]
    part = components(arcs, tails, heads, strong=True)
    _, member, size = np.unique(part, return_index=True, return_counts=True)
    arc_m = city.network.edges.length_m[edge_of(turns.arc_link)]
    part_m = np.where(size > 1, np.bincount(part, arc_m), 0)
    mainlands = member[(part_m >= min(MAIN_COMPONENT_M, float(part_m.max()))) & (size > 1)]
    orig = edge_directions(city, reachable(arcs, heads, tails, mainlands) & turns.arc_fresh)
    dest = edge_directions(city, reachable(arcs, tails, heads, mainlands))
    return {"orig": orig, "dest": dest, "via": dest * (orig != 0), "either": orig | dest}
