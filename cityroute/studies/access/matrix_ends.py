"""The origins and destinations of a matrix: from files of points, or from one table of trips."""

import logging
from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd

from cityroute.base.errors import InputError
from cityroute.tables.columns import MissingColumnError
from cityroute.tables.conventions import Reading
from cityroute.tables.layouts import END_IDS, TRIP_ENDS
from cityroute.tables.points import Points, PointTable
from cityroute.tables.problems import require_a_good_row
from cityroute.tables.reader import Chunk, Table, open_table

log = logging.getLogger(__name__)

MOST_PLACES = 5000  # At one end. Twice the stations of New York's bicycles: more are raw GPS fixes.


def read_point_sets(sources: Sequence[Any], **reading: Unpack[Reading]) -> list[Points]:
    """Read one or two tables as the matrix's origins and, if they differ, its destinations."""
    found, errors = [], []
    for source in sources:
        try:
            found.append(PointTable(source, reading, headings=True).read())
        except MissingColumnError as error:
            errors.append((len(found), error))
    if not errors:
        return found
    place, lack = errors[0]
    try:
        if found:  # The user's choice of columns was meant for the other file.
            plain = reading | Reading(names=None)
            found.insert(place, PointTable(sources[place], plain, headings=True).read())
            return found
        if len(sources) == 1:
            return _ends(open_table(sources[0], (*TRIP_ENDS, *END_IDS), **reading))
    except MissingColumnError:
        pass
    raise lack


def _ends(trips: Table) -> list[Points]:
    """The places at which trips start, and those at which they end."""
    require_a_good_row(trips)
    known: dict[str, pd.DataFrame | None] = {"orig": None, "dest": None}
    for chunk in trips.chunks():
        for end, before in known.items():
            known[end] = places = _places(chunk, end, before)
            if len(places) > MOST_PLACES:
                raise InputError(
                    f"{trips.name} is a table of trips with over {MOST_PLACES:,} different ends: "
                    "route it with `cityroute batch`, or give a table of places."
                )
    log.info("%s holds trips, so its different starts are matched with its ends.", trips.name)
    return [_points(trips, places) for places in known.values()]


def _places(chunk: Chunk, end: str, before: pd.DataFrame | None) -> pd.DataFrame:
    """The distinct places at one `end` of the trips: those found `before`, then this chunk's.

    A station lies where its first trip has it. An end with no id is named by its coordinates.
    """
    places = pd.DataFrame(chunk.points(f"{end}_lat", f"{end}_lon").round(6), columns=["lat", "lon"])
    places["id"] = chunk.get(f"{end}_id", "")
    usable = chunk.ok & (chunk.has(f"{end}_id") | (f"{end}_id" not in chunk))
    places = places[usable].drop_duplicates()
    position = places["lat"].astype(str) + "," + places["lon"].astype(str)
    places["id"] = places["id"].where(places["id"] != "", position)
    return pd.concat([before, places]).drop_duplicates("id")


def _points(trips: Table, places: Any) -> Points:
    if not len(places):
        raise InputError(f"{trips.name} names no place at one end: give a table of places.")
    ids, count = places["id"].to_numpy(object), len(places)
    problems, ones = np.full(count, "", object), np.ones(count)
    return Points(ids, places[["lat", "lon"]].to_numpy(), problems, ones, np.nan * ones)
