"""A path in a driver's terms: the pieces of road driven and the junctions passed."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Floats, Int32s, Int64s
from cityroute.base.geodesy import turn_angle
from cityroute.network.links import edge_of, opposite
from cityroute.network.model import Trait
from cityroute.routing.ends import Paths
from cityroute.routing.engine import Engine
from cityroute.turns.kinds import TurnKind, Wait

STEERING_FROM_DEG = 10  # A smaller change of bearing is only how the road was drawn.


@dataclass(frozen=True)
class Passage:
    """One pass through a junction, or under a signal between junctions (of kind "none")."""

    kind: str
    control: str
    angle: float  # Degrees; right is positive.
    delay_s: float
    banned: bool
    street: str  # The one that it leads into.
    lat: float
    lon: float


class Walk(NamedTuple):
    """The pieces of a route in order: each a link, or the part of one that is driven."""

    link: Int32s
    turn: Int32s  # The turn into the piece; -1 at the start of a leg.
    length_m: Floats
    driving_ms: Int64s

    @classmethod
    def along(cls, engine: Engine, legs: list[Paths]) -> "Walk":
        arcs = np.concatenate([leg.arcs for leg in legs])
        turn = np.concatenate([engine.turns_of(leg) for leg in legs])
        start, stop = np.zeros(len(arcs)), np.ones(len(arcs))
        if len(arcs):
            spans = np.vstack([leg.span for leg in legs])
            start[turn < 0], stop[np.roll(turn < 0, -1)] = spans.T
        link, whole_ms = engine.city.turns.arc_link[arcs], engine.costs.arc_ms[arcs]
        before_ms, after_ms = ((whole_ms * at + 0.5).astype(np.int64) for at in (start, stop))
        length_m = engine.city.network.edges.length_m[edge_of(link)] * (stop - start)
        return cls(link, turn, length_m, after_ms - before_ms)


def passages(engine: Engine, walk: Walk) -> dict[int, tuple[Passage, int]]:
    """By the piece at whose start it is shown: each passage, and the piece by which it is left.

    A junction of several nodes is shown at the first where the driver steers or takes a slip road.
    """
    network, turns, costs = engine.city.network, engine.city.turns, engine.costs
    turned = walk.turn >= 0
    kinds = np.where(turned, turns.kind[walk.turn] if turned.any() else 0, TurnKind.NONE)
    on_slip_road = (
        network.ways.traits[network.edges.way[edge_of(walk.link)]] & Trait.SLIP_ROAD.value != 0
    )
    steers = np.abs(swerves(engine, walk)) >= STEERING_FROM_DEG
    steers |= on_slip_road & ~np.roll(on_slip_road, 1)

    passed = {}
    crossing: list[int] = []
    for piece in np.flatnonzero(turned).tolist():
        crossing.append(piece)
        leg_goes_on = piece + 1 < len(turned) and turned[piece + 1]
        if kinds[piece] == TurnKind.INSIDE and leg_goes_on:
            continue
        own, turn, link = walk.turn[crossing], walk.turn[piece], walk.link[piece]
        shown, crossing = crossing[int(np.argmax(steers[crossing]))], []
        kind = TurnKind(min(kinds[piece], TurnKind.NONE))
        delay_ms, banned = int(costs.turn_ms[own].sum()), bool(costs.turn_banned[own].any())
        if kind != TurnKind.NONE or delay_ms or banned:
            node = network.link_tail[walk.link[shown]]
            passage = Passage(
                kind=kind.name.lower(),
                control=Wait(turns.wait[turn]).label,
                angle=movement_angle(engine, turn),
                delay_s=delay_ms / 1000,
                banned=banned,
                street=network.street(link),
                lat=float(network.nodes.lat[node]),
                lon=float(network.nodes.lon[node]),
            )
            passed[shown] = passage, piece
    return passed


def swerves(engine: Engine, walk: Walk) -> Floats:
    """The change of bearing at the start of each piece; meaningless where a leg begins."""
    return angle_between(engine, np.roll(walk.link, 1), walk.link)


def movement_angle(engine: Engine, turn: int) -> float:
    """From the link by which a turn's junction was entered to the link by which it is left."""
    turns = engine.city.turns
    leaving = turns.arc_link[turns.turn_to[turn]]
    return round(float(angle_between(engine, turns.entry[turn], leaving)), 1)


def angle_between(engine: Engine, before: Int32s | int, after: Int32s | int) -> Floats:
    """From the end of one link to the start of another, with right positive."""
    bearings = engine.city.turns.start_bearing
    return turn_angle(np.asarray(bearings[opposite(before)] + 180), np.asarray(bearings[after]))
