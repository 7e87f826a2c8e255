"""Drives' times as a function of a vector of unknowns, and the best vector for fixed paths.

    time = time-of-day factor · (amounts · prices + held) + exempt + per-trip constant

The amounts, and the held and exempt times, are those of a `DesignMatrix`. The *prices* are a
profile's paces and delays.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls
from scipy.sparse import csr_array, hstack

from cityroute.base.arrays import Bools, Floats
from cityroute.base.language import tr
from cityroute.costs.profile import Profile, allowed_range
from cityroute.studies.calibration.design_matrix import DesignMatrix, DesignMatrixBuilder, indicator
from cityroute.studies.calibration.irls import Target, irls_terms
from cityroute.studies.calibration.observed import Trips
from cityroute.studies.calibration.parameters import (
    CITY_SPREAD,
    Parameter,
    constraints_of,
    parameters_of,
    with_values,
)
from cityroute.studies.calibration.time_of_day import TimeOfDayModel

CONSTANT_SPREAD_S = 60.0  # The prior deviation of the time for pulling out, parking and paying.
MOST_CONSTANT_S = 600.0
MOST_STEPS, LONGEST_STEP, LAST_STEP = 25, 0.5, 0.003  # The last two in units of the unknowns.
_FIXING_WEIGHT = (
    1e7  # The weight that keeps an unknown where it is, unless a limit leaves no choice.
)
_DIFFERENCE_STEP = 1e-4  # The step of a numerical derivative.

CITY, CONSTANT = 0, 1
"""Indices of unknowns. Each parameter's own shift follows, and then the time-of-day shifts."""


class PreparedDrives(NamedTuple):
    """A `DesignMatrix` with the matrices that a `TimeModel` derives from it once."""

    design: DesignMatrix
    amounts: Any  # Sparse: the metres on each road type, and then the count of each delay.
    shares: Any  # See `TimeOfDayModel.shares`.


class Optimum(NamedTuple):
    """The unknowns that fit best, their covariance, and the constraints that bind there."""

    unknowns: Floats
    covariance: Floats
    limited: list[str]  # A description of each active constraint.


