"""The whole report: a comparison first if there is one, then what turns cost, and where."""

from typing import Any

import numpy as np
import shapely

from cityroute.render.maps.traffic import Marks, Spot, marks_map
from cityroute.render.report import MapView, Report, ReportTable, Section
from cityroute.render.study import blind, comparison
from cityroute.render.study.figures import brief, count, signed, street
from cityroute.render.study.junctions import JUNCTIONS_SHOWN, junction_views
from cityroute.render.study.layers import shift_layers
from cityroute.render.study.overview import headlines
from cityroute.studies.trips.flows import compared_flows, link_flows, movement_flows
from cityroute.studies.trips.junctions import costliest_junctions
from cityroute.studies.trips.study import TripStudy
from cityroute.studies.trips.summary import Summary


def study_report(study: TripStudy) -> Report:
    first, *others = study.summaries
    city = first.model.city.name or "the city"
    title, sections = f"What turns cost in {city}", []
    if others:
        title = f"{city[0].upper()}{city[1:]}: {first.name} against {others[0].name}"
        sections = comparison.sections(study)
    if study.critical is not None and len(study.critical):
        sections.append(_critical(first, study.critical))
    if first.trips:
        own = [*([blind.savings(first)] if first.blind else []), *_traffic(study)]
        under = f" ({first.name})" * bool(others)
        sections += [Section(section.title + under, section.blocks) for section in own]
    depart = study.settings.depart
    facts = [
        study.table.name,
        f"{first.rows['ok']:,} of {first.rows.total():,} rows routed",
        *([f"weighted to {count(first.trips)} trips"] if "weight" in study.table.found else []),
        *([f"departing {depart:%Y-%m-%d %H:%M}"] if depart else []),
    ]
    return Report(
        title,
        " · ".join(facts),
        headlines(study),
        [*sections, _coverage(study)],
        "Times are modelled, with no congestion or live traffic. "
        "Map data © OpenStreetMap contributors.",
    )


def _traffic(study: TripStudy) -> list[Section]:
    """The map of one scenario's traffic, and its costliest junctions."""
    summary = study.summaries[0]
    model, flows = summary.model, compared_flows([summary])
    junctions = costliest_junctions(model.city, flows[0].volumes, JUNCTIONS_SHOWN)
    movements = movement_flows(flows[:1], study.settings.depart, idle=False)
    table, spots = junction_views(junctions, movements, ["Trips"], model)
    if summary.blind:
        title, names = "Where traffic shifts", ["turn-aware", "turn-blind"]
        caption = "Blue streets gain trips once turns are priced, and orange streets lose them."
    else:
        title, names, caption = "Where the trips go", ["Both ways"], "The busiest streets."
    layers, scale = shift_layers(link_flows(flows, idle=False), names)
    page = marks_map(
        model.network, title, layers, scale=scale, spots=spots, spots_name="Costliest junctions"
    )
    caption += " Both directions count together, and the faintest lines are left out."
    whole_s = summary.sums["junction_s"]
    text = (
        f"The turn-aware routes spend {brief(whole_s)} at junctions, "
        f"{sum(one.delay_s for one in junctions) / (whole_s or 1):.1%} of it "
        f"at these {len(junctions)}, which are numbered on the map above."
    )
    return [
        Section(title, [MapView(f"{caption} Point at a street for figures.", page)]),
        Section(
            "The junctions that cost the most",
            [text, table] if junctions else ["No trip is delayed at a junction."],
        ),
    ]


def _critical(summary: Summary, roads: Any) -> Section:
    title, rows, spots = "The roads that would be missed the most", [], []
    for rank, road in enumerate(roads.itertuples(), 1):
        lost_s, rerouted = 3600 * road.hours_lost, road.trips - road.trips_cut_off
        per_trip = signed(lost_s / rerouted) if rerouted > 0 else None
        figures = brief(lost_s), count(road.trips), per_trip, count(road.trips_cut_off)
        rows.append((rank, street(road.name), *figures, road.way))
        middle = shapely.line_interpolate_point(road.geometry, 0.5, normalized=True)
        spots.append(Spot(middle.y, middle.x, f"{street(road.name)}: {brief(lost_s)} lost"))
    sizes = np.interp(roads["hours_lost"], [0, max(roads["hours_lost"].max(), 1e-9)], [2.5, 8])
    lines = roads.assign(size=sizes, tip=[f"{i}. {spot.text}" for i, spot in enumerate(spots, 1)])
    layers = [Marks("Closed in turn", "#d1001f", lines, cased=True)]
    page = marks_map(summary.model.network, title, layers, spots=spots, spots_name="Rank")
    return Section(
        title,
        [
            f"Each of the {len(roads)} busiest roads was closed alone, and the trips that used it "
            f"were routed again. {comparison.NO_CONGESTION}",
            MapView("The thicker a road, the more time its closure costs.", page),
            ReportTable(
                ["", "Road", "Time lost", "Trips", "Per trip", "Cut off", "OSM way"],
                rows,
                "Trips that are cut off have no route left, and add nothing to the time lost.",
            ),
        ],
    )


def _coverage(study: TripStudy) -> Section:
    summaries = study.summaries
    statuses = dict.fromkeys(["ok", *(status for one in summaries for status, _ in one.failures)])
    rows = [
        ["Routed" if status == "ok" else status.capitalize()]
        + [f"{one.rows[status]:,}" for one in summaries]
        for status in statuses
    ]
    names = [one.name for one in summaries] if len(summaries) > 1 else ["Rows"]
    caption = "Only routed rows count in this report. The output table gives each row's status."
    return Section("What was routed", [ReportTable(["Outcome", *names], rows, caption)])
