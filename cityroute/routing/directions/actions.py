"""What a driver can be told to do. Some actions come with a *detail*, which is a number."""

HEAD = 0  # The detail is an eighth of the compass, clockwise from north.
TURN_ROUND_AND_HEAD = 1
PASS_VIA = 2  # The detail is the via point's number.
ARRIVE = 3
CONTINUE = 4  # Only the street's name changes.
CONTINUE_STRAIGHT = 5
TURN = 6
KEEP = 7  # The detail is the side, as a `TurnKind`.
KEEP_THEN_TURN = 8  # The detail is the side to keep to.
TAKE_RAMP = 9  # The detail is the side, or 0.
MERGE = 10
BOARD = 11  # Board a ferry.
ENTER_RING = 12  # Enter a roundabout on which the leg ends.
LEAVE_RING = 13  # Leave a roundabout on which the leg began.
TAKE_EXIT = 14  # The detail is the roundabout's exit, counting from 1.
CROSS_RING = 15  # Cross a roundabout of one node. The detail is the turn, as a `TurnKind`.
