"""OSRM's `trip` service: the travelling salesman's route through the coordinates."""

from cityroute.api.served_router import ServedRouter
from cityroute.base.errors import NoRouteError
from cityroute.server.osrm.query import Json, OsrmError, OsrmService, Query
from cityroute.server.osrm.routes import ROUTE_OPTIONS, RouteOptions, describe_route
from cityroute.server.osrm.waypoints import planner_input, waypoints


def trip(served: ServedRouter, query: Query) -> Json:
    """The route through all the coordinates, in the best order that a short search finds."""
    options, returns = RouteOptions.from_query(query), query.flag("roundtrip", default=True)
    count = len(query.points)
    first = 0 if query.choice("source", "any", "first") == "first" else None
    last = count - 1 if query.choice("destination", "any", "last") == "last" else None
    if returns and (first is None or last is None):  # A round trip starts at its fixed end.
        first = last = last or 0
    points, limit_m = planner_input(served, query)
    try:
        order = served.tour(points, limit_m, first, last)
        if returns and first != last:
            order.append(order[0])
        legs, snaps = served.split_into_legs(
            [served.plan(points[order], limit_m)], [range(len(order))]
        )
    except NoRouteError as error:
        raise OsrmError("NoTrips", str(error)) from error
    reply = {"trips": [describe_route(served, legs, options)]}
    if not query.flag("skip_waypoints"):
        places = [order.index(coordinate) for coordinate in range(count)]
        found = waypoints(served, query, query.points, snaps[places])
        reply["waypoints"] = [  # R's osrm package reads the first two members by position.
            {"waypoint_index": place, "trips_index": 0, **waypoint}
            for waypoint, place in zip(found, places, strict=True)
        ]
    return reply


SERVICE = OsrmService(
    trip,
    coordinates=(2, 500),
    options=f"{ROUTE_OPTIONS} roundtrip source destination",
    warm_up_urls=("{a};{b}",),
    threads=2,  # A search takes up to seconds, and runs on if its client leaves.
)
