"""The time between any place on a street and the nearest of some centres, from one run of RLDA."""

from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int32s, Int64s, any_by, group_starts
from cityroute.base.compiled import inlined, kernel, portable
from cityroute.costs.clock import UNTIMED, Clock, elapsed_ms
from cityroute.costs.weights import HALF, Beside, lower, part, upper
from cityroute.network.links import edge_of, link_along
from cityroute.routing.ends import Positions, along_link
from cityroute.routing.priced import PricedCity
from cityroute.routing.searching import Search
from cityroute.search import rlda
from cityroute.search.graph import NEVER, Amounts, Ends, TurnGraph

NO_CENTRE = -1


class _Seats(NamedTuple):
    """The centres' positions. Those on arc a are `first[a]:first[a + 1]`, in order of centre."""

    first: Int32s
    arc: Int32s
    fraction: Floats
    centre: Int32s
    lead: Int64s  # The weight of the walk between the centre and its road.


class LabelledArcs(NamedTuple):
    """For each arc. Its *gate* is the end that a trip passes on its way to or from a centre."""

    usable: Bools  # The trip's other end may lie on it.
    weight: Int64s
    tally: Int64s
    far_weight: Int64s  # Between the centre and the end beyond the gate; `NEVER` if unknown.
    far_tally: Int64s
    far_centre: Int32s
    seats: _Seats


def label_from(
    search: Search, centres: Array, beside: Beside | None, *, outward: bool, limit: int = NEVER
) -> LabelledArcs:
    """Label the arcs up to a weight, from all the snaps at once. With nothing `beside` the time,
    the weights serve as tallies. Trips that begin at a centre, the `outward` ones, use the
    reversed graph.
    """
    city, graph, weights = search.city, search.city.graph, search.weights
    tallies = search.tallies(beside) if beside else weights
    if outward:
        graph, weights = city.reversed_graph, search.reversed[0]
        tallies = tallies._replace(turn=tallies.turn[city.graph.out_turn]) if beside else weights
    seats = _seats(search, search.positions(centres, leaving=outward))
    seed_weight, far_tally = np.full((2, len(weights.arc)), NEVER)
    far_centre = np.full(len(weights.arc), NO_CENTRE, np.int32)
    _seed(graph, weights, tallies, seats, outward, seed_weight, far_tally, far_centre)
    seeds = np.flatnonzero(far_centre != NO_CENTRE).astype(np.int32)
    labels = rlda.label_arcs(graph, weights, Ends(seeds, seed_weight[seeds]), limit)

    # An arc whose gate is within the limit has its exact label, even if that lies beyond.
    fringe = np.flatnonzero((labels.rho > limit) & (labels.rho < NEVER)).astype(np.int32)
    labels = labels._replace(settled=np.r_[labels.settled, fringe])
    _hand_down(labels, far_centre)
    if beside:
        rlda.carry(graph, labels, tallies, far_tally)
    usable = search.costs.arc_open & (search.roads.arc_final if outward else city.turns.arc_fresh)
    far_tally = far_tally if beside else labels.rho
    return LabelledArcs(usable, weights.arc, tallies.arc, labels.rho, far_tally, far_centre, seats)


class StreetTimes:
    """Exact up to the limit. Beyond it, times are too large or infinite."""

    def __init__(
        self,
        priced: PricedCity,
        centres: Array,
        limit_s: float,
        *,
        outward: bool,
        blind: bool,
        start_ms: int = UNTIMED,
    ) -> None:
        search, walk_ms = priced.blind if blind else priced.aware, centres["walk_ms"]
        self._turns, self._outward = priced.turns, outward
        fixed_ms = np.zeros(len(centres)) if blind else priced.costs.fixed_ms + walk_ms
        self._timing = priced.clock, start_ms, fixed_ms.astype(np.int64)
        self._least_factor = 1.0 if start_ms == UNTIMED else min(1.0, priced.clock.factor.min())
        limit = NEVER
        if search.weighs_time and np.isfinite(limit_s):
            limit = int(1000 * limit_s / self._least_factor + 2 + walk_ms.max()) << HALF
        weight_tells = search.weighs_time and start_ms == UNTIMED and not walk_ms.any()
        beside: Beside | None = None if weight_tells else "exempt"
        self._arcs = label_from(search, centres, beside, outward=outward, limit=limit)

    def seconds(self, edge: Int64s, fraction: Floats) -> Floats:
        return self.nearest(edge, fraction)[0]

    def nearest(self, edge: Int64s, fraction: Floats) -> tuple[Floats, Int32s]:
        """The seconds at each place, and the centre that they are counted from or `NO_CENTRE`."""
        found = np.empty(len(edge)), np.empty(len(edge), np.int32)
        first_arc = self._turns.first_arc
        _seconds(self._arcs, first_arc, self._outward, self._timing, edge, fraction, *found)
        return found

    def edges_within(self, limit_s: float) -> Int64s:
        """Every edge with a place in reach, and under a clock perhaps some more."""
        arcs = self._arcs
        gate_ms = upper(arcs.far_tally - arcs.tally) * self._least_factor
        touched = (arcs.far_weight < NEVER) & (gate_ms <= 1000 * limit_s)
        touched[arcs.seats.arc] = True
        edges = len(self._turns.first_arc) // 2
        return np.flatnonzero(any_by(edge_of(self._turns.arc_link), touched, edges))


