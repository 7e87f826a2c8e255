"""Reading users' traces into batches of arrays.

A table has either a row for each fix, or a row for each trace with its line in one cell. A GPS file
is read as a table of the first kind.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from itertools import pairwise
from tempfile import SpooledTemporaryFile
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from cityroute.base.arrays import Array, Bools, Floats, Int64s
from cityroute.base.errors import CityRouteError, InputError
from cityroute.base.options import option
from cityroute.studies.traces.lattice import Traces
from cityroute.studies.traces.layout import (
    TraceTable,
    ZippedFiles,
    open_traces,
    signed_points,
    trace_keys,
)
from cityroute.studies.traces.mixed_traces import MixedTraceCheck
from cityroute.studies.traces.model_costs import BEST_ACCURACY_M, WORST_ACCURACY_M
from cityroute.tables.conventions import Reading, announce
from cityroute.tables.problems import Problems
from cityroute.tables.reader import Chunk, Table

MAX_FIXES = 500_000  # In one trace, which is matched whole: six days at one a second.
BATCH_FIXES = 100_000  # Fixes in a batch: about a second of work.
LINE_ROWS = 2_000  # Rows of whole traces in a batch: about as much work, for taxi trips.
IN_MEMORY_BYTES = 64 << 20  # Beyond this, fixes wait in a temporary file to be grouped by trace.

# One fix, as it is read from a table.
_FIX = np.dtype(
    [
        ("trace", np.int64),
        ("row", np.int64),
        ("point", np.float64, 2),
        ("moment", "M8[ms]"),
        ("seconds", np.float64),
        ("accuracy_m", np.float64),
        ("segment", np.int64),
    ]
)
_FIELDS = {  # The field of `_FIX` that each optional role fills.
    "time": "moment",
    "seconds": "seconds",
    "accuracy_m": "accuracy_m",
    "track_segment": "segment",
}


class TraceBatch(NamedTuple):
    """Some whole traces, with what their table says of them.

    A fix whose row cannot be read is kept, with NaN as its point.
    """

    traces: Traces  # Each trace's `seconds` count from its first fix.
    ids: Array  # The name of each trace.
    departs: Array  # When each trace begins, on the city's clock; or NaT.
    rows: Int64s  # The number of the table's row that each fix came from.
    moments: Array  # When each fix was recorded, on the city's clock; or NaT.


class TraceDefaults(NamedTuple):
    """The user's values for the traces that have no departure, times or accuracy of their own."""

    depart: datetime | None = None
    every_s: float = np.nan  # The time between fixes.
    accuracy_m: float = np.nan


def single_trace(
    points: Floats, seconds: Floats, defaults: TraceDefaults, segment: Int64s | int = 0
) -> TraceBatch:
    """Make a batch of one trace from its (lat, lon) rows, their times or NaN, and segments."""
    _warn_if_clipped(defaults.accuracy_m, Reading())
    fixes = _blank_fixes(len(points))
    fixes["point"], fixes["seconds"], fixes["row"] = points, seconds, np.arange(len(points))
    fixes["segment"] = segment
    return _batch(fixes, np.array([""], object), defaults)


def segments_of(lines: Any) -> Int64s:
    """Number the parts of some shapes, and return the part of each of their coordinates.

    The points of a multipoint are the fixes of one segment.
    """
    parts = shapely.get_parts(lines)
    number = np.cumsum(shapely.get_dimensions(parts) > 0)
    return np.asarray(number.repeat(shapely.get_num_coordinates(parts)))


