"""One leg of a route, point by point and junction by junction, as navigation software wants it."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Floats, Int64s
from cityroute.base.geodesy import distance_m
from cityroute.costs.clock import UNTIMED
from cityroute.network.links import opposite
from cityroute.network.model import RoadClass, Trait
from cityroute.routing.directions.passages import Passage, Track, passages
from cityroute.routing.directions.steps import Step, steps_by_piece
from cityroute.routing.paths import pick
from cityroute.routing.planner import Legs, Trip, moves_on
from cityroute.routing.priced import PricedCity


class Arms(NamedTuple):
    """The roads that meet at a node, clockwise from north."""

    bearings: list[int]
    legal: list[bool]  # Whether the driver may turn into each.
    came_by: int
    leaves_by: int


class Course:
    """A *piece* is a link, or the part of one that is driven. A *point* is one of `line`."""

    def __init__(
        self, priced: PricedCity, leg: Legs, start_ms: int, fixed_ms: int, walk_ms: int
    ) -> None:
        """`fixed_ms` is the part of the trip's constant that this leg bears, if it moves."""
        self._priced, self._network = priced, priced.network
        self._walk = walk = priced.walk(leg.paths, np.array([start_ms]), leg.origs)
        self.pieces = len(walk.link)
        self.moving_ms = int(walk.delay_ms.sum() + walk.driving_ms.sum())
        self.line = line = priced.lines(*leg)[0]
        """Rows of lon, lat."""

        bounds_m = np.r_[0, walk.length_mm.cumsum()] / 1000
        lon, lat = line.T
        along_m = np.r_[0, distance_m(lat[:-1], lon[:-1], lat[1:], lon[1:]).cumsum()]
        self.along_m: Floats = np.minimum(along_m, bounds_m[-1])
        self.along_m[-1] = bounds_m[-1]
        at_point = np.interp(bounds_m[:-1], self.along_m, np.arange(len(line)))
        self.piece_point: Int64s = at_point.round().astype(int)
        """The point at which each piece begins."""
        self.piece_point[:1] = 0

        driving_ms = np.interp(self.along_m, bounds_m, np.r_[0, walk.driving_ms.cumsum()])
        delay_ms = np.zeros(len(line))
        np.add.at(delay_ms, np.minimum(self.piece_point + 1, len(line) - 1), walk.delay_ms)
        delay_ms[1] += walk_ms + (fixed_ms if self.moving_ms else 0)
        self.driving_s: Floats = driving_ms / 1000
        """Up to each point, without delays."""
        self.elapsed_s: Floats = (driving_ms + delay_ms.cumsum()) / 1000
        """Up to each point. A junction's delay falls on the segment after it."""

    @cached_property
    def _track(self) -> Track:
        return Track(self._priced, self._walk)

    def steps(self) -> tuple[list[int], list[Step]]:
        """The piece at which each step begins, and the steps."""
        return steps_by_piece(self._track, [(lat, lon) for lon, lat in self.line[[0, -1]].tolist()])

    def junctions(self) -> list[Passage]:
        return passages(self._track)

    def node_ids(self) -> Int64s:
        """For each point its OSM id, and 0 at a mere bend."""
        network, links = self._network, self._walk.link
        ids = np.zeros(len(self.line), np.int64)
        ids[-1] = network.nodes.id[network.link_head[links[-1]]] if len(links) else 0
        ids[self.piece_point] = network.nodes.id[network.link_tail[links]]
        return ids

    def arms(self, piece: int) -> Arms:
        """At the node where a piece begins."""
        graph, turns, costs = self._priced.graph, self._priced.turns, self._priced.costs
        arc = graph.turn_from[self._walk.turn[piece]]
        legal = {
            turns.arc_link[graph.turn_to[turn]]
            for turn in graph.out_turn[graph.first_out[arc] : graph.first_out[arc + 1]].tolist()
            if not costs.turn_banned[turn] and costs.arc_open[graph.turn_to[turn]]
        }
        arms = sorted((round(float(turns.start_bearing[a])) % 360, a) for a in self._leaving(piece))
        links = [link for _, link in arms]
        return Arms(
            bearings=[degrees for degrees, _ in arms],
            legal=[link in legal for link in links],
            came_by=links.index(opposite(self._walk.link[piece - 1])),
            leaves_by=links.index(self._walk.link[piece]),
        )

    def begins_at_junction(self, piece: int) -> bool:
        return len(self._leaving(piece)) > 2

    def street(self, piece: int) -> str:
        return self._network.street(self._walk.link[piece])

    def is_ferry(self, piece: int) -> bool:
        return bool(self._network.ways.road_class[self._track.way[piece]] == RoadClass.FERRY)

    def is_expressway(self, piece: int) -> bool:
        major = self._network.ways.road_class[self._track.way[piece]] <= RoadClass.TRUNK
        return bool(major or self._track.traits[piece] & Trait.MOTORROAD.value)

    def _leaving(self, piece: int) -> list[int]:
        return self._network.leaving(self._network.link_tail[self._walk.link[piece]])


def courses(trips: list[Trip], start_ms: int) -> list[Course]:
    """From each point of the trips to the next. The first leg that moves bears the constant."""
    found, fixed_ms = [], trips[0].priced.costs.fixed_ms
    for trip in trips:
        walks_ms = trip.priced.walk_ms(trip.snaps[:-1], trip.snaps[1:]).tolist()
        for leg, walk_ms in zip(_each_leg(trip), walks_ms, strict=True):
            found.append(course := Course(trip.priced, leg, start_ms, fixed_ms, walk_ms))
            fixed_ms *= not course.moving_ms
            start_ms += 0 if start_ms == UNTIMED else course.moving_ms
    return found


def _each_leg(trip: Trip) -> Iterator[Legs]:
    """The trip's legs, and one with no arcs between two points at the same place."""
    priced, _, snaps, (paths, origs, dests) = trip
    if len(snaps) == 2:
        yield trip.legs
        return
    numbers = iter(range(len(origs)))
    for orig, moves in zip(snaps[:-1, None], moves_on(snaps), strict=True):
        if moves:
            row = np.array([next(numbers)])
            yield Legs(pick([paths], row), origs[row], dests[row])
        else:
            yield Legs(priced.aware.paths(orig, orig), orig, orig)
