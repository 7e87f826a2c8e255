"""From a request's coordinates to places on the road."""

from typing import NamedTuple

import numpy as np

from cityroute.api.service import Service
from cityroute.base.arrays import Array, Floats
from cityroute.base.geodesy import distance_m
from cityroute.server.osrm.query import Json, Query, RefusalError, number

# What "unlimited" means here. A search without a limit scans the whole network for a stray point,
# and answers swapped coordinates with a route from the network's edge.
MOST_RADIUS_M = 20_000.0
DECIMALS = 6  # Of a degree, as OSRM writes them.


class Located(NamedTuple):
    """What to hand the planner so that it honours the request's radiuses."""

    points: Floats
    max_snap_m: float


def locate(service: Service, query: Query) -> Located:
    """Move to its road each point that lies beyond `max_snap_m` but within its own radius.

    Raising the planner's limit instead would also let it swap a far island for the mainland.
    """
    radiuses_m = read_radiuses_m(query)
    snaps = snaps_within(service, query.points, radiuses_m)
    limit_m = min(service.max_snap_m, float(radiuses_m.min()))
    far = snaps["snap_m"] > limit_m
    on_road = np.column_stack([snaps["lat"], snaps["lon"]])
    # A point on the road is a rounding error away from it, so a limit of zero would refuse it.
    return Located(np.where(far[:, None], on_road, query.points), max(limit_m, 0.001))


def waypoints(service: Service, query: Query, asked: Floats, snaps: Array) -> list[Json]:
    """OSRM's objects for the snaps of the points asked for."""
    hint = {"hint": ""} if query.flag("generate_hints", default=True) else {}
    off_m = distance_m(asked[:, 0], asked[:, 1], snaps["lat"], snaps["lon"])
    return [
        {
            **hint,
            "location": [round(float(snap[axis]), DECIMALS) for axis in ("lon", "lat")],
            "name": service.street(snap),
            "distance": round(metres, 3),
        }
        for snap, metres in zip(snaps, off_m.tolist(), strict=True)
    ]


def read_radiuses_m(query: Query) -> Floats:
    radiuses_m = np.array(
        [
            MOST_RADIUS_M if entry in ("", "unlimited") else number("radiuses", entry)
            for entry in query.entries("radiuses")
        ]
    )
    if radiuses_m.min() < 0:
        raise RefusalError("InvalidOptions", "A radius is negative: give metres, or unlimited.")
    return radiuses_m.clip(max=MOST_RADIUS_M)


def snaps_within(service: Service, points: Floats, radiuses_m: Floats) -> Array:
    snaps = service.snap(points, float(radiuses_m.max()))
    # The road that a route would prefer may lie outside a point's own radius, and another inside.
    for index in np.flatnonzero((snaps["edge"] < 0) | (snaps["snap_m"] > radiuses_m)).tolist():
        snaps[index] = service.snap(points[[index]], float(radiuses_m[index]))[0]
        if snaps["edge"][index] < 0:
            raise RefusalError("NoSegment", _no_road(service, index, points[index], radiuses_m))
    return snaps


def _no_road(service: Service, index: int, point: Floats, radiuses_m: Floats) -> str:
    west, south, east, north = service.bounds
    lat, lon = point
    if west <= lat <= east and south <= lon <= north:
        cure = "longitude comes first, so swap its two numbers"
    elif radiuses_m[index] < MOST_RADIUS_M:
        cure = "move it, or raise its radius"
    else:
        cure = f"keep within {west:.3f},{south:.3f} and {east:.3f},{north:.3f}"
    return f"No open road within {radiuses_m[index]:g} m of coordinate {index}: {cure}."
