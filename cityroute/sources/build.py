"""From raw OSM data to a network: keep the roads, and cut them into edges."""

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
from cityroute.sources.driving_side import driving_side
from cityroute.sources.extract import Extract
from cityroute.sources.oddities import check_antimeridian, check_junctions, check_paths
from cityroute.sources.restrictions import read_restrictions
from cityroute.sources.translations import translations

Meaning = TypeVar("Meaning", Road, Post)


class _Readings(NamedTuple, Generic[Meaning]):
    """The distinct tags of some objects, what they mean, and which of them each object has."""

    tags: list[Tags]
    meanings: list[Meaning]
    which: Array  # -1 for a way that is no road.

    def take(self, objects: Array) -> "_Readings[Meaning]":
        return self._replace(which=self.which[objects])

    def column(self, value: Callable[[Meaning], object], dtype: type) -> Array:
        return np.array(list(map(value, self.meanings)), dtype)[self.which]

    def timed(self) -> list[ConditionalRule]:
        rules: dict[int, ConditionalRule] = {}
        for member in np.flatnonzero(self.column(lambda m: bool(m.hours), np.bool_)).tolist():
            if (kind := self.which.item(member)) not in rules:
                meaning = self.meanings[kind]
                rules[kind] = ConditionalRule(
                    [], dict(self.tags[kind]), meaning.hours, meaning.possible
                )
            rules[kind].members.append(member)
        return list(rules.values())

    def unknown_conditions(self, vehicle: Vehicle) -> int:
        counts = [unknown_conditions(tags, vehicle) for tags in self.tags]
        return int(np.array(counts)[self.which].sum())


def build_network(extract: Extract) -> Network:
    """The same data gives the same network, in whatever order it came."""
    vehicle = extract.vehicle
    roads = _read(extract.way_tags, lambda tags: read_road(tags, vehicle))
    crossed = _on_closed_main_roads(extract, roads.which < 0)
    by_id = np.argsort(extract.way_id, kind="stable")
    kept = by_id[roads.which[by_id] >= 0]
    roads, tags = roads.take(kept), [extract.way_tags[way] for way in kept.tolist()]

    segments = _segments(extract, kept)
    posts = _posts(extract)
    cut = posts.column(_ends_an_edge, np.bool_) | crossed
    used, edges, points = _cut_into_edges(extract, *segments, cut)
    on_roads = np.zeros(len(extract.node_id), np.bool_)
    on_roads[segments[1]] = on_roads[segments[2]] = True
    unknown = {
        gettext_noop("way tag under a condition that is no time"): roads.unknown_conditions(
            vehicle
        ),
        gettext_noop("node tag under a condition that is no time"): posts.take(
            on_roads
        ).unknown_conditions(vehicle),
    }
    posts = posts.take(used)

    way_names = list(map(road_name, tags))
    signs = {text for road in roads.meanings for text in road.signs}
    exits = {posts.meanings[post].exit for post in np.flatnonzero(np.bincount(posts.which))}
    names = sorted({"", *way_names, *signs, *exits})
    index = {name: number for number, name in enumerate(names)}
    nodes = _nodes(extract, used, posts, index)
    nodes.features[crossed[used]] |= Feature.MAIN_ROAD.value
    check_junctions(nodes, edges)
    ways = _ways(extract.way_id[kept], roads, way_names, index, edges)
    network = Network(
        vehicle=vehicle.name,
        nodes=nodes,
        edges=edges,
        points=points,
        ways=ways,
        names=names,
        translations=translations(tags),
        restrictions=[],
        timed_ways=roads.timed(),
        timed_gates=posts.timed(),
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


def _read(every: Sequence[Tags], read: Callable[[Tags], Meaning | None]) -> _Readings[Meaning]:
    distinct: list[Tags] = []
    meanings: list[Meaning] = []

    @cache
    def number(items: tuple[tuple[str, str], ...]) -> int:
        if (meaning := read(tags := dict(items))) is None:
            return -1
        distinct.append(tags)
        meanings.append(meaning)
        return len(meanings) - 1

    # Objects with equal tags share a mapping, and most others differ only in name.
    numbers = {
        key: number(tuple([item for item in tags.items() if not item[0].startswith("name")]))
        for key, tags in {id(tags): tags for tags in every}.items()
    }
    return _Readings(distinct, meanings, np.array([numbers[id(tags)] for tags in every], np.int32))


def _posts(extract: Extract) -> _Readings[Post]:
    """For every node of the extract."""
    tagged = np.flatnonzero(np.isin(extract.node_id, list(extract.node_tags)))
    tags = [extract.node_tags[node] for node in extract.node_id[tagged].tolist()]
    posts = _read([{}, *tags], lambda own: read_post(own, extract.vehicle))
    which = np.zeros(len(extract.node_id), np.int32)
    which[tagged] = posts.which[1:]
    return posts._replace(which=which)


def _on_closed_main_roads(extract: Extract, closed: Bools) -> Bools:
    """For every node of the extract. People on foot wait to cross roads that they may not use."""
    if not extract.vehicle.on_foot:
        return np.zeros(len(extract.node_id), np.bool_)
    ways = np.flatnonzero(closed)
    classes = [road_class(extract.way_tags[way], extract.vehicle) for way in ways.tolist()]
    main = ways[[kind is not None and kind <= RoadClass.TERTIARY for kind in classes]]
    _, slots = ranges(extract.way_first[main], extract.way_first[main + 1])
    return np.isin(extract.node_id, extract.way_nodes[slots])


def _ends_an_edge(post: Post) -> bool:
    return bool(post.control or post.features) or post.possible != [[Access.OPEN]]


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
        f"The data has no roads open to {extract.vehicle.plural}, or none with their nodes: "
        "give a complete extract."
    )


