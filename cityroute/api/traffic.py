"""`Router.assign` and its result, `Traffic`; and the solving of TNTP problems."""

import time
from collections.abc import Iterable
from functools import cached_property
from threading import Event
from typing import TYPE_CHECKING, Any, Protocol, Self, Unpack

import geopandas
import numpy as np
import pandas as pd

from cityroute.api.arguments import TimeLike, checked_snap_limit, read_moment
from cityroute.api.display import Facts, Shown, localized
from cityroute.api.job import Job
from cityroute.api.options import ReadOptions
from cityroute.api.scenarios import with_links
from cityroute.api.tables import reading_for
from cityroute.base.arrays import Int64s
from cityroute.base.errors import InputError
from cityroute.base.files import PathLike
from cityroute.base.options import option
from cityroute.costs.edits import with_id_kinds
from cityroute.costs.link_table import LINK_COLUMNS
from cityroute.jobs.progress import ProgressCallback
from cityroute.network.lookup import LINK_ID
from cityroute.routing.model import Model
from cityroute.studies.assignment import counts_fit, tntp_files
from cityroute.studies.assignment.assignment import Assignment, Settings, Watch, assign
from cityroute.studies.assignment.counts import COUNT_ROLES, Counts, read_counts
from cityroute.studies.assignment.counts_fit import checked_holdout
from cityroute.studies.assignment.results import Results
from cityroute.studies.assignment.solver import checked_gap
from cityroute.studies.assignment.tntp import TntpSolution, solve_tntp
from cityroute.studies.demand.reading import read_demand
from cityroute.studies.demand.sample import SAMPLE_MATRIX, SAMPLE_ZONES
from cityroute.studies.demand.spreading import checked_seed
from cityroute.tables.reader import TableLike, open_table

if TYPE_CHECKING:
    import folium
    from geopandas import GeoDataFrame

    from cityroute.render.plots.specs import PlotSpec
    from cityroute.render.report import ReportTable

__all__ = [
    "SAMPLE_MATRIX",
    "SAMPLE_ZONES",
    "Traffic",
    "assign_tntp",
    "assign_trips",
    "change_from_base",
    "checked_gap",
    "checked_holdout",
    "checked_period",
    "counts_beside_trips",
    "summary",
    "summary_blocks",
]

LONGEST_PERIOD_MIN = 24 * 60


class ChangeableRouter(Protocol):
    """A `Router`. Its module imports this one, so the class itself cannot be named here."""

    _model: Model

    def _with(self, **changes: Any) -> Self: ...


