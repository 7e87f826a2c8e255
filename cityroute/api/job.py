"""How one long job is to be run, as Python's keywords or a command's options give it."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, fields
from pathlib import Path
from threading import Event
from typing import Any, cast

from cityroute import jobs
from cityroute.api.options import JobOptions, ReadOptions
from cityroute.base.errors import InputError
from cityroute.base.files import user_path
from cityroute.base.ledger import FileLedger
from cityroute.base.options import option
from cityroute.jobs.progress import ProgressCallback
from cityroute.routing.model import Model


@dataclass(frozen=True)
class Job:
    """Where a study's main table goes, and how it is run. `JobOptions` explains each field."""

    out: Path | None = None
    progress: ProgressCallback | None = None
    cancel: Event | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if not (self.progress is None or callable(self.progress)):
            raise InputError(
                f"progress is {self.progress!r:.60}: give a function of (done, total)."
            )
        if not (self.cancel is None or hasattr(self.cancel, "is_set")):
            raise InputError(f"cancel is {self.cancel!r:.60}: give a threading.Event.")

    def sink(self, table: str) -> AbstractContextManager[jobs.Sink]:
        """A sink that writes the named table to `out` or, if there is none, keeps it in memory."""
        return jobs.file_sink({table: self.out}) if self.out else nullcontext(jobs.MemorySink())

    def run(self, study: jobs.ChunkedStudy, sink: jobs.Sink) -> None:
        """Run a study into a sink."""
        jobs.run(study, sink, self.progress, self.cancel, self.scheduler)


def files_read(*inputs: Any) -> FileLedger:
    """A ledger of the `inputs` that are files, and of the files behind any router or model."""
    files = FileLedger()
    for one in inputs:
        if isinstance(model := getattr(one, "_model", one), Model):
            files.add_inputs(*model.scenario.files, *model.city.roads_files)
        else:
            files.add_inputs(one)
    return files


def split_options(options: JobOptions, *inputs: Any) -> tuple[Job, ReadOptions]:
    """Split a method's keywords into its job and the way to read its tables.

    Its `out` must be none of the `files_read` for its `inputs`, which are its tables and routers.
    """
    reading: dict[str, Any] = dict(options)
    given = {field.name: reading.pop(field.name, None) for field in fields(Job)}
    if given["out"] is not None:
        given["out"] = user_path(given["out"])
        files_read(*inputs, reading.get("zones")).add_output(given["out"], option("out"))
    return Job(**given), cast(ReadOptions, reading)
