"""Deciding where a driver needs to be told something, and what.

Arrays pick out the few pieces that may need a word. Only those are looked at one by one.
"""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Bools
from cityroute.base.geodesy import Point, bearing
from cityroute.network.links import edge_of, is_backward, opposite
from cityroute.network.model import Access, RoadClass, Trait
from cityroute.routing.directions.forks import SIDES, find_forks
from cityroute.routing.directions.passages import KIND_NAMES, Track
from cityroute.routing.directions.signs import Sign, read_sign
from cityroute.turns.classify import STRAIGHT_BELOW_DEG
from cityroute.turns.kinds import TurnKind

EARLY_FORK_M = 30.0  # A slip road that leaves this far before its turn needs a word of its own.

CONTINUE, MERGE = "Continue", "Merge"
_COMPASS = ("north", "northeast", "east", "southeast", "south", "southwest", "west", "northwest")
_TURNS = {"left": "Turn left", "right": "Turn right", "u_turn": "Make a U-turn"}
_RING, _SLIP_ROAD = int(Trait.ROUNDABOUT), int(Trait.SLIP_ROAD)  # Flags are slow to combine.


class Cue(NamedTuple):
    """A step, before its totals are known."""

    piece: int
    manoeuvre: str
    action: str
    street: str
    at: Point
    exit: int | None = None
    ref: str = ""
    sign: Sign = Sign()


