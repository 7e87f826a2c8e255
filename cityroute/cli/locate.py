"""`cityroute locate`."""

from pathlib import Path
from typing import Annotated

import typer

from cityroute.cli import options
from cityroute.cli.options import CostOptions, NetworkOptions, PointOptions, TableOptions, option
from cityroute.cli.sites import Origins, SiteCommand, SiteOptions, print_sites


@options.without("time_format", "zones")
@options.grouped
def locate(
    own: SiteOptions,
    network: NetworkOptions,
    costs: CostOptions,
    points: PointOptions,
    tables: TableOptions,
    origins: Origins,
    candidates: Annotated[
        Path, typer.Argument(metavar="CANDIDATES", help="Where a new site could go, likewise.")
    ],
    count: Annotated[int, typer.Option(metavar="N", help="How many new sites to choose.")] = 2,
    minutes: Annotated[
        float | None,
        option(None, "Cover the most within this limit; without it, least mean time.", "MINUTES"),
    ] = None,
    existing: Annotated[
        Path | None,
        option(None, "The sites there are already. --amenity takes them from OSM.", "FILE"),
    ] = None,
    existing_column: Annotated[
        list[str] | None, option("Tables", "As --column, for the existing sites.", "ROLE=HEADER")
    ] = None,
) -> None:
    """Choose new sites, for the most people covered or the least mean time."""
    from cityroute.api.locate import SitingRequest
    from cityroute.api.tables import parse_names

    command = SiteCommand("locate", origins, candidates, own, network, costs, points, tables)
    found = SitingRequest(
        command.reading,
        command.job,
        origins=origins,
        candidates=candidates,
        count=count,
        existing=command.amenities(existing) if own.amenity else existing,
        population=own.population,
        minutes=minutes,
        site_columns=command.site_columns,
        existing_columns=parse_names(existing_column or ()),
    ).run(*command.trips())
    chosen = found.served.assign(to_id=found.site_labels[-count:])
    summaries = {"sites": found.served, "service": found.summary}
    command.finish(found, summaries, lambda: print_sites(chosen))
