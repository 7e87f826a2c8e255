"""Accessibility studies, for `Router.nearest`, `Router.access` and their commands."""

import logging
import math
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from numbers import Integral, Real
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cityroute.api.access_result import AccessResult
from cityroute.api.amenities import check_not_a_map
from cityroute.api.arguments import checked_minutes, checked_snap_limit, read_moment
from cityroute.api.job import Job, split_options
from cityroute.api.options import JobOptions
from cityroute.api.reach import with_whole_walk
from cityroute.api.tables import AnyRouter, point_table, reading_for
from cityroute.base.arrays import Array
from cityroute.base.errors import InputError
from cityroute.base.language import gettext_noop
from cityroute.base.options import option, option_choices, spelled_as
from cityroute.jobs import MemorySink, file_sink
from cityroute.routing.model import Model
from cityroute.routing.planner import OK
from cityroute.studies.access.competition import DemandStudy
from cityroute.studies.access.decay import DECAYS
from cityroute.studies.access.own_rows import OwnRows, SiteRows
from cityroute.studies.access.questions import AccessQuestion, NearestQuestion, Question
from cityroute.studies.access.sites import Sites, SiteTrips
from cityroute.studies.access.snap_faults import usable_points
from cityroute.studies.access.study import AccessibilityStudy
from cityroute.tables.accounting import filled_text, has_word, numbers, unused_positions
from cityroute.tables.cells import quoted_list
from cityroute.tables.conventions import Conventions, Reading
from cityroute.tables.points import Points
from cityroute.tables.reader import FRAME_NAME
from cityroute.tables.writer import check_output

if TYPE_CHECKING:
    from cityroute.api.placed_tables import PlacedTable

log = logging.getLogger(__name__)

MOST_NEAREST = 1000  # Beyond this, sorting each row costs more than the whole matrix does.
MOST_CATEGORIES = 50  # Each is a column. More are names or ids, given by mistake.
_OFFERED = "weight job employment employee bed seat capacity 权重 岗位 就业 床位 学位 容量"
_PEOPLE = "pop population totpop resident inhabitant people person household 人口 人数 居民 户数"
_NOT_A_COUNT = "id code density rate ratio share percent pct 密度 率 比 代码 编号"


def nearest_question(k: Any) -> NearestQuestion:
    """The question of each origin's `k` nearest sites, with `k` checked."""
    if isinstance(k, bool) or not isinstance(k, Integral) or not 1 <= int(k) <= MOST_NEAREST:
        raise InputError(
            f"k is {k!r:.60}: give a whole number from 1 to {MOST_NEAREST:,}, or ask for a matrix."
        )
    return NearestQuestion(int(k))


def access_question(
    minutes: Any, decay: Any = None, halving_min: Any = None, competition: bool = False
) -> AccessQuestion:
    """The question of what lies within some `minutes` of each origin, with its choices checked."""
    curve = None if decay is None else str(decay).strip().lower()
    if curve not in (None, *DECAYS):
        raise InputError(
            f"There is no decay {decay!r:.60}: give {option_choices('decay', DECAYS)}."
        )
    if halving_min is not None:
        if not (isinstance(halving_min, Real) and 0 < float(halving_min) < math.inf):
            raise InputError(f"The halving time is {halving_min!r:.60}: give minutes above 0.")
        if curve is None:
            raise InputError(
                f"{option('halving_min')} shapes a decay: add {option_choices('decay', DECAYS)}."
            )
    return AccessQuestion(tuple(checked_minutes(minutes)), curve, halving_min, bool(competition))


