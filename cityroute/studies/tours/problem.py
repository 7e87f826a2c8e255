"""A vehicle routing problem as plain numbers, with no roads in it.

A *visit* is one way of calling at a stop, such as arriving northbound. A route makes exactly one
visit to each stop that it serves, so this is a generalized VRP whose clusters are the stops. The
first visits are the *bases*: each is a place to start and a place to end, and its row in a matrix
is for setting out, and its column for finishing. All the bases belong to stop 0.
"""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Floats, Int64s
from cityroute.studies.tours.traffic import TourClock

INFINITY = 1 << 40
"""The cost of a leg that cannot be driven, and a deadline that never comes: 35 years."""

VisitOrder = list[int]
"""One vehicle's visits in driving order, without the base at either end."""

Label = tuple[int, int, int, float, VisitOrder]
"""A partial route, as four amounts of which less is better, and its visits from the base on.

The amounts are its cost; the earliest time at which it can leave its last stop; minus the latest
start that meets its deadlines, or 0 if waiting is free; and the most that its vehicle carries at
once, or 0 if there are no pickups.
"""

_MAX_LABELS = 8  # Kept for each visit by `feasible_visits`, whose routes may be very long.


class VehicleType(NamedTuple):
    """Some identical vehicles."""

    available: int
    capacity: float
    base: int = 0
    opens_ms: int = 0  # The earliest start.
    closes_ms: int = INFINITY  # The latest finish.
    shift_ms: int = INFINITY  # The longest from start to finish, if the start may be put off.
    fixed_cost: int = 0  # For each vehicle that is used.


class VehicleRoute(NamedTuple):
    """The visits of one vehicle, and the index of its type in the fleet."""

    type: int
    visits: VisitOrder


