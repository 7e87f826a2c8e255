"""Routing a table of trips, for `Router.batch`, `Router.study` and `cityroute batch`."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Unpack

from cityroute.api.arguments import MAX_SNAP_M, TimeLike, checked_snap_limit, read_moment
from cityroute.api.job import Job, split_options
from cityroute.api.options import JobOptions
from cityroute.api.study import Study
from cityroute.api.tables import AnyRouter, reading_for
from cityroute.base.errors import InputError
from cityroute.base.language import tr
from cityroute.base.memory import require_memory
from cityroute.base.options import option
from cityroute.jobs import MemorySink, file_sink
from cityroute.routing.planner import ORIG_TOO_FAR
from cityroute.studies.demand.spreading import checked_seed
from cityroute.studies.trips import sampling
from cityroute.studies.trips.critical import CriticalRoadStudy, checked_count
from cityroute.studies.trips.rows import TripSettings
from cityroute.studies.trips.study import TripStudy, coverage_advice
from cityroute.studies.trips.summary import BAD_CELL
from cityroute.tables.layouts import TRIP_COLUMNS
from cityroute.tables.reader import Table, open_table
from cityroute.tables.writer import check_output, needs_geometry, write_layers

log = logging.getLogger(__name__)

_LEAST_ROW_BYTES = 300  # Of a row's results in memory, with no line.

__all__ = [
    "BAD_CELL",
    "ORIG_TOO_FAR",
    "TripSettings",
    "TripStudy",
    "checked_count",
    "coverage_advice",
    "random_trips",
    "study_trips",
    "write_batch",
]


def random_trips(router: AnyRouter, count: int, seed: int) -> Table:
    """A table of trips between random places on the router's network."""
    return sampling.random_trips(router._model.city, count, seed)


def study_trips(
    routers: Sequence[AnyRouter],
    trips: Any,
    *,
    volumes: bool,
    geometry: bool = True,
    blind: bool = True,
    kerb: bool = False,
    spread: bool = False,
    seed: int = 0,
    depart: TimeLike | None = None,
    max_snap_m: float = MAX_SNAP_M,
    **options: Unpack[JobOptions],
) -> Study:
    """Route a table with one router or two, given the keywords of `Router.batch`.

    `volumes` also counts the trips on each link and turn, which `Router.batch` has no need of.
    """
    job, reading = split_options(options, trips, *routers)
    if job.out and needs_geometry(job.out) and not geometry:
        raise InputError(f"{job.out} is a file of lines: drop geometry=False, or write a .csv.")
    settings = TripSettings(
        checked_snap_limit(max_snap_m),
        read_moment(depart, "depart", reading.get("timezone")),
        lines=needs_geometry(job.out) if job.out else geometry,
        volumes=volumes,
        blind=blind,
        kerb=kerb,
        as_given=hasattr(trips, "iloc"),
        spread=spread,
        seed=checked_seed(seed),
    )
    if seed and not spread:
        log.warning("%s has no effect without %s.", option("seed"), option("spread", True))
    table = open_table(trips, TRIP_COLUMNS, **reading_for(lambda: routers[0], **reading))
    if job.out:
        check_output(job.out, rows=table.estimate_rows())
    else:
        rows, cure = table.estimate_rows(), f"stream them to a file with {option('out')}"
        require_memory(_LEAST_ROW_BYTES * rows, f"{table.name}, with {rows:,} rows,", cure)
    names = tr("Base"), tr("Scenario")
    study = _trip_study(list(zip(names, routers, strict=False)), table, settings)
    with job.sink("trips") as sink:
        job.run(study, sink)
    return Study(study, sink.table("trips") if isinstance(sink, MemorySink) else None)


def write_batch(
    routers: Sequence[tuple[str, AnyRouter]],
    trips: Table,
    settings: TripSettings,
    job: Job,
    *,
    report: Path | None = None,
    title: str | None = None,
    flows: Path | None = None,
    critical: int | None = None,
) -> TripStudy:
    """Route the trips with one named router, or two to compare, and write what is asked for.

    The finished chunks are kept until every output is written, so that any failure can resume.
    """
    study = _trip_study(routers, trips, settings)
    result = Study(study, None)
    with file_sink({"trips": job.out}, report, flows) as sink:
        job.run(study, sink)
        if critical:
            job.run(CriticalRoadStudy(study, critical), sink)
        if report:
            result.save(report, title=title)
    if flows:
        layers = {"links": result.links, "movements": result.movements}
        write_layers(flows, layers | ({"critical": study.critical} if critical else {}))
    return study


def _trip_study(
    routers: Sequence[tuple[str, AnyRouter]], trips: Table, settings: TripSettings
) -> TripStudy:
    return TripStudy(trips, [(name, router._model) for name, router in routers], settings)
