"""Isochrones: the land within some minutes of one point or several, turn-aware and turn-blind."""

import logging
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int64s
from cityroute.base.compiled import in_threads
from cityroute.base.errors import NoRouteError
from cityroute.base.geodesy import Point
from cityroute.costs.clock import UNTIMED
from cityroute.network.along import along, spaced
from cityroute.network.grid import MOTORWAY
from cityroute.network.links import edge_of
from cityroute.network.model import RoadClass, Trait
from cityroute.network.snapping import CLOSED, CUT_OFF
from cityroute.routing.model import Departure, Model
from cityroute.routing.multi_source import StreetTimes
from cityroute.routing.no_route import too_far_status
from cityroute.routing.weighted_graph import WeightedGraph
from cityroute.studies.access.time_grid import OFF_ROAD_M, TimeGrid, area_km2

log = logging.getLogger(__name__)

_EXTENT_SPACING_M = 50.0  # Reached roads are sampled this far apart, to size the grid.
_SAMPLE_SPACING_M, _MOST_SAMPLES = 15.0, 20_000  # For `sampled_times`, whose rows a page holds.
_RESNAP_REASONS = {CLOSED: "closed, so an open", CUT_OFF: "cut off, so a connected"}


class _Reached(NamedTuple):
    """The result of one search, turn-aware or turn-blind, out to the longest time limit."""

    times: StreetTimes
    edges: Int64s  # The edges of which any part is reached.
    samples: Floats  # (lat, lon) rows along the reached parts.


def reach_areas(
    weighted: WeightedGraph,
    centres: Array,
    limits: list[float],
    *,
    outward: bool,
    start_ms: int = UNTIMED,
    off_road_s_per_m: float = 0.0,
) -> Any:
    """Make a GeoDataFrame with a turn-aware and a turn-blind isochrone for each time limit.

    `centres` are snapped points, and `limits` are ascending minutes. Trips begin at the centres if
    `outward`, and else end there. The rows run from the longest limit down, so that smaller areas
    are drawn on top. `off_road_s_per_m` is the pace across the land beside the streets.
    """
    import geopandas

    longest_s, network, ferries = 60 * limits[-1], weighted.network, is_ferry(weighted)

    def search(blind: bool) -> _Reached:
        times = StreetTimes(
            weighted, centres, longest_s, outward=outward, blind=blind, start_ms=start_ms
        )
        edges = times.edges_within(longest_s)
        edge, fraction, _ = spaced(network, edges[~ferries[edges]], _EXTENT_SPACING_M)
        within = times.seconds(edge, fraction) <= longest_s
        return _Reached(times, edges, along(network, edge[within], fraction[within]))

    blind, aware = in_threads(search, (True, False))
    middle = np.column_stack([centres["lat"], centres["lon"]])
    grid = TimeGrid(np.vstack([middle, blind.samples, aware.samples]))

    # Cut-off roads are left out unless they were reached. A trip to or from one would be snapped
    # to a connected road, so the land beside it takes that road's time.
    roads = weighted.connected["dest" if outward else "orig"].copy()
    roads[aware.edges] = True
    roads &= weighted.costs.edge_open & ~ferries & grid.touches(network)
    streets = roads & _has_frontage(weighted)
    pieces = [
        spaced(network, np.flatnonzero(e), grid.spacing_m) for e in (streets, roads ^ streets)
    ]
    places = along(network, *pieces[0][:2])
    edge, fraction, length_m = map(np.concatenate, zip(*pieces, strict=True))

    def draw(routing: tuple[str, _Reached]) -> list[tuple[Any, ...]]:
        name, reached = routing
        seconds = reached.times.seconds(edge, fraction)
        limits_s = [60 * limit for limit in limits]
        areas = grid.areas(places, seconds, length_m, limits_s, off_road_s_per_m)
        return [
            (limit, name, round(area_km2(shape), 3), round(road_m / 1000, 2), shape)
            for limit, (shape, road_m) in zip(limits, areas, strict=True)
        ]

    rows = list(chain(*in_threads(draw, [("turn-blind", blind), ("turn-aware", aware)])))
    rows.sort(key=lambda row: -row[0])
    columns = ["minutes", "routing", "area_km2", "road_km", "geometry"]
    return geopandas.GeoDataFrame(rows, columns=columns, crs=4326)


