"""The `table` service."""

import msgspec
import numpy as np

from cityroute.api.service import Service
from cityroute.base.arrays import Floats
from cityroute.base.geodesy import distance_m
from cityroute.server.osrm.query import Json, OsrmService, Query, RefusalError, number
from cityroute.server.osrm.waypoints import locate, waypoints

MOST_CELLS = 1_000_000  # With distances, a reply of about 15 MB.
MOST_FACTOR = 1e6  # Far beyond any use, and far below overflow. Its inverse is the least.

_MEASURES = {"duration": "time_s", "distance": "distance_m"}


def table(service: Service, query: Query) -> Json:
    rows, columns = query.indices("sources"), query.indices("destinations")
    wanted = query.words("annotations", _MEASURES, "duration")
    if len(rows) * len(columns) > MOST_CELLS:
        raise RefusalError(
            "TooBig",
            f"This table has {len(rows):,} × {len(columns):,} cells, and the limit is "
            f"{MOST_CELLS:,}: split it, or run cityroute matrix.",
        )
    scale, speed = _positive(query, "scale_factor"), _positive(query, "fallback_speed")
    from_snaps = query.choice("fallback_coordinate", "input", "snapped") == "snapped"

    points, limit_m = locate(service, query, keeps_strays=True)
    measures = [_MEASURES[name] for name in wanted]
    found = service.matrix(points[rows], points[columns], measures, limit_m)
    reply: Json = {}
    ends = []
    for name, role, chosen in (("sources", "orig", rows), ("destinations", "dest", columns)):
        asked, snaps = query.points[chosen], service.snap(points[chosen], limit_m, role)
        if not query.flag("skip_waypoints"):
            reply[name] = waypoints(service, query, asked, snaps)
        on_road = np.column_stack([snaps["lat"], snaps["lon"]])
        ends.append(np.where(from_snaps & (snaps["edge"] >= 0)[:, None], on_road, asked))
    if speed:
        reply["fallback_speed_cells"] = _fall_back(found, ends[0], ends[1], speed)
    if "time_s" in found:
        reply["durations"] = _cells((scale or 1) * found["time_s"])
    if "distance_m" in found:
        reply["distances"] = _cells(found["distance_m"])
    return reply


def _positive(query: Query, name: str) -> float | None:
    if not query.options.get(name):
        return None
    value = number(name, query.options[name])
    if not 1 / MOST_FACTOR <= value <= MOST_FACTOR:
        raise RefusalError(
            "InvalidOptions", f"{name} is {value:g}: give above 0 and up to {MOST_FACTOR:,.0f}."
        )
    return value


def _fall_back(
    found: dict[str, Floats], origs: Floats, dests: Floats, speed: float
) -> list[tuple[int, int]]:
    """Fill the cells that have no route as the crow flies, in metres a second, and list them."""
    rows, columns = np.nonzero(np.isnan(next(iter(found.values()))))
    apart_m = distance_m(*origs[rows].T, *dests[columns].T)
    for measure, cells in found.items():
        cells[rows, columns] = apart_m / speed if measure == "time_s" else apart_m
    return list(zip(rows.tolist(), columns.tolist(), strict=True))


def _cells(values: Floats) -> list[msgspec.Raw]:
    """NaN becomes null. Row by row, a large table leaves memory and time for other requests."""
    return [msgspec.Raw(msgspec.json.encode(row.tolist())) for row in values.round(1)]


SERVICE = OsrmService(
    table,
    coordinates=(2, 10_000),
    options="sources destinations annotations scale_factor fallback_speed fallback_coordinate",
    rehearsals=("{a};{b}?annotations=duration,distance", "{a};{b}"),
)
