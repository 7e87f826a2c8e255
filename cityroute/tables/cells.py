"""Turning cells of any type into text, as a spreadsheet would show them."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cityroute.base.arrays import Bools

LARGEST_EXACT_WHOLE = 2**53  # Beyond this a float64 skips whole numbers.
# What spreadsheets, R, pandas and databases write for no value.
NO_VALUE = frozenset(["", "-", "na", "n/a", "#n/a", "<na>", "nan", "nat", "none", "null", "\\n"])


def cell_text(cell: Any) -> str:
    """Return the text of one cell. A whole number has no ".0", so that ids match."""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) <= LARGEST_EXACT_WHOLE:
        return str(int(cell))
    if isinstance(cell, bytes):
        return cell.hex()
    if isinstance(cell, np.ndarray):
        return str(
            [part.tolist() if isinstance(part, np.ndarray | np.generic) else part for part in cell]
        )
    return cell.isoformat(" ") if isinstance(cell, datetime) else str(cell)


def column_text(cells: pd.Series) -> pa.Array:
    """Return the text of a column as an Arrow array, with "" for missing values."""
    types = pd.api.types
    if types.is_integer_dtype(cells) or types.infer_dtype(cells) == "string":
        text = pa.array(cells, from_pandas=True)
    else:
        pairs = zip(cells.tolist(), cells.isna().tolist(), strict=True)
        text = pa.array(
            ["" if missing else cell_text(cell) for cell, missing in pairs], pa.string()
        )
    if isinstance(text, pa.ChunkedArray):
        text = text.combine_chunks()
    return text.cast(pa.large_string()).fill_null("")


def trimmed_text(cells: pd.Series) -> pa.Array:
    """The text of a column without the spaces, visible or not, round each cell."""
    return pc.utf8_trim(column_text(cells), " \t\r\n\xa0\u202f\u3000\u200b\u200e\ufeff\x1a")


def matching(text: pa.Array, pattern: str) -> Bools:
    """Return which cells hold a match of a regular expression, in RE2's syntax."""
    return np.array(pc.match_substring_regex(text, pattern), np.bool_)


def joined(*parts: Any, between: str = "") -> pa.Array:
    """Join columns of text and plain strings, cell by cell."""
    typed = [
        pa.scalar(p, pa.large_string()) if isinstance(p, str) else p for p in (*parts, between)
    ]
    return pc.binary_join_element_wise(*typed)


def unwrapped(text: str) -> str:
    """Remove the ="…" with which people stop a spreadsheet from dropping leading zeros."""
    return text[2:-1] if len(text) > 2 and text.startswith('="') and text.endswith('"') else text


def quoted_list(names: Sequence[str], most: int = 5) -> str:
    """List headers or other names in a message, briefly enough for one line."""
    shown = ", ".join(repr(name[:60]) for name in names[:most])
    return f"{shown} and {len(names) - most:,} more" if names[most:] else shown
