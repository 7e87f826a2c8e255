"""Assigning a column to each role: by its header, and then checked against its first cells."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cityroute.base.errors import InputError
from cityroute.base.options import option
from cityroute.tables.accounting import filled_text, mostly, only_dates
from cityroute.tables.cells import cell_text, matching, trimmed_text
from cityroute.tables.columns import Column, Kind, Matcher, MissingColumnError
from cityroute.tables.conventions import Conventions
from cityroute.tables.dates import BARE_TIME, HAS_TIME, read_datetimes
from cityroute.tables.shapes import parse_shapes
from cityroute.tables.zone_matching import zone_id_column

_PLAIN_TIME = Column("time", Kind.DATETIME, ("时间", "时刻"))
_TOTAL = Column("total", Kind.NUMBER, ("合计", "总量"))
_READABLE = 0.9  # The share of a guessed column's cells that must parse, allowing for typos.


def assign_roles(matcher: Matcher, conventions: Conventions) -> None:
    """Fill in `conventions.assigned`, or refuse a table that lacks a required column."""
    headers, assigned = conventions.headers, conventions.assigned
    first = [cell_text(cell) for _, cells in conventions.head[:1].items() for cell in cells]
    for role, position in matcher.positions(headers, conventions.name, first).items():
        assigned[role] = matcher.roles[role], position
    for role, (column, position) in list(assigned.items()):
        served = [c for c in matcher.columns if column in c.instead and c.role not in assigned]
        if served:
            assigned[role] = replace(column, required=True), position
        if column.day:
            _assign_date(column, column.day, conventions)
            guessed = role not in matcher.names and column.is_guess(headers, position)
            if guessed and not served and not _holds_datetimes(column, column.day, conventions):
                del assigned[role]
                assigned.pop(column.day.role, None)
        elif column.kind is Kind.POINT and conventions.zones is None:
            cells = conventions.head.iloc[:, position]
            if matching(trimmed_text(cells), ".").any() and not any(parse_shapes(cells)):
                if not role.endswith("geometry") and _use_own_zones(str(cells.name), conventions):
                    continue
                zones = (
                    f"if it names zones or stations, give their file with {option('zones')}; else "
                )
                raise MissingColumnError(
                    f"{conventions.name}: {cells.name!r} holds no coordinates: "
                    f"{zones * (not role.endswith('geometry'))}choose the columns that do, as in "
                    f"{option('columns', {served[0].role: 'HEADER'})}."
                )
    zoned = [role for role, (column, _) in assigned.items() if column.kind is Kind.POINT]
    if zoned and conventions.zones:
        conventions.zone_ids = zone_id_column(conventions.zones, conventions, zoned)
    if (
        conventions.zone_ids
        and len(headers) == 3
        and "weight" in matcher.roles.keys() - matcher.names
    ):
        # Among more columns, or beside coordinates, a total may well be a fare.
        for position in _TOTAL.positions(headers, [p for _, p in assigned.values()])[:1]:
            assigned["weight"] = matcher.roles["weight"], position


def _use_own_zones(header: str, conventions: Conventions) -> bool:
    """Take the network's own zones or nodes as the zones, if the trips' ends are their ids."""
    if find := conventions.reading.get("own_zones"):
        cells = (filled_text(cells).drop_duplicates() for _, cells in conventions.scan(Kind.POINT))
        conventions.zones = find(header, pd.concat(cells).drop_duplicates())
    return conventions.zones is not None


def _assign_date(column: Column, day: Column, conventions: Conventions) -> None:
    """Pair a DATETIME role with a second column, if its date and time of day are apart.

    If the role's own column has only dates and a column called "time" has times, that one takes the
    role, and the first becomes its `day`.
    """
    assigned, head = conventions.assigned, conventions.head
    taken = [position for other, position in assigned.values() if other.kind is not Kind.DATE]
    dates, clocks = (wanted.positions(conventions.headers, taken) for wanted in (day, _PLAIN_TIME))
    timed = len(clocks) == 1 and mostly(head.iloc[:, clocks[0]], BARE_TIME)
    if timed and only_dates(conventions.cells(head, column.role)):
        column, position = assigned[column.role]
        assigned[column.role], dates = (column, clocks[0]), [position]
    if len(dates) == 1:
        assigned[day.role] = day, dates[0]


def _holds_datetimes(column: Column, day: Column, conventions: Conventions) -> bool:
    """Return whether a column whose header is only a guess really holds dates with times.

    A column called "time" may hold durations, so bare times count only beside a column of dates.
    """
    head = conventions.head
    cells = conventions.cells(head, column.role)
    dated = day.role in conventions.assigned
    if not (dated if mostly(cells, BARE_TIME) else mostly(cells, HAS_TIME)):
        return False
    try:
        readable = ~np.isnat(read_datetimes(head, column, conventions))
    except InputError:  # The error is shown if the user chooses this column by name.
        return False
    return bool(readable.sum() >= _READABLE * matching(trimmed_text(cells), "[0-9]").sum())
