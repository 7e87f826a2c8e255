"""Finding the links that lie inside a junction of several nodes.

A driver who crosses a median, takes a slip road or jogs a few metres between two offset streets
makes one movement, though the map has a node at each end of that short stretch.
"""

from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int64s, any_by, group_starts, ranges
from cityroute.base.geodesy import bearing, distance_m, turn_angle
from cityroute.network.links import opposite
from cityroute.network.model import RoadClass
from cityroute.turns.classify import CURVE_BELOW_DEG, STRAIGHT_BELOW_DEG, TURNING_BACK_FROM_DEG
from cityroute.turns.links import SERVICE, SLIP_ROAD, STREET, Links, Stretches, short_stretches

JOG_M = 12.0  # About one street's width: both nodes are within the same crossing.
SLIP_ROAD_M = 150.0  # A longer slip road is a road in itself, with a junction at each end…
SWEEP_M = 250.0  # …unless it plainly sweeps round a corner.
ISLAND_M = 50.0  # A slip road this short skirts a traffic island, too small to be a block.
LOOP_BELOW = 0.5  # Chord over length. A loop turns the other way from what its ends suggest.
TAPER_BELOW_DEG = 60  # A slip road leaves and joins at a shallow angle; a side street does not.
CROSSING_FROM_DEG = 30  # A median gap crosses the carriageways, rather than running along them.

# The widest median, by how sure we are that two opposed one-ways are one road and not a block.
MEDIAN_SAME_NAME_M = 80.0
MEDIAN_ALIKE_M = 50.0  # Both are main roads, or no name tells them apart.
MEDIAN_M = 32.0


class InnerLinks(NamedTuple):
    """For each link, whether and how it lies inside a junction of several nodes."""

    ends_at: Int64s  # The node at which its stretch ends, or -1 if it is inside no junction.
    in_median: Bools  # It crosses the median of a divided road.
    slip_road: Bools  # It is on a slip road that belongs to the junction.

    @property
    def inside(self) -> Bools:
        return self.ends_at >= 0


def inner_links(links: Links) -> InnerLinks:
    """Find the links on median gaps, short slip roads and jogs between offset streets."""
    stretches = short_stretches(links, SWEEP_M)

    def clear_of(nodes: Bools) -> Bools:
        return np.asarray(~nodes[stretches.start] & ~nodes[stretches.stop])

    off_rings = clear_of(links.at_ring)
    among_streets = off_rings & clear_of(links.nodes_touching(links.motorway | links.ramp))
    median = _crosses_median(links, stretches) & off_rings
    slip_road = _is_slip_road(links, stretches) & among_streets & ~median
    inner = median | slip_road | _is_jog(links, stretches, among_streets & ~median)

    stretch_of = _stretch_of_each_link(links, stretches, inner)
    return InnerLinks(
        ends_at=np.r_[stretches.stop, -1][stretch_of],
        in_median=np.r_[median, False][stretch_of],
        slip_road=np.r_[slip_road, False][stretch_of],
    )


def _stretch_of_each_link(links: Links, stretches: Stretches, chosen: Bools) -> Int64s:
    """For each link, the index of the `chosen` stretch that it is on, or -1."""
    stretch_of = np.full(len(links.onward), -1, np.int64)
    link, stretch = stretches.first[chosen], np.flatnonzero(chosen)
    while len(link):
        stretch_of[link] = stretch
        goes_on = links.onward[link] >= 0
        link, stretch = links.onward[link[goes_on]], stretch[goes_on]
    return stretch_of


def _chords(links: Links, start: Array, stop: Array) -> tuple[Floats, Floats]:
    """The distance and the bearing between nodes."""
    nodes = links.network.nodes
    ends = nodes.lat[start], nodes.lon[start], nodes.lat[stop], nodes.lon[stop]
    return distance_m(*ends), bearing(*ends)


def _arm_pairs(
    links: Links, first: Array, last: Array, among: Bools
) -> tuple[Int64s, Int64s, Int64s]:
    """Pair each arm at the start of a run of links with each arm at its end.

    The runs go from the links `first` to the links `last`, and only arms in the mask `among` count.
    Returns parallel arrays: the run's index, the arm out of its start, and the arm out of its end.
    """
    run, at_start = links.arms(opposite(first))
    run, at_start = run[among[at_start]], at_start[among[at_start]]
    pair, at_stop = links.arms(last[run])
    pair, at_stop = pair[among[at_stop]], at_stop[among[at_stop]]
    return run[pair], at_start[pair], at_stop


def _is_jog(links: Links, stretches: Stretches, allowed: Bools) -> Bools:
    """Whether each stretch is a jog: a few metres of street between two offset side streets.

    Only the shortest at each node counts, so that a maze of alleys does not become one junction.
    """
    short = allowed & (stretches.length_m <= JOG_M) & (links.tier[stretches.first] == STREET)
    candidates = np.flatnonzero(short)
    start, stop = stretches.start[candidates], stretches.stop[candidates]
    either_way = np.minimum(stretches.first, opposite(stretches.last))[candidates]
    length_cm = np.rint(100 * stretches.length_m[candidates])
    place = length_cm * len(links.onward) + either_way  # Ties break alike in both directions.
    best = np.full(len(links.degree), np.inf)
    np.minimum.at(best, start, place)
    short[candidates] = (place == best[start]) & (place == best[stop])
    return np.asarray(short)


