"""Finding the offences on a route, given only its line and its way ids."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import cache, cached_property
from typing import NamedTuple

import networkx
import numpy as np
import shapely

from scripts.legality.conditions import ConditionContext, Tags
from scripts.legality.raw_map import UNITS_PER_DEGREE, Location, RawMap, Relation, Segment
from scripts.legality.road_users import USERS
from scripts.legality.tag_rules import TagRules

FASTEST_PUSH_KMH, FASTEST_RIDE_KMH = 5.0, 18.5


class Offence(NamedTuple):
    kind: str
    osm_id: int  # The relation's id for a banned turn, and else the way's.
    location: Location


class TurnRule(NamedTuple):
    """A turn restriction: after `approach`, one must (`only`) or must not take one of `exits`."""

    relation: int
    only: bool
    approach: list[Segment]
    exits: list[Segment]


class LegalityChecker:
    """The rules of one map for one vehicle at one time. With no time, timed rules do not apply."""

    def __init__(
        self,
        raw: RawMap,
        when: datetime | None = None,
        *,
        vehicle: str = "car",
        avoids_tolls: bool = False,
    ) -> None:
        self._raw, user = raw, USERS[vehicle]
        self._tag_rules, self._foot_rules = (
            TagRules(each, ConditionContext(each.size, when, raw.place), avoids_tolls)
            for each in (user, USERS["foot"] if user.pushes else user)
        )
        self._riding_offence = cache(
            lambda way, forward: self._tag_rules.road_offence(raw.tags[way], forward)
        )
        self._way_offence, self._is_private = (
            cache(self._find_way_offence),
            cache(self._find_private),
        )
        self._blocked = {
            place: kind
            for place, tags in raw.tagged_nodes.items()
            if (kind := self._tag_rules.node_offence(tags))
            and (tags.get("barrier") in user.barriers or self._foot_rules.node_offence(tags))
        }
        self.rules: dict[Segment, list[TurnRule]] = defaultdict(list)
        for relation in raw.relations:
            for rule in self._read_restriction(relation):
                self.rules[rule.approach[0]].append(rule)

    def offences(
        self, geometry: shapely.LineString, ways: Sequence[int], moving_s: float = math.inf
    ) -> list[Offence]:
        """List a route's offences. Where its line could follow several paths, the best one counts.

        A line does not show where a bicycle is pushed, so that is checked against `moving_s`.
        """
        units = np.rint(shapely.get_coordinates(geometry) * UNITS_PER_DEGREE).astype(np.int64)
        line = list(zip(*units.T.tolist(), strict=True))
        verdicts = (
            [*self._offences_along(segments), *self._too_fast(segments[1:-1], moving_s)]
            for segments in self._raw.candidate_paths(line, ways)
        )
        return min(verdicts, key=len, default=[Offence("off the roads", 0, line[0])])

    def _find_way_offence(self, way: int, forward: bool) -> str | None:
        """Name the offence of using a way, allowing that a bicycle may be pushed along it."""
        tags, riding = self._raw.tags[way], self._riding_offence(way, forward)
        if riding and self._tag_rules.user.pushes and "highway" in tags:
            may_push = tags.get("bicycle") == "dismount" or not self._foot_rules.road_offence(
                tags, forward
            )
            return None if may_push else riding
        return riding

    def _find_private(self, way: int, forward: bool) -> bool:
        tag_rules = self._foot_rules if self._riding_offence(way, forward) else self._tag_rules
        return tag_rules.is_private(self._raw.tags[way], "forward" if forward else "backward")

    def _too_fast(self, segments: list[Segment], moving_s: float) -> Iterator[Offence]:
        """Yield an offence if a bicycle's time is too short for it to be pushed where it must."""
        if self._tag_rules.user.pushes and (pushed := [s for s in segments if not self._ridden(s)]):
            on_roads = (segment for segment in segments if "highway" in self._raw.tags[segment.way])
            least_s = 3.6 * sum(
                segment.metres() / (FASTEST_RIDE_KMH if self._ridden(segment) else FASTEST_PUSH_KMH)
                for segment in on_roads
            )
            if moving_s < least_s:
                yield Offence("riding where it must be pushed", pushed[0].way, pushed[0].tail)

    def _ridden(self, segment: Segment) -> bool:
        return self._riding_offence(segment.way, segment.forward) is None

    def _offences_along(self, segments: list[Segment]) -> Iterator[Offence]:
        """Yield a path's offences: at its ways, its nodes and its turns, then private shortcuts."""
        for index, segment in enumerate(segments):
            way, tail, head, forward = segment
            if kind := self._way_offence(way, forward):
                yield Offence(kind, way, tail)
            passes = any(onward.head != tail for onward in segments[index + 1 : index + 2])
            if passes and (kind := self._blocked.get((way, head))):
                yield Offence(kind, way, head)
            for rule in self.rules.get(segment, ()):
                onward = _after(rule.approach, segments[index:], may_turn_round=not rule.only)
                gets_off = onward and self._open(onward) and not self._ridden(onward)
                if onward and (onward in rule.exits) != rule.only and not gets_off:
                    yield Offence("banned turn", rule.relation, onward.tail)
        in_public = [index for index, segment in enumerate(segments) if segment in self._public]
        for segment in segments[in_public[0] : in_public[-1]] if in_public else ():
            if (
                self._is_private(segment.way, segment.forward)
                or (segment.way, segment.head) in self._gates
            ):
                yield Offence("private shortcut", segment.way, segment.tail)

    @cached_property
    def _usable(self) -> list[Segment]:
        return [
            segment
            for way in self._raw.tags
            for segment in self._raw.both_ways(way)
            if self._open(segment)
        ]

    @cached_property
    def _gates(self) -> set[tuple[int, Location]]:
        """The private gates on a single road. One at a junction does not say which road it bars."""
        stretches = {segment if segment.forward else segment.reverse() for segment in self._usable}
        arms = Counter(
            location for segment in stretches for location in (segment.tail, segment.head)
        )
        return {
            (way, location)
            for (way, location), tags in self._raw.tagged_nodes.items()
            if arms[location] == 2 and "barrier" in tags and self._tag_rules.is_private(tags)
        }

    @cached_property
    def _public(self) -> set[Segment]:
        """The largest strongly connected set of segments that are public and open at all hours."""
        raw, stops = self._raw, {location for _, location in (*self._blocked, *self._gates)}
        stops |= {
            location for (_, location), tags in raw.tagged_nodes.items() if _is_conditional(tags)
        }
        leaving = defaultdict(list)
        for segment in self._usable:
            is_private = self._is_private(segment.way, segment.forward)
            if not (is_private or _is_conditional(raw.tags[segment.way]) or segment.head in stops):
                leaving[segment.tail].append(segment)
        after = defaultdict(list)
        for rules in self.rules.values():
            for rule in rules:
                after[rule.approach[-1]].append(rule)
        turns = networkx.DiGraph(
            (segment, onward)
            for segments in leaving.values()
            for segment in segments
            for onward in leaving.get(segment.head, ())
            if onward != segment.reverse()
            and all((onward in rule.exits) == rule.only for rule in after.get(segment, ()))
        )
        return max(networkx.strongly_connected_components(turns), key=len, default=set())

    def _open(self, segment: Segment) -> bool:
        return self._way_offence(segment.way, segment.forward) is None

    def _read_restriction(self, relation: Relation) -> Iterator[TurnRule]:
        """Yield the rules of a relation, if it is a valid restriction that binds this user."""
        kind = self._tag_rules.restriction_kind(relation.tags)
        froms, vias, tos = (
            [(type_, ref) for role, type_, ref in relation.members if role == wanted]
            for wanted in ("from", "via", "to")
        )
        if not (kind and froms and vias and tos):
            return
        if (len(froms) > 1 and kind != "no_entry") or (len(tos) > 1 and kind != "no_exit"):
            return
        for start, middle, end in self._via_paths(vias):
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
        start: Location,
        middle: list[Segment],
        end: Location,
    ) -> Iterator[TurnRule]:
        entries = [segment.reverse() for segment in self._raw.leaving(ways[0], start)]
        entries = list(filter(self._ridden, entries))
        exits = list(filter(self._ridden, self._raw.leaving(ways[1], end)))
        # A way that runs through the via in both directions does not say which side is meant,
        # and an order to take a road that is closed is not addressed to cars.
        if len(entries) != 1 or len(exits) != 1 or not all(map(self._ridden, middle)):
            return
        if kind.startswith("only_"):
            path = [*entries, *middle, *exits]
            yield from (TurnRule(relation, True, path[:i], [path[i]]) for i in range(1, len(path)))
        else:
            yield TurnRule(relation, False, [*entries, *middle], exits)

    def _via_paths(
        self, vias: list[tuple[str, int]]
    ) -> Iterator[tuple[Location, list[Segment], Location]]:
        """Yield the start, the segments and the end of each path through the via members."""
        if len(vias) == 1 and vias[0][0] == "n":
            if location := self._raw.locations.get(vias[0][1]):
                yield location, [], location
        elif all(type_ == "w" and ref in self._raw.segments for type_, ref in vias):
            lines = [self._raw.segments[ref] for _, ref in vias]
            for start in {location for line in lines for location in (line[0].tail, line[-1].head)}:
                if segments := _chain(start, lines):
                    yield start, segments, segments[-1].head


def _is_conditional(tags: Tags) -> bool:
    return any(key.endswith((":conditional", "opening_hours")) for key in tags)


def _after(
    approach: list[Segment], segments: list[Segment], *, may_turn_round: bool
) -> Segment | None:
    """Find the segment driven after the whole `approach`, if `segments` begin with that.

    With `may_turn_round`, going back and forth along the via ways does not escape the rule.
    """
    done = 0
    for segment in segments:
        if may_turn_round and done > 1 and segment == approach[done - 1].reverse():
            done -= 1
        elif done == len(approach):
            return segment
        elif segment == approach[done]:
            done += 1
        else:
            break
    return None


def _chain(start: Location, lines: list[list[Segment]]) -> list[Segment]:
    """Join all the lines end to end from `start`, in any order. Empty if they do not join."""
    segments: list[Segment] = []
    left = list(lines)
    while left:
        line = next((line for line in left if start in (line[0].tail, line[-1].head)), None)
        if line is None:
            return []
        left.remove(line)
        segments += (
            line if line[0].tail == start else [segment.reverse() for segment in reversed(line)]
        )
        start = segments[-1].head
    return segments
