"""From stops and a fleet to a trip for each vehicle, and a reason for each stop left out."""

import logging
import math
import time
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Floats, Int64s
from cityroute.base.errors import TooFarError
from cityroute.base.language import gettext_noop
from cityroute.costs.clock import MINUTE_MS, UNTIMED, WEEK_MINUTES
from cityroute.network.snapping import EITHER
from cityroute.routing.no_route import explain_moves, too_far_status
from cityroute.routing.planner import OK, Trip, find_trip, trip_through
from cityroute.routing.weighted_graph import WeightedGraph
from cityroute.studies.tours import exact, solver
from cityroute.studies.tours.jobs import Jobs
from cityroute.studies.tours.legs import Places, Visits, directed_visits, plain_visits, reachable
from cityroute.studies.tours.problem import NO_WAY, Problem, Round
from cityroute.turns.coverage import warn_if_thin

log = logging.getLogger(__name__)

TOO_FAR = gettext_noop("it is too far from a road")
UNREACHED = gettext_noop("no legal route leads to it")
NO_RETURN = gettext_noop("no legal route leads from it to the end of the tour")
TOO_MUCH = gettext_noop("its demand is more than a vehicle holds")
TOO_LATE = gettext_noop("no vehicle can reach it before its window closes")
TOO_LONG = gettext_noop("no vehicle can serve it within the shift")
NO_ROOM = gettext_noop("no vehicle has room or time left for it")

_TRACING_S = 0.001  # For each stop: what the search leaves for finding the routes themselves.
_LOAD_DIGITS = 6  # Demands are whole numbers to the solver, and keep this many of the capacity's.


class Fleet(NamedTuple):
    """`start` and `end` are one row each, of the same kind as the stops' points, or None."""

    start: Floats | None
    end: Floats | None
    vehicles: int = 1
    capacity: float = math.inf
    shift_s: float = math.inf


class TourPlan(NamedTuple):
    status: Array  # Of each stop.
    orders: list[Int64s]  # For each vehicle that is needed, the rows of its stops.
    trips: list[Trip]


def plan_tour(
    weighted: WeightedGraph,
    jobs: Jobs,
    fleet: Fleet,
    effort: solver.Effort,
    limit_m: float,
    start_ms: int = UNTIMED,
) -> TourPlan:
    status = np.where(jobs.problems == "", OK, jobs.problems)
    status[(status == OK) & (jobs.demand > fleet.capacity)] = TOO_MUCH
    status[(status == OK) & (jobs.latest_s < 0)] = TOO_LATE
    rows = np.flatnonzero(status == OK)
    places, status[rows] = _places(weighted, jobs.points[rows], fleet, limit_m)
    places, rows = places._replace(stops=places.stops[status[rows] == OK]), rows[status[rows] == OK]
    if not len(rows):
        return TourPlan(status, [], [])

    def problem_of(visits: Visits) -> Problem:
        return _problem(weighted, visits, jobs, rows, fleet, start_ms)

    problem = problem_of(visits := directed_visits(weighted, places))
    if problem.stops <= exact.MOST_STOPS:
        rounds = exact.solve_exactly(problem)
    else:
        plain = problem_of(plain_visits(weighted, places))
        effort = effort._replace(deadline=effort.deadline - _TRACING_S * problem.stops)
        rounds, was_cut_short = solver.solve(problem, plain, effort)
        if was_cut_short and effort.reports:
            log.warning("The time limit ended the search, so another run may give another tour.")
    rounds.sort()
    served = {stop for one in rounds for stop in problem.stop[one].tolist()}
    for stop in set(range(1, problem.stops + 1)) - served:
        status[rows[stop - 1]] = _why_left_out(problem, stop)

    if effort.reports:
        for warning in explain_moves(np.bincount(places.stops["fault"]).tolist(), "stops"):
            log.warning("%s", warning)
        warn_if_thin(weighted.city.name, weighted.city.coverage)
    orders, trips = [rows[problem.stop[one] - 1] for one in rounds], []
    for one, order in zip(rounds, orders, strict=True):
        points = _between(fleet.start, jobs.points[order], fleet.end)
        if problem.has_deadlines:  # Then the cheapest directions might miss one.
            held = _between(places.start, _held(weighted, visits, one), places.end)
            trips.append(trip_through(weighted, points, held))
        else:
            trips.append(find_trip(weighted, points, limit_m))
    return TourPlan(status, orders, trips)


def _between(start: Array | None, stops: Array, end: Array | None) -> Array:
    parts = [part for part in (start, stops, end) if part is not None]
    return np.concatenate(parts, dtype=stops.dtype)