def answer(
    router: AnyRouter,
    question: Question,
    origins: Any,
    sites: Any,
    site_columns: Mapping[str, str] | None,
    weight: Any,
    trips: Mapping[str, Any],
    options: JobOptions,
    population: Any = None,
    category: str | None = None,
) -> "PlacedTable | None":
    """The result of `Router.nearest` or `Router.access`. `trips` has `site_trips`' keywords."""
    from cityroute.api.placed_tables import placed_table

    job, how = split_options(options, router, origins, sites)
    reading = reading_for(lambda: router, **how)
    request = AccessRequest(
        question,
        open_origins(origins, reading, population),
        open_sites(sites, "sites", reading, site_columns, weight, category),
        job,
        weight,
    )
    depart = read_moment(trips["depart"], "depart", how.get("timezone"))
    result, rows = request.run(*site_trips(router, **{**trips, "depart": depart}))
    return None if rows is None else placed_table(rows.reset_index(drop=True), result)


def open_origins(origins: Any, reading: Reading, population: Any = None) -> OwnRows:
    """Open the origins, to be read in chunks. `population` is a header, or a number for each."""
    check_not_a_map(origins, "origins")
    table = point_table(origins, "origins", _for(origins, reading), population, role="population")
    return OwnRows(table, is_list=_is_list(origins))


def open_sites(
    sites: Any,
    what: str,
    reading: Reading,
    columns: Mapping[str, str] | None,
    weight: Any = None,
    category: Any = None,
    *,
    columns_option: str = "site_columns",
) -> SiteRows:
    """Read a table of sites. `what` names it in messages, and `columns_option` its `columns`."""
    check_not_a_map(sites, what)
    if category is not None and (_is_list(sites) or not isinstance(category, str)):
        raise InputError(f"category is {category!r:.60}: name a column of a table of {what}.")
    with spelled_as(columns=columns_option):
        try:
            reading = _for(sites, reading) | Reading(names=columns)
            table = point_table(sites, what, reading, weight, category=category)
            return SiteRows(table, is_list=_is_list(sites))
        except InputError as error:
            raise InputError(str(error).replace(FRAME_NAME, f"The table of {what}")) from None


def site_trips(
    router: AnyRouter,
    *,
    depart: datetime | None,
    max_snap_m: Any,
    from_sites: bool,
    door_to_door: bool = False,
) -> tuple[Model, SiteTrips]:
    """The model to route on, and how the trips between origins and sites are made."""
    model = with_whole_walk(router._model, door_to_door)
    model.warn_if_timeless(depart)
    limit_m = checked_snap_limit(max_snap_m)
    return model, SiteTrips(model.departure(depart), limit_m, bool(from_sites))


def usable_sites(model: Model, trips: SiteTrips, rows: SiteRows, what: str) -> tuple[Points, Array]:
    """The sites that have a road, and each row's status. The others are warned of."""
    weighted, role = model.at(trips.departure.conditions), "orig" if trips.from_sites else "dest"
    points = usable_points(weighted, rows.every, role, trips.max_snap_m, what)
    return points, rows.statuses(weighted, trips.max_snap_m)


def in_two_passes(job: Job) -> tuple[Job, Job]:
    """Jobs for two passes over the origins, whose progress counts on from one to the other."""
    if (report := job.progress) is None:
        return job, job
    return (
        replace(job, progress=lambda done, total: report(done, 2 * total)),
        replace(job, progress=lambda done, total: report(total + done, 2 * total)),
    )


def _is_list(values: Any) -> bool:
    """Whether points come bare, and not as a file, a table or a GeoSeries."""
    is_table = hasattr(values, "columns") or hasattr(values, "to_crs")
    return not (is_table or isinstance(values, str | PathLike))


def _for(values: Any, reading: Reading) -> Reading:
    """How to read one table. Options that describe the user's files do not apply to amenities."""
    if getattr(values, "attrs", {}).get("from_osm"):
        return reading | Reading(datum="wgs84", crs=None, encoding=None, quiet=True)
    return reading


