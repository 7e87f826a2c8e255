"""`cityroute inspect`."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cityroute.base.language import gettext_noop, tr, translate_status
from cityroute.base.units import distance
from cityroute.cli import console, invocation, options
from cityroute.cli.options import CostOptions, NetworkOptions, PointOptions

if TYPE_CHECKING:
    from cityroute.api.inspection import Junction


@options.grouped
def inspect(
    network: NetworkOptions,
    costs: CostOptions,
    points: PointOptions,
    at: Annotated[
        str | None, typer.Option(metavar="POINT", help="Draw the junction nearest this point.")
    ] = None,
    as_json: options.AsJson = False,
    map_file: options.MapFile = None,
    no_map: options.NoMap = False,
    tiles: options.Tiles = None,
    open_map: options.Open = False,
) -> None:
    """Show what the router makes of a network, or of one junction."""
    from cityroute.api.inspection import junction_at, map_of_junction, network_facts

    point = None if at is None else points.locate(at, network)
    router = costs.router_maker(network)()
    if point is None:
        prices = [name for name in options.names_in(CostOptions) if name != "drive_on"]
        others = [*options.names_in(PointOptions), "map_file", "no_map", "tiles", "open_map"]
        invocation.no_effect_without("--at", *prices, *others)
        facts = network_facts(router)
        if costs.drive_on:
            facts |= {
                "drive_on": costs.drive_on.value,
                "drive_on_evidence": gettext_noop("set by --drive-on"),
            }
        (console.print_json if as_json else _print_network)(facts)
        return

    junction = junction_at(router, point, depart=costs.departure(), max_snap_m=points.max_snap_m)
    page = invocation.map_path(map_file, no_map, "junction", junction.node_ids[0])
    if as_json:
        console.print_json(asdict(junction))
    else:
        _print_junction(junction)
    if page:
        from cityroute.render.maps.page import save_map

        save_map(map_of_junction(router, junction, tiles=tiles), page)
        console.announce(tr("Map"), page, open_it=open_map)


def _print_network(facts: dict[str, Any]) -> None:
    counts = {
        tr("Junctions"): "junctions",
        tr("Arcs"): "arcs",
        tr("Turns"): "turns",
        tr("Signals"): "signals",
        tr("Stop signs"): "stop_signs",
        tr("Give-way signs"): "give_way_signs",
        tr("Ways with access by time"): "ways_with_timed_access",
        tr("Restrictions used"): "restrictions",
        "  " + tr("via ways"): "restrictions_via_ways",
        "  " + tr("by time"): "restrictions_by_time",
    }
    west, south, east, north = facts["bounds"]
    console.print_table(
        ["", ""],
        [
            [
                tr("Extent"),
                tr(
                    "{start} to {end}",
                    start=f"{south:.4f},{west:.4f}",
                    end=f"{north:.4f},{east:.4f}",
                ),
            ],
            [tr("Roads"), distance(facts["road_m"])],
            [
                tr("Driving side"),
                f"{tr(facts['drive_on'])} ({translate_status(facts['drive_on_evidence'])})",
            ],
            *([label, f"{facts[key]:,}"] for label, key in counts.items()),
            [tr("Restrictions and conditions skipped"), f"{sum(facts['skipped'].values()):,}"],
            *(["  " + tr(reason), f"{count:,}"] for reason, count in facts["skipped"].items()),
        ],
        align="ll",
        title=facts["name"],
    )
    _print_coverage(facts["coverage"])


def _print_coverage(coverage: dict[str, Any]) -> None:
    measures = {
        "restrictions": (tr("Restrictions"), 100, tr("{:.1f} for every 100 junctions")),
        "signals": (tr("Signals"), 1, tr("at {:.0%} of the crossings of main roads")),
        "speed_limits": (tr("Speed limits"), 1, tr("on {:.0%} of the main roads' length")),
    }
    rows = []
    for name, (label, scale, measure) in measures.items():
        share, verdict = coverage[name]["share"], coverage[name]["verdict"]
        rows.append([label, tr(verdict), "" if share is None else measure.format(scale * share)])
    console.say()
    console.print_table([tr("On this map"), "", ""], rows, align="lll")


def _print_junction(junction: "Junction") -> None:
    console.print_table(
        [
            tr("From way"),
            tr("From node"),
            tr("Via node"),
            tr("To way"),
            tr("To node"),
            tr("Class"),
            tr("Control"),
            tr("Angle"),
            "Λ",
        ],
        (
            [
                f"{move.from_way} {move.from_street}",
                move.from_node,
                move.via_node,
                f"{move.to_way} {move.to_street}",
                move.to_node,
                tr(move.kind),
                ", ".join(map(tr, filter(None, (move.control, move.holdup)))),
                f"{move.angle:+z.0f}°",
                tr("banned") if move.banned else tr("{s} s", s=f"{move.delay_s:.1f}"),
            ]
            for move in junction.movements
        ),
        align="lllllll",
        title=tr("Junction at {point}", point=f"{junction.lat:.6f},{junction.lon:.6f}"),
    )
    console.say()
