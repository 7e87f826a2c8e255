"""Reading CSV, TSV and other delimited text as blocks of rows, in which every cell is text."""

import csv
import io
import logging
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import accumulate, chain, islice
from typing import Any, TextIO

import numpy as np
import pandas as pd
import pyarrow as pa

from cityroute.base.errors import InputError
from cityroute.tables.archives import Packed
from cityroute.tables.charsets import LONGEST_LINE, scan_text
from cityroute.tables.columns import HEADER_SEARCH_ROWS, MOST_COLUMNS, Matcher, numbered
from cityroute.tables.conventions import Reading, announce
from cityroute.tables.sources import Block, Source, best_table, unread_members, unread_notice

_SEPARATORS = (",", ";", "\t", "|", " ")
_HEAD_CHARACTERS = 1 << 18  # Holds any title block and header.
_MOST_PADDING = 10_000_000  # Cells left off the ends of one block's rows, which take memory too.
_EXTRA_CHARACTERS = 200  # Of surplus cells, kept in the row's reason: a sentence or two.
_BLANKS = " \t\r\n\xa0\u3000\ufeff\x1a"


class DelimitedSource(Source):
    """A delimited text file, or an archive's files with the same headers, read as one table."""

    def __init__(self, files: Sequence[Packed], matcher: Matcher, reading: Reading) -> None:
        parts, errors = {}, []
        for file in files:
            try:
                parts[file.member] = _TextFile(file, matcher, reading)
            except InputError as error:
                errors += [error] * (file.member.lower().endswith(".csv") or len(files) == 1)
        if errors or not parts:
            raise [*errors, InputError(f"{files[0].path.name} holds no table: unpack it.")][0]
        first = parts[best_table({name: part.headers for name, part in parts.items()}, matcher)[0]]
        self._parts = [part for part in parts.values() if part.headers == first.headers]
        read = [member for member, part in parts.items() if part in self._parts]
        if len(files) > 1:
            names = ", then ".join(part.name for part in self._parts)
            announce(reading, f"Reading {names}.", logging.INFO)
        if files[0].member:
            usable = [name for name, part in parts.items() if matcher.is_complete(part.headers)]
            others = unread_members(files[0].path, read)
            self.unread = unread_notice("member", read, [*usable, *others])
        is_unicode = all(part.encoding.lower().startswith("utf") for part in self._parts)
        self.text_encoding = "unicode" if is_unicode else "other"
        self.headers = first.headers
        self.usual_mark = "." if first.separator == "," else None

    def blocks(self, size: int) -> Iterator[Block]:
        offsets = accumulate((part.lines for part in self._parts), initial=0)
        records = chain.from_iterable(map(_TextFile.records, self._parts, offsets))
        width, done = len(self.headers), 0
        while True:
            cells: list[str] = []
            numbers: list[int] = []
            faults, padding = {}, 0
            for number, record in islice(records, size):
                if len(record) != width:
                    if "".join(record[width:]).strip(_BLANKS):
                        faults[len(numbers)] = self._parts[0].surplus(record)
                    padding += max(width - len(record), 0)
                    if padding > _MOST_PADDING:
                        raise InputError(
                            f"{self._parts[0].name} has {width:,} columns, and its rows far fewer: "
                            "remove the empty ones from the header."
                        )
                    record = (record + [""] * width)[:width]
                cells += record
                numbers.append(number)
            if not numbers:
                return
            yield Block(self._frame(cells, done), np.array(numbers, np.int64), faults)
            done += len(numbers)

    @property
    def files(self) -> dict[str, int]:
        """The name of each file that is read, with the number after which its rows' numbers run."""
        offsets = accumulate((part.lines for part in self._parts), initial=0)
        return {part.name: offset for part, offset in zip(self._parts, offsets, strict=False)}

    def estimate_rows(self) -> int:
        return sum(part.rows for part in self._parts)

    def _frame(self, cells: list[str], start: int) -> Any:
        text = pa.array(cells, pa.large_string())
        width = len(self.headers)
        columns = [text.take(np.arange(position, len(text), width)) for position in range(width)]
        frame = pd.DataFrame(dict(enumerate(map(pd.arrays.ArrowStringArray, columns))))
        frame.columns = self.headers
        frame.index += start
        return frame


