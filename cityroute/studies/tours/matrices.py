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
from cityroute.studies.tours.traffic import Stretches, TourClock

_BLOCK_ROWS = 1000  # Departures searched from at a time, to bound the memory.


class Base(NamedTuple):
    """Where some vehicles start and end, each as an array of one point or of one snap.

    A route with no `start` may begin at any stop, and one with no `end` may finish at any.
    """

    start: Array | None
    end: Array | None


class TourSnaps(NamedTuple):
    """Where a tour's points meet the road."""

    bases: list[Base]
    stops: Array


class VisitMatrices(NamedTuple):
    """The fields of a `Problem` that come from the roads, and the snap of each visit to a stop."""

    cost: Array
    ms: Array
    stop: Int64s
    traffic: TourClock | None
    snaps: Array


def reachable(weighted: WeightedGraph, snapped: TourSnaps) -> tuple[Bools, Bools]:
    """Return, by base and stop, which stops can be reached, and which lead on to the base's end."""
    reached, left = np.zeros((2, len(snapped.bases), len(snapped.stops)), np.bool_)
    if len(snapped.stops):
        states, opening_of = _visit_states(weighted, snapped)
        for base, (start, end) in enumerate(snapped.bases):
            out = _from_start(weighted, start, states, opening_of == base, False)[0]
            back = _to_end(weighted, snapped.stops, end, states, False)[0]
            reached[base, states.stop[out < INFINITY]] = True
            left[base, states.stop[out + back < INFINITY]] = True
    return reached, left


def directed_visits(weighted: WeightedGraph, snapped: TourSnaps, start_ms: int) -> VisitMatrices:
    """Build matrices with a visit for each arc through a stop, as for a route's via points."""
    return _matrices(weighted, snapped, *_visit_states(weighted, snapped), start_ms)


def plain_visits(weighted: WeightedGraph, snapped: TourSnaps, start_ms: int) -> VisitMatrices:
    """Build ordinary matrices: one visit for each stop, which may be left in any direction."""
    stops, each = snapped.stops, np.arange(len(snapped.stops))
    return _matrices(
        weighted, snapped, StopStates(stops, each, stops, each, 0 * each), None, start_ms
    )


def _visit_states(weighted: WeightedGraph, snapped: TourSnaps) -> tuple[StopStates, Int64s]:
    """List the ways of arriving at each stop, and of leaving it afterwards.

    A stop at which a base's routes can begin, because it lies at the start or there is no start,
    gets one more arrival: an *opening visit*. That one is tied to no arc, so the vehicle may leave
    it in any direction. The second result has the base of each opening visit, and -1 for the rest.
    """
    stops = snapped.stops
    states = stop_states(weighted.aware, stops, weighted.stop_u_turn_weight(weighted.aware))
    openings, leaves, bases = [], [], []
    for index, (start, _) in enumerate(snapped.bases):
        starts = stops if start is None else np.repeat(start, len(stops))
        rows = np.flatnonzero(~moves_on(np.stack([starts, stops], dtype=stops.dtype)))
        openings += rows.tolist()
        leaves.append(starts[rows])
        bases += [index] * len(rows)
    origins = np.array(openings, np.int64)
    stop = np.r_[states.stop, origins]
    order = np.argsort(stop, kind="stable")
    after = np.argsort(order)[np.r_[states.after, len(states.stop) + np.arange(len(origins))]]
    onward = np.argsort(after, kind="stable")
    return StopStates(
        np.concatenate([states.arrivals, stops[origins]], dtype=stops.dtype)[order],
        stop[order],
        np.concatenate([states.departures, *leaves], dtype=stops.dtype)[onward],
        after[onward],
        np.r_[states.weight, 0 * origins][onward],
    ), np.array([-1] * len(states.stop) + bases, np.int64)[order]


