"""From the rows of a table of trips to the same rows with their results."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from cityroute.base.arrays import Array, Int32s
from cityroute.costs.prices import Moment
from cityroute.routing.engines import Engines
from cityroute.studies.trips.pairs import FIELDS, SKIPPED, Pairs, Routed, route_pairs
from cityroute.tables.layouts import TRIP_COLUMNS
from cityroute.tables.reader import Chunk, open_table


@dataclass(frozen=True)
class Settings:
    """How the rows are read and routed. `depart` serves the rows that give no time."""

    max_snap_m: float
    depart: datetime | None = None
    datum: str = "wgs84"
    lines: bool = False
    loads: bool = False


def batch_frame(
    engines: Engines, frame: Any, names: Mapping[str, str] | None, settings: Settings
) -> Any:
    """The whole table at once, as a GeoDataFrame if lines are wanted."""
    chunk = open_table(frame, TRIP_COLUMNS, names=names).read()
    engines.prepare()
    routed = route_pairs(engines, pairs_of(engines, chunk, settings))
    table = beside(chunk.frame, result_columns(chunk, routed), settings.lines)
    if not settings.lines:
        return table
    import geopandas

    shapes = geopandas.array.from_shapely(routed.shapes(), crs=4326)
    return geopandas.GeoDataFrame(table, geometry=shapes)


def pairs_of(engines: Engines, chunk: Chunk, settings: Settings) -> Pairs:
    weight = np.nan_to_num(chunk["weight"], nan=1.0) if "weight" in chunk else np.ones(len(chunk))
    ok, moment = chunk.ok, np.full(len(chunk), SKIPPED, np.int32)
    departs = chunk["depart"] if "depart" in chunk else np.full(len(chunk), "NaT", "M8[s]")
    moment[ok], moments = _group_departures(engines, departs[ok], settings.depart)
    return Pairs(
        chunk.points("orig_lat", "orig_lon", settings.datum),
        chunk.points("dest_lat", "dest_lon", settings.datum),
        weight,
        moment,
        moments,
        settings.max_snap_m,
        settings.lines,
        settings.loads,
    )


def _group_departures(
    engines: Engines, departs: Array, otherwise: datetime | None
) -> tuple[Int32s, list[Moment]]:
    """Number the sets of costs that the departures call for. No rule is finer than a minute."""
    minutes, member = np.unique(departs.astype("M8[m]").view(np.int64), return_inverse=True)
    groups: dict[Moment, int] = {}
    numbers = [
        groups.setdefault(engines.moment(minute or otherwise), len(groups))
        for minute in minutes.view("M8[m]").tolist()
    ]
    return np.array(numbers, np.int32)[member], list(groups)


def result_columns(chunk: Chunk, routed: Routed) -> dict[str, Any]:
    """The status and `FIELDS`, with counts as whole numbers that may be missing."""
    status = np.where(chunk.ok, routed.status, chunk.problems)
    columns = {"status": pd.array(status, dtype=str)}
    for name, values in zip(FIELDS, routed.numbers, strict=True):
        if name.endswith(("_s", "_m")):
            columns[name] = values
        else:
            counts = np.nan_to_num(values).astype(np.int32)
            columns[name] = pd.arrays.IntegerArray(counts, np.isnan(values))
    return columns


def beside(own: pd.DataFrame, results: Mapping[str, Any], lines: bool) -> pd.DataFrame:
    """The user's columns, then the results. A column with a result's name gains "input_"."""
    reserved = {*results, *(["geometry"] if lines else [])}
    taken = {*reserved, *(str(header).lower() for header in own.columns)}

    def kept(header: Any) -> Any:
        if str(header).lower() in reserved:
            while str(header).lower() in taken:
                header = f"input_{header}"
            taken.add(header.lower())
        return header

    left = pd.DataFrame(own).set_axis([kept(header) for header in own.columns], axis=1)
    table = pd.concat([left.reset_index(drop=True), pd.DataFrame(results)], axis=1)
    return table.set_axis(own.index)
