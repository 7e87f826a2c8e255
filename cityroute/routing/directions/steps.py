"""Directions: each manoeuvre, its street, and the distance and delay up to the next."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from cityroute.base.arrays import Array, Floats
from cityroute.base.geodesy import Point
from cityroute.network.model import RoadClass
from cityroute.routing.directions import actions
from cityroute.routing.directions.layout import layout_of
from cityroute.routing.directions.narrator import MANOEUVRES, narrate
from cityroute.routing.directions.passages import Track
from cityroute.routing.directions.signs import listed, towards
from cityroute.routing.directions.track import LEFT, RIGHT, STRAIGHT, suited
from cityroute.routing.priced import PricedCity
from cityroute.routing.walk import Walk

_COMPASS = ("north", "northeast", "east", "southeast", "south", "southwest", "west", "northwest")
_TURNS = ("go straight", "turn left", "turn right", "make a U-turn")
_STEPS = int(RoadClass.STEPS)
_PATHS = {int(kind): f"the {kind.name.lower()}" for kind in RoadClass if kind > RoadClass.FERRY}
_PLAIN = {
    actions.ARRIVE: "Arrive",
    actions.CONTINUE: "Continue",
    actions.CONTINUE_STRAIGHT: "Continue straight",
    actions.MERGE: "Merge",
    actions.BOARD: "Board the ferry",
    actions.ENTER_RING: "Enter the roundabout",
    actions.LEAVE_RING: "Leave the roundabout",
}


@dataclass(frozen=True)
class Step:
    """A manoeuvre, and the drive from it to the next one.

    `delay_s` is the manoeuvre's own delay plus that of the junctions crossed before the next.
    """

    manoeuvre: str  # depart, straight, left, right, u_turn, roundabout, ramp, via or arrive
    instruction: str
    street: str
    distance_m: float
    driving_s: float
    delay_s: float
    lat: float
    lon: float
    exit: int | None = None  # Which exit of a roundabout.
    ref: str = ""  # The street's number, such as "A 9".
    exit_number: str = ""  # Of a motorway's exit.
    towards: str = ""  # What the signs say.


def cues_of(priced: PricedCity, walk: Walk, stops: Floats, *, tells_vias: bool = True) -> Array:
    return suited(narrate, priced)(layout_of(priced), walk, stops, tells_vias)


def describe(track: Track, stops: list[Point]) -> list[Step]:
    """`stops` are the places on the road at which the legs begin and end."""
    names, steps, before, was_pushed = track.priced.network.names, [], "", False
    for cue in cues_of(*track, np.array(stops)).tolist():
        _, manoeuvre, action, detail, name, ref, number, roads, places, kind, pushed = cue[:11]
        lat, lon, distance_m, driving_s, delay_s = cue[13:]
        exit_number = listed(names[number]) if number else ""
        signed = towards(names[roads], names[places]) if roads or places else ""
        road = names[name] or _PATHS.get(kind, "")
        if name and kind == _STEPS:
            road = f"the steps of {road}"
        instruction, joint = _wording(manoeuvre, action, detail, exit_number, road == before)
        if joint and (name or (road not in ("", before) and action != actions.ARRIVE)):
            instruction = f"{instruction} {joint} {road}"
        if signed:
            instruction = f"{instruction} towards {signed}"
        if pushed != was_pushed and action != actions.ARRIVE:
            instruction += ", pushing the bicycle" if pushed else ", riding again"
        steps.append(
            Step(
                MANOEUVRES[manoeuvre],
                instruction,
                names[name],
                distance_m,
                driving_s,
                delay_s,
                lat,
                lon,
                detail if action == actions.TAKE_EXIT else None,
                names[ref],
                exit_number,
                signed,
            )
        )
        before, was_pushed = road, pushed
    return steps


@lru_cache(4096)
def _wording(
    manoeuvre: int, action: int, detail: int, exit_number: str, stays: bool
) -> tuple[str, str]:
    """What to do, and the word that joins it to the street, if that is to be named."""
    joint = "onto"
    if action == actions.PASS_VIA:
        joint = ""
    elif action in (actions.HEAD, actions.TURN_ROUND_AND_HEAD, actions.ARRIVE) or (
        stays and manoeuvre == STRAIGHT and action in (actions.KEEP, actions.CONTINUE)
    ):
        joint = "on"
    elif stays and manoeuvre in (LEFT, RIGHT):
        joint = "to stay on"
    return _opening(manoeuvre, action, detail, exit_number), joint


def _opening(manoeuvre: int, action: int, detail: int, exit_number: str) -> str:
    match action:
        case actions.HEAD:
            return f"Head {_COMPASS[detail]}" if detail >= 0 else "Depart"
        case actions.TURN_ROUND_AND_HEAD:
            return f"Turn round and head {_COMPASS[detail]}"
        case actions.PASS_VIA:
            return f"Pass via point {detail}"
        case actions.TURN:
            return _TURNS[manoeuvre][0].upper() + _TURNS[manoeuvre][1:]
        case actions.KEEP:
            return f"Keep {MANOEUVRES[detail]}"
        case actions.KEEP_THEN_TURN:
            return f"Keep {MANOEUVRES[detail]}, then {_TURNS[manoeuvre]}"
        case actions.TAKE_RAMP:
            ramp = f"Take exit {exit_number}" if exit_number else "Take the ramp"
            return f"{ramp} on the {MANOEUVRES[detail]}" if detail else ramp
        case actions.TAKE_EXIT:
            return f"At the roundabout, take exit {detail}"
        case actions.CROSS_RING:
            return f"At the roundabout, {_TURNS[detail] if detail <= RIGHT else 'turn back'}"
    return _PLAIN[action]
