"""Many trips at once, with the same snapping and the same answers as one at a time."""

from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Floats, Int64s
from cityroute.base.language import noted
from cityroute.network.snapping import CLOSED, CUT_OFF
from cityroute.routing.paths import Paths, pick
from cityroute.routing.priced import PricedCity
from cityroute.routing.reasons import unreachable_reasons

OK = "ok"
ORIG_TOO_FAR = noted("the origin is too far from a road")
DEST_TOO_FAR = noted("the destination is too far from a road")

BLOCK_PAIRS = 1000  # One thread's share at a time: enough to hide Python's part of a call.


class PlannedTrips(NamedTuple):
    """For each pair of points."""

    status: Array  # `OK`, or the reason why there is no route.
    origs: Array  # The snaps that the paths use.
    dests: Array
    paths: Paths
    walk_ms: Int64s  # On foot at both ends, for `PricedCity.time_ms`.

    @property
    def moved_ends(self) -> Int64s:
        """How many of each trip's ends left a nearest road that is closed or cut off."""
        faults = np.array([self.origs["fault"], self.dests["fault"]])
        return np.asarray(((faults == CLOSED) | (faults == CUT_OFF)).sum(axis=0))


def plan_trips(
    priced: PricedCity, origins: Floats, destinations: Floats, max_snap_m: float
) -> PlannedTrips:
    """Route from each origin to the destination beside it. Runs on the calling thread."""
    origs, dests = priced.snap(origins, max_snap_m), priced.snap(destinations, max_snap_m)
    paths = priced.aware.paths(origs, dests)
    status = np.full(len(origs), OK, object)
    status[dests["edge"] < 0], status[origs["edge"] < 0] = DEST_TOO_FAR, ORIG_TOO_FAR
    failed = np.flatnonzero(~paths.found & (origs["edge"] >= 0) & (dests["edge"] >= 0))
    if len(failed):
        origs[failed] = priced.snap_connected(origins[failed], origs[failed], "orig", max_snap_m)
        dests[failed] = priced.snap_connected(
            destinations[failed], dests[failed], "dest", max_snap_m
        )
        rows = np.arange(len(origs))
        rows[failed] = len(origs) + np.arange(len(failed))
        paths = pick([paths, priced.aware.paths(origs[failed], dests[failed])], rows)
        failed = failed[~paths.found[failed]]
        status[failed] = unreachable_reasons(priced, origs[failed], dests[failed])
    return PlannedTrips(status, origs, dests, paths, priced.walk_ms(origs, dests))