class Traffic(Shown):
    """Trips at user equilibrium: none can save time by taking another route.

    Flows and capacities are in vehicles an hour, and `vc` is volume over capacity. `los` is the
    level of service, from A to F. A result of `under` has the base's figures too, in `base_`
    columns.
    """

    def __init__(self, results: Results, router: ChangeableRouter, solve_s: float) -> None:
        self._results, self._free_router, self._solve_s = results, router, solve_s

    @property
    def gap(self) -> float:
        """The relative gap: the share of all time that drivers could save by changing route."""
        return self._assignment.equilibrium.gap

    @property
    def history(self) -> list[float]:
        """The relative gap at each iteration."""
        return [one.gap for one in self._assignment.equilibrium.history]

    @property
    def hours(self) -> float:
        """The vehicle-hours of all the routed trips."""
        return self._results.totals["hours"]

    @cached_property
    def links(self) -> "GeoDataFrame":
        """`Router.links()` with congested times, and `flow`, `vc`, `free_time_s` and `los`.

        A trip counts in the flow of every link of which it drives any part.
        """
        return self._results.links.copy()

    @cached_property
    def movements(self) -> "GeoDataFrame":
        """`Router.movements()` with congested delays, and each movement's flow and capacity.

        It gains `flow`, `capacity`, `vc`, `queue_vc`, `cycle_s`, `green_s`, `free_delay_s` and
        `los`. `capacity` is what the movement would have with its lanes to itself, and is empty if
        it has priority. `queue_vc` is the sum of `vc` over the movements that share those lanes.
        """
        return self._results.movements.copy()

    @cached_property
    def junctions(self) -> "GeoDataFrame":
        """`junction`, `name`, `control`, `assumed`, `flow`, `delay_s`, `vc`, `los` and a point.

        `delay_s` is the mean over the vehicles that pass, or 0, and `vc` is the fullest queue's.
        `assumed` marks a crossing of main roads that is given a signal which the map lacks.
        """
        return self._results.junctions.copy()

    @cached_property
    def trips(self) -> pd.DataFrame:
        """The input's rows, with `status`, `time_s`, `free_time_s`, `distance_m`, `unrouted_trips`.

        Time and distance are means over a row's routed trips. `free_time_s` is that of their best
        routes with no traffic.
        """
        return self._results.trips.copy()

    @cached_property
    def router(self) -> Any:
        """A `Router` with the congested times, for routes, matrices, isochrones and tours."""
        costs = self._assignment.congested_model.scenario.explicit_costs
        return self._free_router._with(explicit_costs=costs)

    @localized
    def under(
        self,
        router: ChangeableRouter,
        *,
        keep_greens: bool = False,
        progress: ProgressCallback | None = None,
        cancel: Event | None = None,
    ) -> "Traffic":
        """Assign the same trips under another router, starting from these routes.

        Args:
            router: The scenario, as `with_links`, `with_roads` or `with_profile` makes it.
            keep_greens: Whether signals keep their timings, in place of adapting to the new flows.
            progress: Called after each iteration, with the work done and the total.
            cancel: Once another thread sets it, the call raises `CancelledError`.

        Examples:
            >>> traffic = router.assign("data/trips.csv")
            >>> after = traffic.under(router.with_links("data/works.csv"))
            >>> detours = after.links.query("flow > base_flow + 1")
        """
        if not isinstance(getattr(router, "_model", None), Model):
            raise InputError(f"router is {router!r:.60}: give a Router, as `with_links` makes.")
        watch, started = _watch(progress, cancel), time.perf_counter()
        scenario = self._assignment.under(router._model, watch, keep_greens=keep_greens)
        return Traffic(Results(scenario, self._results), router, time.perf_counter() - started)

    @localized
    def select(self, links: "TableLike | int | Iterable[int]") -> "GeoDataFrame":
        """Select-link analysis: where the trips that use any of some links come from and go.

        Equilibrium fixes the flow on each link, but not which trips make it up. So this is one of
        several splits that are equally valid.

        Args:
            links: Rows of `links` or a mask of them, a table that chooses links as a link table
                does, or way ids.

        Returns:
            Every link, with the `flow` of those trips alone, and the `total_flow` of all.

        Examples:
            >>> traffic = router.assign("data/trips.csv")
            >>> users = traffic.select(traffic.links.nlargest(1, "flow"))
        """
        if isinstance(links, pd.Series | np.ndarray) and pd.api.types.is_bool_dtype(links):
            if len(links) != len(self.links):
                raise InputError(f"A mask needs a value for each of the {len(self.links):,} links.")
            links = self.links[links]
        return self._results.selected(_chosen_links(links, self._assignment.model))

    @localized
    def to_map(self) -> "folium.Map":
        """An offline bandwidth map of the flows. That of a result of `under` shows their change."""
        from cityroute.render.traffic.page import traffic_map

        return traffic_map(self._results)

    @localized
    def save(self, path: PathLike, *, title: str | None = None) -> None:
        """Write the report, as one web page that needs no network and can be printed.

        That of a result of `under` compares it with its base.

        Args:
            path: The HTML file.
            title: The report's heading, in place of its own.

        Examples:
            >>> router.assign("data/trips.csv").save("traffic.html")
        """
        from cityroute.render.traffic.page import traffic_report

        traffic_report(self._results).save(path, title)

    @cached_property
    def counts(self) -> "GeoDataFrame":
        """The rows given to `with_counts` or `fit`, with `status`, their link, `flow` and `geh`.

        `count` is in vehicles an hour. A fit adds `prior_flow` and `prior_geh`, and for the counts
        that it held out, `holdout_flow` and `holdout_geh`. A result of `under` has its base's.
        """
        if (validation := self._results.validation) is None:
            raise InputError("This Traffic has no counts: use the result of with_counts or fit.")
        return validation.table.copy()

    @localized
    def with_counts(self, counts: TableLike, **reading: Unpack[ReadOptions]) -> "Traffic":
        """This traffic with counts beside its flows, in `counts` and in the report.

        Args:
            counts: A table with `count`, in vehicles an hour, and a link's ids or a point and a
                `direction`. A point with no direction is a two-way total.
            **reading: How to read the table.

        Examples:
            >>> traffic = router.assign("data/peak_hour.csv", zones="data/zones.geojson")
            >>> worst = traffic.with_counts("data/counts.csv").counts.nlargest(3, "geh")
        """
        validation = counts_fit.compare(self._assignment, self._read_counts(counts, reading))
        results = Results(self._assignment, self._results.base, validation)
        return Traffic(results, self._free_router, self._solve_s)

    @localized
    def fit(
        self,
        counts: TableLike,
        *,
        holdout: float = 0.2,
        seed: int = 0,
        progress: ProgressCallback | None = None,
        cancel: Event | None = None,
        **reading: Unpack[ReadOptions],
    ) -> "Traffic":
        """Adjust the trips so that the flows meet some counts, and keep them close to these trips.

        The result's `trips` is the fitted matrix, with `prior_trips` beside it.

        Args:
            counts: A table, as for `with_counts`.
            holdout: The share of the sites that a first fit is scored on, and not given. The result
                is a second fit, to all the counts. 0 saves half of the time.
            seed: Chooses those sites.
            progress: Called after each round, with the work done and the total.
            cancel: Once another thread sets it, the call raises `CancelledError`.
            **reading: How to read the table.

        Examples:
            >>> traffic = router.assign("data/peak_hour.csv", zones="data/zones.geojson")
            >>> errors = traffic.fit("data/counts.csv").counts[["prior_geh", "geh", "holdout_geh"]]
        """
        choices = checked_holdout(holdout), checked_seed(seed), _watch(progress, cancel)
        read, started = self._read_counts(counts, reading), time.perf_counter()
        fitted, validation = counts_fit.fit(self._assignment, read, *choices)
        solve_s = self._solve_s + time.perf_counter() - started
        return Traffic(Results(fitted, None, validation), self._free_router, solve_s)

    def _read_counts(self, counts: TableLike | Counts, options: ReadOptions) -> Counts:
        if isinstance(counts, Counts):
            return counts
        reading = reading_for(lambda: self._free_router, **options)
        return read_counts(counts, self._assignment.model.network, reading)

    def __repr__(self) -> str:
        trips = self._assignment.demand.trips.sum()
        return f"<Traffic of {trips:,.0f} trips, at a gap of {self.gap:.1e}>"

    @property
    def _assignment(self) -> Assignment:
        return self._results.assignment

    @property
    def _language(self) -> str:
        return self._assignment.model.city.language

    def _plot_spec(self) -> "PlotSpec":
        from cityroute.render.traffic.page import traffic_plot

        return traffic_plot(self._results)

    def _facts(self) -> Facts:
        from cityroute.render.traffic.figures import headlines

        return [[headline.value, headline.label] for headline in headlines(self._results)]


