"""The time that a trip spends on foot, between its points and the road."""

import math
from typing import Any

import numpy as np

from cityroute.base.arrays import Array, Int64s
from cityroute.base.compiled import kernel, portable
from cityroute.base.geodesy import METRES_PER_DEGREE
from cityroute.routing.ends import SAME_PLACE_M


@portable
def walk_between_ms(orig: Any, dest: Any, ms_per_m: float) -> int:
    """Both snaps' walks. Two points that meet the road at one place need not go there at all."""
    both_ms = int(orig["walk_ms"]) + int(dest["walk_ms"])
    apart = abs(orig["lat"] - dest["lat"]) + abs(orig["lon"] - dest["lon"])
    if not both_ms or METRES_PER_DEGREE * apart > SAME_PLACE_M:
        return both_ms
    north, east = orig["asked_lat"] - dest["asked_lat"], orig["asked_lon"] - dest["asked_lon"]
    direct_m = METRES_PER_DEGREE * math.hypot(north, east * math.cos(math.radians(orig["lat"])))
    return min(both_ms, round(direct_m * ms_per_m))


@kernel
def walks_ms(origs: Array, dests: Array, ms_per_m: float) -> Int64s:
    found = np.empty(len(origs), np.int64)
    for i in range(len(found)):
        found[i] = walk_between_ms(origs[i], dests[i], ms_per_m)
    return found
