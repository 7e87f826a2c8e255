"""Opening users' tables with their options, and with what the network's place settles."""

import logging
from collections.abc import Callable, Sized
from functools import partial
from os import PathLike
from typing import Any, Protocol, Unpack

import pandas as pd

from cityroute.api.arguments import read_points
from cityroute.api.node_ids import own_zones
from cityroute.api.options import ReadOptions, check_keywords
from cityroute.base.errors import InputError
from cityroute.routing.model import Model
from cityroute.studies.access.matrix_ends import read_point_sets
from cityroute.tables.columns import checked_names, parse_names
from cityroute.tables.conventions import Reading
from cityroute.tables.layouts import TRIP_COLUMNS
from cityroute.tables.points import PointTable, read_zones
from cityroute.tables.problems import require_a_good_row
from cityroute.tables.reader import Table, open_table
from cityroute.tables.writer import check_output

log = logging.getLogger(__name__)

__all__ = ["Reading", "check_output", "open_trips", "parse_names", "read_point_sets", "reading_for"]


class AnyRouter(Protocol):
    """A `Router`. Its module imports this one, so the class itself cannot be named here."""

    _model: Model


class _NetworkCentre:
    """A function that gives the centre of a router's network, and that can be pickled."""

    def __init__(self, router: Callable[[], AnyRouter]) -> None:
        self._router = router

    def __call__(self) -> tuple[float, float]:
        return self._router()._model.network.centre

    def __reduce__(self) -> Any:
        return partial, (tuple, self())


class _OwnZones:
    """`own_zones` on a router's network. Only opening a table needs it, so it pickles as None."""

    def __init__(self, router: Callable[[], AnyRouter]) -> None:
        self._router = router

    def __call__(self, header: str, ids: pd.Series) -> Any:
        return own_zones(self._router()._model.network, header, ids)

    def __reduce__(self) -> Any:
        return type(None), ()


def reading_for(router: Callable[[], AnyRouter], **options: Unpack[ReadOptions]) -> Reading:
    """Turn the user's options into the table reader's, and read any zones.

    `router` is called only if the network's place is needed to settle something, such as the time
    zone. So a command can refuse a bad table before it loads a network.
    """
    check_keywords(options)
    reading = Reading(
        names=checked_names(options.get("columns")),
        encoding=options.get("encoding"),
        datum=options.get("datum", "wgs84"),
        crs=options.get("crs"),
        timezone=options.get("timezone"),
        time_format=options.get("time_format"),
        centre=_NetworkCentre(router),
        own_zones=_OwnZones(router),
        said=set(),
    )
    zones = options.get("zones")
    return reading if zones is None else reading | Reading(zones=read_zones(zones, **reading))


def open_trips(source: Any, reading: Reading) -> Table:
    """Open a table of trips. One in which no row can be read is refused before any work."""
    table = open_table(source, TRIP_COLUMNS, **reading)
    require_a_good_row(table)
    return table


def point_table(
    values: Any,
    what: str,
    reading: Reading,
    weight: Any = None,
    *,
    role: str = "weight",
    category: str | None = None,
    headings: bool = False,
) -> PointTable:
    """Open a file, a (Geo)DataFrame or a list of points as a table. `what` names it in errors.

    The ids are a frame's own or its index, or the positions in a list. `weight` names a column, or
    has a number for each point, and `role` is the keyword that gave it. `category` names a column
    of text. With `headings`, a column of headings is read too.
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
                f"{role} is {weight!r:.60}: name a column or, beside a list or a DataFrame, "
                f"give a number for each of the {what}."
            )
        values, weight = values.assign(**{role: _aligned(weight, values, what, role)}), role
    return PointTable(
        values,
        reading,
        weight=weight,
        weight_role=role,
        category=category,
        own_ids=True,
        headings=headings,
    )


def _aligned(weight: Any, frame: Any, what: str, role: str) -> list[Any]:
    """The weights in the order of a frame's rows. A Series goes by its index, as in pandas.

    A Series that is numbered from 0 in order says nothing by its index. Unless the frame has the
    same labels, it goes by position.
    """
    if not isinstance(weight, pd.Series) or weight.index.equals(frame.index):
        return list(weight)
    for labels in (frame.index, *(pd.Index(frame[h]) for h in ("id", "name") if h in frame)):
        if weight.index.is_unique and labels.is_unique and labels.isin(weight.index).all():
            return list(weight.loc[labels])
    if not weight.index.equals(pd.RangeIndex(len(weight))):
        log.warning(
            "The index of %s is not that of the %s, so its numbers are taken in order. "
            "To keep that order and be rid of this warning, give %s.to_numpy().",
            role,
            what,
            role,
        )
    return list(weight)
