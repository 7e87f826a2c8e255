"""Fitting time-of-day factors: one for each half hour that the trips cover, weekends apart."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from cityroute.base.arrays import Floats, ranges
from cityroute.costs.clock import DAY_MINUTES, MINUTE_MS, UNTIMED, clock_of, weeks_ms
from cityroute.costs.profile import WEEKEND, Profile, allowed_range, day_factors
from cityroute.studies.calibration.design_matrix import DesignMatrix
from cityroute.studies.calibration.matched_traces import later_ms
from cityroute.studies.calibration.observed import Trips

STEP_MINUTES = 30  # A peak builds within an hour, and a trip lasts too long for finer steps.
COVERING_TRIPS = 3  # An hour needs this many trips for its factors to be saved.
WEEKEND_TRIPS = 30  # With fewer, a Saturday or a Sunday gets no factors of its own.
SAMPLE_S, MOST_SAMPLES = 10.0, 60  # How often the clock is read during a drive.

# The prior: standard deviations of the logarithms of the changes to the factors.
STEP_SPREAD = 0.5  # Of one step. It is loose: the neighbouring steps restrain it more.
JUMP_SPREAD = 0.07  # Between neighbouring half hours. A peak builds by some 40% over two hours.
WEEKEND_JUMP_SPREAD = 0.06  # Between neighbouring half hours, in a weekend day's own shifts.
WEEKEND_GAP_SPREAD = 0.15  # Between Saturday and Sunday.
CENTRE_SPREAD = 1e-4  # Of the mean shift: so small that it is a constraint.

_STEPS_PER_HOUR = 60 // STEP_MINUTES
_STEPS = 24 * _STEPS_PER_HOUR
_DAYS = {0: "time_of_day", **WEEKEND}


class TimeOfDayModel:
    """Time-of-day factors as a function of a vector of *shifts*.

    A shift is the logarithm of a change to the starting profile's factor. There is one for each
    half-hour *step* of any day, then one more that is added for each step of Saturday, and one for
    each of Sunday. The shifts average zero over the trips' departures, so that the profile's other
    values stay those of a typical trip. An hour with too few trips has shifts too, lest it skew
    that average, but they are not saved.

    `hours` marks the hours that the trips cover, and `days` names the weekend days that are fitted
    apart.
    """

    size = len(_DAYS) * _STEPS

    def __init__(self, start: Profile, trips: Trips) -> None:
        self._start, self._week = start, clock_of(start).factor
        start_ms = weeks_ms(trips.depart)
        day, minute = np.divmod(start_ms[start_ms != UNTIMED] // MINUTE_MS, DAY_MINUTES)
        self._apart = [one for one in WEEKEND if (day == one).sum() >= WEEKEND_TRIPS]
        self.days = [WEEKEND[one] for one in self._apart]
        kept = [one for one, name in WEEKEND.items() if start[name] and one not in self._apart]
        follows = ~np.isin(day, kept)
        self.hours = np.bincount(minute[follows] // 60, minlength=24) >= COVERING_TRIPS

        to_week = np.zeros((7, _STEPS, len(_DAYS), _STEPS))
        to_week[~np.isin(range(7), kept), :, 0] = np.eye(_STEPS)
        for one in self._apart:
            to_week[one, :, list(_DAYS).index(one)] = np.eye(_STEPS)
        self._to_week = csr_array(to_week.reshape(7 * _STEPS, self.size))
        steps = day * _STEPS + minute // STEP_MINUTES
        self._centre = np.bincount(steps, minlength=7 * _STEPS) @ self._to_week / max(len(day), 1)

    def shares(self, design: DesignMatrix) -> Any:
        """Return a sparse matrix of the share of each drive's time in each step of the week.

        Each share is divided by the starting profile's factor. A last column holds the drives that
        have no departure time.
        """
        samples = np.ceil(design.seconds / SAMPLE_S).clip(1, MOST_SAMPLES).astype(np.int64)
        row, sample = ranges(0 * samples, samples)
        at_ms = later_ms(design.start_ms[row], design.seconds[row] * (sample + 0.5) / samples[row])
        minute, timed = at_ms // MINUTE_MS, at_ms != UNTIMED
        values = 1 / samples[row] / np.where(timed, self._week[minute], 1)
        step = np.where(timed, minute // STEP_MINUTES, 7 * _STEPS)
        return csr_array((values, (row, step)), (len(samples), 7 * _STEPS + 1))

    def factors(self, shares: Any, shifts: Floats) -> Floats:
        """Return the factor on each drive as a whole: the harmonic mean over its `shares`."""
        return np.asarray(1 / (shares @ np.exp(-np.r_[self._to_week @ shifts, 0])))

    def jacobian(self, shares: Any, shifts: Floats) -> Any:
        """Return the sparse derivatives of the logarithms of `factors` by the shifts."""
        by_shift = shares[:, :-1] @ (self._to_week * np.exp(-self._to_week @ shifts)[:, None])
        return by_shift * self.factors(shares, shifts)[:, None]

    @property
    def prior(self) -> Floats:
        """The prior, as a matrix that turns shifts into standard scores.

        Its rows expect small shifts, small jumps between neighbouring steps, and a Sunday like
        Saturday.
        """
        same = np.eye(_STEPS)
        jumps = np.roll(same, 1, axis=1) - same
        spreads = np.diag(1 / np.array([JUMP_SPREAD, WEEKEND_JUMP_SPREAD, WEEKEND_JUMP_SPREAD]))
        gaps = np.kron([[0, 1, -1]], same) / WEEKEND_GAP_SPREAD
        steps = np.eye(self.size) / STEP_SPREAD
        return np.vstack([steps, np.kron(spreads, jumps), gaps])

    @property
    def centring(self) -> Floats:
        """A row like those of `prior`, but stiff, which holds the trips' mean shift at zero."""
        return np.asarray(self._centre / CENTRE_SPREAD)

    def sections(self, shifts: Floats) -> dict[str, dict[str, float]]:
        """Return the profile's sections of factors, with a key only where the factor changes."""
        changes = np.exp(self._to_week @ shifts).reshape(7, _STEPS)
        return {_DAYS[day]: self._section(day, changes[day]) for day in (0, *self._apart)}

    def _section(self, day: int, changes: Floats) -> dict[str, float]:
        """Return one day's section. An hour that the trips do not cover keeps its factors."""
        own = (60 * int(key[:2]) + int(key[3:]) for key in day_factors(self._start, day))
        section, last = {}, None
        for minute in sorted({*range(0, DAY_MINUTES, STEP_MINUTES), *own}):
            factor = float(self._week[day * DAY_MINUTES + minute])
            if self.hours[minute // 60]:
                factor = round(factor * changes[minute // STEP_MINUTES], 2)
                factor = float(np.clip(factor, *allowed_range("time_of_day", "")))
            if factor != last:
                section["{:02}:{:02}".format(*divmod(minute, 60))] = last = factor
        return section
