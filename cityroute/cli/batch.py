"""`cityroute batch`."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cityroute.base.errors import InputError
from cityroute.base.units import duration
from cityroute.cli import console, options
from cityroute.cli.options import CostOptions, NetworkOptions, PointOptions, TripOptions, option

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
    tables: TripOptions,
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
    kerb: options.Kerb = False,
    out: Annotated[
        Path | None,
        option("Output", ".csv, .xlsx, .parquet or, with routes, .gpkg or .geojson.", "FILE"),
    ] = None,
    report: Annotated[Path | None, option("Output", "An offline report.", "FILE.html")] = None,
    compare: Annotated[
        Path | None, option("Costs", "A second profile, to set beside the first.", "FILE.toml")
    ] = None,
    open_report: options.Open = False,
    scheduler: Scheduler = None,
) -> None:
    """Route a table of trips, turn-aware and turn-blind. Run it again to resume."""
    from cityroute.api import studies
    from cityroute.api.router import Profile
    from cityroute.api.tables import check_output, open_trips

    if (trips is None) == (random is None):
        raise InputError("Give a table of trips or --random N, and not both.")
    if not (out or report):
        raise InputError(
            "There is nothing to write: give --out FILE.csv, --report FILE.html or both."
        )
    if out:
        check_output(out)
    make_router = costs.router_maker(network, tables.timezone)
    other = Profile.load(compare) if compare else None
    if trips:
        table = open_trips(trips, tables.reading(make_router, points.datum))
    else:
        table = studies.random_trips(make_router(), random or 0, seed)
    if out:
        check_output(out, rows=table.estimate_rows())

    router = make_router().prepare()
    routers = [(costs.profile.stem if costs.profile else "Base", router)]
    if compare and other:
        name = compare.stem if compare.stem != routers[0][0] else str(compare)
        routers.append((name, router.with_profile(other)))
    depart = costs.departure(tables.timezone)
    study = studies.write_batch(
        routers,
        table,
        studies.Settings(points.max_snap_m, depart, loads=report is not None, kerb=kerb),
        out=out,
        report=report,
        scheduler=scheduler,
    )
    _print_summary(study)
    if out:
        console.announce("Table", out)
    if report:
        console.announce("Report", report, open_it=open_report)


def _print_summary(study: "Study") -> None:
    from cityroute.api.studies import BAD_CELL, ORIG_TOO_FAR

    summaries, first = study.summaries, study.summaries[0]
    for summary in summaries:
        where = "" if summary is first else f" under {summary.name}"
        for reason, rows in summary.failures:
            if reason != BAD_CELL:  # Those have been told, each with its cause.
                log.warning("No route for %s of the rows%s: %s.", f"{rows:,}", where, reason)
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
