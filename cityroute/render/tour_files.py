"""A tour as a table, GeoJSON or GPX, for other programs."""

import json
from typing import Any

import numpy as np
import shapely

from cityroute.base.files import PathLike
from cityroute.render.exports import feature_collection, gpx_add, gpx_root, gpx_text, gpx_track
from cityroute.studies.tours.timetable import Schedule
from cityroute.studies.trips.batch import beside
from cityroute.tables.writer import needs_geometry, write_table


def write_stops(path: PathLike, schedule: Schedule) -> None:
    """The user's rows with their results, in the order of driving. Those left out come last."""
    results, spatial = schedule.table().reset_index(drop=True), needs_geometry(path)
    own = schedule.jobs.own
    if shape := getattr(own, "active_geometry_name", None):
        own = own.drop(columns=shape) if spatial else own.to_wkt()
    rows = results.sort_values(["vehicle", "order"], kind="stable").index.to_numpy()
    table = beside(own, dict(results.items()), spatial).iloc[rows]
    write_table(path, table, _shapes(schedule)[rows] if spatial else None)


def to_geojson(schedule: Schedule) -> str:
    """A line whose `kind` is "route" for each vehicle, and a point for each "stop"."""
    features: list[tuple[Any, dict[str, Any]]] = []
    for vehicle, one in enumerate(schedule.vehicles, 1):
        fields = one.route.to_dict()
        totals = {name: fields[name] for name in ("time_s", "distance_m")}
        features.append((fields["geometry"], {"kind": "route", "vehicle": vehicle, **totals}))
    rows = json.loads(schedule.table().to_json(orient="records", date_format="iso", date_unit="s"))
    for point, name, row in zip(_shapes(schedule), schedule.jobs.labels, rows, strict=True):
        geometry = point and shapely.geometry.mapping(point)
        features.append((geometry, {"kind": "stop", "name": name, **row}))
    return feature_collection(features)


def to_gpx(schedule: Schedule) -> str:
    """A waypoint for each stop that is served, and a track for each vehicle."""
    gpx, jobs = gpx_root(), schedule.jobs
    for vehicle, one in enumerate(schedule.vehicles, 1):
        prefix = f"{vehicle}." if len(schedule.vehicles) > 1 else ""
        for place, row in enumerate(one.order.tolist(), 1):
            waypoint = gpx_add(gpx, "wpt", lat=jobs.points[row, 0], lon=jobs.points[row, 1])
            gpx_add(waypoint, "name", f"{prefix}{place} {jobs.labels[row]}")
            if jobs.remarks[row]:
                gpx_add(waypoint, "desc", jobs.remarks[row])
    for vehicle, one in enumerate(schedule.vehicles, 1):
        gpx_track(gpx, f"Vehicle {vehicle}", one.route)
    return gpx_text(gpx)


def _shapes(schedule: Schedule) -> Any:
    lat, lon = schedule.jobs.points[:, :2].T
    return np.where(np.isnan(lat + lon), None, shapely.points(lon, lat))
