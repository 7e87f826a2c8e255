"""Factors by time of day: one for each half hour of the hours that the trips cover."""

import numpy as np
from scipy.sparse import csr_array

from cityroute.base.arrays import Floats
from cityroute.costs.clock import DAY_MINUTES, MINUTE_MS, WEEK_MINUTES, clock_of, weeks_ms
from cityroute.costs.profile import WEEKEND, Profile, allowed_range
from cityroute.studies.calibration.observed import Trips

STEP_MINUTES = 30  # A peak builds within an hour, and a trip lasts too long for finer steps.
COVERING_TRIPS = 3  # Fewer in an hour say more about their drivers than about the hour.
SAMPLES = 60  # Moments of a trip at which the clock is read: every minute of a long one.

_STEPS_PER_HOUR = 60 // STEP_MINUTES
_STEPS = 24 * _STEPS_PER_HOUR


class Daytime:
    """Turns one *shift* for each step, the logarithm of its change, into factors.

    Shifts are centred on the trips, so that the profile's other values stay those of a typical one.
    An hour with too few trips has shifts too, lest it skew that centre, but they are not saved.
    A day that has factors of its own keeps them.
    """

    def __init__(self, start: Profile, trips: Trips) -> None:
        self._start, week = start, clock_of(start).factor
        self._monday = week[:DAY_MINUTES]
        start_ms = weeks_ms(trips.depart)[:, None]
        into_ms = 1000 * trips.seconds[:, None] * (np.arange(SAMPLES) + 0.5) / SAMPLES
        minute = (start_ms + into_ms.astype(np.int64)) // MINUTE_MS % WEEK_MINUTES
        own_days = [weekday for weekday, name in WEEKEND.items() if start[name]]
        follows = (start_ms >= 0) & ~np.isin(minute // DAY_MINUTES, own_days)

        hour = start_ms[follows[:, 0], 0] // MINUTE_MS % DAY_MINUTES // 60
        by_hour = np.bincount(hour, minlength=24)
        self.hours = by_hour >= COVERING_TRIPS
        self._steps = np.flatnonzero(np.repeat(by_hour, _STEPS_PER_HOUR))
        self._before = self._monday[self._steps * STEP_MINUTES]

        step = minute % DAY_MINUTES // STEP_MINUTES
        fitted = follows & np.isin(step, self._steps)
        places = np.nonzero(fitted)[0], np.searchsorted(self._steps, step[fitted])
        shares = np.full(len(places[0]), 1 / SAMPLES)
        self._shares = csr_array((shares, places), shape=(len(trips), len(self._steps)))
        self._other_pace = (~fitted / np.where(start_ms >= 0, week[minute], 1)).mean(axis=1)
        self._mass = self._shares.sum(axis=0) / (shares.sum() or 1)
        self._has_next = np.roll(self._steps, -1) == (self._steps + 1) % _STEPS

    def __len__(self) -> int:
        return len(self._steps)

    def of_trips(self, shifts: Floats) -> Floats:
        """The factor of each whole trip, from the shares of its observed time in each step."""
        return np.asarray(1 / (self._shares @ (1 / self._of_steps(shifts)) + self._other_pace))

    def jumps(self, shifts: Floats) -> Floats:
        """The differences between neighbouring steps."""
        return np.asarray((np.roll(shifts, -1) - shifts)[self._has_next])

    def section(self, shifts: Floats) -> dict[str, float]:
        """The profile's `[time_of_day]`, with a key only where the factor changes."""
        factors = zip(self._steps.tolist(), self._of_steps(shifts).round(2), strict=True)
        fitted = {_clock(step): one for step, one in factors if self.hours[step // _STEPS_PER_HOUR]}
        kept = (clock for clock in self._start["time_of_day"] if not self.hours[int(clock[:2])])
        section, last = {}, None
        for clock in sorted({*map(_clock, range(_STEPS)), *kept}):
            factor = float(fitted.get(clock, self._monday[60 * int(clock[:2]) + int(clock[3:])]))
            if factor != last:
                section[clock] = last = factor
        return section

    def _of_steps(self, shifts: Floats) -> Floats:
        factors = self._before * np.exp(shifts - self._mass @ shifts)
        return np.asarray(factors.clip(*allowed_range("time_of_day", "")))


def _clock(step: int) -> str:
    return "{:02}:{:02}".format(*divmod(step * STEP_MINUTES, 60))
