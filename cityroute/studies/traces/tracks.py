"""Traces as users keep them: in GPX, as a row for each fix, or as a line in one cell."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, tzinfo
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from cityroute.base.arrays import Array, Floats, Int64s
from cityroute.base.errors import InputError
from cityroute.base.files import user_path
from cityroute.studies.traces.lattice import Traces
from cityroute.studies.traces.regrouping import regrouped
from cityroute.tables.columns import Column, Kind, Matcher
from cityroute.tables.conventions import Reading
from cityroute.tables.gpx import is_gpx, read_gpx
from cityroute.tables.layouts import DEPART, POINT_COLUMNS, TRACE, TRIP_ID
from cityroute.tables.problems import Problems, require_a_good_row
from cityroute.tables.reader import Chunk, Table, open_table
from cityroute.tables.sources import FrameSource

MOST_FIXES = 500_000  # In one trace, which is matched whole: six days at one a second.
BATCH_FIXES = 100_000  # About a second of work.
LINE_ROWS = 2_000  # Likewise, for a taxi's trips.

_, _LAT, _LON = POINT_COLUMNS
_SHAPES = replace(TRACE, fallbacks=("polyline",)), replace(_LAT.instead[0], kind=Kind.SHAPE)
assert DEPART.day is not None
COLUMNS = (
    replace(_LAT, aliases=(*_LAT.aliases, "gps_lat", "gps_latitude"), instead=_SHAPES),
    replace(_LON, aliases=(*_LON.aliases, "gps_lon", "gps_lng", "gps_longitude"), instead=_SHAPES),
    replace(TRIP_ID, aliases=(*TRIP_ID.aliases, "trace_id", "track_id", "traj_id", "轨迹编号")),
    Column(
        "vehicle",
        Kind.TEXT,
        ("vehicle_id", "taxi_id", "car_id", "plate", "车牌", "车牌号", "车辆编号", "车辆id"),
        required=False,
        guesses=("vehicle_num", "device_id", "driver_id", "user_id", "司机id"),
    ),
    Column(
        "time",
        Kind.DATETIME,
        (
            "timestamp",
            "datetime",
            "gps_time",
            "recorded_at",
            "时间",
            "定位时间",
            "gps时间",
            "时间戳",
        ),
        required=False,
        fallbacks=("depart", *DEPART.aliases, *DEPART.fallbacks),
        guesses=("date", "utc", "ts"),
        day=replace(DEPART.day, role="date", aliases=("depart_date", *DEPART.day.aliases)),
        dispensable=True,
    ),
    Column("seconds", Kind.NUMBER, ("time_s", "elapsed_s"), required=False, dispensable=True),
    Column(
        "accuracy_m",
        Kind.NUMBER,
        ("accuracy", "horizontal_accuracy", "定位精度"),
        required=False,
        dispensable=True,
    ),
)
_FIX = np.dtype(
    [
        ("trace", np.int64),
        ("row", np.int64),
        ("point", np.float64, 2),
        ("moment", "M8[ms]"),
        ("seconds", np.float64),
        ("accuracy_m", np.float64),
    ]
)


class Tracks(NamedTuple):
    """Traces with what their table says of them. A fix that cannot be read has NaN as its point."""

    traces: Traces  # Their seconds count from each one's first fix.
    ids: Array
    departs: Array  # For each trace, on the city's clock; or NaT.
    rows: Int64s  # For each fix.
    moments: Array  # Likewise.


class Givens(NamedTuple):
    """What the user says of all traces, for those that do not say it themselves."""

    depart: datetime | None = None
    every_s: float = np.nan
    accuracy_m: float = np.nan


def lone_track(points: Floats, seconds: Floats, givens: Givens) -> Tracks:
    fixes = _blank(len(points))
    fixes["point"], fixes["seconds"], fixes["row"] = points, seconds, np.arange(len(points))
    return _tracks(fixes, np.array([""], object), givens)


@dataclass
class TraceTables:
    """Tables of traces, which can be read any number of times."""

    tables: list[Table]
    givens: Givens
    problems: Problems = field(default_factory=Problems)

    @classmethod
    def open(cls, sources: Sequence[Any], reading: Reading, givens: Givens) -> "TraceTables":
        tables = [_open(source, reading) for source in sources]
        return cls(tables, givens)

    def estimate_rows(self) -> int:
        return sum(table.estimate_rows() for table in self.tables)

    def batches(self) -> Iterator[tuple[Tracks, int]]:
        """Whole traces, in the order of their first rows; and how many rows they came from."""
        for table in self.tables:
            read = self._of_lines if _line_role(table) else self._of_fixes
            for tracks, rows in read(table):
                if len(self.tables) > 1:
                    tracks = tracks._replace(ids=f"{table.name}: " + tracks.ids)
                yield tracks, rows

    def _of_lines(self, table: Table) -> Iterator[tuple[Tracks, int]]:
        for chunk in table.chunks(LINE_ROWS):
            self.problems.add(chunk)
            lines = chunk[_line_role(table)].copy()
            lines[~chunk.ok] = None
            lon_lat, owner = shapely.get_coordinates(lines, return_index=True)
            fixes = _blank(len(owner))
            fixes["trace"], fixes["row"], fixes["point"] = (
                owner,
                chunk.rows[owner],
                lon_lat[:, ::-1],
            )
            fixes["accuracy_m"] = chunk.get("accuracy_m", np.nan)[owner]
            ids = chunk.get("id", chunk.get("vehicle", chunk.rows.astype(str).astype(object)))
            yield _tracks(fixes, ids, self.givens, chunk.values.get("time")), len(chunk)

    def _of_fixes(self, table: Table) -> Iterator[tuple[Tracks, int]]:
        numbers: dict[str, int] = {}
        names = np.empty(0, object)

        def numbered() -> Iterator[Array]:
            for chunk in table.chunks():
                self.problems.add(chunk)
                yield _fixes_of(chunk, numbers)

        for fixes in regrouped(numbered(), BATCH_FIXES, lambda sizes: _check(table, sizes)):
            names = names if len(names) else np.array(list(numbers), object)
            ids = names[fixes["trace"][0] : fixes["trace"][-1] + 1]
            fixes["trace"] -= fixes["trace"][0]
            yield _tracks(_by_time(fixes, table), ids, self.givens), len(fixes)


def _open(source: Any, reading: Reading) -> Table:
    if isinstance(source, str | PathLike) and is_gpx(path := user_path(source)):
        fixed = reading | Reading(names=None, crs=None)
        table = Table(FrameSource(read_gpx(path)), path.name, Matcher(COLUMNS), fixed)
    else:
        table = open_table(source, COLUMNS, **reading)
    if not len(table.conventions.glance):
        raise InputError(f"{table.name} has no fixes: add a row for each below the header.")
    require_a_good_row(table)
    return table


def _line_role(table: Table) -> str:
    """The role whose cells are whole traces, or "" if each row is a fix."""
    if "geometry" not in table.found:
        return "trace" if "trace" in table.found else ""
    dimensions = shapely.get_dimensions(next(table.chunks(100))["geometry"])
    if (dimensions == 2).any():
        raise InputError(
            f"{table.name} holds areas: give traces as lines, or a point for each fix."
        )
    return "geometry" if (dimensions == 1).any() else ""


def _blank(count: int) -> Array:
    fixes = np.zeros(count, _FIX)
    fixes["moment"], fixes["seconds"], fixes["accuracy_m"] = np.datetime64("NaT"), np.nan, np.nan
    return fixes


def _fixes_of(chunk: Chunk, numbers: dict[str, int]) -> Array:
    """A trip's number may start again for each vehicle, so a trace goes by both."""
    keys = [chunk[role] for role in ("vehicle", "id") if role in chunk]
    keys = [keys[0] + " " + keys[1]] if keys[1:] else keys or [np.full(len(chunk), "1", object)]
    codes, distinct = pd.factorize(keys[0])
    fixes = _blank(len(chunk))
    names = (" ".join(key.split()) for key in distinct)
    fixes["trace"] = np.array([numbers.setdefault(name, len(numbers)) for name in names])[codes]
    fixes["row"] = chunk.rows
    fixes["point"] = np.where(chunk.ok[:, None], chunk.points("lat", "lon"), np.nan)
    for role, name in (("time", "moment"), ("seconds", "seconds"), ("accuracy_m", "accuracy_m")):
        if role in chunk:
            fixes[name] = chunk[role]
    return fixes


