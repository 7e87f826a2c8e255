"""Measuring speeds as a long job: batches of traces in, and a table of link speeds out."""

import logging
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from cityroute.base.arrays import Int64s
from cityroute.base.errors import InputError
from cityroute.base.language import tr
from cityroute.base.options import command, option
from cityroute.costs.clock import weeks_ms
from cityroute.costs.closures import NO_CONDITIONS
from cityroute.costs.prices import price_links
from cityroute.jobs import Sink, Work
from cityroute.network.links import edge_of
from cityroute.network.lookup import link_ids
from cityroute.network.model import RoadClass
from cityroute.routing.model import Model
from cityroute.rules.access_state import access_state
from cityroute.studies.speeds.estimation import time_factors
from cityroute.studies.speeds.periods import Periods
from cityroute.studies.speeds.samples import LONGEST_STEP_S, SUMS, sum_samples
from cityroute.studies.traces.reading import TraceBatch, TraceTables
from cityroute.studies.traces.study import warn_if_off_network
from cityroute.studies.traces.task import Arrays, MatchTask

log = logging.getLogger(__name__)

OFF_LEVEL = 1.25  # If the router is out by this factor on the whole, it should be calibrated first.
FEWEST_SAMPLES = 1000  # From which the level of a whole city can be judged.
FASTEST_KMH = 160.0


class SpeedTask(NamedTuple):
    """A task that matches a batch of traces, and adds up its samples by link and period."""

    match: MatchTask
    week_ms: Int64s  # Each fix's time of the week, or `UNTIMED`.
    periods: Periods

    def fingerprint(self, model: Model) -> object:
        return self.match.fingerprint(model), model.digest(NO_CONDITIONS)

    def run(self, model: Model) -> Arrays:
        groups, each = self.match.groups(model), [_no_sums()]
        for group in groups:
            if len(group.pieces):  # Timed rules are left out of the costs, as the speeds' base is.
                costs = self.match.path_costs(group, model.at())
                start_ms = self.week_ms[group.fixes]
                each.append(sum_samples(model, group.pieces, costs, start_ms, self.periods))
        table = pd.concat(each).reset_index()
        matched = np.array([sum(len(group.pieces.placed) for group in groups)])
        return {str(name): table[name].to_numpy() for name in table} | {"matched": matched}


class LinkSpeeds(NamedTuple):
    """Measured speeds. Each link that was timed has a row for all day, and one for each period.

    `rows` has the `link`, its `period` (for all day, `periods.undated`), `speed_kmh`, `samples`,
    and `model_kmh`, the speed that the router had. Like a link table's, these speeds are before the
    profile's time-of-day factor.
    """

    model: Model
    periods: Periods
    rows: pd.DataFrame

    def link_table(self) -> pd.DataFrame:
        """Return the speeds as `with_links` reads them."""
        rows = self.rows
        return link_ids(self.model.network, rows["link"].to_numpy()).assign(
            hours=pd.array(self.periods.hours(), "str").take(rows["period"].to_numpy()),
            speed_kmh=rows["speed_kmh"].to_numpy(),
            samples=rows["samples"].to_numpy(),
        )


