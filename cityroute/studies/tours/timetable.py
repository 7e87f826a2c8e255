"""When each vehicle is at each of its stops."""

from datetime import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from cityroute.base.arrays import Array, Bools, Int64s
from cityroute.base.geodesy import Point
from cityroute.costs.clock import UNTIMED
from cityroute.routing.model import Departure
from cityroute.routing.paths import AFTER_PREVIOUS
from cityroute.routing.planner import Trip, moves_on
from cityroute.routing.timed_route import Step, TimedRoute
from cityroute.studies.tours.jobs import Jobs

_COLUMNS = ["vehicle", "order", "arrive_s", "wait_s", "leave_s", "leg_m"]


class Timetable(NamedTuple):
    """One vehicle's day. The arrays have a place for each point of its trip after the start: its
    stops, and then any end. Times are from the start of the tour.
    """

    route: TimedRoute
    order: Int64s  # The rows of its stops.
    moves: Bools  # Whether a leg leads there.
    arrive_ms: Int64s
    wait_ms: Int64s
    leave_ms: Int64s
    leg_mm: Int64s

    def directions(self) -> list[list[Step]]:
        """The steps that lead to each of those points."""
        legs: list[list[Step]] = [[]]
        for step in self.route.steps[:-1]:
            if step.manoeuvre == "via":
                legs.append([])
            legs[-1].append(step)
        return [legs.pop(0) if moves else [] for moves in self.moves]


class Schedule(NamedTuple):
    """All that the outputs of a tour show."""

    jobs: Jobs
    status: Array  # Of each stop.
    vehicles: list[Timetable]
    depot: Point
    depart: datetime | None

    def table(self) -> pd.DataFrame:
        """The results, with a row for each stop. Vehicles and places in the order count from 1."""
        numbers = np.full((len(_COLUMNS), len(self.status)), np.nan)
        for vehicle, one in enumerate(self.vehicles, 1):
            count = len(one.order)
            numbers[0, one.order], numbers[1, one.order] = vehicle, np.arange(1, count + 1)
            amounts = [one.arrive_ms, one.wait_ms, one.leave_ms, one.leg_mm]
            numbers[2:, one.order] = np.array(amounts)[:, :count] / 1000
        table = pd.DataFrame(numbers.T, self.jobs.own.index, _COLUMNS)
        table = table.astype({"vehicle": "Int32", "order": "Int32"})
        table.insert(3, "status", pd.array(self.status, dtype=str))
        if self.depart:
            after = pd.to_timedelta(numbers[2], unit="s")
            table["arrive"] = (self.depart.replace(tzinfo=None) + after).round("s").to_numpy()
        return table


def drive_round(trip: Trip, jobs: Jobs, order: Int64s, departure: Departure) -> Timetable:
    """A leg that follows a wait or a service meets the traffic of its own hour."""
    weighted, _, snaps, (paths, origs, _) = trip
    earliest_ms, service_ms = (
        np.r_[np.rint(1000 * seconds[order]), 0].astype(np.int64).tolist()
        for seconds in (jobs.earliest_s, jobs.service_s)
    )
    starts_ms = np.array([departure.start_ms] + [AFTER_PREVIOUS] * (len(origs) - 1))
    totals = weighted.evaluate(paths, starts_ms, origs).totals
    walks_ms, fixed_ms = (
        weighted.access_walk_ms(snaps[:-1], snaps[1:]).tolist(),
        weighted.costs.fixed_ms,
    )
    rows, leg, now_ms, paused_ms, driven_ms = [], 0, 0, 0, 0
    for point, moves in enumerate(moves_on(snaps).tolist()):
        leg_mm = 0
        if moves:
            if paused_ms and departure.start_ms != UNTIMED:
                starts_ms[leg] = departure.start_ms + driven_ms + paused_ms
                totals = weighted.evaluate(paths, starts_ms, origs).totals
            moving_ms = int(totals["driving_ms"][leg] + totals["junction_ms"][leg])
            leg_mm, leg, driven_ms = totals["distance_mm"][leg], leg + 1, driven_ms + moving_ms
            now_ms += moving_ms + (fixed_ms if moving_ms else 0)
            fixed_ms *= not moving_ms
        now_ms += walks_ms[point]
        wait_ms = max(0, earliest_ms[point] - now_ms)
        rows.append((now_ms, wait_ms, now_ms + wait_ms + service_ms[point], leg_mm))
        now_ms, paused_ms = rows[-1][2], paused_ms + wait_ms + service_ms[point]
    return Timetable(
        TimedRoute(trip, departure, starts_ms), order, moves_on(snaps), *np.array(rows, np.int64).T
    )
