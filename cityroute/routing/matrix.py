"""Origin-destination matrices of time and distance, in which each cell equals its single route.

One sweep of the hierarchy sums all the cells. A single route would retry a failure from connected
roads (see `planner`). A sweep cannot, so it includes the fallback snaps as further rows and
columns, and a cell with no route is then read from those.
"""

import logging
from collections.abc import Collection
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Floats, Int32s, Int64s, group_starts
from cityroute.base.compiled import in_threads, kernel
from cityroute.base.options import option
from cityroute.costs.clock import UNTIMED, Clock, elapsed_ms, trip_time_ms
from cityroute.costs.weights import SecondaryMetric, lower_half, partial_amount, upper_half
from cityroute.network.links import edge_of
from cityroute.network.model import Network
from cityroute.network.snapping import CUT_OFF
from cityroute.routing import endpoints
from cityroute.routing.endpoints import Positions, access_walk_ms
from cityroute.routing.no_route import explain_moves, too_far_status
from cityroute.routing.path_search import Search
from cityroute.routing.planner import BLOCK_PAIRS, plan_trips
from cityroute.routing.weighted_graph import WeightedGraph
from cityroute.search import hierarchy as cch
from cityroute.search.graph import UNREACHABLE, Amounts, ManyEnds, TurnGraph
from cityroute.turns.links import links_leaving

log = logging.getLogger(__name__)

MEASURES = ("time_s", "distance_m")
_CELLS_PER_JOB = 1 << 18  # Large enough to hide a call's overhead, small enough to share out.


def travel_matrix(
    weighted: WeightedGraph,
    origins: Floats,
    destinations: Floats,
    measures: Collection[str],
    *,
    max_snap_m: float,
    start_ms: int = UNTIMED,
    warn: bool = False,
) -> dict[str, Floats]:
    """Return an array for each of the `MEASURES` asked for, with NaN where there is no route.

    The graph must have a hierarchy. With `warn`, points that have no road or that move are logged.
    """
    origs, fallback_row = snaps_with_fallbacks(weighted, origins, "orig", max_snap_m, warn)
    dests, fallback_column = snaps_with_fallbacks(weighted, destinations, "dest", max_snap_m, warn)
    search, snaps = weighted.aware, _Snaps(origs, dests, fallback_row, fallback_column)
    walks = bool(origs["walk_ms"].any() or dests["walk_ms"].any())
    timing = (
        weighted.clock,
        start_ms,
        weighted.costs.fixed_ms,
        walks * weighted.endpoint_costs.walk_ms_per_m,
    )
    time_alone = search.weighs_time and "distance_m" not in measures
    cells = sums_between(search, None if time_alone else "distance", origs, dests)
    found = {name: _measure(cells, snaps, timing, name) for name in measures}
    if start_ms != UNTIMED and "time_s" in found and weighted.has_exemptions:
        # With a ferry or another exempt part, the time depends on when in the trip that comes. So
        # such cells are timed along their paths. The exempt time is read as a distance would be.
        cells = sums_between(search, "exempt", origs, dests)
        rows, columns = np.nonzero(_measure(cells, snaps, timing, "distance_m") > 0)

        def by_path(first: int) -> None:
            cell = rows[first : first + BLOCK_PAIRS], columns[first : first + BLOCK_PAIRS]
            trips = plan_trips(weighted, origins[cell[0]], destinations[cell[1]], max_snap_m)
            totals = weighted.evaluate(trips.paths, np.full(len(cell[0]), start_ms)).totals
            found["time_s"][cell] = weighted.time_ms(totals, trips.walk_ms) / 1000

        in_threads(by_path, range(0, len(rows), BLOCK_PAIRS))
    return found


