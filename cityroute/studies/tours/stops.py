"""The stops of a tour, read from a table or made from bare points."""

import logging
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cityroute.base.arrays import Array, Floats
from cityroute.base.errors import InputError
from cityroute.base.language import gettext_noop, tr
from cityroute.base.options import option
from cityroute.studies.tours.windows import WindowReader, is_timed, looks_like_windows
from cityroute.tables.accounting import (
    filled_text,
    numbers,
    small_numbers,
    times_of_day,
    unused_positions,
)
from cityroute.tables.cells import NO_VALUE, quoted_list, trimmed_text
from cityroute.tables.columns import Clues, Column, Kind
from cityroute.tables.conventions import Reading
from cityroute.tables.layouts import POINT_COLUMNS, POINT_ID
from cityroute.tables.problems import Problems
from cityroute.tables.reader import Chunk, Table, open_table

DEPOT = "depot"
"""The status of the table's first row, when that row stands for the depot."""

MAX_STOPS = 2000  # The matrices between their visits then take about a gigabyte.
MAX_SECONDS = 7 * 24 * 3600
MAX_LOAD = 1e12
_MOST_LISTED = 20  # Of the headers that reach the drivers, any of which may be private.
_RESULTS = "vehicle order arrive_s status wait_s leave_s leg_m arrive snap_m snap_note"

_UNIT = re.compile(r"[(\[（【]([^)\]）】]*)[)\]）】]")
_LOAD_UNITS = (
    "kg kgs kilo kilos kilograms 公斤 千克",
    "t ton tons tonne tonnes 吨",
    "lb lbs pounds",
    "m3 cbm 方 立方 立方米",
    "l litres liters 升",
    "pcs pieces units items parcels 件 个",
)
# Headers that mean the demand only if the fleet's capacity is in one of these units.
_MEASURES = {
    **dict.fromkeys(["kg", "t", "lb"], ("weight", "gross_weight", "重量", "毛重", "货重")),
    **dict.fromkeys(["m3", "l"], ("volume", "体积")),
}
_FORMULA_GUARD = re.compile(r"^'(?=[-+=@])")  # As a written CSV has before "+33 6 12 34 56 78".
_LONGEST_BARE_MINUTES = 120  # A larger service time with no unit is more likely to be in seconds.

_UNIT_SECONDS = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds", "秒"], 1),
    **dict.fromkeys(["min", "mins", "minute", "minutes", "分", "分钟"], 60),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours", "小时"], 3600),
}
_AMOUNT = re.compile(r"(\d+(?:[.,]\d+)?) ?([^\W\d]*)\.? ?")  # 5, 1,5 h or 5 min.
_SERVICE = """
    service_time service_duration stop_duration dwell_time unload_time unloading_time time_on_site
    服务时间 服务时长 停留时间 停留时长 卸货时间 卸货时长
"""
_SERVICE_S = "service_seconds service_time_s"
_SERVICE_MIN = "service_minutes service_time_min 停留分钟"
# Every other name with a unit, such as "Dwell time (mins)".
_SERVICE_WITH_UNIT = " ".join(
    {f"{name}_{unit}" for name, unit in product(["service", *_SERVICE.split()], _UNIT_SECONDS)}
    - {"service_s", "service_min", *_SERVICE_S.split(), *_SERVICE_MIN.split()}
)
# Times of record-keeping and durations, which bound no arrival.
_NOT_A_WINDOW = "created updated modified ordered timestamp duration 创建 下单 更新 时长"


def text_column(
    role: str, aliases: str, fallbacks: str = "", clues: Clues | None = None, guesses: str = ""
) -> Column:
    """Describe an optional column of text. Each list of headers is separated by spaces."""
    names, others, last = (tuple(headers.split()) for headers in (aliases, fallbacks, guesses))
    return Column(role, Kind.TEXT, names, False, others, last, clues=clues or Clues())


def number_column(
    role: str, kind: Kind, most: float, aliases: str, clues: Clues, guesses: str = ""
) -> Column:
    """Describe an optional column of numbers from 0 to `most`."""
    column = text_column(role, aliases, clues=clues, guesses=guesses)
    return replace(column, kind=kind, minimum=0, maximum=most, dispensable=True)


