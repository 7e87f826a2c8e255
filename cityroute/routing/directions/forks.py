"""Where a road forks, so that a driver must be told which side to keep to."""

import numpy as np

from cityroute.base.arrays import Array, Int64s
from cityroute.network.links import edge_of
from cityroute.network.model import Network, RoadClass, Trait
from cityroute.routing.directions.passages import Track, angle_between
from cityroute.turns.classify import STRAIGHT_BELOW_DEG
from cityroute.turns.links import links_leaving

SIDES = ("", "left", "right")


def fork_sides(track: Track) -> Int64s:
    """For each piece, one of the `SIDES`: where another road as important or more runs ahead."""
    network, link = track.network, track.link
    piece, other = links_leaving(network, network.link_tail[link])
    ahead = angle_between(track.priced.turns, track.before[piece], other)
    rivals = np.flatnonzero(
        (other != link[piece]) & (np.abs(ahead) < STRAIGHT_BELOW_DEG) & network.link_drivable[other]
    )[::-1]  # So that a piece's first rival is the last to be written.
    piece, ahead, way = piece[rivals], ahead[rivals], network.edges.way[edge_of(other[rivals])]
    counts = _rank(network, way) <= _rank(network, track.way[piece])
    sides = np.zeros(len(link), np.int64)
    sides[piece[counts]] = 1 + (track.swerve[piece] > ahead)[counts]
    return sides


def _rank(network: Network, way: Array) -> Array:
    """Streets come first, then slip roads, then service roads; and by class among equals."""
    road_class = network.ways.road_class[way]
    is_slip_road = network.ways.traits[way] & Trait.SLIP_ROAD.value != 0
    tier = 2 * (road_class >= RoadClass.SERVICE.value) + is_slip_road
    return np.asarray(tier * len(RoadClass) + road_class)
