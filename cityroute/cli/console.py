"""Printing. Results go to standard output; progress, warnings and errors to standard error."""

import io
import json
import logging
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from cityroute.base.files import user_path
from cityroute.base.language import tr

if TYPE_CHECKING:
    import pandas as pd

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+")
_only_json = ContextVar("only_json", default=False)


def plain(text: object) -> str:
    """Text as one line without control characters, so that a name cannot steer the terminal."""
    return _CONTROL_CHARACTERS.sub(" ", str(text))


class _StderrHandler(logging.Handler):
    """Prints the library's log to standard error. A warning is not repeated at once."""

    _last_warning = ""

    def emit(self, record: logging.LogRecord) -> None:
        line = plain(record.getMessage())
        if record.levelno < logging.WARNING:
            print(line, file=sys.stderr)
        elif line != self._last_warning:
            self._last_warning = line
            print(tr("Warning: ") + line, file=sys.stderr)


@contextmanager
def reporting() -> Iterator[None]:
    """Show the library's log, and make sure that any street name can be printed."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")
    logger, handler = logging.getLogger("cityroute"), _StderrHandler()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@contextmanager
def only_json(wanted: bool) -> Iterator[None]:
    """Keep the names of written files off standard output, where a program reads JSON."""
    token = _only_json.set(wanted)
    try:
        yield
    finally:
        _only_json.reset(token)


def fail(message: str, status: int) -> NoReturn:
    """Print a one-line error, and exit with a status."""
    print(f"Error: {plain(message)}", file=sys.stderr)
    sys.exit(status)


def say(text: object = "") -> None:
    """Print a line of the result."""
    print(plain(text))


def print_json(value: Any) -> None:
    print(json.dumps(value, ensure_ascii=False, allow_nan=False))


def records(frame: "pd.DataFrame") -> Any:
    """A table's rows as JSON objects, less any geometry. An empty cell is None."""
    cells = frame.drop(columns="geometry", errors="ignore")
    return json.loads(cells.to_json(orient="records", date_format="iso", default_handler=str))


def print_table(
    headers: Sequence[str], rows: Iterable[Sequence[object]], *, align: str = "l", title: str = ""
) -> None:
    """Print a table of results.

    `align` has an "l" or "r" for each column. Columns beyond it are right-aligned.
    """
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_header=any(headers), show_edge=False, pad_edge=False)
    for header, side in zip(headers, align.ljust(len(headers), "r"), strict=True):
        table.add_column(
            Text(plain(header)), justify="left" if side == "l" else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*(Text(plain(cell)) for cell in row))
    console = Console(highlight=False, width=None if sys.stdout.isatty() else 200)
    if title:
        console.print(Text(plain(title), style="bold"), end="\n\n")
    console.print(table)


def announce(what: str, path: Path, *, open_it: bool = False) -> None:
    """Say where a file was written, and open it in the browser if asked."""
    print(
        plain(tr("{name}: {value}", name=what, value=path)),
        file=sys.stderr if _only_json.get() else sys.stdout,
    )
    if open_it:
        open_page(user_path(path).resolve().as_uri())


def open_page(url: str) -> None:
    import webbrowser

    if not webbrowser.open(url):
        logging.getLogger(__name__).warning("Found no browser: open %s yourself.", url)
