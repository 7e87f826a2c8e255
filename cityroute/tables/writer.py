"""Writing tables, chunk by chunk or whole, in the format that the path's suffix names.

Several tables under one name become the layers of a GeoPackage, or else a file for each.
"""

import errno
import os
import re
import shutil
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from cityroute.base.errors import InputError
from cityroute.base.files import PathLike, atomic_path, check_writable, sole_writer, user_path
from cityroute.tables.formats import (
    CsvFile,
    GeoJsonFile,
    GeoPackageFile,
    Layer,
    Output,
    ParquetFile,
    WorkbookFile,
    check_sheet_rows,
    other_layers,
)

_Formats = dict[str, Callable[[Path, Layer], Output]]
_PLAIN: _Formats = {".csv": CsvFile, ".xlsx": WorkbookFile, ".parquet": ParquetFile}
_SPATIAL: _Formats = {".gpkg": GeoPackageFile, ".geojson": GeoJsonFile}
# SQLite undoes a transaction by itself when the disk fills, and GDAL then reports only that its own
# rollback failed.
_SQLITE_FULL = re.compile("disk is full|cannot rollback")


def check_output(path: PathLike, *, spatial: bool = True, rows: int = 0) -> None:
    """Refuse an output path before any work is done for it.

    The path must be writable, have a known suffix and, if it is an existing GeoPackage, hold no
    other layer. `spatial=False` rules out GeoPackage and GeoJSON. `rows` is the expected number of
    rows, which a workbook may be too small for.
    """
    final = user_path(path)
    check_writable(final)
    suffixes = [*_PLAIN, *(_SPATIAL if spatial else ())]
    if final.suffix.lower() not in suffixes:
        choices = f"{', '.join(suffixes[:-1])} or {suffixes[-1]}"
        raise InputError(f"Cannot write {final.name}: end its name with {choices}.")
    if final.suffix.lower() == ".xlsx":
        check_sheet_rows(rows)
    if final.suffix.lower() == ".gpkg":
        _check_no_layer_is_lost(final)


def needs_geometry(path: PathLike) -> bool:
    """Return whether a path is a GeoPackage or GeoJSON, whose rows should have geometries."""
    return Path(path).suffix.lower() in _SPATIAL


class TableWriter:
    """An open output table. Every chunk written must have the same columns and types."""

    def __init__(self, output: Output) -> None:
        self._output = output
        self.started = False

    def write(self, frame: pd.DataFrame, geometry: Any = None) -> None:
        """Append rows, without their index.

        `geometry` is a Shapely shape in lon, lat, or None, for each row. A GeoDataFrame brings
        its own. CSV holds it as WKT, and Parquet as GeoParquet.
        """
        if geometry is None and getattr(frame, "active_geometry_name", None) is not None:
            geometry = (frame.geometry.to_crs(4326) if frame.crs else frame.geometry).to_numpy()
            frame = frame.drop(columns=frame.active_geometry_name)
        self._output.append(frame, geometry)
        self.started = True


@contextmanager
def table_writer(
    path: PathLike, *, shape: str | None = None, folder: Path | None = None
) -> Iterator[TableWriter]:
    """Open a table for writing. It appears under its name only when the block succeeds.

    Until then it is a scratch file beside `path`, or in `folder`. `shape` is the geometry type of a
    GeoPackage's layer, such as "LineString", for when the first chunk may not show it.
    """
    check_output(path)
    final = Path(path)
    format_ = (_PLAIN | _SPATIAL)[final.suffix.lower()]
    layer = Layer(final.stem, shape)
    with _scratch_file(final, folder) as scratch, closing(format_(scratch, layer)) as output:
        writer = TableWriter(output)
        yield writer
        if not writer.started:
            writer.write(pd.DataFrame())


def write_table(path: PathLike, frame: pd.DataFrame, geometry: Any = None) -> None:
    """Write a whole table at once."""
    with table_writer(path) as writer:
        writer.write(frame, geometry)


def layer_paths(path: PathLike, names: Collection[str]) -> list[Path]:
    """Return the files that `write_layers` would write, or refuse a path that cannot be written.

    For `city.gpkg` that is the one file. For `city.csv` it is `city_links.csv` and so on, by
    `names`.
    """
    final = user_path(path)
    check_writable(final)
    if final.suffix.lower() != ".gpkg":
        paths = [final.with_stem(f"{final.stem}_{name}") for name in names]
        for one in paths:
            check_output(one)
        return paths
    _check_no_layer_is_lost(final, names)
    return [final]


def write_layers(path: PathLike, layers: Mapping[str, pd.DataFrame]) -> list[Path]:
    """Write named tables, and return the files. None is replaced until all are written."""
    paths = layer_paths(path, layers)
    with sole_writer(path), ExitStack() as files:
        if paths[0].suffix.lower() == ".gpkg":
            scratch = files.enter_context(_scratch_file(user_path(path)))
            writers = [TableWriter(GeoPackageFile(scratch, Layer(name))) for name in layers]
        else:
            writers = [files.enter_context(table_writer(one)) for one in paths]
        for writer, table in zip(writers, layers.values(), strict=True):
            writer.write(table)
    return paths


@contextmanager
def _scratch_file(final: Path, folder: Path | None = None) -> Iterator[Path]:
    """Like `atomic_path`, but the scratch file has a folder to itself, which is removed at the end.

    XlsxWriter and GDAL make temporary files beside their output, and leave them if it fails.
    """
    with atomic_path(final, folder) as scratch:
        own = scratch.with_name(f"{scratch.name}.parts")
        own.mkdir()
        try:
            yield (written := own / f"table{final.suffix}")
            written.replace(scratch)
        except OSError as error:
            if _SQLITE_FULL.search(str(error)):
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)) from error
            if re.search("(?i)sqlite|OGR layer", str(error)) and not error.errno:
                raise OSError("its database failed, perhaps for lack of space") from error
            raise
        finally:
            # A library may still have a file open, and deleting that would free no space.
            for leftover in own.iterdir():
                with suppress(OSError):
                    os.truncate(leftover, 0)
            shutil.rmtree(own, ignore_errors=True)


def _check_no_layer_is_lost(path: Path, rewritten: Collection[str] = ()) -> None:
    """Refuse to replace a GeoPackage that has layers other than those about to be written."""
    for layer in other_layers(path) if path.is_file() else ():
        if layer not in rewritten:
            raise InputError(
                f"{path} holds other layers, such as {layer!r}, which would be lost: "
                "choose another name."
            )
