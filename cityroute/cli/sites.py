"""`cityroute nearest` and `cityroute access`, and the steps that `cityroute locate` shares."""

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
from cityroute.cli.reach import DoorToDoor, limits_of

if TYPE_CHECKING:
    import pandas as pd

    from cityroute.api.access_result import AccessResult

MOST_PRINTED = 20  # Sites. The map lists more.

Origins = Annotated[
    Path,
    typer.Argument(
        metavar="ORIGINS",
        help="Such as homes: a table with lat and lon, or a layer of points or polygons.",
    ),
]
SiteFile = Annotated[
    Path | None,
    typer.Argument(
        metavar="[SITES]",
        help="Such as clinics, likewise. With --amenity, none or an OSM file.",
        show_default=False,
    ),
]


@dataclasses.dataclass(frozen=True)
class SiteOptions:
    """The options that `nearest`, `access` and `locate` share."""

    population: Annotated[
        str | None, option(None, "The origins' column of people, to count them.", "HEADER")
    ] = None
    amenity: Annotated[
        list[str] | None,
        option(None, "Take sites from OSM, as amenity=school; repeatable.", "KEY=VALUE"),
    ] = None
    from_sites: Annotated[
        bool, options.flag(None, "Trips begin at the sites, as an ambulance's do.", "--from-sites")
    ] = False
    door_to_door: DoorToDoor = False
    out: Annotated[
        Path | None,
        option(
            "Output", ".csv, .xlsx, .parquet, .gpkg or .geojson; beside the map by default.", "FILE"
        ),
    ] = None
    sites_out: Annotated[
        Path | None, option("Output", "Every site, with its figures and its status.", "FILE")
    ] = None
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
    origins: Origins,
    sites: SiteFile = None,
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
    groups = own, network, costs, points, tables
    command = SiteCommand("nearest", origins, sites, *groups, has_other_output=bool(catchments))
    found = command.answer(nearest_question(k))
    busiest = found.summary.assign(to_id=found.site_labels)
    command.finish(found, {"sites": found.summary}, lambda: print_sites(busiest))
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
    origins: Origins,
    sites: SiteFile = None,
    minutes: Annotated[str, typer.Option(metavar="LIST", help="The time limits.")] = "15,30",
    weight: Annotated[
        str | None,
        option(None, "The sites' column to add up; without it, each counts 1.", "HEADER"),
    ] = None,
    category: Annotated[
        str | None, option(None, "The sites' column of kinds, for a total of each.", "HEADER")
    ] = None,
    decay: Annotated[
        str | None,
        option(None, "Farther sites count for less.", "linear|exponential|gaussian"),
    ] = None,
    halving_min: Annotated[
        float | None, option(None, "With --decay, the time at which a site counts half.", "MINUTES")
    ] = None,
    competition: Annotated[
        bool, options.flag(None, "Share each site among those it serves (2SFCA).", "--competition")
    ] = False,
) -> None:
    """Add up the sites, or their jobs or beds, within some minutes of each origin."""
    from cityroute.api.access import access_question
    from cityroute.api.amenities import selectors_of

    question = access_question(limits_of(minutes), decay, halving_min, competition)
    command = SiteCommand("access", origins, sites, own, network, costs, points, tables)
    if own.amenity and len({one.category for one in selectors_of(own.amenity)}) > 1:
        category = "category" if category is None else category
    found = command.answer(question, weight, category or None)
    command.finish(found, {"limits": found.summary}, lambda: _print_limits(found))


def print_sites(sites: "pd.DataFrame") -> None:
    """Print the busiest of the sites in a summary, with whom they serve."""
    served = "people" if "people" in sites else "origins"
    busiest = sites.sort_values(served, ascending=False, kind="stable").head(MOST_PRINTED)
    rows = busiest[["to_id", served, "mean_s", "longest_s"]].itertuples(index=False)
    console.print_table(
        [
            tr("Site") if len(sites) <= MOST_PRINTED else tr("Busiest sites"),
            tr("People") if served == "people" else tr("Origins"),
            tr("Mean"),
            tr("Longest"),
        ],
        (
            [site, f"{count:,.0f}", *(duration(seconds) if count else "" for seconds in times)]
            for site, count, *times in rows
        ),
    )


def _print_limits(found: "AccessResult") -> None:
    limits, (factor, unit) = found.summary, found.shown_total
    names = [tr("{min} min", min=f"{limit:g}") for limit in limits["minutes"]]
    none = tr("People with none") if found.study.has_population else tr("Origins with none")
    console.print_table(
        [tr("Within"), tr("Mean {unit}", unit=unit), tr("Most"), none],
        (
            [
                name,
                _amount(factor * row.mean),
                f"{round(factor * row.most, 3):,.10g}",
                f"{row.with_none:.1%}",
            ]
            for name, row in zip(names, limits.itertuples(), strict=True)
        ),
    )
    if shares := [header for header in limits if header.startswith("share_")]:
        rows = {header.removeprefix("share_"): limits[header] for header in shares}.items()
        console.say()
        console.print_table(
            [tr("Covered"), *names],
            (
                [name, *(f"{share:.1%}" for share in values)]
                for name, values in (*rows, (tr("All"), limits["complete_share"]))
            ),
        )


