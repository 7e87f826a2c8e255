"""What a finished accessibility study keeps beside its rows, for summaries, sites and maps."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cityroute.base.arrays import Array
from cityroute.routing.planner import OK
from cityroute.studies.access import headlines
from cityroute.studies.access.own_rows import SiteRows
from cityroute.studies.access.questions import NearestQuestion
from cityroute.studies.access.snap_faults import NO_ROAD
from cityroute.studies.access.study import AccessibilityStudy

if TYPE_CHECKING:
    import folium
    from geopandas import GeoDataFrame


@dataclass(frozen=True, eq=False)
class AccessResult:
    """A finished study of `nearest` or `access`, with the table of its sites."""

    study: AccessibilityStudy
    unit: str  # What `access` adds up: the name of the weight's column, or "sites".
    site_rows: SiteRows
    site_status: Array  # For each of those rows, "ok" or why it is left out.

    @cached_property
    def catchments(self) -> "GeoDataFrame":
        """The land that each site is the nearest to, near the origins."""
        from cityroute.studies.access.catchments import catchments

        sample = self.study.sample
        return catchments(self.study.sites, sample["at"][sample["fault"] != NO_ROAD])

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each site that has a road or, from `access`, for each limit."""
        return self.study.summary()

    @property
    def site_labels(self) -> Array:
        """What to call each of the study's sites."""
        return np.asarray(self.site_rows.labels[self.site_status == OK])

    @property
    def attrs(self) -> dict[str, float]:
        """What a table's `attrs` record: how much of the walk to the road the times include."""
        return {"walk_share": self.study.sites.model.scenario.profile["walk_to_road"]["share"]}

    @property
    def shown_total(self) -> tuple[float, str]:
        """The factor by which totals are shown, and their unit after it."""
        return headlines.shown_total(self.study, self.unit)

    def findings(self) -> list[str]:
        """The main findings as translated sentences, followed by notes on the method."""
        study = self.study
        if isinstance(study.question, NearestQuestion):
            found = [headlines.nearest_headline(study)]
        else:
            limits = self.summary.to_dict("records")
            found = [headlines.access_headlines(study, self.unit, one)[0] for one in limits]
        return found + headlines.method_notes(study)

    def sites(self, path: Path | None = None) -> tuple[pd.DataFrame, Array | None]:
        """Every site with its figures and its status, and its shape if that is for `path`."""
        question, usable = self.study.question, self.site_status == OK
        rows, figures = np.arange(len(usable)), pd.DataFrame(index=range(usable.sum()))
        place = np.where(usable, usable.cumsum() - 1, -1)  # Each row's place in `figures`.
        columns: dict[str, Any] = {}
        if isinstance(question, NearestQuestion):
            figures = self.summary.drop(columns="to_id").astype({"origins": "Int64"})
        elif question.demand is not None:
            ratio = np.where(question.demand > 0, question.supply(self.study.sites), np.nan)
            figures = pd.DataFrame({"demand": question.demand.T.ravel(), "ratio": ratio.T.ravel()})
            rows, limit = np.indices((len(rows), limits := len(question.minutes))).reshape(2, -1)
            place = np.where(usable[rows], place[rows] * limits + limit, -1)
            columns["minutes"] = np.take(question.minutes, limit)
        columns |= {name: cells.array for name, cells in figures.reindex(place).items()}
        ids = pd.array(self.site_rows.every.ids).take(rows)
        columns = {"to_id": ids, **columns, "status": pd.array(self.site_status[rows], dtype=str)}
        return self.site_rows.joined(self.site_rows.chunk, rows, columns, path)

    def to_map(self, *, tiles: str | None = None) -> "folium.Map":
        """The map of the sample of origins, with the catchments if the question was `nearest`."""
        from cityroute.render.maps.origins import access_map, nearest_map

        if isinstance(self.study.question, NearestQuestion):
            return nearest_map(self.study, self.site_labels, self.catchments, tiles)
        return access_map(self.study, self.site_labels, self.unit, tiles)
