"""The fleet of a tour: a row for each type of vehicle, read from a table or made from options."""

import math
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from cityroute.base.arrays import Floats
from cityroute.base.errors import InputError
from cityroute.base.options import option
from cityroute.studies.tours.stops import (
    MAX_LOAD,
    MAX_SECONDS,
    WINDOW_COLUMNS,
    load_unit,
    number_column,
    open_with_units,
    read_windows_s,
    text_column,
)
from cityroute.tables.accounting import TABLE_OPTIONS, has_word, unused_positions
from cityroute.tables.columns import Clues, Column, Kind
from cityroute.tables.conventions import Reading
from cityroute.tables.layouts import POINT_COLUMNS
from cityroute.tables.reader import Chunk, Table

MAX_TYPES = 200  # Each has its own searches from and to its depot.
_MAX_MINUTES = MAX_SECONDS / 60


class FleetRow(NamedTuple):
    """One type of vehicle. Times are seconds from the start of the tour.

    `start` and `end` are arrays of one point. For the planner, None is a free start or end.
    """

    start: Floats | None
    end: Floats | None
    vehicles: int = 1
    capacity: float = math.inf
    shift_s: float = math.inf  # The longest from leaving to finishing.
    earliest_s: float = 0.0  # The earliest start.
    latest_s: float = math.inf  # The latest finish.
    fixed_cost_s: float = 0.0  # What using one vehicle costs, as time on the road.
    name: str = ""
    capacity_unit: str = ""  # As the header gives it.


def _depot_axis(column: Column, words: str) -> Column:
    """The depot's latitude or longitude, under a point's headers or one such as depot_lat."""
    prefixes = ["depot", "start", "base", "home", "origin", "仓库", "车场", "起点", "出发"]
    names = [prefix + word for prefix in prefixes for word in words.split()]
    return replace(column, required=False, aliases=(*column.aliases, *names))


def _end_axis(role: str, kind: Kind, words: str) -> Column:
    prefixes = ["end", "finish", "dest", "destination", "终点", "结束"]
    names = tuple(prefix + word for prefix in prefixes for word in words.split())
    return Column(role, kind, names, required=False)


def _hours(column: Column) -> Column:
    """A stop's window column, with the headers of a vehicle's working hours added."""
    more = {
        "earliest": "shift_start start_time available_from 上班时间 开始时间 最早出发时间 出发时间",
        "latest": "shift_end end_time available_until 下班时间 结束时间 最晚返回时间 返回时间",
        "window": "hours working_hours 工作时段 工作时间",
    }
    return replace(column, aliases=(*column.aliases, *more.get(column.role, "").split()))


def _amount(
    role: str, kind: Kind, most: float, aliases: str, words: str, covered_by: tuple[str, ...] = ()
) -> Column:
    clues = Clues(words, covered_by=covered_by)
    return replace(number_column(role, kind, most, aliases, clues), dispensable=False)


_LAT, _LON = "lat latitude 纬度", "lon lng long longitude 经度"
FLEET_COLUMNS = (
    text_column(
        "type",
        "vehicle_type 车型 类型 车辆类型",
        guesses="name vehicle van truck id driver 名称 车辆 车牌 司机",
    ),
    _depot_axis(POINT_COLUMNS[1], _LAT),
    _depot_axis(POINT_COLUMNS[2], _LON),
    _end_axis("end_lat", Kind.LATITUDE, _LAT),
    _end_axis("end_lon", Kind.LONGITUDE, _LON),
    _amount(
        "count",
        Kind.WHOLE,
        1e6,
        "vehicles num_vehicles available quantity qty 数量 车辆数 台数 辆数",
        "count number qty 数量",
    ),
    _amount(
        "capacity",
        Kind.NUMBER,
        MAX_LOAD,
        "payload max_load 载重 载重量 容量 额定载重 核定载重 装载量",
        "capacity payload load weight volume 载重 容量 容积",
    ),
    _amount(
        "shift_min",
        Kind.NUMBER,
        _MAX_MINUTES,
        "shift_minutes shift_mins max_duration_min 班次分钟 工作时长分钟 最长工作时间分钟",
        "shift duration hour hr minute max_time 班次 时长 工时 工作时间",
        covered_by=("shift_h",),
    ),
    _amount(
        "shift_h",
        Kind.NUMBER,
        _MAX_MINUTES / 60,
        "shift_hours shift_hrs max_hours max_shift_hours max_duration_h 班次小时 工作时长小时 "
        "最长工作时间小时",
        "",
        covered_by=("shift_min",),
    ),
    _amount(
        "fixed_cost_min",
        Kind.NUMBER,
        _MAX_MINUTES,
        "fixed_cost_minutes fixed_cost_mins 固定成本分钟",
        "cost 成本 费用",
    ),
    *map(_hours, WINDOW_COLUMNS),
)


