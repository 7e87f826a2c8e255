"""Checks for networks that would give wrong routes, or take unreasonably long to build."""

import numpy as np

from cityroute.base.errors import InputError
from cityroute.network.model import Edges, Nodes, RoadClass, ShapePoints, Ways
from cityroute.rules.vehicle import Vehicle

MAX_ROADS_AT_NODE = 100  # The work of building a junction grows with the cube of its roads.
CROWDED_FROM_ROADS = 17  # Only a ferry port, or junctions that OSMnx has merged, have so many.
MAX_CROWDED_WORK = 10  # For all crowded nodes together, counted in junctions of the largest size.
# A network that lies wholly within this many degrees of the antimeridian, on both sides, is one
# city that straddles it. A wider one is a country whose roads may merely end there.
ANTIMERIDIAN_CITY_DEG = 1.0
MIN_PATH_SHARE = 0.01  # Of the ways. Where paths are mapped at all, their share is far larger.


def check_junctions(nodes: Nodes, edges: Edges) -> None:
    """Refuse a network whose nodes join so many roads that building its turns would not end."""
    roads = np.bincount(np.r_[edges.tail, edges.head])
    worst = int(roads.argmax())
    crowded = roads[roads >= CROWDED_FROM_ROADS]
    cure = "mend the map there, or merge a graph's junctions with a smaller tolerance"
    if roads[worst] > MAX_ROADS_AT_NODE:
        raise InputError(
            f"{roads[worst]:,} roads meet at node {nodes.id[worst]}, more than the limit of "
            f"{MAX_ROADS_AT_NODE}: {cure}."
        )
    if ((crowded / MAX_ROADS_AT_NODE) ** 3).sum() > MAX_CROWDED_WORK:
        raise InputError(
            f"{len(crowded):,} nodes, such as node {nodes.id[worst]}, join {crowded.min()} roads "
            f"or more, which is more work than the limit of {MAX_CROWDED_WORK} junctions of "
            f"{MAX_ROADS_AT_NODE} roads: {cure}."
        )


def check_antimeridian(points: ShapePoints, edges: Edges) -> list[str]:
    """Refuse a network that crosses the antimeridian. Return a warning if roads only end there."""
    lon = points.lon
    if lon.max() - lon.min() <= 180:
        return []
    jumps = np.abs(np.diff(lon)) > 180
    jumps[edges.first_point[1:-1] - 1] = False  # The step from one edge to the next is no segment.
    if jumps.any() or np.abs(lon).min() > 180 - ANTIMERIDIAN_CITY_DEG:
        raise InputError(
            "The roads lie across the antimeridian (180° of longitude), which routes cannot "
            "cross: cut the map to one side of it."
        )
    if lon.max() == 180 and lon.min() == -180:
        return ["Roads are cut at the antimeridian (180° of longitude): no route crosses it."]
    return []


def check_paths(ways: Ways, vehicle: Vehicle) -> list[str]:
    """Return a warning if a walking or cycling network seems to have been filtered for cars."""
    if vehicle.has_motor or (ways.road_class > RoadClass.FERRY).mean() >= MIN_PATH_SHARE:
        return []
    return [
        f"The map has few or no footways, paths or cycleways, so {vehicle.plural} keep to the "
        "roads, and routes may be too long. If it was cut down for cars, use a complete one."
    ]
