"""Converting coordinates to WGS-84 degrees, from projections and from Chinese map datums.

A coordinate reference system (CRS), such as metres in a UTM zone, is converted by pyproj. A datum
here is one of `DATUMS`: WGS-84 itself, or the deliberately offset GCJ-02 (Amap, Tencent) or BD-09
(Baidu). Only the forward formulas of those offsets are known. Each is small and smooth, so
fixed-point iteration inverts it to rounding error.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import Any, overload

import numpy as np

from cityroute.base.arrays import Floats
from cityroute.base.errors import InputError

DATUMS = ("wgs84", "gcj02", "bd09")

# The box in which converters customarily apply the offset, in degrees.
_SOUTH, _NORTH, _WEST, _EAST = 0.8293, 55.8271, 72.004, 137.8347
_KRASOVSKY_RADIUS_M = 6_378_245.0
_KRASOVSKY_ECCENTRICITY_SQUARED = 0.006693421622965943
_ITERATIONS = 8  # Each cuts the error at least 25-fold, from a kilometre to under a micrometre.


def checked_datum(name: str) -> str:
    """Return one of `DATUMS`, from any usual spelling such as "GCJ-02"."""
    datum = "".join(filter(str.isalnum, name.lower()))
    if datum not in DATUMS:
        raise InputError(f"There is no datum {name!r}: choose wgs84, gcj02 or bd09.")
    return datum


@overload
def to_wgs84(lat: float, lon: float, datum: str) -> tuple[float, float]: ...
@overload
def to_wgs84(lat: Floats, lon: Floats, datum: str) -> tuple[Floats, Floats]: ...
def to_wgs84(lat: Any, lon: Any, datum: str) -> tuple[Any, Any]:
    """Convert latitudes and longitudes, as numbers or arrays, from `datum` to WGS-84.

    NaN, and points outside the bounding box of China, are returned unchanged.
    """
    datum = checked_datum(datum)
    if datum == "wgs84":
        return lat, lon
    points = np.array([lat, lon], np.float64).reshape(2, -1)
    lats, lons = points
    inside = (lats >= _SOUTH) & (lats <= _NORTH) & (lons >= _WEST) & (lons <= _EAST)
    gcj02 = _invert(_gcj02_to_bd09, points[:, inside]) if datum == "bd09" else points[:, inside]
    points[:, inside] = _invert(_wgs84_to_gcj02, gcj02)
    if np.ndim(lat) == 0:
        return float(lats[0]), float(lons[0])
    return lats.reshape(np.shape(lat)), lons.reshape(np.shape(lat))


def checked_crs(name: Any) -> Any:
    """Return a pyproj CRS from anything that names one, such as 32650 or "EPSG:32650".

    None is returned as it is. A CRS that cannot be converted to WGS-84 is refused.
    """
    if name is None:
        return None
    import pyproj

    with suppress(RuntimeError, TypeError, ValueError):
        crs = pyproj.CRS.from_user_input(name)
        if (crs.is_projected or crs.is_geographic) and _transformer(crs):
            return crs
    raise InputError(
        f"{name!s:.60} is no coordinate system tied to the Earth: give one such as EPSG:32650."
    )


def to_degrees(x: Floats, y: Floats, crs: Any, datum: str) -> tuple[Floats, Floats]:
    """Convert x and y in `crs` and `datum` to WGS-84 (longitudes, latitudes), in that order.

    With no `crs`, x and y are already degrees. A point that is off the Earth becomes NaN.
    """
    if crs is not None:
        x, y = np.array(_transformer(crs).transform(x.tolist(), y.tolist()))
    out_of_range = (np.abs(x) > 180) | (np.abs(y) > 90)
    return to_wgs84(np.where(out_of_range, np.nan, y), np.where(out_of_range, np.nan, x), datum)[
        ::-1
    ]


@lru_cache(maxsize=8)
def _transformer(crs: Any) -> Any:
    import pyproj

    return pyproj.Transformer.from_crs(crs, 4326, always_xy=True)


def _invert(forward: Callable[[Floats, Floats], Floats], shifted: Floats) -> Floats:
    """Return the 2×n array of lat, lon that the offset `forward` moves to `shifted`."""
    guess = shifted.copy()
    for _ in range(_ITERATIONS):
        guess += shifted - forward(guess[0], guess[1])
    return guess


def _sine_series(degrees: Floats, *terms: tuple[float, float]) -> Any:
    """Return 2/3 of a sum of sine waves, each given as (amplitude, period in degrees)."""
    return (
        sum(amplitude * np.sin(2 * np.pi * degrees / period) for amplitude, period in terms) * 2 / 3
    )


def _wgs84_to_gcj02(lat: Floats, lon: Floats) -> Floats:
    """Apply the GCJ-02 offset. Returns the latitudes and the longitudes, stacked."""
    x, y = lon - 105, lat - 35
    shared = 0.1 * x * y + _sine_series(x, (20, 1 / 3), (20, 1))
    root = np.sqrt(np.abs(x))
    north_m = -100 + 2 * x + 3 * y + 0.2 * y * y + 0.2 * root + shared
    north_m += _sine_series(y, (20, 2), (40, 6), (160, 24), (320, 60))
    east_m = 300 + x + 2 * y + 0.1 * x * x + 0.1 * root + shared
    east_m += _sine_series(x, (20, 2), (40, 6), (150, 24), (300, 60))
    # Metres to degrees, by the radii of the meridian and the parallel on the Krasovsky ellipsoid.
    w_squared = 1 - _KRASOVSKY_ECCENTRICITY_SQUARED * np.sin(np.radians(lat)) ** 2
    meridian_m = _KRASOVSKY_RADIUS_M * (1 - _KRASOVSKY_ECCENTRICITY_SQUARED) / w_squared**1.5
    parallel_m = _KRASOVSKY_RADIUS_M * np.cos(np.radians(lat)) / np.sqrt(w_squared)
    return np.array([lat + np.degrees(north_m / meridian_m), lon + np.degrees(east_m / parallel_m)])


def _gcj02_to_bd09(lat: Floats, lon: Floats) -> Floats:
    """Apply Baidu's further offset. Returns the latitudes and the longitudes, stacked."""
    radius = np.hypot(lon, lat) + 2e-5 * np.sin(np.radians(3000 * lat))
    angle = np.arctan2(lat, lon) + 3e-6 * np.cos(np.radians(3000 * lon))
    return np.array([radius * np.sin(angle) + 0.006, radius * np.cos(angle) + 0.0065])
