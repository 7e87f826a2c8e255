"""An OD matrix (a skim) of any size, computed some rows at a time."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from cityroute.base.arrays import Array, Floats
from cityroute.base.language import tr
from cityroute.costs.closures import ActiveConditions
from cityroute.jobs import FileSink, Sink, Work
from cityroute.routing.matrix import travel_matrix
from cityroute.routing.model import Departure, Model
from cityroute.studies.access.snap_faults import (
    count_faults,
    faults_of,
    warn_of_moves,
    warn_of_unusable,
)
from cityroute.tables.points import Points

CHUNK_CELLS = 250_000  # Tens of megabytes as text. A chunk has at least one whole row.


class Rows(NamedTuple):
    """A task: some rows of the matrix. A point that could not be read is NaN."""

    origins: Floats
    destinations: Floats
    conditions: ActiveConditions
    start_ms: int
    max_snap_m: float
    measures: tuple[str, ...]

    def run(self, model: Model) -> dict[str, Array]:
        rows, columns = (~np.isnan(points[:, 0]) for points in (self.origins, self.destinations))
        found = travel_matrix(
            model.at(self.conditions),
            self.origins[rows],
            self.destinations[columns],
            self.measures,
            max_snap_m=self.max_snap_m,
            start_ms=self.start_ms,
        )
        results = {name: np.full((len(rows), len(columns)), np.nan) for name in found}
        for name, cells in found.items():
            results[name][np.ix_(rows, columns)] = cells
        return results

    def fingerprint(self, model: Model) -> str:
        return model.digest(self.conditions)


class MatrixStudy:
    """A `ChunkedStudy` that writes the table "pairs": `from_id`, `to_id` and the `measures`.

    In memory it fills the square arrays `cells` instead, one for each measure. `ends` has the
    origins' and the destinations' coordinates with their snap constraints. After the run,
    `missing` counts the pairs that have no route.
    """

    def __init__(
        self,
        model: Model,
        points: tuple[Points, Points],
        ends: tuple[Floats, Floats],
        measures: Sequence[str],
        departure: Departure,
        max_snap_m: float,
    ) -> None:
        model.prepare()
        weighted = model.at(departure.conditions)
        for side in points[:1] if points[0] is points[1] else points:
            warn_of_unusable(weighted, side, max_snap_m, "has no times")
        for rows, role, name in zip(
            ends, ("orig", "dest"), ("origins", "destinations"), strict=True
        ):
            warn_of_moves(count_faults(faults_of(weighted, rows, role, max_snap_m)), name)
        self.contexts, self.missing = [model], 0
        self.cells: dict[str, Floats] = {}
        self._from_ids, self._to_ids = (pd.array(p.ids, dtype="string[pyarrow]") for p in points)
        self._whole = Rows(*ends, *departure[:2], max_snap_m, tuple(measures))

    def total(self) -> tuple[int, str]:
        return len(self._from_ids) * len(self._to_ids), tr("pairs")

    def chunks(self, sink: Sink) -> Iterator[Work]:
        whole, columns = self._whole, len(self._to_ids)
        step = max(1, CHUNK_CELLS // columns)
        for first in range(0, len(whole.origins), step):
            rows = slice(first, first + step)
            task = whole._replace(origins=whole.origins[rows])
            size = len(task.origins) * columns
            yield Work([task], size, rows, worth_keeping="distance_m" in whole.measures)

    def collect(self, source: slice, results: list[dict[str, Floats]], sink: Sink) -> None:
        (cells,), from_ids, to_ids = results, self._from_ids[source], self._to_ids
        self.missing += int(np.isnan(cells[self._whole.measures[0]]).sum())
        if isinstance(sink, FileSink):
            row, column = np.indices((len(from_ids), len(to_ids))).reshape(2, -1)
            columns = {"from_id": from_ids.take(row), "to_id": to_ids.take(column)}
            columns |= {name: values.ravel().round(3) for name, values in cells.items()}
            sink.write("pairs", pd.DataFrame(columns))
            return
        self.cells = self.cells or {n: np.empty((len(self._from_ids), len(to_ids))) for n in cells}
        for name, values in cells.items():
            self.cells[name][source] = values

    def finish(self) -> None:
        """The points' faults were told before the run, so there is nothing to add."""
