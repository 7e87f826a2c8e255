"""All that directions read of a city, in a form that a kernel can take."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

from cityroute.base.arrays import Bools, Floats, Int8s, Int32s
from cityroute.network.model import Edges, ShapePoints, Ways
from cityroute.routing.weighted_graph import WeightedGraph


class Layout(NamedTuple):
    edges: Edges
    points: ShapePoints
    ways: Ways
    node_exit: Int32s
    first_link_out: Int32s
    links_out: Int32s
    link_tail: Int32s
    link_access: Int8s
    link_drivable: Bools
    link_pushed: Bools
    start_bearing: Floats
    turn_kind: Int8s
    turn_entry: Int32s


_layouts = WeakKeyDictionary[WeightedGraph, Layout]()


def layout_of(weighted: WeightedGraph) -> Layout:
    return _layouts.get(weighted) or _layouts.setdefault(weighted, _gathered(weighted))


def _gathered(weighted: WeightedGraph) -> Layout:
    network, turns = weighted.network, weighted.turns
    return Layout(
        network.edges,
        network.points,
        network.ways,
        network.nodes.exit,
        network.first_link_out,
        network.links_out,
        network.link_tail,
        network.link_access,
        network.link_drivable,
        network.by_link(weighted.costs.pushed),
        turns.start_bearing,
        turns.kind,
        turns.entry,
    )