def _seats(search: Search, positions: Positions) -> _Seats:
    snaps, first, arc, fraction = positions
    order = np.argsort(arc, kind="stable")
    centre = np.repeat(np.arange(len(snaps), dtype=np.int32), np.diff(first))[order]
    lead = search.weighs_time * snaps["walk_ms"][centre].astype(np.int64) << HALF
    first_on_arc = group_starts(arc, len(search.weights.arc))
    return _Seats(first_on_arc, arc[order], fraction[order], centre, lead)


@portable
def _from_gate(whole: int, fraction: float, outward: bool) -> int:
    """The amount between an arc's gate and a place on it."""
    return part(whole, fraction) if outward else whole - part(whole, fraction)


@kernel
def _seed(
    graph: TurnGraph,
    weights: Amounts,
    tallies: Amounts,
    seats: _Seats,
    outward: bool,
    far_weight: Int64s,
    far_tally: Int64s,
    far_centre: Int32s,
) -> None:
    """The search starts one turn from each centre, so that a trip may come round to its arc."""
    for seat, arc in enumerate(seats.arc):
        rest = seats.lead[seat] + _from_gate(weights.arc[arc], seats.fraction[seat], not outward)
        rest_tally = _from_gate(tallies.arc[arc], seats.fraction[seat], not outward)
        for turn in range(graph.first_in[arc], graph.first_in[arc + 1]):
            other = graph.turn_from[turn]
            weight = min(weights.turn[turn] + weights.arc[other], NEVER) + rest
            if weight < far_weight[other]:
                far_weight[other], far_centre[other] = weight, seats.centre[seat]
                far_tally[other] = tallies.turn[turn] + tallies.arc[other] + rest_tally


@kernel
def _hand_down(labels: rlda.Labels, centre: Int32s) -> None:
    for arc in labels.settled:
        if labels.gamma[arc] != rlda.ARRIVED:
            centre[arc] = centre[labels.gamma[arc]]


@inlined
def best_on(
    arcs: LabelledArcs, arc: int, at: float, outward: bool, best: tuple[int, int, int]
) -> tuple[int, int, int]:
    """The (weight, tally, centre) of the best trip for a place on an arc, if it beats `best`."""
    least, tally, centre = best
    if arcs.usable[arc]:
        whole, whole_tally, seats = arcs.weight[arc], arcs.tally[arc], arcs.seats
        here, here_tally = _from_gate(whole, at, outward), _from_gate(whole_tally, at, outward)
        for seat in range(seats.first[arc], seats.first[arc + 1]):
            start = seats.fraction[seat]
            weight = seats.lead[seat] + here - _from_gate(whole, start, outward)
            if (start <= at if outward else start >= at) and weight < least:
                least, centre = weight, seats.centre[seat]
                tally = here_tally - _from_gate(whole_tally, start, outward)
        if arcs.far_weight[arc] < NEVER and arcs.far_weight[arc] - whole + here < least:
            least, centre = arcs.far_weight[arc] - whole + here, arcs.far_centre[arc]
            tally = arcs.far_tally[arc] - whole_tally + here_tally
    return least, tally, centre


@kernel
def _seconds(
    arcs: LabelledArcs,
    first_arc: Int32s,
    outward: bool,
    timing: tuple[Clock, int, Int64s],
    edge: Int64s,
    fraction: Floats,
    seconds: Floats,
    centre: Int32s,
) -> None:
    (factor, lasts), start_ms, fixed_ms = timing
    for i in range(len(edge)):
        best = NEVER, 0, NO_CENTRE
        for link in range(link_along(edge[i], 0), link_along(edge[i], 1) + 1):
            for arc in range(first_arc[link], first_arc[link + 1]):
                best = best_on(arcs, arc, along_link(link, fraction[i]), outward, best)
        _, tally, centre[i] = best
        time_ms = upper(tally)
        if start_ms != UNTIMED:  # What is exempt counts as if it came last.
            time_ms = elapsed_ms(factor, lasts, start_ms, time_ms - lower(tally)) + lower(tally)
        seconds[i] = np.inf if centre[i] == NO_CENTRE else (time_ms + fixed_ms[centre[i]]) / 1000