class AccessRequest:
    """One question about origins and sites. Making it checks their tables, and routes nothing."""

    def __init__(
        self, question: Question, origins: OwnRows, sites: SiteRows, job: Job, weight: Any = None
    ) -> None:
        self._origins, self._sites, self._job = origins, sites, job
        if isinstance(question, NearestQuestion):
            if question.k > (count := len(sites.every.ids)):
                log.warning("There are fewer sites (%d) than %s.", count, option("k", question.k))
                question = NearestQuestion(count)
        elif "category" in sites.chunk:
            question = question._replace(categories=_categories(sites))
        if isinstance(question, AccessQuestion) and weight is None:
            _suggest_a_weight(sites.points.table.conventions)
        is_shared = isinstance(question, AccessQuestion) and question.competition
        suggest_a_population(origins, logging.WARNING if is_shared else logging.INFO)
        self._question = question
        unnamed = gettext_noop("sites") if weight is None else gettext_noop("weight")
        self._unit = (isinstance(weight, str) and weight) or unnamed
        if job.out:
            check_output(job.out, rows=origins.points.estimate_rows() * question.rows_each)

    def run(
        self, model: Model, trips: SiteTrips, *, keep_rows: bool = True
    ) -> "tuple[AccessResult, pd.DataFrame | None]":
        """Answer the question. With `keep_rows`, rows that go to no file are returned too."""
        job, question = self._job, self._question
        points, status = usable_sites(model, trips, self._sites, "sites")
        sites = Sites(model, points, trips)
        if isinstance(question, AccessQuestion) and question.categories:
            own = self._sites.chunk["category"][status == OK]
            index = pd.Index(question.categories).get_indexer(own).astype(np.int64)
            question = question._replace(site_category=index)
            if empty := [name for at, name in enumerate(question.categories) if at not in index]:
                log.warning(
                    "Every site of %s is left out, so nobody reaches all the categories. To score "
                    "without, drop those rows.",
                    quoted_list(empty),
                )
        if not isinstance(question, NearestQuestion) or question.k > 1:
            model.prepare()  # Here, so that no worker has to. The one nearest needs no hierarchy.
        with job.sink("origins") if keep_rows or job.out else file_sink({}) as sink:
            if isinstance(question, AccessQuestion) and question.competition:
                first, job = in_two_passes(job)
                first.run(shared := DemandStudy(sites, self._origins, question.curves), sink)
                question = question._replace(demand=shared.demand, even_share=shared.even_share)
            job.run(study := AccessibilityStudy(sites, self._origins, question), sink)
        rows = sink.table("origins") if isinstance(sink, MemorySink) else None
        return AccessResult(study, self._unit, self._sites, status), rows


def _suggest_a_weight(sites: Conventions) -> None:
    """Mention a column that seems to hold what the sites offer, when they are only counted."""
    for position in unused_positions(sites):
        header = sites.headers[position]
        if has_word(header, _OFFERED) and numbers(filled_text(sites.head.iloc[:, position])):
            cure = option("weight", header)
            sites.say(f"each site counts as 1. To add up {header!r}, add {cure}", logging.INFO)


def suggest_a_population(origins: OwnRows, level: int) -> None:
    """Mention a column that seems to hold the origins' people, when each origin counts as one.

    The `level` is a warning where people would change the answer itself, and not only its summary.
    """
    table = origins.points.table.conventions
    for position in () if origins.has_population else unused_positions(table):
        header = table.headers[position]
        is_named = has_word(header, _PEOPLE) and not has_word(header, _NOT_A_COUNT)
        if is_named and numbers(filled_text(table.head.iloc[:, position])):
            cure = option("population", header)
            table.say(f"each origin counts as 1. To count {header!r}, add {cure}", level)
            return


def _categories(sites: SiteRows) -> tuple[str, ...]:
    """The sites' distinct categories, in the order of their first rows."""
    names = tuple(dict.fromkeys(sites.chunk["category"][sites.chunk.has("category")]))
    if len(names) > MOST_CATEGORIES:
        raise InputError(
            f"The sites have {len(names):,} categories, such as {names[-1]!r:.40}: "
            f"choose a column that has at most {MOST_CATEGORIES} for {option('category')}."
        )
    folded = [name.casefold() for name in names]
    if twins := [name for name in names if folded.count(name.casefold()) > 1]:
        log.warning("The categories %s differ only in case, and are counted apart.", twins)
    return names
