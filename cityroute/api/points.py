"""Many points as callers give them: a list, a (Geo)DataFrame or a file."""

from collections.abc import Sized
from os import PathLike
from typing import Any

import pandas as pd

from cityroute.api.arguments import read_points
from cityroute.base.errors import InputError
from cityroute.tables.conventions import Reading
from cityroute.tables.points import PointTable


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
