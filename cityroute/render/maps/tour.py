"""The map of a tour, which prints as a sheet for each driver."""

import math
from typing import Any

import folium
import numpy as np

from cityroute.base.geodesy import bounds_of
from cityroute.base.language import tr, translate_status
from cityroute.network.model import Network
from cityroute.render.maps.page import add_script, map_title, street_map
from cityroute.render.maps.routes import DECIMALS
from cityroute.routing.planner import OK
from cityroute.routing.timed_route import Step
from cityroute.studies.tours.stops import DEPOT
from cityroute.studies.tours.timetable import Schedule, Timetable, clock_time

_MAX_DETAIL = 200  # Characters of one of the user's cells that a sheet shows.


def tour_map(network: Network, schedule: Schedule, *, title: str, tiles: str | None) -> folium.Map:
    """Draw each vehicle's route and numbered stops, and list the stops that are left out."""
    stops, vehicles = (
        schedule.stops,
        [_vehicle(schedule, timetable) for timetable in schedule.vehicles],
    )
    driven = np.array(
        [*schedule.depots, *(at for timetable in vehicles for at in timetable["line"])]
    )
    left_out = [
        {
            "name": stops.labels[row],
            "at": _at(stops.points[row]),
            "reason": translate_status(status),
            "remark": stops.notes[row],
            "window": _window(schedule, row),
            "details": _details(schedule, row),
        }
        for row, status in enumerate(schedule.status)
        if status not in (OK, DEPOT)
    ]
    data = {
        "title": map_title(title, network),
        "depart": schedule.depart and f"{schedule.depart:%Y-%m-%d}",
        "depots": schedule.depots,
        "vehicles": vehicles,
        "left_out": left_out,
    }
    page = street_map(network, bounds_of(driven), title or tr("Tour"), tiles=tiles, focus=driven)
    add_script(page, "cityroute.showTour", data, assets=("tour.css", "sheets.js", "tour.js"))
    return page


def _vehicle(schedule: Schedule, timetable: Timetable) -> dict[str, Any]:
    """Return one vehicle's line, totals and driver's sheet, as `tour.js` takes them."""
    stops, route = schedule.stops, timetable.route
    states: list[dict[str, Any]] = [
        {"time": clock_time(schedule.depart, arrive_ms / 1000), "steps": list(map(_step, steps))}
        for arrive_ms, steps in zip(
            timetable.arrive_ms.tolist(), timetable.directions(), strict=True
        )
    ]
    for call, row, wait_ms, snap_note in zip(
        states, timetable.order, timetable.wait_ms.tolist(), timetable.snap_notes(), strict=False
    ):
        call["name"], call["remark"] = stops.labels[row], stops.notes[row]
        call["at"], call["window"] = _at(stops.points[row]), _window(schedule, row)
        call["demand"], call["wait_s"] = stops.demand[row], wait_ms / 1000
        call["pickup"], call["snap_note"] = stops.pickup[row], snap_note
        call["details"] = _details(schedule, row)
    has_end = len(states) > len(timetable.order)
    returns = has_end and route.dest.asked == route.orig.asked
    end = {"name": tr("Depot") if returns else tr("End"), "at": route.dest.asked}
    return {
        "line": np.asarray(route.geometry.coords)[:, ::-1].round(DECIMALS).tolist(),
        "type": timetable.type,
        "depot": route.orig.asked,
        "start": clock_time(schedule.depart, timetable.start_ms / 1000),
        "time_s": route.time_s,
        "wait_s": timetable.wait_ms.sum() / 1000,
        "distance_m": route.distance_m,
        "load": stops.demand[timetable.order].sum(),
        "pickup": stops.pickup[timetable.order].sum(),
        "finish": clock_time(schedule.depart, timetable.leave_ms.item(-1) / 1000),
        "end": states.pop() | end if has_end else None,
        "stops": states,
    }


def _details(schedule: Schedule, row: int) -> list[list[str]]:
    """Return the header and text of each of the user's own cells that a stop has filled."""
    return [
        [header, cells[row][:_MAX_DETAIL] + "…" * (len(cells[row]) > _MAX_DETAIL)]
        for header, cells in schedule.stops.details
        if cells[row]
    ]


def _step(step: Step) -> list[Any]:
    """Return a step's instruction and its length in metres."""
    onward = tr("Go on along {street}", street=step.street) if step.street else tr("Go on")
    return [onward if step.manoeuvre == "via" else step.instruction, round(step.distance_m)]


def _at(point: Any) -> list[float] | None:
    return None if np.isnan(point[:2]).any() else list(point[:2].round(DECIMALS).tolist())


def _window(schedule: Schedule, row: int) -> str:
    """Describe a stop's time window, such as "from 09:00, by 10:00"."""
    earliest_s, latest_s = schedule.stops.earliest_s[row], schedule.stops.latest_s[row]
    opens = (
        tr("from {time}", time=clock_time(schedule.depart, earliest_s)) if earliest_s > 0 else ""
    )
    closes = (
        tr("by {time}", time=clock_time(schedule.depart, latest_s))
        if math.isfinite(latest_s)
        else ""
    )
    return ", ".join(filter(None, (opens, closes)))
