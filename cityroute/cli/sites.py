"""`cityroute nearest` and `cityroute access`."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cityroute.base.errors import InputError
from cityroute.base.language import tr
from cityroute.base.units import duration
from cityroute.cli import console, options
from cityroute.cli.batch import Scheduler
from cityroute.cli.options import CostOptions, NetworkOptions, PointOptions, TableOptions, option
from cityroute.cli.reach import limits_of

if TYPE_CHECKING:
    from cityroute.api.access import Findings

MOST_PRINTED = 20  # Sites. The map lists more.
_POINTS = "a table with lat and lon, or a vector file in any CRS"


@dataclasses.dataclass(frozen=True)
class SiteOptions:
    """What both commands take."""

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
    scheduler: Scheduler = None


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
    run = _Run("nearest", own)
    found = run.write(nearest_question(k), network, costs, points, tables)
    run.finish(found, "sites", _print_sites)
    if catchments:
        write_table(catchments, found.catchments)
        console.announce(tr("Catchments"), catchments)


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

    run = _Run("access", own)
    found = run.write(access_question(limits_of(minutes)), network, costs, points, tables, weight)
    run.finish(found, "limits", _print_limits)


def _print_sites(found: "Findings") -> None:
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


def _print_limits(found: "Findings") -> None:
    console.print_table(
        [tr("Within"), tr("Mean {unit}", unit=tr(found.unit)), tr("Most"), tr("Origins with none")],
        (
            [tr("{min} min", min=f"{limit:g}"), f"{mean:,.1f}", f"{most:,.10g}", f"{share:.1%}"]
            for limit, mean, most, share in found.summary.itertuples(index=False)
        ),
    )


class _Run:
    """The steps that both commands take, with every quick refusal before any routing."""

    def __init__(self, command: str, own: SiteOptions) -> None:
        from cityroute.render.maps.page import check_tiles

        self._own, names = own, (own.origins.stem, own.sites.stem)
        self._page = options.map_path(own.map_file, own.no_map, command, *names)
        if not (out := own.out or (self._page and self._page.with_suffix(".csv"))):
            raise InputError("There is nothing to write: give --out FILE.csv, or drop --no-map.")
        if any(out.resolve() == given.resolve() for given in (own.origins, own.sites)):
            raise InputError(f"{out} is an input, and would be overwritten: give --out FILE.")
        if own.tiles is not None:
            check_tiles(own.tiles)
        self._out = out

    def write(
        self,
        question: Any,
        network: NetworkOptions,
        costs: CostOptions,
        points: PointOptions,
        tables: TableOptions,
        weight: str | None = None,
    ) -> "Findings":
        from cityroute.api.access import Inquiry
        from cityroute.api.tables import parse_names

        own, make_router = self._own, costs.router_maker(network, tables.timezone)
        reading, names = (
            tables.reading(make_router, points.datum),
            parse_names(own.site_column or ()),
        )
        inquiry = Inquiry(
            question, own.origins, own.sites, reading, site_columns=names, weight=weight
        )
        inquiry.check_output(self._out)
        return inquiry.write(
            make_router(),
            self._out,
            own.scheduler,
            depart=costs.departure(tables.timezone),
            max_snap_m=points.max_snap_m,
            from_sites=own.from_sites,
        )

    def finish(self, found: "Findings", key: str, show: "Callable[[Findings], None]") -> None:
        """The summary stands under `key` in JSON, and else `show` prints it."""
        from cityroute.render.maps.page import save_map

        count, answered = found.survey.count, found.survey.answered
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
        console.announce(tr("Table"), self._out)
        if self._page:
            save_map(found.to_map(tiles=self._own.tiles), self._page)
            console.announce(tr("Map"), self._page, open_it=self._own.open_map)
