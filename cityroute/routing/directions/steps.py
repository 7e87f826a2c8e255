"""Directions: each manoeuvre, its street, and the distance and delay up to the next."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from cityroute.base.arrays import Array, Floats
from cityroute.base.geodesy import Point
from cityroute.base.language import gettext_noop, tr, use_language
from cityroute.network.model import RoadClass
from cityroute.routing.directions import actions
from cityroute.routing.directions.layout import layout_of
from cityroute.routing.directions.narrator import MANOEUVRES, narrate
from cityroute.routing.directions.passages import Track
from cityroute.routing.directions.signs import listed, towards
from cityroute.routing.directions.track import LEFT, RIGHT, STRAIGHT, suited
from cityroute.routing.paths import PathCosts
from cityroute.routing.weighted_graph import WeightedGraph

_COMPASS = (
    *(
        gettext_noop("north"),
        gettext_noop("northeast"),
        gettext_noop("east"),
        gettext_noop("southeast"),
    ),
    *(
        gettext_noop("south"),
        gettext_noop("southwest"),
        gettext_noop("west"),
        gettext_noop("northwest"),
    ),
)
_TURNS = (
    gettext_noop("go straight"),
    gettext_noop("turn left"),
    gettext_noop("turn right"),
    gettext_noop("make a U-turn"),
)
_STEPS = int(RoadClass.STEPS)
_PATHS = {int(kind): f"the {kind.name.lower()}" for kind in RoadClass if kind > RoadClass.FERRY}
_PLAIN = {
    actions.ARRIVE: gettext_noop("Arrive"),
    actions.CONTINUE: gettext_noop("Continue"),
    actions.CONTINUE_STRAIGHT: gettext_noop("Continue straight"),
    actions.MERGE: gettext_noop("Merge"),
    actions.BOARD: gettext_noop("Board the ferry"),
    actions.ENTER_RING: gettext_noop("Enter the roundabout"),
    actions.LEAVE_RING: gettext_noop("Leave the roundabout"),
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


def cues_of(
    weighted: WeightedGraph, walk: PathCosts, stops: Floats, *, tells_vias: bool = True
) -> Array:
    return suited(narrate, weighted)(layout_of(weighted), walk, stops, tells_vias)


def describe(track: Track, stops: list[Point]) -> list[Step]:
    """`stops` are the places on the road at which the legs begin and end."""
    with use_language(track.weighted.city.language):
        return _steps(track, stops)


def _steps(track: Track, stops: list[Point]) -> list[Step]:
    names, steps, before, was_pushed = track.weighted.network.names, [], "", False
    for cue in cues_of(*track, np.array(stops)).tolist():
        _, manoeuvre, action, detail, name, ref, number, roads, places, kind, pushed = cue[:11]
        lat, lon, distance_m, driving_s, delay_s = cue[13:]
        exit_number = listed(names[number]) if number else ""
        signed = towards(names[roads], names[places]) if roads or places else ""
        road = names[name] or tr(_PATHS.get(kind, ""))
        if name and kind == _STEPS:
            road = tr("the steps of {road}", road=road)
        instruction, joint = _wording(
            track.weighted.city.language, manoeuvre, action, detail, exit_number, road == before
        )
        if joint and (name or (road not in ("", before) and action != actions.ARRIVE)):
            instruction = joint.format(action=instruction, road=road)
        if signed:
            instruction = tr("{action} towards {signs}", action=instruction, signs=signed)
        if pushed != was_pushed and action != actions.ARRIVE:
            instruction += tr(", pushing the bicycle") if pushed else tr(", riding again")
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
    _language: str, manoeuvre: int, action: int, detail: int, exit_number: str, stays: bool
) -> tuple[str, str]:
    """What to do, and the template that joins it to the street, if that is to be named."""
    joint = tr("{action} onto {road}")
    if action == actions.PASS_VIA:
        joint = ""
    elif action == actions.ARRIVE:
        joint = tr("Arrive on {road}")
    elif action in (actions.HEAD, actions.TURN_ROUND_AND_HEAD) or (
        stays and manoeuvre == STRAIGHT and action in (actions.KEEP, actions.CONTINUE)
    ):
        joint = tr("{action} on {road}")
    elif stays and manoeuvre in (LEFT, RIGHT):
        joint = tr("{action} to stay on {road}")
    opening = _opening(manoeuvre, action, detail, exit_number)
    return opening[0].upper() + opening[1:], joint


def _opening(manoeuvre: int, action: int, detail: int, exit_number: str) -> str:
    match action:
        case actions.HEAD:
            return tr("Head {way}", way=tr(_COMPASS[detail])) if detail >= 0 else tr("Depart")
        case actions.TURN_ROUND_AND_HEAD:
            return tr("Turn round and head {way}", way=tr(_COMPASS[detail]))
        case actions.PASS_VIA:
            return tr("Pass via point {number}", number=detail)
        case actions.TURN:
            return tr(_TURNS[manoeuvre])
        case actions.KEEP:
            return tr("Keep {side}", side=tr(MANOEUVRES[detail]))
        case actions.KEEP_THEN_TURN:
            side, turn = tr(MANOEUVRES[detail]), tr(_TURNS[manoeuvre])
            return tr("Keep {side}, then {turn}", side=side, turn=turn)
        case actions.TAKE_RAMP:
            ramp = tr("Take the ramp")
            if exit_number:
                ramp = tr("Take exit {number}", number=exit_number)
            side = tr(MANOEUVRES[detail])
            return tr("{action} on the {side}", action=ramp, side=side) if detail else ramp
        case actions.TAKE_EXIT:
            return tr("At the roundabout, take exit {number}", number=detail)
        case actions.CROSS_RING:
            turn = tr(_TURNS[detail]) if detail <= RIGHT else tr("turn back")
            return tr("At the roundabout, {turn}", turn=turn)
    return tr(_PLAIN[action])
