"""`cityroute matrix`."""

from pathlib import Path
from typing import Annotated

import typer

from cityroute.base.language import tr
from cityroute.cli import console, options
from cityroute.cli.options import CostOptions, NetworkOptions, PointOptions, TableOptions, option


@options.without("time_format", "zones")
@options.grouped
def matrix(
    network: NetworkOptions,
    costs: CostOptions,
    snapping: PointOptions,
    tables: TableOptions,
    points: Annotated[
        Path,
        typer.Argument(
            metavar="POINTS",
            help="A table with lat, lon and perhaps heading; a vector file; or a table of trips.",
        ),
    ],
    out: Annotated[Path, option("Output", "A .csv, .xlsx or .parquet file.", "FILE")],
    to: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The destinations, if they differ.")
    ] = None,
    distances: Annotated[bool, options.flag("Output", "Add distance_m.", "--distances")] = False,
    kerb: options.Kerb = False,
    as_json: options.AsJson = False,
    scheduler: options.Scheduler = None,
) -> None:
    """Write the time between every two points, as rows of from_id, to_id and time_s."""
    from cityroute.api.job import Job
    from cityroute.api.matrix import run_matrix
    from cityroute.api.tables import check_output, read_point_sets

    check_output(out, spatial=False)
    make_router = costs.router_maker(network, tables.timezone)
    files = [points] if to is None else [points, to]
    sets = read_point_sets(files, **tables.reading(make_router, snapping.datum))
    check_output(out, spatial=False, rows=len(sets[0].ids) * len(sets[-1].ids))
    missing = run_matrix(
        make_router(),
        sets,
        ("time_s", "distance_m") if distances else ("time_s",),
        Job(out, scheduler=scheduler),
        depart=costs.departure(tables.timezone),
        kerb=kerb,
        max_snap_m=snapping.max_snap_m,
    ).missing
    origins, destinations = len(sets[0].ids), len(sets[-1].ids)
    if as_json:
        console.print_json({"origins": origins, "destinations": destinations, "no_route": missing})
    else:
        size = f"{origins:,} × {destinations:,}"
        console.say(
            tr("{size} pairs, {missing:,} with no route.", size=size, missing=missing)
            if missing
            else tr("{size} pairs, all routed.", size=size)
        )
    console.announce(tr("Matrix"), out)
