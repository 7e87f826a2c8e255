"""Planning a tour: a trip for each vehicle, and a reason for each stop that is left out."""

import logging
import math
import time
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Floats, Int64s
from cityroute.base.errors import NoRouteError, TooFarError
from cityroute.base.language import gettext_noop
from cityroute.base.options import option
from cityroute.costs.clock import UNTIMED
from cityroute.network.snapping import EITHER
from cityroute.routing.no_route import explain_moves, too_far_status
from cityroute.routing.planner import OK, Trip, find_trip, retry_on_connected_roads, trip_through
from cityroute.routing.weighted_graph import WeightedGraph
from cityroute.studies.tours import exact, heuristic
from cityroute.studies.tours.insertion import insert_missing
from cityroute.studies.tours.matrices import (
    TourSnaps,
    VisitMatrices,
    directed_visits,
    plain_visits,
    reachable,
)
from cityroute.studies.tours.problem import INFINITY, Problem, VisitOrder
from cityroute.studies.tours.stops import Stops, bare_stops
from cityroute.turns.coverage import warn_if_thin

log = logging.getLogger(__name__)

TOO_FAR = gettext_noop("it is too far from a road")
UNREACHED = gettext_noop("no legal route leads to it")
NO_RETURN = gettext_noop("no legal route leads from it to the end of the tour")
TOO_MUCH = gettext_noop("its demand is more than a vehicle holds")
TOO_LATE = gettext_noop("no vehicle can reach it before its window closes")
TOO_LONG = gettext_noop("no vehicle can serve it within the shift")
DEPOT_CLOSED = gettext_noop("no vehicle can serve it and be back before the depot closes")
NO_ROOM = gettext_noop("no vehicle has room or time left for it")
NOT_JOINED = gettext_noop("no legal route joins it to the other stops")
NOT_TRIED = gettext_noop("the time limit ended the search before a place was found for it")

QUICK_ITERATIONS = 300  # Search iterations for `quick_order`: they gain most of what 3,000 would.
_TRACING_S = 0.001  # Time for each stop that is kept back from the search, to trace the routes.
_MIN_INSERTION_S = 1.0  # Allowed for fitting in left-out stops, even if the search used its time.
_LOAD_TOLERANCE = 1e-7  # Of the capacity. It covers 20/3 written as 6.666667, or held in a float32.


class Fleet(NamedTuple):
    """Identical vehicles. `start` and `end` are arrays of one point, or None for a free end."""

    start: Floats | None
    end: Floats | None
    vehicles: int = 1
    capacity: float = math.inf
    shift_s: float = math.inf
    closes_s: float = math.inf  # When the depot closes, counted from when the vehicles leave it.


class TourPlan(NamedTuple):
    """Which vehicle serves which stops, and by what roads."""

    status: Array  # For each stop, `OK` or why it is not served.
    orders: list[Int64s]  # For each vehicle that is needed, the rows of its stops.
    trips: list[Trip]
    has_deadlines: bool = False


