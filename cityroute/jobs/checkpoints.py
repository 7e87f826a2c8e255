"""Finished chunks, kept beside the output until it is whole, so that a run can be resumed.

A result is filed under a digest of all that decides it: the code, the task's context and the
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
from cityroute.base.digest import code_version, digest
from cityroute.base.errors import TooFarError
from cityroute.base.files import (
    PathLike,
    explain_write_errors,
    hidden_beside,
    sole_writer,
    user_path,
)

log = logging.getLogger(__name__)


class Task(Protocol):
    """A named tuple of arrays and plain values, to be run on a context that many tasks share."""

    def run(self, context: Any) -> Any:
        """Do the work. A result that is to be stored or sent is a dict of plain arrays."""

    def fingerprint(self, context: Any) -> object:
        """All about the context that decides this task's result."""


def task_version(task: Task) -> str:
    """A digest of all the code on which a task's result depends."""
    return code_version(type(task).__module__)


class Checkpoints:
    """A folder of tasks' results, with one `.npz` file for each."""

    def __init__(self, folder: Path, output: Path) -> None:
        self.folder, self._output, self._resumed = folder, output, False

    def key(self, task: Task, context: Any) -> str:
        """The digest under which a task's result is filed."""
        return digest([task_version(task), task, task.fingerprint(context)])

    def load(self, key: str) -> dict[str, Array] | None:
        """The result that an earlier run stored under a key, or None."""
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
        """Wait for a result, and store it. A failure names the output, which the user knows."""
        arrays, scratch = result(), self.folder / f".{key[:40]}.npz"
        with explain_write_errors(self._output):
            self.folder.mkdir(exist_ok=True)
            np.savez(scratch, **arrays)  # type: ignore[arg-type]
            scratch.replace(self._path(key))
        return arrays

    def _path(self, key: str) -> Path:
        return self.folder / f"{key[:40]}.npz"


@contextmanager
def resumable(output: PathLike) -> Iterator[Checkpoints]:
    """Checkpoints for the one run that makes `output`. They are deleted once the block succeeds."""
    folder = hidden_beside(output, "cityroute-partial")
    with sole_writer(output):
        is_new = not folder.exists()
        _remove_unfinished(folder)
        try:
            yield Checkpoints(folder, user_path(output))
        except BaseException as error:
            if isinstance(error, TooFarError) and is_new:  # It found no road, so it has no results.
                shutil.rmtree(folder, ignore_errors=True)
            _remove_unfinished(folder)
            if any(folder.glob("*.npz")):
                log.info("Finished chunks are kept in %s: the same command resumes.", folder)
            with suppress(OSError):
                folder.rmdir()
            raise
        shutil.rmtree(folder, ignore_errors=True)


def _remove_unfinished(folder: Path) -> None:
    """Delete the files that a stopped run was still writing. Their names begin with a dot."""
    for unfinished in folder.glob(".*"):
        with suppress(OSError):
            unfinished.unlink()
