"""The attributes of links that turn classification reads: bearings, rank and continuation."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int8s, Int32s, Int64s, ranges
from cityroute.base.geodesy import bearing, turn_angle
from cityroute.network.links import edge_of, is_backward, opposite
from cityroute.network.model import Control, Network, RoadClass, Trait
from cityroute.rules.vehicles import vehicle_named

BEARING_OVER_M = 15.0  # Long enough to smooth a kink at the junction, too short to reach a bend.
MOST_EDGES_PER_BEARING = 8  # More within so few metres would be a mapping accident.

STREET, SLIP_ROAD, SERVICE, FOOTWAY = range(4)
"""The *tiers* of road. A node is no junction for a road that meets only later tiers there."""


@dataclass(frozen=True)
class Links:
    """A network's links as the classifier sees them. Arrays are by link, unless stated."""

    network: Network
    on_foot: bool
    length_m: Floats
    road_class: Int8s
    name: Array
    tier: Int8s
    rank: Int8s  # Lower is more important.
    one_way: Bools  # Drivable, while its opposite is not.
    ring: Bools  # Part of a roundabout.
    motorway: Bools  # A carriageway of a motorway or motorroad; not its ramps.
    ramp: Bools  # A slip road of motorway class.
    onward: Int64s  # The link that carries the road on, or -1 at a junction or a dead end.
    start_bearing: Floats
    end_bearing: Floats
    degree: Array  # For each node, the number of edge ends there.
    at_ring: Bools  # For each node, whether it is on a roundabout or is a mini-roundabout.

    def nodes_touching(self, links: Bools) -> Bools:
        """Return a mask of the nodes at either end of the links in a mask."""
        return _nodes_touching(self.network, links)

    def angle(self, before: Array, after: Array) -> Floats:
        """The angle from one link's end to another's start: -180 to 180 degrees, right positive."""
        return turn_angle(self.end_bearing[before], self.start_bearing[after])

    def arms(self, links: Array) -> tuple[Int64s, Int64s]:
        """List the links that leave the end of each given link, except its own opposite.

        Returns two parallel arrays: an index into `links`, and a link that leaves that one's end.
        """
        owner, arm = links_leaving(self.network, self.network.link_head[links])
        other = arm != opposite(links[owner])
        return owner[other], arm[other]


class Stretches(NamedTuple):
    """Short runs of links from one junction to the next."""

    first: Int64s  # The first and last link.
    last: Int64s
    start: Int32s  # The first and last node.
    stop: Int32s
    length_m: Floats


def describe_links(network: Network) -> Links:
    """Work out the `Links` of a network."""
    road_class = network.by_link(network.ways.road_class)
    slip_road, ring = network.links_with(Trait.SLIP_ROAD), network.links_with(Trait.ROUNDABOUT)
    on_foot = vehicle_named(network.vehicle).on_foot
    path = (road_class > RoadClass.FERRY) & (not on_foot)  # To a walker, it is as good as a street.
    service = (road_class == RoadClass.SERVICE) | (road_class == RoadClass.TRACK) | path
    tier = np.select([ring, service, slip_road], [STREET, SERVICE, SLIP_ROAD], STREET).astype(
        np.int8
    )
    tier[path & np.repeat(network.link_pushed[0::2] & network.link_pushed[1::2], 2)] = FOOTWAY
    length_m = np.repeat(network.edges.length_m, 2)
    back = opposite(np.arange(len(tier)))
    onward = _onward(network, tier)
    start_bearing = _start_bearings(network, length_m, onward)
    fast = (road_class == RoadClass.MOTORWAY) | network.links_with(Trait.MOTORROAD)
    return Links(
        network=network,
        on_foot=on_foot,
        length_m=length_m,
        road_class=road_class,
        name=network.by_link(network.ways.name),
        tier=tier,
        rank=_ranks(road_class, tier),
        one_way=network.link_ridden & ~network.link_ridden[back],
        ring=ring,
        motorway=fast & ~slip_road & (not on_foot),
        ramp=slip_road & (road_class == RoadClass.MOTORWAY),
        onward=onward,
        start_bearing=start_bearing,
        end_bearing=(start_bearing[back] + 180) % 360,
        degree=np.diff(network.first_link_out),
        at_ring=_nodes_touching(network, ring) | (network.nodes.control == Control.MINI_ROUNDABOUT),
    )


