"""Checking a profile against observed trips, and calibrating one with cross-validation."""

import logging
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from cityroute.base.arrays import Array, Floats, Int32s, Int64s
from cityroute.base.errors import InputError
from cityroute.base.geodesy import METRES_PER_DEGREE
from cityroute.base.language import gettext_noop, tr, translate_status
from cityroute.base.options import option
from cityroute.costs.profile import Profile, allowed_range, likely_shares
from cityroute.network.lookup import link_ids
from cityroute.routing.model import Model
from cityroute.routing.planner import OK
from cityroute.studies.calibration.design_matrix import route_in_blocks
from cityroute.studies.calibration.fitting import Fit, Fitter, with_fitted
from cityroute.studies.calibration.irls import Target
from cityroute.studies.calibration.matched_traces import match_trips
from cityroute.studies.calibration.measured_delays import measure_delays, measure_junctions
from cityroute.studies.calibration.observed import Dropped, Observed, Trips

log = logging.getLogger(__name__)

FOLDS = 5
MANY_TRIPS, FOLDS_OF_MANY = 5000, 2  # Half of so many fit nearly as well as all, and far sooner.
QUICK_TRIPS = 100  # So few are fitted too soon to need word of the progress.
FEWEST_TRIPS = 10  # Two for each fold.
SHORTEST_M = 50.0  # Below this, the error in a trip's ends is as long as the trip.
SLOWEST_KMH = 1.0  # Slower than this, the car was parked.
LIKELY = (0.1, 0.9)  # The quantiles that bound a likely range.
MANY_DROPPED = 0.2  # Of the rows. Those that are left may well be unlike the rest.
NEAR_M = 40.0  # A fix this close is on the route. It covers GPS error, but not the next street.
WORSE_ROUTES = 0.01  # A smaller fall in the share of fixes near our routes may be chance.
_TOOK_MORE = gettext_noop("it took far more time than similar trips")
_TOOK_LESS = gettext_noop("it took far less time than similar trips")


class Score(NamedTuple):
    """The errors of predictions, as shares. The two of GPS fixes are None if there is no trace."""

    mean_error: float  # The mean absolute percentage error.
    median_error: float
    bias: float  # The median signed error; above zero, predictions are too long.
    near_by_trip: float | None  # GPS fixes near the route: the mean of the trips' shares.
    near_by_fix: float | None  # The share of all fixes, in which long trips count for more.
    total_bias: float  # The error in the sum of all the times.
    likely: float | None  # Trips inside their likely range, if the profile has one.


class Predictions(NamedTuple):
    """What a model predicts, with an entry for each trip."""

    seconds: Floats
    near: Floats  # The share of its GPS fixes near the route; NaN if it has none.
    likely: tuple[float, float] | None = None  # The ends of its range, as shares of `seconds`.

    def score(self, trips: Trips) -> Score:
        errors = self.seconds / trips.seconds - 1
        fixes = np.array([len(trace) for trace in trips.trace])
        near, fixes = self.near[fixes > 0], fixes[fixes > 0]
        inside = self.likely and np.digitize(trips.seconds / self.seconds, self.likely) == 1
        return Score(
            mean_error=float(np.abs(errors).mean()),
            median_error=float(np.median(np.abs(errors))),
            bias=float(np.median(errors)),
            near_by_trip=float(near.mean()) if len(near) else None,
            near_by_fix=float(np.average(near, weights=fixes)) if len(near) else None,
            total_bias=float(self.seconds.sum() / trips.seconds.sum() - 1),
            likely=None if inside is None else float(inside.mean()),
        )


@dataclass(frozen=True)
class Check:
    """How a profile does on the `trips` that can be used."""

    table: str
    city: str
    from_osm: bool  # Whether a report must credit OpenStreetMap.
    trips: Trips
    dropped: list[Dropped]
    before: Predictions
    warnings: list[str]


@dataclass(frozen=True)
class Calibration(Check):
    """A `Check` of the starting profile, together with the fit.

    `after` predicts each trip from a fit that did not see it, while `fit` has seen them all.
    """

    after: Predictions
    fit: Fit
    target: Target
    model: Model  # With all that was fitted.
    traced: int  # How many trips were fitted on the paths that their traces show.
    delays: pd.DataFrame
    junctions: pd.DataFrame

    def link_table(self) -> pd.DataFrame:
        """Return the links' learned time factors and aversions, as `with_links` reads them."""
        links = self.fit.links
        table = link_ids(self.model.network, links.link)
        return table.assign(time_factor=links.pace_factor, aversion=links.aversion)

    @property
    def outliers(self) -> list[Dropped]:
        """The trips with no weight in the fit. They are still scored, to keep the score honest."""
        reasons = np.full(len(self.trips), "", object)
        for i in np.flatnonzero(self.fit.outlier):
            reasons[i] = _TOOK_MORE if self.trips.seconds[i] > self.after.seconds[i] else _TOOK_LESS
        return self.trips.listed(reasons)


