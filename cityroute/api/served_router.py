"""The server's view of a router: one departure time, and the detail that OSRM's clients want.

The server may import only from `api`, so this module also re-exports the lower names that it needs.
"""

from bisect import bisect_left
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np

from cityroute.api.arguments import MAX_SNAP_M, checked_snap_limit
from cityroute.api.route import Comparison
from cityroute.api.router import Router
from cityroute.base.arrays import Array, Floats, Int8s, Int64s
from cityroute.base.geodesy import Bounds, Point
from cityroute.costs.delays import manoeuvre_seconds
from cityroute.costs.scenario import checked_avoid
from cityroute.network.links import link_along
from cityroute.network.model import SYNTHETIC_IDS_BELOW, RoadClass
from cityroute.network.snap_constraints import with_constraints
from cityroute.network.snapping import FORWARD
from cityroute.render.maps.changed_streets import ChangedStreets, changed_streets
from cityroute.render.maps.streets import encode_streets
from cityroute.routing.alternatives import MOST_ROUTES, other_routes
from cityroute.routing.directions import actions
from cityroute.routing.directions.narrator import MANOEUVRES
from cityroute.routing.directions.steps import towards
from cityroute.routing.inspection import Junction, nearest_junction, opening_trip
from cityroute.routing.matrix import travel_matrix
from cityroute.routing.model import Model
from cityroute.routing.planner import Trip, find_trip
from cityroute.routing.route_leg import RouteLeg, consecutive_legs, route_legs
from cityroute.routing.snapper import edge_directions
from cityroute.routing.timed_route import TimedRoute
from cityroute.rules.vehicle import Vehicle
from cityroute.studies.tours.planning import quick_order
from cityroute.studies.traces.lattice import GAP_S, edges_near
from cityroute.studies.traces.matching import traces_of
from cityroute.studies.traces.model_costs import BEST_ACCURACY_M, WORST_ACCURACY_M, search_radius_m
from cityroute.studies.traces.pieces import Pieces
from cityroute.turns.kinds import COUNTED_TURNS

__all__ = [
    "COUNTED_TURNS",
    "MANOEUVRES",
    "MOST_ROUTES",
    "MatchedTrace",
    "RoadClass",
    "RouteLeg",
    "ServedRouter",
    "Vehicle",
    "actions",
    "towards",
    "with_constraints",
]