def links_leaving(network: Network, nodes: Array) -> tuple[Int64s, Int64s]:
    """List the links out of some nodes, as parallel arrays: an index into `nodes`, and a link."""
    owner, slot = ranges(network.first_link_out[nodes], network.first_link_out[nodes + 1])
    return owner, network.links_out[slot].astype(np.int64)


def _nodes_touching(network: Network, links: Bools) -> Bools:
    touched = np.zeros(len(network.nodes.id), np.bool_)
    touched[network.link_tail[links]] = touched[network.link_head[links]] = True
    return touched


def _ranks(road_class: Int8s, tier: Int8s) -> Int8s:
    """The road classes, but unclassified equals residential and slip roads yield to streets."""
    ranks = road_class.astype(np.int8)
    ranks[road_class == RoadClass.UNCLASSIFIED] = RoadClass.RESIDENTIAL
    ranks[tier == SLIP_ROAD] = RoadClass.LIVING_STREET
    ranks[tier == SERVICE] = RoadClass.SERVICE
    return ranks


def _onward(network: Network, tier: Int8s) -> Int64s:
    """For each link, the link that continues its road, or -1 at a junction or a dead end.

    A road continues where only two edges meet, or where exactly two are of the node's best tier.
    """
    starts, out = network.first_link_out[:-1], network.links_out
    node = network.link_tail[out]
    degree = np.diff(network.first_link_out)
    leading = (tier[out] == np.minimum.reduceat(tier[out], starts)[node]) | (degree[node] == 2)
    paired = leading & (np.bincount(node, leading)[node] == 2)
    one, other = out[paired].reshape(-1, 2).T
    onward = np.full(len(tier), -1, np.int64)
    onward[opposite(one)], onward[opposite(other)] = other, one
    return onward


def _start_bearings(network: Network, length_m: Floats, onward: Int64s) -> Floats:
    """The bearing from each link's start to the point `BEARING_OVER_M` down the road."""
    link = np.arange(len(length_m))
    left_m = np.full(len(link), BEARING_OVER_M)
    for _ in range(MOST_EDGES_PER_BEARING):
        beyond = np.flatnonzero((left_m > length_m[link]) & (onward[link] >= 0))
        left_m[beyond] -= length_m[link[beyond]]
        link[beyond] = onward[link[beyond]]
    left_m = np.minimum(left_m, length_m[link])

    # Lay all edges end to end on one axis, a metre apart, to interpolate in a single call.
    edges, points = network.edges, network.points
    offset_m = np.r_[0, np.cumsum(edges.length_m[:-1] + 1)]
    axis_m = points.along_m + np.repeat(offset_m, np.diff(edges.first_point))
    at_m = offset_m[edge_of(link)] + np.where(is_backward(link), length_m[link] - left_m, left_m)
    tail = network.link_tail
    return bearing(
        network.nodes.lat[tail],
        network.nodes.lon[tail],
        np.interp(at_m, axis_m, points.lat),
        np.interp(at_m, axis_m, points.lon),
    ).round(2)  # So that rounding noise cannot tip an angle drawn exactly on a threshold.


def follow_road(
    links: Links, start: Array, onward: Int64s, limit_m: float
) -> tuple[Int64s, Floats]:
    """Follow `onward` from each link. Return the last link, and the length added to reach its end.

    Following stops once that length exceeds `limit_m`.
    """
    last, added_m = start.astype(np.int64), np.zeros(len(start))
    active = np.arange(len(start))
    while len(active):
        active = active[(onward[last[active]] >= 0) & (added_m[active] <= limit_m)]
        last[active] = onward[last[active]]
        added_m[active] += np.maximum(links.length_m[last[active]], 0.1)  # Ends every circle.
    return last, added_m


def short_stretches(links: Links, limit_m: float) -> Stretches:
    """Every stretch between two junctions that is at most `limit_m` long, in both directions."""
    network = links.network
    first = np.flatnonzero(links.onward[opposite(np.arange(len(links.onward)))] < 0)
    last, added_m = follow_road(links, first, links.onward, limit_m)
    length_m = links.length_m[first] + added_m
    start, stop = network.link_tail[first], network.link_head[last]
    keep = (length_m <= limit_m) & (links.degree[start] > 2) & (links.degree[stop] > 2)
    keep &= start != stop
    return Stretches(first[keep], last[keep], start[keep], stop[keep], length_m[keep])
