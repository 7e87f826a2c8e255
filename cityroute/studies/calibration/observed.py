"""Reading a table of observed trips: their ends, durations, departures and GPS traces."""

import logging
import re
import unicodedata
from dataclasses import dataclass, fields
from datetime import datetime, timedelta, tzinfo
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd
import shapely

from cityroute.base.arrays import Array, Floats, Int64s
from cityroute.base.errors import InputError
from cityroute.base.geodesy import distance_m
from cityroute.base.language import gettext_noop
from cityroute.base.options import option
from cityroute.base.timezones import on_clock
from cityroute.tables.cells import matching, trimmed_text
from cityroute.tables.columns import Column, Kind
from cityroute.tables.conventions import Reading
from cityroute.tables.layouts import ARRIVE, DEPART, TRACE, TRIP_ENDS, TRIP_ID
from cityroute.tables.problems import Problems
from cityroute.tables.reader import Chunk, Table, open_table

log = logging.getLogger(__name__)

MOST_TRIPS = 20_000  # Takes minutes, and is already hundreds of trips for each value fitted.
FASTEST_KMH = 160.0  # As the crow flies, from door to door: no car trip does better.
END_GAP_M = 500.0  # A trace that starts or stops farther from its trip's ends is not that trip's.
NO_TRACE = np.empty((0, 2))

PORTO_FIX_S = 15  # Porto's taxi records give no duration, but a fix this often.
_DAY_S = 86_400
_LONGEST_S = 1e9  # Only keeps sums finite: a trip that is merely too slow is dropped later.

