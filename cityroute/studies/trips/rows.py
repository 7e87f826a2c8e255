"""From the rows of a table of trips to the same rows with their results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
import shapely

from cityroute.base.arrays import Array
from cityroute.network.snap_constraints import with_constraints
from cityroute.routing.model import Model
from cityroute.routing.planner import OK
from cityroute.studies.demand.spreading import Parts
from cityroute.studies.trips.pairs import FIELDS, SKIPPED, Pairs, RoutedPairs
from cityroute.tables.reader import Chunk

_COMPARED = (
    "status",
    "routed_share",
    "time_s",
    "driving_s",
    "junction_s",
    "distance_m",
    "orig_snap_m",
    "dest_snap_m",
    "walk_s",
    "moved_ends",
)


@dataclass(frozen=True)
class TripSettings:
    """How a table of trips is routed, and what is wanted of it."""

    max_snap_m: float
    depart: datetime | None = None  # Of the rows that give no time.
    lines: bool = False  # Give each route's geometry.
    volumes: bool = False  # Count the trips on each link and turn.
    blind: bool = True  # Find the turn-blind routes too.
    kerb: bool = False  # Arrive on the destination's side of the road.
    as_given: bool = False  # Return the input's own columns untouched, as suits a DataFrame.
    spread: bool = False  # Spread the trips between zones over the zones' streets.
    seed: int = 0  # Of that spreading.


def pairs_of(model: Model, chunk: Chunk, parts: Parts | None, settings: TripSettings) -> Pairs:
    """The task that routes some rows, or their `parts`. Bad rows are marked as skipped."""
    weight = np.nan_to_num(chunk["weight"], nan=1.0) if "weight" in chunk else np.ones(len(chunk))
    ok, group = chunk.ok, np.full(len(chunk), SKIPPED, np.int32)
    departs = chunk["depart"] if "depart" in chunk else np.full(len(chunk), "NaT", "M8[s]")
    default = settings.depart and settings.depart.replace(tzinfo=None)
    departs = np.where(np.isnat(departs), np.array(default, "M8[ms]"), departs)
    group[ok], conditions = model.group_by_conditions(departs[ok])
    origins, destinations = (chunk.points(f"{end}_lat", f"{end}_lon") for end in ("orig", "dest"))
    row, origins, destinations, weight = parts or (slice(None), origins, destinations, weight)
    return Pairs(
        with_constraints(origins, heading=chunk["heading"][row]) if "heading" in chunk else origins,
        with_constraints(destinations, kerb=1) if settings.kerb else destinations,
        weight,
        model.starts_ms(departs)[row],
        group[row],
        conditions,
        settings.max_snap_m,
        settings.lines,
        settings.volumes,
        settings.blind,
    )


def result_columns(
    chunk: Chunk, parts: Parts | None, routed: Sequence[RoutedPairs]
) -> dict[str, Any]:
    """The first scenario's result columns, then the main ones of any second as `compare_…`.

    A row that is spread has the means over those of its `parts` that have a value.
    """
    columns = _results(chunk, parts, routed[0])
    for other in routed[1:]:
        compared = _results(chunk, parts, other)
        columns |= {f"compare_{name}": compared[name] for name in _COMPARED if name in compared}
        change_s = other.numbers["time_s"] - routed[0].numbers["time_s"]
        columns["compare_change_s"] = row_means(change_s, parts).round(3)
    return columns


def row_status(status: Array, parts: Parts | None) -> Array:
    """Each row's status, given each pair's: `OK` if any of its parts is, or else its first's."""
    if parts is None:
        return status
    firsts = status[np.diff(parts.row, prepend=-1) > 0]
    return np.where(row_means(status == OK, parts) > 0, OK, firsts)


def row_lines(routed: RoutedPairs, parts: Parts | None) -> Array | None:
    """If lines were wanted, each row's route, or those of all its parts as one shape, or None."""
    if (lines := routed.shapes()) is None or parts is None or not len(lines):
        return lines
    found, by_row = ~shapely.is_missing(lines), np.full(parts.row[-1] + 1, None, object)
    if found.any():
        shapely.multilinestrings(lines[found], indices=parts.row[found], out=by_row)
    return by_row


def row_means(values: Array, parts: Parts | None) -> Array:
    """Each row's mean over those of its parts whose value is not NaN."""
    return values if parts is None else pd.Series(values).groupby(parts.row).mean().to_numpy()


def _results(chunk: Chunk, parts: Parts | None, routed: RoutedPairs) -> dict[str, Any]:
    """The status and `FIELDS`. Counts are whole numbers that may be missing, unless averaged."""
    status = np.where(chunk.ok, row_status(routed.status, parts), chunk.problems)
    columns: dict[str, Any] = {"status": pd.array(status, dtype=str)}
    if parts:
        columns["routed_share"] = row_means(routed.status == OK, parts)
    for name in filter(routed.numbers.__contains__, FIELDS):
        values = row_means(routed.numbers[name], parts)
        if parts or name.endswith(("_s", "_m")):
            columns[name] = values
        else:
            counts = np.nan_to_num(values).astype(np.int32)
            columns[name] = pd.arrays.IntegerArray(counts, np.isnan(values))
    return columns


def join_results(own: pd.DataFrame, results: Mapping[str, Any], lines: bool) -> pd.DataFrame:
    """The user's own columns, then the results. One that has a result's name gains "input_"."""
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
