"""Charging a junction once: one movement across its inner links, one wait under its signals.

Both depend on more than the last link, so both copy arcs (see `memory`). An inner link gets a copy
for each way into its junction, and the movement is charged as the driver leaves. A link between two
signals of one set gets a copy for drivers who have waited already.
"""

import math
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Bools, Int8s, Int64s, group_starts, ranges
from cityroute.base.geodesy import distance_m, turn_angle
from cityroute.network.links import opposite
from cityroute.turns.classify import (
    CURVE_BELOW_DEG,
    OPPOSED_FROM_DEG,
    TURNING_BACK_FROM_DEG,
    LinkPairs,
    classify,
    classify_across,
)
from cityroute.turns.compound import InnerLinks, inner_links
from cityroute.turns.controls import SIGNAL_GAP_M, Controls, place_controls, unsigned_controls
from cityroute.turns.kinds import ControlType, Obstacle, TurnKind
from cityroute.turns.links import Links
from cityroute.turns.memory import DraftGraph, expand_with_memory
from cityroute.turns.obstacles import place_obstacles

JUNCTION_M = 100.0  # An inner stretch that ends farther from the entry begins a new movement.
SIGNAL_PATH_M = (
    math.sqrt(2) * SIGNAL_GAP_M
)  # The distance driven between two such signals, at most.


class Movements(NamedTuple):
    """The `TurnKind`, `ControlType` and `Obstacle` of each turn of a `DraftGraph`."""

    kind: Int8s
    control: Int8s
    obstacle: Int8s
    entry: Int64s  # The link by which the driver entered the junction.

    def take(self, turns: Array) -> "Movements":
        return Movements._make(column[turns] for column in self)


def driving_movements(links: Links, pairs: LinkPairs) -> tuple[DraftGraph, Movements, Bools]:
    """Build the turn graph with the copies that junctions need, and classify its turns.

    The third result is `Obstacles.crossing_signalled`.
    """
    inner = inner_links(links)
    controls = place_controls(links, inner)
    turns_round_inside = inner.inside[pairs.before] & (pairs.after == opposite(pairs.before))
    pairs = LinkPairs(*(link[~turns_round_inside] for link in pairs))

    obstacles, crossing_signalled = place_obstacles(links, inner, controls, pairs)
    draft, movements, signal_set = _JunctionExpander(
        links, inner, controls, obstacles, pairs
    ).cross()
    between = _between_signals(links, controls, pairs)
    return *_wait_once(between, draft, movements, signal_set), crossing_signalled


def _single_movements(links: Links, controls: Controls, pairs: LinkPairs) -> tuple[Int8s, Int8s]:
    """Each turn's kind and control, as if its node were a junction by itself."""
    before = pairs.before
    kind = classify(links, *pairs)
    mapped, by_rank = controls.mapped[before], unsigned_controls(links, controls)[before]
    by_rank[kind > TurnKind.U_TURN] = ControlType.PRIORITY  # Rank matters only with a turn to make.
    on_roundabout = (kind == TurnKind.ROUNDABOUT) | links.ring[before]
    # The delay of entering a roundabout already includes giving way.
    mapped[on_roundabout & (mapped == ControlType.GIVE_WAY)] = ControlType.PRIORITY
    return kind, np.maximum(mapped, by_rank)


class _States(NamedTuple):
    """The states of drivers inside junctions: the link that each is on, and what it remembers."""

    link: Int64s
    entry: Int64s
    control: Int8s  # The most severe `ControlType` met since the entry.
    obstacle: Int8s  # The highest `Obstacle` met since the entry.
    signal_set: Int64s

    def take(self, rows: Array) -> "_States":
        return _States._make(column[rows] for column in self)


class _TurnBatch(NamedTuple):
    """The turns that one round of `_JunctionExpander` adds to the graph."""

    turn_from: Int64s
    turn_to: Int64s
    kind: Int8s
    control: Int8s
    obstacle: Int8s
    entry: Int64s
    signal_set: Int64s


