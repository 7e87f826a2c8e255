"""Time windows as people write them, converted to seconds after a tour's departure.

A window is two cells, or one such as 09:00-11:00. A time with no date belongs to the day of
departure, except in two cases. A window that closes at an earlier hour than it opens runs past
midnight. And one that closed half a day or more before the departure is the next day's, so a round
that leaves at 22:00 can have a window of 00:30-02:00.
"""

import logging
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime, time
from typing import NamedTuple

import pandas as pd

from cityroute.base.datetimes import AmbiguousDateError, parse_moment
from cityroute.base.errors import InputError
from cityroute.base.options import option, option_choices
from cityroute.base.timezones import on_clock
from cityroute.tables.conventions import Conventions

_HOUR_S, _DAY_S = 3600, 86_400
_UNIT_SECONDS = {"seconds": 1, "minutes": 60, "hours": _HOUR_S, "days": _DAY_S}
_MAX_NIGHT_S = 14 * _HOUR_S  # 18:00-08:00. A longer window past midnight may be a slip of the pen.
_LAST_CLOSING_S = 6 * _HOUR_S  # A long window that closes by then is still taken to pass midnight.
_LATE_START_S = 18 * _HOUR_S  # This long before the departure, an opening time is the next day's.
_MAX_CHARACTERS = 100  # Of a cell: two dates with their times and offsets take about 55.
_DAY_ZERO = datetime(1899, 12, 30)  # From which a spreadsheet counts days.
_LIKELY_DAYS = (36_526, 51_136)  # The years 2000 to 2039, as a spreadsheet numbers them.

_ANY_TIME = frozenset(["", "any", "anytime", "any time", "all day", "24/7", "全天", "不限", "无"])
_NUMBER = re.compile(r"\d+(?:[.,]\d+)?")
# What spreadsheets, pandas and databases put before a time of day that has no date.
_NO_DATE = re.compile(r"^(?:1899-12-3[01]|19[07]0-01-01)[ t]|^(?P<days>\d) days?,? (?=\d+:)")
_PAST_24 = re.compile(r"(?<![\d:.+-])(2[4-9]|[34]\d)(?=:\d\d(:\d\d)?$|点$)")
_WORDS = {
    r"\bnoon\b|\bmidday\b": "12:00",
    r"\bmidnight\b": "00:00",
    r"(?<=\d)h\b(?!\d)": ":00",
    "点半": "点30",
    "早上|凌晨": "上午",
    "晚上|中午(?=[12]\\D)": "下午",
    r"中午(?=\d)": "",
    "中午": "12:00",
}
# Between the two times of a window, in the order tried. Dates and offsets have hyphens too.
_SEPARATORS = (r"[‐-―−~〜→至到]+|--+|\b(?:to|until|till|and)\b|\s-\s", "/", "-")
_CLOSES_ONLY = re.compile(r"(?:before|by|<=?|≤) ?(.+)|(.+?)[之以]?前")
_OPENS_ONLY = re.compile(r"(?:after|from|>=?|≥) ?(.+)|(.+?)[之以]?后")
# An hour that only its place in a window shows to be one: the sides of 9-11, 0900-1100, 9.30-11.
_BARE_HOUR = re.compile(r"(\d\d?)(?:\.?([0-5]\d))?")
_HALF_DAY = re.compile(r"[ap]\.?m|[上下]午")
_CLOCK = r"\d\d?(?:[:：h时点]\d{0,2}|(?::\d\d)?\s?[ap]\.?m\.?)"
_DASH = r"\s*(?:[-‐-―−~〜～－至到]+|to)\s*[上下午]*"
# 09:00-11:00 or 9-11am, but not the ISO times 2025-03-14T09:00-05:00 and 2025-03-14 09:00:00-05:00.
_WINDOW = re.compile(
    rf"(?i)(?:^|\s)[上下午]*{_CLOCK}{_DASH}\d|^\d\d?{_DASH}{_CLOCK}|:\d\d{_DASH}\d\d?:\d\d:\d\d"
)
_HOURS = re.compile(rf"[\d.]{{1,5}}{_DASH}[\d.]{{1,5}}")