class SpeedStudy:
    """A `ChunkedStudy` that adds up the samples of tables of traces. It writes no rows."""

    def __init__(self, model: Model, tables: TraceTables, periods: Periods) -> None:
        self.model, self.contexts, self._tables, self._periods = model, [model], tables, periods
        self.traces = self.fixes = self.matched_fixes = 0
        self._untimed = self._undated = 0  # Counts of traces.
        self._sums = _no_sums()

    def total(self) -> tuple[int, str]:
        return self._tables.estimate_rows(), tr("rows")

    def chunks(self, sink: Sink) -> Iterator[Work]:
        for batch, rows in self._tables.batches():
            match = MatchTask.of(self.model, batch)
            yield Work([SpeedTask(match, weeks_ms(batch.moments), self._periods)], rows, batch)

    def collect(self, batch: TraceBatch, results: list[Arrays], sink: Sink) -> None:
        found, sizes = dict(results[0]), np.diff(batch.traces.first)
        trace = np.arange(len(sizes)).repeat(sizes)
        timed = np.bincount(trace, ~np.isnan(batch.traces.seconds), len(sizes)) > 0
        self._untimed += int((~timed & (sizes > 1)).sum())
        self._undated += int((timed & np.isnat(batch.departs)).sum())
        self.traces, self.fixes = self.traces + len(sizes), self.fixes + len(trace)
        self.matched_fixes += int(found.pop("matched")[0])
        sums = pd.DataFrame(found).set_index(["link", "period"])
        self._sums = pd.concat([self._sums, sums]).groupby(["link", "period"]).sum()

    def finish(self) -> None:
        """Warn of traces that give less than they might, and of a router that is far out."""
        self._tables.problems.warn()
        warn_if_off_network(self.model, self.matched_fixes, self.fixes)
        every = option("every", python="seconds=")
        if not len(self._sums):
            return
        if self._untimed:
            text = tr(
                "Traces left out for want of times: {count:,}. Add times, or give {option}.",
                count=self._untimed,
                option=every,
            )
            log.warning("%s", text)
        if self._undated:
            text = tr(
                "Traces with no date count only toward the all-day speeds: {count:,}. "
                "Add their departures, or give {option}.",
                count=self._undated,
                option=option("depart"),
            )
            log.warning("%s", text)
        weight, factor, share = self._sums[["weight", "factor", "driving_share"]].sum()
        ratio = max(1 + (factor / weight - 1) * share / weight, 0.01)
        if self._sums["samples"].sum() >= FEWEST_SAMPLES and max(ratio, 1 / ratio) > OFF_LEVEL:
            text = tr(
                "The traces take {ratio:.2f} times as long as the router says. Roads that they do "
                "not drive keep its speeds, which skews routes: first fit it with {calibrate}.",
                ratio=ratio,
                calibrate=command("calibrate", python="Router.calibrate"),
            )
            log.warning("%s", text)

    def speeds(self) -> LinkSpeeds:
        """Estimate the speeds, once the study has been run. Refuse traces that gave no sample."""
        if not len(self._sums):
            every = option("every", python="seconds=")
            raise InputError(
                f"The fixes have no times: add a column of times, or give {every}."
                if self._untimed
                else "No speed can be measured: it takes fixes that move along the roads, at most "
                f"{LONGEST_STEP_S:.0f} s apart."
            )
        network, scenario, undated = self.model.network, self.model.scenario, self._periods.undated
        all_day, in_period = time_factors(network, self._sums, self._periods)
        cells = self._sums["samples"].astype(np.int64).reset_index()
        links = cells.assign(factor=all_day).groupby("link", as_index=False)
        usual = links.agg({"samples": "sum", "factor": "first"}).assign(period=undated)
        timed = cells.assign(factor=in_period)[cells["period"] != undated]
        rows = pd.concat([usual, timed]).sort_values("link", kind="stable", ignore_index=True)
        road_class = network.ways.road_class[network.edges.way[edge_of(rows["link"].to_numpy())]]
        rows = rows[road_class != RoadClass.FERRY].reset_index(drop=True)

        state = access_state(network, NO_CONDITIONS, scenario.changed_size)
        model_kmh = 3.6 / price_links(network, scenario, state, NO_CONDITIONS).pace[rows["link"]]
        speed_kmh = (model_kmh / rows.pop("factor")).clip(0.1, FASTEST_KMH).round(1)
        rows = rows.assign(speed_kmh=speed_kmh, model_kmh=model_kmh)
        return LinkSpeeds(self.model, self._periods, rows)


def _no_sums() -> pd.DataFrame:
    keys = dict.fromkeys(("link", "period"), np.zeros(0, np.int64))
    return pd.DataFrame(keys | dict.fromkeys(SUMS, np.zeros(0))).set_index(list(keys))
