"""Multi-source searches: the trip between any place and the nearest of some centres.

`label_from` runs RLDA once from all the centres. `StreetTimes` reads its labels along streets, for
isochrones, and `NearestCentre` reads them at snapped points. An *outward* trip begins at a centre,
and any other ends at one.
"""

from typing import Any, NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int32s, Int64s, any_by, group_starts
from cityroute.base.compiled import inlined, jitable, kernel
from cityroute.base.geodesy import METRES_PER_DEGREE
from cityroute.costs.clock import UNTIMED, Clock, elapsed_ms, trip_time_ms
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


class _CentrePositions(NamedTuple):
    """The centres' positions, sorted by arc and then by centre.

    Those on arc a are the entries `first[a]:first[a + 1]`.
    """

    first: Int32s
    arc: Int32s
    fraction: Floats
    centre: Int32s
    walk_weight: Int64s  # The weight of the walk between the centre and its road.


class LabelledArcs(NamedTuple):
    """The result of `label_from`, with an entry for each arc.

    An arc's *near end* is the one that a trip passes between a place on the arc and a centre: its
    start if trips are outward, and otherwise its end. The labels hold at the other, *far* end.
    """

    usable: Bools  # Whether the end of a trip that is not the centre may lie on the arc.
    weight: Int64s
    metrics: Int64s  # The arc's own packed metrics.
    far_weight: Int64s  # Between the best centre and the far end; `UNREACHABLE` if unknown.
    far_metrics: Int64s
    far_centre: Int32s
    centres_on: _CentrePositions


def label_from(
    search: Search,
    centres: Array,
    secondary: SecondaryMetric | None,
    *,
    outward: bool,
    limit: int = UNREACHABLE,
) -> LabelledArcs:
    """Label the arcs up to the weight `limit`, from all the centres' snaps at once.

    With no `secondary`, the weights stand in for the packed metrics. RLDA searches backward, so
    `outward` trips use the reversed graph.
    """
    city, graph, weights = search.city, search.city.graph, search.weights
    metrics = search.packed_metrics(secondary) if secondary else weights
    if outward:
        graph, weights = city.reversed_graph, search.reversed[0]
        metrics = metrics._replace(turn=metrics.turn[city.graph.out_turn]) if secondary else weights
    centres_on = _centre_positions(search, search.positions(centres, leaving=outward))
    seed_weight, far_metrics = np.full((2, len(weights.arc)), UNREACHABLE)
    far_centre = np.full(len(weights.arc), NO_CENTRE, np.int32)
    _seed(graph, weights, metrics, centres_on, outward, seed_weight, far_metrics, far_centre)
    seeds = np.flatnonzero(far_centre != NO_CENTRE).astype(np.int32)
    labels = rlda.label_arcs(graph, weights, Ends(seeds, seed_weight[seeds]), limit)

    # An arc whose near end is within the limit has its exact label, even if that lies beyond.
    fringe = np.flatnonzero((labels.rho > limit) & (labels.rho < UNREACHABLE)).astype(np.int32)
    labels = labels._replace(settled=np.r_[labels.settled, fringe])
    _propagate_centres(labels, far_centre)
    if secondary:
        rlda.carry(graph, labels, metrics, far_metrics)
    usable = search.costs.arc_open & (
        search.arc_index.arc_final if outward else city.turns.arc_fresh
    )
    far_metrics = far_metrics if secondary else labels.rho
    return LabelledArcs(
        usable, weights.arc, metrics.arc, labels.rho, far_metrics, far_centre, centres_on
    )


class StreetTimes:
    """The time between places along edges and the nearest centre.

    Times are exact up to `limit_s`. Beyond it they may be too large, or infinite.
    """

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
        # A turn-blind router promises the driving time alone.
        fixed_ms, charged_ms = (0, 0 * walk_ms) if blind else (weighted.costs.fixed_ms, walk_ms)
        self._timing = weighted.clock, start_ms, fixed_ms, charged_ms.astype(np.int64)
        self._least_factor = 1.0 if start_ms == UNTIMED else min(1.0, weighted.clock.factor.min())
        limit = UNREACHABLE
        if search.weighs_time and np.isfinite(limit_s):
            limit = int(1000 * limit_s / self._least_factor + 2 + walk_ms.max()) << HALF_BITS
        weight_is_time = search.weighs_time and start_ms == UNTIMED and not walk_ms.any()
        secondary: SecondaryMetric | None = None if weight_is_time else "exempt"
        self._arcs = label_from(search, centres, secondary, outward=outward, limit=limit)

    def seconds(self, edge: Int64s, fraction: Floats) -> Floats:
        """The time of each place, which is given as an edge and a fraction along it."""
        return self.nearest(edge, fraction)[0]

    def nearest(self, edge: Int64s, fraction: Floats) -> tuple[Floats, Int32s]:
        """Return `seconds`, and the centre that each is counted from or `NO_CENTRE`."""
        found = np.empty(len(edge)), np.empty(len(edge), np.int32)
        first_arc = self._turns.first_arc
        _seconds(self._arcs, first_arc, self._outward, self._timing, edge, fraction, *found)
        return found

    def edges_within(self, limit_s: float) -> Int64s:
        """Every edge with a place within the limit. Under time-of-day factors there may be more."""
        arcs = self._arcs
        near_end_ms = upper_half(arcs.far_metrics - arcs.metrics) * self._least_factor
        touched = (arcs.far_weight < UNREACHABLE) & (near_end_ms <= 1000 * limit_s)
        touched[arcs.centres_on.arc] = True
        edges = len(self._turns.first_arc) // 2
        return np.flatnonzero(any_by(edge_of(self._turns.arc_link), touched, edges))


