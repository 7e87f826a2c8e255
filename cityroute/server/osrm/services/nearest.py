"""The `nearest` service."""

from cityroute.api.service import Service
from cityroute.server.osrm.query import Json, OsrmService, Query, RefusalError, whole_number
from cityroute.server.osrm.waypoints import aimed_points, read_radiuses_m, snaps_within, waypoints

MOST_NEAREST = 100  # OSRM's own limit.


def nearest(service: Service, query: Query) -> Json:
    """The nearest place on each of the `number` nearest stretches of road."""
    count = whole_number("number", query.options.get("number", "1"))
    if not 1 <= count <= MOST_NEAREST:
        raise RefusalError(
            "TooBig" if count else "InvalidOptions",
            f"number is {count}: ask for 1 to {MOST_NEAREST} places.",
        )
    points, radiuses_m = aimed_points(query), read_radiuses_m(query)
    snaps_within(service, points, radiuses_m)  # Refuses a point with no road near.
    if query.flag("skip_waypoints"):
        return {}
    snaps = service.nearest(points[0], count, float(radiuses_m[0]))
    asked = points.repeat(len(snaps), axis=0)
    places = [
        {**place, "nodes": service.nodes_beside(snap)}
        for place, snap in zip(waypoints(service, query, asked, snaps), snaps, strict=True)
    ]
    return {"waypoints": sorted(places, key=lambda place: place["distance"])}


SERVICE = OsrmService(
    nearest, coordinates=(1, 1), options="number", rehearsals=("{a}?number=2",), quick_up_to=1
)
