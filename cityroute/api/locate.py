"""Choosing new sites, for `Router.locate` and its command."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cityroute.api import access
from cityroute.api.access_result import AccessResult
from cityroute.api.arguments import checked_minutes, read_moment
from cityroute.api.job import Job, split_options
from cityroute.api.options import JobOptions
from cityroute.api.tables import AnyRouter, reading_for
from cityroute.base.arrays import Array, Int64s
from cityroute.base.errors import InputError
from cityroute.base.language import gettext_noop
from cityroute.base.options import option
from cityroute.jobs import file_sink
from cityroute.routing.model import Model
from cityroute.routing.planner import OK
from cityroute.studies.access import headlines
from cityroute.studies.access.own_rows import OwnRows, SiteRows
from cityroute.studies.access.questions import NearestQuestion
from cityroute.studies.access.sites import Sites, SiteTrips
from cityroute.studies.access.siting import Siting, SitingStudy
from cityroute.studies.access.study import AccessibilityStudy
from cityroute.tables.conventions import Reading
from cityroute.tables.points import Points
from cityroute.tables.writer import check_output, write_table

if TYPE_CHECKING:
    import folium

    from cityroute.api.placed_tables import PlacedTable

log = logging.getLogger(__name__)

NO_ORIGIN = "nobody has a route to it"


def locate(
    router: AnyRouter, tables: Mapping[str, Any], trips: Mapping[str, Any], options: JobOptions
) -> "PlacedTable | None":
    """The result of `Router.locate`, given the keywords of `SitingRequest` and of `site_trips`."""
    from cityroute.api.placed_tables import placed_table

    inputs = (tables[name] for name in ("origins", "candidates", "existing"))
    job, how = split_options(options, router, *inputs)
    request = SitingRequest(reading_for(lambda: router, **how), job, **tables)
    depart = read_moment(trips["depart"], "depart", how.get("timezone"))
    result = request.run(*access.site_trips(router, **{**trips, "depart": depart}))
    return None if job.out else placed_table(result.chosen()[0], result)


class SitingRequest:
    """A choice to make among candidates. Making it checks the tables, and routes nothing."""

    def __init__(
        self,
        reading: Reading,
        job: Job,
        *,
        origins: Any,
        candidates: Any,
        count: Any,
        existing: Any,
        population: Any,
        minutes: Any,
        site_columns: Mapping[str, str] | None,
        existing_columns: Mapping[str, str] | None,
    ) -> None:
        if isinstance(count, bool) or not isinstance(count, Integral) or int(count) < 1:
            raise InputError(f"The count is {count!r:.60}: give a whole number from 1 up.")
        limits = [None] if minutes is None else checked_minutes(minutes)
        if limits[1:]:
            raise InputError(
                f"Sites are chosen for one limit: give one, as {option('minutes', 8)}."
            )
        if job.out:
            check_output(job.out)
        self._job, self._count, self._minutes = job, int(count), limits[0]
        self._origins: OwnRows = access.open_origins(origins, reading, population)
        access.suggest_a_population(self._origins, logging.WARNING)
        self._candidates = access.open_sites(candidates, "candidates", reading, site_columns)
        self._existing: SiteRows | None = None
        if existing is not None and (isinstance(existing, str) or not _is_empty(existing)):
            self._existing = access.open_sites(
                existing,
                "existing sites",
                reading,
                existing_columns,
                columns_option="existing_columns",
            )
        elif existing_columns:
            log.warning("%s has no effect without existing sites.", option("existing_columns"))

    def run(self, model: Model, trips: SiteTrips) -> "SitingResult":
        """Choose the sites, find each origin's nearest site among them all, and write any file."""
        trips, (first, second) = trips._replace(by_time=True), access.in_two_passes(self._job)
        candidates, status = access.usable_sites(model, trips, self._candidates, "candidates")
        if self._count > (usable := len(candidates.ids)):
            raise InputError(
                f"Cannot choose {self._count:,} sites from {usable:,} usable candidates: "
                f"lower {option('count')}, or give more."
            )
        existing, labels = _picked(candidates, np.empty(0, np.int64)), np.empty(0, object)
        if self._existing is not None:
            existing, own = access.usable_sites(model, trips, self._existing, "existing sites")
            labels = self._existing.labels[own == OK]
        model.prepare()
        with file_sink({}) as sink:
            every = Sites(model, _joined(candidates, existing), trips)
            first.run(times := SitingStudy(every, usable, self._origins), sink)
            siting, rows = times.choose(self._count, self._minutes), np.flatnonzero(status == OK)
            status[rows[~times.has_route]] = NO_ORIGIN
            del times
            sites = Sites(model, _joined(existing, _picked(candidates, siting.chosen)), trips)
            second.run(study := AccessibilityStudy(sites, self._origins, NearestQuestion(1)), sink)
        unit, rows = gettext_noop("sites"), rows[siting.chosen]
        result = SitingResult(
            study, unit, self._candidates, status, siting, self._minutes, rows, labels
        )
        if idle := int((result.served["longest_s"].isna()).sum()):
            log.warning("%d of the chosen sites are the nearest to nobody: fewer would do.", idle)
        if self._job.out:
            write_table(self._job.out, *result.chosen(self._job.out))
        return result


