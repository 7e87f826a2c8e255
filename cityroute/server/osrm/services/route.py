"""OSRM's `route` service: the best route through the coordinates, in their order."""

from itertools import pairwise

from cityroute.api.served_router import MOST_ROUTES, ServedRouter
from cityroute.server.osrm.query import Json, OsrmService, Query, whole_number
from cityroute.server.osrm.routes import ROUTE_OPTIONS, RouteOptions, describe_route
from cityroute.server.osrm.waypoints import planner_input, read_waypoint_indices, waypoints


def route(served: ServedRouter, query: Query) -> Json:
    options, stops, others = (
        RouteOptions.from_query(query),
        read_waypoint_indices(query),
        _alternatives(query),
    )
    straight = query.choice("continue_straight", "default", "true", "false")
    points, limit_m = planner_input(served, query)
    if straight == "false":  # Each leg is planned alone, so it may leave in either direction.
        trips = [served.plan(points[start : stop + 1], limit_m) for start, stop in pairwise(stops)]
        legs, snaps = served.split_into_legs(trips, [[0, len(trip.snaps) - 1] for trip in trips])
    else:
        trips = [served.plan(points, limit_m, turns_round=straight != "true")]
        legs, snaps = served.split_into_legs(trips, [stops])
    routes = [legs]
    if len(points) == 2:
        query.warn_unused("continue_straight", "on a route with no via points", "default")
        routes += served.alternatives(trips[0], others) if others else []
    elif others:
        query.warn_unused("alternatives", "on a route with via points")
    reply = {"routes": [describe_route(served, legs, options) for legs in routes]}
    if not query.flag("skip_waypoints"):
        reply["waypoints"] = waypoints(served, query, query.points.take(stops, 0), snaps)
    return reply


def _alternatives(query: Query) -> int:
    """How many alternative routes to seek. OSRM promises no number, so too many is not an error."""
    text = query.options.get("alternatives", "false")
    if text in ("true", "false"):
        return int(text == "true")
    return min(whole_number("alternatives", text), MOST_ROUTES - 1)


SERVICE = OsrmService(
    route,
    coordinates=(2, 1_000),  # OSRM's 500 is too few for a van with 500 jobs and a depot.
    options=f"{ROUTE_OPTIONS} alternatives continue_straight waypoints",
    warm_up_urls=("{a};{b};{a}?steps=true&annotations=true", "{a};{b}?alternatives=true"),
    quick_up_to=4,
)
