"""Users' tables, read with what the user says of them and what the network shows."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

from cityroute.routing.model import Model
from cityroute.studies.access.places import read_point_sets
from cityroute.tables.columns import parse_names
from cityroute.tables.conventions import Reading
from cityroute.tables.layouts import TRIP_COLUMNS
from cityroute.tables.points import read_zones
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
