"""The time between one centre and any place on a street, from a single run of RLDA."""

from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int32s, Int64s, any_by
from cityroute.base.compiled import kernel, portable
from cityroute.costs.clock import UNTIMED, Clock, elapsed_ms
from cityroute.costs.weights import HALF, lower, part, upper
from cityroute.network.links import edge_of, link_along
from cityroute.routing.ends import along_link
from cityroute.routing.priced import PricedCity
from cityroute.search import rlda
from cityroute.search.graph import NEVER, Ends


class _Arcs(NamedTuple):
    """For each arc. Its *gate* is the end that a trip passes on its way to or from the centre."""

    usable: Bools  # The trip's other end may lie on it.
    centre: Floats  # The fraction at which the centre lies on it; else NaN.
    weight: Int64s
    tally: Int64s  # Milliseconds in all, and those exempt from the clock.
    far_weight: Int64s  # Between the centre and the end beyond the gate; `NEVER` if unknown.
    far_tally: Int64s


class StreetTimes:
    """Exact up to the limit. Beyond it, times are too large or infinite."""

    def __init__(
        self,
        priced: PricedCity,
        centre: Array,
        limit_s: float,
        *,
        outward: bool,
        blind: bool,
        start_ms: int = UNTIMED,
    ) -> None:
        """Trips that begin at the centre, the `outward` ones, use the reversed graph."""
        city, search = priced.city, priced.blind if blind else priced.aware
        graph, weights, tallies = city.graph, search.weights, search.tallies("exempt")
        if outward:
            graph, weights, tallies = city.reversed_graph, *search.reversed
        self._turns, self._outward = city.turns, outward
        self._timing = priced.clock, start_ms, 0 if blind else priced.costs.fixed_ms
        self._least_factor = 1.0 if start_ms == UNTIMED else min(1.0, priced.clock.factor.min())

        # The search starts one turn from the centre, so a trip may come round to the centre's arc.
        _, _, arcs, fractions = search.positions(centre, leaving=outward)
        seeds: dict[int, tuple[int, int]] = {}
        for arc, fraction in zip(arcs.tolist(), fractions.tolist(), strict=True):
            for turn in range(graph.first_in[arc], graph.first_in[arc + 1]):
                other = graph.turn_from.item(turn)
                weight, tally = (
                    int(_from_gate(some.arc[arc], fraction, not outward))
                    + int(some.turn[turn])
                    + int(some.arc[other])
                    for some in (weights, tallies)
                )
                seeds[other] = min(seeds.get(other, (NEVER, 0)), (weight, tally))
        seed_arcs = np.array(list(seeds), np.int32)
        seed_weights, seed_tallies = (
            np.array(list(seeds.values()), np.int64).reshape(-1, 2).T.copy()
        )

        limit = NEVER
        if search.weighs_time:
            limit = int(1000 * limit_s / self._least_factor + 2) << HALF
        labels = rlda.label_arcs(graph, weights, Ends(seed_arcs, seed_weights), limit)
        if search.weighs_time and start_ms == UNTIMED:  # Then a weight tells the time.
            tallies, far_tally = weights, labels.rho
        else:
            # An arc whose gate is within the limit has its exact label, even if that lies beyond.
            fringe = np.flatnonzero((labels.rho > limit) & (labels.rho < NEVER)).astype(np.int32)
            far_tally = np.full(len(weights.arc), NEVER)
            far_tally[seed_arcs] = seed_tallies
            exact = labels._replace(settled=np.r_[labels.settled, fringe])
            rlda.carry(graph, exact, tallies, far_tally)
        at = np.full(len(weights.arc), np.nan)
        at[arcs] = fractions
        usable = priced.costs.arc_open & (outward | city.turns.arc_fresh)
        self._arcs = _Arcs(usable, at, weights.arc, tallies.arc, labels.rho, far_tally)

    def seconds(self, edge: Int64s, fraction: Floats) -> Floats:
        first_arc = self._turns.first_arc
        return _seconds(self._arcs, first_arc, self._outward, self._timing, edge, fraction)

    def edges_within(self, limit_s: float) -> Int64s:
        """Every edge with a place in reach, and under a clock perhaps some more."""
        arcs = self._arcs
        gate_ms = upper(arcs.far_tally - arcs.tally) * self._least_factor
        touched = (arcs.far_weight < NEVER) & (gate_ms <= 1000 * limit_s) | ~np.isnan(arcs.centre)
        edges = len(self._turns.first_arc) // 2
        return np.flatnonzero(any_by(edge_of(self._turns.arc_link), touched, edges))


@portable
def _from_gate(whole: int, fraction: float, outward: bool) -> int:
    """The amount between an arc's gate and a place on it."""
    return part(whole, fraction) if outward else whole - part(whole, fraction)


@kernel
def _seconds(
    arcs: _Arcs,
    first_arc: Int32s,
    outward: bool,
    timing: tuple[Clock, int, int],
    edge: Int64s,
    fraction: Floats,
) -> Floats:
    usable, centre, arc_weight, arc_tally, far_weight, far_tally = arcs
    ((factor, lasts), start_ms, fixed_ms), seconds = timing, np.empty(len(edge))
    for i in range(len(edge)):
        least, tally = NEVER, 0
        for link in range(link_along(edge[i], 0), link_along(edge[i], 1) + 1):
            at = along_link(link, fraction[i])
            for arc in range(first_arc[link], first_arc[link + 1]):
                whole_weight, whole_tally = arc_weight[arc], arc_tally[arc]
                if centre[arc] <= at if outward else centre[arc] >= at:
                    gate_weight = -_from_gate(whole_weight, centre[arc], outward)
                    gate_tally = -_from_gate(whole_tally, centre[arc], outward)
                elif far_weight[arc] < NEVER:
                    gate_weight = far_weight[arc] - whole_weight
                    gate_tally = far_tally[arc] - whole_tally
                else:
                    continue
                weight = gate_weight + _from_gate(whole_weight, at, outward)
                if usable[arc] and weight < least:
                    least, tally = weight, gate_tally + _from_gate(whole_tally, at, outward)
        time_ms = upper(tally)
        if start_ms != UNTIMED:  # What is exempt counts as if it came last.
            time_ms = elapsed_ms(factor, lasts, start_ms, time_ms - lower(tally)) + lower(tally)
        seconds[i] = (time_ms + fixed_ms) / 1000 if least < NEVER else np.inf
    return seconds
