"""Ranking junctions by the time that a study's trips lose there, or by changes in turning."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from cityroute.base.arrays import Floats, Int64s
from cityroute.network.links import edge_of
from cityroute.routing.city_graph import CityGraph
from cityroute.studies.trips.volumes import Volumes
from cityroute.turns.kinds import ControlType, TurnKind


class StudiedJunction(NamedTuple):
    """A junction with its traffic. A crossing of divided roads is one junction of several nodes."""

    lat: float
    lon: float
    streets: list[str]  # Their names, from the highest road class down.
    signals: bool
    trips: float
    delay_s: float  # The total over all its trips.
    nodes: Int64s  # OSM ids.


def costliest_junctions(city: CityGraph, volumes: Volumes, count: int) -> list[StudiedJunction]:
    """List up to `count` junctions by the total delay of their trips, the greatest first."""
    return _ranked(city, volumes, _sum_by_node(city, volumes.turn_delay_s), count)


def most_changed_junctions(
    city: CityGraph, volumes: Volumes, movements: pd.DataFrame, count: int
) -> list[StudiedJunction]:
    """List up to `count` junctions by how many turning trips they gain or lose, the most first.

    `movements` is from `movement_flows`, for two scenarios. Trips that go straight on are ignored,
    or else every junction along a detour would rank with those where it begins and ends.
    """
    turning = movements[movements["kind"].isin(["left", "right", "u_turn", "roundabout"])]
    change = (turning["compare_trips"] - turning["trips"]).abs().round(6)
    node_ids = city.network.shown_ids("node", city.network.nodes.id)
    at_nodes = change.groupby(turning["via_node"]).sum().reindex(node_ids)
    return _ranked(city, volumes, at_nodes.fillna(0.0).to_numpy(), count)


def _sum_by_node(city: CityGraph, of_turns: Floats) -> Floats:
    """Add up a value for each turn at the node where the turn is made."""
    network, turns = city.network, city.turns
    node = network.link_tail[turns.arc_link[turns.turn_to]]
    return np.asarray(np.bincount(node, of_turns, len(network.nodes.id)), np.float64)


def _ranked(
    city: CityGraph, volumes: Volumes, node_score: Floats, count: int
) -> list[StudiedJunction]:
    """Describe the `count` junctions whose nodes score most in all, leaving out scores of 0."""
    network, turns = city.network, city.turns
    junction = city.node_junction
    score = np.bincount(junction, node_score)
    signals = _sum_by_node(city, 1.0 * (turns.control == ControlType.SIGNAL))
    trips = _sum_by_node(city, volumes.turn_trips * (turns.kind != TurnKind.INSIDE))
    delay_s = _sum_by_node(city, volumes.turn_delay_s)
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