def _side_clues(role: str, words: str) -> Clues:
    """Clues to one side of the windows: a likely header, or any column of single times."""

    def has_times(cells: pd.Series) -> bool:
        return times_of_day(cells) and not looks_like_windows(cells)

    def fits(cells: pd.Series) -> bool:
        return has_times(cells) or numbers(cells)

    covered_by = f"{role}_s", "window"
    return Clues(words, fits, has_times, _NOT_A_WINDOW, covered_by, on_request=True)


_QUIET = Clues(on_request=True)  # For a role whose twin, in another unit, has the clues.
WINDOW_COLUMNS = (
    text_column(
        "earliest",
        "tw_early tw_start window_start ready_time opens 最早 最早时间",
        "time_window_start time_window_from window_from window_open tw_from tw_open earliest_time "
        "earliest_arrival earliest_delivery not_before open_time opening_time 时间窗开始 左时间窗 "
        "最早到达时间 最早送达时间",
        _side_clues(
            "earliest", "earliest early ready open opening from start begin after 最早 开始"
        ),
        guesses="最早送达 最早到达 最早服务时间 最早配送时间 最早收货时间 时间窗起",
    ),
    text_column(
        "latest",
        "tw_late tw_end window_end due_time deadline closes 最晚 最晚时间",
        "time_window_end time_window_to window_to window_close tw_to tw_close latest_time "
        "latest_arrival latest_delivery not_after close_time closing_time deliver_by "
        "arrive_by 时间窗结束 右时间窗 最晚到达时间 最晚送达时间 截止时间",
        _side_clues(
            "latest", "latest late due deadline close closing to until end before by 最晚 截止 结束"
        ),
        guesses="最晚送达 最晚到达 最晚服务时间 最晚配送时间 最晚收货时间 最迟送达时间 时间窗止",
    ),
    text_column(
        "window",
        "time_window delivery_window tw time_slot delivery_slot 时间窗 时间窗口 配送时段 送达时段",
        clues=Clues(
            "window slot hours delivery_time 时段 时间段 时间窗 送达时间 配送时间 收货时间",
            fits=lambda cells: looks_like_windows(cells, bare_hours=True, share=0),
            suffices=looks_like_windows,
            covered_by=("latest", "latest_s"),
        ),
    ),
    number_column(
        "earliest_s", Kind.SECONDS, MAX_SECONDS, "tw_early_s tw_start_s window_start_s", _QUIET
    ),
    number_column("latest_s", Kind.SECONDS, MAX_SECONDS, "tw_late_s tw_end_s window_end_s", _QUIET),
)
STOP_COLUMNS = (
    replace(POINT_ID, guesses=()),
    *POINT_COLUMNS[1:],
    text_column(
        "name",
        "customer stop_name site label 名称 客户 站点 站名",
        guesses="客户名称 门店名称 站点名称 网点名称 门店 网点 收货人 收件人 姓名",
    ),
    text_column("address", "地址", guesses="收货地址 收件地址 配送地址 详细地址 客户地址"),
    text_column("note", "notes comment instructions 备注"),
    number_column(
        "demand",
        Kind.NUMBER,
        MAX_LOAD,
        "load quantity parcels 需求 需求量 件数",
        Clues(
            "demand load weight kg volume quantity qty parcel package pallet box boxes unit "
            "passenger 需求 重量 体积 数量 件数 货量",
            suffices=small_numbers,
            never="vehicle order arrive wait leave leg snap",
            has_rivals=True,
            on_request=True,
        ),
        guesses="配送量 送货量 配送件数 派件量 需求数量 货量",
    ),
    number_column(
        "pickup",
        Kind.NUMBER,
        MAX_LOAD,
        "",
        Clues(
            "pickup pick_up collect collection return 取货 取件 揽收 揽件 退货 回收",
            fits=small_numbers,
            never="lat lon lng latitude longitude id time 时间 经度 纬度 码",
            on_request=True,
        ),
        guesses="pickups pickup_quantity 取货量 取件量 揽收量 揽件量 退货量 回收量",
    ),
    number_column("service_s", Kind.SECONDS, MAX_SECONDS, _SERVICE_S, _QUIET),
    number_column("service_min", Kind.NUMBER, MAX_SECONDS / 60, _SERVICE_MIN, _QUIET),
    text_column(
        "service_time",
        _SERVICE_WITH_UNIT,
        _SERVICE,
        Clues(
            "service dwell duration unload unloading stop_time minute mins 服务 停留 卸货 时长",
            fits=numbers,
            covered_by=("service_s", "service_min"),
        ),
    ),
    *WINDOW_COLUMNS,
)


