"""Map matching, for `Router.match` and `cityroute match`, and its result."""

import logging
import math
from collections.abc import Sequence
from datetime import datetime
from functools import cached_property
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import shapely

from cityroute.api.arguments import read_points
from cityroute.api.display import Facts, Shown, localized
from cityroute.api.job import Job, split_options
from cityroute.api.options import JobOptions
from cityroute.api.route import Route
from cityroute.api.tables import AnyRouter, reading_for
from cityroute.base.arrays import Floats
from cityroute.base.errors import InputError
from cityroute.base.language import tr
from cityroute.base.options import option
from cityroute.base.units import part_of
from cityroute.jobs import file_sink
from cityroute.studies.traces.reading import (
    TraceBatch,
    TraceDefaults,
    TraceTables,
    segments_of,
    single_trace,
)
from cityroute.studies.traces.study import MatchStudy, MatchTotals
from cityroute.studies.traces.task import (
    Arrays,
    MatchedGroup,
    fix_table,
    piece_lines,
    piece_order,
    piece_table,
    shapes,
)
from cityroute.studies.trips.flows import Flow, link_flows, movement_flows
from cityroute.studies.trips.volumes import Volumes
from cityroute.tables.conventions import Reading
from cityroute.tables.writer import write_layers

if TYPE_CHECKING:
    import folium
    from geopandas import GeoDataFrame

    from cityroute.render.plots.specs import PlotSpec

log = logging.getLogger(__name__)


def _link_flows(flows: Sequence[Flow], depart: datetime | None) -> Any:
    """The trips on each link, with a column that keeps its speed from being taken for theirs."""
    table = link_flows(flows, depart)
    table.insert(table.columns.get_loc("speed_kmh") + 1, "speed_source", "model")
    return table


FLOW_LAYERS = {"links": _link_flows, "movements": movement_flows}

__all__ = [
    "FLOW_LAYERS",
    "Match",
    "MatchTotals",
    "TraceTables",
    "checked_defaults",
    "write_matches",
]


