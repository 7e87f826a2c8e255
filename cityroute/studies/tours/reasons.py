"""Why a stop is left out of a tour, in words that are true of every vehicle in the fleet."""

from collections.abc import Sequence
from enum import IntEnum, auto
from itertools import compress

import numpy as np

from cityroute.base.arrays import Bools, Floats, Int64s
from cityroute.base.language import gettext_noop
from cityroute.studies.tours.insertion import NEVER, arrivals, departures
from cityroute.studies.tours.problem import INFINITY, Problem, VehicleRoute, VehicleType

TOO_FAR = gettext_noop("it is too far from a road")
UNREACHED = gettext_noop("no legal route leads to it")
NO_RETURN = gettext_noop("no legal route leads from it to the end of the tour")
TOO_MUCH = gettext_noop("its demand is more than a vehicle holds")
TOO_MUCH_PICKUP = gettext_noop("its pickup is more than a vehicle holds")
TOO_LATE = gettext_noop("no vehicle can reach it before its window closes")
TOO_LONG = gettext_noop("no vehicle can serve it within the shift")
DEPOT_CLOSED = gettext_noop("no vehicle can serve it and be back before the depot closes")
OUT_OF_HOURS = gettext_noop("no vehicle can serve it within its working hours")
WRONG_VEHICLES = gettext_noop(
    "the vehicles that can hold its load cannot serve it in time, if at all"
)
ONLY_INDIRECTLY = gettext_noop(
    "it can be served in time only by way of other stops, and no round has room for that"
)
SLOW_ROADS = gettext_noop("the shortest or preferred roads are too slow to serve it in time")
MOVED_AND_LATE = gettext_noop(
    "its nearest road or the depot's is cut off, and by connected roads it is reached too late"
)
TRAPPED = gettext_noop("a vehicle that reaches it in time has no legal route on to the end")
NO_ROOM = gettext_noop("no vehicle has room or time left for it")
NOT_JOINED = gettext_noop("no legal route joins it to the other stops")
NOT_TRIED = gettext_noop("the time limit ended the search before a place was found for it")

LACK_OF_TIME = (TOO_LATE, TOO_LONG, DEPOT_CLOSED, OUT_OF_HOURS)
"""The reasons which say that no vehicle at all is quick enough."""

_BLOCK_ROWS = 256  # Visits relaxed at a time, to bound the memory.
_ROUNDING_MS = 1  # By which the unrounded times of a relaxation may differ from a route's.


class _Progress(IntEnum):
    """How far a vehicle gets in serving one stop, whatever the load."""

    NO_ROAD = auto()
    MISSES_WINDOW = auto()
    IS_TRAPPED = auto()  # It meets the window only from a direction that leads nowhere.
    FINISHES_LATE = auto()
    OUTLASTS_SHIFT = auto()  # Only if it may put off its start.
    NEEDS_OTHER_STOPS = auto()
    SERVES = auto()


_REASONS = {
    _Progress.NO_ROAD: NO_RETURN,
    _Progress.MISSES_WINDOW: TOO_LATE,
    _Progress.IS_TRAPPED: TRAPPED,
    _Progress.NEEDS_OTHER_STOPS: ONLY_INDIRECTLY,
}


def why_not_alone(problem: Problem, stops: Sequence[int], overruns: Sequence[str]) -> list[str]:
    """Return why even a vehicle of its own could not serve each stop, or "" if one could.

    `overruns` has, for each type of vehicle, the reason to give if it cannot finish in time.
    """
    progress = np.array([_progress(problem, vehicle, stops) for vehicle in problem.fleet])
    capacities = np.array([vehicle.capacity for vehicle in problem.fleet])
    reasons = []
    for stop, of_types in zip(stops, progress.T, strict=True):
        holds = capacities >= max(problem.demand[stop], problem.pickup[stop])
        best = of_types[holds].max()
        if best < min(of_types.max(), _Progress.NEEDS_OTHER_STOPS):
            reasons.append(WRONG_VEHICLES)
        elif best in (_Progress.FINISHES_LATE, _Progress.OUTLASTS_SHIFT):
            words = {*compress(overruns, of_types == _Progress.FINISHES_LATE)}
            words |= {TOO_LONG} if _Progress.OUTLASTS_SHIFT in of_types else set()
            reasons.append(words.pop() if len(words) == 1 else OUT_OF_HOURS)
        else:
            reasons.append(_REASONS.get(best, ""))
    return reasons


