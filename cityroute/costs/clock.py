"""Time-of-day factors: a trip's actual duration, given its *usual* one, at a factor of 1.

The factor in force scales every road alike, so it never changes a search's weights. It is
integrated over the trip, which gives the FIFO property: a later departure never arrives earlier.
Start times are milliseconds since Monday 00:00, local time.
"""

from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Floats, Int64s
from cityroute.base.compiled import jitable
from cityroute.costs.profile import Profile, day_factors

MINUTE_MS = 60_000
DAY_MINUTES = 24 * 60
WEEK_MINUTES = 7 * DAY_MINUTES
WEEK_MS = WEEK_MINUTES * MINUTE_MS

UNTIMED = -1
"""The start time of a trip on which every factor is 1, such as one with no departure time."""


class Clock(NamedTuple):
    """A profile's time-of-day factors, with an entry for each minute from Monday 00:00."""

    factor: Floats  # Multiplies usual times.
    lasts: Int64s  # Minutes from the minute's start until the factor changes; at most a week.


def clock_of(profile: Profile) -> Clock:
    """Expand a profile's factors for weekdays, Saturday and Sunday into a week of minutes."""
    factor = np.empty((7, DAY_MINUTES))
    for weekday, day in enumerate(factor):
        steps = sorted(day_factors(profile, weekday).items())
        day[:] = steps[-1][1] if steps else 1.0  # Before the first step, the last one holds.
        for start, value in steps:
            day[60 * int(start[:2]) + int(start[3:]) :] = value
    week, minutes = factor.ravel(), np.arange(WEEK_MINUTES)
    changes = np.flatnonzero(week != np.roll(week, 1))
    ahead = np.r_[changes, changes + WEEK_MINUTES, WEEK_MINUTES * (2 if len(changes) else 1)]
    return Clock(week, ahead[np.searchsorted(ahead, minutes, side="right")] - minutes)


def week_ms(moment: datetime) -> int:
    """Return the milliseconds from Monday 00:00 to a moment, by its wall-clock time."""
    minutes = moment.weekday() * DAY_MINUTES + moment.hour * 60 + moment.minute
    return minutes * MINUTE_MS + moment.second * 1000 + moment.microsecond // 1000


def weeks_ms(moments: Array) -> Int64s:
    """Return `week_ms` of each moment in an array of datetime64, and `UNTIMED` for NaT."""
    since_a_monday = (moments.astype("M8[ms]") - np.datetime64("1970-01-05")).view(np.int64)
    return np.where(np.isnat(moments), UNTIMED, since_a_monday % WEEK_MS)


def factor_at(clock: Clock, start_ms: int) -> float:
    """Return the factor in force at a time of the week, or 1 for `UNTIMED`."""
    return 1.0 if start_ms == UNTIMED else float(clock.factor[start_ms // MINUTE_MS % WEEK_MINUTES])


@jitable
def elapsed_ms(factor: Floats, lasts: Int64s, start_ms: int, usual_ms: int) -> int:
    """Return the time that a drive of `usual_ms` takes if it starts at `start_ms` of the week.

    `factor` and `lasts` are the fields of a `Clock`.
    """
    if start_ms == UNTIMED:
        return usual_ms
    now_ms, left_ms = start_ms, float(usual_ms)
    while True:
        minute = now_ms // MINUTE_MS % WEEK_MINUTES
        until_change_ms = lasts[minute] * MINUTE_MS - now_ms % MINUTE_MS
        if left_ms * factor[minute] <= until_change_ms:
            return now_ms - start_ms + int(left_ms * factor[minute] + 0.5)
        now_ms, left_ms = now_ms + until_change_ms, left_ms - until_change_ms / factor[minute]


@jitable
def trip_time_ms(moving_ms: Any, constant_ms: Any, walk_ms: Any) -> Any:
    """The whole time of a trip, or of an array of trips, in Python or in a kernel.

    It is the time on the road with its junction delays, the walks between the road and the trip's
    points, and the profile's per-trip constant, which a trip that never moves does not pay.
    """
    return moving_ms + constant_ms * (moving_ms > 0) + walk_ms
