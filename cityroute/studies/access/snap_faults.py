"""The points that have no road, or not their nearest one, and what the user is told of them."""

import logging

import numpy as np

from cityroute.base.arrays import Bools, Floats, Int8s, Int64s
from cityroute.base.errors import TooFarError
from cityroute.network.snapping import HEADING_MISMATCH
from cityroute.routing.no_route import explain_moves, too_far_status
from cityroute.routing.weighted_graph import WeightedGraph
from cityroute.tables.points import Points

log = logging.getLogger(__name__)

MOST_WARNINGS = 5  # For each file. The rest are counted.
NO_ROAD = -1
"""One more value for a snap's `fault`: the point was not read, or is too far from a road."""


def faults_of(weighted: WeightedGraph, points: Floats, role: str, max_snap_m: float) -> Int8s:
    """Each point's `fault` as an "orig" or a "dest", or `NO_ROAD`. One that was not read is NaN."""
    read = ~np.isnan(points[:, 0])
    snaps = weighted.snap(points[read], max_snap_m)
    snaps = weighted.snap_connected(points[read], snaps, role, max_snap_m)
    faults = np.full(len(points), NO_ROAD, np.int8)
    faults[read] = np.where(snaps["edge"] < 0, NO_ROAD, snaps["fault"])
    return faults


def count_faults(faults: Int8s) -> Int64s:
    """How many points have each snap fault, indexed by the fault. `NO_ROAD` is not counted."""
    return np.bincount(faults[faults > 0], minlength=HEADING_MISMATCH + 1)


def warn_of_moves(counts: Int64s, name: str) -> None:
    """Warn of the counted faults. `name` is what the points are, such as "origins"."""
    for warning in explain_moves(counts.tolist(), name):
        log.warning("%s", warning)


def unusable(weighted: WeightedGraph, points: Points, max_snap_m: float) -> Bools:
    """Which points could not be read, or have no road within the snap limit."""
    usable = points.problems == ""
    usable[usable] = weighted.snap(points.coordinates[usable], max_snap_m)["edge"] >= 0
    return np.asarray(~usable)


def why_unusable(weighted: WeightedGraph, points: Points, index: int, max_snap_m: float) -> str:
    place = tuple(points.coordinates[index])
    return str(points.problems[index] or too_far_status(weighted, place, max_snap_m))


def warn_of_unusable(weighted: WeightedGraph, points: Points, max_snap_m: float, fate: str) -> None:
    """Name the first few unusable points, their `fate` ("is left out") and the reason."""
    found = np.flatnonzero(unusable(weighted, points, max_snap_m))
    for index in found[:MOST_WARNINGS].tolist():
        reason = why_unusable(weighted, points, index, max_snap_m)
        log.warning("Point %r %s: %s.", points.ids[[index]].tolist()[0], fate, reason)
    if len(found) > MOST_WARNINGS:
        log.warning("So it is with %s more of the points.", f"{len(found) - MOST_WARNINGS:,}")


def usable_points(
    weighted: WeightedGraph, points: Points, role: str, max_snap_m: float, name: str
) -> Points:
    """The points that have a road. Warns of the others, and of any that leave their nearest."""
    faults = faults_of(weighted, points.coordinates, role, max_snap_m)
    kept = faults != NO_ROAD
    if not kept.any():
        index = int(np.argmax(points.problems == ""))
        reason = why_unusable(weighted, points, index, max_snap_m)
        raise TooFarError(f"None of the {name} has a road: {reason}.")
    warn_of_unusable(weighted, points, max_snap_m, f"is left out of the {name}")
    warn_of_moves(count_faults(faults), name)
    return Points(*(values[kept] for values in vars(points).values()))