@dataclass(frozen=True, eq=False)
class SitingResult(AccessResult):
    """A choice of sites, with the study of the nearest among the existing ones and then the new."""

    siting: Siting
    minutes: float | None
    chosen_rows: Int64s  # In the table of candidates.
    existing_labels: Array

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The service without the new sites and with them. `share` is of everyone."""
        table = pd.DataFrame([self.siting.before, self.siting.after])
        table.insert(0, "sites", ["before", "after"])
        return table.assign(share=table["covered"] / (self.study.people or 1))

    @cached_property
    def served(self) -> pd.DataFrame:
        """Whom each chosen site is the nearest to."""
        table = self.study.summary().iloc[len(self.existing_labels) :]
        return table.reset_index(drop=True)

    @property
    def site_labels(self) -> Array:
        return np.concatenate([self.existing_labels, self.site_rows.labels[self.chosen_rows]])

    @property
    def attrs(self) -> dict[str, float]:
        return super().attrs | {"gap": self.siting.gap, "bound": self.siting.bound}

    def findings(self) -> list[str]:
        found = headlines.siting_headlines(self.study, self.siting, self.minutes)
        return found + headlines.method_notes(self.study)

    def chosen(self, path: Path | None = None) -> tuple[pd.DataFrame, Array | None]:
        """The chosen candidates' own rows with their figures, and their shapes for `path`."""
        rows, columns = self.site_rows, {name: cells.array for name, cells in self.served.items()}
        columns["to_id"] = pd.array(rows.every.ids[self.chosen_rows])
        return rows.joined(rows.chunk, self.chosen_rows, columns, path, results_first=False)

    def sites(self, path: Path | None = None) -> tuple[pd.DataFrame, Array | None]:
        rows = np.arange(len(self.site_status))
        columns = {"to_id": pd.array(self.site_rows.every.ids)}
        columns["chosen"] = np.isin(rows, self.chosen_rows)
        columns["status"] = pd.array(self.site_status, dtype=str)
        return self.site_rows.joined(self.site_rows.chunk, rows, columns, path)

    def to_map(self, *, tiles: str | None = None) -> "folium.Map":
        from cityroute.render.maps.origins import nearest_map

        return nearest_map(
            self.study,
            self.site_labels,
            self.catchments,
            tiles,
            lines=headlines.siting_headlines(self.study, self.siting, self.minutes),
            new_sites=len(self.chosen_rows),
            limit_min=self.minutes,
        )


def _is_empty(values: Any) -> bool:
    return hasattr(values, "__len__") and not len(values)


def _picked(points: Points, rows: Int64s) -> Points:
    return Points(*(values[rows] for values in vars(points).values()))


def _joined(first: Points, second: Points) -> Points:
    """Two sets of points as one. Ids of different types, such as text and numbers, keep them."""
    ids = np.array([*first.ids.tolist(), *second.ids.tolist()], object)
    others = [name for name in vars(first) if name != "ids"]
    return Points(ids, *(np.concatenate([vars(first)[n], vars(second)[n]]) for n in others))
