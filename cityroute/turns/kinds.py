"""What decides a turn's delay: what the driver does, what controls it, and what is in the way."""

from enum import IntEnum


class TurnKind(IntEnum):
    """The manoeuvre that a turn is priced as."""

    STRAIGHT = 0
    LEFT = 1
    RIGHT = 2
    U_TURN = 3
    ROUNDABOUT = 4  # Entering a roundabout.
    RAMP = 5  # Joining or leaving a motorway.
    NONE = 6  # Only following the road.
    INSIDE = 7  # Part-way through a junction of several nodes, which is priced on leaving it.


COUNTED_TURNS = ("straight", "left", "right", "u_turn")
"""The names of the first four `TurnKind`s, which are those that a route counts."""


class ControlType(IntEnum):
    """The right of way at a turn. Up to `SIGNAL`, a higher value is a more severe control."""

    PRIORITY = 0
    NONE = 1  # No signs, and roads of equal rank.
    MINOR = 2  # No signs, and a more important road to yield to.
    GIVE_WAY = 3
    STOP = 4
    SIGNAL = 5
    SAME_SIGNAL = 6  # Under a set of signals at which the driver has waited already.

    @property
    def label(self) -> str:
        return "signal" if self is ControlType.SAME_SIGNAL else self.name.lower()


class Obstacle(IntEnum):
    """A cause of delay that adds to the control's. Of several in a movement, the highest counts."""

    NONE = 0
    SPEED_BUMP = 1
    PEDESTRIAN_SIGNAL = 2
    UNMARKED_CROSSING = 3  # Of main roads, which is likely to have a signal that the map lacks.
    LEVEL_CROSSING = 4
    TOLL_BOOTH = 5

    @property
    def label(self) -> str:
        return self.name.lower() if self else ""
