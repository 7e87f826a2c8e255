"""The `route` service."""

from cityroute.api.service import Service
from cityroute.server.osrm.query import Json, OsrmService, Query, RefusalError, whole_number
from cityroute.server.osrm.routes import ROUTE_OPTIONS, Wishes, describe_route
from cityroute.server.osrm.waypoints import locate, waypoints


def route(service: Service, query: Query) -> Json:
    # OSRM promises no alternatives, so one route is a valid answer to any wish for them.
    if (alternatives := query.options.get("alternatives", "false")) not in ("true", "false"):
        whole_number("alternatives", alternatives)
    if query.indices("waypoints") != list(range(len(query.points))):
        raise RefusalError("InvalidOptions", "The option waypoints is not supported: leave it out.")
    wishes = Wishes.of(query)
    drives_on = query.choice("continue_straight", "default", "true", "false") != "false"
    points, limit_m = locate(service, query)
    trips = [points] if drives_on else [points[i : i + 2] for i in range(len(points) - 1)]
    courses, snaps = service.courses(trips, limit_m)
    routes = [describe_route(service, courses, wishes)]
    if query.flag("skip_waypoints"):
        return {"routes": routes}
    return {"routes": routes, "waypoints": waypoints(service, query, query.points, snaps)}


SERVICE = OsrmService(
    route,
    coordinates=(2, 100),
    options=f"{ROUTE_OPTIONS} alternatives continue_straight waypoints",
    rehearsals=("{a};{b};{a}?steps=true&annotations=true",),
    quick_up_to=4,
)
