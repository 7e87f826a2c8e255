"""The junctions at which a study's trips lose the most time."""

from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Int32s
from cityroute.base.components import components
from cityroute.network.links import edge_of
from cityroute.routing.city import City
from cityroute.studies.trips.loads import Loads
from cityroute.turns.kinds import TurnKind, Wait


class CostlyJunction(NamedTuple):
    lat: float
    lon: float
    streets: list[str]  # The most important first.
    signals: bool
    trips: float
    delay_s: float  # Of all its trips together.


def costliest_junctions(city: City, loads: Loads, count: int) -> list[CostlyJunction]:
    """From the costliest down. A crossing of divided roads is one junction."""
    network, turns = city.network, city.turns
    junction = _junction_of_nodes(city)
    delay_s = np.bincount(junction, loads.node_delay_s)
    signalled = junction[
        network.link_tail[turns.arc_link[turns.turn_to[turns.wait == Wait.SIGNAL]]]
    ]
    found = []
    for number in np.argsort(-delay_s, kind="stable")[: min(count, np.count_nonzero(delay_s))]:
        nodes = np.flatnonzero(junction == number)
        busiest = nodes[np.argmax(loads.node_delay_s[nodes])]
        links = [link for node in nodes.tolist() for link in network.leaving(node)]
        links.sort(key=lambda link: network.ways.road_class[network.edges.way[edge_of(link)]])
        found.append(
            CostlyJunction(
                lat=float(network.nodes.lat[busiest]),
                lon=float(network.nodes.lon[busiest]),
                streets=list(dict.fromkeys(filter(None, map(network.street, links)))),
                signals=number in signalled,
                trips=float(loads.node_trips[nodes].sum()),
                delay_s=float(delay_s[number]),
            )
        )
    return found


def _junction_of_nodes(city: City) -> Int32s:
    network, turns = city.network, city.turns
    inner = turns.arc_link[turns.turn_to[turns.kind == TurnKind.INSIDE]]
    return components(len(network.nodes.id), network.link_tail[inner], network.link_head[inner])