class _JunctionExpander:
    """A breadth-first search into every junction from every entry, which copies each inner link.

    The inner links themselves remain for trips that begin on them, and are priced node by node.
    """

    def __init__(
        self,
        links: Links,
        inner: InnerLinks,
        controls: Controls,
        obstacles: Int8s,
        pairs: LinkPairs,
    ) -> None:
        self.links, self.inner, self.controls, self.pairs = links, inner, controls, pairs
        self.inside, self.obstacles = inner.inside, obstacles
        self.first_turn = group_starts(pairs.before, len(self.inside))
        self.arc_link = [np.arange(len(self.inside))]
        self.copies: dict[int, int] = {}

    def cross(self) -> tuple[DraftGraph, Movements, Int64s]:
        """Return the new graph, its movements, and each turn's set of signals or -1."""
        batch, states = self._enter()
        batches = [batch]
        while len(states.link):
            batch, states = self._advance(states)
            batches.append(batch)
        turns = _TurnBatch(*map(np.concatenate, zip(*batches, strict=True)))
        uncharged = turns.kind == TurnKind.INSIDE
        turns.control[uncharged], turns.signal_set[uncharged] = ControlType.PRIORITY, -1
        turns.obstacle[uncharged] = Obstacle.NONE
        draft = DraftGraph(np.concatenate(self.arc_link), turns.turn_from, turns.turn_to)
        return (
            draft,
            Movements(turns.kind, turns.control, turns.obstacle, turns.entry),
            turns.signal_set,
        )

    def _enter(self) -> tuple[_TurnBatch, _States]:
        """Make the turns out of the original links. Return the new states inside junctions too."""
        before, after = self.pairs
        kind, control = _single_movements(self.links, self.controls, self.pairs)
        obstacle = self.obstacles[before]
        states = _States(after, before, control, obstacle, self.controls.signal_set[before])
        hairpin = self._is_hairpin(before, after)
        enters = self.inside[after] & ~self.inside[before] & ~hairpin
        kind[enters], kind[hairpin] = TurnKind.INSIDE, TurnKind.U_TURN
        arcs, new_states = self._arcs_for(states, enters)
        return _TurnBatch(
            before, arcs, kind, control, obstacle, before, states.signal_set
        ), new_states

    def _advance(self, states: _States) -> tuple[_TurnBatch, _States]:
        """Make the turns out of the copies for `states`. Return the states that are new too."""
        first_arc = len(self.inside) + len(self.copies) - len(states.link)
        row, turn = ranges(self.first_turn[states.link], self.first_turn[states.link + 1])
        link, entry, control, obstacle, signal_set = states.take(row)
        after, signal_here = self.pairs.after[turn], self.controls.signal_set[link]
        control = np.maximum(control, self.controls.mapped[link])
        obstacle = np.maximum(obstacle, self.obstacles[link])
        signal_set = np.where(signal_here >= 0, signal_here, signal_set)
        kind, starts_afresh = self._classify(entry, link, after)

        onward = _States(
            after,
            np.where(starts_afresh, link, entry),
            np.where(starts_afresh, np.int8(ControlType.PRIORITY), control),
            np.where(starts_afresh, np.int8(Obstacle.NONE), obstacle),
            np.where(starts_afresh, -1, signal_set),
        )
        arcs, new_states = self._arcs_for(onward, (kind == TurnKind.INSIDE) | starts_afresh)
        return _TurnBatch(
            first_arc + row, arcs, kind, control, obstacle, entry, signal_set
        ), new_states

    def _classify(self, entry: Array, link: Array, after: Array) -> tuple[Int8s, Bools]:
        """The kind of each turn out of an inner link, and whether another movement begins there."""
        links = self.links
        so_far = turn_angle(links.end_bearing[entry], links.end_bearing[link])
        in_all = links.angle(entry, after)
        same_stretch = links.onward[link] == after
        # Whoever has faced backward has made a U-turn, wherever they go next.
        faced_back = np.abs(so_far) >= OPPOSED_FROM_DEG
        circles = faced_back & (np.abs(in_all) < OPPOSED_FROM_DEG) & ~same_stretch
        hairpin = self._is_hairpin(link, after)
        stays = self.inside[after] & ~circles & ~hairpin
        starts_afresh = stays & ~same_stretch & self._is_another_junction(entry, link, after)

        last, angle = np.where(starts_afresh, link, after), np.where(starts_afresh, so_far, in_all)
        kind = classify_across(links, entry, last, angle)
        kind[faced_back | hairpin] = TurnKind.U_TURN
        kind[stays & ~starts_afresh] = TurnKind.INSIDE
        return kind, starts_afresh

    def _is_hairpin(self, before: Array, after: Array) -> Bools:
        """Whether each turn enters or leaves a one-way slip road against its taper."""
        slip_road = self.inner.slip_road & self.links.one_way
        hairpin = (slip_road[before] | slip_road[after]) & (self.links.onward[before] != after)
        sharpness = np.abs(self.links.angle(before[hairpin], after[hairpin]))
        hairpin[hairpin] = sharpness >= TURNING_BACK_FROM_DEG
        return np.asarray(hairpin)

    def _is_another_junction(self, entry: Array, link: Array, after: Array) -> Bools:
        """Whether `after` leads too far, or turns off one slip road into another."""
        network, slip_road = self.links.network, self.inner.slip_road
        lat, lon = network.nodes.lat, network.nodes.lon
        start, stop = network.link_head[entry], self.inner.ends_at[after]
        too_far = distance_m(lat[start], lon[start], lat[stop], lon[stop]) > JUNCTION_M
        corner = np.abs(self.links.angle(link, after)) >= CURVE_BELOW_DEG
        return np.asarray(too_far | (slip_road[link] & slip_road[after] & corner))

    def _arcs_for(self, states: _States, remembers: Bools) -> tuple[Int64s, _States]:
        """Return each state's arc, and the states for which a copy had to be made.

        The arc is a copy where `remembers` is set, and otherwise the link itself.
        """
        links, known, inside = len(self.inside), len(self.copies), states.take(remembers)
        keys = (inside.link * links + inside.entry) * len(ControlType) + inside.control
        keys = keys * len(Obstacle) + inside.obstacle
        copy = [self.copies.setdefault(key, len(self.copies)) for key in keys.tolist()]
        numbers, rows = np.unique(np.array(copy, np.int64), return_index=True)
        new_states = inside.take(rows[numbers >= known])
        self.arc_link.append(new_states.link)
        arcs = states.link.copy()
        arcs[remembers] = links + np.array(copy, np.int64)
        return arcs, new_states


