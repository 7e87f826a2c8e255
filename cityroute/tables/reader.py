"""The reader of every table: give `open_table` the roles needed, then take the rows in chunks."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike as OsPathLike
from typing import Any, TypeAlias, Unpack

import numpy as np
import pandas as pd

from cityroute.base.arrays import Array, Bools, Floats, Int64s
from cityroute.base.datum import to_degrees
from cityroute.base.errors import InputError
from cityroute.base.files import PathLike, user_path
from cityroute.base.options import option
from cityroute.tables.accounting import report_columns, report_options, warn_if_unused
from cityroute.tables.columns import ZONE_PREFIX, Column, Kind, Matcher, checked_names
from cityroute.tables.conventions import Conventions, Reading
from cityroute.tables.decimal_commas import DecimalCommas
from cityroute.tables.opening import file_source
from cityroute.tables.roles import assign_roles
from cityroute.tables.shapes import vertices
from cityroute.tables.sources import Block, FrameSource, Source, layer_source
from cityroute.tables.square import SquareMatcher, frame_grid, may_be_square, square_source
from cityroute.tables.values import read_values

CHUNK_ROWS = 50_000  # Spreads the fixed cost of a chunk, and takes tens of megabytes.
FRAME_NAME = "The table"

TableLike: TypeAlias = PathLike | pd.DataFrame


@dataclass(frozen=True)
class Chunk:
    """Consecutive rows of a table. `chunk[role]` is the array of a role that has a column."""

    table: str
    """The table's name in messages."""
    frame: pd.DataFrame
    """The user's own columns, unchanged. Headers may be blank or repeated."""
    rows: Int64s
    """Row numbers as a spreadsheet shows them. Parquet and DataFrames count from 1."""
    values: Mapping[str, Array]
    given: Mapping[str, Bools]
    """For each role, the cells that hold a usable value."""
    problems: Array
    """The first thing wrong with each row, or ""."""
    as_written: Mapping[str, Array]
    """The values before coordinates were converted to WGS-84."""

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, role: str) -> Array:
        return self.values[role]

    def __contains__(self, role: str) -> bool:
        return role in self.values

    def has(self, role: str) -> Bools:
        """Return which rows give a value for a role. None does if the role has no column."""
        return self.given[role].copy() if role in self else np.zeros(len(self), np.bool_)

    def get(self, role: str, default: Any) -> Array:
        """A role's values, with a default for the rows that give none."""
        return np.where(self.has(role), self.values.get(role, default), default)

    @property
    def ok(self) -> Bools:
        """The rows with no problem."""
        return np.asarray(self.problems == "")

    def points(self, lat: str, lon: str) -> Floats:
        """Two roles as an n×2 array of lat, lon in WGS-84."""
        return np.column_stack([self[lat], self[lon]])

    def where(self, index: int) -> str:
        """Name a row for the start of a message, as in "od.csv, row 7"."""
        return f"{self.table}, row {self.rows[index]}"

    def require_ok(self) -> None:
        """Refuse the table at its first bad row, for callers that cannot do without any."""
        for index in np.flatnonzero(~self.ok)[:1].tolist():
            raise InputError(f"{self.where(index)}: {self.problems[index]}.")


