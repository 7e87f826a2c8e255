"""Asking one question for any number of origins, a chunk at a time."""

import logging
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from cityroute.base.arrays import Array, Bools, Floats
from cityroute.base.language import tr
from cityroute.jobs.progress import Progress
from cityroute.jobs.resume import Checkpoints
from cityroute.jobs.workers import in_order, workers_for
from cityroute.routing.multi_source import NO_CENTRE
from cityroute.routing.no_route import too_far_status
from cityroute.routing.planner import OK, ORIG_TOO_FAR
from cityroute.studies.access.faults import NO_ROAD, count_faults, warn_of_moves
from cityroute.studies.access.questions import Answers, Question
from cityroute.studies.access.sites import Sites
from cityroute.tables.points import Points, PointTable

log = logging.getLogger(__name__)

CHUNK_ORIGINS = 20_000  # Seconds of work against a thousand sites.
CHUNK_ROWS = 250_000  # Of the output: tens of megabytes.
MOST_SHOWN = 20_000  # Origins on a map. More would slow the page, and hide one another.


class Origins(NamedTuple):
    """A job. An origin that could not be read is NaN."""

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


class Survey:
    """Once `tables` has run out, this holds the sums over all origins, and a sample of them."""

    def __init__(self, sites: Sites, origins: PointTable, question: Question) -> None:
        self.sites, self.question, self._origins = sites, question, origins
        self.count = 0
        self.answered = 0
        self._tally = question.tally(sites)
        self._samples: list[Answers] = []
        self._failures: Counter[str] = Counter()
        self._moves = count_faults(np.empty(0, np.int8))
        self._first_far: Floats | None = None

    def tables(
        self, scheduler: str | None = None, checkpoints: Checkpoints | None = None
    ) -> Iterator[tuple[pd.DataFrame, Floats]]:
        """The rows for each chunk of origins, and the (lat, lon) of each row's origin."""
        size = max(1, min(CHUNK_ORIGINS, CHUNK_ROWS // self.question.rows_each))
        total, rng = self._origins.estimate_rows(), np.random.default_rng(0)
        jobs = ((p, [Origins(p.coordinates, self.question)]) for p in self._origins.chunks(size))
        with workers_for([self.sites], scheduler) as workers:
            progress = Progress(total, tr("origins"))
            for points, (answers,) in in_order(workers, jobs, checkpoints):
                status = self._statuses(points, answers)
                self._add(points, answers, status, rng.random(len(status)) < MOST_SHOWN / total)
                origin, columns = self.question.rows(self.sites, answers)
                ids, reasons = pd.array(points.ids), pd.array(status, dtype=str)
                columns = {"from_id": ids.take(origin), **columns, "status": reasons.take(origin)}
                yield pd.DataFrame(columns), points.coordinates[origin]
                progress.advance(len(status))
        self._warn()

    @property
    def sample(self) -> Answers:
        """All the origins that were read or, of many, a random few: `id`, `at` and the answers."""
        names = self._samples[0]
        return {name: np.concatenate([part[name] for part in self._samples]) for name in names}

    def summary(self) -> pd.DataFrame:
        return self._tally.table()

    def _statuses(self, points: Points, answers: Answers) -> Array:
        status = self.question.statuses(answers).astype(object)
        status[answers["fault"] == NO_ROAD] = ORIG_TOO_FAR
        return np.where(points.problems == "", status, points.problems)

    def _add(self, points: Points, answers: Answers, status: Array, shown: Bools) -> None:
        ok, read = status == OK, points.problems == ""
        self.count, self.answered = self.count + len(ok), self.answered + int(ok.sum())
        self._failures.update(status[read & ~ok].tolist())
        self._moves += count_faults(answers["fault"])
        if self._first_far is None and len(far := points.coordinates[status == ORIG_TOO_FAR]):
            self._first_far = far[0]
        self._tally.add({name: values[ok] for name, values in answers.items()})
        every = answers | {"id": points.ids, "at": points.coordinates, "status": status}
        self._samples.append({name: values[shown & read] for name, values in every.items()})

    def _warn(self) -> None:
        (hours, *_), max_snap_m, _ = self.sites.trips
        for reason, count in self._failures.items():
            if reason == ORIG_TOO_FAR and self._first_far is not None:
                fault = too_far_status(
                    self.sites.model.at(hours), tuple(self._first_far), max_snap_m
                )
                log.warning("No road is near %s of the origins. The first %s.", f"{count:,}", fault)
            else:
                log.warning("For %s of the origins, %s.", f"{count:,}", reason)
        warn_of_moves(self._moves, "origins")
