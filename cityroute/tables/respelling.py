"""Decimal commas to points, for writing a user's own columns back out."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cityroute.base.arrays import Array, Floats
from cityroute.tables.cells import column_text, matching, trimmed_text
from cityroute.tables.columns import Kind
from cityroute.tables.conventions import SURVEY_ROWS, Conventions
from cityroute.tables.layouts import POINT_ID, TRIP_ID
from cityroute.tables.numerals import marks_shown, read_numbers
from cityroute.tables.sources import Source

_ID_ENDING = re.compile(r"([\W_](?i:id)|[a-z]I[dD]|编号)\s*$")
_GROUPING = "[. \xa0\u202f]"
_COMMA_NUMBER = rf"^ *[-+]?([0-9]+|[1-9][0-9]{{0,2}}({_GROUPING}[0-9]{{3}})+)(,[0-9]+)? *$"
_PLAIN = r"^[-+]?[0-9]+(\.[0-9]+)?$"
_NUMERIC = (Kind.NUMBER, Kind.LATITUDE, Kind.LONGITUDE)
_NUMBERS_SHARE = 0.6  # Of a column's filled cells. Leaves room for rows of units and totals.


class Respelling:
    """Rewrites the roles' numbers and, in a table of decimal commas, its other number columns."""

    def __init__(self, conventions: Conventions) -> None:
        source = conventions.source
        placed, glance = conventions.placed.values(), conventions.glance
        self._roles = {place: column for column, place in placed if column.kind in _NUMERIC}
        marks = {
            mark
            for place, column in self._roles.items()
            for mark in marks_shown(glance.iloc[:, place], degrees=column.kind is not Kind.NUMBER)
        }
        taken = {place for _, place in placed}
        others = [
            p for p, name in enumerate(source.headers) if p not in taken and not _names_ids(name)
        ]
        self._others = _comma_columns(source, others) if marks == {","} else []
        if self._others:
            headers = ", ".join(repr(source.headers[place]) for place in self._others)
            conventions.say(f"decimal commas in {headers} are written as points")

    def apply(self, frame: pd.DataFrame, values: Mapping[str, Array], typed: bool) -> pd.DataFrame:
        frame = frame.copy(deep=False)
        for place, column in self._roles.items():
            cells = frame.iloc[:, place]
            if not pd.api.types.is_numeric_dtype(cells.dtype):
                numbers = values[column.role]
                frame.isetitem(place, numbers if typed else _as_read(cells, numbers))
        for place in self._others:
            cells = frame.iloc[:, place]
            frame.isetitem(place, _as_read(cells, read_numbers(cells, lambda _: ",")))
        return frame


def _names_ids(header: str) -> bool:
    """The ids 1,10 and 1,1 differ, and as numbers they would not."""
    return bool(_ID_ENDING.search(header) or TRIP_ID.places([header]) or POINT_ID.places([header]))


def _comma_columns(source: Source, places: list[int]) -> list[int]:
    """The columns that are mostly numbers, of which some have a decimal comma."""
    spare, commas = np.zeros((2, len(source.headers)))
    for block in source.blocks(SURVEY_ROWS) if places else ():
        for place in places:
            text = trimmed_text(block.frame.iloc[:, place])
            numbers = matching(text, _COMMA_NUMBER)
            spare[place] += numbers.sum() - _NUMBERS_SHARE * matching(text, ".").sum()
            commas[place] += (numbers & matching(text, ",")).sum()
    return [place for place in places if commas[place] and spare[place] >= 0]


def _as_read(cells: pd.Series, numbers: Floats) -> pd.arrays.ArrowStringArray:
    """Keep a cell's digits if a point for its comma gives the number that was read from it."""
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
