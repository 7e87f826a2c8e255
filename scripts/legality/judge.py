"""Finds the offences on a route, given only its line and its way ids."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import cache, cached_property
from typing import NamedTuple

import networkx
import numpy as np
import shapely

from scripts.legality.circumstances import Circumstances, Tags
from scripts.legality.raw_map import UNITS_PER_DEGREE, RawMap, Relation, Spot, Step
from scripts.legality.signs import Signs
from scripts.legality.users import USERS

FASTEST_PUSH_KMH, FASTEST_RIDE_KMH = 5.0, 18.5


class Offence(NamedTuple):
    kind: str
    osm_id: int  # Of the relation for a banned turn, and else of the way.
    spot: Spot


class Rule(NamedTuple):
    """After `approach`, a car must (`only`) or must not take one of `exits`."""

    relation: int
    only: bool
    approach: list[Step]
    exits: list[Step]


class Judge:
    """The law of one map at one moment; with no moment, rules that keep hours do not apply."""

    def __init__(
        self,
        raw: RawMap,
        when: datetime | None = None,
        *,
        vehicle: str = "car",
        avoids_tolls: bool = False,
    ) -> None:
        self._raw, user = raw, USERS[vehicle]
        self._signs, self._walker = (
            Signs(each, Circumstances(each.size, when, raw.place), avoids_tolls)
            for each in (user, USERS["foot"] if user.pushes else user)
        )
        self._riding = cache(lambda way, forward: self._signs.road_offence(raw.tags[way], forward))
        self._verdict, self._is_private = cache(self._find_verdict), cache(self._find_private)
        self._blocked = {
            place: kind
            for place, tags in raw.posts.items()
            if (kind := self._signs.node_offence(tags))
            and (tags.get("barrier") in user.barriers or self._walker.node_offence(tags))
        }
        self.rules: dict[Step, list[Rule]] = defaultdict(list)
        for relation in raw.relations:
            for rule in self._read(relation):
                self.rules[rule.approach[0]].append(rule)

    def offences(
        self, geometry: shapely.LineString, ways: Sequence[int], moving_s: float = math.inf
    ) -> list[Offence]:
        """A line does not show where a bicycle is pushed, but its time does."""
        units = np.rint(shapely.get_coordinates(geometry) * UNITS_PER_DEGREE).astype(np.int64)
        line = list(zip(*units.T.tolist(), strict=True))
        verdicts = (
            [*self._along(steps), *self._too_fast(steps[1:-1], moving_s)]
            for steps in self._raw.readings(line, ways)
        )
        return min(verdicts, key=len, default=[Offence("off the roads", 0, line[0])])

    def _find_verdict(self, way: int, forward: bool) -> str | None:
        tags, riding = self._raw.tags[way], self._riding(way, forward)
        if riding and self._signs.user.pushes and "highway" in tags:
            may_push = tags.get("bicycle") == "dismount" or not self._walker.road_offence(
                tags, forward
            )
            return None if may_push else riding
        return riding

    def _find_private(self, way: int, forward: bool) -> bool:
        signs = self._walker if self._riding(way, forward) else self._signs
        return signs.is_private(self._raw.tags[way], "forward" if forward else "backward")

    def _too_fast(self, steps: list[Step], moving_s: float) -> Iterator[Offence]:
        if self._signs.user.pushes and (pushed := [s for s in steps if not self._ridden(s)]):
            on_roads = (step for step in steps if "highway" in self._raw.tags[step.way])
            least_s = 3.6 * sum(
                step.metres() / (FASTEST_RIDE_KMH if self._ridden(step) else FASTEST_PUSH_KMH)
                for step in on_roads
            )
            if moving_s < least_s:
                yield Offence("riding where it must be pushed", pushed[0].way, pushed[0].tail)

    def _ridden(self, step: Step) -> bool:
        return self._riding(step.way, step.forward) is None

    def _along(self, steps: list[Step]) -> Iterator[Offence]:
        for index, step in enumerate(steps):
            way, tail, head, forward = step
            if kind := self._verdict(way, forward):
                yield Offence(kind, way, tail)
            passes = any(onward.head != tail for onward in steps[index + 1 : index + 2])
            if passes and (kind := self._blocked.get((way, head))):
                yield Offence(kind, way, head)
            for rule in self.rules.get(step, ()):
                onward = _after(rule.approach, steps[index:], may_turn_round=not rule.only)
                gets_off = onward and self._open(onward) and not self._ridden(onward)
                if onward and (onward in rule.exits) != rule.only and not gets_off:
                    yield Offence("banned turn", rule.relation, onward.tail)
        in_public = [index for index, step in enumerate(steps) if step in self._public]
        for step in steps[in_public[0] : in_public[-1]] if in_public else ():
            if self._is_private(step.way, step.forward) or (step.way, step.head) in self._gates:
                yield Offence("private shortcut", step.way, step.tail)

    @cached_property
    def _usable(self) -> list[Step]:
        return [
            step for way in self._raw.tags for step in self._raw.both_ways(way) if self._open(step)
        ]

    @cached_property
    def _gates(self) -> set[tuple[int, Spot]]:
        """The private ones across one road. On a junction, a gate does not say which is meant."""
        stretches = {step if step.forward else step.reverse() for step in self._usable}
        arms = Counter(spot for step in stretches for spot in (step.tail, step.head))
        return {
            (way, spot)
            for (way, spot), tags in self._raw.posts.items()
            if arms[spot] == 2 and "barrier" in tags and self._signs.is_private(tags)
        }

    @cached_property
    def _public(self) -> set[Step]:
        """The largest set of steps that lead to each other at all hours, with nothing private."""
        raw, stops = self._raw, {spot for _, spot in (*self._blocked, *self._gates)}
        stops |= {spot for (_, spot), tags in raw.posts.items() if _keeps_hours(tags)}
        leaving = defaultdict(list)
        for step in self._usable:
            is_private = self._is_private(step.way, step.forward)
            if not (is_private or _keeps_hours(raw.tags[step.way]) or step.head in stops):
                leaving[step.tail].append(step)
        after = defaultdict(list)
        for rules in self.rules.values():
            for rule in rules:
                after[rule.approach[-1]].append(rule)
        turns = networkx.DiGraph(
            (step, onward)
            for steps in leaving.values()
            for step in steps
            for onward in leaving.get(step.head, ())
            if onward != step.reverse()
            and all((onward in rule.exits) == rule.only for rule in after.get(step, ()))
        )
        return max(networkx.strongly_connected_components(turns), key=len, default=set())

    def _open(self, step: Step) -> bool:
        return self._verdict(step.way, step.forward) is None

    def _read(self, relation: Relation) -> Iterator[Rule]:
        kind = self._signs.restriction_kind(relation.tags)
        froms, vias, tos = (
            [(type_, ref) for role, type_, ref in relation.members if role == wanted]
            for wanted in ("from", "via", "to")
        )
        if not (kind and froms and vias and tos):
            return
        if (len(froms) > 1 and kind != "no_entry") or (len(tos) > 1 and kind != "no_exit"):
            return
        for start, middle, end in self._passages(vias):
            for _, from_way in froms:
                for _, to_way in tos:
                    yield from self._rules(
                        relation.id, kind, (from_way, to_way), start, middle, end
                    )

    def _rules(
        self,
        relation: int,
        kind: str,
        ways: tuple[int, int],
        start: Spot,
        middle: list[Step],
        end: Spot,
    ) -> Iterator[Rule]:
        entries = [step.reverse() for step in self._raw.leaving(ways[0], start)]
        entries = list(filter(self._ridden, entries))
        exits = list(filter(self._ridden, self._raw.leaving(ways[1], end)))
        # A way that runs through the via in both directions does not say which side is meant,
        # and an order to take a road that is closed is not addressed to cars.
        if len(entries) != 1 or len(exits) != 1 or not all(map(self._ridden, middle)):
            return
        if kind.startswith("only_"):
            path = [*entries, *middle, *exits]
            yield from (Rule(relation, True, path[:i], [path[i]]) for i in range(1, len(path)))
        else:
            yield Rule(relation, False, [*entries, *middle], exits)

    def _passages(self, vias: list[tuple[str, int]]) -> Iterator[tuple[Spot, list[Step], Spot]]:
        """The start, steps and end of each way to drive through the via members."""
        if len(vias) == 1 and vias[0][0] == "n":
            if spot := self._raw.spots.get(vias[0][1]):
                yield spot, [], spot
        elif all(type_ == "w" and ref in self._raw.steps for type_, ref in vias):
            lines = [self._raw.steps[ref] for _, ref in vias]
            for start in {spot for line in lines for spot in (line[0].tail, line[-1].head)}:
                if steps := _chain(start, lines):
                    yield start, steps, steps[-1].head


def _keeps_hours(tags: Tags) -> bool:
    return any(key.endswith((":conditional", "opening_hours")) for key in tags)


def _after(approach: list[Step], steps: list[Step], *, may_turn_round: bool) -> Step | None:
    """The step that follows the whole approach, if the steps begin with it.

    Going back and forth along its via ways changes nothing.
    """
    done = 0
    for step in steps:
        if may_turn_round and done > 1 and step == approach[done - 1].reverse():
            done -= 1
        elif done == len(approach):
            return step
        elif step == approach[done]:
            done += 1
        else:
            break
    return None


def _chain(start: Spot, lines: list[list[Step]]) -> list[Step]:
    """All the lines end to end from `start`, in any order; nothing if they do not join."""
    steps: list[Step] = []
    left = list(lines)
    while left:
        line = next((line for line in left if start in (line[0].tail, line[-1].head)), None)
        if line is None:
            return []
        left.remove(line)
        steps += line if line[0].tail == start else [step.reverse() for step in reversed(line)]
        start = steps[-1].head
    return steps