def summary(traffic: Traffic) -> dict[str, Any]:
    """The figures of a run, as `cityroute assign --json` prints them."""
    results, validation = traffic._results, traffic._results.validation
    return {
        "gap": traffic.gap,
        "iterations": len(traffic.history),
        "solve_s": traffic._solve_s,
        "converged": traffic.gap <= results.assignment.settings.gap,
        **results.totals,
        **({"counts": validation.summary} if validation and not results.base else {}),
    }


def summary_blocks(traffic: Traffic, junctions: int) -> "list[str | ReportTable]":
    """The report's totals, any change from the base, and its worst `junctions`, for a terminal."""
    from cityroute.render.traffic.figures import terminal_summary

    return terminal_summary(traffic._results, junctions)


def change_from_base(scenario: Traffic) -> dict[str, float]:
    """How a result of `under` differs from its base, and how much of that may be noise."""
    return scenario._results.change


def counts_beside_trips(
    router: ChangeableRouter, counts: PathLike, options: ReadOptions
) -> tuple[Any, ReadOptions]:
    """Read counts with the options of a command that reads trips too. Return the trips' as well."""
    names = dict(options.get("columns") or {})
    own = {role: names.pop(role) for role in COUNT_ROLES if role in names}
    reading = reading_for(lambda: router, **(options | {"columns": own, "zones": None}))
    reading["shared"] = {"encoding", "crs", "datum"}
    return read_counts(counts, router._model.network, reading), options | {"columns": names}


