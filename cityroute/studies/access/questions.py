"""The two questions of an accessibility study: the nearest sites, and cumulative opportunities.

Each can `answer` for some origins, give those answers' `statuses` and output `rows`, and make a
summary to add them to. `rows_each` is the most rows that one origin gives.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cityroute.base.arrays import Array, Floats, Int64s
from cityroute.routing.multi_source import NO_CENTRE
from cityroute.routing.planner import OK
from cityroute.studies.access.sites import Sites

NO_SITE = "no site has a route"

Answers = dict[str, Array]
"""Arrays with a row for each origin."""

Rows = tuple[Int64s, dict[str, Any]]
"""The origin of each row of a table, and the table's columns."""


class SiteSummary:
    """For each site: how many origins it is the nearest to, and their mean and longest time."""

    def __init__(self, ids: Array) -> None:
        self._ids, self._origins = ids, np.zeros(len(ids), np.int64)
        self._sum_s, self._longest_s = np.zeros(len(ids)), np.full(len(ids), np.nan)

    def add(self, answers: Answers) -> None:
        site, time_s = answers["centre"][:, 0], answers["time_s"][:, 0]
        np.add.at(self._origins, site, 1)
        np.add.at(self._sum_s, site, time_s)
        np.fmax.at(self._longest_s, site, time_s)

    def table(self) -> pd.DataFrame:
        table = pd.DataFrame({"to_id": self._ids, "origins": self._origins})
        return table.assign(mean_s=self._sum_s / table["origins"], longest_s=self._longest_s)


class LimitSummary:
    """For each time limit: the origins' mean and largest total, and the share that reach none."""

    def __init__(self, minutes: tuple[float, ...]) -> None:
        self._minutes, self._origins = minutes, 0
        self._sum, self._most, self._with_none = np.zeros((3, len(minutes)))

    def add(self, answers: Answers) -> None:
        total = answers["total"]
        self._origins += len(total)
        self._sum += total.sum(axis=0)
        self._most = np.maximum(self._most, total.max(axis=0, initial=0))
        self._with_none += (total == 0).sum(axis=0)

    def table(self) -> pd.DataFrame:
        mean, share = np.array([self._sum, self._with_none]) / max(self._origins, 1)
        columns = {"minutes": self._minutes, "mean": mean, "most": self._most, "with_none": share}
        return pd.DataFrame(columns)


class NearestQuestion(NamedTuple):
    """Which `k` sites are the nearest to each origin."""

    k: int

    @property
    def rows_each(self) -> int:
        return self.k

    def new_summary(self, sites: Sites) -> SiteSummary:
        return SiteSummary(sites.points.ids)

    def answer(self, sites: Sites, origins: Floats) -> Answers:
        return sites.nearest(origins, self.k)._asdict()

    def statuses(self, answers: Answers) -> Array:
        return np.where(answers["centre"][:, 0] == NO_CENTRE, NO_SITE, OK)

    def rows(self, sites: Sites, answers: Answers) -> Rows:
        """A row for each site found. An origin with no site gets one empty row."""
        listed = answers["centre"] != NO_CENTRE
        listed[:, 0] = True
        (origin, place), site = np.nonzero(listed), answers["centre"][listed]
        return origin, {
            "to_id": pd.array(sites.points.ids).take(site, allow_fill=True),
            "rank": pd.arrays.IntegerArray(place + 1, site == NO_CENTRE),
            "time_s": answers["time_s"][listed],
            "distance_m": answers["distance_m"][listed],
        }


class AccessQuestion(NamedTuple):
    """How much of the sites' weight lies within each of some `minutes` of each origin."""

    minutes: tuple[float, ...]

    @property
    def rows_each(self) -> int:
        return len(self.minutes)

    def new_summary(self, sites: Sites) -> LimitSummary:
        return LimitSummary(self.minutes)

    def answer(self, sites: Sites, origins: Floats) -> Answers:
        return {"total": sites.totals(origins, [60 * limit for limit in self.minutes])}

    def statuses(self, answers: Answers) -> Array:
        return np.full(len(answers["total"]), OK)

    def rows(self, sites: Sites, answers: Answers) -> Rows:
        origin, limit = np.indices(answers["total"].shape).reshape(2, -1)
        return origin, {"minutes": np.take(self.minutes, limit), "total": answers["total"].ravel()}


Question = NearestQuestion | AccessQuestion
