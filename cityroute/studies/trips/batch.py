"""From the rows of a table of trips to the same rows with their results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from cityroute.network.snap_constraints import with_constraints
from cityroute.routing.model import Model
from cityroute.studies.trips.pairs import FIELDS, SKIPPED, Pairs, Routed
from cityroute.tables.reader import Chunk

_COMPARED = (
    "status",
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
class Settings:
    """How the rows are routed. `depart` serves the rows that give no time."""

    max_snap_m: float
    depart: datetime | None = None
    lines: bool = False
    volumes: bool = False
    blind: bool = True
    kerb: bool = False


def pairs_of(model: Model, chunk: Chunk, settings: Settings) -> Pairs:
    weight = np.nan_to_num(chunk["weight"], nan=1.0) if "weight" in chunk else np.ones(len(chunk))
    ok, group = chunk.ok, np.full(len(chunk), SKIPPED, np.int32)
    departs = chunk["depart"] if "depart" in chunk else np.full(len(chunk), "NaT", "M8[s]")
    otherwise = settings.depart and settings.depart.replace(tzinfo=None)
    departs = np.where(np.isnat(departs), np.array(otherwise, "M8[ms]"), departs)
    group[ok], hours = model.group_by_conditions(departs[ok])
    origins, destinations = (chunk.points(f"{end}_lat", f"{end}_lon") for end in ("orig", "dest"))
    return Pairs(
        with_constraints(origins, heading=chunk["heading"]) if "heading" in chunk else origins,
        with_constraints(destinations, kerb=1) if settings.kerb else destinations,
        weight,
        model.starts_ms(departs),
        group,
        hours,
        settings.max_snap_m,
        settings.lines,
        settings.volumes,
        settings.blind,
    )


def result_columns(chunk: Chunk, routed: Sequence[Routed]) -> dict[str, Any]:
    """The results of one scenario, and some of a second's beside them."""
    columns = _results(chunk, routed[0])
    for other in routed[1:]:
        compared = _results(chunk, other)
        columns |= {f"compare_{name}": compared[name] for name in _COMPARED}
        columns["compare_change_s"] = (compared["time_s"] - columns["time_s"]).round(3)
    return columns


def _results(chunk: Chunk, routed: Routed) -> dict[str, Any]:
    """The status and `FIELDS`, with counts as whole numbers that may be missing."""
    status = np.where(chunk.ok, routed.status, chunk.problems)
    columns = {"status": pd.array(status, dtype=str)}
    for name in filter(routed.numbers.__contains__, FIELDS):
        values = routed.numbers[name]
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
