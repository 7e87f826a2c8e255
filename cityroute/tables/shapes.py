"""Parsing points, lines and polygons from cells, and converting them to WGS-84."""

import logging

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from cityroute.base.arrays import Array, Floats
from cityroute.base.datum import checked_crs, to_degrees
from cityroute.base.geodesy import distance_m
from cityroute.tables.cells import joined, matching, trimmed_text
from cityroute.tables.columns import Column, Kind
from cityroute.tables.conventions import Conventions

_NEAR_M = 200_000  # From the middle of a network, to count as on it.
_WKT = r"(?i)^(multi)?(point|linestring|polygon)"
_WKB = r"(?i)^(01(0[1-6]|e[9a-e])|00)[0-9a-f]{38,}$"
# GEOS reads brackets by recursion, so none deeper than a feature's may reach it.
_GEOJSON = "^{" + r"(?:[^][{}]|[[{]" * 6 + "[^][{}]*" + "[]}])*" * 6 + "}$"
_LIST = r"^[\[( ]*[-+]?[0-9]+[.,，; ]"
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
    if column.kind is Kind.POINT and conventions.zones and conventions.zone_ids:
        return conventions.zones.locate(conventions.zone_ids, cells)
    shapes = parse_shapes(cells)
    if column.kind is Kind.POINT:
        shapes = shapely.point_on_surface(shapes)
    elif column.kind is Kind.LINE:
        is_line = (shapely.get_num_coordinates(shapes) > 1) & (shapely.get_dimensions(shapes) < 2)
        shapes[~is_line] = None
    xy, owner = shapely.get_coordinates(shapes, return_index=True)
    crs = checked_crs(getattr(cells.array, "crs", None)) or conventions.crs
    as_text = crs is None and cells.dtype.name != "geometry"
    if as_text and conventions.once(_is_latitude_first, column.role):
        conventions.say(f"column {cells.name!r} has the latitude first", logging.INFO)
        xy = xy[:, ::-1]
    degrees = np.column_stack(to_degrees(xy[:, 0], xy[:, 1], crs, conventions.datum))
    shapely.set_coordinates(shapes, np.nan_to_num(degrees))
    shapes[owner[np.isnan(degrees[:, 0])]] = None
    return shapes


def parse_shapes(cells: pd.Series) -> Array:
    """Parse Shapely objects, WKT, WKB, GeoJSON or lists of pairs, with no change of coordinates."""
    if cells.dtype.name == "geometry":
        shapes = np.array(cells, object)
    else:
        shapes = np.full(len(cells), None, object)
        text = pc.replace_substring_regex(trimmed_text(cells), r"^SRID=\d+;|[\t-\r\xa0] *", " ")
        text = _lists_as_wkt(pc.utf8_ltrim(text, " "))
        readers = {_WKT: shapely.from_wkt, _WKB: shapely.from_wkb, _GEOJSON: shapely.from_geojson}
        for pattern, read in readers.items():
            chosen = matching(text, pattern)
            with np.errstate(all="ignore"):
                shapes[chosen] = read(np.array(text.filter(chosen), object), on_invalid="ignore")
    xy, owner = shapely.get_coordinates(shapes, return_index=True)
    shapes[owner[~np.isfinite(xy).all(axis=1)]] = None
    shapes[shapely.is_empty(shapes)] = None
    return np.asarray(shapely.force_2d(shapes))


def _is_latitude_first(conventions: Conventions, role: str) -> bool:
    """Return whether a column's pairs are on the Earth, or near the network, only as lat, lon."""
    xy = shapely.get_coordinates(parse_shapes(conventions.cells(conventions.head, role)))
    centre = conventions.reading.get("centre")
    x, y = np.median(xy[xy.any(axis=1)], axis=0) if xy.any() else (0.0, 0.0)
    if max(abs(x), abs(y)) > 90 or centre is None:
        return bool(abs(x) <= 90 < abs(y) <= 180)
    swapped_m, as_written_m = distance_m(np.array([x, y]), np.array([y, x]), *np.array(centre()))
    return bool(swapped_m < min(as_written_m, _NEAR_M))


def vertices(shapes: Array, *, last: bool) -> Floats:
    """Return the x, y of each shape's first or last vertex, or NaN for a missing shape."""
    sizes = shapely.get_num_coordinates(shapes)
    index = np.where(sizes, np.cumsum(sizes) - (1 if last else sizes), -1)
    return np.vstack([shapely.get_coordinates(shapes), [np.nan, np.nan]])[index]


def _lists_as_wkt(text: pa.Array) -> pa.Array:
    lists = matching(text, _LIST)
    pairs = text.filter(lists)
    for pattern, replacement in _LIST_TO_WKT:
        pairs = pc.replace_substring_regex(pairs, pattern, replacement)
    kind = pc.if_else(matching(pairs, ","), "LINESTRING (", "POINT (").cast(text.type)
    return pc.replace_with_mask(text, lists, joined(kind, pairs, ")"))
