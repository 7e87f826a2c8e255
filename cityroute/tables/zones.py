"""A table of zones, and looking up the ids that trips use in one of its columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cityroute.base.arrays import Array, Bools, Floats, Int64s
from cityroute.tables.cells import LARGEST_EXACT_WHOLE, trimmed_text, unwrapped
from cityroute.tables.numerals import read_numbers

NAME_WORDS = "name label 名称 名字 区名"


class ZoneIds:
    """One column of a table of zones, as an index from ids to rows."""

    def __init__(self, header: str, cells: pd.Series) -> None:
        self.header, self.cells = header, cells
        ids = pd.Series(map(unwrapped, trimmed_text(cells).to_pylist()), dtype=object)
        self.texts: Array = ids.to_numpy()
        ids = ids[ids != ""]
        self.filled, self.repeats = len(ids), int(ids.duplicated().sum())
        ids = ids.drop_duplicates(keep="last")
        self._by_text = dict(zip(ids, ids.index, strict=True))
        # Programs respell an id: pandas writes 7 as 7.0, and a spreadsheet 007 as 7.
        numbers = pd.Series(as_numbers(ids), ids.index)
        numbers = numbers[~numbers.duplicated(False) & (numbers < LARGEST_EXACT_WHOLE)]
        self._by_number = dict(zip(numbers, numbers.index, strict=True))

    def rows(self, cells: pd.Series) -> Int64s:
        """Return the zone's row for each id in `cells`, or -1 for an id that no zone has."""
        coded = trimmed_text(cells).dictionary_encode()
        ids = pd.Series(map(unwrapped, coded.dictionary.to_pylist()), dtype=object)
        rows = [
            self._by_text.get(text, self._by_number.get(number, -1))
            for text, number in zip(ids, as_numbers(ids), strict=True)
        ]
        return np.asarray(np.array(rows, np.int64)[coded.indices.to_numpy()])


@dataclass(frozen=True)
class Zones:
    """A table of zones, as `read_zones` returns it."""

    name: str
    points: Array
    """A Shapely point in each zone, or None where the row is unusable."""
    shapes: Array
    """Each zone's whole shape in lon, lat, or None likewise."""
    names: Array
    """Each zone's name, or ""."""
    amounts: Mapping[str, Floats]
    """The columns of numbers that `read_zones` was asked for, by role."""
    columns: Sequence[ZoneIds]
    """The columns that could hold the ids."""
    is_chosen: bool
    """Whether the user chose the only one of `columns`, or left it empty to use row numbers."""
    options_used: frozenset[str]
    """The keys of `Reading` that had an effect on this table."""

    def locate(self, ids: ZoneIds, cells: pd.Series) -> Array:
        """Return the point of the zone that each cell names, or None."""
        return np.append(self.points, [None])[ids.rows(cells)]

    def has_ids(self, cells: pd.Series) -> Bools:
        """Return which cells hold an id from any of the columns that could hold the ids."""
        found = np.zeros(len(cells), np.bool_)
        for ids in self.columns if len(cells) else ():
            found |= ids.rows(cells) >= 0
        return found

    def row_numbers(self) -> ZoneIds:
        """The zones' row numbers from 1, as ids."""
        return ZoneIds("", pd.Series(np.arange(1, len(self.points) + 1)))


def as_numbers(ids: pd.Series) -> Any:
    """Return ids as floats, with NaN for those that are not numbers."""
    return read_numbers(ids, lambda _: ".")
