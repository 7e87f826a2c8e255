"""Where a driver steers left or right, though the turn is priced as something else.

The directions tell such a turn by its side, so a ban on that side has to hold for it too.
"""

import numpy as np

from cityroute.base.arrays import Array, Bools, Int8s, any_by
from cityroute.network.links import opposite
from cityroute.turns.classify import STRAIGHT_BELOW_DEG
from cityroute.turns.kinds import TurnKind
from cityroute.turns.links import STREET, Links
from cityroute.turns.movements import Movements


def sides(links: Links, before: Array, after: Array, movements: Movements) -> Int8s:
    """For each turn, `LEFT` or `RIGHT` if it is one of these, and else `NONE`.

    They are turns at a mini-roundabout, where the main road bends while a street runs straight on,
    and part-way through a junction of several nodes.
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
    turn, arm = links.arms(before)
    ahead = np.abs(links.angle(before[turn], arm)) < STRAIGHT_BELOW_DEG
    is_street = (links.tier[arm] == STREET) & links.network.link_drivable[arm]
    return any_by(turn, ahead & is_street, len(before))
