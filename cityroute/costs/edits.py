"""Telling the user of the cells in a link or movement table that can have no effect.

An export has columns that only describe a link or a movement, such as `highway` and `control`. No
mark shows which cells were edited, so the rows are compared with what the router would export now.
Differences of case, punctuation and rounding, which a spreadsheet or a GIS may make, are no edits.
"""

import logging
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from cityroute.base.arrays import Array, Bools, any_by
from cityroute.base.units import counted
from cityroute.network.model import Network
from cityroute.tables.accounting import filled_text, has_word, numbers, unused_positions
from cityroute.tables.cells import NO_VALUE, trimmed_text
from cityroute.tables.columns import Column, Kind
from cityroute.tables.layouts import SHAPE, flag
from cityroute.tables.reader import Chunk, Table
from cityroute.tables.shapes import parse_shapes

log = logging.getLogger(__name__)

ROUNDING = 0.501  # In metres or degrees of angle: a number may have been rounded to a whole one.
GRADE_ROUNDING = 0.00501  # A grade may have been rounded to a whole per cent.
SHAPE_DEGREES = 1e-5  # About a metre. A line that has moved less was only rounded or reprojected.

RECORD_KEEPING = "created creation updated update edited edit modified timestamp 创建 更新"
"""Words of the headers whose dates and times say when a row was written, and not when it holds."""

Translations = Mapping[str, Mapping[str, str]]
"""For each language, a map from street names to their translations, as in `Network`."""


def warn_of_rows(rows: Chunk, faulty: Bools, fault: str, cure: str) -> None:
    """Log one warning for all the `faulty` rows, if any, with their count and the first of them."""
    if count := int(faulty.sum()):
        first = f"row {rows.rows[faulty.argmax()]}"
        where = first if count == 1 else f"{counted(count, 'row')}, first in {first}"
        log.warning("%s: %s (%s). %s.", rows.table, fault, where, cure)


def with_id_kinds(columns: Iterable[Column], network: Network) -> list[Column]:
    """Return a table's layout, with the ids of ways or nodes as text if the network's are."""
    return [
        replace(column, kind=Kind.TEXT)
        if column.kind is Kind.WHOLE and column.role.rpartition("_")[2] in network.text_ids
        else column
        for column in columns
    ]


def read_all(table: Table, lenient: Iterable[str]) -> Chunk:
    """Read a table, and refuse a bad row unless its fault lies in one of the `lenient` roles.

    Those roles have common names, such as `lanes`, so a table made for another purpose may have
    them with any content. They must come last in the layout, since a row has only its first fault.
    """
    rows = table.read()
    headers = [" ".join(table.found[role].split()) for role in lenient if role in table.found]
    prefixes = tuple(f"column {header}:" for header in headers)
    excused = ~rows.ok
    excused[excused] = [problem.startswith(prefixes) for problem in rows.problems[excused]]
    replace(rows, problems=np.where(excused, "", rows.problems)).require_ok()
    for problem in rows.problems[excused][:1]:
        warn_of_rows(rows, excused, f"{problem}, so it is not used", "Correct or empty such cells")
    return rows


def without(rows: Chunk, cells: Mapping[str, Bools]) -> Chunk:
    """Return the rows as if some cells were empty. `cells` has a mask of rows for each role."""
    given = {role: mask & ~cells.get(role, np.False_) for role, mask in rows.given.items()}
    return replace(rows, given=given)


def repeated_cells(
    rows: Chunk, exported: pd.DataFrame, ids: list[str], roles: Iterable[str]
) -> dict[str, Bools]:
    """For each role, mark the rows whose value is that of the row of `exported` with their ids."""
    own = exported.drop_duplicates(ids).set_index(ids)
    own = own.reindex(pd.MultiIndex.from_arrays([rows.get(role, 0) for role in ids]))
    return {
        role: np.isclose(rows.get(role, np.nan), own[role].to_numpy(float), 0, 1e-3)
        for role in roles
        if role in own
    }


def in_every_match(rows: Chunk, row: Array, holds: Array) -> Bools:
    """Return a mask of the rows that match something, and whose every match `holds`.

    A match is a pair of a row and a link or a turn, and `row` has the position of its row.
    """
    holds = np.asarray(holds, np.bool_)
    return np.asarray(any_by(row, holds, len(rows)) & ~any_by(row, ~holds, len(rows)))


def has_column(table: Table, *headers: str) -> bool:
    """Whether a table has any of these headers, in any case."""
    return any(_position(table, header) is not None for header in headers)


def warn_of_foreign_columns(table: Table, rows: Chunk, cures: Mapping[str, str]) -> None:
    """Warn of each filled column that this kind of table lacks. `cures` is keyed by header."""
    for header, cure in cures.items():
        position = _position(table, header)
        if position is not None and table.headers[position] not in table.found.values():
            filled = _texts(rows.frame.iloc[:, position]) != ""
            warn_of_rows(rows, filled, f"the column {table.headers[position]!r} is not used", cure)