def _check(table: Table, sizes: Int64s) -> None:
    check_size(int(sizes.max()), f"A trace in {table.name}")
    if len(sizes) > 1 and sizes.max() == 1:
        raise InputError(
            f"In {table.name} every fix has an id of its own: name the column that tells the "
            "traces apart with --column id=HEADER, or leave it out with --column id=."
        )


def check_size(fixes: int, what: str) -> None:
    if fixes > MOST_FIXES:
        raise InputError(
            f"{what} has {fixes:,} fixes, and the limit is {MOST_FIXES:,}: "
            "give each trip or day an id of its own."
        )


def _by_time(fixes: Array, table: Table) -> Array:
    """A trace in which a fix has no time stays in the order of its rows."""
    if (timed := ~np.isnat(fixes["moment"])).any():
        fixes["seconds"][timed] = _instants_s(fixes[timed], table.conventions.zone)
    untimed = np.isnan(fixes["seconds"]) & ~np.isnan(fixes["point"][:, 0])
    as_listed = (np.bincount(fixes["trace"], untimed) > 0)[fixes["trace"]]
    return fixes[np.lexsort((np.where(as_listed, 0, fixes["seconds"]), fixes["trace"]))]


def _instants_s(fixes: Array, zone: tzinfo | None) -> Floats:
    """Where clocks are put back, the order of the rows tells the hour from its repeat."""
    clock = pd.DatetimeIndex(fixes["moment"])
    early, late = (
        clock.tz_localize(zone or "UTC", np.full(len(clock), summer), "shift_forward").asi8 / 1000
        for summer in (True, False)
    )
    early, late = np.minimum(early, late), np.maximum(early, late)
    for i in np.flatnonzero(early < late).tolist():
        follows = i > 0 and fixes["trace"][i] == fixes["trace"][i - 1]
        if follows and abs(late[i] - early[i - 1]) < abs(early[i] - early[i - 1]):
            early[i] = late[i]
    return np.asarray(early)