class TimeModel:
    """Predicts drives' times from a vector of unknowns, which is zero at the starting profile.

    A parameter's *shift* is the logarithm of its change. It is the sum of one unknown for the whole
    city and one of the parameter's own. So few trips rescale the profile, which keeps its routes,
    and only many trips reshape it.
    """

    def __init__(self, builder: DesignMatrixBuilder, start: Profile, trips: Trips) -> None:
        self._builder, self._start = builder, start
        self.parameters = parameters_of(start, builder.drive_on)
        self.time_of_day = TimeOfDayModel(start, trips)
        self.own = slice(2, 2 + len(self.parameters))
        self._steps = slice(self.own.stop, None)
        self.size = self.own.stop + self.time_of_day.size
        self.uses = np.zeros(len(self.parameters), np.int64)
        """For each parameter, the most trips that have depended on it. Unused ones stay put."""

        spreads = np.array([CITY_SPREAD, 1, *(one.spread for one in self.parameters)])
        of_clock = np.pad(self.time_of_day.prior, ((0, 0), (self.own.stop, 0)))
        self._prior = np.vstack([np.eye(len(spreads), self.size) / spreads[:, None], of_clock])
        self._centring = np.pad(self.time_of_day.centring, (self.own.stop, 0))
        halved = np.log(0.5) * np.eye(len(self.parameters))
        prices = self._prices(0 * spreads[self.own])
        self._depends = csr_array(np.array([self._prices(row) != prices for row in halved]).T)

    def drives(self, design: DesignMatrix) -> PreparedDrives:
        """Prepare a design matrix for this model, and update the counts of trips in `uses`."""
        amounts = hstack([design.link_m @ self._builder.of_type, design.delays], "csr")
        by_trip = indicator(design.trip, design.trip.max() + 1).T @ (amounts @ self._depends)
        self.uses = np.maximum(self.uses, (by_trip > 0).sum(axis=0))
        return PreparedDrives(design, amounts, self.time_of_day.shares(design))

    @property
    def to_shifts(self) -> Floats:
        """The matrix that turns the unknowns into each parameter's whole shift."""
        matrix = np.zeros((len(self.parameters), self.size))
        matrix[:, CITY] = [parameter.with_city for parameter in self.parameters]
        matrix[:, self.own] = np.eye(len(self.parameters))
        return np.asarray(matrix * (self.uses > 0)[:, None])

    def profile(self, unknowns: Floats) -> Profile:
        """Return the profile that the unknowns stand for, with its values rounded for saving."""
        values = map(Parameter.rounded, self.parameters, self.to_shifts @ unknowns)
        return with_values(self._start, self.parameters, values).replace(
            trip={"constant": round(self._constant_s(unknowns), 0 if unknowns[CONSTANT] else 9)},
            **self.time_of_day.sections(unknowns[self._steps]),
        )

    def factors(self, unknowns: Floats, drives: PreparedDrives) -> Floats:
        """Return each drive's time-of-day factor."""
        return self.time_of_day.factors(drives.shares, unknowns[self._steps])

    def seconds(self, unknowns: Floats, drives: PreparedDrives) -> Floats:
        """Return each drive's predicted time."""
        design = drives.design
        usual_s = drives.amounts @ self._prices(self.to_shifts @ unknowns) + design.held_s
        fixed_s = design.exempt_s + design.whole * self._constant_s(unknowns)
        return np.asarray(self.factors(unknowns, drives) * usual_s + fixed_s)

    def solve(
        self, guess: Floats, free: Bools, drives: PreparedDrives, target: Target, inlier: Bools
    ) -> Optimum:
        """Minimize the drives' loss plus the prior's penalty, by constrained Gauss-Newton steps.

        The penalty is quadratic near the starting profile and linear far from it, so that clear
        evidence can overcome the start. Unknowns that are not `free` stay at `guess`.
        """
        unknowns, (rules, bounds, descriptions) = guess, self._constraints()
        held, centred = _FIXING_WEIGHT * ~free, np.outer(self._centring, self._centring)
        for _ in range(MOST_STEPS):
            residual_s, weight = irls_terms(
                drives.design, self.seconds(unknowns, drives), target, inlier
            )
            hessian, negative_gradient = self._normal_equations(
                unknowns, drives, residual_s, weight
            )
            weighted_prior = self._prior.T / np.hypot(1, self._prior @ unknowns)
            prior_precision = weighted_prior @ self._prior + centred
            hessian += prior_precision + np.diag(held)
            negative_gradient -= prior_precision @ unknowns + held * (unknowns - guess)
            step, active = _constrained_step(
                hessian, negative_gradient, rules, bounds - rules @ unknowns
            )
            unknowns = unknowns + step * min(1, LONGEST_STEP / np.abs(step).max(initial=LAST_STEP))
            if np.abs(step).max() < LAST_STEP:
                break
        unknowns[CONSTANT] *= free[CONSTANT]
        limited = [
            description
            for description, tight in zip(descriptions, active, strict=True)
            if tight and description
        ]
        return Optimum(unknowns, np.asarray(np.linalg.inv(hessian), np.float64), limited)

    def _constraints(self) -> tuple[Floats, Floats, list[str]]:
        """Return the constraints `rules @ unknowns <= bounds`, and a description of each."""
        limits, constant = (
            constraints_of(self.parameters, self.uses > 0),
            np.eye(self.size)[CONSTANT],
        )
        start_s = self._start["trip"]["constant"]
        rules = [*(one.rule @ self.to_shifts for one in limits), -constant, constant]
        room = np.array([start_s, max(MOST_CONSTANT_S - start_s, 0)]) / CONSTANT_SPREAD_S
        most = tr(
            "{key} is held at {value:g}", key="trip.constant", value=max(MOST_CONSTANT_S, start_s)
        )
        descriptions = [*(one.description for one in limits), "", most]
        return np.array(rules), np.r_[[one.bound for one in limits], room], descriptions

    def _normal_equations(
        self, unknowns: Floats, drives: PreparedDrives, residual_s: Floats, weight: Floats
    ) -> tuple[Floats, Floats]:
        """Return the Gauss-Newton Hessian and the negative gradient of the weighted loss."""
        shifts, design, factors = (
            self.to_shifts @ unknowns,
            drives.design,
            self.factors(unknowns, drives),
        )
        prices, nudges = self._prices(shifts), -_DIFFERENCE_STEP * np.eye(len(shifts))
        by_shift = csr_array(np.array([prices - self._prices(shifts + one) for one in nudges]).T)
        scaled_s = factors * (drives.amounts @ prices + design.held_s)
        jacobian = hstack(
            [
                csr_array(CONSTANT_SPREAD_S * design.whole[:, None]),
                (drives.amounts @ by_shift) * (factors / _DIFFERENCE_STEP)[:, None],
                self.time_of_day.jacobian(drives.shares, unknowns[self._steps]) * scaled_s[:, None],
            ],
            "csr",
        )
        to_columns = np.eye(self.size)
        to_columns[self.own] = self.to_shifts
        to_columns, weighted = to_columns[CONSTANT:], (jacobian * weight[:, None]).T.tocsr()
        hessian = to_columns.T @ (weighted @ jacobian).toarray() @ to_columns
        return hessian, to_columns.T @ (weighted @ residual_s)

    def _prices(self, shifts: Floats) -> Floats:
        """Return the pace of each road type and then each delay, with the parameters shifted."""
        values = map(Parameter.value, self.parameters, shifts)
        profile = with_values(self._start, self.parameters, values)
        return np.concatenate([self._builder.paces(profile), self._builder.delays(profile)])

    def _constant_s(self, unknowns: Floats) -> float:
        """Return the per-trip constant that the unknowns stand for."""
        seconds = self._start["trip"]["constant"] + CONSTANT_SPREAD_S * unknowns[CONSTANT]
        return float(np.clip(seconds, *allowed_range("trip", "constant")))


def _constrained_step(
    hessian: Floats, negative_gradient: Floats, rules: Floats, room: Floats
) -> tuple[Floats, Bools]:
    """Minimize a quadratic subject to `rules @ step <= room`. Return the step and the active rules.

    This is Lawson and Hanson's reduction to least-distance programming, and so to `nnls`.
    """
    root = np.linalg.cholesky(hessian)
    free, faces = (
        solve_triangular(root, side, lower=True) for side in (negative_gradient, rules.T)
    )
    sizes = np.linalg.norm(faces, axis=0)
    system = np.vstack([-faces, free @ faces - room]) / sizes
    last = np.eye(len(system))[-1]
    force, _ = nnls(system, last)
    left = system @ force - last
    return solve_triangular(root.T, free - left[:-1] / left[-1]), force > 0