class Narrator:
    def __init__(self, track: Track) -> None:
        self.track, self.network = track, track.network
        self.names = self.network.ways.name[track.way]
        self.by_ferry = self.network.ways.road_class[track.way] == RoadClass.FERRY.value
        self.forks, self.bends_off, self.runs_off = find_forks(track)
        self.traits: list[int] = track.traits.tolist()

    def cues(self, stops: list[Point]) -> list[Cue]:
        pieces = len(self.traits)
        if not pieces:
            return [Cue(0, word, word.title(), "", stops[0]) for word in ("depart", "arrive")]
        heading = _COMPASS[round(self._heading() / 45) % len(_COMPASS)]
        action = "Turn round and head" if self.track.turned_round[0] else "Head"
        cues = [
            Cue(0, "depart", f"{action} {heading}", self._street(0), stops[0], ref=self._ref(0))
        ]
        told_until, vias = 0, 0
        for piece in (1 + np.flatnonzero(self._may_need_a_word())).tolist():
            if not self.track.turned[piece]:
                vias += 1
                here = self._street(piece), stops[vias], None, self._ref(piece)
                cues.append(Cue(piece, "via", f"Pass via point {vias}", *here))
                if self.track.turned_round[piece]:
                    cues.append(Cue(piece, "u_turn", _TURNS["u_turn"], *here))
            elif piece > told_until:
                kind, action, told_until, number = self._manoeuvre(piece)
                nameless = action == CONTINUE and self.track.inside[told_until]
                street = "" if nameless else self._street(told_until)
                if action != CONTINUE or street not in ("", cues[-1].street):
                    where = street, self._place(piece), number, self._ref(told_until)
                    cues.append(self._signed(Cue(piece, kind, action, *where), told_until))
        last = self._street(pieces - 1), stops[-1], None, self._ref(pieces - 1)
        return [*cues, Cue(pieces, "arrive", "Arrive", *last)]

    def _signed(self, cue: Cue, leaves: int) -> Cue:
        """With what the signs say, wherever the driver has a choice to make."""
        if cue.action in (CONTINUE, MERGE):
            return cue
        sign = read_sign(self.track, leaves if cue.exit else cue.piece, leaves)
        if sign.exit_number:
            cue = cue._replace(action=cue.action.replace("the ramp", f"exit {sign.exit_number}"))
        return cue._replace(sign=sign)

    def _may_need_a_word(self) -> Bools:
        """For each piece after the first: all but going straight on along the same kind of road."""
        track = self.track
        road = self.names * 8 + (track.traits & (_RING | _SLIP_ROAD)) + 4 * self.by_ferry
        straight = track.kind == TurnKind.STRAIGHT.value
        plain = (straight & (self.forks == 0) & ~self.runs_off) | (
            track.kind == TurnKind.NONE.value
        )
        plain &= track.turned & ~track.inside & ~self.bends_off
        return np.asarray(~plain[1:] | (road[1:] != road[:-1]) | track.inside[:-1])

    def _manoeuvre(self, piece: int) -> tuple[str, str, int, int | None]:
        """Its kind, what to say, the last piece that this speaks for, and a roundabout's exit."""
        kind, leaves = KIND_NAMES[self.track.kind.item(piece)], self.track.leaves(piece)
        if kind == "roundabout":
            return kind, *self._roundabout(piece)
        if kind == "inside":  # The leg ends in the junction, but the driver has to steer.
            kind = self._side(piece) or "straight"
        elif kind in ("straight", "none") and self.bends_off[piece] and self._is_lone(piece):
            kind = self._side(piece)  # It is priced as straight on, being the main road.
        action = self._action(piece, leaves, kind) or CONTINUE
        return "straight" if kind == "none" else kind, action, leaves, None

    def _action(self, piece: int, leaves: int, kind: str) -> str:
        """What to do, or nothing if it is only to follow the road."""
        before, now = self.traits[piece - 1], self.traits[piece]
        gained, lost = now & ~before, before & ~now
        if self.by_ferry[piece] and not self.by_ferry[piece - 1]:
            return "Board the ferry"
        if lost & _RING:
            return "Leave the roundabout"
        if kind == "none":
            return ""
        side = SIDES[self.forks.item(piece)]
        if kind in _TURNS:
            turn = _TURNS[kind]
            forks_first = gained & _SLIP_ROAD and side not in ("", kind)
            if forks_first and self.track.walk.length_mm[piece:leaves].sum() >= 1000 * EARLY_FORK_M:
                return f"Keep {side}, then {turn[0].lower()}{turn[1:]}"
            return turn
        if kind == "ramp" and gained & _SLIP_ROAD:
            return f"Take the ramp on the {side}" if side else "Take the ramp"
        if kind == "ramp" and lost & _SLIP_ROAD:
            return MERGE
        if leaves > piece and not gained & _SLIP_ROAD:
            # Within a junction of several nodes, the sharpest fork is the real one.
            sharpest = piece + np.abs(self.track.swerve[piece : leaves + 1]).argmax()
            side = SIDES[self.forks.item(sharpest)]
        if side:
            return f"Keep {side}"
        return "Continue straight" if self.runs_off[piece] and self._is_lone(piece) else ""

    def _is_lone(self, piece: int) -> bool:
        """Whether a piece begins at a junction of one node, and not on a roundabout."""
        track, on_ring = self.track, (self.traits[piece - 1] | self.traits[piece]) & _RING
        return not (on_ring or track.inside[piece - 1] or piece in track.crossings)

    def _roundabout(self, piece: int) -> tuple[str, int, int | None]:
        """What to do, the piece by which the roundabout is left, and the number of that exit."""
        track = self.track
        if not self.traits[piece] & _RING:  # It is a single node.
            side, back = self._side(piece), track.link[piece] == opposite(track.before[piece])
            way = "turn back" if back else f"turn {side}" if side else "go straight"
            return f"At the roundabout, {way}", piece, None
        number = 1
        for later in range(piece + 1, len(self.traits)):
            if not track.turned[later]:
                break
            if not self.traits[later] & _RING:
                return f"At the roundabout, take exit {number}", later, number
            node = self.network.link_tail.item(track.link.item(later))
            number += sum(map(self._counts_as_exit, self.network.leaving(node)))
        return "Enter the roundabout", piece, None

    def _counts_as_exit(self, link: int) -> bool:
        """Every street counts, one for residents too. Nobody counts a private drive."""
        network, way = self.network, self.network.edges.way.item(edge_of(link))
        if network.ways.traits.item(way) & _RING or not network.link_drivable[link]:
            return False
        is_street = network.ways.road_class.item(way) < RoadClass.SERVICE
        return bool(is_street or network.link_access.item(link) == Access.OPEN)

    def _side(self, piece: int) -> str:
        swerve = self.track.swerve.item(piece)
        return "" if abs(swerve) < STRAIGHT_BELOW_DEG else "right" if swerve > 0 else "left"

    def _street(self, piece: int) -> str:
        return self.network.names[int(self.names.item(piece))]

    def _ref(self, piece: int) -> str:
        return self.network.names[int(self.network.ways.ref.item(self.track.way.item(piece)))]

    def _place(self, piece: int) -> Point:
        node = self.network.link_tail.item(self.track.link.item(piece))
        return self.network.nodes.lat.item(node), self.network.nodes.lon.item(node)

    def _heading(self) -> float:
        """The bearing of the segment on which the first piece begins."""
        link, edges, points = self.track.link.item(0), self.network.edges, self.network.points
        low, high = edges.first_point[edge_of(link) : edge_of(link) + 2].tolist()
        at_m = (self.track.walk.from_mm.item(0) + 1) / 1000  # From a bend, the road ahead counts.
        if is_backward(link):
            at_m = edges.length_m.item(edge_of(link)) - at_m
        stop = bisect_left(points.along_m.data, at_m, low + 1, high - 1)
        start, stop = (stop, stop - 1) if is_backward(link) else (stop - 1, stop)
        return float(
            bearing(points.lat[start], points.lon[start], points.lat[stop], points.lon[stop])
        )
