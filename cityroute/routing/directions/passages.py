"""A path in a driver's terms: the pieces of road driven and the junctions passed."""

from dataclasses import dataclass

import numpy as np

from cityroute.base.arrays import Array, Floats
from cityroute.base.geodesy import turn_angle
from cityroute.network.along import along
from cityroute.network.links import edge_of, opposite
from cityroute.network.model import Trait
from cityroute.routing.ends import along_link
from cityroute.routing.priced import PricedCity
from cityroute.routing.walk import TURNED_ROUND, Walk
from cityroute.turns.build import Turns
from cityroute.turns.kinds import TurnKind, Wait

STEERING_FROM_DEG = 10  # A smaller change of bearing is only how the road was drawn.

KIND_NAMES = [kind.name.lower() for kind in TurnKind]
_NONE, _INSIDE, _SLIP_ROAD = int(TurnKind.NONE), int(TurnKind.INSIDE), int(Trait.SLIP_ROAD)
_U_TURN = int(TurnKind.U_TURN)


@dataclass(frozen=True)
class Passage:
    """One pass through a junction, or under a signal between junctions (of kind "none")."""

    kind: str
    control: str
    angle: float  # Degrees; right is positive.
    delay_s: float
    banned: bool
    street: str  # The one that it leads into.
    lat: float
    lon: float


class Track:
    """A walk, with an entry in each array for the start of each piece.

    A junction of several nodes is *shown* at the first where the driver steers or takes a slip
    road. That piece has the movement's kind and delay, and its others have neither.
    """

    def __init__(self, priced: PricedCity, walk: Walk) -> None:
        self.priced, self.network, self.walk = priced, priced.network, walk
        self.link = link = walk.link.astype(np.int64)  # NumPy indexes quickest with these.
        self.before = np.concatenate([link[:1], link[:-1]])
        self.way = self.network.edges.way[edge_of(link)].astype(np.int64)
        self.traits = self.network.ways.traits[self.way]
        self.swerve = angle_between(priced.turns, self.before, link)
        self.turned = walk.turn >= 0
        self.kind = np.full(len(link), _NONE)
        """A leg that ends inside a junction keeps `INSIDE`, and is not charged for it."""
        self.kind[self.turned] = priced.turns.kind[walk.turn[self.turned]]
        self.turned_round = walk.turn == TURNED_ROUND
        self.kind[self.turned_round] = _U_TURN
        self.inside = self.kind == _INSIDE
        self.delay_ms = walk.delay_ms.copy()
        self.crossings: dict[int, slice] = {}
        """By the piece at which it is shown, the pieces of each junction of several nodes."""
        self._gather_crossings()

    def _gather_crossings(self) -> None:
        inside, first = self.inside.tolist(), None
        for piece in np.flatnonzero(self.inside).tolist():
            first, last = piece if first is None else first, piece + 1
            if last < len(inside) and inside[last]:
                continue
            if last < len(inside) and self.turned[last]:
                shown = next(filter(self._steers, range(first, last + 1)), first)
                self.crossings[shown] = pieces = slice(first, last + 1)
                kind, delay_ms = self.kind.item(last), sum(self.delay_ms[pieces].tolist())
                self.kind[pieces], self.delay_ms[pieces] = _NONE, 0
                self.kind[shown], self.delay_ms[shown] = kind, delay_ms
            first = None

    def _steers(self, piece: int) -> bool:
        takes_slip_road = self.traits.item(piece) & ~self.traits.item(piece - 1) & _SLIP_ROAD
        return bool(takes_slip_road) or abs(self.swerve.item(piece)) >= STEERING_FROM_DEG

    def leaves(self, piece: int) -> int:
        """The piece by which the junction shown at a piece is left."""
        return int(self.crossings[piece].stop - 1) if piece in self.crossings else piece


def passages(track: Track) -> list[Passage]:
    priced, network, turn = track.priced, track.network, track.walk.turn
    banned, leaves = track.turned.copy(), np.arange(len(turn))
    banned[track.turned] = priced.costs.turn_banned[turn[track.turned]]
    for piece, pieces in track.crossings.items():
        breaks_a_ban, banned[pieces] = banned[pieces].any(), False
        banned[piece], leaves[piece] = breaks_a_ban, track.leaves(piece)
    shown = np.flatnonzero((track.kind < _NONE) | (track.delay_ms > 0) | banned)
    turned_round, shown = shown[track.turned_round[shown]], shown[track.turned[shown]]
    last_turn, exit_link = turn[leaves[shown]], track.link[leaves[shown]]
    node = network.link_tail[track.link[shown]]
    angles = angle_between(priced.turns, priced.turns.entry[last_turn], exit_link)
    columns = (
        [KIND_NAMES[kind] for kind in track.kind[shown].clip(max=_NONE).tolist()],
        [Wait(wait).label for wait in priced.turns.wait[last_turn].tolist()],
        [round(angle, 1) for angle in angles.tolist()],
        (track.delay_ms[shown] / 1000).tolist(),
        banned[shown].tolist(),
        map(network.street, exit_link.tolist()),
        network.nodes.lat[node].tolist(),
        network.nodes.lon[node].tolist(),
    )
    found = list(map(Passage, *columns))
    for piece in turned_round[::-1].tolist():
        found.insert(int(np.searchsorted(shown, piece)), _turning_round(track, piece))
    return found


def _turning_round(track: Track, piece: int) -> Passage:
    """After a stop, in the street itself."""
    network, costs, link = track.network, track.priced.at_ends, track.link.item(piece)
    share = track.walk.from_mm[piece] / max(1000 * network.edges.length_m[edge_of(link)], 1)
    lat, lon = along(network, edge_of(track.link[[piece]]), np.array([along_link(link, share)]))[0]
    delay_s, street = track.delay_ms.item(piece) / 1000, network.street(link)
    angle, control = -180.0 * costs.kerb_side, Wait.PRIORITY.label
    return Passage(
        "u_turn", control, angle, delay_s, costs.u_turn_banned, street, float(lat), float(lon)
    )


def angle_between(turns: Turns, before: Array | int, after: Array | int) -> Floats:
    """From the end of one link to the start of another, with right positive."""
    bearings = turns.start_bearing
    return turn_angle(np.asarray(bearings[opposite(before)] + 180), np.asarray(bearings[after]))