def snaps_with_fallbacks(
    weighted: WeightedGraph, points: Floats, role: str, limit_m: float, warn: bool
) -> tuple[Array, Int32s]:
    """Snap points, and append the fallback snap of each that is on an island or in a trap.

    Also returns the index of each point's fallback, which is the point's own if it needs none.
    """
    first = weighted.snap(points, limit_m)
    fallbacks = weighted.snap_connected(points, first, role, limit_m)
    moved = np.flatnonzero(fallbacks["fault"] == CUT_OFF)
    if warn:
        name = {"orig": "origins", "dest": "destinations"}[role]
        if len(far := np.flatnonzero(first["edge"] < 0)):
            fault = too_far_status(weighted, tuple(points[far[0]]), limit_m)
            log.warning("No road is near %d of the %s. The first %s.", len(far), name, fault)
        for warning in explain_moves(np.bincount(fallbacks["fault"]).tolist(), name):
            log.warning("%s", warning)
        if sideless := weighted.snapper.sideless(points, fallbacks).sum():
            log.warning(
                "%s has no effect at %d of the %s: put each to one side of the road's line.",
                option("kerb", True),
                sideless,
                name,
            )
    where = np.arange(len(points), dtype=np.int32)
    where[moved] = len(points) + np.arange(len(moved))
    return np.concatenate([first, fallbacks[moved]], dtype=first.dtype), where


def sums_between(
    search: Search, secondary: SecondaryMetric | None, origs: Array, dests: Array
) -> Array:
    """Return a matrix of the best paths' packed time and secondary metric, between snaps.

    With no `secondary`, the cells are the upper halves of the weights, in 32 bits.
    """
    city, weights = search.city, search.weights
    amounts = search.packed_metrics(secondary) if secondary else weights
    leaving, arriving, starts, stops = _ends(
        search.arc_index, city.graph, weights, amounts, origs, dests
    )

    def values(weighed: ManyEnds, summed: ManyEnds) -> ManyEnds:
        offsets: Array = np.column_stack([weighed.offset, summed.offset])
        coarse: Array = cch.coarse(weighed.offset)
        return ManyEnds(weighed.first, weighed.arc, offsets if secondary else coarse)

    edge_values = search.edge_values(secondary)
    cells = np.empty((len(origs), len(dests)), edge_values.dtype)
    row, row_edge = _edges_at(city.network, origs)
    column, column_edge = _edges_at(city.network, dests)
    by_edge = np.argsort(column_edge)
    start, stop = np.searchsorted(column_edge[by_edge], [row_edge, row_edge + 1])
    neighbours = _Neighbours(group_starts(row, len(origs)), start, stop, column[by_edge])

    def consume(rows: slice, block: Array) -> None:
        _without_turns(weights.arc, amounts.arc, leaving, arriving, neighbours, rows.start, block)
        cells[rows] = block[-1]

    cch.sweep(search.customize(), edge_values, values(*starts), values(*stops), consume)
    return cells


class _Neighbours(NamedTuple):
    """For each row of a matrix, the columns whose snaps touch an edge that the row's touches.

    They are `columns[start[k]:stop[k]]`, for each k from `first[row]` up to `first[row + 1]`.
    """

    first: Int32s
    start: Int64s
    stop: Int64s
    columns: Int64s


def _edges_at(network: Network, snaps: Array) -> tuple[Int64s, Int64s]:
    """The edges that snaps touch, as parallel arrays sorted by the first: snap index, and edge."""
    on_node = np.flatnonzero(snaps["node"] >= 0)
    within = np.flatnonzero((snaps["node"] < 0) & (snaps["edge"] >= 0))
    owner, links = links_leaving(network, snaps["node"][on_node])
    snap, edge = np.r_[within, on_node[owner]], np.r_[snaps["edge"][within], edge_of(links)]
    order = np.argsort(snap)
    return snap[order], edge[order]