def _tracks(fixes: Array, ids: Array, givens: Givens, departs: Array | None = None) -> Tracks:
    """From fixes that are in order."""
    trace, moments, seconds = fixes["trace"], fixes["moment"], fixes["seconds"]
    first = trace.searchsorted(np.arange(len(ids) + 1))
    check_size(int(np.diff(first).max(initial=0)), "A trace")
    paced = givens.every_s * (np.arange(len(trace)) - first[trace])
    seconds, zero_s = np.where(np.isnan(seconds), paced, seconds), np.full(len(ids), np.nan)
    np.fmin.at(zero_s, trace, seconds)
    seconds -= zero_s[trace]

    departs = np.full(len(ids), "NaT", "M8[ms]") if departs is None else departs.astype("M8[ms]")
    timed = np.flatnonzero(~np.isnat(moments))[::-1]
    departs[trace[timed]] = moments[timed]
    departs[np.isnat(departs)] = givens.depart and givens.depart.replace(tzinfo=None)
    moments = np.where(
        np.isnat(moments), departs[trace] + (1000 * seconds).astype("m8[ms]"), moments
    )
    accuracy_m = np.where(fixes["accuracy_m"] > 0, fixes["accuracy_m"], givens.accuracy_m)
    traces = Traces(first, np.ascontiguousarray(fixes["point"]), seconds, accuracy_m)
    return Tracks(traces, ids, departs, fixes["row"].copy(), moments)
