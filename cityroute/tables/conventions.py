"""What the cells leave open, such as a decimal mark or a time zone, settled once for a table."""

import logging
from collections.abc import Callable, Iterator, Mapping
from datetime import tzinfo
from functools import cached_property
from typing import Any, TypedDict

import pandas as pd

from cityroute.base.datum import checked_datum
from cityroute.base.errors import InputError
from cityroute.base.timezones import checked_zone, country_at, zone_at
from cityroute.tables.columns import DEGREES, Column, Kind
from cityroute.tables.dates import TIME_FORMATS, orders_shown, unit_shown
from cityroute.tables.numerals import marks_shown
from cityroute.tables.shapes import checked_crs, is_swapped
from cityroute.tables.sources import Source

log = logging.getLogger(__name__)

SURVEY_ROWS = 50_000  # Large enough to spread the cost of a block, small enough for flat memory.
GLANCE_ROWS = 1000  # Enough to see what a column holds.
_NUMERIC = (*DEGREES, Kind.NUMBER, Kind.SECONDS, Kind.WHOLE)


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


def country_of(reading: Reading) -> str:
    """The network's country, or ""."""
    centre = reading.get("centre")
    return country_at(*centre()) if centre else ""


class Conventions:
    """Surveys the whole table, but only once a cell turns up that can be read in two ways."""

    def __init__(self, source: Source, name: str, reading: Reading) -> None:
        self.name, self.headers = name, source.headers
        self._source, self._reading = source, reading
        self.placed: dict[str, tuple[Column, int]] = {}
        """For each role that is read, its column and that column's place."""
        self.datum = checked_datum(reading.get("datum", "wgs84"))
        self.crs = checked_crs(reading.get("crs"))
        self.zones = reading.get("zones")
        self._zone = checked_zone(zone) if (zone := reading.get("timezone")) else None
        self._format = str(reading.get("time_format") or "").strip().lower()
        if self._format not in ("", *TIME_FORMATS):
            raise InputError(
                f"There is no time format {self._format!r}: choose {', '.join(TIME_FORMATS)}."
            )
        self._swapped: dict[int, bool] = {}
        self._said: set[str] = set()

    @cached_property
    def glance(self) -> pd.DataFrame:
        """The first rows."""
        block = next(self._source.blocks(GLANCE_ROWS), None)
        return block.frame if block else pd.DataFrame(columns=self.headers, dtype="string")

    def cells(self, frame: pd.DataFrame, role: str) -> pd.Series:
        return frame.iloc[:, self.placed[role][1]]

    def say(self, message: str, level: int = logging.WARNING) -> None:
        """Announce an assumption, once."""
        if message not in self._said:
            self._said.add(message)
            log.log(level, "%s: %s.", self.name, message)

    @cached_property
    def zone(self) -> tzinfo | None:
        """The city's time zone, if it is named or there is a network."""
        centre = self._reading.get("centre")
        return self._zone or (zone_at(*centre()) if centre else None)

    def decimal_mark(self, cells: pd.Series, example: str) -> str:
        """The mark that this column's other cells show, or else the other columns."""
        marks = self._marks.get(str(cells.name)) or set().union(*self._marks.values())
        if len(marks) == 1:
            return next(iter(marks))
        usual = self._source.usual_mark
        if not marks and usual and usual in example:
            return usual
        cause = "both decimal marks are in use" if marks else "no other number shows which"
        whole = example.replace(",", "").replace(".", "")
        raise InputError(
            f"{self.name}, column {cells.name!r}: {example!r} could be "
            f"{example.replace(',', '.')} or {whole}, "
            f"and {cause}: write thousands with no separator, or add a fourth decimal."
        )

    def day_first(self, cells: pd.Series, example: str) -> bool:
        """The order that the table's other dates show, or else that of a network in the USA."""
        if self._format in ("dmy", "mdy"):
            return self._format == "dmy"
        if len(self._orders) == 1:
            return next(iter(self._orders))
        if not self._orders and self._country == "US":
            self.say("dates are read with the month first. If not, add --time-format dmy")
            return False
        cause = "both orders are in use" if self._orders else "no other date shows which"
        raise InputError(
            f"{self.name}, column {cells.name!r}: {example.removesuffix('00:00').strip()!r} could "
            f"have the day or the month first, and {cause}: add --time-format dmy or mdy."
        )

    def time_unit(self, cells: pd.Series) -> str | None:
        """What the plain numbers among times count, if the user says or their sizes show it."""
        if self._format not in ("", "dmy", "mdy"):
            return self._format
        if self._unit:
            meaning = "seconds after midnight" if self._unit == "seconds" else "days since 1900"
            self.say(
                f"numbers in column {cells.name!r} are read as departures in {meaning}. "
                "To choose, add --time-format seconds or days"
            )
        return self._unit

    def swapped(self, cells: pd.Series) -> bool:
        """Whether a column of shapes has the latitude first."""
        place = self.headers.index(str(cells.name))
        if place not in self._swapped:
            self._swapped[place] = is_swapped(
                self.glance.iloc[:, place], self._reading.get("centre")
            )
            if self._swapped[place]:
                self.say(f"column {cells.name!r} has the latitude first", logging.INFO)
        return self._swapped[place]

    @cached_property
    def _country(self) -> str:
        return country_of(self._reading)

    @cached_property
    def _marks(self) -> dict[str, set[str]]:
        marks: dict[str, set[str]] = {}
        for column, cells in self._survey(*_NUMERIC):
            shown = marks_shown(cells, degrees=column.kind in DEGREES)
            marks.setdefault(str(cells.name), set()).update(shown)
        return marks

    @cached_property
    def _orders(self) -> set[bool]:
        return set().union(*(orders_shown(c) for _, c in self._survey(Kind.DATETIME, Kind.DATE)))

    @cached_property
    def _unit(self) -> str | None:
        return unit_shown(cells for _, cells in self._survey(Kind.DATETIME))

    def _survey(self, *kinds: Kind) -> Iterator[tuple[Column, pd.Series]]:
        for block in self._source.blocks(SURVEY_ROWS):
            for column, place in self.placed.values():
                if column.kind in kinds:
                    yield column, block.frame.iloc[:, place]
