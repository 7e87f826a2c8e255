"""From raw OSM data to a network: keep the roads, and cut them into edges."""

from collections import Counter
from dataclasses import replace
from functools import cache

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int64s, ranges
from cityroute.base.errors import InputError
from cityroute.base.geodesy import distance_m
from cityroute.network.model import (
    Access,
    Edges,
    Network,
    Nodes,
    ShapePoints,
    TimedAccess,
    Ways,
)
from cityroute.rules import Tags, access
from cityroute.rules.conditions import has_other_conditions
from cityroute.rules.tags import (
    Road,
    exit_number,
    node_control,
    node_features,
    read_road,
    road_name,
)
from cityroute.sources.driving_side import driving_side
from cityroute.sources.extract import Extract
from cityroute.sources.oddities import check_antimeridian, check_junctions
from cityroute.sources.restrictions import read_restrictions, timed_barriers


def build_network(extract: Extract) -> Network:
    """The same data gives the same network, in whatever order it came."""
    roads, road_of_way, kept = _roads(extract)
    closing = {
        node: hours
        for node, tags in extract.node_tags.items()
        if (hours := access.closing_hours(tags))
    }
    tags = [extract.way_tags[way] for way in kept.tolist()]
    way_names = list(map(road_name, tags))
    nodes, edges, points = _cut_into_edges(extract, kept, list(closing))
    check_junctions(nodes, edges)
    exits = [
        exit_number(extract.node_tags.get(node, {})) for node in nodes.id[nodes.exit > 0].tolist()
    ]
    names = sorted({"", *way_names, *exits, *(text for road in roads for text in road.signs)})
    index = {name: number for number, name in enumerate(names)}
    nodes.exit[nodes.exit > 0] = [index[text] for text in exits]
    ways = _ways(extract.way_id[kept], roads, road_of_way, way_names, index, edges)
    network = Network(
        nodes=nodes,
        edges=edges,
        points=points,
        ways=ways,
        names=names,
        restrictions=[],
        timed_access=_timed_access(roads, road_of_way, tags),
        skipped={},
        warnings=[*extract.warnings, *check_antimeridian(points, edges)],
        drive_on="right",
        drive_on_evidence="",
    )
    restrictions, skipped = read_restrictions(extract, kept, network)
    side, evidence = driving_side(network, tags)
    return replace(
        network,
        restrictions=restrictions + timed_barriers(network, closing),
        skipped=dict(skipped + _unused_conditions(tags, extract)),
        drive_on=side,
        drive_on_evidence=evidence,
    )


def _roads(extract: Extract) -> tuple[list[Road], Int64s, Int64s]:
    """The distinct roads, which of them each kept way is, and the kept ways in order of id."""
    roads: list[Road] = []

    @cache
    def number(items: tuple[tuple[str, str], ...]) -> int:
        road = read_road(dict(items))
        if road is None:
            return -1
        roads.append(road)
        return len(roads) - 1

    # Ways with equal tags share a mapping, and most others differ only in name.
    mappings = {id(tags): tags for tags in extract.way_tags}
    numbers = {
        key: number(tuple([item for item in tags.items() if item[0] != "name"]))
        for key, tags in mappings.items()
    }
    road_of_way = np.array([numbers[id(tags)] for tags in extract.way_tags], np.int64)
    by_id = np.argsort(extract.way_id, kind="stable")
    kept = by_id[road_of_way[by_id] >= 0]
    return roads, road_of_way[kept], kept


def _segments(extract: Extract, kept: Int64s) -> tuple[Int64s, Int64s, Int64s]:
    """The way and the two nodes of each step along the kept ways, less those that lack a node."""
    way, slots = ranges(extract.way_first[kept], extract.way_first[kept + 1])
    refs = extract.way_nodes[slots]
    if len(extract.node_id) and len(refs):
        by_id = np.argsort(extract.node_id, kind="stable")
        node = by_id[np.searchsorted(extract.node_id[by_id], refs).clip(max=len(by_id) - 1)]
        present = extract.node_id[node] == refs
        step = (way[:-1] == way[1:]) & present[:-1] & present[1:] & (refs[:-1] != refs[1:])
        if step.any():
            return way[:-1][step], node[:-1][step], node[1:][step]
    raise InputError(
        "The data has no roads open to cars, or none with their nodes: give a complete extract."
    )


def _every_node(extract: Extract) -> Nodes:
    """The nodes of the extract, with 1 for the `exit` of any that has a number."""
    tagged = np.flatnonzero(np.isin(extract.node_id, list(extract.node_tags)))
    tags = [extract.node_tags[node] for node in extract.node_id[tagged].tolist()]
    read = {
        key: (
            *node_control(own),
            access.node_access(own),
            node_features(own),
            bool(exit_number(own)),
        )
        for key, own in {id(own): own for own in tags}.items()
    }
    meanings = np.zeros((5, len(extract.node_id)), np.int8)
    meanings[2] = Access.OPEN
    meanings[:, tagged] = np.array([read[id(own)] for own in tags], np.int8).reshape(-1, 5).T
    return Nodes(extract.node_id, extract.node_lat, extract.node_lon, *meanings)


