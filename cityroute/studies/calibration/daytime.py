"""Factors by time of day: one for each half hour of the hours that the trips cover."""

from datetime import datetime

import numpy as np

from cityroute.base.arrays import Floats
from cityroute.costs.profile import Profile, allowed_range, time_factor
from cityroute.studies.calibration.observed import Trips

STEP_MINUTES = 30  # A peak builds within an hour, and a trip lasts too long for finer steps.
COVERING_TRIPS = 3  # Fewer in an hour say more about their drivers than about the hour.

_STEPS_PER_HOUR = 60 // STEP_MINUTES
_STEPS = 24 * _STEPS_PER_HOUR


class Daytime:
    """Turns one *shift* for each step, the logarithm of its change, into factors.

    Shifts are centred on the trips, so that the profile's other values stay those of a typical one.
    An hour with too few trips has shifts too, lest it skew that centre, but they are not saved.
    """

    def __init__(self, start: Profile, trips: Trips) -> None:
        self._start = start
        minute = trips.minute
        self._timed = minute >= 0
        by_hour = np.bincount(minute[self._timed] // 60, minlength=24)
        self.hours = by_hour >= COVERING_TRIPS
        self._steps = np.flatnonzero(np.repeat(by_hour, _STEPS_PER_HOUR))
        self._place = np.searchsorted(self._steps, minute[self._timed] // STEP_MINUTES)
        self._before = np.array([_factor_at(start, _clock(step)) for step in self._steps.tolist()])
        self._has_next = np.roll(self._steps, -1) == (self._steps + 1) % _STEPS

    def __len__(self) -> int:
        return len(self._steps)

    def of_trips(self, shifts: Floats) -> Floats:
        factors = np.ones(len(self._timed))
        factors[self._timed] = self._of_steps(shifts)[self._place]
        return factors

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
            factor = float(fitted.get(clock, _factor_at(self._start, clock)))
            if factor != last:
                section[clock] = last = factor
        return section

    def _of_steps(self, shifts: Floats) -> Floats:
        centre = shifts[self._place].mean() if len(shifts) else 0.0
        factors = self._before * np.exp(shifts - centre)
        return np.asarray(factors.clip(*allowed_range("time_of_day", "")))


def _clock(step: int) -> str:
    return "{:02}:{:02}".format(*divmod(step * STEP_MINUTES, 60))


def _factor_at(profile: Profile, clock: str) -> float:
    return time_factor(profile, datetime.fromisoformat(f"2000-01-01 {clock}"))