@kernel
def _ends(
    arc_index: endpoints.ArcIndex,
    graph: TurnGraph,
    weights: Amounts,
    amounts: Amounts,
    origs: Array,
    dests: Array,
) -> tuple[Positions, Positions, tuple[ManyEnds, ManyEnds], tuple[ManyEnds, ManyEnds]]:
    """The positions of origins and destinations, and their ends with both kinds of offset."""
    leaving = endpoints.positions(arc_index, weights.arc, origs, endpoints.LEAVING)
    arriving = endpoints.positions(arc_index, weights.arc, dests, endpoints.ARRIVING)
    starts = (
        endpoints.departures(graph, weights, weights, leaving)[0],
        endpoints.departures(graph, weights, amounts, leaving)[0],
    )
    stops = endpoints.arrivals(weights, arriving), endpoints.arrivals(amounts, arriving)
    return leaving, arriving, starts, stops


@kernel
def _without_turns(
    arc_weight: Int64s,
    arc_amount: Int64s,
    origs: Positions,
    dests: Positions,
    neighbours: _Neighbours,
    first_row: int,
    block: Array,
) -> None:
    """Correct a block of a sweep for the trips that it cannot see: those that make no turn."""
    drop = 64 - 8 * block.itemsize
    for i in range(block.shape[1]):
        row = first_row + i
        for k in range(neighbours.first[row], neighbours.first[row + 1]):
            for column in neighbours.columns[neighbours.start[k] : neighbours.stop[k]]:
                weight, arc, start, stop = endpoints.along_one_arc(
                    arc_weight, origs, row, dests, column
                )
                if endpoints.same_place(origs.snaps[row], dests.snaps[column]):
                    block[0, i, column] = block[-1, i, column] = 0
                elif weight >> drop < block[0, i, column]:
                    block[-1, i, column] = partial_amount(arc_amount[arc], stop) - partial_amount(
                        arc_amount[arc], start
                    )
                    block[0, i, column] = weight >> drop


class _Snaps(NamedTuple):
    """The results of `snaps_with_fallbacks` for a matrix's rows and for its columns."""

    origs: Array
    dests: Array
    fallback_row: Int32s
    fallback_column: Int32s


def _measure(cells: Array, snaps: _Snaps, timing: Any, measure: str) -> Floats:
    """Convert the cells of `sums_between` to seconds or metres, between the points as given."""
    result = np.empty((len(snaps.fallback_row), len(snaps.fallback_column)))
    step = max(1, _CELLS_PER_JOB // max(1, cells.shape[1]))
    fill = partial(_fill_rows, cells, snaps, timing, measure == "time_s", result, step)
    in_threads(fill, range(0, len(result), step))
    return result


@kernel
def _fill_rows(
    cells: Array,
    snaps: _Snaps,
    timing: tuple[Clock, int, int, float],
    is_time: bool,
    result: Floats,
    rows: int,
    first_row: int,
) -> None:
    """Fill `rows` rows of `result`. A cell with no route takes that between its fallback snaps."""
    origs, dests, fallback_row, fallback_column = snaps
    (factor, lasts), start_ms, fixed_ms, walk_ms_per_m = timing  # The last is 0 if nobody walks.
    drop = 64 - 8 * cells.itemsize
    for row in range(first_row, min(first_row + rows, len(result))):
        for column in range(result.shape[1]):
            orig, dest, cell = row, column, cells[row, column]
            if cell == UNREACHABLE >> drop:
                orig, dest = fallback_row[row], fallback_column[column]
                cell = cells[orig, dest]
            if cell == UNREACHABLE >> drop:
                result[row, column] = np.nan
            elif is_time:
                time_ms = upper_half(np.int64(cell) << drop)
                if start_ms != UNTIMED:
                    time_ms = elapsed_ms(factor, lasts, start_ms, time_ms)
                walk_ms = 0
                if walk_ms_per_m:
                    walk_ms = access_walk_ms(origs[orig], dests[dest], walk_ms_per_m)
                result[row, column] = trip_time_ms(time_ms, fixed_ms, walk_ms) / 1000
            else:
                result[row, column] = lower_half(cell) / 1000
