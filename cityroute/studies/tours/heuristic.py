"""Solving a tour of many stops with PyVRP's iterated local search.

The search runs twice: on the ordinary matrix, which is small and quickly gives a good order, and
then from that order on the matrix with directions.
"""

import math
import time
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from cityroute.base.arrays import Array, Int64s
from cityroute.base.components import components
from cityroute.base.errors import require
from cityroute.base.language import tr
from cityroute.jobs.progress import Progress
from cityroute.studies.tours.problem import INFINITY, Problem, VisitOrder

PLAIN_SHARE = 0.4  # The share of the iterations, and of the time, spent on the ordinary matrix.
_LOAD_DIGITS = 6  # PyVRP takes whole loads, which keep this many digits after the capacity's first.


class SearchBudget(NamedTuple):
    """How long to search.

    A search normally ends after its `iterations`, so the same seed gives the same tour. The
    `deadline` ends it sooner on a slow machine.
    """

    seed: int
    iterations: int
    deadline: float  # By `time.monotonic`.
    reports: bool = True  # Whether to show progress and log warnings.


class Solution(NamedTuple):
    """The routes found, and whether the deadline ended the search before its last iteration."""

    routes: list[VisitOrder]
    timed_out: bool = False


def solve(problem: Problem, plain: Problem, budget: SearchBudget) -> Solution:
    """Solve `problem`, beginning with `plain`: the same stops with one undirected visit each.

    Whatever PyVRP returns is checked against the true clock and loads, and repaired if need be.
    """
    progress = Progress(budget.iterations if budget.reports else 0, tr("steps of the search"))
    now, iterations = time.monotonic(), round(PLAIN_SHARE * budget.iterations)
    early = budget._replace(
        iterations=iterations, deadline=now + PLAIN_SHARE * (budget.deadline - now)
    )
    has_windows = (plain.latest_ms[1:] < INFINITY).any()  # `initial_routes` would ignore them.
    plain = _in_usual_time(plain)
    orders = search(plain, None if has_windows else initial_routes(plain), early, progress)
    start = [problem.repaired(problem.best_visits(order)) for order in orders.routes]
    late = budget._replace(iterations=budget.iterations - iterations)
    found = search(_in_usual_time(problem, start), start, late, progress)
    best = min(start, list(map(problem.repaired, found.routes)), key=problem.score)
    return Solution(list(filter(None, best)), orders.timed_out or found.timed_out)


def _in_usual_time(problem: Problem, routes: Sequence[VisitOrder] = ()) -> Problem:
    """Approximate a problem that has `traffic` by one with constant times, as `traffic` explains.

    Driving and windows convert exactly. A service converts at the rate of the hour at which the
    feasible `routes` have it, or else at the mean rate over its window.
    """
    if (traffic := problem.traffic) is None:
        return problem
    has_deadline = problem.latest_ms < INFINITY
    horizon_ms = min(problem.latest_ms[has_deadline].max(), problem.latest_ms[0])
    first_ms, last_ms = problem.earliest_ms.copy(), problem.latest_ms.clip(max=horizon_ms)
    for route in filter(None, routes):
        stops = problem.stop[route]
        first_ms[stops] = last_ms[stops] = problem.service_starts_ms(route)[:-1]
    rate = traffic.mean_rate(first_ms, last_ms + problem.service_ms)

    def whole(ms: Array) -> Int64s:
        return np.asarray(np.rint(ms).clip(0, INFINITY), np.int64)

    ms = traffic.scaled_ms + whole((problem.ms - traffic.scaled_ms) * rate[problem.stop])
    return problem._replace(
        ms=np.where(problem.cost < INFINITY, ms, INFINITY),
        service_ms=whole(problem.service_ms * rate),
        earliest_ms=whole(traffic.to_usual(problem.earliest_ms)),
        latest_ms=np.where(has_deadline, whole(traffic.to_usual(problem.latest_ms)), INFINITY),
        traffic=None,
    )


def search(
    problem: Problem, start: list[VisitOrder] | None, budget: SearchBudget, progress: Progress
) -> Solution:
    """Run PyVRP once, from the routes in `start` or else from a solution of its own."""
    if start is not None and (not budget.iterations or time.monotonic() >= budget.deadline):
        return Solution(start, timed_out=budget.iterations > 0)
    require("pyvrp", "fleet")
    import pyvrp

    data, prize = _pyvrp_data(problem)
    iterations_left = budget.iterations

    def is_done(best_cost: int) -> bool:
        nonlocal iterations_left
        iterations_left -= 1
        progress.advance(1)
        return iterations_left < 0 or time.monotonic() >= budget.deadline

    # PyVRP's defaults are for runs of minutes. These settle within a few thousand iterations.
    tuning = pyvrp.SolveParams(
        pyvrp.IteratedLocalSearchParams(history_length=50, exhaustive_on_best=False),
        # At the highest penalty, a millisecond of lateness costs more than leaving a stop out.
        pyvrp.PenaltyParams(solutions_between_updates=20, max_penalty=max(2 * prize, 1)),
        pyvrp.search.NeighbourhoodParams(num_neighbours=30),
    )
    routes = [[visit - 1 for visit in visits] for visits in start or () if visits]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pyvrp.exceptions.PenaltyBoundWarning)
        best = pyvrp.solve(
            data,
            is_done,
            budget.seed,
            collect_stats=False,
            params=tuning,
            initial_solution=None if start is None else pyvrp.Solution(data, routes),
        ).best
    routes = [[one.idx + 1 for one in route if one.is_client()] for route in best.routes()]
    return Solution(routes, timed_out=iterations_left >= 0)


