"""All that directions read of a city, in a form that a kernel can take."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

from cityroute.base.arrays import Bools, Floats, Int8s, Int32s
from cityroute.network.model import Edges, ShapePoints, Ways
from cityroute.routing.priced import PricedCity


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


_layouts = WeakKeyDictionary[PricedCity, Layout]()


def layout_of(priced: PricedCity) -> Layout:
    return _layouts.get(priced) or _layouts.setdefault(priced, _gathered(priced))


def _gathered(priced: PricedCity) -> Layout:
    network, turns = priced.network, priced.turns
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
        network.by_link(priced.costs.pushed),
        turns.start_bearing,
        turns.kind,
        turns.entry,
    )
