"""Parsing a column of dates and times, in any of the spellings that programs and people use."""

import logging
import re
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cityroute.base.arrays import Array, Bools, Int64s
from cityroute.base.datetimes import UNIX_TIME, AmbiguousDateError, parse_moment
from cityroute.base.errors import InputError
from cityroute.base.options import option, option_choices
from cityroute.tables.cells import NO_VALUE, joined, matching, trimmed_text
from cityroute.tables.columns import Column, Kind
from cityroute.tables.conventions import TIME_FORMATS, Conventions, country_of, decimal_mark
from cityroute.tables.numerals import parse_number

_UNIT_SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400}

BARE_TIME = (
    r"(?i)^([上下]午 ?)?[0-9]{1,2}"
    r"([:：h时点][0-9]{2}分?([:：]?[0-9]{2}([.,][0-9]+)?秒?)?( ?[ap]\.?m\.?)?"
    r"|[时点]|(\.[0-9]{2})? ?[ap]\.?m\.?)( ?(z|utc|gmt)?([-+][0-9:]{1,5})?)?$"
)
HAS_TIME = rf"(?i)[0-9][:：时点][0-9]|[0-9] ?[ap]m$|^20[0-9]{{6}}T?[0-9]{{4,6}}Z?$|^{UNIX_TIME}$"
# A long table has few distinct days, so the day is parsed apart from a plain time of day.
# Timetables count the hours of a day on past 24.
_DAY_AND_CLOCK = (
    rf"^(?:{UNIX_TIME}|(?P<day>[^:]*[^: ][ T]|)(?P<hour>[012]?[0-9]):(?P<minute>[0-5][0-9])"
    r"(?::(?P<second>[0-5][0-9])(?:\.[0-9]+)?)? ?(?P<half>[AP]M)? ?(?P<zone>Z|UTC|[-+][0-9:]+)?)$"
)
_BARE_DATE = re.compile(r"\d{8}|\w{1,9}[-/., 年]{1,2}\w{1,9}[-/., 月]{1,2}\d{1,4}日?")
_CLOCK_AT_END = re.compile(r"[ T]\d{1,2}:\d\d.*")
_NUMBER = "^([0-9]{1,6}|[1-9][0-9]?[ \xa0\u202f][0-9]{3})([.,][0-9]+)?$"
_DAY_ZERO = datetime(1899, 12, 30)  # Day 0 of a spreadsheet's serial dates.
_LIKELY_DAYS = (36_526, 51_136)  # The years 2000 to 2039.
_LONGEST_DAY_S = 30 * 3600  # A timetable's day ends before the next morning's first bus.
_LAST_HHMM = 2400  # Smaller numbers could as well be minutes, hours or a clock with no colon.


def read_datetimes(frame: pd.DataFrame, column: Column, conventions: Conventions) -> Array:
    """Parse a role's cells into datetime64[s] in the city's local time, or NaT where they fail."""
    cells = conventions.cells(frame, column.role)
    if cells.dtype.kind == "M":
        stamps = pa.array(cells, from_pandas=True)
        moments = np.asarray(stamps.to_numpy(zero_copy_only=False), "M8[s]")
        zoned = getattr(stamps.type, "tz", None) is not None
        return _from_utc(moments, conventions) if zoned else moments

    def parse(text: str) -> datetime | None:
        try:
            return parse_moment(_with_clock(text))
        except AmbiguousDateError:
            return parse_moment(_with_clock(text), day_first=_day_first(conventions, cells, text))
        except InputError:
            return None

    distinct, which, seconds = _split_clock(_with_dates(frame, column, conventions))
    starts = [parse(text) for text in distinct]
    offsets = np.array([start and start.utcoffset() for start in starts], "m8[s]")[which]
    moments = np.array([start and start.replace(tzinfo=None) for start in starts], "M8[s]")
    moments = moments[which] + seconds.astype("m8[s]")
    if (zoned := ~np.isnat(offsets)).any():
        moments[zoned] = _from_utc(moments[zoned] - offsets[zoned], conventions)
    return np.asarray(moments)


