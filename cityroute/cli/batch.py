"""`cityroute batch`."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cityroute.base.errors import InputError
from cityroute.base.language import gettext_noop, tr, translate_status
from cityroute.base.units import duration
from cityroute.cli import console, invocation, options
from cityroute.cli.options import (
    CostOptions,
    NetworkOptions,
    PointOptions,
    TableOptions,
    flag,
    option,
)

if TYPE_CHECKING:
    from cityroute.api.batch import TripStudy

log = logging.getLogger(__name__)

FLOW_LAYERS = ("links", "movements", "critical")


@options.grouped
def batch(
    network: NetworkOptions,
    costs: CostOptions,
    points: PointOptions,
    tables: TableOptions,
    scenario: options.CompareOptions,
    trips: Annotated[
        Path | None,
        typer.Argument(
            metavar="TRIPS",
            help="A table with orig_lat, orig_lon, dest_lat and dest_lon, or an OD matrix.",
        ),
    ] = None,
    random: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="With no table, sample N trips.")
    ] = None,
    spread: Annotated[
        bool, flag("Tables", "Spread each zone's trips over its streets.", "--spread")
    ] = False,
    seed: options.Seed = 0,
    kerb: options.Kerb = False,
    out: Annotated[
        Path | None,
        option("Output", ".csv, .xlsx, .parquet or, with routes, .gpkg or .geojson.", "FILE"),
    ] = None,
    report: Annotated[Path | None, option("Output", "An offline report.", "FILE.html")] = None,
    title: options.Title = None,
    flows: Annotated[
        Path | None, option("Output", "The trips on each link and movement.", "FILE.gpkg")
    ] = None,
    critical: Annotated[
        int | None, option("Study", "Close each of the N busiest roads, and rank them.", "N")
    ] = None,
    no_blind: Annotated[bool, flag("Study", "Skip the turn-blind routing.", "--no-blind")] = False,
    as_json: options.AsJson = False,
    open_report: options.Open = False,
    scheduler: options.Scheduler = None,
) -> None:
    """Route a table of trips, turn-aware and turn-blind. Run it again to resume."""
    from cityroute.api import batch as studies
    from cityroute.api.job import Job
    from cityroute.api.tables import check_output, open_trips
    from cityroute.tables.writer import needs_geometry

    if (trips is None) == (random is None):
        raise InputError("Give a table of trips or --random N, and not both.")
    if not (out or report or flows or critical is not None):
        raise InputError(
            "There is nothing to write: give --out FILE.csv, --report FILE.html or both."
        )
    if not report:
        invocation.no_effect_without("--report", "title")
    if trips and not spread:
        invocation.no_effect_without("--random/--spread", "seed")
    elif not trips:
        invocation.no_effect_with("--random", "datum", "encoding", "column", "crs")
        invocation.no_effect_with("--random", "time_format", "zones")
        if costs.depart is None:
            invocation.no_effect_without("--depart", "timezone")
    if out:
        check_output(out)
    written = invocation.layer_files(flows, FLOW_LAYERS, "--flows")[: 2 + bool(critical)]
    roads = None if critical is None else studies.checked_count(critical)
    make_router = costs.router_maker(network, tables.timezone)
    change = scenario.changer(network, costs, tables.timezone)
    if trips:
        table = open_trips(trips, tables.reading(make_router, points.datum))
    else:
        table = studies.random_trips(make_router(), random or 0, seed)
    if out:
        check_output(out, rows=table.estimate_rows())

    router = make_router().prepare()
    routers = [(costs.profile.stem if costs.profile else tr("Base"), router)]
    if change:
        name = " + ".join(path.stem.removesuffix(".osm") for path in scenario.files)
        other = change(router)
        routers.append((name if name != routers[0][0] else str(scenario.files[0]), other))
    settings = studies.TripSettings(
        points.max_snap_m,
        costs.departure(tables.timezone),
        lines=out is not None and needs_geometry(out),
        volumes=bool(report or flows or roads),
        blind=not no_blind,
        kerb=kerb,
        spread=spread,
        seed=seed,
    )
    job = Job(out, scheduler=scheduler)
    study = studies.write_batch(
        routers, table, settings, job, report=report, title=title, flows=flows, critical=roads
    )
    _warn_of_failures(study)
    if as_json:
        console.print_json(_to_dict(study))
    else:
        _print_summary(study)
    if out:
        console.announce(tr("Table"), out)
    for path in written:
        console.announce(tr("Flows"), path)
    if report:
        console.announce(tr("Report"), report, open_it=open_report)


def _warn_of_failures(study: "TripStudy") -> None:
    """Count the rows with no route by reason, and say so if most seem to lie off the network."""
    from cityroute.api.batch import BAD_CELL, ORIG_TOO_FAR, coverage_advice

    summaries, first = study.summaries, study.summaries[0]
    for summary in summaries:
        where = "" if summary is first else tr(" under {name}", name=summary.name)
        for reason, rows in summary.failures:
            if reason != BAD_CELL:  # Those have been told, each with its cause.
                told = gettext_noop("No route for {rows:,} of the rows{where}: {reason}.")
                log.warning(tr(told, rows=rows, where=where, reason=translate_status(reason)))
    if first.rows[ORIG_TOO_FAR] > first.rows.total() / 2:
        log.warning("%s", coverage_advice(first.model))


def _to_dict(study: "TripStudy") -> dict[str, Any]:
    """What `--json` prints."""
    first, *others = (summary.to_dict() for summary in study.summaries)
    compared = {"compare": others[0], "change": study.change.to_dict()} if others else {}
    critical = {} if study.critical is None else {"critical": console.records(study.critical)}
    return first | compared | critical


def _print_summary(study: "TripStudy") -> None:
    summaries, first = study.summaries, study.summaries[0]
    console.say(
        tr("Routed {ok:,} of {total:,} rows.", ok=first.rows["ok"], total=first.rows.total())
    )
    if not first.trips:
        return
    figures = [
        [tr("Mean trip"), *(duration(one.mean("time_s")) for one in summaries)],
        ["  " + tr("at junctions"), *(duration(one.mean("junction_s")) for one in summaries)],
        [tr("Saved on turn-blind"), *(duration(one.mean("saving_s")) for one in summaries)],
        [tr("Turn-blind underestimate"), *(f"{one.underestimate:.1%}" for one in summaries)],
        [tr("Illegal turn-blind routes"), *(f"{one.illegal_share:.1%}" for one in summaries)],
    ]
    names = [one.name if len(summaries) > 1 else "" for one in summaries]
    console.print_table(["", *names], figures if first.blind else figures[:2])
    if len(summaries) > 1:
        change = study.change
        console.say(
            tr(
                "Of the trips that both route, {slower_share:.1%} are slower and "
                "{quicker_share:.1%} quicker: {hours:+,.1f} h in all ({share:+.1%}). "
                "Trips that lose their route: {lost_trips:,.0f}. Congestion is not "
                "modelled.",
                slower_share=change.slower_share,
                quicker_share=change.quicker_share,
                hours=round(change.total_s / 3600, 1) + 0.0,  # Never -0.0.
                share=change.share,
                lost_trips=change.lost_trips,
            )
        )
        if change.quicker_share and study.minimized[0] != "time":
            console.say(
                tr(
                    "These routes do not minimize time alone, so a worse route can be a quicker "
                    "one."
                )
            )
    if study.critical is not None:
        _print_critical(study.critical)


def _print_critical(roads: Any) -> None:
    columns = {
        "trips": (tr("Trips"), ",.0f"),
        "weighted_hours_lost": (tr("Weighted hours lost"), ",.2f"),
        "km_added": (tr("Kilometres added"), ",.1f"),
        "hours_lost": (tr("Hours lost"), ",.2f"),
        "trips_cut_off": (tr("Cut off"), ",.0f"),
    }
    shown = {name: style for name, style in columns.items() if name in roads}
    console.print_table(
        [tr("Road closed"), tr("Way"), *(heading for heading, _ in shown.values())],
        (
            [
                road["name"] or tr("Unnamed road"),
                road["way"],
                *(format(road[name], spec) for name, (_, spec) in shown.items()),
            ]
            for road in roads.to_dict("records")
        ),
    )
