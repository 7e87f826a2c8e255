"""Translating cityroute's turn-by-turn directions into OSRM's `RouteStep` objects."""

import math
from bisect import bisect_left
from itertools import pairwise

import numpy as np
from msgspec import Struct, field

from cityroute.api.served_router import MANOEUVRES, RoadClass, RouteLeg, actions, towards
from cityroute.base.arrays import Array, Floats
from cityroute.server.osrm.lines import DECIMALS, geometries
from cityroute.server.osrm.query import Json

# Where a driver would say "straight on", "bear" and "sharp".
STRAIGHT_BELOW_DEG, SLIGHT_BELOW_DEG, SHARP_ABOVE_DEG = 20, 45, 125
_OPPOSITE_SIDE = {"left": "right", "right": "left"}
_FERRY = int(RoadClass.FERRY)


# A route has hundreds of these objects, and a Struct is made and written quicker than a dict.
class Intersection(Struct, omit_defaults=True, gc=False):
    location: list[float]
    bearings: list[int]
    entry: list[bool]
    came_by: int | None = field(default=None, name="in")
    out: int | None = None


class StepManeuver(Struct, omit_defaults=True, gc=False):
    location: list[float]
    bearing_before: int
    bearing_after: int
    type: str
    modifier: str = ""
    exit: int = 0


class RouteStep(Struct, omit_defaults=True, gc=False):
    duration: float
    weight: float
    distance: float
    name: str
    mode: str
    driving_side: str
    geometry: str | Json
    maneuver: StepManeuver
    intersections: list[Intersection]
    ref: str = ""
    destinations: str = ""
    exits: str = ""


def describe_steps(
    leg: RouteLeg, geometry_format: str, drive_on: str, travel: str
) -> tuple[list[RouteStep], list[int]]:
    """A leg's steps, from "depart" to "arrive". `travel` is the usual mode, such as "driving".

    Also returns the index in the leg's line of each step before "arrive" that has no length. A
    "depart" has none if the leg begins with a turn.
    """
    cues, names, line = leg.cues(), leg.names, leg.line
    pieces = cues["piece"].tolist()
    cuts = leg.piece_point.take([*pieces, -1])
    cuts[0] = 0
    bounds = cuts.tolist()
    empty_at = [start for start, stop in pairwise(bounds[:-1]) if start == stop]
    shapes, marks = geometries(line, cuts, geometry_format), leg.annotations.take(cuts)
    so_far_ds, so_far_dm = (np.rint(10 * marks[name]).tolist() for name in ("elapsed_s", "along_m"))
    crossed_at, crossed = _intersections(leg, cues)
    firsts = [bisect_left(crossed_at, piece) for piece in pieces] + [len(crossed)]

    steps, name_before = [], 0
    for number, cue in enumerate(cues.tolist()):
        piece, manoeuvre, action, detail, name, ref, exit_number, roads, places = cue[:9]
        (road_class, pushed, from_expressway, angle), kind = cue[9:13], MANOEUVRES[manoeuvre]
        start, stop = firsts[number], firsts[number + 1]
        intersections = crossed[start:stop]
        if start == stop or crossed_at[start] != piece:
            intersections.insert(0, _mid_block_intersection(line, bounds[number], kind))
        maneuver = _maneuver(intersections[0], kind)
        if kind == "roundabout":
            swerve = (maneuver.bearing_after - maneuver.bearing_before + 180) % 360 - 180
            maneuver.modifier = _modifier(swerve)
            maneuver.exit = detail if action == actions.TAKE_EXIT else 0
        elif kind == "u_turn":
            maneuver.type, maneuver.modifier = (
                "continue" if name == name_before else "turn",
                "uturn",
            )
        elif action == actions.MERGE:
            maneuver.type, maneuver.modifier = "merge", f"slight {_OPPOSITE_SIDE[drive_on]}"
        elif kind not in ("depart", "arrive"):
            maneuver.type, maneuver.modifier = _type_and_modifier(
                kind, action, detail, angle, from_expressway
            )
        seconds = (so_far_ds[number + 1] - so_far_ds[number]) / 10
        steps.append(
            RouteStep(
                seconds,
                seconds,
                (so_far_dm[number + 1] - so_far_dm[number]) / 10,
                names[name],
                "ferry" if road_class == _FERRY else "pushing bike" if pushed else travel,
                drive_on,
                shapes[number],
                maneuver,
                intersections,
                names[ref],
                towards(names[roads], names[places]) if roads or places else "",
                names[exit_number],
            )
        )
        name_before = name
    return steps, empty_at


