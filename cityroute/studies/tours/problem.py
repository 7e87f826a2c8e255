"""A vehicle routing problem as plain numbers, with no roads in it.

A *visit* is one way of calling at a stop, such as arriving northbound. A route makes exactly one
visit to each stop that it serves, so this is a generalized VRP whose clusters are the stops. Visit
0 is the depot: its row in a matrix is for setting out, and its column for finishing.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Int64s

INFINITY = 1 << 40
"""The cost of a leg that cannot be driven, and a deadline that never comes: 35 years."""

VisitOrder = list[int]
"""One vehicle's route: its visits in driving order, without the depot at either end."""


class Problem(NamedTuple):
    """A fleet of identical vehicles and its stops, which count from 1; stop 0 is the depot.

    Times are milliseconds from the start of the tour.
    """

    cost: Array  # From visit to visit: the weight that routes minimize.
    ms: Array  # From visit to visit: the travel time.
    stop: Int64s  # The stop of each visit, in ascending order.
    service_ms: Int64s  # This array and the next three have an entry for each stop.
    earliest_ms: Int64s
    latest_ms: Int64s  # The latest start of service. The depot's is the end of the shift.
    demand: Int64s
    capacity: int
    vehicles: int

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

    def first_violation(self, visits: VisitOrder) -> int | None:
        """Return the position of the first visit that has no road, room or time; None if feasible.

        A route that cannot finish in time is blamed on its last visit.
        """
        at = now_ms = load = 0
        for position, visit in enumerate((*visits, 0)):
            stop = self.stop.item(visit)
            now_ms = max(now_ms + self.ms.item(at, visit), self.earliest_ms.item(stop))
            load += self.demand.item(stop)
            is_late = now_ms > self.latest_ms.item(stop)
            if is_late or load > self.capacity or self.cost.item(at, visit) >= INFINITY:
                return min(position, len(visits) - 1)
            at, now_ms = visit, now_ms + self.service_ms.item(stop)
        return None

    def repaired(self, visits: VisitOrder) -> VisitOrder:
        """Make a route feasible, by dropping one violating visit at a time.

        The cheapest directions for the order replace the route's own wherever they are feasible.
        """
        while visits:
            cheapest = self.best_visits(self.stop[visits].tolist())
            if self.first_violation(cheapest) is None:
                return cheapest
            if (fault := self.first_violation(visits)) is None:
                break
            visits = visits[:fault] + visits[fault + 1 :]
        return visits
