"""The times of fixes that are written as plain numbers.

The table reader understands Unix times, a spreadsheet's days, and seconds after midnight. Logs of
fixes have two more forms, which are told from those by their values:

- a *counter* of seconds or milliseconds from any origin, such as 1, 6, 11;
- a *packed clock* with no colons, such as 073005, often beside a date such as 260302.
"""

import logging
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from cityroute.base.arrays import Array, Floats
from cityroute.base.datetimes import UNIX_TIME
from cityroute.base.geodesy import distance_m
from cityroute.base.options import option
from cityroute.tables.cells import matching, trimmed_text
from cityroute.tables.columns import Column, Kind
from cityroute.tables.conventions import Reading, announce
from cityroute.tables.numerals import read_numbers
from cityroute.tables.reader import Chunk, Table
from cityroute.tables.sources import Block, Source

MAX_M_PER_S = 70.0  # No road vehicle is quicker.

_COUNTER = Column(
    "seconds",
    Kind.NUMBER,
    guesses=(
        *("timestamp_ms", "time_ms", "elapsed_ms", "timestamp_s", "time_sec", "time_seconds"),
        *("elapsed", "elapsed_time", "elapsed_seconds", "seconds_elapsed", "ts"),
    ),
)
_MILLISECONDS = re.compile(r"(?i:(\b|_)(ms|msecs?|millis\w*)\b)|[a-z]Ms$|毫秒")
_SECONDS = re.compile(r"(?i)(\b|_)(s|secs?|seconds?)(\b|_)|elapsed|秒")
_NUMBER = r"^[0-9]+([., \xa0\x{202f}][0-9]{3})*([.,][0-9]+)?$"
_DATED_NUMBER = rf"^{UNIX_TIME}$|^20[0-9]{{2}}[01][0-9][0-3][0-9]([0-9]{{4}}|[0-9]{{6}})?$"
_PACKED_CLOCK = r"^(?:[01][0-9]|2[0-3])[0-5][0-9][0-5][0-9]$"
_DATE_ORDERS = {"": r"20\1-\2-\3", "dmy": r"20\3-\2-\1", "mdy": r"20\3-\1-\2"}
_COLUMBUS_HEADER = "LATITUDE N/S"  # Columbus loggers write the year first, and keep UTC.
# What the table reader takes for seconds after midnight, which covers a spreadsheet's days too.
_AFTER_MIDNIGHT_S = (2400, 30 * 3600)

_Rewrite = Callable[[pd.Series], Any]


class _Rewritten(Source):
    """A `Source` with some columns rewritten, by position, in a form that the reader knows."""

    def __init__(self, source: Source, rewrites: Mapping[int, _Rewrite]) -> None:
        self.headers, self.usual_mark = source.headers, source.usual_mark
        self.text_encoding = source.text_encoding
        self._source, self._rewrites = source, rewrites

    def blocks(self, size: int) -> Iterator[Block]:
        for block in self._source.blocks(size):
            frame = block.frame.copy(deep=False)
            for position, rewrite in self._rewrites.items():
                frame.isetitem(position, rewrite(frame.iloc[:, position]))
            yield block._replace(frame=frame)

    def estimate_rows(self) -> int:
        return self._source.estimate_rows()


def counts_up(cells: pd.Series) -> bool:
    """Return whether a column holds numbers that mostly rise from row to row, as times do."""
    steps = np.diff(_numbers(cells))
    return bool((steps > 0).sum() > 3 * (steps < 0).sum())


def read_numeric_times(
    table: Table, sample: Chunk, traces: Array, names: Mapping[str, str], reading: Reading
) -> tuple[Source, dict[str, str]]:
    """Prepare a table whose times are a counter or a packed clock, and leave any other as it is.

    `sample` has the points of the table's first rows, and `traces` the name of each one's trace.
    `names` are the columns chosen so far. Returns the rows to read, and further choices of columns.
    """
    conventions, unchanged = table.conventions, (table.conventions.source, dict[str, str]())
    position = _numeric_time_position(table, names)
    if position is None or conventions.time_format not in _DATE_ORDERS:  # The user gave the unit.
        return unchanged
    header, cells = table.headers[position], conventions.head.iloc[:, position]
    values, is_dated = _numbers(cells), "date" in conventions.assigned
    steps, metres = _steps(values, sample.points("lat", "lon"), traces)

    if _MILLISECONDS.search(header):
        unit, level = "milliseconds", logging.INFO
    elif _SECONDS.search(header):
        unit, level = "seconds", logging.INFO
    elif _is_packed_clock(cells, steps, has_packed_date=_has_packed_date(table)):
        return _with_colons(table, position, reading), {}
    elif _is_too_slow_for_seconds(steps, metres):
        unit, level = "milliseconds", logging.WARNING
    elif _is_time_of_day(values, is_dated=is_dated):
        return unchanged
    elif len(steps) and np.median(metres / steps) > MAX_M_PER_S:
        return unchanged  # They count something longer, and the reader asks what.
    else:
        unit, level = "seconds", logging.INFO
    cure = f". If they are seconds, add {option('columns', {'seconds': header, 'time': ''})}"
    message = f"{table.name}: {header!r} is read as a count of {unit}"
    announce(reading, f"{message}{cure * (level == logging.WARNING)}.", level)
    rewrites = {position: _from_milliseconds} if unit == "milliseconds" else {}
    name = header.strip() if table.headers.count(header) == 1 else str(position + 1)
    return _Rewritten(conventions.source, rewrites), {"time": "", "seconds": name}


