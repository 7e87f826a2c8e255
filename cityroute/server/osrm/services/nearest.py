"""OSRM's `nearest` service: snapping one coordinate to the roads around it."""

from cityroute.api.served_router import ServedRouter
from cityroute.server.osrm.query import Json, OsrmError, OsrmService, Query, whole_number
from cityroute.server.osrm.waypoints import (
    constrained_points,
    read_radiuses_m,
    snaps_within,
    waypoints,
)

MOST_NEAREST = 100  # OSRM's own limit.


def nearest(served: ServedRouter, query: Query) -> Json:
    """The nearest place on each of the `number` nearest edges."""
    count = whole_number("number", query.options.get("number", "1"))
    if not 1 <= count <= MOST_NEAREST:
        raise OsrmError(
            "TooBig" if count else "InvalidOptions",
            f"number is {count}: ask for 1 to {MOST_NEAREST} places.",
        )
    points, radiuses_m = constrained_points(query), read_radiuses_m(query)
    snaps_within(served, points, radiuses_m)  # Refuses a point with no road near.
    if query.flag("skip_waypoints"):
        query.warn_unused("number", "with skip_waypoints=true", "1")
        return {}
    snaps = served.nearest(points[0], count, float(radiuses_m[0]))
    requested = points.repeat(len(snaps), axis=0)
    places = [
        {**place, "nodes": served.segment_nodes(snap)}
        for place, snap in zip(waypoints(served, query, requested, snaps), snaps, strict=True)
    ]
    return {"waypoints": sorted(places, key=lambda place: place["distance"])}


SERVICE = OsrmService(
    nearest, coordinates=(1, 1), options="number", warm_up_urls=("{a}?number=2",), quick_up_to=1
)
