"""Planning a tour: a trip for each vehicle, and a reason for each stop that is left out."""

import logging
import math
import time
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int64s
from cityroute.base.errors import NoRouteError, TooFarError
from cityroute.base.options import option
from cityroute.costs.clock import UNTIMED
from cityroute.network.snapping import CUT_OFF, EITHER
from cityroute.routing.no_route import explain_moves, too_far_status
from cityroute.routing.planner import OK, Trip, find_trip, retry_on_connected_roads, trip_through
from cityroute.routing.weighted_graph import WeightedGraph
from cityroute.studies.tours import exact, heuristic, reasons
from cityroute.studies.tours.fleet import FleetRow
from cityroute.studies.tours.insertion import insert_missing
from cityroute.studies.tours.matrices import (
    Base,
    TourSnaps,
    VisitMatrices,
    directed_visits,
    plain_visits,
    reachable,
)
from cityroute.studies.tours.problem import INFINITY, Problem, VehicleType, VisitOrder
from cityroute.studies.tours.stops import Stops, bare_stops
from cityroute.turns.coverage import warn_if_thin

log = logging.getLogger(__name__)

QUICK_ITERATIONS = 300  # Search iterations for `quick_order`: they gain most of what 3,000 would.
_TRACING_S = 0.001  # Time for each stop that is kept back from the search, to trace the routes.
_MIN_INSERTION_S = 1.0  # Allowed for fitting in left-out stops, even if the search used its time.
_LOAD_TOLERANCE = 1e-7  # Of the capacity. It covers 20/3 written as 6.666667, or held in a float32.


class TourRequest(NamedTuple):
    """What a tour is planned for."""

    stops: Stops
    fleet: Sequence[FleetRow]
    limit_m: float  # How far from a road a point may lie.
    start_ms: int = UNTIMED  # The time of the week from which the stops' and fleet's times count.
    pays_waiting: bool = False


class Round(NamedTuple):
    """The work of one vehicle."""

    type: int  # Its row in the fleet.
    start_ms: int
    order: Int64s  # The rows of its stops.
    trip: Trip


class TourPlan(NamedTuple):
    """Which vehicle serves which stops, and by what roads."""

    status: Array  # For each stop, `OK` or why it is not served.
    rounds: list[Round]
    is_timed: bool = False  # Whether the plan timed each leg from the moment when it begins.