def _numeric_time_position(table: Table, names: Mapping[str, str]) -> int | None:
    """Find the column of times, if it holds plain numbers that give no date."""
    assigned = table.conventions.assigned
    if "seconds" in assigned:  # The user may have chosen a column of milliseconds for it.
        position = assigned["seconds"][1]
        is_scaled = _MILLISECONDS.search(table.headers[position]) and "time" not in assigned
        return position if is_scaled else None
    if "time" in assigned:
        positions = [assigned["time"][1]]
    else:
        taken = [position for _, position in assigned.values()]
        positions = [] if "time" in names else _COUNTER.positions(table.headers, taken)
    if not positions or "seconds" in names:
        return None
    text = trimmed_text(table.conventions.head.iloc[:, positions[0]])
    plain = matching(text, _NUMBER) & ~matching(text, _DATED_NUMBER)
    return positions[0] if 2 * plain.sum() > matching(text, "[0-9]").sum() else None


def _numbers(cells: pd.Series) -> Floats:
    return read_numbers(cells, lambda _: ".")


def _from_milliseconds(cells: pd.Series) -> Floats:
    """Convert milliseconds to seconds. Both 5,000 and 5.000 are taken to be five thousand."""
    return read_numbers(cells, lambda text: "," if "." in text else ".") / 1000


def _steps(values: Floats, points: Floats, traces: Array) -> tuple[Floats, Floats]:
    """Return the rise in `values` and the metres moved, from each fix to the next of its trace."""
    trace = pd.factorize(traces)[0]
    order = np.lexsort((values, trace))
    steps, points = np.diff(values[order]), points[order]
    metres = distance_m(*points[:-1].T, *points[1:].T)
    kept = (np.diff(trace[order]) == 0) & (steps > 0) & np.isfinite(metres)
    return steps[kept], metres[kept]


def _is_packed_clock(cells: pd.Series, steps: Floats, *, has_packed_date: bool) -> bool:
    """Return whether numbers are hhmmss. All must be valid as that, and unlikely as a counter."""
    text = trimmed_text(cells)
    text = pc.replace_substring_regex(text.filter(matching(text, _NUMBER)), "[.,].*", "")
    if not matching(pc.utf8_lpad(text, 6, "0"), _PACKED_CLOCK).all():
        return False
    # Passing from one minute to the next, a packed clock skips 40, where a counter goes on evenly.
    values = _numbers(cells)
    spans_minutes = np.nanmax(values) // 100 - np.nanmin(values) // 100 >= 1
    skips = spans_minutes and len(steps) > 0 and np.median(steps) < 40 < steps.max()
    is_late = np.nanmin(values) >= _AFTER_MIDNIGHT_S[1] and len(steps) and np.median(steps) < 1000
    return bool(has_packed_date or matching(text, "^0.{5}$").any() or skips or is_late)


def _is_too_slow_for_seconds(steps: Floats, metres: Floats) -> bool:
    """Return whether a vehicle that went somewhere would have crept at under 7 cm a second."""
    if not len(steps) or np.median(steps) < 100 or metres.sum() < 200:
        return False
    return bool(1 < 1000 * np.quantile(metres / steps, 0.95) < MAX_M_PER_S)


def _is_time_of_day(values: Floats, *, is_dated: bool) -> bool:
    """Return whether numbers are left to the table reader. With no date, 0 begins a counter."""
    low, high = _AFTER_MIDNIGHT_S
    return bool(low < np.nanmax(values) < high and (is_dated or np.nanmin(values) >= 60))


def _has_packed_date(table: Table) -> bool:
    """Return whether the table's dates have six digits."""
    if "date" not in table.conventions.assigned:
        return False
    text = trimmed_text(table.conventions.cells(table.conventions.head, "date"))
    return bool(matching(text, r"^[0-9]{6}([.,]0*)?$").any())


def _with_colons(table: Table, position: int, reading: Reading) -> Source:
    """Rewrite a packed clock as 07:30:05, and any dates of six digits as 2026-03-02."""
    conventions = table.conventions
    is_columbus = table.found.get("lat", "").strip().upper() == _COLUMBUS_HEADER

    def unpacked(replacement: str) -> _Rewrite:
        def rewrite(cells: pd.Series) -> Any:
            text = pc.replace_substring_regex(trimmed_text(cells), r"^([0-9]+)[.,][0-9]*$", r"\1")
            text = pc.if_else(matching(text, "^[0-9]+$"), pc.utf8_lpad(text, 6, "0"), text)
            text = pc.replace_substring_regex(text, r"^(\d\d)(\d\d)(\d\d)$", replacement)
            return pd.arrays.ArrowStringArray(text)

        return rewrite

    rewrites = {position: unpacked(r"\1:\2:\3" + "Z" * is_columbus)}
    message = (
        f"{table.name}: {table.headers[position]!r} is read as hhmmss{' in UTC' * is_columbus}."
    )
    announce(reading, message, logging.INFO)
    if _has_packed_date(table):
        rewrites[conventions.assigned["date"][1]] = unpacked(_DATE_ORDERS[conventions.time_format])
        if not (is_columbus or conventions.time_format):
            announce(
                reading,
                f"{table.name}: {table.found['date']!r} is read as yymmdd. "
                f"If the day comes first, add {option('time_format', 'dmy')}.",
            )
    return _Rewritten(conventions.source, rewrites)