def _cut_into_edges(
    extract: Extract, kept: Int64s, timed_gates: list[int]
) -> tuple[Nodes, Edges, ShapePoints]:
    way, start, stop = _segments(extract, kept)
    lat, lon = extract.node_lat, extract.node_lon
    every = _every_node(extract)

    degree = np.bincount(start, minlength=len(lat)) + np.bincount(stop, minlength=len(lat))
    cut = (degree != 2) | (every.control | every.features != 0) | (every.access != Access.OPEN)
    cut |= np.isin(extract.node_id, timed_gates)
    begins: Bools = np.r_[True, (way[1:] != way[:-1]) | (start[1:] != stop[:-1])] | cut[start]
    first = np.flatnonzero(begins)
    last = np.r_[first[1:], len(way)] - 1

    used = np.flatnonzero(np.bincount(np.r_[start[first], stop[last]]))
    used = used[np.lexsort((extract.node_id[used], _z_order(lat[used], lon[used])))]
    number = np.full(len(lat), -1, np.int32)
    number[used] = np.arange(len(used))
    by_tail = np.argsort(number[start[first]], kind="stable")
    first, last = first[by_tail], last[by_tail]

    edge, step = ranges(first, last + 2)  # An edge has one point more than it has segments.
    point = np.where(step > last[edge], stop[last][edge], start[step.clip(max=len(way) - 1)])
    first_point = np.r_[0, np.cumsum(last + 2 - first)].astype(np.int32)
    along_m = _along_m(lat[point], lon[point], first_point)
    return (
        Nodes._make(column[used] for column in every)._replace(
            exit=every.exit[used].astype(np.int32)
        ),
        Edges(
            tail=number[start[first]],
            head=number[stop[last]],
            way=way[first].astype(np.int32),
            length_m=along_m[first_point[1:] - 1],
            first_point=first_point,
        ),
        ShapePoints(every.id[point], lat[point], lon[point], along_m),
    )


def _along_m(lat: Floats, lon: Floats, first_point: Array) -> Floats:
    # Whole micrometres add up exactly, so an edge's length does not depend on the other edges.
    steps = np.r_[0, np.rint(1e6 * distance_m(lat[:-1], lon[:-1], lat[1:], lon[1:]))]
    total = np.cumsum(steps.astype(np.int64))
    return np.asarray((total - np.repeat(total[first_point[:-1]], np.diff(first_point))) / 1e6)


def _z_order(lat: Floats, lon: Floats) -> Int64s:
    """A key that keeps neighbours close in memory, where a search finds them cached."""
    y, x = ((lat + 90) * 2**12).astype(np.int64), ((lon + 180) * 2**12).astype(np.int64)
    key = np.zeros(len(lat), np.int64)
    for bit in range(21):
        key |= (x >> bit & 1) << 2 * bit | (y >> bit & 1) << 2 * bit + 1
    return key


def _ways(
    way_id: Int64s,
    roads: list[Road],
    road_of_way: Int64s,
    way_names: list[str],
    index: dict[str, int],
    edges: Edges,
) -> Ways:
    def column(values: list[object], dtype: type) -> Array:
        return np.array(values, dtype)[road_of_way]

    limit_kmh = column([road.limit_kmh for road in roads], np.float64)
    crossing_s = column([road.crossing_s for road in roads], np.float64)
    length_m = np.bincount(edges.way, edges.length_m, len(way_id))
    timetabled = (crossing_s > 0) & (length_m > 0)
    limit_kmh[timetabled] = (3.6 * length_m / crossing_s)[timetabled, None]
    signs = column([[index[text] for text in road.signs] for road in roads], np.int32)
    return Ways(
        id=way_id,
        road_class=column([road.road_class for road in roads], np.int8),
        traits=column([road.traits for road in roads], np.int8),
        access=column([road.access for road in roads], np.int8),
        limit_kmh=limit_kmh,
        name=np.array([index[name] for name in way_names], np.int32),
        ref=signs[:, 0].copy(),
        exit=signs[:, 1].copy(),
        destination=signs[:, 2:4].copy(),
        destination_ref=signs[:, 4:].copy(),
    )


def _timed_access(roads: list[Road], road_of_way: Int64s, tags: list[Tags]) -> list[TimedAccess]:
    rules: dict[int, TimedAccess] = {}
    for way, road in enumerate(road_of_way.tolist()):
        if roads[road].timed:
            if road not in rules:
                rules[road] = TimedAccess([], dict(tags[way]), access.possible_access(tags[way]))
            rules[road].ways.append(way)
    return list(rules.values())


def _unused_conditions(way_tags: list[Tags], extract: Extract) -> Counter[str]:
    keys = access.CONDITIONAL_KEYS
    conditional = [tags for tags in way_tags if not keys.isdisjoint(tags)]
    barriers = [
        node
        for node, tags in extract.node_tags.items()
        if "barrier" in tags and not keys.isdisjoint(tags) and not access.closing_hours(tags)
    ]
    return Counter(
        {
            "way access under a condition that is no time": sum(
                has_other_conditions(tags[key])
                for tags in conditional
                for key in keys.intersection(tags)
            ),
            "barrier with a condition other than closing hours": int(
                np.isin(extract.node_id, barriers).sum()
            ),
        }
    )