class _Time(NamedTuple):
    """One side of a window."""

    seconds: float  # After the midnight that begins the day of departure.
    is_dated: bool


def looks_like_windows(cells: pd.Series, bare_hours: bool = False, share: float = 0.5) -> bool:
    """Whether over `share` of the cells hold a whole window. With `bare_hours`, 9-11 is one."""
    cells = cells.str[:_MAX_CHARACTERS]
    found = [_WINDOW.search(cell) or (bare_hours and _HOURS.fullmatch(cell)) for cell in cells]
    return sum(map(bool, found)) > share * len(cells)


class WindowReader:
    """Reads the windows of one table. A cell that cannot be read raises an `InputError`.

    `cells` are all those of the `earliest` and `latest` columns. They show whether plain numbers
    are a spreadsheet's fractions of a day.
    """

    def __init__(self, depart: datetime, table: Conventions, cells: Sequence[str]) -> None:
        self._table, self._zone = table, depart.tzinfo
        self._midnight = datetime.combine(depart, time())
        self._depart_s = (depart.replace(tzinfo=None) - self._midnight).total_seconds()
        numbers = [float(cell.replace(",", ".")) for cell in cells if _NUMBER.fullmatch(cell)]
        counts_days = any(number % 1 for number in numbers) and all(
            number <= 1 or _LIKELY_DAYS[0] <= number < _LIKELY_DAYS[1] for number in numbers
        )
        self._unit_is_given = table.time_format in ("hhmm", *_UNIT_SECONDS)
        self._unit = table.time_format if self._unit_is_given else "days" if counts_days else ""
        self.has_used_format = False
        """Whether the user's `time_format` has settled any cell."""

    def sides(self, earliest: str, latest: str) -> tuple[float, float]:
        """Return when a window of two cells opens and closes, with NaN for an open side."""
        times = []
        for role, text in (("earliest", earliest), ("latest", latest)):
            try:
                self._refuse_whole_window(role, text)
                times.append(self._time(_plain(text), closes=role == "latest"))
            except InputError as error:
                raise InputError(f"column {self._header(role)}: {error}") from None
        return self._after_departure(*times)

    def whole(self, window: str) -> tuple[float, float]:
        """Return when a window of one cell opens and closes, with NaN for an open side."""
        for texts in _splits(_plain(window)):
            earliest, latest = texts if self._unit_is_given else _with_clocks(*texts)
            with suppress(InputError):
                times = self._time(earliest, closes=False), self._time(latest, closes=True)
                break
        else:
            raise InputError(
                f"column {self._header('window')}: {window!r:.60} is not one window: "
                "write it as 09:00-11:00."
            )
        return self._after_departure(*times)

    def _header(self, role: str) -> str:
        return self._table.headers[self._table.assigned[role][1]]

    def _refuse_whole_window(self, role: str, text: str) -> None:
        """09:00-11:00 would otherwise be read as 09:00 in a zone eleven hours west of Greenwich."""
        if not _WINDOW.search(text[:_MAX_CHARACTERS]):
            return
        with suppress(InputError):
            moment = parse_moment(text)
            local = moment.replace(tzinfo=self._zone or self._table.zone)
            if moment.tzinfo and local.utcoffset() == moment.utcoffset():
                return
        cure = f"add {option('columns', {'window': self._header(role)})}"
        if self._table.reading.get("fixed_names"):
            cure = "name the column window"
        raise InputError(f"{text!r:.60} is a whole window: {cure}.")

    def _time(self, text: str, closes: bool) -> _Time | None:
        """Read one side of a window. A date alone `closes` at the end of its day."""
        if text in _ANY_TIME:
            return None
        if _NUMBER.fullmatch(text) and not re.match(r"\d{8}", text):  # Not 20250314 or Unix time.
            return self._from_number(text, closes)
        days = 0
        if no_date := _NO_DATE.match(text):
            days, text = int(no_date["days"] or 0), text[no_date.end() :]
        if late := _PAST_24.search(text):
            days, text = days + 1, f"{text[: late.start()]}{int(late[1]) - 24}{text[late.end() :]}"
        # The cell may lack its date or its time. Each form is a full moment to try, whether its
        # date is the cell's own, and the days to add.
        forms = (
            [(text, True, days), (f"{text} 00:00", True, int(closes))]
            if re.search(r"\d", text)
            else []
        )
        if re.match(r"(?:[上下]午 ?)?\d", text):
            forms.insert(0, (f"{self._midnight:%Y-%m-%d} {text}", False, days))
        for whole, is_dated, days in forms:
            with suppress(InputError):
                seconds = (self._moment(whole) - self._midnight).total_seconds()
                return _Time((seconds if is_dated else seconds % _DAY_S) + days * _DAY_S, is_dated)
        raise InputError(f"{text!r:.60} is not a time: write it as 09:30 or 2025-03-14 09:30.")

    def _from_number(self, text: str, closes: bool) -> _Time:
        """Read a plain number: so many units after midnight, or a spreadsheet's date."""
        number = float(text.replace(",", "."))
        if not self._unit or (self._unit == "hhmm" and number % 100 >= 60):
            units = option_choices("time_format", ("hhmm", "hours", "minutes", "seconds"))
            raise InputError(
                f"{text!r} is only a number: write it as 09:30, or add {units} to count from "
                f"midnight. For seconds after the start, name the column "
                f"{'latest' if closes else 'earliest'}_s."
            )
        self.has_used_format |= self._unit_is_given
        if self._unit == "hhmm":
            return _Time(number // 100 * _HOUR_S + number % 100 * 60, is_dated=False)
        seconds = round(number * _UNIT_SECONDS[self._unit])
        if self._unit == "days" and number >= _LIKELY_DAYS[0]:
            return _Time(seconds - (self._midnight - _DAY_ZERO).total_seconds(), is_dated=True)
        return _Time(seconds, is_dated=False)

    def _moment(self, text: str) -> datetime:
        """Parse a date and time on the city's clock.

        Unless the user has given the order, 03/04 is whichever date is nearer to the departure.
        """
        try:
            moment = parse_moment(text)
        except AmbiguousDateError:
            orders = {"dmy": [True], "mdy": [False]}.get(self._table.time_format, [True, False])
            self.has_used_format |= len(orders) == 1
            readings = [parse_moment(text, day_first=day_first) for day_first in orders]
            moment = min(readings, key=lambda one: abs(one.date() - self._midnight.date()))
        if moment.tzinfo is None:
            return moment
        if (zone := self._zone or self._table.zone) is None:
            raise InputError(f"{text!r} has a time zone: write the city's own time.")
        self._table.say(f"times are converted to the clock of {zone}", logging.INFO)
        return on_clock(moment, zone)

    def _after_departure(self, opens: _Time | None, closes: _Time | None) -> tuple[float, float]:
        """Settle the day of each side that has no date, and count both from the departure."""
        opens_s, closes_s = (side.seconds if side else math.nan for side in (opens, closes))
        if closes and not closes.is_dated:
            closes_s = closes_s or _DAY_S  # Nothing closes at the start of its day.
            if opens and opens.is_dated:
                closes_s += opens_s // _DAY_S * _DAY_S
            if closes_s < opens_s and self._passes_midnight(opens_s, closes_s):
                closes_s += _DAY_S
        if not any(side and side.is_dated for side in (opens, closes)):
            shift_s = self._day_shift_s(opens_s, closes_s)
            if closes_s <= _LAST_CLOSING_S < self._depart_s <= closes_s + _DAY_S / 2:
                self._table.say(
                    "a window that closes by 06:00 is read as the early morning's, which is over. "
                    "If the afternoon is meant, write 16:00 or 4 pm"
                )
            opens_s, closes_s = opens_s + shift_s, closes_s + shift_s
        return opens_s - self._depart_s, closes_s - self._depart_s

    def _passes_midnight(self, opens_s: float, closes_s: float) -> bool:
        """Whether a window that closes at an earlier hour than it opens ends on the next day."""
        is_short = closes_s + _DAY_S - opens_s <= _MAX_NIGHT_S
        if is_short and opens_s % _DAY_S >= 13 * _HOUR_S:  # Only a 24-hour clock has such hours.
            return True
        if is_small_hours := closes_s % _DAY_S <= _LAST_CLOSING_S:
            self._table.say(
                "a window that opens by day and closes by 06:00 is taken to run past midnight. If "
                "the afternoon is meant, write 17:00 or 5 pm; if the night is, 26:00 or a date"
            )
        return is_small_hours or is_short

    def _day_shift_s(self, opens_s: float, closes_s: float) -> int:
        """Return how far a window with no dates lies from the day of departure: up to a day."""
        if opens_s < _DAY_S < closes_s and closes_s - _DAY_S >= self._depart_s:
            return -_DAY_S  # Last night's window is still open.
        if math.isnan(closes_s):
            return _DAY_S if 0 < opens_s <= self._depart_s - _LATE_START_S else 0
        return _DAY_S if closes_s <= self._depart_s - _DAY_S / 2 else 0


def is_timed(text: str) -> bool:
    """Whether a cell sets any limit, unlike an empty one or "any time"."""
    return _plain(text) not in _ANY_TIME


def _plain(text: str) -> str:
    """Put a cell in lower case and ASCII digits, with figures for words such as noon."""
    text = " ".join(unicodedata.normalize("NFKC", text[:_MAX_CHARACTERS]).lower().split())
    for words, figures in _WORDS.items():
        text = re.sub(words, figures, text)
    return text


def _splits(window: str) -> Iterator[tuple[str, str]]:
    """Yield the ways of dividing a window into its opening and closing times, likeliest first."""
    if window in _ANY_TIME:
        yield "", ""
    inner = re.sub(r"^(?:between|from|从) ?|^[\[(]|[\])]$", "", window)
    for separator in (*_SEPARATORS, *[","] * (window[:1] in "[(")):
        for found in re.finditer(separator, inner):
            first, last = inner[: found.start()].strip(), inner[found.end() :].strip()
            is_offset = separator == "-" and re.search(r"\dt\d", first) and len(last) < 6
            is_nested = _WINDOW.search(first) or _WINDOW.search(last)
            if (first or last) and not is_offset and not is_nested:
                yield first, last
    if one_side := _CLOSES_ONLY.fullmatch(window):
        yield "", one_side[1] or one_side[2]
    if one_side := _OPENS_ONLY.fullmatch(window):
        yield one_side[1] or one_side[2], ""


def _with_clocks(first: str, last: str) -> tuple[str, str]:
    """Spell out what the two sides of a window leave to each other, as in 9-11, 1-3pm or 9-5."""
    # After a later hour, 5 and 5:30 are the afternoon's, while 05 and 05:30 are the morning's.
    minutes = r"(?:[:.点时]\d{0,2}分?)?"
    is_bare = re.fullmatch(rf"[1-9]\d?{minutes}", first) and re.fullmatch(f"[1-9]{minutes}", last)
    first, last = (
        f"{bare[1]}:{bare[2] or '00'}" if (bare := _BARE_HOUR.fullmatch(side)) else side
        for side in (first, last)
    )
    hours = [re.match(r"(?:[上下]午 ?)?(\d\d?)(?![\d/-])", side) for side in (first, last)]
    if not (hours[0] and hours[1]) or max(int(hours[0][1]), int(hours[1][1])) > 12:
        return first, last
    crosses_twelve = int(hours[0][1]) % 12 > int(hours[1][1]) % 12
    halves = [_HALF_DAY.search(side) for side in (first, last)]
    if bool(halves[0]) != bool(halves[1]):
        is_pm = next(half for half in halves if half)[0].startswith(("p", "下")) != crosses_twelve
        half = "下午" if is_pm else "上午"
        return (first, half + last) if halves[0] else (half + first, last)
    if is_bare and (crosses_twelve or first.startswith("12")):
        return first, f"下午{last}"
    return first, last
