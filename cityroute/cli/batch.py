"""`cityroute batch`."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cityroute.base.errors import InputError
from cityroute.base.units import duration
from cityroute.cli import console, options
from cityroute.cli.options import CostOptions, NetworkOptions, PointOptions, option

if TYPE_CHECKING:
    from cityroute.api.studies import Study

log = logging.getLogger(__name__)

Scheduler = Annotated[
    str | None, option("Scale", "Run on the Dask cluster at tcp://HOST:8786.", "ADDRESS")
]


@options.grouped
def batch(
    network: NetworkOptions,
    costs: CostOptions,
    points: PointOptions,
    trips: Annotated[
        Path | None,
        typer.Argument(
            metavar="TRIPS", help="A table with orig_lat, orig_lon, dest_lat and dest_lon."
        ),
    ] = None,
    random: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="With no table, sample N trips.")
    ] = None,
    seed: options.Seed = 0,
    out: Annotated[
        Path | None, option("Output", ".csv, .parquet or, with routes, .gpkg or .geojson.", "FILE")
    ] = None,
    report: Annotated[Path | None, option("Output", "An offline report.", "FILE.html")] = None,
    compare: Annotated[
        Path | None, option("Costs", "A second profile, to set beside the first.", "FILE.toml")
    ] = None,
    open_report: options.Open = False,
    encoding: options.Encoding = None,
    column: options.ColumnNames = None,
    scheduler: Scheduler = None,
) -> None:
    """Route a table of trips, turn-aware and turn-blind. Run it again to resume."""
    from cityroute.api import studies
    from cityroute.api.router import Profile
    from cityroute.tables.columns import parse_names
    from cityroute.tables.layouts import TRIP_COLUMNS
    from cityroute.tables.reader import open_table

    if (trips is None) == (random is None):
        raise InputError("Give a table of trips or --random N, and not both.")
    _check_outputs(out, report)
    make_router, other = costs.router_maker(network), Profile.load(compare) if compare else None
    names = parse_names(column or ())
    table = trips and open_table(trips, TRIP_COLUMNS, names=names, encoding=encoding)

    router = make_router().prepare()
    routers = [(costs.profile.stem if costs.profile else "Base", router)]
    if compare and other:
        name = compare.stem if compare.stem != routers[0][0] else str(compare)
        routers.append((name, router.with_profile(other)))
    datum = points.datum if table else "wgs84"
    study = studies.write_batch(
        routers,
        table or studies.random_trips(router, random or 0, seed),
        studies.Settings(points.max_snap_m, costs.departure(), datum, loads=report is not None),
        out=out,
        report=report,
        scheduler=scheduler,
    )
    _print_summary(study)
    if out:
        console.announce("Table", out)
    if report:
        console.announce("Report", report, open_it=open_report)


def _check_outputs(out: Path | None, report: Path | None) -> None:
    """Refuse now what would fail after a long run."""
    from cityroute.tables.writer import check_folder, check_output

    if out:
        check_output(out)
    if report:
        check_folder(report)
    if not (out or report):
        raise InputError(
            "There is nothing to write: give --out FILE.csv, --report FILE.html or both."
        )


def _print_summary(study: "Study") -> None:
    from cityroute.api.studies import ORIG_TOO_FAR

    summaries, first = study.summaries, study.summaries[0]
    for summary in summaries:
        where = "" if summary is first else f" under {summary.name}"
        for reason, rows in summary.failures:
            log.warning("No route for %s of the rows%s: %s.", f"{rows:,}", where, reason)
    if study.first_problem:
        log.warning("The first unreadable row is %s.", study.first_problem)
    console.say(f"Routed {first.rows['ok']:,} of {first.rows.total():,} rows.")
    if first.rows[ORIG_TOO_FAR] > first.rows.total() / 2:
        west, south, east, north = first.model.network.bounds
        log.warning(
            "The network (%s) covers latitudes %.3f to %.3f and longitudes %.3f to %.3f. "
            "Choose another with --place or --network, or see if the columns are swapped.",
            *(first.model.city.name, south, north, west, east),
        )
    if not first.trips:
        return
    console.print_table(
        ["", *(one.name if len(summaries) > 1 else "" for one in summaries)],
        [
            ["Mean trip", *(duration(one.mean("time_s")) for one in summaries)],
            ["  at junctions", *(duration(one.mean("junction_s")) for one in summaries)],
            ["Saved on turn-blind", *(duration(one.mean("saving_s")) for one in summaries)],
            ["Turn-blind underestimate", *(f"{one.underestimate:.1%}" for one in summaries)],
            ["Illegal turn-blind routes", *(f"{one.illegal_share:.1%}" for one in summaries)],
        ],
    )
