"""Converting a user's OSMnx graph, in memory or as GraphML, back to OSM ways.

OSMnx cuts each way into directed edges, and may merge, project or consolidate them. Here the two
edges of a two-way street are paired, the edges of one way are joined, and an edge's geometry
becomes nodes. Attributes may be Python values, or the text that GraphML turns them into.
"""

import re
import zlib
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from functools import cache
from itertools import count
from math import dist, isnan
from typing import Any, NamedTuple
from xml.etree.ElementTree import ParseError

import numpy as np
import shapely
from shapely.errors import ShapelyError

from cityroute.base.arrays import Floats
from cityroute.base.errors import InputError
from cityroute.base.files import PathLike, existing_file
from cityroute.base.units import counted
from cityroute.network.model import SYNTHETIC_IDS_BELOW
from cityroute.rules import Tags
from cityroute.rules.access import is_roundabout
from cityroute.rules.lanes import LANE_KEYS
from cityroute.rules.speeds import speed_limit_kmh
from cityroute.rules.tags import read_road
from cityroute.rules.vehicle import Vehicle
from cityroute.rules.vehicles.car import CAR
from cityroute.sources.extract import Extract
from cityroute.sources.osm.osmnx_tags import attribute_values, is_street_merged_with_path, osm_tags

XY = tuple[float, float]
FrozenTags = tuple[tuple[str, str], ...]

_ONE_WAY = {"yes", "true", "1", "F"}
_AGAINST = {"-1", "reverse", "T"}  # OSMnx has already turned these ways round.
_SAME_POINT_TOLERANCE = 1e-7  # In the graph's units. OSM rounds degrees to this.
_COST_ATTRIBUTES = ("speed_kph", "travel_time")  # As `osmnx.routing` adds them.
_SIZE_LIMITS = ("maxheight", "maxwidth", "maxlength", "maxweight")


class _Edge(NamedTuple):
    """A directed edge of the graph. `bends` are the points between its two nodes."""

    tail: int
    head: int
    bends: tuple[XY, ...]
    way_id: int | None
    tags: FrozenTags  # Without `oneway`, until the edge's direction is settled.

    def flipped(self) -> "_Edge":
        return _Edge(self.head, self.tail, self.bends[::-1], self.way_id, self.tags)

    def with_oneway(self, value: str | None) -> "_Edge":
        return self._replace(tags=(*self.tags, ("oneway", value))) if value else self


class _Direction(NamedTuple):
    """The values of an OSMnx edge's `oneway` and `reversed` attributes."""

    oneway: tuple[str, ...]
    reversed: tuple[str, ...]


def read_graphml(
    path: PathLike, vehicle: Vehicle = CAR, *, shown_as: PathLike | None = None
) -> Extract:
    """Read a file written by `osmnx.save_graphml`. Messages call it `shown_as`, if given."""
    # OSMnx's own loader is slow to import, and rejects consolidated and all-oneway graphs.
    import networkx

    file = existing_file(path, "GraphML file")
    try:
        graph = networkx.read_graphml(file, force_multigraph=True)
    except (
        EOFError,
        LookupError,
        OSError,
        ParseError,
        ValueError,
        networkx.NetworkXError,
        zlib.error,
    ) as error:
        raise InputError(
            f"{shown_as or file} is damaged or is not GraphML ({' '.join(str(error).split())}): "
            "save the graph again with osmnx.save_graphml."
        ) from error
    return _graph_to_extract(graph, f"The graph in {shown_as or file}", vehicle)


def read_graph(graph: Any, vehicle: Vehicle = CAR) -> Extract:
    """Read an OSMnx graph, which is left as it is."""
    if not hasattr(graph, "is_directed"):
        raise InputError(
            f"A {type(graph).__name__} is not an OSMnx graph: "
            "pass what osmnx.graph_from_place or osmnx.graph_from_gdfs returns."
        )
    return _graph_to_extract(graph, "The graph", vehicle)


