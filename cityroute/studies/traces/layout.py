"""Opening a table of traces: which of its columns hold the points, the times and the traces' ids.

Most roles are found by their headers, as in any table. The ids and the times that are plain numbers
are judged by their values too. So a table is first opened quietly, and then again with those roles
named.
"""

from dataclasses import replace
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from cityroute.base.arrays import Array, Int64s
from cityroute.base.errors import InputError
from cityroute.base.files import existing_file, user_path
from cityroute.studies.traces.numeric_times import counts_up, read_numeric_times
from cityroute.tables.accounting import repeated_ids, report_columns, report_options
from cityroute.tables.cells import matching, trimmed_text
from cityroute.tables.columns import Clues, Column, Kind, Matcher, checked_names
from cityroute.tables.conventions import HEAD_ROWS, Reading, announce
from cityroute.tables.delimited import DelimitedSource
from cityroute.tables.gps_files import read_gps_file
from cityroute.tables.layouts import DEPART, POINT_COLUMNS, TRACE, TRIP_ID
from cityroute.tables.opening import file_source
from cityroute.tables.problems import require_a_good_row
from cityroute.tables.reader import FRAME_NAME, Chunk, Table
from cityroute.tables.sources import FrameSource, Source

ID_ROLES = ("vehicle", "id", "id_2", "id_3")  # Together they tell traces apart.
MIN_FIXES_PER_TRACE = 5  # On average. A column that leaves fewer does not hold the ids of traces.


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


_, _LAT, _LON = POINT_COLUMNS
_SHAPES = replace(TRACE, fallbacks=("polyline",)), replace(_LAT.instead[0], kind=Kind.SHAPE)
assert DEPART.day is not None
COLUMNS = (
    replace(
        _LAT,
        aliases=(*_LAT.aliases, "gps_lat", "gps_latitude"),
        guesses=_names("latitude_n/s lat_n/s"),
        instead=_SHAPES,
    ),
    replace(
        _LON,
        aliases=(*_LON.aliases, "gps_lon", "gps_lng", "gps_longitude"),
        guesses=_names("longitude_e/w lon_e/w long_e/w"),
        instead=_SHAPES,
    ),
    replace(
        TRIP_ID,
        aliases=(*TRIP_ID.aliases, "trace_id", "track_id", "traj_id", "轨迹编号"),
        clues=Clues(
            "trip trace trajectory journey session 行程 轨迹 订单",
            fits=repeated_ids,
            never="type status mode purpose 状态 类型",
            on_request=True,
        ),
    ),
    Column(
        "vehicle",
        Kind.TEXT,
        _names("vehicle_id taxi_id car_id plate 车牌 车牌号 车辆编号 车辆id"),
        required=False,
        guesses=_names("vehicle_num device_id driver_id user_id 司机id"),
        clues=Clues(
            "vehicle veh van truck taxi bus car imei device tracker driver 车辆 终端 设备 司机",
            fits=repeated_ids,
            never="speed heading battery type status 速度 状态 类型",
            covered_by=("id",),
            on_request=True,
        ),
    ),
    Column(
        "time",
        Kind.DATETIME,
        _names("timestamp datetime gps_time recorded_at 时间 定位时间 gps时间 时间戳"),
        required=False,
        fallbacks=("depart", *DEPART.aliases, *DEPART.fallbacks),
        guesses=_names("date utc ts timestamp_ms time_ms"),
        day=replace(DEPART.day, role="date", aliases=("depart_date", *DEPART.day.aliases)),
        dispensable=True,
        clues=Clues(covered_by=("seconds",)),
    ),
    Column(
        "seconds",
        Kind.NUMBER,
        ("time_s", "elapsed_s"),
        required=False,
        dispensable=True,
        clues=Clues(
            "t time timestamp elapsed sec second ms millis tick clock epoch 时间 时刻 秒",
            fits=counts_up,
            covered_by=("time",),
            on_request=True,
        ),
    ),
    Column(
        "accuracy_m",
        Kind.NUMBER,
        _names("accuracy horizontal_accuracy 定位精度"),
        required=False,
        dispensable=True,
        clues=Clues("accuracy hacc 精度", never="vertical altitude speed bearing heading"),
    ),
    # As GDAL and QGIS export GPX. A plain "segment" is as likely to be the id of a road.
    Column("track_segment", Kind.WHOLE, ("track_seg_id",), required=False, dispensable=True),
)

