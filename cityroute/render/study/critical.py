"""The section of a study's report on critical roads: those whose closure costs trips the most."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import shapely

from cityroute.base.language import gettext_noop, tr
from cityroute.render.maps.traffic import MapLayer, NumberedPin, layered_map
from cityroute.render.report import MapView, ReportTable, Section
from cityroute.render.study.comparison import NO_CONGESTION, OBJECTIVE_NAMES, WHY_QUICKER
from cityroute.render.study.formatting import (
    duration_column,
    format_trips,
    street_label,
)
from cityroute.studies.trips.critical import RANKED_BY
from cityroute.studies.trips.study import Minimized, TripStudy


class _Loss(NamedTuple):
    """How the report words the column of `RANKED_BY` that orders the roads."""

    heading: str
    format: Callable[[Any], list[Any]]  # From the roads' amounts to a column's texts.
    tooltip: str
    map_caption: str


def _hours(hours: Any) -> list[Any]:
    return duration_column(3600 * hours)


def _kilometres(amounts: Any) -> list[Any]:
    return [tr("{km} km", km=f"{km:z,.2f}".replace("-", "−")) for km in amounts]


_LOSSES: dict[Minimized, _Loss] = {
    "time": _Loss(
        gettext_noop("Time lost"),
        _hours,
        gettext_noop("{road}: {time} lost"),
        gettext_noop("The thicker a road, the more time its closure costs."),
    ),
    "weighted time": _Loss(
        gettext_noop("Weighted time lost"),
        _hours,
        gettext_noop("{road}: {time} of weighted time lost"),
        gettext_noop("The thicker a road, the more weighted time its closure costs."),
    ),
    "distance": _Loss(
        gettext_noop("Distance added"),
        _kilometres,
        gettext_noop("{road}: {distance} added"),
        gettext_noop("The thicker a road, the more distance its closure adds."),
    ),
}


def critical_section(study: TripStudy) -> Section:
    """Map and list `study.critical`, and say what the roads are ranked by."""
    roads, minimized = study.critical, study.minimized[0]
    title, loss = tr("The roads that would be missed the most"), _LOSSES[minimized]
    amounts, rows, pins = roads[RANKED_BY[minimized]], [], []
    rerouted = (roads["trips"] - roads["trips_cut_off"]).where(lambda trips: trips > 0)
    columns = zip(
        roads.itertuples(),
        loss.format(amounts),
        _hours(roads["hours_lost"]),
        duration_column(3600 * roads["hours_lost"] / rerouted, signed=True),
        strict=True,
    )
    for rank, (road, lost, time_lost, per_trip) in enumerate(columns, 1):
        name, losses = street_label(road.name), [lost] if minimized == "time" else [lost, time_lost]
        trips, cut_off = format_trips(road.trips), format_trips(road.trips_cut_off)
        rows.append((rank, name, *losses, trips, per_trip, cut_off, road.way))
        middle = shapely.line_interpolate_point(road.geometry, 0.5, normalized=True)
        tip = tr(loss.tooltip, road=name, time=lost, distance=lost)
        pins.append(NumberedPin(middle.y, middle.x, tip))

    sizes = np.interp(amounts, [0, max(amounts.max(), 1e-9)], [2.5, 8])
    lines = roads.assign(size=sizes, tip=[f"{i}. {pin.text}" for i, pin in enumerate(pins, 1)])
    layers = [MapLayer(tr("Closed in turn"), "#d1001f", lines, cased=True)]
    page = layered_map(study.models[0].network, title, layers, spots=pins, spots_name=tr("Rank"))
    if minimized == "time":
        figures = [tr("Time lost"), tr("Trips"), tr("Per trip")]
    else:
        figures = [tr(loss.heading), tr("Time lost"), tr("Trips"), tr("Time per trip")]
    table = ReportTable(
        ["", tr("Road"), *figures, tr("Cut off"), tr("OSM way")],
        rows,
        tr("Trips that are cut off have no route left, and add nothing to the time lost."),
    )
    method = tr(
        "Each of the {count} busiest roads was closed alone, and the trips that "
        "used it were routed again. ",
        count=len(roads),
    )
    ranking = tr(
        "The roads are ranked by how much their closure adds to the trips' {objective}, which is "
        "what the routes minimize. ",
        objective=tr(OBJECTIVE_NAMES[minimized]),
    )
    saves_time = bool((roads["hours_lost"] < 0).any())
    if saves_time:
        ranking += tr("Where the time lost is negative, the closure saves time overall. ")
    if saves_time or minimized == "weighted time":  # That term needs explaining in any case.
        ranking += tr(WHY_QUICKER[minimized])
    paragraphs = method + tr(NO_CONGESTION), ranking.rstrip()
    return Section(title, [*paragraphs, MapView(tr(loss.map_caption), page), table])
