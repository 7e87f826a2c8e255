"""Where a study's trips drive, and where they wait."""

from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Floats
from cityroute.network.links import edge_of
from cityroute.network.model import Network
from cityroute.routing.priced import PricedCity
from cityroute.routing.walk import Walk
from cityroute.turns.kinds import TurnKind


class Loads(NamedTuple):
    """Sums of weighted trips. A road driven in part counts in proportion."""

    edge_trips: Floats
    blind_edge_trips: Floats
    node_trips: Floats  # Of the best routes. A junction of several nodes counts a trip at one.
    node_delay_s: Floats

    @classmethod
    def none(cls, network: Network) -> "Loads":
        edges, nodes = len(network.edges.tail), len(network.nodes.id)
        return cls(np.zeros(edges), np.zeros(edges), np.zeros(nodes), np.zeros(nodes))

    def add(self, other: "Loads") -> None:
        for total, part in zip(self, other, strict=True):
            total += part

    def add_walks(self, priced: PricedCity, best: Walk, blind: Walk, weight: Floats) -> None:
        network = priced.network
        for walk, edge_trips in ((best, self.edge_trips), (blind, self.blind_edge_trips)):
            edge = edge_of(walk.link)
            whole_mm = np.rint(1000 * network.edges.length_m[edge])
            share = np.divide(walk.length_mm, whole_mm, out=np.ones(len(edge)), where=whole_mm > 0)
            np.add.at(edge_trips, edge, weight[walk.path] * share)
        turned = best.turn >= 0
        node, trips = network.link_tail[best.link[turned]], weight[best.path[turned]]
        leaves = priced.turns.kind[best.turn[turned]] != TurnKind.INSIDE.value
        np.add.at(self.node_trips, node, trips * leaves)
        np.add.at(self.node_delay_s, node, trips * best.delay_ms[turned] / 1000)
