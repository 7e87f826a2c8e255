"""A router as a server needs it: at one departure time, with the detail that clients ask for."""

from collections.abc import Collection, Iterable, Mapping
from datetime import datetime
from typing import Any

import numpy as np

from cityroute.api.arguments import MAX_SNAP_M, checked_snap_limit
from cityroute.api.comparison import Comparison
from cityroute.api.router import Router
from cityroute.base.arrays import Array, Floats
from cityroute.base.geodesy import Bounds, Point
from cityroute.costs.delays import manoeuvre_seconds
from cityroute.costs.scenario import checked_avoid
from cityroute.network.links import link_along
from cityroute.network.model import RoadClass
from cityroute.render.maps.streets import encode_streets
from cityroute.routing.course import Course, courses
from cityroute.routing.inspection import Junction, nearest_junction
from cityroute.routing.matrix import travel_matrix
from cityroute.routing.model import Model
from cityroute.routing.opening import opening_trip
from cityroute.routing.planner import plan_trip
from cityroute.routing.route import Step
from cityroute.turns.kinds import COUNTED

__all__ = ["COUNTED", "Course", "Service", "Step"]


class Service:
    """Never changed once made, so that one request cannot alter the answer to another."""

    def __init__(
        self, router: Router, *, depart: datetime | None = None, max_snap_m: float = MAX_SNAP_M
    ) -> None:
        self.router, self.max_snap_m = router, checked_snap_limit(max_snap_m)
        self._model, self._departure = router._model, router._model.departure(depart)
        self._priced = self._model.at(self._departure.hours)
        self._network = self._model.network
        self.name, self.bounds = self._model.city.name, self._network.bounds

    def with_turn_costs(self, seconds: Mapping[str, float]) -> "Service":
        """For a route or two, which RLDA finds sooner than a hierarchy adapts: it has none."""
        scenario = self.router.with_turn_costs(**seconds)._model.scenario
        return self._for(Router(Model(self._model.city, scenario)))

    def with_avoid(self, kinds: Iterable[str]) -> "Service":
        return self._for(self.router.with_avoid(*kinds))

    def not_yet_avoided(self, text: str) -> frozenset[str]:
        """The kinds of road in a list such as "motorway,toll" that this service still uses."""
        return checked_avoid([text]) - self._model.scenario.avoid

    def turn_costs(self) -> dict[str, float]:
        """The price of each of the `COUNTED` manoeuvres; infinite if it is banned."""
        seconds, banned = manoeuvre_seconds(self.router.profile, self.router.drive_on)
        return dict(zip(COUNTED, np.where(banned, np.inf, seconds).tolist(), strict=False))

    def opening_trip(self) -> tuple[Point, Point]:
        return opening_trip(self._priced, self.max_snap_m)

    def streets(self, box: Bounds, classes: Collection[float]) -> dict[str, Any]:
        """The data from which a map draws the roads of some classes."""
        drawn = [kind for kind in RoadClass if kind in classes]
        return encode_streets(self._network, box, context=False, classes=drawn)

    def compare(self, orig: Point, dest: Point) -> Comparison:
        depart = self._departure.moment
        return self.router.compare(orig, dest, depart=depart, max_snap_m=self.max_snap_m)

    def junction(self, point: Point) -> Junction:
        return nearest_junction(self._priced, point, self.max_snap_m, self._departure.start_ms)

    def snap(self, points: Floats, max_snap_m: float, role: str | None = None) -> Array:
        """Records with `lat`, `lon`, `snap_m` and an `edge`, which is -1 if no road is near.

        With the role "orig" or "dest", a point on a road that is cut off moves to a connected one.
        """
        snaps = self._priced.snap(points, max_snap_m)
        return self._priced.snap_connected(points, snaps, role, max_snap_m) if role else snaps

    def nearest(self, point: Floats, count: int, max_snap_m: float) -> Array:
        """A snap on each of the nearest edges, as far as there are that many."""
        usable = self._priced.costs.edge_open.copy()
        found = [self._priced.snap(point[None], max_snap_m)]
        while len(found) < count and found[-1]["edge"][0] >= 0:
            usable[found[-1]["edge"]] = False
            found.append(self._priced.snap(point[None], max_snap_m, usable))
        snaps = np.concatenate(found)
        return snaps[snaps["edge"] >= 0]

    def street(self, snap: Any) -> str:
        return self._network.street(link_along(snap["edge"], 0))

    def end_nodes(self, snap: Any) -> list[int]:
        """The OSM ids at both ends of a snap's edge."""
        edges = self._network.edges
        return [int(self._network.nodes.id[end[snap["edge"]]]) for end in (edges.tail, edges.head)]

    def courses(self, trips: list[Floats], max_snap_m: float) -> tuple[list[Course], Array]:
        """The legs of trips that follow one another, and the snap of each point."""
        planned = [plan_trip(self._priced, points, max_snap_m) for points in trips]
        snaps = np.concatenate([planned[0].snaps[:1], *(trip.snaps[1:] for trip in planned)])
        return courses(planned, self._departure.start_ms), snaps

    def matrix(
        self, origins: Floats, destinations: Floats, measures: Collection[str], max_snap_m: float
    ) -> dict[str, Floats]:
        start_ms = self._departure.start_ms
        return travel_matrix(
            self._priced, origins, destinations, measures, max_snap_m=max_snap_m, start_ms=start_ms
        )

    def _for(self, router: Router) -> "Service":
        return Service(router, depart=self._departure.moment, max_snap_m=self.max_snap_m)
