"""`cityroute assign`."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cityroute.base.errors import InputError
from cityroute.base.language import tr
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
    from cityroute.api.traffic import Traffic

log = logging.getLogger(__name__)

SAMPLE_REPORT = Path("maps", "peak_hour_monaco.html")
FLOW_LAYERS = ("links", "movements", "junctions")
WORST_JUNCTIONS = 5


@options.without("time_format")
@options.grouped
def assign(
    network: NetworkOptions,
    costs: CostOptions,
    points: PointOptions,
    tables: TableOptions,
    compared: options.CompareOptions,
    trips: Annotated[
        Path | None,
        typer.Argument(
            metavar="TRIPS", help="Trips between points, an OD matrix, or a TNTP _trips file."
        ),
    ] = None,
    period_min: Annotated[
        float, option("Traffic", "The time in which the trips are made; 60 by default.", "MINUTES")
    ] = 60.0,
    gap: Annotated[
        float, option("Traffic", "The relative gap to reach; 1e-5 by default.", "NUMBER")
    ] = 1e-5,
    no_junctions: Annotated[
        bool, flag("Traffic", "Congest only links, and keep junction delays.", "--no-junctions")
    ] = False,
    keep_greens: Annotated[
        bool, flag("Traffic", "Keep the base's signal timings in the scenario.", "--keep-greens")
    ] = False,
    counts: Annotated[
        Path | None, option("Counts", "Traffic counts to compare the flows with.", "FILE")
    ] = None,
    fit: Annotated[
        bool, flag("Counts", "Adjust the trips to the counts; --out writes them.", "--fit")
    ] = False,
    holdout: Annotated[
        float, option("Counts", "The share of counts that scores the fit; 0.2 by default.", "SHARE")
    ] = 0.2,
    seed: options.Seed = 0,
    flows: Annotated[
        Path | None, option("Output", "Links, movements and junctions with flows.", "FILE.gpkg")
    ] = None,
    out: Annotated[
        Path | None, option("Output", "The trips with their times: .csv, .xlsx, .parquet.", "FILE")
    ] = None,
    report: Annotated[Path | None, option("Output", "An offline report.", "FILE.html")] = None,
    title: options.Title = None,
    as_json: options.AsJson = False,
    open_page: options.Open = False,
) -> None:
    """Assign trips to roads and junctions that congest. With no trips, a sample peak hour."""
    from cityroute.api.traffic import (
        SAMPLE_MATRIX,
        SAMPLE_ZONES,
        assign_trips,
        checked_gap,
        checked_holdout,
        checked_period,
        counts_beside_trips,
    )
    from cityroute.tables.writer import check_output, write_layers, write_table

    checked_gap(gap)
    checked_period(period_min)
    checked_holdout(holdout)
    if out:
        check_output(out, spatial=False)
    if trips is None:
        if network.network or network.place or tables.zones:
            raise InputError("There are no trips to assign: give a table of trips or an OD matrix.")
        log.info(tr("No trips given: assigning a made-up peak hour in Monaco."))
        trips, tables = SAMPLE_MATRIX, replace(tables, zones=SAMPLE_ZONES)
        if report is None:
            invocation.add_output(report := SAMPLE_REPORT, "the default of --report")
    if any(path and path.suffix.lower() == ".tntp" for path in (trips, network.network)):
        _assign_tntp(trips, network.network, gap, flows, out, as_json)
        return
    if not report:
        invocation.no_effect_without("--report", "title", "open_page")
    if not compared.files:
        invocation.no_effect_without("--compare", "keep_greens")
    if fit and not counts:
        raise InputError("--fit needs counts to fit the trips to: add --counts FILE.")
    if not fit:
        invocation.no_effect_without("--fit", "holdout")
    if not (tables.zones or (fit and holdout)):
        invocation.no_effect_without("--zones", "seed")
    layers = (*FLOW_LAYERS, "counts") if counts else FLOW_LAYERS
    written = invocation.layer_files(flows, layers, "--flows")
    make_router = costs.router_maker(network, tables.timezone)
    change = compared.changer(network, costs, tables.timezone)
    router = make_router()
    scenario = change(router) if change else None
    observed, reading = None, tables.keywords(points.datum)
    if counts:
        observed, reading = counts_beside_trips(router, counts, reading)

    runs = [
        assign_trips(
            router,
            trips,
            period_min=period_min,
            gap=gap,
            junctions=not no_junctions,
            seed=seed,
            depart=costs.departure(tables.timezone),
            max_snap_m=points.max_snap_m,
            scenario=scenario,
            **reading,
        )
    ]
    if observed is not None:
        fitted = runs[0].fit(observed, holdout=holdout, seed=seed) if fit else None
        runs = [fitted or runs[0].with_counts(observed)]
    if scenario is not None:
        runs.append(runs[0].under(scenario, keep_greens=keep_greens))
    if out:
        write_table(out, runs[-1].trips)
    if flows:
        write_layers(flows, {name: getattr(runs[-1], name) for name in layers})
    if report:
        runs[-1].save(report, title=title)
    if as_json:
        console.print_json(_to_dict(*runs))
    else:
        _print_summary(runs[-1])
    if out:
        console.announce(tr("Table"), out)
    for path in written:
        console.announce(tr("Flows"), path)
    if report:
        console.announce(tr("Report"), report, open_it=open_page)


def _assign_tntp(
    trips: Path,
    network: Path | None,
    gap: float,
    flows: Path | None,
    out: Path | None,
    as_json: bool,
) -> None:
    """Solve a research problem, which has its own costs and one table of links."""
    from cityroute.api.traffic import assign_tntp
    from cityroute.tables.writer import check_output, write_table

    if network is None or network.suffix.lower() != ".tntp":
        raise InputError("TNTP trips need their own network: add --network X_net.tntp.")
    shared = options.names_in(NetworkOptions, CostOptions, PointOptions, TableOptions)
    own = ("period_min", "no_junctions", "compare", "compare_roads", "keep_greens", "seed")
    invocation.no_effect_with("TNTP", "report", "title", "open_page")
    invocation.no_effect_with("TNTP", "counts", "fit", "holdout")
    invocation.no_effect_with("TNTP", *own, *(name for name in shared if name != "network"))
    if flows:
        invocation.add_output(flows, "--flows")
        check_output(flows, spatial=False)
    solution = assign_tntp(trips, network, gap=gap)
    if out:
        write_table(out, solution.trips)
    if flows:
        write_table(flows, solution.links)
    demand, is_routed = solution.trips["trips"], solution.trips["status"] == "ok"
    figures: dict[str, Any] = {
        "gap": solution.gap,
        "iterations": len(solution.history),
        "solve_s": solution.solve_s,
        "converged": solution.gap <= gap,
        "trips": float(demand[is_routed].sum()),
        "unrouted_trips": float(demand[~is_routed].sum()),
        "total_cost": float((solution.links["flow"] * solution.links["cost"]).sum()),
    }
    if as_json:
        console.print_json(figures)
    else:
        rows = [
            [tr("Trips routed"), f"{figures['trips']:,.0f}"],
            [tr("Trips with no route"), f"{figures['unrouted_trips']:,.6g}"],
            [tr("Relative gap"), f"{solution.gap:.1e}"],
            [tr("Iterations"), f"{len(solution.history):,}"],
            [tr("Total cost"), f"{figures['total_cost']:,.2f}"],
        ]
        console.print_table(["", ""], rows)
    for what, path in ((tr("Table"), out), (tr("Flows"), flows)):
        if path:
            console.announce(what, path)


def _to_dict(base: "Traffic", scenario: "Traffic | None" = None) -> dict[str, Any]:
    """What `--json` prints."""
    from cityroute.api.traffic import change_from_base, summary

    if scenario is None:
        return summary(base)
    return summary(base) | {"compare": summary(scenario), "change": change_from_base(scenario)}


def _print_summary(traffic: "Traffic") -> None:
    from cityroute.api.traffic import summary_blocks

    for block in summary_blocks(traffic, WORST_JUNCTIONS):
        if isinstance(block, str):
            console.say(block)
            continue
        if block.caption:
            console.say()
        console.print_table(block.columns, block.rows, title=block.caption)
