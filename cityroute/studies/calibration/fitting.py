"""Fitting a profile: route, weigh the trips, solve, and again until the values settle."""

import math
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from cityroute.base.arrays import Bools, Floats
from cityroute.costs.profile import Profile
from cityroute.studies.calibration.model import CONSTANT, Optimum, TimeModel
from cityroute.studies.calibration.observed import Trips
from cityroute.studies.calibration.usage import Surveyor, Usage

MOST_ROUNDS = 5  # Later rounds only swap routes that are about equally fast.
SETTLED = 0.03  # No value moved by more than this share in a round.
OUTLIER_RATIO = 3.0  # Traffic seldom trebles a trip's time; an errand or a wrong clock does.
OUTLIER_SPREADS = 4.0  # Chance alone puts one trip in 15,000 so far out.
LEAST_SPREAD = 0.05  # Not even simulated trips are trusted more closely than this.
OTHER_ROUTE_BELOW = 0.5  # With a smaller share of its fixes near our route, a trip took another.
OTHER_ROUTE_WEIGHT = 0.5  # Its time says less about our route, though still much about the city.
CONSTANT_ERRORS = 2.5  # Standard errors by which a per-trip constant must stand out.
PINNED_BELOW = 0.7  # Of the starting spread: the trips have at least halved the variance.


class Estimate(NamedTuple):
    name: str
    start: float
    value: float
    trips: int  # How many depend on it.
    spread: float  # The standard error, as a share of the value.
    pinned: bool


class Fit(NamedTuple):
    profile: Profile
    estimates: list[Estimate]
    hours: Bools  # For each hour of the day, whether the trips cover it.
    outlier: Bools  # For each trip: given no weight.
    other_route: Bools  # For each trip: given less weight.


def fit_profile(surveyor: Surveyor, start: Profile, trips: Trips) -> Fit:
    """Every trip must have a route."""
    # On systems this small, BLAS threads mostly wait for one another: many times slower if busy.
    with threadpool_limits(1, "blas"):
        return _alternate(surveyor, start, trips)


def _alternate(surveyor: Surveyor, start: Profile, trips: Trips) -> Fit:
    model = TimeModel(surveyor, start, trips)
    unknowns, usage = np.zeros(model.size), surveyor.survey(start, trips)
    for done in range(MOST_ROUNDS):
        model.note_uses(usage)
        weights = _weights(trips.seconds / model.seconds(unknowns, usage), usage, fitted=done > 0)
        solution = _solve(model, unknowns, usage, weights)
        moved = np.abs(model.to_shifts @ (solution.unknowns - unknowns)).max()
        unknowns = solution.unknowns
        usage = surveyor.survey(model.profile(unknowns), trips)
        if done and moved < SETTLED:
            break

    # Routing again found quicker ways. Make up for that with the unknowns that move no route.
    level = np.ones(model.size, np.bool_)
    level[model.own], level[CONSTANT] = False, unknowns[CONSTANT] != 0
    weights = _weights(trips.seconds / model.seconds(unknowns, usage), usage, fitted=True)
    profile = model.profile(model.solve(unknowns, level, usage, weights).unknowns)
    estimates = _estimates(model, solution, profile)
    return Fit(profile, estimates, model.daytime.hours, weights == 0, _other_route(usage))


def _weights(ratios: Floats, usage: Usage, *, fitted: bool) -> Floats:
    """One over each trip's likely relative error, or zero for an outlier.

    Until there is a fit, a whole rush hour may stand out, so only gross errors count as outliers.
    """
    off = np.abs(np.log(ratios) - np.median(np.log(ratios)))
    spread = max(1.4826 * float(np.median(off)), LEAST_SPREAD)  # A robust standard deviation.
    limit = min(math.log(OUTLIER_RATIO), OUTLIER_SPREADS * spread if fitted else math.inf)
    weights = np.where(_other_route(usage), OTHER_ROUTE_WEIGHT, 1.0) / spread
    return np.where(off > limit, 0.0, weights)


def _other_route(usage: Usage) -> Bools:
    return usage.near < OTHER_ROUTE_BELOW


def _solve(model: TimeModel, guess: Floats, usage: Usage, weights: Floats) -> Optimum:
    """With a change to the per-trip constant only if the trips call for one."""
    free = np.ones(model.size, np.bool_)
    unknowns, covariance = solution = model.solve(guess, free, usage, weights)
    if abs(unknowns[CONSTANT]) >= CONSTANT_ERRORS * math.sqrt(covariance[CONSTANT, CONSTANT]):
        return solution
    free[CONSTANT], unknowns[CONSTANT] = False, 0.0
    return model.solve(unknowns, free, usage, weights)


def _estimates(model: TimeModel, solution: Optimum, profile: Profile) -> list[Estimate]:
    spreads = np.sqrt(np.diag(model.to_shifts @ solution.covariance @ model.to_shifts.T))
    return [
        Estimate(
            name=parameter.name,
            start=parameter.start,
            value=profile[parameter.section][parameter.key],
            trips=int(uses),
            spread=float(spread),
            pinned=bool(uses and spread < PINNED_BELOW * parameter.belief.spread),
        )
        for parameter, uses, spread in zip(model.parameters, model.uses, spreads, strict=True)
    ]
