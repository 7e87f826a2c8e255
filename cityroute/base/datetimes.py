"""Parsing dates and times as people write them, in English or Chinese.

A date and time that names no time zone is local time in the city, and is returned naive.
"""

import re
import unicodedata
from datetime import UTC, date, datetime, time

from cityroute.base.errors import InputError
from cityroute.base.timezones import parse_utc_offset

UNIX_TIME = r"(?P<unix>1[0-9]{9})(?:[0-9]{3}){0,3}(?:[.,][0-9]+)?"  # 2001 to 2033, in s to ns.

_FORMAT_HINT = "write it as 2025-03-14 08:30"
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
# A time at the end of the text: 17:30, 17h30, 5.30pm or 下午5点30分, with an optional UTC offset.
_TIME_OF_DAY = re.compile(
    r"""(?:(?<![\d:.])|(?<=[a-z]\.))(?P<chinese>上午|下午)?\ ?(?P<hour>\d{1,2})
    (?:[:h时点](?P<minute>\d\d)分?(?::?(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?秒?)?
      |[时点]|(?:\.(?P<dotted>\d\d))?(?=\ ?[ap]\.?m))
    \ ?(?:(?P<half>[ap])\.?m\.?)?
    \ ?(?P<zone>z|utc|gmt|(?:utc|gmt)[-+]\d|(?:utc|gmt)?[-+]\d\d(?::?\d\d)?)?$""",
    re.VERBOSE,
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)[t ]?(\d\d):?(\d\d):?(\d\d)?(z|[-+][\d:]+|)")
_FILLER_WORDS = re.compile(
    r"\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|\b(?:at|of)\b|(?<=\d)(?:st|nd|rd|th|t$)|(?:星期|周)."
)
_MAX_DATETIME_LENGTH = 80  # Characters: twice a date with its weekday and month spelt out.
_YEARS = range(2, 9999)  # The years 1 and 9999 are what databases write for no date.


class AmbiguousDateError(InputError):
    """A date such as 03/04/2025, which is valid with either the day or the month first."""


def parse_moment(text: str, *, day_first: bool | None = None) -> datetime:
    """Parse a date and time, or raise an `InputError`. A time alone means today.

    `day_first` decides a date such as 03/04/2025, which otherwise raises `AmbiguousDateError`. The
    result has a time zone if the text ends in Z, UTC or an offset such as +08:00, or is a Unix
    time.
    """
    plain = " ".join(unicodedata.normalize("NFKC", text).lower().split())
    if unix := re.fullmatch(UNIX_TIME, plain):
        return datetime.fromtimestamp(int(unix["unix"]), UTC)
    if compact := _COMPACT.fullmatch(plain):
        plain = "{}-{}-{} {}:{}:{}{}".format(*compact.groups("00"))
    clock = _TIME_OF_DAY.search(plain) if len(plain) <= _MAX_DATETIME_LENGTH else None
    shown = repr(text.strip()[:_MAX_DATETIME_LENGTH])
    if clock is None:
        raise InputError(f"Found no time of day in {shown}: {_FORMAT_HINT}.")
    try:
        days = _possible_dates(plain[: clock.start()], day_first)
        candidates = sorted(datetime.combine(day, _time_of_day(clock)) for day in days)
    except ValueError:
        candidates = []
    if not candidates:
        raise InputError(f"{shown} is not a valid date and time: {_FORMAT_HINT}.")
    if len(candidates) > 1:
        raise AmbiguousDateError(
            f"{shown} could be {candidates[0]:%Y-%m-%d} or {candidates[1]:%Y-%m-%d}: "
            "write the year first, then the month and the day."
        )
    return candidates[0]


def _time_of_day(clock: re.Match[str]) -> time:
    """Convert a match of `_TIME_OF_DAY`. A field that is out of range raises `ValueError`."""
    hour = int(clock["hour"])
    if clock["half"] or clock["chinese"]:
        if hour > 12:
            raise ValueError(hour)
        hour = hour % 12 + (12 if clock["half"] == "p" or clock["chinese"] == "下午" else 0)
    microsecond = int((clock["fraction"] or "").ljust(6, "0")[:6])
    minute = int(clock["minute"] or clock["dotted"] or 0)
    zone = parse_utc_offset(clock["zone"]) if clock["zone"] else None
    return time(hour, minute, int(clock["second"] or 0), microsecond, zone)


def _possible_dates(text: str, day_first: bool | None) -> set[date]:
    """Return every valid date that the text could mean. Blank text means today."""
    if not text.strip():
        return {date.today()}
    days = set()
    for year, month, day in _field_orders(_FILLER_WORDS.sub(" ", text.strip()), day_first):
        try:
            full_year = datetime.strptime(year, "%Y" if len(year) == 4 else "%y").year
            if full_year in _YEARS:
                days.add(date(full_year, int(month), int(day)))
        except (ValueError, OverflowError):
            continue
    return days


def _field_orders(text: str, day_first: bool | None) -> list[tuple[str, str, str]]:
    """Return each way to read the three fields of a date as (year, month, day), unvalidated."""
    parts = re.findall(r"\d+|[^\W\d_年月日号]+", text)
    if len(parts) == 1 and len(parts[0]) == 8:
        return [(parts[0][:4], parts[0][4:6], parts[0][6:])]
    if len(parts) != 3:
        return []
    a, b, c = (_month_number(part) for part in parts)
    if len(a) == 4 or "年" in text:
        return [(a, b, c)]
    if parts[0].isalpha():
        return [(c, a, b)]
    if parts[1].isalpha():
        return [(c, b, a)]
    # No country writes the month first with dots.
    if day_first or re.search(r"\d\. ?\d", text):
        return [(c, b, a)]
    return [(c, a, b), (c, b, a)] if day_first is None else [(c, a, b)]


def _month_number(part: str) -> str:
    """Turn an English month name, or its first three letters or more, into the month's number.

    Any other text is returned unchanged.
    """
    named = (n for n, name in enumerate(_MONTHS, 1) if len(part) >= 3 and name.startswith(part))
    return str(next(named, part))
