"""Time zones: the one that a user names, and the one in which a point lies."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from typing import Any

from cityroute.base.errors import InputError

_OFFSET = re.compile(r"(?:z|utc|gmt)?(?:([-+])(\d\d?)(?::?([0-5]\d))?)?", re.IGNORECASE)


def fixed_zone(text: str) -> tzinfo:
    """Read Z, UTC, +08:00 or UTC+8. Anything else is a `ValueError`."""
    parts = _OFFSET.fullmatch(text)
    if not (text and parts):
        raise ValueError(text)
    offset = timedelta(hours=int(parts[2] or 0), minutes=int(parts[3] or 0))
    return timezone(-offset if parts[1] == "-" else offset) if offset else UTC


def checked_zone(zone: Any) -> tzinfo:
    """From a `tzinfo`, an offset, or a name such as Europe/Lisbon in any letter case."""
    if isinstance(zone, tzinfo):
        return zone
    from zoneinfo import ZoneInfo, available_timezones

    wanted = "_".join(str(zone).lower().split())
    try:
        return fixed_zone(wanted.replace("_", ""))
    except ValueError:
        for name in available_timezones():
            if name.lower() == wanted:
                return ZoneInfo(name)
    raise InputError(
        f"There is no time zone {zone!r:.60}: give one such as Asia/Shanghai, or UTC+8."
    )


@cache
def zone_at(lat: float, lon: float) -> tzinfo:
    """From the boundaries that come with tzfpy. Xinjiang has two zones, and gets Beijing's."""
    from tzfpy import get_tzs

    names = get_tzs(lon, lat)
    return checked_zone(min(names, default="UTC"))


@cache
def country_at(lat: float, lon: float) -> str:
    """The ISO code, such as "CN", of the country in whose time zone a point lies; at sea, ""."""
    from importlib.resources import files

    lines = files("tzdata").joinpath("zoneinfo/zone.tab").read_text("utf-8").splitlines()
    name = str(zone_at(lat, lon))
    return next((line[:2] for line in lines if line.split("\t")[2:3] == [name]), "")


def on_clock(moment: datetime, zone: tzinfo) -> datetime:
    """What the zone's clocks show at a moment. One with no zone of its own is already that."""
    if moment.tzinfo is None:
        return moment
    try:
        return moment.astimezone(zone).replace(tzinfo=None)
    except OverflowError:
        raise InputError(f"{moment} is at the end of the calendar: check its year.") from None
