"""Who must wait for whom at each junction. This depends on the map alone, not on flows or costs.

A *stream* is the traffic that makes one movement under one control. A movement may have two, as
when a slip road bypasses the signals. A *crossing* is the nodes of one junction, or of one entry to
a roundabout, together with those under the same set of signals.

Two streams of a crossing *conflict* if they end on the same link or their paths cross. Seen from
above, with the arms spaced round a circle by their bearings, a path is a chord of that circle.
Where traffic keeps left the picture is mirrored, so that all else is written for keeping right.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from cityroute.base.arrays import Array, Bools, Floats, Int8s, Int64s, any_by, group_starts, ranges
from cityroute.base.components import components
from cityroute.network.links import opposite
from cityroute.network.model import Trait
from cityroute.routing.city_graph import CityGraph
from cityroute.turns.kinds import ControlType, Obstacle, TurnKind

KERB_DEG = 12.0  # On the circle, an arm's way in and way out lie this far to either side of it.
SAME_AXIS_DEG = 45.0  # Approaches this near to one line share a signal's phase.


class Rule(IntEnum):
    """How a stream gets through its crossing."""

    FREE = 0  # It has priority, or has waited at these signals already.
    SIGNAL = 1
    ROUNDABOUT = 2
    # The rest wait for gaps, and each gives way to those before it.
    MAIN_ACROSS = 3  # From the main road, across oncoming traffic.
    MINOR_WITH = 4  # From a minor road, joining the traffic on the near side.
    MINOR_STRAIGHT = 5
    MINOR_ACROSS = 6


class Streams(NamedTuple):
    """A city's streams. Arrays are by stream, except `of_turn`."""

    of_turn: Int64s  # The stream that each turn completes, or -1.
    movement: Int64s  # A row of the `MovementIndex`.
    entry: Int64s  # The link into the junction.
    crossing: Int64s
    rule: Int8s
    side: Int8s  # 1 for a turn with traffic, -1 for one across it or a U-turn, and else 0.
    phase: Int8s  # At signals: 0 along the axis of the approach with the most lanes, and else 1.
    ring_lanes: Floats  # On entering a roundabout, the lanes that circulate.
    conflicts: csr_array  # Row s, times the streams' flows, is the flow that s gives way to.

    def take(self, rows: Int64s) -> "Streams":
        """The streams `rows`, which must be all those of some crossings, with no `of_turn`."""
        columns = (column[rows] for column in self[1:-1])
        return Streams._make([rows[:0], *columns, self.conflicts[rows][:, rows]])


def find_streams(city: CityGraph, drive_on: str, lanes: Floats) -> Streams:
    """Classify the streams of every junction, and find their conflicts. `lanes` is by link."""
    network, turns, listed = city.network, city.turns, city.movement_index
    # The profile already prices an unmarked crossing of main roads as a signal that the map lacks.
    unmapped = (turns.obstacle == Obstacle.UNMARKED_CROSSING) & (turns.control < ControlType.SIGNAL)
    turn_control = np.where(unmapped, ControlType.SIGNAL, turns.control)
    final = np.flatnonzero((listed.of_turn >= 0) & listed.at_junction[listed.of_turn])
    keys = listed.of_turn[final] * len(ControlType) + turn_control[final]
    _, first, member = np.unique(keys, return_index=True, return_inverse=True)
    of_turn, turn = np.full(len(turns.kind), -1), final[first]
    of_turn[final] = member
    movement, kind, control = listed.of_turn[turn], turns.kind[turn], turn_control[turn]
    entry, way_out = listed.entry[movement], listed.exit[movement]

    mirror = 1 if drive_on == "right" else -1
    across = (kind == (TurnKind.LEFT if mirror > 0 else TurnKind.RIGHT)) | (kind == TurnKind.U_TURN)
    side = np.where(across, -1, (kind == TurnKind.LEFT) | (kind == TurnKind.RIGHT)).astype(np.int8)
    source_deg = (mirror * turns.start_bearing[opposite(entry)] - KERB_DEG) % 360
    target_deg = (mirror * turns.start_bearing[way_out] + KERB_DEG) % 360
    crossing = _crossings(city, entry, way_out)
    phase = _phases(crossing, source_deg, lanes[entry] * (control == ControlType.SIGNAL))
    rule = _rules(kind, control, side)

    waits = (rule > Rule.SIGNAL) | (rule == Rule.SIGNAL) & across
    own, other = _neighbours(crossing, np.flatnonzero(waits), entry)
    merges = way_out[own] == way_out[other]
    chord = source_deg[own], target_deg[own]
    crosses = ~merges & (_between(*chord, source_deg[other]) != _between(*chord, target_deg[other]))
    on_ring = network.links_with(Trait.ROUNDABOUT)
    circulates = np.where(
        on_ring[way_out[own]],
        on_ring[entry[other]] & on_ring[way_out[other]],
        # On a mini-roundabout, traffic goes round by falling bearings.
        _between(target_deg[other], source_deg[other], source_deg[own]),
    )
    is_oncoming = (phase[own] == phase[other]) & (rule[other] == Rule.SIGNAL) & ~across[other]
    gap_weight = _gap_weights(rule[own], rule[other], crosses, merges)
    gap_weight /= np.where(merges & (rule[own] == Rule.MINOR_WITH), lanes[way_out[own]], 1)
    # Half of those who are about to turn off into a minor road hold up the drivers waiting in it.
    turns_in = (way_out[other] == opposite(entry[own])) & (side[other] > 0)
    gap_weight += 0.5 * (turns_in & (rule[other] == Rule.FREE) & (rule[own] >= Rule.MINOR_WITH))
    weight = np.select(
        [rule[own] == Rule.ROUNDABOUT, rule[own] == Rule.SIGNAL],
        [circulates, is_oncoming & (crosses | merges)],
        gap_weight,
    )

    # With nothing to cross, a stream only merges, and from a slip road it does that at speed.
    only_merges = (rule >= Rule.MINOR_STRAIGHT) & ~any_by(own, crosses, len(rule))
    at_speed = network.links_with(Trait.SLIP_ROAD)[entry] & (control < ControlType.GIVE_WAY)
    rule[only_merges & (side == 0)] = Rule.MINOR_WITH
    rule[only_merges & (side == 0) & at_speed] = Rule.FREE
    rule[(rule == Rule.MAIN_ACROSS) & ~any_by(own, weight > 0, len(rule))] = Rule.FREE
    kept = (weight > 0) & (rule[own] != Rule.FREE)
    conflicts = csr_array((weight[kept], (own[kept], other[kept])), shape=(len(rule), len(rule)))
    ring_lanes = np.where(on_ring[way_out], lanes[way_out], 1.0)
    return Streams(of_turn, movement, entry, crossing, rule, side, phase, ring_lanes, conflicts)


