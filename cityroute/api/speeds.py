"""Measuring link speeds from GPS traces, for `Router.speeds` and `cityroute speeds`."""

import os
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd

from cityroute.api.job import Job, split_options
from cityroute.api.match import checked_defaults
from cityroute.api.options import JobOptions
from cityroute.api.tables import AnyRouter, reading_for
from cityroute.base.errors import InputError
from cityroute.base.files import PathLike, user_path
from cityroute.base.ledger import FileLedger
from cityroute.jobs import file_sink
from cityroute.studies.speeds.periods import Periods
from cityroute.studies.speeds.study import LinkSpeeds, SpeedStudy
from cityroute.studies.traces.reading import TraceTables
from cityroute.tables.writer import check_output, write_table

__all__ = ["LinkSpeeds", "Periods", "SpeedStudy", "measure_speeds"]


def speeds_table(
    router: AnyRouter,
    traces: Any,
    period_min: float,
    seconds: float | None,
    accuracy_m: float | None,
    depart: datetime | None,
    map_file: PathLike | None,
    options: JobOptions,
) -> pd.DataFrame | None:
    """The result of `Router.speeds`, or None if it went to a file."""
    periods, sources = Periods.checked(period_min), traces if isinstance(traces, list) else [traces]
    if not sources or not all(isinstance(one, str | os.PathLike | pd.DataFrame) for one in sources):
        raise InputError("Give the traces as a DataFrame, a file or a list of files.")
    job, how = split_options(options, router, *sources)
    if job.out:
        check_output(job.out, spatial=False)
    if page := None if map_file is None else user_path(map_file):
        if page.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"A map is a web page, not {page}: end its name in .html.")
        files = FileLedger()
        files.add_inputs(*sources)
        files.add_output(page, "map_file=")
    defaults = checked_defaults(depart, seconds, accuracy_m)
    tables = TraceTables.open(sources, reading_for(lambda: router, **how), defaults)
    _, speeds = measure_speeds(router, tables, periods, job, page=page)
    return None if job.out else speeds.link_table()


def measure_speeds(
    router: AnyRouter,
    tables: TraceTables,
    periods: Periods,
    job: Job,
    *,
    page: Path | None,
    tiles: str | None = None,
) -> tuple[SpeedStudy, LinkSpeeds]:
    """Measure the speeds, and write the job's `out` and the map's `page` if they have paths."""
    study = SpeedStudy(router._model, tables, periods)
    with file_sink({}, job.out) as sink:
        job.run(study, sink)
    speeds = study.speeds()
    if job.out:
        write_table(job.out, speeds.link_table())
    if page:
        from cityroute.render.maps.page import save_map
        from cityroute.render.maps.speeds import speed_map

        save_map(speed_map(speeds, tiles=tiles), page)
    return study, speeds
