"""Cost and time matrices between the visits of a tour. `problem` explains what a visit is."""

from functools import partial
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Bools, Int64s
from cityroute.costs.clock import UNTIMED
from cityroute.costs.weights import lower_half, upper_half
from cityroute.routing.matrix import sums_between
from cityroute.routing.planner import moves_on
from cityroute.routing.via_points import StopStates, stop_states
from cityroute.routing.weighted_graph import WeightedGraph
from cityroute.search.graph import UNREACHABLE
from cityroute.studies.tours.problem import INFINITY
from cityroute.studies.tours.traffic import Stretches, Traffic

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
    """The fields of a `Problem` that come from the roads, and the snap of each visit but 0."""

    cost: Array
    ms: Array
    stop: Int64s
    traffic: Traffic | None
    snaps: Array


def reachable(weighted: WeightedGraph, snapped: TourSnaps) -> tuple[Bools, Bools]:
    """Return which stops can be reached from the start, and which of them lead on to the end."""
    states = _visit_states(weighted, snapped)
    out, back = (legs(weighted, snapped, states, False)[0] for legs in (_from_start, _to_end))
    reached, left = np.zeros((2, len(snapped.stops)), np.bool_)
    reached[states.stop[out < INFINITY]] = left[states.stop[out + back < INFINITY]] = True
    return reached, left


def directed_visits(weighted: WeightedGraph, snapped: TourSnaps, start_ms: int) -> VisitMatrices:
    """Build matrices with a visit for each arc through a stop, as for a route's via points."""
    return _matrices(weighted, snapped, _visit_states(weighted, snapped), start_ms)


def plain_visits(weighted: WeightedGraph, snapped: TourSnaps, start_ms: int) -> VisitMatrices:
    """Build ordinary matrices: one visit for each stop, which may be left in any direction."""
    stops, each = snapped.stops, np.arange(len(snapped.stops))
    return _matrices(weighted, snapped, StopStates(stops, each, stops, each, 0 * each), start_ms)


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


def _matrices(
    weighted: WeightedGraph, snapped: TourSnaps, states: StopStates, start_ms: int
) -> VisitMatrices:
    """Search between all the visits, and add the per-trip constant and any walks to the times.

    `start_ms` is the tour's time of the week, or `UNTIMED` if no `Traffic` is wanted.
    """
    arrivals, size = states.arrivals, len(states.arrivals) + 1
    with_exempt = start_ms != UNTIMED and weighted.has_exemptions
    to_end = _to_end(weighted, snapped, states, with_exempt)
    layers = np.zeros((len(to_end), size, size), np.int64)
    layers[:, 0, 1:], layers[:, 1:, 0] = _from_start(weighted, snapped, states, with_exempt), to_end
    _fill_onward_legs(weighted, states, arrivals, layers[:, 1:, 1:], with_exempt)
    time_ms = layers[0 if weighted.aware.weighs_time else 1]
    if (arrivals["arc"] >= 0).any():
        # A visit with no arc is for beginning the tour. It may follow only the start, or another
        # such visit at the same place.
        origins = 1 + np.flatnonzero(arrivals["arc"] < 0)
        among = time_ms[origins[:, None], origins]
        layers[:, 1:, origins] = INFINITY
        layers[:, origins[:, None], origins] = np.where(among == 0, 0, INFINITY)
        if snapped.start is not None:
            layers[:, origins[:, None], 1 + np.flatnonzero(_needs_a_leg(states))] = INFINITY

    traffic = None
    if with_exempt:
        exempt = layers[-1], partial(_stretches, weighted, snapped, states)
        traffic = Traffic(weighted.clock, start_ms, time_ms - layers[-1], exempt)
    elif start_ms != UNTIMED:
        traffic = Traffic(weighted.clock, start_ms, time_ms.copy())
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
    return VisitMatrices(layers[0], time_ms, np.r_[0, 1 + states.stop], traffic, arrivals)


def _from_start(
    weighted: WeightedGraph, snapped: TourSnaps, states: StopStates, with_exempt: bool
) -> Array:
    """Return the layers of `_leg_matrices` from the start to each visit."""
    if snapped.start is None:
        return np.where(states.arrivals["arc"] < 0, 0, INFINITY)[None]
    legs = _leg_matrices(weighted, snapped.start, states.arrivals, with_exempt)[:, 0]
    return np.where(_needs_a_leg(states), INFINITY, legs)