class Stops(NamedTuple):
    """A tour's input, with an entry for each row. Times are seconds from the start of the tour."""

    frame: pd.DataFrame  # The user's columns and index.
    points: Floats  # Rows of (lat, lon), perhaps followed by snap constraints.
    problems: Array  # What is wrong with the row, or "".
    labels: Array  # The name, or else the id, or else a number.
    notes: Array  # The address and the note, as one text.
    demand: Floats  # Delivered to the stop.
    pickup: Floats  # Taken from it to the end of the round.
    service_s: Floats
    earliest_s: Floats
    latest_s: Floats
    details: tuple[tuple[str, list[str]], ...] = ()  # The header and text of each other column.
    load_units: frozenset[str] = frozenset()  # As the headers of the demand and pickup give them.


def bare_stops(points: Floats, index: Any = None) -> Stops:
    """Make stops with no demand, service time or window."""
    _check_count(count := len(points))
    frame = pd.DataFrame(points[:, :2], index, ["lat", "lon"])
    blank, zeros = np.full(count, "", object), np.zeros(count)
    labels = np.array([tr("Stop {number}", number=number + 1) for number in range(count)], object)
    return Stops(frame, points, blank, labels, blank, zeros, zeros, zeros, zeros, zeros + np.inf)


def read_stops(
    source: Any,
    reading: Reading,
    depart: datetime | None,
    has_capacity: bool,
    capacity_unit: str = "",
) -> Stops:
    """Read a table of stops. A bad row is warned of and marked in `problems`, not refused."""
    columns = _columns_for(reading, capacity_unit)
    table = open_with_units(source, columns, reading, ["demand", "pickup"], list_unused=False)
    chunk = next(table.chunks(MAX_STOPS + 1))
    stops, details = bare_stops(chunk.points("lat", "lon")), _details(table, chunk)
    if shown := [header for header, _ in details if header]:
        table.conventions.say(
            f"copying {quoted_list(shown, _MOST_LISTED)} to the drivers' sheets, with no effect on "
            "the plan",
            logging.INFO,
        )
    if has_capacity:
        table.warn_if_unused("demand")
        table.warn_if_unused("pickup")
    if "arrive_s" not in table.headers:  # Otherwise its times are an earlier tour's results.
        table.warn_if_unused("earliest")
        table.warn_if_unused("latest")
    service_s = _service_s(table, chunk)
    earliest_s, latest_s = read_windows_s(table, chunk, depart)
    problems = Problems().add(chunk)
    problems.require_a_good_row()
    problems.warn()
    notes = zip(chunk.get("address", ""), chunk.get("note", ""), strict=True)
    return stops._replace(
        frame=chunk.frame if hasattr(source, "iloc") else table.own_columns(chunk, typed=True),
        problems=chunk.problems,
        labels=chunk.get("name", chunk.get("id", stops.labels)),
        notes=np.array([" · ".join(filter(None, parts)) for parts in notes], object),
        demand=chunk.get("demand", 0.0),
        pickup=chunk.get("pickup", 0.0),
        service_s=service_s,
        earliest_s=earliest_s,
        latest_s=latest_s,
        details=details,
        load_units=frozenset(load_unit(table.found.get(role, "")) for role in ("demand", "pickup")),
    )


def open_with_units(
    source: Any,
    columns: Sequence[Column],
    reading: Reading,
    loads: Sequence[str],
    *,
    list_unused: bool = True,
) -> Table:
    """Open a table in which the roles in `loads` may have a unit, as in "Demand (kg)".

    Such a header is read if it is the role's only one, and holds plain numbers. A column that is
    called pickup and holds no numbers, such as an address, is not a load.
    """
    first = open_table(source, columns, **reading | Reading(quiet=True))
    head, names = first.conventions.head, dict(reading.get("names") or {})

    def has_amounts(position: int) -> bool:
        cells = filled_text(head.iloc[:, position])
        return not len(cells) or cells.str.fullmatch(r"-?[\d.,' ]+").mean() > 0.5

    for column in (one for one in columns if one.role in loads and one.role not in names):
        if assigned := first.conventions.assigned.get(column.role):
            if column.role == "pickup" and not has_amounts(assigned[1]):
                names[column.role] = ""
            continue
        found = [
            position
            for position in unused_positions(first.conventions)
            if column.positions([_UNIT.sub("", first.headers[position])])
        ]
        if len(found) == 1 and has_amounts(found[0]):
            names[column.role] = first.headers[found[0]].strip()
    return open_table(source, columns, list_unused=list_unused, **reading | Reading(names=names))


