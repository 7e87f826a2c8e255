"""Turning decimal commas into points, when a user's own columns are written back out."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cityroute.base.arrays import Array, Floats
from cityroute.tables.cells import column_text, matching, trimmed_text
from cityroute.tables.columns import Kind
from cityroute.tables.conventions import SCAN_ROWS, Conventions
from cityroute.tables.layouts import POINT_ID, TRIP_ID
from cityroute.tables.numerals import marks_shown, read_numbers
from cityroute.tables.sources import Source

_ID_ENDING = re.compile(r"([\W_](?i:id)|[a-z]I[dD]|编号)\s*$")
_GROUPING = "[. \xa0\u202f]"
_COMMA_NUMBER = rf"^ *[-+]?([0-9]+|[1-9][0-9]{{0,2}}({_GROUPING}[0-9]{{3}})+)(,[0-9]+)? *$"
_PLAIN = r"^[-+]?[0-9]+(\.[0-9]+)?$"
_NUMERIC = (Kind.NUMBER, Kind.LATITUDE, Kind.LONGITUDE)
_NUMBERS_SHARE = 0.6  # Of a column's filled cells. Leaves room for rows of units and totals.


class DecimalCommas:
    """Rewrites a table's numbers with decimal points, so that an output has only one mark.

    The columns of numeric roles are always rewritten. If those have decimal commas, so are the
    other columns that are mostly numbers, apart from ids.
    """

    def __init__(self, conventions: Conventions) -> None:
        source = conventions.source
        assigned, head = conventions.assigned.values(), conventions.head
        self._roles = {position: column for column, position in assigned if column.kind in _NUMERIC}
        marks = {
            mark
            for position, column in self._roles.items()
            for mark in marks_shown(head.iloc[:, position], degrees=column.kind is not Kind.NUMBER)
        }
        taken = {position for _, position in assigned}
        others = [
            p for p, name in enumerate(source.headers) if p not in taken and not _names_ids(name)
        ]
        self._others = _comma_columns(source, others) if marks == {","} else []
        if self._others:
            headers = ", ".join(repr(source.headers[position]) for position in self._others)
            conventions.say(f"decimal commas in {headers} are written as points")

    def apply(self, frame: pd.DataFrame, values: Mapping[str, Array], typed: bool) -> pd.DataFrame:
        """Rewrite a chunk, given each role's parsed `values`. `typed` stores those as numbers."""
        frame = frame.copy(deep=False)
        for position, column in self._roles.items():
            cells = frame.iloc[:, position]
            if not pd.api.types.is_numeric_dtype(cells.dtype):
                numbers = values[column.role]
                frame.isetitem(position, numbers if typed else _with_points(cells, numbers))
        for position in self._others:
            cells = frame.iloc[:, position]
            frame.isetitem(position, _with_points(cells, read_numbers(cells, lambda _: ",")))
        return frame


def _names_ids(header: str) -> bool:
    """Return whether a header names ids, such as 1,10 and 1,1, which as numbers would be equal."""
    return bool(
        _ID_ENDING.search(header) or TRIP_ID.positions([header]) or POINT_ID.positions([header])
    )


def _comma_columns(source: Source, positions: list[int]) -> list[int]:
    """The columns that are mostly numbers, of which some have a decimal comma."""
    surplus, commas = np.zeros((2, len(source.headers)))
    for block in source.blocks(SCAN_ROWS) if positions else ():
        for position in positions:
            text = trimmed_text(block.frame.iloc[:, position])
            numbers = matching(text, _COMMA_NUMBER)
            surplus[position] += numbers.sum() - _NUMBERS_SHARE * matching(text, ".").sum()
            commas[position] += (numbers & matching(text, ",")).sum()
    return [position for position in positions if commas[position] and surplus[position] >= 0]


def _with_points(cells: pd.Series, numbers: Floats) -> pd.arrays.ArrowStringArray:
    """Return the cells' text with decimal points, given the `numbers` that were parsed from them.

    A cell keeps its digits, trailing zeros included, if replacing its comma gives its number.
    """
    text = column_text(cells)
    trimmed = trimmed_text(cells)
    ungrouped = pc.replace_substring_regex(trimmed, _GROUPING, "")
    pointed = pc.replace_substring(pc.if_else(matching(text, ","), ungrouped, trimmed), ",", ".")
    plain = matching(pointed, _PLAIN)
    same = plain.copy()
    same[plain] = np.asarray(pointed.filter(plain).cast(pa.float64())) == numbers[plain]
    if same.all():
        return pd.arrays.ArrowStringArray(pointed)
    rewritten = (
        ~same & np.isfinite(numbers) & (plain | matching(text, ",") | matching(text, _COMMA_NUMBER))
    )
    digits = pa.array(numbers).cast(pa.large_string())
    text = pc.if_else(same, pointed, pc.if_else(rewritten, digits, text))
    return pd.arrays.ArrowStringArray(text)
