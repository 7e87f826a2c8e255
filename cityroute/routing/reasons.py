"""Why there is no route."""

import math
from collections.abc import Sequence

import numpy as np

from cityroute.base.arrays import Array
from cityroute.base.geodesy import Point, distance_m
from cityroute.network.snapping import ASKEW, CLOSED, CUT_OFF
from cityroute.routing.priced import PricedCity

SEPARATE = "the roads at the two ends are separate networks"
BANS = "cut off by turn bans"
ONE_WAYS = "cut off by one-way streets, barriers or closed roads"
LIMITS = "cut off by a limit of size or weight"

_CURES = {
    LIMITS: "give a smaller size, or move a point",
    SEPARATE: "move a point, or use a network that includes the road or ferry between them",
    BANS: "lift a ban, or move a point",
    ONE_WAYS: "move a point, or avoid and close fewer roads",
}

_MOVES = {
    CLOSED: "The road nearest {} is closed, so the route uses an open one {:.0f} m away",
    CUT_OFF: "The road nearest {} is cut off, so the route uses a connected one {:.0f} m away",
    ASKEW: "No road near {} runs with its heading, so the heading is ignored",
}
_MANY_MOVES = {
    CLOSED: "The nearest road is closed for {:,} of the {}, so an open one is used",
    CUT_OFF: "The nearest road is cut off for {:,} of the {}, so a connected one is used",
    ASKEW: "No road nearby runs with the heading of {:,} of the {}, so it is ignored",
}


def point_name(index: int, count: int) -> str:
    return {0: "the origin", count - 1: "the destination"}.get(index, f"via point {index}")


def explain_move(snaps: Array, index: int) -> str:
    """A warning about one of a route's snaps, which has a `fault`."""
    snap = snaps[index]
    walk = f", and counts {snap['walk_ms'] / 1000:.0f} s of walking" if snap["walk_ms"] else ""
    return _MOVES[snap["fault"]].format(point_name(index, len(snaps)), snap["snap_m"]) + walk + "."


def explain_moves(counts: Sequence[int], name: str) -> list[str]:
    """Warnings about many points, such as "origins", given the number with each `fault`."""
    return [
        f"{_MANY_MOVES[fault].format(n, name)}." for fault, n in enumerate(counts) if fault and n
    ]


def unreachable_reasons(priced: PricedCity, origs: Array, dests: Array) -> Array:
    """For pairs of snaps with no legal route between them, one of the reasons above."""
    island = priced.city.edge_island
    reasons = np.full(len(origs), SEPARATE, object)
    joined = island[origs["edge"]] == island[dests["edge"]]
    but_for_bans = priced.blind.paths(origs[joined], dests[joined]).found
    reasons[joined] = np.where(but_for_bans, BANS, ONE_WAYS)
    if priced.limits and joined.any():
        but_for_size = priced.limits.search.paths(origs[joined], dests[joined]).found
        reasons[np.flatnonzero(joined)[but_for_size]] = LIMITS
    return reasons


def explain_no_route(priced: PricedCity, snaps: Array) -> str:
    failing = np.flatnonzero(~priced.aware.paths(snaps[:-1], snaps[1:]).found)
    if not len(failing):
        return (
            "No route: there is no legal way to go on or turn round after a via point; "
            "move it, or lift a ban."
        )
    leg = failing[:1]
    reason = unreachable_reasons(priced, snaps[leg], snaps[leg + 1])[0]
    start, stop = (point_name(int(leg[0]) + step, len(snaps)) for step in (0, 1))
    cure = _CURES[reason]
    if reason == LIMITS and priced.limits:
        limit = priced.limits.first_between(snaps[leg], snaps[leg + 1])
        reason = f"cut off by {limit}" if limit else reason
    return f"No route from {start} to {stop}: {reason}; {cure}."


def too_far(priced: PricedCity, point: Point, max_snap_m: float) -> str:
    """The rest of a sentence about a point that has no road within reach."""
    lat, lon = point[:2]
    where = f"({lat:.8g}, {lon:.8g})"
    if not priced.costs.edge_open.any():
        return f"{where} has no open road to use; avoid and close fewer roads"
    nearest = priced.snap(np.array([[lat, lon]]), math.inf)
    off_m = distance_m(np.array(lat), np.array(lon), nearest["lat"], nearest["lon"])[0]
    distance = f"{off_m:,.0f} m" if off_m < 10_000 else f"{off_m / 1000:,.0f} km"
    west, south, east, north = priced.network.bounds
    if abs(lon) <= 90 and priced.snap(np.array([[lon, lat]]), max_snap_m)["edge"][0] >= 0:
        cure = f"latitude comes first, so swap them to {lon:.8g},{lat:.8g}"
    elif off_m < 10 * max_snap_m or (south <= lat <= north and west <= lon <= east):
        cure = f"move it, or raise the snap limit of {max_snap_m:g} m"
    else:
        cure = (
            f"the network covers latitudes {south:.3f} to {north:.3f} and longitudes "
            f"{west:.3f} to {east:.3f}, so move it or choose another place or network"
        )
    return f"{where} is too far from a road, {distance} from the nearest; {cure}"
