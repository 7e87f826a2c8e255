"""`cityroute route`."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cityroute.base.errors import InputError
from cityroute.base.language import tr
from cityroute.base.units import distance, duration
from cityroute.cli import console, invocation, options
from cityroute.cli.options import CostOptions, NetworkOptions, PointOptions

if TYPE_CHECKING:
    from cityroute import Comparison, Route, Router

log = logging.getLogger(__name__)

SAMPLE_TRIP = ("43.7323,7.4229", "43.7425,7.4284")

Heading = Annotated[
    str | None,
    options.option(
        "Points", "The way the vehicle faces at first: degrees from north, or such as NE.", "WAY"
    ),
]


@options.grouped
def route(
    network: NetworkOptions,
    costs: CostOptions,
    points: PointOptions,
    orig: Annotated[
        str | None, typer.Option(metavar="POINT", help="The start, as lat,lon or a name.")
    ] = None,
    dest: Annotated[str | None, typer.Option(metavar="POINT", help="The end.")] = None,
    via: Annotated[
        list[str] | None, typer.Option(metavar="POINT", help="A point on the way; repeatable.")
    ] = None,
    alternatives: Annotated[
        int, typer.Option(metavar="N", help="Also find up to N other routes.", show_default=False)
    ] = 0,
    arrive: Annotated[
        str | None, options.option("Costs", "Or the local time by which to arrive.", "TIME")
    ] = None,
    heading: Heading = None,
    kerb: options.Kerb = False,
    whole_place: Annotated[
        bool,
        options.flag(
            "Network", "Fetch all of a large place, not just the trip's area.", "--whole-place"
        ),
    ] = False,
    steps: Annotated[bool, options.flag("Output", "Print directions.", "--steps")] = False,
    as_json: options.AsJson = False,
    out: Annotated[
        list[Path] | None, options.option("Output", "Also write a .geojson or .gpx file.", "FILE")
    ] = None,
    map_file: options.MapFile = None,
    no_map: options.NoMap = False,
    tiles: options.Tiles = None,
    open_map: options.Open = False,
) -> None:
    """Find the best route and set it beside the turn-blind one. With no points, a sample trip."""
    from cityroute.api.arguments import read_moment
    from cityroute.api.place_routing import compare_in_place
    from cityroute.api.route import with_names
    from cityroute.base.compiled import load_without_blas
    from cityroute.base.files import write_text
    from cityroute.render.exports import exporter

    if orig is None and dest is None and network == NetworkOptions(vehicle=network.vehicle):
        log.info(
            tr("No points given: showing a sample trip in Monaco. See --help to choose your own.")
        )
        orig, dest = SAMPLE_TRIP
    if orig is None or dest is None:
        missing = " and ".join(f for f, v in (("--orig", orig), ("--dest", dest)) if v is None)
        raise InputError(f"A route needs {missing}: give lat,lon or an address.")
    if as_json:  # It always has the steps.
        invocation.no_effect_with("--json", "steps")
    load_without_blas()
    exporters = {path: exporter(path) for path in out or ()}
    choose, deadline = costs.chooser(), read_moment(arrive, "--arrive")
    if deadline and costs.depart:
        raise InputError("--depart and --arrive both set the time: give only one.")
    trip = [points.locate(text, network, whole=whole_place) for text in (orig, *(via or ()), dest)]
    ends = (f"{lat:.4f}_{lon:.4f}" for lat, lon in (trip[0], trip[-1]))
    page = invocation.map_path(map_file, no_map, "route", *ends)

    def compare(router: "Router") -> "Comparison":
        return choose(router).compare(
            trip[0],
            trip[-1],
            via=trip[1:-1],
            alternatives=alternatives,
            depart=costs.departure(),
            arrive=deadline,
            heading=heading,
            kerb=kerb,
            max_snap_m=points.max_snap_m,
        )

    if network.place is None or whole_place or network.roads:
        both = compare(network.router(costs.side))
    else:
        both = compare_in_place(
            network.place,
            trip,
            compare,
            drive_on=costs.side,
            refresh=network.take_refresh(),
            vehicle=network.vehicle or "car",
        )

    if page:
        from cityroute.render.maps.page import save_map

        with_names(both.route, [orig, *(via or ()), dest])
        save_map(both.to_map(tiles=tiles), page)
    for path, text_of in exporters.items():
        write_text(path, text_of(both.route, both.blind, both.alternatives or ()))

    if as_json:
        console.print_json(both.to_dict())
    else:
        _print_comparison(both)
        if both.alternatives is not None:
            _print_alternatives(both.route, both.alternatives)
        if steps:
            _print_steps(both.route, tr("Directions"), is_in_table=True)
            for number, other in enumerate(both.alternatives or (), 1):
                _print_steps(other, tr("Alternative {number}", number=number))
    for path in exporters:
        console.announce(tr("Route"), path)
    if page:
        console.announce(tr("Map"), page, open_it=open_map)


def _print_comparison(both: "Comparison") -> None:
    from cityroute.render.route_summary import figure_rows, moment_text, verdict

    pair = both.route, both.blind
    clock = {tr("Depart"): [one.depart for one in pair], tr("Arrive"): [one.arrive for one in pair]}
    console.print_table(
        ["", tr("Turn-aware (RLDA)"), tr("Turn-blind (Dijkstra)")],
        [
            *(
                [name, *map(moment_text, filter(None, moments))]
                for name, moments in clock.items()
                if all(moments)
            ),
            *(["  " * (row.role == "part") + row.label, *row.cells] for row in figure_rows(*pair)),
        ],
    )
    headline, remark = verdict(*pair)
    console.say()
    console.say(tr("{sentence}.", sentence=headline))
    if remark:
        console.say(remark)


def _print_alternatives(best: "Route", others: "tuple[Route, ...]") -> None:
    from cityroute.render.route_summary import alternative_rows

    console.say()
    if not others:
        console.say(tr("This trip has no good alternative."))
        return
    console.print_table(
        ["", tr("Alternative by"), tr("Time"), tr("Extra"), tr("Distance")],
        ([number, *row] for number, row in enumerate(alternative_rows(best, others), 1)),
        align="rl",
    )


def _print_steps(best: "Route", title: str, *, is_in_table: bool = False) -> None:
    from cityroute.render.route_summary import uncounted_turns_remark

    console.say()
    console.print_table(
        ["", title, tr("Then"), tr("Delay")],
        (
            [number, step.instruction, distance(step.distance_m), duration(step.delay_s)]
            if step.manoeuvre != "arrive"
            else [number, step.instruction, "", ""]
            for number, step in enumerate(best.steps, 1)
        ),
        align="rl",
    )
    console.say()
    if is_in_table and (remark := uncounted_turns_remark(best)):
        console.say(remark)
