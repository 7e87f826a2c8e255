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
from cityroute.studies.tours.insertion import in_use
from cityroute.studies.tours.problem import (
    INFINITY,
    Problem,
    VehicleRoute,
    VehicleType,
    VisitOrder,
)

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


class HeuristicPlan(NamedTuple):
    """The routes found, and whether the deadline ended the search before its last iteration."""

    routes: list[VehicleRoute]
    timed_out: bool = False


def solve(problem: Problem, plain: Problem, budget: SearchBudget) -> HeuristicPlan:
    """Solve `problem`, beginning with `plain`: the same stops with one undirected visit each.

    Whatever PyVRP returns is checked against the true clock and loads, and repaired if need be.
    """
    progress = Progress(budget.iterations if budget.reports else 0, tr("steps of the search"))
    now, iterations = time.monotonic(), round(PLAIN_SHARE * budget.iterations)
    early = budget._replace(
        iterations=iterations, deadline=now + PLAIN_SHARE * (budget.deadline - now)
    )
    # `initial_routes` would ignore windows, and cannot tell which depot suits a stop.
    is_simple = len(plain.fleet) == 1 and not (plain.latest_ms < INFINITY).any()
    plain = _in_usual_time(plain)
    orders = search(plain, initial_routes(plain) if is_simple else None, early, progress)
    start = [
        problem.repaired(
            VehicleRoute(kind, problem.best_visits(problem.fleet[kind], plain.stop[order].tolist()))
        )
        for kind, order in orders.routes
    ]
    late = budget._replace(iterations=budget.iterations - iterations)
    found = search(_in_usual_time(problem, start), start, late, progress)
    best = min(start, list(map(problem.repaired, found.routes)), key=problem.score)
    return HeuristicPlan(in_use(best), orders.timed_out or found.timed_out)


def _in_usual_time(problem: Problem, routes: Sequence[VehicleRoute] = ()) -> Problem:
    """Approximate a problem that has `traffic` by one with constant times, as `traffic` explains.

    Driving, windows and the vehicles' hours convert exactly. A service converts at the rate of the
    hour at which the feasible `routes` have it, or else at the mean rate over its window. A shift
    converts at the lowest rate of the routes' shifts, or else at that of the earliest shift.
    """
    if (traffic := problem.traffic) is None:
        return problem
    closes_ms = max(vehicle.closes_ms for vehicle in problem.fleet)
    if closes_ms == INFINITY:
        closes_ms = problem.latest_ms.max(where=problem.latest_ms < INFINITY, initial=0)
    first_ms, last_ms = problem.earliest_ms.copy(), problem.latest_ms.clip(max=closes_ms)
    starts_ms: list[list[int]] = [[] for _ in problem.fleet]
    for kind, visits in in_use(routes):
        vehicle, stops = problem.fleet[kind], problem.stop[visits]
        starts_ms[kind].append(start_ms := problem.start_ms(vehicle, visits))
        first_ms[stops] = last_ms[stops] = problem.service_starts_ms(vehicle, visits, start_ms)[:-1]
    rate = traffic.mean_rate(first_ms, last_ms + problem.service_ms)

    def whole(ms: Array) -> Int64s:
        return np.asarray(np.rint(ms).clip(0, INFINITY), np.int64)

    def moments(ms: Any) -> Int64s:
        return np.where(np.less(ms, INFINITY), whole(traffic.to_usual(np.asarray(ms))), INFINITY)

    def converted(vehicle: VehicleType, starts_ms: list[int]) -> VehicleType:
        opens_ms, closes_ms = moments([vehicle.opens_ms, vehicle.closes_ms]).tolist()
        if (shift_ms := vehicle.shift_ms) < INFINITY:
            begins_ms = np.array(starts_ms or [vehicle.opens_ms])
            shift_ms = int(shift_ms * traffic.mean_rate(begins_ms, begins_ms + shift_ms).min())
        return vehicle._replace(opens_ms=opens_ms, closes_ms=closes_ms, shift_ms=shift_ms)

    ms = traffic.scaled_ms + whole((problem.ms - traffic.scaled_ms) * rate[problem.stop])
    return problem._replace(
        ms=np.where(problem.cost < INFINITY, ms, INFINITY),
        service_ms=whole(problem.service_ms * rate),
        earliest_ms=moments(problem.earliest_ms),
        latest_ms=moments(problem.latest_ms),
        fleet=list(map(converted, problem.fleet, starts_ms)),
        traffic=None,
    )


