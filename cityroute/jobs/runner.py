"""The one loop that every long job goes through."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from itertools import chain, islice
from threading import Event
from typing import Any, NamedTuple, Protocol

from cityroute.base.errors import require
from cityroute.jobs.checkpoints import Checkpoints, Task
from cityroute.jobs.progress import Progress, ProgressCallback
from cityroute.jobs.sinks import Sink

Submit = Callable[[int, Task], Callable[[], Any]]
"""Starts a task on the context of an index, and returns a function that waits for its result."""


class Work(NamedTuple):
    """One chunk of a study."""

    tasks: Sequence[Task]  # One for each of the study's contexts.
    size: int  # How much of the study's `total` the chunk accounts for.
    source: Any  # What the study needs again beside the results, such as the chunk's input rows.
    worth_keeping: bool = True  # False if the results are quicker to compute again than to store.


class ChunkedStudy(Protocol):
    """What `run` needs of a study. Whatever it adds up, it keeps in its own attributes."""

    @property
    def contexts(self) -> Sequence[Any]:
        """What the tasks run on. A cluster's workers are sent each context once."""

    def total(self) -> tuple[int, str]:
        """How much work there is, and its translated unit, such as "rows"."""

    def chunks(self, sink: Sink) -> Iterable[Work]:
        """The work, read as it is needed."""

    def collect(self, source: Any, results: list[Any], sink: Sink) -> None:
        """Take in the results of one chunk's tasks, and write its rows to the sink."""

    def finish(self) -> None:
        """Warn of what concerns the whole run. If this raises, no file replaces an earlier one."""


def run(
    study: ChunkedStudy,
    sink: Sink,
    progress: ProgressCallback | None = None,
    cancel: Event | None = None,
    scheduler: str | None = None,
) -> None:
    """Work through a study's chunks in order, holding only a few of them at a time.

    Args:
        study: The work.
        sink: Where its rows go. A `FileSink` also keeps finished chunks, so that a run resumes.
        progress: Called after each chunk with the work done and the total. By default, progress
            is logged every few seconds.
        cancel: Once it is set, the run raises `CancelledError` after the chunk under way.
        scheduler: The address of a Dask cluster to work on, in place of this machine.
    """
    chunks = iter(study.chunks(sink))
    first_two = list(islice(chunks, 2))
    with (
        sink.writing(),
        _workers(study.contexts, scheduler, in_background=len(first_two) > 1) as (submit, slots),
    ):
        meter = Progress(*study.total(), progress)
        start = partial(_start, study.contexts, submit, sink.checkpoints)
        for work, waits in _ahead(map(start, chain(_drained(first_two), chunks)), 2 * slots):
            if cancel is not None and cancel.is_set():
                raise CancelledError("The run was cancelled.")
            study.collect(work.source, [wait() for wait in waits], sink)
            meter.advance(work.size)
        meter.finish()
        study.finish()


def _start(
    contexts: Sequence[Any], submit: Submit, checkpoints: Checkpoints | None, work: Work
) -> tuple[Work, list[Callable[[], Any]]]:
    """Submit a chunk's tasks, except those whose results an earlier run has stored."""

    def start_task(index: int, task: Task) -> Callable[[], Any]:
        if checkpoints is None or not work.worth_keeping:
            return submit(index, task)
        key = checkpoints.key(task, contexts[index])
        if (stored := checkpoints.load(key)) is not None:
            return lambda: stored
        return partial(checkpoints.keep, key, submit(index, task))

    return work, [start_task(index, task) for index, task in enumerate(work.tasks)]


def _ahead(items: Iterator[Any], count: int) -> Iterator[Any]:
    """The items, each yielded only once `count` have been drawn, which keeps the workers busy."""
    drawn = deque(islice(items, count - 1))
    for item in items:
        drawn.append(item)
        yield drawn.popleft()
    yield from drawn


def _drained(items: list[Work]) -> Iterator[Work]:
    """The list's items, taken out of it so that each is freed after use."""
    while items:
        yield items.pop(0)


@contextmanager
def _workers(
    contexts: Sequence[Any], scheduler: str | None, *, in_background: bool
) -> Iterator[tuple[Submit, int]]:
    """A way to submit tasks, and how many can be worked on at once.

    On this machine a task uses every core, so they run one at a time. `in_background` gives them a
    thread, so that reading and writing go on meanwhile. A run of one chunk is quicker without it.
    """
    if scheduler is not None:
        require("distributed", "cluster")
        from cityroute.jobs.cluster import connect

        with connect(scheduler, contexts) as cluster:
            yield cluster.submit, cluster.slots
    elif in_background:
        pool = ThreadPoolExecutor(1)
        try:
            yield lambda index, task: pool.submit(task.run, contexts[index]).result, 1
        finally:
            pool.shutdown(cancel_futures=True)
    else:
        yield lambda index, task: partial(task.run, contexts[index]), 1
