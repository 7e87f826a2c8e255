"""The network builder, in which every source ends: it cuts roads into edges, and checks them.

It knows nothing of tags or file formats. `osm.decode` feeds it from OSM data, `road_arrays` from
the plain columns of any other source, and `schemes` from an existing network with changes.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int64s, ranges
from cityroute.base.geodesy import distance_m
from cityroute.network.model import (
    Access,
    ConditionalRule,
    Edges,
    Network,
    Nodes,
    ShapePoints,
    Ways,
)
from cityroute.rules.vehicle import Vehicle
from cityroute.sources.checks import check_antimeridian, check_junctions, check_paths


class Segments(NamedTuple):
    """The straight pieces of all ways, sorted by way and, within each, in the order it is drawn."""

    way: Int64s  # A row of the ways.
    start: Int64s  # A row of the vertices.
    stop: Int64s
    length_m: Floats | None = None  # By default, the distance between its vertices.


@dataclass(frozen=True, kw_only=True)
class RoadData:
    """Roads as one vehicle sees them, before they are cut into edges.

    Roads meet where their segments share a vertex. Text columns are indices into `names`.
    """

    vehicle: Vehicle
    vertices: Nodes  # Every point of every road, with unique ids. Unused ones are dropped.
    is_node: Bools  # The vertices that must end an edge, even if a road only goes on there.
    segments: Segments
    ways: Ways  # In order of id. Several may share an id.
    names: list[str]  # The first is the empty text.
    timed_ways: Sequence[ConditionalRule] = ()
    timed_gates: Sequence[ConditionalRule] = ()  # Their members are rows of `vertices`.
    warnings: Sequence[str] = ()
    text_ids: dict[str, list[str]] = field(default_factory=dict)  # See `Network.text_ids`.


def assemble_network(data: RoadData) -> Network:
    """Build a network with no turn restrictions, in which traffic keeps right.

    Restrictions and the driving side refer to links, so the caller adds them to the result.
    """
    vertices = data.vertices
    marked = (vertices.control != 0) | (vertices.features != 0) | (vertices.access != Access.OPEN)
    for rule in data.timed_gates:
        marked[rule.members] = True
    used, edges, points = _cut_into_edges(vertices, data.segments, data.is_node | marked)
    nodes = Nodes._make(column[used] for column in vertices)
    check_junctions(nodes, edges)
    number = np.full(len(vertices.id), -1)
    number[used] = np.arange(len(used))
    gates = [
        rule._replace(members=members)
        for rule in data.timed_gates
        if (members := sorted(node for node in number[rule.members].tolist() if node >= 0))
    ]
    return Network(
        vehicle=data.vehicle.name,
        nodes=nodes,
        edges=edges,
        points=points,
        ways=data.ways,
        names=data.names,
        translations={},
        restrictions=[],
        timed_ways=list(data.timed_ways),
        timed_gates=sorted(gates, key=lambda rule: rule.members[0]),
        skipped={},
        warnings=[
            *data.warnings,
            *check_antimeridian(points, edges),
            *check_paths(data.ways, data.vehicle),
        ],
        drive_on="right",
        drive_on_evidence="",
        text_ids=data.text_ids,
    )


def _cut_into_edges(
    vertices: Nodes, segments: Segments, cut: Bools
) -> tuple[Int64s, Edges, ShapePoints]:
    """Join the segments into edges.

    An edge ends at a junction, at the end of its way, and at each vertex marked in `cut`. A link's
    id is its way and its two end nodes, so an edge is also halved until that id is unique.

    Returns the rows of the vertices at which edges end, in the network's node order, and then the
    edges and their shape points.
    """
    lat, lon = vertices.lat, vertices.lon
    way, start, stop, length_m = segments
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
    used = used[np.lexsort((vertices.id[used], _z_order(lat[used], lon[used])))]
    number = np.full(len(lat), -1, np.int32)
    number[used] = np.arange(len(used))
    by_tail = np.argsort(number[start[first]], kind="stable")
    first, last = first[by_tail], last[by_tail]

    edge, step = ranges(first, last + 2)  # An edge has one point more than it has segments.
    point = np.where(step > last[edge], stop[last][edge], start[step.clip(max=len(way) - 1)])
    first_point = np.r_[0, np.cumsum(last + 2 - first)].astype(np.int32)
    if length_m is None:
        length_m = distance_m(lat[start], lon[start], lat[stop], lon[stop])
    along_m = _along_m(length_m[step - 1], first_point)
    return (
        used,
        Edges(
            tail=number[start[first]],
            head=number[stop[last]],
            way=way[first].astype(np.int32),
            length_m=along_m[first_point[1:] - 1],
            first_point=first_point,
        ),
        ShapePoints(vertices.id[point], lat[point], lon[point], along_m),
    )


def _has_ambiguous_id(way: Int64s, tail: Int64s, head: Int64s) -> Bools:
    """Mark the edges that are loops, or that join the same two nodes as another of their way."""
    pair = np.minimum(tail, head) << 32 | np.maximum(tail, head)
    order = np.argsort(pair, kind="stable")  # The ways are in order already.
    same = (np.diff(pair[order]) == 0) & (np.diff(way[order]) == 0)
    shared: Bools = tail == head
    shared[order[1:][same]] = shared[order[:-1][same]] = True
    return shared


def _along_m(step_m: Floats, first_point: Array) -> Floats:
    """Return each shape point's distance along its edge, given that from the point before it."""
    # Whole micrometres add up exactly, so an edge's length does not depend on the other edges.
    total = np.cumsum(np.rint(1e6 * step_m).astype(np.int64))
    return np.asarray((total - np.repeat(total[first_point[:-1]], np.diff(first_point))) / 1e6)


def _z_order(lat: Floats, lon: Floats) -> Int64s:
    """Return each point's Morton code. Nodes sorted by it lie near their neighbours in memory."""
    y, x = ((lat + 90) * 2**12).astype(np.int64), ((lon + 180) * 2**12).astype(np.int64)
    key = np.zeros(len(lat), np.int64)
    for bit in range(21):
        key |= (x >> bit & 1) << 2 * bit | (y >> bit & 1) << 2 * bit + 1
    return key
