"""Placing obstacles: what delays a driver at the end of a link, besides a signal or a sign.

They are speed bumps, pedestrian signals, level crossings, toll booths, and crossings of main roads
at which the map shows no control.
"""

from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Bools, Int8s, any_by, group_starts, ranges
from cityroute.base.components import components
from cityroute.network.links import opposite
from cityroute.network.model import Control, Feature, RoadClass
from cityroute.turns.classify import STRAIGHT_BELOW_DEG, LinkPairs
from cityroute.turns.compound import InnerLinks
from cityroute.turns.controls import SIGNAL_GAP_M, STOP_LINE_M, Controls, plane_m
from cityroute.turns.kinds import ControlType, Obstacle
from cityroute.turns.links import STREET, Links

ONE_STOP_M = 50.0  # The tracks of one railway, or the crossings round one junction, lie closer.
LEAST_MAIN = RoadClass.TERTIARY  # This class and the more important ones are main roads.
CROSSROADS_ARMS, TWO_WAY_TEE_APPROACHES = 4, 3  # With fewer of both, traffic only merges.


class Obstacles(NamedTuple):
    at_end: Int8s  # The `Obstacle` at the end of each link.
    crossing_signalled: Bools  # For each crossing of main roads, whether the map has its signal.


def place_obstacles(
    links: Links, inner: InnerLinks, controls: Controls, pairs: LinkPairs
) -> Obstacles:
    """Find the `Obstacle` at the end of each link.

    Obstacles of one kind that follow each other within `ONE_STOP_M` count once, except speed bumps.
    """
    network, head = links.network, links.network.link_head
    signals = (network.nodes.control == Control.SIGNAL) | any_by(
        head, controls.mapped == ControlType.SIGNAL, len(links.degree)
    )
    within = inner.inside & ~inner.slip_road
    junction = components(len(links.degree), network.link_tail[within], head[within])
    main = _main_crossings(links, junction, within)
    signalled = any_by(junction, _near(links, main[junction], signals, SIGNAL_GAP_M), len(main))
    signed = any_by(junction[head], controls.mapped != ControlType.PRIORITY, len(main))
    unmarked = (main & ~signalled & ~signed)[junction]

    def having(feature: Feature) -> Bools:
        return np.asarray(network.nodes.features & feature != 0)

    def once(nodes: Bools) -> Bools:
        return nodes[head] & ~_soon_after(links, pairs, nodes[head])

    # By a junction's signals, people and trams cross while the traffic waits anyway.
    shared = having(Feature.SIGNALLED_CROSSING | Feature.LEVEL_CROSSING)
    alone = ~_near(links, shared, signals | unmarked, STOP_LINE_M)
    at_end = np.zeros(len(head), np.int8)
    at_end[having(Feature.CALMING)[head]] = Obstacle.SPEED_BUMP
    at_end[once(having(Feature.SIGNALLED_CROSSING) & alone)] = Obstacle.PEDESTRIAN_SIGNAL
    at_end[once(unmarked)] = Obstacle.UNMARKED_CROSSING
    at_end[once(having(Feature.LEVEL_CROSSING) & alone)] = Obstacle.LEVEL_CROSSING
    at_end[once(having(Feature.BOOTH))] = Obstacle.TOLL_BOOTH
    return Obstacles(at_end, signalled[main])


def _main_crossings(links: Links, junction: Array, within: Bools) -> Bools:
    """For each junction, whether main roads cross there, or a street crosses a divided one."""
    network, count = links.network, len(junction)
    street = (links.tier == STREET) & (links.road_class <= RoadClass.RESIDENTIAL) & ~within
    main = street & (links.road_class <= LEAST_MAIN)
    ends_at = junction[network.link_head]
    approach = np.flatnonzero(street & network.link_drivable)
    approach = approach[np.argsort(ends_at[approach], kind="stable")]
    first, on_main = group_starts(ends_at[approach], count), approach[main[approach]]
    at = ends_at[on_main]
    one, other = ranges(first[at], first[at + 1])
    apart_deg = (links.end_bearing[on_main[one]] - links.end_bearing[approach[other]]) % 180
    crosswise = np.minimum(apart_deg, 180 - apart_deg) >= STRAIGHT_BELOW_DEG

    arms, approaches = (np.bincount(ends, minlength=count) for ends in (ends_at[main], at))
    conflict = (arms >= CROSSROADS_ARMS) | (approaches >= TWO_WAY_TEE_APPROACHES)
    free_flowing = any_by(junction, links.at_ring | links.nodes_touching(links.motorway), count)
    return np.asarray(any_by(at[one], crosswise, count) & conflict & ~free_flowing)


def _near(links: Links, nodes: Bools, others: Bools, limit_m: float) -> Bools:
    """Return a mask of those `nodes` that lie within `limit_m` of any of the `others`."""
    near = np.zeros(len(nodes), np.bool_)
    if nodes.any() and others.any():
        from scipy.spatial import KDTree

        both = np.flatnonzero(nodes | others)
        xy_m = plane_m(links.network, both)
        near[nodes] = KDTree(xy_m[others[both]]).query(xy_m[nodes[both]])[0] <= limit_m
    return near


def _soon_after(links: Links, pairs: LinkPairs, starts: Bools) -> Bools:
    """The links whose end can be reached within `ONE_STOP_M` from the end of one of `starts`."""
    first = group_starts(pairs.before, len(starts))
    least_m = np.full(len(starts), np.inf)
    link, driven_m = np.flatnonzero(starts), np.zeros(int(starts.sum()))
    while len(link):
        row, turn = ranges(first[link], first[link + 1])
        after = pairs.after[turn]
        total_m = driven_m[row] + links.length_m[after]
        sooner = (total_m <= ONE_STOP_M) & (total_m < least_m[after])
        sooner &= after != opposite(link[row])
        np.minimum.at(least_m, after[sooner], total_m[sooner])
        link = np.unique(after[sooner])
        driven_m = least_m[link]
    return np.asarray(np.isfinite(least_m))