def assign_trips(
    router: ChangeableRouter,
    trips: TableLike,
    *,
    period_min: float,
    gap: float,
    junctions: bool,
    seed: int,
    depart: TimeLike | None,
    max_snap_m: float,
    progress: ProgressCallback | None = None,
    cancel: Event | None = None,
    scenario: ChangeableRouter | None = None,
    **reading: Unpack[ReadOptions],
) -> Traffic:
    """Do what `Router.assign` describes. `depart` may be meant only for a later `scenario`."""
    if not isinstance(junctions, bool | np.bool_):
        raise InputError(f"junctions is {junctions!r:.40}: give True or False.")
    settings = Settings(
        checked_period(period_min),
        checked_gap(gap),
        junctions,
        read_moment(depart, "depart", reading.get("timezone")),
        checked_snap_limit(max_snap_m),
    )
    model, watch = router._model, _watch(progress, cancel)
    (scenario or router)._model.warn_if_timeless(settings.depart)
    how = reading_for(lambda: router, **reading)
    demand = read_demand(trips, how, model.city, seed=seed, max_snap_m=settings.max_snap_m)
    started = time.perf_counter()
    assignment = assign(model, demand, settings, watch)
    return Traffic(Results(assignment), router, time.perf_counter() - started)


def assign_tntp(
    trips: PathLike,
    network: PathLike,
    *,
    gap: float = 1e-5,
    progress: ProgressCallback | None = None,
    cancel: Event | None = None,
) -> TntpSolution:
    """Solve a research problem in the TNTP format.

    Args:
        trips: The file ending in `_trips.tntp`.
        network: The file ending in `_net.tntp`.
        gap: The relative gap at which to stop.
        progress: Called after each iteration, with the work done and the total.
        cancel: Once another thread sets it, the call raises `CancelledError`.

    Returns:
        A named tuple of the DataFrames `links` and `trips`, and `gap`, `history` and `solve_s`.

    Raises:
        InputError: If a file is damaged, or the two are not of one problem.
    """
    target, watch, links = (
        checked_gap(gap),
        _watch(progress, cancel),
        tntp_files.read_network(network),
    )
    return solve_tntp(links, tntp_files.read_trips(trips, links.zones), target, *watch)


def checked_period(minutes: object) -> float:
    """Return the length of the period that a user gave, or raise `InputError`."""
    is_number = isinstance(minutes, int | float | np.number) and not isinstance(minutes, bool)
    if not (is_number and 1 <= minutes <= LONGEST_PERIOD_MIN):  # type: ignore[operator]
        raise InputError(
            f"{option('period_min')} is {minutes!r:.40}: give the minutes in which the trips are "
            f"made, from 1 to {LONGEST_PERIOD_MIN:,}."
        )
    return float(minutes)  # type: ignore[arg-type]


def _chosen_links(source: Any, model: Model) -> Int64s:
    """The links that some way ids, one row or a table choose: those that it would close."""
    if isinstance(source, pd.Series) and "way" in source.index:
        source = pd.DataFrame([source.to_dict()])
    elif isinstance(source, int | np.integer | list | tuple | set | np.ndarray | pd.Series):
        source = pd.DataFrame({"way": list(source) if isinstance(source, Iterable) else [source]})
    roles = (*LINK_ID, "geometry")
    columns = [one for one in with_id_kinds(LINK_COLUMNS, model.network) if one.role in roles]
    rows = open_table(source, columns, centre=lambda: model.network.centre, quiet=True).read()
    rows.require_ok()
    if not len(rows):
        raise InputError("No link is chosen: give at least one row.")
    ids = {
        role: pd.Series(rows.get(role, 0), dtype=object).where(rows.has(role)) for role in LINK_ID
    }
    closure = geopandas.GeoDataFrame(ids, geometry=rows.get("geometry", None), crs=4326)
    return with_links(model, closure.assign(closed=True)).scenario.links[-1].link


def _watch(progress: ProgressCallback | None, cancel: Event | None) -> Watch:
    job = Job(progress=progress, cancel=cancel)  # It checks both.
    return Watch(job.progress, job.cancel)