def load_unit(header: str) -> str:
    """Return the unit in a header's brackets, in one spelling, or "" if it has none."""
    found = _UNIT.search(unicodedata.normalize("NFKC", header).lower())
    unit = found[1].strip(" .") if found else ""
    return next((names[0] for names in map(str.split, _LOAD_UNITS) if unit in names), unit)


def _details(table: Table, chunk: Chunk) -> tuple[tuple[str, list[str]], ...]:
    """Return the header and text of the columns that a driver's sheet has no other place for."""
    positions, assigned = unused_positions(table.conventions), table.conventions.assigned
    if "id" in assigned and "name" in assigned:
        positions = sorted([*positions, assigned["id"][1]])
    skipped = {"geometry", *(_RESULTS.split() if "arrive_s" in table.headers else ())}
    details = []
    for position in (one for one in positions if table.headers[one] not in skipped):
        cells = trimmed_text(chunk.frame.iloc[:, position]).to_pylist()
        texts = [_FORMULA_GUARD.sub("", cell or "") for cell in cells]
        details.append((table.headers[position].strip(), texts))
    return tuple(details)


def _columns_for(reading: Reading, capacity_unit: str) -> list[Column]:
    """The roles to look for. Once the user has spoken of one service role, no other is guessed."""
    named = set(reading.get("names") or ())
    is_settled = named & {"service_s", "service_min"} and "service_time" not in named
    measures = _MEASURES.get(capacity_unit, ())
    return [
        replace(column, guesses=(*column.guesses, *measures)) if column.role == "demand" else column
        for column in STOP_COLUMNS
        if not (is_settled and column.role == "service_time")
    ]


def _check_count(count: int) -> None:
    if not count:
        raise InputError("The tour has no stops: add some.")
    if count > MAX_STOPS:
        raise InputError(f"A tour takes at most {MAX_STOPS:,} stops: split them by district.")


def _cells(chunk: Chunk, role: str) -> list[str]:
    """Return the text of a role in each row, with "" for no value."""
    return ["" if text.lower() in NO_VALUE else text for text in chunk.get(role, "").tolist()]


def _first_given(table: Table, chunk: Chunk, values: dict[str, Floats], default: float) -> Floats:
    """Merge roles that say the same thing, with NaN for no value. The first role in `values` wins.

    A cell that is overruled by a different value gets a warning.
    """
    merged = np.full(len(chunk), np.nan)
    for role, more in values.items():
        for row in np.flatnonzero(np.abs(merged - more) > 0.5)[:1].tolist():
            winner = next(other for other, given in values.items() if not np.isnan(given[row]))
            table.conventions.say(
                f"{table.found[role]!r} is not used where {table.found[winner]!r} says otherwise, "
                f"as in row {chunk.rows[row]}"
            )
        merged = np.where(np.isnan(merged), more, merged)
    return np.where(np.isnan(merged), default, merged)


def _service_s(table: Table, chunk: Chunk) -> Floats:
    """Read the service times. Those of `service_time` have their unit in the cell or the header."""
    header, seconds = table.found.get("service_time", ""), np.full(len(chunk), np.nan)
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+|分钟?|秒|小时", unicodedata.normalize("NFKC", header))
    unit_s = _UNIT_SECONDS.get(words[-1].lower()) if words else None
    if not (unit_s or header.isascii() or "service_s" in chunk or "service_min" in chunk):
        unit_s = _customary_unit_s(table, header, _cells(chunk, "service_time"))
    for row, text in enumerate(_cells(chunk, "service_time")):
        if not text:
            continue
        seconds[row] = _duration_s(text, unit_s)
        if seconds[row] <= MAX_SECONDS:
            continue
        if unit_s or not np.isnan(seconds[row]):
            fault = f"column {header}: {text!r:.40} is not a duration of up to a week"
            chunk.problems[row], seconds[row] = chunk.problems[row] or fault, np.nan
        elif "service_s" in chunk or "service_min" in chunk:
            table.conventions.say(f"{header!r} has no unit, and is not used")
        else:
            raise InputError(
                f"{chunk.where(row)}: {text!r:.40} in column {header!r} has no unit: name the "
                f"column service_s or service_min, or leave it out with "
                f"{option('columns', {'service_time': ''})}."
            )
    values = {
        "service_s": chunk.get("service_s", np.nan),
        "service_min": 60 * chunk.get("service_min", np.nan),
        "service_time": seconds,
    }
    return _first_given(table, chunk, values, 0.0)


