"""Which signal or sign each link meets at its end, and who has priority where there is none."""

import math
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int8s, Int64s, any_by
from cityroute.base.components import components
from cityroute.base.geodesy import METRES_PER_DEGREE
from cityroute.network.links import is_backward, opposite
from cityroute.network.model import Control, Facing, Network
from cityroute.turns.classify import STRAIGHT_BELOW_DEG, follows_main_road
from cityroute.turns.compound import InnerLinks
from cityroute.turns.kinds import ControlType
from cityroute.turns.links import SLIP_ROAD, Links, follow_road

STOP_LINE_M = 50.0  # A signal or sign this near a junction is that junction's stop line.
SIGNAL_GAP_M = 85.0  # The signal heads of one large junction stand 30 to 80 m apart.
SIGNAL_SET_M = 170.0  # Two such gaps: keeps a street of close signals from becoming one set.

_CONTROL_TYPES = np.zeros(len(Control), np.int8)
_CONTROL_TYPES[[Control.GIVE_WAY, Control.STOP, Control.SIGNAL]] = (
    ControlType.GIVE_WAY,
    ControlType.STOP,
    ControlType.SIGNAL,
)


class Controls(NamedTuple):
    """The mapped signal or sign at the end of each link."""

    mapped: Int8s  # A `ControlType`; PRIORITY where no signal or sign faces the link.
    signal_set: Int64s  # Signals that cost one wait together share a number; -1 for no signal.


class _Signs(NamedTuple):
    """Each signal or sign on the map, once for each link that ends at its node."""

    link: Int64s
    node: Int64s
    control: Int8s
    undirected: Bools  # No tag says which traffic it faces.
    stop_line: Int64s  # The link at whose end that traffic waits.
    junction_m: Floats  # To the junction that it guards; infinite if none is near.


def place_controls(links: Links, inner: InnerLinks) -> Controls:
    """Move each signal and sign from its node to the stop line of the junction that it guards."""
    network = links.network
    slip_ends = slip_road_ends(links, inner)
    signs = _find_signs(links, inner)
    binds = _faces_link(links, signs, slip_ends) & ~_spares_main_road(links, signs)

    mapped = np.zeros(len(links.onward), np.int8)
    np.maximum.at(mapped, signs.stop_line[binds], signs.control[binds])
    signalled = _signalled_throughout(links, inner, signs, binds, slip_ends)
    mapped[signalled[network.link_head] & network.link_drivable] = ControlType.SIGNAL
    return Controls(mapped, _signal_sets(network, np.flatnonzero(mapped == ControlType.SIGNAL)))


def guarded_nodes(links: Links, inner: InnerLinks) -> tuple[Int64s, Array]:
    """Pair the node of each signal and sign with each node before which it makes traffic wait."""
    signs = _find_signs(links, inner)
    faces = _faces_link(links, signs, slip_road_ends(links, inner))
    return signs.node[faces], links.network.link_head[signs.stop_line[faces]]


def unsigned_controls(links: Links, controls: Controls) -> Int8s:
    """The control that rank alone gives the end of each link: `PRIORITY`, `NONE` or `MINOR`.

    Each link is compared with the traffic that crosses its end and has no stop or give-way sign.
    """
    network, rank = links.network, links.rank
    link = np.flatnonzero((links.degree[network.link_head] > 2) & network.link_drivable)
    owner, arm = links.arms(link)
    link, rival = link[owner], opposite(arm)

    signed = (controls.mapped == ControlType.GIVE_WAY) | (controls.mapped == ControlType.STOP)
    contests = (network.link_drivable & ~signed)[rival] & (rank[rival] <= rank[link])
    link, arm = link[contests], arm[contests]

    sharpness = np.abs(links.angle(link, arm))
    greater = rank[arm] < rank[link]
    oncoming = ~greater & ((sharpness < STRAIGHT_BELOW_DEG) | (links.onward[link] == arm))
    crosses = ~oncoming & ~follows_main_road(links, link, arm, sharpness)
    ranking = np.full(len(rank), ControlType.PRIORITY, np.int8)
    ranking[link[crosses]] = ControlType.NONE
    ranking[link[crosses & greater]] = ControlType.MINOR
    return ranking


def slip_road_ends(links: Links, inner: InnerLinks) -> Bools:
    """The nodes at which a road meets nothing but slip roads."""
    minor = (links.tier == SLIP_ROAD) | np.repeat(inner.slip_road[0::2] | inner.slip_road[1::2], 2)
    streets = np.bincount(links.network.link_tail[~minor], minlength=len(links.degree))
    return np.asarray((streets == 2) & (links.degree > 2))


