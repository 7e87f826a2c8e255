"""A tour as a table, GeoJSON or GPX, for other programs."""

import json
from typing import Any

import numpy as np
import shapely

from cityroute.base.files import PathLike
from cityroute.render.exports import feature_collection, gpx_add, gpx_root, gpx_text, gpx_track
from cityroute.studies.tours.timetable import Schedule
from cityroute.studies.trips.rows import join_results
from cityroute.tables.writer import needs_geometry, write_table


def write_stops(path: PathLike, schedule: Schedule) -> None:
    """Write the user's rows and their results in driving order, with unserved stops last."""
    results, spatial = schedule.table().reset_index(drop=True), needs_geometry(path)
    frame = schedule.stops.frame
    if shape := getattr(frame, "active_geometry_name", None):
        frame = frame.drop(columns=shape) if spatial else frame.to_wkt()
    rows = results.sort_values(["vehicle", "order"], kind="stable").index.to_numpy()
    table = join_results(frame, dict(results.items()), spatial).iloc[rows]
    write_table(path, table, _shapes(schedule)[rows] if spatial else None)


def to_geojson(schedule: Schedule) -> str:
    """Return a line of `kind` "route" for each vehicle, and a point of `kind` "stop" per stop."""
    features: list[tuple[Any, dict[str, Any]]] = []
    vehicles = json.loads(schedule.vehicle_table().to_json(orient="records"))
    for vehicle, timetable in zip(vehicles, schedule.vehicles, strict=True):
        fields = timetable.route.to_dict()
        totals = {name: fields[name] for name in ("time_s", "distance_m")}
        features.append((fields["geometry"], {"kind": "route", **vehicle, **totals}))
    rows = json.loads(schedule.table().to_json(orient="records", date_format="iso", date_unit="s"))
    for point, name, row in zip(_shapes(schedule), schedule.stops.labels, rows, strict=True):
        geometry = point and shapely.geometry.mapping(point)
        features.append((geometry, {"kind": "stop", "name": name, **row}))
    return feature_collection(features, _from_osm(schedule))


def _from_osm(schedule: Schedule) -> bool:
    return any(timetable.route.from_osm for timetable in schedule.vehicles)


def to_gpx(schedule: Schedule) -> str:
    """Return GPX with a waypoint for each stop that is served, and a track for each vehicle."""
    gpx, stops = gpx_root(_from_osm(schedule)), schedule.stops
    for vehicle, timetable in enumerate(schedule.vehicles, 1):
        prefix = f"{vehicle}." if len(schedule.vehicles) > 1 else ""
        snap_notes = timetable.snap_notes()
        for place, row in enumerate(timetable.order.tolist(), 1):
            waypoint = gpx_add(gpx, "wpt", lat=stops.points[row, 0], lon=stops.points[row, 1])
            gpx_add(waypoint, "name", f"{prefix}{place} {stops.labels[row]}")
            if notes := " · ".join(filter(None, (stops.notes[row], snap_notes[place - 1]))):
                gpx_add(waypoint, "desc", notes)
    for vehicle, timetable in enumerate(schedule.vehicles, 1):
        gpx_track(gpx, f"Vehicle {vehicle} {timetable.type}".strip(), timetable.route)
    return gpx_text(gpx)


def _shapes(schedule: Schedule) -> Any:
    """Return each stop as a Shapely point, or None where its coordinates could not be read."""
    lat, lon = schedule.stops.points[:, :2].T
    return np.where(np.isnan(lat + lon), None, shapely.points(lon, lat))
