"""Deciding where a driver needs an instruction, and which. `steps` puts the result into words.

An instruction is due at a turn, at a change of street, and where driving straight on would lead the
wrong way: at a fork, or where the main road bends. It also notes what the road signs say.
"""

import math
from typing import Any

import numpy as np

from cityroute.base.arrays import Array, Floats
from cityroute.base.compiled import jitable
from cityroute.network.links import edge_of, is_backward, opposite
from cityroute.network.model import Access, RoadClass, Trait
from cityroute.routing.directions import actions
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
    RoadArrays,
    bearing_change,
    track_of,
)
from cityroute.routing.paths import U_TURN_AT_STOP, PathCosts
from cityroute.turns.classify import STRAIGHT_BELOW_DEG

EARLY_FORK_M = 30.0  # A slip road that leaves this far before its turn needs its own instruction.
BRIEF_NAME_M = 75.0  # A name that lasts less than this, under ten seconds, is not worth a step.
INTERLUDE_M = 400.0  # The same, if the old name then returns, as after a bridge or a square.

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
        *((name, np.float64) for name in ("distance_m", "driving_s", "delay_s")),  # Until the next.
    ],
    align=True,
)
"""One step of the directions, in numbers. Its `manoeuvre` is an index into `MANOEUVRES`."""


_SERVICE, _CLASSES = int(RoadClass.SERVICE), len(RoadClass)

FORK = np.dtype(
    [
        ("side", np.int8),  # The side to keep to, if an equal or greater road forks off.
        ("bends_off", np.bool_),  # The route turns while a street runs straight on.
        ("runs_off", np.bool_),  # The route runs straight on into a lesser street; its road turns.
    ]
)
"""What could mislead a driver at the start of a piece."""


@jitable
def narrate(roads: RoadArrays, path_costs: PathCosts, stops: Floats, announce_vias: bool) -> Array:
    """Return the `CUE` of each step. `stops` are the (lat, lon) of the paths' ends."""
    track = track_of(roads, path_costs)
    cues = _cues(roads, path_costs, track, stops, announce_vias)
    along_mm = np.zeros(len(track) + 1, np.int64)
    for at in range(len(track)):
        along_mm[at + 1] = along_mm[at] + path_costs.length_mm[at]
    cues = _without_brief_names(cues, along_mm)
    for number in range(len(cues) - 1):
        cue, until, driving_ms, delay_ms = cues[number], cues[number + 1]["piece"], 0, 0
        for at in range(cue["piece"], until):
            driving_ms += path_costs.driving_ms[at]
            delay_ms += track[at]["delay_ms"]
        cue["distance_m"] = (along_mm[until] - along_mm[cue["piece"]]) / 1000
        cue["driving_s"], cue["delay_s"] = driving_ms / 1000, delay_ms / 1000
    return cues


@jitable
def _cues(
    roads: RoadArrays, path_costs: PathCosts, track: Array, stops: Floats, announce_vias: bool
) -> Array:
    """Make a cue for the departure, each via point and manoeuvre, and the arrival."""
    cues = np.zeros(len(track) + len(stops), CUE)
    forks, refs = _find_forks(roads, track), roads.ways.ref
    count, told_until, vias = 1, 0, 0
    cues[0]["manoeuvre"], cues[0]["lat"], cues[0]["lon"] = _DEPART, stops[0, 0], stops[0, 1]
    cues[0]["detail"] = (
        _compass(roads, track[0]["link"], path_costs.from_mm[0]) if len(track) else -1
    )
    if len(track):
        turns_round = path_costs.turn[0] == U_TURN_AT_STOP
        cues[0]["action"] = actions.TURN_ROUND_AND_HEAD if turns_round else actions.HEAD
        _set_road(cues[0], track[0], refs)
    for at in range(1, len(track)):
        if not track[at]["turned"]:
            vias += 1
            for manoeuvre in (_VIA, U_TURN):
                if announce_vias if manoeuvre == _VIA else path_costs.turn[at] == U_TURN_AT_STOP:
                    cue, count = cues[count], count + 1
                    cue["action"] = actions.PASS_VIA if manoeuvre == _VIA else actions.TURN
                    cue["piece"], cue["manoeuvre"], cue["detail"] = at, manoeuvre, vias
                    cue["lat"], cue["lon"] = stops[vias, 0], stops[vias, 1]
                    _set_road(cue, track[at], refs)
        elif at > told_until and (
            _may_need_a_cue(track[at - 1], track[at], forks[at])
            or _changes_mode(cues[count - 1], track[at])
        ):
            manoeuvre, action, detail, told_until = _manoeuvre(roads, path_costs, track, forks, at)
            cue, onto = cues[count], track[told_until]
            is_news = onto["name"] and onto["name"] != cues[count - 1]["name"]
            is_news = (is_news and not onto["inside"]) or _changes_mode(cues[count - 1], onto)
            if action != actions.CONTINUE or is_news:
                cue["piece"], cue["manoeuvre"] = at, manoeuvre
                cue["action"], cue["detail"] = action, detail
                _set_road(cue, onto, refs)
                _describe_junction(roads, path_costs, track, cue, told_until)
                count += 1
    last = cues[count]
    last["piece"], last["manoeuvre"], last["action"] = len(track), _ARRIVE, actions.ARRIVE
    last["lat"], last["lon"] = stops[-1, 0], stops[-1, 1]
    if len(track):
        _set_road(last, track[-1], refs)
    return cues[: count + 1]


