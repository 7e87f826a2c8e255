"""Finding the turns where a driver steers left or right, though they have another `TurnKind`.

Directions say "turn left" or "turn right" there, so a user's ban on that side must hold too.
"""

import numpy as np

from cityroute.base.arrays import Array, Bools, Int8s, any_by
from cityroute.network.links import opposite
from cityroute.turns.classify import STRAIGHT_BELOW_DEG
from cityroute.turns.kinds import TurnKind
from cityroute.turns.links import STREET, Links
from cityroute.turns.movements import Movements


def steering_sides(links: Links, before: Array, after: Array, movements: Movements) -> Int8s:
    """Return `LEFT` or `RIGHT` for each turn that steers without being of that kind; else `NONE`.

    Such turns occur at a mini-roundabout, where the main road bends while a street runs straight
    on, and part-way through a junction of several nodes. `before` and `after` are each turn's
    links.
    """
    side = np.full(len(before), TurnKind.NONE, np.int8)
    turn = np.flatnonzero(
        ~np.isin(movements.kind, (TurnKind.LEFT, TurnKind.RIGHT, TurnKind.U_TURN))
    )
    angle = links.angle(before[turn], after[turn])
    steers = (np.abs(angle) >= STRAIGHT_BELOW_DEG) & (after[turn] != opposite(before[turn]))
    turn, angle = turn[steers], angle[steers]
    before, after, kind = before[turn], after[turn], movements.kind[turn]

    mini_roundabout = (kind == TurnKind.ROUNDABOUT) & ~links.ring[after]
    follows_road = (kind == TurnKind.STRAIGHT) | (kind == TurnKind.NONE)
    alone = (movements.entry[turn] == before) & ~links.ring[before] & ~links.ring[after]
    bends_off = follows_road & alone & _street_runs_on(links, before)
    told = mini_roundabout | bends_off | (kind == TurnKind.INSIDE)
    side[turn[told]] = np.where(angle[told] < 0, TurnKind.LEFT, TurnKind.RIGHT)
    return side


def _street_runs_on(links: Links, before: Array) -> Bools:
    """Whether a drivable street leaves straight ahead from the end of each link."""
    turn, arm = links.arms(before)
    ahead = np.abs(links.angle(before[turn], arm)) < STRAIGHT_BELOW_DEG
    is_street = (links.tier[arm] == STREET) & links.network.link_drivable[arm]
    return any_by(turn, ahead & is_street, len(before))
