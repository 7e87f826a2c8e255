"""`cityroute export`."""

from pathlib import Path
from typing import Annotated

from cityroute.base.language import tr
from cityroute.cli import console, invocation, options
from cityroute.cli.options import CostOptions, NetworkOptions, option

LAYERS = ("links", "movements")
LAYERS_HELP = ".gpkg, with a layer for each; or .parquet, .csv, .xlsx or .geojson, a file for each."


@options.grouped
def export(
    network: NetworkOptions,
    costs: CostOptions,
    out: Annotated[Path, option("Output", LAYERS_HELP, "FILE")],
    as_json: options.AsJson = False,
) -> None:
    """Write every link and every movement, with its price, for QGIS or GeoPandas."""
    from cityroute.tables.writer import write_layers

    make_router = costs.router_maker(network)
    invocation.layer_files(out, LAYERS, "--out")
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
