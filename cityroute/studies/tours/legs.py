"""From places on the road to the matrices between their visits, as `problem` describes them."""

from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Bools, Int64s
from cityroute.costs.weights import upper_half
from cityroute.routing.matrix import sums_between
from cityroute.routing.planner import moves_on
from cityroute.routing.via_points import StopStates, stop_states
from cityroute.routing.weighted_graph import WeightedGraph
from cityroute.search.graph import UNREACHABLE
from cityroute.studies.tours.problem import NO_WAY

_ROWS = 1000  # Departures at a time, to bound the memory.


class Places(NamedTuple):
    """Snaps. A tour with no `start` begins at any stop, and one with no `end` finishes at any."""

    start: Array | None
    stops: Array
    end: Array | None


class Visits(NamedTuple):
    """The first three fields of a `Problem`, and the snap of each visit after the depot's."""

    cost: Array
    ms: Array
    stop: Int64s
    snaps: Array


def reachable(weighted: WeightedGraph, places: Places) -> tuple[Bools, Bools]:
    """The stops that can be reached from the start, and those from which the end can be too."""
    calls = _calls(weighted, places)
    out, back = _from_start(weighted, places, calls)[0], _to_end(weighted, places, calls)[0]
    reached, left = np.zeros((2, len(places.stops)), np.bool_)
    reached[calls.stop[out < NO_WAY]] = left[calls.stop[out + back < NO_WAY]] = True
    return reached, left


def directed_visits(weighted: WeightedGraph, places: Places) -> Visits:
    """A visit for each arc that passes a stop, as a route through via points has them."""
    return _visits(weighted, places, _calls(weighted, places))


def plain_visits(weighted: WeightedGraph, places: Places) -> Visits:
    """One for each stop, as in an ordinary matrix."""
    stops, each = places.stops, np.arange(len(places.stops))
    return _visits(weighted, places, StopStates(stops, each, stops, each, 0 * each))


def _calls(weighted: WeightedGraph, places: Places) -> StopStates:
    """A stop where the tour begins has a further call, with no arc, which may leave any way."""
    start, stops, _ = places
    calls = stop_states(weighted.aware, stops, weighted.stop_u_turn_weight(weighted.aware))
    opens, leaves = np.arange(len(stops)), stops
    if start is not None:
        pairs = np.stack([np.repeat(start, len(stops)), stops], dtype=stops.dtype)
        opens = np.flatnonzero(~moves_on(pairs))
        leaves = np.repeat(start, len(opens))
    stop = np.r_[calls.stop, opens]
    order = np.argsort(stop, kind="stable")
    after = np.argsort(order)[np.r_[calls.after, len(calls.stop) + np.arange(len(opens))]]
    onward = np.argsort(after, kind="stable")
    return StopStates(
        np.concatenate([calls.arrivals, stops[opens]], dtype=stops.dtype)[order],
        stop[order],
        np.concatenate([calls.departures, leaves], dtype=stops.dtype)[onward],
        after[onward],
        np.r_[calls.weight, 0 * opens][onward],
    )


def _visits(weighted: WeightedGraph, places: Places, calls: StopStates) -> Visits:
    arrivals, size = calls.arrivals, len(calls.arrivals) + 1
    both = np.zeros((1 if weighted.aware.weighs_time else 2, size, size), np.int64)
    both[:, 0, 1:], both[:, 1:, 0] = (
        _from_start(weighted, places, calls),
        _to_end(weighted, places, calls),
    )
    _onward(weighted, calls, arrivals, both[:, 1:, 1:])
    if (arrivals["arc"] >= 0).any():  # Then a visit with no arc follows only another in its place.
        opens = 1 + np.flatnonzero(arrivals["arc"] < 0)
        among = both[:, opens[:, None], opens]
        both[:, 1:, opens] = NO_WAY
        both[:, opens[:, None], opens] = np.where(among[-1] == 0, 0, NO_WAY)

    time_ms = both[-1]  # Which is the cost too, if routes minimize it.
    time_ms[0, 1:] += weighted.costs.fixed_ms
    if places.stops["walk_ms"].any():
        for row in range(len(arrivals)):
            time_ms[1 + row, 1:] += weighted.access_walk_ms(
                arrivals[[row] * len(arrivals)], arrivals
            )
    if places.start is not None:
        time_ms[0, 1:] += weighted.access_walk_ms(np.repeat(places.start, len(arrivals)), arrivals)
    if places.end is not None:
        time_ms[1:, 0] += weighted.access_walk_ms(arrivals, np.repeat(places.end, len(arrivals)))
    return Visits(both[0], time_ms, np.r_[0, 1 + calls.stop], arrivals)


def _from_start(weighted: WeightedGraph, places: Places, calls: StopStates) -> Array:
    if places.start is None:
        return np.where(calls.arrivals["arc"] < 0, 0, NO_WAY)[None]
    return np.asarray(_between(weighted, places.start, calls.arrivals)[:, 0])


def _to_end(weighted: WeightedGraph, places: Places, calls: StopStates) -> Array:
    found = np.zeros((1 if weighted.aware.weighs_time else 2, len(calls.arrivals), 1), np.int64)
    if places.end is not None:
        _onward(weighted, calls, places.end, found)
        ends = np.repeat(places.end, len(calls.arrivals))
        pairs = np.stack([places.stops[calls.stop], ends], dtype=ends.dtype)
        found[:, ~moves_on(pairs)[0]] = 0
    return found[:, :, 0]


def _onward(weighted: WeightedGraph, calls: StopStates, dests: Array, found: Array) -> None:
    """Fill in the legs from each arrival to each of `dests`, by the best of its departures."""
    found[:] = NO_WAY
    for first in range(0, len(calls.departures), _ROWS):
        legs = _between(weighted, calls.departures[first : first + _ROWS], dests)
        for row, leg in enumerate(legs.swapaxes(0, 1), first):
            if calls.departures["turned"][row]:
                leg[:] += np.array(
                    [upper_half(calls.weight[row]), weighted.endpoint_costs.u_turn_ms]
                )[: len(leg), None]
            best = found[:, calls.after[row]]
            np.copyto(best, leg, where=leg[0] < best[0])


def _between(weighted: WeightedGraph, origs: Array, dests: Array) -> Array:
    """A matrix of costs and, unless those are the times, one of times."""
    search = weighted.aware
    cost = sums_between(search, None, origs, dests)
    layers = [cost]
    if not search.weighs_time:
        layers.append(upper_half(sums_between(search, "distance", origs, dests)))
    return np.where(cost < upper_half(UNREACHABLE), np.array(layers, np.int64), NO_WAY)