def _rules(kind: Int8s, control: Int8s, side: Int8s) -> Int8s:
    """The `Rule` of each stream, as its own kind and control suggest."""
    is_minor = control != ControlType.PRIORITY
    fits, rules = zip(
        (control == ControlType.SAME_SIGNAL, Rule.FREE),
        (control == ControlType.SIGNAL, Rule.SIGNAL),
        (kind == TurnKind.ROUNDABOUT, Rule.ROUNDABOUT),
        (is_minor & (side > 0), Rule.MINOR_WITH),
        (is_minor & (side < 0), Rule.MINOR_ACROSS),
        (is_minor, Rule.MINOR_STRAIGHT),
        (side < 0, Rule.MAIN_ACROSS),
        strict=True,
    )
    return np.asarray(np.select(fits, rules, Rule.FREE), np.int8)


def _gap_weights(rule: Int8s, rival: Int8s, crosses: Bools, merges: Bools) -> Floats:
    """How much of a rival's flow counts against a stream that waits for gaps.

    The weights follow the Highway Capacity Manual's for two-way stops. It has no streams of equal
    rank, as where no road has priority: each of two such streams gives way half of the time.
    """
    is_minor = rule >= Rule.MINOR_WITH
    weight = np.select(
        [
            rival > rule,
            rival == rule,
            is_minor & (rival == Rule.MAIN_ACROSS),
            (rule == Rule.MINOR_ACROSS) & (rival >= Rule.MINOR_WITH),
        ],
        [0.0, 0.5, 2.0, 0.5],
        1.0,
    )
    return np.asarray(weight * (crosses | merges))


def _between(start_deg: Floats, stop_deg: Floats, bearing_deg: Floats) -> Bools:
    """Whether each bearing is clockwise of its start and before its stop. All are below 360."""
    is_after, is_before = bearing_deg >= start_deg, bearing_deg < stop_deg
    return np.asarray(is_after ^ is_before ^ (start_deg <= stop_deg))


def _neighbours(crossing: Int64s, streams: Int64s, entry: Int64s) -> tuple[Int64s, Int64s]:
    """Pair each of some `streams` with every stream that enters its crossing by another link."""
    order = np.argsort(crossing, kind="stable")
    first = group_starts(crossing, int(crossing.max(initial=0)) + 1)
    row, slot = ranges(first[crossing[streams]], first[crossing[streams] + 1])
    own, other = streams[row], order[slot]
    apart = entry[own] != entry[other]
    return own[apart], other[apart]


def _crossings(city: CityGraph, entry: Int64s, way_out: Int64s) -> Int64s:
    """Number the crossings from 0, and return that of each movement from `entry` to `way_out`."""
    network, turns = city.network, city.turns
    # Go back from each turn that is covered by an earlier wait, to the signal of that wait.
    between = np.zeros(len(turns.arc_link), np.bool_)
    leads_there = turns.control == ControlType.SAME_SIGNAL
    while not between[turns.turn_from[leads_there]].all():
        between[turns.turn_from[leads_there]] = True
        leads_there = between[turns.turn_to] & (turns.control != ControlType.SIGNAL)
    inner = turns.arc_link[between]
    tails = np.r_[network.link_head[entry], network.link_tail[inner]]
    heads = np.r_[network.link_tail[way_out], network.link_head[inner]]
    part = components(len(network.nodes.id), tails, heads)
    return np.unique(part[network.link_head[entry]], return_inverse=True)[1]


def _phases(crossing: Int64s, source_deg: Floats, importance: Array) -> Int8s:
    """Give phase 0 to the streams on the axis of their crossing's most important, and else 1."""
    order = np.lexsort((-importance, crossing))
    leader = order[np.unique(crossing[order], return_index=True)[1]]
    apart_deg = (source_deg - source_deg[leader][crossing]) % 180
    return (np.minimum(apart_deg, 180 - apart_deg) > SAME_AXIS_DEG).astype(np.int8)
