"""Isochrones, for `Router.reach`, and its result."""

import logging
from collections.abc import Callable, Iterable, Sized
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property, partial
from numbers import Real
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from cityroute.api.display import Facts, Shown, localized
from cityroute.base.arrays import Floats
from cityroute.base.geodesy import Point
from cityroute.base.language import tr
from cityroute.base.options import option
from cityroute.routing.city_graph import CityGraph
from cityroute.routing.model import Departure, Model

if TYPE_CHECKING:
    import folium
    from geopandas import GeoDataFrame

    from cityroute.render.plots.specs import PlotSpec
    from cityroute.tables.points import Points

log = logging.getLogger(__name__)

# A free walk to the road is warned of if it is this long, and this share of the shortest limit.
_NOTICEABLE_M, _NOTICEABLE_SHARE = 30.0, 0.2

ManyPoints = Iterable[Any] | PathLike[str] | str
"""A list of points, a (Geo)DataFrame or a file."""


@dataclass(frozen=True, eq=False)
class Reach(Shown):
    """The land within some minutes of a place, as `Router.reach` finds it."""

    areas: "GeoDataFrame"
    """For each of the `minutes`, the turn-aware area and then the turn-blind one."""
    points: Floats
    """Rows of (lat, lon). A place counts the time of the one that is nearest to it."""
    outward: bool
    """Whether trips begin at the points."""
    _city: CityGraph = field(repr=False)
    _links: Callable[[], Any] = field(repr=False)
    _times: Callable[[], Floats] = field(repr=False)
    _depart: datetime | None = field(repr=False)

    @property
    def point(self) -> Point:
        """The first of the points."""
        return float(self.points[0, 0]), float(self.points[0, 1])

    @cached_property
    def links(self) -> "GeoDataFrame":
        """A GeoDataFrame of every link, with the turn-aware `time_s` of its middle, however long,
        and the `point_id` of the nearest point. Both are missing where there is no route.
        """
        return self._links()

    @localized
    def to_map(self, *, tiles: str | None = None) -> "folium.Map":
        """The areas on an offline map.

        Args:
            tiles: The URL template of an optional base layer.
        """
        from cityroute.render.maps.page import map_title
        from cityroute.render.maps.reach import reach_map

        network = self._city.network
        title = map_title(self._city.name, network, self._depart)
        return reach_map(
            network,
            self.areas,
            self.points,
            self._times(),
            outward=self.outward,
            title=title,
            tiles=tiles,
        )

    @property
    def _language(self) -> str:
        return self._city.language

    def _plot_spec(self) -> "PlotSpec":
        from cityroute.render.plots.specs import reach_plot

        return reach_plot(self._city.network, self.areas, self.points)

    def _facts(self) -> Facts:
        areas = self.areas.pivot(index="minutes", columns="routing", values="area_km2")
        rows = areas[["turn-aware", "turn-blind"]].itertuples()
        return [
            [tr("Within"), tr("Turn-aware"), tr("Turn-blind")],
            *(
                [
                    tr("{min} min", min=f"{limit:g}"),
                    *(tr("{km2} km²", km2=f"{km2:,.2f}") for km2 in both),
                ]
                for limit, *both in rows
            ),
        ]


def are_many(value: Any) -> bool:
    """Whether a value is a collection of points or a file of them, rather than one point."""
    if isinstance(value, str | bytes | shapely.Geometry):
        return False
    if isinstance(value, PathLike) or hasattr(value, "columns") or hasattr(value, "chunks"):
        return True
    if not isinstance(value, Sized):
        return hasattr(value, "__next__")
    return not len(value) or not all(map(_is_number, value))  # type: ignore[call-overload]


def with_whole_walk(model: Model, door_to_door: bool) -> Model:
    """The model or, for `door_to_door`, one that charges all of each walk to and from the road."""
    if not door_to_door:
        return model
    profile = model.scenario.profile.replace(walk_to_road={"share": 1})
    return model.under(replace(model.scenario, profile=profile))


def find_reach(
    model: Model,
    around: "Point | Points",
    limits: list[float],
    outward: bool,
    departure: Departure,
    max_snap_m: float,
    door_to_door: bool = False,
) -> Reach:
    """The isochrones around one point or several, for trips from them (`outward`) or to them.

    Of several points, those with no road are left out with a warning.
    """
    from cityroute.studies.access import reach

    model = with_whole_walk(model, door_to_door)
    weighted, role = model.at(departure.conditions), "orig" if outward else "dest"
    if isinstance(around, tuple):
        points, ids = np.array([around]), np.zeros(1, np.int64)
        centres = reach.snap_centre(weighted, around, role, max_snap_m)
    else:
        from cityroute.studies.access.snap_faults import usable_points

        around = usable_points(weighted, around, role, max_snap_m, "points")
        points, ids = around.coordinates, around.ids
        centres = reach.snap_centres(weighted, points, role, max_snap_m)
    pace = reach.off_road_pace(model)
    free_m = (1 - weighted.endpoint_costs.walk_share) * float(centres["snap_m"].max())
    if free_m > _NOTICEABLE_M and free_m * pace > _NOTICEABLE_SHARE * 60 * limits[0]:
        log.warning(
            "A point lies %.0f m from its road, and that walk takes no time: add %s to count it.",
            centres["snap_m"].max(),
            option("door_to_door", True),
        )
    areas = reach.reach_areas(
        weighted,
        centres,
        limits,
        outward=outward,
        start_ms=departure.start_ms,
        off_road_s_per_m=pace,
    )
    links = partial(reach.link_times, model, departure, centres, ids, outward=outward)
    times = partial(_sampled_times, model, departure, centres, 60 * limits[-1], outward)
    return Reach(areas, points, outward, model.city, links, times, departure.moment)


def _sampled_times(
    model: Model, departure: Departure, centres: Any, limit_s: float, outward: bool
) -> Floats:
    """`sampled_times` from a model, which unlike a weighted graph can be pickled with a `Reach`."""
    from cityroute.studies.access.reach import sampled_times

    weighted = model.at(departure.conditions)
    return sampled_times(weighted, centres, limit_s, outward=outward, start_ms=departure.start_ms)


def _is_number(value: Any) -> bool:
    """Whether an item is meant as one coordinate of a pair, and not as a point of a list.

    Anything that could not be a point counts, so that a faulty pair is refused as a pair.
    """
    if isinstance(value, str):
        return value.strip().lstrip("+-").replace(".", "", 1).isdigit()
    return isinstance(value, Real) or not isinstance(value, Sized | shapely.Geometry)
