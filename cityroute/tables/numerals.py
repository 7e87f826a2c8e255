"""Numbers and coordinates in cells, with either decimal mark and any grouping of thousands."""

import math
import re
import unicodedata
from collections.abc import Callable
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cityroute.base.arrays import Bools, Floats
from cityroute.base.coordinates import parse_angle
from cityroute.tables.cells import matching, trimmed_text, unwrapped

_UNGROUPED = r"^[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?$"
_EITHER_WAY = r"^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$"  # 1,234: about one, or over a thousand?
_GROUPED = re.compile(
    r"(?P<whole>[-+]?[1-9]\d{0,2}(?P<group>[., '’])(?:\d{2,3}(?P=group))*\d{3})"
    r"(?:(?!(?P=group))[.,](?P<fraction>\d*))?"
)
_ACCOUNTING_NEGATIVE = re.compile(r"^\((.*)\)$|^(.+)-$")  # (8.61) and 8.61-

MarkFinder = Callable[[str], str]
"""Given a number that can be read either way, returns the table's decimal mark."""


def read_numbers(cells: pd.Series, find_mark: MarkFinder) -> Floats:
    """Read a column of numbers, with NaN for a cell that holds none."""
    return _read(cells, _EITHER_WAY, lambda text: parse_number(text, find_mark))


def read_degrees(cells: pd.Series, axis: str) -> Floats:
    """Parse a column of angles, with NaN for a cell that holds none. `axis` is "lat" or "lon".

    No angle reaches 1,000, so a point or a comma is always a decimal mark.
    """

    def parse(text: str) -> float:
        degrees = parse_angle(_plain(text).replace(",", "."), axis)
        return math.nan if degrees is None else degrees

    return _read(cells, None, parse)


def parse_number(text: str, find_mark: MarkFinder) -> float:
    """Read one number, or return NaN."""
    text = _plain(text)
    if re.match(_EITHER_WAY, text) and find_mark(text) not in text:
        return float(re.sub("[.,]", "", text))
    if re.match(_UNGROUPED, text):
        return float(text.replace(",", "."))
    if grouped := _GROUPED.fullmatch(text):
        return float(f"{grouped['whole'].replace(grouped['group'], '')}.{grouped['fraction'] or 0}")
    return math.nan


def marks_shown(cells: pd.Series, *, degrees: bool) -> set[str]:
    """The decimal marks that a column's text proves to be in use."""
    text = trimmed_text(cells)
    telling = ~_stored_as_numbers(cells)
    if not degrees:
        telling &= ~matching(text, _EITHER_WAY)
    text = text.filter(telling)
    proofs = {
        ".": r"^[-+−]?([0-9, '’]*\.[0-9]+|[0-9]+(,[0-9]{3}){2,})$",
        ",": r"^[-+−]?([0-9. '’]*,[0-9]+|[0-9]+(\.[0-9]{3}){2,})$",
    }
    return {mark for mark, proof in proofs.items() if matching(text, proof).any()}


def _read(cells: pd.Series, unsure: str | None, parse: Callable[[str], float]) -> Floats:
    """Convert plain numbers in bulk, and call `parse` once for each distinct other cell.

    Cells that match the pattern `unsure` go to `parse` even if they look plain.
    """
    stored = _stored_as_numbers(cells)
    values = np.full(len(cells), np.nan)
    if stored.any():
        values[stored] = cells[stored].to_numpy(np.float64, na_value=np.nan)
    if stored.all():
        return values
    text = trimmed_text(cells)
    plain = matching(text, _UNGROUPED) & ~stored
    if unsure:
        plain &= ~matching(text, unsure)
    values[plain] = pc.replace_substring(text.filter(plain), ",", ".").cast(pa.float64())
    others = ~(plain | stored)
    coded = text.filter(others).dictionary_encode()
    distinct = np.array([parse(cell) for cell in coded.dictionary.to_pylist()], np.float64)
    values[others] = distinct[coded.indices.to_numpy()]
    return values


def _stored_as_numbers(cells: pd.Series) -> Bools:
    if cells.dtype == object:
        kinds = (int, float, Decimal, np.integer, np.floating)
        return np.array([isinstance(c, kinds) and not isinstance(c, bool) for c in cells], np.bool_)
    return np.full(len(cells), pd.api.types.is_any_real_numeric_dtype(cells.dtype))


def _plain(text: str) -> str:
    """Normalise a number's text: ASCII digits and minus, and no spreadsheet's escapes."""
    text = unicodedata.normalize("NFKC", unwrapped(text).replace("º", "°"))
    text = text.replace("−", "-").replace("–", "-").removeprefix("'").strip()
    return _ACCOUNTING_NEGATIVE.sub(r"-\1\2", text)
