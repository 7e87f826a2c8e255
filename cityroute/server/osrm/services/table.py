"""The `table` service."""

from typing import Any

import numpy as np

from cityroute.api.service import Service
from cityroute.base.arrays import Floats
from cityroute.server.osrm.query import Json, OsrmService, Query, RefusalError, number
from cityroute.server.osrm.waypoints import locate, waypoints

MOST_CELLS = 250_000  # 500 × 500: a reply of about 2 MB.
MOST_SCALE = 1e6  # Far beyond any use, and far below overflow.


def table(service: Service, query: Query) -> Json:
    rows, columns = query.indices("sources"), query.indices("destinations")
    wanted = query.words("annotations", ("duration", "distance"), "duration")
    _check_size(len(rows), len(columns))
    scale = number("scale_factor", query.options.get("scale_factor", "1"))
    if not 0 < scale <= MOST_SCALE:
        raise RefusalError(
            "InvalidOptions",
            f"scale_factor is {scale:g}: give above 0 and up to {MOST_SCALE:,.0f}.",
        )

    points, limit_m = locate(service, query)
    measures = ["time_s"] * ("duration" in wanted) + ["distance_m"] * ("distance" in wanted)
    found = service.matrix(points[rows], points[columns], measures, limit_m)
    reply: Json = {}
    if "time_s" in found:
        reply["durations"] = _cells(scale * found["time_s"])
    if "distance_m" in found:
        reply["distances"] = _cells(found["distance_m"])
    if not query.flag("skip_waypoints"):
        for name, role, chosen in (("sources", "orig", rows), ("destinations", "dest", columns)):
            used = service.snap(points[chosen], limit_m, role)
            reply[name] = waypoints(service, query, query.points[chosen], used)
    return reply


def _check_size(rows: int, columns: int) -> None:
    size = f"This table has {rows:,} × {columns:,} cells"
    if rows * columns > MOST_CELLS:
        raise RefusalError(
            "TooBig", f"{size}, and the limit is {MOST_CELLS:,}: split it, or run cityroute matrix."
        )


def _cells(values: Floats) -> Any:
    cells = values.round(1).astype(object)
    cells[np.isnan(values)] = None
    return cells.tolist()


SERVICE = OsrmService(
    table,
    coordinates=(2, 1000),
    options="sources destinations annotations scale_factor fallback_speed fallback_coordinate",
    rehearsals=("{a};{b}?annotations=duration,distance", "{a};{b}"),
)
