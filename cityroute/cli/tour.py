"""`cityroute tour`."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cityroute.base.errors import NoRouteError
from cityroute.base.language import tr, translate_status, trn
from cityroute.base.units import distance, duration
from cityroute.cli import console, invocation, options
from cityroute.cli.options import CostOptions, NetworkOptions, PointOptions, TableOptions, option
from cityroute.cli.route import Heading

if TYPE_CHECKING:
    from cityroute import Tour

log = logging.getLogger(__name__)

MAX_REASONS = 8  # Reasons for leaving stops out that are logged. The table and map have all.


@options.without("zones")
@options.grouped
def tour(
    network: NetworkOptions,
    costs: CostOptions,
    points: PointOptions,
    tables: TableOptions,
    stops: Annotated[
        Path,
        typer.Argument(
            metavar="STOPS",
            help="A table of lat, lon and perhaps name, demand, service_s, earliest, latest.",
        ),
    ],
    depot: Annotated[
        str | None, option("Fleet", "Where vehicles start; the first row by default.", "POINT")
    ] = None,
    end: Annotated[str | None, option("Fleet", "Where they finish, if not there.", "POINT")] = None,
    open_ended: Annotated[
        bool, options.flag("Fleet", "Finish at the last stop.", "--open-ended")
    ] = False,
    vehicles: Annotated[int, option("Fleet", "The most vehicles to use; 1 by default.", "N")] = 1,
    capacity: Annotated[float | None, option("Fleet", "The demand that each holds.", "N")] = None,
    shift_minutes: Annotated[
        float | None, option("Fleet", "The time within which each must finish.", "MINUTES")
    ] = None,
    heading: Heading = None,
    kerb: options.Kerb = False,
    seed: options.Seed = 0,
    time_limit_s: Annotated[
        float, option(None, "The longest to plan for; 60 by default.", "SECONDS", "--time-limit")
    ] = 60.0,
    out: Annotated[
        list[Path] | None,
        option("Output", ".csv, .xlsx, .parquet, .gpkg, .geojson or .gpx; repeatable.", "FILE"),
    ] = None,
    as_json: options.AsJson = False,
    map_file: options.MapFile = None,
    no_map: options.NoMap = False,
    tiles: options.Tiles = None,
    open_map: options.Open = False,
) -> None:
    """Order stops for one vehicle or several, with a map and a sheet for each driver."""
    from cityroute.api.tour import checked_suffix

    for path in out or ():
        checked_suffix(path)
    page = invocation.map_path(map_file, no_map, "tour", stops.stem)
    found = costs.router_maker(network, tables.timezone)().tour(
        stops,
        depot=depot,
        end=end,
        open_ended=open_ended,
        vehicles=vehicles,
        capacity=capacity,
        shift_minutes=shift_minutes,
        depart=costs.departure(tables.timezone),
        heading=heading,
        kerb=kerb,
        seed=seed,
        time_limit_s=time_limit_s,
        max_snap_m=points.max_snap_m,
        **tables.keywords(points.datum),
    )
    _report_left_out(found, vehicles)
    if as_json:
        console.print_json(_to_dict(found))
    else:
        _print_summary(found)
    for path in out or ():
        found.save(path)
        console.announce(tr("Tour"), path)
    if page:
        from cityroute.render.maps.page import save_map

        save_map(found.to_map(tiles=tiles), page)
        console.announce(tr("Map"), page, open_it=open_map)


def _report_left_out(found: "Tour", vehicles: int) -> None:
    """Warn of stops that are not served and mention idle vehicles; raise if none is served."""
    status = found.stops["status"][found.stops["status"] != "depot"]
    reasons = status[status != "ok"].value_counts()
    if not found.routes:
        raise NoRouteError(
            f"No stop can be served. For {reasons.iloc[0]:,} of them, {reasons.index[0]}: "
            "check the stops, the depot and the network."
        )
    for reason, count in reasons.head(MAX_REASONS).items():
        log.warning(
            tr("Left out {stops}: {reason}.", stops=_stops(count), reason=translate_status(reason))
        )
    if spare := vehicles - len(found.routes):
        idle = trn("{count} vehicle", "{count} vehicles", spare)
        log.info(tr("The tour leaves {idle} idle. --shift-minutes spreads the work.", idle=idle))


def _stops(count: int) -> str:
    return trn("{count} stop", "{count} stops", count)


def _to_dict(found: "Tour") -> dict[str, Any]:
    vehicles = [
        {"vehicle": n, "time_s": route.time_s, "distance_m": route.distance_m, "finish_s": end_s}
        for n, (route, end_s) in enumerate(zip(found.routes, found.finish_s, strict=True), 1)
    ]
    totals = {"time_s": found.time_s, "distance_m": found.distance_m}
    return {**totals, "vehicles": vehicles, "stops": console.records(found.stops)}


def _print_summary(found: "Tour") -> None:
    asked = (found.stops["status"] != "depot").sum()
    served = found.stops["vehicle"].value_counts()
    rows = [
        [
            number,
            served[number],
            duration(route.time_s),
            distance(route.distance_m),
            duration(end_s),
        ]
        for number, (route, end_s) in enumerate(zip(found.routes, found.finish_s, strict=True), 1)
    ]
    if len(rows) > 1:
        totals = served.sum(), duration(found.time_s), distance(found.distance_m)
        rows.append([tr("All"), *totals, duration(max(found.finish_s))])
    console.print_table(
        [tr("Vehicle"), tr("Stops"), tr("On the road"), tr("Distance"), tr("Done after")], rows
    )
    console.say()
    console.say(tr("Served {count:,} of {stops}.", count=served.sum(), stops=_stops(asked)))
