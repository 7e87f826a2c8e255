"""Accessibility studies, for `Router.nearest`, `Router.access` and their commands."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any

import pandas as pd

from cityroute.api.arguments import checked_minutes, checked_snap_limit, read_moment
from cityroute.api.display import Plotted, localized
from cityroute.api.job import Job, split_options
from cityroute.api.options import JobOptions
from cityroute.api.tables import AnyRouter, point_table, reading_for
from cityroute.base.errors import InputError
from cityroute.base.language import gettext_noop, tr
from cityroute.base.options import spelled_as
from cityroute.jobs import MemorySink
from cityroute.studies.access.questions import AccessQuestion, NearestQuestion, Question
from cityroute.studies.access.sites import Sites, SiteTrips
from cityroute.studies.access.snap_faults import NO_ROAD, usable_points
from cityroute.studies.access.study import AccessibilityStudy
from cityroute.tables.conventions import Reading
from cityroute.tables.reader import FRAME_NAME
from cityroute.tables.writer import check_output

if TYPE_CHECKING:
    import folium
    from geopandas import GeoDataFrame

    from cityroute.render.plots.specs import PlotSpec

MOST_NEAREST = 1000  # Beyond this, sorting each row costs more than the whole matrix does.


def nearest_question(k: Any) -> NearestQuestion:
    """The question of each origin's `k` nearest sites, with `k` checked."""
    if isinstance(k, bool) or not isinstance(k, Integral) or not 1 <= int(k) <= MOST_NEAREST:
        raise InputError(
            f"k is {k!r:.60}: give a whole number from 1 to {MOST_NEAREST:,}, or ask for a matrix."
        )
    return NearestQuestion(int(k))


def access_question(minutes: Any) -> AccessQuestion:
    """The question of what lies within some `minutes` of each origin, with those checked."""
    return AccessQuestion(tuple(checked_minutes(minutes)))


def answer(
    router: AnyRouter,
    question: Question,
    origins: Any,
    sites: Any,
    site_columns: Mapping[str, str] | None,
    weight: Any,
    trips: Mapping[str, Any],
    options: JobOptions,
) -> "PlacedTable | None":
    """The result of `Router.nearest` or `Router.access`. `trips` has the keywords of `run`."""
    job, how = split_options(options, origins, sites)
    reading = reading_for(lambda: router, **how)
    request = AccessRequest(question, origins, sites, reading, job, site_columns, weight)
    depart = read_moment(trips["depart"], "depart", how.get("timezone"))
    result, rows = request.run(router, **{**trips, "depart": depart})
    if rows is None:
        return None
    table = PlacedTable(rows.reset_index(drop=True))
    table._result = result
    return table


class AccessRequest:
    """One question about origins and sites. Making it checks their tables, and routes nothing."""

    def __init__(
        self,
        question: Question,
        origins: Any,
        sites: Any,
        reading: Reading,
        job: Job,
        site_columns: Mapping[str, str] | None = None,
        weight: Any = None,
    ) -> None:
        self._origins, self._job = point_table(origins, "origins", reading), job
        with spelled_as(columns="site_columns"):
            try:
                reading = reading | {"names": site_columns}
                self._sites = point_table(sites, "sites", reading, weight).read()
            except InputError as error:
                raise InputError(str(error).replace(FRAME_NAME, "The table of sites")) from None
        if isinstance(question, NearestQuestion):
            question = NearestQuestion(min(question.k, len(self._sites.ids)))
        self._question = question
        unnamed = gettext_noop("sites") if weight is None else gettext_noop("weight")
        self._unit = (isinstance(weight, str) and weight) or unnamed
        if job.out:
            check_output(job.out, rows=self._origins.estimate_rows() * question.rows_each)

    def run(
        self, router: AnyRouter, *, depart: datetime | None, max_snap_m: Any, from_sites: bool
    ) -> "tuple[AccessResult, pd.DataFrame | None]":
        """Answer the question. The rows are returned too, unless they went to the job's file."""
        model, job = router._model, self._job
        model.warn_if_timeless(depart)
        trips = SiteTrips(model.departure(depart), checked_snap_limit(max_snap_m), bool(from_sites))
        weighted, role = model.at(trips.departure.conditions), "orig" if from_sites else "dest"
        points = usable_points(weighted, self._sites, role, trips.max_snap_m, "sites")
        study = AccessibilityStudy(Sites(model, points, trips), self._origins, self._question)
        if self._question != NearestQuestion(1):  # Only the one nearest needs no hierarchy.
            model.prepare()  # Here, so that no worker has to.
        with job.sink("origins") as sink:
            job.run(study, sink)
        rows = sink.table("origins") if isinstance(sink, MemorySink) else None
        return AccessResult(study, self._unit), rows


@dataclass(frozen=True, eq=False)
class AccessResult:
    """What a finished accessibility study keeps beside its rows, for summaries and maps."""

    study: AccessibilityStudy
    unit: str  # What `access` adds up: the name of the weight's column, or "sites".

    @cached_property
    def catchments(self) -> "GeoDataFrame":
        """The land that each site is the nearest to, near the origins."""
        from cityroute.studies.access.catchments import catchments

        sample = self.study.sample
        return catchments(self.study.sites, sample["at"][sample["fault"] != NO_ROAD])

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each site or, from `access`, for each limit."""
        return self.study.summary()

    def to_map(self, *, tiles: str | None = None) -> "folium.Map":
        """The map of the sample of origins, with the catchments if the question was `nearest`."""
        from cityroute.render.maps.origins import access_map, nearest_map

        if isinstance(self.study.question, NearestQuestion):
            return nearest_map(self.study, self.catchments, tiles)
        return access_map(self.study, self.unit, tiles)


class PlacedTable(Plotted, pd.DataFrame):  # type: ignore[misc]
    """The DataFrame of `nearest` or `access`, which draws itself as a map. Derived ones do not."""

    _result: AccessResult | None = None

    @localized
    def to_map(self, *, tiles: str | None = None) -> "folium.Map":
        """An offline map of the shaded origins and, from `nearest`, of the sites' catchments."""
        return self._live_result().to_map(tiles=tiles)

    def catchments(self) -> "GeoDataFrame":
        """A GeoDataFrame of the land that each site is the nearest to, with `to_id`, `area_km2`."""
        return self._live_result().catchments

    @property
    def _language(self) -> str:
        return self._live_result().study.sites.model.city.language

    def _plot_spec(self) -> "PlotSpec":
        """The origins, shaded by their time to the nearest site or their total within the first
        limit.
        """
        from cityroute.render.plots.specs import origins_plot

        study, unit = self._live_result().study, self._live_result().unit
        if isinstance(study.question, NearestQuestion):
            minutes = study.sample["time_s"][:, 0] / 60
            return origins_plot(study, minutes, tr("Minutes to the nearest"), "YlOrRd")
        title = tr("{unit} within {min} min", unit=tr(unit), min=f"{study.question.minutes[0]:g}")
        title = title[:1].upper() + title[1:]
        return origins_plot(study, study.sample["total"][:, 0], title, "YlGn")

    def _live_result(self) -> AccessResult:
        if self._result is None:
            raise InputError("A pickled table has lost its network: ask the router again.")
        return self._result