def check(model: Model, observed: Observed, max_snap_m: float) -> Check:
    """Score a model as it stands."""
    return _check(model, observed, max_snap_m, fewest=1)


def calibrate(
    model: Model, observed: Observed, max_snap_m: float, target: Target = "typical", *, places: bool
) -> Calibration:
    """Fit a profile, starting from the model's own, and with `places` a link table."""
    checked = _check(model, observed, max_snap_m, FEWEST_TRIPS)
    trips, fitter = checked.trips, Fitter(model, max_snap_m, target, places=places)
    log.info(tr("Fitting to {count:,} trips.", count=len(trips)))
    traced, timeline = match_trips(fitter.builder, model, trips)
    fit = fitter.fit(trips, traced)
    delays = measure_delays(fitter.builder, fit.as_driven, trips, traced.design)
    junctions = measure_junctions(with_fitted(model, fit.as_driven), trips, timeline)
    del timeline

    after, fold_of = Predictions(*np.zeros((2, len(trips)))), folds(len(trips))
    for fold in range(count := fold_of.max() + 1):
        if len(trips) > QUICK_TRIPS:
            log.info(tr("Cross-validating: part {part} of {count}.", part=fold + 1, count=count))
        seen, unseen = fold_of != fold, fold_of == fold
        partial = fitter.fit(trips.take(seen), traced.of(seen))
        found = _routed(
            with_fitted(model, partial.profile, partial.links), trips.take(unseen), max_snap_m
        )
        after.seconds[unseen], after.near[unseen] = found.seconds, found.near
    fit = fit._replace(profile=_with_range(fit.profile, trips.seconds / after.seconds))

    result = Calibration(
        **vars(checked),
        after=after,
        fit=fit,
        target=target,
        model=with_fitted(model, fit.profile, fit.links),
        traced=len(np.unique(traced.design.trip)),
        delays=delays,
        junctions=junctions,
    )
    for warning in _fit_warnings(result, places):
        log.warning("%s", warning)
        result.warnings.append(warning)
    return result


def folds(count: int) -> Int64s:
    """Return each trip's cross-validation fold: at random, but the same on every run."""
    parts = FOLDS if count <= MANY_TRIPS else FOLDS_OF_MANY
    return np.random.default_rng(0).permutation(count) % parts


def _with_range(profile: Profile, ratios: Floats) -> Profile:
    """Set the likely range from the `ratios` of observed times to cross-validated predictions."""
    ends = zip(("low", "high"), np.quantile(ratios, LIKELY, method="weibull").round(2), strict=True)
    return profile.replace(
        likely={key: np.clip(share, *allowed_range("likely", key)) for key, share in ends}
    )


def _fit_warnings(result: Calibration, places: bool) -> Iterator[str]:
    """Yield a warning for each sign that the fit should not be trusted."""
    before, after = (one.score(result.trips) for one in (result.before, result.after))
    if result.fit.limited:
        yield tr(
            "The trips ask for values beyond what roads allow: {limits}. "
            "The map may class roads unlike their traffic, or the trips' times may be wrong.",
            limits="; ".join(result.fit.limited),
        )
    is_closer = result.target == "mean" and abs(after.total_bias) < abs(before.total_bias)
    if after.mean_error >= before.mean_error and not is_closer:
        yield tr("The fit does no better on unseen trips: keep the old profile, or add trips.")
    if (after.near_by_trip or 0) < (before.near_by_trip or 0) - WORSE_ROUTES:
        learn = tr(
            "add {option}, to learn which roads drivers choose",
            option=option("links_out", python="places=True"),
        )
        yield tr(
            "Routes get worse: {after:.0%} of the fixes lie near them, "
            "against {before:.0%} before. To mend that, {cure}.",
            after=after.near_by_trip,
            before=before.near_by_trip,
            cure=tr("add trips") if places else learn,
        )


class _Outcomes(NamedTuple):
    """Each trip's route under one model, with `near` as in `Predictions`."""

    status: Array  # `OK`, or the reason why there is no route.
    seconds: Floats
    distance_m: Floats
    near: Floats


def _routed(model: Model, trips: Trips, max_snap_m: float) -> _Outcomes:
    """Route the trips at their departure times."""
    found = _Outcomes(np.empty(len(trips), object), *np.zeros((3, len(trips))))
    for members, conditions, (status, origs, dests, paths, walk_ms) in route_in_blocks(
        model, trips, max_snap_m
    ):
        weighted = model.at(conditions)
        totals = weighted.evaluate(paths, model.starts_ms(trips.depart[members])).totals
        found.status[members] = status
        found.seconds[members] = weighted.time_ms(totals, walk_ms) / 1000
        found.distance_m[members] = totals["distance_mm"] / 1000
        found.near[members] = near_shares(
            trips.trace[members], *weighted.lines(paths, origs, dests)
        )
    return found