def summary(steps: list[RouteStep]) -> str:
    """A leg's summary: the names of the two streets driven farthest, in driving order."""
    metres: dict[str, float] = {}
    for step in steps:
        if step.name:
            metres[step.name] = metres.get(step.name, 0) + step.distance
    longest = sorted(metres, key=metres.__getitem__, reverse=True)[:2]
    return ", ".join([name for name in metres if name in longest])


def _intersections(leg: RouteLeg, cues: Array) -> tuple[list[int], list[Intersection]]:
    """The intersections along a leg, and for each the index of the piece (link) that leaves it."""
    arms = leg.arms(cues)
    bearings, legal, first = arms.bearing.tolist(), arms.legal.tolist(), arms.first.tolist()
    spans = list(map(slice, first, first[1:]))
    columns = (
        leg.line.take(leg.piece_point.take(arms.piece), 0).round(DECIMALS).tolist(),
        [bearings[span] for span in spans],
        [legal[span] for span in spans],
        arms.came_by.tolist(),
        arms.leaves_by.tolist(),
    )
    return arms.piece.tolist(), list(map(Intersection, *columns))


def _mid_block_intersection(line: Floats, point: int, kind: str) -> Intersection:
    """The one-road "intersection" at which a leg begins, ends or makes a U-turn mid-block."""
    lon, lat = to_lon, to_lat = line[point].tolist()
    for other in range(point - 1, -1, -1) if kind == "arrive" else range(point + 1, len(line)):
        to_lon, to_lat = line[other].tolist()
        if (to_lon, to_lat) != (lon, lat):
            break
    angle = math.atan2((to_lon - lon) * math.cos(math.radians(lat)), to_lat - lat)
    return Intersection(
        line[point].round(DECIMALS).tolist(),
        [round(math.degrees(angle)) % 360],
        [True],
        None if kind == "depart" else 0,
        None if kind == "arrive" else 0,
    )


def _maneuver(at: Intersection, kind: str) -> StepManeuver:
    """A maneuver of some type, with the bearings at which its intersection is entered and left."""
    before = 0 if at.came_by is None else (at.bearings[at.came_by] + 180) % 360
    return StepManeuver(at.location, before, 0 if at.out is None else at.bearings[at.out], kind)


def _type_and_modifier(
    kind: str, action: int, detail: int, angle: float, from_expressway: bool
) -> tuple[str, str]:
    """OSRM's maneuver type and modifier for a turn, fork, ramp, ferry or change of name."""
    if action == actions.BOARD:
        return "notification", _modifier(angle)
    if kind in ("left", "right"):
        return "turn", _modifier(angle, kind)
    if action == actions.KEEP:
        return "fork", f"slight {MANOEUVRES[detail]}"
    if action == actions.TAKE_RAMP:
        side = MANOEUVRES[detail] if detail else "left" if angle < 0 else "right"
        return "off ramp" if from_expressway else "on ramp", _modifier(angle, side)
    return "turn" if action == actions.CONTINUE_STRAIGHT else "new name", _modifier(angle)


def _modifier(angle: float, side: str = "") -> str:
    """OSRM's modifier for a change of heading. A `side` forces a turn that way, however slight."""
    if not side and abs(angle) < STRAIGHT_BELOW_DEG:
        return "straight"
    side = side or ("left" if angle < 0 else "right")
    if abs(angle) < SLIGHT_BELOW_DEG:
        return f"slight {side}"
    return f"sharp {side}" if abs(angle) > SHARP_ABOVE_DEG else side
