"""Checking a profile against observed trips, and calibrating one with cross-validation."""

import logging
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Floats, Int64s
from cityroute.base.errors import InputError
from cityroute.costs.profile import Profile
from cityroute.routing.bulk import OK
from cityroute.routing.model import Model
from cityroute.studies.calibration.fitting import Fit, fit_profile
from cityroute.studies.calibration.observed import Dropped, Observed, Trips
from cityroute.studies.calibration.usage import Surveyor, Usage

log = logging.getLogger(__name__)

FOLDS = 5
FEWEST_TRIPS = 10  # Two for each fold.
SHORTEST_M = 50.0  # Below this, the error in a trip's ends is as long as the trip.
SLOWEST_KMH = 1.0  # Slower than this, the car was parked.


class Score(NamedTuple):
    """All as shares. The last two are None if no trip has a trace."""

    mean_error: float  # The mean absolute percentage error.
    median_error: float
    bias: float  # The median signed error; above zero, predictions are too long.
    near_by_trip: float | None  # GPS fixes near the route: the mean of the trips' shares.
    near_by_fix: float | None  # The share of all fixes, in which long trips count for more.


class Predictions(NamedTuple):
    """For each trip."""

    seconds: Floats
    near: Floats

    def score(self, trips: Trips) -> Score:
        errors = self.seconds / trips.seconds - 1
        fixes = np.array([len(trace) for trace in trips.trace])
        near, fixes = self.near[fixes > 0], fixes[fixes > 0]
        return Score(
            mean_error=float(np.abs(errors).mean()),
            median_error=float(np.median(np.abs(errors))),
            bias=float(np.median(errors)),
            near_by_trip=float(near.mean()) if len(near) else None,
            near_by_fix=float(np.average(near, weights=fixes)) if len(near) else None,
        )


@dataclass(frozen=True)
class Check:
    """How a profile does on the `trips` that can be used."""

    table: str
    city: str
    trips: Trips
    dropped: list[Dropped]
    before: Predictions


@dataclass(frozen=True)
class Calibration(Check):
    """`after` predicts each trip from a fit that did not see it. `fit` has seen them all."""

    after: Predictions
    fit: Fit

    @property
    def outliers(self) -> list[Dropped]:
        """Left out of the fit, but scored: leaving them out there too would flatter it."""
        reasons = np.full(len(self.trips), "", object)
        for i in np.flatnonzero(self.fit.outlier):
            way = "more" if self.trips.seconds[i] > self.after.seconds[i] else "less"
            reasons[i] = f"it took far {way} time than similar trips"
        return self.trips.listed(reasons)


def check(model: Model, observed: Observed, max_snap_m: float) -> Check:
    """Score the model' profile."""
    return _check(Surveyor(model, max_snap_m), model, observed, fewest=1)


def calibrate(model: Model, observed: Observed, max_snap_m: float) -> Calibration:
    """Fit a profile, starting from the model' own."""
    surveyor, start = Surveyor(model, max_snap_m), model.scenario.profile
    checked = _check(surveyor, model, observed, FEWEST_TRIPS)
    trips = checked.trips
    log.info("Fitting a profile to %s trips.", f"{len(trips):,}")
    fit = fit_profile(surveyor, start, trips)
    after, fold_of = Predictions(*np.zeros((2, len(trips)))), folds(len(trips))
    for fold in range(FOLDS):
        log.info("Cross-validating: part %d of %d.", fold + 1, FOLDS)
        unseen = fold_of == fold
        profile = fit_profile(surveyor, start, trips.take(~unseen)).profile
        after.seconds[unseen], after.near[unseen] = _predict(surveyor, profile, trips.take(unseen))
    if after.score(trips).mean_error >= checked.before.score(trips).mean_error:
        log.warning("The fit does no better on unseen trips: keep the old profile, or add trips.")
    return Calibration(**vars(checked), after=after, fit=fit)


def folds(count: int) -> Int64s:
    """Each trip's fold: at random, but the same on every run."""
    return np.random.default_rng(0).permutation(count) % FOLDS


def _predict(surveyor: Surveyor, profile: Profile, trips: Trips) -> Predictions:
    usage = surveyor.survey(profile, trips)
    return Predictions(usage.seconds, usage.near)


def _check(surveyor: Surveyor, model: Model, observed: Observed, fewest: int) -> Check:
    profile, trips = model.scenario.profile, observed.trips
    usage = surveyor.survey(profile, trips)
    reasons = _reasons_to_drop(trips, usage)
    usable, dropped = reasons == "", sorted(observed.dropped + trips.listed(reasons))
    if usable.sum() < fewest:
        observed = observed._replace(dropped=dropped)
        raise InputError(_too_few(observed, int(usable.sum()), fewest, set(usage.status)))
    before = Predictions(usage.seconds[usable], usage.near[usable])
    return Check(observed.name, model.city.name, trips.take(usable), dropped, before)


def _reasons_to_drop(trips: Trips, usage: Usage) -> Array:
    reasons = np.full(len(trips), "", object)
    parked = 3.6 * usage.distance_m < SLOWEST_KMH * trips.seconds
    reasons[parked] = f"it would be slower than {SLOWEST_KMH:.0f} km/h"
    reasons[usage.distance_m < SHORTEST_M] = f"its route is shorter than {SHORTEST_M:.0f} m"
    return np.where(usage.status == OK, reasons, usage.status)


def _too_few(observed: Observed, usable: int, fewest: int, unrouted: set[str]) -> str:
    count = f"Only {usable}" if usable else "None"
    need = f", and a fit needs {fewest}" if usable else ""
    opening = f"{count} of the trips in {observed.name} can be used{need}"
    if len(observed.dropped) <= usable:
        return f"{opening}: add trips, or score the profile with --check."
    # A bad cell's reason quotes the cell after a colon, so rows are grouped by what comes before.
    causes = [row.reason.partition(":")[0] for row in observed.dropped]
    [(cause, rows)] = Counter(causes).most_common(1)
    first = observed.dropped[causes.index(cause)]
    more = f" and {rows - 1:,} more like it" if rows > 1 else ""
    network = ", or choose the network that they lie in" if first.reason in unrouted else ""
    return f"{opening}. In row {first.row}{more}, {first.reason}. Correct the rows{network}."