def _pyvrp_data(problem: Problem) -> tuple[Any, int]:
    """Translate a problem for PyVRP, and return it with the prize for serving a stop.

    Each visit is a client, and the visits of one stop form a mutually exclusive group. Stops are
    optional only if a deadline or the capacity might force one out.
    """
    from pyvrp import Client, ClientGroup, Depot, Location, ProblemData, VehicleType

    longest = int(problem.cost.max(where=problem.cost < INFINITY, initial=1))
    may_leave_out = problem.has_deadlines or problem.demand.sum() > problem.capacity
    prize = 4 * longest * int(may_leave_out)  # Twice what any stop can add to a route.
    # Loads are rounded down, so that three of 20/3 fit into 20. `repaired` finds any overload.
    scale = 10.0 ** (_LOAD_DIGITS - math.floor(math.log10(problem.capacity or 1)))
    loads = np.floor(scale * problem.demand + 1e-6).astype(np.int64).tolist()
    groups, clients = list[Any](), list[Any]()
    for stop in range(1, problem.stops + 1):
        visits, times = problem.visits(stop), dict[str, int]()
        if problem.has_deadlines:  # PyVRP is quicker when it is given no times.
            times["service_duration"] = problem.service_ms.item(stop)
            times["tw_early"] = problem.earliest_ms.item(stop)
            times["tw_late"] = problem.latest_ms.item(stop)
        group = len(groups) if len(visits) > 1 else None
        if group is not None:
            groups.append(ClientGroup([visit - 1 for visit in visits], required=not may_leave_out))
        required, load = group is None and not may_leave_out, [loads[stop]]
        clients += [
            Client(visit, load, prize=prize, required=required, group=group, **times)  # type: ignore[arg-type]
            for visit in visits
        ]
    fleet = VehicleType(
        min(problem.vehicles, problem.stops), [int(scale * problem.capacity + 1e-6)]
    )
    if problem.has_deadlines:
        fleet = fleet.replace(tw_late=problem.latest_ms.item(0), start_late=0)
    cost = _clipped(problem.cost, 16 * longest)
    ms = _clipped(problem.ms, 2**31) if problem.has_deadlines else np.zeros_like(cost)
    snapped = [Location(0, 0)] * len(cost)
    return ProblemData(snapped, clients, [Depot(0)], [fleet], [cost], [ms], groups), prize


def _clipped(matrix: Array, most: int) -> Any:
    """Cap a matrix so that no penalty overflows, and zero its diagonal as PyVRP requires."""
    bounded = np.minimum(matrix, most)
    np.fill_diagonal(bounded, 0)
    return bounded


def initial_routes(plain: Problem) -> list[VisitOrder]:
    """Make one tour of all the stops, and split it wherever a vehicle runs out of room or time."""
    order, routes = _karp_patching(plain.cost), list[VisitOrder]()
    while order and len(routes) < plain.vehicles:
        size = len(order)
        while size and (fault := plain.first_violation(order[:size])) is not None:
            size = fault
        routes += [order[:size]] if size else []
        order = order[max(size, 1) :]
    return routes


def _karp_patching(matrix: Array) -> VisitOrder:
    """Order the stops by Karp's patching: solve the assignment problem, then merge its cycles.

    This suits the asymmetric matrices that one-way streets give. On 1,000 stops it finds in a
    moment a better tour than local search does in its first thousands of iterations.
    """
    cost, each = matrix.astype(np.float64), np.arange(len(matrix))
    np.fill_diagonal(cost, 4 * INFINITY)
    after = linear_sum_assignment(cost)[1]
    cycle = components(len(each), each, after)
    for _ in range(cycle.max()):
        sizes = np.bincount(cycle)
        in_smallest = cycle == np.where(sizes > 0, sizes, len(each)).argmin()
        ours, others, now = each[in_smallest], each[~in_smallest], cost[each, after]
        swapped = cost[np.ix_(ours, after[others])] + cost[np.ix_(others, after[ours])].T
        one, other = divmod((swapped - now[ours, None] - now[others]).argmin(), len(others))
        pair = [ours[one], others[other]]
        after[pair], cycle[ours] = after[pair[::-1]], cycle[pair[1]]
    order = [after.item(0)]
    while following := after.item(order[-1]):
        order.append(following)
    return order