_MINUTES = Column(
    "observed_min",
    Kind.NUMBER,
    ("duration_min", "duration_minutes", "trip_minutes", "travel_time_min", "minutes"),
    fallbacks=("normal_time",),  # As in Didi's records of Haikou.
    minimum=0,
    maximum=_LONGEST_S,
)
# Porto's mark on a trace that lacks some fixes.
_GAPS = Column("missing_data", Kind.TEXT, advertised=False)
_DURATIONS = (
    *("duration", "trip_duration", "travel_time", "trip_time"),
    *("行程时间", "行程时长", "用时", "耗时", "时长"),
)
_OBSERVED = ("observed", "observed_time", "实际用时")
_UNITS_S = {  # The units with which a header may end, in seconds.
    **dict.fromkeys(("ms", "millis", "milliseconds", "毫秒"), 0.001),
    **dict.fromkeys(("s", "sec", "secs", "seconds", "秒"), 1.0),
    **dict.fromkeys(("min", "mins", "minutes", "分钟", "分"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hours", "小时"), 3600.0),
}
_UNIT = re.compile(rf"(?<![a-z:])({'|'.join(_UNITS_S)})\W*$")
_SECONDS = Column(
    "observed_s",
    Kind.SECONDS,
    (*_OBSERVED, "observed_time_s", "observed_seconds", "actual_s"),
    fallbacks=(
        *("duration", "trip_duration", "travel_time", "行程时间", "用时", "时长"),
        *("duration_s", "duration_sec", "travel_time_s", "trip_time_in_secs"),
        *("trip_seconds", "seconds"),
    ),
    instead=(
        _MINUTES,
        ARRIVE,
        _GAPS,
        # Any of those names with any unit. It comes last, so that it displaces no plainer column.
        Column(
            "duration",
            Kind.SECONDS,
            tuple(name + unit for name in (*_OBSERVED, *_DURATIONS) for unit in _UNITS_S),
            minimum=0,
            maximum=_LONGEST_S,
            advertised=False,
        ),
    ),
    minimum=0,
    maximum=_LONGEST_S,
)


class Dropped(NamedTuple):
    """A row that is left out, and why."""

    row: int
    id: str
    reason: str


@dataclass(frozen=True)
class Trips:
    """Observed trips, as arrays with one entry for each. Points are (lat, lon)."""

    row: Int64s  # The trip's row number in its table.
    id: Array
    orig: Floats
    dest: Floats
    seconds: Floats  # The observed duration.
    depart: Array  # Local time, to the minute; NaT if unknown.
    trace: Array  # For each trip, an array of (lat, lon) fixes, which may be empty.

    def __len__(self) -> int:
        return len(self.row)

    def take(self, chosen: Array) -> "Trips":
        return Trips(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @property
    def minute(self) -> Int64s:
        """Each departure's minute of the day, or -1 if it is unknown."""
        return np.where(np.isnat(self.depart), -1, self.depart.view(np.int64) % (24 * 60))

    def listed(self, reasons: Array) -> list[Dropped]:
        """Return a `Dropped` for each trip whose entry in `reasons` is not empty."""
        places = np.flatnonzero(reasons != "")
        return [Dropped(int(self.row[i]), self.id[i], reasons[i]) for i in places]


class Observed(NamedTuple):
    """A table's name, its usable trips, and its other rows."""

    name: str
    trips: Trips
    dropped: list[Dropped]


def read_observed(
    source: Any, *, depart: datetime | None = None, **reading: Unpack[Reading]
) -> Observed:
    """Read trips from a file or DataFrame. `depart` serves the rows that have no departure."""
    table = open_table(source, (*TRIP_ENDS, _SECONDS, TRIP_ID, DEPART, TRACE), **reading)
    table.warn_if_unused("depart")
    chunk = table.sample(MOST_TRIPS)
    if not len(chunk):
        raise InputError(f"{table.name} has no trips: add a row for each below the header.")
    if table.estimate_rows() > MOST_TRIPS:
        log.warning("%s: using a random sample of %s trips.", table.name, f"{len(chunk):,}")
    seconds = _seconds(table, chunk)
    orig, dest = (chunk.points(f"{end}_lat", f"{end}_lon") for end in ("orig", "dest"))
    no_fix = chunk.ok & ~(orig.any(axis=1) & dest.any(axis=1))
    chunk.problems[no_fix] = "an end is at 0, 0, which meters write for no position"
    Problems().add(chunk).require_a_good_row()
    if depart and depart.tzinfo and (zone := table.conventions.zone):
        depart = on_clock(depart, zone)
    blank, otherwise = np.full(len(chunk), "", object), np.array(depart, "M8[m]")
    departs = chunk.values.get("depart", otherwise).astype("M8[m]")
    trips = Trips(
        row=chunk.rows,
        id=chunk.values.get("id", blank),
        orig=orig,
        dest=dest,
        seconds=seconds,
        depart=np.full(len(chunk), np.where(np.isnat(departs), otherwise, departs)),
        trace=_traces(table, chunk, orig, dest),
    )
    too_fast = chunk.ok & (3.6 * distance_m(*orig.T, *dest.T) > FASTEST_KMH * trips.seconds)
    if too_fast.sum() > chunk.ok.sum() / 2:
        raise InputError(
            f"{chunk.table}: most trips would be faster than {FASTEST_KMH:.0f} km/h: "
            "give observed_s in seconds, not minutes or hours, or name the right column "
            f"with {_naming('observed_s')} or {_naming('observed_min')}."
        )
    if (trips.seconds[chunk.ok] > _DAY_S / 2).mean() > 0.5 and "arrive" not in chunk:
        raise InputError(
            f"{chunk.table}: most trips would take over 12 hours. If the durations are in "
            "milliseconds, end their header in _ms; or name the right column with "
            f"{_naming('observed_s')}."
        )
    reasons = chunk.problems.copy()
    reasons[too_fast] = gettext_noop("it would be faster than {} km/h").format(round(FASTEST_KMH))
    reasons[chunk.ok & (trips.seconds == 0)] = gettext_noop("it took no time")
    return Observed(chunk.table, trips.take(reasons == ""), trips.listed(reasons))


def _naming(role: str) -> str:
    """Return the option that names the column for a role, as the user would type it."""
    return option("columns", {role: "HEADER"})


def _seconds(table: Table, chunk: Chunk) -> Floats:
    """Return each trip's duration, and mark in `chunk.problems` the rows that give none."""

    def refuse(rows: Array, problem: str) -> None:
        chunk.problems[chunk.ok & rows] = problem

    if "observed_min" in chunk:
        return 60 * chunk["observed_min"]
    for role in ("observed_s", "duration"):
        if role in chunk:
            is_clock = matching(trimmed_text(table.conventions.cells(chunk.frame, role)), ":")
            return np.asarray(chunk[role] * np.where(is_clock, 1, _unit_s(table, role)))
    stand_in, needed = ("arrive", "depart") if "arrive" in chunk else ("missing_data", "trace")
    if needed not in chunk:
        raise InputError(
            f"{table.name} has {table.found[stand_in]!r} but no column for {needed}: "
            f"add {_naming(needed)}, or give durations with {_naming('observed_s')}."
        )
    refuse(~chunk.given[needed], f"column {table.found[needed]} is empty")
    if stand_in == "arrive":
        seconds = _elapsed(chunk["depart"], chunk["arrive"], table.conventions.zone)
        refuse(seconds < 0, f"its {table.found['arrive']} is before its {table.found['depart']}")
        return seconds
    log.info("%s: taking fixes to be %d s apart, as in Porto's records.", table.name, PORTO_FIX_S)
    refuse(
        np.char.lower(chunk[stand_in].astype(str)) == "true",
        gettext_noop("some of its fixes are missing"),
    )
    return np.asarray(PORTO_FIX_S * (shapely.get_num_coordinates(chunk["trace"]) - 1.0))


def _unit_s(table: Table, role: str) -> float:
    """Return the unit of a column of durations in seconds, as the end of its header states it."""
    header = unicodedata.normalize("NFKC", table.found[role])
    found = _UNIT.search(re.sub("(?<=[a-z])(?=[A-Z])", " ", header).lower())
    unit_s = _UNITS_S[found[1]] if found else 1.0
    if unit_s != 1:
        log.info("%s: reading %r in units of %g s.", table.name, table.found[role], unit_s)
    return unit_s


def _elapsed(starts: Array, ends: Array, zone: tzinfo | None) -> Floats:
    """Return the seconds between local times, allowing for changes to and from summer time."""

    def instants(moments: Array) -> Array:
        """Return two rows of UTC times: they differ in the hour that clocks repeat."""
        clock = pd.DatetimeIndex(moments)
        both = (
            clock.tz_localize(zone, np.full(len(clock), summer), timedelta(hours=1))
            for summer in (True, False)
        )
        return np.array(
            [one.tz_localize(None) if zone is None else one.tz_convert(None) for one in both]
        )

    spans = (instants(ends)[:, None] - instants(starts)).reshape(4, -1) / np.timedelta64(1, "s")
    seconds = np.where(spans >= 0, spans, spans.max(axis=0)).min(axis=0)
    # With one date for both times, a trip through midnight seems to end nearly a day too soon.
    return np.asarray(seconds + 86_400 * ((seconds > -86_400) & (seconds < -43_200)))


def _traces(table: Table, chunk: Chunk, orig: Floats, dest: Floats) -> Array:
    """Return each trip's fixes. An unusable trace is warned of, and its trip is kept without it."""
    traces = np.empty(len(chunk), object)
    traces.fill(NO_TRACE)
    if "trace" not in chunk:
        return traces
    cells = table.conventions.cells(chunk.frame, "trace")
    given = np.flatnonzero(chunk.ok & matching(trimmed_text(cells), ".")).tolist()
    for i in given:
        traces[i] = _fixes_between(chunk["trace"][i], orig[i], dest[i])
    if unusable := [i for i in given if not len(traces[i])]:
        log.warning(
            "%s: ignoring this trace (%d in all). Write LINESTRING (lon lat, …), "
            "starting and stopping within %.0f m of the trip's ends.",
            chunk.where(unusable[0]),
            len(unusable),
            END_GAP_M,
        )
    return traces


def _fixes_between(line: shapely.Geometry | None, orig: Floats, dest: Floats) -> Floats:
    """Return a line's (lat, lon) fixes if it runs between a trip's ends, or else `NO_TRACE`."""
    fixes = shapely.get_coordinates(line)[:, ::-1]
    if len(fixes) and distance_m(*fixes[[0, -1]].T, *np.array([orig, dest]).T).max() <= END_GAP_M:
        return np.asarray(fixes)
    return NO_TRACE