def plan_tour(
    weighted: WeightedGraph,
    stops: Stops,
    fleet: Fleet,
    budget: heuristic.SearchBudget,
    limit_m: float,
    start_ms: int = UNTIMED,
) -> TourPlan:
    """Serve as many stops as possible, at the least cost. `limit_m` is the snapping limit."""
    fleet = fleet._replace(capacity=fleet.capacity * (1 + _LOAD_TOLERANCE))
    status = np.where(stops.problems == "", OK, stops.problems)
    status[(status == OK) & (stops.demand > fleet.capacity)] = TOO_MUCH
    status[(status == OK) & (stops.latest_s < 0)] = TOO_LATE
    rows = np.flatnonzero(status == OK)
    snapped, status[rows] = _snap_tour(weighted, stops.points[rows], fleet, limit_m)
    snapped, rows = (
        snapped._replace(stops=snapped.stops[status[rows] == OK]),
        rows[status[rows] == OK],
    )
    if not len(rows):
        return TourPlan(status, [], [])

    if min(fleet.shift_s, fleet.closes_s, stops.latest_s[rows].min()) == math.inf:
        start_ms = UNTIMED  # With no deadline, the time of day cannot change the plan.
    visits = directed_visits(weighted, snapped, start_ms)
    problem, is_unfinished = _problem(visits, stops, rows, fleet), False
    if problem.stops <= exact.MAX_STOPS:
        routes = exact.solve_exactly(problem)
    else:
        plain = _problem(plain_visits(weighted, snapped, start_ms), stops, rows, fleet)
        budget = budget._replace(deadline=budget.deadline - _TRACING_S * problem.stops)
        routes, timed_out = heuristic.solve(problem, plain, budget)
        deadline = max(budget.deadline, time.monotonic() + _MIN_INSERTION_S)
        routes, is_unfinished = insert_missing(problem, routes, deadline)
        if (timed_out or is_unfinished) and budget.reports:
            log.warning("The time limit ended the search, so another run may give another tour.")
    routes.sort()
    served = {stop for route in routes for stop in problem.stop[route].tolist()}
    for stop in set(range(1, problem.stops + 1)) - served:
        status[rows[stop - 1]] = _why_not_alone(problem, stop, fleet) or (
            NOT_TRIED if is_unfinished else _why_not_with(problem, stop, routes)
        )

    if budget.reports:
        for warning in explain_moves(np.bincount(snapped.stops["fault"]).tolist(), "stops"):
            log.warning("%s", warning)
        if not weighted.aware.weighs_time and {TOO_LATE, TOO_LONG, DEPOT_CLOSED} & {*status[rows]}:
            log.warning(
                "Stops are left out for lack of time, but each leg takes the shortest or the "
                "preferred roads, not the quickest. To try those, add %s.",
                option("minimize", "time", python='with_objective("time")'),
            )
        warn_if_thin(weighted.city.name, weighted.city.coverage)
    orders, trips = [rows[problem.stop[route] - 1] for route in routes], []
    for route, order in zip(routes, orders, strict=True):
        points = _with_ends(fleet.start, stops.points[order], fleet.end)
        if problem.has_deadlines:  # The cheapest directions might miss a deadline.
            held = _with_ends(snapped.start, _directed_snaps(weighted, visits, route), snapped.end)
            trips.append(trip_through(weighted, points, held))
        else:
            trips.append(find_trip(weighted, points, limit_m))
    return TourPlan(status, orders, trips, problem.has_deadlines)


def quick_order(
    weighted: WeightedGraph, points: Floats, limit_m: float, first: int | None, last: int | None
) -> list[int]:
    """Order points for one vehicle, quickly enough to answer an HTTP request.

    Returns every row of `points`, from `first` to `last`. An end that is None may be any row.
    Without PyVRP, more stops than can be solved exactly are ordered by Karp's patching alone.
    """
    start, end = ([] if row is None else [row] for row in (first, last))
    rows = np.setdiff1d(np.arange(len(points)), start + end)
    if not len(rows):
        return start + end
    fleet = Fleet(points[start] if start else None, points[end] if end else None)
    budget = heuristic.SearchBudget(
        0, QUICK_ITERATIONS if find_spec("pyvrp") else 0, math.inf, reports=False
    )
    plan = plan_tour(weighted, bare_stops(points[rows]), fleet, budget, limit_m)
    for index in np.flatnonzero(plan.status != OK)[:1].tolist():
        raise NoRouteError(f"No trip takes in coordinate {rows[index]}: {plan.status[index]}.")
    return [*start, *rows[plan.orders[0]].tolist(), *end]


def _with_ends(start: Array | None, stops: Array, end: Array | None) -> Array:
    """Put the start before a route's stops and the end after them, where there are such."""
    parts = [part for part in (start, stops, end) if part is not None]
    return np.concatenate(parts, dtype=stops.dtype)


