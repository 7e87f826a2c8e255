"""The network builder: it keeps the ways that a vehicle may use, and cuts them into edges."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int64s, ranges
from cityroute.base.errors import InputError
from cityroute.base.geodesy import distance_m
from cityroute.base.language import gettext_noop
from cityroute.network.model import (
    Access,
    ConditionalRule,
    Edges,
    Feature,
    Network,
    Nodes,
    RoadClass,
    ShapePoints,
    Ways,
)
from cityroute.rules import Tags
from cityroute.rules.access import road_class
from cityroute.rules.tags import Post, Road, read_post, read_road, road_name, unknown_conditions
from cityroute.rules.vehicle import Vehicle
from cityroute.sources.checks import check_antimeridian, check_junctions, check_paths
from cityroute.sources.driving_side import driving_side
from cityroute.sources.extract import Extract
from cityroute.sources.names import translations
from cityroute.sources.osm.restrictions import read_restrictions

Parsed = TypeVar("Parsed", Road, Post)


class _ParsedTags(NamedTuple, Generic[Parsed]):
    """The parsed tags of many ways or nodes.

    A city has far fewer distinct sets of tags than objects, so each set is stored and parsed once.
    """

    tags: list[Tags]
    parsed: list[Parsed]
    row_of: Array  # For each object, an index into `tags` and `parsed`; -1 if it is no road.

    def take(self, objects: Array) -> "_ParsedTags[Parsed]":
        """Select some of the objects, by their indices or by a mask."""
        return self._replace(row_of=self.row_of[objects])

    def column(self, value: Callable[[Parsed], object], dtype: type) -> Array:
        """Return an array with one parsed attribute of every object."""
        return np.array(list(map(value, self.parsed)), dtype)[self.row_of]

    def conditional_rules(self) -> list[ConditionalRule]:
        """Return a rule for each set of tags that has conditions, with the objects it covers."""
        rules: dict[int, ConditionalRule] = {}
        for member in np.flatnonzero(self.column(lambda m: bool(m.hours), np.bool_)).tolist():
            if (kind := self.row_of.item(member)) not in rules:
                attributes = self.parsed[kind]
                rules[kind] = ConditionalRule(
                    [], dict(self.tags[kind]), attributes.hours, attributes.possible
                )
            rules[kind].members.append(member)
        return list(rules.values())

    def unknown_conditions(self, vehicle: Vehicle) -> int:
        """Count the tags, over all objects, whose condition cannot be evaluated, such as `wet`."""
        counts = [unknown_conditions(tags, vehicle) for tags in self.tags]
        return int(np.array(counts)[self.row_of].sum())


def build_network(extract: Extract) -> Network:
    """Build the road network of an extract, for the vehicle that it was read for.

    The result does not depend on the order of the extract's nodes, ways or relations.
    """
    vehicle = extract.vehicle
    roads = _parse_distinct(extract.way_tags, lambda tags: read_road(tags, vehicle))
    on_main_road = _on_closed_main_roads(extract, roads.row_of < 0)
    by_id = np.argsort(extract.way_id, kind="stable")
    kept = by_id[roads.row_of[by_id] >= 0]
    roads, tags = roads.take(kept), [extract.way_tags[way] for way in kept.tolist()]

    segments = _segments(extract, kept)
    node_rows = _parse_nodes(extract)
    cut = node_rows.column(_ends_an_edge, np.bool_) | on_main_road
    used, edges, points = _cut_into_edges(extract, *segments, cut)
    on_roads = np.zeros(len(extract.node_id), np.bool_)
    on_roads[segments[1]] = on_roads[segments[2]] = True
    unknown = {
        gettext_noop("way tag under a condition that is no time"): roads.unknown_conditions(
            vehicle
        ),
        gettext_noop("node tag under a condition that is no time"): node_rows.take(
            on_roads
        ).unknown_conditions(vehicle),
    }
    node_rows = node_rows.take(used)

    way_names = list(map(road_name, tags))
    signs = {text for road in roads.parsed for text in road.signs}
    exits = {node_rows.parsed[row].exit for row in np.flatnonzero(np.bincount(node_rows.row_of))}
    names = sorted({"", *way_names, *signs, *exits})
    name_index = {name: number for number, name in enumerate(names)}
    nodes = _nodes(extract, used, node_rows, name_index)
    nodes.features[on_main_road[used]] |= Feature.MAIN_ROAD.value
    check_junctions(nodes, edges)
    ways = _ways(extract.way_id[kept], roads, way_names, name_index, edges)
    network = Network(
        vehicle=vehicle.name,
        nodes=nodes,
        edges=edges,
        points=points,
        ways=ways,
        names=names,
        translations=translations(tags),
        restrictions=[],
        timed_ways=roads.conditional_rules(),
        timed_gates=node_rows.conditional_rules(),
        skipped={},
        warnings=[
            *extract.warnings,
            *check_antimeridian(points, edges),
            *check_paths(ways, vehicle),
        ],
        drive_on="right",
        drive_on_evidence="",
    )
    restrictions, skipped = read_restrictions(extract, kept, network)
    side, evidence = driving_side(network, tags)
    return replace(
        network,
        restrictions=restrictions,
        skipped=dict(skipped + Counter(unknown)),
        drive_on=side,
        drive_on_evidence=evidence,
    )


def _parse_distinct(
    all_tags: Sequence[Tags], read: Callable[[Tags], Parsed | None]
) -> _ParsedTags[Parsed]:
    """Parse each distinct set of tags once. `read` returns None for a way that is no road."""
    distinct: list[Tags] = []
    parsed: list[Parsed] = []

    @cache
    def number(items: tuple[tuple[str, str], ...]) -> int:
        if (attributes := read(tags := dict(items))) is None:
            return -1
        distinct.append(tags)
        parsed.append(attributes)
        return len(parsed) - 1

    # Objects with equal tags share one mapping, so `id` finds repeats without hashing the tags.
    # Most of the others differ only in name, which no rule reads.
    numbers = {
        key: number(tuple([item for item in tags.items() if not item[0].startswith("name")]))
        for key, tags in {id(tags): tags for tags in all_tags}.items()
    }
    return _ParsedTags(
        distinct, parsed, np.array([numbers[id(tags)] for tags in all_tags], np.int32)
    )


def _parse_nodes(extract: Extract) -> _ParsedTags[Post]:
    """Parse the tags of every node of the extract. Untagged nodes share row 0."""
    tagged = np.flatnonzero(np.isin(extract.node_id, list(extract.node_tags)))
    tags = [extract.node_tags[node] for node in extract.node_id[tagged].tolist()]
    node_rows = _parse_distinct([{}, *tags], lambda own: read_post(own, extract.vehicle))
    row_of = np.zeros(len(extract.node_id), np.int32)
    row_of[tagged] = node_rows.row_of[1:]
    return node_rows._replace(row_of=row_of)


def _on_closed_main_roads(extract: Extract, closed: Bools) -> Bools:
    """Mark the extract's nodes that lie on a main road which pedestrians may not use.

    Such a road is not in the walking network, but crossing it still takes a wait. `closed` marks
    the ways that were dropped. No node is marked for other vehicles.
    """
    if not extract.vehicle.on_foot:
        return np.zeros(len(extract.node_id), np.bool_)
    ways = np.flatnonzero(closed)
    classes = [road_class(extract.way_tags[way], extract.vehicle) for way in ways.tolist()]
    main = ways[[kind is not None and kind <= RoadClass.TERTIARY for kind in classes]]
    _, slots = ranges(extract.way_first[main], extract.way_first[main + 1])
    return np.isin(extract.node_id, extract.way_nodes[slots])


def _ends_an_edge(node: Post) -> bool:
    """Return whether a node must end an edge, as it has a control, a feature or a barrier."""
    return bool(node.control or node.features) or node.possible != [[Access.OPEN]]


def _segments(extract: Extract, kept: Int64s) -> tuple[Int64s, Int64s, Int64s]:
    """Return the way, start node and end node of each segment of the `kept` ways.

    Ways are indices into `kept`, and nodes are indices into the extract's. A segment is dropped if
    the extract lacks one of its nodes, as happens where it was clipped.
    """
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
        f"The data has no roads open to {extract.vehicle.plural}, or none with their nodes: "
        "give a complete extract."
    )


def _cut_into_edges(
    extract: Extract, way: Int64s, start: Int64s, stop: Int64s, cut: Bools
) -> tuple[Int64s, Edges, ShapePoints]:
    """Join the segments (`way`, `start`, `stop`) into edges.

    An edge ends at a junction, at the end of its way, and at each node marked in `cut`. A link's id
    is its way and its two end nodes, so an edge is also halved until that id is unique.

    Returns the extract's indices of the nodes at which edges end, in the network's node order, and
    then the edges and their shape points.
    """
    lat, lon = extract.node_lat, extract.node_lon
    degree = np.bincount(start, minlength=len(lat)) + np.bincount(stop, minlength=len(lat))
    cut = cut | (degree != 2)
    run_begins = np.r_[True, (way[1:] != way[:-1]) | (start[1:] != stop[:-1])]
    while True:
        first = np.flatnonzero(run_begins | cut[start])
        last = np.r_[first[1:], len(way)] - 1
        halved = _has_ambiguous_id(way[first], start[first], stop[last]) & (first < last)
        if not halved.any():
            break
        cut[stop[(first + last - 1)[halved] // 2]] = True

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
        used,
        Edges(
            tail=number[start[first]],
            head=number[stop[last]],
            way=way[first].astype(np.int32),
            length_m=along_m[first_point[1:] - 1],
            first_point=first_point,
        ),
        ShapePoints(extract.node_id[point], lat[point], lon[point], along_m),
    )


def _has_ambiguous_id(way: Int64s, tail: Int64s, head: Int64s) -> Bools:
    """Mark the edges that are loops, or that join the same two nodes as another of their way."""
    pair = np.minimum(tail, head) << 32 | np.maximum(tail, head)
    order = np.argsort(pair, kind="stable")  # The ways are in order already.
    same = (np.diff(pair[order]) == 0) & (np.diff(way[order]) == 0)
    shared: Bools = tail == head
    shared[order[1:][same]] = shared[order[:-1][same]] = True
    return shared


def _along_m(lat: Floats, lon: Floats, first_point: Array) -> Floats:
    """Return each shape point's distance from the start of its edge."""
    # Whole micrometres add up exactly, so an edge's length does not depend on the other edges.
    steps = np.r_[0, np.rint(1e6 * distance_m(lat[:-1], lon[:-1], lat[1:], lon[1:]))]
    total = np.cumsum(steps.astype(np.int64))
    return np.asarray((total - np.repeat(total[first_point[:-1]], np.diff(first_point))) / 1e6)