# For a table in which more than two columns together tell traces apart. Only the user fills them.
_MORE_IDS = tuple(Column(role, Kind.TEXT, required=False) for role in ID_ROLES[2:])
# Loggers that write coordinates with no sign put the compass letters in columns of their own.
_HEMISPHERES = (
    Column("north_south", Kind.TEXT, _names("n/s lat_ns lat_dir lat_hemisphere"), required=False),
    Column("east_west", Kind.TEXT, _names("e/w lon_ew lon_dir lon_hemisphere"), required=False),
)
# Headers that hold ids in some tables and not in others: "trip" may be the trip meter's distance.
_POSSIBLE_IDS = (
    Column(
        "vehicle",
        Kind.TEXT,
        guesses=_names("""
            veh_id veh vehicle_no vehicle_number vehicle_name imei device unit unit_id tracker_id
            van van_id truck truck_id taxi bus_id 终端号 终端编号 设备号 设备编号 车号
        """),
    ),
    Column(
        "id",
        Kind.TEXT,
        guesses=_names("trip trip_no trip_number trajectory_id journey_id session_id 行程号"),
    ),
)
# A blank, or a number with a fraction. The id 1558 may be written as 1,558 or 1558.0.
_NO_ID = r"^$|^\d*[.,](\d?|\d{3,})[1-9]$"


class ZippedFiles(NamedTuple):
    """The files of a zip file that are read as one table, whose rows are numbered throughout."""

    names: tuple[str, ...] = ()
    offsets: tuple[int, ...] = ()  # The number after which each file's rows are numbered.

    def of(self, rows: Int64s) -> Int64s:
        """Return the index of the file that each row is in."""
        return np.searchsorted(self.offsets, rows) - 1


class TraceTable(NamedTuple):
    """An open table of traces."""

    table: Table
    line_role: str  # The role whose cells hold whole traces, or "" if each row is one fix.
    is_gps_file: bool  # Whether its format fixes its columns, encoding and reference system.
    files: ZippedFiles


def open_traces(source: Any, reading: Reading) -> TraceTable:
    """Open a file or a DataFrame, say which columns are read, and refuse one with no good row."""
    names = Matcher(COLUMNS + _MORE_IDS, checked_names(reading.get("names"))).names
    columns = COLUMNS + tuple(column for column in _MORE_IDS if column.role in names)
    rows, name, is_gps_file = _open_rows(source, Matcher(columns, names), reading)
    files = ZippedFiles()
    if isinstance(rows, DelimitedSource):
        files = ZippedFiles(*zip(*rows.files.items(), strict=True))
    if is_gps_file:
        columns, names = COLUMNS, {}
        reading = reading | Reading(crs=None)
    if isinstance(rows, FrameSource) and rows.geometry and Matcher(columns, names).prefers_shapes:
        names.setdefault("geometry", rows.geometry)

    def trial(**more: str) -> Table:
        return Table(rows, name, Matcher(columns, names | more), reading | Reading(quiet=True))

    if not len((table := trial()).conventions.head):
        raise InputError(f"{name} has no fixes: add a row for each below the header.")
    if rows.unread:
        announce(reading, f"{name}: {rows.unread}.")
    if line_role := _line_role(table):
        names["seconds"] = ""  # One number cannot time a whole line.
    elif not is_gps_file:
        names |= _ids_by_value(table, names)
        columns += tuple(column for column in _HEMISPHERES if _holds_letters(column, table))
        sample = next(trial(time="").chunks(HEAD_ROWS))
        keys = trace_keys(sample, files)
        rows, times = read_numeric_times(trial(), sample, keys, names, reading)
        names |= times

    table = Table(rows, name, matcher := Matcher(columns, names), reading)
    if not is_gps_file:
        report_columns(matcher, table.conventions)
    report_options(matcher, table.conventions)
    require_a_good_row(table)
    return TraceTable(table, line_role, is_gps_file, files)


