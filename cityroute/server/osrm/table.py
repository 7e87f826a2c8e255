"""The `table` service."""

from typing import Any

import numpy as np

from cityroute.base.arrays import Floats
from cityroute.routing.bulk import travel_times
from cityroute.routing.engine import Engine
from cityroute.server.osrm.query import Query, RefusalError, number
from cityroute.server.osrm.waypoints import Json, locate, waypoints
from cityroute.studies.access.matrix import travel_distances

MOST_CELLS = 250_000  # 500 × 500: a reply of about 2 MB.
MOST_DISTANCE_CELLS = 40_000  # 200 × 200. Each distance needs its whole path, unlike a time.
MOST_SCALE = 1e6  # Far beyond any use, and far below overflow.


def table(engine: Engine, query: Query, max_snap_m: float) -> Json:
    rows, columns = query.indices("sources"), query.indices("destinations")
    wanted = query.words("annotations", ("duration", "distance"), "duration")
    _check_size(len(rows), len(columns), with_distances="distance" in wanted)
    scale = number("scale_factor", query.options.get("scale_factor", "1"))
    if not 0 < scale <= MOST_SCALE:
        raise RefusalError(
            "InvalidOptions",
            f"scale_factor is {scale:g}: give above 0 and up to {MOST_SCALE:,.0f}.",
        )

    points, limit_m = locate(engine, query, max_snap_m)
    reply: Json = {}
    if "duration" in wanted:
        seconds = travel_times(engine, points[rows], points[columns], limit_m)
        reply["durations"] = _cells(scale * seconds)
    if "distance" in wanted:
        reply["distances"] = _cells(
            travel_distances(engine, points[rows], points[columns], limit_m)
        )
    if not query.flag("skip_waypoints"):
        snaps = engine.snap(points, limit_m)
        for name, role, chosen in (("sources", "orig", rows), ("destinations", "dest", columns)):
            used = engine.snap_connected(points[chosen], snaps[chosen], role, limit_m)
            reply[name] = waypoints(engine, query, query.points[chosen], used)
    return reply


def _check_size(rows: int, columns: int, *, with_distances: bool) -> None:
    size = f"This table has {rows:,} × {columns:,} cells"
    if rows * columns > MOST_CELLS:
        raise RefusalError(
            "TooBig", f"{size}, and the limit is {MOST_CELLS:,}: split it, or run cityroute matrix."
        )
    if with_distances and rows * columns > MOST_DISTANCE_CELLS:
        raise RefusalError(
            "TooBig",
            f"{size}, and the limit with distances is {MOST_DISTANCE_CELLS:,}: split it, or ask "
            "for annotations=duration.",
        )


def _cells(values: Floats) -> Any:
    cells = values.round(1).astype(object)
    cells[np.isnan(values)] = None
    return cells.tolist()
