"""`nearest` and `access`: as tables in Python, or streamed to a file as the commands do."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict

import pandas as pd
import shapely

from cityroute.api.arguments import checked_minutes, checked_snap_limit, read_moment
from cityroute.api.display import Plotted, localized
from cityroute.api.tables import AnyRouter, point_table, reading_for
from cityroute.base.errors import InputError
from cityroute.base.language import gettext_noop, tr
from cityroute.jobs.resume import resumable, staged_table
from cityroute.routing.model import Model
from cityroute.studies.access.faults import NO_ROAD, usable_points
from cityroute.studies.access.questions import AccessQuestion, NearestQuestion, Question
from cityroute.studies.access.sites import Sites, SiteTrips
from cityroute.studies.access.survey import Survey
from cityroute.tables.conventions import Reading
from cityroute.tables.reader import FRAME_NAME
from cityroute.tables.writer import check_output, needs_geometry

if TYPE_CHECKING:
    import folium
    from geopandas import GeoDataFrame

    from cityroute.render.plots.sketch import Sketch

MOST_NEAREST = 1000  # Beyond this, sorting each row costs more than the whole matrix does.


def nearest_question(k: Any) -> NearestQuestion:
    if isinstance(k, bool) or not isinstance(k, Integral) or not 1 <= int(k) <= MOST_NEAREST:
        raise InputError(
            f"k is {k!r:.60}: give a whole number from 1 to {MOST_NEAREST:,}, or ask for a matrix."
        )
    return NearestQuestion(int(k))


def access_question(minutes: Any) -> AccessQuestion:
    return AccessQuestion(tuple(checked_minutes(minutes)))


class SiteReading(TypedDict, total=False):
    """How to read the two tables. `columns` is for the origins, and maps roles to headers."""

    columns: Mapping[str, str] | None
    site_columns: Mapping[str, str] | None
    datum: str
    crs: Any
    encoding: str | None


def inquire(
    router: AnyRouter, question: Question, origins: Any, sites: Any, weight: Any, **how: Any
) -> "Inquiry":
    for name in how.keys() - SiteReading.__optional_keys__:
        raise TypeError(f"Got an unexpected keyword argument {name!r}.")
    names = how.pop("site_columns", None)
    reading = reading_for(lambda: router, **how)
    return Inquiry(question, origins, sites, reading, site_columns=names, weight=weight)


class Inquiry:
    """One question about origins and sites. Making it opens their tables, and routes nothing."""

    def __init__(
        self,
        question: Question,
        origins: Any,
        sites: Any,
        reading: Reading,
        *,
        site_columns: Any = None,
        weight: Any = None,
    ) -> None:
        self._origins = point_table(origins, "origins", reading)
        try:
            self._sites = point_table(
                sites, "sites", reading | {"names": site_columns}, weight
            ).read()
        except InputError as error:
            message = str(error).replace("--column weight=", "--weight ")
            message = message.replace(FRAME_NAME, "The table of sites")
            raise InputError(message.replace("--column", "--site-column")) from None
        if isinstance(question, NearestQuestion):
            question = NearestQuestion(min(question.k, len(self._sites.ids)))
        self._question, self._unit = question, weight if isinstance(weight, str) else ""
        self._unit = self._unit or (
            gettext_noop("sites") if weight is None else gettext_noop("weight")
        )

    def table(self, router: AnyRouter, **trips: Any) -> "PlacedTable":
        survey = self._survey(router._model, **trips)
        table = PlacedTable(pd.concat([rows for rows, _ in survey.tables()], ignore_index=True))
        table._findings = Findings(survey, self._unit)
        return table

    def check_output(self, out: Path) -> None:
        check_output(out, rows=self._origins.estimate_rows() * self._question.rows_each)

    def write(
        self, router: AnyRouter, out: Path, scheduler: str | None, **trips: Any
    ) -> "Findings":
        """In a format for maps, each row has its origin's point."""
        survey, placed = self._survey(router._model, **trips), needs_geometry(out)
        if self._question != NearestQuestion(1):
            router._model.prepare()  # Here, so that no worker has to.
        with (
            resumable(out) as checkpoints,
            staged_table(out, "Point" if placed else None) as writer,
        ):
            for rows, at in survey.tables(scheduler, checkpoints):
                points = shapely.points(at[:, ::-1]) if placed else None
                if points is not None:
                    points[pd.isna(at[:, 0])] = None
                writer.write(rows, points)
        return Findings(survey, self._unit)

    def _survey(self, model: Model, *, depart: Any, max_snap_m: Any, from_sites: bool) -> Survey:
        departure = model.departure(read_moment(depart, "depart"))
        trips = SiteTrips(departure, checked_snap_limit(max_snap_m), bool(from_sites))
        role = "orig" if from_sites else "dest"
        points = usable_points(
            model.at(departure.conditions), self._sites, role, trips.max_snap_m, "sites"
        )
        return Survey(Sites(model, points, trips), self._origins, self._question)


@dataclass(frozen=True, eq=False)
class Findings:
    """What a finished inquiry keeps beside its rows."""

    survey: Survey
    unit: str  # What `access` adds up.

    @cached_property
    def catchments(self) -> "GeoDataFrame":
        from cityroute.studies.access.catchments import catchments

        sample = self.survey.sample
        return catchments(self.survey.sites, sample["at"][sample["fault"] != NO_ROAD])

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each site or, from `access`, for each limit."""
        return self.survey.summary()

    def to_map(self, *, tiles: str | None = None) -> "folium.Map":
        from cityroute.render.maps.origins import access_map, nearest_map

        if isinstance(self.survey.question, NearestQuestion):
            return nearest_map(self.survey, self.catchments, tiles)
        return access_map(self.survey, self.unit, tiles)


class PlacedTable(Plotted, pd.DataFrame):  # type: ignore[misc]
    """The DataFrame of `nearest` or `access`, which draws itself as a map. Derived ones do not."""

    _findings: Findings | None = None

    @localized
    def to_map(self, *, tiles: str | None = None) -> "folium.Map":
        """An offline map of the shaded origins and, from `nearest`, of the sites' catchments."""
        return self._found().to_map(tiles=tiles)

    def catchments(self) -> "GeoDataFrame":
        """A GeoDataFrame of the land that each site is the nearest to, with `to_id`, `area_km2`."""
        return self._found().catchments

    @property
    def _language(self) -> str:
        return self._found().survey.sites.model.city.language

    def _sketch(self) -> "Sketch":
        """Of `access`, the shortest limit."""
        from cityroute.render.plots.sketches import survey_sketch

        survey, unit = self._found().survey, self._found().unit
        if isinstance(survey.question, NearestQuestion):
            minutes = survey.sample["time_s"][:, 0] / 60
            return survey_sketch(survey, minutes, tr("Minutes to the nearest"), "YlOrRd")
        title = tr("{unit} within {min} min", unit=tr(unit), min=f"{survey.question.minutes[0]:g}")
        title = title[:1].upper() + title[1:]
        return survey_sketch(survey, survey.sample["total"][:, 0], title, "YlGn")

    def _found(self) -> Findings:
        if self._findings is None:
            raise InputError("A pickled table has lost its network: ask the router again.")
        return self._findings