class _TextFile:
    """One delimited file. Its separator is the one under which the most roles find a header."""

    def __init__(self, file: Packed, matcher: Matcher, reading: Reading) -> None:
        self._file, self.name = file, file.name
        self.encoding, self.lines = scan_text(file, reading)
        csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))
        with self._open() as text:
            head = io.StringIO(text.read(_HEAD_CHARACTERS), "").readlines()[:HEADER_SEARCH_ROWS]
        if not "".join(head).strip(_BLANKS):
            raise InputError(f"{self.name} is empty: give a table with a header row.")

        def header(separator: str) -> tuple[int, list[str]]:
            return matcher.header(
                list(csv.reader(head, delimiter=separator, skipinitialspace=True))
            )

        def rank(separator: str) -> tuple[tuple[int, int], bool, int]:
            headers = header(separator)[1]
            parted_otherwise = set("".join(headers)) & set(_SEPARATORS) - {" "}
            if separator == " " and (parted_otherwise or not matcher.is_complete(headers)):
                return matcher.score([]), False, 0
            bare = len(headers) > 1 and headers == numbered(len(headers))
            return matcher.score(headers), bare, len(headers) if separator != " " else 0

        try:
            self.separator = max(_SEPARATORS, key=rank)
        except csv.Error as error:
            raise InputError(f"{self.name} is not a table ({error}): save it as CSV.") from error
        self._above, self.headers = header(self.separator)
        if (
            len(self.headers) > MOST_COLUMNS
            or sum(map(len, head[: self._above])) >= _HEAD_CHARACTERS
        ):
            raise InputError(
                f"{self.name} has a header of over {MOST_COLUMNS:,} columns or "
                f"{_HEAD_CHARACTERS:,} characters: give a table with a line for each row."
            )
        # Spaces after separators are padding if the header has them, and otherwise the user's text.
        as_written = list(csv.reader(head, delimiter=self.separator))[: self._above][-1:]
        self._padded = self.separator == " " or as_written != [self.headers]
        self.rows = max(
            self.lines - sum(line.strip("\r\n") != "" for line in head[: self._above]), 0
        )

    def records(self, offset: int) -> Iterator[tuple[int, list[str]]]:
        """The filled rows below the header, numbered as a spreadsheet would number them."""
        with self._open() as file:
            reader = self._reader(file)
            number = line = 0
            try:
                for number, record in enumerate(reader, 1):
                    line += 1
                    if reader.line_num != line:
                        self._check_quotes(number, record)
                        line = reader.line_num
                    if number > self._above and "".join(record).strip(_BLANKS):
                        yield offset + number, record
            except csv.Error as error:
                raise self._open_quote(number + 1) from error

    def surplus(self, record: list[str]) -> str:
        """The fault of a row that has too many cells."""
        extra = self.separator.join(record[len(self.headers) :])[:_EXTRA_CHARACTERS]
        return (
            f"the row has {len(record)} cells and the header {len(self.headers)}, which leaves "
            f"{extra!r} over: put quotes round any value that holds {self.separator!r}"
        )

    @contextmanager
    def _open(self) -> Iterator[TextIO]:
        with self._file.open() as file:
            text = io.TextIOWrapper(file, self.encoding, newline="")
            if text.read(1) != "\ufeff":
                text.seek(0)
            yield text

    def _check_quotes(self, number: int, record: list[str]) -> None:
        """Refuse a record whose unclosed quote has swallowed rows. A cell may still span lines."""
        lines = (line for cell in record for line in cell.splitlines()[1:])
        holds_rows = len(record) != len(self.headers) or any(
            line.count(self.separator) >= len(self.headers) - 1 for line in lines
        )
        if number > self._above and holds_rows and not self._quotes_pair_up:
            raise self._open_quote(number)

    @cached_property
    def _quotes_pair_up(self) -> bool:
        with self._open() as file:
            try:
                deque(self._reader(file, strict=True), maxlen=0)
            except csv.Error:
                return False
        return True

    def _reader(self, file: TextIO, *, strict: bool = False) -> Any:
        return csv.reader(
            file, delimiter=self.separator, skipinitialspace=self._padded, strict=strict
        )

    def _open_quote(self, number: int) -> InputError:
        return InputError(
            f'{self.name}, row {number}, opens a quote (") that runs on into the next rows: '
            "close or remove it."
        )