def _amount(value: float) -> str:
    return f"{value:.2g}" if 0 < value < 1 else f"{value:,.1f}"


class SiteCommand:
    """The steps of a command on origins and sites, with every quick refusal before any routing.

    `has_other_output` lets a command go without both a table and a map.
    """

    def __init__(
        self,
        command: str,
        origins: Path,
        sites: Path | None,
        own: SiteOptions,
        network: NetworkOptions,
        costs: CostOptions,
        points: PointOptions,
        tables: TableOptions,
        *,
        has_other_output: bool = False,
    ) -> None:
        from cityroute.api.amenities import selectors_of
        from cityroute.api.job import Job
        from cityroute.api.tables import check_output, parse_names
        from cityroute.render.maps.page import check_tiles

        if sites is None and not own.amenity:
            raise InputError(
                "Give a file of SITES, or take them from OSM with --amenity KEY=VALUE."
            )
        self._own, self._origins, self._sites, self._network = own, origins, sites, network
        name = sites.stem if sites else selectors_of(own.amenity)[0].category
        self._page = invocation.map_path(own.map_file, own.no_map, command, origins.stem, name)
        self.job = Job(
            own.out or invocation.beside_map(self._page, ".csv"), scheduler=own.scheduler
        )
        if not (self.job.out or own.sites_out or has_other_output or own.as_json):
            raise InputError("There is nothing to write: give --out FILE.csv, or drop --no-map.")
        if own.tiles is not None:
            check_tiles(own.tiles)
        if own.sites_out:
            check_output(own.sites_out)
        self._router = costs.router_maker(network, tables.timezone)
        self._depart, self._max_snap_m = costs.departure(tables.timezone), points.max_snap_m
        self.reading = tables.reading(self._router, points.datum)
        self.site_columns = parse_names(own.site_column or ())

    def amenities(self, source: Path | None) -> Any:
        """The sites that `--amenity` chooses, from an OSM file or else the network's source."""
        from cityroute.api.amenities import find_amenities

        router = None if source else self._router()
        refresh = self._network.refresh and self._network.place is not None and source is None
        found = find_amenities(router, self._own.amenity, source, refresh)
        if not len(found):
            raise InputError("--amenity finds no site: correct its tags, or give a file of sites.")
        return found

    def trips(self) -> Any:
        """The model to route on, and how trips are made. This loads the network."""
        from cityroute.api.access import site_trips

        return site_trips(
            self._router(),
            depart=self._depart,
            max_snap_m=self._max_snap_m,
            from_sites=self._own.from_sites,
            door_to_door=self._own.door_to_door,
        )

    def answer(
        self, question: Any, weight: str | None = None, category: str | None = None
    ) -> "AccessResult":
        """Answer a question about the origins, and write its table."""
        from cityroute.api.access import AccessRequest, open_origins, open_sites

        origins = open_origins(self._origins, self.reading, self._own.population)
        source = self.amenities(self._sites) if self._own.amenity else self._sites
        sites = open_sites(source, "sites", self.reading, self.site_columns, weight, category)
        request = AccessRequest(question, origins, sites, self.job, weight)
        return request.run(*self.trips(), keep_rows=False)[0]

    def finish(
        self, found: "AccessResult", tables: "dict[str, pd.DataFrame]", show: Callable[[], None]
    ) -> None:
        """Print the summary, with `show` or as JSON with the `tables`, and write the files."""
        from cityroute.render.maps.page import save_map
        from cityroute.tables.writer import write_table

        own, study = self._own, found.study
        if own.as_json:
            sites = found.sites()[0]
            left_out = sites.loc[sites["status"] != "ok", ["to_id", "status"]].drop_duplicates()
            console.print_json(
                {"origins": study.count, "answered": study.answered}
                | {key: console.records(table) for key, table in tables.items()}
                | ({"people": study.people} if study.has_population else {})
                | {"left_out": console.records(left_out)}
                | found.attrs
            )
        else:
            console.say(
                tr(
                    "Answered for {answered:,} of {count:,} origins.",
                    answered=study.answered,
                    count=study.count,
                )
            )
            for line in found.findings():
                console.say(tr("{sentence}.", sentence=line))
            console.say()
            show()
        if self.job.out:
            console.announce(tr("Table"), self.job.out)
        if own.sites_out:
            write_table(own.sites_out, *found.sites(own.sites_out))
            console.announce(tr("Sites"), own.sites_out)
        if self._page:
            save_map(found.to_map(tiles=own.tiles), self._page)
            console.announce(tr("Map"), self._page, open_it=own.open_map)
