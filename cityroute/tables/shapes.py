"""Points, lines and polygons in cells, and coordinates in any reference system."""

import json
import logging
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from cityroute.base.arrays import Array, Floats
from cityroute.base.geodesy import distance_m
from cityroute.base.projections import checked_crs, to_degrees
from cityroute.tables.cells import joined, matching, trimmed_text
from cityroute.tables.columns import Column, Kind
from cityroute.tables.conventions import Conventions

_NEAR_M = 200_000  # From the middle of a network, to count as on it.
_WKT = r"(?i)^(multi)?(point|linestring|polygon)"
_WKB = r"(?i)^(01(0[1-6]|e[9a-e])|00)[0-9a-f]{38,}$"
_LIST = r"^[\[( ]*[-+]?[0-9]"
# From [[x, y], [x, y]], (x, y) or x,y;x,y to what WKT puts in brackets.
_LIST_TO_WKT = (
    (r"^(-?[0-9]+),([0-9]+)[; ]+(-?[0-9]+),([0-9]+)$", r"\1.\2 \3.\4"),
    (r"[\])] ?, ?[\[(]|\|", ";"),
    (r"^[\[( ]+|[\]); ]+$", ""),
    (r"[,，]", " "),
    (";", ","),
)


def read_shapes(cells: pd.Series, column: Column, conventions: Conventions) -> Array:
    """Read a column of shapes into WGS-84, with None for a cell that holds none of that kind."""
    if column.kind is Kind.POINT and conventions.zones is not None:
        return np.array([*map(conventions.zones.get, trimmed_text(cells).to_pylist())], object)
    shapes = parse_shapes(cells)
    if column.kind is Kind.POINT:
        shapes = shapely.point_on_surface(shapes)
    elif column.kind is Kind.LINE:
        shapes[(shapely.get_num_coordinates(shapes) < 2) | (shapely.get_dimensions(shapes) > 1)] = (
            None
        )
    xy, owner = shapely.get_coordinates(shapes, return_index=True)
    crs = checked_crs(getattr(cells.array, "crs", None)) or conventions.crs
    if (
        crs is None
        and cells.dtype.name != "geometry"
        and conventions.once(_is_swapped, column.role)
    ):
        conventions.say(f"column {cells.name!r} has the latitude first", logging.INFO)
        xy = xy[:, ::-1]
    degrees = np.column_stack(to_degrees(xy[:, 0], xy[:, 1], crs, conventions.datum))
    shapely.set_coordinates(shapes, np.nan_to_num(degrees))
    shapes[owner[np.isnan(degrees[:, 0])]] = None
    return shapes


def parse_shapes(cells: pd.Series) -> Array:
    """The shapes as written: Shapely's own, WKT, WKB, GeoJSON, or a list of pairs of numbers."""
    if cells.dtype.name == "geometry":
        shapes = np.array(cells, object)
    else:
        shapes = np.full(len(cells), None, object)
        text = pc.replace_substring_regex(trimmed_text(cells), r"^SRID=\d+;|[\t-\r\xa0] *", " ")
        text = pc.utf8_ltrim(text, " ")
        readers = {_LIST: _from_lists, _WKT: _from_wkt, _WKB: _from_wkb, "^{": _from_geojson}
        for pattern, read in readers.items():
            if (chosen := matching(text, pattern)).any():
                with np.errstate(all="ignore"):
                    shapes[chosen] = read(text.filter(chosen))
    xy, owner = shapely.get_coordinates(shapes, return_index=True)
    shapes[owner[~np.isfinite(xy).all(axis=1)]] = None
    shapes[shapely.is_empty(shapes)] = None
    return np.asarray(shapely.force_2d(shapes))


def _is_swapped(conventions: Conventions, role: str) -> bool:
    """Whether pairs make sense only as lat, lon: by their size, or by where the network lies."""
    xy = shapely.get_coordinates(parse_shapes(conventions.cells(conventions.glance, role)))
    centre = conventions.reading.get("centre")
    x, y = np.median(xy[xy.any(axis=1)], axis=0) if xy.any() else (0.0, 0.0)
    if max(abs(x), abs(y)) > 90 or centre is None:
        return bool(abs(x) <= 90 < abs(y) <= 180)
    swapped_m, as_written_m = distance_m(np.array([x, y]), np.array([y, x]), *np.array(centre()))
    return bool(swapped_m < min(as_written_m, _NEAR_M))


def vertices(shapes: Array, *, last: bool) -> Floats:
    """The x, y of each shape's first or last vertex, or NaN."""
    sizes = shapely.get_num_coordinates(shapes)
    index = np.where(sizes, np.cumsum(sizes) - (1 if last else sizes), -1)
    return np.vstack([shapely.get_coordinates(shapes), [np.nan, np.nan]])[index]


def _from_lists(text: pa.Array) -> Any:
    for pattern, replacement in _LIST_TO_WKT:
        text = pc.replace_substring_regex(text, pattern, replacement)
    lines = matching(text, ",")
    return _from_wkt(
        pc.if_else(lines, joined("LINESTRING (", text, ")"), joined("POINT (", text, ")"))
    )


def _from_wkt(text: pa.Array) -> Any:
    return shapely.from_wkt(text.to_numpy(zero_copy_only=False), on_invalid="ignore")


def _from_wkb(text: pa.Array) -> Any:
    return shapely.from_wkb(text.to_numpy(zero_copy_only=False), on_invalid="ignore")


def _from_geojson(text: pa.Array) -> Any:
    shapes = np.full(len(text), None, object)
    for place, cell in enumerate(text.to_pylist()):
        with suppress(Exception):  # Shapely does not check the form, so any error may come.
            shapes[place] = shapely.geometry.shape(json.loads(cell))
    return shapes