@jitable
def _set_road(cue: Any, piece: Any, refs: Array) -> None:
    """Copy onto a cue the name, number and class of the road that it leads onto."""
    cue["name"], cue["ref"] = piece["name"], refs[piece["way"]]
    cue["road_class"], cue["pushed"] = piece["road_class"], piece["pushed"]


@jitable
def _changes_mode(told: Any, onto: Any) -> Any:
    """Whether a rider dismounts or remounts, or anyone reaches steps, since the last cue."""
    comes_to_steps = onto["road_class"] == _STEPS and told["road_class"] != _STEPS
    return comes_to_steps or onto["pushed"] != told["pushed"]


@jitable
def _describe_junction(
    roads: RoadArrays, path_costs: PathCosts, track: Array, cue: Any, leaves: int
) -> None:
    """Fill in a cue's position, angle and signs. `leaves` is the last piece that it covers."""
    at, action, first_point = int(cue["piece"]), cue["action"], roads.edges.first_point
    link, before = track[at]["link"], track[at - 1]
    point = first_point[edge_of(link) + 1] - 1 if is_backward(link) else first_point[edge_of(link)]
    cue["lat"], cue["lon"] = roads.points.lat[point], roads.points.lon[point]
    last = track[at]["leaves"]
    entry = roads.turn_entry[path_costs.turn[last]]
    cue["angle"] = bearing_change(roads.start_bearing, entry, track[last]["link"])
    cue["from_expressway"] = before["road_class"] <= _TRUNK or before["traits"] & _MOTORROAD != 0
    if action != actions.CONTINUE and action != actions.MERGE:  # Else there is no choice to make.
        _read_sign(roads, track, cue, leaves if action == actions.TAKE_EXIT else at, leaves)


@jitable
def _may_need_a_cue(before: Any, piece: Any, fork: Any) -> Any:
    """Whether a piece begins with anything but going straight on along the same kind of road."""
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
    roads: RoadArrays, path_costs: PathCosts, track: Array, forks: Array, at: int
) -> tuple[int, int, int, int]:
    """The manoeuvre at piece `at`: its kind, action and detail, and the last piece it covers."""
    piece, before = track[at], track[at - 1]
    kind, leaves = int(piece["kind"]), int(piece["leaves"])
    if kind == ROUNDABOUT:
        action, detail, leaves = _roundabout(roads, track, at)
        return kind, action, detail, leaves
    # At a junction of one node, and not on a roundabout.
    is_lone = not ((piece["traits"] | before["traits"]) & RING or before["inside"] or leaves > at)
    # A leg may end in a junction, and the main road may bend: neither is priced, but both steer.
    if kind == INSIDE or (kind in (STRAIGHT, NONE) and forks[at]["bends_off"] and is_lone):
        kind = _side(piece["angle"])
    action, detail = _action(path_costs.length_mm, track, forks, at, kind)
    if action == actions.CONTINUE and kind != NONE and forks[at]["runs_off"] and is_lone:
        action = actions.CONTINUE_STRAIGHT
    return STRAIGHT if kind == NONE else kind, action, detail, leaves


@jitable
def _action(length_mm: Array, track: Array, forks: Array, at: int, kind: int) -> tuple[int, int]:
    """The action and detail for a turn of some kind at piece `at`, other than into a roundabout."""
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
        if abs(track[later]["angle"]) > abs(track[sharpest]["angle"]):
            sharpest = later
    side = int(forks[sharpest]["side"])
    return actions.KEEP if side else actions.CONTINUE, side


@jitable
def _roundabout(roads: RoadArrays, track: Array, at: int) -> tuple[int, int, int]:
    """The action and detail for entering a roundabout at piece `at`, and its exit's piece."""
    if not track[at]["traits"] & RING:
        is_back = track[at]["link"] == opposite(track[at - 1]["link"])
        return actions.CROSS_RING, U_TURN if is_back else _side(track[at]["angle"]), at
    number, ways = 1, roads.ways
    for later in range(at + 1, len(track)):
        if not track[later]["turned"]:
            break
        if not track[later]["traits"] & RING:
            return actions.TAKE_EXIT, number, later
        node = roads.link_tail[track[later]["link"]]
        for link in roads.links_out[roads.first_link_out[node] : roads.first_link_out[node + 1]]:
            way = roads.edges.way[edge_of(link)]
            # Every street counts, one for residents too. Nobody counts a private drive.
            counts = ways.road_class[way] < _SERVICE or roads.link_access[link] == _OPEN
            is_ridden = roads.link_drivable[link] and not roads.link_pushed[link]
            if counts and is_ridden and not ways.traits[way] & RING:
                number += 1
    return actions.ENTER_RING, 0, at


