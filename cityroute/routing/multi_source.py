"""The time between any place on a street and the nearest of some centres, from one run of RLDA."""

from typing import Any, NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int32s, Int64s, any_by, group_starts
from cityroute.base.compiled import inlined, jitable, kernel
from cityroute.base.geodesy import METRES_PER_DEGREE
from cityroute.costs.clock import UNTIMED, Clock, elapsed_ms
from cityroute.costs.weights import (
    HALF_BITS,
    SecondaryMetric,
    lower_half,
    partial_amount,
    upper_half,
)
from cityroute.network.links import edge_of, link_along
from cityroute.routing.endpoints import (
    SAME_PLACE_M,
    Positions,
    access_walk_ms,
    along_link,
    same_place,
)
from cityroute.routing.matrix import snaps_with_fallbacks
from cityroute.routing.path_search import Search
from cityroute.routing.weighted_graph import WeightedGraph
from cityroute.search import rlda
from cityroute.search.graph import UNREACHABLE, Amounts, Ends, TurnGraph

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
    far_weight: Int64s  # Between the centre and the end beyond the gate; `UNREACHABLE` if unknown.
    far_tally: Int64s
    far_centre: Int32s
    seats: _Seats


def label_from(
    search: Search,
    centres: Array,
    beside: SecondaryMetric | None,
    *,
    outward: bool,
    limit: int = UNREACHABLE,
) -> LabelledArcs:
    """Label the arcs up to a weight, from all the snaps at once. With nothing `beside` the time,
    the weights serve as tallies. Trips that begin at a centre, the `outward` ones, use the
    reversed graph.
    """
    city, graph, weights = search.city, search.city.graph, search.weights
    tallies = search.packed_metrics(beside) if beside else weights
    if outward:
        graph, weights = city.reversed_graph, search.reversed[0]
        tallies = tallies._replace(turn=tallies.turn[city.graph.out_turn]) if beside else weights
    seats = _seats(search, search.positions(centres, leaving=outward))
    seed_weight, far_tally = np.full((2, len(weights.arc)), UNREACHABLE)
    far_centre = np.full(len(weights.arc), NO_CENTRE, np.int32)
    _seed(graph, weights, tallies, seats, outward, seed_weight, far_tally, far_centre)
    seeds = np.flatnonzero(far_centre != NO_CENTRE).astype(np.int32)
    labels = rlda.label_arcs(graph, weights, Ends(seeds, seed_weight[seeds]), limit)

    # An arc whose gate is within the limit has its exact label, even if that lies beyond.
    fringe = np.flatnonzero((labels.rho > limit) & (labels.rho < UNREACHABLE)).astype(np.int32)
    labels = labels._replace(settled=np.r_[labels.settled, fringe])
    _hand_down(labels, far_centre)
    if beside:
        rlda.carry(graph, labels, tallies, far_tally)
    usable = search.costs.arc_open & (
        search.arc_index.arc_final if outward else city.turns.arc_fresh
    )
    far_tally = far_tally if beside else labels.rho
    return LabelledArcs(usable, weights.arc, tallies.arc, labels.rho, far_tally, far_centre, seats)


class StreetTimes:
    """Exact up to the limit. Beyond it, times are too large or infinite."""

    def __init__(
        self,
        weighted: WeightedGraph,
        centres: Array,
        limit_s: float,
        *,
        outward: bool,
        blind: bool,
        start_ms: int = UNTIMED,
    ) -> None:
        search, walk_ms = weighted.blind if blind else weighted.aware, centres["walk_ms"]
        self._turns, self._outward = weighted.turns, outward
        fixed_ms = np.zeros(len(centres)) if blind else weighted.costs.fixed_ms + walk_ms
        self._timing = weighted.clock, start_ms, fixed_ms.astype(np.int64)
        self._least_factor = 1.0 if start_ms == UNTIMED else min(1.0, weighted.clock.factor.min())
        limit = UNREACHABLE
        if search.weighs_time and np.isfinite(limit_s):
            limit = int(1000 * limit_s / self._least_factor + 2 + walk_ms.max()) << HALF_BITS
        weight_tells = search.weighs_time and start_ms == UNTIMED and not walk_ms.any()
        beside: SecondaryMetric | None = None if weight_tells else "exempt"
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
        gate_ms = upper_half(arcs.far_tally - arcs.tally) * self._least_factor
        touched = (arcs.far_weight < UNREACHABLE) & (gate_ms <= 1000 * limit_s)
        touched[arcs.seats.arc] = True
        edges = len(self._turns.first_arc) // 2
        return np.flatnonzero(any_by(edge_of(self._turns.arc_link), touched, edges))


def _seats(search: Search, positions: Positions) -> _Seats:
    snaps, first, arc, fraction = positions
    order = np.argsort(arc, kind="stable")
    centre = np.repeat(np.arange(len(snaps), dtype=np.int32), np.diff(first))[order]
    lead = search.weighs_time * snaps["walk_ms"][centre].astype(np.int64) << HALF_BITS
    first_on_arc = group_starts(arc, len(search.weights.arc))
    return _Seats(first_on_arc, arc[order], fraction[order], centre, lead)