def trace_keys(chunk: Chunk, files: ZippedFiles) -> Array:
    """Return the name of each row's trace. Trip ids may start again for each vehicle.

    Where no column tells traces apart, each of several zipped files is a trace.
    """
    keys = [chunk[role] for role in ID_ROLES if role in chunk]
    if not keys and len(files.names) > 1:
        return np.array(files.names, object)[files.of(chunk.rows)]
    first, *others = keys or [np.full(len(chunk), "1", object)]
    for other in others:
        first = first + " " + other
    return first


def signed_points(chunk: Chunk) -> Array:
    """Return each row's (lat, lon), negative where a column of compass letters says S or W."""
    points = chunk.points("lat", "lon")
    for axis, (column, letter) in enumerate(zip(_HEMISPHERES, "SW", strict=True)):
        if column.role in chunk:
            negative = matching(trimmed_text(pd.Series(chunk[column.role])), f"(?i)^{letter}")
            points[negative, axis] = -np.abs(points[negative, axis])
    return points


def _open_rows(source: Any, matcher: Matcher, reading: Reading) -> tuple[Source, str, bool]:
    """Return a table's rows, its name in messages, and whether it is a GPS file."""
    if not isinstance(source, str | PathLike):
        return FrameSource(source), FRAME_NAME, False
    path = user_path(source)
    if path.is_file() and (fixes := read_gps_file(existing_file(path, "table"), reading)):
        return fixes, path.name, True
    return file_source(path, matcher, reading), path.name, False


def _line_role(table: Table) -> str:
    if "geometry" not in table.found:
        return "trace" if "trace" in table.found else ""
    dimensions = shapely.get_dimensions(next(table.chunks(100))["geometry"])
    if (dimensions == 2).any():
        raise InputError(
            f"{table.name} holds areas: give traces as lines, or a point for each fix."
        )
    return "geometry" if (dimensions == 1).any() else ""


def _ids_by_value(table: Table, names: dict[str, str]) -> dict[str, str]:
    """Choose columns for the empty roles `vehicle` and `id`, among the `_POSSIBLE_IDS`.

    In the first rows, such a column must have next to no blanks or fractions, and leave several
    fixes for each value. Beside a column of ids that is already read, it must also split a trace.
    """
    head, assigned, chosen = table.conventions.head, table.conventions.assigned, {}
    taken = [position for _, position in assigned.values()]
    known = [assigned[role][1] for role in ("vehicle", "id") if role in assigned]

    def traces(positions: list[int]) -> int:
        cells = (trimmed_text(head.iloc[:, position]).to_pylist() for position in positions)
        return len(set(zip(*cells, strict=True)))

    for column in _POSSIBLE_IDS:
        if column.role in assigned or column.role in names:
            continue
        for position in column.positions(table.headers, taken)[:1]:
            text = trimmed_text(head.iloc[:, position])
            is_id = matching(text, _NO_ID).mean() <= 0.1  # A total or a row of units may stray in.
            count = traces([*known, position])
            if is_id and traces(known) < count <= len(head) / MIN_FIXES_PER_TRACE:
                chosen[column.role] = table.headers[position].strip()
    return chosen


def _holds_letters(column: Column, table: Table) -> bool:
    """Return whether a table has one column for a hemisphere role, with compass letters in it."""
    positions = column.positions(table.headers)
    if len(positions) != 1:
        return False
    text = trimmed_text(table.conventions.head.iloc[:, positions[0]])
    return bool(matching(text, "(?i)^([NSEW]|north|south|east|west)$").any())