@dataclass
class TraceTables:
    """Open tables of traces, which can be read many times. `problems` counts their bad rows."""

    tables: list[TraceTable]
    defaults: TraceDefaults
    reading: Reading
    problems: Problems = field(default_factory=Problems)
    _needed: set[str] = field(default_factory=set)  # The fields of `defaults` that a trace lacked.

    @classmethod
    def open(
        cls, sources: Sequence[Any], reading: Reading, defaults: TraceDefaults
    ) -> "TraceTables":
        """Open files or DataFrames, and refuse any that has no readable fix."""
        reading = Reading(said=set()) | reading
        if defaults.depart:  # The time zone applies to that, even if no table has times.
            reading |= Reading(shared=("timezone",))
        tables = [open_traces(source, reading) for source in sources]
        if all(opened.is_gps_file for opened in tables):
            for keyword, key in (("columns", "names"), ("crs", "crs")):
                if reading.get(key) not in (None, {}):
                    announce(reading, f"{option(keyword)} has no effect on GPX, KML or PLT tracks.")
        return cls(tables, defaults, reading)

    def estimate_rows(self) -> int:
        return sum(opened.table.estimate_rows() for opened in self.tables)

    def batches(self) -> Iterator[tuple[TraceBatch, int]]:
        """Yield batches of whole traces, each with the number of rows that it was read from.

        Traces come in the order of their first rows. Given several tables, each trace's id begins
        with its table's name. After the last batch, a warning names any default that none needed.
        """
        for table, line_role, _, files in self.tables:
            batches = (
                self._line_batches(table, line_role)
                if line_role
                else self._fix_batches(table, files)
            )
            for batch, rows in batches:
                if len(self.tables) > 1:
                    batch = batch._replace(ids=f"{table.name}: " + batch.ids)
                yield batch, rows
        self._warn_of_idle_defaults()

    def _line_batches(self, table: Table, role: str) -> Iterator[tuple[TraceBatch, int]]:
        """Read a table that has a row for each trace, with its line in `role`."""
        for chunk in table.chunks(LINE_ROWS):
            self.problems.add(chunk)
            lines = chunk[role].copy()
            lines[~chunk.ok] = None
            lon_lat, owner = shapely.get_coordinates(lines, return_index=True)
            fixes = _blank_fixes(len(owner))
            fixes["trace"], fixes["row"] = owner, chunk.rows[owner]
            fixes["point"], fixes["segment"] = lon_lat[:, ::-1], segments_of(lines)
            fixes["accuracy_m"] = chunk.get("accuracy_m", np.nan)[owner]
            ids = chunk.get("id", chunk.get("vehicle", chunk.rows.astype(str).astype(object)))
            self._note_needs(fixes, chunk.has("time")[owner])
            yield _batch(fixes, ids, self.defaults, chunk.values.get("time")), len(chunk)

    def _fix_batches(self, table: Table, files: ZippedFiles) -> Iterator[tuple[TraceBatch, int]]:
        """Read a table that has a row for each fix, in any order. It may be several `files`."""
        numbers: dict[str, int] = {}
        names, mixed = np.empty(0, object), MixedTraceCheck(table)

        def numbered() -> Iterator[Array]:
            for chunk in table.chunks():
                self.problems.add(chunk)
                fixes = _fixes_of(chunk, files, numbers)
                clock_s = (fixes["moment"] - np.datetime64(0, "s")) / np.timedelta64(1, "s")
                seconds = np.where(np.isnan(clock_s), fixes["seconds"], clock_s)
                mixed.add(chunk.frame, fixes["trace"], fixes["point"], seconds)
                yield fixes

        def check(sizes: Int64s) -> None:
            if not mixed.warn():
                table.warn_if_unused("vehicle")
                table.warn_if_unused("id")
            _check_trace_sizes(table, sizes)

        table.warn_if_unused("seconds")
        for fixes in _group_by_trace(numbered(), BATCH_FIXES, check):
            names = names if len(names) else np.array(list(numbers), object)
            ids = names[fixes["trace"][0] : fixes["trace"][-1] + 1]
            fixes["trace"] -= fixes["trace"][0]
            fixes = _sort_by_time(fixes, table)
            _warn_if_files_overlap(fixes, ids, table, files)
            is_dated = np.bincount(fixes["trace"], ~np.isnat(fixes["moment"])) > 0
            self._note_needs(fixes, is_dated[fixes["trace"]])
            yield _batch(fixes, ids, self.defaults), len(fixes)

    def _note_needs(self, fixes: Array, has_departure: Bools) -> None:
        """Note the defaults that some readable fix needs. Its trace may have its own departure."""
        readable = ~np.isnan(fixes["point"][:, 0])
        lacking = {
            "depart": ~has_departure,
            "every_s": np.isnan(fixes["seconds"]),
            "accuracy_m": ~(fixes["accuracy_m"] > 0),
        }
        self._needed |= {name for name, lacks in lacking.items() if (lacks & readable).any()}

    def _warn_of_idle_defaults(self) -> None:
        depart, every_s, accuracy_m = self.defaults
        for name, is_given, given_as, reason in (
            ("depart", depart is not None, option("depart"), "every trace has its own departure"),
            ("every_s", every_s > 0, option("every", python="seconds="), "every fix has a time"),
            ("accuracy_m", accuracy_m > 0, option("accuracy_m"), "every fix has its own accuracy"),
        ):
            if is_given and name not in self._needed:
                announce(self.reading, f"{given_as} has no effect on the match, since {reason}.")
        if "accuracy_m" in self._needed:
            _warn_if_clipped(accuracy_m, self.reading)