def why_not_a_datetime(text: str, conventions: Conventions) -> str:
    """Explain why `read_datetimes` could not parse a cell, and how to mend it."""
    if re.match(_NUMBER, text):
        units = [unit for unit in TIME_FORMATS[2:] if unit != conventions.time_format]
        return f"{text!r} is only a number: try {option_choices('time_format', units)}"
    try:
        parse_moment(text)
    except InputError as error:
        return str(error).removesuffix(".")
    return f"{text!r} has no valid date beside it: write that as 2025-03-14"


def _day_first(conventions: Conventions, cells: pd.Series, example: str) -> bool:
    """Decide whether an ambiguous date such as 03/04/2025 has the day first, or refuse the table.

    The user's time format decides, or else the table's other dates. If they show nothing, a network
    in the USA has the month first.
    """
    if conventions.time_format in ("dmy", "mdy"):
        return conventions.time_format == "dmy"
    orders = conventions.once(_orders_shown)
    if len(orders) == 1:
        return True in orders
    if not orders and country_of(conventions.reading) == "US":
        conventions.say(
            f"dates are read with the month first. If not, add {option('time_format', 'dmy')}"
        )
        return False
    cause = "both orders are in use" if orders else "no other date shows which"
    raise InputError(
        f"{conventions.name}, column {cells.name!r}: {example.removesuffix('00:00').strip()!r} "
        f"could have the day or the month first, and {cause}: "
        f"add {option_choices('time_format', ('dmy', 'mdy'))}."
    )


def _orders_shown(conventions: Conventions) -> set[bool]:
    """The values of `day_first` that a table proves to be in use, as 25/03/2025 proves True."""
    orders: set[bool] = set()
    for _, cells in conventions.scan(Kind.DATETIME, Kind.DATE):
        for text in _split_clock(trimmed_text(cells))[0]:
            valid = []
            for day_first in (True, False):
                with suppress(InputError):
                    parse_moment(_with_clock(text), day_first=day_first)
                    valid.append(day_first)
            orders.update(valid if len(valid) == 1 else ())
    return orders


def _time_unit(conventions: Conventions, cells: pd.Series) -> str | None:
    """Return the unit of times that are plain numbers: the user's, or else one inferred."""
    if conventions.time_format not in ("", "dmy", "mdy"):
        return conventions.time_format
    if unit := conventions.once(_unit_shown):
        meaning = "seconds after midnight" if unit == "seconds" else "a spreadsheet's days"
        conventions.say(
            f"numbers in column {cells.name!r} are read as {meaning}. "
            f"To choose how they are read, add {option_choices('time_format', ('seconds', 'days'))}"
        )
    return unit


def _unit_shown(conventions: Conventions) -> str | None:
    """Infer "days" or "seconds" from the range of the plain numbers among times, if it can."""
    low, high, whole_minutes = np.inf, 0.0, True
    for column, cells in conventions.scan(Kind.DATETIME):
        text = trimmed_text(cells)
        text = text.filter(matching(text, _NUMBER)).to_pylist()
        numbers = np.array([_number(cell, column, conventions) for cell in text])
        low, high = numbers.min(initial=low), numbers.max(initial=high)
        whole_minutes &= not (numbers % 60).any()
    if _LIKELY_DAYS[0] <= low and high < _LIKELY_DAYS[1] and not whole_minutes:
        return "days"
    return "seconds" if _LAST_HHMM < high < _LONGEST_DAY_S else None


def _from_utc(moments: Array, conventions: Conventions) -> Array:
    """Convert times in UTC to the city's local time."""
    if (zone := conventions.zone) is None:
        raise InputError(
            f"{conventions.name} has times in UTC or with an offset, and the city's time zone is "
            f"not known: add {option('timezone')}."
        )
    conventions.say(f"times are converted to the clock of {zone}", logging.INFO)
    clock = pd.DatetimeIndex(moments, tz="UTC").tz_convert(zone).tz_localize(None)
    return np.array(clock, "M8[s]")


