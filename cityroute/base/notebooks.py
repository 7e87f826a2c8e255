"""Showing progress messages in a Jupyter notebook whose user has not set up logging."""

import logging
import sys
from typing import Any


class _StatusLine(logging.Handler):
    """A log handler that shows progress on one line, overwritten by each message.

    The line is cleared when the cell ends. Warnings are printed to stderr, and stay. The handler is
    silent once the root logger has a handler, so that nothing is shown twice.
    """

    def __init__(self, display: Any) -> None:
        super().__init__()
        self._display = display
        self._line: Any = None

    def emit(self, record: logging.LogRecord) -> None:
        if logging.root.handlers:
            return
        if record.levelno >= logging.WARNING:
            print(record.getMessage(), file=sys.stderr)
        elif self._line is None:
            self._line = self._display(
                {"text/plain": record.getMessage()}, raw=True, display_id=True
            )
        else:
            self._line.update({"text/plain": record.getMessage()}, raw=True)

    def end_of_cell(self, *_: object) -> None:
        if self._line is not None:
            self._line.update({"text/plain": ""}, raw=True)
            self._line = None


def show_progress_in_a_notebook() -> None:
    """Install the status line, if this is a notebook's kernel and logging is not yet configured."""
    ipython, logger = sys.modules.get("IPython"), logging.getLogger("cityroute")
    shell = ipython and ipython.get_ipython()
    if (
        ipython
        and shell
        and hasattr(shell, "kernel")
        and not (logger.hasHandlers() or logger.level)
    ):
        handler = _StatusLine(ipython.display.display)
        shell.events.register("post_run_cell", handler.end_of_cell)
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
