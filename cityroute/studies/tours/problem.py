"""A vehicle routing problem as plain numbers, with no roads in it.

A *visit* is one way of calling at a stop, such as arriving northbound. A route makes exactly one
visit to each stop that it serves, so this is a generalized VRP whose clusters are the stops. Visit
0 is the depot: its row in a matrix is for setting out, and its column for finishing.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Floats, Int64s
from cityroute.studies.tours.traffic import Traffic

INFINITY = 1 << 40
"""The cost of a leg that cannot be driven, and a deadline that never comes: 35 years."""

VisitOrder = list[int]
"""One vehicle's route: its visits in driving order, without the depot at either end."""

Label = tuple[int, int, VisitOrder]
"""A partial route: its cost, the time at which it leaves its last stop, and its visits."""

_MAX_LABELS = 8  # Kept for each visit by `feasible_visits`, whose routes may be very long.


class Problem(NamedTuple):
    """A fleet of identical vehicles and its stops, which count from 1; stop 0 is the depot.

    Times are milliseconds from the start of the tour.
    """

    cost: Array  # From visit to visit: the weight that routes minimize.
    ms: Array  # From visit to visit: the usual travel time, at a factor of 1.
    stop: Int64s  # The stop of each visit, in ascending order.
    service_ms: Int64s  # This array and the next three have an entry for each stop.
    earliest_ms: Int64s
    latest_ms: Int64s  # The latest start of service. The depot's is the end of the shift.
    demand: Floats
    capacity: float
    vehicles: int
    traffic: Traffic | None = None  # None if the time of day cannot make a vehicle late.

    @property
    def stops(self) -> int:
        """The number of stops, not counting the depot."""
        return len(self.demand) - 1

    @property
    def has_deadlines(self) -> bool:
        """Whether any window closes, or the shift has an end."""
        return bool((self.latest_ms < INFINITY).any())

    def visits(self, stop: int) -> range:
        """Return the visits of one stop."""
        return range(*self.stop.searchsorted([stop, stop + 1]).tolist())

    def score(self, routes: Sequence[VisitOrder]) -> tuple[int, int]:
        """Return the number of stops left out and the total cost. The lower pair is better."""
        cost = sum(int(self.cost[[0, *visits], [*visits, 0]].sum()) for visits in routes)
        return self.stops - sum(map(len, routes)), cost

    def best_visits(self, stops: Sequence[int]) -> VisitOrder:
        """Choose the cheapest visit for each stop of a given order, ignoring time windows."""
        choices, costs, befores = [range(1)], np.zeros(1, np.int64), []
        for stop in (*stops, 0):
            here, there = choices[-1], self.visits(stop)
            totals = costs[:, None] + self.cost[here.start : here.stop, there.start : there.stop]
            costs = totals.min(axis=0)
            choices.append(there)
            befores.append(totals.argmin(axis=0))
        visits, chosen = [], 0
        for choice, before in zip(choices[-2:0:-1], befores[:0:-1], strict=True):
            chosen = before.item(chosen)
            visits.append(choice[chosen])
        return visits[::-1]

    def arrival_ms(self, orig: int, dest: int, leave_ms: int) -> int:
        """Return when a leg between two visits ends, by the true clock; `INFINITY` with no road."""
        if self.cost.item(orig, dest) >= INFINITY:
            return INFINITY
        delay_ms = self.traffic.delay_ms(orig, dest, leave_ms) if self.traffic else 0
        return int(leave_ms + self.ms.item(orig, dest) + delay_ms)

    def service_starts_ms(self, visits: VisitOrder) -> list[int]:
        """Return when each service of a route begins, up to the first that would be too late.

        A route that finishes in time has one more entry, for its end.
        """
        at, now_ms, starts_ms = 0, 0, []
        for visit in (*visits, 0):
            stop = self.stop.item(visit)
            now_ms = max(self.arrival_ms(at, visit, now_ms), self.earliest_ms.item(stop))
            if now_ms > self.latest_ms.item(stop) or now_ms >= INFINITY:
                break
            starts_ms.append(now_ms)
            at, now_ms = visit, now_ms + self.service_ms.item(stop)
        return starts_ms

    def first_violation(self, visits: VisitOrder) -> int | None:
        """Return the position of the first visit that has no road, room or time; None if feasible.

        A route that cannot finish in time is blamed on its last visit.
        """
        fitting = int((self.demand[self.stop[visits]].cumsum() <= self.capacity).sum())
        in_time = len(self.service_starts_ms(visits))
        if fitting == len(visits) < in_time:
            return None
        return min(fitting, in_time, len(visits) - 1)

    def feasible_visits(self, stops: Sequence[int]) -> VisitOrder | None:
        """Choose a visit for each stop of a given order so that the route is feasible, if any is.

        The cheapest directions are tried first. Failing those, each visit keeps its cheapest few
        labels and its earliest one, and a later departure never arrives sooner, so no feasible
        choice is missed.
        """
        if self.first_violation(cheapest := self.best_visits(stops)) is None:
            return cheapest
        if self.demand[list(stops)].sum() > self.capacity:
            return None
        labels: list[Label] = [(0, 0, [0])]
        for stop in (*stops, 0):
            labels_before, labels = labels, []
            for visit in self.visits(stop):
                front = pareto_front(self._extended(labels_before, visit))
                labels += front[:-1][: _MAX_LABELS - 1] + front[-1:]
        return min(labels)[2][1:-1] if labels else None

    def repaired(self, visits: VisitOrder) -> VisitOrder:
        """Make a route feasible: by changing directions, or else by dropping stops one by one."""
        while visits:
            if feasible := self.feasible_visits(self.stop[visits].tolist()):
                return feasible
            violation = self.first_violation(visits) or 0
            visits = visits[:violation] + visits[violation + 1 :]
        return visits

    def _extended(self, labels: Sequence[Label], visit: int) -> list[Label]:
        """Extend partial routes by one visit, and keep those that reach it in time."""
        stop, extended = self.stop.item(visit), []
        for cost, leave_ms, visits in labels:
            arrive_ms = self.arrival_ms(visits[-1], visit, leave_ms)
            if arrive_ms <= self.latest_ms.item(stop) and arrive_ms < INFINITY:
                done_ms = max(arrive_ms, self.earliest_ms.item(stop)) + self.service_ms.item(stop)
                total = cost + self.cost.item(visits[-1], visit)
                extended.append((total, done_ms, [*visits, visit]))
        return extended


def pareto_front(labels: list[Label]) -> list[Label]:
    """Keep the labels that no other matches or beats in both cost and time, cheapest first."""
    kept: list[Label] = []
    for label in sorted(labels):
        if not kept or label[1] < kept[-1][1]:
            kept.append(label)
    return kept
