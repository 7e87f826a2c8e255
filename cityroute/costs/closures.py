"""Which links and turns a route may not use: closures, turn restrictions and banned manoeuvres.

The map's closures and restrictions may depend on the conditions that hold at departure. The
scenario adds what the user avoids, and the profile may ban whole kinds of turn.
"""

from collections.abc import Iterable
from datetime import datetime

import numpy as np

from cityroute.base.arrays import Bools, any_by
from cityroute.base.components import components
from cityroute.base.geodesy import Point
from cityroute.costs.scenario import Scenario
from cityroute.network.links import opposite
from cityroute.network.model import Feature, Network, RoadClass, Trait
from cityroute.rules.access_state import AccessState
from cityroute.rules.conditions import holds
from cityroute.turns.build import Turns
from cityroute.turns.kinds import TurnKind

ActiveConditions = frozenset[str]
"""The conditions, such as opening hours, that hold at a departure. Equal sets share their costs."""

NO_CONDITIONS: ActiveConditions = frozenset()


def conditions_at(moment: datetime, spans: Iterable[str], place: Point) -> ActiveConditions:
    """Return those of the opening-hours `spans` that hold at a local time and place."""
    return frozenset(span for span in spans if holds(span, moment, place))


def avoided_links(network: Network, scenario: Scenario, state: AccessState) -> Bools:
    """Return a mask of the links that the scenario avoids: tolls, motorways, ferries or steps."""
    closed = state.link_toll & ("toll" in scenario.avoid)
    for kind in (RoadClass.MOTORWAY, RoadClass.FERRY):
        if kind.name.lower() in scenario.avoid:
            closed |= network.by_link(network.ways.road_class == kind)
    return closed | network.links_with(Trait.STEPS) if "steps" in scenario.avoid else closed


def closed_turns(network: Network, turns: Turns, scenario: Scenario, state: AccessState) -> Bools:
    """Return a mask of the turns through a shut gate, or an avoided toll booth or step.

    The road on either side of such a node stays open.
    """
    shut = state.node_shut
    for kind, feature in (("toll", Feature.TOLL), ("steps", Feature.STEP)):
        if kind in scenario.avoid:
            shut = shut | (network.nodes.features & feature != 0)
    closed: Bools = shut[network.link_head][turns.arc_link].take(turns.turn_from)
    at = np.flatnonzero(closed)  # Turning back at such a node does not pass through it.
    closed[at] = turns.arc_link[turns.turn_to[at]] != opposite(turns.arc_link[turns.turn_from[at]])
    return closed


def active_restrictions(network: Network, conditions: ActiveConditions) -> Bools:
    """Return whether each of the network's turn restrictions is in force under the conditions.

    A last entry, which is True, serves the rule `ALWAYS` (-1), so `Turns.ban_rule` can index the
    result.
    """
    binding = [
        (not rule.hours or rule.hours in conditions) and conditions.isdisjoint(rule.unless)
        for rule in network.restrictions
    ]
    return np.array([*binding, True])


def redundant_local_arcs(turns: Turns, arc_open: Bools, turn_barred: Bools) -> Bools:
    """Return a mask of the local-access copies of arcs that this size of vehicle has no need of.

    Private roads may serve a pocket of streets that is cut off from the public network (see
    `turns.local_access`). Streets beyond a low bridge are such a pocket only to a tall truck. Where
    an arc lies in the main strongly connected component after all, its copies for phases -1 and +1
    would make a private road a shortcut.
    """
    public = arc_open & (turns.arc_phase == 0)
    usable = public[turns.turn_from] & public[turns.turn_to] & ~turn_barred
    component = components(len(public), turns.turn_from[usable], turns.turn_to[usable], strong=True)
    in_main = public & (component == np.bincount(component, public).argmax())
    # An arc's copies are numbered in the order of their phases.
    is_next_copy = (turns.arc_link[:-1] == turns.arc_link[1:]) & (np.diff(turns.arc_phase) == 1)
    return np.asarray(
        np.r_[is_next_copy & in_main[1:], False] | np.r_[False, is_next_copy & in_main[:-1]]
    )


def banned_manoeuvres(turns: Turns, kind_banned: Bools) -> Bools:
    """Return a mask of the turns that the profile bans. `kind_banned` is indexed by `TurnKind`.

    A ban on left or right also holds where the driver steers that way though the turn is priced as
    another kind (see `turns.steering`). In a junction of several nodes only the whole movement can
    break a ban, not a step inside it.
    """
    banned: Bools = kind_banned.take(turns.kind)
    if kind_banned.any():
        banned |= kind_banned.take(turns.side) & (turns.kind != TurnKind.INSIDE)
    return banned


def final_arcs(turns: Turns, kind_banned: Bools, lifted: Bools) -> Bools:
    """Return a mask of the arcs on which a trip may end.

    It may not end inside a junction after steering to a banned side. Driving on is allowed, since a
    left and a right may add up to going straight. `kind_banned` is indexed by `TurnKind`, and
    `lifted` marks the turns that an override allows.
    """
    barred = np.zeros(len(turns.arc_link), np.bool_)
    if kind_banned.any():
        inside = np.flatnonzero(turns.kind == TurnKind.INSIDE)
        tail, head = turns.turn_from[inside], turns.turn_to[inside]
        steered_banned = kind_banned[turns.side[inside]] & ~lifted[inside]
        while not barred[head[steered_banned]].all():
            barred = any_by(head, steered_banned, len(barred))
            steered_banned |= barred[tail]
    return ~barred
