"""OSRM's `table` service: a matrix of durations or distances."""

import msgspec
import numpy as np

from cityroute.api.served_router import ServedRouter
from cityroute.base.arrays import Floats
from cityroute.base.geodesy import distance_m
from cityroute.server.osrm.query import Json, OsrmError, OsrmService, Query, number
from cityroute.server.osrm.waypoints import planner_input, waypoints

MOST_CELLS = 1_000_000  # With distances, a reply of about 15 MB.
MOST_FACTOR = 1e6  # `scale_factor` and `fallback_speed` lie between this and its inverse.

_MEASURES = {"duration": "time_s", "distance": "distance_m"}


def table(served: ServedRouter, query: Query) -> Json:
    rows, columns = query.indices("sources"), query.indices("destinations")
    named = query.members("annotations", (*_MEASURES, "true", "false"), "duration")
    wanted = set(_MEASURES) if "true" in named else named - {"false"}
    if len(rows) * len(columns) > MOST_CELLS:
        raise OsrmError(
            "TooBig",
            f"This table has {len(rows):,} × {len(columns):,} cells, and the limit is "
            f"{MOST_CELLS:,}: split it, or run cityroute matrix.",
        )
    scale, speed = _positive(query, "scale_factor"), _positive(query, "fallback_speed")
    from_snaps = query.choice("fallback_coordinate", "input", "snapped") == "snapped"
    if not speed:
        query.warn_unused("fallback_coordinate", "without fallback_speed", "input")
    if "duration" not in wanted and scale != 1:
        query.warn_unused("scale_factor", "on a table with no durations")

    points, limit_m = planner_input(served, query, allow_unsnapped=True)
    measures = [_MEASURES[name] for name in wanted or ["duration"]]
    found = served.matrix(points[rows], points[columns], measures, limit_m)
    reply: Json = {}
    ends = []
    for name, role, chosen in (("sources", "orig", rows), ("destinations", "dest", columns)):
        requested, snaps = query.points[chosen], served.snap(points[chosen], limit_m, role)
        if not query.flag("skip_waypoints"):
            reply[name] = waypoints(served, query, requested, snaps)
        on_road = np.column_stack([snaps["lat"], snaps["lon"]])
        ends.append(np.where(from_snaps & (snaps["edge"] >= 0)[:, None], on_road, requested))
    if speed:
        reply["fallback_speed_cells"] = _fill_fallback_cells(found, ends[0], ends[1], speed)
    if "duration" in wanted:
        reply["durations"] = _cells((scale or 1) * found["time_s"])
    if "distance" in wanted:
        reply["distances"] = _cells(found["distance_m"])
    return reply


def _positive(query: Query, name: str) -> float | None:
    """The value of an option that must be a positive number, or None if it is not given."""
    if not query.options.get(name):
        return None
    value = number(name, query.options[name])
    if not 1 / MOST_FACTOR <= value <= MOST_FACTOR:
        raise OsrmError(
            "InvalidOptions", f"{name} is {value:g}: give above 0 and up to {MOST_FACTOR:,.0f}."
        )
    return value


def _fill_fallback_cells(
    found: dict[str, Floats], origs: Floats, dests: Floats, speed: float
) -> list[tuple[int, int]]:
    """Fill the cells that have no route from the straight line at `speed` m/s, and list them."""
    rows, columns = np.nonzero(np.isnan(next(iter(found.values()))))
    apart_m = distance_m(*origs[rows].T, *dests[columns].T)
    for measure, cells in found.items():
        cells[rows, columns] = apart_m / speed if measure == "time_s" else apart_m
    return list(zip(rows.tolist(), columns.tolist(), strict=True))


def _cells(values: Floats) -> list[msgspec.Raw]:
    """A matrix as JSON rows, with null for NaN.

    Encoding row by row keeps few Python floats alive, and lets other threads run in between.
    """
    return [msgspec.Raw(msgspec.json.encode(row.tolist())) for row in values.round(1)]


SERVICE = OsrmService(
    table,
    coordinates=(2, 10_000),
    options="sources destinations annotations scale_factor fallback_speed fallback_coordinate",
    warm_up_urls=("{a};{b}?annotations=duration,distance", "{a};{b}"),
)