def _warn_if_clipped(accuracy_m: float, reading: Reading) -> None:
    if accuracy_m < BEST_ACCURACY_M or accuracy_m > WORST_ACCURACY_M:
        announce(
            reading,
            f"{option('accuracy_m')} is taken as "
            f"{min(max(accuracy_m, BEST_ACCURACY_M), WORST_ACCURACY_M):g} m, since matching works "
            f"with accuracies from {BEST_ACCURACY_M:g} to {WORST_ACCURACY_M:g} m.",
        )


def _blank_fixes(count: int) -> Array:
    """Return `_FIX` records that have no time and no accuracy."""
    fixes = np.zeros(count, _FIX)
    fixes["moment"], fixes["seconds"], fixes["accuracy_m"] = np.datetime64("NaT"), np.nan, np.nan
    return fixes


def _fixes_of(chunk: Chunk, files: ZippedFiles, numbers: dict[str, int]) -> Array:
    """Return a chunk's rows as `_FIX` records, and add its new traces to `numbers`, by name."""
    codes, distinct = pd.factorize(trace_keys(chunk, files))
    fixes = _blank_fixes(len(chunk))
    names = (" ".join(key.split()) for key in distinct)
    fixes["trace"] = np.array([numbers.setdefault(name, len(numbers)) for name in names])[codes]
    fixes["row"] = chunk.rows
    fixes["point"] = np.where(chunk.ok[:, None], signed_points(chunk), np.nan)
    for role, name in _FIELDS.items():
        if role in chunk:
            fixes[name] = chunk[role]
    return fixes


def _warn_if_files_overlap(fixes: Array, ids: Array, table: Table, files: ZippedFiles) -> None:
    """Warn of a trace whose fixes, in order of time, keep changing between zipped files."""
    if len(files.names) < 2:
        return
    changes = (np.diff(files.of(fixes["row"])) != 0) & (np.diff(fixes["trace"]) == 0)
    mixed = np.flatnonzero(np.bincount(fixes["trace"][1:], changes) >= 2 * len(files.names))
    if len(mixed):
        table.conventions.say(
            f"the trace {ids[mixed[0]]!r} is in several of its files at the same times, and is "
            "read as one. If they are of different vehicles, unpack them and give them all"
        )


def _check_trace_sizes(table: Table, sizes: Int64s) -> None:
    """Refuse a table if its ids make a trace too long, or leave every trace with one fix."""
    _check_size(int(sizes.max()), f"A trace in {table.name}")
    if len(sizes) > 1 and sizes.max() == 1:
        raise InputError(
            f"In {table.name} every fix has an id of its own: name the column that tells the "
            f"traces apart with {option('columns', {'id': 'HEADER'})}, or leave it out with "
            f"{option('columns', {'id': ''})}."
        )


def _check_size(fixes: int, what: str) -> None:
    if fixes > MAX_FIXES:
        raise InputError(
            f"{what} has {fixes:,} fixes, and the limit is {MAX_FIXES:,}: "
            "give each trip or day an id of its own."
        )


def _sort_by_time(fixes: Array, table: Table) -> Array:
    """Fill in `seconds` from the fixes' moments, and sort each trace by it.

    A trace in which any readable fix has no time stays in the order of its rows.
    """
    if (timed := ~np.isnat(fixes["moment"])).any():
        fixes["seconds"][timed] = _instants_s(fixes[timed], table.conventions.zone)
    untimed = np.isnan(fixes["seconds"]) & ~np.isnan(fixes["point"][:, 0])
    as_listed = (np.bincount(fixes["trace"], untimed) > 0)[fixes["trace"]]
    return fixes[np.lexsort((np.where(as_listed, 0, fixes["seconds"]), fixes["trace"]))]


