"""The files of one job, so that no output overwrites an input or another output."""

import os
import sys
from contextlib import suppress
from pathlib import Path

from cityroute.base.errors import InputError
from cityroute.base.files import PathLike, check_writable, user_path


class FileLedger:
    """Checks each file that a job reads or writes against all those that were added before it.

    Every file should be added before any long work is done, in any order.
    """

    def __init__(self) -> None:
        self._inputs: list[Path] = []
        self._outputs: list[tuple[Path, str]] = []

    def add_inputs(self, *values: object) -> None:
        """Add the files that are read. Other values than paths, such as DataFrames, are skipped."""
        for value in values:
            if isinstance(value, str | os.PathLike):
                self._inputs.append(user_path(value))
        for path, writer in self._outputs:
            self._refuse_if_input(path, writer)

    def add_output(self, path: PathLike, writer: str) -> None:
        """Add a file that is written, and check that it can be.

        `writer` says what writes it, such as "--out". One writer may add the same file twice.
        """
        final = user_path(path)
        check_writable(final)
        self._refuse_if_input(final, writer)
        for other, other_writer in self._outputs:
            if other_writer != writer and _are_one_file(final, other):
                raise InputError(
                    f"{other_writer} and {writer} would both write {final}: give each its own name."
                )
        self._outputs.append((final, writer))

    def _refuse_if_input(self, path: Path, writer: str) -> None:
        if any(_are_one_file(path, one) for one in self._inputs if os.access(one, os.F_OK)):
            raise InputError(
                f"{path} is an input, and would be overwritten by {writer}: choose another name."
            )


def _are_one_file(first: Path, second: Path) -> bool:
    """Whether two paths, which need not exist, lead to one file, through links or otherwise."""
    with suppress(OSError):
        return first.samefile(second)
    names = [os.path.realpath(path) for path in (first, second)]
    if sys.platform in ("win32", "darwin"):  # Their usual file systems ignore case.
        names = [name.casefold() for name in names]
    return names[0] == names[1]