@jitable
def _side(angle: float) -> int:
    return STRAIGHT if abs(angle) < STRAIGHT_BELOW_DEG else RIGHT if angle > 0 else LEFT


@jitable
def _compass(roads: RoadArrays, link: int, from_mm: int) -> int:
    """The nearest eighth of the compass to the segment on which a piece begins."""
    edge, edges, points = edge_of(link), roads.edges, roads.points
    at_m = (from_mm + 1) / 1000  # From a bend, the road ahead counts.
    at_m = edges.length_m[edge] - at_m if is_backward(link) else at_m
    stop = edges.first_point[edge] + 1
    while stop < edges.first_point[edge + 1] - 1 and points.along_m[stop] < at_m:
        stop += 1
    north, east = points.lat[stop] - points.lat[stop - 1], points.lon[stop] - points.lon[stop - 1]
    angle = math.atan2(east * math.cos(math.radians(points.lat[stop])), north)
    return (round(4 * angle / math.pi) + (4 if is_backward(link) else 0)) % 8


@jitable
def _without_brief_names(cues: Array, along_mm: Array) -> Array:
    """Drop the cues for changes of street name that a driver would hardly notice."""
    kept = 0
    for number in range(1, len(cues)):
        cue, last = cues[number], cues[kept]
        if cue["action"] == actions.CONTINUE and not _changes_mode(last, cue):
            following, at_mm = cues[number + 1], along_mm[cue["piece"]]
            returns = following["name"] == last["name"]
            brief_m = INTERLUDE_M if returns else BRIEF_NAME_M
            is_brief = along_mm[following["piece"]] - at_mm < 1000 * brief_m
            if cue["name"] == last["name"] or (
                following["action"] == actions.CONTINUE and is_brief
            ):
                continue
            is_soon = at_mm - along_mm[last["piece"]] < 1000 * BRIEF_NAME_M
            if kept and is_soon and last["road_class"] != _STEPS:
                last["name"], last["ref"] = cue["name"], cue["ref"]
                continue
        kept += 1
        cues[kept] = cue
    return cues[: kept + 1]


@jitable
def _find_forks(roads: RoadArrays, track: Array) -> Array:
    """Return a `FORK` for the start of each piece."""
    forks, ways = np.zeros(len(track), FORK), roads.ways
    for at in range(1, len(track)):
        fork, piece, before = forks[at], track[at], track[at - 1]
        node, turns = roads.link_tail[piece["link"]], abs(piece["angle"]) >= STRAIGHT_BELOW_DEG
        for slot in range(roads.first_link_out[node], roads.first_link_out[node + 1]):
            other = roads.links_out[slot]
            is_driven = other == piece["link"] or other == opposite(before["link"])
            is_open = roads.link_drivable[other] and roads.link_pushed[other] <= piece["pushed"]
            if is_driven or not is_open:  # A rider is not led astray by a footway.
                continue
            way = roads.edges.way[edge_of(other)]
            angle = bearing_change(roads.start_bearing, before["link"], other)
            rank = _rank(ways.road_class[way], ways.traits[way])
            own_rank = _rank(piece["road_class"], piece["traits"])
            if abs(angle) < STRAIGHT_BELOW_DEG:
                if rank <= own_rank and not fork["side"]:
                    fork["side"] = RIGHT if piece["angle"] > angle else LEFT
                if turns and rank < _SERVICE:
                    fork["bends_off"] = True
            elif not turns and own_rank > rank and ways.name[way] == before["name"]:
                fork["runs_off"] |= rank == _rank(before["road_class"], before["traits"])
    return forks


@jitable
def _rank(road_class: Any, traits: Any) -> Any:
    """A road's rank, the most important lowest: streets, slip roads, service roads; then class."""
    tier = (2 if road_class >= _SERVICE else 0) + (1 if traits & SLIP_ROAD else 0)
    return tier * _CLASSES + road_class


@jitable
def _read_sign(roads: RoadArrays, track: Array, cue: Any, at: int, leaves: int) -> None:
    """Note on a cue the exit number at piece `at`, and the signs there or at piece `leaves`."""
    ways, piece, before = roads.ways, track[at], track[at - 1]
    if piece["traits"] & SLIP_ROAD:
        if ways.exit[piece["way"]] != ways.exit[before["way"]]:
            cue["exit_number"] = ways.exit[piece["way"]]
        if not before["traits"] & SLIP_ROAD and not cue["exit_number"]:
            cue["exit_number"] = roads.node_exit[roads.link_tail[piece["link"]]]
    for signed in (at, leaves):
        if not (cue["to_roads"] or cue["to_places"]):
            way, side = track[signed]["way"], 1 if is_backward(track[signed]["link"]) else 0
            cue["to_roads"] = ways.destination_ref[way, side]
            cue["to_places"] = ways.destination[way, side]
