"""Building a network from plain columns, for the sources that have no OSM tags.

A reader fills `Vertices` and `Roads`, and calls `network_from_arrays`. Turn restrictions refer to
links, so it adds any to the result. An optional column may be one value for all rows. One that has
a value for each direction may have two columns, forward and backward, or one for both.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cityroute.base.arrays import Array, Floats, Int64s, ranges
from cityroute.base.errors import InputError
from cityroute.base.geodesy import distance_m
from cityroute.network.model import (
    SYNTHETIC_IDS_BELOW,
    Access,
    Control,
    Facing,
    Network,
    Nodes,
    Trait,
    Ways,
)
from cityroute.rules.tags import plain_road
from cityroute.rules.vehicle import Vehicle
from cityroute.sources.builder import RoadData, Segments, assemble_network
from cityroute.sources.driving_side import driving_side


@dataclass(frozen=True, kw_only=True)
class Vertices:
    """Every point of every road. Roads meet where they share a row, and nowhere else.

    The first `len(id)` rows are the source's nodes, which always end a link. The others are bends,
    which get ids below `SYNTHETIC_IDS_BELOW`, so list every junction and road end among the first.
    """

    lat: Floats
    lon: Floats
    id: Array  # Unique whole numbers, or texts.
    control: ArrayLike = Control.NONE  # For each of the first `len(id)` rows, as is `facing`.
    facing: ArrayLike = Facing.UNSTATED  # Then a sign spares the main road. BOTH binds all roads.


@dataclass(frozen=True, kw_only=True)
class Roads:
    """Polylines with their attributes. Road i runs through `vertex[first[i]:first[i + 1]]`."""

    id: Array  # Whole numbers, or texts. The parts of one road may share an id.
    first: Int64s
    vertex: Int64s
    highway: ArrayLike = "unclassified"  # Of `rules.tags.HIGHWAYS`. It decides who may use it.
    direction: ArrayLike = 0  # 1 is one-way as drawn, -1 one-way against that, and 0 two-way.
    admits: ArrayLike = math.nan  # 1 admits the vehicle whatever the class, and 0 keeps it out.
    name: ArrayLike = ""
    length_m: ArrayLike = math.nan  # In place of the polyline's own.
    bridge: ArrayLike = False
    tunnel: ArrayLike = False
    roundabout: ArrayLike = False
    # For each direction. NaN leaves the value to the profile.
    speed_kmh: ArrayLike = math.nan  # Replaces the profile's speed, whatever the vehicle is.
    limit_kmh: ArrayLike = math.nan  # A speed limit, which the profile blends with its own speed.
    lanes: ArrayLike = math.nan
    capacity: ArrayLike = math.nan  # In vehicles an hour, over all the direction's lanes.
    toll: ArrayLike = False


def network_from_arrays(
    vertices: Vertices,
    roads: Roads,
    vehicle: Vehicle,
    warnings: Sequence[str] = (),
) -> Network:
    """Build a vehicle's network. Roads that it may not use are left out.

    `warnings` are stored with the network, and logged whenever it is loaded.
    """
    (node_id, node_texts), (way_id, way_texts) = numbered(vertices.id), numbered(roads.id)
    names = [""]
    ways = plain_ways(replace(roads, id=way_id), vehicle, names)
    kept = np.flatnonzero(ways.access.any(axis=1))
    kept = kept[np.argsort(way_id[kept], kind="stable")]
    segments = _segments(vertices, roads, kept)
    if not len(segments.way):
        raise InputError(
            f"None of the roads is open to {vehicle.plural}: check the column of their class."
        )
    count = len(vertices.lat)
    bend_id = SYNTHETIC_IDS_BELOW - 1 - np.arange(count - len(node_id))
    points = plain_nodes(np.r_[node_id, bend_id], vertices.lat, vertices.lon)
    points.control[: len(node_id)] = controls_for(vehicle, vertices.control)
    points.facing[: len(node_id)] = vertices.facing
    network = assemble_network(
        RoadData(
            vehicle=vehicle,
            vertices=points,
            is_node=np.arange(count) < len(node_id),
            segments=segments,
            ways=Ways._make(column[kept] for column in ways),
            names=names,
            warnings=warnings,
            text_ids={
                kind: texts for kind, texts in (("way", way_texts), ("node", node_texts)) if texts
            },
        )
    )
    direction, ring = (_column(roads, values) for values in (roads.direction, roads.roundabout))
    circulates = np.column_stack([direction == 1, direction == -1]) & (ring != 0)[:, None]
    side, evidence = driving_side(network, circulates[kept])
    return replace(network, drive_on=side, drive_on_evidence=evidence)


def numbered(ids: Array) -> tuple[Int64s, list[str]]:
    """Return a source's ids as whole numbers, and the `Network.text_ids` that those stand for.

    Ids that are all whole numbers stay as they are, and so do texts that all spell one exactly,
    such as "7" but not "007". Any others are numbered from 1, in sorted order.
    """
    ids = np.asarray(ids)
    if ids.dtype.kind == "i" or (ids.dtype.kind == "f" and (ids % 1 == 0).all()):
        return ids.astype(np.int64), []
    texts, member = np.unique(ids.astype(str), return_inverse=True)
    try:
        numbers = texts.astype(np.int64)
    except (OverflowError, ValueError):
        return member + 1, texts.tolist()
    is_exact = (numbers.astype(str) == texts).all()
    return (numbers[member], []) if is_exact else (member + 1, texts.tolist())


def plain_nodes(ids: Int64s, lat: Floats, lon: Floats) -> Nodes:
    """Return a table of nodes that have no control, barrier or other feature."""
    control, facing, features = np.zeros((3, len(ids)), np.int8)
    access, exits = np.full(len(ids), Access.OPEN, np.int8), np.zeros(len(ids), np.int32)
    lat, lon = np.array(lat, np.float64), np.array(lon, np.float64)
    return Nodes(ids.astype(np.int64), lat, lon, control, facing, access, features, exits)


def controls_for(vehicle: Vehicle, controls: ArrayLike) -> Array:
    """Return the `Control` values that bind a vehicle. Only signals bind people on foot."""
    binds = (np.asarray(controls) == Control.SIGNAL) | (not vehicle.on_foot)
    return np.where(binds, controls, Control.NONE)


def plain_ways(roads: Roads, vehicle: Vehicle, names: list[str]) -> Ways:
    """Return a row of `Ways` for each road, and append the names that are new to `names`.

    The roads' ids must be numbers. One that the vehicle may not use is closed in both directions.
    """
    admits = _column(roads, roads.admits)
    kinds: dict[tuple[str, int, bool], int] = {}
    columns = (_column(roads, roads.highway), _column(roads, roads.direction), admits == 1)
    keys = zip(*(column.tolist() for column in columns), strict=True)
    kind = np.array([kinds.setdefault(key, len(kinds)) for key in keys], np.int64)
    rules = [plain_road(highway, way, vehicle, admitted) for highway, way, admitted in kinds]

    def by_rule(field: str, dtype: type, closed: Any = 0) -> Array:
        return np.array([getattr(rule, field, closed) for rule in rules], dtype)[kind]

    def by_direction(values: ArrayLike, dtype: type = np.float64) -> Array:
        array: Array = np.asarray(values, dtype)
        return np.broadcast_to(array[:, None] if array.ndim == 1 else array, (len(kind), 2)).copy()

    traits = by_rule("traits", np.int8)
    for trait, has in ((Trait.BRIDGE, roads.bridge), (Trait.TUNNEL, roads.tunnel)):
        traits[_column(roads, has) != 0] |= trait.value
    if not vehicle.on_foot:
        traits[_column(roads, roads.roundabout) != 0] |= Trait.ROUNDABOUT.value
    index = {name: number for number, name in reversed(list(enumerate(names)))}
    for new in sorted(set(_column(roads, roads.name).tolist()) - index.keys()):
        index[new] = len(names)
        names.append(new)
    return Ways(
        id=np.asarray(roads.id, np.int64),
        road_class=by_rule("road_class", np.int8),
        traits=traits,
        surface=by_rule("surface", np.int8),
        access=by_rule("access", np.int8, [Access.CLOSED] * 2) * (admits != 0)[:, None],
        pushed=by_rule("pushed", np.bool_, [False] * 2),
        toll=by_direction(roads.toll, np.bool_),
        limit_kmh=by_direction(roads.limit_kmh),
        name=np.array([index[name] for name in _column(roads, roads.name).tolist()], np.int32),
        ref=by_direction(0, np.int32)[:, 0].copy(),
        exit=by_direction(0, np.int32)[:, 0].copy(),
        destination=by_direction(0, np.int32),
        destination_ref=by_direction(0, np.int32),
        speed_kmh=by_direction(roads.speed_kmh),
        lanes=by_direction(roads.lanes),
        capacity=by_direction(roads.capacity),
    )


def _column(roads: Roads, values: ArrayLike) -> Array:
    """Return an optional column with a value for each road."""
    return np.broadcast_to(values, len(roads.id))


def _segments(vertices: Vertices, roads: Roads, kept: Int64s) -> Segments:
    """Return the segments of the `kept` roads, stretched to any length that a road is given."""
    way, slot = ranges(roads.first[kept], np.maximum(roads.first[kept], roads.first[kept + 1] - 1))
    start, stop = roads.vertex[slot].astype(np.int64), roads.vertex[slot + 1].astype(np.int64)
    way, start, stop = (column[start != stop] for column in (way, start, stop))
    lat, lon = vertices.lat, vertices.lon
    drawn_m = distance_m(lat[start], lon[start], lat[stop], lon[stop])
    given_m = _column(roads, roads.length_m)[kept][way]
    weight = drawn_m.clip(min=1e-9)  # So that a road whose vertices coincide can have a length.
    stretched_m = given_m * weight / np.bincount(way, weight)[way]
    return Segments(way, start, stop, np.where(np.isnan(given_m), drawn_m, stretched_m))
