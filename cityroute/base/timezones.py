"""Time zones: parsing the one that a user names, and finding the one in which a point lies."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from typing import Any

from cityroute.base.errors import InputError

_OFFSET = re.compile(r"(?:z|utc|gmt)?(?:([-+])(\d\d?)(?::?([0-5]\d))?)?", re.IGNORECASE)


def parse_utc_offset(text: str) -> tzinfo:
    """Parse Z, UTC, +08:00 or UTC+8 into a fixed time zone. Anything else raises `ValueError`."""
    parts = _OFFSET.fullmatch(text)
    if not (text and parts):
        raise ValueError(text)
    offset = timedelta(hours=int(parts[2] or 0), minutes=int(parts[3] or 0))
    return timezone(-offset if parts[1] == "-" else offset) if offset else UTC


def checked_zone(zone: Any) -> tzinfo:
    """Return a time zone from a `tzinfo`, an offset, or a name like Europe/Lisbon in any case."""
    if isinstance(zone, tzinfo):
        return zone
    from zoneinfo import ZoneInfo, available_timezones

    wanted = "_".join(str(zone).lower().split())
    try:
        return parse_utc_offset(wanted.replace("_", ""))
    except ValueError:
        for name in available_timezones():
            if name.lower() == wanted:
                return ZoneInfo(name)
    raise InputError(
        f"There is no time zone {zone!r:.60}: give one such as Asia/Shanghai, or UTC+8."
    )


@cache
def timezone_at(lat: float, lon: float) -> tzinfo:
    """Return the time zone of a point, from the boundaries that come with tzfpy.

    Where zones overlap, the first name in the alphabet wins, which gives Xinjiang Beijing's time.
    """
    from tzfpy import get_tzs

    names = get_tzs(lon, lat)
    return checked_zone(min(names, default="UTC"))


@cache
def country_at(lat: float, lon: float) -> str:
    """Return the ISO code, such as "CN", of the country of a point's time zone, or "" at sea."""
    from importlib.resources import files

    lines = files("tzdata").joinpath("zoneinfo/zone.tab").read_text("utf-8").splitlines()
    name = str(timezone_at(lat, lon))
    return next((line[:2] for line in lines if line.split("\t")[2:3] == [name]), "")


def on_clock(moment: datetime, zone: tzinfo) -> datetime:
    """Convert a datetime to naive local time in `zone`. A naive one counts as local already."""
    if moment.tzinfo is None:
        return moment
    try:
        return moment.astimezone(zone).replace(tzinfo=None)
    except OverflowError:
        raise InputError(f"{moment} is at the end of the calendar: check its year.") from None
