"""`cityroute speeds`."""

from pathlib import Path
from typing import Annotated

from cityroute.base.errors import InputError
from cityroute.base.language import tr
from cityroute.base.units import part_of
from cityroute.cli import console, invocation, options
from cityroute.cli.match import Accuracy, Every, TraceFiles
from cityroute.cli.options import CostOptions, NetworkOptions, TableOptions, option


@options.without("zones")
@options.grouped
def speeds(
    network: NetworkOptions,
    costs: CostOptions,
    tables: TableOptions,
    traces: TraceFiles,
    period_min: Annotated[
        float, option(None, "The length of each period of the day (60).", "MINUTES")
    ] = 60,
    every: Every = None,
    accuracy_m: Accuracy = None,
    datum: options.Datum = "wgs84",
    out: Annotated[
        Path | None, option("Output", "The link table; beside the map by default.", "FILE.csv")
    ] = None,
    as_json: options.AsJson = False,
    map_file: options.MapFile = None,
    no_map: options.NoMap = False,
    tiles: options.Tiles = None,
    open_map: options.Open = False,
    scheduler: options.Scheduler = None,
) -> None:
    """Measure speeds by road and hour from GPS traces, as a table for --links."""
    from cityroute.api.job import Job
    from cityroute.api.match import TraceTables, checked_defaults
    from cityroute.api.speeds import Periods, measure_speeds
    from cityroute.render.maps.page import check_tiles
    from cityroute.tables.writer import check_output

    periods = Periods.checked(period_min)
    page = invocation.map_path(map_file, no_map, "speeds", traces[0].stem)
    if (out := out or invocation.beside_map(page, ".csv")) is None:
        raise InputError("With --no-map there is nothing to write: add --out FILE.csv.")
    check_output(out, spatial=False)
    if tiles is not None:
        check_tiles(tiles)
    make_router = costs.router_maker(network, tables.timezone)
    defaults = checked_defaults(costs.departure(tables.timezone), every, accuracy_m)
    opened = TraceTables.open(traces, tables.reading(make_router, datum), defaults)
    job = Job(out, scheduler=scheduler)
    study, found = measure_speeds(make_router(), opened, periods, job, page=page, tiles=tiles)

    is_timed = found.rows["period"] != periods.undated
    figures = {
        "traces": study.traces,
        "fixes": study.fixes,
        "matched_fixes": study.matched_fixes,
        "links": int((~is_timed).sum()),
        "samples": int(found.rows["samples"][~is_timed].sum()),
        "timed_rows": int(is_timed.sum()),
    }
    if as_json:
        console.print_json(figures)
    else:
        _print(figures, has_factors=found.model.has_factors)
    console.announce(tr("Links"), out)
    if page:
        console.announce(tr("Map"), page, open_it=open_map)


def _print(figures: dict[str, int], *, has_factors: bool) -> None:
    console.print_table(
        ["", ""],
        [
            [tr("Fixes matched"), part_of(figures["matched_fixes"], figures["fixes"])],
            [tr("Links timed"), f"{figures['links']:,}"],
            [tr("Samples"), f"{figures['samples']:,}"],
            [tr("Rows with hours"), f"{figures['timed_rows']:,}"],
        ],
    )
    if has_factors:
        console.say(tr("The table's speeds are before this profile's factors by time of day."))
    console.say(tr("Give the table as the last --links, with the same cost options as now."))
