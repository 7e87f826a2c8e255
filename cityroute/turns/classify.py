"""The turn classifier: from the bearings of two links, and the roads around them, to a `TurnKind`.

The angle decides, unless the roads say otherwise. `classify` lists the exceptions in order, and
each has a small function below it. Every function works on all the turns of a city at once.
"""

from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int8s, Int64s, any_by
from cityroute.base.components import components
from cityroute.network.links import opposite
from cityroute.network.model import Access, Control, RoadClass
from cityroute.turns.kinds import TurnKind
from cityroute.turns.links import SERVICE, SLIP_ROAD, STREET, Links, links_leaving

STRAIGHT_BELOW_DEG = 40  # A diagonal street is a turn; a fork or a kink is not.
CURVE_BELOW_DEG = 75  # A road that keeps its name or rank may bend this far and still go straight.
TURNING_BACK_FROM_DEG = 135  # A U-turn between the two carriageways of one road, which may splay.
OPPOSED_FROM_DEG = 155  # A U-turn between any two one-ways; a skewed crossing stays below it.
U_TURN_FROM_DEG = 170  # A U-turn between any two roads.


class LinkPairs(NamedTuple):
    """Turns between links, sorted by the link that they come from."""

    before: Int64s
    after: Int64s


class _Turns(NamedTuple):
    """The measurements of some turns that the rules share."""

    before: Array
    after: Array
    node: Array  # Where `before` ends.
    angle: Floats  # Right is positive.
    sharpness: Floats  # The angle without its sign.
    same_name: Bools  # Two unnamed roads count.


def possible_turns(links: Links) -> LinkPairs:
    """Every turn that the roads' shape allows, whether or not a restriction bans it."""
    network = links.network
    drivable = np.flatnonzero(network.link_drivable)
    owner, after = links_leaving(network, network.link_head[drivable])
    before = drivable[owner]
    reverses = after == opposite(before)
    passable = ~network.node_may_be(Access.CLOSED, always=True)[network.link_head]
    goes_on = ~reverses & passable[before] & network.link_drivable[after]
    may_reverse = _may_reverse(links, LinkPairs(before[goes_on], after[goes_on]))
    listed = network.listed
    may_reverse[listed.from_link[listed.to_link == opposite(listed.from_link)]] = True
    keep = goes_on | (reverses & may_reverse[before] & network.link_drivable[after])
    return LinkPairs(before[keep], after[keep])


def classify(links: Links, before: Array, after: Array) -> Int8s:
    """Return the `TurnKind` of each turn at a single node. The first rule that fits decides."""
    turns = _measure(links, before, after)
    mini_roundabout = links.network.nodes.control[turns.node] == Control.MINI_ROUNDABOUT
    return _first_rule_or_angle(
        turns,
        (mini_roundabout, TurnKind.ROUNDABOUT),
        (after == opposite(before), TurnKind.U_TURN),
        (links.ring[before], TurnKind.NONE),
        (_enters_roundabout(links, turns), TurnKind.ROUNDABOUT),
        (_follows_road(links, turns), TurnKind.NONE),
        (_splits_or_joins_carriageways(links, turns), TurnKind.NONE),
        (_takes_ramp(links, turns), TurnKind.RAMP),
        (_turns_back(links, turns), TurnKind.U_TURN),
        (follows_main_road(links, before, after, turns.sharpness), TurnKind.STRAIGHT),
    )


def classify_across(links: Links, entry: Array, leave: Array, angle: Floats) -> Int8s:
    """Return the `TurnKind` of each movement through a junction of several nodes.

    `entry` and `leave` are the links into and out of the junction, and `angle` is between them.
    """
    turns = _measure(links, entry, leave, angle)
    same_street = turns.same_name & (links.name[entry] != 0)
    return _first_rule_or_angle(
        turns,
        (_turns_back(links, turns), TurnKind.U_TURN),
        (same_street & (turns.sharpness >= TURNING_BACK_FROM_DEG), TurnKind.U_TURN),
        (same_street & (turns.sharpness < CURVE_BELOW_DEG), TurnKind.STRAIGHT),
    )


def follows_main_road(links: Links, before: Array, after: Array, sharpness: Floats) -> Bools:
    """Whether each turn keeps to the main road where that bends at a junction."""
    follows = np.zeros(len(before), np.bool_)
    bends = np.flatnonzero((sharpness >= STRAIGHT_BELOW_DEG) & (after != opposite(before)))
    before, after, gentle = before[bends], after[bends], sharpness[bends] < CURVE_BELOW_DEG
    name, rank = links.name[before], np.maximum(links.rank[before], links.rank[after])
    keeps_name = name == links.name[after]
    turn, arm = links.arms(before)
    not_taken = arm != after[turn]

    def no_other_arm(matches: Bools) -> Bools:
        return ~any_by(turn, matches & not_taken, len(before))

    outranks_all = no_other_arm(links.rank[arm] <= rank[turn])
    yields_to_none = no_other_arm(links.rank[arm] < rank[turn])
    owns_name = no_other_arm((links.name[arm] == name[turn]) & (links.tier[arm] < SERVICE))
    among_side_streets = no_other_arm(links.rank[arm] <= RoadClass.TERTIARY)

    named_through = keeps_name & (name != 0) & owns_name & yields_to_none
    unmistakable = outranks_all & keeps_name & among_side_streets
    follows[bends] = unmistakable | (gentle & (outranks_all | named_through))
    return follows


