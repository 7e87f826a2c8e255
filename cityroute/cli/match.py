"""`cityroute match`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cityroute.base.language import tr
from cityroute.base.units import distance, part_of
from cityroute.cli import console, invocation, options
from cityroute.cli.options import CostOptions, NetworkOptions, TableOptions, option

if TYPE_CHECKING:
    from cityroute.api.match import MatchTotals

_FIGURES = ("traces", "matched_traces", "fixes", "matched_fixes", "pieces", "distance_m")

TraceFiles = Annotated[
    list[Path],
    typer.Argument(
        metavar="TRACES",
        help="GPX, KML or PLT; or a table with id, time, lat and lon, or with lines in trace.",
    ),
]
Every = Annotated[
    float | None, option("Points", "The time between fixes that have no times.", "SECONDS")
]
Accuracy = Annotated[
    float | None,
    option("Points", "The usual error of a fix; judged from each trace by default.", "METRES"),
]


@options.without("zones")
@options.grouped
def match(
    network: NetworkOptions,
    costs: CostOptions,
    tables: TableOptions,
    traces: TraceFiles,
    every: Every = None,
    accuracy_m: Accuracy = None,
    datum: options.Datum = "wgs84",
    out: Annotated[
        Path | None, option("Output", "A row for each unbroken piece, with its route.", "FILE")
    ] = None,
    fixes: Annotated[
        Path | None, option("Output", "A row for each fix, with its link and time.", "FILE")
    ] = None,
    flows: Annotated[
        Path | None, option("Output", "The trips on each link and movement.", "FILE.gpkg")
    ] = None,
    as_json: options.AsJson = False,
    map_file: options.MapFile = None,
    no_map: options.NoMap = False,
    tiles: options.Tiles = None,
    open_map: options.Open = False,
    scheduler: options.Scheduler = None,
) -> None:
    """Find the roads that GPS traces drove. Run it again to resume."""
    from cityroute.api import match as matching
    from cityroute.api.job import Job
    from cityroute.api.tables import check_output
    from cityroute.render.maps.page import check_tiles

    for path in filter(None, (out, fixes)):
        check_output(path)
    invocation.no_effect_with("match", "minimize")
    layers = invocation.layer_files(flows, matching.FLOW_LAYERS, "--flows")
    page = invocation.map_path(map_file, no_map, "match", traces[0].stem)
    if tiles is not None:
        check_tiles(tiles)
    make_router = costs.router_maker(network, tables.timezone)
    defaults = matching.checked_defaults(costs.departure(tables.timezone), every, accuracy_m)
    opened = matching.TraceTables.open(traces, tables.reading(make_router, datum), defaults)
    if fixes:
        check_output(fixes, rows=opened.estimate_rows())

    job = Job(out, scheduler=scheduler)
    totals = matching.write_matches(
        make_router(), opened, job, fixes=fixes, flows=flows, page=page, tiles=tiles
    )
    if as_json:
        console.print_json({name: getattr(totals, name) for name in _FIGURES})
    else:
        _print_totals(totals)
        if flows:
            console.say(
                tr("Speeds in the flows are the model's. `cityroute speeds` measures the traces'.")
            )
    for what, file in (
        (tr("Pieces"), out),
        (tr("Fixes"), fixes),
        *((tr("Flows"), one) for one in layers),
    ):
        if file:
            console.announce(what, file)
    if page:
        console.announce(tr("Map"), page, open_it=open_map)


def _print_totals(totals: "MatchTotals") -> None:
    console.print_table(
        ["", ""],
        [
            [tr("Traces matched"), part_of(totals.matched_traces, totals.traces)],
            [tr("Fixes matched"), part_of(totals.matched_fixes, totals.fixes)],
            [tr("Unbroken pieces"), f"{totals.pieces:,}"],
            [tr("Distance"), distance(totals.distance_m)],
        ],
    )