def off_road_pace(model: Model) -> float:
    """The seconds that an isochrone charges for each metre between a street and the land beside it.

    Walkers and cyclists cross land no quicker than they travel on their best road. For a motor
    vehicle it is free. The profile's share of the walk to the road counts instead if it is more.
    """
    profile = model.scenario.profile
    speeds_kmh = [kmh for road, kmh in profile["speeds"].items() if road != "ferry"]
    own = 0.0 if model.city.vehicle.has_motor else 3.6 / max(speeds_kmh)
    return max(own, 3.6 * profile["walk_to_road"]["share"] / profile["walk_to_road"]["speed"])


def link_times(
    model: Model, departure: Departure, centres: Array, ids: Array, *, outward: bool
) -> Any:
    """Tabulate every link with the travel time between its middle and the nearest centre.

    `point_id` is that centre's entry in `ids`. Both it and `time_s` are missing if there is no
    route.
    """
    import pandas as pd

    from cityroute.routing.model_tables import link_table

    weighted, (links, _) = model.at(departure.conditions), model.city.listed_links
    times = StreetTimes(
        weighted, centres, np.inf, outward=outward, blind=False, start_ms=departure.start_ms
    )
    seconds, centre = times.nearest(edge_of(links), np.full(len(links), 0.5))
    table = link_table(model, departure, links)
    return table[["way", "from_node", "to_node", "name", "highway", "length_m", "geometry"]].assign(
        point_id=pd.array(ids).take(centre, allow_fill=True),
        time_s=np.where(np.isfinite(seconds), seconds, np.nan),
    )


def sampled_times(
    weighted: WeightedGraph, centres: Array, limit_s: float, *, outward: bool, start_ms: int
) -> Floats:
    """Give rows of (lat, lon, seconds), evenly spaced along the streets within a time limit."""
    network = weighted.network
    times = StreetTimes(weighted, centres, limit_s, outward=outward, blind=False, start_ms=start_ms)
    edges = times.edges_within(limit_s)
    edges = edges[(_has_frontage(weighted) & ~is_ferry(weighted))[edges]]
    spacing_m = max(_SAMPLE_SPACING_M, network.edges.length_m[edges].sum() / _MOST_SAMPLES)
    edge, fraction, _ = spaced(network, edges, spacing_m)
    rows = np.column_stack([along(network, edge, fraction), times.seconds(edge, fraction)])
    return np.asarray(rows[rows[:, 2] <= limit_s])


def snap_centre(weighted: WeightedGraph, point: Point, role: str, max_snap_m: float) -> Array:
    """Snap a lone centre to a connected road. Raise if none is near, and warn if it had to move."""
    snap = snap_centres(weighted, np.array([point]), role, max_snap_m)
    if snap["edge"][0] < 0:
        raise NoRouteError(
            f"Nothing is in reach: the point {too_far_status(weighted, point, max_snap_m)}."
        )
    if fault := _RESNAP_REASONS.get(snap["fault"][0]):
        log.warning("The nearest road is %s one %.0f m away is used.", fault, snap["snap_m"][0])
    return snap


def snap_centres(weighted: WeightedGraph, points: Floats, role: str, max_snap_m: float) -> Array:
    """Snap centres to roads that are connected for their `role`, which is "orig" or "dest"."""
    return weighted.snap_connected(points, weighted.snap(points, max_snap_m), role, max_snap_m)


def is_ferry(weighted: WeightedGraph) -> Bools:
    """Mark the edges of ferries and car trains, which are no roads and serve no land on the way."""
    network = weighted.network
    return np.asarray(network.ways.road_class[network.edges.way] == RoadClass.FERRY)


def _has_frontage(weighted: WeightedGraph) -> Bools:
    """Mark the roads that give access to the land beside them.

    Tunnels and motorways do not. Nor does a long bridge, beside which there is often only water.
    """
    network, setting = weighted.network, weighted.city.grid.edge_setting
    traits = network.ways.traits[network.edges.way]
    long_bridge = (traits & Trait.BRIDGE != 0) & (network.edges.length_m > 2 * OFF_ROAD_M)
    return np.asarray((setting != MOTORWAY) & (traits & Trait.TUNNEL == 0) & ~long_bridge)
