"""A router as a server needs it: at one departure time, with the detail that clients ask for."""

from bisect import bisect_left
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np

from cityroute.api.arguments import MAX_SNAP_M, checked_snap_limit
from cityroute.api.route import Comparison
from cityroute.api.router import Router
from cityroute.base.arrays import Array, Floats, Int8s
from cityroute.base.geodesy import Bounds, Point
from cityroute.costs.delays import manoeuvre_seconds
from cityroute.costs.scenario import checked_avoid
from cityroute.network.links import link_along
from cityroute.network.model import SYNTHETIC_IDS_BELOW, RoadClass
from cityroute.network.snap_constraints import with_constraints
from cityroute.network.snapping import FORWARD
from cityroute.render.maps.streets import encode_streets
from cityroute.routing.alternatives import MOST_ROUTES, other_routes
from cityroute.routing.directions import actions
from cityroute.routing.directions.narrator import MANOEUVRES
from cityroute.routing.directions.signs import towards
from cityroute.routing.inspection import Junction, nearest_junction, opening_trip
from cityroute.routing.matrix import travel_matrix
from cityroute.routing.model import Model
from cityroute.routing.planner import Trip, find_trip
from cityroute.routing.route_leg import RouteLeg, route_legs
from cityroute.routing.snapper import edge_directions
from cityroute.routing.timed_route import TimedRoute
from cityroute.rules.vehicle import Vehicle
from cityroute.studies.tours.ordering import quick_order
from cityroute.turns.kinds import COUNTED_TURNS

__all__ = [
    "COUNTED_TURNS",
    "MANOEUVRES",
    "MOST_ROUTES",
    "RoadClass",
    "RouteLeg",
    "Service",
    "Vehicle",
    "actions",
    "towards",
    "with_constraints",
]


class Service:
    """Never changed once made, so that one request cannot alter the answer to another."""

    def __init__(
        self, router: Router, *, depart: datetime | None = None, max_snap_m: float = MAX_SNAP_M
    ) -> None:
        self.router, self.max_snap_m = router, checked_snap_limit(max_snap_m)
        self._model, self._departure = router._model, router._model.departure(depart)
        self._weighted = self._model.at(self._departure.conditions)
        self._network = self._model.network
        self.name, self.bounds = self._model.city.name, self._network.bounds
        self.vehicle, self.language = self._model.city.vehicle, self._model.city.language

    def with_turn_costs(self, seconds: Mapping[str, float], *, prepared: bool = False) -> "Service":
        """Unless `prepared`, for a route or two: RLDA finds them sooner than a hierarchy adapts."""
        router = self.router.with_turn_costs(**seconds)
        bare = Router(Model(self._model.city, router._model.scenario))
        return self._for(router.prepare() if prepared else bare)

    def with_links(self, table: Any) -> "Service":
        return self._for(self.router.with_links(table))

    def with_avoid(self, kinds: Iterable[str]) -> "Service":
        return self._for(self.router.with_avoid(*kinds))

    def not_yet_avoided(self, text: str) -> frozenset[str]:
        """The kinds of road in a list such as "motorway,toll" that this service still uses."""
        return checked_avoid([text]) - self._model.scenario.avoid

    def turn_costs(self) -> dict[str, float]:
        """The price of each of the `COUNTED_TURNS` manoeuvres; infinite if it is banned."""
        seconds, banned = manoeuvre_seconds(self.router.profile, self.router.drive_on)
        return dict(zip(COUNTED_TURNS, np.where(banned, np.inf, seconds).tolist(), strict=False))

    def opening_trip(self) -> tuple[Point, Point]:
        return opening_trip(self._weighted, self.max_snap_m)

    def streets(self, box: Bounds, classes: Collection[float]) -> dict[str, Any]:
        """The data from which a map draws the roads of some classes."""
        drawn = [kind for kind in RoadClass if kind in classes]
        return encode_streets(self._network, box, context=False, classes=drawn)

    def compare(self, orig: Point, dest: Point, alternatives: int = 0) -> Comparison:
        depart, limit_m = self._departure.moment, self.max_snap_m
        return self.router.compare(
            orig, dest, alternatives=alternatives, depart=depart, max_snap_m=limit_m
        )

    def junction(self, point: Point) -> Junction:
        return nearest_junction(self._weighted, point, self.max_snap_m, self._departure.start_ms)

    def snap(self, points: Floats, max_snap_m: float, role: str | None = None) -> Array:
        """Records with `lat`, `lon`, `snap_m` and an `edge`, which is -1 if no road is near.

        With the role "orig" or "dest", a point on a road that is cut off moves to a connected one.
        """
        snaps = self._weighted.snap(points, max_snap_m)
        return self._weighted.snap_connected(points, snaps, role, max_snap_m) if role else snaps

    def nearest(self, point: Floats, count: int, max_snap_m: float) -> Array:
        """A snap on each of the nearest edges, as far as there are that many."""
        snapper, usable = self._weighted.snapper, self._open.copy()
        found = [snapper.first(point[None], max_snap_m)]
        while len(found) < count and found[-1]["edge"][0] >= 0:
            usable[found[-1]["edge"]] = 0
            found.append(snapper.among(point[None], max_snap_m, usable))
        snaps = np.concatenate(found, dtype=found[0].dtype)
        return snaps[snaps["edge"] >= 0]

    def street(self, edge: int) -> str:
        return self._network.street(link_along(edge, 0))

    def nodes_beside(self, snap: Any) -> list[int]:
        """The OSM ids at both ends of a snap's segment, in its direction. 0 is a mere bend."""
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
        """Unless it `turns_round`, the trip leaves each via point the way it was going."""
        return find_trip(self._weighted, points, max_snap_m, turns_round=turns_round)

    def follow(
        self, trips: list[Trip], waypoints: Sequence[Sequence[int]] | None = None
    ) -> tuple[list[RouteLeg], Array]:
        """The legs of trips that follow one another, and the snaps at which those end.

        `waypoints` has, for each trip, the only points at which legs end. They include its ends.
        """
        snaps, *later = (
            trip.snaps.take(waypoints[i]) if waypoints else trip.snaps
            for i, trip in enumerate(trips)
        )
        if later:
            snaps = np.concatenate([snaps, *(more[1:] for more in later)], dtype=snaps.dtype)
        return route_legs(trips, self._departure.start_ms, waypoints), snaps

    def legs_through(self, trips: list[Floats], max_snap_m: float) -> tuple[list[RouteLeg], Array]:
        """Plan trips through some points, and `follow` them."""
        return self.follow([self.plan(points, max_snap_m) for points in trips])

    def alternatives(self, trip: Trip, count: int) -> list[list[RouteLeg]]:
        """Up to `count` other ways to make a trip that has no via point."""
        others = other_routes(self._model, TimedRoute(trip, self._departure), count)
        return [self.follow([other._trip])[0] for other in others]

    def tour(
        self, points: Floats, max_snap_m: float, first: int | None, last: int | None
    ) -> list[int]:
        """The rows in a quick order, from `first` to `last`. An end that is None may be any."""
        return quick_order(self._weighted, points, max_snap_m, first, last)

    def matrix(
        self, origins: Floats, destinations: Floats, measures: Collection[str], max_snap_m: float
    ) -> dict[str, Floats]:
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
        return edge_directions(self._model.city, self._weighted.costs.arc_open)

    def _for(self, router: Router) -> "Service":
        return Service(router, depart=self._departure.moment, max_snap_m=self.max_snap_m)
