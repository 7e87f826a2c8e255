"""One fit of a model to observed trips, in three stages.

First the profile's values are fitted to the paths as driven. Then, if asked for, each link gets a
time factor and an aversion. Lastly the overall level is set for whole trips on the model's own
routes, which is how the result will be used.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from cityroute.base.arrays import Bools, Floats
from cityroute.costs.changes import LinkChanges, scaling_changes
from cityroute.costs.profile import Profile
from cityroute.costs.unused import excuse_untimed
from cityroute.routing.model import Model
from cityroute.studies.calibration.design_matrix import DesignMatrixBuilder, concatenate_rows
from cityroute.studies.calibration.irls import Target, outliers
from cityroute.studies.calibration.link_effects import (
    LinkGroups,
    learn_aversions,
    learn_time_factors,
)
from cityroute.studies.calibration.matched_traces import TraceDrives
from cityroute.studies.calibration.observed import Trips
from cityroute.studies.calibration.time_model import CONSTANT, Optimum, PreparedDrives, TimeModel

MOST_ROUNDS = 4  # Later rounds only swap routes that are about equally fast.
SETTLED = 0.03  # The values have converged if none moves by more than this share in a round.
CONSTANT_ERRORS = 2.5  # Standard errors by which a per-trip constant must stand out.
PINNED_BELOW = 0.7  # A standard error below this share of the prior's has half its variance.


class Estimate(NamedTuple):
    """One fitted value of the profile, and how well the trips determine it."""

    name: str
    start: float
    value: float
    trips: int  # How many trips depend on it.
    spread: float  # The standard error, as a share of the value.
    pinned: bool  # Whether the trips, and not the prior, decide it.


class Fit(NamedTuple):
    """The profile and link table that one fit gives, and what the report says of them."""

    profile: Profile
    links: LinkChanges  # With no rows, unless places were asked for.
    estimates: list[Estimate]
    limited: list[str]  # A description of each physical constraint that binds.
    hours: Bools  # For each hour of the day, whether the trips cover it.
    days: list[str]  # The weekend days that got factors of their own.
    outlier: Bools  # For each trip: its whole time was given no weight.
    as_driven: Profile  # The profile after the first stage, before its level was set.


def with_fitted(model: Model, profile: Profile, *links: LinkChanges) -> Model:
    """Return the model with another profile, and with these link tables after its own."""
    excuse_untimed(profile)  # Without a time, a fitted profile describes a typical trip.
    tables = (*model.scenario.links, *(table for table in links if len(table.link)))
    return model.under(replace(model.scenario, profile=profile, links=tables))


class Fitter:
    """Fits any trips in one city, starting from one model. Every trip must have a route."""

    def __init__(self, model: Model, max_snap_m: float, target: Target, *, places: bool) -> None:
        self.model, self.builder = model, DesignMatrixBuilder(model, max_snap_m)
        self._target, self._places = target, places

    @cached_property
    def _groups(self) -> LinkGroups:
        return LinkGroups(self.model.network)

    def fit(self, trips: Trips, traced: TraceDrives) -> Fit:
        """Fit the trips. `traced` has the drives that their traces give, from `match_trips`."""
        # On systems this small, BLAS threads mostly wait for one another: far slower if busy.
        with threadpool_limits(1, "blas"):
            times = TimeModel(self.builder, self.model.scenario.profile, trips)
            values, drives = self._fit_values(times, trips, traced)
            as_driven, links = (
                times.profile(values.unknowns),
                _rounded_changes(np.ones(0), np.ones(0)),
            )
            if self._places:
                links = self._fit_links(times, values.unknowns, drives, trips, traced)

            # Drivers take detours and wait at the kerb, so whole trips differ from the best routes.
            # Correct for that with only the unknowns that change no route.
            drives = times.drives(
                self.builder.on_own_routes(with_fitted(self.model, as_driven, links), trips)
            )
            outlier = outliers(drives.design, times.seconds(values.unknowns, drives), fitted=True)
            free = np.ones(times.size, np.bool_)
            free[times.own] = False
            level = _solve(times, values.unknowns, free, drives, self._target, ~outlier)
        profile, limited = times.profile(level.unknowns), sorted({*values.limited, *level.limited})
        clock, estimates = times.time_of_day, _estimates(times, values, profile)
        return Fit(profile, links, estimates, limited, clock.hours, clock.days, outlier, as_driven)

    def _fit_values(
        self, times: TimeModel, trips: Trips, traced: TraceDrives
    ) -> tuple[Optimum, PreparedDrives]:
        """Fit all unknowns. Trips with no known path are routed anew until the values settle."""
        guessed = np.setdiff1d(np.arange(len(trips)), traced.design.trip)
        unknowns, free, design = np.zeros(times.size), np.ones(times.size, np.bool_), traced.design
        for done in range(MOST_ROUNDS):
            if len(guessed):
                model = with_fitted(self.model, times.profile(unknowns))
                routed = self.builder.on_own_routes(model, trips.take(guessed))
                design = concatenate_rows([traced.design, routed._replace(trip=guessed)])
            drives = times.drives(design)
            inlier = ~outliers(design, times.seconds(unknowns, drives), fitted=done > 0)
            best = _solve(times, unknowns, free, drives, "typical", inlier)
            moved = np.abs(times.to_shifts @ (best.unknowns - unknowns)).max()
            unknowns = best.unknowns
            if done and moved < SETTLED:
                break
        return best, drives

    def _fit_links(
        self,
        times: TimeModel,
        unknowns: Floats,
        drives: PreparedDrives,
        trips: Trips,
        traced: TraceDrives,
    ) -> LinkChanges:
        """Learn each link's time factor and aversion, given the profile's fitted unknowns."""
        profile, design, builder = times.profile(unknowns), drives.design, self.builder
        pace, seconds = builder.paces(profile)[builder.link_type], times.seconds(unknowns, drives)
        link_s = (design.link_m * pace * times.factors(unknowns, drives)[:, None]).tocsr()
        inlier = ~outliers(design, seconds, fitted=True)
        factor = learn_time_factors(self._groups, design, link_s, seconds, inlier)
        aversion = 1 / factor  # Routes stay as they were, until traces say otherwise.
        timed = with_fitted(self.model, profile, _rounded_changes(factor, aversion))
        aversion *= learn_aversions(timed, self._groups, trips, traced.link_m, builder.max_snap_m)
        drivable = self.model.network.link_drivable  # Not the wrong way along a one-way street.
        return _rounded_changes(np.where(drivable, factor, 1), np.where(drivable, aversion, 1))


def _rounded_changes(factor: Floats, aversion: Floats) -> LinkChanges:
    """Return a link table of the factors that are not 1, rounded as they will be saved."""
    factor, aversion = factor.round(2), aversion.round(2)
    link = np.flatnonzero((factor != 1) | (aversion != 1))
    return scaling_changes(link, factor[link], aversion[link])


def _solve(
    times: TimeModel,
    guess: Floats,
    free: Bools,
    drives: PreparedDrives,
    target: Target,
    inlier: Bools,
) -> Optimum:
    """Call `TimeModel.solve`, and keep the per-trip constant unless its change is significant."""
    unknowns, covariance, _ = best = times.solve(guess, free, drives, target, inlier)
    if abs(unknowns[CONSTANT]) >= CONSTANT_ERRORS * math.sqrt(covariance[CONSTANT, CONSTANT]):
        return best
    unknowns[CONSTANT] = 0.0
    return times.solve(unknowns, free & (np.arange(len(free)) != CONSTANT), drives, target, inlier)


def _estimates(times: TimeModel, best: Optimum, profile: Profile) -> list[Estimate]:
    """Return each parameter with its value in `profile` and its standard error at `best`."""
    spreads = np.sqrt(np.diag(times.to_shifts @ best.covariance @ times.to_shifts.T))
    return [
        Estimate(
            name=parameter.name,
            start=parameter.start,
            value=profile[parameter.section][parameter.key],
            trips=int(uses),
            spread=float(spread),
            pinned=bool(uses and spread < PINNED_BELOW * parameter.spread),
        )
        for parameter, uses, spread in zip(times.parameters, times.uses, spreads, strict=True)
    ]
