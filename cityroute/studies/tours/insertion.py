"""Cheapest insertion: fitting the stops that a search left out into the routes that it found.

PyVRP sees only an approximation of travel times that vary, and may also give up on a stop that
would fit. After this pass, no stop that is still left out fits at any position of any route, in
any directions, or into a vehicle that stands idle.
"""

import time
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Floats, Int64s
from cityroute.studies.tours.problem import (
    INFINITY,
    Problem,
    VehicleRoute,
    VehicleType,
    VisitOrder,
)

NEVER = 4.0 * INFINITY
"""Later than any deadline, including one that never comes."""


class _Insertion(NamedTuple):
    added_cost: int
    stop: int
    visits: VisitOrder  # With the stop among them.


def insert_missing(
    problem: Problem, routes: Sequence[VehicleRoute], deadline: float
) -> tuple[list[VehicleRoute], bool]:
    """Add stops to feasible routes, cheapest first, until none fits.

    Returns the routes, and whether the `deadline`, by `time.monotonic`, stopped the work early.
    """
    routes = in_use(routes)
    served = [stop for route in routes for stop in problem.stop[route.visits].tolist()]
    missing = np.flatnonzero(~np.isin(problem.stop, [0, *served]))  # Visits, not stops.
    best: dict[int, _Insertion | None] = {}
    while len(missing):
        taken = Counter(route.type for route in routes)
        for kind, vehicle in enumerate(problem.fleet):  # Offer one idle vehicle of each type.
            if taken[kind] < vehicle.available and (kind, []) not in routes:
                routes.append(VehicleRoute(kind, []))
        for index, (kind, visits) in enumerate(routes):
            if time.monotonic() > deadline:
                return in_use(routes), True
            if index not in best:
                best[index] = _cheapest_insertion(problem, problem.fleet[kind], visits, missing)
        if not (offers := [(offer, index) for index, offer in best.items() if offer]):
            break
        (_, stop, visits), index = min(offers)
        routes[index] = routes[index]._replace(visits=visits)
        missing = missing[problem.stop[missing] != stop]
        best = {index: offer for index, offer in best.items() if not offer or offer.stop != stop}
    return in_use(routes), False


def in_use(routes: Sequence[VehicleRoute]) -> list[VehicleRoute]:
    """Return the routes that have a stop."""
    return [route for route in routes if route.visits]


def _cheapest_insertion(
    problem: Problem, vehicle: VehicleType, route: VisitOrder, missing: Int64s
) -> _Insertion | None:
    """Find the cheapest feasible way to add one of the `missing` visits' stops to a route.

    All positions are screened at once against the route's slack. That arithmetic is not rounded as
    a route's is, so it errs towards accepting, and `Problem.feasible_visits` has the last word.
    """
    order = problem.stop[route].tolist()
    for loads in (problem.demand, problem.pickup):
        missing = missing[loads[problem.stop[missing]] <= vehicle.capacity - loads[order].sum()]
    if not len(missing):
        return None
    stops, margin_ms = problem.stop[missing], len(order) + 2
    choices = list(map(np.array, problem.choices(vehicle, order)))
    due_ms = _latest_arrivals(problem, choices, vehicle.closes_ms)
    leave_ms = np.array([vehicle.opens_ms], np.float64)
    candidates = []
    for position, (before, after) in enumerate(pairwise(choices)):
        done_ms = _earliest_departures(problem, before, leave_ms, missing, margin_ms)
        next_ms = arrivals(problem, missing, after, done_ms)
        fits = missing[is_in_time := (next_ms <= due_ms[position] + margin_ms).any(axis=1)]
        cost = problem.cost
        added = cost[np.ix_(before, fits)].min(axis=0) + cost[np.ix_(fits, after)].min(axis=1)
        added -= cost[np.ix_(before, after)].min()
        candidates.append(np.c_[added, stops[is_in_time], np.full(len(fits), position)])
        leave_ms = _earliest_departures(problem, before, leave_ms, after, margin_ms)
    found = np.concatenate(candidates)
    if vehicle.shift_ms < INFINITY and not problem.traffic:
        least_ms = _least_busy_ms(problem, choices) + found[:, 0] + problem.service_ms[found[:, 1]]
        found = found[least_ms <= vehicle.shift_ms]
    tried = set()
    for added_cost, stop, position in found[found[:, 0].argsort(kind="stable")].tolist():
        if (stop, position) in tried:
            continue
        tried.add((stop, position))
        if visits := problem.feasible_visits(vehicle, [*order[:position], stop, *order[position:]]):
            return _Insertion(added_cost + (0 if route else vehicle.fixed_cost), stop, visits)
    return None


def _least_busy_ms(problem: Problem, choices: Sequence[Int64s]) -> int:
    """Return a lower bound on a route's driving and service: each leg at its quickest."""
    legs_ms = sum(problem.ms[np.ix_(*leg)].min() for leg in pairwise(choices))
    return int(legs_ms + problem.service_ms[problem.stop[[one[0] for one in choices]]].sum())


def _earliest_departures(
    problem: Problem, origs: Int64s, leave_ms: Floats, dests: Int64s, margin_ms: int
) -> Floats:
    """Return when each visit in `dests` can be finished, coming from the best of `origs`."""
    stops, arrive_ms = problem.stop[dests], arrivals(problem, origs, dests, leave_ms).min(axis=0)
    done_ms = np.maximum(arrive_ms, problem.earliest_ms[stops]) + problem.service_ms[stops]
    return np.where(arrive_ms <= problem.latest_ms[stops] + margin_ms, done_ms, NEVER)


def _latest_arrivals(problem: Problem, choices: Sequence[Int64s], closes_ms: int) -> list[Floats]:
    """For each position after the start, the latest arrival by each visit that delays no other."""
    found = [np.array([closes_ms], np.float64)]
    for here, there in zip(choices[-2:0:-1], choices[:1:-1], strict=True):
        stop, leave_ms = problem.stop[here[0]], departures(problem, here, there, found[-1]).max(1)
        begin_ms = np.minimum(leave_ms - problem.service_ms[stop], problem.latest_ms[stop])
        found.append(
            np.where(begin_ms + len(choices) >= problem.earliest_ms[stop], begin_ms, -NEVER)
        )
    return found[::-1]


def arrivals(problem: Problem, origs: Int64s, dests: Int64s, leave_ms: Floats) -> Floats:
    """Return the matrix of arrivals at `dests`, for a departure from each of `origs`."""
    legs = np.ix_(origs, dests)
    arrive_ms: Array = leave_ms[:, None] + problem.ms[legs]
    if traffic := problem.traffic:
        scaled_ms = traffic.scaled_ms[legs]
        arrive_ms = traffic.to_real(traffic.to_usual(leave_ms)[:, None] + scaled_ms)
        arrive_ms += problem.ms[legs] - scaled_ms
    return np.where(problem.cost[legs] < INFINITY, arrive_ms, NEVER)


def departures(problem: Problem, origs: Int64s, dests: Int64s, arrive_ms: Floats) -> Floats:
    """Return the matrix of latest departures from `origs`, for an arrival at each of `dests`."""
    legs = np.ix_(origs, dests)
    leave_ms: Array = arrive_ms - problem.ms[legs]
    if traffic := problem.traffic:
        scaled_ms = traffic.scaled_ms[legs]
        leave_ms = traffic.to_real(traffic.to_usual(leave_ms + scaled_ms) - scaled_ms)
    return np.where(problem.cost[legs] < INFINITY, leave_ms, -NEVER)