def _find_signs(links: Links, inner: InnerLinks) -> _Signs:
    """List the signals and signs, each with the junction ahead that it guards."""
    network, head = links.network, links.network.link_head
    link = np.flatnonzero(_CONTROL_TYPES[network.nodes.control[head]])
    node = head[link].astype(np.int64)

    # A stop line does not move past a slip road's mouth, or the slip road would skip it.
    way_out = ((links.tier == SLIP_ROAD) | inner.slip_road) & network.link_drivable
    mouth = any_by(network.link_tail, way_out, len(links.degree)) & (links.degree > 2)
    onward = np.where((mouth | links.at_ring)[head], -1, links.onward)
    ahead, ahead_m = follow_road(links, link, onward, STOP_LINE_M)
    guards = (ahead_m <= STOP_LINE_M) & (links.degree[head[ahead]] > 2)
    return _Signs(
        link=link,
        node=node,
        control=_CONTROL_TYPES[network.nodes.control[node]],
        undirected=network.nodes.facing[node] == Facing.UNSTATED,
        stop_line=np.where(guards, ahead, link),
        junction_m=np.where(guards, ahead_m, np.inf),
    )


def _faces_link(links: Links, signs: _Signs, slip_ends: Bools) -> Bools:
    """Whether each signal or sign applies to the traffic on its link.

    Its direction tag decides. With none, one on a two-way road faces the nearer junction.
    """
    network = links.network
    against = np.where(is_backward(signs.link), Facing.FORWARD, Facing.BACKWARD)
    by_tag = (network.nodes.facing[signs.node] != against) & network.link_drivable[signs.link]

    # The end of a slip road counts only if no real junction is near.
    only_slip_road = slip_ends[network.link_head[signs.stop_line]]
    ahead_m = signs.junction_m + STOP_LINE_M * only_slip_road
    nearest_m = np.full(len(links.degree), np.inf)
    np.minimum.at(nearest_m, signs.node, ahead_m)
    in_doubt = signs.undirected & ~links.one_way[signs.link] & (links.degree[signs.node] == 2)
    return np.asarray(by_tag & (~in_doubt | (ahead_m == nearest_m[signs.node])))


def _spares_main_road(links: Links, signs: _Signs) -> Bools:
    """Whether each sign is to be ignored because its link is the main road.

    An undirected sign on a junction's own node binds only the lesser roads, if there are any.
    """
    sign, arm = links.arms(signs.link)
    own_rank, drivable = links.rank[signs.link][sign], links.network.link_drivable
    meets_lesser = any_by(
        sign, (links.rank[arm] > own_rank) & drivable[opposite(arm)], len(signs.link)
    )
    meets_greater = any_by(sign, links.rank[arm] < own_rank, len(signs.link))
    sign_on_junction = (links.degree[signs.node] > 2) & (signs.control != ControlType.SIGNAL)
    return np.asarray(sign_on_junction & signs.undirected & meets_lesser & ~meets_greater)


def _signalled_throughout(
    links: Links, inner: InnerLinks, signs: _Signs, binds: Bools, slip_ends: Bools
) -> Bools:
    """The nodes with a signal on every approach, though the map may show only one.

    An undirected signal on a junction, or on a two-way road just outside it, stands for them all,
    on both sides of any median.
    """
    tail, head = links.network.link_tail, links.network.link_head
    junction = head[signs.stop_line]
    could_face_any = ~links.one_way[signs.link] | (links.degree[signs.node] > 2)
    for_all = binds & (signs.control == ControlType.SIGNAL) & signs.undirected & could_face_any
    for_all &= np.isfinite(signs.junction_m) & ~slip_ends[junction]
    crossing = components(len(links.degree), tail[inner.in_median], head[inner.in_median])
    signalled = any_by(crossing[junction], for_all, len(crossing))
    return np.asarray(signalled[crossing] & (links.degree > 2))


def _signal_sets(network: Network, signalled: Array) -> Int64s:
    """For each link, the set of the signal at its end, or -1."""
    signal_set = np.full(len(network.link_head), -1, np.int64)
    if len(signalled):
        nodes, place = np.unique(network.link_head[signalled], return_inverse=True)
        signal_set[signalled] = _group(plane_m(network, nodes))[place]
    return signal_set


def plane_m(network: Network, nodes: Array) -> Floats:
    """The nodes' places in metres east and north, on a plane that suits the first of them."""
    lat, lon = network.nodes.lat[nodes], network.nodes.lon[nodes]
    east = (lon - lon[0]) * np.cos(np.radians(lat[0]))
    return np.asarray(np.column_stack([east, lat]) * METRES_PER_DEGREE)


def _group(xy_m: Floats) -> Int64s:
    """Group points, the closest first, for as long as a group stays the size of one junction."""
    from scipy.spatial import KDTree

    pairs = KDTree(xy_m).query_pairs(SIGNAL_GAP_M, output_type="ndarray")
    gap_m = np.hypot(*(xy_m[pairs[:, 0]] - xy_m[pairs[:, 1]]).T).round(1)
    points, group = xy_m.tolist(), list(range(len(xy_m)))
    members = {point: [point] for point in group}
    for one, other in pairs[np.lexsort((*pairs.T, gap_m))].tolist():
        keep, drop = group[one], group[other]
        if keep == drop:
            continue
        xs, ys = zip(*(points[point] for point in members[keep] + members[drop]), strict=True)
        if math.hypot(max(xs) - min(xs), max(ys) - min(ys)) <= SIGNAL_SET_M:
            for point in members.pop(drop):
                group[point] = keep
                members[keep].append(point)
    return np.array(group, np.int64)