class Table:
    """A table whose header has been found. It holds no open file, and can be read again."""

    def __init__(
        self, source: Source, name: str, matcher: Matcher, reading: Reading | None = None
    ) -> None:
        self.name, self.headers = name, source.headers
        self._source, self._matcher = source, matcher
        self.conventions = Conventions(source, name, reading or {})
        assign_roles(matcher, self.conventions)
        assigned = self.conventions.assigned.items()
        self._columns = {
            role: column for role, (column, _) in assigned if column.kind is not Kind.DATE
        }
        self.found = {role: self.headers[position] for role, (_, position) in assigned}
        """The header of each role that has a column."""

    def chunks(self, size: int = CHUNK_ROWS) -> Iterator[Chunk]:
        """Yield up to `size` rows at a time, and at least one chunk, even if it has no rows."""
        if not len(head := self.conventions.head):
            return iter([self._chunk(Block(head, np.empty(0, np.int64), {}))])
        return map(self._chunk, self._source.blocks(size))

    def read(self) -> Chunk:
        """All the rows at once."""
        return next(self.chunks(max(self.estimate_rows(), 1)))

    def sample(self, count: int) -> Chunk:
        """All the rows, or up to `count` of them at random: the same ones on every run."""
        if (total := self.estimate_rows()) <= count:
            return self.read()
        chosen = np.zeros(total, np.bool_)
        chosen[np.random.default_rng(0).choice(total, count, replace=False)] = True
        frames, rows, faults = [], [], list[str | None]()
        for block in self._source.blocks(CHUNK_ROWS):
            positions, chosen = np.flatnonzero(chosen[: len(block.rows)]), chosen[len(block.rows) :]
            frames.append(block.frame.iloc[positions])
            rows.append(block.rows[positions])
            faults += map(block.faults.get, positions.tolist())
        kept = {position: fault for position, fault in enumerate(faults) if fault}
        return self._chunk(Block(pd.concat(frames), np.concatenate(rows), kept))

    def estimate_rows(self) -> int:
        """A quick upper bound on the number of rows, exact for a tidy file."""
        return self._source.estimate_rows()

    def own_columns(self, chunk: Chunk, *, typed: bool = False) -> pd.DataFrame:
        """Return the user's own columns of a chunk, ready to write: decimal commas become points.

        With `typed`, the columns that were read as numbers hold numbers, not text.
        """
        return self._decimal_commas.apply(chunk.frame, chunk.as_written, typed)

    def warn_if_unused(self, role: str) -> list[str]:
        """Declare that an optional role matters in this run, as demand does given a capacity.

        If the role has no column, a warning names the unused columns that could fill it. Returns
        their headers.
        """
        return warn_if_unused(self._matcher.roles[role], self._matcher, self.conventions)

    @cached_property
    def _decimal_commas(self) -> DecimalCommas:
        return DecimalCommas(self.conventions)

    def _chunk(self, block: Block) -> Chunk:
        """Parse a block's roles, and convert its coordinates to WGS-84."""
        values, given, faults = {}, {}, block.faults
        for role, column in self._columns.items():
            values[role], given[role], more = read_values(block.frame, column, self.conventions)
            if column.required or column.kind is not Kind.LINE:  # A trip can do without its trace.
                faults = more | faults
        as_written = dict(values)
        for column in (c for c in self._matcher.columns if c.kind is Kind.LATITUDE):
            lat, lon = column.role, column.role.removesuffix("lat") + "lon"
            if lat in values and lon in values:
                crs, datum = self.conventions.crs, self.conventions.datum
                values[lon], values[lat] = to_degrees(values[lon], values[lat], crs, datum)
                off = np.flatnonzero(np.isnan(values[lat]) & given[lat] & given[lon])
                fault = f"it lies off the Earth: check {option('crs')}"
                faults = dict.fromkeys(off.tolist(), fault) | faults
            elif shape := next((way.role for way in column.instead if way.role in values), None):
                values[lon], values[lat] = vertices(values[shape], last=lat == "dest_lat").T
                given[lon] = given[lat] = given[shape]
        problems = np.full(len(block.rows), "", object)
        problems[list(faults)] = list(faults.values())
        return Chunk(self.name, block.frame, block.rows, values, given, problems, as_written)


def open_table(
    source: TableLike,
    columns: Sequence[Column],
    *,
    list_unused: bool = True,
    **reading: Unpack[Reading],
) -> Table:
    """Open a file or DataFrame, and find the column for each role in `columns`.

    Where the roles are those of trips with a weight, a square OD matrix is read as a long table.
    A missing or ambiguous column raises an `InputError`. The log says which columns are read and,
    with `list_unused`, which are not. Warnings name the layers, sheets and options that go unused.
    """
    names = checked_names(reading.get("names"))
    if zones := reading.get("zones"):  # `read_zones` has used the choices that were meant for it.
        names = {role: name for role, name in names.items() if not role.startswith(ZONE_PREFIX)}
    matcher = Matcher(columns, names, fixed_names=reading.get("fixed_names", False))
    if isinstance(source, str | OsPathLike):
        path = user_path(source)
        if layer := reading.get("layer"):
            name = f"{path.name}, layer {layer}"
            rows: Source = layer_source(path, layer)
        else:
            name, rows = path.name, file_source(path, matcher, reading)
            if may_be_square(rows, matcher, zones):
                grid = file_source(path, SquareMatcher(zones), reading)
                rows = square_source(grid, name, reading) or rows
    elif hasattr(source, "iloc") and hasattr(source, "columns"):
        name, rows = FRAME_NAME, FrameSource(source)
        if may_be_square(rows, matcher, zones):
            rows = square_source(frame_grid(source), name, reading) or rows
    else:
        raise InputError(f"A table is a path or a pandas DataFrame, not {type(source).__name__}.")
    if isinstance(rows, FrameSource) and rows.geometry and (role := matcher.shape_role):
        matcher.names.setdefault(role, rows.geometry)
    table = Table(rows, name, matcher, reading)
    if rows.unread:
        table.conventions.say(rows.unread)
    report_columns(matcher, table.conventions, list_unused=list_unused)
    report_options(matcher, table.conventions)
    return table
