"""Deciding where a driver needs to be told something, and what. The words come later."""

import math
from typing import Any

import numpy as np

from cityroute.base.arrays import Array, Floats
from cityroute.base.compiled import jitable
from cityroute.network.links import edge_of, is_backward, opposite
from cityroute.network.model import Access, RoadClass, Trait
from cityroute.routing.directions import actions
from cityroute.routing.directions.forks import SERVICE, find_forks
from cityroute.routing.directions.layout import Layout
from cityroute.routing.directions.signs import read_sign
from cityroute.routing.directions.track import (
    INSIDE,
    LEFT,
    NONE,
    RAMP,
    RIGHT,
    RING,
    ROUNDABOUT,
    SLIP_ROAD,
    STRAIGHT,
    U_TURN,
    swerve,
    track_of,
)
from cityroute.routing.paths import U_TURN_AT_STOP, PathCosts
from cityroute.turns.classify import STRAIGHT_BELOW_DEG

EARLY_FORK_M = 30.0  # A slip road that leaves this far before its turn needs a word of its own.
FLEETING_M = 75.0  # A name that lasts less than this, under ten seconds, is not worth a step.
INTERLUDE_M = 400.0  # Nor is that of a bridge or a square, after which the old name returns.

MANOEUVRES = (
    "straight",
    "left",
    "right",
    "u_turn",
    "roundabout",
    "ramp",
    "depart",
    "via",
    "arrive",
)
_DEPART, _VIA, _ARRIVE = range(RAMP + 1, len(MANOEUVRES))
_FERRY, _TRUNK, _STEPS = int(RoadClass.FERRY), int(RoadClass.TRUNK), int(RoadClass.STEPS)
_OPEN, _MOTORROAD = int(Access.OPEN), int(Trait.MOTORROAD)

CUE = np.dtype(
    [
        *((name, np.int32) for name in ("piece", "manoeuvre", "action", "detail")),
        # Texts, as indices into the network's names.
        *((name, np.int32) for name in ("name", "ref", "exit_number", "to_roads", "to_places")),
        ("road_class", np.int8),
        ("pushed", np.bool_),
        ("from_expressway", np.bool_),
        *((name, np.float64) for name in ("angle", "lat", "lon")),
        *((name, np.float64) for name in ("distance_m", "driving_s", "delay_s")),  # To the next.
    ],
    align=True,
)
"""A step, in numbers."""


@jitable
def narrate(layout: Layout, walk: PathCosts, stops: Floats, tells_vias: bool) -> Array:
    """The `CUE` of each step. `stops` are the (lat, lon) at which paths begin and end."""
    track = track_of(layout, walk)
    cues = _cues(layout, walk, track, stops, tells_vias)
    along_mm = np.zeros(len(track) + 1, np.int64)
    for at in range(len(track)):
        along_mm[at + 1] = along_mm[at] + walk.length_mm[at]
    cues = _without_chatter(cues, along_mm)
    for number in range(len(cues) - 1):
        cue, until, driving_ms, delay_ms = cues[number], cues[number + 1]["piece"], 0, 0
        for at in range(cue["piece"], until):
            driving_ms += walk.driving_ms[at]
            delay_ms += track[at]["delay_ms"]
        cue["distance_m"] = (along_mm[until] - along_mm[cue["piece"]]) / 1000
        cue["driving_s"], cue["delay_s"] = driving_ms / 1000, delay_ms / 1000
    return cues


