"""`cityroute reach`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from cityroute.base.errors import InputError
from cityroute.cli import console, options
from cityroute.cli.options import CostOptions, NetworkOptions, PointOptions, option


@options.grouped
def reach(
    network: NetworkOptions,
    costs: CostOptions,
    points: PointOptions,
    to: Annotated[
        str | None,
        typer.Option(
            "--to", "--dest", metavar="POINT", help="Where trips end, as lat,lon or an address."
        ),
    ] = None,
    start: Annotated[
        str | None, typer.Option("--from", "--orig", metavar="POINT", help="Or where they begin.")
    ] = None,
    minutes: Annotated[str, typer.Option(metavar="LIST", help="The time limits.")] = "5,10,15",
    out: Annotated[
        Path | None,
        option("Output", "The areas, as .geojson or .gpkg; beside the map by default.", "FILE"),
    ] = None,
    map_file: options.MapFile = None,
    no_map: options.NoMap = False,
    tiles: options.Tiles = None,
    open_map: options.Open = False,
) -> None:
    """Draw what lies within some minutes of a point, turn-aware beside turn-blind."""
    from cityroute.render.maps.page import save_map
    from cityroute.tables.writer import check_output, write_table

    if (to is None) == (start is None):
        raise InputError("Give one of --to POINT and --from POINT, as lat,lon or an address.")
    limits, make_router = _limits(minutes), costs.router_maker(network)
    point = points.locate(to or start or "", network)
    way = "from" if to is None else "to"
    page = options.map_path(map_file, no_map, "reach", way, f"{point[0]:.4f}_{point[1]:.4f}")
    out = out or (page and page.with_suffix(".geojson"))
    if out:
        check_output(out)

    found = make_router().reach(
        orig=point if to is None else None,
        dest=None if to is None else point,
        minutes=limits,
        depart=costs.departure(),
        max_snap_m=points.max_snap_m,
    )
    if page:
        save_map(found.to_map(tiles=tiles), page)
    if out:
        write_table(out, found.areas)
    cells = {
        (row.minutes, row.routing): (f"{row.area_km2:,.2f} km²", f"{row.road_km:,.1f} km")
        for row in found.areas.itertuples()
    }
    console.print_table(
        ["Within", "Turn-aware area", "Roads", "Turn-blind area", "Roads"],
        ([f"{m:g} min", *cells[m, "turn-aware"], *cells[m, "turn-blind"]] for m in limits),
    )
    if out:
        console.announce("Areas", out)
    if page:
        console.announce("Map", page, open_it=open_map)


def _limits(text: str) -> list[float]:
    from cityroute.api.arguments import checked_minutes

    try:
        numbers = [float(word) for word in re.split(r"[,;，、\s]+", text) if word]
    except ValueError:
        raise InputError(f"--minutes is {text!r}: give numbers, such as 5,10,15.") from None
    return checked_minutes(numbers)
