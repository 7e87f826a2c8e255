"""Reading points with ids, from a table or any vector file."""

import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np
import pandas as pd
import shapely

from cityroute.base.arrays import Array, Floats
from cityroute.base.errors import InputError
from cityroute.base.files import PathLike
from cityroute.tables.accounting import (
    TABLE_OPTIONS,
    distinct_ids,
    filled_text,
    has_word,
    idle_options,
    unused_positions,
)
from cityroute.tables.cells import trimmed_text
from cityroute.tables.columns import ZONE_PREFIX, Column, Kind, checked_names, header_key
from cityroute.tables.conventions import Reading
from cityroute.tables.layouts import (
    HEADING,
    ID_WORDS,
    MOST_WEIGHT,
    POINT_COLUMNS,
    ZONE_COORDINATES,
    ZONE_ID,
)
from cityroute.tables.problems import Problems, require_a_good_row
from cityroute.tables.reader import FRAME_NAME, Chunk, open_table
from cityroute.tables.shapes import read_shapes
from cityroute.tables.zones import NAME_WORDS, ZoneIds, Zones

log = logging.getLogger(__name__)

_ONLY_ID_WORDS = re.compile(
    f"({'|'.join(ID_WORDS.split())})+"
)  # TAZ or zone_no, but not zone_type.
_WEIGHT = Column("weight", Kind.NUMBER, minimum=0, maximum=MOST_WEIGHT)
_CATEGORY = Column("category", Kind.TEXT)


@dataclass(frozen=True)
class Points:
    """Points in the order of their file."""

    ids: Array
    """Text. A point with no id has its position, from "1"."""
    coordinates: Floats
    """n×2: lat, lon in WGS-84, or NaN where there is a problem."""
    problems: Array
    """What is wrong with each point, with its file and row, or ""."""
    weights: Floats
    """1, unless a column was named for them."""
    headings: Floats
    """Degrees clockwise from north. NaN, unless they were asked for and given."""


class PointTable:
    """A table, vector file or (Geo)DataFrame of points. A line or area gives a point within it.

    `weight` is the header of a column of weights, which messages call `weight_role`. `category` is
    that of a column of text, which the chunks of `table` hold under the role "category". `headings`
    asks for headings too. With `own_ids`, a DataFrame's ids keep their type, and its index serves
    if it has no id column.
    """

    def __init__(
        self,
        source: Any,
        reading: Reading,
        *,
        weight: str | None = None,
        weight_role: str = "weight",
        category: str | None = None,
        own_ids: bool = False,
        headings: bool = False,
    ) -> None:
        if not hasattr(source, "columns"):
            source = _index_as_column(source)
        columns: Sequence[Column] = (*POINT_COLUMNS, HEADING) if headings else POINT_COLUMNS
        for column, header in (replace(_WEIGHT, role=weight_role), weight), (_CATEGORY, category):
            if header is not None:
                columns = (*columns, column)
                names = checked_names(reading.get("names")) | {column.role: header}
                reading = reading | Reading(names=names)
        self.table, self._weight_role = open_table(source, columns, **reading), weight_role
        self._own_ids = own_ids and hasattr(source, "iloc")
        if not hasattr(source, "iloc"):  # A file's points would be known only by their row numbers.
            self.table.warn_if_unused("id")
        self.name, self.estimate_rows = self.table.name, self.table.estimate_rows

    def read(self) -> Points:
        """Read all the points, or refuse a table that has no usable one."""
        chunk = self.table.read()
        self._require_rows(chunk)
        Problems().add(chunk).require_a_good_row()
        points = self._points(chunk, 0)
        if repeats := len(points.ids) - len(set(points.ids)):
            log.warning("%s: %d of the points repeat an earlier id.", chunk.table, repeats)
        return points

    def chunks(self, size: int) -> Iterator[Points]:
        """Yield up to `size` points at a time, and warn of the bad rows at the end."""
        return (points for points, _ in self.chunks_with_rows(size))

    def chunks_with_rows(self, size: int, *, warn: bool = True) -> Iterator[tuple[Points, Chunk]]:
        """Yield up to `size` points at a time, with their rows. `warn` of bad rows at the end."""
        require_a_good_row(self.table)
        problems, before = Problems(), 0
        for chunk in self.table.chunks(size):
            self._require_rows(chunk)
            problems.add(chunk)
            yield self._points(chunk, before), chunk
            before += len(chunk)
        if warn:
            problems.warn()

    def _require_rows(self, chunk: Chunk) -> None:
        if not len(chunk):
            raise InputError(f"{self.name} has no points: add some rows.")

    def _points(self, chunk: Chunk, before: int) -> Points:
        coordinates = np.where(chunk.ok[:, None], chunk.points("lat", "lon"), np.nan)
        problems = chunk.problems.copy()
        for index in np.flatnonzero(~chunk.ok).tolist():
            problems[index] = f"{chunk.where(index)}: {problems[index]}"
        if self._own_ids:
            own = self.table.conventions.cells(chunk.frame, "id") if "id" in chunk else None
            ids = (chunk.frame.index if own is None else own).to_numpy()
        else:
            ids = np.arange(before + 1, before + len(chunk) + 1).astype(str).astype(object)
            ids = np.where(chunk.given["id"], chunk["id"], ids) if "id" in chunk else ids
        weights, headings = chunk.get(self._weight_role, 1.0), chunk.get("heading", np.nan)
        return Points(ids, coordinates, problems, weights, headings)


