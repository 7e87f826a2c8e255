"""Studies that stream to files, as `cityroute batch` and `cityroute matrix` run them."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from datetime import datetime
from functools import partial
from pathlib import Path

from cityroute.api.router import Router
from cityroute.api.study import Study
from cityroute.base.errors import InputError
from cityroute.costs.profile import Profile
from cityroute.jobs.resume import resumable
from cityroute.jobs.workers import workers_for
from cityroute.routing.planner import ORIG_TOO_FAR
from cityroute.studies.access import long_matrix
from cityroute.studies.trips import sampling
from cityroute.studies.trips.batch import Settings
from cityroute.studies.trips.critical import checked_count, critical_roads
from cityroute.studies.trips.study import TripStudy
from cityroute.studies.trips.summary import BAD_CELL
from cityroute.tables.columns import Matcher
from cityroute.tables.layers import write_layers
from cityroute.tables.points import Points
from cityroute.tables.reader import Table, open_table

__all__ = [
    "BAD_CELL",
    "ORIG_TOO_FAR",
    "Settings",
    "TripStudy",
    "changed_by",
    "checked_count",
    "random_trips",
    "write_batch",
    "write_matrix",
]


def random_trips(router: Router, count: int, seed: int) -> Table:
    return sampling.random_trips(router._model.city, count, seed)


def changed_by(path: Path) -> Callable[[Router], Router]:
    """What a profile, a link table or a table of overrides does to a router."""
    from cityroute.costs.link_table import EFFECTS, LINK_COLUMNS
    from cityroute.costs.overrides import OVERRIDE_COLUMNS

    if path.suffix.lower() == ".toml":
        return partial(Router.with_profile, profile=Profile.load(path))
    with suppress(InputError):  # A profile may have any name.
        return partial(Router.with_profile, profile=Profile.load(path))
    table = open_table(path, LINK_COLUMNS)
    if any(column.role in table.found for column in EFFECTS):
        return partial(Router.with_links, table=path)
    if Matcher(OVERRIDE_COLUMNS).is_complete(table.headers):
        return partial(Router.with_overrides, table=path)
    raise InputError(
        f"{path.name} changes nothing: give a profile (.toml), a link table (with speed_kmh, "
        "time_factor, aversion or closed) or overrides (with from_way and delay_s)."
    )


def write_batch(
    routers: Sequence[tuple[str, Router]],
    trips: Table,
    settings: Settings,
    *,
    out: Path | None,
    report: Path | None,
    flows: Path | None,
    critical: int | None,
    scheduler: str | None,
) -> TripStudy:
    """Route the trips with one named router, or two to compare, and write what is asked for."""
    study = TripStudy(trips, [(name, router._model) for name, router in routers], settings)
    result, main_output = Study(study, None), out or report or flows
    with resumable(main_output) if main_output else nullcontext() as checkpoints:
        with workers_for(study.models, scheduler) as workers:
            study.stream(out, workers, checkpoints)
            if critical:
                study.critical = critical_roads(study, critical, workers, checkpoints)
        if report:
            result.save(report)
    if flows:
        layers = {"links": result.links, "movements": result.movements}
        write_layers(flows, layers | ({"critical": study.critical} if critical else {}))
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
    kerb: bool,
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
        kerb=kerb,
        scheduler=scheduler,
    )