def _centre_positions(search: Search, positions: Positions) -> _CentrePositions:
    snaps, first, arc, fraction = positions
    order = np.argsort(arc, kind="stable")
    centre = np.repeat(np.arange(len(snaps), dtype=np.int32), np.diff(first))[order]
    walk_weight = search.weighs_time * snaps["walk_ms"][centre].astype(np.int64) << HALF_BITS
    first_on_arc = group_starts(arc, len(search.weights.arc))
    return _CentrePositions(first_on_arc, arc[order], fraction[order], centre, walk_weight)


@jitable
def _from_near_end(whole: int, fraction: float, outward: bool) -> int:
    """The part of an arc's weight or metrics between its near end and a fraction along it."""
    return partial_amount(whole, fraction) if outward else whole - partial_amount(whole, fraction)


@kernel
def _seed(
    graph: TurnGraph,
    weights: Amounts,
    metrics: Amounts,
    centres_on: _CentrePositions,
    outward: bool,
    far_weight: Int64s,
    far_metrics: Int64s,
    far_centre: Int32s,
) -> None:
    """Label the arcs one turn from each centre, so that a trip may come round to its own arc."""
    for position, arc in enumerate(centres_on.arc):
        rest = centres_on.walk_weight[position] + _from_near_end(
            weights.arc[arc], centres_on.fraction[position], not outward
        )
        rest_metrics = _from_near_end(metrics.arc[arc], centres_on.fraction[position], not outward)
        for turn in range(graph.first_in[arc], graph.first_in[arc + 1]):
            other = graph.turn_from[turn]
            weight = min(weights.turn[turn] + weights.arc[other], UNREACHABLE) + rest
            if weight < far_weight[other]:
                far_weight[other], far_centre[other] = weight, centres_on.centre[position]
                far_metrics[other] = metrics.turn[turn] + metrics.arc[other] + rest_metrics


@kernel
def _propagate_centres(labels: rlda.Labels, centre: Int32s) -> None:
    """Give each labelled arc the centre of the seed that its path leads to."""
    for arc in labels.settled:
        if labels.gamma[arc] != rlda.ARRIVED:
            centre[arc] = centre[labels.gamma[arc]]


@inlined
def best_on(
    arcs: LabelledArcs, arc: int, at: float, outward: bool, best: tuple[int, int, int]
) -> tuple[int, int, int]:
    """Improve `best`, a (weight, metrics, centre), by the trips for the fraction `at` of an arc."""
    least, metrics, centre = best
    if arcs.usable[arc]:
        whole, whole_metrics, centres_on = arcs.weight[arc], arcs.metrics[arc], arcs.centres_on
        here, here_metrics = (
            _from_near_end(whole, at, outward),
            _from_near_end(whole_metrics, at, outward),
        )
        for position in range(centres_on.first[arc], centres_on.first[arc + 1]):
            start = centres_on.fraction[position]
            weight = centres_on.walk_weight[position] + here - _from_near_end(whole, start, outward)
            if (start <= at if outward else start >= at) and weight < least:
                least, centre = weight, centres_on.centre[position]
                metrics = here_metrics - _from_near_end(whole_metrics, start, outward)
        if arcs.far_weight[arc] < UNREACHABLE and arcs.far_weight[arc] - whole + here < least:
            least, centre = arcs.far_weight[arc] - whole + here, arcs.far_centre[arc]
            metrics = arcs.far_metrics[arc] - whole_metrics + here_metrics
    return least, metrics, centre


@kernel
def _seconds(
    arcs: LabelledArcs,
    first_arc: Int32s,
    outward: bool,
    timing: tuple[Clock, int, int, Int64s],
    edge: Int64s,
    fraction: Floats,
    seconds: Floats,
    centre: Int32s,
) -> None:
    (factor, lasts), start_ms, fixed_ms, walk_ms = timing
    for i in range(len(edge)):
        best = UNREACHABLE, 0, NO_CENTRE
        for link in range(link_along(edge[i], 0), link_along(edge[i], 1) + 1):
            for arc in range(first_arc[link], first_arc[link + 1]):
                best = best_on(arcs, arc, along_link(link, fraction[i]), outward, best)
        _, metrics, centre[i] = best
        time_ms = upper_half(metrics)
        if start_ms != UNTIMED:  # Time that is exempt from the clock counts as if it came last.
            exempt_ms = lower_half(metrics)
            time_ms = elapsed_ms(factor, lasts, start_ms, time_ms - exempt_ms) + exempt_ms
        if centre[i] == NO_CENTRE:
            seconds[i] = np.inf
        else:
            seconds[i] = trip_time_ms(time_ms, fixed_ms, walk_ms[centre[i]]) / 1000


