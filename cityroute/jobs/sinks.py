"""Where a study's rows go: to memory, or to files. A study may write several tables, by name."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cityroute.base.files import PathLike, user_path
from cityroute.jobs.checkpoints import Checkpoints, resumable
from cityroute.tables.writer import TableWriter, check_output, table_writer


class MemorySink:
    """Keeps every table, for `table` to return."""

    checkpoints = None

    def __init__(self) -> None:
        self._chunks: dict[str, list[tuple[pd.DataFrame, Any]]] = defaultdict(list)

    def writing(self) -> AbstractContextManager[None]:
        return nullcontext()

    def write(
        self, name: str, rows: pd.DataFrame, geometry: Any = None, shape: str | None = None
    ) -> None:
        """Append rows to a table, as `FileSink.write` does."""
        self._chunks[name].append((rows, geometry))

    def table(self, name: str) -> Any:
        """All the rows with their index, as a GeoDataFrame if they came with geometry."""
        frames, geometries = zip(*self._chunks[name], strict=True)
        table = pd.concat(frames) if frames[1:] else frames[0]
        if geometries[0] is None:
            return table
        import geopandas

        shapes = geopandas.array.from_shapely(np.concatenate(geometries), crs=4326)
        return geopandas.GeoDataFrame(table, geometry=shapes)


class FileSink:
    """Streams the tables that have a path to their files. Make one with `file_sink`."""

    def __init__(self, paths: Mapping[str, Path], checkpoints: Checkpoints | None) -> None:
        self.paths, self.checkpoints = paths, checkpoints
        self._writers: dict[str, TableWriter] = {}
        self._open_files = ExitStack()

    @contextmanager
    def writing(self) -> Iterator[None]:
        """The files appear under their names only when this block succeeds."""
        with self._open_files:
            yield
        self._writers.clear()

    def write(
        self, name: str, rows: pd.DataFrame, geometry: Any = None, shape: str | None = None
    ) -> None:
        """Append rows to one of the `paths`.

        `geometry` has a Shapely shape or None for each row. `shape` is their type, such as
        "LineString", which a GeoPackage must know even if the first rows have none.
        """
        if name not in self._writers:
            path, kept = self.paths[name], self.checkpoints
            # Written among the checkpoints, what a killed run leaves is cleared with them.
            folder = kept.folder if kept and kept.folder.parent == path.parent else None
            writer = table_writer(path, shape=shape, folder=folder)
            self._writers[name] = self._open_files.enter_context(writer)
        self._writers[name].write(rows, geometry)


Sink = MemorySink | FileSink


@contextmanager
def file_sink(
    tables: Mapping[str, PathLike | None], *later_outputs: PathLike | None
) -> Iterator[FileSink]:
    """A sink for those of the named tables that have a path.

    Finished chunks are kept beside the first output until the block succeeds, so that a run which
    is stopped can resume. `later_outputs` are files that the caller makes from the study's sums,
    such as a report. One of them serves as that first output if no table is written.
    """
    paths = {name: user_path(path) for name, path in tables.items() if path is not None}
    for path in paths.values():
        check_output(path)
    first = next(filter(None, [*paths.values(), *later_outputs]), None)
    with resumable(first) if first else nullcontext() as checkpoints:
        yield FileSink(paths, checkpoints)