def _graph_to_extract(graph: Any, subject: str, vehicle: Vehicle) -> Extract:
    """Convert a graph. `subject` names it at the start of an error, as in "The graph"."""
    if not graph.number_of_edges():
        raise InputError(f"{subject} has no edges: give an OSMnx graph with roads in it.")
    ids, node_texts = _node_ids(graph)
    way_ids = _text_way_ids(graph)
    positions = {ids[node]: _position(node, data, subject) for node, data in graph.nodes(data=True)}
    if not graph.is_directed():
        raise InputError(
            f"{subject} is undirected, so its one-way streets are lost: "
            "give the directed graph that OSMnx built."
        )
    edges = [
        (_edge(ids[tail], ids[head], data, positions, subject, vehicle, way_ids), _direction(data))
        for tail, head, data in graph.edges(data=True)
    ]
    tagged = {
        ids[node]: tags
        for node, data in graph.nodes(data=True)
        if (tags := osm_tags(data, vehicle))
    }
    # Lanes are kept apart from an edge's other tags, so that they do not cut a way in two.
    lanes = {
        (frozenset((edge.tail, edge.head)), edge.way_id): data
        for (edge, _), (*_, data) in zip(edges, graph.edges(data=True), strict=True)
    }
    extract = _assemble(
        _pair_directions(edges), positions, tagged, lanes, graph.graph.get("crs"), subject, vehicle
    )
    warnings = [
        *_attribute_warnings(graph, vehicle),
        *_dropped_edge_warnings(graph, edges, vehicle),
    ]
    if not vehicle.on_foot:
        warnings += _loss_warnings(graph, [direction for _, direction in edges], vehicle)
        warnings.append(
            "An OSMnx graph carries no turn restrictions, so routes may make illegal turns. "
            "A place name or an OSM file brings them."
        )
    text_ids = {"node": node_texts, "way": list(way_ids)}
    return replace(
        extract, warnings=warnings, text_ids={kind: own for kind, own in text_ids.items() if own}
    )


def _dropped_edge_warnings(
    graph: Any, edges: list[tuple[_Edge, _Direction]], vehicle: Vehicle
) -> Iterator[str]:
    """Yield a warning for the edges that make no road, and one for limits that cannot be read."""
    causes: Counter[str] = Counter()
    examples, limits = [], Counter[str]()
    is_open = cache(lambda tags: read_road(dict(tags), vehicle) is not None)
    for (edge, _), (tail, head, data) in zip(edges, graph.edges(data=True), strict=True):
        tags = dict(edge.tags)
        if not is_open(tuple(tag for tag in edge.tags if not tag[0].startswith("name"))):
            if is_street_merged_with_path(data, vehicle):
                continue  # `_loss_warnings` counts these.
            kind = tags.get("highway", "")
            is_of_class = kind and not is_open((("highway", kind),))
            causes[
                f"highway={kind[:30]}" if is_of_class else "no access" if kind else "no highway"
            ] += 1
        elif edge.tail == edge.head and not edge.bends:
            causes["a loop with no geometry"] += 1
        else:
            limit = tags.get("maxspeed", "")
            if limit and vehicle.has_motor and isnan(speed_limit_kmh(limit)):
                limits[limit] += 1
            continue
        examples.append(f"{tail} to {head}")
    if causes:
        listed = ", ".join(f"{cause}: {count:,}" for cause, count in causes.most_common(5))
        yield (
            f"Left out {counted(causes.total(), 'edge')} of the graph that {vehicle.plural} cannot "
            f"use ({listed}), such as that from {examples[0]}. To use one, set its highway to a "
            'class such as "residential", and remove any access tag.'
        )
    if limits:
        yield (
            f"The maxspeed of {counted(limits.total(), 'edge')}, such as {min(limits)[:30]!r}, is "
            'not used: give a limit from 1 to 200 km/h, as in "50" or "30 mph".'
        )


def _attribute_warnings(graph: Any, vehicle: Vehicle) -> Iterator[str]:
    """Yield a warning if the edges have speeds that we do not use, or lack a truck's limits."""
    keys = set().union(*(data for *_, data in graph.edges(data=True)))
    if unused := [key for key in _COST_ATTRIBUTES if key in keys]:
        yield (
            f"The graph's {' and '.join(unused)} {'are' if unused[1:] else 'is'} not used: speeds "
            "come from maxspeed, the class of road and the profile. To set your own, give a table "
            "of links with speed_kmh, such as the edges from osmnx.graph_to_gdfs."
        )
    if vehicle.resizable and keys.isdisjoint(_SIZE_LIMITS):
        yield (
            f"The graph has no height, width, length or weight limits, so {vehicle.plural} may be "
            "routed where they do not fit. OSMnx drops those tags unless they are in its "
            "settings.useful_tags_way. A place name or an OSM file brings them."
        )


def _loss_warnings(graph: Any, directions: list[_Direction], vehicle: Vehicle) -> Iterator[str]:
    """Yield a warning for each sign that OSMnx dropped one-way rules or merged unlike ways."""
    kind = "drive" if vehicle.has_motor else "bike"
    if all(direction.oneway == ("False",) and direction.reversed for direction in directions):
        yield (
            'No street in the graph is one-way. If it was built with network_type="walk", OSMnx '
            "has dropped the one-way rules and routes may break them: build it with "
            f'network_type="{kind}".'
        )
    mixed = {
        (frozenset(ends), attribute_values(data.get("osmid")))
        for *ends, data in graph.edges(data=True)
        if is_street_merged_with_path(data, vehicle)
    }
    if mixed:
        yield (
            f"Streets that OSMnx merged with a footway or path are left out ({len(mixed):,} in "
            f"all), since the graph no longer shows where {vehicle.plural} must stop. Build it "
            f'with simplify=False or network_type="{kind}".'
        )