def _instants_s(fixes: Array, zone: tzinfo | None) -> Floats:
    """Convert the fixes' moments on the clock of `zone` to Unix time.

    When summer time ends, an hour occurs twice. A moment in it is given whichever of its two
    instants is nearer to that of the row before.
    """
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


def _batch(
    fixes: Array, ids: Array, defaults: TraceDefaults, departs: Array | None = None
) -> TraceBatch:
    """Make a batch from `_FIX` records that are sorted by trace and time, filling in the defaults.

    `departs` is for a table of lines, which gives one time for each trace and none for its fixes.
    """
    trace, moments, seconds = fixes["trace"], fixes["moment"], fixes["seconds"]
    first = trace.searchsorted(np.arange(len(ids) + 1))
    _check_size(int(np.diff(first).max(initial=0)), "A trace")
    paced = defaults.every_s * (np.arange(len(trace)) - first[trace])
    seconds, zero_s = np.where(np.isnan(seconds), paced, seconds), np.full(len(ids), np.nan)
    np.fmin.at(zero_s, trace, seconds)
    seconds -= zero_s[trace]

    departs = np.full(len(ids), "NaT", "M8[ms]") if departs is None else departs.astype("M8[ms]")
    timed = np.flatnonzero(~np.isnat(moments))[::-1]
    departs[trace[timed]] = moments[timed]
    departs[np.isnat(departs)] = defaults.depart and defaults.depart.replace(tzinfo=None)
    moments = np.where(
        np.isnat(moments), departs[trace] + (1000 * seconds).astype("m8[ms]"), moments
    )
    accuracy_m = np.where(fixes["accuracy_m"] > 0, fixes["accuracy_m"], defaults.accuracy_m)
    traces = Traces(first, fixes["point"].copy(), seconds, accuracy_m, fixes["segment"].copy())
    return TraceBatch(traces, ids, departs, fixes["row"].copy(), moments)


def _group_by_trace(
    chunks: Iterable[Array], batch_size: int, check: Callable[[Int64s], None]
) -> Iterator[Array]:
    """Yield `_FIX` records as whole traces, about `batch_size` at a time, by an external sort.

    A fleet's log is often in order of time with its vehicles mixed, and may not fit in memory. So
    each chunk is sorted by `trace`, a number from 0, and set aside, on disk if need be. Each batch
    then takes its slice of every chunk. The fixes of a trace keep their order. `check` is called
    with the size of every trace before the first batch is yielded.
    """
    with SpooledTemporaryFile(IN_MEMORY_BYTES) as spool:
        sizes, bounds = np.zeros(0, np.int64), [0]
        for chunk in chunks:
            counts = np.bincount(chunk["trace"], minlength=len(sizes))
            counts[: len(sizes)] += sizes
            sizes, record = counts, chunk.dtype
            bounds.append(bounds[-1] + len(chunk))
            try:
                spool.write(chunk[chunk["trace"].argsort(kind="stable")].tobytes())
            except OSError as error:
                raise CityRouteError(
                    f"Cannot set the fixes aside in the temporary folder ({error.strerror}): "
                    "make room there, or set TMPDIR to another."
                ) from error
        check(sizes)

        def read(start: int, stop: int) -> Array:
            spool.seek(start * record.itemsize)
            return np.frombuffer(spool.read((stop - start) * record.itemsize), record)

        # `cuts` has the first trace of each batch, and `places` where that lies in each chunk.
        batch_of = (sizes.cumsum() - sizes) // batch_size
        cuts = np.r_[np.flatnonzero(np.diff(batch_of, prepend=-1)), len(sizes)]
        places = np.array(
            [
                start + read(start, stop)["trace"].searchsorted(cuts)
                for start, stop in pairwise(bounds)
            ]
        )
        for starts, stops in pairwise(places.T):
            some = starts < stops
            records = np.concatenate(list(map(read, starts[some].tolist(), stops[some].tolist())))
            yield records[records["trace"].argsort(kind="stable")]
