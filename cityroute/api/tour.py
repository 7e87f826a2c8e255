"""`Router.tour` and its result."""

import logging
import math
from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta
from functools import cached_property
from numbers import Integral, Real
from os import PathLike as OsPathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cityroute.api.arguments import is_table, read_points, with_directions
from cityroute.api.display import Facts, Shown, localized
from cityroute.api.job import files_read
from cityroute.api.route import Route
from cityroute.base.arrays import Array, Floats
from cityroute.base.errors import InputError
from cityroute.base.files import PathLike, check_writable, user_path, write_text
from cityroute.base.geodesy import Point
from cityroute.base.language import tr
from cityroute.base.ledger import FileLedger
from cityroute.base.options import option
from cityroute.base.units import distance, duration
from cityroute.network.snap_constraints import with_constraints
from cityroute.routing.city_graph import CityGraph
from cityroute.routing.model import Departure, Model
from cityroute.routing.weighted_graph import WeightedGraph
from cityroute.studies.tours import exact, reasons
from cityroute.studies.tours.fleet import FleetRow, read_fleet
from cityroute.studies.tours.planning import TourRequest, plan_tour, search_budget
from cityroute.studies.tours.stops import DEPOT, MAX_SECONDS, Stops, bare_stops, read_stops
from cityroute.studies.tours.timetable import FAR_M, Schedule, build_timetable, clock_time
from cityroute.tables.accounting import TABLE_OPTIONS
from cityroute.tables.conventions import Reading

if TYPE_CHECKING:
    import folium
    import pandas as pd

    from cityroute.render.plots.specs import PlotSpec

log = logging.getLogger(__name__)

__all__ = ["FAR_M", "Tour", "checked_suffix", "clock_time", "make_tour"]

_TABLES = (".csv", ".xlsx", ".parquet", ".gpkg")
_FILES = (*_TABLES, ".geojson", ".gpx", ".html")


class Tour(Shown):
    """The result of `Router.tour`: stops in driving order, for one vehicle or several.

    A pickled tour keeps its fields and can be saved as a table, GeoJSON or GPX, but can no longer
    be drawn.
    """

    _inputs: FileLedger | None = None

    def __init__(
        self, schedule: Schedule, city: CityGraph, inputs: FileLedger | None = None
    ) -> None:
        self._inputs = inputs
        self._schedule, self._language_code = schedule, city.language
        self._streets: CityGraph | None = city

    @cached_property
    def routes(self) -> list[Route]:
        """A route for each vehicle that is used, beginning with vehicle 1."""
        return [Route._of(timetable.route) for timetable in self._schedule.vehicles]

    @cached_property
    def time_s(self) -> float:
        """The sum of the routes' times, which leaves out service and waiting."""
        return round(sum((route.time_s for route in self.routes), 0.0), 3)

    @cached_property
    def distance_m(self) -> float:
        """The sum of the routes' lengths."""
        return round(sum((route.distance_m for route in self.routes), 0.0), 3)

    @cached_property
    def finish_s(self) -> list[float]:
        """The seconds from the start until each vehicle is done, with service and waiting."""
        return [timetable.leave_ms.item(-1) / 1000 for timetable in self._schedule.vehicles]

    @cached_property
    def stops(self) -> "pd.DataFrame":
        """The input's index with `vehicle`, `order`, `arrive_s`, `status` and more."""
        return self._schedule.table()

    @cached_property
    def vehicles(self) -> "pd.DataFrame":
        """A row for each vehicle that is used.

        The columns are `vehicle`, `type`, `start_s`, `finish_s`, `driving_s`, `waiting_s`, and
        `load`: the demand with which it sets out.
        """
        return self._schedule.vehicle_table()

    @localized
    def to_map(self, *, tiles: str | None = None) -> "folium.Map":
        """An offline map with numbered stops, which prints as a sheet for each driver.

        Args:
            tiles: The URL template of an optional base layer.
        """
        from cityroute.render.maps.tour import tour_map

        return tour_map(self._city.network, self._schedule, title=self._city.name, tiles=tiles)

    @localized
    def save(self, path: PathLike) -> None:
        """Write the tour to a file, whole or not at all.

        Args:
            path: Its suffix chooses: `.csv`, `.xlsx`, `.parquet` or `.gpkg` for the stops with the
                input's own columns, `.geojson` or `.gpx` for the routes, `.html` for the map.

        Raises:
            InputError: If the suffix is none of those, or the file is an input or unwritable.
        """
        from cityroute.render import tour_files

        suffix = checked_suffix(path)
        if self._inputs:
            self._inputs.add_output(path, "save")
        if suffix in _TABLES:
            tour_files.write_stops(path, self._schedule)
        elif suffix == ".html":
            from cityroute.render.maps.page import save_map

            save_map(self.to_map(), path)
        else:
            text_of = tour_files.to_gpx if suffix == ".gpx" else tour_files.to_geojson
            write_text(path, text_of(self._schedule))

    def __repr__(self) -> str:
        served = sum(len(timetable.order) for timetable in self._schedule.vehicles)
        return f"Tour(stops={served}, vehicles={len(self.routes)}, time_s={self.time_s:.1f})"

    def __getstate__(self) -> dict[str, Any]:
        """Pickle the schedule and the routes' fields, and leave the network behind."""
        return {**vars(self), "routes": self.routes, "_streets": None}

    @property
    def _city(self) -> CityGraph:
        if self._streets is None:
            raise InputError("A pickled tour has no streets to draw: ask the router again.")
        return self._streets

    @property
    def _language(self) -> str:
        return self._language_code

    def _plot_spec(self) -> "PlotSpec":
        from cityroute.render.plots.specs import tour_plot

        return tour_plot(self._city.network, self._schedule)

    def _facts(self) -> Facts:
        return [
            [tr("Vehicle"), tr("Stops"), tr("Time"), tr("Waiting"), tr("Distance")],
            *(
                [
                    f"{number} · {one.type}" if one.type else number,
                    len(one.order),
                    duration(one.route.time_s),
                    duration(one.wait_ms.sum() / 1000),
                    distance(one.route.distance_m),
                ]
                for number, one in enumerate(self._schedule.vehicles, 1)
            ),
        ]