@jitable
def _from_gate(whole: int, fraction: float, outward: bool) -> int:
    """The amount between an arc's gate and a place on it."""
    return partial_amount(whole, fraction) if outward else whole - partial_amount(whole, fraction)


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
            weight = min(weights.turn[turn] + weights.arc[other], UNREACHABLE) + rest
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
        if arcs.far_weight[arc] < UNREACHABLE and arcs.far_weight[arc] - whole + here < least:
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
        best = UNREACHABLE, 0, NO_CENTRE
        for link in range(link_along(edge[i], 0), link_along(edge[i], 1) + 1):
            for arc in range(first_arc[link], first_arc[link + 1]):
                best = best_on(arcs, arc, along_link(link, fraction[i]), outward, best)
        _, tally, centre[i] = best
        time_ms = upper_half(tally)
        if start_ms != UNTIMED:  # What is exempt counts as if it came last.
            time_ms = elapsed_ms(factor, lasts, start_ms, time_ms - lower_half(tally)) + lower_half(
                tally
            )
        seconds[i] = np.inf if centre[i] == NO_CENTRE else (time_ms + fixed_ms[centre[i]]) / 1000


class Closest(NamedTuple):
    """For each point. Where there is `NO_CENTRE`, the measures are NaN."""

    centre: Int32s
    time_s: Floats
    distance_m: Floats

    def pick(self, index: Any) -> "Closest":
        return Closest(self.centre[index], self.time_s[index], self.distance_m[index])


class NearestCentre:
    """One run of RLDA from all the centres, to be read at any number of points."""

    def __init__(
        self,
        weighted: WeightedGraph,
        points: Floats,
        max_snap_m: float,
        outward: bool,
        start_ms: int,
    ) -> None:
        self._weighted, self._limit_m, self._outward = weighted, max_snap_m, outward
        snaps, second = snaps_with_fallbacks(
            weighted, points, "orig" if outward else "dest", max_snap_m, False
        )
        self._connected = self._label(snaps[second])
        stranded = snaps[: len(second)][second >= len(second)]
        self._stranded = self._label(stranded) if len(stranded) else None
        costs = weighted.costs
        self._timing = (
            weighted.clock,
            start_ms,
            costs.fixed_ms,
            weighted.endpoint_costs.walk_ms_per_m,
        )
        uneven = start_ms != UNTIMED and (weighted.has_exemptions or snaps["walk_ms"].any())
        self.is_exact = costs.arc_aversion is None and not uneven
        """Whether the least weight is the least time or distance. An aversion parts the two, and so
        does a clock that slows one part of a trip and not another.
        """

    def at(self, points: Floats) -> tuple[Closest, Bools]:
        """The answers, and the few that only the matrix can give.

        A cell is the route between the first snaps of its ends, if there is one, and else that
        between their second snaps. A row is in doubt if it may hold cells of both kinds.
        """
        role = "dest" if self._outward else "orig"
        snaps, second = snaps_with_fallbacks(self._weighted, points, role, self._limit_m, False)
        found, moved = self._read(self._connected, snaps), second >= len(second)
        doubtful = moved & (found.centre[: len(second)] != NO_CENTRE)
        if self._stranded is not None:
            doubtful |= self._read(self._stranded, snaps[: len(second)]).centre != NO_CENTRE
        return found.pick(second), doubtful

    def _label(self, snaps: Array) -> "_Labelled":
        arcs = label_from(self._weighted.aware, snaps, "distance", outward=self._outward)
        northward = np.argsort(snaps["lat"], kind="stable")
        return _Labelled(arcs, snaps, northward, snaps["lat"][northward])

    def _read(self, centres: "_Labelled", snaps: Array) -> Closest:
        search = self._weighted.aware
        found = Closest(np.empty(len(snaps), np.int32), *np.full((2, len(snaps)), np.nan))
        places = search.positions(snaps, leaving=not self._outward)
        _closest(centres, places, self._outward, search.weighs_time, self._timing, found)
        return found


class _Labelled(NamedTuple):
    arcs: LabelledArcs
    snaps: Array
    northward: Int64s  # The centres in order of latitude…
    lat: Floats  # …and those latitudes.


@kernel
def _closest(
    centres: _Labelled,
    places: Positions,
    outward: bool,
    weighs_time: bool,
    timing: tuple[Clock, int, int, float],
    found: Closest,
) -> None:
    (factor, lasts), start_ms, fixed_ms, ms_per_m = timing
    arcs, snaps, northward, lat = centres
    for i in range(len(places.snaps)):
        snap, best = places.snaps[i], (UNREACHABLE, 0, NO_CENTRE)
        for at in range(places.first[i], places.first[i + 1]):
            best = best_on(arcs, places.arc[at], places.fraction[at], outward, best)
        least, tally, centre = best

        # A centre at the same place needs no drive, and so no constant either.
        k = np.searchsorted(lat, snap["lat"] - SAME_PLACE_M / METRES_PER_DEGREE)
        least = (
            UNREACHABLE if least == UNREACHABLE else least + weighs_time * (fixed_ms << HALF_BITS)
        )
        while k < len(lat) and lat[k] <= snap["lat"] + SAME_PLACE_M / METRES_PER_DEGREE:
            other, k = northward[k], k + 1
            if same_place(snap, snaps[other]):
                walk_ms = access_walk_ms(snap, snaps[other], ms_per_m) - snap["walk_ms"]
                weight = weighs_time * (walk_ms << HALF_BITS)
                if weight < least or (weight == least and other < centre):
                    least, tally, centre = weight, 0, other

        found.centre[i] = centre
        if centre != NO_CENTRE:
            orig, dest = (snaps[centre], snap) if outward else (snap, snaps[centre])
            time_ms = elapsed_ms(factor, lasts, start_ms, upper_half(tally))
            time_ms += fixed_ms * (time_ms > 0) + access_walk_ms(orig, dest, ms_per_m)
            found.time_s[i], found.distance_m[i] = time_ms / 1000, lower_half(tally) / 1000
