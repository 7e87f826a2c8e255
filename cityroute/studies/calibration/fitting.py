"""One fit: the profile, then places, then drivers' choices, and lastly the level of whole trips."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from cityroute.base.arrays import Bools, Floats
from cityroute.costs.changes import LinkChanges, scaling_changes
from cityroute.costs.profile import Profile
from cityroute.routing.model import Model
from cityroute.studies.calibration.choice import aversions
from cityroute.studies.calibration.driven import Followed
from cityroute.studies.calibration.errors import Target, outliers
from cityroute.studies.calibration.model import CONSTANT, Drives, Optimum, TimeModel
from cityroute.studies.calibration.observed import Trips
from cityroute.studies.calibration.places import Groups, time_factors
from cityroute.studies.calibration.usage import Surveyor, stacked

MOST_ROUNDS = 4  # Later rounds only swap routes that are about equally fast.
SETTLED = 0.03  # No value moved by more than this share in a round.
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
    links: LinkChanges  # With no rows, unless places were asked for.
    estimates: list[Estimate]
    limited: list[str]  # In words, each physical limit that the trips press against.
    hours: Bools  # For each hour of the day, whether the trips cover it.
    days: list[str]  # Those of the weekend that got factors of their own.
    outlier: Bools  # For each trip: its whole time was given no weight.
    as_driven: Profile  # Before it was levelled for whole trips on our own routes.


def under(model: Model, profile: Profile, *links: LinkChanges) -> Model:
    tables = (*model.scenario.links, *(table for table in links if len(table.link)))
    return model.under(replace(model.scenario, profile=profile, links=tables))


class Fitter:
    """Fits any trips in one city, starting from one model. Every trip must have a route."""

    def __init__(self, model: Model, max_snap_m: float, target: Target, *, places: bool) -> None:
        self.model, self.surveyor = model, Surveyor(model, max_snap_m)
        self._target, self._places = target, places

    @cached_property
    def _groups(self) -> Groups:
        return Groups(self.model.network)

    def fit(self, trips: Trips, tracks: Followed) -> Fit:
        # On systems this small, BLAS threads mostly wait for one another: far slower if busy.
        with threadpool_limits(1, "blas"):
            times = TimeModel(self.surveyor, self.model.scenario.profile, trips)
            shape, drives = self._shape(times, trips, tracks)
            as_driven, links = times.profile(shape.unknowns), _changes(np.ones(0), np.ones(0))
            if self._places:
                links = self._links(times, shape.unknowns, drives, trips, tracks)

            # Drivers take detours, wait at the kerb and are not typical: make up for that with
            # the unknowns that move no route.
            drives = times.drives(self.surveyor.survey(under(self.model, as_driven, links), trips))
            outlier = outliers(drives.usage, times.seconds(shape.unknowns, drives), fitted=True)
            free = np.ones(times.size, np.bool_)
            free[times.own] = False
            level = _solve(times, shape.unknowns, free, drives, self._target, ~outlier)
        profile, limited = times.profile(level.unknowns), sorted({*shape.limited, *level.limited})
        clock, estimates = times.daytime, _estimates(times, shape, profile)
        return Fit(profile, links, estimates, limited, clock.hours, clock.days, outlier, as_driven)

    def _shape(self, times: TimeModel, trips: Trips, tracks: Followed) -> tuple[Optimum, Drives]:
        """Fit every value. Trips with no known path are routed anew until the values settle."""
        guessed = np.setdiff1d(np.arange(len(trips)), tracks.usage.trip)
        unknowns, free, usage = np.zeros(times.size), np.ones(times.size, np.bool_), tracks.usage
        for done in range(MOST_ROUNDS):
            if len(guessed):
                model = under(self.model, times.profile(unknowns))
                routed = self.surveyor.survey(model, trips.take(guessed))
                usage = stacked([tracks.usage, routed._replace(trip=guessed)])
            drives = times.drives(usage)
            trust = ~outliers(usage, times.seconds(unknowns, drives), fitted=done > 0)
            best = _solve(times, unknowns, free, drives, "typical", trust)
            moved = np.abs(times.to_shifts @ (best.unknowns - unknowns)).max()
            unknowns = best.unknowns
            if done and moved < SETTLED:
                break
        return best, drives

    def _links(
        self, times: TimeModel, unknowns: Floats, drives: Drives, trips: Trips, tracks: Followed
    ) -> LinkChanges:
        profile, usage, surveyor = times.profile(unknowns), drives.usage, self.surveyor
        pace, seconds = surveyor.paces(profile)[surveyor.link_type], times.seconds(unknowns, drives)
        link_s = (usage.link_m * pace * times.factors(unknowns, drives)[:, None]).tocsr()
        trust = ~outliers(usage, seconds, fitted=True)
        factor = time_factors(self._groups, usage, link_s, seconds, trust)
        aversion = 1 / factor  # Routes stay as they were, until traces say otherwise.
        timed = under(self.model, profile, _changes(factor, aversion))
        aversion *= aversions(timed, self._groups, trips, tracks.link_m, surveyor.max_snap_m)
        drivable = self.model.network.link_drivable  # Not the wrong way along a one-way street.
        return _changes(np.where(drivable, factor, 1), np.where(drivable, aversion, 1))


def _changes(factor: Floats, aversion: Floats) -> LinkChanges:
    """With the digits that a table of them has."""
    factor, aversion = factor.round(2), aversion.round(2)
    link = np.flatnonzero((factor != 1) | (aversion != 1))
    return scaling_changes(link, factor[link], aversion[link])


def _solve(
    times: TimeModel, guess: Floats, free: Bools, drives: Drives, target: Target, trust: Bools
) -> Optimum:
    """With a change to the per-trip constant only if the trips call for one."""
    unknowns, covariance, _ = best = times.solve(guess, free, drives, target, trust)
    if abs(unknowns[CONSTANT]) >= CONSTANT_ERRORS * math.sqrt(covariance[CONSTANT, CONSTANT]):
        return best
    unknowns[CONSTANT] = 0.0
    return times.solve(unknowns, free & (np.arange(len(free)) != CONSTANT), drives, target, trust)


def _estimates(times: TimeModel, best: Optimum, profile: Profile) -> list[Estimate]:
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
