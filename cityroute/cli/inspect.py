"""`cityroute inspect`."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cityroute.base.units import distance
from cityroute.cli import console, options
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
        facts = network_facts(router)
        if costs.drive_on:
            facts |= {"drive_on": costs.drive_on.value, "drive_on_evidence": "set by --drive-on"}
        (console.print_json if as_json else _print_network)(facts)
        return

    junction = junction_at(router, point, depart=costs.departure(), max_snap_m=points.max_snap_m)
    page = options.map_path(map_file, no_map, "junction", junction.node_ids[0])
    if as_json:
        console.print_json(asdict(junction))
    else:
        _print_junction(junction)
    if page:
        from cityroute.render.maps.page import save_map

        save_map(map_of_junction(router, junction, tiles=tiles), page)
        console.announce("Map", page, open_it=open_map)


def _print_network(facts: dict[str, Any]) -> None:
    counts = {
        "Junctions": "junctions",
        "Arcs": "arcs",
        "Turns": "turns",
        "Signals": "signals",
        "Stop signs": "stop_signs",
        "Give-way signs": "give_way_signs",
        "Ways with access by time": "ways_with_timed_access",
        "Restrictions used": "restrictions",
        "  via ways": "restrictions_via_ways",
        "  by time": "restrictions_by_time",
    }
    west, south, east, north = facts["bounds"]
    console.print_table(
        ["", ""],
        [
            ["Extent", f"{south:.4f},{west:.4f} to {north:.4f},{east:.4f}"],
            ["Roads", distance(facts["road_m"])],
            ["Driving side", f"{facts['drive_on']} ({facts['drive_on_evidence']})"],
            *([label, f"{facts[key]:,}"] for label, key in counts.items()),
            ["Restrictions and conditions skipped", f"{sum(facts['skipped'].values()):,}"],
            *([f"  {reason}", f"{count:,}"] for reason, count in facts["skipped"].items()),
        ],
        align="ll",
        title=facts["name"],
    )
    _print_coverage(facts["coverage"])


def _print_coverage(coverage: dict[str, Any]) -> None:
    measures = {
        "restrictions": ("Restrictions", 100, "{:.1f} for every 100 junctions"),
        "signals": ("Signals", 1, "at {:.0%} of the crossings of main roads"),
        "speed_limits": ("Speed limits", 1, "on {:.0%} of the main roads' length"),
    }
    rows = []
    for name, (label, scale, measure) in measures.items():
        share, verdict = coverage[name]["share"], coverage[name]["verdict"]
        rows.append([label, verdict, "" if share is None else measure.format(scale * share)])
    console.say()
    console.print_table(["On this map", "", ""], rows, align="lll")


def _print_junction(junction: "Junction") -> None:
    console.print_table(
        [
            "From way",
            "From node",
            "Via node",
            "To way",
            "To node",
            "Class",
            "Control",
            "Angle",
            "Λ",
        ],
        (
            [
                f"{move.from_way} {move.from_street}",
                move.from_node,
                move.via_node,
                f"{move.to_way} {move.to_street}",
                move.to_node,
                move.kind,
                f"{move.control}, {move.holdup}" if move.holdup else move.control,
                f"{move.angle:+z.0f}°",
                "banned" if move.banned else f"{move.delay_s:.1f} s",
            ]
            for move in junction.movements
        ),
        align="lllllll",
        title=f"Junction at {junction.lat:.6f},{junction.lon:.6f}",
    )
    console.say()
