"""The path that each movement takes through its junction, and its delay.

In a junction of several nodes a movement is a chain of turns, and several chains may join the same
two roads. Tables and drawings show the one that a route would take.
"""

from typing import Any

import numpy as np

from cityroute.base.arrays import Array, Int64s, any_by
from cityroute.costs.clock import factor_at
from cityroute.routing.directions.passages import angle_between
from cityroute.routing.paths import Paths
from cityroute.routing.weighted_graph import WeightedGraph
from cityroute.search import rlda
from cityroute.search.graph import UNREACHABLE, Amounts, Ends
from cityroute.turns.classify import TURNING_BACK_FROM_DEG
from cityroute.turns.kinds import ControlType, TurnKind

ARM_M = 25.0  # How much of the road before and after a junction a movement's shape shows.
# Penalties for choosing among the paths of one movement. The quickest legal path is best, then one
# that is banned or closed, and last one that turns back inside the junction to leave by one side.
_BARRED_MS, _DETOUR_MS = 1 << 36, 1 << 48


def movement_paths(weighted: WeightedGraph, movements: Array) -> tuple[Paths, Int64s]:
    """Return the path and the last turn of some movements, given as rows of the `MovementIndex`.

    Each path is that of a driver with no history, such as a wait at a signal just before. It
    includes `ARM_M` of the roads in and out.
    """
    city, turns, costs = weighted.city, weighted.turns, weighted.costs
    listed, part_way = city.movement_index, turns.kind == TurnKind.INSIDE
    link_open = any_by(turns.arc_link, costs.arc_open, len(turns.first_arc) - 1)
    barred = costs.turn_banned | part_way & ~link_open[turns.arc_link[turns.turn_to]]
    turn_ms = costs.turn_ms + _BARRED_MS * barred

    # Search from every entry at once, as far as the last arc inside its junction.
    final = np.flatnonzero(~part_way)
    goes_on = listed.exit[listed.of_turn[final]] != turns.arc_link[turns.turn_to[final]]
    starts = np.r_[np.flatnonzero(turns.arc_fresh), turns.turn_to[final[goes_on]]].astype(np.int32)
    inside = Amounts(
        costs.arc_ms.astype(np.int64), np.where(part_way, turn_ms, UNREACHABLE)[city.graph.out_turn]
    )
    rho, came_from, _ = rlda.label_arcs(
        city.reversed_graph, inside, Ends(starts, np.zeros(len(starts), np.int64))
    )

    angle = angle_between(turns, turns.entry[final], turns.arc_link[turns.turn_to[final]])
    detour = (turns.kind[final] == TurnKind.U_TURN) & (np.abs(angle) < TURNING_BACK_FROM_DEG)
    total_ms = rho[turns.turn_from[final]] + turn_ms[final] + _DETOUR_MS * detour
    final = final[np.lexsort((total_ms, listed.of_turn[final]))]
    last = final[np.searchsorted(listed.of_turn[final], movements)]

    steps = [turns.turn_to[last], turns.turn_from[last]]
    while (steps[-1] != rlda.ARRIVED).any():
        steps.append(np.where(steps[-1] == rlda.ARRIVED, rlda.ARRIVED, came_from[steps[-1]]))
    chains = np.column_stack(steps[::-1])
    first = np.r_[0, np.cumsum((chains != rlda.ARRIVED).sum(axis=1))].astype(np.int32)
    arcs = chains[chains != rlda.ARRIVED].astype(np.int32)
    arm = (1000 * ARM_M / city.arc_mm.clip(min=1)).clip(max=1)
    start, stop = 1 - arm[arcs[first[:-1]]], arm[arcs[first[1:] - 1]]
    return Paths(np.zeros(len(last), np.int64), first, arcs, start, stop), last


def prices_along(weighted: WeightedGraph, paths: Paths, start_ms: int) -> dict[str, Array]:
    """The columns `delay_s` and `banned` for movements' paths, at the factor of `start_ms`."""
    path_costs = weighted.evaluate(paths)
    factor = np.where(
        weighted.costs.turn_exempt[path_costs.turn], 1, factor_at(weighted.clock, start_ms)
    )
    delay_ms = np.bincount(path_costs.path, factor * path_costs.delay_ms, len(paths.weight))
    return {"delay_s": np.rint(delay_ms) / 1000, "banned": path_costs.totals["banned_turns"] > 0}


def describe_movements(
    weighted: WeightedGraph, movements: Array, start_ms: int
) -> tuple[Any, Paths, Int64s]:
    """Return a DataFrame of some movements' ids, class and delay, and their `movement_paths`."""
    from cityroute.network.lookup import movement_ids, texts

    turns, listed = weighted.turns, weighted.city.movement_index
    paths, last = movement_paths(weighted, movements)
    entry, way_out = listed.entry[movements], listed.exit[movements]
    frame = movement_ids(weighted.network, entry, way_out).assign(
        kind=texts([kind.name.lower() for kind in TurnKind], turns.kind[last]),
        control=texts([control.label for control in ControlType], turns.control[last]),
        angle=angle_between(turns, entry, way_out).round(1),
        **prices_along(weighted, paths, start_ms),
    )
    return frame, paths, last
