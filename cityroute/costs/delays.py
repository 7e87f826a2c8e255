"""A profile's price for each kind of turn: Λ = the manoeuvre + the wait + any holdup."""

import math
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Bools, Floats, Int8s
from cityroute.costs.profile import Profile, unbanned_turns
from cityroute.turns.kinds import ControlType, Obstacle, TurnKind


def passing_type(kind: Int8s, wait: Int8s) -> Int8s:
    """One number for each pair of a `TurnKind` and a `ControlType`."""
    return kind * np.int8(len(ControlType)) + wait


def delay_seconds(profile: Profile, drive_on: str) -> tuple[Floats, Floats]:
    """The price of each `passing_type`, and of each `Obstacle`."""
    controls, shares = profile["controls"], profile["signal_shares"]
    wait_s = [
        0.0 if wait is ControlType.SAME_SIGNAL else controls[wait.label] for wait in ControlType
    ]
    seconds = np.tile(wait_s, (len(TurnKind), 1))
    for kind, key in (_sides(drive_on) | {TurnKind.U_TURN: "across_traffic"}).items():
        seconds[kind, ControlType.SIGNAL] *= shares[key]
    seconds += manoeuvre_seconds(profile, drive_on)[0][:, None]
    return seconds.ravel(), np.array([controls[one.label] if one else 0.0 for one in Obstacle])


def manoeuvre_keys(profile: Profile, drive_on: str) -> dict[TurnKind, list[str]]:
    """The keys of `[turns]` that price each kind, the one that counts first."""
    given, sides = profile["turns"], _sides(drive_on)
    return {
        kind: [key for key in (kind.name.lower(), sides.get(kind, "")) if key in given]
        for kind in TurnKind
        if kind < TurnKind.NONE
    }


def manoeuvre_seconds(profile: Profile, drive_on: str) -> tuple[Floats, Bools]:
    """The price of each `TurnKind`, and whether it is banned. A banned one keeps its price."""
    seconds, banned = np.zeros(len(TurnKind)), np.zeros(len(TurnKind), np.bool_)
    given, prices = profile["turns"], unbanned_turns(profile)
    for kind, keys in manoeuvre_keys(profile, drive_on).items():
        seconds[kind] = next(prices[key] for key in keys if key in prices)
        banned[kind] = math.isinf(given[keys[0]])
    return seconds, banned


def _sides(drive_on: str) -> dict[TurnKind, str]:
    near, far = (
        (TurnKind.RIGHT, TurnKind.LEFT) if drive_on == "right" else (TurnKind.LEFT, TurnKind.RIGHT)
    )
    return {near: "with_traffic", far: "across_traffic"}


class EndpointCosts(NamedTuple):
    kerb_side: int  # 1 where traffic keeps right, and -1 where it keeps left.
    u_turn_ms: int  # Of turning round in the street, after a stop.
    u_turn_banned: bool
    walk_ms_per_m: float
    walk_share: float  # Of the walk that a point has even with nothing closed.


def endpoint_costs(profile: Profile, drive_on: str) -> EndpointCosts:
    seconds, banned = manoeuvre_seconds(profile, drive_on)
    return EndpointCosts(
        kerb_side=1 if drive_on == "right" else -1,
        u_turn_ms=round(1000 * seconds.item(TurnKind.U_TURN)),
        u_turn_banned=banned.item(TurnKind.U_TURN),
        walk_ms_per_m=3600 / profile["walk_to_road"]["speed"],
        walk_share=profile["walk_to_road"]["share"],
    )
