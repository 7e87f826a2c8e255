"""A profile's delay for each kind of turn, and its costs at the ends of a trip.

A turn's delay is Λ = the manoeuvre + the wait at its control + any obstacle. `drive_on` is "left"
or "right", and says which of the two turns crosses oncoming traffic.
"""

import math
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Bools, Floats, Int8s
from cityroute.costs.profile import Profile, unbanned_turns
from cityroute.turns.kinds import ControlType, Obstacle, TurnKind


def delay_class(kind: Int8s, control: Int8s) -> Int8s:
    """Return one index for each pair of a `TurnKind` and a `ControlType`."""
    return kind * np.int8(len(ControlType)) + control


def delay_seconds(profile: Profile, drive_on: str) -> tuple[Floats, Floats]:
    """Return the delay in seconds of each `delay_class`, and that of each `Obstacle`."""
    controls, shares = profile["controls"], profile["signal_shares"]
    control_s = [
        0.0 if control is ControlType.SAME_SIGNAL else controls[control.label]
        for control in ControlType
    ]
    seconds = np.tile(control_s, (len(TurnKind), 1))
    for kind, key in (_side_keys(drive_on) | {TurnKind.U_TURN: "across_traffic"}).items():
        seconds[kind, ControlType.SIGNAL] *= shares[key]
    seconds += manoeuvre_seconds(profile, drive_on)[0][:, None]
    return seconds.ravel(), np.array(
        [controls[obstacle.label] if obstacle else 0.0 for obstacle in Obstacle]
    )


def manoeuvre_keys(profile: Profile, drive_on: str) -> dict[TurnKind, list[str]]:
    """Return the keys of `[turns]` that price each kind of turn, in order of precedence.

    "left" and "right", if the profile has them, outrank "across_traffic" and "with_traffic".
    """
    given, sides = profile["turns"], _side_keys(drive_on)
    return {
        kind: [key for key in (kind.name.lower(), sides.get(kind, "")) if key in given]
        for kind in TurnKind
        if kind < TurnKind.NONE
    }


def manoeuvre_seconds(profile: Profile, drive_on: str) -> tuple[Floats, Bools]:
    """Return each `TurnKind`'s manoeuvre delay in seconds, and whether the profile bans it.

    A banned kind keeps the delay that it had before the ban, which a turn-blind route pays.
    """
    seconds, banned = np.zeros(len(TurnKind)), np.zeros(len(TurnKind), np.bool_)
    given, prices = profile["turns"], unbanned_turns(profile)
    for kind, keys in manoeuvre_keys(profile, drive_on).items():
        seconds[kind] = next(prices[key] for key in keys if key in prices)
        banned[kind] = math.isinf(given[keys[0]])
    return seconds, banned


def _side_keys(drive_on: str) -> dict[TurnKind, str]:
    """Map `LEFT` and `RIGHT` to the profile keys "with_traffic" and "across_traffic"."""
    near, far = (
        (TurnKind.RIGHT, TurnKind.LEFT) if drive_on == "right" else (TurnKind.LEFT, TurnKind.RIGHT)
    )
    return {near: "with_traffic", far: "across_traffic"}


class EndpointCosts(NamedTuple):
    """The costs that arise at a trip's origin, destination and via points, outside the graph."""

    kerb_side: int  # 1 where traffic keeps right, and -1 where it keeps left.
    u_turn_ms: int  # The delay of turning round in the street after a stop.
    u_turn_banned: bool
    walk_ms_per_m: float  # The pace on foot between a point and its road.
    walk_share: float  # The share charged of the walk that a point has even with nothing closed.


def endpoint_costs(profile: Profile, drive_on: str) -> EndpointCosts:
    """Return a profile's `EndpointCosts`, with no extra U-turn delay for a long vehicle."""
    seconds, banned = manoeuvre_seconds(profile, drive_on)
    return EndpointCosts(
        kerb_side=1 if drive_on == "right" else -1,
        u_turn_ms=round(1000 * seconds.item(TurnKind.U_TURN)),
        u_turn_banned=banned.item(TurnKind.U_TURN),
        walk_ms_per_m=3600 / profile["walk_to_road"]["speed"],
        walk_share=profile["walk_to_road"]["share"],
    )
