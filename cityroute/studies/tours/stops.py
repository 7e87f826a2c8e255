"""The stops of a tour, read from a table or made from bare points."""

import re
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cityroute.base.arrays import Array, Floats
from cityroute.base.datetimes import parse_moment
from cityroute.base.errors import InputError
from cityroute.base.language import gettext_noop, tr
from cityroute.base.options import option
from cityroute.tables.cells import NO_VALUE
from cityroute.tables.columns import Column, Kind
from cityroute.tables.conventions import Reading
from cityroute.tables.dates import BARE_TIME
from cityroute.tables.layouts import POINT_COLUMNS, POINT_ID
from cityroute.tables.problems import Problems
from cityroute.tables.reader import Chunk, open_table

DEPOT = "depot"
"""The status of the table's first row, when that row stands for the depot."""

MAX_STOPS = 2000  # The matrices between their visits then take about a gigabyte.
MAX_SECONDS = 7 * 24 * 3600
_MAX_DEMAND = 1e12


def _text(role: str, aliases: str) -> Column:
    return Column(role, Kind.TEXT, tuple(aliases.split()), required=False)


def _number(role: str, kind: Kind, most: float, aliases: str = "") -> Column:
    names = tuple(aliases.split())
    return Column(role, kind, names, required=False, minimum=0, maximum=most, dispensable=True)


STOP_COLUMNS = (
    replace(POINT_ID, guesses=()),
    *POINT_COLUMNS[1:],
    _text("name", "customer stop_name site label 名称 客户 站点 站名"),
    _text("address", "地址"),
    _text("note", "notes comment instructions 备注"),
    _number("demand", Kind.NUMBER, _MAX_DEMAND, "load quantity parcels 需求 需求量 件数"),
    _number("service_s", Kind.SECONDS, MAX_SECONDS, "service_seconds service_time_s"),
    _number(
        "service_min", Kind.NUMBER, MAX_SECONDS / 60, "service_minutes service_time_min 停留分钟"
    ),
    _text("earliest", "tw_early tw_start window_start ready_time opens 最早 最早时间"),
    _text("latest", "tw_late tw_end window_end due_time deadline closes 最晚 最晚时间"),
    _number("earliest_s", Kind.SECONDS, MAX_SECONDS, "tw_early_s tw_start_s window_start_s"),
    _number("latest_s", Kind.SECONDS, MAX_SECONDS, "tw_late_s tw_end_s window_end_s"),
)
_NO_UNIT = re.compile(r"service[ _-]?(time|duration)?|(服务|停留)时[间长]", re.IGNORECASE)


class Stops(NamedTuple):
    """A tour's input, with an entry for each row. Times are seconds from the start of the tour."""

    frame: pd.DataFrame  # The user's columns and index.
    points: Floats  # Rows of (lat, lon), perhaps followed by snap constraints.
    problems: Array  # What is wrong with the row, or "".
    labels: Array  # The name, or else the id, or else a number.
    notes: Array  # The address and the note, as one text.
    demand: Floats
    service_s: Floats
    earliest_s: Floats
    latest_s: Floats


def bare_stops(points: Floats, index: Any = None) -> Stops:
    """Make stops with no demand, service time or window."""
    _check_count(count := len(points))
    frame = pd.DataFrame(points[:, :2], index, ["lat", "lon"])
    blank, zeros = np.full(count, "", object), np.zeros(count)
    labels = np.array([tr("Stop {number}", number=number + 1) for number in range(count)], object)
    return Stops(frame, points, blank, labels, blank, zeros, zeros, zeros, zeros + np.inf)


def read_stops(source: Any, reading: Reading, depart: datetime | None) -> Stops:
    """Read a table of stops. A bad row is warned of and marked in `problems`, not refused."""
    table = open_table(source, STOP_COLUMNS, **reading)
    chunk = next(table.chunks(MAX_STOPS + 1))
    stops = bare_stops(chunk.points("lat", "lon"))
    if "service_s" not in chunk and "service_min" not in chunk and not _leaves_out(reading):
        for header in filter(_NO_UNIT.fullmatch, table.headers):
            raise InputError(
                f"{table.name}: column {header!r} has no unit: name it service_s or service_min."
            )
    earliest_s = _moments_s(chunk, "earliest", depart, 0.0)
    latest_s = _moments_s(chunk, "latest", depart, np.inf)
    chunk.problems[chunk.ok & (latest_s < earliest_s)] = gettext_noop(
        "its window closes before it opens"
    )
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
        service_s=chunk.get("service_s", 60 * chunk.get("service_min", 0.0)),
        earliest_s=earliest_s,
        latest_s=latest_s,
    )


def _leaves_out(reading: Reading) -> bool:
    """Whether the user has chosen the column for `service_s`, or asked for none."""
    return "service_s" in (reading.get("names") or ())


def _check_count(count: int) -> None:
    if not count:
        raise InputError("The tour has no stops: add some.")
    if count > MAX_STOPS:
        raise InputError(f"A tour takes at most {MAX_STOPS:,} stops: split them by district.")


def _moments_s(chunk: Chunk, role: str, depart: datetime | None, default: float) -> Floats:
    """Read the `earliest` or `latest` times. A cell that cannot be read is its row's problem."""
    seconds = chunk.get(f"{role}_s", default)
    for row in np.flatnonzero(chunk.has(role)).tolist():
        if (text := chunk[role][row]).lower() in NO_VALUE:
            continue
        if depart is None:
            raise InputError(
                f"{chunk.where(row)}: {role} is {text!r:.40}, so say with "
                f"{option('depart')} when the tour starts. "
                f"For seconds after the start, name the column {role}_s."
            )
        try:
            seconds[row] = _seconds_after(depart.replace(tzinfo=None), text)
        except InputError as error:
            chunk.problems[row] = chunk.problems[row] or f"column {role}: {str(error).rstrip('.')}"
    return seconds


def _seconds_after(depart: datetime, text: str) -> float:
    """Return the seconds from the departure to the time in a cell.

    A time with no date is on the day of departure, whose hours may run on past 24.
    """
    if late := re.fullmatch(r"(2[4-9]|[34]\d)(:\d\d(:\d\d)?)", text):
        return (
            _seconds_after(depart, f"{int(late[1]) - 24}{late[2]}") + timedelta(1).total_seconds()
        )
    moment = parse_moment(text)
    if moment.tzname() == "UTC":
        raise InputError(f"{text!r} is in UTC: write the city's own time.")
    day = depart if re.match(BARE_TIME, text) else moment
    return (datetime.combine(day, moment.time()) - depart).total_seconds()
