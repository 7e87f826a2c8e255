"""OD matrices (skims), for `Router.matrix` and `cityroute matrix`."""

from collections.abc import Sequence
from datetime import datetime
from os import PathLike
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from cityroute.api.arguments import read_points, warn_if_datum_is_idle, with_directions
from cityroute.api.node_ids import with_nodes_placed
from cityroute.api.options import JobOptions
from cityroute.base.arrays import Floats
from cityroute.base.errors import InputError, TooFarError
from cityroute.base.memory import require_memory
from cityroute.network.snap_constraints import with_constraints
from cityroute.routing.matrix import MEASURES, travel_matrix
from cityroute.routing.model import Model

if TYPE_CHECKING:
    from cityroute.api.job import Job
    from cityroute.api.tables import AnyRouter
    from cityroute.studies.access.matrix import MatrixStudy
    from cityroute.tables.points import Points


def find_matrix(
    router: "AnyRouter",
    origins: Any,
    destinations: Any,
    measure: Any,
    *,
    depart: datetime | None,
    heading: Any,
    kerb: bool,
    max_snap_m: float,
    **options: Unpack[JobOptions],
) -> Any:
    """The result of `Router.matrix`: an array, a tuple of them, or None if it went to a file."""
    several = isinstance(measure, tuple | list)
    measures = tuple(measure) if several else (measure,)
    if not measures or not all(isinstance(name, str) and name in MEASURES for name in measures):
        raise InputError(f"measure is {measure!r:.60}: give 'time_s', 'distance_m' or both.")
    sides = {"origins": origins} | ({} if destinations is None else {"destinations": destinations})
    network = router._model.network
    sides = {name: with_nodes_placed(network, side) for name, side in sides.items()}
    from_files = any(isinstance(side, str | PathLike) for side in sides.values())
    if from_files or options.keys() - {"datum", "crs"}:
        from cityroute.api.job import split_options
        from cityroute.api.tables import point_table, reading_for

        job, how = split_options(options, router, *sides.values())
        reading = reading_for(lambda: router, **how)
        points = [
            point_table(side, name, reading, headings=from_files and heading is None).read()
            for name, side in sides.items()
        ]
        trips: Any = {"depart": depart, "heading": heading, "kerb": kerb, "max_snap_m": max_snap_m}
        if not (cells := run_matrix(router, points, measures, job, **trips).cells):
            return None
    else:  # A small matrix takes milliseconds, which reading tables and running a job would double.
        datum, crs = options.get("datum", "wgs84"), options.get("crs")
        rows = [read_points(side, name, datum, crs) for name, side in sides.items()]
        warn_if_datum_is_idle(datum, np.vstack(rows))
        ends = with_directions(rows[0], heading), with_directions(rows[-1], kerb=kerb)
        cells = _in_one_piece(router._model, ends, measures, depart, max_snap_m)
    return tuple(cells[name] for name in measures) if several else cells[measures[0]]


def run_matrix(
    router: "AnyRouter",
    points: "Sequence[Points]",
    measures: tuple[str, ...],
    job: "Job",
    *,
    depart: datetime | None,
    heading: Any = None,
    kerb: bool,
    max_snap_m: float,
) -> "MatrixStudy":
    """Compute a matrix in chunks, from the first set of `points` to the last.

    With no `heading`, the origins have those of their table.
    """
    from cityroute.studies.access.matrix import MatrixStudy
    from cityroute.studies.access.snap_faults import unusable, why_unusable
    from cityroute.tables.writer import check_output

    model, origins, destinations = router._model, points[0], points[-1]
    if job.out:
        check_output(job.out, spatial=False, rows=len(origins.ids) * len(destinations.ids))
    else:
        _check_fits(len(origins.ids), len(destinations.ids), measures)
    if heading is None:
        origs = with_constraints(origins.coordinates, heading=origins.headings)
    else:
        origs = with_directions(origins.coordinates, heading)
    ends = origs, with_directions(destinations.coordinates, np.nan, kerb)
    departure = model.departure(depart)
    model.warn_if_timeless(depart)
    if job.out:  # A matrix with no times must not replace an earlier one.
        weighted = model.at(departure.conditions)
        for side, name in ((origins, "origins"), (destinations, "destinations")):
            if unusable(weighted, side, max_snap_m).all():
                first = int(np.argmax(side.problems == ""))
                reason = why_unusable(weighted, side, first, max_snap_m)
                raise TooFarError(f"None of the {name} has a road: {reason}.")
    study = MatrixStudy(model, (origins, destinations), ends, measures, departure, max_snap_m)
    with job.sink("pairs") as sink:
        job.run(study, sink)
    return study


def _in_one_piece(
    model: Model,
    ends: tuple[Floats, Floats],
    measures: tuple[str, ...],
    depart: datetime | None,
    max_snap_m: float,
) -> dict[str, Floats]:
    conditions, start_ms, _ = model.departure(depart)
    model.warn_if_timeless(depart)
    _check_fits(len(ends[0]), len(ends[1]), measures)
    model.prepare()
    return travel_matrix(
        model.at(conditions), *ends, measures, max_snap_m=max_snap_m, start_ms=start_ms, warn=True
    )


def _check_fits(rows: int, columns: int, measures: tuple[str, ...]) -> None:
    """Refuse a matrix that is larger than the free memory."""
    # A float64 for each measure, and the int32 or int64 from which they are made.
    cell_bytes = 8 * len(measures) + (4 if measures == ("time_s",) else 8)
    cure = 'stream it to a file with out="matrix.parquet"'
    require_memory(rows * columns * cell_bytes, f"A {rows:,} × {columns:,} matrix", cure)