def _between_signals(links: Links, controls: Controls, pairs: LinkPairs) -> set[tuple[int, int]]:
    """The (link, signal set) pairs of the links on a short path between two signals of one set."""
    leads_on = (pairs.after != opposite(pairs.before)) & (
        links.length_m[pairs.after] <= SIGNAL_PATH_M
    )
    # Views, because they index as quickly as lists and cost nothing to make.
    first = group_starts(pairs.before[leads_on], len(links.onward)).data
    after, sets = pairs.after[leads_on].data, controls.signal_set.data
    length_m = links.length_m.data

    between: set[tuple[int, int]] = set()
    for start in np.flatnonzero(controls.signal_set >= 0).tolist():
        paths: list[tuple[float, tuple[int, ...]]] = [(0.0, (start,))]
        shortest_m = {start: 0.0}
        for driven_m, path in paths:  # `paths` grows as we go.
            for link in after[first[path[-1]] : first[path[-1] + 1]]:
                total_m = driven_m + length_m[link]
                if total_m > SIGNAL_PATH_M:
                    continue
                if sets[link] == sets[start]:
                    between.update((driven, sets[start]) for driven in (*path[1:], link))
                elif total_m < shortest_m.get(link, math.inf):
                    shortest_m[link] = total_m
                    paths.append((total_m, (*path, link)))
    return between


def _wait_once(
    between: set[tuple[int, int]], draft: DraftGraph, movements: Movements, signal_set: Int64s
) -> tuple[DraftGraph, Movements]:
    """Mark as `SAME_SIGNAL` the turns under a set of signals at which the driver has waited.

    Copied arcs remember the set last waited at, for as long as another of its signals lies ahead.
    """
    inside, turns = movements.kind == TurnKind.INSIDE, movements.kind != TurnKind.NONE

    def step(waited: int | None, turn: int) -> tuple[int | None, bool | None]:
        if inside[turn]:
            return waited, None
        here = int(signal_set[turn])
        covered = here == waited if here >= 0 else bool(turns[turn])
        waited = here if here >= 0 else waited
        leads_to = draft.arc_link.item(draft.turn_to.item(turn))
        return (waited if (leads_to, waited) in between else None), covered or None

    goes_between = np.isin(draft.arc_link, [link for link, _ in between])[draft.turn_to]
    triggers = np.flatnonzero((signal_set >= 0) & goes_between)
    expanded, parent, covered, _ = expand_with_memory(draft, triggers, step)
    movements = movements.take(parent)
    movements.control[covered] = ControlType.SAME_SIGNAL
    return expanded, movements
