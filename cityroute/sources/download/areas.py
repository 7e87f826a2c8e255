"""Decide how much of a place to download, and get it from the store or from Overpass."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely.geometry.base import BaseGeometry

from cityroute.base.errors import DownloadError, InputError, NoRouteError
from cityroute.base.geodesy import METRES_PER_DEGREE, Bounds, Point, bounds_of, distance_m
from cityroute.base.options import option
from cityroute.sources.download.place import Place, area_km2, covers, lon_scale, widened
from cityroute.sources.download.store import Download, ReplyCache, stored_bounds

SMALL_PLACE_KM2 = 1_000  # A place up to this size, such as Berlin, is always downloaded whole.
LARGEST_DOWNLOAD_KM2 = 100_000  # Chongqing is smaller. Beyond this, Overpass is the wrong tool.
# How far outside a place a point may lie. Roads are fetched to 500 m outside, and it snaps to them.
OUTSIDE_M = 2_000
EDGE_M = 1_000  # A route this near the edge of its box may have missed a better road beyond it.

# In a larger place, one trip downloads only its bounding box with a margin.
MIN_MARGIN_M = 5_000  # Room for a short trip to reach a ring road or the next bridge.
MARGIN_SHARE = 0.5  # Of a longer trip's span: few best routes stray further to one side.
REUSE_SHARE = 0.4  # A stored box that leaves this share of the margin is tried first.
WIDENINGS = (1, 3, 9)  # The margin's factor at each attempt. Large steps fetch little twice.
WHOLE_PLACE_SHARE = 0.7  # If a box covers this share of its place, the whole place is fetched.

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Area:
    """A stored OSM file with all or part of a place. `left_out` is the part that it lacks."""

    path: Path
    left_out: BaseGeometry | None = field(default=None, repr=False)

    def near_edge(self, lats: ArrayLike, lons: ArrayLike) -> bool:
        """Whether a line through these points runs near a part of the place that was left out."""
        lats, lons = np.atleast_1d(lats), np.atleast_1d(lons)
        if self.left_out is None or not lats.size:
            return False
        metres = METRES_PER_DEGREE * np.array([lon_scale(float(lats[0])), 1])
        points = np.column_stack([lons, lats]) * metres
        line = shapely.linestrings(points) if len(points) > 1 else shapely.points(points[0])
        left_out = shapely.transform(self.left_out, lambda corners: corners * metres)
        return bool(shapely.dwithin(line, left_out, EDGE_M))


class _NoRoadsError(DownloadError):
    """Overpass gave a complete answer that holds no roads."""


def fetch_place(place: Place, *, refresh: bool = False, paths: bool = False) -> Path:
    """Return the OSM file of a whole place, which is downloaded unless it is stored.

    `paths` says that footways and cycleways are needed, so a stored file that lacks them is
    replaced.
    """
    return _stored_or_downloaded(place, None, refresh, paths)


def is_fetched_whole(place: Place) -> bool:
    """Return whether even a single trip uses all of a place: it is small, or is stored whole."""
    return place.area_km2 <= SMALL_PLACE_KM2 or None in stored_bounds(place)


def trip_areas(
    place: Place, points: Sequence[Point], *, refresh: bool = False, paths: bool = False
) -> Iterator[Area]:
    """Yield ever wider areas for one trip. Each is downloaded only when it is asked for."""
    for point in points:
        _check_inside(place, point)
    reason = "there are no roads near the trip"
    choices = list(_choose_bounds(place, points))
    for step, bounds in enumerate(choices):
        if step:
            log.info("Widening the area, as %s", reason)
        elif bounds is not None:
            log.info(
                "%s is large, so this trip uses only the %s km² around it (%s fetches it all)",
                place.short_name,
                f"{area_km2(_clipped_outline(place, bounds)):,.0f}",
                whole_place_option(),
            )
        try:
            path = _stored_or_downloaded(place, bounds, refresh, paths)
        except _NoRoadsError:
            if step == len(choices) - 1:
                raise
            continue
        yield Area(path, None if bounds is None else place.outline - shapely.box(*bounds))
        reason = "a better route may lie outside it"


def whole_place_option() -> str:
    """Name, for a message, the option that fetches all of a large place."""
    return option("whole_place", python="Router.from_place")


def _choose_bounds(place: Place, points: Sequence[Point]) -> Iterator[Bounds | None]:
    """Yield the boxes to try for a trip, from the smallest. None stands for the whole place."""
    if is_fetched_whole(place):
        yield None
        return
    boxes = sorted(filter(None, stored_bounds(place)), key=lambda box: shapely.box(*box).area)
    trip = bounds_of(points)
    west, south, east, north = np.array(trip)
    margin_m = max(MIN_MARGIN_M, MARGIN_SHARE * float(distance_m(south, west, north, east)))
    last = None
    for factor in WIDENINGS:
        wanted = widened(trip, margin_m * factor)
        enough = wanted if last else widened(trip, margin_m * REUSE_SHARE)
        if last and covers(last, wanted):
            continue
        last = next((box for box in boxes if covers(box, enough)), wanted)
        if _clipped_outline(place, last).area >= WHOLE_PLACE_SHARE * place.outline.area:
            yield None
            return
        yield last


def _check_inside(place: Place, point: Point) -> None:
    """Refuse a point that lies well outside the place, before anything is downloaded for it."""
    lat, lon = point
    if not np.isfinite(point).all():
        raise InputError(f"{lat},{lon} is not a point: give its latitude and longitude.")
    away_m = place.distance_m(point)
    if abs(lat) <= 90 and away_m <= OUTSIDE_M:
        return
    if abs(lon) <= 90 and place.distance_m((lon, lat)) <= OUTSIDE_M:
        cure = f"latitude comes first, so swap them to {lon},{lat}"
    else:
        cure = "check the point, or name a place that holds the whole trip"
    raise NoRouteError(f"{lat},{lon} is {away_m / 1000:,.0f} km outside {place.name}: {cure}.")


def _clipped_outline(place: Place, bounds: Bounds | None) -> BaseGeometry:
    return place.outline if bounds is None else place.outline & shapely.box(*bounds)


def _stored_or_downloaded(place: Place, bounds: Bounds | None, refresh: bool, paths: bool) -> Path:
    """Return the OSM file of a place within `bounds`, from the store if it will do."""
    complete = Download(place, bounds)
    stored = complete, replace(complete, has_restrictions=False)
    if paths and any(not each.has_all_highways() and each.is_stored() for each in stored):
        log.info("The stored download lacks most footways and cycleways, so it is fetched again.")
        refresh = True
    if not refresh and complete.is_stored():
        if not complete.has_all_highways():
            log.info(
                "This download was stored by an earlier release, so it lacks any car trains and "
                "most footways: %s brings them.",
                option("refresh", True),
            )
        return complete.path
    shape = _clipped_outline(place, bounds)
    if (size_km2 := area_km2(shape)) > LARGEST_DOWNLOAD_KM2:
        raise InputError(
            f"{size_km2:,.0f} km² of {place.short_name} is more than the "
            f"{LARGEST_DOWNLOAD_KM2:,} km² that can be downloaded: "
            "name a smaller place, or use an OSM file of the region."
        )
    try:
        return _download(complete, shape, refresh)
    except KeyboardInterrupt:
        log.info("Stopped. Whatever has arrived is kept: run the same command to carry on.")
        raise


def _download(complete: Download, shape: BaseGeometry, refresh: bool) -> Path:
    """Download the roads within `shape`, then their turn restrictions, and return the file.

    The roads are stored first, so that they can be routed on, with a warning, if the restrictions
    never arrive.
    """
    from cityroute.sources.download.overpass import Overpass

    place, roads = complete.place, replace(complete, has_restrictions=False)
    replies = ReplyCache(complete, refresh=refresh)
    overpass = Overpass(shape, replies)
    if refresh or not roads.is_stored():
        size = f"{area_km2(shape):,.0f} km²"
        log.info("Downloading the roads of %s (%s) through OSMnx", place.short_name, size)
        if not overpass.download_roads(roads.path):
            replies.discard()  # Another server may cover the place.
            raise _NoRoadsError(
                f"Overpass found no roads in {place.name}: "
                "check that this is the place you meant, and that the server covers it."
            )
        roads.record(all_highways=True)

    log.info("Downloading turn restrictions and ferries")
    try:
        overpass.add_restrictions(roads.path, complete.path)
    except DownloadError as error:
        if not complete.is_stored():
            log.warning(
                "TURN RESTRICTIONS ARE MISSING, and ferries too, so routes may make illegal "
                "turns. The next run asks for them again. %s",
                error,
            )
            return roads.path
        log.warning(
            "NOT REFRESHED: turn restrictions did not arrive, so the earlier download is used. %s",
            error,
        )
    else:
        complete.record(all_highways=roads.has_all_highways())
        replies.discard()
    roads.discard()
    return complete.path
