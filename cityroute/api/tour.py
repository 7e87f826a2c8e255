"""`Router.tour` and its result."""

import math
from collections.abc import Callable
from functools import cached_property
from numbers import Integral, Real
from os import PathLike as OsPathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cityroute.api.arguments import is_table, read_points, with_directions
from cityroute.api.display import Facts, Shown, localized
from cityroute.api.route import Route
from cityroute.base.arrays import Floats
from cityroute.base.errors import InputError
from cityroute.base.files import PathLike, check_writable, user_path, write_text
from cityroute.base.geodesy import Point
from cityroute.base.language import tr
from cityroute.base.units import distance, duration
from cityroute.network.snap_constraints import with_constraints
from cityroute.routing.city_graph import CityGraph
from cityroute.routing.model import Departure, Model
from cityroute.studies.tours.jobs import DEPOT, LONGEST_S, Jobs, jobs_at, read_jobs
from cityroute.studies.tours.planning import Fleet, effort_for, plan_tour
from cityroute.studies.tours.timetable import Schedule, drive_round
from cityroute.tables.conventions import Reading

if TYPE_CHECKING:
    import folium
    import pandas as pd

    from cityroute.render.plots.sketch import Sketch

_TABLES = (".csv", ".xlsx", ".parquet", ".gpkg")
_FILES = (*_TABLES, ".geojson", ".gpx", ".html")


class Tour(Shown):
    """Stops in order, for one vehicle or several."""

    def __init__(self, schedule: Schedule, city: CityGraph) -> None:
        self._schedule, self._city = schedule, city

    @cached_property
    def routes(self) -> list[Route]:
        """One for each vehicle that is needed. That of vehicle 1 comes first."""
        return [Route._of(one.route) for one in self._schedule.vehicles]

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
        """When each vehicle is done, from the start, with service and waiting."""
        return [one.leave_ms.item(-1) / 1000 for one in self._schedule.vehicles]

    @cached_property
    def stops(self) -> "pd.DataFrame":
        """The input's index with `vehicle`, `order`, `arrive_s`, `status` and more."""
        return self._schedule.table()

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
            InputError: If the suffix is none of those, or the file cannot be written.
        """
        from cityroute.render import tour_files

        suffix = checked_suffix(path)
        if suffix in _TABLES:
            tour_files.write_stops(path, self._schedule)
        elif suffix == ".html":
            from cityroute.render.maps.page import save_map

            save_map(self.to_map(), path)
        else:
            text_of = tour_files.to_gpx if suffix == ".gpx" else tour_files.to_geojson
            write_text(path, text_of(self._schedule))

    def __repr__(self) -> str:
        served = sum(len(one.order) for one in self._schedule.vehicles)
        return f"Tour(stops={served}, vehicles={len(self.routes)}, time_s={self.time_s:.1f})"

    @property
    def _language(self) -> str:
        return self._city.language

    def _sketch(self) -> "Sketch":
        from cityroute.render.plots.sketches import tour_sketch

        return tour_sketch(self._city.network, self._schedule)

    def _facts(self) -> Facts:
        return [
            [tr("Vehicle"), tr("Stops"), tr("Time"), tr("Distance")],
            *(
                [number, len(order), duration(route.time_s), distance(route.distance_m)]
                for number, (route, order, *_) in enumerate(self._schedule.vehicles, 1)
            ),
        ]


def checked_suffix(path: PathLike) -> str:
    """That of a file which `Tour.save` can write."""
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
    stops: Any,
    reading: Reading,
    locate: Callable[[Any, str], Point],
    *,
    depot: Any,
    end: Any,
    open_ended: bool,
    vehicles: int,
    capacity: float | None,
    shift_minutes: float | None,
    heading: float | None,
    kerb: bool,
    departure: Departure,
    seed: int,
    time_limit_s: float,
    max_snap_m: float,
) -> Tour:
    """`locate` reads one point, given what to call it."""
    if open_ended and end is not None:
        raise InputError("An open-ended tour finishes at its last stop: give it no end.")
    limits = (
        _whole(vehicles, "The number of vehicles", 1),
        _amount(capacity, "The capacity"),
        60 * _amount(shift_minutes, "The shift, in minutes,"),
    )
    seed = _whole(seed, "The seed", 0) % 2**32
    time_limit_s = min(_amount(time_limit_s, "The time limit, in seconds,"), LONGEST_S)
    jobs = _jobs(stops, reading, departure)
    if depot is None:
        jobs, home = _first_as_depot(jobs)
    else:
        home = locate(depot, "The depot")

    def arrivals(points: Floats) -> Floats:
        return with_directions(with_constraints(points), kerb=kerb)

    start = with_directions(with_constraints(np.array([home])), heading)
    last = (
        None
        if open_ended
        else arrivals(np.array([home if end is None else locate(end, "The end")]))
    )
    jobs = jobs._replace(points=arrivals(jobs.points))
    model.prepare()
    weighted, effort = (
        model.at(departure.conditions),
        effort_for(len(jobs.points), seed, time_limit_s),
    )
    plan = plan_tour(
        weighted, jobs, Fleet(start, last, *limits), effort, max_snap_m, departure.start_ms
    )
    driven = [
        drive_round(trip, jobs, order, departure)
        for trip, order in zip(plan.trips, plan.orders, strict=True)
    ]
    return Tour(Schedule(jobs, plan.status, driven, home, departure.moment), model.city)


def _jobs(stops: Any, reading: Reading, departure: Departure) -> Jobs:
    if hasattr(stops, "to_crs") and not hasattr(stops, "columns"):
        stops = stops.rename("geometry").to_frame()
    is_frame = hasattr(stops, "columns") and bool(reading.get("names") or is_table(stops))
    if is_frame or isinstance(stops, str | OsPathLike):
        return read_jobs(stops, reading, departure.moment)
    points = read_points(stops, "stops", reading.get("datum", "wgs84"))
    return jobs_at(points, stops.index if hasattr(stops, "iloc") else None)


def _first_as_depot(jobs: Jobs) -> tuple[Jobs, Point]:
    if jobs.problems[0]:
        raise InputError(f"The first row stands for the depot, but {jobs.problems[0]}: mend it.")
    if len(jobs.points) < 2:
        raise InputError("The only row stands for the depot: add stops, or give a depot.")
    problems = jobs.problems.copy()
    problems[0] = DEPOT
    return jobs._replace(problems=problems), (jobs.points.item(0, 0), jobs.points.item(0, 1))


def _whole(value: Any, what: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{what} is {value!r:.60}: give a whole number from {least} up.")
    return int(value)


def _amount(value: Any, what: str) -> float:
    """None is no limit."""
    if value is not None and (
        isinstance(value, bool) or not isinstance(value, Real) or not float(value) > 0
    ):
        raise InputError(f"{what} is {value!r:.60}: give a number above 0.")
    return math.inf if value is None else float(value)
