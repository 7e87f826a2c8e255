"""Comparing an assignment with counts, and fitting its trips to them (OD matrix estimation).

Counts are far fewer than the rows of a matrix, so the fit is the most probable matrix given the
*prior*, which is the user's own. Each row's trips are multiplied by

    exp(level + its origin's term + its destination's term + its own term)

and the terms minimize, by generalized least squares (Cascetta, 1984),

    Σ over terms of (term / its spread)² + Σ over counts of Huber(error / COUNT_SPREAD)

A count's error is 2 (√flow - √count), which is nearly its GEH. Shared terms let a count say
something of trips that do not pass it. A row of no trips keeps none, and none turns negative.

Each *round* holds the share of each row's trips on each link as the stored paths give it, solves
for the terms by Gauss-Newton steps with LSQR, and finds the new equilibrium from those paths.
"""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import geopandas
import numpy as np
import pandas as pd
from scipy.sparse import csr_array, diags_array, hstack
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import lsqr

from cityroute.base.arrays import Array, Bools, Floats
from cityroute.base.errors import InputError
from cityroute.base.language import gettext_noop, tr
from cityroute.base.options import option
from cityroute.jobs.progress import EVERY_S
from cityroute.network.links import edge_of
from cityroute.network.lookup import metres_per_degree
from cityroute.studies.assignment import solver
from cityroute.studies.assignment.assignment import Assignment, Watch
from cityroute.studies.assignment.counts import Counts
from cityroute.studies.demand.reading import Demand
from cityroute.studies.trips.rows import join_results

log = logging.getLogger(__name__)

GOOD_GEH, ACCEPTED_SHARE = 5.0, 0.85  # The usual test of a model: this share is under this GEH.

# Standard deviations of the terms, which are logarithms of factors.
LEVEL_SPREAD, END_SPREAD = 0.3, 0.15
ROW_VARIANCE = 5.0  # Over a row's trips an hour. So a row that is split in two is fitted the same.
COUNT_SPREAD = 3.0  # Of a count's error in GEH, most of which is the error of the modelled routes.
OUTLIER_GEH = 5.0  # A larger error pulls no harder than this, since it may be on the wrong link.
MOST_FACTOR = 4.0  # No row's trips grow or shrink by more.
CELL_M = 1000.0  # With no zones, the trip ends in a square of this side share a term.

ROUNDS, STEPS, HALVINGS = 4, 6, 6
ROUGH_GAP = 1e-3  # Enough for the equilibria that only give the next round its shares.
FEWEST_SITES = 10  # With fewer, none is held out: the score would say nothing.
SUSPECT_RATIO = 3.0  # Counts whose total is this far from the flows' may be of another period.

OVERFITTED = gettext_noop(
    "The held-out counts agree less well after fitting than before, so the fitted trips may be no "
    "better than yours. Check the worst counts, or add more."
)


def geh(flow: Floats, count: Floats) -> Floats:
    """The GEH statistic of hourly flows and counts. It is 0 where both are."""
    total = flow + count
    return np.asarray(np.sqrt(2 * (flow - count) ** 2 / np.where(total == 0, 1, total)))


class CountScore(NamedTuple):
    """How well some flows agree with their counts."""

    counts: int
    geh_under_5: float  # A share, from 0 to 1.
    mean_geh: float
    rmse_percent: float  # The root of the mean squared error, over the mean count.
    flow_over_count: float  # The ratio of the totals.


