"""Named points, from a table or from any vector file."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import pandas as pd
import shapely

from cityroute.base.arrays import Array, Floats
from cityroute.base.errors import InputError
from cityroute.base.files import PathLike
from cityroute.tables.conventions import Reading
from cityroute.tables.layouts import POINT_COLUMNS
from cityroute.tables.problems import Problems
from cityroute.tables.reader import FRAME_NAME, open_table

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Points:
    """Points in the order of their file."""

    ids: Array
    """Text. A point with no id has its position, from "1"."""
    coordinates: Floats
    """n×2: lat, lon in WGS-84, or NaN where there is a problem."""
    problems: Array
    """What is wrong with each point, with its file and row, or ""."""


def read_points(source: PathLike | pd.DataFrame, **reading: Unpack[Reading]) -> Points:
    """Read a table, a vector file or a (Geo)DataFrame. A shape stands for a point inside it."""
    if hasattr(source, "to_crs") and not hasattr(source, "columns"):
        source = source.rename("geometry").to_frame().assign(id=source.index)  # type: ignore[union-attr]
    chunk = open_table(source, POINT_COLUMNS, **reading).read()
    if not len(chunk):
        raise InputError(f"{chunk.table} has no points: add some rows.")
    Problems().add(chunk).require_a_good_row()
    coordinates = np.where(chunk.ok[:, None], chunk.points("lat", "lon"), np.nan)
    problems = chunk.problems.copy()
    for index in np.flatnonzero(~chunk.ok).tolist():
        problems[index] = f"{chunk.where(index)}: {problems[index]}"
    ids = np.arange(1, len(chunk) + 1).astype(str).astype(object)
    if "id" in chunk:
        ids = np.where(chunk.given["id"], chunk["id"], ids)
    if repeats := len(ids) - len(set(ids)):
        log.warning("%s: %d of the points repeat an earlier id.", chunk.table, repeats)
    return Points(ids, coordinates, problems)


def read_point_sets(sources: Sequence[Any], **reading: Unpack[Reading]) -> list[Points]:
    """Several files of points, for which the user has made one set of choices."""
    return [read_points(source, **reading) for source in sources]


def read_zones(source: PathLike | pd.DataFrame, **reading: Unpack[Reading]) -> dict[str, Any]:
    """The Shapely point that each id in a file of points stands for."""
    points = read_points(source, **reading)
    usable = points.problems == ""
    return dict(
        zip(points.ids[usable], shapely.points(points.coordinates[usable, ::-1]), strict=True)
    )


def frame_coordinates(frame: Any, what: str, crs: Any = None) -> Floats:
    """The lat, lon of every row of a (Geo)DataFrame or GeoSeries. Errors open with `what`."""
    if not len(frame):
        return np.empty((0, 2))
    try:
        points = read_points(frame, names={"id": ""}, crs=crs)
        for problem in points.problems[points.problems != ""][:1]:
            raise InputError(f"{problem}.")
    except InputError as error:
        raise InputError(str(error).replace(FRAME_NAME, what, 1)) from None
    return points.coordinates