def _with_dates(frame: pd.DataFrame, column: Column, conventions: Conventions) -> pa.Array:
    """Return a role's text, with plain numbers spelt as times and bare times given their date."""

    def as_time(cell: str) -> str:
        unit = re.match(_NUMBER, cell) and _time_unit(conventions, cells)
        return _number_as_time(_number(cell, column, conventions), unit) if unit else cell

    text = trimmed_text(cells := conventions.cells(frame, column.role))
    if matching(text, _NUMBER).any():
        text = _map_distinct(text, as_time)
    bare = matching(text, BARE_TIME)
    if bare.any() and column.day and column.day.role in conventions.assigned:
        dates = _map_distinct(trimmed_text(conventions.cells(frame, column.day.role)), _date_part)
        dated = bare & matching(dates, ".")
        text, bare = pc.if_else(dated, joined(dates, " ", text), text), bare & ~dated
    if bare.any():
        conventions.say(
            f"column {cells.name!r} has times with no date, so today is assumed. "
            "For the same results on any day, give dates in a column named depart_date"
        )
    return text


def _map_distinct(text: pa.Array, change: Callable[[str], str]) -> pa.Array:
    """Apply `change` to every cell, calling it once for each distinct text."""
    coded = text.dictionary_encode()
    return pa.array(map(change, coded.dictionary.to_pylist()), text.type).take(coded.indices)


def _number(text: str, column: Column, conventions: Conventions) -> float:
    return parse_number(text, partial(decimal_mark, conventions, column.role))


def _number_as_time(number: float, unit: str) -> str:
    if unit == "hhmm":
        return f"{number // 100:.0f}:{number % 100:02.0f}"
    seconds = round(number * _UNIT_SECONDS[unit])
    if unit == "days" and number >= 1:
        return f"{_DAY_ZERO + timedelta(seconds=seconds)}"
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def _date_part(text: str) -> str:
    """Return a date cell's text without the midnight that programs add to it."""
    if re.match(r"[3-5]\d{4}\b", text):
        text = _number_as_time(int(text[:5]), "days")
    return "" if text.lower() in NO_VALUE else _CLOCK_AT_END.sub("", text)


def _with_clock(text: str) -> str:
    """Add 00:00 to a bare date, which is how programs write midnight."""
    return f"{text} 00:00" if _BARE_DATE.fullmatch(text) else text


def _split_clock(text: pa.Array) -> tuple[list[str], Int64s, Int64s]:
    """Split each cell into its day and its time of day, so that each day is parsed only once.

    Returns the distinct texts to parse, each cell's index among them, and the seconds to add to it.
    A cell in an unusual form is left whole, with 0 seconds.
    """
    parts = pc.extract_regex(text, _DAY_AND_CLOCK)

    def part(name: str) -> pa.Array:
        return pc.struct_field(parts, name).fill_null("")

    def number(name: str) -> Int64s:
        return np.asarray(pc.utf8_lpad(part(name), 1, "0").cast(pa.int64()))

    def half_is(half: str) -> Bools:
        return np.asarray(pc.equal(part("half"), half))

    hour, afternoon, unix = number("hour"), half_is("PM"), number("unix")
    twelve_hour = afternoon | half_is("AM")
    plain = np.asarray(parts.is_valid()) & ~(twelve_hour & (hour > 12))
    hour = np.where(twelve_hour, hour % 12 + 12 * afternoon, hour)
    seconds = np.where(plain, unix + hour * 3600 + number("minute") * 60 + number("second"), 0)
    start = pc.if_else(unix > 0, "1970-01-01 00:00Z", joined(part("day"), "00:00", part("zone")))
    coded = pc.if_else(plain, start, text).dictionary_encode()
    return coded.dictionary.to_pylist(), coded.indices.to_numpy(), seconds
