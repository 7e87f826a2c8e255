"""The formats in which tables are written: CSV, Parquet, GeoPackage, GeoJSON and xlsx.

Each class is an `Output`. It is opened with a path and a `Layer`, and then takes rows in chunks.
"""

import codecs
import json
import math
import warnings
from collections.abc import Iterable
from contextlib import closing
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from cityroute.base.errors import InputError
from cityroute.tables.cells import cell_text, column_text, joined, matching

_FORMULA = r"^([\t\r]|\s*[-=+@＝＋－＠])"
_SIGNED_NUMBER = r"^ *[-+]([0-9.,]*([eE][-+]?[0-9]+)?) *$"
_GEOPARQUET = {
    "version": "1.0.0",
    "primary_column": "geometry",
    "columns": {"geometry": {"encoding": "WKB", "geometry_types": []}},
}
SHEET_ROWS, _SHEET_CHARACTERS = 1_048_575, 32_767  # What Excel holds below a header, and in a cell.
_SHEET_WHOLE = 10**15  # Excel keeps 15 digits, so a longer id must be text.
_DEGREE_DECIMALS = 7  # A centimetre, which is all that OSM stores.


class Layer(NamedTuple):
    """The name of a table that is being written, and its geometry type, such as "LineString".

    Without a `shape`, a format that needs the type takes it from the first chunk of rows.
    """

    name: str
    shape: str | None = None


class Output(Protocol):
    """A file that is being written. `geometry` is a Shapely shape for each row, or None."""

    def append(self, frame: pd.DataFrame, geometry: Any) -> None: ...
    def close(self) -> None: ...


class CsvFile:
    """CSV that Excel opens properly: UTF-8 with a BOM, and no text that runs as a formula."""

    def __init__(self, path: Path, layer: Layer) -> None:
        self._file = path.open("wb")
        self._file.write(codecs.BOM_UTF8)
        self._has_header = False

    def append(self, frame: pd.DataFrame, geometry: Any) -> None:
        headers = [str(header) for header in frame.columns]
        columns = [_csv_cells(cells) for _, cells in frame.items()]
        if geometry is not None:
            headers.append("geometry")
            columns.append(_escaped(pa.array(_wkt(geometry), pa.large_string()).fill_null("")))
        if not self._has_header:
            line = ",".join(_escaped(pa.array(headers, pa.large_string())).to_pylist())
            self._file.write(f"{line}\r\n".encode())
            self._has_header = True
        if len(frame):
            lines = joined(joined(*columns, between=","), "\r\n")
            self._file.write(b"".join(lines.cast(pa.large_binary()).to_pylist()))

    def close(self) -> None:
        self._file.close()


class ParquetFile:
    """Parquet with one row group to a chunk, or GeoParquet if the rows have shapes."""

    def __init__(self, path: Path, layer: Layer) -> None:
        self._path = path
        self._writer: Any = None

    def append(self, frame: pd.DataFrame, geometry: Any) -> None:
        import pyarrow.parquet as pq

        table = _arrow_table(frame, [] if geometry is None else ["geometry"])
        if geometry is not None:
            table = _with_shapes(table, "geometry", geometry)
            table = table.replace_schema_metadata({"geo": json.dumps(_GEOPARQUET)})
        if self._writer is None:
            self._writer = pq.ParquetWriter(self._path, table.schema)
        self._writer.write_table(table.cast(self._writer.schema))

    def close(self) -> None:
        if self._writer is not None:
            self._writer.close()


class GeoPackageFile:
    """One layer of a GeoPackage, which is added to the file if that exists."""

    def __init__(self, path: Path, layer: Layer) -> None:
        self._path = path
        self._layer, self._shape = _layer_name(layer.name), layer.shape

    def append(self, frame: pd.DataFrame, geometry: Any) -> None:
        import pyogrio

        shapes = np.array([None] * len(frame) if geometry is None else geometry, object)
        self._shape = self._shape or _shape_type(shapes)
        if self._shape.startswith("Multi"):
            shapes = _as_multi(shapes, self._shape)
        table = _with_shapes(_arrow_table(frame, ["fid", "geom"]), "geom", shapes)
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*extension should be")  # GDAL, of ".GPKG".
                pyogrio.write_arrow(
                    table,
                    self._path,
                    layer=self._layer,
                    driver="GPKG",
                    geometry_name="geom",
                    geometry_type=self._shape,
                    crs="EPSG:4326",
                    append=self._path.exists(),
                )
        except RuntimeError as error:
            raise OSError(" ".join(str(error).split())) from error

    def close(self) -> None:
        """Do nothing, since `append` opens and closes the file for each chunk."""