class ServedRouter:
    """A router fixed at one departure time and snap limit.

    It is immutable, so one request cannot alter the answer to another.
    """

    def __init__(
        self, router: Router, *, depart: datetime | None = None, max_snap_m: float = MAX_SNAP_M
    ) -> None:
        self.router, self.max_snap_m = router, checked_snap_limit(max_snap_m)
        self._model, self._departure = router._model, router._model.departure(depart)
        self._weighted = self._model.at(self._departure.conditions)
        self._network = self._model.network
        self.name, self.bounds = self._model.city.name, self._network.bounds
        self.vehicle, self.language = self._model.city.vehicle, self._model.city.language

    def with_turn_costs(
        self, seconds: Mapping[str, float], *, prepared: bool = False
    ) -> "ServedRouter":
        """A copy with other turn costs, in seconds by kind of turn.

        Unless `prepared`, it has no hierarchy: RLDA finds a route or two in less time than a
        hierarchy takes to customize.
        """
        router = self.router.with_turn_costs(**seconds)
        bare = Router(Model(self._model.city, router._model.scenario))
        return self._serving(router.prepare() if prepared else bare)

    def with_links(self, table: Any) -> "ServedRouter":
        return self._serving(self.router.with_links(table))

    def with_avoid(self, kinds: Iterable[str]) -> "ServedRouter":
        return self._serving(self.router.with_avoid(*kinds))

    def not_yet_avoided(self, text: str) -> frozenset[str]:
        """The kinds of road in a list such as "motorway,toll" that this router still uses."""
        return checked_avoid([text]) - self._model.scenario.avoid

    def turn_costs(self) -> dict[str, float]:
        """The cost in seconds of each of the `COUNTED_TURNS`; infinite if it is banned."""
        seconds, banned = manoeuvre_seconds(self.router.profile, self.router.drive_on)
        return dict(zip(COUNTED_TURNS, np.where(banned, np.inf, seconds).tolist(), strict=False))

    def opening_trip(self) -> tuple[Point, Point]:
        """The origin and destination that the page shows first: a trip on which turns matter."""
        return opening_trip(self._weighted, self.max_snap_m)

    def streets(self, box: Bounds, classes: Collection[float]) -> dict[str, Any]:
        """The data from which a map draws the roads of some classes."""
        drawn = [kind for kind in RoadClass if kind in classes]
        return encode_streets(self._network, box, context=False, classes=drawn)

    def changed_streets(self) -> list[ChangedStreets]:
        """The streets that the router's link tables close or give another speed."""
        return changed_streets(self._weighted)

    def compare(self, orig: Point, dest: Point, alternatives: int = 0) -> Comparison:
        depart, limit_m = self._departure.moment, self.max_snap_m
        return self.router.compare(
            orig, dest, alternatives=alternatives, depart=depart, max_snap_m=limit_m
        )

    def junction(self, point: Point) -> Junction:
        return nearest_junction(self._weighted, point, self.max_snap_m, self._departure.start_ms)

    def snap(self, points: Floats, max_snap_m: float, role: str | None = None) -> Array:
        """Snap points to roads, giving records of `lat`, `lon`, `snap_m` and `edge` (-1 if none).

        With the `role` "orig" or "dest", a point on a road that is cut off moves to a connected
        one.
        """
        snaps = self._weighted.snap(points, max_snap_m)
        return self._weighted.snap_connected(points, snaps, role, max_snap_m) if role else snaps

    def nearest(self, point: Floats, count: int, max_snap_m: float) -> Array:
        """A snap on each of the `count` nearest open edges, or on as many as are in range."""
        snapper, usable = self._weighted.snapper, self._open.copy()
        found = [snapper.snap(point[None], max_snap_m)]
        while len(found) < count and found[-1]["edge"][0] >= 0:
            usable[found[-1]["edge"]] = 0
            found.append(snapper.snap_to(point[None], max_snap_m, usable))
        snaps = np.concatenate(found, dtype=found[0].dtype)
        return snaps[snaps["edge"] >= 0]

    def street(self, edge: int) -> str:
        """The name of an edge's street."""
        return self._network.street(link_along(edge, 0))

    def segment_nodes(self, snap: Any) -> list[int]:
        """The OSM node ids at the ends of a snap's segment, in driving order.

        A shape point that is no OSM node has the id 0.
        """
        edges, points, edge = self._network.edges, self._network.points, snap["edge"]
        low, high = edges.first_point[edge : edge + 2].tolist()
        at_m = snap["fraction"] * edges.length_m[edge]
        after = bisect_left(points.along_m.data, at_m, low + 1, high - 1)
        ids = [
            node * (node >= SYNTHETIC_IDS_BELOW)
            for node in points.id[after - 1 : after + 1].tolist()
        ]
        return ids[::-1] if FORWARD & (snap["barred"] | ~self._open[edge]) else ids

    def plan(self, points: Floats, max_snap_m: float, *, turns_round: bool = True) -> Trip:
        """The best trip through the points. `turns_round=False` forbids U-turns at via points."""
        return find_trip(self._weighted, points, max_snap_m, turns_round=turns_round)

    def split_into_legs(
        self, trips: list[Trip], waypoints: Sequence[Sequence[int]] | None = None
    ) -> tuple[list[RouteLeg], Array]:
        """The legs of consecutive trips, and the snaps at which those legs begin and end.

        `waypoints` lists, for each trip, the indices of the points at which its legs end, including
        its first and last. By default, a leg ends at every point.
        """
        snaps, *later = (
            trip.snaps.take(waypoints[i]) if waypoints else trip.snaps
            for i, trip in enumerate(trips)
        )
        if later:
            snaps = np.concatenate([snaps, *(more[1:] for more in later)], dtype=snaps.dtype)
        return route_legs(trips, self._departure.start_ms, waypoints), snaps

    def alternatives(self, trip: Trip, count: int) -> list[list[RouteLeg]]:
        """The legs of up to `count` alternative routes for a trip that has no via point."""
        others = other_routes(self._model, TimedRoute(trip, self._departure), count)
        return [self.split_into_legs([other._trip])[0] for other in others]

    def tour(
        self, points: Floats, max_snap_m: float, first: int | None, last: int | None
    ) -> list[int]:
        """A good order in which to visit the points, as indices from `first` to `last`.

        An end that is None may be any point.
        """
        return quick_order(self._weighted, points, max_snap_m, first, last)

    def matrix(
        self, origins: Floats, destinations: Floats, measures: Collection[str], max_snap_m: float
    ) -> dict[str, Floats]:
        """A matrix for each of the `measures`, "time_s" or "distance_m". NaN means no route."""
        start_ms = self._departure.start_ms
        return travel_matrix(
            self._weighted,
            origins,
            destinations,
            measures,
            max_snap_m=max_snap_m,
            start_ms=start_ms,
        )

    @cached_property
    def _open(self) -> Int8s:
        """For each edge, the bits of the directions in which it may be driven."""
        return edge_directions(self._model.city, self._weighted.costs.arc_open)

    def _serving(self, router: Router) -> "ServedRouter":
        """Another router, served at the same departure time and snap limit as this one."""
        return ServedRouter(router, depart=self._departure.moment, max_snap_m=self.max_snap_m)


