"""Travel times between a tour's visits that depend on when each leg begins.

A time-of-day factor scales every road alike. So time can be measured in *usual* milliseconds: the
amount of driving, at a factor of 1, that fits between the start of the tour and a moment. On that
scale every leg has a constant length, and each window maps to another window, which suits a solver
that knows only constant matrices. What then varies is whatever the factor does not scale: service,
walks, the per-trip constant, and the ferries and overridden turns that are exempt.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from cityroute.base.arrays import Array, Floats
from cityroute.costs.clock import MINUTE_MS, WEEK_MINUTES, WEEK_MS, Clock, elapsed_ms

Stretches = list[tuple[int, int]]
"""A leg in driving order, as pairs: milliseconds that the factor scales, then exempt ones."""


class TourClock:
    """The clock from the start of a tour, and the part of each leg to which it applies.

    `scaled_ms` is a matrix from visit to visit. `exempt` holds the matrix of exempt times, and a
    function that traces the leg between two visits, which is called only if that leg has some. All
    times count from the start of the tour, except `start_ms`, which is a time of the week.
    """

    def __init__(
        self,
        clock: Clock,
        start_ms: int,
        scaled_ms: Array,
        exempt: tuple[Array, Callable[[int, int], Stretches]] | None = None,
    ) -> None:
        self.scaled_ms, self._start_ms = scaled_ms, start_ms
        self._exempt = (exempt[0], cache(exempt[1])) if exempt else None
        self._lists: Any = clock.factor.tolist(), clock.lasts.tolist()  # Quicker to index.
        changes = np.flatnonzero(np.diff(clock.factor, prepend=0))
        self._real_ms = MINUTE_MS * np.r_[changes, WEEK_MINUTES].astype(np.float64)
        self._usual_ms = np.r_[0, np.cumsum(np.diff(self._real_ms) / clock.factor[changes])]
        self._usual_start_ms = np.interp(start_ms % WEEK_MS, self._real_ms, self._usual_ms)

    def delay_ms(self, orig: int, dest: int, leave_ms: int) -> int:
        """Return how much longer than usual a leg takes, exactly as its route will be timed.

        The delay is negative where the factor is below 1.
        """
        if self._exempt and self._exempt[0].item(orig, dest):
            stretches = self._exempt[1](orig, dest)
        else:
            stretches = [(self.scaled_ms.item(orig, dest), 0)]
        (factor, lasts), now_ms, delay_ms = self._lists, self._start_ms + leave_ms, 0
        for scaled_ms, exempt_ms in stretches:
            taken_ms = elapsed_ms(factor, lasts, now_ms, scaled_ms)
            now_ms, delay_ms = now_ms + taken_ms + exempt_ms, delay_ms + taken_ms - scaled_ms
        return delay_ms

    def to_usual(self, real_ms: Array) -> Floats:
        """Convert moments of the tour to usual time."""
        weeks, within_ms = np.divmod(real_ms + self._start_ms % WEEK_MS, WEEK_MS)
        usual_ms = weeks * self._usual_ms[-1] + np.interp(within_ms, self._real_ms, self._usual_ms)
        return np.asarray(usual_ms - self._usual_start_ms)

    def to_real(self, usual_ms: Array) -> Floats:
        """Convert usual times back to moments of the tour: the inverse of `to_usual`."""
        weeks, within_ms = np.divmod(usual_ms + self._usual_start_ms, self._usual_ms[-1])
        real_ms = weeks * WEEK_MS + np.interp(within_ms, self._usual_ms, self._real_ms)
        return np.asarray(real_ms - self._start_ms % WEEK_MS)

    def mean_rate(self, first_ms: Array, last_ms: Array) -> Floats:
        """Return the usual milliseconds that pass in a real one, on average over each period."""
        last_ms = np.maximum(last_ms, first_ms + 1000)
        return np.asarray((self.to_usual(last_ms) - self.to_usual(first_ms)) / (last_ms - first_ms))
