"""Noticing that what is read as one trace is several, and finding the column that tells them apart.

Headers cannot settle this, so it is judged by the fixes. A *break* is a step from one fix to the
next that one vehicle would hardly make: time runs backward or stands still, or the position jumps.
An unused column *explains* the breaks if it changes where they are, and grouping by it removes
them. Every row is examined, since a second vehicle may begin anywhere in a long table.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from cityroute.base.arrays import Bools, Floats, Int64s
from cityroute.base.geodesy import distance_m
from cityroute.base.options import option
from cityroute.studies.traces.lattice import GAP_M, GAP_S
from cityroute.studies.traces.layout import ID_ROLES, MIN_FIXES_PER_TRACE
from cityroute.studies.traces.numeric_times import MAX_M_PER_S
from cityroute.tables.accounting import only_dates
from cityroute.tables.cells import trimmed_text
from cityroute.tables.reader import Table

# A jump is longer than both of these: metres, and a multiple of the 90th percentile of the steps.
JUMP_M, JUMP_STEPS = 200.0, 2.5
_CARRIED_ROWS = 50  # From one chunk into the next, so that a break between the two is seen.
_MAX_COLUMNS = 100  # That are examined, of the unused ones.


class _Fixes(NamedTuple):
    """Some rows of a table, as arrays. `seconds` are NaN if unknown."""

    trace: Int64s
    points: Floats
    seconds: Floats

    def take(self, rows: Int64s) -> "_Fixes":
        return _Fixes(self.trace[rows], self.points[rows], self.seconds[rows])

    def steps(self) -> tuple[Bools, Floats, Floats]:
        """For each row and the next: whether they share a trace, and their metres and seconds."""
        metres = distance_m(*self.points[:-1].T, *self.points[1:].T)
        return np.diff(self.trace) == 0, metres, np.diff(self.seconds)


class MixedTraceCheck:
    """Examines a table of fixes chunk by chunk, and then warns if its traces look mixed."""

    def __init__(self, table: Table) -> None:
        self._table, conventions = table, table.conventions
        used = {position for _, position in conventions.assigned.values()}
        # A vehicle that is switched on elsewhere the next day is still the same one.
        self._unused = [
            position
            for position in range(min(len(table.headers), _MAX_COLUMNS))
            if position not in used
            and not ("time" in table.found and only_dates(conventions.head.iloc[:, position]))
        ]
        self._carried: tuple[_Fixes, pd.DataFrame] | None = None
        self._explaining: list[int] = []
        self._steps = self._impossible_steps = 0

    def add(self, frame: pd.DataFrame, trace: Int64s, points: Floats, seconds: Floats) -> None:
        """Examine the next rows: their cells, traces, points and times, which may be NaN."""
        if self._explaining:
            return
        readable = np.flatnonzero(~np.isnan(points[:, 0]))
        fixes = _Fixes(trace, points, seconds).take(readable)
        cells = frame.iloc[readable, self._unused]
        if self._carried:
            fixes = _Fixes._make(map(np.concatenate, zip(self._carried[0], fixes, strict=True)))
            cells = pd.concat([self._carried[1], cells])
        last = np.arange(len(cells))[-_CARRIED_ROWS:]
        self._carried = fixes.take(last), cells.iloc[last]

        order = _driving_order(fixes)
        fixes = fixes.take(order)
        same, metres, elapsed_s = steps = fixes.steps()
        if (rising := same & (elapsed_s > 0)).any():  # Allow one tick for a coarse clock.
            limit_m = MAX_M_PER_S * (np.abs(elapsed_s) + np.median(elapsed_s[rising]))
            self._impossible_steps += int((same & (metres > limit_m)).sum())
            self._steps += int(same.sum())
        if not _breaks(*steps, JUMP_M).any():
            return
        left = {}  # The breaks that each explaining column would leave.
        for index, position in enumerate(self._unused):
            values = trimmed_text(cells.iloc[:, index]).dictionary_encode().indices.to_numpy()
            if (count := _breaks_left(fixes, steps, values[order])) is not None:
                left[position] = count
        self._explaining = sorted(left, key=left.__getitem__)

    def warn(self) -> bool:
        """Warn if the traces look mixed, naming any columns that explain it. Return if they do."""
        table = self._table
        if self._explaining:
            headers = [table.headers[position].strip() for position in self._explaining[:3]]
            role = next((role for role in ID_ROLES if role not in table.found), "id")
            choice = option("columns", {role: headers[0] or self._explaining[0] + 1})
            table.conventions.say(
                f"where {' or '.join(map(repr, headers))} changes, the fixes jump or their times "
                "repeat or run backward, so several traces seem to be read as one. "
                f"To tell them apart, add {choice}"
            )
        elif 4 * self._impossible_steps > self._steps >= MIN_FIXES_PER_TRACE:
            table.conventions.say(
                "many fixes are too far from the one before for the time between them. If the "
                "table has several vehicles, give each its id in a column named vehicle"
            )
        else:
            return False
        return True


def _driving_order(fixes: _Fixes) -> Int64s:
    """Sort rows by trace, and within it as they were most likely recorded.

    That is the table's order if its times mostly rise, which shows where they run backward. A table
    in any other order is sorted by time.
    """
    order = fixes.trace.argsort(kind="stable")
    elapsed_s = np.diff(fixes.seconds[order])[np.diff(fixes.trace[order]) == 0]
    is_rising = 4 * (elapsed_s < 0).sum() <= len(elapsed_s)
    return order if is_rising else np.lexsort((fixes.seconds, fixes.trace))


def _breaks(same: Bools, metres: Floats, elapsed_s: Floats, jump_m: float) -> Bools:
    is_gap = (elapsed_s > GAP_S) & (metres > GAP_M)
    return np.asarray(same & ((elapsed_s <= 0) | (metres > jump_m) | is_gap))


def _breaks_left(fixes: _Fixes, steps: tuple[Bools, Floats, Floats], values: Int64s) -> int | None:
    """If a column's `values` explain the breaks, count those that grouping by it would leave.

    Return None if they do not.
    """
    same, metres, elapsed_s = steps
    changes = same & (np.diff(values) != 0)
    if 3 * _breaks(*steps, JUMP_M)[changes].sum() < max(changes.sum(), 1):
        return None
    group = pd.factorize(fixes.trace * (int(values.max()) + 1) + values)[0]
    sizes = np.bincount(group)
    # At least one trace must fall into two of some length, and not merely shed a stray fix.
    long_groups = np.unique(group, return_index=True)[1][sizes >= 3]
    splits = len(long_groups) > len(np.unique(fixes.trace[long_groups]))
    if not splits or sizes.mean() < min(MIN_FIXES_PER_TRACE, len(group) / 2):
        return None

    regrouped = fixes._replace(trace=group).take(group.argsort(kind="stable"))
    within, own_metres, _ = own_steps = regrouped.steps()
    jump_m = max(JUMP_M, JUMP_STEPS * float(np.quantile(own_metres[within], 0.9)))
    at_changes, left = _breaks(*steps, jump_m)[changes], _breaks(*own_steps, jump_m)[within]
    # A few jumps may meet a column's changes by chance, so then nearly every change must be one.
    is_strong = at_changes.sum() >= 10 or (elapsed_s[changes] < 0).any()
    coincides = at_changes.mean() >= max(1 / 3 if is_strong else 3 / 4, 5 * left.mean())
    # Vehicles whose fixes alternate may stay too close to make jumps, but still make a zigzag.
    zigzags = metres[same].sum() > 1.5 * own_metres[within].sum() + JUMP_M
    return int(left.sum()) if coincides or zigzags else None
