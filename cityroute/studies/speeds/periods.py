"""The periods for which speeds are measured: equal parts of a weekday, and of a weekend day."""

from numbers import Real
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Int64s
from cityroute.base.errors import InputError
from cityroute.base.options import option
from cityroute.costs.clock import DAY_MINUTES, MINUTE_MS, UNTIMED

SHORTEST_MIN = 5  # Shorter periods would be more than a link table may have.
_DAYS = ("Mo-Fr", "Sa,Su")
_WEEKDAYS = 5


class Periods(NamedTuple):
    """Periods of some `minutes`, numbered from a weekday's midnight and on through a weekend day.

    One more number, `undated`, follows them. It is for whatever has no time of day.
    """

    minutes: int

    @classmethod
    def checked(cls, minutes: object) -> "Periods":
        """Return the periods of the length that a user gave, or raise `InputError`."""
        lengths = [one for one in range(SHORTEST_MIN, DAY_MINUTES + 1) if DAY_MINUTES % one == 0]
        if not isinstance(minutes, Real) or float(minutes) not in lengths:
            raise InputError(
                f"{option('period_min')} is {minutes!r:.40}: give {SHORTEST_MIN} minutes or more "
                "that divide a day evenly, such as 15, 30, 60 or 180."
            )
        return cls(int(float(minutes)))

    @property
    def per_day(self) -> int:
        return DAY_MINUTES // self.minutes

    @property
    def undated(self) -> int:
        return len(_DAYS) * self.per_day

    def at(self, week_ms: Int64s) -> Int64s:
        """Return the period of each time of the week, which may be `UNTIMED`."""
        day, minute = np.divmod(week_ms // MINUTE_MS, DAY_MINUTES)
        period = (day >= _WEEKDAYS) * self.per_day + minute // self.minutes
        return np.where(week_ms == UNTIMED, self.undated, period)

    def hours(self) -> list[str]:
        """Return each period's `hours` for a link table. Those of `undated` are empty."""
        clock = [f"{m // 60:02}:{m % 60:02}" for m in range(0, DAY_MINUTES + 1, self.minutes)]
        spans = [f"{clock[i]}-{clock[i + 1]}" for i in range(self.per_day)]
        return [*(f"{days} {span}" for days in _DAYS for span in spans), ""]
