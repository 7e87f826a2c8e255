"""Which column plays each role, once the first cells have had their say beside the headers."""

from dataclasses import replace

import numpy as np

from cityroute.base.errors import InputError
from cityroute.tables.accounting import mostly, only_dates
from cityroute.tables.cells import cell_text, matching, trimmed_text
from cityroute.tables.columns import Column, Kind, Matcher, MissingColumnError
from cityroute.tables.conventions import Conventions
from cityroute.tables.dates import BARE_TIME, HAS_TIME, read_moments
from cityroute.tables.shapes import parse_shapes

_PLAIN_TIME = Column("time", Kind.DATETIME, ("时间", "时刻"))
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


def _place_date(column: Column, day: Column, conventions: Conventions) -> None:
    """Find the dates of a role's times, or the times of its dates."""
    placed, glance = conventions.placed, conventions.glance
    taken = [place for other, place in placed.values() if other.kind is not Kind.DATE]
    dates, clocks = (wanted.places(conventions.headers, taken) for wanted in (day, _PLAIN_TIME))
    timed = len(clocks) == 1 and mostly(glance.iloc[:, clocks[0]], BARE_TIME)
    if timed and only_dates(conventions.cells(glance, column.role)):
        column, place = placed[column.role]
        placed[column.role], dates = (column, clocks[0]), [place]
    if len(dates) == 1:
        placed[day.role] = day, dates[0]


def _holds_moments(column: Column, day: Column, conventions: Conventions) -> bool:
    """A column called "time" may hold durations, so a guess needs dates as well as times."""
    glance = conventions.glance
    cells = conventions.cells(glance, column.role)
    dated = day.role in conventions.placed
    if not (dated if mostly(cells, BARE_TIME) else mostly(cells, HAS_TIME)):
        return False
    try:
        readable = ~np.isnat(read_moments(glance, column, conventions))
    except InputError:  # The user hears why on naming the column.
        return False
    return bool(readable.sum() >= _READABLE * matching(trimmed_text(cells), "[0-9]").sum())
