"""The map of isochrones: what lies within some minutes of one point or several."""

from typing import Any

import folium
import numpy as np
import shapely

from cityroute.base.arrays import Floats
from cityroute.base.geodesy import bounds_of
from cityroute.base.language import tr
from cityroute.network.model import Network
from cityroute.render.maps.page import add_script, street_map
from cityroute.rules.vehicles import vehicle_named

_DECIMALS = 5  # A metre.


def reach_map(
    network: Network,
    areas: Any,
    points: Floats,
    times: Floats,
    *,
    outward: bool,
    title: str = "",
    tiles: str | None = None,
) -> folium.Map:
    """Map the `areas` from `reach_areas`, turn-aware over turn-blind, around their centres.

    `points` are the centres, as (lat, lon) rows. `outward` says that trips begin there, not end.
    `times` has rows of (lat, lon, seconds) along the streets, with which the map answers a click.
    """
    corners = shapely.get_coordinates(areas.geometry.to_numpy())[:, ::-1]
    bounds = bounds_of(np.vstack([points, corners]))
    page = street_map(network, bounds, title, tiles=tiles, focus=points)
    bands = [
        {
            "minutes": minutes,
            **{row.routing.removeprefix("turn-"): _area(row) for row in rows.itertuples()},
        }
        for minutes, rows in areas.groupby("minutes")
    ]
    data = {"title": title, "points": points.tolist(), "outward": outward, "bands": bands}
    data["times"] = [[*at, round(s)] for *at, s in times.round(_DECIMALS).tolist()]
    data["travel"] = tr(vehicle_named(network.vehicle).travel).capitalize()
    add_script(page, "cityroute.showReach", data, assets=("reach.css", "reach.js"))
    return page


def rings_of(shape: shapely.Geometry) -> list[Any]:
    """List the rings of a multipolygon, shells and holes alike, each as a list of [lat, lon]."""
    rings = shapely.get_rings(shapely.get_parts(shape))
    return [shapely.get_coordinates(ring)[:, ::-1].round(_DECIMALS).tolist() for ring in rings]


def _area(row: Any) -> dict[str, Any]:
    return {"km2": row.area_km2, "road_km": row.road_km, "rings": rings_of(row.geometry)}