class GeoJsonFile:
    """A feature collection, one feature to a line."""

    def __init__(self, path: Path, layer: Layer) -> None:
        self._file = path.open("w", encoding="utf-8", newline="\n")
        self._file.write('{"type":"FeatureCollection","features":[')
        self._between = "\n"

    def append(self, frame: pd.DataFrame, geometry: Any) -> None:
        shapes = [None] * len(frame)
        if geometry is not None:
            rounded = shapely.transform(geometry, lambda xy: xy.round(_DEGREE_DECIMALS))
            shapes = shapely.to_geojson(rounded)
        encode = json.JSONEncoder(
            ensure_ascii=False, separators=(",", ":"), default=cell_text
        ).encode
        rows = _arrow_table(frame, []).to_pylist() or [{}] * len(frame)
        for row, shape in zip(rows, shapes, strict=True):
            properties = encode({name: _finite(value) for name, value in row.items()})
            self._file.write(
                f'{self._between}{{"type":"Feature","properties":{properties},'
                f'"geometry":{shape or "null"}}}'
            )
            self._between = ",\n"

    def close(self) -> None:
        with self._file:
            self._file.write("\n]}\n")


class WorkbookFile:
    """An xlsx workbook of one sheet. Text is stored as text, so Excel runs none as a formula."""

    def __init__(self, path: Path, layer: Layer) -> None:
        import xlsxwriter

        options = {"constant_memory": True, "tmpdir": path.parent, "use_zip64": True}
        self._book = xlsxwriter.Workbook(
            path, options | {"default_date_format": "yyyy-mm-dd hh:mm:ss"}
        )
        self._sheet = self._book.add_worksheet()
        self._sheet.freeze_panes(1, 0)
        self._row = 0

    def append(self, frame: pd.DataFrame, geometry: Any) -> None:
        if geometry is not None:
            frame = frame.assign(geometry=_wkt(geometry))
        if not self._row:
            for place, header in enumerate(frame.columns):
                self._sheet.set_column(place, place, min(max(len(str(header)) + 2, 11), 40))
            self._write([str(header) for header in frame.columns])
        check_sheet_rows(self._row - 1 + len(frame))
        for row in zip(
            *(_arrow_column(cells).to_pylist() for _, cells in frame.items()), strict=True
        ):
            self._write(row)

    def close(self) -> None:
        from xlsxwriter.exceptions import FileCreateError

        try:
            self._book.close()
        except FileCreateError as error:
            raise error.args[0] from None

    def _write(self, cells: Iterable[Any]) -> None:
        sheet, row = self._sheet, self._row
        for place, cell in enumerate(cells):
            if cell is None or cell == "" or cell != cell:
                continue
            if type(cell) in (int, float) and abs(cell) < _SHEET_WHOLE:
                sheet.write_number(row, place, cell)
            elif isinstance(cell, bool):
                sheet.write_boolean(row, place, cell)
            elif isinstance(cell, datetime) and cell.tzinfo is None and cell.year > 1900:
                sheet.write_datetime(row, place, cell)
            elif sheet.write_string(row, place, cell_text(cell)):
                raise InputError(
                    f"Row {row + 1} has a cell of over {_SHEET_CHARACTERS:,} characters, or over "
                    "16,384 cells, which a workbook cannot hold: write .csv or .parquet."
                )
        self._row += 1


def check_sheet_rows(rows: int) -> None:
    """Refuse a number of rows that one sheet of a workbook cannot hold."""
    if rows > SHEET_ROWS:
        raise InputError(f"A workbook holds at most {SHEET_ROWS:,} rows: write .csv or .parquet.")