def checked_suffix(path: PathLike) -> str:
    """Return a path's suffix in lower case, or raise unless `Tour.save` can write there."""
    from cityroute.tables.writer import check_output

    check_writable(user_path(path))
    if (suffix := Path(path).suffix.lower()) not in _FILES:
        raise InputError(
            f"Cannot write {Path(path).name}: end its name with one of {', '.join(_FILES)}."
        )
    if suffix in _TABLES:
        check_output(path)
    return suffix


def make_tour(
    model: Model,
    source: Any,
    reading: Reading,
    locate: Callable[[Any, str], Point],
    *,
    fleet: Any,
    pay_waiting: bool,
    depot: Any,
    end: Any,
    open_ended: bool,
    vehicles: int,
    capacity: float | None,
    shift_minutes: float | None,
    heading: float | str | None,
    kerb: bool,
    departure: Departure,
    seed: int,
    time_limit_s: float,
    max_snap_m: float,
) -> Tour:
    """Check the arguments of `Router.tour`, read its stops and its fleet, and plan the tour.

    `locate` turns what the user gave for one point into coordinates. Its second argument is the
    point's name in messages.
    """
    if open_ended and end is not None:
        raise InputError("An open-ended tour finishes at its last stop: give it no end.")
    limits = (
        _checked_count(vehicles, "The number of vehicles", 1),
        _checked_limit(capacity, "The capacity"),
        60 * _checked_limit(shift_minutes, "The shift, in minutes,"),
    )
    seed = _checked_count(seed, "The seed", 0) % 2**32
    time_limit_s = min(_checked_limit(time_limit_s, "The time limit, in seconds,"), MAX_SECONDS)
    if not isinstance(pay_waiting, bool | np.bool_):
        raise InputError(f"{option('pay_waiting')} is {pay_waiting!r:.60}: give True or False.")
    places = (
        None if point is None else np.array([locate(point, what)])
        for point, what in ((depot, "The depot"), (end, "The end"))
    )
    rows = [FleetRow(next(places), next(places), *limits)]
    if fleet is not None:
        rows = read_fleet(fleet, reading, departure.moment, rows[0])
        reading = reading | Reading(shared=TABLE_OPTIONS)
        if open_ended and all(row.end is not None for row in rows):
            log.warning(
                "Every vehicle has an end, so %s has no effect.", option("open_ended", True)
            )
    has_capacity = any(row.capacity < math.inf for row in rows)
    stops = _stops_from(source, reading, departure, has_capacity, rows[0].capacity_unit)
    if rows[0].start is None:
        stops, rows = _first_as_depot(stops, rows, open_ended)
    _check_load_units(stops, rows)
    _warn_of_idle_options(stops, has_capacity, fleet is not None, seed)
    if reading.get("timezone") and departure.moment is None:
        log.warning("%s has no effect without %s.", option("timezone"), option("depart"))

    def arrivals(points: Floats) -> Floats:
        return with_directions(with_constraints(points), kerb=kerb)

    # The plan counts its times from when the first vehicle may leave.
    opens_s, depots, types = min(row.earliest_s for row in rows), list[Point](), []
    for row in rows:
        assert row.start is not None
        depots.append((row.start.item(0), row.start.item(1)))
        last = row.start if row.end is None and not open_ended else row.end
        types.append(
            row._replace(
                start=with_directions(with_constraints(row.start), heading),
                end=None if last is None else arrivals(last),
                earliest_s=row.earliest_s - opens_s,
                latest_s=row.latest_s - opens_s,
            )
        )
    stops = stops._replace(points=arrivals(stops.points))
    leaving = model.departure(departure.moment and departure.moment + timedelta(seconds=opens_s))
    planned = stops._replace(
        earliest_s=stops.earliest_s - opens_s, latest_s=stops.latest_s - opens_s
    )

    def quickest() -> WeightedGraph:
        scenario = replace(model.scenario, objective="time", calm=False)
        return Model(model.city, scenario, model.hierarchy).at(leaving.conditions)

    model.prepare()
    weighted = model.at(leaving.conditions)
    request = TourRequest(planned, types, max_snap_m, leaving.start_ms, bool(pay_waiting))
    budget = search_budget(len(stops.points), seed, time_limit_s)
    plan = plan_tour(weighted, request, budget, quickest)
    if fleet is not None:
        log.info(
            "The plan uses %d of %d vehicles.", len(plan.rounds), sum(r.vehicles for r in rows)
        )
    if not pay_waiting:
        _suggest_later_starts(planned, types, plan.status)
    timetables = [
        build_timetable(work, rows[work.type].name, planned, leaving, plan.is_timed)
        for work in plan.rounds
    ]
    timetables = [timetable.delayed(round(1000 * opens_s)) for timetable in timetables]
    depots = list(dict.fromkeys(depots))
    schedule = Schedule(stops, plan.status, timetables, depots, departure.moment)
    return Tour(schedule, model.city, files_read(model, source, fleet))


