"""The `trip` service."""

from cityroute.api.service import Service
from cityroute.base.errors import NoRouteError
from cityroute.server.osrm.query import Json, OsrmService, Query, RefusalError
from cityroute.server.osrm.routes import ROUTE_OPTIONS, Wishes, describe_route
from cityroute.server.osrm.waypoints import locate, waypoints


def trip(service: Service, query: Query) -> Json:
    """The route through all the coordinates, in a quick order."""
    wishes, returns = Wishes.of(query), query.flag("roundtrip", default=True)
    count = len(query.points)
    first = 0 if query.choice("source", "any", "first") == "first" else None
    last = count - 1 if query.choice("destination", "any", "last") == "last" else None
    if returns and (first is None or last is None):  # A ring begins at its one fixed end, if any.
        first = last = last or 0
    points, limit_m = locate(service, query)
    try:
        order = service.tour(points, limit_m, first, last)
        if returns and first != last:
            order.append(order[0])
        courses, snaps = service.follow([service.plan(points[order], limit_m)], [range(len(order))])
    except NoRouteError as error:
        raise RefusalError("NoTrips", str(error)) from error
    reply = {"trips": [describe_route(service, courses, wishes)]}
    if not query.flag("skip_waypoints"):
        places = [order.index(coordinate) for coordinate in range(count)]
        found = waypoints(service, query, query.points, snaps[places])
        reply["waypoints"] = [
            {**waypoint, "trips_index": 0, "waypoint_index": place}
            for waypoint, place in zip(found, places, strict=True)
        ]
    return reply


SERVICE = OsrmService(
    trip,
    coordinates=(2, 500),
    options=f"{ROUTE_OPTIONS} roundtrip source destination",
    rehearsals=("{a};{b}",),
)
