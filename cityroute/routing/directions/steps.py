"""Directions: each manoeuvre, its street, and the distance and delay up to the next."""

from dataclasses import dataclass
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np

from cityroute.base.geodesy import Point, bearing, distance_m
from cityroute.network.links import edge_of, is_backward, opposite
from cityroute.network.model import Access, RoadClass, Trait
from cityroute.routing.directions.passages import Passage, Walk, angle_between, passages, swerves
from cityroute.routing.engine import Engine
from cityroute.turns.classify import STRAIGHT_BELOW_DEG
from cityroute.turns.kinds import TurnKind

FLEETING_M = 75.0  # A name that lasts less than this, under ten seconds, is not worth a step.
INTERLUDE_M = 400.0  # Nor is that of a bridge or a square, after which the old name returns.
EARLY_FORK_M = 30.0  # A slip road that leaves this far before its turn needs a word of its own.

_CONTINUE = "Continue"
_COMPASS = ("north", "northeast", "east", "southeast", "south", "southwest", "west", "northwest")
_TURNS = {"left": "Turn left", "right": "Turn right", "u_turn": "Make a U-turn"}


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


class _Cue(NamedTuple):
    """A step, before its totals are known."""

    piece: int
    manoeuvre: str
    action: str
    street: str
    at: Point
    exit: int | None = None

    def instruction(self, street_before: str) -> str:
        if not self.street or self.manoeuvre == "via":
            return self.action
        stays = self.street == street_before and self.action.startswith("Keep")
        on = self.manoeuvre in ("depart", "arrive") or (stays and self.manoeuvre == "straight")
        return f"{self.action} {'on' if on else 'onto'} {self.street}"


def describe(engine: Engine, walk: Walk, stops: list[Point]) -> tuple[list[Step], list[Passage]]:
    """`stops` are the places on the road at which the legs begin and end."""
    passed = passages(engine, walk)
    cues = _without_chatter(_Narrator(engine, walk).cues(passed, stops), walk)
    delay_s = np.zeros(len(walk.link))
    for piece, (passage, _) in passed.items():
        delay_s[piece] = passage.delay_s
    steps: list[Step] = []
    for cue, until in zip(cues, [*(cue.piece for cue in cues[1:]), len(delay_s)], strict=True):
        pieces = slice(cue.piece, until)
        steps.append(
            Step(
                cue.manoeuvre,
                cue.instruction(steps[-1].street if steps else ""),
                cue.street,
                float(walk.length_m[pieces].sum()),
                int(walk.driving_ms[pieces].sum()) / 1000,
                round(float(delay_s[pieces].sum()), 3),
                *cue.at,
                cue.exit,
            )
        )
    return steps, [passage for passage, _ in passed.values()]


def _without_chatter(cues: list[_Cue], walk: Walk) -> list[_Cue]:
    """Drop changes of name that a driver would hardly notice."""
    at_m = np.r_[0, np.cumsum(walk.length_m)]
    kept = cues[:1]
    for cue, following in pairwise(cues[1:]):
        last = kept[-1]
        lasts_m = at_m[following.piece] - at_m[cue.piece]
        renamed_again = following.action == _CONTINUE
        returns = renamed_again and following.street == last.street and lasts_m < INTERLUDE_M
        if cue.action != _CONTINUE:
            kept.append(cue)
        elif cue.street == last.street or returns or (renamed_again and lasts_m < FLEETING_M):
            continue
        elif last.manoeuvre != "depart" and at_m[cue.piece] - at_m[last.piece] < FLEETING_M:
            kept[-1] = last._replace(street=cue.street)
        else:
            kept.append(cue)
    return [*kept, cues[-1]]


