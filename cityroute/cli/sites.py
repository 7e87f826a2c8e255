"""`cityroute nearest` and `cityroute access`."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cityroute.base.errors import InputError
from cityroute.base.language import tr
from cityroute.base.units import duration
from cityroute.cli import console, invocation, options
from cityroute.cli.options import CostOptions, NetworkOptions, PointOptions, TableOptions, option
from cityroute.cli.reach import limits_of

if TYPE_CHECKING:
    from cityroute.api.access import AccessResult

MOST_PRINTED = 20  # Sites. The map lists more.
_POINTS = "a table with lat and lon, or a vector file in any CRS"


@dataclasses.dataclass(frozen=True)
class SiteOptions:
    """The arguments and options that `nearest` and `access` share."""

    origins: Annotated[Path, typer.Argument(metavar="ORIGINS", help=f"Such as homes: {_POINTS}.")]
    sites: Annotated[Path, typer.Argument(metavar="SITES", help="Such as clinics, likewise.")]
    out: Annotated[
        Path | None,
        option(
            "Output", ".csv, .xlsx, .parquet, .gpkg or .geojson; beside the map by default.", "FILE"
        ),
    ] = None
    from_sites: Annotated[
        bool, options.flag(None, "Trips begin at the sites, as an ambulance's do.", "--from-sites")
    ] = False
    site_column: Annotated[
        list[str] | None, option("Tables", "As --column, for the sites.", "ROLE=HEADER")
    ] = None
    as_json: options.AsJson = False
    map_file: options.MapFile = None
    no_map: options.NoMap = False
    tiles: options.Tiles = None
    open_map: options.Open = False
    scheduler: options.Scheduler = None


@options.without("time_format", "zones")
@options.grouped
def nearest(
    own: SiteOptions,
    network: NetworkOptions,
    costs: CostOptions,
    points: PointOptions,
    tables: TableOptions,
    k: Annotated[int, typer.Option("-k", "--k", metavar="N", help="How many for each origin.")] = 1,
    catchments: Annotated[
        Path | None, option("Output", "Each site's land, as .geojson or .gpkg.", "FILE")
    ] = None,
) -> None:
    """Find each origin's nearest sites, and map the sites' catchments."""
    from cityroute.api.access import nearest_question
    from cityroute.tables.writer import check_output, write_table

    if catchments:
        check_output(catchments)
    command = _SiteCommand("nearest", own, has_other_output=bool(catchments))
    found = command.run(nearest_question(k), network, costs, points, tables)
    command.finish(found, "sites", _print_sites)
    if catchments:
        write_table(catchments, found.catchments)
        console.announce(tr("Catchments"), catchments)


@options.without("time_format", "zones")
@options.grouped
def access(
    own: SiteOptions,
    network: NetworkOptions,
    costs: CostOptions,
    points: PointOptions,
    tables: TableOptions,
    minutes: Annotated[str, typer.Option(metavar="LIST", help="The time limits.")] = "15,30",
    weight: Annotated[
        str | None,
        option(None, "The sites' column to add up; without it, each counts 1.", "HEADER"),
    ] = None,
) -> None:
    """Add up the sites, or their jobs or beds, within some minutes of each origin."""
    from cityroute.api.access import access_question

    command = _SiteCommand("access", own)
    found = command.run(access_question(limits_of(minutes)), network, costs, points, tables, weight)
    command.finish(found, "limits", _print_limits)


def _print_sites(found: "AccessResult") -> None:
    busiest = found.summary.sort_values("origins", ascending=False, kind="stable")
    console.print_table(
        [
            tr("Site") if len(busiest) <= MOST_PRINTED else tr("Busiest sites"),
            tr("Origins"),
            tr("Mean"),
            tr("Longest"),
        ],
        (
            [site, f"{count:,}", *(duration(seconds) if count else "" for seconds in times)]
            for site, count, *times in busiest.head(MOST_PRINTED).itertuples(index=False)
        ),
    )


def _print_limits(found: "AccessResult") -> None:
    console.print_table(
        [tr("Within"), tr("Mean {unit}", unit=tr(found.unit)), tr("Most"), tr("Origins with none")],
        (
            [tr("{min} min", min=f"{limit:g}"), f"{mean:,.1f}", f"{most:,.10g}", f"{share:.1%}"]
            for limit, mean, most, share in found.summary.itertuples(index=False)
        ),
    )


class _SiteCommand:
    """The steps that both commands take, with every quick refusal before any routing.

    `has_other_output` lets a command go without both a table and a map.
    """

    def __init__(self, command: str, own: SiteOptions, *, has_other_output: bool = False) -> None:
        from cityroute.render.maps.page import check_tiles

        self._own, names = own, (own.origins.stem, own.sites.stem)
        self._page = invocation.map_path(own.map_file, own.no_map, command, *names)
        self._out = own.out or invocation.beside_map(self._page, ".csv")
        if not (self._out or has_other_output or own.as_json):
            raise InputError("There is nothing to write: give --out FILE.csv, or drop --no-map.")
        if own.tiles is not None:
            check_tiles(own.tiles)

    def run(
        self,
        question: Any,
        network: NetworkOptions,
        costs: CostOptions,
        points: PointOptions,
        tables: TableOptions,
        weight: str | None = None,
    ) -> "AccessResult":
        """Answer the question, and write its table."""
        from cityroute.api.access import AccessRequest
        from cityroute.api.job import Job
        from cityroute.api.tables import parse_names

        own, make_router = self._own, costs.router_maker(network, tables.timezone)
        reading = tables.reading(make_router, points.datum)
        job, names = Job(self._out, scheduler=own.scheduler), parse_names(own.site_column or ())
        request = AccessRequest(question, own.origins, own.sites, reading, job, names, weight)
        return request.run(
            make_router(),
            depart=costs.departure(tables.timezone),
            max_snap_m=points.max_snap_m,
            from_sites=own.from_sites,
        )[0]

    def finish(
        self, found: "AccessResult", key: str, show: "Callable[[AccessResult], None]"
    ) -> None:
        """Print the summary, with `show` or as JSON under `key`, and write the map."""
        from cityroute.render.maps.page import save_map

        count, answered = found.study.count, found.study.answered
        if self._own.as_json:
            summary = console.records(found.summary)
            console.print_json({"origins": count, "answered": answered, key: summary})
        else:
            console.say(
                tr(
                    "Answered for {answered:,} of {count:,} origins.",
                    answered=answered,
                    count=count,
                )
            )
            show(found)
        if self._out:
            console.announce(tr("Table"), self._out)
        if self._page:
            save_map(found.to_map(tiles=self._own.tiles), self._page)
            console.announce(tr("Map"), self._page, open_it=self._own.open_map)
