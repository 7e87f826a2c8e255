"""Parsing one role's cells into an array of its `Kind`, with a reason for each unusable cell."""

import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc
import shapely

from cityroute.base.arrays import Array, Bools, Floats
from cityroute.base.options import option
from cityroute.tables.cells import LARGEST_EXACT_WHOLE, NO_VALUE, matching, trimmed_text, unwrapped
from cityroute.tables.columns import DEGREES, Column, Kind
from cityroute.tables.conventions import Conventions, decimal_mark
from cityroute.tables.dates import read_datetimes, why_not_a_datetime
from cityroute.tables.numerals import read_degrees, read_numbers
from cityroute.tables.shapes import parse_shapes, read_shapes

_SHOWN_CHARACTERS = 40  # Of a bad cell, in its message.
_SHAPES = (Kind.SHAPE, Kind.POINT, Kind.LINE)
# Not 6:30, which may be hours or minutes. "0 days" is how pandas writes a duration.
_DURATION = r"^(0 days )?\d{1,3}:[0-5]\d:[0-5]\d(\.\d{1,9})?$"


class Values(NamedTuple):
    """A role's parsed values, which cells gave one, and each bad cell's fault by row index."""

    array: Array
    given: Bools
    faults: dict[int, str]


_Parsed = tuple[Array, Bools, Callable[[int, str], str]]
"""The values, which are good, and a function from a bad cell's row and text to its fault."""


def read_values(frame: pd.DataFrame, column: Column, conventions: Conventions) -> Values:
    """Parse one role's cells in `frame`. An empty cell is a fault only if the role is required."""
    cells = conventions.cells(frame, column.role)
    if column.kind is Kind.TEXT:
        array, good, explain = _texts(cells)
    elif column.kind is Kind.DATETIME:
        array = read_datetimes(frame, column, conventions)
        good, explain = ~np.isnat(array), lambda _, text: why_not_a_datetime(text, conventions)
    elif column.kind in _SHAPES:
        array, good, explain = _shapes(cells, column, conventions)
    elif column.kind in DEGREES and not (conventions.crs and conventions.crs.is_projected):
        array, good, explain = _degrees(cells, column.kind)
    else:
        numbers = read_numbers(cells, partial(decimal_mark, conventions, column.role))
        read = {Kind.WHOLE: _wholes, Kind.SECONDS: _seconds}.get(column.kind, _numbers)
        array, good, explain = read(numbers, cells, column)
    faults = {}
    header = " ".join(str(cells.name).split())
    leave_out = option("columns", {column.role: ""})
    cure = f" ({leave_out} leaves this column out)" if column.dispensable else ""
    bad = np.flatnonzero(~good)
    texts = trimmed_text(cells.iloc[bad]).to_pylist() if len(bad) else []
    for position, text in zip(bad.tolist(), texts, strict=True):
        if text.lower() not in NO_VALUE:
            faults[position] = (
                f"column {header}: {explain(position, text[:_SHOWN_CHARACTERS])}{cure}"
            )
        elif column.required:
            faults[position] = f"column {header} is empty"
    return Values(array, good, faults)


def _if_projected() -> str:
    return f"if it is projected, add {option('crs')}"


def _texts(cells: pd.Series) -> _Parsed:
    text = trimmed_text(cells)
    array = np.array(text.to_numpy(zero_copy_only=False), object)
    for position in np.flatnonzero(pc.starts_with(text, '="')):
        array[position] = unwrapped(array[position])
    return array, np.asarray(pc.not_equal(text, "")), lambda _, text: text


def _degrees(cells: pd.Series, kind: Kind) -> _Parsed:
    word, limit = ("latitude", 90) if kind is Kind.LATITUDE else ("longitude", 180)
    degrees = read_degrees(cells, word[:3])
    good = np.abs(degrees) <= limit

    def explain(position: int, text: str) -> str:
        if re.fullmatch(r"-?\d{1,3}([.,]\d{3}){2,}", text):
            return f"{text!r} has lost its decimal point in a spreadsheet: use the original file"
        if not np.isfinite(degrees[position]):
            return f"{text!r} is not a {word}"
        swapped = abs(degrees[position]) <= 180
        hint = "are latitude and longitude swapped?" if swapped else _if_projected()
        return f"{text!r} is beyond ±{limit} ({hint})"

    return np.where(good, degrees, np.nan), good, explain


