"""Cheapest insertion: fitting the stops that a search left out into the routes that it found.

PyVRP sees only an approximation of travel times that vary, and may also give up on a stop that
would fit. After this pass, no stop that is still left out fits at any position of any route, in
any directions, or into a vehicle that stands idle.
"""

import time
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Floats, Int64s
from cityroute.studies.tours.problem import INFINITY, Problem, VisitOrder

_NEVER = 4.0 * INFINITY  # Later than any deadline, including one that never comes.


class _Insertion(NamedTuple):
    added_cost: int
    stop: int
    route: VisitOrder  # With the stop in it.


def insert_missing(
    problem: Problem, routes: Sequence[VisitOrder], deadline: float
) -> tuple[list[VisitOrder], bool]:
    """Add stops to feasible routes, cheapest first, until none fits.

    Returns the routes, and whether the `deadline`, by `time.monotonic`, stopped the work early.
    """
    routes = list(filter(None, routes))
    served = [stop for route in routes for stop in problem.stop[route].tolist()]
    missing = np.flatnonzero(~np.isin(problem.stop, [0, *served]))  # Visits, not stops.
    best: dict[int, _Insertion | None] = {}
    while len(missing):
        if len(routes) < problem.vehicles and all(routes):
            routes.append([])
        for index, route in enumerate(routes):
            if time.monotonic() > deadline:
                return list(filter(None, routes)), True
            if index not in best:
                best[index] = _cheapest_insertion(problem, route, missing)
        if not (offers := [(offer, index) for index, offer in best.items() if offer]):
            break
        (_, stop, route), index = min(offers)
        routes[index], missing = route, missing[problem.stop[missing] != stop]
        best = {index: offer for index, offer in best.items() if not offer or offer.stop != stop}
    return list(filter(None, routes)), False


def _cheapest_insertion(problem: Problem, route: VisitOrder, missing: Int64s) -> _Insertion | None:
    """Find the cheapest feasible way to add one of the `missing` visits' stops to a route.

    All positions are screened at once against the route's slack. That arithmetic is not rounded as
    a route's is, so it errs towards accepting, and `Problem.feasible_visits` has the last word.
    """
    order = problem.stop[route].tolist()
    room = problem.capacity - problem.demand[order].sum()
    if not len(missing := missing[problem.demand[problem.stop[missing]] <= room]):
        return None
    stops, margin_ms = problem.stop[missing], len(order) + 2
    choices = [np.array(problem.visits(stop)) for stop in (0, *order, 0)]
    due_ms, leave_ms = _latest_arrivals(problem, choices), np.zeros(1)
    candidates = []
    for position, (before, after) in enumerate(pairwise(choices)):
        done_ms = _earliest_departures(problem, before, leave_ms, missing, margin_ms)
        next_ms = _arrivals(problem, missing, after, done_ms)
        fits = missing[is_in_time := (next_ms <= due_ms[position] + margin_ms).any(axis=1)]
        cost = problem.cost
        added = cost[np.ix_(before, fits)].min(axis=0) + cost[np.ix_(fits, after)].min(axis=1)
        added -= cost[np.ix_(before, after)].min()
        candidates.append(np.c_[added, stops[is_in_time], np.full(len(fits), position)])
        leave_ms = _earliest_departures(problem, before, leave_ms, after, margin_ms)
    found = np.concatenate(candidates)
    for added_cost, stop, position in found[found[:, 0].argsort(kind="stable")]:
        if visits := problem.feasible_visits([*order[:position], int(stop), *order[position:]]):
            return _Insertion(int(added_cost), int(stop), visits)
    return None


def _earliest_departures(
    problem: Problem, origs: Int64s, leave_ms: Floats, dests: Int64s, margin_ms: int
) -> Floats:
    """Return when each visit in `dests` can be finished, coming from the best of `origs`."""
    stops, arrive_ms = problem.stop[dests], _arrivals(problem, origs, dests, leave_ms).min(axis=0)
    done_ms = np.maximum(arrive_ms, problem.earliest_ms[stops]) + problem.service_ms[stops]
    return np.where(arrive_ms <= problem.latest_ms[stops] + margin_ms, done_ms, _NEVER)


def _latest_arrivals(problem: Problem, choices: Sequence[Int64s]) -> list[Floats]:
    """For each position after the start, the latest arrival by each visit that delays no other."""
    found = [np.array([problem.latest_ms[0]], np.float64)]
    for here, there in zip(choices[-2:0:-1], choices[:1:-1], strict=True):
        legs, stop = np.ix_(here, there), problem.stop[here[0]]
        leave_ms: Array = found[-1] - problem.ms[legs]
        if traffic := problem.traffic:
            scaled_ms = traffic.scaled_ms[legs]
            leave_ms = traffic.to_real(traffic.to_usual(leave_ms + scaled_ms) - scaled_ms)
        leave_ms = np.where(problem.cost[legs] < INFINITY, leave_ms, -_NEVER).max(axis=1)
        begin_ms = np.minimum(leave_ms - problem.service_ms[stop], problem.latest_ms[stop])
        found.append(
            np.where(begin_ms + len(choices) >= problem.earliest_ms[stop], begin_ms, -_NEVER)
        )
    return found[::-1]


def _arrivals(problem: Problem, origs: Int64s, dests: Int64s, leave_ms: Floats) -> Floats:
    """Return the matrix of arrivals at `dests`, for a departure from each of `origs`."""
    legs = np.ix_(origs, dests)
    arrive_ms: Array = leave_ms[:, None] + problem.ms[legs]
    if traffic := problem.traffic:
        scaled_ms = traffic.scaled_ms[legs]
        arrive_ms = traffic.to_real(traffic.to_usual(leave_ms)[:, None] + scaled_ms)
        arrive_ms += problem.ms[legs] - scaled_ms
    return np.where(problem.cost[legs] < INFINITY, arrive_ms, _NEVER)
