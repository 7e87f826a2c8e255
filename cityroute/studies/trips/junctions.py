"""The junctions at which a study's trips lose the most time, or change their turns the most."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from cityroute.base.arrays import Floats, Int32s, Int64s
from cityroute.base.components import components
from cityroute.network.links import edge_of
from cityroute.routing.city_graph import CityGraph
from cityroute.studies.trips.volumes import Volumes
from cityroute.turns.kinds import ControlType, TurnKind


class StudiedJunction(NamedTuple):
    lat: float
    lon: float
    streets: list[str]  # The most important first.
    signals: bool
    trips: float
    delay_s: float  # Of all its trips together.
    nodes: Int64s  # OSM's ids. A crossing of divided roads is one junction.


def costliest_junctions(city: CityGraph, volumes: Volumes, count: int) -> list[StudiedJunction]:
    """From the costliest down."""
    return _ranked(city, volumes, _at_nodes(city, volumes.turn_delay_s), count)


def most_changed_junctions(
    city: CityGraph, volumes: Volumes, movements: pd.DataFrame, count: int
) -> list[StudiedJunction]:
    """By the turns that `movement_flows` gain and lose. Going on along a road follows those."""
    turning = movements[movements["kind"].isin(["left", "right", "u_turn", "roundabout"])]
    change = (turning["compare_trips"] - turning["trips"]).abs().round(6)
    at_nodes = change.groupby(turning["via_node"]).sum().reindex(city.network.nodes.id)
    return _ranked(city, volumes, at_nodes.fillna(0.0).to_numpy(), count)


def _at_nodes(city: CityGraph, of_turns: Floats) -> Floats:
    network, turns = city.network, city.turns
    node = network.link_tail[turns.arc_link[turns.turn_to]]
    return np.asarray(np.bincount(node, of_turns, len(network.nodes.id)), np.float64)


def _ranked(
    city: CityGraph, volumes: Volumes, node_score: Floats, count: int
) -> list[StudiedJunction]:
    network, turns = city.network, city.turns
    junction = _junction_of_nodes(city)
    score = np.bincount(junction, node_score)
    signals = _at_nodes(city, 1.0 * (turns.control == ControlType.SIGNAL))
    trips = _at_nodes(city, volumes.turn_trips * (turns.kind != TurnKind.INSIDE))
    delay_s = _at_nodes(city, volumes.turn_delay_s)
    found = []
    for number in np.argsort(-score, kind="stable")[: min(count, np.count_nonzero(score))]:
        nodes = np.flatnonzero(junction == number)
        busiest = nodes[np.argmax(node_score[nodes])]
        links = [link for node in nodes.tolist() for link in network.leaving(node)]
        links.sort(key=lambda link: network.ways.road_class[network.edges.way[edge_of(link)]])
        found.append(
            StudiedJunction(
                lat=float(network.nodes.lat[busiest]),
                lon=float(network.nodes.lon[busiest]),
                streets=list(dict.fromkeys(filter(None, map(network.street, links)))),
                signals=bool(signals[nodes].any()),
                trips=float(trips[nodes].sum()),
                delay_s=float(delay_s[nodes].sum()),
                nodes=network.nodes.id[nodes],
            )
        )
    return found


def _junction_of_nodes(city: CityGraph) -> Int32s:
    network, turns = city.network, city.turns
    inner = turns.arc_link[turns.turn_to[turns.kind == TurnKind.INSIDE]]
    return components(len(network.nodes.id), network.link_tail[inner], network.link_head[inner])
