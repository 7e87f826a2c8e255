"""What a ban on left or right turns forbids, besides the movements of that class."""

import numpy as np

from cityroute.base.arrays import Bools, any_by
from cityroute.turns.build import Turns
from cityroute.turns.kinds import TurnKind


def banned_manoeuvres(turns: Turns, forbidden: Bools) -> Bools:
    """The turns that break a ban on some `TurnKind`s. In a junction only the whole movement can."""
    banned: Bools = forbidden.take(turns.kind)
    if forbidden.any():
        banned |= forbidden.take(turns.side) & (turns.kind != TurnKind.INSIDE)
    return banned


def final_arcs(turns: Turns, forbidden: Bools, lifted: Bools) -> Bools:
    """The arcs on which a trip may end: not those inside a junction, after steering a banned way.

    Driving on is another matter, since a left and a right may add up to going straight.
    """
    barred = np.zeros(len(turns.arc_link), np.bool_)
    if forbidden.any():
        inside = np.flatnonzero(turns.kind == TurnKind.INSIDE)
        tail, head = turns.turn_from[inside], turns.turn_to[inside]
        spoils = forbidden[turns.side[inside]] & ~lifted[inside]
        while not barred[head[spoils]].all():
            barred = any_by(head, spoils, len(barred))
            spoils |= barred[tail]
    return ~barred
