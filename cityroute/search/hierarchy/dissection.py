"""Nested dissection by inertial flow: cut the map in two across few arcs, then each half.

To cut a cell, its junctions are lined up along a compass direction. The first few are sources, the
last few sinks, and a maximum flow between them finds the narrowest place.
"""

from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Floats, Int32s, group_starts
from cityroute.base.compiled import in_threads, inlined, jitable, kernel

DIRECTIONS = ((1, 0), (0, 1), (1, 1), (1, -1))
"""East, north and the diagonals. Four more take half as long again and save queries only 2%."""

TERMINAL_SHARES = (0.1, 0.2, 0.3, 0.4)
"""The share of a cell at each end that is source or sink. Each flow builds on the one before."""

THREADED_CELLS = 8
"""A cell this many times smaller than the map is one thread's job, which balances the load."""

UNREACHED, SINK = -1, -2
"""Marks among the hop counts of a breadth-first search."""


class Cells(NamedTuple):
    """A junction graph that is being cut up. A cell is `lineup[d, start:stop]`, for any d.

    The bundles of junction j are `first_bundle[j]:first_bundle[j + 1]`. Threads work on
    different cells, and so on different entries of every array.
    """

    first_bundle: Array
    head: Array
    opposite: Array
    arcs: Int32s  # The number of arcs in the bundle.
    capacity: Int32s  # Arcs in both directions; 0 once the bundle is cut.
    stage: Int32s  # The result: when each bundle is contracted.
    lineup: Array  # The junctions, sorted within each cell along each of the `DIRECTIONS`.
    spare: Int32s  # Capacity that the current flow leaves.
    hops: Int32s  # From the nearest source, over bundles with spare capacity.
    near: Array  # Whether the junction is on the sources' side of the best cut so far.


@jitable
def opposite_bundle(bundle: Any) -> Any:
    """Return the bundle that runs the other way. A *bundle* is all arcs with one tail and head."""
    return bundle ^ 1