def read_points(source: PathLike | pd.DataFrame, **reading: Unpack[Reading]) -> Points:
    """Read all the points of a file or DataFrame."""
    return PointTable(source, reading).read()


def read_zones(
    source: Any, amounts: Mapping[str, str] | None = None, /, **reading: Unpack[Reading]
) -> Zones:
    """Read the points or polygons that trips refer to by id, given the trips' own `reading`.

    Of its `names`, only the roles that begin with "zone_" apply here. Its `encoding` applies unless
    the zones are in Unicode, since it may be meant for the trips alone. Which column holds the ids
    is decided when the trips are opened. `amounts` has the header for each role of a column of
    numbers to read too, such as homes. A zone that cannot be read is then an error.
    """
    source = _index_as_column(source)
    names = checked_names(reading.get("names"))
    names = {role: header for role, header in names.items() if role.startswith(ZONE_PREFIX)}
    # With no choice by the user, the id has no role yet, so that two likely headers are no error.
    amounts = dict(amounts or {})
    own = reading | Reading(names={ZONE_ID.role: ""} | names | amounts, zones=None)
    own["shared"] = () if amounts else TABLE_OPTIONS  # With amounts, there are no trips.
    numeric = (replace(_WEIGHT, role=role) for role in amounts)
    columns = (ZONE_ID, *ZONE_COORDINATES, *numeric)
    if own.get("encoding"):
        with suppress(InputError):
            trial = open_table(source, columns, **own | Reading(encoding=None, quiet=True))
            if trial.conventions.source.text_encoding == "unicode":
                own["encoding"] = None
    table = open_table(source, columns, **own, list_unused=False)
    chunk = table.read()
    if not len(chunk):
        raise InputError(f"{table.name} has no zones: add some rows.")
    if amounts:
        chunk.require_ok()
    problems = Problems().add(chunk)
    problems.require_a_good_row()
    problems.warn()
    lon_lat = chunk.points("zone_lon", "zone_lat")
    points = np.asarray(shapely.points(np.nan_to_num(lon_lat)))
    points[~chunk.ok] = None
    shapes, names_in = points, unused_positions(table.conventions)
    if (role := f"{ZONE_PREFIX}geometry") in chunk:
        cells = table.conventions.cells(chunk.frame, role)
        shapes = read_shapes(cells, Column(role, Kind.SHAPE), table.conventions)
        shapes[~chunk.ok] = None
    names_in = [position for position in names_in if has_word(table.headers[position], NAME_WORDS)]
    labels = trimmed_text(chunk.frame.iloc[:, names_in[0]]).to_pylist() if names_in else ""
    if is_chosen := ZONE_ID.role in names:
        positions = [table.conventions.assigned[ZONE_ID.role][1]] if names[ZONE_ID.role] else []
    else:
        positions = [p for p in unused_positions(table.conventions) if _may_hold_ids(chunk, p)]
    ids = [ZoneIds(table.headers[p], chunk.frame.iloc[:, p]) for p in positions]
    name = "The table of zones" if table.name == FRAME_NAME else table.name
    used = frozenset(key for key in TABLE_OPTIONS if own.get(key))
    return Zones(
        name,
        points,
        shapes,
        np.full(len(chunk), labels, object),
        {role: chunk[role] for role in amounts},
        ids,
        is_chosen,
        used - idle_options(table.conventions).keys(),
    )


def _index_as_column(source: Any) -> Any:
    """Give a DataFrame's index a column if it may hold ids. A GeoSeries always has its index."""
    if hasattr(source, "to_crs") and not hasattr(source, "columns"):
        return source.rename("geometry").to_frame().assign(id=source.index)
    if isinstance(source, pd.DataFrame):
        index = source.index
        is_labelled = any(index.names) or not pd.api.types.is_integer_dtype(index)
        if is_labelled and not set(index.names) & set(source.columns):
            return source.reset_index(allow_duplicates=True)
    return source


def _may_hold_ids(chunk: Chunk, position: int) -> bool:
    """Whether a column of zones is headed as ids are, or else has a different cell in each row."""
    cells = chunk.frame.iloc[:, position]
    if cells.dtype.name == "geometry" or not len(filled := filled_text(cells)):
        return False
    key = header_key(str(cells.name))
    return key in ZONE_ID.ranks or bool(_ONLY_ID_WORDS.fullmatch(key)) or distinct_ids(filled)


def frame_coordinates(frame: Any, what: str, crs: Any = None) -> Floats:
    """The lat, lon of every row of a (Geo)DataFrame or GeoSeries. Errors open with `what`."""
    if not len(frame):
        return np.empty((0, 2))
    try:
        points = read_points(frame, names={"id": ""}, crs=crs, quiet=True)
        for problem in points.problems[points.problems != ""][:1]:
            raise InputError(f"{problem}.")
    except InputError as error:
        raise InputError(str(error).replace(FRAME_NAME, what, 1)) from None
    return points.coordinates