class _Narrator:
    """Decides where a driver needs to be told something, and what."""

    def __init__(self, engine: Engine, walk: Walk) -> None:
        self.engine, self.network, self.walk = engine, engine.city.network, walk
        self.links: list[int] = walk.link.tolist()
        self.streets = [self.network.street(link) for link in self.links]
        self.swerves = swerves(engine, walk)

    def cues(self, passed: dict[int, tuple[Passage, int]], stops: list[Point]) -> list[_Cue]:
        if not self.links:
            return [_Cue(0, word, word.title(), "", stops[0]) for word in ("depart", "arrive")]
        heading = _COMPASS[round(self._heading(stops[0]) / 45) % len(_COMPASS)]
        cues = [_Cue(0, "depart", f"Head {heading}", self.streets[0], stops[0])]
        told_until, vias = 0, 0
        for piece in range(1, len(self.links)):
            if self.walk.turn[piece] < 0:
                vias += 1
                action = f"Pass via point {vias}"
                cues.append(_Cue(piece, "via", action, self.streets[piece], stops[vias]))
            elif piece > told_until:
                cue, told_until = self._cue(piece, *passed.get(piece, (None, piece)))
                if cue.action != _CONTINUE or cue.street not in ("", cues[-1].street):
                    cues.append(cue)
        return [*cues, _Cue(len(self.links), "arrive", "Arrive", self.streets[-1], stops[-1])]

    def _cue(self, piece: int, passage: Passage | None, leaves: int) -> tuple[_Cue, int]:
        """What to say at the start of a piece, and the last piece that this speaks for."""
        kind, number = passage.kind if passage else self._uncharged_kind(piece), None
        if kind == "roundabout":
            action, leaves, number = self._roundabout(piece)
        else:
            action = self._action(piece, leaves, kind) or _CONTINUE
        nameless = action == _CONTINUE and self._is_inside(leaves)
        node, nodes = self.network.link_tail[self.links[piece]], self.network.nodes
        at = float(nodes.lat[node]), float(nodes.lon[node])
        manoeuvre = "straight" if kind == "none" else kind
        street = "" if nameless else self.streets[leaves]
        return _Cue(piece, manoeuvre, action, street, at, number), leaves

    def _uncharged_kind(self, piece: int) -> str:
        """A leg that ends inside a junction is not charged for it, but the driver has to steer."""
        rest = takewhile(lambda later: self.walk.turn[later] >= 0, range(piece, len(self.links)))
        if not all(map(self._is_inside, rest)):
            return "none"
        return self._side(piece) or "straight"

    def _action(self, piece: int, leaves: int, kind: str) -> str:
        """What to do, or nothing if it is only to follow the road."""
        before, link = self.links[piece - 1 : piece + 1]
        onto_slip_road = self._has(link, Trait.SLIP_ROAD) and not self._has(before, Trait.SLIP_ROAD)
        if self._class(link) == RoadClass.FERRY != self._class(before):
            return "Board the ferry"
        if self._has(before, Trait.ROUNDABOUT) and not self._has(link, Trait.ROUNDABOUT):
            return "Leave the roundabout"
        if kind == "none":
            return ""
        side = self._fork(before, link)
        if kind in _TURNS:
            early = onto_slip_road and self.walk.length_m[piece:leaves].sum() >= EARLY_FORK_M
            turn = _TURNS[kind]
            if early and side not in ("", kind):
                return f"Keep {side}, then {turn[0].lower()}{turn[1:]}"
            return turn
        if kind == "ramp" and onto_slip_road:
            return f"Take the ramp on the {side}" if side else "Take the ramp"
        if (
            kind == "ramp"
            and self._has(before, Trait.SLIP_ROAD)
            and not self._has(link, Trait.SLIP_ROAD)
        ):
            return "Merge"
        if (
            not onto_slip_road
        ):  # Within a junction of several nodes, the sharpest fork is the real one.
            sharpest = piece + int(np.abs(self.swerves[piece : leaves + 1]).argmax())
            side = self._fork(self.links[sharpest - 1], self.links[sharpest])
        return f"Keep {side}" if side else ""

    def _fork(self, before: int, link: int) -> str:
        """Which side to keep to, if another road at least as important runs ahead too."""
        for other in self._exits(link):
            ahead = angle_between(self.engine, before, other)
            rival = other != link and self._importance(other) >= self._importance(link)
            if rival and abs(ahead) < STRAIGHT_BELOW_DEG:
                return "right" if angle_between(self.engine, before, link) > ahead else "left"
        return ""

    def _roundabout(self, piece: int) -> tuple[str, int, int | None]:
        """What to do, the piece by which the roundabout is left, and the number of that exit."""
        if not self._has(self.links[piece], Trait.ROUNDABOUT):  # It is a single node.
            side, back = self._side(piece), self.links[piece] == opposite(self.links[piece - 1])
            way = "turn back" if back else f"turn {side}" if side else "go straight"
            return f"At the roundabout, {way}", piece, None
        number = 1
        for later in range(piece + 1, len(self.links)):
            if self.walk.turn[later] < 0:
                break
            if not self._has(self.links[later], Trait.ROUNDABOUT):
                return f"At the roundabout, take exit {number}", later, number
            number += sum(map(self._counts_as_exit, self._exits(self.links[later])))
        return "Enter the roundabout", piece, None

    def _counts_as_exit(self, link: int) -> bool:
        """Nobody counts a private drive."""
        public = self.network.link_access[link] == Access.OPEN
        return bool(public) and not self._has(link, Trait.ROUNDABOUT)

    def _side(self, piece: int) -> str:
        swerve = self.swerves[piece]
        return "" if abs(swerve) < STRAIGHT_BELOW_DEG else "right" if swerve > 0 else "left"

    def _is_inside(self, piece: int) -> bool:
        return bool(self.engine.city.turns.kind[self.walk.turn[piece]] == TurnKind.INSIDE)

    def _importance(self, link: int) -> tuple[bool, bool, int]:
        """Streets, then slip roads, then service roads; and by class among equals."""
        road_class = self._class(link)
        return road_class < RoadClass.SERVICE, not self._has(link, Trait.SLIP_ROAD), -road_class

    def _heading(self, start: Point) -> float:
        """The bearing of the first link's segment that lies nearest the start."""
        link, points = self.links[0], self.network.points
        shape = slice(*self.network.edges.first_point[edge_of(link) + np.arange(2)])
        lat, lon = (
            column[shape][:: -1 if is_backward(link) else 1] for column in (points.lat, points.lon)
        )
        to_start_m = distance_m(lat, lon, np.array(start[0]), np.array(start[1]))
        detour_m = (
            to_start_m[:-1] + to_start_m[1:] - distance_m(lat[:-1], lon[:-1], lat[1:], lon[1:])
        )
        return float(bearing(lat[:-1], lon[:-1], lat[1:], lon[1:])[detour_m.argmin()])

    def _exits(self, link: int) -> list[int]:
        """The drivable links that begin where this one does."""
        leaving = self.network.leaving(self.network.link_tail[link])
        return [other for other in leaving if self.network.link_drivable[other]]

    def _class(self, link: int) -> int:
        return int(self.network.ways.road_class[self.network.edges.way[edge_of(link)]])

    def _has(self, link: int, trait: Trait) -> bool:
        return bool(self.network.ways.traits[self.network.edges.way[edge_of(link)]] & trait.value)
