"""Timetables: when each vehicle of a planned tour is at each of its stops."""

from datetime import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from cityroute.base.arrays import Array, Bools, Int64s
from cityroute.base.geodesy import Point
from cityroute.costs.clock import UNTIMED, trip_time_ms
from cityroute.routing.model import Departure
from cityroute.routing.paths import AFTER_PREVIOUS
from cityroute.routing.planner import Trip, moves_on
from cityroute.routing.timed_route import Step, TimedRoute
from cityroute.studies.tours.stops import Stops

_COLUMNS = ["vehicle", "order", "arrive_s", "wait_s", "leave_s", "leg_m"]


class Timetable(NamedTuple):
    """One vehicle's route and times, in milliseconds from the start of the tour.

    Every array but `order` has an entry for each point of the trip after the start: the stops, and
    then the end if there is one.
    """

    route: TimedRoute
    order: Int64s  # The rows of its stops.
    has_leg: Bools  # False for a point at the same place as the one before.
    arrive_ms: Int64s
    wait_ms: Int64s
    leave_ms: Int64s
    leg_mm: Int64s

    def delayed(self, delay_ms: int) -> "Timetable":
        """Count the times from `delay_ms` before the vehicle set out."""
        return self._replace(arrive_ms=self.arrive_ms + delay_ms, leave_ms=self.leave_ms + delay_ms)

    def directions(self) -> list[list[Step]]:
        """Return the steps that lead to each point after the start; none if it has no leg."""
        legs: list[list[Step]] = [[]]
        for step in self.route.steps[:-1]:
            if step.manoeuvre == "via":
                legs.append([])
            legs[-1].append(step)
        return [legs.pop(0) if has_leg else [] for has_leg in self.has_leg]


class Schedule(NamedTuple):
    """A finished tour: everything that its tables, files and maps show."""

    stops: Stops
    status: Array  # For each stop, `OK`, `DEPOT` or why it is not served.
    vehicles: list[Timetable]
    depot: Point
    depart: datetime | None

    def table(self) -> pd.DataFrame:
        """Return `Tour.stops`, with a row for each stop. `vehicle` and `order` count from 1."""
        numbers = np.full((len(_COLUMNS), len(self.status)), np.nan)
        for vehicle, timetable in enumerate(self.vehicles, 1):
            count = len(timetable.order)
            numbers[0, timetable.order], numbers[1, timetable.order] = (
                vehicle,
                np.arange(1, count + 1),
            )
            amounts = [timetable.arrive_ms, timetable.wait_ms, timetable.leave_ms, timetable.leg_mm]
            numbers[2:, timetable.order] = np.array(amounts)[:, :count] / 1000
        table = pd.DataFrame(numbers.T, self.stops.frame.index, _COLUMNS)
        table = table.astype({"vehicle": "Int32", "order": "Int32"})
        table.insert(3, "status", pd.array(self.status, dtype=str))
        if self.depart:
            after = pd.to_timedelta(numbers[2], unit="s")
            table["arrive"] = (self.depart.replace(tzinfo=None) + after).round("s").to_numpy()
        return table


def build_timetable(
    trip: Trip, stops: Stops, order: Int64s, departure: Departure, has_deadlines: bool
) -> Timetable:
    """Drive one vehicle's trip against the clock, waiting for windows and serving its stops.

    Each leg meets the traffic of the moment at which it begins. But a tour with no deadlines is
    timed as one route until it first pauses, so that it takes exactly as long as `route(via=…)`.
    """
    weighted, _, snaps, (paths, origs, _) = trip
    earliest_ms, service_ms = (
        np.r_[np.rint(1000 * seconds[order]), 0].astype(np.int64).tolist()
        for seconds in (stops.earliest_s, stops.service_s)
    )
    starts_ms = np.array([departure.start_ms] + [AFTER_PREVIOUS] * (len(origs) - 1))
    totals = weighted.evaluate(paths, starts_ms, origs).totals
    walks_ms = weighted.access_walk_ms(snaps[:-1], snaps[1:]).tolist()
    # A vehicle that moves at all pays the per-trip constant once, as it sets out.
    has_moved = (totals["driving_ms"] + totals["junction_ms"]).any()
    setting_out_ms = weighted.costs.fixed_ms if has_moved else 0
    rows, leg, now_ms, is_leg_by_leg = [], 0, 0, has_deadlines
    for point, has_leg in enumerate(moves_on(snaps).tolist()):
        leg_mm = moving_ms = 0
        if has_leg:
            if is_leg_by_leg and departure.start_ms != UNTIMED:
                starts_ms[leg], alone = departure.start_ms + now_ms, slice(leg, leg + 1)
                path = paths.part(leg, leg + 1)
                totals[alone] = weighted.evaluate(path, starts_ms[alone], origs[alone]).totals
            moving_ms = int(totals["driving_ms"][leg] + totals["junction_ms"][leg])
            leg_mm, leg = totals["distance_mm"][leg], leg + 1
        now_ms += trip_time_ms(moving_ms, 0, walks_ms[point]) + (0 if point else setting_out_ms)
        wait_ms = max(0, earliest_ms[point] - now_ms)
        leave_ms = now_ms + wait_ms + service_ms[point]
        rows.append((now_ms, wait_ms, leave_ms, leg_mm))
        now_ms, is_leg_by_leg = leave_ms, is_leg_by_leg or leave_ms > now_ms
    return Timetable(
        TimedRoute(trip, departure, starts_ms), order, moves_on(snaps), *np.array(rows, np.int64).T
    )
