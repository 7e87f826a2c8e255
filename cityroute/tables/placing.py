"""Which column plays each role, once the first cells have had their say beside the headers."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from cityroute.base.errors import InputError
from cityroute.tables.cells import cell_text, matching, trimmed_text
from cityroute.tables.columns import Column, Kind, Matcher, MissingColumnError
from cityroute.tables.conventions import Conventions
from cityroute.tables.dates import BARE_TIME, HAS_TIME, read_moments
from cityroute.tables.shapes import parse_shapes

_PLAIN_TIME = Column("time", Kind.DATETIME, ("时间", "时刻"))
_TELLING_HEADER = re.compile(r"(?i)depart|(\b|_)hour$|time.?of.?day|time.?stamp|出发时|小时|时段")
_DATE = r"[-/.年 ]\w+[-/.,月 ]|^20[0-9]{6}$"
_READABLE = 0.9  # Of a guessed column's cells. Leaves room for totals and slips of the hand.


def place_columns(matcher: Matcher, conventions: Conventions) -> None:
    """Fill in `conventions.placed`, or refuse a table that lacks a column."""
    headers, placed = conventions.headers, conventions.placed
    first = [cell_text(cell) for _, cells in conventions.glance[:1].items() for cell in cells]
    for role, place in matcher.positions(headers, conventions.name, first).items():
        placed[role] = matcher.roles[role], place
    for role, (column, place) in list(placed.items()):
        served = [c for c in matcher.columns if column in c.instead and c.role not in placed]
        if served:
            placed[role] = replace(column, required=True), place
        if column.day:
            _place_date(column, column.day, conventions)
            guessed = role not in matcher.names and column.is_guess(headers, place)
            if guessed and not served and not _holds_moments(column, column.day, conventions):
                del placed[role]
                placed.pop(column.day.role, None)
        elif column.kind is Kind.POINT and conventions.zones is None:
            cells = conventions.glance.iloc[:, place]
            if matching(trimmed_text(cells), ".").any() and not any(parse_shapes(cells)):
                zones = "if it names zones or stations, give their file with --zones; else "
                raise MissingColumnError(
                    f"{conventions.name}: {cells.name!r} holds no coordinates: "
                    f"{zones * (role != 'geometry')}choose the columns that do, as in "
                    f"--column {served[0].role}=HEADER."
                )


def name_unused_times(conventions: Conventions) -> None:
    """Warn of the columns that might have given the departures a time of day."""
    taken = {place for _, place in conventions.placed.values()}
    found = [
        str(header)
        for place, (header, cells) in enumerate(conventions.glance.items())
        if place not in taken and (_TELLING_HEADER.search(str(header)) or _mostly(cells, HAS_TIME))
    ]
    cure = f'add --column "depart={found[0]}"' if found else "add times of day"
    if "depart" in conventions.placed:
        if _is_dates(cells := conventions.cells(conventions.glance, "depart")):
            conventions.say(f"{cells.name!r} has only dates, so all depart at midnight: {cure}")
    elif found:
        shown = ", ".join(map(repr, found[:5]))
        conventions.say(f"no departures are read from {shown}. If they are there, {cure}")


def _place_date(column: Column, day: Column, conventions: Conventions) -> None:
    """Find the dates of a role's times, or the times of its dates."""
    placed, glance = conventions.placed, conventions.glance
    taken = [place for other, place in placed.values() if other.kind is not Kind.DATE]
    dates, clocks = (wanted.places(conventions.headers, taken) for wanted in (day, _PLAIN_TIME))
    timed = len(clocks) == 1 and _mostly(glance.iloc[:, clocks[0]], BARE_TIME)
    if timed and _is_dates(conventions.cells(glance, column.role)):
        column, place = placed[column.role]
        placed[column.role], dates = (column, clocks[0]), [place]
    if len(dates) == 1:
        placed[day.role] = day, dates[0]


def _holds_moments(column: Column, day: Column, conventions: Conventions) -> bool:
    """A column called "time" may hold durations, so a guess needs dates as well as times."""
    glance = conventions.glance
    cells = conventions.cells(glance, column.role)
    dated = day.role in conventions.placed
    if not (dated if _mostly(cells, BARE_TIME) else _mostly(cells, HAS_TIME)):
        return False
    try:
        readable = ~np.isnat(read_moments(glance, column, conventions))
    except InputError:  # The user hears why on naming the column.
        return False
    return bool(readable.sum() >= _READABLE * matching(trimmed_text(cells), "[0-9]").sum())


def _is_dates(cells: pd.Series) -> bool:
    return _mostly(cells, _DATE) and not _mostly(cells, HAS_TIME, share=0)


def _mostly(cells: pd.Series, pattern: str, share: float = 0.5) -> bool:
    """Of the cells with digits. Programs add midnight to a bare date, so that is no time."""
    text = pc.replace_substring_regex(trimmed_text(cells), r"[ T]0?0:00(:00(\.0+)?)?$", "")
    return bool(matching(text, pattern).sum() > share * matching(text, "[0-9]").sum())
