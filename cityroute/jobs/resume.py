"""Finished chunks, kept beside the output until it is whole, so that a run can be resumed.

A result is filed under a digest of all that decides it: the code, the network, the costs and the
chunk's own numbers. One from another input, network or profile is therefore never found.
"""

import hashlib
import logging
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from cityroute.base.arrays import Array
from cityroute.base.edition import code_version
from cityroute.base.errors import InputError
from cityroute.base.files import PathLike, atomic_path
from cityroute.costs.prices import Moment, price
from cityroute.routing.engines import Engines
from cityroute.tables.writer import TableWriter, table_writer

log = logging.getLogger(__name__)


class Job(Protocol):
    """A named tuple of arrays and plain values, which holds all its own input."""

    @property
    def moments(self) -> Sequence[Moment]: ...
    def run(self, engines: Engines) -> dict[str, Array]: ...


def study_version() -> str:
    """A digest of all the code on which a chunk's results depend."""
    return code_version("cityroute.studies.trips.pairs", "cityroute.studies.access.long_matrix")


class Checkpoints:
    def __init__(self, folder: Path, scenarios: Sequence[Engines]) -> None:
        self._folder, self._scenarios = folder, scenarios
        city = scenarios[0].city
        network = city.network
        self._city = _digest(
            [study_version(), network.edges, network.points, city.turns, city.grid]
        )
        self._costs = cache(self._costs_digest)
        self._resumed = False

    def key(self, scenario: int, job: Job) -> str:
        return _digest([self._city, job, [self._costs(scenario, m) for m in job.moments]])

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

    def _costs_digest(self, scenario: int, moment: Moment) -> str:
        engines = self._scenarios[scenario]
        return _digest(price(engines.city.network, engines.city.turns, engines.scenario, moment))


@contextmanager
def resumable(output: PathLike, scenarios: Sequence[Engines]) -> Iterator[Checkpoints]:
    """Checkpoints for a run that makes `output`. They are deleted once the block succeeds."""
    folder = _folder(output)
    try:
        yield Checkpoints(folder, scenarios)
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


def _digest(value: Any) -> str:
    if isinstance(value, np.ndarray):
        digest = hashlib.sha256(f"{value.dtype}{value.shape}".encode())
        digest.update(np.ascontiguousarray(value).data)
        return digest.hexdigest()
    if isinstance(value, frozenset):
        value = sorted(value)
    if isinstance(value, tuple | list):
        value = [_digest(part) for part in value]
    return hashlib.sha256(repr(value).encode()).hexdigest()
