"""Map matching as a long job: batches of traces in, tables of pieces and of fixes out."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import shapely

from cityroute.base.arrays import Array
from cityroute.base.language import tr
from cityroute.jobs import FileSink, Sink, Work
from cityroute.routing.model import Model
from cityroute.studies.traces.reading import TraceBatch, TraceTables
from cityroute.studies.traces.task import (
    Arrays,
    MatchedGroup,
    MatchTask,
    distances_m,
    fix_table,
    piece_table,
    shapes,
)
from cityroute.studies.trips.volumes import SparseVolumes, Volumes
from cityroute.tables.writer import needs_geometry

log = logging.getLogger(__name__)


@dataclass
class MatchTotals:
    """What the matched batches add up to."""

    traces: int = 0
    matched_traces: int = 0
    pieces: int = 0
    fixes: int = 0
    matched_fixes: int = 0
    distance_m: float = 0.0
    volumes: Volumes | None = None
    sample: tuple[TraceBatch, Arrays] | None = (
        None  # The first batch in which anything was matched.
    )

    def add(self, batch: TraceBatch, result: Arrays) -> None:
        """Count a batch of traces, given the result of its task."""
        if not self.pieces and len(batch.rows):
            self.sample = batch, result
        self.traces += len(batch.ids)
        self.matched_traces += len(np.unique(result["trace"]))
        self.pieces += len(result["trace"])
        self.fixes += len(batch.rows)
        self.matched_fixes += int((result["places"]["piece"] >= 0).sum())
        self.distance_m += float(distances_m(result).sum())
        if self.volumes:
            self.volumes.add(SparseVolumes(result["place"], result["amount"]))


class MatchedBatch(NamedTuple):
    """A batch whose matches are kept whole, so that routes and tables can be made on demand."""

    batch: TraceBatch
    task: MatchTask
    groups: list[MatchedGroup]


class _MatchOnly(MatchTask):
    """A task whose result is the matches themselves. They cannot be stored, or sent by Dask."""

    def run(self, model: Model) -> Any:
        return self.groups(model)


class MatchStudy:
    """A `ChunkedStudy` that matches tables of traces, or one batch that is already in memory.

    To files it writes the tables "pieces" and "fixes", and adds up `totals`, with the trips on each
    link if `volumes` is set. In memory it keeps `batches` instead.
    """

    def __init__(
        self, model: Model, traces: TraceTables | TraceBatch, *, volumes: bool = False
    ) -> None:
        self.model, self.contexts, self._traces = model, [model], traces
        self.totals = MatchTotals(volumes=Volumes(model.city) if volumes else None)
        self.batches: list[MatchedBatch] = []

    def total(self) -> tuple[int, str]:
        traces = self._traces
        rows = len(traces.rows) if isinstance(traces, TraceBatch) else traces.estimate_rows()
        return rows, tr("rows")

    def chunks(self, sink: Sink) -> Iterator[Work]:
        traces, kind = self._traces, MatchTask if isinstance(sink, FileSink) else _MatchOnly
        batches: Iterable[tuple[TraceBatch, int]] = (
            [(traces, len(traces.rows))] if isinstance(traces, TraceBatch) else traces.batches()
        )
        for batch, rows in batches:
            task = kind.of(self.model, batch, volumes=self.totals.volumes is not None)
            yield Work([task], rows, (batch, task))

    def collect(self, source: tuple[TraceBatch, MatchTask], results: list[Any], sink: Sink) -> None:
        (batch, task), (result,), totals = source, results, self.totals
        if not isinstance(sink, FileSink):
            self.batches.append(MatchedBatch(batch, task, result))
            totals.fixes += len(batch.rows)
            totals.matched_fixes += sum(len(group.pieces.placed) for group in result)
            return
        if "pieces" in sink.paths:
            lines = shapes(result["points"], result["point_counts"])
            sink.write("pieces", piece_table(batch, result, totals.pieces), lines, "LineString")
        if path := sink.paths.get("fixes"):
            points = _points(batch) if needs_geometry(path) else None
            sink.write(
                "fixes", fix_table(self.model, batch, result, totals.pieces), points, "Point"
            )
        totals.add(batch, result)

    def finish(self) -> None:
        """Warn of unreadable rows, and of traces that seem to lie off the network."""
        if isinstance(self._traces, TraceTables):
            self._traces.problems.warn()
        warn_if_off_network(self.model, self.totals.matched_fixes, self.totals.fixes)


def warn_if_off_network(model: Model, matched_fixes: int, fixes: int) -> None:
    """Warn if most fixes match no road, with the likely causes."""
    if 2 * matched_fixes < fixes:
        west, south, east, north = model.network.bounds
        log.warning(
            "Most fixes match no road. The network (%s) covers latitudes %.3f to %.3f and "
            "longitudes %.3f to %.3f: check it, the datum, and that latitude is not longitude.",
            *(model.city.name, south, north, west, east),
        )


def _points(batch: TraceBatch) -> Array:
    """A Shapely point for each fix, or None for one that could not be read."""
    points: Array = shapely.points(batch.traces.points[:, ::-1])
    points[np.isnan(batch.traces.points[:, 0])] = None
    return points
