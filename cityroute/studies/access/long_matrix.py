"""A matrix of any size, streamed to a file with a row for each pair."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from cityroute.base.arrays import Array, Floats, Int64s
from cityroute.base.language import tr
from cityroute.costs.closures import ActiveConditions
from cityroute.jobs.progress import Progress
from cityroute.jobs.resume import resumable, staged_table
from cityroute.jobs.workers import in_order, workers_for
from cityroute.network.snap_constraints import with_constraints
from cityroute.routing.matrix import MEASURES, travel_matrix
from cityroute.routing.model import Departure, Model
from cityroute.studies.access.faults import count_faults, faults_of, warn_of_moves, warn_of_unusable
from cityroute.tables.points import Points

CHUNK_CELLS = 250_000  # Tens of megabytes as text. A chunk has at least one whole row.


class Rows(NamedTuple):
    """Some rows of the matrix. A point that could not be read is NaN."""

    origins: Floats
    destinations: Floats
    conditions: ActiveConditions
    start_ms: int
    max_snap_m: float
    distances: bool

    def run(self, model: Model) -> dict[str, Array]:
        rows, columns = (~np.isnan(points[:, 0]) for points in (self.origins, self.destinations))
        found = travel_matrix(
            model.at(self.conditions),
            self.origins[rows],
            self.destinations[columns],
            MEASURES if self.distances else ["time_s"],
            max_snap_m=self.max_snap_m,
            start_ms=self.start_ms,
        )
        results = {name: np.full((len(rows), len(columns)), np.nan) for name in found}
        for name, cells in found.items():
            results[name][np.ix_(rows, columns)] = cells
        return results

    def fingerprint(self, model: Model) -> str:
        return model.digest(self.conditions)


def write_matrix(
    model: Model,
    origins: Points,
    destinations: Points,
    out: Path,
    *,
    departure: Departure,
    max_snap_m: float,
    distances: bool = False,
    kerb: bool = False,
    scheduler: str | None = None,
) -> int:
    """Write `from_id`, `to_id`, `time_s` and perhaps `distance_m`. Count pairs with no route."""
    model.prepare()
    weighted = model.at(departure.conditions)
    for points in [origins] if destinations is origins else [origins, destinations]:
        warn_of_unusable(weighted, points, max_snap_m, "has no times")
    origs = with_constraints(origins.coordinates, heading=origins.headings)
    dests = with_constraints(destinations.coordinates, kerb=kerb)
    for ends, role, name in ((origs, "orig", "origins"), (dests, "dest", "destinations")):
        warn_of_moves(count_faults(faults_of(weighted, ends, role, max_snap_m)), name)
    from_ids, to_ids = (pd.array(p.ids, dtype="string[pyarrow]") for p in (origins, destinations))
    step, missing = max(1, CHUNK_CELLS // len(to_ids)), 0

    def chunks() -> Iterator[tuple[Int64s, list[Rows]]]:
        for rows in np.split(np.arange(len(from_ids)), range(step, len(from_ids), step)):
            ends = origs[rows], dests
            yield (
                rows,
                [Rows(*ends, departure.conditions, departure.start_ms, max_snap_m, distances)],
            )

    with (
        resumable(out) as checkpoints,
        workers_for([model], scheduler) as workers,
        staged_table(out) as writer,
    ):
        progress = Progress(len(from_ids) * len(to_ids), tr("pairs"))
        # Times alone are quicker to work out again than to store.
        for rows, (cells,) in in_order(workers, chunks(), checkpoints if distances else None):
            columns = {
                "from_id": from_ids.take(rows.repeat(len(to_ids))),
                "to_id": to_ids.take(np.tile(np.arange(len(to_ids)), len(rows))),
                **{name: values.ravel().round(3) for name, values in cells.items()},
            }
            writer.write(pd.DataFrame(columns))
            missing += int(np.isnan(cells["time_s"]).sum())
            progress.advance(cells["time_s"].size)
    return missing