def why_not_with(problem: Problem, stop: int, routes: Sequence[VehicleRoute]) -> str:
    """Return why a stop that could be served alone fits none of the planned routes."""
    visits = problem.visits(stop)
    for kind, route in routes:
        base = problem.fleet[kind].base
        leads_in = problem.cost[[base, *route], visits.start : visits.stop] < INFINITY
        leads_out = problem.cost[visits.start : visits.stop, [*route, base]] < INFINITY
        if (leads_in & leads_out.T).any() and (problem.is_timed or problem.has_loads):
            return NO_ROOM
    return NOT_JOINED


def _progress(problem: Problem, vehicle: VehicleType, stops: Sequence[int]) -> list[_Progress]:
    """Return how far one type of vehicle gets with each stop: directly, or else by way of others.

    A detour through another stop can be the quicker way. A vehicle may turn round at a stop where
    it could not otherwise, and two shortest legs may use faster roads than one.
    """
    found, bounds = [], None
    for stop in stops:
        visits = [
            visit
            for visit in problem.visits(stop)
            if max(problem.cost[vehicle.base, visit], problem.cost[visit, vehicle.base]) < INFINITY
        ]
        in_time = max(
            (len(problem.service_starts_ms(vehicle, [one])) for one in visits), default=-1
        )
        if in_time < 0:
            found.append(_Progress.NO_ROAD)
        elif in_time == 2:
            unloaded = vehicle._replace(capacity=np.inf)
            fits = any(problem.first_violation(unloaded, [one]) is None for one in visits)
            found.append(_Progress.SERVES if fits else _Progress.OUTLASTS_SHIFT)
        else:
            bounds = bounds or (_earliest_ms(problem, vehicle), _latest_ms(problem, vehicle))
            earliest_ms, latest_ms = (bound[visits] for bound in bounds)
            if (earliest_ms + _ROUNDING_MS <= latest_ms).any():
                found.append(_Progress.NEEDS_OTHER_STOPS)
            elif in_time or (earliest_ms + _ROUNDING_MS <= problem.latest_ms[stop]).any():
                found.append(_Progress.FINISHES_LATE)
            elif any(problem.service_starts_ms(vehicle, [one]) for one in problem.visits(stop)):
                found.append(_Progress.IS_TRAPPED)
            else:
                found.append(_Progress.MISSES_WINDOW)
    return found


def _earliest_ms(problem: Problem, vehicle: VehicleType) -> Floats:
    """Return the earliest start of service at each visit, by way of any stops (Bellman-Ford)."""
    stop, visits = problem.stop, np.arange(len(problem.stop))
    begin_ms: Floats = np.where(visits == vehicle.base, vehicle.opens_ms, NEVER)
    changed = visits == vehicle.base
    while changed.any():
        before_ms = begin_ms.copy()
        for block in _blocks(changed):
            leave_ms = begin_ms[block] + problem.service_ms[stop[block]].astype(np.float64)
            arrive_ms = arrivals(problem, block, visits, leave_ms).min(axis=0)
            begin_ms = np.minimum(begin_ms, np.maximum(arrive_ms, problem.earliest_ms[stop]))
        changed = (begin_ms < before_ms - _ROUNDING_MS) & (stop > 0)
        changed &= begin_ms <= problem.latest_ms[stop]
    return begin_ms


def _latest_ms(problem: Problem, vehicle: VehicleType) -> Floats:
    """Return the latest start of service at each visit that lets the vehicle finish in time."""
    stop, visits = problem.stop, np.arange(len(problem.stop))
    begin_ms = np.where(visits == vehicle.base, vehicle.closes_ms, -NEVER)
    changed = visits == vehicle.base
    while changed.any():
        before_ms = begin_ms.copy()
        for block in _blocks(changed):
            leave_ms = departures(problem, visits, block, begin_ms[block]).max(axis=1)
            due_ms = np.minimum(leave_ms - problem.service_ms[stop], problem.latest_ms[stop])
            begin_ms = np.maximum(begin_ms, due_ms)
        changed = (begin_ms > before_ms + _ROUNDING_MS) & (stop > 0)
        changed &= begin_ms >= problem.earliest_ms[stop]
    return begin_ms


def _blocks(chosen: Bools) -> list[Int64s]:
    rows = np.flatnonzero(chosen)
    return [rows[first : first + _BLOCK_ROWS] for first in range(0, len(rows), _BLOCK_ROWS)]