def dissect(bundle_tail: Array, bundle_arcs: Array, x: Floats, y: Floats) -> Int32s:
    """Return a positive *stage* for each bundle: those with lower stages are contracted first.

    The bundles of a cut have later stages than all within its two halves. `bundle_arcs` counts each
    bundle's arcs, and `x` and `y` place the junctions on a plane.
    """
    by_tail = np.argsort(bundle_tail, kind="stable")
    place = np.argsort(by_tail)
    back = opposite_bundle(by_tail)
    lineup = [np.argsort(east * x + north * y, kind="stable") for east, north in DIRECTIONS]
    cells = Cells(
        first_bundle=group_starts(bundle_tail, len(x)).astype(np.uint32),
        head=bundle_tail[back].astype(np.uint32),
        opposite=place[back].astype(np.uint32),
        arcs=bundle_arcs[by_tail].astype(np.int32),
        capacity=(bundle_arcs[by_tail] + bundle_arcs[back]).astype(np.int32),
        stage=np.zeros(len(by_tail), np.int32),
        lineup=np.array(lineup, np.uint32),
        spare=np.zeros(len(by_tail), np.int32),
        hops=np.zeros(len(x), np.int32),
        near=np.zeros(len(x), np.bool_),
    )
    pending = [(0, len(x))]
    while pending:
        halves = in_threads(partial(_divide, cells, len(x) // THREADED_CELLS), pending)
        pending = sorted(chain(*halves), key=lambda cell: cell[0] - cell[1])
    return cells.stage[place]


def _divide(cells: Cells, small: int, cell: tuple[int, int]) -> list[tuple[int, int]]:
    """Cut a large cell once and return its halves, or a small one all the way."""
    start, stop = cell
    if stop - start <= max(small, 1):
        _cut_up(cells, start, stop)
        return []
    middle = _bisect(cells, start, stop)
    return [(start, middle), (middle, stop)]


@kernel
def _cut_up(cells: Cells, start: int, stop: int) -> None:
    """Bisect a cell and its halves, until only single junctions are left."""
    pending = [(start, stop)]
    while pending:
        start, stop = pending.pop()
        if stop - start > 1:
            middle = _bisect(cells, start, stop)
            pending.append((start, middle))
            pending.append((middle, stop))


@kernel
def _bisect(cells: Cells, start: int, stop: int) -> int:
    """Cut a cell in two, and return the index in its lineups at which the second half starts.

    The cut chosen has the fewest arcs for each pair of junctions that it separates.
    """
    size = stop - start
    queue, trail = np.empty(size, np.uint32), np.empty(size, np.uint32)
    best = np.inf
    for direction in range(len(DIRECTIONS)):
        lineup = cells.lineup[direction, start:stop]
        for junction in lineup:
            for bundle in range(cells.first_bundle[junction], cells.first_bundle[junction + 1]):
                cells.spare[bundle] = cells.capacity[bundle]
        flow = terminals = 0
        for share in TERMINAL_SHARES:
            if terminals == max(1, int(share * size)):
                continue
            terminals = max(1, int(share * size))
            while flow < best * (size * size // 4):  # Or else not even equal halves would win.
                reached = _count_hops(cells, lineup, terminals, queue)
                added = 0
                for sink in lineup[size - terminals :]:
                    if cells.hops[sink] > 0:
                        added += _augment(cells, sink, trail)
                flow += added
                if added == 0:
                    if flow / (reached * (size - reached)) < best:
                        best = flow / (reached * (size - reached))
                        for junction in lineup:
                            cells.near[junction] = cells.hops[junction] >= 0
                    break
    _sever(cells, cells.lineup[0, start:stop])
    return start + _regroup(cells, start, stop, queue)


@inlined
def _count_hops(cells: Cells, lineup: Array, terminals: int, queue: Array) -> int:
    """Search breadth first from the sources up to the sinks. Return how many others it reached."""
    first_bundle, head, spare, hops = cells.first_bundle, cells.head, cells.spare, cells.hops
    for i, junction in enumerate(lineup):
        hops[junction] = 0 if i < terminals else UNREACHED if i < len(lineup) - terminals else SINK
        queue[i] = junction
    done, reached = 0, terminals
    while done < reached:
        junction = queue[done]
        done += 1
        for bundle in range(first_bundle[junction], first_bundle[junction + 1]):
            if spare[bundle] > 0 and hops[head[bundle]] < 0:
                if hops[head[bundle]] == UNREACHED:
                    queue[reached] = head[bundle]
                    reached += 1
                hops[head[bundle]] = hops[junction] + 1
    return reached


@inlined
def _augment(cells: Cells, sink: int, trail: Array) -> int:
    """Send flow to a sink along shortest paths, traced backward, until all of them are full."""
    head, opposite, spare, hops = cells.head, cells.opposite, cells.spare, cells.hops
    junction, steps, flow = sink, 0, 0
    while hops[sink] > 0:
        if hops[junction] == 0:
            room = spare[trail[0]]
            for bundle in trail[:steps]:
                room = min(room, spare[bundle])
            for bundle in trail[:steps]:
                spare[bundle] -= room
                spare[opposite[bundle]] += room
            junction, steps, flow = sink, 0, flow + room
        for back in range(cells.first_bundle[junction], cells.first_bundle[junction + 1]):
            if spare[opposite[back]] > 0 and hops[head[back]] == hops[junction] - 1:
                trail[steps] = opposite[back]
                junction, steps = head[back], steps + 1
                break
        else:
            hops[junction] = UNREACHED
            if steps > 0:
                junction, steps = head[trail[steps - 1]], steps - 1
    return flow


@inlined
def _sever(cells: Cells, junctions: Array) -> None:
    """Remove the bundles of the best cut and give them their stages.

    Arcs that cross the same way get no shortcuts to each other if they are contracted before all
    that cross back, so the direction with more arcs goes first.
    """
    crossing = [
        bundle
        for junction in junctions
        for bundle in range(cells.first_bundle[junction], cells.first_bundle[junction + 1])
        if cells.capacity[bundle] > 0
        and cells.near[junction]
        and not cells.near[cells.head[bundle]]
    ]
    surplus = 0
    for bundle in crossing:
        surplus += cells.arcs[bundle] - cells.arcs[cells.opposite[bundle]]
    for bundle in crossing:
        back = cells.opposite[bundle]
        cells.stage[bundle] = 2 * len(junctions) + (surplus < 0)
        cells.stage[back] = 2 * len(junctions) + (surplus >= 0)
        cells.capacity[bundle] = cells.capacity[back] = cells.spare[bundle] = cells.spare[back] = 0


@inlined
def _regroup(cells: Cells, start: int, stop: int, waiting: Array) -> int:
    """Move the near side to the front of each lineup, keeping the order. Return its size."""
    near = 0
    for direction in range(len(DIRECTIONS)):
        lineup = cells.lineup[direction, start:stop]
        near = 0
        for i, junction in enumerate(lineup):
            lineup[near] = waiting[i - near] = junction
            near += cells.near[junction]
        for i in range(near, len(lineup)):
            lineup[i] = waiting[i - near]
    return near
