"""Coordinates in any reference system, such as metres in a UTM zone, as degrees of WGS-84."""

from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from cityroute.base.arrays import Floats
from cityroute.base.datum import to_wgs84
from cityroute.base.errors import InputError


def checked_crs(name: Any) -> Any:
    """A pyproj CRS from anything that names one, such as 32650 or "EPSG:32650". None stays."""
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
    """The WGS-84 longitudes and latitudes of eastings and northings, or NaN if off the Earth."""
    if crs is not None:
        x, y = np.array(_transformer(crs).transform(x.tolist(), y.tolist()))
    off = (np.abs(x) > 180) | (np.abs(y) > 90)
    return to_wgs84(np.where(off, np.nan, y), np.where(off, np.nan, x), datum)[::-1]


@lru_cache(maxsize=8)
def _transformer(crs: Any) -> Any:
    import pyproj

    return pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
