"""Square OD matrices, read as long tables with a row for each cell that is not empty.

A square matrix has a row for each origin and a column for each destination:

    O/D    101   102   Total
    101     25    13      38
    102     11            11
    Total   36    13      49

Nothing in it has a known header, so it is recognised by its labels: they are the ids of the zones,
or those along the top recur down the side.
"""

import logging
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cityroute.base.arrays import Array, Bools
from cityroute.base.errors import InputError
from cityroute.tables.accounting import filled_text, numbers
from cityroute.tables.cells import NO_VALUE, cell_text, quoted_list, trimmed_text
from cityroute.tables.columns import HEADER_SEARCH_ROWS, Matcher, header_key
from cityroute.tables.conventions import SCAN_ROWS, Reading, announce
from cityroute.tables.sources import Block, FrameSource, Source
from cityroute.tables.zones import ZoneIds, Zones

CELL_HEADERS = ("origin", "destination", "trips")
_LABEL_COLUMNS = 3  # An origin's id may follow a row counter, or its name.
_LABELS_TRIED = 20
_TOTAL = re.compile(
    r"(grand|row|col(umn)?|origin|destination)?(totals?|sums?)(general|trips|origins|destinations)?"
    r"|all|summe|gesamt(ergebnis)?|totale|σ|(production|attraction)s?"
    r"|.?[合总總小][计計]|总和|求和|(发生|产生|吸引)量?"
)
_DESTINATIONS_FIRST = re.compile(r"(destination|dest|to|d|终点)(origin|orig|from|o|起点)?")


