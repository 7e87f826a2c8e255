"""A tour as numbers, with no roads in it.

A *visit* is one way of calling at a stop, such as driving north. A *round* is one vehicle's list of
visits. Visit 0 is the depot: its row is for setting out, and its column for finishing.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Int64s

NO_WAY = 1 << 40
"""The cost of a leg that cannot be driven, and a deadline that never comes: 35 years."""

Round = list[int]


class Problem(NamedTuple):
    """Times are milliseconds from the start. Stops count from 1, and 0 is the depot."""

    cost: Array  # From visit to visit: what a route minimizes.
    ms: Array
    stop: Int64s  # Of each visit, in ascending order.
    service_ms: Int64s  # This and the next three are by stop.
    earliest_ms: Int64s
    latest_ms: Int64s  # For the service to begin. The depot's is the end of the shift.
    demand: Int64s
    capacity: int
    vehicles: int

    @property
    def stops(self) -> int:
        return len(self.demand) - 1

    @property
    def has_deadlines(self) -> bool:
        return bool((self.latest_ms < NO_WAY).any())

    def visits(self, stop: int) -> range:
        return range(*self.stop.searchsorted([stop, stop + 1]).tolist())

    def score(self, rounds: Sequence[Round]) -> tuple[int, int]:
        """The lower the better: first the stops left out, and then the cost."""
        cost = sum(int(self.cost[[0, *visits], [*visits, 0]].sum()) for visits in rounds)
        return self.stops - sum(map(len, rounds)), cost

    def best_visits(self, stops: Sequence[int]) -> Round:
        """The cheapest way of calling at the stops in that order."""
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

    def first_fault(self, visits: Round) -> int | None:
        """The position of the first visit that the vehicle has no road, room or time for."""
        at = now_ms = load = 0
        for position, visit in enumerate((*visits, 0)):
            stop = self.stop.item(visit)
            now_ms = max(now_ms + self.ms.item(at, visit), self.earliest_ms.item(stop))
            load += self.demand.item(stop)
            is_late = now_ms > self.latest_ms.item(stop)
            if is_late or load > self.capacity or self.cost.item(at, visit) >= NO_WAY:
                return min(position, len(visits) - 1)
            at, now_ms = visit, now_ms + self.service_ms.item(stop)
        return None

    def made_good(self, visits: Round) -> Round:
        """The round in its cheapest directions if those keep time, less what cannot be served."""
        while visits:
            cheapest = self.best_visits(self.stop[visits].tolist())
            if self.first_fault(cheapest) is None:
                return cheapest
            if (fault := self.first_fault(visits)) is None:
                break
            visits = visits[:fault] + visits[fault + 1 :]
        return visits