class Match(Shown):
    """The roads that one or more GPS traces drove, in unbroken *pieces*.

    A trace is split where no likely way joins its fixes. One that is near no road has no piece.
    """

    def __init__(self, study: MatchStudy, source: Any, depart: datetime | None) -> None:
        """`study` has been run in memory. `source` is the traces' files or index, or None."""
        self._model, self._source, self._depart = study.model, source, depart
        self._batches = [matched.batch for matched in study.batches]
        self._tasks = [matched.task for matched in study.batches]
        self._groups = [matched.groups for matched in study.batches]
        self._counts = study.totals.matched_fixes, study.totals.fixes

    @cached_property
    def routes(self) -> list[Route]:
        """One for each piece. Its times are the router's own; `pieces` has those observed."""
        routes = []
        for batch, groups in zip(self._batches, self._groups, strict=True):
            found = [
                Route(group.pieces.trip(piece), self._model.departure(moment))
                for group in groups
                for piece, moment in enumerate(group.departs(batch).tolist())
            ]
            routes += [found[index] for index in piece_order(groups).tolist()]
        return routes

    @cached_property
    def geometry(self) -> shapely.MultiLineString:
        """The line of each piece, in lon, lat."""
        lines = self._lines
        return shapely.multilinestrings(lines) if len(lines) else shapely.MultiLineString()

    @cached_property
    def pieces(self) -> "GeoDataFrame":
        """A GeoDataFrame with a row for each of `routes`, as `cityroute match --out` writes it."""
        import geopandas

        table = self._table(piece_table)
        return geopandas.GeoDataFrame(table, geometry=self._lines, crs=4326)

    @cached_property
    def fixes(self) -> pd.DataFrame:
        """A row for each fix: its `piece`, its link, its place on that, and its time.

        The rows are in the order given, and those of a DataFrame keep its index.
        """
        table = self._table(lambda *batch: fix_table(self._model, *batch))
        if self._source is None:
            return table.drop(columns="row")
        if isinstance(self._source, list):
            return table
        table = table.sort_values("row", kind="stable", ignore_index=True)
        if isinstance(self._source, pd.Index):
            return table.set_axis(self._source[table.pop("row") - 1])
        return table

    @cached_property
    def links(self) -> "GeoDataFrame":
        """`Router.links()`, with the `trips` that drive any part of each.

        Its `speed_kmh` and `time_s` are the router's own. `Router.speeds` measures the traces'.
        """
        return _link_flows([self._flow], self._depart)

    @cached_property
    def movements(self) -> "GeoDataFrame":
        """`Router.movements()`, with the `trips` that make each."""
        return movement_flows([self._flow], self._depart)

    @localized
    def to_map(self, *, tiles: str | None = None) -> "folium.Map":
        """The first traces beside their matches, on an offline map.

        Args:
            tiles: The URL template of an optional base layer.
        """
        from cityroute.render.maps.matches import match_map

        totals = MatchTotals()
        for batch, result in zip(self._batches, self._results, strict=True):
            totals.add(batch, result)
        return match_map(self._model.city, totals, tiles=tiles)

    def __getstate__(self) -> dict[str, Any]:
        """Pickle the traces and the router, and match again if more is asked of the copy."""
        return {
            name: kept for name, kept in vars(self).items() if name not in ("_groups", "routes")
        }

    def __repr__(self) -> str:
        matched, fixes = self._counts
        return f"<Match of {matched:,} of {fixes:,} fixes; pieces: {len(self._lines):,}>"

    @property
    def _language(self) -> str:
        return self._model.city.language

    def _plot_spec(self) -> "PlotSpec":
        from cityroute.render.plots.specs import match_plot

        fixes = self.fixes.dropna(subset="piece")[["lat", "lon"]].to_numpy(float)
        return match_plot(self._model.network, self.geometry, fixes)

    def _facts(self) -> Facts:
        matched, fixes = self._counts
        return [
            [tr("Fixes matched"), part_of(matched, fixes)],
            [tr("Pieces"), f"{len(self._lines):,}"],
        ]

    @cached_property
    def _groups(self) -> list[list[MatchedGroup]]:
        """The matches of each batch. Only a pickled copy has to find them here."""
        return [task.groups(self._model) for task in self._tasks]

    @cached_property
    def _lines(self) -> Any:
        return np.concatenate([shapes(*piece_lines(p)) for p in self._groups])

    @cached_property
    def _results(self) -> list[Arrays]:
        return [
            task.to_arrays(groups) for task, groups in zip(self._tasks, self._groups, strict=True)
        ]

    @cached_property
    def _flow(self) -> Flow:
        volumes = Volumes(self._model.city)
        for task, groups in zip(self._tasks, self._groups, strict=True):
            task.add_volumes(groups, volumes)
        return Flow(self._model, volumes)

    def _table(self, table_of: Any) -> pd.DataFrame:
        """Join the table that `table_of` makes of each batch, numbering the pieces throughout."""
        before = np.cumsum([0, *(len(result["trace"]) for result in self._results)])
        table = pd.concat(map(table_of, self._batches, self._results, before), ignore_index=True)
        return table.drop(columns="id") if self._source is None else table


def match_traces(
    router: AnyRouter,
    points: Any,
    seconds: Any,
    accuracy_m: Any,
    depart: datetime | None,
    options: JobOptions,
) -> Match | None:
    """The result of `Router.match`, or None if its pieces went to a file."""
    files = points if isinstance(points, list) and all(map(_is_file, points)) else [points]
    job, how = split_options(options, router, *files)
    if job.scheduler is not None and job.out is None:
        raise InputError("A cluster cannot send back a Match: give out= too, or drop scheduler=.")
    reading = reading_for(lambda: router, **how)
    traces, source = _read_traces(points, seconds, accuracy_m, depart, reading)
    if source is None:
        used = {"datum", "crs", *(["timezone"] if depart else [])}
        for keyword in sorted(
            key for key, value in how.items() if key not in used and value is not None
        ):
            log.warning("%s has no effect, since the trace is not in a table.", option(keyword))
    study = MatchStudy(router._model, traces)
    with job.sink("pieces") as sink:
        job.run(study, sink)
    return None if job.out else Match(study, source, depart)


