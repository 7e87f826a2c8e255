"""Many trips at once, with the same snapping and the same answers as one at a time."""

import logging
from typing import Any, NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Floats, Int32s
from cityroute.base.compiled import in_threads, kernel
from cityroute.network.links import edge_of
from cityroute.routing.ends import Paths, Roads, along_one_arc, positions, same_place
from cityroute.routing.engine import Engine
from cityroute.routing.reasons import too_far, unreachable_reasons
from cityroute.search.graph import NEVER
from cityroute.search.hierarchy import time_matrix

log = logging.getLogger(__name__)

OK = "ok"
ORIG_TOO_FAR = "the origin is too far from a road"
DEST_TOO_FAR = "the destination is too far from a road"

_CELLS_PER_JOB = 1 << 18  # Large enough to hide a call's overhead, small enough to share out.


class PlannedTrips(NamedTuple):
    """For each pair of points."""

    status: Array  # `OK`, or the reason why there is no route.
    origs: Array  # The snaps that the paths use.
    dests: Array
    paths: Paths


def plan_trips(
    engine: Engine, origins: Floats, destinations: Floats, max_snap_m: float
) -> PlannedTrips:
    """Route from each origin to the destination beside it. Runs on the calling thread."""
    origs, dests = engine.snap(origins, max_snap_m), engine.snap(destinations, max_snap_m)
    paths = engine.paths(origs, dests)
    status = np.full(len(origs), OK, object)
    status[dests["edge"] < 0], status[origs["edge"] < 0] = DEST_TOO_FAR, ORIG_TOO_FAR
    failed = np.flatnonzero((paths.time_ms == NEVER) & (origs["edge"] >= 0) & (dests["edge"] >= 0))
    if len(failed):
        origs[failed] = engine.snap_connected(origins[failed], origs[failed], "orig", max_snap_m)
        dests[failed] = engine.snap_connected(
            destinations[failed], dests[failed], "dest", max_snap_m
        )
        paths = _filled_in(paths, failed, engine.paths(origs[failed], dests[failed]))
        failed = failed[paths.time_ms[failed] == NEVER]
        status[failed] = unreachable_reasons(engine, origs[failed], dests[failed])
    return PlannedTrips(status, origs, dests, paths)


def _filled_in(paths: Paths, gaps: Array, found: Paths) -> Paths:
    """Put paths in the places of others that have no arcs."""
    sizes = np.diff(paths.first)
    sizes[gaps] = np.diff(found.first)
    paths.time_ms[gaps], paths.span[gaps] = found.time_ms, found.span
    arcs = np.insert(paths.arcs, np.repeat(paths.first[gaps], sizes[gaps]), found.arcs)
    return Paths(paths.time_ms, np.r_[0, np.cumsum(sizes)].astype(np.int32), arcs, paths.span)


def travel_times(
    engine: Engine, origins: Floats, destinations: Floats, max_snap_m: float, *, warn: bool = False
) -> Floats:
    """Seconds from every origin to every destination, NaN where there is no route."""
    origs, second_row = both_snaps(engine, origins, "orig", max_snap_m, warn)
    dests, second_column = both_snaps(engine, destinations, "dest", max_snap_m, warn)
    starts, stops = engine.ends(origs, leaving=True), engine.ends(dests, leaving=False)
    time_ms = time_matrix(engine.metric(), starts, stops)
    _add_trips_without_turns(engine.city.roads, engine.times[False].arc_ms, origs, dests, time_ms)

    seconds, fixed_ms = np.empty((len(origins), len(destinations))), engine.costs.fixed_ms
    rows = max(1, _CELLS_PER_JOB // max(1, len(dests)))

    def convert(row: int) -> None:
        block = slice(row, row + rows)
        _to_seconds(time_ms, row, second_row[block], second_column, fixed_ms, seconds[block])

    in_threads(convert, range(0, len(origins), rows))
    return seconds


def both_snaps(
    engine: Engine, points: Floats, role: str, limit_m: float, warn: bool
) -> tuple[Array, Int32s]:
    """The points' snaps and then those second snaps that differ; and where each second one is."""
    first = engine.snap(points, limit_m)
    second = engine.snap_connected(points, first, role, limit_m)
    moved = np.flatnonzero(second["edge"] != first["edge"])
    if warn:
        name = {"orig": "origins", "dest": "destinations"}[role]
        if len(far := np.flatnonzero(first["edge"] < 0)):
            fault = too_far(engine, tuple(points[far[0]]), limit_m)
            log.warning("No road is near %d of the %s. The first %s.", len(far), name, fault)
        if len(moved):
            log.warning(
                "The nearest road is cut off for %d of the %s, so a connected one is used.",
                len(moved),
                name,
            )
    where = np.arange(len(points), dtype=np.int32)
    where[moved] = len(points) + np.arange(len(moved))
    return np.concatenate([first, second[moved]], dtype=first.dtype), where


@kernel
def _add_trips_without_turns(
    roads: Roads, arc_ms: Int32s, origs: Array, dests: Array, time_ms: Int32s
) -> None:
    """Lower the cells whose ends are equal or on one arc. Such ends touch a common edge."""
    latest = np.full(len(roads.first_arc) // 2, -1, np.int32)  # Heads of a linked list per edge.
    entries = [(0, 0) for _ in range(0)]
    for column in range(len(dests)):
        for edge in _edges_at(roads, dests[column]):
            entries.append((column, latest[edge]))
            latest[edge] = len(entries) - 1
    for row in range(len(origs)):
        leaving = positions(roads, arc_ms, origs[row], True)
        for edge in _edges_at(roads, origs[row]):
            entry = latest[edge]
            while entry >= 0:
                column, entry = entries[entry]
                arriving = positions(roads, arc_ms, dests[column], False)
                direct_ms = along_one_arc(arc_ms, leaving, arriving)[0]
                equal = same_place(origs[row], dests[column])
                time_ms[row, column] = 0 if equal else min(time_ms[row, column], direct_ms)


@kernel
def _edges_at(roads: Roads, snap: Any) -> Int32s:
    if snap.node < 0:
        return np.full(1 if snap.edge >= 0 else 0, snap.edge, np.int32)
    links = roads.links_out[roads.first_link_out[snap.node] : roads.first_link_out[snap.node + 1]]
    edges: Int32s = edge_of(links).astype(np.int32)
    return edges


@kernel
def _to_seconds(
    time_ms: Int32s,
    first_row: int,
    second_row: Int32s,
    second_column: Int32s,
    fixed_ms: int,
    seconds: Floats,
) -> None:
    """Fill a block of rows. A cell with no route takes the time between its second snaps."""
    for row in range(seconds.shape[0]):
        for column in range(seconds.shape[1]):
            ms = time_ms[first_row + row, column]
            if ms == NEVER:
                ms = time_ms[second_row[row], second_column[column]]
            seconds[row, column] = np.nan if ms == NEVER else (ms + fixed_ms * (ms > 0)) / 1000
