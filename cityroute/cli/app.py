"""The `cityroute` command, and how it ends when something goes wrong."""

import atexit
import gc
import sys
from collections.abc import Callable, Sequence
from typing import Annotated, NoReturn

import typer

import cityroute
from cityroute.base.errors import CityRouteError
from cityroute.base.options import on_command_line
from cityroute.cli import (
    assign,
    batch,
    cache,
    calibrate,
    console,
    export,
    inspect,
    locate,
    match,
    matrix,
    options,
    paper,
    reach,
    route,
    serve,
    sites,
    speeds,
    tour,
)
from cityroute.cli.parsing import Command, Group

_ALLOCATIONS_PER_COLLECTION = 100_000

app = typer.Typer(
    name="cityroute",
    cls=Group,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)
_JOBS: dict[str, list[Callable[..., None]]] = {
    "Plan trips": [route.route, tour.tour, serve.serve],
    "Study a city": [
        batch.batch,
        assign.assign,
        matrix.matrix,
        reach.reach,
        sites.nearest,
        sites.access,
        locate.locate,
    ],
    "Learn from GPS and observed trips": [match.match, calibrate.calibrate, speeds.speeds],
    "Look into the model": [inspect.inspect, export.export, cache.cache],
}
for job, commands in _JOBS.items():
    for command in commands:
        app.command(cls=Command, rich_help_panel=job)(command)
app.add_typer(paper.app, name="paper", rich_help_panel="Look into the model")


@app.callback(invoke_without_command=True)
def _top(
    context: typer.Context,
    version: Annotated[bool, options.flag(None, "Print the version.", "--version")] = False,
) -> None:
    """Exact, turn-aware city routing on OpenStreetMap. Try `cityroute route`."""
    if version:
        print(f"cityroute {cityroute.__version__}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run a command and exit: 0 if it worked, 2 for a wrong option, 1 for any other failure."""
    # Importing makes many objects that never die: do not keep searching them for garbage.
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    atexit.register(gc.freeze)
    with console.reporting(), on_command_line():
        try:
            sys.exit(app(arguments, prog_name="cityroute", standalone_mode=False) or 0)
        except CityRouteError as error:
            console.fail(str(error), 1)
        except MemoryError:
            console.fail("Out of memory: use a smaller network or table.", 1)
        except (KeyboardInterrupt, typer.Abort):
            console.fail("Interrupted.", 130)
        except Exception as error:
            # Usage errors come from Click, or from Typer's own copy of it in newer versions.
            if not hasattr(error, "format_message"):
                raise
            command = getattr(getattr(error, "ctx", None), "command_path", "cityroute")
            message = error.format_message().rstrip(".")
            if "extra argument" in message:
                message += ". Put quotes round a value that has a space"
                message += ", or give the destinations with --to" * command.endswith("matrix")
            console.fail(f"{message}. See `{command} --help`.", 2)
