"""Finished chunks, kept beside the output until it is whole, so that a run can be resumed.

A result is filed under a digest of all that decides it: the code, the job's context and the
chunk's own numbers. One from another input or other settings is therefore never found.
"""

import logging
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from cityroute.base.arrays import Array
from cityroute.base.digest import digest
from cityroute.base.edition import code_version
from cityroute.base.errors import InputError
from cityroute.base.files import PathLike, atomic_path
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
    """Checkpoints for a run that makes `output`. They are deleted once the block succeeds."""
    folder = _folder(output)
    try:
        yield Checkpoints(folder)
    except BaseException:
        if any(folder.glob("*.npz")):
            log.info("Finished chunks are kept in %s: the same command resumes.", folder)
        with suppress(OSError):
            folder.rmdir()
        raise
    shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def staged_table(output: PathLike) -> Iterator[TableWriter]:
    """Write among the checkpoints, so that what a killed run leaves is cleared with them."""
    final = Path(output).expanduser()
    staged = _folder(final) / final.name
    with table_writer(staged) as writer:
        yield writer
    try:
        staged.replace(final)
    except OSError as error:
        raise InputError(
            f"Cannot write {final} ({error.strerror}): close the program that has it open, "
            "and run the same command again."
        ) from error


def _folder(output: PathLike) -> Path:
    final = Path(output).expanduser()
    return final.with_name(f".{final.name}.cityroute-partial")
