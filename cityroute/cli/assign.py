"""`cityroute assign`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cityroute.base.errors import InputError
from cityroute.base.language import tr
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
    from cityroute.api.traffic import Traffic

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
        Path,
        typer.Argument(
            metavar="TRIPS", help="Trips between points, an OD matrix, or a TNTP _trips file."
        ),
    ],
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
    seed: options.Seed = 0,
    flows: Annotated[
        Path | None, option("Output", "Links, movements and junctions with flows.", "FILE.gpkg")
    ] = None,
    out: Annotated[
        Path | None, option("Output", "The trips with their times: .csv, .xlsx, .parquet.", "FILE")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Assign trips to roads and junctions that congest, at user equilibrium."""
    from cityroute.api.traffic import assign_trips, checked_gap, checked_period
    from cityroute.tables.writer import check_output, write_layers, write_table

    checked_gap(gap)
    checked_period(period_min)
    if out:
        check_output(out, spatial=False)
    if any(path and path.suffix.lower() == ".tntp" for path in (trips, network.network)):
        _assign_tntp(trips, network.network, gap, flows, out, as_json)
        return
    if not compared.files:
        invocation.no_effect_without("--compare", "keep_greens")
    if not tables.zones:
        invocation.no_effect_without("--zones", "seed")
    written = invocation.layer_files(flows, FLOW_LAYERS, "--flows")
    make_router = costs.router_maker(network, tables.timezone)
    change = compared.changer(network, costs, tables.timezone)
    router = make_router()
    scenario = change(router) if change else None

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
            **tables.keywords(points.datum),
        )
    ]
    if scenario is not None:
        runs.append(runs[0].under(scenario, keep_greens=keep_greens))
    if out:
        write_table(out, runs[-1].trips)
    if flows:
        write_layers(flows, {name: getattr(runs[-1], name) for name in FLOW_LAYERS})
    if as_json:
        console.print_json(_to_dict(*runs))
    else:
        _print_summary(runs)
    if out:
        console.announce(tr("Table"), out)
    for path in written:
        console.announce(tr("Flows"), path)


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
        total = [tr("Total cost"), f"{figures['total_cost']:,.2f}"]
        console.print_table(["", ""], [*zip(*_solver_rows([figures]), strict=True), total])
    for what, path in ((tr("Table"), out), (tr("Flows"), flows)):
        if path:
            console.announce(what, path)


def _to_dict(base: "Traffic", scenario: "Traffic | None" = None) -> dict[str, Any]:
    """What `--json` prints."""
    from cityroute.api.traffic import change_from_base, summary

    if scenario is None:
        return summary(base)
    return summary(base) | {"compare": summary(scenario), "change": change_from_base(scenario)}


def _solver_rows(summaries: list[dict[str, Any]]) -> list[list[str]]:
    """The columns that every summary begins with: their headings, and then one for each run."""
    styles = {"trips": ",.0f", "unrouted_trips": ",.6g", "gap": ".1e", "iterations": ","}
    headings = [tr("Trips routed"), tr("Trips with no route"), tr("Relative gap"), tr("Iterations")]
    return [headings, *([format(one[name], styles[name]) for name in styles] for one in summaries)]


def _print_summary(runs: list["Traffic"]) -> None:
    from cityroute.api.traffic import change_from_base, summary

    summaries = [summary(run) for run in runs]
    totals = {
        "hours": tr("Vehicle-hours"),
        "link_delay_hours": "  " + tr("congestion on links"),
        "junction_delay_hours": "  " + tr("congestion at junctions"),
        "km": tr("Vehicle-kilometres"),
    }
    rows = [
        *zip(*_solver_rows(summaries), strict=True),
        *(
            [heading, *(f"{one[name]:,.1f}" for one in summaries)]
            for name, heading in totals.items()
        ),
        [
            tr("Mean trip"),
            *(duration(3600 * one["hours"] / (one["trips"] or 1)) for one in summaries),
        ],
    ]
    console.print_table(["", tr("Base"), tr("Scenario")] if len(runs) > 1 else ["", ""], rows)
    if len(runs) > 1:
        console.say(
            tr(
                "The trips that both route change by {hours:+,.1f} vehicle-hours. Trips that lose "
                "their route: {lost_trips:,.6g}. The solver's noise is about {noise_hours:,.1f} "
                "hours, and up to {noise_flow:,.0f} vehicles an hour on a link.",
                **change_from_base(runs[1]),
            )
        )
    junctions = runs[-1].junctions.query("flow > 0 and delay_s > 0")
    worst = junctions.loc[
        (junctions["flow"] * junctions["delay_s"]).nlargest(WORST_JUNCTIONS).index
    ]
    if len(worst):
        console.say()
        console.print_table(
            [tr("Junction"), tr("Node"), tr("Vehicles an hour"), tr("Mean delay"), tr("Level")],
            (
                [
                    one.name or tr("Unnamed road"),
                    one.junction,
                    f"{one.flow:,.0f}",
                    duration(one.delay_s),
                    one.los,
                ]
                for one in worst.itertuples()
            ),
            title=tr("Where most time is lost"),
        )
