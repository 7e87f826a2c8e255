"""Open Matrix (OMX) files, read as long tables with a row for each cell that is not zero.

An OMX file is HDF5. Its group "data" has matrices of one shape, and its group "lookup" has
mappings: vectors that give the zone's id, or some other label, for each row or column.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cityroute.base.arrays import Array, Bools, Floats
from cityroute.base.errors import InputError, require
from cityroute.base.options import option
from cityroute.tables.cells import cell_text, quoted_list
from cityroute.tables.columns import Matcher
from cityroute.tables.conventions import Reading, announce
from cityroute.tables.sources import Block
from cityroute.tables.square import CELL_HEADERS, CellSource

HDF5_START = b"\x89HDF"
_CELLS_AT_ONCE = 1_000_000
_MOST_ZONES = 50_000  # Merely finding the cells that are not zero then takes a minute.


class OmxSource(CellSource):
    """One matrix of an OMX file. A cell's row number is that of its origin, from 1.

    The user's choices for the roles `weight`, `orig` and `dest` name the matrix and the mappings,
    and are taken out of `matcher`.
    """

    usual_mark: str | None = "."

    def __init__(self, path: Path, matcher: Matcher, reading: Reading) -> None:
        require("h5py", "omx")
        self._path, self.headers = path, list(CELL_HEADERS)
        chosen = {role: matcher.names.pop(role, "") for role in ("weight", "orig", "dest")}
        with self._opened() as file:
            matrices, lookups = _datasets(file, "data", 2), _datasets(file, "lookup", 1)
            if not matrices:
                raise InputError(f"{path.name} is HDF5, but holds no matrix: give an OMX file.")
            self._matrix = self._choose("matrix", list(matrices), "weight", chosen["weight"])
            shape = matrices[self._matrix].shape
            if max(shape) > _MOST_ZONES:
                raise InputError(
                    f"{path.name} has {max(shape):,} zones, and the limit is {_MOST_ZONES:,}: "
                    "save the cells that are not zero as a long table."
                )
            labels = {name: _labels(one) for name, one in lookups.items() if len(one) in shape}
        if shape[0] == shape[1]:
            chosen["orig"] = chosen["orig"] or chosen["dest"]
            chosen["dest"] = chosen["dest"] or chosen["orig"]
        self._ids, used = [], []
        for role, size in zip(("orig", "dest"), shape, strict=True):
            fitting = {name: ids for name, ids in labels.items() if len(ids) == size}
            names = list(fitting) if chosen[role] else _likeliest(fitting, reading)
            if names or chosen[role]:
                used.append(self._choose("mapping", names, role, chosen[role]))
                self._ids.append(fitting[used[-1]])
            else:
                announce(
                    reading, f"{path.name} has no mapping of ids, so its zones are 1 to {size}."
                )
                self._ids.append(np.arange(1, size + 1).astype(str).astype(object))
        self.count = sum(int(filled.sum()) for _, _, filled in self._bands())
        others = [n for n in matrices if n != self._matrix] + [n for n in lookups if n not in used]
        announce(
            reading,
            f"{path.name}: reading the matrix {self._matrix!r}"
            + (f" with the ids in {quoted_list(list(dict.fromkeys(used)))}" if used else "")
            + (f"; not using {quoted_list(others)}." if others else "."),
            logging.INFO,
        )

    def pieces(self) -> Iterator[Block]:
        for first, trips, filled in self._bands():
            row, column = np.nonzero(filled)
            ends = self._ids[0][first + row], self._ids[1][column]
            columns = [*(pd.array(ids, dtype="string") for ids in ends), trips[filled]]
            frame = pd.DataFrame(dict(zip(self.headers, columns, strict=True)))
            yield Block(frame, (first + row + 1).astype(np.int64), {})

    def _bands(self) -> Iterator[tuple[int, Floats, Bools]]:
        """Yield a few rows at a time: the first's index, the cells, and which hold trips."""
        with self._opened() as file:
            matrix = file["data"][self._matrix]
            step = max(_CELLS_AT_ONCE // max(matrix.shape[1], 1), 1)
            for first in range(0, len(matrix), step):
                cells = matrix[first : first + step]
                is_empty = np.isnan(cells) | np.isin(cells, matrix.attrs.get("NA", 0))
                yield first, cells.astype(np.float64), (cells != 0) & ~is_empty

    def _choose(self, kind: str, names: list[str], role: str, chosen: str) -> str:
        """Return the user's choice among `names`, or the only one, or else refuse the file."""
        matches = [name for name in names if name.casefold() == chosen.casefold() or not chosen]
        if chosen in names or len(matches) == 1:
            return chosen if chosen in names else matches[0]
        fault = f"no {kind} {chosen!r}" if chosen else f"more than one {kind}"
        if not names:
            raise InputError(f"{self._path.name} has {fault}, nor any other: choose none.")
        raise InputError(
            f"{self._path.name} has {fault}: choose among {quoted_list(names, 20)}, as in "
            f"{option('columns', {role: names[0]})}."
        )

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        import h5py

        try:
            with h5py.File(self._path, "r", locking=False) as file:
                yield file
        except (OSError, KeyError, TypeError) as error:
            raise InputError(
                f"{self._path.name} is damaged, or not an OMX file of numbers compressed with "
                "zlib: export it again."
            ) from error


def _datasets(file: Any, group: str, dimensions: int) -> dict[str, Any]:
    members = file[group].items() if hasattr(file.get(group), "items") else ()
    return {name: one for name, one in members if getattr(one, "ndim", 0) == dimensions}


def _labels(mapping: Any) -> Array:
    cells = mapping[()].tolist()
    texts = [c.decode(errors="replace") if isinstance(c, bytes) else cell_text(c) for c in cells]
    return np.array(texts, object)


def _likeliest(mappings: dict[str, Array], reading: Reading) -> list[str]:
    """Name the mappings that could be the ids: all different, and with most of the zones' ids."""
    zones = reading.get("zones")
    distinct = {tuple(ids): name for name, ids in mappings.items() if len(set(ids)) == len(ids)}
    known = {
        name: int(zones.has_ids(pd.Series(ids)).sum()) if zones else 0
        for ids, name in distinct.items()
    }
    return [name for name, count in known.items() if count == max(known.values())]
