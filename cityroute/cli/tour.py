"""`cityroute tour`."""

import logging
from datetime import datetime
from functools import partial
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
            help="A table of lat, lon and perhaps demand, pickup, service_s, earliest, latest.",
        ),
    ],
    fleet: Annotated[
        Path | None,
        option("Fleet", "A table of vehicle types: count, capacity, depot and hours.", "FILE"),
    ] = None,
    pay_waiting: Annotated[
        bool,
        options.flag(
            "Fleet", "Minimize paid time, and leave as late as is useful.", "--pay-waiting"
        ),
    ] = False,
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
    depart = costs.departure(tables.timezone)
    found = costs.router_maker(network, tables.timezone)().tour(
        stops,
        fleet=fleet,
        pay_waiting=pay_waiting,
        depot=depot,
        end=end,
        open_ended=open_ended,
        vehicles=vehicles,
        capacity=capacity,
        shift_minutes=shift_minutes,
        depart=depart,
        heading=heading,
        kerb=kerb,
        seed=seed,
        time_limit_s=time_limit_s,
        max_snap_m=points.max_snap_m,
        **tables.keywords(points.datum),
    )
    _report_left_out(found)
    if fleet is None and (spare := vehicles - len(found.routes)):
        idle = trn("{count} vehicle", "{count} vehicles", spare)
        log.info(tr("The tour leaves {idle} idle. --shift-minutes spreads the work.", idle=idle))
    if as_json:
        console.print_json(_to_dict(found))
    else:
        _print_summary(found, depart)
    for path in out or ():
        found.save(path)
        console.announce(tr("Tour"), path)
    if page:
        from cityroute.render.maps.page import save_map

        save_map(found.to_map(tiles=tiles), page)
        console.announce(tr("Map"), page, open_it=open_map)


def _report_left_out(found: "Tour") -> None:
    """Warn of stops that are left out or served from afar; raise if none is served."""
    from cityroute.api.tour import FAR_M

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
    if far := int((found.stops["snap_m"] >= FAR_M).sum()):
        log.warning(
            tr(
                "{stops} served from {m} m away or more: see snap_note in the table.",
                stops=_stops(far),
                m=FAR_M,
            )
        )


def _stops(count: int) -> str:
    return trn("{count} stop", "{count} stops", count)


def _to_dict(found: "Tour") -> dict[str, Any]:
    vehicles = [
        {"vehicle": row["vehicle"], "time_s": route.time_s, "distance_m": route.distance_m, **row}
        for route, row in zip(found.routes, console.records(found.vehicles), strict=True)
    ]
    totals = {
        "time_s": found.time_s,
        "distance_m": found.distance_m,
        "waiting_s": round(float(found.vehicles["waiting_s"].sum()), 3),
        "paid_s": _paid_s(found),
    }
    return {**totals, "vehicles": vehicles, "stops": console.records(found.stops)}


def _paid_s(found: "Tour") -> float:
    """Return the sum of the vehicles' times from leaving to finishing."""
    return round(float((found.vehicles["finish_s"] - found.vehicles["start_s"]).sum()), 3)


def _print_summary(found: "Tour", depart: datetime | None) -> None:
    from cityroute.api.tour import clock_time

    asked, served = (found.stops["status"] != "depot").sum(), found.stops["vehicle"].value_counts()
    vehicles, clock = found.vehicles, partial(clock_time, depart)
    headers = [tr("Vehicle"), tr("Stops"), tr("On the road"), tr("Waiting"), tr("Distance")]
    rows = [
        [
            f"{row['vehicle']} {row['type']}".strip(),
            served[row["vehicle"]],
            duration(route.time_s),
            duration(row["waiting_s"]),
            distance(route.distance_m),
        ]
        for route, row in zip(found.routes, vehicles.to_dict("records"), strict=True)
    ]
    spans_s = list(zip(vehicles["start_s"], vehicles["finish_s"], strict=True))
    if len(rows) > 1:
        times = duration(found.time_s), duration(vehicles["waiting_s"].sum())
        rows.append([tr("All"), served.sum(), *times, distance(found.distance_m)])
        spans_s.append((vehicles["start_s"].min(), vehicles["finish_s"].max()))
    leave_together = not vehicles["start_s"].any()
    for row, (start_s, finish_s) in zip(rows, spans_s, strict=True):
        row.append(duration(finish_s) if leave_together else f"{clock(start_s)}–{clock(finish_s)}")
    console.print_table([*headers, tr("Done after") if leave_together else tr("Hours")], rows)
    console.say()
    console.say(tr("Served {count:,} of {stops}.", count=served.sum(), stops=_stops(asked)))
    console.say(tr("Paid time, from leaving to finishing: {time}.", time=duration(_paid_s(found))))
