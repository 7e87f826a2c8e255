"""Cost and time matrices between the visits of a tour. `problem` explains what a visit is."""

from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Bools, Int64s
from cityroute.costs.weights import upper_half
from cityroute.routing.matrix import sums_between
from cityroute.routing.planner import moves_on
from cityroute.routing.via_points import StopStates, stop_states
from cityroute.routing.weighted_graph import WeightedGraph
from cityroute.search.graph import UNREACHABLE
from cityroute.studies.tours.problem import INFINITY

_BLOCK_ROWS = 1000  # Departures searched from at a time, to bound the memory.


class TourSnaps(NamedTuple):
    """Where a tour's points meet the road.

    `start` and `end` hold one snap each. A tour with no `start` may begin at any stop, and one with
    no `end` may finish at any.
    """

    start: Array | None
    stops: Array
    end: Array | None


class VisitMatrices(NamedTuple):
    """The first three fields of a `Problem`, and the snap of each visit but the depot's."""

    cost: Array
    ms: Array
    stop: Int64s
    snaps: Array


def reachable(weighted: WeightedGraph, snapped: TourSnaps) -> tuple[Bools, Bools]:
    """Return which stops can be reached from the start, and which of them lead on to the end."""
    states = _visit_states(weighted, snapped)
    out, back = _from_start(weighted, snapped, states)[0], _to_end(weighted, snapped, states)[0]
    reached, left = np.zeros((2, len(snapped.stops)), np.bool_)
    reached[states.stop[out < INFINITY]] = left[states.stop[out + back < INFINITY]] = True
    return reached, left


def directed_visits(weighted: WeightedGraph, snapped: TourSnaps) -> VisitMatrices:
    """Build matrices with a visit for each arc through a stop, as for a route's via points."""
    return _matrices(weighted, snapped, _visit_states(weighted, snapped))


def plain_visits(weighted: WeightedGraph, snapped: TourSnaps) -> VisitMatrices:
    """Build ordinary matrices: one visit for each stop, which may be left in any direction."""
    stops, each = snapped.stops, np.arange(len(snapped.stops))
    return _matrices(weighted, snapped, StopStates(stops, each, stops, each, 0 * each))


def _visit_states(weighted: WeightedGraph, snapped: TourSnaps) -> StopStates:
    """List the ways of arriving at each stop, and of leaving it afterwards.

    A stop at which the tour can begin, because it lies at the start or there is no start, gets one
    more arrival. That one is tied to no arc, so the vehicle may leave it in any direction.
    """
    start, stops, _ = snapped
    states = stop_states(weighted.aware, stops, weighted.stop_u_turn_weight(weighted.aware))
    origins, leaves = np.arange(len(stops)), stops
    if start is not None:
        pairs = np.stack([np.repeat(start, len(stops)), stops], dtype=stops.dtype)
        origins = np.flatnonzero(~moves_on(pairs))
        leaves = np.repeat(start, len(origins))
    stop = np.r_[states.stop, origins]
    order = np.argsort(stop, kind="stable")
    after = np.argsort(order)[np.r_[states.after, len(states.stop) + np.arange(len(origins))]]
    onward = np.argsort(after, kind="stable")
    return StopStates(
        np.concatenate([states.arrivals, stops[origins]], dtype=stops.dtype)[order],
        stop[order],
        np.concatenate([states.departures, leaves], dtype=stops.dtype)[onward],
        after[onward],
        np.r_[states.weight, 0 * origins][onward],
    )


def _matrices(weighted: WeightedGraph, snapped: TourSnaps, states: StopStates) -> VisitMatrices:
    """Search between all the visits, and add the per-trip constant and any walks to the times."""
    arrivals, size = states.arrivals, len(states.arrivals) + 1
    layers = np.zeros((1 if weighted.aware.weighs_time else 2, size, size), np.int64)
    layers[:, 0, 1:], layers[:, 1:, 0] = (
        _from_start(weighted, snapped, states),
        _to_end(weighted, snapped, states),
    )
    _fill_onward_legs(weighted, states, arrivals, layers[:, 1:, 1:])
    if (arrivals["arc"] >= 0).any():
        # A visit with no arc is for beginning the tour. It may follow only the start, or another
        # such visit at the same place.
        origins = 1 + np.flatnonzero(arrivals["arc"] < 0)
        among = layers[:, origins[:, None], origins]
        layers[:, 1:, origins] = INFINITY
        layers[:, origins[:, None], origins] = np.where(among[-1] == 0, 0, INFINITY)

    time_ms = layers[-1]  # The same array as the costs, if routes minimize time.
    time_ms[0, 1:] += weighted.costs.fixed_ms
    if snapped.stops["walk_ms"].any():
        for row in range(len(arrivals)):
            time_ms[1 + row, 1:] += weighted.access_walk_ms(
                arrivals[[row] * len(arrivals)], arrivals
            )
    if snapped.start is not None:
        time_ms[0, 1:] += weighted.access_walk_ms(np.repeat(snapped.start, len(arrivals)), arrivals)
    if snapped.end is not None:
        time_ms[1:, 0] += weighted.access_walk_ms(arrivals, np.repeat(snapped.end, len(arrivals)))
    return VisitMatrices(layers[0], time_ms, np.r_[0, 1 + states.stop], arrivals)


def _from_start(weighted: WeightedGraph, snapped: TourSnaps, states: StopStates) -> Array:
    """Return the cost, and perhaps the time, from the start to each visit."""
    if snapped.start is None:
        return np.where(states.arrivals["arc"] < 0, 0, INFINITY)[None]
    return np.asarray(_leg_matrices(weighted, snapped.start, states.arrivals)[:, 0])


def _to_end(weighted: WeightedGraph, snapped: TourSnaps, states: StopStates) -> Array:
    """Return the cost, and perhaps the time, from each visit to the end; 0 if there is no end."""
    found = np.zeros((1 if weighted.aware.weighs_time else 2, len(states.arrivals), 1), np.int64)
    if snapped.end is not None:
        _fill_onward_legs(weighted, states, snapped.end, found)
        ends = np.repeat(snapped.end, len(states.arrivals))
        pairs = np.stack([snapped.stops[states.stop], ends], dtype=ends.dtype)
        found[:, ~moves_on(pairs)[0]] = 0
    return found[:, :, 0]


def _fill_onward_legs(
    weighted: WeightedGraph, states: StopStates, dests: Array, found: Array
) -> None:
    """Fill `found` with the legs from each visit to each of `dests`, by its cheapest departure."""
    found[:] = INFINITY
    for first in range(0, len(states.departures), _BLOCK_ROWS):
        legs = _leg_matrices(weighted, states.departures[first : first + _BLOCK_ROWS], dests)
        for row, leg in enumerate(legs.swapaxes(0, 1), first):
            if states.departures["turned"][row]:
                leg[:] += np.array(
                    [upper_half(states.weight[row]), weighted.endpoint_costs.u_turn_ms]
                )[: len(leg), None]
            best = found[:, states.after[row]]
            np.copyto(best, leg, where=leg[0] < best[0])


def _leg_matrices(weighted: WeightedGraph, origs: Array, dests: Array) -> Array:
    """Return a stack of the cost matrix and, unless the costs are times, the time matrix."""
    search = weighted.aware
    cost = sums_between(search, None, origs, dests)
    layers = [cost]
    if not search.weighs_time:
        layers.append(upper_half(sums_between(search, "distance", origs, dests)))
    return np.where(cost < upper_half(UNREACHABLE), np.array(layers, np.int64), INFINITY)
