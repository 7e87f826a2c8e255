"""Tables of traces, streamed through the matcher into files and sums."""

import logging
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely

from cityroute.base.arrays import Array
from cityroute.base.language import tr
from cityroute.jobs.progress import Progress
from cityroute.jobs.resume import Checkpoints, staged_table
from cityroute.jobs.workers import Workers, in_order
from cityroute.routing.model import Model
from cityroute.studies.traces.results import (
    Arrays,
    Matching,
    distances_m,
    fix_table,
    piece_table,
    shapes,
)
from cityroute.studies.traces.tracks import TraceTables, Tracks
from cityroute.studies.trips.volumes import Counts, Volumes
from cityroute.tables.writer import needs_geometry, table_writer

log = logging.getLogger(__name__)


@dataclass
class MatchTotals:
    traces: int = 0
    matched_traces: int = 0
    pieces: int = 0
    fixes: int = 0
    matched_fixes: int = 0
    distance_m: float = 0.0
    volumes: Volumes | None = None
    sample: tuple[Tracks, Arrays] | None = None  # The first batch in which anything was matched.

    def add(self, tracks: Tracks, result: Arrays) -> None:
        if not self.pieces and len(tracks.rows):
            self.sample = tracks, result
        self.traces += len(tracks.ids)
        self.matched_traces += len(np.unique(result["trace"]))
        self.pieces += len(result["trace"])
        self.fixes += len(tracks.rows)
        self.matched_fixes += int((result["places"]["piece"] >= 0).sum())
        self.distance_m += float(distances_m(result).sum())
        if self.volumes:
            self.volumes.add(Counts(result["place"], result["amount"]))


def stream(
    tables: TraceTables,
    workers: Workers,
    checkpoints: Checkpoints | None,
    *,
    out: Path | None,
    fixes: Path | None,
    volumes: bool,
) -> MatchTotals:
    """Write a row for each piece to `out`, and one for each fix to `fixes`."""
    (model,) = workers.contexts
    totals = MatchTotals(volumes=Volumes(model.city) if volumes else None)
    progress = Progress(tables.estimate_rows(), tr("rows"))
    jobs = (
        ((tracks, rows), [Matching.of(model, tracks, volumes=volumes)])
        for tracks, rows in tables.batches()
    )
    with ExitStack() as files:
        piece_writer = out and files.enter_context(staged_table(out, "LineString"))
        fix_writer = fixes and files.enter_context(table_writer(fixes, shape="Point"))
        for (tracks, rows), (result,) in in_order(workers, jobs, checkpoints):
            if piece_writer:
                lines = shapes(result["points"], result["point_counts"])
                piece_writer.write(piece_table(tracks, result, totals.pieces), lines)
            if fix_writer and fixes:
                points = _points(tracks) if needs_geometry(fixes) else None
                fix_writer.write(fix_table(model, tracks, result, totals.pieces), points)
            totals.add(tracks, result)
            progress.advance(rows)
    tables.problems.warn()
    warn_if_elsewhere(model, totals.matched_fixes, totals.fixes)
    return totals


def _points(tracks: Tracks) -> Array:
    points: Array = shapely.points(tracks.traces.points[:, ::-1])
    points[np.isnan(tracks.traces.points[:, 0])] = None
    return points


def warn_if_elsewhere(model: Model, matched: int, fixes: int) -> None:
    if 2 * matched < fixes:
        west, south, east, north = model.network.bounds
        log.warning(
            "Most fixes match no road. The network (%s) covers latitudes %.3f to %.3f and "
            "longitudes %.3f to %.3f: check it, the datum, and that latitude is not longitude.",
            *(model.city.name, south, north, west, east),
        )
