"""What lies within some minutes of a point, turn-aware and turn-blind."""

import logging
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Floats, Int64s
from cityroute.base.compiled import in_threads
from cityroute.base.errors import NoRouteError
from cityroute.base.geodesy import Point
from cityroute.costs.clock import UNTIMED
from cityroute.network.along import along, spaced
from cityroute.routing.priced import PricedCity
from cityroute.routing.reasons import too_far
from cityroute.routing.street_times import StreetTimes
from cityroute.studies.access.areas import TimeGrid, area_km2

log = logging.getLogger(__name__)

_SURVEY_M = 50.0  # The spacing at which the extent is found.


class _Reached(NamedTuple):
    """What one routing gets to within the longest limit."""

    times: StreetTimes
    edges: Int64s
    survey: Floats  # (lat, lon) rows along those edges.


def reach_areas(
    priced: PricedCity,
    point: Point,
    limits: list[float],
    *,
    outward: bool,
    max_snap_m: float,
    start_ms: int = UNTIMED,
) -> Any:
    """A GeoDataFrame with an area for each limit in minutes and each routing, longest first."""
    import geopandas

    longest_s, network = 60 * limits[-1], priced.network
    role = "orig" if outward else "dest"
    centre = _snap(priced, point, role, max_snap_m)

    def search(blind: bool) -> _Reached:
        times = StreetTimes(
            priced, centre, longest_s, outward=outward, blind=blind, start_ms=start_ms
        )
        edges = times.edges_within(longest_s)
        edge, fraction, _ = spaced(network, edges, _SURVEY_M)
        within = times.seconds(edge, fraction) <= longest_s
        return _Reached(times, edges, along(network, edge[within], fraction[within]))

    blind, aware = in_threads(search, (True, False))
    middle = [centre["lat"][0], centre["lon"][0]]
    grid = TimeGrid(np.vstack([middle, blind.survey, aware.survey]))

    # A trip that would begin or end on a cut-off road is snapped to a connected one.
    streets = priced.connected["dest" if outward else "orig"].copy()
    streets[aware.edges] = True
    edges = np.flatnonzero(streets & priced.costs.edge_open & grid.touches(network))
    edge, fraction, length_m = spaced(network, edges, grid.spacing_m)
    places = along(network, edge, fraction)

    def draw(routing: tuple[str, _Reached]) -> list[tuple[Any, ...]]:
        name, reached = routing
        seconds = reached.times.seconds(edge, fraction)
        areas = grid.areas(places, seconds, length_m, [60 * limit for limit in limits])
        return [
            (limit, name, round(area_km2(shape), 3), round(road_m / 1000, 2), shape)
            for limit, (shape, road_m) in zip(limits, areas, strict=True)
        ]

    rows = list(chain(*in_threads(draw, [("turn-blind", blind), ("turn-aware", aware)])))
    rows.sort(key=lambda row: -row[0])
    columns = ["minutes", "routing", "area_km2", "road_km", "geometry"]
    return geopandas.GeoDataFrame(rows, columns=columns, crs=4326)


def _snap(priced: PricedCity, point: Point, role: str, max_snap_m: float) -> Array:
    points = np.array([point])
    nearest = priced.snap(points, max_snap_m)
    if nearest["edge"][0] < 0:
        raise NoRouteError(f"Nothing is in reach: the point {too_far(priced, point, max_snap_m)}.")
    snap = priced.snap_connected(points, nearest, role, max_snap_m)
    if snap["edge"][0] != nearest["edge"][0]:
        log.warning(
            "The nearest road is cut off, so a connected one %.0f m away is used.",
            snap["snap_m"][0],
        )
    return snap