class SquareMatcher(Matcher):
    """Finds the row of a square matrix that names the destinations. It knows no roles."""

    def __init__(self, zones: Zones | None) -> None:
        super().__init__(())
        self._zones = zones

    def score(self, headers: Sequence[str]) -> tuple[int, int]:
        return 0, len(headers)

    def is_complete(self, headers: Sequence[str]) -> bool:
        return len(headers) > 1

    def header(self, rows: Sequence[Sequence[str]]) -> tuple[int, list[str]]:
        """Return how many rows lie above the matrix's cells, and its headers: [""] if none."""
        for index, row in enumerate(rows[:-1]):
            below = [other for other in rows[index + 1 :] if "".join(other).strip()]
            if below and len(below[0]) == len(row) + 1 and row[:1] == below[0][:1]:
                row = ["", *row]  # R's `write.table` leaves the corner out.
            if self.names_destinations(row, below):
                return index + 1, list(row)
        return 0, [""]

    def names_destinations(self, row: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
        """Whether a row holds the labels of a matrix whose next rows are `below`."""
        corner, *cells = [cell.strip() for cell in row] or [""]
        labels = [cell for cell in cells if cell and not names_total(cell)][:_LABELS_TRIED]
        if len(set(labels)) < 2 or not below:
            return False
        # The header may recur above a second matrix, which is refused later.
        others = [other for other in below if list(other[:2]) != list(row[:2])]
        side = [other[0].strip() for other in others if other and not names_total(other[0])]
        side = list(filter(None, side))
        if corner in side or re.fullmatch(r"[-+]?[0-9.,]+", corner):  # As a row of data begins.
            return len(set(side)) == len(side) > 2 and labels[: len(side)] == side[: len(labels)]
        sides = pd.Series([cell for other in below for cell in other[:_LABEL_COLUMNS]])
        recurs = ZoneIds("", sides).rows(pd.Series(labels)) >= 0
        is_known = recurs | self.are_zones(labels)
        return bool(is_known.mean() > 0.5) and not self.are_zones([corner]).any()

    def are_zones(self, labels: Iterable[str]) -> Bools:
        cells = pd.Series(list(labels), dtype=object)
        return self._zones.has_ids(cells) if self._zones else np.zeros(len(cells), np.bool_)


class CellSource(Source):
    """A matrix as a long table of origin, destination and trips. Subclasses yield its cells."""

    count: int

    def pieces(self) -> Iterator[Block]:
        """Yield the cells in order, in blocks of any size."""
        raise NotImplementedError

    def estimate_rows(self) -> int:
        return self.count

    def blocks(self, size: int) -> Iterator[Block]:
        waiting, count, done = list[Block](), 0, 0
        for piece in self.pieces():
            waiting.append(piece)
            count += len(piece.rows)
            if count >= size:
                whole, full = _joined(waiting, done), count - count % size
                yield from (_sliced(whole, start, start + size) for start in range(0, full, size))
                waiting, count, done = [_sliced(whole, full, count)], count - full, done + full
        if count:
            yield _joined(waiting, done)


class SquareSource(CellSource):
    """The cells of a square matrix, row by row. Each has the row number of its origin."""

    def __init__(self, grid: Source, name: str, reading: Reading) -> None:
        self.headers, self._grid = list(CELL_HEADERS), grid
        self.usual_mark, self.text_encoding = grid.usual_mark, grid.text_encoding
        self.unread = grid.unread
        self._matcher = SquareMatcher(reading.get("zones"))
        head, headers = next(grid.blocks(HEADER_SEARCH_ROWS)).frame, grid.headers
        self._side = _origin_column(head, headers, self._matcher)
        labels = np.array([header.strip() for header in headers], object)
        is_zone = self._matcher.are_zones(labels)
        # A label that is no zone still heads trips if its cells are numbers: they become bad rows.
        is_data = self._are_labels(labels)
        for position in np.flatnonzero(is_data & ~is_zone):
            cells = filled_text(head.iloc[:, position])
            is_data[position] = not len(cells) or numbers(cells)
        is_data[: self._side + 1] = False
        self._columns, self._destinations = np.flatnonzero(is_data), labels[is_data]
        _refuse_repeats(name, "column", self._destinations.tolist())

        self.count, origins, other_rows = 0, list[str](), list[str]()
        for block in self._grid_blocks():
            side, _, filled = self._cells(block)
            is_origin, has_cells = self._are_labels(side), filled.any(axis=1)
            self.count += int(filled[is_origin].sum())
            origins += side[is_origin & has_cells].tolist()
            other_rows += side[~is_origin & has_cells].tolist()
        _refuse_repeats(name, "row", origins)
        other_columns = [
            labels[position]
            for position in np.flatnonzero(~is_data)
            if position != self._side and len(filled_text(head.iloc[:, position]))
            # An unlabelled column before the ids is a row counter.
            if labels[position] or position > self._side
        ]
        self._report(name, reading, len(origins), other_columns + other_rows)

    def pieces(self) -> Iterator[Block]:
        for block in self._grid_blocks():
            side, cells, filled = self._cells(block)
            row, column = np.nonzero(filled & self._are_labels(side)[:, None])
            texts = (
                pa.array(side, pa.large_string()).take(row),
                pa.array(self._destinations, pa.large_string()).take(column),
            )
            frame = pd.DataFrame(dict(enumerate(map(pd.arrays.ArrowStringArray, texts))))
            frame[2] = cells.iloc[column * len(side) + row].array
            faults = {
                position: fault
                for index, fault in block.faults.items()
                for position in np.flatnonzero(row == index).tolist()
            }
            yield Block(frame.set_axis(self.headers, axis=1), block.rows[row], faults)

    def _report(self, name: str, reading: Reading, origins: int, left_out: list[str]) -> None:
        """Say how the matrix is read, and name the rows and columns that are `left_out`."""
        empty = origins * len(self._columns) - self.count
        named = list(dict.fromkeys(filter(None, left_out)))
        announce(
            reading,
            f"{name}: reading a square matrix, from {origins:,} origins in its rows to "
            f"{len(self._columns):,} destinations in its columns"
            + (f", with no number in {empty:,} of the cells" if empty else "")
            + (f"; not using {quoted_list(named)}." if named else "."),
            logging.INFO,
        )
        if "" in left_out:
            announce(reading, f"{name}: a row or column with no id is not read: label any zone's.")
        if _DESTINATIONS_FIRST.fullmatch(header_key(corner := self._grid.headers[self._side])):
            announce(
                reading,
                f"{name}: its corner says {corner!r}, but its rows are read as origins. If they "
                "are destinations, transpose it.",
            )

    def _grid_blocks(self) -> Iterator[Block]:
        return self._grid.blocks(max(10 * SCAN_ROWS // len(self._grid.headers), 1))

    def _cells(self, block: Block) -> tuple[Array, pd.Series, Bools]:
        """A block's row labels, its cells column after column, and a 2-D mask of the filled."""
        side = np.array(trimmed_text(block.frame.iloc[:, self._side]).to_pylist(), object)
        data = block.frame.iloc[:, self._columns]
        cells = pd.concat([column for _, column in data.items()] or [pd.Series([])])
        if pd.api.types.is_any_real_numeric_dtype(cells.dtype):
            cells = cells.astype("Float64")
            filled = cells.notna().to_numpy()
        else:
            filled = ~np.asarray(pc.is_in(pc.utf8_lower(trimmed_text(cells)), pa.array(NO_VALUE)))
        return side, cells, filled.reshape(len(self._columns), len(side)).T

    def _are_labels(self, texts: Array) -> Bools:
        """Which texts could be zones: all but blanks, and words for a total that no zone has."""
        is_plain = [bool(text) and not names_total(text) for text in texts]
        return np.array(is_plain, np.bool_) | self._matcher.are_zones(texts)


def may_be_square(source: Source, matcher: Matcher, zones: Zones | None) -> bool:
    """Whether a table that was opened to find trips is worth opening again as a square matrix.

    A matrix can have the headers of a long table by chance, as "Origin,A,B,C,D" does.
    """
    chosen = {role for role in matcher.names if role.startswith(("orig", "dest"))}
    if isinstance(source, CellSource) or chosen or not {"orig", "weight"} <= matcher.roles.keys():
        return False
    headers = [header.strip() for header in source.headers]
    is_label = SquareMatcher(zones).are_zones(headers) | (np.array(headers, object) == "")
    return not matcher.is_complete(headers) or (zones is not None and is_label.mean() >= 0.5)


def square_source(grid: Source, name: str, reading: Reading) -> SquareSource | None:
    """Read a table as a square matrix, or return None if it is not one."""
    block = next(grid.blocks(_LABELS_TRIED), None) if len(grid.headers) > 1 else None
    if block is None:
        return None
    leading = block.frame.iloc[:, :_LABEL_COLUMNS]
    sides = [trimmed_text(cells).to_pylist() for _, cells in leading.items()]
    below = list(zip(*sides, strict=True))
    if SquareMatcher(reading.get("zones")).names_destinations(grid.headers, below):
        return SquareSource(grid, name, reading)
    return None


def frame_grid(frame: pd.DataFrame) -> FrameSource:
    """A DataFrame as a matrix's grid. Its index is the first column, unless it only counts rows."""
    index = frame.index
    is_counter = index.name is None and index.equals(pd.RangeIndex(len(frame)))
    if is_counter and not index.equals(frame.columns):
        return FrameSource(frame.rename(columns=cell_text))
    grid = pd.DataFrame(frame).set_axis(list(map(cell_text, frame.columns)), axis=1)
    grid.insert(0, str(index.name or ""), index.to_flat_index(), allow_duplicates=True)
    return FrameSource(grid)


def _origin_column(head: pd.DataFrame, headers: Sequence[str], matcher: SquareMatcher) -> int:
    """The position of the origins' ids: the early column that is most like the headers."""
    top = ZoneIds("", pd.Series(headers))
    shares = []
    for position in range(min(_LABEL_COLUMNS, len(headers) - 1)):
        cells = filled_text(head.iloc[:, position]).drop_duplicates()
        shares.append((int((top.rows(cells) >= 0).sum()), int(matcher.are_zones(cells).sum())))
        if matcher.are_zones(headers[position + 1 : position + 2]).any():
            break  # The trips begin in the next column.
    return shares.index(max(shares))


def names_total(label: str) -> bool:
    """Whether the label of a row or a column is a word for a total."""
    return bool(_TOTAL.fullmatch(header_key(label))) or label.strip() == "∑"


def _refuse_repeats(name: str, kind: str, labels: Sequence[str]) -> None:
    for label in pd.Index(labels)[pd.Index(labels).duplicated()][:1]:
        raise InputError(
            f"{name} has more than one {kind} for the zone {label[:40]!r}: give one matrix, with "
            f"one {kind} for each zone."
        )


def _joined(blocks: Sequence[Block], first_index: int) -> Block:
    starts = np.cumsum([0, *(len(block.rows) for block in blocks)]).tolist()
    frame = pd.concat([block.frame for block in blocks if len(block.rows)], ignore_index=True)
    frame.index += first_index
    faults = {
        start + position: fault
        for start, block in zip(starts, blocks, strict=False)
        for position, fault in block.faults.items()
    }
    return Block(frame, np.concatenate([block.rows for block in blocks]), faults)


def _sliced(block: Block, start: int, stop: int) -> Block:
    faults = {at - start: fault for at, fault in block.faults.items() if start <= at < stop}
    return Block(block.frame.iloc[start:stop], block.rows[start:stop], faults)