@jitable
def _cues(layout: Layout, walk: PathCosts, track: Array, stops: Floats, tells_vias: bool) -> Array:
    cues = np.zeros(len(track) + len(stops), CUE)
    forks, refs = find_forks(layout, track), layout.ways.ref
    count, told_until, vias = 1, 0, 0
    cues[0]["manoeuvre"], cues[0]["lat"], cues[0]["lon"] = _DEPART, stops[0, 0], stops[0, 1]
    cues[0]["detail"] = _compass(layout, track[0]["link"], walk.from_mm[0]) if len(track) else -1
    if len(track):
        turns_round = walk.turn[0] == U_TURN_AT_STOP
        cues[0]["action"] = actions.TURN_ROUND_AND_HEAD if turns_round else actions.HEAD
        _onto(cues[0], track[0], refs)
    for at in range(1, len(track)):
        if not track[at]["turned"]:
            vias += 1
            for manoeuvre in (_VIA, U_TURN):
                if tells_vias if manoeuvre == _VIA else walk.turn[at] == U_TURN_AT_STOP:
                    cue, count = cues[count], count + 1
                    cue["action"] = actions.PASS_VIA if manoeuvre == _VIA else actions.TURN
                    cue["piece"], cue["manoeuvre"], cue["detail"] = at, manoeuvre, vias
                    cue["lat"], cue["lon"] = stops[vias, 0], stops[vias, 1]
                    _onto(cue, track[at], refs)
        elif at > told_until and (
            _may_need_a_word(track[at - 1], track[at], forks[at])
            or _changes_gait(cues[count - 1], track[at])
        ):
            manoeuvre, action, detail, told_until = _manoeuvre(layout, walk, track, forks, at)
            cue, onto = cues[count], track[told_until]
            is_news = onto["name"] and onto["name"] != cues[count - 1]["name"]
            is_news = (is_news and not onto["inside"]) or _changes_gait(cues[count - 1], onto)
            if action != actions.CONTINUE or is_news:
                cue["piece"], cue["manoeuvre"] = at, manoeuvre
                cue["action"], cue["detail"] = action, detail
                _onto(cue, onto, refs)
                _describe_junction(layout, walk, track, cue, told_until)
                count += 1
    last = cues[count]
    last["piece"], last["manoeuvre"], last["action"] = len(track), _ARRIVE, actions.ARRIVE
    last["lat"], last["lon"] = stops[-1, 0], stops[-1, 1]
    if len(track):
        _onto(last, track[-1], refs)
    return cues[: count + 1]


@jitable
def _onto(cue: Any, piece: Any, refs: Array) -> None:
    cue["name"], cue["ref"] = piece["name"], refs[piece["way"]]
    cue["road_class"], cue["pushed"] = piece["road_class"], piece["pushed"]


@jitable
def _changes_gait(told: Any, onto: Any) -> Any:
    """Whether one gets off a bicycle or back on it, or comes to steps."""
    comes_to_steps = onto["road_class"] == _STEPS and told["road_class"] != _STEPS
    return comes_to_steps or onto["pushed"] != told["pushed"]


@jitable
def _describe_junction(
    layout: Layout, walk: PathCosts, track: Array, cue: Any, leaves: int
) -> None:
    at, action, first_point = int(cue["piece"]), cue["action"], layout.edges.first_point
    link, before = track[at]["link"], track[at - 1]
    point = first_point[edge_of(link) + 1] - 1 if is_backward(link) else first_point[edge_of(link)]
    cue["lat"], cue["lon"] = layout.points.lat[point], layout.points.lon[point]
    last = track[at]["leaves"]
    entry = layout.turn_entry[walk.turn[last]]
    cue["angle"] = swerve(layout.start_bearing, entry, track[last]["link"])
    cue["from_expressway"] = before["road_class"] <= _TRUNK or before["traits"] & _MOTORROAD != 0
    if action != actions.CONTINUE and action != actions.MERGE:  # Else there is no choice to make.
        read_sign(layout, track, cue, leaves if action == actions.TAKE_EXIT else at, leaves)


@jitable
def _may_need_a_word(before: Any, piece: Any, fork: Any) -> Any:
    """All but going straight on along the same kind of road."""
    is_clear = piece["kind"] == STRAIGHT and not fork["side"] and not fork["runs_off"]
    return (
        not (is_clear or piece["kind"] == NONE)
        or fork["bends_off"]
        or piece["inside"]
        or before["inside"]
        or piece["name"] != before["name"]
        or (piece["traits"] ^ before["traits"]) & (RING | SLIP_ROAD) != 0
        or (piece["road_class"] == _FERRY) != (before["road_class"] == _FERRY)
    )


@jitable
def _manoeuvre(
    layout: Layout, walk: PathCosts, track: Array, forks: Array, at: int
) -> tuple[int, int, int, int]:
    """Its kind, its action with the detail, and the last piece that it speaks for."""
    piece, before = track[at], track[at - 1]
    kind, leaves = int(piece["kind"]), int(piece["leaves"])
    if kind == ROUNDABOUT:
        action, detail, leaves = _roundabout(layout, track, at)
        return kind, action, detail, leaves
    # At a junction of one node, and not on a roundabout.
    is_lone = not ((piece["traits"] | before["traits"]) & RING or before["inside"] or leaves > at)
    # A leg may end in a junction, and the main road may bend: neither is priced, but both steer.
    if kind == INSIDE or (kind in (STRAIGHT, NONE) and forks[at]["bends_off"] and is_lone):
        kind = _side(piece["swerve"])
    action, detail = _action(walk.length_mm, track, forks, at, kind)
    if action == actions.CONTINUE and kind != NONE and forks[at]["runs_off"] and is_lone:
        action = actions.CONTINUE_STRAIGHT
    return STRAIGHT if kind == NONE else kind, action, detail, leaves