def _node_ids(graph: Any) -> tuple[dict[Hashable, int], list[str]]:
    """Map the graph's nodes to their OSM ids or, if any is no integer, to numbers from 1.

    In that case their own ids are returned too, as `Network.text_ids` holds them.
    """
    try:
        ids = {node: int(np.int64(str(node))) for node in graph}
    except (OverflowError, ValueError):
        ids = {}
    if len(set(ids.values())) == len(graph):
        return ids, []
    return dict(zip(graph, count(1))), list(map(str, graph))


def _text_way_ids(graph: Any) -> dict[str, int]:
    """Number the edges' values of `osmid` from 1, unless all are integers."""
    ways = {way for *_, osmid in graph.edges(data="osmid") for way in attribute_values(osmid)}
    are_numbers = all(re.fullmatch("-?[0-9]{1,18}", way) for way in ways)
    return {} if are_numbers else dict(zip(sorted(ways), count(1)))


def _position(node: Hashable, data: Mapping[str, Any], subject: str) -> XY:
    try:
        return float(data["x"]), float(data["y"])
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{subject} has no numbers x and y for node {node!r}: give a graph made by OSMnx."
        ) from error


def _direction(data: Mapping[str, Any]) -> _Direction:
    return _Direction(attribute_values(data.get("oneway")), attribute_values(data.get("reversed")))


def _edge(
    tail: int,
    head: int,
    data: Any,
    positions: Mapping[int, XY],
    subject: str,
    vehicle: Vehicle,
    way_ids: Mapping[str, int],
) -> _Edge:
    try:
        bends = _bends(data.get("geometry"), positions[tail], positions[head])
    except (ShapelyError, TypeError) as error:
        raise InputError(
            f"{subject} has a damaged geometry on the edge from {tail} to {head}: "
            "build or save the graph again."
        ) from error
    ways = [way_ids[way] if way_ids else int(way) for way in attribute_values(data.get("osmid"))]
    tags = [tag for tag in sorted(osm_tags(data, vehicle).items()) if tag[0] not in LANE_KEYS]
    return _Edge(tail, head, bends, min(ways, default=None), tuple(tags))


def _bends(geometry: Any, start: XY, end: XY) -> tuple[XY, ...]:
    """Return the points of an edge's geometry between its two nodes, from `start` to `end`."""
    if not geometry or isinstance(geometry, float):
        return ()
    line = shapely.from_wkt(geometry) if isinstance(geometry, str) else geometry
    points = [(x, y) for x, y in shapely.get_coordinates(line).tolist()]
    if not points:
        return ()
    first, last = points[0], points[-1]
    if dist(first, start) + dist(last, end) > dist(first, end) + dist(last, start):
        points.reverse()
    return tuple(
        point
        for point in points
        if min(dist(point, start), dist(point, end)) > _SAME_POINT_TOLERANCE
    )


def _pair_directions(edges: list[tuple[_Edge, _Direction]]) -> list[_Edge]:
    """Reduce directed edges to one for each stretch of street.

    Each result runs in the direction of its OSM way, and has a `oneway` tag.
    """
    streets = []
    single: dict[_Edge, _Direction] = {}
    for edge, direction in dict(edges).items():
        if single.pop(edge.flipped(), None) is None:
            single[edge] = direction
        else:
            streets.append(_two_way_street(edge, direction))
    if _is_all_oneway([direction for _, direction in edges]):
        return streets + [_as_tagged(edge, direction) for edge, direction in single.items()]
    for edge, direction in single.items():
        against = direction.reversed == ("True",)
        streets.append(edge.flipped().with_oneway("-1") if against else edge.with_oneway("yes"))
    return streets


def _two_way_street(edge: _Edge, direction: _Direction) -> _Edge:
    """Return the one street that stands for an edge and its reverse."""
    street = edge.flipped() if direction.reversed == ("True",) else edge
    tags = dict(edge.tags)
    # Motorways and roundabouts are one-way with no `oneway` tag, yet OSMnx may add a reverse edge.
    implied = tags.get("highway") == "motorway" or is_roundabout(tags)
    return street.with_oneway("yes" if implied and len(direction.reversed) == 1 else "no")


