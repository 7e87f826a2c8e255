"""The junctions that a path passes: what each costs, and the roads that meet there."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int32s, any_by
from cityroute.base.compiled import kernel
from cityroute.network.along import along
from cityroute.network.links import edge_of, opposite
from cityroute.routing.directions.track import (
    NONE,
    bearing_change,
    compiled_if_prepared,
    road_arrays,
    track_of,
)
from cityroute.routing.endpoints import along_link
from cityroute.routing.paths import U_TURN_AT_STOP, PathCosts
from cityroute.routing.weighted_graph import WeightedGraph
from cityroute.search.graph import TurnGraph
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
    street: str  # The street that it leads into.
    lat: float
    lon: float


def passages(weighted: WeightedGraph, path_costs: PathCosts) -> list[Passage]:
    """List the junctions on some consecutive paths, and other places with a delay or a ban."""
    network, track = (
        weighted.network,
        compiled_if_prepared(track_of, weighted)(road_arrays(weighted), path_costs),
    )
    turned, banned = track["turned"], track["turned"].copy()
    banned[turned] = weighted.costs.turn_banned[path_costs.turn[turned]]
    banned = any_by(track["shown"], banned, len(track))
    shown = np.flatnonzero(turned & ((track["kind"] < NONE) | (track["delay_ms"] > 0) | banned))
    last_turn, exit_link = (
        path_costs.turn[track["leaves"][shown]],
        path_costs.link[track["leaves"][shown]],
    )
    node = network.link_tail[path_costs.link[shown]]
    angles = angle_between(weighted.turns, weighted.turns.entry[last_turn], exit_link)
    columns = (
        [KIND_NAMES[kind] for kind in track["kind"][shown].clip(max=NONE).tolist()],
        [ControlType(control).label for control in weighted.turns.control[last_turn].tolist()],
        [round(angle, 1) for angle in angles.tolist()],
        (track["delay_ms"][shown] / 1000).tolist(),
        banned[shown].tolist(),
        map(network.street, exit_link.tolist()),
        network.nodes.lat[node].tolist(),
        network.nodes.lon[node].tolist(),
    )
    found = list(map(Passage, *columns))
    for piece in np.flatnonzero(path_costs.turn == U_TURN_AT_STOP)[::-1].tolist():
        found.insert(
            int(np.searchsorted(shown, piece)), _turning_round(weighted, path_costs, piece)
        )
    return found


def _turning_round(weighted: WeightedGraph, path_costs: PathCosts, piece: int) -> Passage:
    """The passage for a U-turn in the street itself, after a stop."""
    network, costs, link = weighted.network, weighted.endpoint_costs, path_costs.link.item(piece)
    share = path_costs.from_mm[piece] / max(1000 * network.edges.length_m[edge_of(link)], 1)
    lat, lon = along(
        network, edge_of(path_costs.link[[piece]]), np.array([along_link(link, share)])
    )[0]
    delay_s, street = path_costs.delay_ms.item(piece) / 1000, network.street(link)
    angle, control = -180.0 * costs.kerb_side, ControlType.PRIORITY.label
    return Passage(
        "u_turn", control, angle, delay_s, costs.u_turn_banned, street, float(lat), float(lon)
    )


def angle_between(turns: Turns, before: Array | int, after: Array | int) -> Floats:
    """The angle from the end of one link to the start of another, with right positive."""
    return np.asarray(bearing_change(turns.start_bearing, before, after))


class Arms(NamedTuple):
    """The roads at some nodes of a path. Node i has the arms `first[i]:first[i + 1]`.

    Each node's arms are sorted clockwise from north.
    """

    piece: Int32s  # The piece of the path that begins at each node.
    came_by: Int32s  # The arm that the path arrives by, counted from the node's first.
    leaves_by: Int32s  # The arm that it leaves by, counted in the same way.
    first: Int32s
    bearing: Int32s
    legal: Bools  # Whether the driver may turn into each arm.


def arms_along(weighted: WeightedGraph, path_costs: PathCosts, cues: Array) -> Arms:
    """List the arms of every junction on a path, and of every other node that has a cue."""
    network, turns, costs = weighted.network, weighted.turns, weighted.costs
    shape = network.link_tail, network.first_link_out, network.links_out, turns.start_bearing
    rules = turns.arc_link, costs.arc_open, costs.turn_banned
    return Arms(*_arms(shape, weighted.graph, rules, path_costs.link, path_costs.turn, cues))


@kernel
def _arms(
    shape: tuple[Int32s, Int32s, Int32s, Floats],
    graph: TurnGraph,
    rules: tuple[Int32s, Bools, Bools],
    links: Int32s,
    turns: Int32s,
    cues: Array,
) -> tuple[Int32s, Int32s, Int32s, Int32s, Int32s, Bools]:
    (link_tail, first_out, links_out, start_bearing), (arc_link, arc_open, banned) = shape, rules
    room = 0
    for link in links:
        room += first_out[link_tail[link] + 1] - first_out[link_tail[link]]
    pieces, came_by, leaves_by, first = np.zeros((4, len(links) + 1), np.int32)
    arm, bearing = np.zeros((2, room), np.int32)
    legal, count, cue = np.zeros(room, np.bool_), 0, 0
    for piece, link in enumerate(links):
        while cues[cue].piece < piece:
            cue += 1
        low, high = first_out[link_tail[link]], first_out[link_tail[link] + 1]
        if turns[piece] < 0 or (high - low <= 2 and cues[cue].piece != piece):
            continue
        start = stop = first[count]
        for slot in range(low, high):  # Each goes into its place among those before it.
            degrees, at = round(start_bearing[links_out[slot]]) % 360, stop
            while at > start and bearing[at - 1] > degrees:
                arm[at], bearing[at], at = arm[at - 1], bearing[at - 1], at - 1
            arm[at], bearing[at], stop = links_out[slot], degrees, stop + 1
        arc = graph.turn_from[turns[piece]]
        for at in range(start, stop):
            came_by[count] += (at - start) * (arm[at] == opposite(links[piece - 1]))
            leaves_by[count] += (at - start) * (arm[at] == link)
            for slot in range(graph.first_out[arc], graph.first_out[arc + 1]):
                turn = graph.out_turn[slot]
                onto = graph.turn_to[turn]
                legal[at] |= arc_link[onto] == arm[at] and arc_open[onto] and not banned[turn]
        pieces[count], first[count + 1], count = piece, stop, count + 1
    arms, first = first[count], first[: count + 1]
    return pieces[:count], came_by[:count], leaves_by[:count], first, bearing[:arms], legal[:arms]