class Closest(NamedTuple):
    """Each point's nearest centre, and the trip's measures, which are NaN for `NO_CENTRE`."""

    centre: Int32s
    time_s: Floats
    distance_m: Floats

    def pick(self, index: Any) -> "Closest":
        return Closest(self.centre[index], self.time_s[index], self.distance_m[index])


class _LabelledCentres(NamedTuple):
    """Labelled arcs, with their centres' snaps and an index to find those by latitude."""

    arcs: LabelledArcs
    snaps: Array
    by_latitude: Int64s  # The indices of the centres, in order of latitude.
    lat: Floats  # Their latitudes, in that order.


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
        snaps, fallback = snaps_with_fallbacks(
            weighted, points, "orig" if outward else "dest", max_snap_m, False
        )
        self._connected = self._label(snaps[fallback])
        stranded = snaps[: len(fallback)][fallback >= len(fallback)]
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
        """Whether the centre with the least weight is sure to have the least time or distance. It
        is not under aversions, or a clock that slows one part of a trip and not another.
        """

    def at(self, points: Floats) -> tuple[Closest, Bools]:
        """Return each point's nearest centre, and a mask of those that a matrix must check.

        A matrix cell is the route between the snaps of its ends if there is one, and else that
        between their fallback snaps. An answer is in doubt if its row may hold cells of both kinds.
        """
        role = "dest" if self._outward else "orig"
        snaps, fallback = snaps_with_fallbacks(self._weighted, points, role, self._limit_m, False)
        found, moved = self._read(self._connected, snaps), fallback >= len(fallback)
        doubtful = moved & (found.centre[: len(fallback)] != NO_CENTRE)
        if self._stranded is not None:
            doubtful |= self._read(self._stranded, snaps[: len(fallback)]).centre != NO_CENTRE
        return found.pick(fallback), doubtful

    def _label(self, snaps: Array) -> _LabelledCentres:
        arcs = label_from(self._weighted.aware, snaps, "distance", outward=self._outward)
        by_latitude = np.argsort(snaps["lat"], kind="stable")
        return _LabelledCentres(arcs, snaps, by_latitude, snaps["lat"][by_latitude])

    def _read(self, centres: _LabelledCentres, snaps: Array) -> Closest:
        search = self._weighted.aware
        found = Closest(np.empty(len(snaps), np.int32), *np.full((2, len(snaps)), np.nan))
        places = search.positions(snaps, leaving=not self._outward)
        _closest(centres, places, self._outward, search.weighs_time, self._timing, found)
        return found


@kernel
def _closest(
    centres: _LabelledCentres,
    places: Positions,
    outward: bool,
    weighs_time: bool,
    timing: tuple[Clock, int, int, float],
    found: Closest,
) -> None:
    """Fill in `found` with the nearest centre of each of the places."""
    (factor, lasts), start_ms, fixed_ms, ms_per_m = timing
    arcs, snaps, by_latitude, lat = centres
    for i in range(len(places.snaps)):
        snap, best = places.snaps[i], (UNREACHABLE, 0, NO_CENTRE)
        for at in range(places.first[i], places.first[i + 1]):
            best = best_on(arcs, places.arc[at], places.fraction[at], outward, best)
        least, metrics, centre = best

        # A centre at the same place needs no drive, and so no constant either.
        k = np.searchsorted(lat, snap["lat"] - SAME_PLACE_M / METRES_PER_DEGREE)
        least = (
            UNREACHABLE if least == UNREACHABLE else least + weighs_time * (fixed_ms << HALF_BITS)
        )
        while k < len(lat) and lat[k] <= snap["lat"] + SAME_PLACE_M / METRES_PER_DEGREE:
            other, k = by_latitude[k], k + 1
            if same_place(snap, snaps[other]):
                walk_ms = access_walk_ms(snap, snaps[other], ms_per_m) - snap["walk_ms"]
                weight = weighs_time * (walk_ms << HALF_BITS)
                if weight < least or (weight == least and other < centre):
                    least, metrics, centre = weight, 0, other

        found.centre[i] = centre
        if centre != NO_CENTRE:
            orig, dest = (snaps[centre], snap) if outward else (snap, snaps[centre])
            time_ms = elapsed_ms(factor, lasts, start_ms, upper_half(metrics))
            time_ms = trip_time_ms(time_ms, fixed_ms, access_walk_ms(orig, dest, ms_per_m))
            found.time_s[i], found.distance_m[i] = time_ms / 1000, lower_half(metrics) / 1000
