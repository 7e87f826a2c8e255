"""Users' tables, read with what the user says of them and what the network shows."""

from collections.abc import Callable, Mapping, Sized
from os import PathLike
from typing import Any, Protocol

import pandas as pd

from cityroute.api.arguments import read_points
from cityroute.base.errors import InputError
from cityroute.routing.model import Model
from cityroute.studies.access.matrix_ends import read_point_sets
from cityroute.tables.columns import parse_names
from cityroute.tables.conventions import Reading
from cityroute.tables.layouts import TRIP_COLUMNS
from cityroute.tables.points import PointTable, read_zones
from cityroute.tables.problems import require_a_good_row
from cityroute.tables.reader import Table, open_table
from cityroute.tables.writer import check_output

__all__ = ["Reading", "check_output", "open_trips", "parse_names", "read_point_sets", "reading_for"]


class AnyRouter(Protocol):
    """A `Router`, whose module imports this one."""

    _model: Model


def reading_for(
    router: Callable[[], AnyRouter],
    *,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    datum: str = "wgs84",
    crs: Any = None,
    timezone: Any = None,
    time_format: str | None = None,
    zones: Any = None,
) -> Reading:
    """`router` is called only if the network's place settles something, such as the time zone."""
    reading = Reading(datum=datum, crs=crs, centre=lambda: router()._model.network.centre)
    return reading | Reading(
        names=columns,
        encoding=encoding,
        timezone=timezone,
        time_format=time_format,
        zones=None if zones is None else read_zones(zones, **reading),
    )


def open_trips(source: Any, reading: Reading) -> Table:
    """A table of trips. One in which no row can be read is refused before any work."""
    table = open_table(source, TRIP_COLUMNS, **reading)
    require_a_good_row(table)
    return table


def point_table(values: Any, what: str, reading: Reading, weight: Any = None) -> PointTable:
    """The ids are a frame's own or its index, or the positions in a list.

    `weight` names a column, or has a number for each point.
    """
    if isinstance(values, PointTable):
        return values
    is_file = isinstance(values, str | PathLike)
    if isinstance(values, Sized) and not is_file and not len(values):
        raise InputError(f"There are no {what}: give at least one point.")
    if hasattr(values, "to_crs") and not hasattr(values, "columns"):
        values = values.rename("geometry").to_frame()
    elif not (is_file or hasattr(values, "columns")):
        points = read_points(values, what, reading.get("datum", "wgs84"), reading.get("crs"))
        index = values.index if isinstance(values, pd.Series) else None
        values, reading = pd.DataFrame(points, index, ["lat", "lon"]), Reading()
    if not (weight is None or isinstance(weight, str)):
        if is_file or not isinstance(weight, Sized) or len(weight) != len(values):
            raise InputError(
                f"weight is {weight!r:.60}: name a column or, beside a list or a DataFrame, "
                f"give a number for each of the {what}."
            )
        values, weight = values.assign(weight=list(weight)), "weight"  # type: ignore[call-overload]
    return PointTable(values, reading, weight=weight, own_ids=True)
