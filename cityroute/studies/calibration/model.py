"""Trip times as a function of a vector of unknowns, and its best value while routes stay fixed."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from cityroute.base.arrays import Bools, Floats
from cityroute.costs.profile import Profile, allowed_range
from cityroute.studies.calibration.daytime import Daytime
from cityroute.studies.calibration.observed import Trips
from cityroute.studies.calibration.parameters import (
    WHOLE_CITY,
    Belief,
    Parameter,
    parameters_of,
    with_values,
)
from cityroute.studies.calibration.usage import Surveyor, Usage

HALF_HOUR = Belief(0.5, float(np.log(4)))  # Loose: neighbours restrain a step more than this does.
JUMP_SPREAD = 0.07  # Between neighbouring half hours. A peak builds by some 40% over two hours.
CONSTANT_MINUTES = Belief(1.0, 10.0)  # Pulling out, parking and paying.
_NUDGE = 1e-4  # The step of a numerical derivative.

CITY, CONSTANT = 0, 1
"""Places in the vector. Each parameter's own shift follows, and then each half hour's."""


class Optimum(NamedTuple):
    unknowns: Floats
    covariance: Floats  # Zero for what was held.


class TimeModel:
    """The unknowns are zero at the starting profile.

    A parameter's logarithm moves by the shift of the whole city and by its own. So few trips
    rescale the profile, which keeps its routes, and only many trips reshape it.
    """

    def __init__(self, surveyor: Surveyor, start: Profile, trips: Trips) -> None:
        self._surveyor, self._start, self._trips = surveyor, start, trips
        self.parameters = parameters_of(start, surveyor.drive_on)
        self.daytime = Daytime(start, trips)
        self.own = slice(2, 2 + len(self.parameters))
        self._steps = slice(self.own.stop, None)
        self.uses = np.zeros(len(self.parameters), np.int64)
        """For each parameter, the most trips that have depended on it. Unused ones stay put."""

        own_beliefs = (parameter.belief for parameter in self.parameters)
        beliefs = [WHOLE_CITY, CONSTANT_MINUTES, *own_beliefs, *[HALF_HOUR] * len(self.daytime)]
        self._spread, self._high = np.array(beliefs).T
        self._low = -self._high
        self._low[CONSTANT] = max(self._low[CONSTANT], -start["trip"]["constant"] / 60)
        self.size = len(beliefs)

    def note_uses(self, usage: Usage) -> None:
        prices = self._surveyor.prices(self._start)
        halved = np.log(0.5) * np.eye(len(self.parameters))
        depends = np.array([self._prices(shifts) != prices for shifts in halved])
        self.uses = np.maximum(self.uses, (usage.amounts @ depends.T > 0).sum(axis=0))

    @property
    def to_shifts(self) -> Floats:
        """The matrix that turns the unknowns into each parameter's whole shift."""
        matrix = np.zeros((len(self.parameters), self.size))
        matrix[:, CITY] = [parameter.with_city for parameter in self.parameters]
        matrix[:, self.own] = np.eye(len(self.parameters))
        return np.asarray(matrix * (self.uses > 0)[:, None])

    def profile(self, unknowns: Floats) -> Profile:
        values = map(Parameter.rounded, self.parameters, self.to_shifts @ unknowns)
        constant_s = self._constant_s(unknowns)
        return with_values(self._start, self.parameters, values).replace(
            trip={"constant": round(constant_s) if unknowns[CONSTANT] else constant_s},
            time_of_day=self.daytime.section(unknowns[self._steps]),
        )

    def seconds(self, unknowns: Floats, usage: Usage) -> Floats:
        scaled_s, exempt_s = self._split(usage, self._prices(self.to_shifts @ unknowns))
        factors = self.daytime.of_trips(unknowns[self._steps])
        return np.asarray(
            factors * scaled_s + exempt_s + usage.overridden_s + self._constant_s(unknowns)
        )

    def solve(self, guess: Floats, free: Bools, usage: Usage, weights: Floats) -> Optimum:
        """Minimize the weighted relative errors and the distance from the start.

        Both count as squares while small and in proportion when large, so that an odd trip has a
        bounded pull, and clear evidence can overcome the start.

        An error is 2 (√ratio - 1). Fitting ratio - 1 would reward predicting short, and fitting its
        logarithm raises the percentage error; halfway between them, both effects are small.
        """
        scale = weights / np.sqrt(self._trips.seconds)

        def filled(values: Floats) -> Floats:
            unknowns = guess.copy()
            unknowns[free] = values
            return unknowns

        def residuals(values: Floats) -> Floats:
            errors = 2 * (scale * np.sqrt(self.seconds(filled(values), usage)) - weights)
            return np.concatenate([errors, self._surprises(filled(values))])

        def jacobian(values: Floats) -> Floats:
            by_second = scale / np.sqrt(self.seconds(filled(values), usage))
            errors = by_second[:, None] * self._slopes(filled(values), usage)
            return np.vstack([errors, surprise_slopes])[:, free]

        surprise_slopes = np.column_stack([self._surprises(unit) for unit in np.eye(self.size)])
        low, high = self._low[free], self._high[free]
        # The solver's first step is as long as its guess, and shrinks beside a bound.
        inside = (guess[free] + 0.01).clip(low + 0.01, high - 0.01)
        best = least_squares(residuals, inside, jacobian, (low, high), loss="soft_l1", ftol=1e-5)
        covariance = np.zeros((self.size, self.size))
        covariance[np.ix_(free, free)] = np.linalg.inv(best.jac.T @ best.jac)
        return Optimum(filled(best.x), covariance)

    def _surprises(self, unknowns: Floats) -> Floats:
        jumps = self.daytime.jumps(unknowns[self._steps])
        return np.concatenate([unknowns / self._spread, jumps / JUMP_SPREAD])

    def _slopes(self, unknowns: Floats, usage: Usage) -> Floats:
        """The derivative of each trip's time by each unknown."""
        shifts, steps = self.to_shifts @ unknowns, unknowns[self._steps]
        prices, factors = self._prices(shifts), self.daytime.of_trips(steps)
        nudges = _NUDGE * np.eye(len(shifts))[self.uses > 0]
        changes = np.array([self._prices(shifts + nudge) - prices for nudge in nudges])
        by_unknown = changes.T @ self.to_shifts[self.uses > 0] / _NUDGE
        scaled, exempt = self._split(usage, by_unknown)
        slopes = factors[:, None] * scaled + exempt
        slopes[:, CONSTANT] = 60
        scaled_s, _ = self._split(usage, prices)
        for place, step in enumerate(_NUDGE * np.eye(len(steps)), self.own.stop):
            slopes[:, place] = scaled_s * (self.daytime.of_trips(steps + step) - factors) / _NUDGE
        return np.asarray(slopes)

    def _split(self, usage: Usage, prices: Floats) -> tuple[Floats, Floats]:
        """Each trip's amounts times prices: what the time of day scales, and what it does not."""
        columns = self._surveyor.exempt
        exempt = usage.amounts[:, columns] @ prices[columns]
        return usage.amounts @ prices - exempt, exempt

    def _prices(self, shifts: Floats) -> Floats:
        values = map(Parameter.value, self.parameters, shifts)
        return self._surveyor.prices(with_values(self._start, self.parameters, values))

    def _constant_s(self, unknowns: Floats) -> float:
        seconds = self._start["trip"]["constant"] + 60 * unknowns[CONSTANT]
        return float(np.clip(seconds, *allowed_range("trip", "constant")))
