"""Snapping a request's coordinates to roads, as its `radiuses`, `bearings` and so on demand."""

import math
from typing import NamedTuple

import numpy as np

from cityroute.api.served_router import ServedRouter, with_constraints
from cityroute.base.arrays import Array, Floats
from cityroute.base.geodesy import METRES_PER_DEGREE
from cityroute.server.osrm.lines import DECIMALS
from cityroute.server.osrm.query import Json, OsrmError, Query, number

# What "unlimited" means here. A search without a limit scans the whole network for a stray point,
# and answers swapped coordinates with a route from the network's edge.
MOST_RADIUS_M = 20_000.0
SIDE_OFFSET_M = 2.0  # A point that is moved to its road stays this far off, if its side matters.

_KERB = {"": 0, "unrestricted": 0, "curb": 1, "opposite": -1}
_CONSTRAINT_OPTIONS = frozenset(["bearings", "approaches", "snapping"])


class PlannerInput(NamedTuple):
    """Points and a snap limit with which the planner honours a request's per-point options."""

    points: Floats
    max_snap_m: float


def planner_input(
    served: ServedRouter, query: Query, *, allow_unsnapped: bool = False
) -> PlannerInput:
    """Translate OSRM's radius for each point into the planner's one limit for all.

    A point that lies beyond `max_snap_m` but within its own radius is moved to its road. Raising
    the limit instead would also let the planner move a point from a far island to the main
    connected component.

    A point with no road in range is refused with `NoSegment`. With `allow_unsnapped` it is kept, if
    it has no radius of its own and some other point does snap.
    """
    points, limit_m = constrained_points(query), min(served.max_snap_m, MOST_RADIUS_M)
    if "radiuses" not in query.options and min(served.snap(points, limit_m)["edge"].tolist()) >= 0:
        return PlannerInput(points, limit_m)
    radiuses_m = read_radiuses_m(query)
    snaps = snaps_within(served, points, radiuses_m, allow_unsnapped=allow_unsnapped)
    # A point on the road is a rounding error away from it, so a limit of zero would refuse it.
    limit_m = max(min(limit_m, float(radiuses_m.min())), 0.001)
    far = np.flatnonzero((snaps["snap_m"] > limit_m) & (snaps["edge"] >= 0))
    on_road = np.column_stack([snaps["lat"], snaps["lon"]])[far]
    off_m = min(SIDE_OFFSET_M, 0.9 * limit_m) * (np.array(_kerbs(query))[far] != 0)
    moved = points.copy()
    moved[far, :2] = on_road + (points[far, :2] - on_road) * (off_m / snaps["snap_m"][far])[:, None]
    return PlannerInput(moved, limit_m)


def constrained_points(query: Query) -> Floats:
    """The points, with the snap constraints from `bearings`, `approaches` and `snapping`."""
    if _CONSTRAINT_OPTIONS.isdisjoint(query.options):
        return query.points
    heading, tolerance = np.array([_bearing(entry) for entry in query.entries("bearings")]).T
    return with_constraints(
        query.points,
        heading=heading,
        tolerance_deg=tolerance,
        seek_m=math.inf,
        kerb=_kerbs(query),
        any_road=query.choice("snapping", "default", "any") == "any",
    )


def read_radiuses_m(query: Query) -> Floats:
    """Each coordinate's search radius, which is at most `MOST_RADIUS_M`."""
    radiuses_m = np.array(
        [
            MOST_RADIUS_M if entry in ("", "unlimited") else number("radiuses", entry)
            for entry in query.entries("radiuses")
        ]
    )
    if radiuses_m.min() < 0:
        raise OsrmError("InvalidOptions", "A radius is negative: give metres, or unlimited.")
    return radiuses_m.clip(max=MOST_RADIUS_M)


def read_waypoint_indices(query: Query) -> list[int]:
    """The indices of the coordinates at which legs end. The others are silent via points."""
    stops = query.indices("waypoints")
    if stops[0] != 0 or stops[-1] != len(query.points) - 1 or sorted(set(stops)) != stops:
        raise OsrmError(
            "InvalidValue",
            f"waypoints must rise from 0 to {len(query.points) - 1}, the last coordinate.",
        )
    return stops


