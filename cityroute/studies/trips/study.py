"""A table of trips, routed under one scenario or two, into rows of results and a summary."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from cityroute.base.language import tr
from cityroute.jobs.progress import Progress
from cityroute.jobs.resume import Checkpoints, staged_table
from cityroute.jobs.workers import Workers, in_order
from cityroute.routing.model import Model
from cityroute.studies.trips.batch import Settings, beside, pairs_of, result_columns
from cityroute.studies.trips.change import Change
from cityroute.studies.trips.pairs import Pairs, Routed, route_pairs
from cityroute.studies.trips.summary import Summary
from cityroute.tables.problems import Problems
from cityroute.tables.reader import Chunk, Table

log = logging.getLogger(__name__)

CHUNK_ROWS = 25_000  # A second or two of work, next to which customizing costs little.
CHUNK_ROWS_WITH_LINES = 2_000  # A route across a city has about a thousand points.
ROWS_PER_PRICING = 200  # Routing and writing so many lines takes longer than one set of costs.


class TripStudy:
    """Either `stream` or `frame` fills it in. A second scenario is compared with the first."""

    def __init__(
        self, table: Table, scenarios: Sequence[tuple[str, Model]], settings: Settings
    ) -> None:
        self.table, self.settings = table, settings
        self.models = [model for _, model in scenarios]
        self.summaries = [Summary(model, name, settings) for name, model in scenarios]
        self.change, self.problems = Change(self.models[0].network.bounds), Problems()
        self.critical: Any = None  # The latest ranking of roads.
        self._moved_trips = 0  # In either scenario.
        self._kept: list[Pairs] | None = None
        if any(m.has_factors or m.city.conditions or m.scenario.conditions for m in self.models):
            table.name_unused_times()
        for model in self.models:
            model.prepare()

    def stream(self, out: Path | None, workers: Workers, checkpoints: Checkpoints | None) -> None:
        """Write a row to `out` for each row of the table, to the millisecond and millimetre."""
        lines, typed = self.settings.lines, out is not None and out.suffix.lower() != ".csv"
        progress = Progress(self.table.estimate_rows(), tr("rows"))
        with nullcontext() if out is None else staged_table(out, "LineString") as writer:
            for (chunk, jobs), results in in_order(workers, self._chunks(), checkpoints):
                routed = [Routed.unpacked(arrays) for arrays in results]
                self._add(chunk, jobs[0], routed)
                if writer is not None:
                    columns = {
                        name: values.round(3) if isinstance(values, np.ndarray) else values
                        for name, values in result_columns(chunk, routed).items()
                    }
                    own = self.table.own_columns(chunk, typed=typed)
                    writer.write(beside(own, columns, lines), routed[0].shapes())
                progress.advance(len(chunk))
        self._warn()

    def frame(self, *, as_given: bool, against_blind: bool = False) -> Any:
        """All the rows at once, as a GeoDataFrame if lines are wanted."""
        chunk = self.table.read()
        jobs = self._jobs(chunk)
        routed = [route_pairs(model, job) for model, job in zip(self.models, jobs, strict=True)]
        self._add(chunk, jobs[0], routed)
        self._kept = jobs[:1]
        self._warn()
        own = chunk.frame if as_given else self.table.own_columns(chunk, typed=True)
        compared = [routed[0].as_blind()] if against_blind else routed[1:]
        table = beside(own, result_columns(chunk, [routed[0], *compared]), self.settings.lines)
        if not self.settings.lines:
            return table
        import geopandas

        shapes = geopandas.array.from_shapely(routed[0].shapes(), crs=4326)
        return geopandas.GeoDataFrame(table, geometry=shapes)

    def pairs(self) -> Iterable[Pairs]:
        """The trips once more, as the first scenario takes them."""
        chunks = self.table.chunks(CHUNK_ROWS) if self._kept is None else ()
        return self._kept or (pairs_of(self.models[0], chunk, self.settings) for chunk in chunks)

    def _chunks(self) -> Iterator[tuple[tuple[Chunk, list[Pairs]], list[Pairs]]]:
        for chunk in self.table.chunks(self._chunk_rows()):
            jobs = self._jobs(chunk)
            yield (chunk, jobs), jobs

    def _chunk_rows(self) -> int:
        """Lines want few rows at a time. But each chunk may have to price all its hours anew."""
        if not self.settings.lines:
            return CHUNK_ROWS
        first = self._jobs(next(self.table.chunks(CHUNK_ROWS_WITH_LINES)))
        worthwhile = ROWS_PER_PRICING * max(len(job.conditions) for job in first)
        return min(max(worthwhile, CHUNK_ROWS_WITH_LINES), CHUNK_ROWS)

    def _jobs(self, chunk: Chunk) -> list[Pairs]:
        first, *others = (pairs_of(model, chunk, self.settings) for model in self.models)
        return [first, *(pairs._replace(lines=False) for pairs in others)]

    def _add(self, chunk: Chunk, pairs: Pairs, routed: list[Routed]) -> None:
        self.problems.add(chunk)
        self._moved_trips += int(np.any([one.numbers["moved_ends"] > 0 for one in routed], 0).sum())
        for summary, one in zip(self.summaries, routed, strict=True):
            summary.add(one, pairs.weight)
        for other in routed[1:]:
            self.change.add(chunk.rows, pairs, routed[0], other)

    def _warn(self) -> None:
        self.problems.warn()
        if self._moved_trips:
            log.warning(
                "In %s of the trips an end's nearest road is closed or cut off: another is used.",
                f"{self._moved_trips:,}",
            )
