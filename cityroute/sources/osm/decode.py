"""Decoding the tags of an `Extract` into the typed arrays that the network builder takes."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int64s, ranges
from cityroute.base.errors import InputError
from cityroute.base.language import gettext_noop
from cityroute.network.model import (
    Access,
    ConditionalRule,
    Feature,
    Network,
    Nodes,
    RoadClass,
    Ways,
)
from cityroute.rules import Tags
from cityroute.rules.access import directions, is_roundabout, road_class
from cityroute.rules.lanes import lanes_by_direction
from cityroute.rules.tags import Post, Road, read_post, read_road, road_name, unknown_conditions
from cityroute.rules.vehicle import Vehicle
from cityroute.rules.vehicles import vehicle_named
from cityroute.rules.vehicles.car import CAR
from cityroute.sources.builder import RoadData, Segments, assemble_network
from cityroute.sources.driving_side import driving_side
from cityroute.sources.extract import Extract
from cityroute.sources.names import translations
from cityroute.sources.osm.restrictions import read_restrictions

Parsed = TypeVar("Parsed", Road, Post)

_APART = ("name", "lanes")  # The keys with these prefixes are read apart from all the others.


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
    on_roads = np.zeros(len(extract.node_id), np.bool_)
    on_roads[segments.start] = on_roads[segments.stop] = True
    unknown = {
        gettext_noop("way tag under a condition that is no time"): roads.unknown_conditions(
            vehicle
        ),
        gettext_noop("node tag under a condition that is no time"): node_rows.take(
            on_roads
        ).unknown_conditions(vehicle),
    }

    way_names = list(map(road_name, tags))
    signs = {text for road in roads.parsed for text in road.signs}
    in_use = np.flatnonzero(np.bincount(node_rows.row_of[on_roads]))
    exits = {node_rows.parsed[row].exit for row in in_use}
    names = sorted({"", *way_names, *signs, *exits})
    name_index = {name: number for number, name in enumerate(names)}
    vertices = _vertices(extract, node_rows, name_index)
    vertices.features[on_main_road] |= Feature.MAIN_ROAD.value
    network = assemble_network(
        RoadData(
            vehicle=vehicle,
            vertices=vertices,
            is_node=np.zeros(len(on_roads), np.bool_),
            segments=segments,
            ways=_ways(extract.way_id[kept], roads, tags, way_names, name_index),
            names=names,
            timed_ways=roads.conditional_rules(),
            timed_gates=node_rows.conditional_rules(),
            warnings=extract.warnings,
            text_ids=extract.text_ids,
        )
    )
    _apply_timetables(network, roads.column(lambda road: road.crossing_s, np.float64))
    restrictions, skipped = read_restrictions(extract, kept, network)
    tagged_sides = Counter(own.get("driving_side", "") for own in tags)
    side, evidence = driving_side(network, _roundabout_directions(network, roads), tagged_sides)
    return replace(
        network,
        translations=translations(tags),
        restrictions=restrictions,
        skipped=dict(skipped + Counter(unknown)),
        drive_on=side,
        drive_on_evidence=evidence,
    )


def _apply_timetables(network: Network, crossing_s: Floats) -> None:
    """Give each ferry with a `duration` the speed that takes that long, in place."""
    length_m = np.bincount(network.edges.way, network.edges.length_m, len(crossing_s))
    timetabled = (crossing_s > 0) & (length_m > 0)
    network.ways.limit_kmh[timetabled] = (3.6 * length_m / crossing_s)[timetabled, None]


def _roundabout_directions(network: Network, roads: _ParsedTags[Road]) -> Bools:
    """Mark the directions, forward and backward, in which traffic circulates on each way."""
    runs = network.ways.access != Access.CLOSED
    if not vehicle_named(network.vehicle).has_motor:
        # People walk and push bicycles either way round, so only the tags tell the direction.
        runs = np.array([(tags.get("oneway") != "-1", False) for tags in roads.tags])[roads.row_of]
    return np.asarray(runs & np.array(list(map(is_roundabout, roads.tags)))[roads.row_of, None])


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
    # Most of the others differ only in name or lanes, which no rule of access or speed reads.
    numbers = {
        key: number(tuple([item for item in tags.items() if not item[0].startswith(_APART)]))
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


def _segments(extract: Extract, kept: Int64s) -> Segments:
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
            return Segments(way[:-1][step], node[:-1][step], node[1:][step])
    raise InputError(
        f"The data has no roads open to {extract.vehicle.plural}, or none with their nodes: "
        "give a complete extract."
    )


def _vertices(extract: Extract, node_rows: _ParsedTags[Post], name_index: dict[str, int]) -> Nodes:
    """Build a table of all the extract's nodes."""
    return Nodes(
        id=extract.node_id,
        lat=extract.node_lat,
        lon=extract.node_lon,
        control=node_rows.column(lambda node: node.control, np.int8),
        facing=node_rows.column(lambda node: node.facing, np.int8),
        access=node_rows.column(lambda node: node.access, np.int8),
        features=node_rows.column(lambda node: node.features, np.int8),
        exit=node_rows.column(lambda node: name_index.get(node.exit, 0), np.int32),
    )


def _ways(
    way_id: Int64s,
    roads: _ParsedTags[Road],
    tags: list[Tags],
    names: list[str],
    name_index: dict[str, int],
) -> Ways:
    """Build the way table. `tags` and `names` have an entry for each way."""
    runs = np.array([directions(own, CAR) for own in roads.tags])[roads.row_of]
    signs = roads.column(lambda road: [name_index[text] for text in road.signs], np.int32)
    return Ways(
        id=way_id,
        road_class=roads.column(lambda road: road.road_class, np.int8),
        traits=roads.column(lambda road: road.traits, np.int8),
        surface=roads.column(lambda road: road.surface, np.int8),
        access=roads.column(lambda road: road.access, np.int8),
        pushed=roads.column(lambda road: road.pushed, np.bool_),
        toll=roads.column(lambda road: road.toll, np.bool_),
        limit_kmh=roads.column(lambda road: road.limit_kmh, np.float64),
        name=np.array([name_index[name] for name in names], np.int32),
        ref=signs[:, 0].copy(),
        exit=signs[:, 1].copy(),
        destination=signs[:, 2:4].copy(),
        destination_ref=signs[:, 4:].copy(),
        speed_kmh=np.full(runs.shape, np.nan),
        lanes=lanes_by_direction(tags, runs),
        capacity=np.full(runs.shape, np.nan),
    )
