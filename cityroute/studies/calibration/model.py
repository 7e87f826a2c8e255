"""Drives' times as a function of a vector of unknowns, and its best value for fixed paths."""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls
from scipy.sparse import csr_array, hstack

from cityroute.base.arrays import Bools, Floats
from cityroute.base.language import tr
from cityroute.costs.profile import Profile, allowed_range
from cityroute.studies.calibration.daytime import Daytime
from cityroute.studies.calibration.errors import Target, pulls
from cityroute.studies.calibration.observed import Trips
from cityroute.studies.calibration.parameters import (
    CITY_SPREAD,
    Parameter,
    limits_of,
    parameters_of,
    with_values,
)
from cityroute.studies.calibration.usage import Surveyor, Usage, indicator

CONSTANT_SPREAD_S = 60.0  # Pulling out, parking and paying.
MOST_CONSTANT_S = 600.0
MOST_STEPS, LONGEST_STEP, LAST_STEP = 25, 0.5, 0.003  # The last two in units of the unknowns.
_HELD = 1e7  # The weight that keeps an unknown where it is, unless a limit leaves no choice.
_NUDGE = 1e-4  # The step of a numerical derivative.

CITY, CONSTANT = 0, 1
"""Places in the vector. Each parameter's own shift follows, and then those of the `Daytime`."""


class Drives(NamedTuple):
    """A `Usage`, made ready for a `TimeModel`."""

    usage: Usage
    amounts: Any  # Sparse: metres of each type of road, and then the delays.
    shares: Any  # See `Daytime.shares`.


class Optimum(NamedTuple):
    unknowns: Floats
    covariance: Floats
    limited: list[str]  # In words, each limit that the trips press against.