def snaps_within(
    served: ServedRouter, points: Floats, radiuses_m: Floats, *, allow_unsnapped: bool = False
) -> Array:
    """Snap each point within its own radius, or raise `NoSegment` as `planner_input` describes."""
    snaps = served.snap(points, float(radiuses_m.max()))
    # The road that a route would prefer may lie outside a point's own radius, and another inside.
    for index in np.flatnonzero((snaps["edge"] >= 0) & (snaps["snap_m"] > radiuses_m)).tolist():
        snaps[index] = served.snap(points[[index]], float(radiuses_m[index]))[0]
    lost = snaps["edge"] < 0
    if allow_unsnapped and not lost.all():
        lost &= radiuses_m < MOST_RADIUS_M
    for index in np.flatnonzero(lost)[:1].tolist():
        raise OsrmError(
            "NoSegment", _no_segment_message(served, index, points[index], radiuses_m[index])
        )
    return snaps


def waypoints(served: ServedRouter, query: Query, requested: Floats, snaps: Array) -> list[Json]:
    """OSRM's `Waypoint` objects for the snaps of the requested points.

    A point that did not snap keeps its own location, and has a null distance.
    """
    hint = {"hint": ""} if query.flag("generate_hints", default=True) else {}
    columns = [snaps[name].tolist() for name in ("edge", "lat", "lon")]
    found, scale = [], 10**DECIMALS
    for point, edge, lat, lon in zip(requested.tolist(), *columns, strict=True):
        lat, lon = (lat, lon) if edge >= 0 else point[:2]
        east = (point[1] - lon) * math.cos(math.radians((point[0] + lat) / 2))
        off_m = METRES_PER_DEGREE * math.hypot(point[0] - lat, east)
        found.append(
            {
                **hint,
                "location": [round(lon * scale) / scale, round(lat * scale) / scale],
                "name": served.street(edge) if edge >= 0 else "",
                "distance": round(1000 * off_m) / 1000 if edge >= 0 else None,
            }
        )
    return found


def _bearing(entry: str) -> tuple[float, float]:
    """Parse one entry of `bearings` into a heading (NaN if any will do) and a tolerance."""
    halves = [number("bearings", half) for half in (entry or "0,180").split(",", 2)]
    if len(halves) != 2:
        raise OsrmError("InvalidQuery", f"bearings holds {entry!r:.40}: give value,range.")
    if not (0 <= halves[0] <= 360 and 0 <= halves[1] <= 180):
        raise OsrmError(
            "InvalidOptions",
            f"bearings holds {entry!r:.40}: give a value from 0 to 360, and a range up to 180.",
        )
    # Bearings are whole degrees in OSRM, so that even a range of 0 has some width.
    return halves[0] if halves[1] < 180 else math.nan, min(halves[1] + 0.5, 180)


def _kerbs(query: Query) -> list[int]:
    """Each point's entry of `approaches`: 1 for the kerb, -1 for the opposite side, else 0."""
    entries = query.entries("approaches")
    for entry in set(entries).difference(_KERB):
        raise OsrmError(
            "InvalidQuery", f"approaches holds {entry!r:.40}: give curb, opposite or unrestricted."
        )
    return [_KERB[entry] for entry in entries]


def _no_segment_message(served: ServedRouter, index: int, point: Floats, radius_m: float) -> str:
    """Say that a coordinate has no road in range, with advice for the likeliest cause."""
    west, south, east, north = served.bounds
    lat, lon = point[:2]
    if served.snap(np.array([[lat, lon]]), radius_m)["edge"][0] >= 0:
        cure = "none runs with its bearing, so widen the range or the radius"
    elif west <= lat <= east and south <= lon <= north:
        cure = "longitude comes first, so swap its two numbers"
    elif radius_m < MOST_RADIUS_M:
        cure = "move it, or raise its radius"
    else:
        cure = f"keep within {west:.3f},{south:.3f} and {east:.3f},{north:.3f}"
    return f"No open road within {radius_m:g} m of coordinate {index}: {cure}."
