"""`RoadDraft`: a network taken apart into the builder's input, so that it can be built again.

Every node stays a node and every segment keeps its length, so a link that nothing splits keeps its
id and its time. Whatever refers to links, such as a turn restriction, follows them.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from cityroute.base.arrays import Array, Floats, Int64s, group_starts, ranges
from cityroute.base.geodesy import distance_m
from cityroute.network.links import link_along
from cityroute.network.model import (
    SYNTHETIC_IDS_BELOW,
    ConditionalRule,
    ListedTurns,
    Network,
    Nodes,
    Restriction,
    Ways,
)
from cityroute.rules.vehicles import vehicle_named
from cityroute.sources.builder import RoadData, Segments, assemble_network
from cityroute.sources.road_arrays import plain_nodes

_NEW = -1  # The `edge` and `point` of a segment of a new road.


class RoadDraft:
    """The editable parts of a network. The network itself is left unchanged.

    `segments` has the columns of `Segments`, and the `edge` and first shape `point` that each came
    from. The segments of one edge are consecutive and in order.
    """

    def __init__(self, network: Network) -> None:
        self.network, self.vehicle = network, vehicle_named(network.vehicle)
        points, edges = network.points, network.edges
        ids, first, vertex = np.unique(points.id, return_index=True, return_inverse=True)
        self.vertices = plain_nodes(ids, points.lat[first], points.lon[first])
        self.node_vertex = np.searchsorted(ids, network.nodes.id)
        for name in Nodes._fields:
            getattr(self.vertices, name)[self.node_vertex] = getattr(network.nodes, name)
        edge, point = ranges(edges.first_point[:-1], edges.first_point[1:] - 1)
        self.segments = pd.DataFrame(
            {
                "way": edges.way[edge].astype(np.int64),
                "start": vertex[point],
                "stop": vertex[point + 1],
                "length_m": points.along_m[point + 1] - points.along_m[point],
                "edge": edge,
                "point": point,
            }
        )
        self.ways, self.names = network.ways, list(network.names)
        self.way_rules: dict[int, ConditionalRule] = {
            way: rule for rule in network.timed_ways for way in rule.members
        }
        self.changed_ways = set(network.changed_ways)

    def add_ways(self, ways: Ways) -> Int64s:
        """Append rows to the ways, and return their numbers. No segment belongs to them yet."""
        known = len(self.ways.id)
        self.ways = Ways._make(np.r_[old, new] for old, new in zip(self.ways, ways, strict=True))
        return np.arange(known, len(self.ways.id))

    def new_way_ids(self, count: int) -> Int64s:
        """Return ids for new roads: -1, -2 and so on, below any that the network has."""
        return np.asarray(min(self.ways.id.min(), 0) - 1 - np.arange(count), np.int64)

    def add_vertices(self, lat: Floats, lon: Floats, is_node: Array) -> None:
        """Append vertices. Nodes get the ids -1, -2 and so on, and bends get synthetic ones."""
        known = self.vertices.id
        lowest = known[known >= SYNTHETIC_IDS_BELOW].min(initial=0)
        lowest_synthetic = known.min(initial=SYNTHETIC_IDS_BELOW)
        ids = np.where(is_node, lowest - np.cumsum(is_node), lowest_synthetic - np.cumsum(~is_node))
        both = zip(self.vertices, plain_nodes(ids, lat, lon), strict=True)
        self.vertices = Nodes._make(np.r_[old, new] for old, new in both)

    def split_segments(self, splits: dict[int, list[tuple[float, int]]]) -> None:
        """Split some segments, given by position, each at some (share of its length, vertex)."""
        counts = np.ones(len(self.segments), np.int64)
        counts[list(splits)] += [len(cuts) for cuts in splits.values()] if splits else 0
        first = np.cumsum(counts) - counts
        columns = {name: values.to_numpy().repeat(counts) for name, values in self.segments.items()}
        for segment, cuts in splits.items():
            shares, vertices = zip(*sorted(cuts), strict=True)
            pieces = slice(first[segment], first[segment] + counts[segment])
            columns["stop"][pieces][:-1] = columns["start"][pieces][1:] = vertices
            columns["length_m"][pieces] *= np.diff([0, *shares, 1])
        self.segments = pd.DataFrame(columns)

    def add_segments(self, way: Array, start: Array, stop: Array) -> None:
        """Append the segments of new roads, in the order in which each is drawn."""
        lat, lon = self.vertices.lat, self.vertices.lon
        length_m = distance_m(lat[start], lon[start], lat[stop], lon[stop])
        more = {"way": way, "start": start, "stop": stop, "length_m": length_m}
        added = pd.DataFrame(more).assign(edge=_NEW, point=_NEW)
        self.segments = pd.concat([self.segments, added], ignore_index=True)

    def build(self) -> Network:
        """Build the network as it now is, with all that the old one had besides its roads."""
        old = self.network
        used = np.unique(self.segments["way"])
        used = used[np.argsort(self.ways.id[used], kind="stable")]
        number = np.full(len(self.ways.id), -1)
        number[used] = np.arange(len(used))
        segments = self.segments.assign(way=number[self.segments["way"]])
        segments = segments.sort_values("way", kind="stable")
        is_node = np.zeros(len(self.vertices.id), np.bool_)
        is_node[self.node_vertex] = True
        timed: dict[int, ConditionalRule] = {}
        for way, rule in self.way_rules.items():
            if number[way] >= 0:
                own = timed.setdefault(id(rule), rule._replace(members=[]))
                own.members.append(number.item(way))
        gates = [
            rule._replace(members=self.node_vertex[rule.members].tolist())
            for rule in old.timed_gates
        ]
        new = assemble_network(
            RoadData(
                vehicle=self.vehicle,
                vertices=self.vertices,
                is_node=is_node,
                segments=Segments(*(segments[name].to_numpy() for name in Segments._fields)),
                ways=Ways._make(column[used] for column in self.ways),
                names=self.names,
                timed_ways=list(timed.values()),
                timed_gates=gates,
            )
        )
        pieces = _Pieces(old, new, segments, self.vertices.id)
        return replace(
            old,
            **{part: getattr(new, part) for part in ("nodes", "edges", "points", "ways", "names")},
            timed_ways=new.timed_ways,
            timed_gates=new.timed_gates,
            restrictions=list(pieces.restrictions(old.restrictions)),
            listed=pieces.listed(old.listed),
            warnings=[],  # The old network's were logged when it was loaded.
            added_nodes=old.added_nodes.union(np.setdiff1d(new.nodes.id, old.nodes.id).tolist()),
            changed_ways=frozenset(self.changed_ways),
        )


class _Pieces:
    """The links of a rebuilt network into which each link of the old one has turned."""

    def __init__(self, old: Network, new: Network, segments: pd.DataFrame, ids: Int64s) -> None:
        """`segments` are the draft's as the builder took them, and `ids` those of its vertices."""
        edges, key = new.edges, ["way", "from", "to"]
        first_point = edges.first_point[:-1]
        firsts = (edges.way, new.points.id[first_point], new.points.id[first_point + 1])
        starts = pd.DataFrame(dict(zip(key, firsts, strict=True))).reset_index(names="piece")
        kept = segments[segments["edge"] != _NEW].sort_index()
        kept = kept.assign(**{"from": ids[kept["start"]], "to": ids[kept["stop"]]})
        found = kept.merge(starts.drop_duplicates(key), on=key)  # In the order of `kept`.
        self._edge = found["piece"].to_numpy()
        self._first = group_starts(found["edge"].to_numpy(), len(old.edges.way))
        self._new = new

    def of(self, link: int) -> list[int]:
        """Return a link's pieces in order of travel. Any part of it that was removed is missing."""
        edge, backward = divmod(link, 2)
        own = link_along(self._edge[self._first[edge] : self._first[edge + 1]], backward).tolist()
        return list(own[::-1] if backward else own)

    def restrictions(self, restrictions: list[Restriction]) -> Iterator[Restriction]:
        """Yield the restrictions over the new links, without the sequences that are now broken.

        A ban binds whoever arrives by the last piece of its first link, and leaves by the first
        piece of its last.
        """
        tail, head = self._new.link_tail, self._new.link_head
        for rule in restrictions:
            sequences = []
            for old in rule.sequences:
                if all(parts := [self.of(link) for link in old]):
                    via = [link for part in parts[1:-1] for link in part]
                    links = [parts[0][-1], *via, parts[-1][0]]
                    if (head[links[:-1]] == tail[links[1:]]).all():
                        sequences.append(links)
            if sequences:
                yield rule._replace(sequences=sequences)

    def listed(self, listed: ListedTurns) -> ListedTurns:
        """Return a source's listed turns over the new links, without those that are gone."""
        into = np.array([[-1, *self.of(link)][-1] for link in listed.from_link.tolist()], np.int32)
        out = np.array([[*self.of(link), -1][0] for link in listed.to_link.tolist()], np.int32)
        kept = (into >= 0) & (out >= 0) & (self._new.link_head[into] == self._new.link_tail[out])
        moved = listed._replace(from_link=into, to_link=out)
        return ListedTurns._make(column[kept] for column in moved)
