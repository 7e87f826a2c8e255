"""From the rows of a table of trips to the same rows with their results."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from cityroute.network.aims import aimed
from cityroute.routing.model import Model
from cityroute.studies.trips.pairs import FIELDS, SKIPPED, Pairs, Routed, route_pairs
from cityroute.tables.conventions import Reading
from cityroute.tables.layouts import TRIP_COLUMNS
from cityroute.tables.problems import Problems
from cityroute.tables.reader import Chunk, Table, open_table

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Settings:
    """How the rows are routed. `depart` serves the rows that give no time."""

    max_snap_m: float
    depart: datetime | None = None
    lines: bool = False
    loads: bool = False
    kerb: bool = False


def batch_frame(model: Model, source: Any, reading: Reading, settings: Settings) -> Any:
    """The whole table at once, as a GeoDataFrame if lines are wanted."""
    trips = open_table(source, TRIP_COLUMNS, **reading)
    name_unused_times(trips, [model])
    chunk = trips.read()
    Problems().add(chunk).warn()
    model.prepare()
    routed = route_pairs(model, pairs_of(model, chunk, settings))
    warn_of_moves(int((routed.field("moved_ends") > 0).sum()))
    own = chunk.frame if hasattr(source, "iloc") else trips.own_columns(chunk, typed=True)
    table = beside(own, result_columns(chunk, routed), settings.lines)
    if not settings.lines:
        return table
    import geopandas

    shapes = geopandas.array.from_shapely(routed.shapes(), crs=4326)
    return geopandas.GeoDataFrame(table, geometry=shapes)


def name_unused_times(trips: Table, models: Iterable[Model]) -> None:
    """Warn of columns that might hold departures, if a departure could change any result."""
    if any(model.has_factors or model.city.conditions for model in models):
        trips.name_unused_times()


def warn_of_moves(trips: int) -> None:
    if trips:
        log.warning(
            "In %s of the trips an end's nearest road is closed or cut off, so another is used.",
            f"{trips:,}",
        )


def pairs_of(model: Model, chunk: Chunk, settings: Settings) -> Pairs:
    weight = np.nan_to_num(chunk["weight"], nan=1.0) if "weight" in chunk else np.ones(len(chunk))
    ok, group = chunk.ok, np.full(len(chunk), SKIPPED, np.int32)
    departs = chunk["depart"] if "depart" in chunk else np.full(len(chunk), "NaT", "M8[s]")
    otherwise = settings.depart and settings.depart.replace(tzinfo=None)
    departs = np.where(np.isnat(departs), np.array(otherwise, "M8[ms]"), departs)
    group[ok], hours = model.group_by_hours(departs[ok])
    origins, destinations = (chunk.points(f"{end}_lat", f"{end}_lon") for end in ("orig", "dest"))
    return Pairs(
        aimed(origins, heading=chunk["heading"]) if "heading" in chunk else origins,
        aimed(destinations, kerb=1) if settings.kerb else destinations,
        weight,
        model.starts_ms(departs),
        group,
        hours,
        settings.max_snap_m,
        settings.lines,
        settings.loads,
    )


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
