"""`Router.tour` and its result."""

import logging
import math
from collections.abc import Callable
from datetime import timedelta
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
from cityroute.base.options import option
from cityroute.base.units import distance, duration
from cityroute.network.snap_constraints import with_constraints
from cityroute.routing.city_graph import CityGraph
from cityroute.routing.model import Departure, Model
from cityroute.studies.tours import exact
from cityroute.studies.tours.planning import Fleet, plan_tour, search_budget
from cityroute.studies.tours.stops import DEPOT, MAX_SECONDS, Stops, bare_stops, read_stops
from cityroute.studies.tours.timetable import Schedule, build_timetable
from cityroute.tables.conventions import Reading

if TYPE_CHECKING:
    import folium
    import pandas as pd

    from cityroute.render.plots.specs import PlotSpec

log = logging.getLogger(__name__)

_TABLES = (".csv", ".xlsx", ".parquet", ".gpkg")
_FILES = (*_TABLES, ".geojson", ".gpx", ".html")


class Tour(Shown):
    """The result of `Router.tour`: stops in driving order, for one vehicle or several.

    A pickled tour keeps its fields and can be saved as a table, GeoJSON or GPX, but can no longer
    be drawn.
    """

    def __init__(self, schedule: Schedule, city: CityGraph) -> None:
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
            [tr("Vehicle"), tr("Stops"), tr("Time"), tr("Distance")],
            *(
                [number, len(order), duration(route.time_s), distance(route.distance_m)]
                for number, (route, order, *_) in enumerate(self._schedule.vehicles, 1)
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
    """Check the arguments of `Router.tour`, read its stops from `source`, and plan the tour.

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
    stops = _stops_from(source, reading, departure, has_capacity=capacity is not None)
    opens_s, closes_s = 0.0, math.inf
    if depot is None:
        stops, home = _first_as_depot(stops)
        opens_s, closes_s = _depot_hours(stops, returns=end is None and not open_ended)
    else:
        home = locate(depot, "The depot")
    _warn_of_idle_options(stops, capacity, seed)
    if reading.get("timezone") and departure.moment is None:
        log.warning("%s has no effect without %s.", option("timezone"), option("depart"))

    def arrivals(points: Floats) -> Floats:
        return with_directions(with_constraints(points), kerb=kerb)

    start, last = with_directions(with_constraints(np.array([home])), heading), None
    if not open_ended:
        last = arrivals(np.array([home if end is None else locate(end, "The end")]))
    stops = stops._replace(points=arrivals(stops.points))

    # The vehicles leave when the depot opens, and the plan counts its times from then.
    leaving = model.departure(departure.moment and departure.moment + timedelta(seconds=opens_s))
    planned = stops._replace(
        earliest_s=stops.earliest_s - opens_s, latest_s=stops.latest_s - opens_s
    )
    model.prepare()
    weighted = model.at(leaving.conditions)
    fleet = Fleet(start, last, *limits, closes_s - opens_s)
    budget = search_budget(len(stops.points), seed, time_limit_s)
    plan = plan_tour(weighted, planned, fleet, budget, max_snap_m, leaving.start_ms)
    timetables = [
        build_timetable(trip, planned, order, leaving, plan.has_deadlines)
        for trip, order in zip(plan.trips, plan.orders, strict=True)
    ]
    timetables = [timetable.delayed(round(1000 * opens_s)) for timetable in timetables]
    return Tour(Schedule(stops, plan.status, timetables, home, departure.moment), model.city)


def _stops_from(source: Any, reading: Reading, departure: Departure, has_capacity: bool) -> Stops:
    """Read the stops from a file, a frame, a GeoSeries or a sequence of points."""
    if hasattr(source, "to_crs") and not hasattr(source, "columns"):
        source = source.rename("geometry").to_frame()
    has_headers = hasattr(source, "columns") and (
        reading.get("names") or is_table(source) or len(source.columns) > 2
    )
    if has_headers or isinstance(source, str | OsPathLike):
        return read_stops(source, reading, departure.moment, has_capacity)
    for keyword in ("columns", "encoding", "crs", "time_format", "zones"):
        if reading.get("names" if keyword == "columns" else keyword):
            log.warning("%s has no effect, since the stops are plain points.", option(keyword))
    points = read_points(source, "stops", reading.get("datum", "wgs84"))
    return bare_stops(points, source.index if hasattr(source, "iloc") else None)


def _first_as_depot(stops: Stops) -> tuple[Stops, Point]:
    """Mark the first row as the depot, and return the stops with the depot's position."""
    if stops.problems[0]:
        raise InputError(f"The first row stands for the depot, but {stops.problems[0]}: mend it.")
    if len(stops.points) < 2:
        raise InputError("The only row stands for the depot: add stops, or give a depot.")
    amounts = {"demand": stops.demand[0], "service time": stops.service_s[0]}
    if unused := [name for name, amount in amounts.items() if amount]:
        log.warning(
            "The first row stands for the depot, so its %s not used. If it is a stop, add %s.",
            " and ".join(unused) + (" are" if unused[1:] else " is"),
            option("depot"),
        )
    problems = stops.problems.copy()
    problems[0] = DEPOT
    return stops._replace(problems=problems), (stops.points.item(0, 0), stops.points.item(0, 1))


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
    return opens_s, closes_s if returns else math.inf


def _warn_of_idle_options(stops: Stops, capacity: float | None, seed: int) -> None:
    """Warn of a capacity, a demand or a seed that cannot change the tour."""
    is_stop = stops.problems == ""
    has_demand = stops.demand[is_stop].any()
    if capacity is not None and not has_demand:
        log.warning("No stop has a demand, so %s has no effect.", option("capacity"))
    if capacity is None and has_demand:
        log.warning(
            "The stops have a demand, but with no %s a vehicle takes any load.", option("capacity")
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