def near_shares(traces: Array, points: Floats, first: Int32s) -> Floats:
    """Return the share of each trace's fixes within `NEAR_M` of its line, or NaN if it has none.

    Line i is the (lon, lat) `points[first[i]:first[i + 1]]`.
    """
    sizes = np.array([len(trace) for trace in traces], np.int64)
    if not sizes.any():
        return np.full(len(traces), np.nan)
    trips = np.arange(len(traces))
    of_fix, of_point = np.repeat(trips, sizes), np.repeat(trips, np.diff(first))
    squeeze = np.cos(np.radians(points[first[:-1], 1]))
    scale = METRES_PER_DEGREE * np.column_stack([squeeze, np.ones(len(traces))])
    lines = shapely.linestrings(points * scale[of_point], indices=of_point)
    shapely.prepare(lines)
    fixes = shapely.points(np.concatenate(list(traces))[:, ::-1] * scale[of_fix])
    near = shapely.dwithin(lines[of_fix], fixes, NEAR_M)
    return np.asarray(np.bincount(of_fix, near, len(traces)) / np.where(sizes, sizes, np.nan))


def _check(model: Model, observed: Observed, max_snap_m: float, fewest: int) -> Check:
    """Route and score the trips, drop the unusable, and refuse if under `fewest` are left."""
    model.prepare()
    trips, found = observed.trips, _routed(model, observed.trips, max_snap_m)
    reasons = _reasons_to_drop(trips, found)
    usable, dropped = reasons == "", sorted(observed.dropped + trips.listed(reasons))
    observed, count = observed._replace(dropped=dropped), int(usable.sum())
    if count < fewest:
        raise InputError(_too_few(observed, count, fewest, set(found.status)))
    warnings = []
    if len(dropped) > MANY_DROPPED * (rows := count + len(dropped)):
        told = tr(
            "{dropped:,} of the {rows:,} trips in {table} were dropped, so the rest may not stand "
            "for them.",
            dropped=len(dropped),
            rows=rows,
            table=observed.name,
        )
        warnings.append(f"{told} {_commonest_cause(dropped, set(found.status))}")
        log.warning("%s", *warnings)
    likely = likely_shares(model.scenario.profile)
    before = Predictions(found.seconds[usable], found.near[usable], likely)
    city, from_osm = model.city.name, model.network.from_osm
    return Check(observed.name, city, from_osm, trips.take(usable), dropped, before, warnings)


def _reasons_to_drop(trips: Trips, found: _Outcomes) -> Array:
    """Return why each routed trip cannot be used, or "" if it can."""
    reasons = np.full(len(trips), "", object)
    parked = 3.6 * found.distance_m < SLOWEST_KMH * trips.seconds
    reasons[parked] = gettext_noop("it would be slower than {} km/h").format(round(SLOWEST_KMH))
    short = found.distance_m < SHORTEST_M
    reasons[short] = gettext_noop("its route is shorter than {} m").format(round(SHORTEST_M))
    return np.where(found.status == OK, reasons, found.status)


def _too_few(observed: Observed, usable: int, fewest: int, unrouted: set[str]) -> str:
    """Return the error for too few usable trips. `unrouted` has the statuses of routing."""
    count = f"Only {usable}" if usable else "None"
    need = f", and a fit needs {fewest}" if usable else ""
    opening = f"{count} of the trips in {observed.name} can be used{need}"
    if len(observed.dropped) <= usable:
        scoring = option("check", python="`cityroute calibrate --check`")
        return f"{opening}: add trips, or score the profile with {scoring}."
    return f"{opening}. {_commonest_cause(observed.dropped, unrouted)}"


def _commonest_cause(dropped: list[Dropped], unrouted: set[str]) -> str:
    """Return a sentence on the commonest reason for dropping rows, with its cure."""
    # A bad cell's reason quotes the cell after a colon, so rows are grouped by what comes before.
    causes = [row.reason.partition(":")[0] for row in dropped]
    [(cause, rows)] = Counter(causes).most_common(1)
    first = dropped[causes.index(cause)]
    more = tr(" and {count:,} more like it", count=rows - 1) if rows > 1 else ""
    network = tr(", or choose the network that they lie in") if first.reason in unrouted else ""
    return tr(
        "In row {row}{more}, {reason}. Correct the rows{network}.",
        row=first.row,
        more=more,
        reason=translate_status(first.reason),
        network=network,
    )