class TimeModel:
    """The unknowns are zero at the starting profile.

    A parameter's logarithm moves by the shift of the whole city and by its own. So few trips
    rescale the profile, which keeps its routes, and only many trips reshape it.
    """

    def __init__(self, surveyor: Surveyor, start: Profile, trips: Trips) -> None:
        self._surveyor, self._start = surveyor, start
        self.parameters = parameters_of(start, surveyor.drive_on)
        self.daytime = Daytime(start, trips)
        self.own = slice(2, 2 + len(self.parameters))
        self._steps = slice(self.own.stop, None)
        self.size = self.own.stop + self.daytime.size
        self.uses = np.zeros(len(self.parameters), np.int64)
        """For each parameter, the most trips that have depended on it. Unused ones stay put."""

        spreads = np.array([CITY_SPREAD, 1, *(one.spread for one in self.parameters)])
        of_clock = np.pad(self.daytime.surprises, ((0, 0), (self.own.stop, 0)))
        self._surprises = np.vstack([np.eye(len(spreads), self.size) / spreads[:, None], of_clock])
        self._centring = np.pad(self.daytime.centring, (self.own.stop, 0))
        halved = np.log(0.5) * np.eye(len(self.parameters))
        prices = self._prices(0 * spreads[self.own])
        self._depends = csr_array(np.array([self._prices(row) != prices for row in halved]).T)

    def drives(self, usage: Usage) -> Drives:
        """Also notes which parameters they use."""
        amounts = hstack([usage.link_m @ self._surveyor.of_type, usage.delays], "csr")
        by_trip = indicator(usage.trip, usage.trip.max() + 1).T @ (amounts @ self._depends)
        self.uses = np.maximum(self.uses, (by_trip > 0).sum(axis=0))
        return Drives(usage, amounts, self.daytime.shares(usage))

    @property
    def to_shifts(self) -> Floats:
        """The matrix that turns the unknowns into each parameter's whole shift."""
        matrix = np.zeros((len(self.parameters), self.size))
        matrix[:, CITY] = [parameter.with_city for parameter in self.parameters]
        matrix[:, self.own] = np.eye(len(self.parameters))
        return np.asarray(matrix * (self.uses > 0)[:, None])

    def profile(self, unknowns: Floats) -> Profile:
        values = map(Parameter.rounded, self.parameters, self.to_shifts @ unknowns)
        return with_values(self._start, self.parameters, values).replace(
            trip={"constant": round(self._constant_s(unknowns), 0 if unknowns[CONSTANT] else 9)},
            **self.daytime.sections(unknowns[self._steps]),
        )

    def factors(self, unknowns: Floats, drives: Drives) -> Floats:
        return self.daytime.factors(drives.shares, unknowns[self._steps])

    def seconds(self, unknowns: Floats, drives: Drives) -> Floats:
        usage = drives.usage
        usual_s = drives.amounts @ self._prices(self.to_shifts @ unknowns) + usage.held_s
        fixed_s = usage.exempt_s + usage.whole * self._constant_s(unknowns)
        return np.asarray(self.factors(unknowns, drives) * usual_s + fixed_s)

    def solve(
        self, guess: Floats, free: Bools, drives: Drives, target: Target, trust: Bools
    ) -> Optimum:
        """Minimize the errors and the distance from the start, by Gauss and Newton's method.

        That distance counts as a square while small and in proportion when large, so that clear
        evidence can overcome the start.
        """
        unknowns, (rules, bounds, words) = guess, self._limits()
        held, centred = _HELD * ~free, np.outer(self._centring, self._centring)
        for _ in range(MOST_STEPS):
            short_s, weight = pulls(drives.usage, self.seconds(unknowns, drives), target, trust)
            curvature, downhill = self._normal_equations(unknowns, drives, short_s, weight)
            softened = self._surprises.T / np.hypot(1, self._surprises @ unknowns)
            belief = softened @ self._surprises + centred
            curvature += belief + np.diag(held)
            downhill -= belief @ unknowns + held * (unknowns - guess)
            step, pressed = _limited_step(curvature, downhill, rules, bounds - rules @ unknowns)
            unknowns = unknowns + step * min(1, LONGEST_STEP / np.abs(step).max(initial=LAST_STEP))
            if np.abs(step).max() < LAST_STEP:
                break
        unknowns[CONSTANT] *= free[CONSTANT]
        limited = [word for word, tight in zip(words, pressed, strict=True) if tight and word]
        return Optimum(unknowns, np.asarray(np.linalg.inv(curvature), np.float64), limited)

    def _limits(self) -> tuple[Floats, Floats, list[str]]:
        """Rules that say `rules @ unknowns <= bounds`, and what it means to press against each."""
        limits, constant = limits_of(self.parameters, self.uses > 0), np.eye(self.size)[CONSTANT]
        start_s = self._start["trip"]["constant"]
        rules = [*(one.rule @ self.to_shifts for one in limits), -constant, constant]
        room = np.array([start_s, max(MOST_CONSTANT_S - start_s, 0)]) / CONSTANT_SPREAD_S
        most = tr(
            "{key} is held at {value:g}", key="trip.constant", value=max(MOST_CONSTANT_S, start_s)
        )
        words = [*(one.words for one in limits), "", most]
        return np.array(rules), np.r_[[one.bound for one in limits], room], words

    def _normal_equations(
        self, unknowns: Floats, drives: Drives, short_s: Floats, weight: Floats
    ) -> tuple[Floats, Floats]:
        shifts, usage, factors = (
            self.to_shifts @ unknowns,
            drives.usage,
            self.factors(unknowns, drives),
        )
        prices, nudges = self._prices(shifts), -_NUDGE * np.eye(len(shifts))
        by_shift = csr_array(np.array([prices - self._prices(shifts + one) for one in nudges]).T)
        scaled_s = factors * (drives.amounts @ prices + usage.held_s)
        slopes = hstack(
            [
                csr_array(CONSTANT_SPREAD_S * usage.whole[:, None]),
                (drives.amounts @ by_shift) * (factors / _NUDGE)[:, None],
                self.daytime.slopes(drives.shares, unknowns[self._steps]) * scaled_s[:, None],
            ],
            "csr",
        )
        to_columns = np.eye(self.size)
        to_columns[self.own] = self.to_shifts
        to_columns, weighted = to_columns[CONSTANT:], (slopes * weight[:, None]).T.tocsr()
        curvature = to_columns.T @ (weighted @ slopes).toarray() @ to_columns
        return curvature, to_columns.T @ (weighted @ short_s)

    def _prices(self, shifts: Floats) -> Floats:
        values = map(Parameter.value, self.parameters, shifts)
        profile = with_values(self._start, self.parameters, values)
        return np.concatenate([self._surveyor.paces(profile), self._surveyor.delays(profile)])

    def _constant_s(self, unknowns: Floats) -> float:
        seconds = self._start["trip"]["constant"] + CONSTANT_SPREAD_S * unknowns[CONSTANT]
        return float(np.clip(seconds, *allowed_range("trip", "constant")))


def _limited_step(
    curvature: Floats, downhill: Floats, rules: Floats, room: Floats
) -> tuple[Floats, Bools]:
    """The least of a quadratic where `rules @ step <= room`, and which rules bind there.

    Lawson and Hanson's reduction to the nearest point of a polyhedron, and so to `nnls`.
    """
    root = np.linalg.cholesky(curvature)
    free, faces = (solve_triangular(root, side, lower=True) for side in (downhill, rules.T))
    sizes = np.linalg.norm(faces, axis=0)
    system = np.vstack([-faces, free @ faces - room]) / sizes
    last = np.eye(len(system))[-1]
    force, _ = nnls(system, last)
    left = system @ force - last
    return solve_triangular(root.T, free - left[:-1] / left[-1]), force > 0
