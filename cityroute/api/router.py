"""`Router`: a thin public face over the layers below."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any, Literal

import numpy as np

from cityroute.api.comparison import Comparison
from cityroute.api.places import load_place
from cityroute.api.reach import Reach
from cityroute.base.arrays import Floats
from cityroute.base.coordinates import checked_point, checked_points
from cityroute.base.errors import InputError
from cityroute.base.files import PathLike
from cityroute.costs.overrides import read_overrides
from cityroute.costs.prices import Scenario, checked_avoid
from cityroute.costs.profile import Profile
from cityroute.routing.city import SAMPLE_CITY, City, build_city, load_city
from cityroute.routing.engine import Engine
from cityroute.routing.engines import Engines
from cityroute.routing.planner import plan_blind, plan_route
from cityroute.routing.route import Route

MAX_SNAP_M = 500.0
MOST_VIAS = 100  # Each costs several searches.

LatLon = Sequence[float]
Side = Literal["left", "right"]


class Router:
    """Routes on one network with one set of costs. Safe to share between threads.

    Make one with `from_file`, `from_place`, `from_osmnx` or `sample`. The `with_…` methods return a
    new router that shares the network, and leave this one unchanged. Points are (lat, lon).
    """

    def __init__(self, engines: Engines) -> None:
        if not isinstance(engines, Engines):
            raise InputError("Make a Router with from_file, from_place, from_osmnx or sample.")
        self._engines = engines

    @classmethod
    def from_file(
        cls, path: PathLike, *, profile: Profile | None = None, drive_on: Side | None = None
    ) -> "Router":
        """From an `.osm.pbf`, `.osm` or OSMnx GraphML file, compressed or not."""
        return cls._of(load_city(path), profile, drive_on)

    @classmethod
    def from_place(
        cls,
        name: str,
        *,
        refresh: bool = False,
        profile: Profile | None = None,
        drive_on: Side | None = None,
    ) -> "Router":
        """From the whole of a named place, downloaded through OSMnx once and then cached."""
        return cls._of(load_place(name, refresh=refresh), profile, drive_on)

    @classmethod
    def from_osmnx(
        cls, graph: Any, *, profile: Profile | None = None, drive_on: Side | None = None
    ) -> "Router":
        """From an OSMnx graph, simplified or projected or neither. It has no turn restrictions."""
        from cityroute.sources.osmnx_graph import read_graph

        return cls._of(build_city(read_graph(graph)), profile, drive_on)

    @classmethod
    def sample(cls) -> "Router":
        """From the packaged sample city, Monaco."""
        return cls.from_file(SAMPLE_CITY)

    @classmethod
    def _of(
        cls, city: City, profile: Profile | None = None, drive_on: str | None = None
    ) -> "Router":
        if drive_on not in (None, "left", "right"):
            raise InputError(f"drive_on is {drive_on!r}: give 'left' or 'right'.")
        router = cls(Engines(city, Scenario(drive_on=drive_on)))
        return router if profile is None else router.with_profile(profile)

    @property
    def profile(self) -> Profile:
        return self._engines.scenario.profile

    @property
    def drive_on(self) -> str:
        """The side that traffic keeps to: "left" or "right"."""
        return self._engines.scenario.drive_on or self._engines.city.network.drive_on

    def route(
        self,
        orig: LatLon,
        dest: LatLon,
        *,
        via: Iterable[LatLon] | None = None,
        depart: datetime | None = None,
        max_snap_m: float = MAX_SNAP_M,
    ) -> Route:
        """The quickest legal route, or `NoRouteError`. `depart` is a local time."""
        stops = [] if via is None else [checked_point(point, "A via point") for point in via]
        if len(stops) > MOST_VIAS:
            raise InputError(f"A route takes at most {MOST_VIAS} via points: split the trip.")
        points = [checked_point(orig, "The origin"), *stops, checked_point(dest, "The destination")]
        return plan_route(self._engine(depart), np.array(points), checked_snap_limit(max_snap_m))

    def compare(
        self,
        orig: LatLon,
        dest: LatLon,
        *,
        via: Iterable[LatLon] | None = None,
        depart: datetime | None = None,
        max_snap_m: float = MAX_SNAP_M,
    ) -> Comparison:
        """The route, and beside it the one that a router blind to turns would give."""
        route = self.route(orig, dest, via=via, depart=depart, max_snap_m=max_snap_m)
        return Comparison(route, plan_blind(route))

    def matrix(
        self,
        origins: Iterable[LatLon],
        destinations: Iterable[LatLon] | None = None,
        *,
        measure: Literal["time_s", "distance_m"] = "time_s",
        depart: datetime | None = None,
        max_snap_m: float = MAX_SNAP_M,
    ) -> Floats:
        """A row for each origin and a column for each destination, NaN where there is no route.

        The destinations default to the origins. Distances are those of the quickest routes.
        Points are (lat, lon) pairs, a DataFrame with such headers, a GeoDataFrame or a GeoSeries.
        """
        from cityroute.routing.bulk import travel_times
        from cityroute.studies.access.matrix import check_fits, travel_distances

        if measure not in ("time_s", "distance_m"):
            raise InputError(f"measure is {measure!r}: give 'time_s' or 'distance_m'.")
        rows = _matrix_points(origins, "origins")
        columns = rows if destinations is None else _matrix_points(destinations, "destinations")
        check_fits(len(rows), len(columns))
        self._engines.prepare()
        between = travel_times if measure == "time_s" else travel_distances
        return between(
            self._engine(depart), rows, columns, checked_snap_limit(max_snap_m), warn=True
        )

    def batch(
        self,
        frame: Any,
        *,
        geometry: bool = True,
        columns: Mapping[str, str] | None = None,
        datum: str = "wgs84",
        depart: datetime | None = None,
        max_snap_m: float = MAX_SNAP_M,
    ) -> Any:
        """`compare` for each row of a DataFrame with orig_lat, orig_lon, dest_lat and dest_lon.

        Returns a GeoDataFrame with the frame's index and columns, then `status` ("ok" or the
        reason) and the results. Without `geometry` it is a plain DataFrame, and quicker to make.
        `columns` maps roles to other headers. `depart` serves rows with no time of their own.
        """
        from cityroute.studies.trips.batch import Settings, batch_frame

        settings = Settings(
            checked_snap_limit(max_snap_m), _checked_depart(depart), datum, geometry
        )
        return batch_frame(self._engines, frame, columns, settings)

    def reach(
        self,
        *,
        orig: LatLon | None = None,
        dest: LatLon | None = None,
        minutes: float | Iterable[float] = (5, 10, 15),
        depart: datetime | None = None,
        max_snap_m: float = MAX_SNAP_M,
    ) -> Reach:
        """What can be reached from `orig`, or can reach `dest`, within each of the times."""
        from cityroute.studies.access.reach import reach_areas

        if (orig is None) == (dest is None):
            raise InputError("reach takes one point: give either orig or dest.")
        outward, engine = dest is None, self._engine(depart)
        point = checked_point(orig if outward else dest, "The point")
        limit_m = checked_snap_limit(max_snap_m)
        areas = reach_areas(engine, point, minutes, outward=outward, max_snap_m=limit_m)
        return Reach(areas, point, outward, engine.city)

    def prepare(self) -> "Router":
        """Build or load the hierarchy, after which queries take microseconds. Returns self."""
        self._engines.prepare()
        self._engines.at().metric()
        return self

    def with_profile(self, profile: Profile) -> "Router":
        if not isinstance(profile, Profile):
            raise InputError(f"{profile!r} is no Profile: read a file with Profile.load(path).")
        return self._with(profile=profile)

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
        """Close every "motorway", "toll" road or "ferry". Adds to any earlier choice."""
        return self._with(avoid=self._engines.scenario.avoid | checked_avoid(kinds))

    def with_overrides(self, table: Any, *, encoding: str | None = None) -> "Router":
        """Set or ban movements and close ways, from a file or DataFrame. Adds to earlier ones."""
        city = self._engines.city
        more = read_overrides(table, city.network, city.turns, encoding)
        return self._with(overrides=self._engines.scenario.overrides.then(more))

    def __repr__(self) -> str:
        city = self._engines.city
        return f"<Router {city.name!r} with {len(city.turns.arc_link):,} arcs>"

    def _with(self, **changes: Any) -> "Router":
        return type(self)(self._engines.under(replace(self._engines.scenario, **changes)))

    def _engine(self, depart: datetime | None = None) -> Engine:
        return self._engines.at(self._engines.moment(_checked_depart(depart)))


def _matrix_points(points: Any, what: str) -> Floats:
    if hasattr(points, "to_crs") or _names_coordinates(points):
        from cityroute.tables.points import frame_coordinates

        return frame_coordinates(points, what)
    return checked_points(points, what)


def _names_coordinates(frame: Any) -> bool:
    if not (hasattr(frame, "iloc") and hasattr(frame, "columns")):
        return False
    from cityroute.tables.columns import Matcher
    from cityroute.tables.layouts import POINT_COLUMNS

    return Matcher(POINT_COLUMNS).is_complete([str(header) for header in frame.columns])


def _checked_depart(depart: datetime | None) -> datetime | None:
    if depart is None:
        return None
    # pandas' NaT is a datetime that does not equal itself.
    if not isinstance(depart, datetime) or depart != depart or depart.tzname() == "UTC":
        raise InputError(f"depart is {depart!r}: give a datetime in the city's local time.")
    return depart


def checked_snap_limit(max_snap_m: Any) -> float:
    try:
        if max_snap_m >= 0:
            return float(max_snap_m)
    except TypeError:
        pass
    raise InputError(f"The snap limit is {max_snap_m!r}: give a number of metres from 0 up.")
