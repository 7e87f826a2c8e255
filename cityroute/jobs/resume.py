"""Finished chunks, kept beside the output until it is whole, so that a run can be resumed.

A result is filed under a digest of all that decides it: the code, the job's context and the
chunk's own numbers. One from another input or other settings is therefore never found.
"""

import logging
import shutil
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from cityroute.base.arrays import Array
from cityroute.base.digest import code_version, digest
from cityroute.base.files import PathLike, atomic_path, hidden_beside, sole_writer
from cityroute.tables.writer import TableWriter, table_writer

log = logging.getLogger(__name__)


class Job(Protocol):
    """A named tuple of arrays and plain values, to be run on some shared `context`."""

    def run(self, context: Any) -> dict[str, Array]: ...
    def fingerprint(self, context: Any) -> object:
        """All about the context that decides this job's result."""


def job_version(job: Job) -> str:
    """A digest of all the code on which a job's result depends."""
    return code_version(type(job).__module__)


class Checkpoints:
    def __init__(self, folder: Path) -> None:
        self._folder, self._resumed = folder, False

    def key(self, job: Job, context: Any) -> str:
        return digest([job_version(job), job, job.fingerprint(context)])

    def load(self, key: str) -> dict[str, Array] | None:
        try:
            with self._path(key).open("rb") as file, np.load(file, allow_pickle=False) as stored:
                arrays = dict(stored)
        except Exception:  # Absent, or damaged in any of the ways that a zip file can be.
            return None
        if not self._resumed:
            log.info("Resuming with the chunks that an earlier run finished.")
            self._resumed = True
        return arrays

    def keep(self, key: str, result: Callable[[], dict[str, Array]]) -> dict[str, Array]:
        """Wait for a result, and store it."""
        arrays = result()
        with atomic_path(self._path(key)) as scratch:
            np.savez(scratch, **arrays)  # type: ignore[arg-type]
        return arrays

    def _path(self, key: str) -> Path:
        return self._folder / f"{key[:40]}.npz"


@contextmanager
def resumable(output: PathLike) -> Iterator[Checkpoints]:
    """Checkpoints for the one run that makes `output`. They are deleted once the block succeeds."""
    folder = _folder(output)
    with sole_writer(output):
        for unfinished in folder.glob(".*"):  # What a killed run was writing.
            with suppress(OSError):
                unfinished.unlink()
        try:
            yield Checkpoints(folder)
        except BaseException:
            if any(folder.glob("*.npz")):
                log.info("Finished chunks are kept in %s: the same command resumes.", folder)
            with suppress(OSError):
                folder.rmdir()
            raise
        shutil.rmtree(folder, ignore_errors=True)


def staged_table(output: PathLike, shape: str | None = None) -> AbstractContextManager[TableWriter]:
    """Write among the checkpoints, so that what a killed run leaves is cleared with them."""
    return table_writer(output, shape=shape, folder=_folder(output))


def _folder(output: PathLike) -> Path:
    return hidden_beside(output, "cityroute-partial")
