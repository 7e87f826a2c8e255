"""`cityroute reach`."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from cityroute.base.errors import InputError
from cityroute.base.files import user_path
from cityroute.base.language import tr
from cityroute.cli import console, invocation, options
from cityroute.cli.options import CostOptions, NetworkOptions, PointOptions, TableOptions, option

_FILE_NAME = re.compile(
    r"(?i)\.([ct]sv|txt|xls[xmb]?|ods|(geo)?(parquet|json)|gpkg|shp|fgb|km[lz]|gdb|gpx|zip|gz|bz2|xz)$"
)

DoorToDoor = Annotated[
    bool, options.flag("Points", "Count the walk to and from the road.", "--door-to-door")
]


@options.without("time_format", "zones")
@options.grouped
def reach(
    network: NetworkOptions,
    costs: CostOptions,
    points: PointOptions,
    tables: TableOptions,
    to: Annotated[
        list[str] | None,
        typer.Option(
            "--to",
            "--dest",
            metavar="POINT",
            help="Where trips end: lat,lon or an address, repeatable; or a file of points.",
        ),
    ] = None,
    start: Annotated[
        list[str] | None,
        typer.Option("--from", "--orig", metavar="POINT", help="Or where they begin."),
    ] = None,
    minutes: Annotated[str, typer.Option(metavar="LIST", help="The time limits.")] = "5,10,15",
    door_to_door: DoorToDoor = False,
    out: Annotated[
        Path | None,
        option("Output", "The areas, as .geojson or .gpkg; beside the map by default.", "FILE"),
    ] = None,
    links_out: Annotated[
        Path | None, option("Output", "Each link's time, as .gpkg, .geojson or a table.", "FILE")
    ] = None,
    as_json: options.AsJson = False,
    map_file: options.MapFile = None,
    no_map: options.NoMap = False,
    tiles: options.Tiles = None,
    open_map: options.Open = False,
) -> None:
    """Draw what lies within some minutes of one point or several, turn-aware beside turn-blind."""
    from cityroute.render.maps.page import save_map
    from cityroute.tables.points import PointTable
    from cityroute.tables.writer import check_output, write_table

    if bool(to) == bool(start):
        raise InputError("Give one of --to POINT and --from POINT, as lat,lon or an address.")
    limits, make_router = limits_of(minutes), costs.router_maker(network, tables.timezone)
    texts = to or start or []
    around: Any
    if file := _file_among(texts):
        invocation.add_input(file)
        around, name = PointTable(file, tables.reading(make_router, points.datum)), file.stem
    else:
        invocation.no_effect_without(tr("a file of points"), "encoding", "column", "crs")
        located = [points.locate(text, network) for text in texts]
        around, name = located if located[1:] else located[0], "{:.4f}_{:.4f}".format(*located[0])
    more = ["and", len(texts) - 1, "more"] if texts[1:] else []
    page = invocation.map_path(map_file, no_map, "reach", "to" if to else "from", name, *more)
    out = out or invocation.beside_map(page, ".geojson")
    for path in filter(None, (out, links_out)):
        check_output(path)

    found = make_router().reach(
        orig=None if to else around,
        dest=around if to else None,
        minutes=limits,
        door_to_door=door_to_door,
        depart=costs.departure(tables.timezone),
        max_snap_m=points.max_snap_m,
    )
    if page:
        save_map(found.to_map(tiles=tiles), page)
    if out:
        write_table(out, found.areas)
    if links_out:
        write_table(links_out, found.links)
    if as_json:
        console.print_json({"areas": console.records(found.areas)})
    else:
        _print_areas(found.areas, limits)
    if out:
        console.announce(tr("Areas"), out)
    if links_out:
        console.announce(tr("Links"), links_out)
    if page:
        console.announce(tr("Map"), page, open_it=open_map)


def _print_areas(areas: Any, limits: list[float]) -> None:
    cells = {
        (row.minutes, row.routing): (
            tr("{km2} km²", km2=f"{row.area_km2:,.2f}"),
            tr("{km} km", km=f"{row.road_km:,.1f}"),
        )
        for row in areas.itertuples()
    }
    console.print_table(
        [tr("Within"), tr("Turn-aware area"), tr("Roads"), tr("Turn-blind area"), tr("Roads")],
        (
            [tr("{min} min", min=f"{m:g}"), *cells[m, "turn-aware"], *cells[m, "turn-blind"]]
            for m in limits
        ),
    )


def _file_among(texts: list[str]) -> Path | None:
    """The file that was given in place of points, or None.

    A file is known by its suffix, so that a missing one is never looked up as an address.
    """
    files = [user_path(text) for text in texts if _FILE_NAME.search(text)]
    if files and texts[1:]:
        raise InputError(f"Give {files[0]} alone, or add the other points to it.")
    return files[0] if files else None


def limits_of(text: str) -> list[float]:
    """The time limits that the text of `--minutes` lists."""
    from cityroute.api.arguments import checked_minutes

    try:
        numbers = [float(word) for word in re.split(r"[,;，、\s]+", text) if word]
    except ValueError:
        raise InputError(f"--minutes is {text!r}: give numbers, such as 5,10,15.") from None
    return checked_minutes(numbers)
