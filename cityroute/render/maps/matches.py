"""The map of GPS traces beside the roads that they were matched to."""

from typing import Any

import folium
import numpy as np

from cityroute.base.arrays import Floats
from cityroute.base.geodesy import bounds_of
from cityroute.render.maps.page import add_script, map_title, street_map
from cityroute.routing.city_graph import CityGraph
from cityroute.studies.traces.reading import TraceBatch
from cityroute.studies.traces.study import MatchTotals
from cityroute.studies.traces.task import Arrays, distances_m

MAX_TRACES, MAX_FIXES = 50, 20_000  # More would slow the page, and nobody would look at each.
_DECIMALS = 6


def match_map(city: CityGraph, totals: MatchTotals, *, tiles: str | None = None) -> folium.Map:
    """Map the sample of traces that a matching run has kept, with a panel to pick one."""
    traces = _traces(*totals.sample) if totals.sample else []
    lines = [point for trace in traces for line in trace["lines"] for point in line]
    seen = np.array(lines) if lines else None
    bounds = city.network.bounds if seen is None else bounds_of(seen)
    page = street_map(city.network, bounds, city.name, tiles=tiles, focus=seen)
    data = {"title": map_title(city.name, city.network), "total": totals.traces, "traces": traces}
    add_script(page, "cityroute.showMatches", data, assets=("matches.css", "matches.js"))
    return page


def _traces(tracks: TraceBatch, result: Arrays) -> list[dict[str, Any]]:
    """Describe a batch's first traces as JSON data, whether they were matched or not.

    Traces are taken until they hold `MAX_FIXES`. A first trace that alone has more is thinned.
    """
    first, places, points = tracks.traces.first, result["places"], tracks.traces.points
    first_point = np.r_[0, result["point_counts"].cumsum()]
    numbers = np.arange(len(tracks.ids))
    if len(result["trace"]) and result["trace"].min() >= MAX_TRACES:  # The map would be empty.
        numbers = numbers[result["trace"].min() :]
    shown, room = list[dict[str, Any]](), MAX_FIXES
    for trace in numbers[:MAX_TRACES].tolist():
        own = np.arange(first[trace], first[trace + 1])
        own, pieces = own[~np.isnan(points[own, 0])], np.flatnonzero(result["trace"] == trace)
        if shown and len(own) > room:
            break
        room -= len(own)
        drawn = own[:: len(own) // MAX_FIXES + 1]
        placed = places["piece"][drawn] >= 0
        on_road = _rounded(np.column_stack([places["lat"], places["lon"]])[drawn])
        shown.append(
            {
                "id": tracks.ids[trace],
                "count": len(own),
                "matched": int((places["piece"][own] >= 0).sum()),
                "metres": float(distances_m(result)[pieces].sum()),
                "fixes": _rounded(points[drawn]),
                "roads": [at if is_on else None for at, is_on in zip(on_road, placed, strict=True)],
                "seconds": [None if s != s else s for s in tracks.traces.seconds[drawn].tolist()],
                "lines": [
                    _rounded(result["points"][first_point[piece] : first_point[piece + 1], ::-1])
                    for piece in pieces
                ],
            }
        )
    return shown


def _rounded(points: Floats) -> list[list[float]]:
    return list(points.round(_DECIMALS).tolist())
