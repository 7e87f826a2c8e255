"""Shapes of network that would give wrong routes, or take without end to build."""

import numpy as np

from cityroute.base.errors import InputError
from cityroute.network.model import Edges, Nodes, RoadClass, ShapePoints, Ways
from cityroute.rules.vehicle import Vehicle

MOST_ROADS_AT_NODE = 100  # The work for a junction grows with the cube of its roads.
CROWDED_FROM_ROADS = 17  # Only a ferry port, or junctions that OSMnx has merged, have so many.
MOST_CROWDED_WORK = 10  # Over all crowded nodes, in junctions of the largest size.
CITY_DEG = 1.0  # A network this near the antimeridian is a city on it, not a country that meets it.
FEWEST_PATHS = 0.01  # A share of the ways. Where paths are mapped at all, they are far more.


def check_junctions(nodes: Nodes, edges: Edges) -> None:
    roads = np.bincount(np.r_[edges.tail, edges.head])
    worst = int(roads.argmax())
    crowded = roads[roads >= CROWDED_FROM_ROADS]
    cure = "mend the map there, or merge a graph's junctions with a smaller tolerance"
    if roads[worst] > MOST_ROADS_AT_NODE:
        raise InputError(
            f"{roads[worst]:,} roads meet at node {nodes.id[worst]}, more than the limit of "
            f"{MOST_ROADS_AT_NODE}: {cure}."
        )
    if ((crowded / MOST_ROADS_AT_NODE) ** 3).sum() > MOST_CROWDED_WORK:
        raise InputError(
            f"{len(crowded):,} nodes, such as node {nodes.id[worst]}, join {crowded.min()} roads "
            f"or more, which is more work than the limit of {MOST_CROWDED_WORK} junctions of "
            f"{MOST_ROADS_AT_NODE} roads: {cure}."
        )


def check_antimeridian(points: ShapePoints, edges: Edges) -> list[str]:
    """Refuse a network that lies across it, but only warn of a country's roads that end there."""
    lon = points.lon
    if lon.max() - lon.min() <= 180:
        return []
    jumps = np.abs(np.diff(lon)) > 180
    jumps[edges.first_point[1:-1] - 1] = False  # From one edge to the next.
    if jumps.any() or np.abs(lon).min() > 180 - CITY_DEG:
        raise InputError(
            "The roads lie across the antimeridian (180° of longitude), which routes cannot "
            "cross: cut the map to one side of it."
        )
    if lon.max() == 180 and lon.min() == -180:
        return ["Roads are cut at the antimeridian (180° of longitude): no route crosses it."]
    return []


def check_paths(ways: Ways, vehicle: Vehicle) -> list[str]:
    if vehicle.has_motor or (ways.road_class > RoadClass.FERRY).mean() >= FEWEST_PATHS:
        return []
    return [
        f"The map has few or no footways, paths or cycleways, so {vehicle.plural} keep to the "
        "roads, and routes may be too long. If it was cut down for cars, use a complete one."
    ]
