"""An accessibility study: the nearest sites, or the sites within a time, for many origins."""

import gc
import logging
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from cityroute.base.arrays import Array, Floats
from cityroute.base.errors import TooFarError
from cityroute.base.language import tr
from cityroute.jobs import FileSink, Sink, Work
from cityroute.routing.multi_source import NO_CENTRE
from cityroute.routing.no_route import too_far_status
from cityroute.routing.planner import OK, ORIG_TOO_FAR
from cityroute.studies.access.own_rows import OwnRows
from cityroute.studies.access.questions import Answers, Question
from cityroute.studies.access.sites import Sites
from cityroute.studies.access.snap_faults import NO_ROAD, count_faults, warn_of_moves
from cityroute.tables.points import Points
from cityroute.tables.reader import Chunk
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
            answers[name] = np.full((len(faults), *values.shape[1:]), blank, values.dtype)
            answers[name][faults != NO_ROAD] = values
        return answers

    def fingerprint(self, sites: Sites) -> str:
        return sites.digest()


class AccessibilityStudy:
    """A `ChunkedStudy` that writes the table "origins", with the answers to one question.

    After the run it holds how many origins there were (`count`) and how many of them were
    `answered`, the `people` at those two, the `sums` of the answers, and a `sample` for a map. With
    no population, each origin is one person.
    """

    def __init__(self, sites: Sites, origins: OwnRows, question: Question) -> None:
        self.sites, self.question, self._origins = sites, question, origins
        self.contexts, self.count, self.answered = [sites], 0, 0
        self.has_population, self.people, self.people_answered = origins.has_population, 0.0, 0.0
        self.uncounted = 0  # Origins whose population cannot be read.
        self.sums: Any = question.new_summary(sites)
        self._random = np.random.default_rng(0)
        self._shown_share = MOST_SHOWN / max(origins.points.estimate_rows(), 1)
        self._samples: list[Answers] = []
        self._failures: Counter[str] = Counter()
        self._moves = count_faults(np.empty(0, np.int8))
        self._first_far: Floats | None = None
        self._is_written = False  # Rows in memory replace no file, so all may lack an answer.

    def total(self) -> tuple[int, str]:
        return self._origins.points.estimate_rows(), tr("origins")

    def chunks(self, sink: Sink) -> Iterator[Work]:
        size = max(1, min(CHUNK_ORIGINS, CHUNK_ROWS // self.question.rows_each))
        for points, chunk in self._origins.points.chunks_with_rows(size):
            if self._origins.has_shapes and self._shown_share < 1:
                gc.collect()  # Reference cycles hold on to the shapes of finished chunks.
            yield Work([Origins(points.coordinates, self.question)], len(chunk), (points, chunk))

    def collect(self, source: tuple[Points, Chunk], results: list[Answers], sink: Sink) -> None:
        """Each row has its origin's own columns after the answers, and any shape."""
        (points, chunk), (answers,) = source, results
        status = self._statuses(points, answers)
        self._add_up(points, chunk, answers, status)
        self._is_written = isinstance(sink, FileSink)
        path = sink.paths.get("origins") if isinstance(sink, FileSink) else None
        if path is None and isinstance(sink, FileSink):
            return
        origin, columns = self.question.rows(self.sites, answers, pd.array(status, dtype=str))
        columns = {"from_id": pd.array(points.ids).take(origin), **columns}
        rows, shapes = self._origins.joined(chunk, origin, columns, path)
        shape_type = self._origins.shape_type if path and needs_geometry(path) else None
        sink.write("origins", rows, shapes, shape_type)

    @cached_property
    def sample(self) -> Answers:
        """The origins read, or about `MOST_SHOWN` of them, with their answers.

        Each has its `id`, `at`, `status` and `people`. If none is left out and the table has
        shapes, each has its `shape` too.
        """
        names = self._samples[0]
        return {name: np.concatenate([part[name] for part in self._samples]) for name in names}

    @cached_property
    def sample_areas(self) -> Array | None:
        """The polygons of the `sample`, if each origin in it has one."""
        shapes = self.sample.get("shape")
        return None if shapes is None or (shapely.get_dimensions(shapes) < 2).any() else shapes

    def summary(self) -> pd.DataFrame:
        """A row for each site or, if the question has time limits, for each of those."""
        return self.sums.table(self.people, self.has_population)

    def _statuses(self, points: Points, answers: Answers) -> Array:
        status = self.question.statuses(answers).astype(object)
        status[answers["fault"] == NO_ROAD] = ORIG_TOO_FAR
        return np.where(points.problems == "", status, points.problems)

    def _add_up(self, points: Points, chunk: Chunk, answers: Answers, status: Array) -> None:
        ok, read, people = status == OK, points.problems == "", self._origins.people(chunk)
        self.count, self.answered = self.count + len(ok), self.answered + int(ok.sum())
        self.people += float(people.sum())
        self.people_answered += float(people[ok].sum())
        self.uncounted += int((~chunk.has("population")).sum()) if self.has_population else 0
        self._failures.update(status[read & ~ok].tolist())
        self._moves += count_faults(answers["fault"])
        if self._first_far is None and len(far := points.coordinates[status == ORIG_TOO_FAR]):
            self._first_far = far[0]
        self.sums.add({name: values[ok] for name, values in answers.items()}, people[ok])
        every = {"id": points.ids, "at": points.coordinates, "status": status, "people": people}
        if self._origins.has_shapes and self._shown_share >= 1:
            every["shape"] = self._origins.shapes(chunk)
        shown = read & (self._random.random(len(ok)) < self._shown_share)
        self._samples.append({name: values[shown] for name, values in (answers | every).items()})

    def finish(self) -> None:
        """Warn of the origins that have no answer, or that left their nearest road."""
        (conditions, *_), max_snap_m, *_ = self.sites.trips
        for reason, count in self._failures.items():
            if reason == ORIG_TOO_FAR and self._first_far is not None:
                fault = too_far_status(
                    self.sites.model.at(conditions), tuple(self._first_far), max_snap_m
                )
                if self._is_written and len(self._failures) == 1 and not self.answered:
                    raise TooFarError(f"None of the origins has a road: {fault}.")
                log.warning("No road is near %s of the origins. The first %s.", f"{count:,}", fault)
            else:
                log.warning("For %s of the origins, %s.", f"{count:,}", reason)
        warn_of_moves(self._moves, "origins")
        if not self.people:
            log.warning("The population adds up to 0, so the summary's shares and means are void.")
