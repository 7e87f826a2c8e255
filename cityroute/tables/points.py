"""Reading points with ids, from a table or any vector file."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import pandas as pd
import shapely

from cityroute.base.arrays import Array, Floats
from cityroute.base.errors import InputError
from cityroute.base.files import PathLike
from cityroute.tables.columns import Column, Kind
from cityroute.tables.conventions import Reading
from cityroute.tables.layouts import HEADING, MOST_WEIGHT, POINT_COLUMNS
from cityroute.tables.problems import Problems, require_a_good_row
from cityroute.tables.reader import FRAME_NAME, Chunk, open_table

log = logging.getLogger(__name__)

_WEIGHT = Column("weight", Kind.NUMBER, minimum=0, maximum=MOST_WEIGHT)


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

    `weight` is the header of a column of weights, and `headings` asks for headings too. With
    `own_ids`, a DataFrame's ids keep their type, and its index serves if it has no id column.
    """

    def __init__(
        self,
        source: Any,
        reading: Reading,
        *,
        weight: str | None = None,
        own_ids: bool = False,
        headings: bool = False,
    ) -> None:
        if hasattr(source, "to_crs") and not hasattr(source, "columns"):
            source = source.rename("geometry").to_frame().assign(id=source.index)
        columns: Sequence[Column] = (*POINT_COLUMNS, HEADING) if headings else POINT_COLUMNS
        if weight is not None:
            columns = (*columns, _WEIGHT)
            reading = reading | Reading(names={**(reading.get("names") or {}), "weight": weight})
        self._table = open_table(source, columns, **reading)
        self._own_ids = own_ids and hasattr(source, "iloc")
        self.name, self.estimate_rows = self._table.name, self._table.estimate_rows

    def read(self) -> Points:
        """Read all the points, or refuse a table that has no usable one."""
        chunk = self._table.read()
        self._require_rows(chunk)
        Problems().add(chunk).require_a_good_row()
        points = self._points(chunk, 0)
        if repeats := len(points.ids) - len(set(points.ids)):
            log.warning("%s: %d of the points repeat an earlier id.", chunk.table, repeats)
        return points

    def chunks(self, size: int) -> Iterator[Points]:
        """Yield up to `size` points at a time, and warn of the bad rows at the end."""
        require_a_good_row(self._table)
        problems, before = Problems(), 0
        for chunk in self._table.chunks(size):
            self._require_rows(chunk)
            problems.add(chunk)
            yield self._points(chunk, before)
            before += len(chunk)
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
            own = self._table.conventions.cells(chunk.frame, "id") if "id" in chunk else None
            ids = (chunk.frame.index if own is None else own).to_numpy()
        else:
            ids = np.arange(before + 1, before + len(chunk) + 1).astype(str).astype(object)
            ids = np.where(chunk.given["id"], chunk["id"], ids) if "id" in chunk else ids
        weights, headings = chunk.get("weight", 1.0), chunk.get("heading", np.nan)
        return Points(ids, coordinates, problems, weights, headings)


def read_points(source: PathLike | pd.DataFrame, **reading: Unpack[Reading]) -> Points:
    """Read all the points of a file or DataFrame."""
    return PointTable(source, reading).read()


def read_zones(source: PathLike | pd.DataFrame, **reading: Unpack[Reading]) -> dict[str, Any]:
    """The Shapely point that each id in a file of points stands for."""
    points = read_points(source, **reading)
    usable = points.problems == ""
    return dict(
        zip(points.ids[usable], shapely.points(points.coordinates[usable, ::-1]), strict=True)
    )


def frame_coordinates(frame: Any, what: str, crs: Any = None) -> Floats:
    """The lat, lon of every row of a (Geo)DataFrame or GeoSeries. Errors open with `what`."""
    if not len(frame):
        return np.empty((0, 2))
    try:
        points = read_points(frame, names={"id": ""}, crs=crs)
        for problem in points.problems[points.problems != ""][:1]:
            raise InputError(f"{problem}.")
    except InputError as error:
        raise InputError(str(error).replace(FRAME_NAME, what, 1)) from None
    return points.coordinates
