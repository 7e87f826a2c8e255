"""Workbooks (xlsx, xls, ods), which are read whole."""

import re
from collections.abc import Iterator, Mapping
from datetime import date, datetime
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cityroute.base.errors import InputError
from cityroute.base.sniffing import check_growth
from cityroute.tables.archives import Packed
from cityroute.tables.cells import cell_text
from cityroute.tables.columns import HEADER_SEARCH_ROWS, Matcher
from cityroute.tables.sources import FrameSource, best_table, unread_notice

# A workbook is held in memory, at a few times its unzipped size. This admits a full sheet
# (1,048,576 rows) of ten columns.
MAX_WORKBOOK_MB = 500
# Every empty cell up to the farthest filled one takes memory too, at 32 bytes each. A real cell
# takes tens of bytes in the file, so a sheet with more cells than bytes is nearly empty.
MOST_EMPTY_CELLS = 10_000_000
_XLSX_CELL = re.compile(rb'<(?:\w+:)?c (?:[^>]*? )?r="([A-Z]{1,3})(\d{1,9})"[^>/]*><(?!/)')
_ODS_TAG = re.compile(
    rb'<table:(?:covered-)?table(-row|-cell|) ?((?:[^>]*repeated="(\d{1,9}))?[^>]*)'
)


def workbook_source(path: Path, members: Mapping[str, int], matcher: Matcher) -> FrameSource:
    """Read the first visible sheet that has the required columns, from its header down.

    `members` has the unpacked size of each file in the workbook, if it is a zip file.
    """
    _check_size(path, members)
    sheets, tops = {sheet.name: sheet for sheet in _visible_sheets(path) if sheet.start}, {}
    for name, sheet in sheets.items():
        head = islice(sheet.iter_rows(), HEADER_SEARCH_ROWS)
        tops[name] = matcher.header([[cell_text(cell) for cell in row] for row in head])
    if not sheets:
        raise InputError(f"{path.name} is empty: give a table with a header row.")
    name, *others = best_table({name: headers for name, (_, headers) in tops.items()}, matcher)
    above, headers = tops[name]
    kept = {
        number: row
        for number, row in enumerate(sheets[name].iter_rows(), 1)
        if number > above and any(not isinstance(cell, str) or cell.strip() for cell in row)
    }
    last = max(
        position for position, header in enumerate(headers) if header.strip() or not position
    )
    cells = dict(enumerate(zip(*kept.values(), strict=True)))
    columns = {
        position: _typed_column(cells.get(position, ()))
        for position in range(len(headers))
        if position <= last or any(cell != "" for cell in cells.get(position, ()))
    }
    frame = pd.DataFrame(columns).set_axis([headers[position] for position in columns], axis=1)
    source = FrameSource(frame, np.array(list(kept), np.int64))
    source.usual_mark = None
    # A sheet of one column or one row is a note, unless it has the required columns.
    tables = [n for n, sheet in sheets.items() if n in others or min(sheet.width, sheet.height) > 1]
    source.unread = unread_notice("sheet", [name], tables)
    return source


def _visible_sheets(path: Path) -> list[Any]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        return [
            book.get_sheet_by_name(about.name)
            for about in book.sheets_metadata
            if about.visible == SheetVisibleEnum.Visible and about.typ == SheetTypeEnum.WorkSheet
        ]
    except CalamineError as error:
        raise InputError(
            f"{path.name} is damaged, has a password or is not a workbook: save it as xlsx or CSV."
        ) from error


def _check_size(path: Path, members: Mapping[str, int]) -> None:
    """Refuse a workbook that would take too much memory to read."""
    size = sum(members.values()) or path.stat().st_size
    if size > MAX_WORKBOOK_MB * 1e6:
        raise InputError(
            f"{path.name} unzips to {size / 1e6:.0f} MB, and the limit for a workbook is "
            f"{MAX_WORKBOOK_MB} MB: save it as CSV or Parquet, which have none."
        )
    check_growth(path, size, "save it as CSV")
    for member in members:
        if member == "content.xml" or re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
            with Packed(path, member).open() as file:
                xml = file.read()
            rows = columns = 0
            for row, column in (_ods_cells if member == "content.xml" else _xlsx_cells)(xml):
                rows, columns = max(rows, row), max(columns, column)
            if rows * columns > len(xml) + MOST_EMPTY_CELLS:
                raise InputError(
                    f"{path.name} has stray cells as far as row {rows:,} and column {columns:,}, "
                    f"past the limit of {MOST_EMPTY_CELLS:,} empty cells: delete them "
                    "(Ctrl+End goes there), or copy the table to a new workbook."
                )


def _xlsx_cells(xml: bytes) -> Iterator[tuple[int, int]]:
    """The last filled row of each column, and the column's number."""
    for letters, row in {cell[1]: cell[2] for cell in _XLSX_CELL.finditer(xml)}.items():
        yield int(row), sum((code - 64) * 26**power for power, code in enumerate(letters[::-1]))


def _ods_cells(xml: bytes) -> Iterator[tuple[int, int]]:
    """The row and the column of each filled cell. Rows and cells say how often they repeat."""
    row = column = 0
    for tag in _ODS_TAG.finditer(xml):
        if tag[1] == b"-cell":
            column += int(tag[3] or 1)
            if b"value-type" in tag[2]:
                yield row, column
        elif tag[1]:
            row, column = row + int(tag[3] or 1), 0
        elif b"table:name" in tag[2]:
            row = 0


def _typed_column(cells: tuple[Any, ...]) -> pd.Series:
    """Return a column with one dtype if its cells agree, or else with each cell as it is."""
    # A workbook stores midnight and a bare date alike.
    filled = [
        None if cell == "" else datetime(*cell.timetuple()[:3]) if type(cell) is date else cell
        for cell in cells
    ]
    return pd.Series(filled, dtype=object).convert_dtypes()