def _crosses_median(links: Links, stretches: Stretches) -> Bools:
    """Whether each stretch crosses the median of a divided road.

    A gap is one stretch, or two where a bus lane or the main road runs down the middle.
    """
    one = np.flatnonzero(stretches.length_m <= SLIP_ROAD_M)
    crosses = np.zeros(len(stretches.first), np.bool_)
    crosses[one] = _joins_carriageways(links, stretches.first[one], stretches.last[one])

    near, far = _two_in_line(links, stretches)
    both = _joins_carriageways(links, stretches.first[near], stretches.last[far])
    crosses[near[both]] = crosses[far[both]] = True
    return crosses


def _two_in_line(links: Links, stretches: Stretches) -> tuple[Int64s, Int64s]:
    """Pairs of stretches, each a narrow median at most, where one runs straight on from another."""
    narrow = np.flatnonzero(stretches.length_m <= MEDIAN_M)
    narrow = narrow[np.argsort(stretches.start[narrow], kind="stable")]
    first_from = group_starts(stretches.start[narrow], len(links.degree))
    middle = stretches.stop[narrow]
    near, far = (narrow[index] for index in ranges(first_from[middle], first_from[middle + 1]))
    kink = links.angle(stretches.last[near], stretches.first[far])
    in_line = np.abs(kink) < CROSSING_FROM_DEG
    return near[in_line], far[in_line]


def _joins_carriageways(links: Links, first: Array, last: Array) -> Bools:
    """Whether each run of links joins two one-ways that run side by side in opposite directions."""
    network = links.network
    along_one_way = np.repeat(links.one_way[0::2] | links.one_way[1::2], 2)
    run, near, far = _arm_pairs(links, first, last, along_one_way & (links.tier < SERVICE))
    width_m, across = _chords(links, network.link_tail[near], network.link_tail[far])

    def flow(arm: Array) -> Floats:
        return np.where(
            links.one_way[arm], links.start_bearing[arm], links.end_bearing[opposite(arm)]
        )

    def is_crossed(arm: Array) -> Bools:
        slant = np.abs(turn_angle(across, flow(arm)))
        return (slant >= CROSSING_FROM_DEG) & (slant <= 180 - CROSSING_FROM_DEG)

    opposed = np.abs(turn_angle(flow(near), flow(far))) >= TURNING_BACK_FROM_DEG
    fits = opposed & is_crossed(near) & is_crossed(far)
    return any_by(run, fits & (width_m <= _widest_median_m(links, near, far)), len(first))


def _widest_median_m(links: Links, one: Array, other: Array) -> Floats:
    """The greatest distance at which each pair of opposed one-ways still counts as one road."""
    both_named = (links.name[one] != 0) & (links.name[other] != 0)
    same_name = both_named & (links.name[one] == links.name[other])
    main_roads = np.maximum(links.road_class[one], links.road_class[other]) <= RoadClass.TERTIARY
    alike = main_roads | ~both_named
    return np.select([same_name, alike], [MEDIAN_SAME_NAME_M, MEDIAN_ALIKE_M], MEDIAN_M)


def _is_slip_road(links: Links, stretches: Stretches) -> Bools:
    """Whether each stretch is a slip road inside a junction.

    That is a `*_link` road that is short or rounds a corner, or a one-way that bypasses a junction.
    """
    first, short = stretches.first, stretches.length_m <= SLIP_ROAD_M
    tagged = (links.tier[first] == SLIP_ROAD) & (links.tier[stretches.last] == SLIP_ROAD)
    one_way_street = links.one_way[first] & (links.tier[first] == STREET)
    doubtful = np.flatnonzero(np.where(short, one_way_street, tagged))

    run, ahead, behind = _arm_pairs(
        links, first[doubtful], stretches.last[doubtful], links.tier < SERVICE
    )
    stretch = doubtful[run]
    ends_at = np.full(len(links.onward), -1, np.int64)
    ends_at[first[short]] = stretches.stop[short]
    bypasses = (ends_at[ahead] == ends_at[behind]) & (ends_at[ahead] >= 0)
    fits = (tagged[stretch] | bypasses) & _cuts_corner(
        links, stretches, stretch, ahead, opposite(behind)
    )

    slip_road = (tagged & short) | any_by(stretch, fits, len(first))
    chord_m, _ = _chords(links, stretches.start[slip_road], stretches.stop[slip_road])
    slip_road[slip_road] = chord_m >= LOOP_BELOW * stretches.length_m[slip_road]
    return np.asarray(slip_road)


def _cuts_corner(
    links: Links, stretches: Stretches, stretch: Array, left: Array, joined: Array
) -> Bools:
    """Whether a stretch tapers off the link `left` and into the link `joined`, round a corner."""
    starts, ends, drivable = links.start_bearing, links.end_bearing, links.network.link_drivable
    diverge = np.abs(turn_angle(starts[left], starts[stretches.first[stretch]]))
    merge = np.abs(turn_angle(ends[stretches.last[stretch]], ends[joined]))
    corner = np.abs(turn_angle(starts[left], ends[joined])) >= STRAIGHT_BELOW_DEG
    below_deg = np.where(stretches.length_m[stretch] <= ISLAND_M, CURVE_BELOW_DEG, TAPER_BELOW_DEG)
    tapers = np.maximum(diverge, merge) < below_deg
    return np.asarray(drivable[left] & drivable[joined] & corner & tapers)
