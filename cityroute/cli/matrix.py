"""`cityroute matrix`."""

from pathlib import Path
from typing import Annotated

import typer

from cityroute.cli import console, options
from cityroute.cli.batch import Scheduler
from cityroute.cli.options import CostOptions, NetworkOptions, PointOptions, option


@options.grouped
def matrix(
    network: NetworkOptions,
    costs: CostOptions,
    snapping: PointOptions,
    points: Annotated[
        Path,
        typer.Argument(
            metavar="POINTS", help="A table with lat and lon, or a vector file in any CRS."
        ),
    ],
    out: Annotated[Path, option("Output", "A .csv or .parquet file.", "FILE")],
    to: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The destinations, if they differ.")
    ] = None,
    distances: Annotated[bool, options.flag("Output", "Add distance_m.", "--distances")] = False,
    encoding: options.Encoding = None,
    column: options.ColumnNames = None,
    scheduler: Scheduler = None,
) -> None:
    """Write the time between every two points, as rows of from_id, to_id and time_s."""
    from cityroute.api.studies import write_matrix
    from cityroute.tables.columns import parse_names
    from cityroute.tables.points import read_points
    from cityroute.tables.writer import check_output

    check_output(out, spatial=False)
    make_router, names = costs.router_maker(network), parse_names(column or ())
    sets = [
        read_points(path, names=names, encoding=encoding, datum=snapping.datum)
        for path in (points, to)
        if path is not None
    ]
    missing = write_matrix(
        make_router(),
        sets[0],
        sets[-1],
        out,
        depart=costs.departure(),
        max_snap_m=snapping.max_snap_m,
        distances=distances,
        scheduler=scheduler,
    )
    size = f"{len(sets[0].ids):,} × {len(sets[-1].ids):,} pairs"
    console.say(f"{size}, {missing:,} with no route." if missing else f"{size}, all routed.")
    console.announce("Matrix", out)