def other_layers(path: Path) -> list[str]:
    """List a GeoPackage's layers, rasters included, except the one that is named after the file."""
    import sqlite3

    try:
        with closing(sqlite3.connect(path)) as database:
            rows = database.execute("SELECT table_name FROM gpkg_contents").fetchall()
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            raise InputError(f"{path} is locked: close the program that has it open.") from error
        return []
    return [name for (name,) in rows if name.lower() != _layer_name(path.stem).lower()]


def _layer_name(stem: str) -> str:
    """Prefix a name that GeoPackage or SQLite reserves for its own tables."""
    return f"layer_{stem}" if stem.lower().startswith(("gpkg", "sqlite_")) else stem


def _wkt(geometry: Any) -> Any:
    return shapely.to_wkt(geometry, rounding_precision=_DEGREE_DECIMALS)


def _shape_type(shapes: Any) -> str:
    """Return the geometry type that all the shapes share, or "Unknown".

    A mix of single and multi-part shapes of one kind has the multi-part type.
    """
    types = {shape.geom_type for shape in shapes if shape is not None and not shape.is_empty}
    return max(types, key=len) if len({t.removeprefix("Multi") for t in types}) == 1 else "Unknown"


def _as_multi(shapes: Any, multi: str) -> Any:
    gather = getattr(shapely, multi)
    return [s if s is None or s.geom_type == multi else gather([s]) for s in shapes]


def _csv_cells(cells: pd.Series) -> pa.Array:
    if pd.api.types.is_float_dtype(cells.dtype):
        return _arrow_column(cells).cast(pa.large_string()).fill_null("")
    text = column_text(cells)
    return text if pd.api.types.is_integer_dtype(cells.dtype) else _escaped(text)


def _escaped(text: pa.Array) -> pa.Array:
    """Put an apostrophe before text that a spreadsheet would run, and quote cells that need it."""
    formula = matching(text, _FORMULA)
    if formula.any():
        text = pc.if_else(formula & ~matching(text, _SIGNED_NUMBER), joined("'", text), text)
    # Excel may split cells at semicolons or tabs, and run what follows, so those are quoted too.
    special = matching(text, r'[",;\t\r\n]')
    if special.any():
        text = pc.if_else(special, joined('"', pc.replace_substring(text, '"', '""'), '"'), text)
    return text


def _arrow_column(cells: pd.Series) -> pa.Array:
    """Convert a column to an Arrow type that will be the same for every chunk.

    Untyped columns become text, since the next chunk's cells may be of another type. So do
    durations, which GeoPackage cannot hold.
    """
    if cells.dtype.name in ("object", "category", "geometry") or cells.dtype.kind == "m":
        return pa.array(
            column_text(cells).to_pylist(), pa.large_string(), mask=cells.isna().to_numpy()
        )
    column = pa.array(cells, from_pandas=True)
    if pa.types.is_null(column.type):
        column = column.cast(pa.large_string())
    return column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column


def _arrow_table(frame: pd.DataFrame, reserved: list[str]) -> pa.Table:
    names = _distinct_names(frame.columns, reserved)
    return pa.table([_arrow_column(cells) for _, cells in frame.items()], names=names)


def _with_shapes(table: pa.Table, name: str, geometry: Any) -> pa.Table:
    wkb = pa.array(shapely.to_wkb(np.asarray(geometry, object)), pa.binary())
    return pa.table([*table.columns, wkb], names=[*table.column_names, name])


def _distinct_names(headers: Iterable[Any], reserved: list[str]) -> list[str]:
    """Return column names that differ from each other and from the `reserved` ones.

    Blank headers are named and repeated ones numbered. Case is ignored, as databases ignore it.
    """
    taken, names = set(reserved), []
    for place, header in enumerate(headers, 1):
        name = stem = str(header) if str(header).strip() else f"column_{place}"
        copy = 1
        while name.lower() in taken:
            copy += 1
            name = f"{stem}_{copy}"
        taken.add(name.lower())
        names.append(name)
    return names


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value