def _cut_into_edges(
    extract: Extract, way: Int64s, start: Int64s, stop: Int64s, cut: Bools
) -> tuple[Int64s, Edges, ShapePoints]:
    """Cut at junctions, at the nodes in `cut`, and wherever else links need it to have unique ids.

    Also return the nodes at which edges end.
    """
    lat, lon = extract.node_lat, extract.node_lon
    degree = np.bincount(start, minlength=len(lat)) + np.bincount(stop, minlength=len(lat))
    cut = cut | (degree != 2)
    run_begins = np.r_[True, (way[1:] != way[:-1]) | (start[1:] != stop[:-1])]
    while True:
        first = np.flatnonzero(run_begins | cut[start])
        last = np.r_[first[1:], len(way)] - 1
        halved = _share_an_id(way[first], start[first], stop[last]) & (first < last)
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


def _share_an_id(way: Int64s, tail: Int64s, head: Int64s) -> Bools:
    """Which edges are loops, or join the same two nodes as another edge of their way."""
    pair = np.minimum(tail, head) << 32 | np.maximum(tail, head)
    order = np.argsort(pair, kind="stable")  # The ways are in order already.
    same = (np.diff(pair[order]) == 0) & (np.diff(way[order]) == 0)
    shared: Bools = tail == head
    shared[order[1:][same]] = shared[order[:-1][same]] = True
    return shared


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


def _nodes(extract: Extract, used: Int64s, posts: _Readings[Post], index: dict[str, int]) -> Nodes:
    return Nodes(
        id=extract.node_id[used],
        lat=extract.node_lat[used],
        lon=extract.node_lon[used],
        control=posts.column(lambda post: post.control, np.int8),
        facing=posts.column(lambda post: post.facing, np.int8),
        access=posts.column(lambda post: post.access, np.int8),
        features=posts.column(lambda post: post.features, np.int8),
        exit=posts.column(lambda post: index.get(post.exit, 0), np.int32),
    )


def _ways(
    way_id: Int64s, roads: _Readings[Road], names: list[str], index: dict[str, int], edges: Edges
) -> Ways:
    limit_kmh = roads.column(lambda road: road.limit_kmh, np.float64)
    crossing_s = roads.column(lambda road: road.crossing_s, np.float64)
    length_m = np.bincount(edges.way, edges.length_m, len(way_id))
    timetabled = (crossing_s > 0) & (length_m > 0)
    limit_kmh[timetabled] = (3.6 * length_m / crossing_s)[timetabled, None]
    signs = roads.column(lambda road: [index[text] for text in road.signs], np.int32)
    return Ways(
        id=way_id,
        road_class=roads.column(lambda road: road.road_class, np.int8),
        traits=roads.column(lambda road: road.traits, np.int8),
        surface=roads.column(lambda road: road.surface, np.int8),
        access=roads.column(lambda road: road.access, np.int8),
        pushed=roads.column(lambda road: road.pushed, np.bool_),
        toll=roads.column(lambda road: road.toll, np.bool_),
        limit_kmh=limit_kmh,
        name=np.array([index[name] for name in names], np.int32),
        ref=signs[:, 0].copy(),
        exit=signs[:, 1].copy(),
        destination=signs[:, 2:4].copy(),
        destination_ref=signs[:, 4:].copy(),
    )