def _needs_a_leg(states: StopStates) -> Bools:
    """Return the visits, tied to an arc, of the stops that lie at the start.

    A route has no leg between two points at one place, so a vehicle that serves such a stop before
    it has moved cannot turn round there. It makes these visits only on coming back.
    """
    is_tied = states.arrivals["arc"] >= 0
    return np.asarray(is_tied & np.isin(states.stop, states.stop[~is_tied]))


def _to_end(
    weighted: WeightedGraph, snapped: TourSnaps, states: StopStates, with_exempt: bool
) -> Array:
    """Return the layers of `_leg_matrices` from each visit to the end; 0 if there is no end."""
    layers = (1 if weighted.aware.weighs_time else 2) + with_exempt
    found = np.zeros((layers, len(states.arrivals), 1), np.int64)
    if snapped.end is not None:
        _fill_onward_legs(weighted, states, snapped.end, found, with_exempt)
        ends = np.repeat(snapped.end, len(states.arrivals))
        pairs = np.stack([snapped.stops[states.stop], ends], dtype=ends.dtype)
        found[:, ~moves_on(pairs)[0]] = 0
    return found[:, :, 0]


def _fill_onward_legs(
    weighted: WeightedGraph, states: StopStates, dests: Array, found: Array, with_exempt: bool
) -> None:
    """Fill `found` with the legs from each visit to each of `dests`, by its cheapest departure."""
    found[:] = INFINITY
    for first in range(0, len(states.departures), _BLOCK_ROWS):
        origs = states.departures[first : first + _BLOCK_ROWS]
        legs = _leg_matrices(weighted, origs, dests, with_exempt)
        for row, leg in enumerate(legs.swapaxes(0, 1), first):
            if states.departures["turned"][row]:
                leg[0] += upper_half(states.weight[row])
                if not weighted.aware.weighs_time:
                    leg[1] += weighted.endpoint_costs.u_turn_ms
            best = found[:, states.after[row]]
            np.copyto(best, leg, where=leg[0] < best[0])


def _leg_matrices(weighted: WeightedGraph, origs: Array, dests: Array, with_exempt: bool) -> Array:
    """Return a stack of up to three matrices from `origs` to `dests`.

    The first holds the costs. The usual times follow, unless the costs are times. Last, if asked
    for, comes the part of each time that is exempt from the time of day.
    """
    search = weighted.aware
    layers = [cost := sums_between(search, None, origs, dests)]
    if with_exempt or not search.weighs_time:
        packed = sums_between(search, "exempt" if with_exempt else "distance", origs, dests)
        layers += [] if search.weighs_time else [upper_half(packed)]
        layers += [lower_half(packed)] if with_exempt else []
    return np.where(cost < upper_half(UNREACHABLE), np.array(layers, np.int64), INFINITY)


def _stretches(
    weighted: WeightedGraph, snapped: TourSnaps, states: StopStates, orig: int, dest: int
) -> Stretches:
    """Trace the leg between two visits, and split its usual time at each exempt turn or arc."""
    rows = np.flatnonzero(states.after == orig - 1)
    origs, lead = (states.departures[rows], states.weight[rows]) if orig else (snapped.start, 0)
    dests = states.arrivals[[dest - 1]] if dest else snapped.end
    assert origs is not None  # A leg from a free start, or to a free end, has no exempt part.
    assert dests is not None
    paths = weighted.aware.paths(origs, np.repeat(dests, len(origs)))
    best = int((paths.weight + lead).argmin())
    path, costs = paths.part(best, best + 1), weighted.costs
    pieces = weighted.evaluate(path, origs=origs[[best]])
    is_turn_exempt = (pieces.turn >= 0) & costs.turn_exempt[pieces.turn.clip(0)]
    is_exempt = np.c_[is_turn_exempt, costs.arc_exempt[path.arcs]].ravel()
    usual_ms = np.c_[pieces.delay_ms, pieces.driving_ms].ravel()
    scaled_ms = (usual_ms * ~is_exempt).cumsum()
    between_ms = np.diff(np.r_[0, scaled_ms[is_exempt], scaled_ms[-1]])
    return list(zip(between_ms.tolist(), [*usual_ms[is_exempt].tolist(), 0], strict=True))
