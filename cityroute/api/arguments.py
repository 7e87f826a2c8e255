"""Checking and converting the points, times and limits that callers give, as values or as text."""

import logging
import re
from collections.abc import Callable, Iterable, Sequence
from datetime import MAXYEAR, MINYEAR, datetime
from numbers import Real
from typing import Any

import numpy as np
import shapely

from cityroute.api.node_ids import is_node_id
from cityroute.base.arrays import Floats
from cityroute.base.compass import COMPASS_DEGREES
from cityroute.base.coordinates import checked_point, checked_points, parse_point
from cityroute.base.datetimes import parse_moment
from cityroute.base.datum import checked_datum, to_wgs84
from cityroute.base.errors import InputError
from cityroute.base.geodesy import Point
from cityroute.base.options import option
from cityroute.base.timezones import checked_zone, on_clock
from cityroute.network.snap_constraints import with_constraints

log = logging.getLogger(__name__)

MAX_SNAP_M = 500.0
MOST_MINUTES = 600  # Far beyond any city.
MOST_LIMITS = 12  # More bands cannot be told apart on a map.

PointLike = Sequence[float] | shapely.Point | str | int
"""(lat, lon), a Shapely point whose x is the longitude, text such as "39.38,117.04", or a node."""

TimeLike = datetime | str
"""The city's local time, as a datetime or as text such as "2026-03-02 08:30"."""


def read_point(
    value: Any, what: str, datum: str = "wgs84", geocode: Callable[[str], Point] | None = None
) -> Point:
    """One point as (lat, lon) in WGS-84. `what` names it in errors.

    Text that is not coordinates is taken for an address, and a whole number for a node's id, if
    there is a `geocode` function.
    """
    if geocode and is_node_id(value):
        return geocode(f"node {value}")
    if isinstance(value, str):
        text, value = value, parse_point(value)
        if value is None and geocode:
            return geocode(text)
        if value is None:
            raise InputError(
                f"{what} is {text!r:.60}: give lat,lon. Addresses serve only single trips."
            )
    elif isinstance(value, shapely.Geometry):
        if not isinstance(value, shapely.Point) or value.is_empty:
            raise InputError(f"{what} is {value.wkt:.40}: give a point, such as a centroid.")
        if abs(value.y) > 90 or abs(value.x) > 180:
            raise InputError(
                f"{what} is {value.wkt:.60}: give degrees, with the longitude as x, "
                "as to_crs(4326) does."
            )
        value = value.y, value.x
    point = checked_point(value, what)
    return point if datum == "wgs84" else to_wgs84(*point, datum)


def read_points(values: Any, what: str, datum: str = "wgs84", crs: Any = None) -> Floats:
    """Rows of (lat, lon) in WGS-84, from any collection of points or from a (Geo)DataFrame."""
    if is_table(values):
        from cityroute.tables.points import frame_coordinates

        points = frame_coordinates(values, what, crs)
    elif crs is not None:
        raise InputError(f"With a crs, {what} must be a DataFrame with the columns x and y.")
    elif isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{what} must be a list of points, not {values!r:.60}.")
    elif getattr(values, "ndim", None) == 2:
        points = checked_points(values, what)
    else:
        points = checked_points(
            [
                read_point(one, f"{what}[{i}]") if isinstance(one, str | shapely.Geometry) else one
                for i, one in enumerate(values)
            ],
            what,
        )
    return np.column_stack(to_wgs84(points[:, 0], points[:, 1], datum))


def warn_if_datum_is_idle(datum: str, points: Floats) -> None:
    """Warn of a Chinese datum that moves none of some (lat, lon) rows, as they are not in China."""
    if datum == "wgs84" or checked_datum(datum) == "wgs84" or not len(points):
        return
    if np.array_equal(np.column_stack(to_wgs84(points[:, 0], points[:, 1], datum)), points):
        log.warning("%s has no effect: the points are outside China.", option("datum", datum))


def listed_points(points: Any) -> list[Any]:
    """`via` as a list: none, one point as text or a shape, or any collection of points."""
    if points is None or isinstance(points, str | shapely.Geometry):
        return [] if points is None else [points]
    if is_table(points):
        return list(read_points(points, "via"))
    return list(points) if isinstance(points, Iterable) else [points]