@dataclass(frozen=True, eq=False)
class Validation:
    """Counts beside modelled flows. Each array has a value for each count, or else NaN."""

    counts: Counts
    flow: Floats
    trips: Floats
    """Not by count: the trips of each row of the demand that gave `flow`."""
    prior: Assignment | None = None
    """The assignment before fitting, or None if the trips were not fitted."""
    holdout_flow: Floats | None = None
    """For the counts that were held out, the flows of a fit to the others."""

    @cached_property
    def flows(self) -> dict[str, Floats]:
        """Each set of flows, by the prefix of its columns: "", "prior_" or "holdout_"."""
        prior = counted_flow(self.prior, self.counts) if self.prior else None
        flows = {"": self.flow, "prior_": prior, "holdout_": self.holdout_flow}
        return {prefix: flow for prefix, flow in flows.items() if flow is not None}

    @cached_property
    def table(self) -> Any:
        """The counts' rows with their links, flows and GEH, as a GeoDataFrame."""
        counts = self.counts
        columns = {name: column.array for name, column in counts.places.items()}
        columns["count"] = counts.hourly
        for prefix, flow in self.flows.items():
            columns |= {f"{prefix}flow": flow, f"{prefix}geh": geh(flow, counts.hourly)}
        # A column that only repeats a result, as `count` and the ids usually do, is not kept twice.
        repeats = [
            name in columns and _is_same(cells, columns[name])
            for name, cells in counts.rows.items()
        ]
        own = counts.rows.loc[:, ~(np.array(repeats) | (counts.rows.columns == "geometry"))]
        table = join_results(own, columns, True)
        return geopandas.GeoDataFrame(table, geometry=counts.lines, crs=4326)

    @cached_property
    def scores(self) -> dict[str, CountScore]:
        """The score of `all` counts, and after a fit `prior`, `holdout_prior` and `holdout`."""
        flows = {"all": self.flow, "prior": self.flows.get("prior_")}
        if self.holdout_flow is not None:
            before = np.where(np.isnan(self.holdout_flow), np.nan, self.flows["prior_"])
            flows |= {"holdout_prior": before, "holdout": self.holdout_flow}
        return {name: self._score(flow) for name, flow in flows.items() if flow is not None}

    @property
    def is_overfitted(self) -> bool:
        """Whether fitting raised the mean GEH of the held-out counts, by enough to show."""
        before, after = self.scores.get("holdout_prior"), self.scores.get("holdout")
        return before is not None and after is not None and after.mean_geh > before.mean_geh + 0.1

    @property
    def summary(self) -> dict[str, Any]:
        """What `--json` prints: the score of all counts, with any others nested in it."""
        scores = {name: score._asdict() for name, score in self.scores.items()}
        return scores.pop("all") | {"unused": int((~self.counts.matched).sum())} | scores

    def _score(self, flow: Floats) -> CountScore:
        flow, count = flow[~np.isnan(flow)], self.counts.hourly[~np.isnan(flow)]
        errors, mean = geh(flow, count), count.mean() or 1
        figures = (errors < GOOD_GEH).mean(), errors.mean()
        rmse = np.sqrt(((flow - count) ** 2).mean())
        return CountScore(len(flow), *map(float, (*figures, 100 * rmse / mean, flow.mean() / mean)))


def counted_flow(assignment: Assignment, counts: Counts) -> Floats:
    """The modelled flow at each count, or NaN for one that matches no link."""
    flow = counts.links @ assignment.equilibrium.flow[: assignment.supply.links]
    return np.where(counts.matched, flow.clip(0), np.nan)


def compare(assignment: Assignment, counts: Counts) -> Validation:
    """Set counts beside an assignment's flows, and warn if they seem to be of another period."""
    flow = counted_flow(assignment, counts)
    modelled, counted = np.nansum(flow), counts.hourly[counts.matched].sum()
    if max(modelled, counted) > SUSPECT_RATIO * min(modelled, counted):
        log.warning(
            tr(
                "The counts add up to {counted:,.0f} vehicles an hour, and the flows there to "
                "{modelled:,.0f}. If the counts are not hourly, add a column of their minutes.",
                counted=counted,
                modelled=modelled,
            )
        )
    return Validation(counts, flow, assignment.demand.row_trips)


def checked_holdout(share: object) -> float:
    """Return the share of the counts that a user wants held out, or raise `InputError`."""
    if isinstance(share, bool) or not isinstance(share, int | float | np.number):
        share = repr(share)[:40]
    elif 0 <= share <= 0.5:
        return float(share)
    raise InputError(f"{option('holdout')} is {share}: give a share from 0 to 0.5, such as 0.2.")


def fit(
    prior: Assignment, counts: Counts, holdout: float, seed: int, watch: Watch
) -> tuple[Assignment, Validation]:
    """Fit the trips to all the counts, after scoring a fit that lacks the share `holdout`."""
    compare(prior, counts)
    held = held_out(counts, holdout, seed)
    total, done, said = ROUNDS * (2 if held.any() else 1), 0, time.monotonic()

    def count_round() -> None:
        nonlocal done, said
        done += 1
        if watch.progress:
            watch.progress(done, total)
        elif time.monotonic() - said >= EVERY_S:
            said = time.monotonic()
            log.info(tr("Fitting the trips: round {done} of {total}.", done=done, total=total))

    holdout_flow, quiet = None, Watch(lambda done, total: None, watch.cancel)
    if held.any():
        trial, _ = _Fit(prior, counts, counts.matched & ~held).run(quiet, count_round)
        trial = _solved(trial, trial.demand, prior.settings.gap, quiet)
        holdout_flow = np.where(held, counted_flow(trial, counts), np.nan)
    fitted, factor = _Fit(prior, counts, counts.matched).run(quiet, count_round)
    fitted = fitted.with_demand(_with_fitted_rows(fitted.demand, prior.demand), quiet)
    flow, trips = counted_flow(fitted, counts), fitted.demand.row_trips
    validation = Validation(counts, flow, trips, prior, holdout_flow)
    _warn_of_limits(validation, factor)
    return fitted, validation


