"""Ordering many stops with PyVRP: first on the plain matrix, and then with directions."""

import time
import warnings
from typing import Any, NamedTuple

import numpy as np

from cityroute.base.arrays import Array
from cityroute.base.errors import require
from cityroute.base.language import tr
from cityroute.jobs.progress import Progress
from cityroute.studies.tours.patching import first_rounds
from cityroute.studies.tours.problem import NO_WAY, Problem, Round

PLAIN_SHARE = 0.4  # Of the steps and of the time.


class Effort(NamedTuple):
    """A search ends after its steps, so that it can be repeated; or else at the deadline."""

    seed: int
    steps: int
    deadline: float  # By `time.monotonic`.
    reports: bool = True


class Solved(NamedTuple):
    rounds: list[Round]
    was_cut_short: bool = False


def solve(problem: Problem, plain: Problem, effort: Effort) -> Solved:
    """`plain` has one visit for each stop, after which the vehicle may leave either way."""
    progress = Progress(effort.steps if effort.reports else 0, tr("steps of the search"))
    now, steps = time.monotonic(), round(PLAIN_SHARE * effort.steps)
    early = effort._replace(steps=steps, deadline=now + PLAIN_SHARE * (effort.deadline - now))
    has_windows = (plain.latest_ms[1:] < NO_WAY).any()  # Which a first tour would ignore.
    orders = search(plain, None if has_windows else first_rounds(plain), early, progress)
    start = [problem.made_good(problem.best_visits(order)) for order in orders.rounds]
    found = search(problem, start, effort._replace(steps=effort.steps - steps), progress)
    best = min(start, list(map(problem.made_good, found.rounds)), key=problem.score)
    return Solved(list(filter(None, best)), orders.was_cut_short or found.was_cut_short)


def search(
    problem: Problem, start: list[Round] | None, effort: Effort, progress: Progress
) -> Solved:
    if start is not None and (not effort.steps or time.monotonic() >= effort.deadline):
        return Solved(start, was_cut_short=effort.steps > 0)
    require("pyvrp", "fleet")
    import pyvrp

    data, prize = _for_pyvrp(problem)
    steps_left = effort.steps

    def is_done(best_cost: int) -> bool:
        nonlocal steps_left
        steps_left -= 1
        progress.advance(1)
        return steps_left < 0 or time.monotonic() >= effort.deadline

    # PyVRP's defaults are for runs of minutes. These settle within a few thousand steps.
    tuning = pyvrp.SolveParams(
        pyvrp.IteratedLocalSearchParams(history_length=50, exhaustive_on_best=False),
        # At the most, being a millisecond late costs more than leaving the stop out.
        pyvrp.PenaltyParams(solutions_between_updates=20, max_penalty=max(2 * prize, 1)),
        pyvrp.search.NeighbourhoodParams(num_neighbours=30),
    )
    rounds = [[visit - 1 for visit in visits] for visits in start or () if visits]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pyvrp.exceptions.PenaltyBoundWarning)
        best = pyvrp.solve(
            data,
            is_done,
            effort.seed,
            collect_stats=False,
            params=tuning,
            initial_solution=None if start is None else pyvrp.Solution(data, rounds),
        ).best
    rounds = [[one.idx + 1 for one in route if one.is_client()] for route in best.routes()]
    return Solved(rounds, was_cut_short=steps_left >= 0)


def _for_pyvrp(problem: Problem) -> tuple[Any, int]:
    """Each visit is a client, and the visits of a stop are a group. Also return a stop's prize."""
    from pyvrp import Client, ClientGroup, Depot, Location, ProblemData, VehicleType

    longest = int(problem.cost.max(where=problem.cost < NO_WAY, initial=1))
    may_leave_out = problem.has_deadlines or problem.demand.sum() > problem.capacity
    prize = 4 * longest * int(may_leave_out)  # Twice what any stop can add to a round.
    groups, clients = list[Any](), list[Any]()
    for stop in range(1, problem.stops + 1):
        visits, times = problem.visits(stop), dict[str, int]()
        if problem.has_deadlines:  # Without them the search is quicker.
            times["service_duration"] = problem.service_ms.item(stop)
            times["tw_early"] = problem.earliest_ms.item(stop)
            times["tw_late"] = problem.latest_ms.item(stop)
        group = len(groups) if len(visits) > 1 else None
        if group is not None:
            groups.append(ClientGroup([visit - 1 for visit in visits], required=not may_leave_out))
        required, load = group is None and not may_leave_out, [problem.demand.item(stop)]
        clients += [
            Client(visit, load, prize=prize, required=required, group=group, **times)  # type: ignore[arg-type]
            for visit in visits
        ]
    fleet = VehicleType(min(problem.vehicles, problem.stops), [problem.capacity])
    if problem.has_deadlines:
        fleet = fleet.replace(tw_late=problem.latest_ms.item(0), start_late=0)
    cost = _bounded(problem.cost, 16 * longest)
    ms = _bounded(problem.ms, 2**31) if problem.has_deadlines else np.zeros_like(cost)
    places = [Location(0, 0)] * len(cost)
    return ProblemData(places, clients, [Depot(0)], [fleet], [cost], [ms], groups), prize


def _bounded(matrix: Array, most: int) -> Any:
    """Small enough that no penalty overflows, and with the zero diagonal that PyVRP wants."""
    bounded = np.minimum(matrix, most)
    np.fill_diagonal(bounded, 0)
    return bounded
