"""Writing a table chunk by chunk, in the format that its suffix names."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from cityroute.base.errors import InputError
from cityroute.base.files import PathLike, atomic_path, check_writable, user_path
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


def check_output(path: PathLike, *, spatial: bool = True, rows: int = 0) -> None:
    """Refuse a path that cannot be written or holds other layers; without `spatial`, any map."""
    final = user_path(path)
    check_writable(final)
    suffixes = [*_PLAIN, *(_SPATIAL if spatial else ())]
    if final.suffix.lower() not in suffixes:
        choices = f"{', '.join(suffixes[:-1])} or {suffixes[-1]}"
        raise InputError(f"Cannot write {final.name}: end its name with {choices}.")
    if final.suffix.lower() == ".xlsx":
        check_sheet_rows(rows)
    if final.suffix.lower() == ".gpkg" and final.is_file() and (layers := other_layers(final)):
        raise InputError(
            f"{final} holds other layers, such as {layers[0]!r}, which would be lost: "
            "choose another name."
        )


def needs_geometry(path: PathLike) -> bool:
    """Whether the format is one for maps, so that rows should come with their shapes."""
    return Path(path).suffix.lower() in _SPATIAL


class TableWriter:
    """Takes chunks that all have the same columns, with the same types."""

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

    Until then it lies in `folder`, if one is given. `shape` is as in `Layer`.
    """
    check_output(path)
    final = Path(path)
    format_ = (_PLAIN | _SPATIAL)[final.suffix.lower()]
    layer = Layer(final.stem, shape)
    with atomic_path(final, folder) as scratch, closing(format_(scratch, layer)) as output:
        writer = TableWriter(output)
        yield writer
        if not writer.started:
            writer.write(pd.DataFrame())


def write_table(path: PathLike, frame: pd.DataFrame, geometry: Any = None) -> None:
    """Write a whole table at once."""
    with table_writer(path) as writer:
        writer.write(frame, geometry)