class Problem(NamedTuple):
    """A fleet and its stops, which count from 1. Times are milliseconds from the tour's start.

    If waiting is free, each vehicle starts as early as it may, and the sum of `cost` is minimized.
    If it is paid, `cost` equals `ms`, each vehicle starts at `start_ms`, and the sum of the times
    from start to finish is minimized. Fixed costs count in both cases.
    """

    cost: Array  # From visit to visit: the weight of the leg.
    ms: Array  # From visit to visit: the usual travel time, at a factor of 1.
    stop: Int64s  # The stop of each visit, in ascending order.
    service_ms: Int64s  # This array and the next four have an entry for each stop.
    earliest_ms: Int64s
    latest_ms: Int64s  # The latest start of service. For the bases, see `VehicleType.closes_ms`.
    demand: Floats  # Carried from the start to the stop.
    pickup: Floats  # Carried from the stop to the end.
    fleet: Sequence[VehicleType]
    traffic: TourClock | None = None  # None if the time of day cannot change the plan.
    pays_waiting: bool = False

    @property
    def stops(self) -> int:
        """The number of stops, not counting the bases."""
        return len(self.demand) - 1

    @property
    def is_timed(self) -> bool:
        """Whether the clock matters: waiting is paid, or a window or a vehicle's day closes."""
        closes_ms = min(vehicle.closes_ms for vehicle in self.fleet)
        return self.pays_waiting or bool(self.latest_ms.min(initial=closes_ms) < INFINITY)

    @property
    def has_loads(self) -> bool:
        """Whether any stop has a demand or a pickup."""
        return bool(self.demand.any() or self.pickup.any())

    def visits(self, stop: int) -> range:
        """Return the visits of one stop. Those of stop 0 are all the bases."""
        return range(*self.stop.searchsorted([stop, stop + 1]).tolist())

    def choices(self, vehicle: VehicleType, stops: Sequence[int]) -> list[range]:
        """Return the possible visits at each point of a route, with the base at both ends."""
        base = range(vehicle.base, vehicle.base + 1)
        return [base, *map(self.visits, stops), base]

    def score(self, routes: Sequence[VehicleRoute]) -> tuple[int, int]:
        """Return the number of stops left out and the total cost. The lower pair is better."""
        cost = sum(self.route_cost(self.fleet[kind], visits) for kind, visits in routes if visits)
        return self.stops - sum(len(visits) for _, visits in routes), cost

    def route_cost(self, vehicle: VehicleType, visits: VisitOrder) -> int:
        """Return what a feasible route adds to the objective."""
        if self.pays_waiting:
            return vehicle.fixed_cost + self.paid_ms(vehicle, visits)
        legs = [vehicle.base, *visits], [*visits, vehicle.base]
        return vehicle.fixed_cost + int(self.cost[legs].sum())

    def best_visits(self, vehicle: VehicleType, stops: Sequence[int]) -> VisitOrder:
        """Choose the cheapest visit for each stop of a given order, ignoring time windows."""
        choices, costs, befores = self.choices(vehicle, stops), np.zeros(1, np.int64), []
        for here, there in pairwise(choices):
            totals = costs[:, None] + self.cost[here.start : here.stop, there.start : there.stop]
            costs = totals.min(axis=0)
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

    def service_starts_ms(
        self, vehicle: VehicleType, visits: VisitOrder, start_ms: int = 0
    ) -> list[int]:
        """Return when each service of a route begins, up to the first that would be too late.

        The vehicle sets out at `start_ms`, or as soon after it as it may. A route that finishes by
        the vehicle's closing time has one more entry, for its end.
        """
        at, now_ms, starts_ms = vehicle.base, max(start_ms, vehicle.opens_ms), []
        for visit in (*visits, vehicle.base):
            stop = self.stop.item(visit)
            now_ms = max(self.arrival_ms(at, visit, now_ms), self.earliest_ms.item(stop))
            due_ms = self.latest_ms.item(stop) if stop else vehicle.closes_ms
            if now_ms > due_ms or now_ms >= INFINITY:
                break
            starts_ms.append(now_ms)
            at, now_ms = visit, now_ms + self.service_ms.item(stop)
        return starts_ms

    def start_ms(self, vehicle: VehicleType, visits: VisitOrder) -> int:
        """Return when a vehicle sets out on a route that meets its deadlines.

        If waiting is paid, that is the latest start that misses no window and finishes no later.
        With constant travel times, no other start gives a shorter day.
        """
        if not self.pays_waiting:
            return vehicle.opens_ms
        *begins_ms, finish_ms = self.service_starts_ms(vehicle, visits)
        stops = self.stop[visits]
        if not self.traffic:
            legs = [vehicle.base, *visits], [*visits, vehicle.base]
            busy_ms = (self.ms[legs] + np.r_[0, self.service_ms[stops]]).cumsum()
            return int((np.r_[self.latest_ms[stops], finish_ms] - busy_ms).min())
        if (self.earliest_ms[stops] < begins_ms).all():
            return vehicle.opens_ms  # It never waits.

        def is_too_late(start_ms: int) -> bool:
            later_ms = self.service_starts_ms(vehicle, visits, start_ms)
            return len(later_ms) <= len(visits) or later_ms[-1] > finish_ms

        return bisect_left(range(finish_ms + 1), True, vehicle.opens_ms + 1, key=is_too_late) - 1

    def paid_ms(self, vehicle: VehicleType, visits: VisitOrder) -> int:
        """Return the time from start to finish of a route that meets its deadlines."""
        return self.service_starts_ms(vehicle, visits)[-1] - self.start_ms(vehicle, visits)

    def peak_loads(self, stops: Sequence[int] | Int64s) -> Floats:
        """For each stop of an order, the most that is carried at once if the route ends there."""
        rows = np.asarray(stops, np.int64)
        gained = np.maximum.accumulate((self.pickup[rows] - self.demand[rows]).cumsum())
        return np.asarray(self.demand[rows].cumsum() + gained.clip(0))

    def first_violation(self, vehicle: VehicleType, visits: VisitOrder) -> int | None:
        """Return the position of the first visit that has no road, room or time; None if feasible.

        A route that cannot finish in time, or outlasts the shift, is blamed on its last visit.
        """
        fitting = int((self.peak_loads(self.stop[visits]) <= vehicle.capacity).sum())
        in_time = len(self.service_starts_ms(vehicle, visits))
        if fitting == len(visits) < in_time and (
            vehicle.shift_ms == INFINITY or self.paid_ms(vehicle, visits) <= vehicle.shift_ms
        ):
            return None
        return min(fitting, in_time, len(visits) - 1)

    def feasible_visits(self, vehicle: VehicleType, stops: Sequence[int]) -> VisitOrder | None:
        """Choose a visit for each stop of a given order so that the route is feasible, if any is.

        If waiting is free, the cheapest directions are tried first. Otherwise each visit keeps its
        cheapest few labels, its earliest one and the one that may start latest. A later departure
        never arrives sooner, so no choice that meets the deadlines is missed.
        """
        if self.peak_loads(stops).max(initial=0) > vehicle.capacity:
            return None
        if not self.pays_waiting:
            cheapest = self.best_visits(vehicle, stops)
            if self.first_violation(vehicle, cheapest) is None:
                return cheapest
        labels = [self.first_label(vehicle)]
        for choice in self.choices(vehicle, stops)[1:]:
            labels_before, labels = labels, []
            for visit in choice:
                front = pareto_front(self.extended(vehicle, labels_before, visit))
                if len(front) > _MAX_LABELS:
                    extremes = [min(front, key=lambda one: one[amount]) for amount in (1, 2)]
                    front = pareto_front(front[: _MAX_LABELS - 1] + extremes)
                labels += front
        best = self.best_finished(vehicle, sorted(labels))
        return best and best[1]

    def repaired(self, route: VehicleRoute) -> VehicleRoute:
        """Make a route feasible: by changing directions, or else by dropping stops one by one."""
        vehicle, visits = self.fleet[route.type], route.visits
        while visits:
            if feasible := self.feasible_visits(vehicle, self.stop[visits].tolist()):
                return route._replace(visits=feasible)
            violation = self.first_violation(vehicle, visits) or 0
            visits = visits[:violation] + visits[violation + 1 :]
        return route._replace(visits=[])

    def first_label(self, vehicle: VehicleType) -> Label:
        """Return the label of a vehicle that is still at its base."""
        return 0, vehicle.opens_ms, -INFINITY * self.pays_waiting, 0.0, [vehicle.base]

    def extended(
        self, vehicle: VehicleType, labels: Sequence[Label], visit: int, picked_up: float = -1
    ) -> list[Label]:
        """Extend partial routes by one visit, and keep those that reach it in time.

        If `picked_up`, the sum of the pickups so far, is given, the loads are checked too.
        """
        stop, extended = self.stop.item(visit), []
        earliest_ms, service_ms = self.earliest_ms.item(stop), self.service_ms.item(stop)
        due_ms = min(self.latest_ms.item(stop), vehicle.closes_ms if not stop else INFINITY)
        cost_of, ms_of, traffic = self.cost.item, self.ms.item, self.traffic
        for cost, leave_ms, urgency, peak, visits in labels:
            if (leg_cost := cost_of(at := visits[-1], visit)) >= INFINITY:
                continue
            leg_ms = ms_of(at, visit) + (traffic.delay_ms(at, visit, leave_ms) if traffic else 0)
            if picked_up >= 0:
                peak = max(peak + self.demand.item(stop), picked_up + self.pickup.item(stop))
            if (
                begin_ms := max(leave_ms + leg_ms, earliest_ms)
            ) > due_ms or peak > vehicle.capacity:
                continue
            if self.pays_waiting:  # The cost is then the time so far, less any waiting.
                if due_ms < INFINITY:
                    urgency = max(urgency, cost + leg_ms - due_ms)
                leg_cost = leg_ms + service_ms
            extended.append(
                (cost + leg_cost, begin_ms + service_ms, urgency, peak, [*visits, visit])
            )
        return extended

    def best_finished(
        self, vehicle: VehicleType, labels: Sequence[Label]
    ) -> tuple[int, VisitOrder] | None:
        """Return the cost and the visits of the best label that is back at its base, if any is."""
        routes = [(label[0], label[-1][1:-1]) for label in labels]
        if self.pays_waiting:
            routes = [(self.paid_ms(vehicle, visits), visits) for _, visits in routes]
            routes = [route for route in routes if route[0] <= vehicle.shift_ms]
        return min(routes, key=lambda route: route[0], default=None)


def pareto_front(labels: list[Label]) -> list[Label]:
    """Keep the labels that no other matches or beats in every amount, cheapest first."""
    kept: list[Label] = []
    for label in sorted(labels):
        _, leave_ms, urgency, peak, _ = label
        for other in reversed(kept):
            if other[1] <= leave_ms and other[2] <= urgency and other[3] <= peak:
                break
        else:
            kept.append(label)
    return kept
