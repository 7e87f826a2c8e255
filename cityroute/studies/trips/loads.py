"""Where a study's trips drive, and where they wait."""

from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Floats, Int8s, Int32s
from cityroute.base.compiled import kernel
from cityroute.network.links import edge_of
from cityroute.network.model import Network
from cityroute.routing.ends import Paths
from cityroute.routing.engine import Engine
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

    def add_paths(self, engine: Engine, best: Paths, blind: Paths, weight: Floats) -> None:
        network, arc_link = engine.city.network, engine.city.turns.arc_link
        _drive(arc_link, best, weight, self.edge_trips)
        _drive(arc_link, blind, weight, self.blind_edge_trips)
        prices = engine.city.turns.kind, engine.costs.turn_ms
        _wait(arc_link, network.link_tail, prices, best, engine.turns_of(best), weight, self)


@kernel
def _drive(arc_link: Int32s, paths: Paths, weight: Floats, edge_trips: Floats) -> None:
    for i in range(len(weight)):
        first, last = paths.first[i], paths.first[i + 1] - 1
        for k in range(first, last + 1):
            start = paths.span[i, 0] if k == first else 0.0
            stop = paths.span[i, 1] if k == last else 1.0
            edge_trips[edge_of(arc_link[paths.arcs[k]])] += weight[i] * (stop - start)


@kernel
def _wait(
    arc_link: Int32s,
    link_tail: Int32s,
    prices: tuple[Int8s, Int32s],
    paths: Paths,
    turns: Int32s,
    weight: Floats,
    loads: Loads,
) -> None:
    kind, turn_ms = prices
    node_trips, node_delay_s = loads.node_trips, loads.node_delay_s
    for i in range(len(weight)):
        for k in range(paths.first[i] + 1, paths.first[i + 1]):
            node = link_tail[arc_link[paths.arcs[k]]]
            node_trips[node] += weight[i] * (kind[turns[k]] != TurnKind.INSIDE.value)
            node_delay_s[node] += weight[i] * turn_ms[turns[k]] / 1000