def _snap_tour(
    weighted: WeightedGraph, points: Floats, fleet: Fleet, limit_m: float
) -> tuple[TourSnaps, Array]:
    """Snap a tour's points, and return the snaps with each stop's status.

    As in a single route, points on an island or in a trap are moved to connected roads if that lets
    more stops be served.
    """
    asked = fleet.start, points, fleet.end
    first = [None if rows is None else weighted.snap(rows, limit_m) for rows in asked]
    for name, rows, snaps in zip(("depot", "end"), asked[::2], first[::2], strict=True):
        if rows is not None and snaps is not None and snaps["edge"][0] < 0:
            raise TooFarError(
                f"No tour: the {name} {too_far_status(weighted, tuple(rows[0]), limit_m)}."
            )

    def with_status(snaps: list[Array | None]) -> tuple[TourSnaps, Array]:
        snapped = TourSnaps._make(snaps)
        reached, left = reachable(weighted, snapped) if len(points) else np.zeros((2, 0), np.bool_)
        faults = [snapped.stops["edge"] < 0, ~reached, ~left]
        return snapped, np.select(faults, [TOO_FAR, UNREACHED, NO_RETURN], OK).astype(object)

    # With an open end, a stop in a trap seems fine, though the tour could finish at only one such.
    found, is_closed = with_status(first), fleet.start is not None and fleet.end is not None
    if is_closed and np.isin(found[1], (OK, TOO_FAR)).all():
        return found
    other = retry_on_connected_roads(weighted, asked, first, limit_m, with_status) or found
    return other if (other[1] == OK).sum() >= (found[1] == OK).sum() + is_closed else found


def _problem(visits: VisitMatrices, stops: Stops, rows: Int64s, fleet: Fleet) -> Problem:
    """Express the stops in `rows`, and the fleet, in the numbers that the solvers take."""

    def milliseconds(at_depot: float, seconds: Floats) -> Int64s:
        return np.array(np.rint(1000 * np.r_[at_depot, seconds[rows]]).clip(0, INFINITY), np.int64)

    has_loads = stops.demand[rows].sum() > fleet.capacity  # Otherwise any vehicle holds them all.
    return Problem(
        visits.cost,
        visits.ms,
        visits.stop,
        milliseconds(0, stops.service_s),
        milliseconds(0, stops.earliest_s),
        milliseconds(min(fleet.shift_s, fleet.closes_s), stops.latest_s),
        np.r_[0, stops.demand[rows] * has_loads],
        fleet.capacity if has_loads else 0.0,
        fleet.vehicles,
        visits.traffic,
    )


def _why_not_alone(problem: Problem, stop: int, fleet: Fleet) -> str:
    """Return why even a vehicle of its own could not serve a stop, or "" if one could."""
    visits = [visit for visit in problem.visits(stop) if problem.cost[visit, 0] < INFINITY]
    got_as_far = max(len(problem.service_starts_ms([visit])) for visit in visits)
    return (TOO_LATE, TOO_LONG if fleet.shift_s <= fleet.closes_s else DEPOT_CLOSED, "")[got_as_far]


def _why_not_with(problem: Problem, stop: int, routes: list[VisitOrder]) -> str:
    """Return why a stop that could be served alone fits none of the planned routes."""
    visits = problem.visits(stop)
    for route in routes:
        leads_in = problem.cost[[0, *route], visits.start : visits.stop] < INFINITY
        leads_out = problem.cost[visits.start : visits.stop, [*route, 0]] < INFINITY
        if (leads_in & leads_out.T).any() and (problem.has_deadlines or problem.demand.any()):
            return NO_ROOM
    return NOT_JOINED


def _directed_snaps(weighted: WeightedGraph, visits: VisitMatrices, route: VisitOrder) -> Array:
    """Return the snaps of a route's stops, each held to the arc and direction of its visit."""
    snaps = visits.snaps[np.array(route) - 1]
    tied = snaps["arc"] >= 0
    snaps["barred"][tied] = EITHER - (1 << weighted.turns.arc_link[snaps["arc"][tied]] % 2)
    return np.asarray(snaps)


def search_budget(stops: int, seed: int, time_limit_s: float) -> heuristic.SearchBudget:
    """Allow as many iterations as the stops need, but few enough for a slow machine's limit."""
    iterations = min(1500 + 60 * stops, time_limit_s / (0.002 + 6e-6 * stops))
    return heuristic.SearchBudget(seed, round(iterations), time.monotonic() + time_limit_s)
