"""Dates and times as people write them. One that names no zone is on the city's own clock."""

import re
import unicodedata
from datetime import UTC, date, datetime, time

from cityroute.base.errors import InputError
from cityroute.base.timezones import fixed_zone

UNIX_TIME = r"(?P<unix>1[0-9]{9})(?:[0-9]{3}){0,3}(?:[.,][0-9]+)?"  # 2001 to 2033, in s to ns.

_CURE = "write it as 2025-03-14 08:30"
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_CLOCK = re.compile(
    r"""(?:(?<![\d:.])|(?<=[a-z]\.))(?P<chinese>上午|下午)?\ ?(?P<hour>\d{1,2})
    (?:[:h时点](?P<minute>\d\d)分?(?::?(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?秒?)?
      |[时点]|(?:\.(?P<dotted>\d\d))?(?=\ ?[ap]\.?m))
    \ ?(?:(?P<half>[ap])\.?m\.?)?
    \ ?(?P<zone>z|utc|gmt|(?:utc|gmt)[-+]\d|(?:utc|gmt)?[-+]\d\d(?::?\d\d)?)?$""",
    re.VERBOSE,
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)[t ]?(\d\d):?(\d\d):?(\d\d)?(z|[-+][\d:]+|)")
_NOISE = re.compile(
    r"\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|\b(?:at|of)\b|(?<=\d)(?:st|nd|rd|th|t$)|(?:星期|周)."
)
_LONGEST_MOMENT = 80  # Characters: twice a date with its weekday and month spelt out.
_YEARS = range(2, 9999)  # The years 1 and 9999 are what databases write for no date.


class AmbiguousDateError(InputError):
    """A date such as 03/04/2025, which is valid with either the day or the month first."""


def parse_moment(text: str, *, day_first: bool | None = None) -> datetime:
    """Read a date and time. A time alone means today.

    `day_first` settles 03/04/2025, which is otherwise refused. The result has a zone if the text
    ends in Z, UTC or an offset such as +08:00, or is a Unix time.
    """
    plain = " ".join(unicodedata.normalize("NFKC", text).lower().split())
    if unix := re.fullmatch(UNIX_TIME, plain):
        return datetime.fromtimestamp(int(unix["unix"]), UTC)
    if compact := _COMPACT.fullmatch(plain):
        plain = "{}-{}-{} {}:{}:{}{}".format(*compact.groups("00"))
    clock = _CLOCK.search(plain) if len(plain) <= _LONGEST_MOMENT else None
    shown = repr(text.strip()[:_LONGEST_MOMENT])
    if clock is None:
        raise InputError(f"Found no time of day in {shown}: {_CURE}.")
    try:
        days = _days(plain[: clock.start()], day_first)
        moments = sorted(datetime.combine(day, _time(clock)) for day in days)
    except ValueError:
        moments = []
    if not moments:
        raise InputError(f"{shown} is not a valid date and time: {_CURE}.")
    if len(moments) > 1:
        raise AmbiguousDateError(
            f"{shown} could be {moments[0]:%Y-%m-%d} or {moments[1]:%Y-%m-%d}: "
            "write the year first, then the month and the day."
        )
    return moments[0]


def _time(clock: re.Match[str]) -> time:
    hour = int(clock["hour"])
    if clock["half"] or clock["chinese"]:
        if hour > 12:
            raise ValueError(hour)
        hour = hour % 12 + (12 if clock["half"] == "p" or clock["chinese"] == "下午" else 0)
    microsecond = int((clock["fraction"] or "").ljust(6, "0")[:6])
    minute = int(clock["minute"] or clock["dotted"] or 0)
    zone = fixed_zone(clock["zone"]) if clock["zone"] else None
    return time(hour, minute, int(clock["second"] or 0), microsecond, zone)


def _days(text: str, day_first: bool | None) -> set[date]:
    """Every valid reading of a date."""
    if not text.strip():
        return {date.today()}
    days = set()
    for year, month, day in _readings(_NOISE.sub(" ", text.strip()), day_first):
        try:
            full = datetime.strptime(year, "%Y" if len(year) == 4 else "%y").year
            if full in _YEARS:
                days.add(date(full, int(month), int(day)))
        except (ValueError, OverflowError):
            continue
    return days


def _readings(text: str, day_first: bool | None) -> list[tuple[str, str, str]]:
    """The ways to take the parts of a date as year, month and day."""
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
    named = (n for n, name in enumerate(_MONTHS, 1) if len(part) >= 3 and name.startswith(part))
    return str(next(named, part))
