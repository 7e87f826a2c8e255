"""Counting a table's unreadable rows by cause, so that each cause is reported once."""

import logging
import re
from collections import Counter
from typing import Self

import numpy as np

from cityroute.base.errors import InputError
from cityroute.base.units import counted
from cityroute.tables.reader import Chunk, Table

log = logging.getLogger(__name__)

_CAUSES_TOLD = 3
_TRIED_ROWS = 5000  # Rows read at a time in search of a good one, which takes milliseconds.
_PARTICULARS = re.compile(r"""(?<!\w)(?:'.*'|".*")|(?<=has )\d+|^.*, row \d+: """)


def cause_of(problem: str) -> str:
    """Reduce a row's problem to its cause, by removing quoted cells, counts and row numbers."""
    return _PARTICULARS.sub("", problem)


class Problems:
    """The bad rows of the chunks added so far: a count and a first example for each cause."""

    def __init__(self) -> None:
        self._rows = 0
        self._counts: Counter[str] = Counter()
        self._firsts: dict[str, str] = {}

    def add(self, chunk: Chunk) -> Self:
        self._rows += len(chunk)
        for index in np.flatnonzero(~chunk.ok).tolist():
            cause = cause_of(chunk.problems[index])
            self._counts[cause] += 1
            if cause not in self._firsts:
                self._firsts[cause] = f"{chunk.where(index)}: {chunk.problems[index]}"
        return self

    def require_a_good_row(self) -> None:
        """Refuse a table whose rows are all unreadable."""
        if self._rows and self._counts.total() == self._rows:
            [(cause, count)] = self._counts.most_common(1)
            share = f" {count:,} of {self._rows:,} are like this one." if self._rows > 1 else ""
            raise InputError(f"No row can be read.{share} {self._firsts[cause]}.")

    def warn(self) -> None:
        """Log the commonest causes, each with its first row, and a count of the rest."""
        told = self._counts.most_common(_CAUSES_TOLD)
        for cause, count in told:
            more = f" {count:,} rows are like this one." if count > 1 else ""
            log.warning("%s.%s", self._firsts[cause], more)
        if others := self._counts.total() - sum(count for _, count in told):
            log.warning("For other causes, %s cannot be read.", counted(others, "more row"))


def require_a_good_row(table: Table) -> None:
    """Read as far as the first good row, or refuse the table with its commonest problem."""
    problems = Problems()
    for chunk in table.chunks(_TRIED_ROWS):
        if chunk.ok.any():
            return
        problems.add(chunk)
    problems.require_a_good_row()
