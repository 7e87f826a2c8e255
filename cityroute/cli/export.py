"""`cityroute export`."""

from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cityroute.base.language import tr
from cityroute.cli import console, invocation, options
from cityroute.cli.options import CostOptions, NetworkOptions, option

if TYPE_CHECKING:
    from cityroute.api.router import Router

LAYERS = ("links", "movements")
LAYERS_HELP = ".gpkg, with a layer for each; or .parquet, .csv, .xlsx or .geojson, a file for each."
FORMAT_HELP = "Tables of links and movements (default), a GMNS folder, or the places to mend."


class Format(StrEnum):
    tables = "tables"
    gmns = "gmns"
    gaps = "gaps"


@options.grouped
def export(
    network: NetworkOptions,
    costs: CostOptions,
    out: Annotated[Path, option("Output", LAYERS_HELP, "FILE")],
    export_format: Annotated[
        Format, option("Output", FORMAT_HELP, "tables|gmns|gaps", "--format")
    ] = Format.tables,
    as_json: options.AsJson = False,
) -> None:
    """Write every link and every movement, with its price, for QGIS or GeoPandas."""
    make_router = costs.router_maker(network)
    if export_format is Format.gmns:
        _export_gmns(make_router, costs, out, as_json)
    elif export_format is Format.gaps:
        _export_gaps(network, out, as_json)
    else:
        _export_tables(make_router, costs, out, as_json)


def _export_tables(
    make_router: "Callable[[], Router]", costs: CostOptions, out: Path, as_json: bool
) -> None:
    from cityroute.tables.writer import write_layers

    invocation.layer_files(out, LAYERS, "--out")
    invocation.no_effect_with("export", "minimize")
    router, depart = make_router(), costs.departure()
    links, movements = router.links(depart=depart), router.movements(depart=depart)
    written = write_layers(out, {"links": links, "movements": movements})
    if as_json:
        console.print_json({"links": len(links), "movements": len(movements)})
    else:
        console.say(
            tr(
                "Exported {links:,} links and {movements:,} movements.",
                links=len(links),
                movements=len(movements),
            )
        )
    for path in written:
        console.announce(tr("Table"), path)


def _export_gmns(
    make_router: "Callable[[], Router]", costs: CostOptions, folder: Path, as_json: bool
) -> None:
    from cityroute.render.gmns import table_paths

    for path in (paths := table_paths(folder)):
        invocation.add_output(path, "--out")
    invocation.no_effect_with("--format gmns", "minimize")
    rows = make_router().to_gmns(folder, depart=costs.departure())
    counts = {"links": rows["link"], "movements": rows["movement"]}
    if as_json:
        console.print_json(counts)
    else:
        console.say(tr("Exported {links:,} links and {movements:,} movements.", **counts))
    for path in paths:
        console.announce(tr("Table"), path)


def _export_gaps(network: NetworkOptions, out: Path, as_json: bool) -> None:
    from cityroute.tables.writer import check_output, write_table

    check_output(out)
    invocation.no_effect_with("--format gaps", *options.names_in(CostOptions))
    write_table(out, gaps := network.router().gaps())
    if as_json:
        console.print_json({"gaps": len(gaps)})
    else:
        console.say(tr("Places to look at: {count:,}.", count=len(gaps)))
    console.announce(tr("Table"), out)