def _matrices(
    weighted: WeightedGraph,
    snapped: TourSnaps,
    states: StopStates,
    opening_of: Int64s | None,
    start_ms: int,
) -> VisitMatrices:
    """Search between all the visits, and add the per-trip constant and any walks to the times.

    `opening_of` is as `_visit_states` gives it, or None for ordinary matrices. `start_ms` is the
    tour's time of the week, or `UNTIMED` if no `TourClock` is wanted.
    """
    arrivals, bases = states.arrivals, len(snapped.bases)
    with_exempt, size = start_ms != UNTIMED and weighted.has_exemptions, bases + len(arrivals)
    layers = np.zeros((_layer_count(weighted, with_exempt), size, size), np.int64)
    among = layers[:, bases:, bases:]
    _fill_onward_legs(weighted, states, arrivals, among, with_exempt)
    time_ms = layers[0 if weighted.aware.weighs_time else 1]
    if opening_of is not None:
        # An opening visit may follow only its base, or another of that base at the same place.
        openings = np.flatnonzero(opening_of >= 0)
        may_follow = time_ms[np.ix_(bases + openings, bases + openings)] == 0
        may_follow &= opening_of[openings, None] == opening_of[openings]
        among[:, :, openings] = INFINITY
        among[:, openings[:, None], openings] = np.where(may_follow, 0, INFINITY)
    for index, (start, end) in enumerate(snapped.bases):
        own = None if opening_of is None else opening_of == index
        layers[:, index, bases:] = _from_start(weighted, start, states, own, with_exempt)
        layers[:, bases:, index] = _to_end(weighted, snapped.stops, end, states, with_exempt)
        if own is not None and start is not None:
            among[:, np.flatnonzero(own)[:, None], _needs_a_leg(states, own)] = INFINITY

    traffic = None
    if with_exempt:
        exempt = layers[-1], partial(_stretches, weighted, snapped, states)
        traffic = TourClock(weighted.clock, start_ms, time_ms - layers[-1], exempt)
    elif start_ms != UNTIMED:
        traffic = TourClock(weighted.clock, start_ms, time_ms.copy())
    time_ms[:bases, bases:] += weighted.costs.fixed_ms
    if snapped.stops["walk_ms"].any():
        for row in range(len(arrivals)):
            time_ms[bases + row, bases:] += weighted.access_walk_ms(
                arrivals[[row] * len(arrivals)], arrivals
            )
    for index, (start, end) in enumerate(snapped.bases):
        if start is not None:
            starts = np.repeat(start, len(arrivals))
            time_ms[index, bases:] += weighted.access_walk_ms(starts, arrivals)
        if end is not None:
            ends = np.repeat(end, len(arrivals))
            time_ms[bases:, index] += weighted.access_walk_ms(arrivals, ends)
    stop = np.r_[np.zeros(bases, np.int64), 1 + states.stop]
    return VisitMatrices(layers[0], time_ms, stop, traffic, arrivals)


def _layer_count(weighted: WeightedGraph, with_exempt: bool) -> int:
    """Return how many matrices `_leg_matrices` stacks."""
    return (1 if weighted.aware.weighs_time else 2) + with_exempt


def _from_start(
    weighted: WeightedGraph,
    start: Array | None,
    states: StopStates,
    is_own: Bools | None,
    with_exempt: bool,
) -> Array:
    """Return the layers of `_leg_matrices` from a base's start to each visit.

    `is_own` marks the base's opening visits, and is None for ordinary matrices.
    """
    is_untied = states.arrivals["arc"] < 0
    if start is None:
        return np.where(is_untied, 0, INFINITY)[None]
    legs = _leg_matrices(weighted, start, states.arrivals, with_exempt)[:, 0]
    if is_own is not None:
        legs[:, is_untied & ~is_own] = legs[:, _needs_a_leg(states, is_own)] = INFINITY
    return legs


def _needs_a_leg(states: StopStates, is_own: Bools) -> Int64s:
    """Return the visits, tied to an arc, of the stops whose opening visits `is_own` marks.

    A route has no leg between two points at one place, so a vehicle that serves such a stop before
    it has moved cannot turn round there. It makes these visits only on coming back.
    """
    return np.flatnonzero((states.arrivals["arc"] >= 0) & np.isin(states.stop, states.stop[is_own]))


def _to_end(
    weighted: WeightedGraph, stops: Array, end: Array | None, states: StopStates, with_exempt: bool
) -> Array:
    """Return the layers of `_leg_matrices` from each visit to a base's end; 0 if it has none."""
    found = np.zeros((_layer_count(weighted, with_exempt), len(states.arrivals), 1), np.int64)
    if end is not None:
        _fill_onward_legs(weighted, states, end, found, with_exempt)
        ends = np.repeat(end, len(states.arrivals))
        pairs = np.stack([stops[states.stop], ends], dtype=ends.dtype)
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
    bases = snapped.bases
    rows = np.flatnonzero(states.after == orig - len(bases))
    origs = states.departures[rows] if orig >= len(bases) else bases[orig].start
    lead = states.weight[rows] if orig >= len(bases) else 0
    dests = states.arrivals[[dest - len(bases)]] if dest >= len(bases) else bases[dest].end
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
