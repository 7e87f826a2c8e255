"""The states of a vehicle at a stop: each way of arriving there, and each way of going on.

A vehicle goes on along the arc by which it came, so that stopping dodges no turn and no ban. In a
quiet two-way street it may turn round instead, at the price of a U-turn.
"""

from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Bools, Int64s
from cityroute.network.links import edge_of, is_backward
from cityroute.network.model import Network, RoadClass, Trait
from cityroute.routing.path_search import Search
from cityroute.search.graph import UNREACHABLE

_NO_ROOM = int(Trait.SLIP_ROAD | Trait.ROUNDABOUT | Trait.MOTORROAD)


class StopStates(NamedTuple):
    """The arrivals and departures of some stops, in order. Each is a snap tied to one arc."""

    arrivals: Array  # A snap for each arc by which a stop can be reached.
    stop: Int64s  # The stop of each arrival.
    departures: Array  # A snap for each way of going on after an arrival.
    after: Int64s  # The arrival that each departure follows.
    weight: Int64s  # From that arrival to the departure: 0, or that of a U-turn.

    def onward(self, first: int, weights: Int64s) -> tuple[Array, Int64s, Int64s]:
        """Find the best way to leave one stop by each arc.

        The stop's arrivals begin at index `first`, and `weights` has the trip's weight up to each.
        Returns each departure's snap, its weight, and the index in `weights` of its arrival.
        """
        low, high = self.after.searchsorted([first, first + len(weights)])
        after = self.after[low:high] - first
        totals, arcs = (
            weights[after] + self.weight[low:high],
            self.departures["arc"][low:high].tolist(),
        )
        best: dict[int, int] = {}
        for option in totals.argsort(kind="stable")[: (totals < UNREACHABLE).sum()].tolist():
            best.setdefault(arcs[option], option)
        chosen = np.array(list(best.values()))
        return self.departures[low + chosen], totals[chosen], after[chosen]


def stop_states(search: Search, snaps: Array, u_turn_weight: int) -> StopStates:
    """List the states at some snapped stops. A `u_turn_weight` of `UNREACHABLE` bans U-turns."""
    turns = search.city.turns
    _, first, arcs, fractions = search.positions(snaps, leaving=False)
    stop, links = np.repeat(np.arange(len(snaps)), np.diff(first)), turns.arc_link[arcs]
    arrivals = snaps[stop]
    on_node = arrivals["node"] >= 0
    arrivals["edge"] = edge_of(links)
    arrivals["fraction"][on_node] = np.where(is_backward(links), 1 - fractions, fractions)[on_node]
    arrivals["node"], arrivals["arc"], arrivals["barred"] = -1, arcs, 0

    onward, phase = arrivals.copy(), turns.arc_phase
    for index in np.flatnonzero(phase[arcs] > 0).tolist():
        # Having called at a private road, a trip may leave it as if new. An arc's phases are
        # consecutive copies, in order, so the one to leave by lies before it.
        arc = arcs.item(index)
        onward["arc"][index] = next(a for a in range(arc, -1, -1) if phase[a] == -phase[arc])

    has_room = _has_room(search.city.network, arrivals) | (not search.city.vehicle.has_motor)
    may_turn = has_room & (u_turn_weight < UNREACHABLE)
    back = arrivals[may_turn]
    back["arc"], back["barred"] = -1, 1 << is_backward(links[may_turn])
    _, first, arcs, _ = search.positions(back, leaving=True)
    turned = np.repeat(back, np.diff(first))
    turned["arc"], turned["turned"] = arcs, True

    after = np.r_[np.arange(len(onward)), np.repeat(np.flatnonzero(may_turn), np.diff(first))]
    order = np.argsort(after, kind="stable")
    departures = np.concatenate([onward, turned], dtype=snaps.dtype)[order]
    return StopStates(
        arrivals, stop, departures, after[order], u_turn_weight * departures["turned"]
    )


def _has_room(network: Network, snaps: Array) -> Bools:
    """Whether a motor vehicle can turn round at each snap: on a street below secondary.

    It is False at a junction or a dead end, where the network's own turns decide.
    """
    edges, edge, fraction = network.edges, snaps["edge"], snaps["fraction"]
    road_class, traits = (
        column[edges.way[edge]] for column in (network.ways.road_class, network.ways.traits)
    )
    quiet = (road_class > RoadClass.SECONDARY.value) & (road_class != RoadClass.FERRY.value)
    node = np.where(fraction == 0, edges.tail[edge], edges.head[edge])
    mere_joint = network.first_link_out[node + 1] - network.first_link_out[node] == 2
    return np.asarray(quiet & (traits & _NO_ROOM == 0) & (mere_joint | (fraction % 1 > 0)))