def plan_tour(
    weighted: WeightedGraph,
    request: TourRequest,
    budget: heuristic.SearchBudget,
    quickest: Callable[[], WeightedGraph] | None = None,
) -> TourPlan:
    """Serve as many stops as possible, at the least cost.

    If `weighted` does not minimize time, `quickest` gives the graph that does. It is asked for only
    to tell whether a stop that is left out could have been reached in time.
    """
    stops, fleet = request.stops, request.fleet
    largest = max(row.capacity for row in fleet) * (1 + _LOAD_TOLERANCE)
    status = np.where(stops.problems == "", OK, stops.problems)
    status[(status == OK) & (stops.demand > largest)] = reasons.TOO_MUCH
    status[(status == OK) & (stops.pickup > largest)] = reasons.TOO_MUCH_PICKUP
    status[(status == OK) & (stops.latest_s < 0)] = reasons.TOO_LATE
    rows = np.flatnonzero(status == OK)
    snapped, status[rows] = _snap_tour(weighted, stops.points[rows], fleet, request.limit_m)
    snapped = snapped._replace(stops=snapped.stops[status[rows] == OK])
    if not len(rows := rows[status[rows] == OK]):
        return TourPlan(status, [])

    limits_s = [stops.latest_s[rows].min(), *(min(row.shift_s, row.latest_s) for row in fleet)]
    if min(limits_s) == math.inf and not request.pays_waiting:
        request = request._replace(start_ms=UNTIMED)  # The time of day cannot change the plan.
    visits = directed_visits(weighted, snapped, request.start_ms)
    problem = _problem(weighted, visits, request, rows)
    timed_out, deadline = False, math.inf
    if problem.stops <= exact.MAX_STOPS:
        routes = exact.solve_exactly(problem)
    else:
        plain = _problem(weighted, plain_visits(weighted, snapped, request.start_ms), request, rows)
        budget = budget._replace(deadline=budget.deadline - _TRACING_S * problem.stops)
        routes, timed_out = heuristic.solve(problem, plain, budget)
        deadline = max(budget.deadline, time.monotonic() + _MIN_INSERTION_S)
    routes, is_unfinished = insert_missing(problem, routes, deadline)
    if (timed_out or is_unfinished) and budget.reports:
        log.warning("The time limit ended the search, so another run may give another tour.")
    routes.sort()
    served = {stop for route in routes for stop in problem.stop[route.visits].tolist()}
    missing = sorted(set(range(1, problem.stops + 1)) - served)
    alone = reasons.why_not_alone(problem, missing, _overruns(request))
    for stop, reason in zip(missing, alone, strict=True):
        status[rows[stop - 1]] = reason or (
            reasons.NOT_TRIED if is_unfinished else reasons.why_not_with(problem, stop, routes)
        )
    is_late = np.isin(status[rows], reasons.LACK_OF_TIME)
    if quickest and not weighted.aware.weighs_time and is_late.any():
        late = snapped._replace(stops=snapped.stops[is_late])
        status[rows[is_late]] = [
            reasons.SLOW_ROADS if reason in ("", reasons.ONLY_INDIRECTLY) else reason
            for reason in _why_not_by(quickest(), late, request, rows[is_late])
        ]
    if len(late_rows := rows[status[rows] == reasons.TOO_LATE]) and _has_moved(snapped):
        is_reached = _reached_one_way(weighted, request, late_rows)
        status[late_rows[is_reached]] = reasons.MOVED_AND_LATE
    if budget.reports:
        _warn_of_plan(weighted, snapped, status[rows])

    rounds = []
    for kind, route in routes:
        vehicle, order = problem.fleet[kind], rows[problem.stop[route] - 1]
        points = _with_ends(fleet[kind].start, stops.points[order], fleet[kind].end)
        if problem.is_timed:  # The cheapest directions might miss a deadline.
            start, end = snapped.bases[vehicle.base]
            held = _with_ends(start, _directed_snaps(weighted, visits, route), end)
            trip = trip_through(weighted, points, held)
        else:
            trip = find_trip(weighted, points, request.limit_m)
        rounds.append(Round(kind, problem.start_ms(vehicle, route), order, trip))
    rounds.sort(key=lambda one: (one.type, one.start_ms))
    return TourPlan(status, rounds, problem.is_timed)


def _overruns(request: TourRequest) -> list[str]:
    """For each type of vehicle, the reason for a stop that would keep it past its closing time."""
    found = []
    for row in request.fleet:
        if not request.pays_waiting and row.earliest_s + row.shift_s <= row.latest_s:
            found.append(reasons.TOO_LONG)
        else:  # A row with no name comes from options, and has the hours of the depot's own row.
            found.append(reasons.OUT_OF_HOURS if row.name else reasons.DEPOT_CLOSED)
    return found


def _why_not_by(
    weighted: WeightedGraph, snapped: TourSnaps, request: TourRequest, rows: Int64s
) -> list[str]:
    """Return `reasons.why_not_alone` for some stops, on other roads or snaps than the plan's."""
    visits = directed_visits(weighted, snapped, request.start_ms)
    return reasons.why_not_alone(
        _problem(weighted, visits, request, rows),
        range(1, len(rows) + 1),
        _overruns(request),
    )


def _has_moved(snapped: TourSnaps) -> bool:
    """Whether any stop or start was moved from its nearest road to a connected one."""
    parts = [snapped.stops, *(start for start, _ in snapped.bases if start is not None)]
    return any((part["fault"] == CUT_OFF).any() for part in parts)


