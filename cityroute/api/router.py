"""`Router`: a thin public face over the layers below."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import tzinfo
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
    read_points,
    trip_with_directions,
    with_directions,
)
from cityroute.api.comparison import Comparison
from cityroute.api.reach import ManyPoints, Reach, are_many, find_reach
from cityroute.api.route import BlindRoute, Route
from cityroute.api.study import Study
from cityroute.api.trips import TripChoices, studied
from cityroute.base.arrays import Floats
from cityroute.base.errors import InputError
from cityroute.base.files import PathLike
from cityroute.base.geodesy import Point
from cityroute.base.notebooks import show_progress_in_a_notebook
from cityroute.costs.profile import Profile
from cityroute.costs.scenario import Scenario, checked_avoid, checked_objective
from cityroute.routing.alternatives import checked_count, other_routes
from cityroute.routing.arrival import arriving_by
from cityroute.routing.city import SAMPLE_CITY, City, build_city, load_city
from cityroute.routing.model import Model
from cityroute.routing.planner import plan_blind, plan_trip
from cityroute.rules.sizes import resized
from cityroute.rules.vehicle import Vehicle
from cityroute.rules.vehicles import vehicle_named
from cityroute.sources import download

if TYPE_CHECKING:
    from cityroute.api.access import PlacedTable, SiteReading
    from cityroute.api.calibration import Fitted, TripReading
    from cityroute.api.match import Match
    from cityroute.api.tour import Tour

__all__ = ["SAMPLE_CITY", "Profile", "Router", "checked_avoid"]

MOST_VIAS = 100  # Each costs several searches.

Measure = Literal["time_s", "distance_m"]
Side = Literal["left", "right"]

show_progress_in_a_notebook()


class Router:
    """Routes on one network with one set of costs. Safe to share between threads.

    Make one with `from_file`, `from_place`, `from_osmnx` or `sample`. The `with_…` methods return a
    new router that shares the network, and leave this one unchanged. A `vehicle` is "car",
    "truck", "bicycle" or "foot"; by default the profile's, and with no profile a car.

    A point is (lat, lon), a Shapely point, or text as the command line takes it; `datum` names a
    Chinese map's system. A time is the city's local one, as a datetime or as text.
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
    ) -> "Router":
        """From an `.osm.pbf`, `.osm` or OSMnx GraphML file, compressed or not."""
        return cls._of(load_city(path, vehicle=_chosen(vehicle, profile)), profile, drive_on)

    @classmethod
    def from_place(
        cls,
        name: str,
        *,
        vehicle: str | None = None,
        refresh: bool = False,
        profile: Profile | None = None,
        drive_on: Side | None = None,
    ) -> "Router":
        """From the whole of a named place, downloaded through OSMnx once and then cached."""
        kind, place = _chosen(vehicle, profile), download.find_place(name, refresh=refresh)
        path = download.fetch_place(place, refresh=refresh, paths=not kind.has_motor)
        return cls._of(load_city(path, name, kind), profile, drive_on, place)

    @classmethod
    def from_osmnx(
        cls,
        graph: Any,
        *,
        vehicle: str | None = None,
        profile: Profile | None = None,
        drive_on: Side | None = None,
    ) -> "Router":
        """From an OSMnx graph, simplified or projected or neither. It has no turn restrictions."""
        from cityroute.sources.osmnx_graph import read_graph

        return cls._of(build_city(read_graph(graph, _chosen(vehicle, profile))), profile, drive_on)

    @classmethod
    def sample(cls, *, vehicle: str = "car") -> "Router":
        """From the packaged sample city, Monaco."""
        return cls.from_file(SAMPLE_CITY, vehicle=vehicle)

    @classmethod
    def _of(
        cls,
        city: City,
        profile: Profile | None = None,
        drive_on: str | None = None,
        place: download.Place | None = None,
    ) -> "Router":
        if drive_on not in (None, "left", "right"):
            raise InputError(f"drive_on is {drive_on!r}: give 'left' or 'right'.")
        router = cls(Model(city, Scenario(Profile(vehicle=city.vehicle.name), drive_on)), place)
        return router if profile is None else router.with_profile(profile)

    @property
    def vehicle(self) -> str:
        return self.profile.vehicle

    @property
    def profile(self) -> Profile:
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
        heading: float | None = None,
        kerb: bool = False,
        datum: str = "wgs84",
        max_snap_m: float = MAX_SNAP_M,
    ) -> Route:
        """The best legal route, or `NoRouteError`. With `arrive`, it leaves as late as it can.

        `heading` is the way the vehicle faces at the start, in degrees clockwise from north. With
        `kerb`, it reaches each via point and the destination on that point's side of the road.
        """
        stops = listed_points(via)
        if len(stops) > MOST_VIAS:
            raise InputError(f"A route takes at most {MOST_VIAS} via points: split the trip.")
        if depart is not None and arrive is not None:
            raise InputError("A route takes a time to depart or a time to arrive: give only one.")
        model, limit_m = self._model, checked_snap_limit(max_snap_m)
        departure = model.departure(read_moment(depart, "depart"))
        deadline = read_moment(arrive, "arrive")
        points = np.array(
            [
                read_point(orig, "The origin", datum, self._geocode),
                *(read_point(stop, "A via point", datum, self._geocode) for stop in stops),
                read_point(dest, "The destination", datum, self._geocode),
            ]
        )
        points = trip_with_directions(points, heading, kerb)
        if deadline is not None:
            return Route._of(
                arriving_by(model, lambda priced: plan_trip(priced, points, limit_m), deadline)
            )
        return Route(plan_trip(model.at(departure.hours), points, limit_m), departure)

    def compare(
        self,
        orig: PointLike,
        dest: PointLike,
        *,
        via: Iterable[PointLike] | None = None,
        alternatives: int = 0,
        depart: TimeLike | None = None,
        arrive: TimeLike | None = None,
        heading: float | None = None,
        kerb: bool = False,
        datum: str = "wgs84",
        max_snap_m: float = MAX_SNAP_M,
    ) -> Comparison:
        """The route, and beside it that of a router blind to turns, which leaves with it.

        `alternatives` asks for up to so many other legal routes.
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
        heading: float | None = None,
        kerb: bool = False,
        datum: str = "wgs84",
        max_snap_m: float = MAX_SNAP_M,
    ) -> list[Route]:
        """Up to `count` routes that a driver would tell apart, the best first. It prepares.

        Each is at most 30% slower than the best, and shares at most 80% of its length with another.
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
        origins: Iterable[PointLike],
        destinations: Iterable[PointLike] | None = ...,
        *,
        measure: Measure = ...,
        depart: TimeLike | None = ...,
        heading: ArrayLike | None = ...,
        kerb: bool = ...,
        datum: str = ...,
        crs: Any = ...,
        max_snap_m: float = ...,
    ) -> Floats: ...
    @overload
    def matrix(
        self,
        origins: Iterable[PointLike],
        destinations: Iterable[PointLike] | None = ...,
        *,
        measure: tuple[Measure, ...] | list[Measure],
        depart: TimeLike | None = ...,
        heading: ArrayLike | None = ...,
        kerb: bool = ...,
        datum: str = ...,
        crs: Any = ...,
        max_snap_m: float = ...,
    ) -> tuple[Floats, ...]: ...
    def matrix(
        self,
        origins: Iterable[PointLike],
        destinations: Iterable[PointLike] | None = None,
        *,
        measure: Measure | Sequence[Measure] = "time_s",
        depart: TimeLike | None = None,
        heading: ArrayLike | None = None,
        kerb: bool = False,
        datum: str = "wgs84",
        crs: Any = None,
        max_snap_m: float = MAX_SNAP_M,
    ) -> Floats | tuple[Floats, ...]:
        """A row for each origin and a column for each destination, NaN where there is no route.

        The destinations default to the origins. Several measures give an array each, of the same
        routes. Points may also be a DataFrame with such headers, a GeoDataFrame or a GeoSeries.
        `heading` is one for all the origins, or one or NaN for each.
        `crs` names the system of a DataFrame's x and y.
        """
        from cityroute.routing.matrix import MEASURES, travel_matrix
        from cityroute.studies.access.matrix import check_fits

        several = isinstance(measure, tuple | list)
        names: Any = tuple(measure) if several else (measure,)
        if not names or not all(isinstance(name, str) and name in MEASURES for name in names):
            raise InputError(f"measure is {measure!r:.60}: give 'time_s', 'distance_m' or both.")
        hours, start_ms, _ = self._model.departure(read_moment(depart, "depart"))
        limit_m = checked_snap_limit(max_snap_m)
        rows = columns = read_points(origins, "origins", datum, crs)
        if destinations is not None:
            columns = read_points(destinations, "destinations", datum, crs)
        rows, columns = with_directions(rows, heading), with_directions(columns, kerb=kerb)
        check_fits(len(rows), len(columns), names)
        self._model.prepare()
        priced = self._model.at(hours)
        found = travel_matrix(
            priced, rows, columns, names, max_snap_m=limit_m, start_ms=start_ms, warn=True
        )
        return tuple(found[name] for name in names) if several else found[names[0]]

    def batch(
        self,
        frame: Any,
        *,
        geometry: bool = True,
        blind: bool = True,
        kerb: bool = False,
        columns: Mapping[str, str] | None = None,
        datum: str = "wgs84",
        crs: Any = None,
        zones: Any = None,
        depart: TimeLike | None = None,
        timezone: str | tzinfo | None = None,
        time_format: str | None = None,
        encoding: str | None = None,
        max_snap_m: float = MAX_SNAP_M,
    ) -> Any:
        """`compare` for each row of a DataFrame or a file, read as `cityroute batch` reads it.

        The ends are in orig_lat, orig_lon, dest_lat and dest_lon, or as points in orig and dest.

        Returns a GeoDataFrame with the frame's index and columns, then `status` ("ok" or the
        reason) and the results. Without `geometry` it is a plain DataFrame, and quicker to make.
        `columns` maps roles to other headers. `depart` serves rows with no time of their own.
        Without `blind`, the turn-blind routing and its columns are skipped.
        """
        _, rows = studied(
            [self],
            frame,
            volumes=False,
            geometry=geometry,
            blind=blind,
            kerb=kerb,
            depart=depart,
            max_snap_m=max_snap_m,
            columns=columns,
            encoding=encoding,
            datum=datum,
            crs=crs,
            timezone=timezone,
            time_format=time_format,
            zones=zones,
        )
        return rows

    def study(
        self, trips: Any, *, against: "Router | None" = None, **choices: Unpack[TripChoices]
    ) -> Study:
        """Route a table of trips here and under another router, and count them on every road.

        With no `against`, the comparison is with the turn-blind routing. The table and the other
        keywords are those of `batch`.
        """
        if not isinstance(against, Router | None):
            raise InputError(f"against is {against!r:.60}: give a Router, as `with_links` makes.")
        return Study(*studied([self, *filter(None, [against])], trips, volumes=True, **choices))

    def reach(
        self,
        *,
        orig: PointLike | ManyPoints | None = None,
        dest: PointLike | ManyPoints | None = None,
        minutes: float | Iterable[float] = (5, 10, 15),
        depart: TimeLike | None = None,
        datum: str = "wgs84",
        crs: Any = None,
        max_snap_m: float = MAX_SNAP_M,
    ) -> Reach:
        """What can be reached from `orig`, or can reach `dest`, within each of the times.

        Either may be many points, as a list, a (Geo)DataFrame or a `Path`. The nearest then counts.
        """
        if (orig is None) == (dest is None):
            raise InputError("reach takes one side of the trips: give either orig or dest.")
        limits, limit_m = checked_minutes(minutes), checked_snap_limit(max_snap_m)
        outward, departure = dest is None, self._model.departure(read_moment(depart, "depart"))
        around: Any = orig if outward else dest
        if are_many(around):
            from cityroute.api.points import point_table
            from cityroute.api.tables import reading_for

            reading = reading_for(lambda: self, datum=datum, crs=crs)
            around = point_table(around, "points", reading).read()
        else:
            around = read_point(around, "The point", datum, self._geocode)
        return find_reach(self._model, around, limits, outward, departure, limit_m)

    def nearest(
        self,
        origins: ManyPoints,
        sites: ManyPoints,
        k: int = 1,
        *,
        from_sites: bool = False,
        depart: TimeLike | None = None,
        max_snap_m: float = MAX_SNAP_M,
        **reading: "Unpack[SiteReading]",
    ) -> "PlacedTable":
        """Each origin's k nearest sites: from_id, to_id, rank, time_s, distance_m and status.

        Both are lists of points, (Geo)DataFrames or files. Trips run to the sites, or with
        `from_sites` from them; `from_id` is the origin's either way. The table has `to_map()`.
        """
        from cityroute.api.access import inquire, nearest_question

        inquiry = inquire(self, nearest_question(k), origins, sites, None, **reading)
        return inquiry.table(self, depart=depart, max_snap_m=max_snap_m, from_sites=from_sites)

    def access(
        self,
        origins: ManyPoints,
        sites: ManyPoints,
        minutes: float | Iterable[float] = (15, 30),
        weight: str | Sequence[float] | None = None,
        *,
        from_sites: bool = False,
        depart: TimeLike | None = None,
        max_snap_m: float = MAX_SNAP_M,
        **reading: "Unpack[SiteReading]",
    ) -> "PlacedTable":
        """The sites' weight within each time of each origin: from_id, minutes, total and status.

        `weight` names a column of the sites; without it, each counts 1. The rest is as `nearest`.
        """
        from cityroute.api.access import access_question, inquire

        inquiry = inquire(self, access_question(minutes), origins, sites, weight, **reading)
        return inquiry.table(self, depart=depart, max_snap_m=max_snap_m, from_sites=from_sites)

    def match(
        self,
        points: Any,
        seconds: Any = None,
        *,
        accuracy_m: float | None = None,
        depart: TimeLike | None = None,
        datum: str = "wgs84",
        **reading: Any,
    ) -> "Match":
        """The roads that a GPS trace drove, from its (lat, lon) rows or its Shapely line.

        `seconds` has each fix's time, or is the time between fixes. `points` may also be a
        DataFrame, a file or a list of files with any number of traces, read as `cityroute match`
        reads them and with `batch`'s `columns`, `crs`, `timezone`, `time_format` and `encoding`.
        """
        from cityroute.api.match import match_of
        from cityroute.api.tables import reading_for

        departure = read_moment(depart, "depart", reading.get("timezone"))
        how = reading_for(lambda: self, datum=datum, **reading)
        return match_of(self._model, points, seconds, accuracy_m, departure, how)

    def calibrate(
        self,
        trips: Any,
        *,
        target: Literal["typical", "mean"] = "typical",
        places: bool = True,
        depart: TimeLike | None = None,
        max_snap_m: float = MAX_SNAP_M,
        **reading: "Unpack[TripReading]",
    ) -> "Fitted[Router]":
        """Fit this router's costs to observed trips, and to the routes that their traces show.

        `trips` is a DataFrame or a file as for `batch`, with `observed_s` and perhaps a `trace`.
        `target` aims at the least error for one trip, or with "mean" at unbiased sums. Without
        `places`, only the profile is fitted. Fewer than 10 usable trips are an `InputError`.

        >>> router.calibrate("trips.csv").router.route(orig, dest).likely_s
        """
        from cityroute.api.calibration import Fitted, calibrate, observed_by

        observed = observed_by(self, trips, depart, reading)
        result = calibrate(self, observed, checked_snap_limit(max_snap_m), target, places=places)
        return Fitted(type(self)(result.model, self._place), result)

    def tour(
        self,
        stops: Any,
        *,
        depot: PointLike | None = None,
        end: PointLike | None = None,
        open_ended: bool = False,
        vehicles: int = 1,
        capacity: float | None = None,
        shift_minutes: float | None = None,
        depart: TimeLike | None = None,
        heading: float | None = None,
        kerb: bool = False,
        seed: int = 0,
        time_limit_s: float = 60.0,
        columns: Mapping[str, str] | None = None,
        encoding: str | None = None,
        crs: Any = None,
        datum: str = "wgs84",
        max_snap_m: float = MAX_SNAP_M,
    ) -> "Tour":
        """Order the stops for up to so many vehicles, from the depot and back, in the least time.

        `stops` are points, or a table or file that may also have `demand`, `service_s`, `earliest`
        and `latest`. With no `depot`, the first of them is it. Over 8 need the `fleet` extra.
        """
        from cityroute.api.tables import reading_for
        from cityroute.api.tour import make_tour

        return make_tour(
            self._model,
            stops,
            reading_for(lambda: self, columns=columns, encoding=encoding, datum=datum, crs=crs),
            lambda point, what: read_point(point, what, datum, self._geocode),
            depot=depot,
            end=end,
            open_ended=open_ended,
            vehicles=vehicles,
            capacity=capacity,
            shift_minutes=shift_minutes,
            heading=heading,
            kerb=kerb,
            departure=self._model.departure(read_moment(depart, "depart")),
            seed=seed,
            time_limit_s=time_limit_s,
            max_snap_m=checked_snap_limit(max_snap_m),
        )

    def prepare(self) -> "Router":
        """Build or load the hierarchy, after which queries take microseconds. Returns self."""
        self._model.prepare()
        self._model.at().aware.customize()
        return self

    def with_profile(self, profile: Profile) -> "Router":
        if not isinstance(profile, Profile):
            raise InputError(f"{profile!r} is no Profile: read a file with Profile.load(path).")
        _chosen(self.vehicle, profile)
        return self._with(profile=profile)

    def with_size(
        self,
        *,
        height_m: float | None = None,
        width_m: float | None = None,
        length_m: float | None = None,
        weight_t: float | None = None,
    ) -> "Router":
        """Change a truck's size, which is 4 by 2.5 by 12 m and 18 t at first. Rebuilds nothing."""
        given = {"height": height_m, "width": width_m, "length": length_m, "weight": weight_t}
        changes = {name: amount for name, amount in given.items() if amount is not None}
        model = self._model
        return self._with(changed_size=resized(model.city.vehicle, model.scenario.size, changes))

    def with_objective(self, objective: Literal["time", "distance"]) -> "Router":
        """Find the quickest routes, or the shortest. Their times are the true ones either way.

        A bicycle then no longer prefers calm streets.
        """
        return self._with(objective=checked_objective(objective), calm=False)

    def with_turn_costs(
        self,
        *,
        straight: float | None = None,
        left: float | None = None,
        right: float | None = None,
        u_turn: float | None = None,
    ) -> "Router":
        """Change penalties, in seconds; `math.inf` bans. Left is left on either driving side."""
        given = {"straight": straight, "left": left, "right": right, "u_turn": u_turn}
        changes = {kind: seconds for kind, seconds in given.items() if seconds is not None}
        return self._with(profile=self.profile.replace(turns=changes))

    def with_avoid(self, *kinds: str) -> "Router":
        """Close every "motorway", "toll" road, "ferry" or "steps". Adds to any earlier choice."""
        return self._with(avoid=self._model.scenario.avoid | checked_avoid(kinds))

    def with_links(self, table: Any, *, crs: Any = None, encoding: str | None = None) -> "Router":
        """Change the speed of links, steer routes off them or close them. Adds to earlier tables.

        `table` is a file or a (Geo)DataFrame, such as an edited part of `links()`. Its rows choose
        links by id or by shape, and set speed_kmh, time_factor, aversion or closed, at some
        `hours` or at all. `crs` names the system of shapes that name none.
        """
        from cityroute.costs.link_table import read_link_table

        more = read_link_table(table, self._model.network, crs=crs, encoding=encoding)
        return self._with(links=(*self._model.scenario.links, more))

    def with_overrides(self, table: Any, *, encoding: str | None = None) -> "Router":
        """Set or ban movements and close ways. Adds to earlier overrides.

        `table` is a file or a DataFrame, such as an edited part of `movements()`.
        """
        from cityroute.routing.overriding import overridden

        return type(self)(overridden(self._model, table, encoding), self._place)

    def links(self, *, depart: TimeLike | None = None) -> Any:
        """A GeoDataFrame with a row for each direction of each stretch of road, as priced here."""
        from cityroute.routing.model_tables import link_table

        departure = self._model.departure(read_moment(depart, "depart"))
        return link_table(self._model, departure, self._model.city.listed_links[0])

    def movements(self, *, depart: TimeLike | None = None) -> Any:
        """A GeoDataFrame with a row for each way through each junction, as priced here."""
        from cityroute.routing.model_tables import movement_table

        departure = self._model.departure(read_moment(depart, "depart"))
        listed = self._model.city.catalogue
        return movement_table(
            self._model, departure, np.flatnonzero(listed.at_junction & listed.whole)
        )

    def __repr__(self) -> str:
        city = self._model.city
        return f"<Router {city.name!r} with {len(city.turns.arc_link):,} arcs>"

    def _with(self, **changes: Any) -> "Router":
        return type(self)(self._model.under(replace(self._model.scenario, **changes)), self._place)

    def _geocode(self, text: str, *, refresh: bool = False) -> Point:
        from cityroute.api.finding import locate

        area = self._place or self._model.network.bounds
        return locate(self._model.city, text, lambda: download.geocode(text, area, refresh=refresh))


def _chosen(vehicle: str | None, profile: Profile | None) -> Vehicle:
    own = profile.vehicle if isinstance(profile, Profile) else None
    chosen = vehicle_named((own or "car") if vehicle is None else vehicle)
    if own not in (None, chosen.name):
        raise InputError(
            f"The profile is for {vehicle_named(own).plural}, not for {chosen.plural}: "
            f'write vehicle = "{chosen.name}" at its top, or choose the vehicle {own}.'
        )
    return chosen
