"""Which roads are open and which restrictions bind, given the hours that hold at departure."""

from collections.abc import Iterable
from datetime import datetime

import numpy as np

from cityroute.base.arrays import Bools
from cityroute.base.components import components
from cityroute.base.geodesy import Point
from cityroute.costs.scenario import Scenario
from cityroute.network.links import opposite
from cityroute.network.model import Feature, Network, RoadClass, Trait
from cityroute.rules.access_state import AccessState
from cityroute.rules.conditions import holds
from cityroute.turns.build import Turns

ActiveConditions = frozenset[str]
"""Those of a network's conditions that hold. Departures with equal hours share their costs."""

NO_CONDITIONS: ActiveConditions = frozenset()


def conditions_at(moment: datetime, spans: Iterable[str], place: Point) -> ActiveConditions:
    return frozenset(span for span in spans if holds(span, moment, place))


def avoided_links(network: Network, scenario: Scenario, now: AccessState) -> Bools:
    closed = now.link_toll & ("toll" in scenario.avoid)
    for kind in (RoadClass.MOTORWAY, RoadClass.FERRY):
        if kind.name.lower() in scenario.avoid:
            closed |= network.by_link(network.ways.road_class == kind)
    return closed | network.links_with(Trait.STEPS) if "steps" in scenario.avoid else closed


def closed_turns(network: Network, turns: Turns, scenario: Scenario, now: AccessState) -> Bools:
    """Those through a shut gate or what is avoided. The road on either side stays open."""
    shut = now.node_shut
    for kind, feature in (("toll", Feature.TOLL), ("steps", Feature.STEP)):
        if kind in scenario.avoid:
            shut = shut | (network.nodes.features & feature != 0)
    closed: Bools = shut[network.link_head][turns.arc_link].take(turns.turn_from)
    at = np.flatnonzero(closed)
    closed[at] = turns.arc_link[turns.turn_to[at]] != opposite(turns.arc_link[turns.turn_from[at]])
    return closed


def in_force(network: Network, hours: ActiveConditions) -> Bools:
    """For each restriction, and lastly for the rule `ALWAYS`, whether it binds."""
    binding = [
        (not rule.hours or rule.hours in hours) and hours.isdisjoint(rule.unless)
        for rule in network.restrictions
    ]
    return np.array([*binding, True])


def needless_copies(turns: Turns, arc_open: Bools, turn_barred: Bools) -> Bools:
    """The arcs that let private roads serve a pocket of streets which is none at this size.

    Streets beyond a low bridge are a pocket only to a tall truck. See `turns.local_access`.
    """
    public = arc_open & (turns.arc_phase == 0)
    usable = public[turns.turn_from] & public[turns.turn_to] & ~turn_barred
    part = components(len(public), turns.turn_from[usable], turns.turn_to[usable], strong=True)
    core = public & (part == np.bincount(part, public).argmax())
    # An arc's copies are numbered in the order of their phases.
    same = (turns.arc_link[:-1] == turns.arc_link[1:]) & (np.diff(turns.arc_phase) == 1)
    return np.asarray(np.r_[same & core[1:], False] | np.r_[False, same & core[:-1]])
