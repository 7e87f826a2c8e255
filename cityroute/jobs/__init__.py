"""Long runs: chunks, progress, cancelling, resuming, threads and Dask. Knows nothing of roads.

A *study* splits its input into *chunks*, and gives each chunk a *task* for each of its *contexts*,
such as the models of two scenarios. `run` has the tasks worked on, here or on a cluster, and hands
their results back in order. The study turns them into rows for a *sink*: memory, or files.
"""

from cityroute.jobs.runner import ChunkedStudy, Work, run
from cityroute.jobs.sinks import FileSink, MemorySink, Sink, file_sink

__all__ = ["ChunkedStudy", "FileSink", "MemorySink", "Sink", "Work", "file_sink", "run"]
