"""The options for reading a table, and the conventions that are inferred once for a whole table.

One cell cannot show whether 1,234 has a decimal comma, or whether 03/04 has the day first. The
other cells usually can, and every chunk must get the same answer.
"""

import logging
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from datetime import tzinfo
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypedDict, TypeVar, cast

import pandas as pd

from cityroute.base.datum import checked_crs, checked_datum
from cityroute.base.errors import InputError
from cityroute.base.timezones import checked_zone, country_at, timezone_at
from cityroute.tables.columns import DEGREES, Column, Kind
from cityroute.tables.numerals import marks_shown
from cityroute.tables.sources import Source

if TYPE_CHECKING:
    from cityroute.tables.zones import ZoneIds, Zones

log = logging.getLogger(__name__)

SCAN_ROWS = 50_000  # Large enough to spread the cost of a block, small enough for flat memory.
HEAD_ROWS = 1000  # Enough to see what a column holds.
# The order of a date's parts, or what a time that is only a number counts.
TIME_FORMATS = ("dmy", "mdy", "hhmm", "seconds", "minutes", "hours", "days")
_T = TypeVar("_T")


class Reading(TypedDict, total=False):
    """The options for reading a table: the user's own, and where the network lies."""

    names: Mapping[str, str] | None  # The user's choice of columns, as role: header.
    encoding: str | None
    datum: str  # "wgs84", "gcj02" or "bd09".
    crs: Any  # The reference system of coordinates that do not name their own.
    timezone: str | tzinfo | None  # The city's time zone. By default, that of `centre`.
    time_format: str | None  # One of `TIME_FORMATS`.
    zones: "Zones | None"  # The zones whose ids stand for the ends of trips.
    # The network's centre as lat, lon. It may load the network, so it is called only when needed.
    centre: Callable[[], tuple[float, float]] | None
    # Given a header and its distinct ids, the network's own zones or nodes that they name, if any.
    own_zones: "Callable[[str, pd.Series], Zones | None] | None"
    layer: str | None  # The layer of a vector file. By default, the one that fits the roles best.
    # The keys of options that also serve something else, such as another table or a departure.
    # No warning says that they have no effect on this table.
    shared: Collection[str]
    fixed_names: bool  # The user cannot choose this table's columns, but only rename them.
    quiet: bool  # Log nothing: the table is only being looked at, and will be opened again.
    said: set[str]  # The messages logged so far. Tables that share the set repeat none of them.
    held_warnings: list[str]  # Warnings are appended to it, and not logged, for a cached result.


def announce(reading: Reading, message: str, level: int = logging.WARNING) -> None:
    """Log a message about a table, unless `reading` is quiet or has logged it already."""
    said = reading.get("said", set())
    if not reading.get("quiet") and message not in said:
        said.add(message)
        if level >= logging.WARNING and "held_warnings" in reading:
            reading["held_warnings"].append(message)
        else:
            log.log(level, "%s", message)


def country_of(reading: Reading) -> str:
    """Return the ISO code of the network's country, or "" if there is no network."""
    centre = reading.get("centre")
    return country_at(*centre()) if centre else ""


class Conventions:
    """What the parsers of cells share about one table: its source, options, roles and inferences.

    An inference may scan the whole table, so it is made only when an ambiguous cell turns up.
    """

    def __init__(self, source: Source, name: str, reading: Reading) -> None:
        self.name, self.headers = name, source.headers
        self.source, self.reading = source, Reading(said=set()) | reading
        self.assigned: dict[str, tuple[Column, int]] = {}
        """For each role that is read, its `Column` and its position in the table."""
        self.datum = checked_datum(reading.get("datum", "wgs84"))
        self.crs = checked_crs(reading.get("crs"))
        self.zones = reading.get("zones")
        self.zone_ids: ZoneIds | None = None
        """The column of `zones` that this table's cells refer to, if they do."""
        self._zone = checked_zone(zone) if (zone := reading.get("timezone")) else None
        self.time_format = str(reading.get("time_format") or "").strip().lower()
        if self.time_format not in ("", *TIME_FORMATS):
            raise InputError(
                f"There is no time format {self.time_format!r}: choose {', '.join(TIME_FORMATS)}."
            )
        self._inferred: dict[Any, Any] = {}

    @cached_property
    def head(self) -> pd.DataFrame:
        """The table's first `HEAD_ROWS` rows."""
        block = next(self.source.blocks(HEAD_ROWS), None)
        return block.frame if block else pd.DataFrame(columns=self.headers, dtype="string")

    def cells(self, frame: pd.DataFrame, role: str) -> pd.Series:
        """Return a role's column from some rows of this table."""
        return frame.iloc[:, self.assigned[role][1]]

    def say(self, message: str, level: int = logging.WARNING) -> None:
        """Log a message about this table once. It gains the table's name and a full stop."""
        announce(self.reading, f"{self.name}: {message}.", level)

    @cached_property
    def zone(self) -> tzinfo | None:
        """The city's time zone, if it is named or there is a network."""
        centre = self.reading.get("centre")
        return self._zone or (timezone_at(*centre()) if centre else None)

    def once(self, infer: Callable[..., _T], *details: str) -> _T:
        """Return `infer(self, *details)`, which is computed only on the first call."""
        if (infer, details) not in self._inferred:
            self._inferred[infer, details] = infer(self, *details)
        return cast(_T, self._inferred[infer, details])

    def scan(self, *kinds: Kind) -> Iterator[tuple[Column, pd.Series]]:
        """Yield all the cells of the roles of some kinds, a block of one column at a time."""
        for block in self.source.blocks(SCAN_ROWS):
            for column, position in self.assigned.values():
                if column.kind in kinds:
                    yield column, block.frame.iloc[:, position]


def decimal_mark(conventions: Conventions, role: str, example: str) -> str:
    """Return the decimal mark for an ambiguous `example` such as 1,234, or refuse the table.

    The evidence is the other cells of the role's column, then the other columns, then the format.
    """
    shown = conventions.once(_scan_marks)
    marks = shown[role] or set().union(*shown.values())
    if len(marks) == 1:
        return marks.copy().pop()
    usual = conventions.source.usual_mark
    if not marks and usual and usual in example:
        return usual
    cause = "both decimal marks are in use" if marks else "no other number shows which"
    raise InputError(
        f"{conventions.name}, column {conventions.headers[conventions.assigned[role][1]]!r}: "
        f"{example!r} could be {example.replace(',', '.')} or {re.sub('[.,]', '', example)}, "
        f"and {cause}: write thousands with no separator, or add a fourth decimal."
    )


def _scan_marks(conventions: Conventions) -> dict[str, set[str]]:
    marks: dict[str, set[str]] = {role: set() for role in conventions.assigned}
    for column, cells in conventions.scan(*DEGREES, Kind.NUMBER, Kind.SECONDS, Kind.WHOLE):
        marks[column.role] |= marks_shown(cells, degrees=column.kind in DEGREES)
    return marks
