"""`cityroute calibrate`."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cityroute.base.errors import InputError
from cityroute.base.language import tr
from cityroute.cli import console, invocation, options
from cityroute.cli.options import CostOptions, NetworkOptions, PointOptions, TableOptions

if TYPE_CHECKING:
    from cityroute.api.calibration import Check


class Aim(StrEnum):
    typical = "typical"
    mean = "mean"


@options.grouped
def calibrate(
    trips: Annotated[
        Path,
        typer.Argument(
            metavar="TRIPS",
            help="A table with each trip's ends, and observed_s or its start and end times.",
        ),
    ],
    network: NetworkOptions,
    costs: CostOptions,
    points: PointOptions,
    tables: TableOptions,
    out: Annotated[
        Path | None, options.option("Output", "Where to write the fitted profile.", "FILE.toml")
    ] = None,
    links_out: Annotated[
        Path | None,
        options.option("Output", "Learn places and route choice too, as a link table.", "FILE.csv"),
    ] = None,
    target: Annotated[
        Aim,
        options.option(
            None, "The least error for one trip (default), or unbiased sums.", "typical|mean"
        ),
    ] = Aim.typical,
    check: Annotated[
        bool, options.flag(None, "Score the profile, and fit nothing.", "--check")
    ] = False,
    report: Annotated[
        Path | None, options.option("Output", "A page of predicted against observed.", "FILE.html")
    ] = None,
    title: options.Title = None,
    as_json: options.AsJson = False,
    open_page: options.Open = False,
) -> None:
    """Fit a profile to observed trips, starting from --profile or the default."""
    _check_outputs(out, report, check=check, open_page=open_page)
    if not report:
        invocation.no_effect_without("--report", "title")
    if check:
        invocation.no_effect_with("--check", "target")
    if links_out:
        _check_links_out(links_out, check=check)

    from cityroute.api import calibration
    from cityroute.base.files import write_text
    from cityroute.render import calibration_report as wording
    from cityroute.tables.writer import write_table

    make_router = costs.router_maker(network, tables.timezone)
    observed = calibration.read_observed(
        trips, depart=costs.departure(tables.timezone), **tables.reading(make_router, points.datum)
    )
    router = make_router()
    result: Check
    if out is None:
        result = calibration.check(router, observed, points.max_snap_m)
    else:
        result = calibration.calibrate(
            router, observed, points.max_snap_m, target.value, places=links_out is not None
        )
        if links_out:
            write_table(links_out, result.link_table())
        write_text(out, wording.profile_text(result))
    if report:
        wording.calibration_report(result).save(report, title)

    if as_json:
        console.print_json(wording.to_dict(result))
    else:
        _print(result)
    if out:
        console.announce(tr("Profile"), out)
    if links_out:
        console.announce(tr("Links"), links_out)
    if report:
        console.announce(tr("Report"), report, open_it=open_page)


def _check_outputs(out: Path | None, report: Path | None, *, check: bool, open_page: bool) -> None:
    if check and out:
        raise InputError("--check fits nothing, so it has nothing for --out: give only one.")
    if not check and not out:
        raise InputError("Give --out city.toml to fit a profile, or --check to score one.")
    if out and out.suffix.lower() != ".toml":
        raise InputError(f"A profile is a TOML file, not {out}: end its name in .toml.")
    if open_page and not report:
        raise InputError("--open has no page to open: add --report FILE.html.")


def _check_links_out(path: Path, *, check: bool) -> None:
    from cityroute.tables.writer import check_output

    if check:
        raise InputError("--check fits nothing, so it has nothing for --links-out: give only one.")
    check_output(path, spatial=False)


def _print(result: "Check") -> None:
    from cityroute.api.calibration import Calibration
    from cityroute.render import calibration_report as wording
    from cityroute.render.calibration_places import delay_table

    tables, notes = [wording.score_table(result)], wording.trip_notes(result)
    if isinstance(result, Calibration):
        estimates = wording.estimate_table(result, brief=True)
        tables += [estimates] if estimates.cells else []
        tables += [delay_table(result)] if len(result.delays) else []
        notes = wording.fit_notes(result, brief=True) + notes
    for table in tables:
        console.print_table(table.columns, table.cells)
        console.say(table.caption)
        console.say()
    for note in notes:
        console.say(note)
