"""The junctions that a path passes, with what each costs."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Floats, any_by
from cityroute.network.along import along
from cityroute.network.links import edge_of
from cityroute.routing.directions.layout import layout_of
from cityroute.routing.directions.track import NONE, suited, swerve, track_of
from cityroute.routing.endpoints import along_link
from cityroute.routing.paths import U_TURN_AT_STOP, PathCosts
from cityroute.routing.weighted_graph import WeightedGraph
from cityroute.turns.build import Turns
from cityroute.turns.kinds import ControlType, TurnKind

KIND_NAMES = [kind.name.lower() for kind in TurnKind]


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


class Track(NamedTuple):
    weighted: WeightedGraph
    walk: PathCosts


def passages(driven: Track) -> list[Passage]:
    weighted, walk = driven
    network, track = weighted.network, suited(track_of, weighted)(layout_of(weighted), walk)
    turned, banned = track["turned"], track["turned"].copy()
    banned[turned] = weighted.costs.turn_banned[walk.turn[turned]]
    banned = any_by(track["shown"], banned, len(track))
    shown = np.flatnonzero(turned & ((track["kind"] < NONE) | (track["delay_ms"] > 0) | banned))
    last_turn, exit_link = walk.turn[track["leaves"][shown]], walk.link[track["leaves"][shown]]
    node = network.link_tail[walk.link[shown]]
    angles = angle_between(weighted.turns, weighted.turns.entry[last_turn], exit_link)
    columns = (
        [KIND_NAMES[kind] for kind in track["kind"][shown].clip(max=NONE).tolist()],
        [ControlType(wait).label for wait in weighted.turns.control[last_turn].tolist()],
        [round(angle, 1) for angle in angles.tolist()],
        (track["delay_ms"][shown] / 1000).tolist(),
        banned[shown].tolist(),
        map(network.street, exit_link.tolist()),
        network.nodes.lat[node].tolist(),
        network.nodes.lon[node].tolist(),
    )
    found = list(map(Passage, *columns))
    for piece in np.flatnonzero(walk.turn == U_TURN_AT_STOP)[::-1].tolist():
        found.insert(int(np.searchsorted(shown, piece)), _turning_round(weighted, walk, piece))
    return found


def _turning_round(weighted: WeightedGraph, walk: PathCosts, piece: int) -> Passage:
    """After a stop, in the street itself."""
    network, costs, link = weighted.network, weighted.endpoint_costs, walk.link.item(piece)
    share = walk.from_mm[piece] / max(1000 * network.edges.length_m[edge_of(link)], 1)
    lat, lon = along(network, edge_of(walk.link[[piece]]), np.array([along_link(link, share)]))[0]
    delay_s, street = walk.delay_ms.item(piece) / 1000, network.street(link)
    angle, control = -180.0 * costs.kerb_side, ControlType.PRIORITY.label
    return Passage(
        "u_turn", control, angle, delay_s, costs.u_turn_banned, street, float(lat), float(lon)
    )


def angle_between(turns: Turns, before: Array | int, after: Array | int) -> Floats:
    """From the end of one link to the start of another, with right positive."""
    return np.asarray(swerve(turns.start_bearing, before, after))