def held_out(counts: Counts, share: float, seed: int) -> Bools:
    """Choose the counts of a `share` of the sites at random.

    A site is all the counts that have a stretch of road in common, so that one direction or one day
    of a count cannot give away another.
    """
    row, link = counts.links.nonzero()
    edges = csr_array((np.ones(len(row)), (row, edge_of(link))), shape=counts.links.shape)
    site = connected_components(edges @ edges.T)[1]
    sites = np.unique(site[counts.matched])
    if share and len(sites) < FEWEST_SITES:
        log.info(
            tr(
                "With counts at fewer than {sites} sites, none is held out to score the fit.",
                sites=FEWEST_SITES,
            )
        )
        share = 0
    chosen = np.random.default_rng(seed).permutation(sites)[: int(np.ceil(share * len(sites)))]
    return np.isin(site, chosen)


class _Fit:
    """The least-squares problem for some of the counts. Terms are in units of their spread."""

    def __init__(self, prior: Assignment, counts: Counts, used: Bools) -> None:
        self._prior, self._links = prior, counts.links[np.flatnonzero(used)]
        self._root_count, demand = np.sqrt(counts.hourly[used] + 1), prior.demand
        parts, rows = len(demand.row), len(demand.row_trips)
        hourly = demand.trips / prior.supply.period_h
        self._part_flow = csr_array((hourly, (np.arange(parts), demand.row)), shape=(parts, rows))
        row_flow = np.bincount(demand.row, hourly, rows)
        own_spread = np.sqrt(ROW_VARIANCE / np.where(row_flow > 0, row_flow, np.inf))
        self._terms = hstack(
            [
                LEVEL_SPREAD * _indicators(np.zeros(rows)),
                *(END_SPREAD * _indicators(end) for end in _trip_ends(prior)),
                diags_array(own_spread),
            ],
            format="csr",
        )

    def run(self, watch: Watch, count_round: Callable[[], None]) -> tuple[Assignment, Floats]:
        """The best round's assignment, at a rough gap, and its factor for each row of the demand.

        Drivers undo some of each step by changing route, so a round may be worse than the last.
        """
        now, terms = self._prior, np.zeros(self._terms.shape[1])
        demand, links = now.demand, now.supply.links
        best = self._cost(terms, self._links @ now.equilibrium.flow[:links]), now, terms
        for _ in range(ROUNDS):
            solver.check_cancelled(watch.cancel)
            row_flow = self._links @ now.incidence().T @ self._part_flow
            terms = self._minimized(row_flow, terms)
            factor = self._factors(terms)
            scaled = replace(
                demand, trips=demand.trips * factor[demand.row], row_trips=demand.row_trips * factor
            )
            now = _solved(now, scaled, max(ROUGH_GAP, now.settings.gap), watch)
            cost = self._cost(terms, self._links @ now.equilibrium.flow[:links])
            best = min(best, (cost, now, terms), key=lambda one: one[0])
            count_round()
        return best[1], self._factors(best[2])

    def _minimized(self, row_flow: csr_array, terms: Floats) -> Floats:
        """Improve the terms, given the flow that each row of the prior puts past each count."""
        for _ in range(STEPS):
            factor = self._factors(terms)
            flow = row_flow @ factor
            error, cost = self._errors(flow), self._cost(terms, flow)
            weight = np.sqrt(OUTLIER_GEH / abs(error).clip(OUTLIER_GEH)) / COUNT_SPREAD
            slope = diags_array(weight / np.sqrt(flow + 1)) @ row_flow
            jacobian = slope @ diags_array(factor * ~_is_at_limit(factor)) @ self._terms
            target = lsqr(jacobian, jacobian @ terms - weight * error, damp=1.0)[0]
            for halving in range(HALVINGS):
                trial = terms + (target - terms) / 2**halving
                if self._cost(trial, row_flow @ self._factors(trial)) < cost:
                    terms = trial
                    break
            else:
                break
        return terms

    def _factors(self, terms: Floats) -> Floats:
        limit = np.log(MOST_FACTOR)
        return np.asarray(np.exp((self._terms @ terms).clip(-limit, limit)))

    def _errors(self, flow: Floats) -> Floats:
        """Each count's signed error. One vehicle is added, so that the slope is finite at 0."""
        return np.asarray(2 * (np.sqrt(flow + 1) - self._root_count))

    def _cost(self, terms: Floats, flow: Floats) -> float:
        error = abs(self._errors(flow))
        huber = error**2 - (error - OUTLIER_GEH).clip(0) ** 2
        return float((terms**2).sum() + huber.sum() / COUNT_SPREAD**2)


