"""Studies that stream to files, as `cityroute batch` and `cityroute matrix` run them."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from cityroute.api.router import Router
from cityroute.jobs.resume import resumable
from cityroute.routing.bulk import ORIG_TOO_FAR
from cityroute.studies.access import long_matrix
from cityroute.studies.trips import sampling
from cityroute.studies.trips.batch import Settings
from cityroute.studies.trips.study import Study
from cityroute.studies.trips.summary import BAD_CELL, Summary
from cityroute.tables.points import Points
from cityroute.tables.reader import Table

__all__ = [
    "BAD_CELL",
    "ORIG_TOO_FAR",
    "Settings",
    "Study",
    "random_trips",
    "write_batch",
    "write_matrix",
]


def random_trips(router: Router, count: int, seed: int) -> Table:
    return sampling.random_trips(router._model.city, count, seed)


def write_batch(
    routers: Sequence[tuple[str, Router]],
    trips: Table,
    settings: Settings,
    *,
    out: Path | None,
    report: Path | None,
    scheduler: str | None,
) -> Study:
    """Route the trips with one named router, or two to compare. Write a table, a report or both."""
    study = Study(trips, [Summary(router._model, name) for name, router in routers], settings)
    main_output = out or report
    assert main_output is not None
    with resumable(main_output) as checkpoints:
        study.run(out, checkpoints, scheduler)
        if report:
            from cityroute.render.study_report import study_report

            study_report(study).save(report)
    study.problems.warn()
    return study


def write_matrix(
    router: Router,
    origins: Points,
    destinations: Points,
    out: Path,
    *,
    depart: datetime | None,
    max_snap_m: float,
    distances: bool,
    scheduler: str | None,
) -> int:
    """Write a row for each pair, and count those with no route."""
    return long_matrix.write_matrix(
        router._model,
        origins,
        destinations,
        out,
        departure=router._model.departure(depart),
        max_snap_m=max_snap_m,
        distances=distances,
        scheduler=scheduler,
    )