def _stops_from(
    source: Any, reading: Reading, departure: Departure, has_capacity: bool, capacity_unit: str
) -> Stops:
    """Read the stops from a file, a frame, a GeoSeries or a sequence of points."""
    if hasattr(source, "to_crs") and not hasattr(source, "columns"):
        source = source.rename("geometry").to_frame()
    has_headers = hasattr(source, "columns") and (
        reading.get("names") or is_table(source) or len(source.columns) > 2
    )
    if has_headers or isinstance(source, str | OsPathLike):
        return read_stops(source, reading, departure.moment, has_capacity, capacity_unit)
    for keyword in ("columns", "encoding", "crs", "time_format", "zones"):
        is_shared = keyword in reading.get("shared", ())
        if reading.get("names" if keyword == "columns" else keyword) and not is_shared:
            log.warning("%s has no effect, since the stops are plain points.", option(keyword))
    points = read_points(source, "stops", reading.get("datum", "wgs84"))
    return bare_stops(points, source.index if hasattr(source, "iloc") else None)


def _first_as_depot(
    stops: Stops, fleet: list[FleetRow], open_ended: bool
) -> tuple[Stops, list[FleetRow]]:
    """Mark the first stop as the depot, and give its position and its hours to the whole fleet."""
    if stops.problems[0]:
        raise InputError(f"The first row stands for the depot, but {stops.problems[0]}: mend it.")
    if len(stops.points) < 2:
        raise InputError("The only row stands for the depot: add stops, or give a depot.")
    amounts = {
        "demand": stops.demand[0],
        "pickup": stops.pickup[0],
        "service time": stops.service_s[0],
    }
    if unused := [name for name, amount in amounts.items() if amount]:
        log.warning(
            "The first row stands for the depot, so its %s not used. If it is a stop, add %s.",
            " and ".join(unused) + (" are" if unused[1:] else " is"),
            option("depot"),
        )
    problems = stops.problems.copy()
    problems[0] = DEPOT
    returns = [row.end is None and not open_ended for row in fleet]
    opens_s, closes_s = _depot_hours(stops, any(returns))
    return stops._replace(problems=problems), [
        row._replace(
            start=stops.points[:1, :2],
            earliest_s=max(row.earliest_s, opens_s),
            latest_s=min(row.latest_s, closes_s if comes_back else math.inf),
        )
        for row, comes_back in zip(fleet, returns, strict=True)
    ]


