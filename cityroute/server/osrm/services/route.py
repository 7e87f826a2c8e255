"""The `route` service."""

from itertools import pairwise

from cityroute.api.service import MOST_ROUTES, Service
from cityroute.server.osrm.query import Json, OsrmService, Query, whole_number
from cityroute.server.osrm.routes import ROUTE_OPTIONS, Wishes, describe_route
from cityroute.server.osrm.waypoints import locate, read_stops, waypoints


def route(service: Service, query: Query) -> Json:
    wishes, stops, others = Wishes.of(query), read_stops(query), _alternatives(query)
    straight = query.choice("continue_straight", "default", "true", "false")
    points, limit_m = locate(service, query)
    if straight == "false":  # Each leg starts afresh.
        trips = [service.plan(points[start : stop + 1], limit_m) for start, stop in pairwise(stops)]
        courses, snaps = service.follow(trips, [[0, len(trip.snaps) - 1] for trip in trips])
    else:
        trips = [service.plan(points, limit_m, turns_round=straight != "true")]
        courses, snaps = service.follow(trips, [stops])
    routes = [courses]
    if others and len(points) == 2:
        routes += service.alternatives(trips[0], others)
    reply = {"routes": [describe_route(service, legs, wishes) for legs in routes]}
    if not query.flag("skip_waypoints"):
        reply["waypoints"] = waypoints(service, query, query.points.take(stops, 0), snaps)
    return reply


def _alternatives(query: Query) -> int:
    """No number of them is promised, so asking for too many is no fault."""
    text = query.options.get("alternatives", "false")
    if text in ("true", "false"):
        return int(text == "true")
    return min(whole_number("alternatives", text), MOST_ROUTES - 1)


SERVICE = OsrmService(
    route,
    coordinates=(2, 1_000),  # OSRM's 500 is too few for a van with 500 jobs and a depot.
    options=f"{ROUTE_OPTIONS} alternatives continue_straight waypoints",
    rehearsals=("{a};{b};{a}?steps=true&annotations=true", "{a};{b}?alternatives=true"),
    quick_up_to=4,
)
