"""The prices that belong to a trip's ends and stops, and to no arc or turn."""

from typing import NamedTuple

from cityroute.costs.delays import manoeuvre_seconds
from cityroute.costs.profile import Profile
from cityroute.turns.kinds import TurnKind


class AtEnds(NamedTuple):
    kerb_side: int  # 1 where traffic keeps right, and -1 where it keeps left.
    u_turn_ms: int  # Of turning round in the street, after a stop.
    u_turn_banned: bool
    walk_ms_per_m: float
    walk_share: float  # Of the walk that a point has even with nothing closed.


def price_ends(profile: Profile, drive_on: str) -> AtEnds:
    seconds, banned = manoeuvre_seconds(profile, drive_on)
    return AtEnds(
        kerb_side=1 if drive_on == "right" else -1,
        u_turn_ms=round(1000 * seconds.item(TurnKind.U_TURN)),
        u_turn_banned=banned.item(TurnKind.U_TURN),
        walk_ms_per_m=3600 / profile["walk_to_road"]["speed"],
        walk_share=profile["walk_to_road"]["share"],
    )