def _solved(start: Assignment, demand: Demand, gap: float, watch: Watch) -> Assignment:
    """Like `Assignment.with_demand`, to any gap and without repeating its warnings."""
    hourly = demand.trips / start.supply.period_h
    equilibrium = solver.solve(start.problem, hourly, start.equilibrium.paths, gap, *watch)
    return replace(start, demand=demand, equilibrium=equilibrium)


def _trip_ends(assignment: Assignment) -> list[Array]:
    """A label for each row's origin, and one for its destination: the zone, or a grid's square."""
    demand = assignment.demand
    if demand.zones is not None:
        return [demand.zones.origin, demand.zones.destination]
    ends = np.zeros((2, len(demand.row_trips)), complex)
    for labels, points in zip(ends, (demand.origins, demand.destinations), strict=True):
        cell = points[:, ::-1] * metres_per_degree(assignment.model.network) // CELL_M
        labels[demand.row] = cell[:, 0] + 1j * cell[:, 1]
    return list(ends)


def _indicators(labels: Array) -> csr_array:
    """A matrix with a column for each distinct label, and a 1 in each row under its own."""
    column = np.unique(labels, return_inverse=True)[1]
    return csr_array((np.ones(len(labels)), (np.arange(len(labels)), column)))


def _is_at_limit(factor: Floats) -> Bools:
    return np.asarray(abs(np.log(factor)) >= np.log(MOST_FACTOR) - 1e-9)


def _is_same(cells: pd.Series, results: Any) -> bool:
    """Whether a user's column holds only what a column of results does, as numbers or as text."""
    own, other = (pd.Series(one, dtype=object).to_numpy() for one in (cells, results))
    return all(
        pd.isna(a) or (pd.notna(b) and (a == b or str(a) == str(b)))
        for a, b in zip(own, other, strict=True)
    )


def _with_fitted_rows(fitted: Demand, prior: Demand) -> Demand:
    """Put the fitted trips in the user's own column, so that the rows can be assigned again."""
    is_read, rows = prior.problems == "", prior.rows.copy()
    trips = np.where(is_read, fitted.row_trips, prior.row_trips)
    headers = [str(header) for header in rows.columns]
    if prior.trips_header in headers:
        position = headers.index(prior.trips_header)
        rows.isetitem(position, np.where(is_read | (trips > 0), trips, np.nan))
    else:
        rows["trips"] = trips
    return replace(fitted, rows=rows.assign(prior_trips=prior.row_trips), row_trips=trips)


def _warn_of_limits(validation: Validation, factor: Floats) -> None:
    """Warn of a fit that fails its test, of counts that it cannot meet, and of rows at a limit."""
    if validation.is_overfitted:
        log.warning(tr(OVERFITTED))
    counts = validation.counts
    is_missed = (validation.flow == 0) & (geh(validation.flow, counts.hourly) >= GOOD_GEH)
    if is_missed.any():
        log.warning(
            tr(
                "No trip passes {missed:,} of the counts (the first is {first}), so the fit cannot "
                "meet them. Check their links, and the roads near them.",
                missed=is_missed.sum(),
                first=counts.labels[is_missed.argmax()],
            )
        )
    if limited := _is_at_limit(factor).sum():
        log.warning(
            tr(
                "The fit changes {rows:,} rows of trips by a factor of {factor:g}, which is its "
                "limit. Check the worst counts, and that the trips are of the same period.",
                rows=limited,
                factor=MOST_FACTOR,
            )
        )
