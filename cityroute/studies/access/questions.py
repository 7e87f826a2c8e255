"""The two questions of an accessibility study: the nearest sites, and the opportunities in reach.

Each can `answer` for some origins, give those answers' `statuses` and output `rows`, and make a
summary to add them to. `rows_each` is the most rows that one origin gives. A summary weighs each
origin by its `people`, which is 1 if the origins have no population.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cityroute.base.arrays import Array, Floats, Int64s
from cityroute.base.language import gettext_noop
from cityroute.routing.multi_source import NO_CENTRE
from cityroute.routing.planner import OK
from cityroute.studies.access.decay import Curve, decay_curve
from cityroute.studies.access.sites import Sites

NO_SITE = gettext_noop("no site has a route")
MOST_PEOPLE_SHARE = 0.8  # A headline gives the time within which this share of the people lives.
_LAST_MINUTE = 24 * 60

Answers = dict[str, Array]
"""Arrays with a row for each origin."""

Rows = tuple[Int64s, dict[str, Any]]
"""The origin of each row of a table, and the table's columns."""


class SiteSummary:
    """For each site: the origins and people it is the nearest to, and their times."""

    def __init__(self, ids: Array) -> None:
        self._ids, self._origins = ids, np.zeros(len(ids), np.int64)
        self._people, self._sum_s = np.zeros((2, len(ids)))
        self._longest_s, self._by_minute = np.full(len(ids), np.nan), np.zeros(_LAST_MINUTE + 1)

    def add(self, answers: Answers, people: Floats) -> None:
        site, time_s = answers["centre"][:, 0], answers["time_s"][:, 0]
        np.add.at(self._origins, site, 1)
        np.add.at(self._people, site, people)
        np.add.at(self._sum_s, site, people * time_s)
        np.fmax.at(self._longest_s, site[people > 0], time_s[people > 0])
        np.add.at(self._by_minute, np.ceil(time_s / 60).clip(1, _LAST_MINUTE).astype(int), people)

    def table(self, everyone: float, has_population: bool) -> pd.DataFrame:
        table = pd.DataFrame({"to_id": self._ids, "origins": self._origins})
        table = table.assign(
            mean_s=self._sum_s / pd.Series(self._people), longest_s=self._longest_s
        )
        return table.assign(people=self._people) if has_population else table

    @property
    def mean_s(self) -> float:
        """The mean time of all who have a route to a site."""
        return float(self._sum_s.sum() / (self._people.sum() or 1))

    def most_within(self) -> tuple[int, float]:
        """The first whole minute within which most of those with a route are, and their number."""
        within = self._by_minute.cumsum()
        minute = max(1, int(np.argmax(within >= MOST_PEOPLE_SHARE * within[-1])))
        return minute, float(within[minute])


class LimitSummary:
    """For each time limit: the origins' mean and largest total, and how many reach anything."""

    def __init__(self, question: "AccessQuestion") -> None:
        self._minutes, self._categories = question.minutes, question.categories
        self._even_share, self._answered, limits = question.even_share, 0.0, len(question.minutes)
        self._sum, self._most, self._with_none = np.zeros((3, limits))
        self._covered, self._complete, self._well_served = np.zeros((3, limits))
        self._by_category = np.zeros((limits, len(self._categories) or 1))

    def add(self, answers: Answers, people: Floats) -> None:
        total, has_any = answers["total"], answers["by_category"] > 0
        self._answered += people.sum()
        self._sum += (people[:, None] * total).sum(axis=0)
        self._most = np.maximum(self._most, total.max(axis=0, initial=0))
        self._with_none += people @ (total == 0)
        self._covered += people @ (total > 0)
        self._complete += people @ has_any.all(axis=2)
        self._well_served += people @ (total >= (1 - 1e-9) * (self._even_share or 0))
        self._by_category += np.tensordot(people, has_any, 1)

    def table(self, everyone: float, has_population: bool) -> pd.DataFrame:
        """Means and `with_none` are of those with an answer. Every `share` is of `everyone`."""
        answered, everyone = self._answered or 1, everyone or 1
        columns = {
            "minutes": self._minutes,
            "mean": self._sum / answered,
            "most": self._most,
            "with_none": self._with_none / answered,
            "covered": self._covered,
            "share": self._covered / everyone,
        }
        if self._even_share is not None:
            columns["underserved_share"] = (1 - self._well_served / everyone).clip(0).round(12)
        if self._categories:
            columns["score"] = self._by_category.mean(axis=1) / answered
            columns["complete_share"] = self._complete / everyone
            for name, covered in zip(self._categories, self._by_category.T, strict=True):
                columns[f"share_{name}"] = covered / everyone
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

    def rows(self, sites: Sites, answers: Answers, status: Any) -> Rows:
        """A row for each site found. An origin with no site gets one empty row."""
        listed = answers["centre"] != NO_CENTRE
        listed[:, 0] = True
        (origin, place), site = np.nonzero(listed), answers["centre"][listed]
        return origin, {
            "to_id": pd.array(sites.points.ids).take(site, allow_fill=True),
            "rank": pd.arrays.IntegerArray(place + 1, site == NO_CENTRE),
            "time_s": answers["time_s"][listed],
            "distance_m": answers["distance_m"][listed],
            "status": status.take(origin),
        }


class AccessQuestion(NamedTuple):
    """How much of the sites' weight lies within each of some `minutes` of each origin."""

    minutes: tuple[float, ...]
    decay: str | None = None
    halving_min: float | None = None
    competition: bool = False
    categories: tuple[str, ...] = ()
    site_category: Int64s | None = None
    """Each site's index in `categories`."""
    demand: Floats | None = None
    """Under competition, the people who share each site, with a row for each limit."""
    even_share: float | None = None
    """Under competition, the supply that each person would have if all had the same."""

    @property
    def rows_each(self) -> int:
        return len(self.minutes)

    @property
    def curves(self) -> list[Curve]:
        return [decay_curve(self.decay, limit, self.halving_min) for limit in self.minutes]

    def new_summary(self, sites: Sites) -> LimitSummary:
        return LimitSummary(self)

    def supply(self, sites: Sites) -> Floats:
        """What each site counts for at each limit: its weight, divided by any demand for it."""
        weights = np.tile(sites.points.weights, (len(self.minutes), 1))
        if self.demand is None:
            return weights
        return np.asarray(np.divide(weights, self.demand, 0 * weights, where=self.demand > 0))

    def answer(self, sites: Sites, origins: Floats) -> Answers:
        group = self.site_category
        group = np.zeros(len(sites.points.ids), np.int64) if group is None else group
        groups = len(self.categories) or 1
        totals = sites.totals(origins, self.curves, self.supply(sites), group, groups)
        return {"total": totals.sum(axis=2), "by_category": totals}

    def statuses(self, answers: Answers) -> Array:
        return np.full(len(answers["total"]), OK)

    def scores(self, answers: Answers) -> Floats:
        """For each origin and limit, the share of the categories of which any is in reach."""
        return np.asarray(np.sign(answers["by_category"]).mean(axis=2))

    def rows(self, sites: Sites, answers: Answers, status: Any) -> Rows:
        origin, limit = np.indices(answers["total"].shape).reshape(2, -1)
        columns = {"minutes": np.take(self.minutes, limit), "total": answers["total"].ravel()}
        columns["status"] = status.take(origin)
        if self.categories:
            columns["score"] = self.scores(answers).ravel()
            for number, name in enumerate(self.categories):
                columns[f"total_{name}"] = answers["by_category"][:, :, number].ravel()
        return origin, columns


Question = NearestQuestion | AccessQuestion
