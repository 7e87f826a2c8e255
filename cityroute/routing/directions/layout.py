"""All that directions read of a city, in a form that a kernel can take."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

from cityroute.base.arrays import Bools, Floats, Int8s, Int32s
from cityroute.network.model import Edges, ShapePoints, Ways
from cityroute.routing.city import City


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
    start_bearing: Floats
    turn_kind: Int8s
    turn_entry: Int32s


_layouts = WeakKeyDictionary[City, Layout]()


def layout_of(city: City) -> Layout:
    return _layouts.get(city) or _layouts.setdefault(city, _gathered(city))


def _gathered(city: City) -> Layout:
    network, turns = city.network, city.turns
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
        turns.start_bearing,
        turns.kind,
        turns.entry,
    )