def _is_all_oneway(directions: list[_Direction]) -> bool:
    """Return whether the graph was built with OSMnx's `all_oneway` setting.

    OSMnx then adds no reverse edges, and leaves `oneway` as mapped instead of True or False.
    """
    oneway = {value for direction in directions for value in direction.oneway}
    noted = any(direction.oneway or direction.reversed for direction in directions)
    return noted and not oneway & {"True", "False"}


def _as_tagged(edge: _Edge, direction: _Direction) -> _Edge:
    """Return the street of an edge in an `all_oneway` graph, where the `oneway` tag decides."""
    oneway = set(direction.oneway)
    if oneway and oneway <= _AGAINST:
        return edge.flipped().with_oneway("-1")
    if oneway & (_ONE_WAY | _AGAINST):
        return edge.with_oneway("yes")
    return edge.with_oneway(max(oneway, default=None))


def _join_into_ways(streets: list[_Edge]) -> Iterator[list[_Edge]]:
    """Yield chains of stretches that share a way id and tags, joined end to end."""
    degree = Counter(node for street in streets for node in (street.tail, street.head))
    ways: dict[Hashable, list[_Edge]] = defaultdict(list)
    for street in streets:
        ways[street.way_id, street.tags].append(street)
    for stretches in ways.values():
        leaving: dict[int, list[_Edge]] = defaultdict(list)
        for stretch in stretches:
            leaving[stretch.tail].append(stretch)
        heads = {stretch.head for stretch in stretches}
        # Open ends come first, and a closed way starts at a junction.
        for start in sorted(leaving, key=lambda node: (node in heads, -degree[node])):
            while leaving[start]:
                run = [leaving[start].pop()]
                while leaving[run[-1].head]:
                    run.append(leaving[run[-1].head].pop())
                yield run


def _assemble(
    streets: list[_Edge],
    positions: Mapping[int, XY],
    node_tags: Mapping[int, Tags],
    lanes: Mapping[tuple[frozenset[int], int | None], Any],
    crs: Any,
    subject: str,
    vehicle: Vehicle,
) -> Extract:
    """Build the extract. Bends, and ways with no OSM id, get negative ids of their own.

    `lanes` has each edge's attributes, by its two nodes and its way.
    """
    positions = dict(positions)
    new_node, new_way = count(SYNTHETIC_IDS_BELOW - 1, -1), count(-1, -1)
    shared_tags = {street.tags: dict(street.tags) for street in streets}
    if not any("highway" in tags for tags in shared_tags.values()):
        raise InputError(
            f"{subject} has no highway attribute on its edges: "
            'give an OSMnx street graph, or set one such as "residential".'
        )
    way_id, way_first, way_nodes, way_tags = [], [0], [], []
    for run in _join_into_ways(streets):
        way_nodes.append(run[0].tail)
        for stretch in run:
            bends = {next(new_node): bend for bend in stretch.bends}
            positions.update(bends)
            way_nodes += [*bends, stretch.head]
        way_id.append(next(new_way) if run[0].way_id is None else run[0].way_id)
        way_first.append(len(way_nodes))
        own = [lanes[frozenset((stretch.tail, stretch.head)), stretch.way_id] for stretch in run]
        counts = {key: attribute_values([data.get(key) for data in own]) for key in LANE_KEYS}
        tags = shared_tags[run[0].tags]
        way_tags.append(tags | {key: ";".join(found) for key, found in counts.items() if found})
    lon, lat = _to_wgs84(np.array(list(positions.values())), crs, subject)
    return Extract(
        node_id=np.array(list(positions), np.int64),
        node_lat=lat,
        node_lon=lon,
        node_tags=node_tags,
        way_id=np.array(way_id, np.int64),
        way_first=np.array(way_first, np.int64),
        way_nodes=np.array(way_nodes, np.int64),
        way_tags=way_tags,
        relations=[],
        vehicle=vehicle,
    )


def _to_wgs84(points: Floats, crs: Any, subject: str) -> tuple[Floats, Floats]:
    """Convert points in `crs` to longitudes and latitudes, rounded to OSM's seven decimals."""
    x, y = points.T
    if crs is not None and str(crs).lower() != "epsg:4326":
        import pyproj

        try:
            x, y = pyproj.Transformer.from_crs(crs, "epsg:4326", always_xy=True).transform(x, y)
        except pyproj.exceptions.ProjError as error:
            raise InputError(
                f"{subject} has an unknown crs, {str(crs)[:60]!r}: set it to an EPSG code."
            ) from error
    if not ((np.abs(x) <= 180) & (np.abs(y) <= 90)).all():
        raise InputError(
            f"{subject} has coordinates that do not fit its crs: "
            'set graph.graph["crs"] to the one that x and y are in.'
        )
    return np.round(x, 7), np.round(y, 7)
