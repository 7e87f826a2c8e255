"""A table of trips, streamed through one scenario or two into a file and a summary."""

from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from cityroute.base.arrays import Floats
from cityroute.jobs.progress import Progress
from cityroute.jobs.resume import Checkpoints, staged_table
from cityroute.jobs.workers import in_order, workers_for
from cityroute.studies.trips.batch import (
    Settings,
    beside,
    name_unused_times,
    pairs_of,
    result_columns,
    warn_of_moves,
)
from cityroute.studies.trips.pairs import Pairs, Routed
from cityroute.studies.trips.summary import Change, Summary
from cityroute.tables.problems import Problems
from cityroute.tables.reader import Chunk, Table
from cityroute.tables.writer import needs_geometry

CHUNK_ROWS = 25_000  # A second or two of work, next to which customizing costs little.
CHUNK_ROWS_WITH_LINES = 2_000  # A route across a city has about a thousand points.
_COMPARED = (
    "status",
    "time_s",
    "driving_s",
    "junction_s",
    "distance_m",
    "orig_snap_m",
    "dest_snap_m",
    "walk_s",
    "moved_ends",
)


@dataclass
class Study:
    """`summaries` has the scenario to study and, for a comparison, a second one."""

    table: Table
    summaries: Sequence[Summary]
    settings: Settings
    change: Change = field(default_factory=Change)
    problems: Problems = field(default_factory=Problems)
    moved_trips: int = 0  # In either scenario.

    def run(self, out: Path | None, checkpoints: Checkpoints, scheduler: str | None) -> None:
        """Fill in the summaries, and write a row to `out` for each row of the table."""
        models = [summary.model for summary in self.summaries]
        name_unused_times(self.table, models)
        for model in models:
            model.prepare()
        lines = out is not None and needs_geometry(out)
        typed = out is not None and out.suffix.lower() != ".csv"
        with (
            workers_for(models, scheduler) as workers,
            nullcontext() if out is None else staged_table(out, "LineString") as writer,
        ):
            progress = Progress(self.table.estimate_rows(), "rows")
            for (chunk, weight), results in in_order(workers, self._chunks(lines), checkpoints):
                routed = [Routed.unpacked(arrays) for arrays in results]
                self._add(chunk, routed, weight)
                if writer is not None:
                    own = self.table.own_columns(chunk, typed=typed)
                    writer.write(beside(own, _columns(chunk, routed), lines), routed[0].shapes())
                progress.advance(len(chunk))
        warn_of_moves(self.moved_trips)

    def _chunks(self, lines: bool) -> Iterator[tuple[tuple[Chunk, Floats], list[Pairs]]]:
        for chunk in self.table.chunks(CHUNK_ROWS_WITH_LINES if lines else CHUNK_ROWS):
            jobs = [
                pairs_of(summary.model, chunk, replace(self.settings, lines=lines and not index))
                for index, summary in enumerate(self.summaries)
            ]
            yield (chunk, jobs[0].weight), jobs

    def _add(self, chunk: Chunk, routed: list[Routed], weight: Floats) -> None:
        self.problems.add(chunk)
        self.moved_trips += int(np.any([one.field("moved_ends") > 0 for one in routed], 0).sum())
        for summary, one in zip(self.summaries, routed, strict=True):
            summary.add(one, weight)
        if len(routed) > 1:
            self.change.add(routed[0], routed[1], weight)


def _columns(chunk: Chunk, routed: list[Routed]) -> dict[str, Any]:
    """The results to the millisecond and millimetre, and those of a second scenario beside them."""
    columns = result_columns(chunk, routed[0])
    for other in routed[1:]:
        compared = result_columns(chunk, other)
        columns |= {f"compare_{name}": compared[name] for name in _COMPARED}
        columns["compare_change_s"] = compared["time_s"] - columns["time_s"]
    return {
        name: values.round(3) if isinstance(values, np.ndarray) else values
        for name, values in columns.items()
    }
