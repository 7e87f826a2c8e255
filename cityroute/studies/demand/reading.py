"""Reading a whole table of trips or an OD matrix as the `Demand` of a traffic assignment."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cityroute.base.arrays import Array, Floats, Int64s
from cityroute.routing.city_graph import CityGraph
from cityroute.studies.demand.loading_points import loading_points
from cityroute.studies.demand.spreading import Parts, spread
from cityroute.tables.conventions import Reading
from cityroute.tables.layouts import TRIP_ENDS, WEIGHT
from cityroute.tables.problems import Problems
from cityroute.tables.reader import open_table


@dataclass(frozen=True)
class DemandZones:
    """The zones of a `Demand`, in the order of their file."""

    ids: Array
    """Text."""
    names: Array
    """Text: the zone's name, or its id if it has none."""
    shapes: Array
    """Shapely polygons or points in lon, lat, or None for a zone that could not be read."""
    origin: Int64s
    """For each row of the demand, the index of its origin zone, or -1."""
    destination: Int64s


@dataclass(frozen=True)
class Demand:
    """The rows of a table of trips, and the parts into which they are spread.

    A row between two points is one part. A row between zones is one or more, with equal shares of
    its trips. A row with a problem has none. Parts are in the order of their rows.
    """

    name: str
    """The table's name in messages."""
    rows: pd.DataFrame
    """The user's own columns. A square matrix has a row for each cell that is not empty."""
    problems: Array
    """What is wrong with each row, or ""."""
    row_trips: Floats
    """The trips of each row, or 0 if that number could not be read."""
    zones: DemandZones | None
    row: Int64s
    """For each part, its position in `rows`."""
    origins: Floats
    """For each part, lat and lon."""
    destinations: Floats
    trips: Floats


def read_demand(
    trips: Any, reading: Reading, city: CityGraph, *, seed: int = 0, max_snap_m: float = 500.0
) -> Demand:
    """Read a file or DataFrame of trips, and spread those between zones over the zones' streets."""
    table = open_table(trips, (*TRIP_ENDS, WEIGHT), **reading)
    chunk = table.read()
    problems = Problems().add(chunk)
    problems.require_a_good_row()
    problems.warn()
    good, count = np.flatnonzero(chunk.ok), chunk.get("weight", 1.0)
    zones, ids, listed = table.conventions.zones, table.conventions.zone_ids, None
    if zones and ids:
        ends = [ids.rows(table.conventions.cells(chunk.frame, end)) for end in ("orig", "dest")]
        labels = np.arange(1, len(zones.points) + 1).astype(str).astype(object)
        listed = DemandZones(labels, labels, zones.points, *ends)
        loading = loading_points(city, zones.points, seed, max_snap_m)
        parts = spread(loading, ends[0][good], ends[1][good], count[good], np.zeros_like(good))
    else:
        points = [chunk.points(f"{end}_lat", f"{end}_lon")[good] for end in ("orig", "dest")]
        parts = Parts(np.arange(len(good)), *points, count[good])
    own = chunk.frame if hasattr(trips, "iloc") else table.own_columns(chunk, typed=True)
    return Demand(table.name, own, chunk.problems, count, listed, good[parts.row], *parts[1:])
