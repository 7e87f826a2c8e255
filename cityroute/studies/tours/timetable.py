"""Timetables: when each vehicle of a planned tour is at each of its stops."""

from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from cityroute.base.arrays import Array, Bools, Floats, Int64s
from cityroute.base.geodesy import Point
from cityroute.base.language import ENGLISH, tr, use_language
from cityroute.costs.clock import UNTIMED, trip_time_ms
from cityroute.network.snapping import CLOSED, CUT_OFF
from cityroute.routing.model import Departure
from cityroute.routing.paths import AFTER_PREVIOUS
from cityroute.routing.planner import moves_on
from cityroute.routing.timed_route import Step, TimedRoute
from cityroute.studies.tours.planning import Round
from cityroute.studies.tours.stops import Stops

FAR_M = 100  # A stop that is served from this far away, or farther, says so in its row.
_COLUMNS = ["vehicle", "order", "arrive_s", "wait_s", "leave_s", "leg_m"]


class Timetable(NamedTuple):
    """One vehicle's route and times, in milliseconds from the start of the tour.

    Every array after `order` has an entry for each point of the trip after the start: the stops,
    and then the end if there is one.
    """

    route: TimedRoute
    type: str  # The name of its row in the fleet table, or "" if there is none.
    start_ms: int
    order: Int64s  # The rows of its stops.
    snap_m: Floats  # From the point to where the vehicle stands.
    fault: Array  # Why that is not on the nearest road, as in a snap.
    has_leg: Bools  # False for a point at the same place as the one before.
    arrive_ms: Int64s
    wait_ms: Int64s
    leave_ms: Int64s
    leg_mm: Int64s

    def delayed(self, delay_ms: int) -> "Timetable":
        """Count the times from a moment that is `delay_ms` earlier."""
        return self._replace(
            start_ms=self.start_ms + delay_ms,
            arrive_ms=self.arrive_ms + delay_ms,
            leave_ms=self.leave_ms + delay_ms,
        )

    def snap_notes(self) -> list[str]:
        """For each stop, say if it is not served at its door, and why; otherwise give ""."""
        notes = []
        for m, fault, _ in zip(self.snap_m.tolist(), self.fault, self.order, strict=False):
            if fault == CLOSED:
                notes.append(tr("served from {m:.0f} m away, as the nearest road is closed", m=m))
            elif fault == CUT_OFF:
                notes.append(tr("served from {m:.0f} m away, as the nearest road is cut off", m=m))
            elif m >= FAR_M:
                notes.append(tr("served from {m:.0f} m away, on the nearest usable road", m=m))
            else:
                notes.append("")
        return notes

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
    depots: list[Point]  # Of the whole fleet, without repeats.
    depart: datetime | None

    def table(self) -> pd.DataFrame:
        """Return `Tour.stops`, with a row for each stop. `vehicle` and `order` count from 1."""
        numbers = np.full((len(_COLUMNS) + 1, len(self.status)), np.nan)
        notes = np.full(len(self.status), "", object)
        for vehicle, timetable in enumerate(self.vehicles, 1):
            count = len(timetable.order)
            numbers[0, timetable.order], numbers[1, timetable.order] = (
                vehicle,
                np.arange(1, count + 1),
            )
            amounts = [timetable.arrive_ms, timetable.wait_ms, timetable.leave_ms, timetable.leg_mm]
            numbers[2:-1, timetable.order] = np.array(amounts)[:, :count] / 1000
            numbers[-1, timetable.order] = timetable.snap_m[:count].round(1)
            with use_language(ENGLISH):
                notes[timetable.order] = timetable.snap_notes()
        table = pd.DataFrame(numbers[:-1].T, self.stops.frame.index, _COLUMNS)
        table = table.astype({"vehicle": "Int32", "order": "Int32"})
        table.insert(3, "status", pd.array(self.status, dtype=str))
        if self.depart:
            after = pd.to_timedelta(numbers[2], unit="s")
            table["arrive"] = (self.depart.replace(tzinfo=None) + after).round("s").to_numpy()
        return table.assign(snap_m=numbers[-1], snap_note=pd.array(notes, dtype=str))

    def vehicle_table(self) -> pd.DataFrame:
        """Return `Tour.vehicles`, with a row for each vehicle that is used."""
        rows = [
            (
                number,
                one.type,
                one.start_ms / 1000,
                one.leave_ms[-1] / 1000,
                one.route.time_s,
                one.wait_ms.sum() / 1000,
                self.stops.demand[one.order].sum(),
            )
            for number, one in enumerate(self.vehicles, 1)
        ]
        amounts = dict.fromkeys(["start_s", "finish_s", "driving_s", "waiting_s", "load"], float)
        types = {"vehicle": int, "type": str, **amounts}
        return pd.DataFrame(rows, columns=list(types)).astype(types)


def clock_time(depart: datetime | None, after_s: float) -> str:
    """Format a time of a tour as a time of day or, with no departure, as +h:mm."""
    if depart:
        return f"{depart + timedelta(seconds=after_s):%H:%M}"
    return "+{}:{:02}".format(*divmod(int(after_s // 60), 60))


def build_timetable(
    work: Round, type_name: str, stops: Stops, departure: Departure, is_timed: bool
) -> Timetable:
    """Drive one vehicle's trip against the clock, waiting for windows and serving its stops.

    The round's and the stops' times count from `departure`. Each leg meets the traffic of the
    moment at which it begins. But unless the plan `is_timed`, a round is timed as one route until
    it first pauses, so that it takes exactly as long as `route(via=…)`.
    """
    _, start_ms, order, trip = work
    weighted, _, snaps, (paths, origs, _) = trip
    leaving = departure._replace(
        start_ms=UNTIMED if departure.start_ms == UNTIMED else departure.start_ms + start_ms,
        moment=departure.moment and departure.moment + timedelta(milliseconds=start_ms),
    )
    earliest_ms, service_ms = (
        np.r_[np.rint(1000 * seconds[order]), 0].astype(np.int64).tolist()
        for seconds in (stops.earliest_s, stops.service_s)
    )
    starts_ms = np.array([leaving.start_ms] + [AFTER_PREVIOUS] * (len(origs) - 1))
    totals = weighted.evaluate(paths, starts_ms, origs).totals
    walks_ms = weighted.access_walk_ms(snaps[:-1], snaps[1:]).tolist()
    # A vehicle that moves at all pays the per-trip constant once, as it sets out.
    has_moved = (totals["driving_ms"] + totals["junction_ms"]).any()
    setting_out_ms = weighted.costs.fixed_ms if has_moved else 0
    rows, leg, now_ms, is_leg_by_leg = [], 0, start_ms, is_timed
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
        TimedRoute(trip, leaving, starts_ms),
        type_name,
        start_ms,
        order,
        snaps["snap_m"][1:].astype(np.float64),
        snaps["fault"][1:].copy(),
        moves_on(snaps),
        *np.array(rows, np.int64).T,
    )