def read_fleet(
    source: Any, reading: Reading, depart: datetime | None, default: FleetRow
) -> list[FleetRow]:
    """Read a fleet table. What a row leaves empty comes from `default`, which the options give.

    A bad row is refused, since a plan without its vehicles would be a plausible wrong answer. Types
    with no vehicle to offer are dropped. Either all the returned rows have a start, or none has.
    """
    reading = reading | Reading(names={}, fixed_names=True, shared=TABLE_OPTIONS)
    table = open_with_units(source, FLEET_COLUMNS, reading, ["capacity"])
    chunk = next(table.chunks(MAX_TYPES + 1))
    if not table.found.keys() - {"type"} or not len(chunk):
        raise InputError(
            f"{table.name} is no fleet table: give a row for each type of vehicle, with columns "
            "such as type, count, capacity, lat and lon."
        )
    if len(chunk) > MAX_TYPES:
        raise InputError(
            f"{table.name} has more than {MAX_TYPES} rows: put identical vehicles in one, with a "
            "count."
        )
    table.warn_if_unused("earliest")
    table.warn_if_unused("latest")
    earliest_s, latest_s = read_windows_s(table, chunk, depart)
    chunk.require_ok()
    starts, ends = _points(chunk, "lat", "lon"), _points(chunk, "end_lat", "end_lon")
    _warn_of_overruled_options(table, chunk, default)
    _warn_of_unplaced_depots(table)
    own_s = np.fmin(60 * chunk.get("shift_min", np.nan), 3600 * chunk.get("shift_h", np.nan))
    shift_s = np.where(np.isnan(own_s), default.shift_s, own_s)
    rows = []
    for index, name in enumerate(chunk.get("type", "").tolist()):
        row = FleetRow(
            default.start if starts[index] is None else starts[index],
            default.end if ends[index] is None else ends[index],
            int(chunk.get("count", default.vehicles)[index]),
            float(chunk.get("capacity", default.capacity)[index]),
            shift_s.item(index),
            max(earliest_s.item(index), 0.0),
            latest_s.item(index),
            60 * float(chunk.get("fixed_cost_min", 0.0)[index]),
            name or str(index + 1),
            load_unit(table.found.get("capacity", "")),
        )
        if row.start is None and chunk.has("lat").any():
            raise InputError(
                f"{chunk.where(index)} has no depot: fill in its lat and lon, or add "
                f"{option('depot')}."
            )
        if row.vehicles and (row.latest_s <= 0 or not row.shift_s):
            table.conventions.say(
                f"row {chunk.rows[index]} has no working time after the departure, and is not used"
            )
        elif row.vehicles:
            rows.append(row)
    if not rows:
        raise InputError(
            f"{table.name} has no vehicle to use: check its counts, and its hours against "
            f"{option('depart')}."
        )
    return rows


def _points(chunk: Chunk, lat: str, lon: str) -> list[Floats | None]:
    """Return each row's point as an array of one, or None. Half of a point is refused."""
    for index in np.flatnonzero(chunk.has(lat) != chunk.has(lon))[:1].tolist():
        raise InputError(f"{chunk.where(index)} has only one of {lat} and {lon}: give both.")
    points = np.column_stack([chunk.get(lat, np.nan), chunk.get(lon, np.nan)])
    return [point[None] if has else None for point, has in zip(points, chunk.has(lat), strict=True)]


def _warn_of_unplaced_depots(table: Table) -> None:
    """Warn if the table names its depots and has no coordinates, so that all share one."""
    for position in () if "lat" in table.found else unused_positions(table.conventions):
        if has_word(header := table.headers[position], "depot base hub warehouse 仓库 车场 网点"):
            table.conventions.say(
                f"{header!r} is not used, and every vehicle starts from the same place. To give "
                "each its own depot, add the columns lat and lon"
            )


def _warn_of_overruled_options(table: Table, chunk: Chunk, default: FleetRow) -> None:
    """Warn of each option that was given although every row has a value of its own."""
    given = {
        ("depot", "lat"): default.start is not None,
        ("end", "end_lat"): default.end is not None,
        ("vehicles", "count"): default.vehicles != 1,
        ("capacity", "capacity"): default.capacity < math.inf,
        ("shift_minutes", "shift_min"): default.shift_s < math.inf,
        ("shift_minutes", "shift_h"): default.shift_s < math.inf,
    }
    for (keyword, role), is_given in given.items():
        if is_given and chunk.has(role).all():
            table.conventions.say(
                f"every row has its own {role}, so {option(keyword)} has no effect"
            )