class MatchedTrace:
    """One GPS trace matched to roads, for clients that want a leg from each fix to the next.

    `snaps` has a record for each fix, whose `edge` is -1 if the fix is not matched.
    """

    def __init__(
        self,
        served: ServedRouter,
        points: Floats,
        seconds: Floats,
        accuracy_m: Floats,
        *,
        gaps: bool,
    ) -> None:
        """Match a trace. An unknown time or accuracy is NaN.

        With `gaps`, a long interval between two fixes splits the trace into pieces.
        """
        if not gaps:
            seconds = np.r_[seconds[0], np.diff(seconds).clip(max=GAP_S)].cumsum()
        self._served, self._points = served, points
        self._accuracy_m = np.fmax(accuracy_m, BEST_ACCURACY_M).clip(max=WORST_ACCURACY_M)
        trace = traces_of([points], [seconds])._replace(accuracy_m=accuracy_m)
        self._pieces = Pieces(served._weighted, trace)
        self.snaps = self._pieces.snaps()

    def pieces(self) -> list[Int64s]:
        """For each unbroken piece of the match that has two or more fixes, their indices."""
        each = np.split(self._pieces.placed, self._pieces.first_placed[1:-1])
        return [fixes for fixes in each if len(fixes) > 1]

    def is_near_roads(self) -> bool:
        """Whether any fix has an open road within the radius that the matcher searched."""
        radius_m = np.array([search_radius_m(accuracy_m) for accuracy_m in self._accuracy_m])
        return bool(edges_near(self._served._weighted, self._points, radius_m).any())

    def legs(self, fixes: Int64s) -> list[RouteLeg]:
        """The legs from each of some fixes to the next. The fixes must belong to one piece."""
        stretches = ((legs, 0) for legs in self._pieces.between(fixes))
        return consecutive_legs(self._served._weighted, stretches, self._served._departure.start_ms)

    def confidence(self, fixes: Int64s) -> float:
        """The share of a piece's fixes that lie within twice their accuracy of the matched road.

        Unmatched fixes between its first and last count against it.
        """
        near = self.snaps["snap_m"][fixes] <= 2 * self._accuracy_m[fixes]
        return float(near.sum() / (fixes[-1] - fixes[0] + 1))

    def alternatives_counts(self) -> Int64s:
        """For each fix, how many other edges lie within its snap distance plus its accuracy."""
        within_m = self.snaps["snap_m"] + self._accuracy_m
        return (edges_near(self._served._weighted, self._points, within_m) - 1).clip(min=0)