def _places(
    weighted: WeightedGraph, points: Floats, fleet: Fleet, limit_m: float
) -> tuple[Places, Array]:
    """The snaps, and each stop's status. As in a route, second snaps serve if the first fail."""
    asked = fleet.start, points, fleet.end
    first = [None if rows is None else weighted.snap(rows, limit_m) for rows in asked]
    for name, rows, snaps in zip(("depot", "end"), asked[::2], first[::2], strict=True):
        if rows is not None and snaps is not None and snaps["edge"][0] < 0:
            raise TooFarError(
                f"No tour: the {name} {too_far_status(weighted, tuple(rows[0]), limit_m)}."
            )

    def tried(snaps: list[Array | None]) -> tuple[Places, Array]:
        places = Places._make(snaps)
        reached, left = reachable(weighted, places) if len(points) else np.zeros((2, 0), np.bool_)
        faults = [places.stops["edge"] < 0, ~reached, ~left]
        return places, np.select(faults, [TOO_FAR, UNREACHED, NO_RETURN], OK).astype(object)

    # With an open end, a stop in a trap seems fine, though the tour could finish at only one such.
    found, is_closed = tried(first), fleet.start is not None and fleet.end is not None
    if is_closed and np.isin(found[1], (OK, TOO_FAR)).all():
        return found
    second = [
        None
        if rows is None or snaps is None
        else weighted.snap_connected(rows, snaps, role, limit_m)
        for rows, snaps, role in zip(asked, first, ("orig", "via", "dest"), strict=True)
    ]
    other = tried(second)
    return other if (other[1] == OK).sum() >= (found[1] == OK).sum() + is_closed else found


def _problem(
    weighted: WeightedGraph, visits: Visits, jobs: Jobs, rows: Int64s, fleet: Fleet, start_ms: int
) -> Problem:
    def milliseconds(at_depot: float, seconds: Floats) -> Int64s:
        return np.array(np.rint(1000 * np.r_[at_depot, seconds[rows]]).clip(0, NO_WAY), np.int64)

    latest_ms, ms = milliseconds(fleet.shift_s, jobs.latest_s), visits.ms
    if start_ms != UNTIMED and (latest_ms < NO_WAY).any():
        ms = np.ceil(ms * _slowest(weighted, start_ms, latest_ms[latest_ms < NO_WAY].max()))
    demand, capacity = np.zeros(len(rows) + 1), 0.0
    if jobs.demand[rows].sum() > fleet.capacity:
        scale = 10.0 ** (_LOAD_DIGITS - math.floor(math.log10(fleet.capacity)))
        demand[1:], capacity = scale * jobs.demand[rows], scale * fleet.capacity
    return Problem(
        visits.cost,
        ms.astype(np.int64, copy=False),
        visits.stop,
        milliseconds(0, jobs.service_s),
        milliseconds(0, jobs.earliest_s),
        latest_ms,
        np.rint(demand).astype(np.int64),
        round(capacity),
        fleet.vehicles,
    )


def _slowest(weighted: WeightedGraph, start_ms: int, within_ms: int) -> float:
    """The greatest factor up to the last deadline. A tour planned with it is never late."""
    minutes = start_ms // MINUTE_MS + np.arange(min(within_ms // MINUTE_MS + 2, WEEK_MINUTES))
    factor = float(weighted.clock.factor[minutes % WEEK_MINUTES].max())
    is_part_exempt = weighted.has_exemptions or weighted.costs.fixed_ms
    return max(factor, 1.0) if is_part_exempt else factor


def _why_left_out(problem: Problem, stop: int) -> str:
    visits = problem.visits(stop)
    if problem.ms[0, visits].min() > problem.latest_ms[stop]:
        return TOO_LATE
    if all(problem.first_fault([visit]) is not None for visit in visits):
        return TOO_LONG
    is_bound = problem.has_deadlines or problem.demand.any()
    return NO_ROOM if is_bound else gettext_noop("no legal route joins it to the other stops")


def _held(weighted: WeightedGraph, visits: Visits, one: Round) -> Array:
    """The snaps of a round, each held to the direction of its visit."""
    snaps = visits.snaps[np.array(one) - 1]
    tied = snaps["arc"] >= 0
    snaps["barred"][tied] = EITHER - (1 << weighted.turns.arc_link[snaps["arc"][tied]] % 2)
    snaps["arc"] = -1
    return np.asarray(snaps)


def effort_for(stops: int, seed: int, time_limit_s: float) -> solver.Effort:
    """As many steps as the stops need, but few enough for a slow machine to take them in time."""
    steps = min(1500 + 60 * stops, time_limit_s / (0.002 + 6e-6 * stops))
    return solver.Effort(seed, round(steps), time.monotonic() + time_limit_s)
