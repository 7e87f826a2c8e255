"""Where following one's nose leads the wrong way: at a fork, or where the main road turns."""

from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Bools, Int64s
from cityroute.network.links import edge_of, opposite
from cityroute.network.model import Network, RoadClass, Trait
from cityroute.routing.directions.passages import Track, angle_between
from cityroute.turns.classify import STRAIGHT_BELOW_DEG
from cityroute.turns.links import links_leaving

SIDES = ("", "left", "right")


class Forks(NamedTuple):
    """For the start of each piece."""

    side: Int64s  # One of the `SIDES`, where another road as important or more runs ahead.
    bends_off: Bools  # The route turns while a street runs straight on.
    runs_off: Bools  # The route runs straight on into a lesser street while its road turns.


def find_forks(track: Track) -> Forks:
    network, link = track.network, track.link
    piece, other = links_leaving(network, network.link_tail[link])
    arms = (other != link[piece]) & (other != opposite(track.before[piece]))
    arms = np.flatnonzero(arms & network.link_drivable[other])[::-1]  # The first is written last.
    piece, other = piece[arms], other[arms]
    angle = angle_between(track.priced.turns, track.before[piece], other)
    ahead, way = np.abs(angle) < STRAIGHT_BELOW_DEG, network.edges.way[edge_of(other)]
    way_before = track.way[piece - 1]
    rank, own_rank, rank_before = _rank(network, np.array([way, track.way[piece], way_before]))

    side, (bends_off, runs_off) = np.zeros(len(link), np.int64), np.zeros((2, len(link)), np.bool_)
    rival = ahead & (rank <= own_rank)
    side[piece[rival]] = 1 + (track.swerve[piece] > angle)[rival]
    turns = np.abs(track.swerve[piece]) >= STRAIGHT_BELOW_DEG
    bends_off[piece[turns & ahead & (rank < RoadClass.SERVICE.value)]] = True
    same_road = (rank == rank_before) & (network.ways.name[way] == network.ways.name[way_before])
    runs_off[piece[~turns & ~ahead & same_road & (own_rank > rank)]] = True
    return Forks(side, bends_off, runs_off)


def _rank(network: Network, way: Array) -> Array:
    """Streets come first, then slip roads, then service roads; and by class among equals."""
    road_class = network.ways.road_class[way]
    is_slip_road = network.ways.traits[way] & Trait.SLIP_ROAD.value != 0
    tier = 2 * (road_class >= RoadClass.SERVICE.value) + is_slip_road
    return np.asarray(tier * len(RoadClass) + road_class)
