"""Reading a whole table of trips or an OD matrix as the `Demand` of a traffic assignment."""

import logging
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from cityroute.base.arrays import Array, Floats, Int64s
from cityroute.base.errors import InputError
from cityroute.base.memory import require_memory
from cityroute.base.options import option
from cityroute.base.units import counted
from cityroute.routing.city_graph import CityGraph
from cityroute.studies.demand.spreading import Parts, Spreader, part_counts
from cityroute.tables.accounting import filled_text, has_word, unused_positions
from cityroute.tables.cells import trimmed_text
from cityroute.tables.columns import Clues, MissingColumnError
from cityroute.tables.conventions import Reading
from cityroute.tables.layouts import TRIP_ENDS, WEIGHT
from cityroute.tables.problems import Problems
from cityroute.tables.reader import Chunk, Table, open_table
from cityroute.tables.square import names_total
from cityroute.tables.trip_counts import is_matrix, possible_counts, unread_counts_notice

_COUNT = replace(WEIGHT, dispensable=False, clues=Clues(on_request=True))
# Peak memory while reading and spreading. The solver checks its own needs.
_ROW_BYTES, _PART_BYTES = 300, 150
# Words of the headers that tell apart matrices which must not be added up.
_ALTERNATIVES = "period peak hour time tod day date year scenario 时段 高峰 时间 日期 年份 方案"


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
    trips_header: str | None = None
    """The header of the column of `rows` that has the trips, if one has."""


def read_demand(
    trips: Any, reading: Reading, city: CityGraph, *, seed: int = 0, max_snap_m: float = 500.0
) -> Demand:
    """Read a file or DataFrame of trips, and spread those between zones over the zones' streets.

    Bad rows are logged. A table with no good row, or one too large for memory, is refused.
    """
    table = _opened(trips, reading)
    _require_counts(table)
    what, cure = f"{table.name}, with {table.estimate_rows():,} rows,", "merge zones or drop rows"
    require_memory(_ROW_BYTES * table.estimate_rows(), what, cure)
    chunk = _without_totals(table, _with_counts_required(table))
    if not len(chunk):
        raise InputError(f"{table.name} has no trips: add some rows.")
    problems = Problems().add(chunk)
    problems.require_a_good_row()
    problems.warn()
    counts, zones = chunk.get("weight", 0.0 if "weight" in chunk else 1.0), None
    if table.conventions.zone_ids:
        require_memory(_PART_BYTES * int(part_counts(counts).sum()), what, cure)
        spreader = Spreader(table, city, seed, max_snap_m)
        [(_, parts)] = spreader.spread([chunk])
        spreader.warn()
        ids, names = spreader.ids.texts, spreader.zones.names
        names = np.where(names == "", ids, names)
        zones = DemandZones(ids, names, spreader.zones.shapes, *spreader.zones_of(chunk))
        _tell_of_repeated_pairs(table, chunk, zones)
    else:
        ends = (chunk.points(f"{end}_lat", f"{end}_lon") for end in ("orig", "dest"))
        parts = Parts(np.arange(len(chunk)), next(ends), next(ends), counts)
    own = chunk.frame if hasattr(trips, "iloc") else table.own_columns(chunk, typed=True)
    good = chunk.ok[parts.row]
    kept = Parts._make(one[good] for one in parts)
    return Demand(table.name, own, chunk.problems, counts, zones, *kept, table.found.get("weight"))


def _opened(trips: Any, reading: Reading) -> Table:
    """Open a table of trips. If it comes with zones and lacks its ends, ask for their ids."""
    try:
        return open_table(trips, (*TRIP_ENDS, _COUNT), **reading)
    except MissingColumnError as error:
        fault, lacks_ends, _ = str(error).partition(" has no column for 'orig_lat', 'orig_lon'")
        if not lacks_ends or reading.get("zones") is None:
            raise
        raise MissingColumnError(
            f"{fault} is no square matrix, and no header is known as the origin's zone: name the "
            f"columns, as in {option('columns', {'orig': 'HEADER', 'dest': 'HEADER'})}."
        ) from None


def _without_totals(table: Table, chunk: Chunk) -> Chunk:
    """Drop a long matrix's totals and subtotals, such as "Total" or a pivot table's "101 Total".

    They are no zones, and would otherwise count as trips that have no route.
    """
    is_total = np.zeros(len(chunk), np.bool_)
    for end in {"orig", "dest"} & table.found.keys() if table.conventions.zone_ids else ():
        labels = trimmed_text(table.conventions.cells(chunk.frame, end)[~chunk.ok]).to_pylist()
        found = [names_total(one) or one.endswith((" Total", "汇总")) for one in labels]
        is_total[~chunk.ok] |= np.array(found, np.bool_)
    if not is_total.any():
        return chunk
    what = f"{counted(is_total.sum(), 'row')} of totals, from row {chunk.rows[is_total.argmax()]}"
    table.conventions.say(f"not using {what}", logging.INFO)
    kept = ~is_total
    values, given, as_written = (
        {role: column[kept] for role, column in columns.items()}
        for columns in (chunk.values, chunk.given, chunk.as_written)
    )
    rows, problems = chunk.rows[kept], chunk.problems[kept]
    return Chunk(chunk.table, chunk.frame[kept], rows, values, given, problems, as_written)


def _tell_of_repeated_pairs(table: Table, chunk: Chunk, zones: DemandZones) -> None:
    """Say that a matrix's rows for the same zones add up. Warn if they seem to be alternatives."""
    is_zoned = chunk.ok & (zones.origin >= 0) & (zones.destination >= 0)
    repeats = pd.DataFrame({"o": zones.origin, "d": zones.destination}).duplicated() & is_zoned
    if "weight" not in chunk or not repeats.any():
        return
    fact = (
        f"the trips of rows with the same two zones are added up "
        f"({counted(repeats.sum(), 'repeat')}, first in row {chunk.rows[repeats.argmax()]})"
    )
    for position in unused_positions(table.conventions):
        header = table.headers[position]
        if (
            has_word(header, _ALTERNATIVES)
            and filled_text(chunk.frame.iloc[:, position]).nunique() > 1
        ):
            table.conventions.say(
                f"{fact}, whatever their {header!r}. Keep only the rows to assign"
            )
            return
    table.conventions.say(fact, logging.INFO)


def _require_counts(table: Table) -> None:
    """Refuse trips between zones whose numbers may be in an unused column. Of others, warn."""
    conventions = table.conventions
    if "weight" in table.found or "weight" in (conventions.reading.get("names") or {}):
        return
    if (headers := possible_counts(table)) and conventions.zone_ids:
        raise InputError(f"{table.name}: {unread_counts_notice(headers)}.")
    if headers:
        conventions.say(unread_counts_notice(headers))
    else:
        level = logging.WARNING if is_matrix(table) else logging.INFO
        conventions.say("no column has the number of trips, so each row is one trip", level)


def _with_counts_required(table: Table) -> Chunk:
    """Read all the rows. An empty number of trips is a problem, since it may mean none or one."""
    chunk = table.read()
    if "weight" in chunk:
        chunk.problems[chunk.ok & ~chunk.has("weight")] = f"column {table.found['weight']} is empty"
    return chunk