def _reached_one_way(weighted: WeightedGraph, request: TourRequest, rows: Int64s) -> Bools:
    """Return which stops a one-way trip from a depot reaches in their windows.

    Such a trip uses the nearest roads, or else roads that need only be left or only be entered.
    Both may be nearer than those that a tour needs.
    """
    starts, points = [row.start for row in _bases(request.fleet)[0]], request.stops.points[rows]
    origs, limit_m = _stacked(starts), request.limit_m
    assert origs is not None  # A tour with no start has no windows.
    nearest = weighted.snap(origs, limit_m), weighted.snap(points, limit_m)
    connected = (
        weighted.snap_connected(origs, nearest[0], "orig", limit_m),
        weighted.snap_connected(points, nearest[1], "dest", limit_m),
    )
    is_reached = np.zeros(len(rows), np.bool_)
    for depots, stops in (nearest, connected):
        snapped = TourSnaps([Base(start, None) for start in _unstacked(depots, starts)], stops)
        found = _why_not_by(weighted, snapped, request, rows)
        is_reached |= ~np.isin(found, (reasons.TOO_LATE, reasons.NO_RETURN))
    return is_reached


def _warn_of_plan(weighted: WeightedGraph, snapped: TourSnaps, status: Array) -> None:
    """Warn of stops that were moved or that quicker roads would save, and of a thin map."""
    for warning in explain_moves(np.bincount(snapped.stops["fault"]).tolist(), "stops"):
        log.warning("%s", warning)
    if reasons.SLOW_ROADS in status:
        log.warning(
            "Stops are left out for lack of time, but each leg takes the shortest or the "
            "preferred roads, not the quickest. To try those, add %s.",
            option("minimize", "time", python='with_objective("time")'),
        )
    warn_if_thin(weighted.city.name, weighted.city.coverage)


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
    fleet = [FleetRow(points[start] if start else None, points[end] if end else None)]
    budget = heuristic.SearchBudget(
        0, QUICK_ITERATIONS if find_spec("pyvrp") else 0, math.inf, reports=False
    )
    plan = plan_tour(weighted, TourRequest(bare_stops(points[rows]), fleet, limit_m), budget)
    for index in np.flatnonzero(plan.status != OK)[:1].tolist():
        raise NoRouteError(f"No trip takes in coordinate {rows[index]}: {plan.status[index]}.")
    return [*start, *rows[plan.rounds[0].order].tolist(), *end]


def _with_ends(start: Array | None, stops: Array, end: Array | None) -> Array:
    """Put the start before a route's stops and the end after them, where there are such."""
    parts = [part for part in (start, stops, end) if part is not None]
    return np.concatenate(parts, dtype=stops.dtype)


def _bases(fleet: Sequence[FleetRow]) -> tuple[list[FleetRow], list[int]]:
    """Return the first row with each distinct start and end, and every row's index among those."""
    keys = [tuple(None if at is None else at.tobytes() for at in row[:2]) for row in fleet]
    distinct = list(dict.fromkeys(keys))
    return [fleet[keys.index(key)] for key in distinct], list(map(distinct.index, keys))


def _snap_tour(
    weighted: WeightedGraph, points: Floats, fleet: Sequence[FleetRow], limit_m: float
) -> tuple[TourSnaps, Array]:
    """Snap a tour's points, and return the snaps with each stop's status.

    As in a single route, points on an island or in a trap are moved to connected roads if that lets
    more stops be served, or be served from more of the bases.
    """
    bases, _ = _bases(fleet)
    for row in bases:
        for name, at in (("depot", row.start), ("end", row.end)):
            if at is not None and weighted.snap(at, limit_m)["edge"][0] < 0:
                fault = too_far_status(weighted, tuple(at[0]), limit_m)
                whose = f" of the type {row.name!r:.40}" if row.name else ""
                raise TooFarError(f"No tour: the {name}{whose} {fault}.")
    starts, ends = [row.start for row in bases], [row.end for row in bases]
    asked = _stacked(starts), points, _stacked(ends)
    first = [None if rows is None else weighted.snap(rows, limit_m) for rows in asked]

    def with_status(snaps: list[Any]) -> tuple[TourSnaps, Array, int]:
        pairs = zip(_unstacked(snaps[0], starts), _unstacked(snaps[2], ends), strict=True)
        snapped = TourSnaps([Base(*pair) for pair in pairs], snaps[1])
        reached, left = reachable(weighted, snapped)
        faults = [snapped.stops["edge"] < 0, ~reached.any(axis=0), ~left.any(axis=0)]
        words = [reasons.TOO_FAR, reasons.UNREACHED, reasons.NO_RETURN]
        return snapped, np.select(faults, words, OK).astype(object), int(left.sum())

    # With an open end, a stop in a trap seems fine, though the tour could finish at only one such.
    found, is_closed = with_status(first), all(at is not None for at in (*starts, *ends))
    if is_closed and found[2] == len(bases) * (found[1] != reasons.TOO_FAR).sum():
        return found[:2]
    other = retry_on_connected_roads(weighted, asked, first, limit_m, with_status) or found
    return (other if other[2] >= found[2] + is_closed else found)[:2]


