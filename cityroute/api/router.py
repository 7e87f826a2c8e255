"""`Router`, the public interface. Its methods check their arguments and delegate the work."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from cityroute.api.arguments import (
    MAX_SNAP_M,
    PointLike,
    TimeLike,
    checked_minutes,
    checked_snap_limit,
    listed_points,
    read_moment,
    read_point,
    trip_with_directions,
    warn_if_datum_is_idle,
)
from cityroute.api.display import localized
from cityroute.api.networks import open_network
from cityroute.api.options import JobOptions, ReadOptions, datum_alone
from cityroute.api.reach import ManyPoints, Reach, are_many, find_reach
from cityroute.api.route import BlindRoute, Comparison, Route, with_names
from cityroute.api.study import Study
from cityroute.base.arrays import Floats
from cityroute.base.errors import InputError
from cityroute.base.files import PathLike, user_path
from cityroute.base.geodesy import Point
from cityroute.base.language import checked_language
from cityroute.base.notebooks import show_progress_in_a_notebook
from cityroute.costs.profile import Profile
from cityroute.costs.scenario import Scenario, checked_avoid, checked_objective
from cityroute.routing.alternatives import checked_count, other_routes
from cityroute.routing.arrive_by import arriving_by
from cityroute.routing.city_graph import SAMPLE_CITY, CityGraph, build_city, load_city
from cityroute.routing.model import ANY_TIME, Model
from cityroute.routing.planner import find_trip, plan_blind, plan_trip, warn_of_trip
from cityroute.rules.sizes import resized
from cityroute.rules.vehicle import Vehicle
from cityroute.rules.vehicles import vehicle_named
from cityroute.sources import download

if TYPE_CHECKING:
    from threading import Event

    from geopandas import GeoDataFrame
    from networkx import MultiDiGraph
    from pandas import DataFrame
    from pyproj import CRS
    from shapely import LineString

    from cityroute.api.calibration import Fitted
    from cityroute.api.match import Match
    from cityroute.api.placed_tables import PlacedTable
    from cityroute.api.tour import Tour
    from cityroute.api.traffic import Traffic
    from cityroute.jobs.progress import ProgressCallback
    from cityroute.tables.reader import TableLike

    CrsLike = CRS | str | int

__all__ = ["SAMPLE_CITY", "Profile", "Router", "checked_avoid"]

MOST_VIAS = 100  # Each costs several searches.

Measure = Literal["time_s", "distance_m"]
Side = Literal["left", "right"]
NoneWithOut = Any
"""None, when a job is given `out`. It is `Any` so that other callers need no check for None."""

show_progress_in_a_notebook()


class Router:
    """Routes on one network with one set of costs. Safe to share between threads.

    Make one with `from_file`, `from_place`, `from_roads`, `from_osmnx` or `sample`. The `with_…`
    methods return a new router that shares the network, and leave this one unchanged.

    A point is (lat, lon), a Shapely point, or text as the command line takes it. A single one may
    be a name or an address. A time is the city's local one, as a datetime or as text.

    Examples:
        >>> router = Router.sample()
        >>> route = router.route((43.7323, 7.4229), (43.7425, 7.4284))
    """

    def __init__(self, model: Model, place: download.Place | None = None) -> None:
        if not isinstance(model, Model):
            raise InputError("Make a Router with from_file, from_place, from_osmnx or sample.")
        self._model, self._place = model, place

    @classmethod
    def from_file(
        cls,
        path: PathLike,
        *,
        vehicle: str | None = None,
        profile: Profile | None = None,
        drive_on: Side | None = None,
    ) -> Router:
        """Read a network from a file. What is built from it is cached.

        Args:
            path: An `.osm.pbf`, `.osm` or OSMnx GraphML file, compressed or not; a layer of
                lines, such as a GeoPackage or a shapefile; or a GMNS folder.
            vehicle: "car", "truck", "bicycle" or "foot". By default the profile's, or else a car.
            profile: Speeds and delays, in place of the vehicle's default ones.
            drive_on: "left" or "right", if the side found from the map is wrong.

        Raises:
            InputError: If the file is missing or damaged, or has no roads for the vehicle.
        """
        city = open_network(user_path(path), _chosen_vehicle(vehicle, profile))
        return cls._of(city, profile, drive_on, source=path)

    @classmethod
    def from_roads(
        cls,
        lines: TableLike,
        *,
        columns: Mapping[str, str] | None = None,
        codes: Mapping[str, Mapping[Any, Any]] | None = None,
        crs: CrsLike | None = None,
        datum: str = "wgs84",
        encoding: str | None = None,
        vehicle: str | None = None,
        profile: Profile | None = None,
        drive_on: Side | None = None,
    ) -> Router:
        """Use your own lines as the network, and say how to read them where a guess is wrong.

        Args:
            lines: A GeoDataFrame, a vector file, a table with WKT, or a GMNS folder.
            columns: The header for each role, such as `{"oneway": "DIR"}`.
            codes: The meaning of a role's codes, such as `{"oneway": {2: "-1"}}`.
            crs: The system of the coordinates, if they name none.
            datum: "wgs84", or "gcj02" or "bd09" for lines from a Chinese map.
            encoding: A file's encoding.
            vehicle: "car", "truck", "bicycle" or "foot". By default the profile's, or else a car.
            profile: Speeds and delays, in place of the vehicle's default ones.
            drive_on: "left" or "right", if the side found from the map is wrong.

        Raises:
            InputError: If a cell cannot be understood, or there are no roads for the vehicle.
        """
        kind = _chosen_vehicle(vehicle, profile)
        city = open_network(
            lines, kind, columns=columns, codes=codes, crs=crs, datum=datum, encoding=encoding
        )
        return cls._of(city, profile, drive_on, source=lines)

    @classmethod
    def from_place(
        cls,
        name: str,
        *,
        vehicle: str | None = None,
        refresh: bool = False,
        profile: Profile | None = None,
        drive_on: Side | None = None,
    ) -> Router:
        """Download the whole of a named place through OSMnx, once.

        Args:
            name: A city or district, such as "Porto, Portugal".
            vehicle: "car", "truck", "bicycle" or "foot". By default the profile's, or else a car.
            refresh: Whether to download it again.
            profile: Speeds and delays, in place of the vehicle's default ones.
            drive_on: "left" or "right", if the side found from the map is wrong.

        Raises:
            InputError: If Nominatim knows no such area.
            DownloadError: If Nominatim or Overpass gives no complete answer.
        """
        kind, place = _chosen_vehicle(vehicle, profile), download.find_place(name, refresh=refresh)
        path = download.fetch_place(place, refresh=refresh, paths=not kind.has_motor)
        return cls._of(load_city(path, name, kind), profile, drive_on, place)

    @classmethod
    def from_osmnx(
        cls,
        graph: MultiDiGraph,
        *,
        vehicle: str | None = None,
        profile: Profile | None = None,
        drive_on: Side | None = None,
    ) -> Router:
        """Use an OSMnx graph. It has no turn restrictions, so prefer a file or a place.

        Args:
            graph: A directed graph, simplified or projected or neither. It is left unchanged.
            vehicle: "car", "truck", "bicycle" or "foot". By default the profile's, or else a car.
            profile: Speeds and delays, in place of the vehicle's default ones.
            drive_on: "left" or "right", if the side found from the map is wrong.

        Raises:
            InputError: If it is no such graph, or has no roads for the vehicle.
        """
        from cityroute.sources.osm.osmnx_graph import read_graph

        return cls._of(
            build_city(read_graph(graph, _chosen_vehicle(vehicle, profile))), profile, drive_on
        )

    @classmethod
    def sample(cls, *, vehicle: str = "car") -> Router:
        """Use the packaged sample city, Monaco.

        Args:
            vehicle: "car", "truck", "bicycle" or "foot".

        Examples:
            >>> Router.sample(vehicle="bicycle").vehicle
            'bicycle'
        """
        return cls.from_file(SAMPLE_CITY, vehicle=vehicle)

    @classmethod
    def _of(
        cls,
        city: CityGraph,
        profile: Profile | None = None,
        drive_on: str | None = None,
        place: download.Place | None = None,
        source: object = None,
    ) -> Router:
        if drive_on not in (None, "left", "right"):
            raise InputError(f"drive_on is {drive_on!r}: give 'left' or 'right'.")
        scenario = Scenario(Profile(vehicle=city.vehicle.name), drive_on).read_from(source)
        router = cls(Model(city, scenario), place)
        return router if profile is None else router.with_profile(profile)

    @property
    def vehicle(self) -> str:
        """What is routed: "car", "truck", "bicycle" or "foot"."""
        return self.profile.vehicle

    @property
    def profile(self) -> Profile:
        """The speeds and delays in use."""
        return self._model.scenario.profile

    @property
    def drive_on(self) -> str:
        """The side that traffic keeps to: "left" or "right"."""
        return self._model.drive_on

    def route(
        self,
        orig: PointLike,
        dest: PointLike,
        *,
        via: Iterable[PointLike] | None = None,
        depart: TimeLike | None = None,
        arrive: TimeLike | None = None,
        heading: float | str | None = None,
        kerb: bool = False,
        datum: str = "wgs84",
        max_snap_m: float = MAX_SNAP_M,
    ) -> Route:
        """Find the best legal route.

        Args:
            orig: The start.
            dest: The end.
            via: Up to 100 points to pass, in order.
            depart: When the trip begins. It decides which timed rules and factors hold.
            arrive: In place of `depart`, a deadline. The route leaves as late as it can.
            heading: The way the vehicle faces at first: degrees clockwise from north, or "NE".
            kerb: Whether to reach each stop on that point's side of the road.
            datum: "wgs84", or "gcj02" or "bd09" for points from a Chinese map.
            max_snap_m: How far from a road a point may lie.

        Raises:
            NoRouteError: If there is no legal route, or no road near a point.
            InputError: If a point, a time or a choice cannot be used.

        Examples:
            >>> route = router.route("Stade Louis II", (43.7393, 7.4275), depart="2026-03-02 08:30")
            >>> route.arrive > route.depart
            True
        """
        stops = listed_points(via)
        if len(stops) > MOST_VIAS:
            raise InputError(f"A route takes at most {MOST_VIAS} via points: split the trip.")
        if depart is not None and arrive is not None:
            raise InputError("A route takes a time to depart or a time to arrive: give only one.")
        model, limit_m = self._model, checked_snap_limit(max_snap_m)
        deadline = read_moment(arrive, "arrive")
        departure = ANY_TIME if deadline else model.departure(read_moment(depart, "depart"))
        points = np.array(
            [
                read_point(orig, "The origin", datum, self._geocode),
                *(read_point(stop, "A via point", datum, self._geocode) for stop in stops),
                read_point(dest, "The destination", datum, self._geocode),
            ]
        )
        warn_if_datum_is_idle(datum, points)
        points = trip_with_directions(points, heading, kerb)
        if deadline is not None:
            route = arriving_by(model, lambda graph: find_trip(graph, points, limit_m), deadline)
            warn_of_trip(route._trip)
        else:
            route = Route(plan_trip(model.at(departure.conditions), points, limit_m), departure)
        return with_names(Route._of(route), [orig, *stops, dest])

    def compare(
        self,
        orig: PointLike,
        dest: PointLike,
        *,
        via: Iterable[PointLike] | None = None,
        alternatives: int = 0,
        depart: TimeLike | None = None,
        arrive: TimeLike | None = None,
        heading: float | str | None = None,
        kerb: bool = False,
        datum: str = "wgs84",
        max_snap_m: float = MAX_SNAP_M,
    ) -> Comparison:
        """Find the best route, and beside it that of a router blind to turns.

        Args:
            orig: The start.
            dest: The end.
            via: Up to 100 points to pass, in order.
            alternatives: How many other legal routes to look for.
            depart: When the trip begins. It decides which timed rules and factors hold.
            arrive: In place of `depart`, a deadline. The route leaves as late as it can.
            heading: The way the vehicle faces at first: degrees clockwise from north, or "NE".
            kerb: Whether to reach each stop on that point's side of the road.
            datum: "wgs84", or "gcj02" or "bd09" for points from a Chinese map.
            max_snap_m: How far from a road a point may lie.

        Raises:
            NoRouteError: If there is no legal route, or no road near a point.
            InputError: If a point, a time or a choice cannot be used.

        Examples:
            >>> both = router.compare((43.7323, 7.4229), (43.7425, 7.4284))
            >>> both.blind.promised_s < both.route.time_s <= both.blind.time_s
            True
        """
        if count := checked_count(alternatives, "alternatives", 0):
            self._model.prepare()
        route = self.route(
            orig,
            dest,
            via=via,
            depart=depart,
            arrive=arrive,
            heading=heading,
            kerb=kerb,
            datum=datum,
            max_snap_m=max_snap_m,
        )
        blind = BlindRoute(plan_blind(route._trip), route._departure)
        others = other_routes(self._model, route, count, read_moment(arrive, "arrive"))
        return Comparison(route, blind, tuple(map(Route._of, others)) if count else None)

    def alternatives(
        self,
        orig: PointLike,
        dest: PointLike,
        count: int = 3,
        *,
        depart: TimeLike | None = None,
        arrive: TimeLike | None = None,
        heading: float | str | None = None,
        kerb: bool = False,
        datum: str = "wgs84",
        max_snap_m: float = MAX_SNAP_M,
    ) -> list[Route]:
        """Find routes that a driver would tell apart. It prepares the router.

        Each is at most 30% slower than the best, and shares at most 80% of its length with another.

        Args:
            orig: The start.
            dest: The end.
            count: The most routes to give, the best one included.
            depart: When the trip begins. It decides which timed rules and factors hold.
            arrive: In place of `depart`, a deadline. The route leaves as late as it can.
            heading: The way the vehicle faces at first: degrees clockwise from north, or "NE".
            kerb: Whether to reach each stop on that point's side of the road.
            datum: "wgs84", or "gcj02" or "bd09" for points from a Chinese map.
            max_snap_m: How far from a road a point may lie.

        Returns:
            The best route, and then any others.

        Raises:
            NoRouteError: If there is no legal route, or no road near a point.
            InputError: If a point, a time or a choice cannot be used.

        Examples:
            >>> best, *others = router.alternatives((43.7323, 7.4229), (43.7490, 7.4370))
        """
        others = checked_count(count, "count", 1) - 1
        self._model.prepare()
        best = self.route(
            orig,
            dest,
            depart=depart,
            arrive=arrive,
            heading=heading,
            kerb=kerb,
            datum=datum,
            max_snap_m=max_snap_m,
        )
        found = other_routes(self._model, best, others, read_moment(arrive, "arrive"))
        return [best, *map(Route._of, found)]

    @overload
    def matrix(
        self,
        origins: ManyPoints,
        destinations: ManyPoints | None = ...,
        *,
        measure: Measure = ...,
        depart: TimeLike | None = ...,
        heading: ArrayLike | None = ...,
        kerb: bool = ...,
        max_snap_m: float = ...,
        **options: Unpack[JobOptions],
    ) -> Floats | NoneWithOut: ...
    @overload
    def matrix(
        self,
        origins: ManyPoints,
        destinations: ManyPoints | None = ...,
        *,
        measure: tuple[Measure, ...] | list[Measure],
        depart: TimeLike | None = ...,
        heading: ArrayLike | None = ...,
        kerb: bool = ...,
        max_snap_m: float = ...,
        **options: Unpack[JobOptions],
    ) -> tuple[Floats, ...] | NoneWithOut: ...
    def matrix(
        self,
        origins: ManyPoints,
        destinations: ManyPoints | None = None,
        *,
        measure: Measure | Sequence[Measure] = "time_s",
        depart: TimeLike | None = None,
        heading: ArrayLike | None = None,
        kerb: bool = False,
        max_snap_m: float = MAX_SNAP_M,
        **options: Unpack[JobOptions],
    ) -> Floats | tuple[Floats, ...] | NoneWithOut:
        """Time the trip from each origin to each destination. It prepares the router.

        Args:
            origins: Points, a GeoSeries, a (Geo)DataFrame or a file.
            destinations: Likewise. By default, the origins.
            measure: "time_s", "distance_m", or a tuple of both, which are of the same routes.
            depart: When the trip begins. It decides which timed rules and factors hold.
            heading: One for all the origins, or one or NaN for each.
            kerb: Whether to reach each stop on that point's side of the road.
            max_snap_m: How far from a road a point may lie.
            **options: How to read the points and run the job, such as `datum`, `crs` and `out`.

        Returns:
            An array for each measure, with a row for each origin, and NaN where there is no route.
            With `out`, None: the file has a row of `from_id`, `to_id` and measures for each pair.

        Raises:
            InputError: If a point cannot be read, or the result would not fit in memory.

        Examples:
            >>> router.matrix([(43.7323, 7.4229), (43.7425, 7.4284)]).diagonal()
            array([0., 0.])
        """
        from cityroute.api.matrix import find_matrix

        return find_matrix(
            self,
            origins,
            destinations,
            measure,
            depart=read_moment(depart, "depart", options.get("timezone")),
            heading=heading,
            kerb=kerb,
            max_snap_m=checked_snap_limit(max_snap_m),
            **options,
        )

    def batch(
        self,
        frame: TableLike,
        *,
        geometry: bool = True,
        blind: bool = True,
        kerb: bool = False,
        spread: bool = False,
        seed: int = 0,
        depart: TimeLike | None = None,
        max_snap_m: float = MAX_SNAP_M,
        **options: Unpack[JobOptions],
    ) -> GeoDataFrame | DataFrame | NoneWithOut:
        """Do as `compare` does for each row of a table. It prepares the router.

        Args:
            frame: A DataFrame or a file with `orig_lat`, `orig_lon`, `dest_lat` and `dest_lon`, or
                with points in `orig` and `dest`. With `zones`, an OD matrix: long, square or OMX.
            geometry: Whether to give each route's line. A plain DataFrame is quicker to make.
            blind: Whether to find the turn-blind routes too.
            kerb: Whether to reach each stop on that point's side of the road.
            spread: Whether to spread each zone's trips over its streets. A row then has the means.
            seed: Chooses the places to which they are spread.
            depart: The departure of the rows that have none of their own.
            max_snap_m: How far from a road a point may lie.
            **options: How to read the table and run the job, such as `columns`, `zones` and `out`.

        Returns:
            The table's index and columns, then `status` ("ok" or the reason) and the results. With
            `out`, None.

        Raises:
            InputError: If a table lacks a column that it needs, or no row can be read.

        Examples:
            >>> router.batch("data/trips.csv").status.unique().tolist()
            ['ok']
        """
        from cityroute.api.batch import study_trips

        return study_trips(
            [self],
            frame,
            volumes=False,
            geometry=geometry,
            blind=blind,
            kerb=kerb,
            spread=spread,
            seed=seed,
            depart=depart,
            max_snap_m=max_snap_m,
            **options,
        ).trips

    @localized
    def study(self, trips: TableLike, *, against: Router | None = None, **choices: Any) -> Study:
        """Route a table of trips here and under another router, and count them on every road.

        Args:
            trips: A table, as for `batch`.
            against: The other router, on any network. By default, the turn-blind routing.
            **choices: The keywords of `batch`.

        Raises:
            InputError: If a table lacks a column that it needs, or no row can be read.

        Examples:
            >>> study = router.study("data/trips.csv", against=router.with_links("data/works.csv"))
            >>> worst = study.trips.nlargest(3, "compare_change_s")
        """
        from cityroute.api.batch import study_trips

        if not isinstance(against, Router | None):
            raise InputError(f"against is {against!r:.60}: give a Router, as `with_links` makes.")
        return study_trips([self, *filter(None, [against])], trips, volumes=True, **choices)

    @localized
    def assign(
        self,
        trips: TableLike,
        zones: Any = None,
        *,
        period_min: float = 60,
        gap: float = 1e-5,
        junctions: bool = True,
        seed: int = 0,
        depart: TimeLike | None = None,
        max_snap_m: float = MAX_SNAP_M,
        progress: ProgressCallback | None = None,
        cancel: Event | None = None,
        **reading: Any,
    ) -> Traffic:
        """Assign trips to congested roads, at user equilibrium. It prepares the router.

        Args:
            trips: A table of trips between points, as for `batch`, or an OD matrix between `zones`.
            zones: A (Geo)DataFrame or a file of the polygons or points that the matrix refers to.
            period_min: The minutes in which the trips are made.
            gap: The relative gap at which to stop.
            junctions: Whether junctions congest too. If not, only links do.
            seed: Chooses the places on each zone's streets at which its trips begin and end.
            depart: When the period begins. It decides which timed rules and factors hold.
            max_snap_m: How far from a road a point may lie.
            progress: Called after each iteration, with the work done and the total.
            cancel: Once another thread sets it, the call raises `CancelledError`.
            **reading: How to read the tables, such as `crs` and `columns`.

        Raises:
            InputError: If no row can be read, or the paths would not fit in memory.

        Examples:
            >>> traffic = router.assign("data/peak_hour.csv", zones="data/zones.geojson")
            >>> worst = traffic.junctions.nlargest(3, "delay_s")
        """
        from cityroute.api.traffic import assign_trips

        return assign_trips(
            self,
            trips,
            period_min=period_min,
            gap=gap,
            junctions=junctions,
            seed=seed,
            depart=depart,
            max_snap_m=max_snap_m,
            progress=progress,
            cancel=cancel,
            zones=zones,
            **reading,
        )

    def gravity(
        self,
        zones: TableLike,
        *,
        origins: str = "homes",
        destinations: str = "jobs",
        trips: float | None = None,
        mean_minutes: float,
        seed: int = 0,
        depart: TimeLike | None = None,
        max_snap_m: float = MAX_SNAP_M,
        **reading: Any,
    ) -> DataFrame:
        """Make an OD matrix with a doubly constrained gravity model. It prepares the router.

        Args:
            zones: A (Geo)DataFrame or a file of polygons or points.
            origins: The column in proportion to which trips leave the zones.
            destinations: The column in proportion to which they arrive.
            trips: The number of trips in all. By default, the sum of `origins`.
            mean_minutes: The mean time of a trip on this router, to which the deterrence is fitted.
            seed: Chooses the places on each zone's streets between which times are measured.
            depart: When the trips begin. It decides which timed rules and factors hold.
            max_snap_m: How far from a road a zone may lie.
            **reading: How to read the zones, such as `crs` and `columns`.

        Returns:
            `origin`, `destination` and `trips`, which `assign` and `batch` take with the `zones`.

        Raises:
            InputError: If the zones cannot be read, or no matrix has that mean time.

        Examples:
            >>> matrix = router.gravity("data/zones.geojson", trips=5000, mean_minutes=4)
            >>> round(matrix.trips.sum())
            5000
        """
        from cityroute.api.gravity import gravity_matrix

        headers = origins, destinations
        return gravity_matrix(
            self, zones, headers, trips, mean_minutes, seed, depart, max_snap_m, **reading
        )

    def reach(
        self,
        *,
        orig: PointLike | ManyPoints | None = None,
        dest: PointLike | ManyPoints | None = None,
        minutes: float | Iterable[float] = (5, 10, 15),
        door_to_door: bool = False,
        depart: TimeLike | None = None,
        max_snap_m: float = MAX_SNAP_M,
        **reading: Unpack[ReadOptions],
    ) -> Reach:
        """Find the area within some minutes of a place.

        Args:
            orig: Where trips begin: a point, or many as a list, a (Geo)DataFrame or a `Path`. Of
                many, the nearest counts.
            dest: In place of `orig`, where trips end.
            minutes: Up to 12 limits.
            door_to_door: Whether the walks to and from the road count.
            depart: When the trip begins. It decides which timed rules and factors hold.
            max_snap_m: How far from a road a point may lie.
            **reading: How to read the points, such as `datum`, `crs` and `columns`.

        Raises:
            NoRouteError: If no road is near the point.
            InputError: If a point, a time or a choice cannot be used.

        Examples:
            >>> areas = router.reach(dest=(43.7393, 7.4275), minutes=[2, 4]).areas
        """
        if (orig is None) == (dest is None):
            raise InputError("reach takes one side of the trips: give either orig or dest.")
        limits, limit_m = checked_minutes(minutes), checked_snap_limit(max_snap_m)
        departure = self._model.departure(read_moment(depart, "depart", reading.get("timezone")))
        self._model.warn_if_timeless(departure.moment)
        outward = dest is None
        around: Any = orig if outward else dest
        if are_many(around):
            from cityroute.api.tables import point_table, reading_for

            around = point_table(around, "points", reading_for(lambda: self, **reading)).read()
        else:
            around = read_point(around, "The point", datum := datum_alone(reading), self._geocode)
            warn_if_datum_is_idle(datum, np.array([around]))
        return find_reach(self._model, around, limits, outward, departure, limit_m, door_to_door)

    def nearest(
        self,
        origins: ManyPoints,
        sites: ManyPoints,
        k: int = 1,
        *,
        population: str | Sequence[float] | None = None,
        from_sites: bool = False,
        door_to_door: bool = False,
        depart: TimeLike | None = None,
        max_snap_m: float = MAX_SNAP_M,
        site_columns: Mapping[str, str] | None = None,
        **options: Unpack[JobOptions],
    ) -> PlacedTable | NoneWithOut:
        """Find each origin's nearest sites by road.

        Args:
            origins: Points, a (Geo)DataFrame or a file.
            sites: Likewise.
            k: How many for each origin.
            population: A column of the origins, or a number for each. Summaries then count people.
            from_sites: Whether trips begin at the sites, as an ambulance's do.
            door_to_door: Whether the walks to and from the road count.
            depart: When the trip begins. It decides which timed rules and factors hold.
            max_snap_m: How far from a road a point may lie.
            site_columns: The header for each role of the sites. `columns` is for the origins.
            **options: How to read the tables and run the job, such as `columns`, `crs` and `out`.

        Returns:
            A DataFrame of `from_id`, `to_id`, `rank`, `time_s`, `distance_m` and `status`, and then
            the origins' own columns and shapes. `from_id` is the origin's, whichever way trips run.
            With `out`, None.

        Raises:
            InputError: If a table lacks a column that it needs, or no row can be read.

        Examples:
            >>> router.nearest([(43.7390, 7.4270)], "data/sites.csv").to_id[0]
            'Casino'
        """
        from cityroute.api.access import answer, nearest_question

        question = nearest_question(k)
        trips = {"depart": depart, "max_snap_m": max_snap_m}
        trips |= {"from_sites": from_sites, "door_to_door": door_to_door}
        return answer(
            self, question, origins, sites, site_columns, None, trips, options, population
        )

    def access(
        self,
        origins: ManyPoints,
        sites: ManyPoints,
        minutes: float | Iterable[float] = (15, 30),
        weight: str | Sequence[float] | None = None,
        *,
        population: str | Sequence[float] | None = None,
        category: str | None = None,
        decay: Literal["linear", "exponential", "gaussian"] | None = None,
        halving_min: float | None = None,
        competition: bool = False,
        from_sites: bool = False,
        door_to_door: bool = False,
        depart: TimeLike | None = None,
        max_snap_m: float = MAX_SNAP_M,
        site_columns: Mapping[str, str] | None = None,
        **options: Unpack[JobOptions],
    ) -> PlacedTable | NoneWithOut:
        """Add up the sites, or their jobs or beds, within some minutes of each origin.

        Args:
            origins: Points, a (Geo)DataFrame or a file.
            sites: Likewise.
            minutes: Up to 12 limits.
            weight: A column of the sites, or a number for each. By default each counts 1.
            population: A column of the origins, or a number for each. Summaries then count people.
            category: A column of the sites. Each of its values gets a total, and together a score.
            decay: The curve by which farther sites count for less. None counts beyond the limit.
            halving_min: The time at which that curve is at a half, in place of its usual shape.
            competition: Whether each site is shared among the people in its reach, which gives the
                two-step floating catchment (2SFCA). The total is then the supply for each person.
            from_sites: Whether trips begin at the sites, as an ambulance's do.
            door_to_door: Whether the walks to and from the road count.
            depart: When the trip begins. It decides which timed rules and factors hold.
            max_snap_m: How far from a road a point may lie.
            site_columns: The header for each role of the sites. `columns` is for the origins.
            **options: How to read the tables and run the job, such as `columns`, `crs` and `out`.

        Returns:
            A DataFrame of `from_id`, `minutes`, `total` and `status`, then any `score` and totals
            of categories, and then the origins' own columns and shapes. With `out`, None.

        Raises:
            InputError: If a table lacks a column that it needs, or no row can be read.

        Examples:
            >>> jobs = router.access("data/homes.csv", "data/workplaces.csv", 3, weight="jobs")
        """
        from cityroute.api.access import access_question, answer

        question = access_question(minutes, decay, halving_min, competition)
        trips = {"depart": depart, "max_snap_m": max_snap_m}
        trips |= {"from_sites": from_sites, "door_to_door": door_to_door}
        return answer(
            self,
            question,
            origins,
            sites,
            site_columns,
            weight,
            trips,
            options,
            population,
            category,
        )

    def locate(
        self,
        origins: ManyPoints,
        candidates: ManyPoints,
        count: int = 2,
        existing: ManyPoints | None = None,
        population: str | Sequence[float] | None = None,
        minutes: float | None = None,
        *,
        from_sites: bool = False,
        door_to_door: bool = False,
        depart: TimeLike | None = None,
        max_snap_m: float = MAX_SNAP_M,
        site_columns: Mapping[str, str] | None = None,
        existing_columns: Mapping[str, str] | None = None,
        **options: Unpack[JobOptions],
    ) -> PlacedTable | NoneWithOut:
        """Choose new sites, for the most people covered or the least mean time.

        Args:
            origins: Points, a (Geo)DataFrame or a file.
            candidates: Likewise: where a new site could go.
            count: How many to choose.
            existing: Likewise: the sites that there are already.
            population: A column of the origins, or a number for each. By default each counts 1.
            minutes: The limit within which to cover the most people. Without it, the mean time to
                the nearest site is minimized.
            from_sites: Whether trips begin at the sites, as an ambulance's do.
            door_to_door: Whether the walks to and from the road count.
            depart: When the trip begins. It decides which timed rules and factors hold.
            max_snap_m: How far from a road a point may lie.
            site_columns: The header for each role of the candidates. `columns` is for the origins.
            existing_columns: Likewise for the existing sites.
            **options: How to read the tables and run the job, such as `columns`, `crs` and `out`.

        Returns:
            The chosen rows of `candidates`, with whom each serves. Its `attrs["gap"]` is the share
            by which the best choice might be better, and 0 if this is proven the best. With `out`,
            None.

        Raises:
            InputError: If a table cannot be read, or has fewer usable candidates than `count`.
            NoRouteError: If nobody has a route to any site.

        Examples:
            >>> router.locate("data/homes.csv", "data/sites.csv", 2, minutes=3).attrs["gap"]
            0.0
        """
        from cityroute.api.locate import locate

        tables = {"origins": origins, "candidates": candidates, "existing": existing}
        choices = {"count": count, "population": population, "minutes": minutes}
        headers = {"site_columns": site_columns, "existing_columns": existing_columns}
        trips = {"depart": depart, "max_snap_m": max_snap_m}
        trips |= {"from_sites": from_sites, "door_to_door": door_to_door}
        return locate(self, {**tables, **choices, **headers}, trips, options)

    def amenities(
        self,
        *tags: str | Sequence[str] | Mapping[str, Any],
        source: PathLike | None = None,
        refresh: bool = False,
    ) -> GeoDataFrame:
        """Take sites from OpenStreetMap: from this router's file, or through OSMnx for its place.

        Args:
            *tags: Such as "amenity=school,college", "shop", or a dict as OSMnx takes it. Each value
                is a category. "food=shop=bakery,butcher" makes one category of several.
            source: An OSM file to read instead, as when the network's holds only roads.
            refresh: Whether to download a place's amenities again.

        Returns:
            A GeoDataFrame of points, with `id`, `name`, `category` and the objects' tags.

        Raises:
            InputError: If a tag is malformed, or the network did not come from OSM's own data.
            DownloadError: If Overpass gives no complete answer.

        Examples:
            >>> set(router.amenities("amenity=school,pharmacy").category) == {"school", "pharmacy"}
            True
        """
        from cityroute.api.amenities import find_amenities

        return find_amenities(self, tags, source, refresh)

    def match(
        self,
        points: ManyPoints | LineString,
        seconds: ArrayLike | None = None,
        *,
        accuracy_m: float | None = None,
        depart: TimeLike | None = None,
        **options: Unpack[JobOptions],
    ) -> Match | NoneWithOut:
        """Find the roads that GPS traces drove.

        Args:
            points: One trace, as (lat, lon) rows or a Shapely line. Or any number of them, in a
                DataFrame, a file or a list of files.
            seconds: Each fix's time, or the time between fixes.
            accuracy_m: The usual error of a fix. By default it is judged from each trace.
            depart: When the traces that have no dates begin.
            **options: How to read the traces and run the job, such as `datum`, `columns` and `out`.

        Returns:
            The matches. With `out`, None: the file has the rows of `Match.pieces`.

        Raises:
            InputError: If the trace is empty, its times fall, or a table cannot be read.

        Examples:
            >>> len(router.match("data/simulated_drive.gpx").routes)
            1
        """
        from cityroute.api.match import match_traces

        departure = read_moment(depart, "depart", options.get("timezone"))
        return match_traces(self, points, seconds, accuracy_m, departure, options)

    @localized
    def speeds(
        self,
        traces: TableLike | list[PathLike],
        period_min: float = 60,
        *,
        seconds: float | None = None,
        accuracy_m: float | None = None,
        depart: TimeLike | None = None,
        map_file: PathLike | None = None,
        **options: Unpack[JobOptions],
    ) -> DataFrame | NoneWithOut:
        """Measure each link's speed by time of day from GPS traces, for this router's `with_links`.

        Args:
            traces: A DataFrame, a file or a list of files, as for `match`.
            period_min: The length of each period of the day.
            seconds: The time between fixes that have no times.
            accuracy_m: The usual error of a fix. By default it is judged from each trace.
            depart: When the traces that have no dates begin.
            map_file: Where to save a map with a time slider, as an .html file.
            **options: How to read the traces and run the job, such as `datum`, `columns` and `out`.

        Returns:
            A link table of ids, `hours`, `speed_kmh` and `samples`. Each link that was timed has a
            row for all day, and one for each period in which it was. With `out`, None.

        Raises:
            InputError: If a table cannot be read, or no speed can be measured.

        Examples:
            >>> measured = router.with_links(router.speeds("data/simulated_drive.gpx"))
        """
        from cityroute.api.speeds import speeds_table

        departure = read_moment(depart, "depart", options.get("timezone"))
        return speeds_table(
            self, traces, period_min, seconds, accuracy_m, departure, map_file, options
        )

    @localized
    def calibrate(
        self,
        trips: TableLike,
        *,
        target: Literal["typical", "mean"] = "typical",
        places: bool = True,
        depart: TimeLike | None = None,
        max_snap_m: float = MAX_SNAP_M,
        **reading: Unpack[ReadOptions],
    ) -> Fitted[Router]:
        """Fit this router's costs to observed trips, and to the routes that their traces show.

        Args:
            trips: A table as for `batch`, with `observed_s` and perhaps a `trace`.
            target: "typical" aims at the least error for one trip, and "mean" at unbiased sums.
            places: Whether to learn about places too, and not only the profile.
            depart: The departure of the rows that have none of their own.
            max_snap_m: How far from a road a point may lie.
            **reading: How to read the table, such as `columns`, `zones` and `timezone`.

        Raises:
            InputError: If fewer than 10 trips can be used.

        Examples:
            >>> fitted = router.calibrate("data/simulated_trips.csv")
            >>> low_s, high_s = fitted.router.route((43.7323, 7.4229), (43.7425, 7.4284)).likely_s
        """
        from cityroute.api.calibration import Fitted, calibrate, observed_by

        observed = observed_by(self, trips, depart, reading)
        result = calibrate(self, observed, checked_snap_limit(max_snap_m), target, places=places)
        return Fitted(type(self)(result.model, self._place), result)

    @localized
    def tour(
        self,
        stops: ManyPoints,
        *,
        fleet: TableLike | None = None,
        pay_waiting: bool = False,
        depot: PointLike | None = None,
        end: PointLike | None = None,
        open_ended: bool = False,
        vehicles: int = 1,
        capacity: float | None = None,
        shift_minutes: float | None = None,
        depart: TimeLike | None = None,
        heading: float | str | None = None,
        kerb: bool = False,
        seed: int = 0,
        time_limit_s: float = 60.0,
        max_snap_m: float = MAX_SNAP_M,
        **reading: Unpack[ReadOptions],
    ) -> Tour:
        """Order stops for one vehicle or several, so that they drive for the least time.

        Args:
            stops: Points, or a table or file that may also have `demand`, `pickup`, `service_s`,
                and `earliest` and `latest` or one `window`. More than 8 need the `fleet` extra.
            fleet: A table or file with a row for each type of vehicle: `type`, `count`, `capacity`,
                its depot's `lat` and `lon`, `end_lat`, `end_lon`, `earliest`, `latest`, `shift_min`
                and `fixed_cost_min`. The arguments from `depot` to `shift_minutes` fill its gaps.
            pay_waiting: Whether to minimize the time from leaving to finishing, waiting included.
                Each vehicle then leaves as late as is useful.
            depot: Where the vehicles begin and end. By default, the first of the stops.
            end: Where they end instead.
            open_ended: Whether each ends at its last stop.
            vehicles: The most that may be used.
            capacity: The most `demand` that each can take.
            shift_minutes: The longest that each may be out.
            depart: When the trip begins. It decides which timed rules and factors hold.
            heading: The way the vehicle faces at first: degrees clockwise from north, or "NE".
            kerb: Whether to reach each stop on that point's side of the road.
            seed: The same seed gives the same tour.
            time_limit_s: The longest that the search may take.
            max_snap_m: How far from a road a point may lie.
            **reading: How to read the stops, such as `columns`, `datum` and `timezone`.

        Raises:
            InputError: If the stops cannot be read, or a choice cannot be used.

        Examples:
            >>> tour = router.tour([(43.7425, 7.4284), (43.7393, 7.4275)], depot=(43.7323, 7.4229))
            >>> sorted(tour.stops["order"].tolist())
            [1, 2]
        """
        from cityroute.api.tables import reading_for
        from cityroute.api.tour import make_tour

        return make_tour(
            self._model,
            stops,
            reading_for(lambda: self, **reading),
            lambda point, what: read_point(
                point, what, reading.get("datum", "wgs84"), self._geocode
            ),
            fleet=fleet,
            pay_waiting=pay_waiting,
            depot=depot,
            end=end,
            open_ended=open_ended,
            vehicles=vehicles,
            capacity=capacity,
            shift_minutes=shift_minutes,
            heading=heading,
            kerb=kerb,
            departure=self._model.departure(read_moment(depart, "depart", reading.get("timezone"))),
            seed=seed,
            time_limit_s=time_limit_s,
            max_snap_m=checked_snap_limit(max_snap_m),
        )

    def prepare(self) -> Router:
        """Build or load the hierarchy, after which a route takes microseconds.

        Routers derived from a prepared one are prepared too. No result changes.

        Returns:
            This router.
        """
        self._model.prepare()
        self._model.at().aware.customize()
        return self

    def with_profile(self, profile: Profile) -> Router:
        """Replace all speeds and delays.

        Args:
            profile: One for this router's vehicle.

        Raises:
            InputError: If it is for another vehicle.

        Examples:
            >>> rush = router.with_profile(Profile(controls={"signal": 25}))
        """
        if not isinstance(profile, Profile):
            raise InputError(f"{profile!r} is no Profile: read a file with Profile.load(path).")
        _chosen_vehicle(self.vehicle, profile)
        return self._with(profile=profile)

    def with_size(
        self,
        *,
        height_m: float | None = None,
        width_m: float | None = None,
        length_m: float | None = None,
        weight_t: float | None = None,
    ) -> Router:
        """Change a truck's size. Nothing is rebuilt.

        Args:
            height_m: 4 at first.
            width_m: 2.5 at first.
            length_m: 12 at first.
            weight_t: Laden; 18 at first.

        Raises:
            InputError: If the vehicle is no truck, or a size is impossible.

        Examples:
            >>> van = Router.sample(vehicle="truck").with_size(height_m=2.6, weight_t=3.5)
        """
        given = {"height": height_m, "width": width_m, "length": length_m, "weight": weight_t}
        changes = {name: amount for name, amount in given.items() if amount is not None}
        model = self._model
        return self._with(changed_size=resized(model.city.vehicle, model.scenario.size, changes))

    def with_elevation(self, path: PathLike) -> Router:
        """Give the roads heights, which slow walkers and cyclists uphill. Cars keep their times.

        Links gain their `grade`, and routes their `ascent_m`. It needs the `elevation` extra.

        Args:
            path: A GeoTIFF in any CRS, or an SRTM `.hgt` tile; either may be zipped.

        Raises:
            InputError: If the file is no such raster, or lies under no road.
        """
        from cityroute.costs.slopes import Slopes
        from cityroute.sources.elevation import read_elevation

        network = self._model.network
        return self._with(terrain=Slopes(read_elevation(path, network.bounds), network))

    def with_objective(self, objective: Literal["time", "distance"]) -> Router:
        """Find the quickest routes, or the shortest. Their times are the true ones either way.

        Args:
            objective: "time" or "distance". With either, a bicycle no longer prefers calm streets.

        Examples:
            >>> shortest = router.with_objective("distance")
        """
        return self._with(objective=checked_objective(objective), calm=False)

    def with_turn_costs(
        self,
        *,
        straight: float | None = None,
        left: float | None = None,
        right: float | None = None,
        u_turn: float | None = None,
    ) -> Router:
        """Change the price of some manoeuvres, in seconds. `math.inf` bans one.

        Args:
            straight: Going straight on at a junction.
            left: Turning left, on either driving side.
            right: Turning right.
            u_turn: Turning back.

        Raises:
            InputError: If a price is negative, or over a day.

        Examples:
            >>> router.with_turn_costs(left=40).profile["turns"]["left"]
            40.0
        """
        given = {"straight": straight, "left": left, "right": right, "u_turn": u_turn}
        changes = {kind: seconds for kind, seconds in given.items() if seconds is not None}
        return self._with(profile=self.profile.replace(turns=changes))

    def with_avoid(self, *kinds: str) -> Router:
        """Close every road of some kinds, as well as those closed before.

        Args:
            *kinds: Any of "motorway", "toll", "ferry" and "steps".

        Raises:
            InputError: If a kind is none of those.

        Examples:
            >>> free = router.with_avoid("toll", "ferry")
        """
        return self._with(avoid=self._model.scenario.avoid | checked_avoid(kinds))

    def with_language(self, language: str) -> Router:
        """Change the language of directions, maps, plots and reports.

        Streets take their names in that language, where the map has them. Columns, keys and each
        row's `status` never change.

        Args:
            language: "en" or "zh". The Chinese is model-made.

        Raises:
            InputError: If there is no such language.

        Examples:
            >>> chinese = router.with_language("zh")
            >>> chinese.route((43.7323, 7.4229), (43.7425, 7.4284)).steps[-1].instruction[:2]
            '到达'
        """
        model = self._model
        city = model.city.in_language(checked_language(language))
        return type(self)(Model(city, model.scenario, model.hierarchy), self._place)

    def with_roads(
        self,
        table: TableLike,
        *,
        columns: Mapping[str, str] | None = None,
        codes: Mapping[str, Mapping[Any, Any]] | None = None,
        crs: CrsLike | None = None,
        datum: str = "wgs84",
        encoding: str | None = None,
    ) -> Router:
        """Add roads, change them, or set the control of junctions. The network is built again.

        Args:
            table: A file or a (Geo)DataFrame. A row with a line adds a road, and one with a `way`
                changes one: `oneway`, `highway`, `name`, `lanes`, `capacity`, `speed_kmh`, `bridge`
                or `tunnel`. A row with a point or a `node` sets a `control`. Of a GeoPackage with
                a layer `roads`, the layers of links and movements are applied too.
            columns: The header for each role, such as `{"oneway": "DIR"}`.
            codes: The meaning of a role's codes, such as `{"oneway": {2: "-1"}}`.
            crs: The system of the coordinates, if they name none.
            datum: "wgs84", or "gcj02" or "bd09" for lines from a Chinese map.
            encoding: A file's encoding, if the detected one is wrong.

        Raises:
            InputError: If a row cannot be read, or a new road joins nothing.

        Examples:
            >>> scheme = router.with_roads("data/new_road.geojson")
        """
        from cityroute.api import scenarios

        model = scenarios.with_roads(
            self._model,
            table,
            columns=columns,
            codes=codes,
            crs=crs,
            datum=datum,
            encoding=encoding,
        )
        return type(self)(model, self._place)

    def with_links(
        self, table: TableLike, *, crs: CrsLike | None = None, encoding: str | None = None
    ) -> Router:
        """Change the speed of links, steer routes off them or close them.

        Args:
            table: A file or a (Geo)DataFrame, such as an edited part of `links()`. Its rows choose
                links by id or by shape, and set `speed_kmh`, `time_s`, `max_speed_kmh`,
                `time_factor`, `aversion`, `closed`, `lanes` or `capacity`, at some `hours` or at
                all. It applies after any earlier table. Of a GeoPackage, every layer of links or
                movements is applied.
            crs: The system of a table's projected coordinates, if it names none.
            encoding: A file's encoding, if the detected one is wrong.

        Raises:
            InputError: If a row cannot be read, or the table sets nothing.

        Examples:
            >>> slower = router.with_links(router.links().assign(time_factor=1.2))
        """
        from cityroute.api import scenarios

        model = scenarios.with_links(self._model, table, crs=crs, encoding=encoding)
        return type(self)(model, self._place)

    def with_overrides(self, table: TableLike, *, encoding: str | None = None) -> Router:
        """Set the delay of single movements, ban them, or close ways.

        Args:
            table: A file or a DataFrame, such as an edited part of `movements()`. It applies after
                any earlier table. Of a GeoPackage, only the layers of movements are applied.
            encoding: A file's encoding, if the detected one is wrong.

        Raises:
            InputError: If a row cannot be read.

        Examples:
            >>> worse = router.with_overrides(router.movements().iloc[[7]].assign(delay_s=40))
        """
        from cityroute.api import scenarios

        return type(self)(scenarios.with_overrides(self._model, table, encoding), self._place)

    def links(self, *, depart: TimeLike | None = None) -> GeoDataFrame:
        """List each direction of each stretch of road, as it is priced here.

        Args:
            depart: The time at which to take timed rules and factors.

        Returns:
            `way`, `from_node`, `to_node`, `name`, `highway`, `length_m`, `time_s`, `speed_kmh`,
            `closed`, `lanes`, `capacity`, `grade`, `bridge`, `tunnel` and a line.

        Examples:
            >>> main_roads = router.links().query("highway == 'primary'")
        """
        from cityroute.routing.model_tables import link_table

        moment = read_moment(depart, "depart")
        departure = self._model.departure(moment) if moment else ANY_TIME
        self._model.warn_if_timeless(departure.moment)
        return link_table(self._model, departure, self._model.city.listed_links[0])

    def movements(self, *, depart: TimeLike | None = None) -> GeoDataFrame:
        """List each way through each junction, as it is priced here.

        Args:
            depart: The time at which to take timed rules and factors.

        Returns:
            `from_way`, `from_node`, `via_node`, `to_way`, `to_node`, `kind`, `control`, `angle`,
            `delay_s`, `banned`, `junction` and a line.

        Examples:
            >>> banned = router.movements().query("banned")
        """
        from cityroute.routing.model_tables import movement_table

        moment = read_moment(depart, "depart")
        departure = self._model.departure(moment) if moment else ANY_TIME
        self._model.warn_if_timeless(departure.moment)
        listed = self._model.city.movement_index
        return movement_table(
            self._model, departure, np.flatnonzero(listed.at_junction & listed.whole)
        )

    def gaps(self) -> GeoDataFrame:
        """List the places where the network is disconnected, or looks as if it should join.

        Returns:
            A point for each, with `problem` ("island", "no_way_in", "no_way_out", "near_miss" or
            "crossing"), `way`, `name`, `node`, `cut_off_m` and `gap_m`.
        """
        from cityroute.sources.layers.gaps import gap_table

        return gap_table(self._model.network)

    def to_gmns(self, folder: PathLike, *, depart: TimeLike | None = None) -> dict[str, int]:
        """Write the open links and allowed movements, as they are priced here, as GMNS tables.

        Args:
            folder: Where to write config.csv, node.csv, link.csv and movement.csv.
            depart: The time at which to take timed rules.

        Returns:
            The number of rows in each table.
        """
        from cityroute.render.gmns import write_gmns

        self._model.warn_if_timeless(moment := read_moment(depart, "depart"))
        return write_gmns(self._model, self._model.departure(moment), folder)

    def to_osmnx(self, *, depart: TimeLike | None = None) -> MultiDiGraph:
        """Make an OSMnx graph of the open links. A graph cannot hold turn bans or junction delays.

        Args:
            depart: The time at which to take timed rules and factors.
        """
        from cityroute.render.osmnx_graph import osmnx_graph

        self._model.warn_if_timeless(moment := read_moment(depart, "depart"))
        return osmnx_graph(self._model, self._model.departure(moment))

    def __repr__(self) -> str:
        city = self._model.city
        return f"<Router {city.name!r} with {len(city.turns.arc_link):,} arcs>"

    @property
    def _language(self) -> str:
        return self._model.city.language

    def _with(self, **changes: Any) -> Router:
        return type(self)(self._model.under(replace(self._model.scenario, **changes)), self._place)

    def _geocode(self, text: str, *, refresh: bool = False) -> Point:
        from cityroute.api.geocoding import locate

        area = self._place or self._model.network.bounds
        return locate(self._model.city, text, lambda: download.geocode(text, area, refresh=refresh))


def _chosen_vehicle(vehicle: str | None, profile: Profile | None) -> Vehicle:
    """The named vehicle, or else the profile's, or else a car. The two must agree."""
    own = profile.vehicle if isinstance(profile, Profile) else None
    chosen = vehicle_named((own or "car") if vehicle is None else vehicle)
    if own not in (None, chosen.name):
        raise InputError(
            f"The profile is for {vehicle_named(own).plural}, not for {chosen.plural}: "
            f'write vehicle = "{chosen.name}" at its top, or choose the vehicle {own}.'
        )
    return chosen
