"""The user's own columns and shapes, which results carry beside their own."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from cityroute.base.arrays import Array, Int64s
from cityroute.routing.planner import OK
from cityroute.routing.weighted_graph import WeightedGraph
from cityroute.studies.access.snap_faults import unusable, why_unusable
from cityroute.studies.trips.rows import join_results
from cityroute.tables.accounting import has_word, unused_positions
from cityroute.tables.columns import Column, Kind
from cityroute.tables.points import PointTable
from cityroute.tables.reader import Chunk
from cityroute.tables.shapes import parse_shapes, read_shapes
from cityroute.tables.writer import needs_geometry

_WHOLE_SHAPE = Column("geometry", Kind.SHAPE)


class OwnRows:
    """A table of points, with the means to join its rows to results.

    `is_list` says that the user gave bare points, and so has no columns to get back.
    """

    def __init__(self, points: PointTable, *, is_list: bool = False) -> None:
        self.points, self._table, self._is_list = points, points.table, is_list
        self._shape_at = self._table.conventions.assigned.get("geometry", (None, None))[1]

    @property
    def has_shapes(self) -> bool:
        """Whether the rows are located by a geometry, and not by a latitude and a longitude."""
        return self._shape_at is not None

    @property
    def has_population(self) -> bool:
        return "population" in self._table.found

    def people(self, chunk: Chunk) -> Array:
        """Each row's population, which is 0 if it cannot be read, or 1 if the table has none."""
        return chunk.get("population", 0.0 if self.has_population else 1.0)

    def shapes(self, chunk: Chunk) -> Array:
        """Each row's whole shape or else its point, in WGS-84. One that has neither gets None."""
        if self.has_shapes:
            cells = chunk.frame.iloc[:, self._shape_at]
            return read_shapes(cells, _WHOLE_SHAPE, self._table.conventions)
        lat, lon = chunk["lat"], chunk["lon"]
        is_located = chunk.has("lat") & chunk.has("lon") & np.isfinite(lat + lon)
        return np.where(is_located, shapely.points(lon, lat), np.array(None))

    def joined(
        self,
        chunk: Chunk,
        rows: Int64s,
        results: Mapping[str, Any],
        path: Path | None,
        *,
        results_first: bool = True,
    ) -> tuple[pd.DataFrame, Array | None]:
        """Join results to the chunk's `rows`, for the file at `path` or else for memory.

        Also returns the shapes to write. A format for maps always gets them. So do CSV and Parquet
        from a layer, but not a workbook, whose cells are too small. In memory a layer keeps its
        geometry column as it is.
        """
        suffix = path.suffix.lower() if path else ""
        own, shapes = self._table.own_columns(chunk, typed=suffix != ".csv"), None
        is_layer = self.has_shapes and own.dtypes.iloc[self._shape_at].name == "geometry"
        kept = np.arange(0 if self._is_list and results_first else own.shape[1])
        if path and (is_layer or needs_geometry(path) or suffix == ".xlsx"):
            kept = kept[kept != self._shape_at]
            shapes = None if suffix == ".xlsx" else self.shapes(chunk)[rows]
        table = join_results(pd.DataFrame(own).iloc[rows, kept], results, shapes is not None)
        order = np.roll(np.arange(table.shape[1]), len(results) if results_first else 0)
        return table.iloc[:, order], shapes

    @cached_property
    def shape_type(self) -> str:
        """The geometry type of a layer that can hold every row's shape, or "Unknown"."""
        types = set() if self.has_shapes else {"Point"}
        for _, cells in self._table.conventions.scan(Kind.POINT) if self.has_shapes else ():
            shapes = parse_shapes(cells)
            one_of_each = shapes[np.unique(shapely.get_type_id(shapes), return_index=True)[1]]
            types |= {shape.geom_type for shape in one_of_each if shape is not None}
        is_one_kind = len({name.removeprefix("Multi") for name in types}) == 1
        return max(types, key=len) if is_one_kind else "Unknown"


class SiteRows(OwnRows):
    """A table of sites, which is read whole. `every` has a point for each row, usable or not."""

    def __init__(self, points: PointTable, *, is_list: bool = False) -> None:
        super().__init__(points, is_list=is_list)
        self.every, self.chunk = points.read(), points.table.read()

    @property
    def labels(self) -> Array:
        """What a map calls each site: its cell in a column of names, or else its id.

        A column headed "name" serves. So does the only one such as "Clinic Name", if the ids are
        mere row numbers.
        """
        ids, headers = np.array(list(map(str, self.every.ids)), object), self._table.headers
        found = [at for at, header in enumerate(headers) if header.strip().lower() == "name"]
        if not found and "id" not in self._table.found:
            unused = unused_positions(self._table.conventions)
            found = [at for at in unused if has_word(headers[at], "name 名称")]
        if len(found) != 1:
            return ids
        names = self.chunk.frame.iloc[:, found[0]].astype("string").fillna("").to_numpy(object)
        return np.where(names == "", ids, names)

    def statuses(self, weighted: WeightedGraph, max_snap_m: float) -> Array:
        """For each row, "ok" or the reason why the site is left out."""
        status = np.full(len(self.every.ids), OK, object)
        for index in np.flatnonzero(unusable(weighted, self.every, max_snap_m)).tolist():
            status[index] = why_unusable(weighted, self.every, index, max_snap_m)
        return status
