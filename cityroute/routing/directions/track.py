"""The *track* of a path: a record for each piece, with its road and the turn into it.

A piece is a link, or the part of one that is driven. Instructions and the list of junctions are
both derived from the track.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, TypeVar, cast
from weakref import WeakKeyDictionary

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int8s, Int32s
from cityroute.base.compiled import jitable, kernel
from cityroute.network.links import edge_of, opposite
from cityroute.network.model import Edges, ShapePoints, Trait, Ways
from cityroute.routing.paths import U_TURN_AT_STOP, PathCosts
from cityroute.routing.weighted_graph import WeightedGraph
from cityroute.turns.kinds import TurnKind

Function = TypeVar("Function", bound=Callable[..., Any])

STEERING_FROM_DEG = 10  # A smaller change of bearing is only how the road was drawn.

# Plain numbers, which Python and kernels treat alike. The first three also name a side, or none.
STRAIGHT, LEFT, RIGHT, U_TURN, ROUNDABOUT, RAMP, NONE, INSIDE = map(int, TurnKind)
RING, SLIP_ROAD = int(Trait.ROUNDABOUT), int(Trait.SLIP_ROAD)

PIECE = np.dtype(
    [
        ("link", np.int32),
        ("way", np.int32),
        ("name", np.int32),
        ("road_class", np.int8),
        ("traits", np.int8),
        ("pushed", np.bool_),
        ("kind", np.int8),  # A leg that ends inside a junction keeps `INSIDE`, and pays nothing.
        ("turned", np.bool_),  # Whether a turn leads into it, and not a stop.
        ("inside", np.bool_),
        ("shown", np.int32),
        ("leaves", np.int32),
        ("angle", np.float64),  # From the piece before, in degrees with right positive.
        ("delay_ms", np.int64),
    ],
    align=True,
)
"""One piece of a track.

A junction of several nodes spans several pieces. It is *shown* at the first of them where the
driver steers or takes a slip road, and each has that one's index in `shown`. The shown piece has
the whole movement's `kind` and `delay_ms`, and in `leaves` the index of the piece that leaves the
junction. The others have the kind `NONE` and no delay.
"""

_compiled = cache(kernel)


def compiled_if_prepared(function: Function, weighted: WeightedGraph) -> Function:
    """Return a jitable function compiled if the graph has a hierarchy, and otherwise as it is.

    Next to a run of RLDA, plain Python is quick enough, and it spares the first compilation.
    """
    return function if weighted.aware.hierarchy is None else cast(Function, _compiled(function))


class RoadArrays(NamedTuple):
    """The arrays of a city that directions read, in a form that a kernel can take."""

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


_road_arrays = WeakKeyDictionary[WeightedGraph, RoadArrays]()


def road_arrays(weighted: WeightedGraph) -> RoadArrays:
    """Return a weighted graph's `RoadArrays`, which are cached for as long as it lives."""
    return _road_arrays.get(weighted) or _road_arrays.setdefault(
        weighted, _collect_road_arrays(weighted)
    )


def _collect_road_arrays(weighted: WeightedGraph) -> RoadArrays:
    network, turns = weighted.network, weighted.turns
    return RoadArrays(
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


@jitable
def track_of(roads: RoadArrays, path_costs: PathCosts) -> Array:
    """Return a `PIECE` for each piece of some consecutive paths."""
    track, ways, first = np.zeros(len(path_costs.link), PIECE), roads.ways, 0
    for at in range(len(track)):
        piece, link, turn = track[at], path_costs.link[at], path_costs.turn[at]
        piece["link"], piece["way"] = link, roads.edges.way[edge_of(link)]
        way, piece["pushed"] = piece["way"], roads.link_pushed[link]
        piece["name"], piece["traits"] = ways.name[way], ways.traits[way]
        piece["road_class"], piece["delay_ms"] = ways.road_class[way], path_costs.delay_ms[at]
        piece["angle"] = bearing_change(roads.start_bearing, path_costs.link[max(at - 1, 0)], link)
        kind = roads.turn_kind[turn] if turn >= 0 else U_TURN if turn == U_TURN_AT_STOP else NONE
        piece["kind"], piece["turned"], piece["inside"] = kind, turn >= 0, kind == INSIDE
        piece["shown"] = piece["leaves"] = at
        if kind != INSIDE:
            if first < at and turn >= 0:
                _merge_junction(track, first, at)
            first = at + 1
    return track


@jitable
def bearing_change(start_bearing: Floats, before: Any, after: Any) -> Any:
    """The angle from the end of one link to the start of another, in degrees, right positive."""
    return (start_bearing[after] - (start_bearing[opposite(before)] + 180) + 180) % 360 - 180


@jitable
def _merge_junction(track: Array, first: int, last: int) -> None:
    """Move the kind and delay of a junction's pieces, `first` to `last` inclusive, onto one."""
    shown, kind, delay_ms = first, track[last]["kind"], 0
    for at in range(last, first - 1, -1):
        piece = track[at]
        takes_slip_road = piece["traits"] & ~track[at - 1]["traits"] & SLIP_ROAD
        if takes_slip_road or abs(piece["angle"]) >= STEERING_FROM_DEG:
            shown = at
        delay_ms += piece["delay_ms"]
        piece["kind"], piece["delay_ms"] = NONE, 0
    for at in range(first, last + 1):
        track[at]["shown"] = shown
    piece = track[shown]
    piece["kind"], piece["delay_ms"], piece["leaves"] = kind, delay_ms, last
