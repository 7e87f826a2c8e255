"""Snapping points to roads under one set of costs, and charging for the walk to the road.

A point's snap is on the nearest open road. That road may be an *island* or a *trap*: one that
cannot reach, or be reached from, a main strongly connected component. The point then also has a
*fallback* snap on the nearest connected road, for trips that would otherwise have no route.

When the user's closures move a snap, the extra distance is charged as a walk. Otherwise closing a
road could shorten a trip.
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
from cityroute.network.snap_constraints import KERB
from cityroute.network.snapping import CLOSED, CUT_OFF, EITHER, ON_LINE_M, directions, snap_points
from cityroute.routing.city_graph import CityGraph

# A strongly connected component is a *main* one if it has this much road, or else is the longest.
MAIN_COMPONENT_M = 50_000
NOTICEABLE_M = 20.0  # A shorter move, if the map's timed rules cause it, needs no warning.
_MOST_WALK_MS = 2**31 - 1


class Snapper:
    """Snaps rows of (lat, lon), with any snap constraints. Safe to share between threads."""

    def __init__(
        self,
        city: CityGraph,
        costs: Costs,
        endpoint_costs: EndpointCosts,
        plain_costs: Callable[[], Costs],
    ) -> None:
        """`plain_costs` gives the costs under the same conditions without the user's closures."""
        self.endpoint_costs = endpoint_costs
        self._city, self._costs, self._plain_costs = city, costs, plain_costs

    def snap_to(self, points: Floats, limit_m: float, usable: Int8s) -> Array:
        """Snap points to the edges that have a `usable` direction flag, and charge no walk."""
        city, side = self._city, self.endpoint_costs.kerb_side
        edges, shapes = city.network.edges, city.network.points
        return snap_points(city.grid, edges, shapes, usable, points, limit_m, side)

    def snap(self, points: Floats, limit_m: float) -> Array:
        """Snap points to the nearest open road within `limit_m`, and charge any walk."""
        snaps = self.snap_to(points, limit_m, self._mapped)
        if self.endpoint_costs.walk_share:
            self._charge(snaps, snaps["snap_m"])
        if self._narrowed is not None:
            moved = np.flatnonzero(self._narrowed[snaps["edge"]] & (snaps["edge"] >= 0))
            if len(moved):
                snaps[moved] = self._onto_open_roads(points[moved], snaps[moved], limit_m)
        return snaps

    def fallback(self, points: Floats, snaps: Array, role: str, limit_m: float) -> Array:
        """Return the snaps, with each one on an island or in a trap moved to a connected road.

        `role` is a key of `connected_directions`. A moved snap has the fault `CUT_OFF`. One with no
        connected road within `limit_m` stays where it is.
        """
        usable, fallback = self.connected[role], snaps.copy()
        stranded = (snaps["edge"] >= 0) & (usable[snaps["edge"]] & ~snaps["barred"] == 0)
        if len(rows := np.flatnonzero(stranded)):
            moved = self.snap_to(points[rows], limit_m, usable)
            moved["fault"] = CUT_OFF
            self._charge(moved, self._without_closures(points[rows], moved, role, limit_m)[1])
            fallback[rows[moved["edge"] >= 0]] = moved[moved["edge"] >= 0]
        return fallback

    def sideless(self, points: Floats, snaps: Array) -> Bools:
        """A mask of the points that ask for the kerb, but lie on neither side of a two-way road."""
        if points.shape[1] <= KERB:
            return np.zeros(len(points), np.bool_)
        is_free = (points[:, KERB] != 0) & (snaps["edge"] >= 0) & (snaps["barred"] == 0)
        is_free &= snaps["fault"] != CUT_OFF  # A fallback snap may have had only one direction.
        return np.asarray(is_free & (self._open[snaps["edge"]] == EITHER))

    @cached_property
    def connected(self) -> dict[str, Int8s]:
        return connected_directions(self._city, self._costs)

    def _onto_open_roads(self, points: Floats, nearest: Array, limit_m: float) -> Array:
        """Snap again the points whose `nearest` road is closed in one or both directions."""
        snaps = self.snap_to(points, limit_m, self._open)
        usual, usual_m = self._without_closures(points, snaps, "either", limit_m)
        by_choice = distance_m(usual["lat"], usual["lon"], snaps["lat"], snaps["lon"]) > ON_LINE_M
        snaps["fault"][by_choice | (snaps["snap_m"] > nearest["snap_m"] + NOTICEABLE_M)] = CLOSED
        self._charge(snaps, usual_m)
        return snaps

    def _without_closures(
        self, points: Floats, snaps: Array, role: str, limit_m: float
    ) -> tuple[Array, Floats]:
        """The points' snaps without the user's closures, and the distances to their fallbacks."""
        if self._plain is None:
            return snaps, snaps["snap_m"]
        usual = self.snap_to(points, limit_m, self._plain._open)
        return usual, self._plain.fallback(points, usual, role, limit_m)["snap_m"]

    def _charge(self, snaps: Array, usual_m: Floats) -> None:
        """Set `walk_ms`: the distance beyond `usual_m`, and the profile's share of the rest."""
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
        """Each edge's direction flags for the directions that the map opens at any time."""
        return directions(self._city.network.link_drivable)

    @cached_property
    def _narrowed(self) -> Bools | None:
        """A mask of the edges with a mapped direction that is closed now, or None."""
        narrowed: Bools = self._open != self._mapped
        return narrowed if narrowed.any() else None

    @cached_property
    def _plain(self) -> "Snapper | None":
        """The snapper without the user's closures, or None if there are none."""
        costs, own = self._plain_costs(), self._costs
        same = (costs.arc_open == own.arc_open).all() and (
            costs.turn_closed == own.turn_closed
        ).all()
        return None if same else Snapper(self._city, costs, self.endpoint_costs, lambda: costs)


def edge_directions(city: CityGraph, arcs: Bools) -> Int8s:
    """Return each edge's direction flags for the directions in which it has an arc of a mask."""
    return directions(any_by(city.turns.arc_link, arcs, len(city.turns.first_arc) - 1))


def connected_directions(city: CityGraph, costs: Costs) -> dict[str, Int8s]:
    """Return, for each role of a point, the edges' direction flags that are no island or trap.

    An "orig" must be able to reach a main component, and a "dest" be reachable from one. A "via"
    needs both, and "either" one of the two. The user's own bans do not count: if they moved a
    trip's ends, a ban could shorten it.
    """
    graph, turns, arcs = city.graph, city.turns, len(costs.arc_open)
    legal = costs.arc_open[graph.turn_from] & costs.arc_open[graph.turn_to]
    legal[costs.restricted] = legal[costs.turn_closed] = False
    tails, heads = graph.turn_from[legal], graph.turn_to[legal]
    part = components(arcs, tails, heads, strong=True)
    _, member, size = np.unique(part, return_index=True, return_counts=True)
    arc_m = city.network.edges.length_m[edge_of(turns.arc_link)]
    part_m = np.where(size > 1, np.bincount(part, arc_m), 0)
    main_components = member[(part_m >= min(MAIN_COMPONENT_M, float(part_m.max()))) & (size > 1)]
    orig = edge_directions(city, reachable(arcs, heads, tails, main_components) & turns.arc_fresh)
    dest = edge_directions(city, reachable(arcs, tails, heads, main_components))
    return {"orig": orig, "dest": dest, "via": dest * (orig != 0), "either": orig | dest}