def _z_order(lat: Floats, lon: Floats) -> Int64s:
    """Return each point's Morton code. Nodes sorted by it lie near their neighbours in memory."""
    y, x = ((lat + 90) * 2**12).astype(np.int64), ((lon + 180) * 2**12).astype(np.int64)
    key = np.zeros(len(lat), np.int64)
    for bit in range(21):
        key |= (x >> bit & 1) << 2 * bit | (y >> bit & 1) << 2 * bit + 1
    return key


def _nodes(
    extract: Extract, used: Int64s, node_rows: _ParsedTags[Post], name_index: dict[str, int]
) -> Nodes:
    """Build the node table from the extract's `used` nodes."""
    return Nodes(
        id=extract.node_id[used],
        lat=extract.node_lat[used],
        lon=extract.node_lon[used],
        control=node_rows.column(lambda node: node.control, np.int8),
        facing=node_rows.column(lambda node: node.facing, np.int8),
        access=node_rows.column(lambda node: node.access, np.int8),
        features=node_rows.column(lambda node: node.features, np.int8),
        exit=node_rows.column(lambda node: name_index.get(node.exit, 0), np.int32),
    )


def _ways(
    way_id: Int64s,
    roads: _ParsedTags[Road],
    names: list[str],
    name_index: dict[str, int],
    edges: Edges,
) -> Ways:
    """Build the way table. A ferry with a `duration` gets the speed that takes that long."""
    limit_kmh = roads.column(lambda road: road.limit_kmh, np.float64)
    crossing_s = roads.column(lambda road: road.crossing_s, np.float64)
    length_m = np.bincount(edges.way, edges.length_m, len(way_id))
    timetabled = (crossing_s > 0) & (length_m > 0)
    limit_kmh[timetabled] = (3.6 * length_m / crossing_s)[timetabled, None]
    signs = roads.column(lambda road: [name_index[text] for text in road.signs], np.int32)
    return Ways(
        id=way_id,
        road_class=roads.column(lambda road: road.road_class, np.int8),
        traits=roads.column(lambda road: road.traits, np.int8),
        surface=roads.column(lambda road: road.surface, np.int8),
        access=roads.column(lambda road: road.access, np.int8),
        pushed=roads.column(lambda road: road.pushed, np.bool_),
        toll=roads.column(lambda road: road.toll, np.bool_),
        limit_kmh=limit_kmh,
        name=np.array([name_index[name] for name in names], np.int32),
        ref=signs[:, 0].copy(),
        exit=signs[:, 1].copy(),
        destination=signs[:, 2:4].copy(),
        destination_ref=signs[:, 4:].copy(),
    )