def _measure(links: Links, before: Array, after: Array, angle: Floats | None = None) -> _Turns:
    angle = links.angle(before, after) if angle is None else angle
    same_name = links.name[before] == links.name[after]
    return _Turns(before, after, links.network.link_head[before], angle, np.abs(angle), same_name)


def _first_rule_or_angle(turns: _Turns, *rules: tuple[Bools, TurnKind]) -> Int8s:
    """Give each turn the kind of the first (mask, kind) rule that fits, or else its angle's."""
    by_angle = (
        (turns.sharpness < STRAIGHT_BELOW_DEG, TurnKind.STRAIGHT),
        (turns.sharpness >= U_TURN_FROM_DEG, TurnKind.U_TURN),
        (turns.angle < 0, TurnKind.LEFT),
    )
    fits, kinds = zip(*rules, *by_angle, strict=True)
    return np.select(fits, [np.int8(kind) for kind in kinds], np.int8(TurnKind.RIGHT))


def _may_reverse(links: Links, onward: LinkPairs) -> Bools:
    """For each link, whether a driver may turn round at its end."""
    network, head = links.network, links.network.link_head
    # A road is a dead end unless it goes on no less open than it is, at every hour.
    public = network.link_may_be(Access.OPEN, always=True)
    shuts = network.link_may_be(Access.CLOSED)
    before, after = onward
    as_open = (public[after] | ~public[before]) & (shuts[before] | ~shuts[after])
    goes_on = any_by(before, as_open, len(head))
    dead_end = ~goes_on | ~network.node_may_be(Access.OPEN, always=True)[head]

    free_flowing = links.nodes_touching(links.ring | links.motorway)
    free_flowing |= ~links.nodes_touching(~links.ramp)
    junction = (links.degree > 2) & ~free_flowing & (not links.on_foot)
    mini_roundabout = network.nodes.control == Control.MINI_ROUNDABOUT
    return np.asarray((dead_end | (junction | mini_roundabout)[head]) & ~links.motorway)


def _enters_roundabout(links: Links, turns: _Turns) -> Bools:
    """Whether each turn arrives at a roundabout, other than by a road through its middle."""
    tail, head = links.network.link_tail, links.network.link_head
    ring = components(len(links.degree), tail[links.ring], head[links.ring])
    cuts_through = links.at_ring[tail] & (ring[tail] == ring[head]) & ~links.ring
    crosses = (cuts_through[turns.before] | cuts_through[turns.after]) & ~links.ring[turns.after]
    return np.asarray(links.at_ring[turns.node] & ~crosses)


def _follows_road(links: Links, turns: _Turns) -> Bools:
    """Whether each turn only follows its road, round a bend or past driveways and slip roads.

    A corner onto another street does not count, even if the only other arm there is a slip road.
    """
    slip_road_meets = links.nodes_touching(links.tier == SLIP_ROAD) & (links.degree > 2)
    corner = (
        slip_road_meets[turns.node] & (turns.sharpness >= STRAIGHT_BELOW_DEG) & ~turns.same_name
    )
    return np.asarray((links.onward[turns.before] == turns.after) & ~corner)


def _splits_or_joins_carriageways(links: Links, turns: _Turns) -> Bools:
    """Whether each turn is where a two-way road splits into two carriageways, or they join."""
    network = links.network
    inward = np.flatnonzero(links.one_way & (links.degree[network.link_head] == 3))
    owner, outward = links.arms(inward)
    inward = inward[owner]
    side_by_side = np.abs(links.angle(inward, outward)) > 180 - CURVE_BELOW_DEG
    one_road = (links.name[inward] == links.name[outward]) & links.one_way[outward]
    nose = any_by(network.link_head[inward], side_by_side & one_road, len(links.degree))
    splits_or_joins = links.one_way[turns.before] != links.one_way[turns.after]
    return np.asarray(nose[turns.node] & splits_or_joins & (turns.sharpness < CURVE_BELOW_DEG))


def _takes_ramp(links: Links, turns: _Turns) -> Bools:
    """Whether each turn leaves or joins a motorway, or branches among its ramps."""
    before, after = turns.before, turns.after
    fast = links.motorway | (links.tier == SLIP_ROAD)
    leaves_or_joins = (links.motorway[before] & fast[after]) | (
        fast[before] & links.motorway[after]
    )
    street_meets = links.nodes_touching((links.tier == STREET) & ~links.motorway)
    branches = links.ramp[before] & links.ramp[after] & ~street_meets[turns.node]
    return np.asarray(
        (leaves_or_joins & (turns.sharpness < TURNING_BACK_FROM_DEG))
        | (branches & (turns.sharpness < CURVE_BELOW_DEG))
    )


def _turns_back(links: Links, turns: _Turns) -> Bools:
    """Whether each turn leads from one carriageway into the one that runs the other way."""
    carriageways = links.one_way[turns.before] & links.one_way[turns.after]
    one_road = turns.same_name & (links.tier[turns.before] == links.tier[turns.after])
    from_deg = np.where(one_road, TURNING_BACK_FROM_DEG, OPPOSED_FROM_DEG)
    return np.asarray(carriageways & (turns.sharpness >= from_deg))