def is_table(frame: Any) -> bool:
    """Whether points come as shapes with a CRS, or under headers that name their coordinates."""
    if hasattr(frame, "to_crs"):
        return True
    if not (hasattr(frame, "iloc") and hasattr(frame, "columns")):
        return False
    from cityroute.tables.columns import Matcher
    from cityroute.tables.layouts import POINT_COLUMNS

    return Matcher(POINT_COLUMNS).is_complete([str(header) for header in frame.columns])


def read_moment(value: Any, what: str, timezone: Any = None) -> datetime | None:
    """A datetime or its text as the city's local time. `what` names it in errors.

    Given the city's `timezone`, a time in any other zone is converted.
    """
    if value is None:
        return None
    moment = parse_moment(value) if isinstance(value, str) else value
    if timezone and isinstance(moment, datetime):
        moment = on_clock(moment, checked_zone(timezone))
    # pandas' NaT is a datetime that does not equal itself.
    if not isinstance(moment, datetime) or moment != moment or moment.tzname() == "UTC":
        raise InputError(
            f"{what} is {value!r:.60}: give a datetime, or text, in the city's local time."
        )
    if not MINYEAR < moment.year < MAXYEAR:
        raise InputError(f"{what} is in the year {moment.year}: give one from 2 to {MAXYEAR - 1}.")
    return moment


def with_directions(points: Floats, heading: Any = None, kerb: Any = False) -> Floats:
    """Rows of (lat, lon) with the snap constraints for a heading and for the kerb's side.

    `heading` is None, one for all the points, or one or NaN for each. Each is in degrees, or a
    compass point.
    """
    if not isinstance(kerb, bool | np.bool_):
        raise InputError(f"kerb is {kerb!r:.60}: give True or False.")
    if heading is None and not kerb:
        return points
    try:
        degrees = np.broadcast_to(np.asarray(_in_degrees(heading), np.float64), len(points))
    except (TypeError, ValueError):
        degrees = np.array([np.inf])
    if (np.abs(degrees - 180) > 180).any() or isinstance(heading, bool):
        each = f", or one for each of the {len(points):,} origins" if len(points) > 1 else ""
        raise InputError(
            f"The heading is {heading!r:.60}: give degrees clockwise from north, 0 to 360, "
            f"or a compass point such as NE{each}."
        )
    return with_constraints(points, heading=degrees, kerb=int(kerb))


def _in_degrees(heading: Any) -> Any:
    """One heading or several, with each compass point replaced by its degrees."""
    if isinstance(heading, str):
        word = heading.strip().lower().removesuffix("°")
        return COMPASS_DEGREES.get(re.sub(r"[ -]", "", word), word)
    if np.ndim(heading) == 1 and np.asarray(heading).dtype.kind in "OUT":
        return [_in_degrees(one) for one in heading]
    return heading


def trip_with_directions(points: Floats, heading: Any, kerb: Any) -> Floats:
    """A trip's points with snap constraints: a heading for the first, the kerb for the rest."""
    if heading is None and kerb is False:
        return points
    points = with_constraints(points)
    return np.vstack([with_directions(points[:1], heading), with_directions(points[1:], kerb=kerb)])


def checked_minutes(minutes: Any) -> list[float]:
    """One limit or several, as distinct numbers in ascending order."""
    given = list(minutes) if isinstance(minutes, Iterable) else [minutes]
    usable = all(isinstance(limit, Real) for limit in given)
    usable = usable and all(0 < limit <= MOST_MINUTES for limit in given)
    if not usable or not 0 < len(given) <= MOST_LIMITS:
        raise InputError(
            f"The minutes are {minutes!r:.60}: give up to {MOST_LIMITS} numbers, "
            f"each above 0 and at most {MOST_MINUTES}, such as 5,10,15."
        )
    return sorted(set(map(float, given)))


def checked_snap_limit(max_snap_m: Any) -> float:
    """`max_snap_m` as a float, or an error if it is not a number from 0 up."""
    try:
        if max_snap_m >= 0:
            return float(max_snap_m)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"The snap limit is {max_snap_m!r:.60}: give a number of metres from 0 up.")
