"""One column of cells as an array of its kind, with the reason for each cell that is unusable."""

import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc
import shapely

from cityroute.base.arrays import Array, Bools, Floats
from cityroute.tables.cells import LARGEST_EXACT_WHOLE, NO_VALUE, matching, trimmed_text, unwrapped
from cityroute.tables.columns import DEGREES, Column, Kind
from cityroute.tables.conventions import Conventions
from cityroute.tables.dates import read_moments, why_not_a_moment
from cityroute.tables.numerals import decimal_mark, read_degrees, read_numbers
from cityroute.tables.shapes import parse_shapes, read_shapes

_SHOWN_CHARACTERS = 40  # Of a bad cell, in its message.
_SHAPES = (Kind.SHAPE, Kind.POINT, Kind.LINE)
# Not 6:30, which may be hours or minutes. "0 days" is how pandas writes a duration.
_DURATION = r"^(0 days )?\d{1,3}:[0-5]\d:[0-5]\d(\.\d{1,9})?$"
_PROJECTED = "if it is projected, add --crs"


class Values(NamedTuple):
    """The array, which cells gave a value, and the faults by position."""

    array: Array
    given: Bools
    faults: dict[int, str]


_Reading = tuple[Array, Bools, Callable[[int, str], str]]
"""The array, which cells are good, and how to say what is wrong from a position and its text."""


def read_values(frame: pd.DataFrame, column: Column, conventions: Conventions) -> Values:
    """Read the cells of one role."""
    cells = conventions.cells(frame, column.role)
    if column.kind is Kind.TEXT:
        array, good, explain = _texts(cells)
    elif column.kind is Kind.DATETIME:
        array = read_moments(frame, column, conventions)
        good, explain = ~np.isnat(array), lambda _, text: why_not_a_moment(text, conventions)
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
    cure = f" (--column {column.role}= leaves this column out)" if column.dispensable else ""
    bad = np.flatnonzero(~good)
    texts = trimmed_text(cells.iloc[bad]).to_pylist() if len(bad) else []
    for place, text in zip(bad.tolist(), texts, strict=True):
        if text.lower() not in NO_VALUE:
            faults[place] = f"column {header}: {explain(place, text[:_SHOWN_CHARACTERS])}{cure}"
        elif column.required:
            faults[place] = f"column {header} is empty"
    return Values(array, good, faults)


def _texts(cells: pd.Series) -> _Reading:
    text = trimmed_text(cells)
    array = np.array(text.to_numpy(zero_copy_only=False), object)
    for place in np.flatnonzero(pc.starts_with(text, '="')):
        array[place] = unwrapped(array[place])
    return array, np.asarray(pc.not_equal(text, "")), lambda _, text: text


def _degrees(cells: pd.Series, kind: Kind) -> _Reading:
    word, limit = ("latitude", 90) if kind is Kind.LATITUDE else ("longitude", 180)
    degrees = read_degrees(cells, word[:3])
    good = np.abs(degrees) <= limit

    def explain(place: int, text: str) -> str:
        if re.fullmatch(r"-?\d{1,3}([.,]\d{3}){2,}", text):
            return f"{text!r} has lost its decimal point in a spreadsheet: use the original file"
        if np.isnan(degrees[place]):
            return f"{text!r} is not a {word}"
        swapped = abs(degrees[place]) <= 180
        hint = "are latitude and longitude swapped?" if swapped else _PROJECTED
        return f"{text!r} is beyond ±{limit} ({hint})"

    return np.where(good, degrees, np.nan), good, explain


def _shapes(cells: pd.Series, column: Column, conventions: Conventions) -> _Reading:
    shapes, kind = read_shapes(cells, column, conventions), column.kind
    good = ~shapely.is_missing(shapes)
    sizes = np.zeros(len(cells))
    sizes[~good] = np.abs(shapely.bounds(parse_shapes(cells[~good]))).max(axis=1)

    def explain(place: int, text: str) -> str:
        if kind is Kind.POINT and conventions.zones is not None:
            return f"{text!r} is not the id of one of the zones"
        if sizes[place] > 90 and (kind is not Kind.LINE or sizes[place] > 180):
            return f"{text!r} is not in degrees ({_PROJECTED}, or set its CRS)"
        wanted = "a line of two points or more" if kind is Kind.LINE else "WKT or lon,lat"
        return f"{text!r} is not {wanted}"

    return shapes, good, explain


def _numbers(numbers: Floats, cells: pd.Series, column: Column) -> _Reading:
    good = np.isfinite(numbers) & (numbers <= column.maximum)
    if column.minimum is not None:
        good &= numbers >= column.minimum
    array = np.where(good, numbers, np.nan)
    if column.words:
        lower = pc.utf8_lower(trimmed_text(cells))
        for word, value in column.words.items():
            said = np.asarray(pc.equal(lower, word))
            array[said], good[said] = value, True

    def explain(place: int, text: str) -> str:
        if column.maximum < numbers[place] < np.inf:
            return f"{text!r} is above {column.maximum:g}"
        if np.isfinite(numbers[place]):
            return f"{text!r} is {'negative' if column.minimum == 0 else f'below {column.minimum}'}"
        return f"{text!r} is not {' or '.join(['a number', *list(column.words)[:1]])}"

    return array, good, explain


def _seconds(numbers: Floats, cells: pd.Series, column: Column) -> _Reading:
    text = trimmed_text(cells)
    clocks = pc.if_else(matching(text, _DURATION), text, None).to_pandas()
    seconds = np.where(np.isnan(numbers), pd.to_timedelta(clocks).dt.total_seconds(), numbers)
    array, good, explain_number = _numbers(seconds, cells, column)

    def explain(place: int, text: str) -> str:
        if np.isnan(seconds[place]):
            return f"{text!r} is neither a number of seconds nor h:mm:ss"
        return explain_number(place, text)

    return array, good, explain


def _wholes(numbers: Floats, cells: pd.Series, column: Column) -> _Reading:
    rounded = matching(trimmed_text(cells), r"[0-9][eE]\+?[0-9]+$")
    good = (np.abs(numbers) < LARGEST_EXACT_WHOLE) & (numbers == np.floor(numbers)) & ~rounded

    def explain(place: int, text: str) -> str:
        if rounded[place]:
            return f"{text!r} may have lost digits in a spreadsheet (format the column as text)"
        return f"{text!r} is not a whole number of up to 15 digits"

    return np.where(good, numbers, 0).astype(np.int64), good, explain