def warn_of_unread_conditions(table: Table, rows: Chunk, for_dates: str) -> None:
    """Warn of unused columns that seem to confine rows to some dates, or to some vehicles.

    `for_dates` says what to do about the first sort.
    """
    for position in unused_positions(table.conventions):
        header, cells = table.headers[position], rows.frame.iloc[:, position]
        if has_word(header, "date 日期") and not has_word(header, RECORD_KEEPING):
            scope, cure = "on every date", for_dates
        elif has_word(header, "vehicle veh_type mode 车型 车种 车辆类型"):
            if not len(filled := filled_text(cells)) or numbers(filled):  # A count of vehicles.
                continue
            scope, cure = "for every vehicle", "Give each vehicle a table of its own"
        else:
            continue
        fault = f"the column {header!r} is not used, so its rows hold {scope}"
        warn_of_rows(rows, _texts(cells) != "", fault, cure)


def warn_of_edits(
    table: Table,
    rows: Chunk,
    row: Array,
    exported: pd.DataFrame,
    cures: Mapping[str, str],
    translations: Translations | None = None,
) -> None:
    """Warn of each descriptive column whose cells differ from the router's own export.

    `exported` has a row of that export for each match, and `row` the position of the table's row
    in that match. `cures` has the headers to compare, each with what to do instead. An empty cell
    is no edit. Where `exported` has a true `line_varies`, only the ends of its line are compared.
    """
    for header, cure in cures.items():
        if (position := _position(table, header)) is None:
            continue
        cells, own = rows.frame.iloc[:, position], exported[header]
        if header == "geometry":
            shapes = rows[header] if header in rows else _shapes(cells)
            lines = np.array([shapes[row], own.to_numpy()])
            varies = np.broadcast_to(exported.get("line_varies", False), len(row))
            lines[:, varies] = shapely.boundary(lines[:, varies])
            edited = _shapes_differ(*lines)
        elif pd.api.types.is_bool_dtype(own):
            said = pd.Series(_texts(cells)).str.lower().map({"0": 0, "1": 1, **flag(header).words})
            edited = said.to_numpy(float)[row] == ~own.to_numpy()
        elif pd.api.types.is_numeric_dtype(own):
            rounding = GRADE_ROUNDING if header == "grade" else ROUNDING
            edited = _numbers_differ(cells.iloc[row], own.to_numpy(), rounding)
        else:
            known = translations if header == "name" else None
            edited = _texts_differ(_texts(cells)[row], _texts(own), known or {})
        fault = f"{header} differs from the map's, which has no effect"
        warn_of_rows(rows, in_every_match(rows, row, edited), fault, cure)


def _position(table: Table, header: str) -> int | None:
    column = SHAPE if header == "geometry" else Column(header, Kind.TEXT)
    return next(iter(column.positions(table.headers)), None)


def _texts(cells: pd.Series) -> Array:
    return np.asarray(trimmed_text(cells).to_numpy(zero_copy_only=False))


def _texts_differ(cells: Array, own: Array, translations: Translations) -> Bools:
    """Return which cells differ in their letters or digits, and not only in their language."""
    differ = np.asarray((cells != own) & (cells != ""))
    if differ.any():
        synonyms = set(_name_pairs(translations))
        differ[differ] = [
            _letters(cell) != _letters(text) and (cell, text) not in synonyms
            for cell, text in zip(cells[differ], own[differ], strict=True)
        ]
    return differ


def _name_pairs(translations: Translations) -> Iterable[tuple[str, str]]:
    """Yield every pair of names that one street has in two languages."""
    for original in {name for names in translations.values() for name in names}:
        forms = {original, *(names.get(original, original) for names in translations.values())}
        yield from ((one, other) for one in forms for other in forms)


def _letters(text: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold()).lstrip("0")


def _numbers_differ(cells: pd.Series, own: Array, rounding: float) -> Bools:
    """Return which cells differ by more than rounding, whichever their decimal mark is."""
    if pd.api.types.is_numeric_dtype(cells):
        return np.asarray(np.abs(cells.to_numpy(float, na_value=np.nan) - own) > rounding)
    text = pd.Series(_texts(cells), dtype="str")
    differ = (~text.str.lower().isin(NO_VALUE)).to_numpy(copy=True)
    for group, mark in ((",", "."), (".", ",")):
        plain = text[differ].str.normalize("NFKC").str.replace("−", "-")
        plain = plain.str.replace(f"[{group}' ]|[m°]$", "", regex=True).str.replace(mark, ".")
        values = pd.to_numeric(plain, errors="coerce").to_numpy(float, na_value=np.nan)
        differ[differ] = ~(np.abs(values - own[differ]) <= rounding)
    return np.asarray(differ)


def _shapes(cells: pd.Series) -> Array:
    """Return a column's shapes in (lon, lat), with None for any that cannot be read as such."""
    shapes = np.array(cells.to_crs(4326) if getattr(cells, "crs", None) else parse_shapes(cells))
    shapes[np.abs(shapely.bounds(shapes)).max(axis=1) > 180] = None
    return shapes


def _shapes_differ(shapes: Array, own: Array) -> Bools:
    differ = np.asarray(shapely.is_geometry(shapes) & ~shapely.equals_exact(shapes, own, 1e-6))
    differ[differ] = shapely.hausdorff_distance(shapes[differ], own[differ]) > SHAPE_DEGREES
    return differ
