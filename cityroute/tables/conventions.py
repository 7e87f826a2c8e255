"""What the cells leave open, such as a decimal mark or a time zone, settled once for a table."""

import logging
from collections.abc import Callable, Iterator, Mapping
from datetime import tzinfo
from functools import cached_property
from typing import Any, TypedDict, TypeVar, cast

import pandas as pd

from cityroute.base.datum import checked_crs, checked_datum
from cityroute.base.errors import InputError
from cityroute.base.timezones import checked_zone, country_at, timezone_at
from cityroute.tables.columns import Column, Kind
from cityroute.tables.sources import Source

log = logging.getLogger(__name__)

SURVEY_ROWS = 50_000  # Large enough to spread the cost of a block, small enough for flat memory.
GLANCE_ROWS = 1000  # Enough to see what a column holds.
# The order of a date's parts, or what a time that is only a number counts.
TIME_FORMATS = ("dmy", "mdy", "hhmm", "seconds", "minutes", "hours", "days")
_T = TypeVar("_T")


class Reading(TypedDict, total=False):
    """How to read a table: what its user has said, and where the network lies."""

    names: Mapping[str, str] | None  # As role: header.
    encoding: str | None
    datum: str
    crs: Any  # Of coordinates that name none of their own.
    timezone: str | tzinfo | None  # The city's.
    time_format: str | None  # One of `TIME_FORMATS`.
    zones: Mapping[str, Any] | None  # The point that each id stands for.
    centre: Callable[[], tuple[float, float]] | None  # Asked for only if it settles something.
    layer: str | None  # The layer of a vector file. By default, the one that fits the roles best.
    quiet: bool  # Log nothing: the table is only being looked at, and will be opened again.
    said: set[str]  # The messages logged so far. Tables that share the set repeat none of them.


def announce(reading: Reading, message: str, level: int = logging.WARNING) -> None:
    """Log a message about a table, unless `reading` is quiet or has logged it already."""
    said = reading.get("said", set())
    if not reading.get("quiet") and message not in said:
        said.add(message)
        log.log(level, "%s", message)


def country_of(reading: Reading) -> str:
    """The network's country, or ""."""
    centre = reading.get("centre")
    return country_at(*centre()) if centre else ""


class Conventions:
    """Surveys the whole table, but only once a cell turns up that can be read in two ways."""

    def __init__(self, source: Source, name: str, reading: Reading) -> None:
        self.name, self.headers = name, source.headers
        self.source, self.reading = source, Reading(said=set()) | reading
        self.placed: dict[str, tuple[Column, int]] = {}
        """For each role that is read, its column and that column's place."""
        self.datum = checked_datum(reading.get("datum", "wgs84"))
        self.crs = checked_crs(reading.get("crs"))
        self.zones = reading.get("zones")
        self._zone = checked_zone(zone) if (zone := reading.get("timezone")) else None
        self.time_format = str(reading.get("time_format") or "").strip().lower()
        if self.time_format not in ("", *TIME_FORMATS):
            raise InputError(
                f"There is no time format {self.time_format!r}: choose {', '.join(TIME_FORMATS)}."
            )
        self._settled: dict[Any, Any] = {}

    @cached_property
    def glance(self) -> pd.DataFrame:
        """The first rows."""
        block = next(self.source.blocks(GLANCE_ROWS), None)
        return block.frame if block else pd.DataFrame(columns=self.headers, dtype="string")

    def cells(self, frame: pd.DataFrame, role: str) -> pd.Series:
        return frame.iloc[:, self.placed[role][1]]

    def say(self, message: str, level: int = logging.WARNING) -> None:
        """Announce an assumption, once."""
        announce(self.reading, f"{self.name}: {message}.", level)

    @cached_property
    def zone(self) -> tzinfo | None:
        """The city's time zone, if it is named or there is a network."""
        centre = self.reading.get("centre")
        return self._zone or (timezone_at(*centre()) if centre else None)

    def once(self, settle: Callable[..., _T], *details: str) -> _T:
        """The table's answer to a question, which `settle` is asked only the first time."""
        if (settle, details) not in self._settled:
            self._settled[settle, details] = settle(self, *details)
        return cast(_T, self._settled[settle, details])

    def survey(self, *kinds: Kind) -> Iterator[tuple[Column, pd.Series]]:
        """Every cell of the columns of some kinds, a block at a time."""
        for block in self.source.blocks(SURVEY_ROWS):
            for column, place in self.placed.values():
                if column.kind in kinds:
                    yield column, block.frame.iloc[:, place]
