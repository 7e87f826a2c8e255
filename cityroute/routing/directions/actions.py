"""What a driver can be told to do. Some actions come with a *detail*, which is a number."""

HEAD = 0  # The detail is an eighth of the compass, clockwise from north.
TURN_ROUND_AND_HEAD = 1
PASS_VIA = 2  # The via point's number.
ARRIVE = 3
CONTINUE = 4  # Only the street's name changes.
CONTINUE_STRAIGHT = 5
TURN = 6
KEEP = 7  # The side, as a `TurnKind`.
KEEP_THEN_TURN = 8
TAKE_RAMP = 9  # The side, or 0.
MERGE = 10
BOARD = 11
ENTER_RING = 12
LEAVE_RING = 13
TAKE_EXIT = 14  # Of a roundabout, counting from 1.
CROSS_RING = 15  # One that is a single node. The turn there, as a `TurnKind`.