def _shapes(cells: pd.Series, column: Column, conventions: Conventions) -> _Parsed:
    shapes, kind = read_shapes(cells, column, conventions), column.kind
    good = ~shapely.is_missing(shapes)
    sizes, is_zone = np.zeros(len(cells)), np.zeros(len(cells), np.bool_)
    if conventions.zone_ids:
        is_zone[~good] = conventions.zone_ids.rows(cells[~good]) >= 0
    sizes[~good] = np.abs(shapely.bounds(parse_shapes(cells[~good]))).max(axis=1)

    def explain(position: int, text: str) -> str:
        if kind is Kind.POINT and conventions.zones:
            if is_zone[position]:
                return f"{text!r} is a zone with no usable position in {conventions.zones.name}"
            return f"{text!r} is not the id of one of the zones"
        if sizes[position] > 90 and (kind is not Kind.LINE or sizes[position] > 180):
            return f"{text!r} is not in degrees ({_if_projected()}, or set its CRS)"
        wanted = "a line of two points or more" if kind is Kind.LINE else "WKT or lon,lat"
        return f"{text!r} is not {wanted}"

    return shapes, good, explain


def _numbers(numbers: Floats, cells: pd.Series, column: Column) -> _Parsed:
    good = np.isfinite(numbers) & (numbers <= column.maximum)
    if column.minimum is not None:
        good &= numbers >= column.minimum
    array = np.where(good, numbers, np.nan)
    if column.words:
        lower = pc.utf8_lower(trimmed_text(cells))
        for word, value in column.words.items():
            said = np.asarray(pc.equal(lower, word))
            array[said], good[said] = value, True

    def explain(position: int, text: str) -> str:
        if column.maximum < numbers[position] < np.inf:
            return f"{text!r} is above {column.maximum:g}"
        if np.isfinite(numbers[position]):
            return f"{text!r} is {'negative' if column.minimum == 0 else f'below {column.minimum}'}"
        return f"{text!r} is not {' or '.join(['a number', *list(column.words)[:1]])}"

    return array, good, explain


def _seconds(numbers: Floats, cells: pd.Series, column: Column) -> _Parsed:
    text = trimmed_text(cells)
    clocks = pc.if_else(matching(text, _DURATION), text, None).to_pandas()
    seconds = np.where(np.isnan(numbers), pd.to_timedelta(clocks).dt.total_seconds(), numbers)
    array, good, explain_number = _numbers(seconds, cells, column)

    def explain(position: int, text: str) -> str:
        if np.isnan(seconds[position]):
            return f"{text!r} is neither a number of seconds nor h:mm:ss"
        return explain_number(position, text)

    return array, good, explain


def _wholes(numbers: Floats, cells: pd.Series, column: Column) -> _Parsed:
    text = trimmed_text(cells)
    rounded = matching(text, r"[0-9][eE]\+?[0-9]+$")
    rounded[rounded] = [*map(_lacks_digits, text.filter(rounded).to_pylist())]
    good = (np.abs(numbers) < LARGEST_EXACT_WHOLE) & (numbers == np.floor(numbers)) & ~rounded

    def explain(position: int, text: str) -> str:
        if rounded[position]:
            return f"{text!r} may have lost digits in a spreadsheet (format the column as text)"
        return f"{text!r} is not a whole number of up to 15 digits"

    return np.where(good, numbers, 0).astype(np.int64), good, explain


def _lacks_digits(text: str) -> bool:
    """Whether scientific notation stops short of the units: 1.66E+08, but not 1.66149542E+08."""
    parts = re.search(r"(?:[.,]([0-9]*))?[eE]\+?0*([0-9]{1,3})$", text)
    return parts is None or len(parts[1] or "") < int(parts[2])
