"""Where the chunks of a long run are worked on: here, or on a Dask cluster."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple, Protocol, TypeVar

from cityroute.base.arrays import Array
from cityroute.base.errors import require
from cityroute.jobs.resume import Checkpoints, Job

Label = TypeVar("Label")
Arrays = dict[str, Array]


class Pending(Protocol):
    def result(self) -> Any: ...


class Workers(NamedTuple):
    """`submit(context, job)` starts a job on the context of that index."""

    contexts: Sequence[Any]
    submit: Callable[[int, Job], Pending]
    slots: int  # How many chunks can be worked on at once.


@contextmanager
def workers_for(contexts: Sequence[Any], scheduler: str | None) -> Iterator[Workers]:
    if scheduler is not None:
        require("distributed", "cluster")
        from cityroute.jobs.cluster import connected

        with connected(scheduler, contexts) as cluster:
            yield Workers(contexts, cluster.submit, cluster.slots)
        return
    # A job uses every core. It has a thread so that reading and writing go on meanwhile.
    pool = ThreadPoolExecutor(1)
    try:
        yield Workers(contexts, lambda context, job: pool.submit(job.run, contexts[context]), 1)
    finally:
        pool.shutdown(cancel_futures=True)


def in_order(
    workers: Workers,
    chunks: Iterable[tuple[Label, Sequence[Job]]],
    checkpoints: Checkpoints | None,
) -> Iterator[tuple[Label, list[Arrays]]]:
    """Run each chunk's jobs, one for each context, holding only a few chunks at a time."""

    def start(context: int, job: Job) -> Callable[[], Arrays]:
        if checkpoints is None:
            return workers.submit(context, job).result
        key = checkpoints.key(job, workers.contexts[context])
        if (stored := checkpoints.load(key)) is not None:
            return lambda: stored
        return partial(checkpoints.keep, key, workers.submit(context, job).result)

    waiting: deque[tuple[Label, list[Callable[[], Arrays]]]] = deque()

    def oldest() -> tuple[Label, list[Arrays]]:
        label, results = waiting.popleft()
        return label, [result() for result in results]

    for label, jobs in chunks:
        waiting.append((label, [start(context, job) for context, job in enumerate(jobs)]))
        if len(waiting) >= 2 * workers.slots:
            yield oldest()
    while waiting:
        yield oldest()
