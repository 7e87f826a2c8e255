"""The turns of a person on foot, who is held up only by crossing a main road.

Where the map has no pavement, a walker follows the road's own line, and is on neither side of it.
Stepping onto that line or off it is therefore half a crossing, and so no way to dodge a whole one.
"""

import numpy as np

from cityroute.base.arrays import Bools, any_by
from cityroute.network.links import opposite
from cityroute.network.model import Control, Feature
from cityroute.turns.classify import LinkPairs, classify
from cityroute.turns.kinds import ControlType
from cityroute.turns.links import Links
from cityroute.turns.memory import DraftGraph
from cityroute.turns.movements import Movements
from cityroute.turns.obstacles import LEAST_MAIN

SIGNAL_M = 30.0  # A signal this far along a main road holds its traffic for the crossing too.


def walking_movements(links: Links, pairs: LinkPairs) -> tuple[DraftGraph, Movements, Bools]:
    """Return a walker's turn graph and movements, in the form that `driving_movements` has.

    Each turn is priced alone, so no arc is copied. The `ControlType` stands for the crossing:
    `SIGNAL` or `MINOR` for a whole one with or without a signal, and `NONE` for half of one.
    """
    network, (before, after) = links.network, pairs
    main, node = links.road_class <= LEAST_MAIN, network.link_head[before]
    closed_road = (network.nodes.features & Feature.MAIN_ROAD != 0)[node]
    crosses = _parts_main_roads(links, pairs, main) | (closed_road & ~main[before] & ~main[after])
    crosses &= after != opposite(before)
    control = np.select(
        [crosses & _signalled(links, main)[node], crosses, main[before] != main[after]],
        [ControlType.SIGNAL, ControlType.MINOR, ControlType.NONE],
        ControlType.PRIORITY,
    ).astype(np.int8)
    movements = Movements(classify(links, before, after), control, np.zeros_like(control), before)
    return DraftGraph(np.arange(len(main)), before, after), movements, np.zeros(0, np.bool_)


def _parts_main_roads(links: Links, pairs: LinkPairs, main: Bools) -> Bools:
    """Whether each turn leaves one arm of a main road to its left, and another to its right."""
    before, after = pairs
    turn, arm = links.arms(before)
    other = main[arm] & (arm != after[turn])
    turn, arm = turn[other], arm[other]
    on_left = links.angle(before[turn], arm) < links.angle(before[turn], after[turn])
    return np.asarray(any_by(turn, on_left, len(before)) & any_by(turn, ~on_left, len(before)))


def _signalled(links: Links, main: Bools) -> Bools:
    """Whether each node has a signal, on it or within `SIGNAL_M` along a main road."""
    network = links.network
    nodes = network.nodes
    own = (nodes.control == Control.SIGNAL) | (nodes.features & Feature.SIGNALLED_CROSSING != 0)
    beside = main & (links.length_m <= SIGNAL_M) & own[network.link_head]
    return np.asarray(own | any_by(network.link_tail, beside, len(own)))
