"""The sections of an assignment's report that list trips by where they begin.

An *origin* is a zone or, if the demand has no zones, one row of its table.
"""

from typing import Any

import numpy as np
import pandas as pd

from cityroute.base.language import tr, translate_status
from cityroute.base.units import duration
from cityroute.render.maps.traffic import MapLayer, layered_map
from cityroute.render.report import Block, MapView, ReportTable, Section
from cityroute.render.study.formatting import format_trips, signed_duration
from cityroute.render.study.layers import MAX_LINES, area_layers
from cityroute.render.traffic.figures import noise_hours, signed
from cityroute.routing.planner import OK
from cityroute.studies.assignment.results import Results
from cityroute.studies.demand.reading import Demand

LISTED = 10  # The most origins that gain, that lose, or that have trips with no route.
LEAST_CHANGE_S = 1.0
# A change of this share of a trip's time is shown even if the trips are too few to outweigh the
# noise in the whole city's hours.
CLEAR_SHARE = 0.05


def origin_changes(results: Results) -> pd.DataFrame:
    """Tabulate how a scenario changes the trips from each origin.

    A row has its `name`, `lat` and `lon`, and the `lost_trips` that no longer have a route. Of the
    `trips` that both runs route, it has the mean time `before_s`, the mean change `mean_s`, and
    the total change `hours`. `mean_s` is 0 if the change is too small to be told from noise.
    """
    assert results.base is not None
    demand = results.assignment.demand
    before_s, after_s = results.base.pair_costs[0], results.pair_costs[0]
    trips = demand.trips * np.isfinite(before_s + after_s)
    parts = pd.DataFrame(
        {
            "trips": trips,
            "before_s": trips * before_s,
            "hours": trips * (after_s - before_s) / 3600,
            "lost_trips": demand.trips * (np.isfinite(before_s) & np.isnan(after_s)),
        }
    )
    origin = demand.zones.origin[demand.row] if demand.zones else demand.row
    places = pd.DataFrame(demand.origins, columns=["lat", "lon"]).groupby(origin).mean()
    found = parts.groupby(origin).sum().join(places)
    found["before_s"] /= found["trips"]
    mean_s = 3600 * found["hours"] / found["trips"]
    is_clear = found["hours"].abs() > noise_hours(results)
    is_clear |= mean_s.abs() > CLEAR_SHARE * found["before_s"]
    is_clear &= mean_s.abs() >= LEAST_CHANGE_S
    return found.assign(mean_s=mean_s.where(is_clear, 0), name=_names(demand, found.index))


def winners_and_losers(results: Results, edits: list[MapLayer]) -> Section:
    """Map and list the origins whose trips change. `edits` show what the scenario alters."""
    origins, title = origin_changes(results), tr("Who gains and who loses")
    origins = origins[(origins["mean_s"] != 0) | (origins["lost_trips"] > 0)]
    caption = tr(
        "The change in the trips that begin in each place. A change is left out if it is under a "
        "second a trip, or both under {share:.0%} and within the solver's noise of {hours:,.2f} "
        "hours.",
        share=CLEAR_SHARE,
        hours=noise_hours(results),
    )
    if not len(origins):
        return Section(title, [tr("No place gains or loses by more than the solver's noise.")])
    layers, scale = area_layers(origins.sort_values("hours", key=np.abs).tail(MAX_LINES))
    for layer in layers:
        names = origins["name"][layer.table.index]
        layer.table["tip"] = [
            f"{' '.join(name.split())}\n{tip}"
            for name, tip in zip(names, layer.table["tip"], strict=True)
        ]
    page = layered_map(results.assignment.model.network, title, [*edits, *layers], scale=scale)
    blocks: list[Block] = [MapView(caption, page)]
    for heading, some in (
        (tr("Slower from"), origins[origins["mean_s"] > 0].nlargest(LISTED, "hours")),
        (tr("Quicker from"), origins[origins["mean_s"] < 0].nsmallest(LISTED, "hours")),
    ):
        rows = [
            [
                one["name"],
                format_trips(one["trips"]),
                duration(one["before_s"]),
                signed_duration(one["mean_s"]),
                signed(one["hours"], ",.2f"),
            ]
            for one in some.to_dict("records")
        ]
        columns = [
            heading,
            tr("Trips"),
            tr("Mean trip before"),
            tr("Per trip"),
            tr("Change, hours"),
        ]
        blocks += [ReportTable(columns, rows)] * bool(rows)
    return Section(title, blocks)


def unrouted(results: Results) -> Section:
    """Count the trips that load no road by cause, and list the origins that have the most."""
    assignment, title = results.assignment, tr("Trips with no route")
    demand, failed = assignment.demand, assignment.status != OK
    unread = np.flatnonzero(demand.problems != "")
    lost = pd.DataFrame(
        {
            "row": np.r_[demand.row[failed], unread],
            "trips": np.r_[demand.trips[failed], demand.row_trips[unread]],
            "cause": np.r_[assignment.status[failed], demand.problems[unread]],
        }
    )
    lost = lost[(lost["trips"] > 0) | lost["row"].isin(unread)]
    if not len(lost):
        return Section(title, [tr("Every trip has a route.")])
    lost["origin"] = demand.zones.origin[lost["row"]] if demand.zones else lost["row"]
    by_origin = lost.groupby(["origin", "cause"], as_index=False)["trips"].sum()
    most = by_origin.nlargest(LISTED, "trips")
    rows = [
        [name, format_trips(trips), translate_status(cause)]
        for name, trips, cause in zip(
            _names(demand, most["origin"]), most["trips"], most["cause"], strict=True
        )
    ]
    if len(rest := by_origin.drop(index=most.index)):
        rows.append([tr("All others"), format_trips(rest["trips"].sum()), ""])
    text = tr(
        "Trips that have no route, and so load no road and count in no total: {trips}. Rows of the "
        "table that they are in, or that could not be read: {rows:,}. The output table gives each "
        "row's status.",
        trips=format_trips(results.totals["unrouted_trips"]),
        rows=lost["row"].nunique(),
    )
    return Section(title, [text, ReportTable([tr("Starting in"), tr("Trips"), tr("Cause")], rows)])


def _names(demand: Demand, origins: Any) -> list[str]:
    """Name some origins. A zone with no name has its id, and rows are numbered from 1."""
    if not (zones := demand.zones):
        return [tr("Trip {number}", number=row + 1) for row in origins]
    return [
        tr("An unknown zone")
        if zone < 0
        else tr("Zone {id}", id=zones.ids[zone])
        if zones.names[zone] == zones.ids[zone]
        else str(zones.names[zone])
        for zone in origins
    ]