def _depot_hours(stops: Stops, returns: bool) -> tuple[float, float]:
    """Return when the vehicles may leave the first row's depot, and when they must be back."""
    opens_s, closes_s = max(stops.earliest_s.item(0), 0.0), stops.latest_s.item(0)
    if closes_s < 0:
        raise InputError(
            "The first row stands for the depot, whose window closes before the departure: "
            f"change the window or {option('depart')}."
        )
    if opens_s:
        log.info("The vehicles wait %s for the depot to open.", duration(opens_s))
    if closes_s < math.inf and not returns:
        log.warning(
            "The vehicles do not return to the depot, so its closing time is not used. "
            "To limit their day, add %s.",
            option("shift_minutes"),
        )
    return opens_s, closes_s


def _check_load_units(stops: Stops, fleet: list[FleetRow]) -> None:
    """Refuse loads and capacities whose headers give different units."""
    units = sorted({*stops.load_units, fleet[0].capacity_unit} - {""})
    if units[1:]:
        raise InputError(
            f"The loads and capacities are in {' and '.join(f'{unit!r:.20}' for unit in units)}: "
            "convert them to one unit, and write it alike in their headers."
        )


def _suggest_later_starts(stops: Stops, fleet: list[FleetRow], status: Array) -> None:
    """Mention paid waiting if a stop is lost because every shift ends before its window opens."""
    ends_s = max(row.earliest_s + row.shift_s for row in fleet)
    if ((status == reasons.TOO_LONG) & (stops.earliest_s + stops.service_s > ends_s)).any():
        log.info(
            "Each shift begins as early as it may. To let vehicles leave later, add %s.",
            option("pay_waiting", True),
        )


def _warn_of_idle_options(stops: Stops, has_capacity: bool, has_table: bool, seed: int) -> None:
    """Warn of a capacity, a load or a seed that cannot change the tour."""
    is_stop = stops.problems == ""
    has_demand, has_pickup = stops.demand[is_stop].any(), stops.pickup[is_stop].any()
    capacity = "capacity in the fleet table" if has_table else option("capacity")
    if has_capacity and not (has_demand or has_pickup):
        log.warning("No stop has a demand, so %s has no effect.", capacity)
    if not has_capacity and (has_demand or has_pickup):
        log.warning(
            "The stops have a %s, but with no %s a vehicle takes any load.",
            "demand" if has_demand else "pickup",
            capacity,
        )
    if seed and is_stop.sum() <= exact.MAX_STOPS:
        log.warning(
            "Up to %d stops are ordered exactly, so %s has no effect.",
            exact.MAX_STOPS,
            option("seed"),
        )


def _checked_count(value: Any, what: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{what} is {value!r:.60}: give a whole number from {least} up.")
    return int(value)


def _checked_limit(value: Any, what: str) -> float:
    """Return a positive number as a float, and None, which means no limit, as infinity."""
    if value is not None and (
        isinstance(value, bool) or not isinstance(value, Real) or not float(value) > 0
    ):
        raise InputError(f"{what} is {value!r:.60}: give a number above 0.")
    return math.inf if value is None else float(value)
