"""A walk as its driver sees it: what happens at the start of each piece."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numpy as np

from cityroute.base.arrays import Array, Floats
from cityroute.base.compiled import jitable, kernel
from cityroute.network.links import edge_of, opposite
from cityroute.network.model import Trait
from cityroute.routing.directions.layout import Layout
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
        ("swerve", np.float64),
        ("delay_ms", np.int64),
    ],
    align=True,
)
"""A junction of several nodes is *shown* at the first where the driver steers or takes a slip road.

That piece has the movement's kind and delay, and the piece by which the junction is left. The
junction's other pieces have none of these.
"""

_compiled = cache(kernel)


def suited(function: Function, weighted: WeightedGraph) -> Function:
    """Compiled for a prepared router. Beside a run of RLDA, it is not worth a first compilation."""
    return function if weighted.aware.hierarchy is None else cast(Function, _compiled(function))


@jitable
def track_of(layout: Layout, walk: PathCosts) -> Array:
    """A `PIECE` for each of the walk's."""
    track, ways, first = np.zeros(len(walk.link), PIECE), layout.ways, 0
    for at in range(len(track)):
        piece, link, turn = track[at], walk.link[at], walk.turn[at]
        piece["link"], piece["way"] = link, layout.edges.way[edge_of(link)]
        way, piece["pushed"] = piece["way"], layout.link_pushed[link]
        piece["name"], piece["traits"] = ways.name[way], ways.traits[way]
        piece["road_class"], piece["delay_ms"] = ways.road_class[way], walk.delay_ms[at]
        piece["swerve"] = swerve(layout.start_bearing, walk.link[max(at - 1, 0)], link)
        kind = layout.turn_kind[turn] if turn >= 0 else U_TURN if turn == U_TURN_AT_STOP else NONE
        piece["kind"], piece["turned"], piece["inside"] = kind, turn >= 0, kind == INSIDE
        piece["shown"] = piece["leaves"] = at
        if kind != INSIDE:
            if first < at and turn >= 0:
                _gather(track, first, at)
            first = at + 1
    return track


@jitable
def swerve(start_bearing: Floats, before: Any, after: Any) -> Any:
    """From the end of one link to the start of another, in degrees with right positive."""
    return (start_bearing[after] - (start_bearing[opposite(before)] + 180) + 180) % 360 - 180


@jitable
def _gather(track: Array, first: int, last: int) -> None:
    """Show the junction that these pieces cross, both included, at one of them."""
    shown, kind, delay_ms = first, track[last]["kind"], 0
    for at in range(last, first - 1, -1):
        piece = track[at]
        takes_slip_road = piece["traits"] & ~track[at - 1]["traits"] & SLIP_ROAD
        if takes_slip_road or abs(piece["swerve"]) >= STEERING_FROM_DEG:
            shown = at
        delay_ms += piece["delay_ms"]
        piece["kind"], piece["delay_ms"] = NONE, 0
    for at in range(first, last + 1):
        track[at]["shown"] = shown
    piece = track[shown]
    piece["kind"], piece["delay_ms"], piece["leaves"] = kind, delay_ms, last