def _stacked(points: Sequence[Array | None]) -> Array | None:
    """Join arrays of one point each, skipping None. The result is None if all are."""
    given = [point for point in points if point is not None]
    return np.concatenate(given) if given else None


def _unstacked(snaps: Array, points: Sequence[Array | None]) -> list[Array | None]:
    """Split the snaps of `_stacked(points)` into an array of one, or None, for each point."""
    rows = count()
    return [None if point is None else snaps[[next(rows)]] for point in points]


def _problem(
    weighted: WeightedGraph, visits: VisitMatrices, request: TourRequest, rows: Int64s
) -> Problem:
    """Express the stops in `rows`, and the fleet, in the numbers that the solvers take."""
    stops, fleet, is_paid = request.stops, request.fleet, request.pays_waiting

    def milliseconds(*seconds: Any) -> Int64s:
        return np.array(np.rint(1000 * np.hstack(seconds)).clip(0, INFINITY), np.int64)

    capacities = (1 + _LOAD_TOLERANCE) * np.array([row.capacity for row in fleet])
    loads = np.array([np.r_[0, amounts[rows]] for amounts in (stops.demand, stops.pickup)])
    loads *= loads.sum() > capacities.min()  # Otherwise any vehicle holds them all.
    cost_per_ms = 1.0
    if not (is_paid or weighted.aware.weighs_time) and any(row.fixed_cost_s for row in fleet):
        has_road = visits.cost < INFINITY  # A fixed cost counts as that long on the average leg.
        cost_per_ms = visits.cost.sum(where=has_road) / max(visits.ms.sum(where=has_road), 1)
    vehicles = []
    for row, capacity, base in zip(fleet, capacities.tolist(), _bases(fleet)[1], strict=True):
        # A vehicle that cannot put off its start ends its shift at a known time.
        latest_s = row.latest_s if is_paid else min(row.latest_s, row.earliest_s + row.shift_s)
        shift_s, fixed_cost = row.shift_s if is_paid else math.inf, row.fixed_cost_s * cost_per_ms
        limits = milliseconds(row.earliest_s, latest_s, shift_s, fixed_cost).tolist()
        capacity = min(capacity, float(loads.sum()) * (1 + _LOAD_TOLERANCE))
        vehicles.append(VehicleType(row.vehicles, capacity, base, *limits))
    return Problem(
        visits.ms if is_paid else visits.cost,
        visits.ms,
        visits.stop,
        milliseconds(0, stops.service_s[rows]),
        milliseconds(0, stops.earliest_s[rows]),
        milliseconds(math.inf, stops.latest_s[rows]),
        loads[0],
        loads[1],
        vehicles,
        visits.traffic,
        is_paid,
    )


def _directed_snaps(weighted: WeightedGraph, visits: VisitMatrices, route: VisitOrder) -> Array:
    """Return the snaps of a route's stops, each held to the arc and direction of its visit."""
    snaps = visits.snaps[np.array(route) - visits.stop.searchsorted(1)]
    tied = snaps["arc"] >= 0
    snaps["barred"][tied] = EITHER - (1 << weighted.turns.arc_link[snaps["arc"][tied]] % 2)
    return np.asarray(snaps)


def search_budget(stops: int, seed: int, time_limit_s: float) -> heuristic.SearchBudget:
    """Allow as many iterations as the stops need, but few enough for a slow machine's limit."""
    iterations = min(1500 + 60 * stops, time_limit_s / (0.002 + 6e-6 * stops))
    return heuristic.SearchBudget(seed, round(iterations), time.monotonic() + time_limit_s)
