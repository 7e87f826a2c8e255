"""A model's links and movements as tables, priced for a departure time."""

from typing import Any

import geopandas
import numpy as np
import shapely

from cityroute.base.arrays import Array, Floats
from cityroute.costs.clock import factor_at
from cityroute.costs.prices import link_milliseconds, price_links
from cityroute.network.along import along
from cityroute.network.links import edge_of, is_backward
from cityroute.network.lookup import link_ids, link_lines, texts
from cityroute.network.model import Access, Network, RoadClass, Trait
from cityroute.network.snapping import SNAP
from cityroute.routing.model import Departure, Model
from cityroute.routing.movement_prices import describe_movements
from cityroute.routing.paths import Paths
from cityroute.routing.weighted_graph import WeightedGraph
from cityroute.rules.access_state import access_state
from cityroute.rules.conditions import is_timeless

_SPEED_DECIMALS = 10  # Enough to give the same milliseconds again, and 27 stays 27.


def link_table(model: Model, departure: Departure, links: Array) -> Any:
    """Return a GeoDataFrame of some links, with their times and closures at a departure.

    With no departure time, a link that the map opens at some hours does not count as closed.
    """
    network, conditions = model.network, departure.conditions
    now = access_state(network, conditions, model.scenario.changed_size)
    pace, _, closed = price_links(network, model.scenario, now, conditions)
    if departure.moment is not None:
        closed |= now.link_access == Access.CLOSED
    elif model.city.vehicle.resizable:
        keeps_hours = np.zeros(len(network.ways.id), np.bool_)
        for rule in network.timed_ways:
            keeps_hours[rule.members] = not all(map(is_timeless, rule.hours))
        closed |= (now.link_access == Access.CLOSED) & ~network.by_link(keeps_hours)
    way = network.edges.way[edge_of(links)]
    is_ferry = network.ways.road_class[way] == RoadClass.FERRY
    factor = np.where(is_ferry, 1, factor_at(model.clock, departure.start_ms))
    traffic = model.link_traffic(conditions)
    frame = link_ids(network, links).assign(
        name=texts(network.names, network.ways.name[way]),
        highway=_highways(network)[way],
        length_m=network.edges.length_m[edge_of(links)].round(3),
        time_s=np.rint(factor * link_milliseconds(network, pace)[links]) / 1000,
        speed_kmh=(3.6 / (factor * pace[links])).round(_SPEED_DECIMALS),
        closed=closed[links],
        lanes=traffic.lanes[links],
        capacity=traffic.capacity[links].round(3),
        grade=link_grades(model)[links].round(4),
        bridge=network.links_with(Trait.BRIDGE)[links],
        tunnel=network.links_with(Trait.TUNNEL)[links],
    )
    if network.backward_ids:
        own_id = frame["way"].astype(str)
        backward_id = own_id.map(network.backward_ids).fillna(own_id)
        frame["link_id"] = own_id.mask(is_backward(links), backward_id)
    return geopandas.GeoDataFrame(frame, geometry=link_lines(network, links), crs=4326)


def link_grades(model: Model) -> Floats:
    """Return each link's rise from end to end over its length, or 0 where heights are unknown."""
    edges, terrain = model.network.edges, model.scenario.terrain
    if terrain is None:
        return np.zeros(2 * len(edges.way))
    height_m = terrain.height_m(model.network)
    rise_m = height_m[edges.first_point[1:] - 1] - height_m[edges.first_point[:-1]]
    grade = np.nan_to_num(rise_m) / np.where(edges.length_m > 0, edges.length_m, np.inf)
    return np.column_stack([grade, 0 - grade]).ravel()


def movement_table(model: Model, departure: Departure, movements: Array) -> Any:
    """Return a GeoDataFrame of some rows of the `MovementIndex`. A banned one keeps its delay."""
    weighted = model.at(departure.conditions)
    frame, paths, _ = describe_movements(weighted, movements, departure.start_ms)
    network, entry = model.network, model.city.movement_index.entry[movements]
    junction = model.city.node_junction[network.link_head[entry]]
    frame["junction"] = network.shown_ids("node", network.nodes.id[junction])
    return geopandas.GeoDataFrame(frame, geometry=_lines(weighted, paths), crs=4326)


def _lines(weighted: WeightedGraph, paths: Paths) -> Any:
    """A Shapely line for each movement's path."""
    ends = np.zeros((2, len(paths.weight)), SNAP)
    for snaps, piece, fraction in zip(
        ends, (paths.first[:-1], paths.first[1:] - 1), (paths.start, paths.stop), strict=True
    ):
        link = weighted.turns.arc_link[paths.arcs[piece]]
        on_edge = np.where(is_backward(link), 1 - fraction, fraction)
        snaps["lat"], snaps["lon"] = along(weighted.network, edge_of(link), on_edge).T
    points, first = weighted.lines(paths, *ends)
    return shapely.linestrings(points, indices=np.repeat(np.arange(len(first) - 1), np.diff(first)))


def _highways(network: Network) -> Any:
    """Each way's class, spelt as OSM's `highway` tag is."""
    names = [kind.name.lower() + end for kind in RoadClass for end in ("", "_link")]
    is_slip_road = network.ways.traits & Trait.SLIP_ROAD != 0
    return texts(names, 2 * network.ways.road_class + is_slip_road)
