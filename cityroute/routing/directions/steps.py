"""Directions in words: each manoeuvre, its street, and the distance and delay up to the next."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from cityroute.base.arrays import Array, Floats
from cityroute.base.geodesy import Point
from cityroute.base.language import gettext_noop, tr, use_language
from cityroute.network.model import RoadClass
from cityroute.routing.directions import actions
from cityroute.routing.directions.narrator import MANOEUVRES, narrate
from cityroute.routing.directions.track import (
    LEFT,
    RIGHT,
    STRAIGHT,
    compiled_if_prepared,
    road_arrays,
)
from cityroute.routing.paths import PathCosts
from cityroute.routing.weighted_graph import WeightedGraph

MOST_NAMED = 4  # Of a sign's roads or places. A driver takes in no more.

_COMPASS = (
    gettext_noop("north"),
    gettext_noop("northeast"),
    gettext_noop("east"),
    gettext_noop("southeast"),
    gettext_noop("south"),
    gettext_noop("southwest"),
    gettext_noop("west"),
    gettext_noop("northwest"),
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
    weighted: WeightedGraph, path_costs: PathCosts, stops: Floats, *, announce_vias: bool = True
) -> Array:
    """Return the `CUE` of each step of some consecutive paths: see `narrate`."""
    return compiled_if_prepared(narrate, weighted)(
        road_arrays(weighted), path_costs, stops, announce_vias
    )


def describe(weighted: WeightedGraph, path_costs: PathCosts, stops: list[Point]) -> list[Step]:
    """Write a route's steps in its city's language.

    `stops` are the places on the road at which its legs begin and end.
    """
    with use_language(weighted.city.language):
        return _steps(weighted, path_costs, stops)


def _steps(weighted: WeightedGraph, path_costs: PathCosts, stops: list[Point]) -> list[Step]:
    names, steps, before, was_pushed = weighted.network.names, [], "", False
    for cue in cues_of(weighted, path_costs, np.array(stops)).tolist():
        _, manoeuvre, action, detail, name, ref, number, roads, places, kind, pushed = cue[:11]
        lat, lon, distance_m, driving_s, delay_s = cue[13:]
        exit_number = _listed(names[number]) if number else ""
        signed = towards(names[roads], names[places]) if roads or places else ""
        road = names[name] or tr(_PATHS.get(kind, ""))
        if name and kind == _STEPS:
            road = tr("the steps of {road}", road=road)
        instruction, template = _wording(
            weighted.city.language, manoeuvre, action, detail, exit_number, road == before
        )
        if template and (name or (road not in ("", before) and action != actions.ARRIVE)):
            instruction = template.format(action=instruction, road=road)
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
    """Return an instruction without its street, and the template that adds the street, or "".

    `stays` says that the street is that of the step before. `_language` only keys the cache.
    """
    template = tr("{action} onto {road}")
    if action == actions.PASS_VIA:
        template = ""
    elif action == actions.ARRIVE:
        template = tr("Arrive on {road}")
    elif action in (actions.HEAD, actions.TURN_ROUND_AND_HEAD) or (
        stays and manoeuvre == STRAIGHT and action in (actions.KEEP, actions.CONTINUE)
    ):
        template = tr("{action} on {road}")
    elif stays and manoeuvre in (LEFT, RIGHT):
        template = tr("{action} to stay on {road}")
    opening = _opening(manoeuvre, action, detail, exit_number)
    return opening[0].upper() + opening[1:], template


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


def towards(roads: str, places: str) -> str:
    """Word a sign from OSM's lists of roads and of places, as in "A 9: Airport, Harbour"."""
    return ": ".join(_listed(text) for text in (roads, places) if text)


def _listed(text: str) -> str:
    """Join the first `MOST_NAMED` values of a semicolon-separated OSM list with commas."""
    return ", ".join([part.strip() for part in text.split(";") if part.strip()][:MOST_NAMED])