def search(
    problem: Problem, start: list[VehicleRoute] | None, budget: SearchBudget, progress: Progress
) -> HeuristicPlan:
    """Run PyVRP once, from the routes in `start` or else from a solution of its own."""
    if start is not None and (not budget.iterations or time.monotonic() >= budget.deadline):
        return HeuristicPlan(start, timed_out=budget.iterations > 0)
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
    bases = len(problem.visits(0))
    routes = [
        pyvrp.Route(data, [visit - bases for visit in visits], kind)
        for kind, visits in in_use(start or ())
    ]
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
    found = [
        VehicleRoute(route.vehicle_type(), [one.idx + bases for one in route if one.is_client()])
        for route in best.routes()
    ]
    return HeuristicPlan(found, timed_out=iterations_left >= 0)


def _pyvrp_data(problem: Problem) -> tuple[Any, int]:
    """Translate a problem for PyVRP, and return it with the prize for serving a stop.

    Each visit is a client, and the visits of one stop form a mutually exclusive group. Stops are
    optional only if a deadline, a capacity or the choice of a depot might force one out.
    """
    import pyvrp

    bases, is_timed = len(problem.visits(0)), problem.is_timed
    longest = int(problem.cost.max(where=problem.cost < INFINITY, initial=1))
    dearest = 2 * longest + max(vehicle.fixed_cost for vehicle in problem.fleet)
    if problem.pays_waiting:
        dearest += int((problem.earliest_ms + problem.service_ms).max())
    may_leave_out = is_timed or problem.has_loads or bases > 1
    prize = 2 * dearest * int(may_leave_out)  # Twice what any stop can add to a route.
    # Loads are rounded down, so that three of 20/3 fit into 20. `repaired` finds any overload.
    largest = max(vehicle.capacity for vehicle in problem.fleet)
    scale = 10.0 ** (_LOAD_DIGITS - math.floor(math.log10(largest or 1)))
    loads = np.floor(scale * np.c_[problem.demand, problem.pickup] + 1e-6).astype(np.int64).tolist()
    groups, clients = list[Any](), list[Any]()
    for stop in range(1, problem.stops + 1):
        visits = problem.visits(stop)
        fields: dict[str, Any] = {"delivery": loads[stop][:1], "pickup": loads[stop][1:]}
        if is_timed:  # PyVRP is quicker when it is given no times.
            fields["service_duration"] = problem.service_ms.item(stop)
            fields["tw_early"] = problem.earliest_ms.item(stop)
            fields["tw_late"] = problem.latest_ms.item(stop)
        if len(visits) > 1:
            fields["group"] = len(groups)
            members = [visit - bases for visit in visits]
            groups.append(pyvrp.ClientGroup(members, required=not may_leave_out))
        required = len(visits) == 1 and not may_leave_out
        clients += [pyvrp.Client(one, prize=prize, required=required, **fields) for one in visits]
    fleet = []
    for vehicle in problem.fleet:
        fields = {"fixed_cost": vehicle.fixed_cost}
        if is_timed:
            fields |= {"tw_early": vehicle.opens_ms, "tw_late": vehicle.closes_ms}
        if problem.pays_waiting:
            fields |= {"shift_duration": vehicle.shift_ms, "unit_duration_cost": 1}
        elif is_timed:
            fields["start_late"] = vehicle.opens_ms
        count, capacity = min(vehicle.available, problem.stops), scale * vehicle.capacity + 1e-6
        fleet.append(
            pyvrp.VehicleType(count, [int(capacity)], vehicle.base, vehicle.base, **fields)
        )
    cost = _clipped(problem.cost, 8 * dearest)
    if problem.pays_waiting:  # PyVRP charges for the time itself. Only missing roads cost more.
        cost[problem.cost < INFINITY] = 0
        ms = _clipped(problem.ms, 4 * longest)
    else:
        ms = _clipped(problem.ms, 2**31) if is_timed else np.zeros_like(cost)
    places, depots = [pyvrp.Location(0, 0)] * len(cost), list(map(pyvrp.Depot, range(bases)))
    return pyvrp.ProblemData(places, clients, depots, fleet, [cost], [ms], groups), prize


def _clipped(matrix: Array, most: int) -> Any:
    """Cap a matrix so that no penalty overflows, and zero its diagonal as PyVRP requires."""
    bounded = np.minimum(matrix, most)
    np.fill_diagonal(bounded, 0)
    return bounded


def initial_routes(plain: Problem) -> list[VehicleRoute]:
    """For one type of vehicle, make one tour and split it wherever room or time runs out."""
    (vehicle,), order, routes = plain.fleet, _karp_patching(plain.cost), list[VehicleRoute]()
    while order and len(routes) < vehicle.available:
        size = len(order)
        while size and (fault := plain.first_violation(vehicle, order[:size])) is not None:
            size = fault
        routes += [VehicleRoute(0, order[:size])] if size else []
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