def write_matches(
    router: AnyRouter,
    tables: TraceTables,
    job: Job,
    *,
    fixes: Path | None,
    flows: Path | None,
    page: Path | None,
    tiles: str | None,
) -> MatchTotals:
    """Match tables of traces, and write whichever outputs of `cityroute match` have a path."""
    model = router._model
    study = MatchStudy(model, tables, volumes=bool(flows))
    with file_sink({"pieces": job.out, "fixes": fixes}, flows) as sink:
        job.run(study, sink)
    if flows and study.totals.volumes:
        counted, depart = [Flow(model, study.totals.volumes)], tables.defaults.depart
        write_layers(flows, {name: table(counted, depart) for name, table in FLOW_LAYERS.items()})
    if page:
        from cityroute.render.maps.matches import match_map
        from cityroute.render.maps.page import save_map

        save_map(match_map(model.city, study.totals, tiles=tiles), page)
    return study.totals


def _read_traces(
    points: Any, seconds: Any, accuracy_m: Any, depart: datetime | None, reading: Reading
) -> tuple[TraceTables | TraceBatch, Any]:
    """The traces, and the `source` by which a `Match` puts its fixes back in their order."""
    is_paced = seconds is None or isinstance(seconds, Real)
    defaults = checked_defaults(depart, seconds if is_paced else None, accuracy_m)
    if hasattr(points, "to_crs") and not hasattr(points, "columns"):
        points = points.rename("geometry").to_frame()
    several = isinstance(points, list) and points and all(map(_is_file, points))
    if several or isinstance(points, str | PathLike) or (is_paced and _has_headers(points)):
        if not is_paced:
            raise InputError("A file has its own times: give seconds as one number, or not at all.")
        tables = TraceTables.open(points if several else [points], reading, defaults)
        return tables, points.index if _has_headers(points) else points
    segment: Any = 0
    if isinstance(points, shapely.Geometry):
        points, segment = shapely.get_coordinates(points)[:, ::-1], segments_of(points)
    rows = read_points(points, "points", reading["datum"], reading["crs"])
    if not len(rows):
        raise InputError("The trace has no fixes: give a (lat, lon) row for each.")
    times = np.full(len(rows), np.nan) if is_paced else _checked_times(seconds, len(rows))
    return single_trace(rows, times, defaults, segment), None


def checked_defaults(depart: datetime | None, every_s: Any, accuracy_m: Any) -> TraceDefaults:
    """Check the user's values for traces that lack their own. Each may be None."""
    for what, unit, value in (
        ("time between fixes", "seconds", every_s),
        ("accuracy", "metres", accuracy_m),
    ):
        if value is not None and not (isinstance(value, Real) and 0 < float(value) <= 86_400):
            raise InputError(f"The {what} is {value!r:.40}: give {unit} above 0, up to 86,400.")
    return TraceDefaults(depart, float(every_s or math.nan), float(accuracy_m or math.nan))


def _is_file(value: Any) -> bool:
    """Whether an item of a list is a file's path. Other text in a list is a point, as "lat,lon"."""
    return isinstance(value, PathLike) or (isinstance(value, str) and value[-3:].isalpha())


def _has_headers(value: Any) -> bool:
    return isinstance(value, pd.DataFrame) and any(isinstance(h, str) for h in value.columns)


def _checked_times(seconds: Any, fixes: int) -> Floats:
    """Convert a time for each fix, as numbers, durations or datetimes, to seconds."""
    try:
        times = np.asarray(seconds)
        if times.dtype.kind == "O" and isinstance(times.flat[0], datetime):
            times = pd.to_datetime(times, utc=True).tz_localize(None).to_numpy()
        if times.dtype.kind in "Mm":
            times = (times - times[0]) / np.timedelta64(1, "s")
        times = times.astype(float)
    except (TypeError, ValueError, IndexError):
        raise InputError(f"seconds is {seconds!r:.60}: give a number for each fix.") from None
    if times.shape != (fixes,):
        raise InputError(f"There are {fixes:,} fixes and {times.size:,} times: give one for each.")
    if np.isinf(times).any() or (np.diff(times[~np.isnan(times)]) < 0).any():
        raise InputError("The times must be finite and never fall: sort the fixes by time.")
    return times