def _customary_unit_s(table: Table, header: str, cells: list[str]) -> int | None:
    """Take bare numbers under a Chinese header, such as 服务时间, as minutes if they could be."""
    amounts = [
        amount for text in cells if (amount := _duration_s(text, 1)) > 0 and text[-1].isdigit()
    ]
    if not amounts or any(":" in text for text in cells):
        return None
    if min(amounts) < 1 or max(amounts) > _LONGEST_BARE_MINUTES:
        return None
    table.conventions.say(
        f"{header!r} has no unit, and is read as minutes. To be sure, call it {header}(分钟), "
        f"{header}(秒) or {header}(小时)"
    )
    return 60


def _duration_s(text: str, unit_s: int | None) -> float:
    """Parse 0:05:00, 5 min, 1 h 30 min or a number of the header's unit. Anything else is NaN."""
    text = unicodedata.normalize("NFKC", text).lower()
    text = re.sub(r"^(?:(\d+)个)?半个?小时", r"0\1.5小时", text)
    if clock := re.fullmatch(r"(?:0 days )?(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)", text):
        return 3600 * float(clock[1]) + 60 * float(clock[2]) + float(clock[3])
    amounts = _AMOUNT.findall(text)
    is_ambiguous = re.search(r"[1-9]\d*,\d{3}(?!\d)", text)  # 1,200 may be a thousand and more.
    if (
        is_ambiguous
        or _AMOUNT.sub("", text)
        or (amounts[1:] and not all(unit for _, unit in amounts))
    ):
        return np.nan
    return sum(
        float(number.replace(",", ".")) * ((_UNIT_SECONDS.get(unit) if unit else unit_s) or np.nan)
        for number, unit in amounts
    )


def read_windows_s(table: Table, chunk: Chunk, depart: datetime | None) -> tuple[Floats, Floats]:
    """Read when each window opens and closes. A cell that cannot be read is its row's problem."""
    cells = {role: _cells(chunk, role) for role in ("earliest", "latest", "window")}
    reading = table.conventions.reading
    sides, whole = np.full((2, 2, len(chunk)), np.nan)
    timed = [
        (row, role) for role in cells for row, text in enumerate(cells[role]) if is_timed(text)
    ]
    if timed and depart is None:
        row, role = min(timed)
        cure = f"; to do without, add {option('columns', {role: ''})}"
        raise InputError(
            f"{chunk.where(row)}: {table.found[role]} is {cells[role][row]!r:.40}, so say with "
            f"{option('depart')} when the tour starts. For seconds after the start, name the "
            f"columns earliest_s and latest_s{cure * (not reading.get('fixed_names'))}."
        )
    has_used_format = False
    if timed and depart:
        reader = WindowReader(depart, table.conventions, cells["earliest"] + cells["latest"])
        for row, (earliest, latest, window) in enumerate(zip(*cells.values(), strict=True)):
            try:
                sides[:, row], whole[:, row] = reader.sides(earliest, latest), reader.whole(window)
            except InputError as error:
                chunk.problems[row] = chunk.problems[row] or str(error).rstrip(".")
        has_used_format = reader.has_used_format
    is_shared = "time_format" in reading.get("shared", ())
    if table.conventions.time_format and not has_used_format and not is_shared:
        table.conventions.say(f"{option('time_format')} has no effect, since no window needs it")
    earliest_s, latest_s = (
        _first_given(
            table,
            chunk,
            {role: sides[side], "window": whole[side], f"{role}_s": chunk.get(f"{role}_s", np.nan)},
            default,
        )
        for side, (role, default) in enumerate([("earliest", 0.0), ("latest", np.inf)])
    )
    is_backward = (latest_s < earliest_s) & ((latest_s >= 0) | (earliest_s != 0))
    chunk.problems[chunk.ok & is_backward] = gettext_noop("its window closes before it opens")
    chunk.problems[chunk.ok & (earliest_s > MAX_SECONDS)] = gettext_noop(
        "its window opens more than a week after the departure"
    )
    return earliest_s, latest_s
