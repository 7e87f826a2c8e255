"""Sources of rows: their interface, and those with typed cells (DataFrame, Parquet, vector)."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
import pyarrow as pa

from cityroute.base.arrays import Int64s
from cityroute.base.errors import InputError
from cityroute.tables.archives import zip_members
from cityroute.tables.cells import quoted_list
from cityroute.tables.columns import Matcher

MOST_HELD_FEATURES = 200_000  # A larger layer of a GeoPackage is streamed. These take 100 MB.
# If GDAL fails on one of these, that is an error. Any other file may still be a text table.
_VECTOR_SUFFIXES = (".geojson", ".json", ".gpkg", ".shp", ".fgb", ".kml", ".gdb", ".zip")
_UTF8_DRIVERS = ("GPKG", "FlatGeobuf", "OpenFileGDB", "KML", "LIBKML")
# An archive's members that are surely data. A .txt file may be a note, or the rest of a GTFS feed.
_DATA_MEMBER = re.compile(r"(?i)\.([ct]sv|xlsx?|ods|parquet|zip|gz|gpx|shp|gpkg|geojson|kml|fgb)$")


class Block(NamedTuple):
    """Unparsed rows, their row numbers, and the faults of whole rows by index in the block."""

    frame: pd.DataFrame
    rows: Int64s
    faults: dict[int, str]


class Source(Protocol):
    """A table in some format, which can be read any number of times."""

    headers: list[str]
    usual_mark: str | None  # The decimal mark to assume when no number shows it.
    # "fixed" if the format leaves no choice, "unicode" if the file's text is known to be UTF-8 or
    # UTF-16, and "other" if it may be in a code page.
    text_encoding: str = "fixed"
    unread: str = ""  # A warning that names the file's layers, sheets or members that are not read.

    def blocks(self, size: int) -> Iterator[Block]: ...
    def estimate_rows(self) -> int: ...


class FrameSource(Source):
    """A DataFrame. Every row is kept, with its index, so that results line up with it."""

    usual_mark: str | None = "."

    def __init__(self, frame: pd.DataFrame, rows: Int64s | None = None) -> None:
        self.headers = [str(label) for label in frame.columns]
        self._frame = frame
        self.geometry: str | None = getattr(frame, "active_geometry_name", None)
        self._rows = np.arange(1, len(frame) + 1, dtype=np.int64) if rows is None else rows

    def blocks(self, size: int) -> Iterator[Block]:
        for start in range(0, max(len(self._frame), 1), size):
            yield Block(
                self._frame.iloc[start : start + size], self._rows[start : start + size], {}
            )

    def estimate_rows(self) -> int:
        return len(self._frame)


class StreamedLayer(FrameSource):
    """A layer of a GeoPackage, which is read a block at a time. `about` is from `read_info`."""

    def __init__(self, path: Path, layer: str, about: Mapping[str, Any]) -> None:
        self._path, self._layer, self._count = path, layer, int(about["features"])
        # Without nullable types, only the blocks that have an empty cell would hold floats.
        self._types = {
            field: "boolean" if kind == "bool" else "Int64"
            for field, kind in zip(about["fields"], about["dtypes"], strict=True)
            if kind.startswith(("int", "bool"))
        }
        super().__init__(self._read(0, 1))

    def blocks(self, size: int) -> Iterator[Block]:
        start = 0
        while len(frame := self._read(start, size)):
            frame.index += start
            yield Block(frame, frame.index.to_numpy(np.int64) + 1, {})
            start += len(frame)

    def estimate_rows(self) -> int:
        return self._count

    def _read(self, start: int, size: int) -> Any:
        import geopandas
        from shapely.errors import ShapelyError

        try:
            frame = geopandas.read_file(
                self._path, layer=self._layer, skip_features=start, max_features=size
            )
        except (RuntimeError, ValueError, LookupError, ShapelyError) as error:
            raise _unreadable(self._path, error) from error
        return frame.astype(self._types)


class ParquetSource(Source):
    """A Parquet file. Its columns keep their Arrow types, so every block has the same ones."""

    usual_mark: str | None = "."

    def __init__(self, path: Path) -> None:
        self._path = path
        with self._opened() as file:
            names = file.schema_arrow.names
            self._count = int(file.metadata.num_rows)
            self.has_geometry = b"geo" in (file.schema_arrow.metadata or {})
        self.headers = [name for name in names if not name.startswith("__index_level_")]

    def blocks(self, size: int) -> Iterator[Block]:
        start = 0
        with self._opened() as file:
            for batch in file.iter_batches(size, columns=self.headers):
                frame = batch.to_pandas(types_mapper=pd.ArrowDtype, ignore_metadata=True)
                frame.index += start
                yield Block(frame, frame.index.to_numpy(np.int64) + 1, {})
                start += len(frame)

    def estimate_rows(self) -> int:
        return self._count

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        import pyarrow.parquet as pq

        try:
            with pq.ParquetFile(self._path, pre_buffer=False, buffer_size=1 << 20) as file:
                yield file
        except (pa.ArrowException, OSError) as error:
            raise InputError(
                f"{self._path.name} is a damaged or incomplete Parquet file: export it again."
            ) from error


def vector_source(
    path: Path,
    matcher: Matcher,
    encoding: str | None = None,
    member: str = "",
    *,
    parquet: bool = False,
) -> FrameSource | None:
    """Read the layer with geometry that matches the roles best, or None if there is none.

    `member` is the vector file inside a zip file. `parquet` says that the file is GeoParquet.
    """
    import geopandas
    import pyogrio
    from shapely.errors import ShapelyError

    # GDAL finds what lies at the top of a zip file, but not in a folder there.
    location = f"/vsizip/{{{path}}}/{member}" if "/" in member and ".gdb/" not in member else path
    try:
        if parquet:
            return FrameSource(geopandas.read_parquet(path))
        every = pyogrio.list_layers(location)
        layers = [name for name, shape in every if shape]
        if not layers:
            return None
        if len(layers) > 1:
            fields = {name: list(pyogrio.read_info(location, name)["fields"]) for name in layers}
            layers.sort(key=lambda name: matcher.score(fields[name]), reverse=True)
        about = pyogrio.read_info(location, layers[0])
        is_fixed = about["driver"] in _UTF8_DRIVERS
        encoding = None if is_fixed else encoding
        if about["driver"] == "GPKG" and not member and about["features"] > MOST_HELD_FEATURES:
            source: FrameSource = StreamedLayer(path, layers[0], about)
        else:
            source = FrameSource(geopandas.read_file(location, layer=layers[0], encoding=encoding))
        if not is_fixed:
            source.text_encoding = "unicode" if about["encoding"] == "UTF-8" else "other"
        names = _data_layers(every)
        if member:  # GDAL lists the shapefiles at the top of a zip file as its layers.
            others = unread_members(path, [member])
            names += [name for name in others if name.removesuffix(".shp") not in names]
        source.unread = unread_notice("layer", layers[:1], names)
        return source
    except (RuntimeError, ValueError, LookupError, ShapelyError) as error:
        if not parquet and path.suffix.lower() not in _VECTOR_SUFFIXES:
            return None
        raise _unreadable(path, error) from error


def list_layers(path: Path) -> list[str]:
    """The layers of a GeoPackage or geodatabase, with or without shapes. Other files have none."""
    if path.suffix.lower() not in (".gpkg", ".gdb") or not path.exists():
        return []
    import pyogrio

    try:
        return _data_layers(pyogrio.list_layers(path))
    except (RuntimeError, ValueError) as error:
        raise _unreadable(path, error) from error


def layer_source(path: Path, layer: str) -> FrameSource:
    """One of the layers that `list_layers` names."""
    import geopandas
    from shapely.errors import ShapelyError

    if layer not in (layers := list_layers(path)):
        cure = f"choose {', '.join(map(repr, layers))}" if layers else "give a GeoPackage"
        raise InputError(f"{path.name} has no layer {layer!r}: {cure}.")
    try:
        return FrameSource(geopandas.read_file(path, layer=layer))
    except (RuntimeError, ValueError, LookupError, ShapelyError) as error:
        raise _unreadable(path, error) from error


def unread_members(path: Path, read: Collection[str]) -> list[str]:
    """List the tables and vector files in a zip file, other than those that are `read`."""
    return [name for name in zip_members(path) if _DATA_MEMBER.search(name) and name not in read]


def unread_notice(part: str, read: Sequence[str], names: Sequence[str]) -> str:
    """Word the warning that of a file's `names`, each a `part` such as "sheet", only some are read.

    Returns "" if all are.
    """
    others = [name for name in dict.fromkeys(names) if name not in read]
    if not others:
        return ""
    return (
        f"only the {part}{'s' * (len(read) > 1)} {quoted_list(read)} "
        f"{'are' if read[1:] else 'is'} read, not {quoted_list(others)}. "
        f"To use another {part}, give it as a file of its own"
    )


def _data_layers(layers: Any) -> list[str]:
    """The names in `pyogrio.list_layers`, without the table in which QGIS saves its styles."""
    return [str(name) for name, _ in layers if name != "layer_styles"]


def _unreadable(path: Path, error: Exception) -> InputError:
    return InputError(
        f"Cannot read {path.name} ({' '.join(str(error).split()).partition(';')[0]:.160}): "
        "give a table, or a vector file such as GeoJSON, GeoPackage or a shapefile."
    )


def best_table(tables: Mapping[str, Sequence[str]], matcher: Matcher) -> list[str]:
    """Given each table's headers, name those that have every required role, or the closest."""
    complete = [name for name, headers in tables.items() if matcher.is_complete(headers)]
    return complete or [max(tables, key=lambda name: matcher.score(tables[name]))]