@jitable
def _action(length_mm: Array, track: Array, forks: Array, at: int, kind: int) -> tuple[int, int]:
    piece, before, side = track[at], track[at - 1], int(forks[at]["side"])
    gained, lost = piece["traits"] & ~before["traits"], before["traits"] & ~piece["traits"]
    if piece["road_class"] == _FERRY and before["road_class"] != _FERRY:
        return actions.BOARD, 0
    if lost & RING:
        return actions.LEAVE_RING, 0
    if kind == NONE:
        return actions.CONTINUE, 0
    if LEFT <= kind <= U_TURN:
        early_mm = 0
        for inside in range(at, piece["leaves"]):
            early_mm += length_mm[inside]
        forks_first = gained & SLIP_ROAD and side and side != kind
        if forks_first and early_mm >= 1000 * EARLY_FORK_M:
            return actions.KEEP_THEN_TURN, side
        return actions.TURN, 0
    if kind == RAMP and gained & SLIP_ROAD:
        return actions.TAKE_RAMP, side
    if kind == RAMP and lost & SLIP_ROAD:
        return actions.MERGE, 0
    sharpest = at  # Within a junction of several nodes, the sharpest fork is the real one.
    for later in range(at + 1, at if gained & SLIP_ROAD else piece["leaves"] + 1):
        if abs(track[later]["swerve"]) > abs(track[sharpest]["swerve"]):
            sharpest = later
    side = int(forks[sharpest]["side"])
    return actions.KEEP if side else actions.CONTINUE, side


@jitable
def _roundabout(layout: Layout, track: Array, at: int) -> tuple[int, int, int]:
    """The action with its detail, and the piece by which the roundabout is left."""
    if not track[at]["traits"] & RING:
        is_back = track[at]["link"] == opposite(track[at - 1]["link"])
        return actions.CROSS_RING, U_TURN if is_back else _side(track[at]["swerve"]), at
    number, ways = 1, layout.ways
    for later in range(at + 1, len(track)):
        if not track[later]["turned"]:
            break
        if not track[later]["traits"] & RING:
            return actions.TAKE_EXIT, number, later
        node = layout.link_tail[track[later]["link"]]
        for link in layout.links_out[layout.first_link_out[node] : layout.first_link_out[node + 1]]:
            way = layout.edges.way[edge_of(link)]
            # Every street counts, one for residents too. Nobody counts a private drive.
            counts = ways.road_class[way] < SERVICE or layout.link_access[link] == _OPEN
            is_ridden = layout.link_drivable[link] and not layout.link_pushed[link]
            if counts and is_ridden and not ways.traits[way] & RING:
                number += 1
    return actions.ENTER_RING, 0, at


@jitable
def _side(angle: float) -> int:
    return STRAIGHT if abs(angle) < STRAIGHT_BELOW_DEG else RIGHT if angle > 0 else LEFT


@jitable
def _compass(layout: Layout, link: int, from_mm: int) -> int:
    """The nearest eighth of the compass to the segment on which a piece begins."""
    edge, edges, points = edge_of(link), layout.edges, layout.points
    at_m = (from_mm + 1) / 1000  # From a bend, the road ahead counts.
    at_m = edges.length_m[edge] - at_m if is_backward(link) else at_m
    stop = edges.first_point[edge] + 1
    while stop < edges.first_point[edge + 1] - 1 and points.along_m[stop] < at_m:
        stop += 1
    north, east = points.lat[stop] - points.lat[stop - 1], points.lon[stop] - points.lon[stop - 1]
    angle = math.atan2(east * math.cos(math.radians(points.lat[stop])), north)
    return (round(4 * angle / math.pi) + (4 if is_backward(link) else 0)) % 8


@jitable
def _without_chatter(cues: Array, along_mm: Array) -> Array:
    """Drop changes of name that a driver would hardly notice."""
    kept = 0
    for number in range(1, len(cues)):
        cue, last = cues[number], cues[kept]
        if cue["action"] == actions.CONTINUE and not _changes_gait(last, cue):
            following, at_mm = cues[number + 1], along_mm[cue["piece"]]
            returns = following["name"] == last["name"]
            brief_m = INTERLUDE_M if returns else FLEETING_M
            is_brief = along_mm[following["piece"]] - at_mm < 1000 * brief_m
            if cue["name"] == last["name"] or (
                following["action"] == actions.CONTINUE and is_brief
            ):
                continue
            is_soon = at_mm - along_mm[last["piece"]] < 1000 * FLEETING_M
            if kept and is_soon and last["road_class"] != _STEPS:
                last["name"], last["ref"] = cue["name"], cue["ref"]
                continue
        kept += 1
        cues[kept] = cue
    return cues[: kept + 1]
