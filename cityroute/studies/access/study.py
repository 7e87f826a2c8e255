"""An accessibility study: the nearest sites, or the sites within a time, for many origins."""

import logging
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from cityroute.base.arrays import Array, Bools, Floats
from cityroute.base.language import tr
from cityroute.jobs import FileSink, Sink, Work
from cityroute.routing.multi_source import NO_CENTRE
from cityroute.routing.no_route import too_far_status
from cityroute.routing.planner import OK, ORIG_TOO_FAR
from cityroute.studies.access.questions import Answers, Question
from cityroute.studies.access.sites import Sites
from cityroute.studies.access.snap_faults import NO_ROAD, count_faults, warn_of_moves
from cityroute.tables.points import Points, PointTable
from cityroute.tables.writer import needs_geometry

log = logging.getLogger(__name__)

CHUNK_ORIGINS = 20_000  # Seconds of work against a thousand sites.
CHUNK_ROWS = 250_000  # Of the output: tens of megabytes.
MOST_SHOWN = 20_000  # Origins on a map. More would slow the page, and hide one another.


class Origins(NamedTuple):
    """A task: the question for some origins, as (lat, lon) rows. One that was not read is NaN."""

    points: Floats
    question: Question

    def run(self, sites: Sites) -> Answers:
        faults = sites.faults(self.points)
        answers = {"fault": faults}
        for name, values in self.question.answer(sites, self.points[faults != NO_ROAD]).items():
            blank = np.nan if values.dtype.kind == "f" else NO_CENTRE
            answers[name] = np.full((len(faults), values.shape[1]), blank, values.dtype)
            answers[name][faults != NO_ROAD] = values
        return answers

    def fingerprint(self, sites: Sites) -> str:
        return sites.digest()


class AccessibilityStudy:
    """A `ChunkedStudy` that writes the table "origins", with the answers to one question.

    After the run it holds how many origins there were (`count`), how many of them were `answered`,
    a `summary` of the answers, and a `sample` of the origins for a map.
    """

    def __init__(self, sites: Sites, origins: PointTable, question: Question) -> None:
        self.sites, self.question, self._origins = sites, question, origins
        self.contexts, self.count, self.answered = [sites], 0, 0
        self._random = np.random.default_rng(0)
        self._summary = question.new_summary(sites)
        self._samples: list[Answers] = []
        self._failures: Counter[str] = Counter()
        self._moves = count_faults(np.empty(0, np.int8))
        self._first_far: Floats | None = None

    def total(self) -> tuple[int, str]:
        return self._origins.estimate_rows(), tr("origins")

    def chunks(self, sink: Sink) -> Iterator[Work]:
        size = max(1, min(CHUNK_ORIGINS, CHUNK_ROWS // self.question.rows_each))
        shown_share = MOST_SHOWN / max(self._origins.estimate_rows(), 1)
        for points in self._origins.chunks(size):
            shown = self._random.random(len(points.ids)) < shown_share
            yield Work([Origins(points.coordinates, self.question)], len(shown), (points, shown))

    def collect(self, source: tuple[Points, Bools], results: list[Answers], sink: Sink) -> None:
        """In a file for maps, such as a GeoPackage, each row has its origin's point."""
        (points, shown), (answers,) = source, results
        status = self._statuses(points, answers)
        self._add_up(points, answers, status, shown)
        origin, columns = self.question.rows(self.sites, answers)
        ids, reasons = pd.array(points.ids), pd.array(status, dtype=str)
        rows = pd.DataFrame(
            {"from_id": ids.take(origin), **columns, "status": reasons.take(origin)}
        )
        if isinstance(sink, FileSink) and needs_geometry(sink.paths["origins"]):
            lat, lon = points.coordinates[origin].T
            shapes = np.where(np.isnan(lat), np.array(None), shapely.points(lon, lat))
            sink.write("origins", rows, shapes, "Point")
        else:
            sink.write("origins", rows)

    @property
    def sample(self) -> Answers:
        """The origins read, or about `MOST_SHOWN` of them: `id`, `at`, `status`, the answers."""
        names = self._samples[0]
        return {name: np.concatenate([part[name] for part in self._samples]) for name in names}

    def summary(self) -> pd.DataFrame:
        """A row for each site or, if the question has time limits, for each of those."""
        return self._summary.table()

    def _statuses(self, points: Points, answers: Answers) -> Array:
        status = self.question.statuses(answers).astype(object)
        status[answers["fault"] == NO_ROAD] = ORIG_TOO_FAR
        return np.where(points.problems == "", status, points.problems)

    def _add_up(self, points: Points, answers: Answers, status: Array, shown: Bools) -> None:
        ok, read = status == OK, points.problems == ""
        self.count, self.answered = self.count + len(ok), self.answered + int(ok.sum())
        self._failures.update(status[read & ~ok].tolist())
        self._moves += count_faults(answers["fault"])
        if self._first_far is None and len(far := points.coordinates[status == ORIG_TOO_FAR]):
            self._first_far = far[0]
        self._summary.add({name: values[ok] for name, values in answers.items()})
        every = answers | {"id": points.ids, "at": points.coordinates, "status": status}
        self._samples.append({name: values[shown & read] for name, values in every.items()})

    def finish(self) -> None:
        """Warn of the origins that have no answer, or that left their nearest road."""
        (conditions, *_), max_snap_m, _ = self.sites.trips
        for reason, count in self._failures.items():
            if reason == ORIG_TOO_FAR and self._first_far is not None:
                fault = too_far_status(
                    self.sites.model.at(conditions), tuple(self._first_far), max_snap_m
                )
                log.warning("No road is near %s of the origins. The first %s.", f"{count:,}", fault)
            else:
                log.warning("For %s of the origins, %s.", f"{count:,}", reason)
        warn_of_moves(self._moves, "origins")
