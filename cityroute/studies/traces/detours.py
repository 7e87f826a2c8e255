"""Finding the detours in a match that the vehicle had no time to drive, and forbidding them.

Viterbi's algorithm weighs a path against leaving the roads, and so it would go round a block to get
past a short street that the map lacks. A limit on the length of each step cannot be part of a
search that starts from many candidates at once, so the best match is checked afterwards.
"""

import math

from cityroute.base.arrays import Floats, Int32s, Int64s
from cityroute.base.compiled import kernel
from cityroute.search.viterbi import BEGINS, Lattice, MatchedLegs
from cityroute.studies.traces.model_costs import (
    DENSE_M,
    DENSE_S,
    MAX_OUTLIERS,
    MISSING_STREET_FACTOR,
    search_radius_m,
)

CORNER_SHARE = 0.4  # A path round a corner is longer than the straight line by this share.
TOP_SPEED_FACTOR = 2.0  # No vehicle keeps up more than this multiple of its roads' usual speed.
UNTIMED_DETOUR = 3.0  # With no times, the longest detour, as a multiple of the step between fixes.


@kernel
def forbid_detours(
    lattice: Lattice,
    anchors: Int64s,
    seconds: Floats,
    accuracy_m: Floats,
    arc_m: Floats,
    arc_ms: Int32s,
    legs: MatchedLegs,
    chosen: Int32s,
    step: Int32s,
) -> int:
    """Change the lattice so that no path joins the anchors between which a match detours falsely.

    The path from one matched anchor to the next may be longer than the line through the anchors by
    the fixes' errors, and by what could be driven unseen in the longest time between two fixes.
    `seconds` and `accuracy_m` are those of all the fixes, and the last three arguments are the
    result of `best_matches`. Returns the number of false detours.
    """
    fixes, candidates, count, a, leg = lattice.fixes, lattice.candidates, 0, -1, 0
    for b in range(len(chosen)):
        if chosen[b] < 0:
            continue
        here, driven_m, usual_s = candidates[chosen[b]], 0.0, 0.0
        for k in range(step[a] if here.joint != BEGINS else step[b] + 1, step[b] + 1):
            while legs.first[leg + 1] <= k:
                leg += 1
            low = legs.start[leg] if k == legs.first[leg] else 0.0
            high = legs.stop[leg] if k + 1 == legs.first[leg + 1] else 1.0
            low = candidates[chosen[a]].fraction if k == step[a] else low
            share = max((here.fraction if k == step[b] else high) - low, 0.0)
            driven_m += share * arc_m[legs.arcs[k]]
            usual_s += share * arc_ms[legs.arcs[k]] / 1000
        if usual_s > 0:
            line_m, gap_s = 0.0, 0.0
            for i in range(a + 1, b + 1):
                line_m += math.hypot(fixes[i].x - fixes[i - 1].x, fixes[i].y - fixes[i - 1].y)
            for j in range(anchors[a], anchors[b]):
                gap_s = max(gap_s, seconds[j + 1] - seconds[j])
            elapsed_s = seconds[anchors[b]] - seconds[anchors[a]]
            unseen_m = UNTIMED_DETOUR * line_m / (b - a)
            if elapsed_s > 0 and gap_s > 0:
                unseen_m = gap_s * (TOP_SPEED_FACTOR * driven_m / usual_s - line_m / elapsed_s)
            error_m = search_radius_m(max(accuracy_m[anchors[a]], accuracy_m[anchors[b]]))
            if anchors[b] - anchors[a] > b - a:  # A cluster is wide enough to hide a hairpin bend.
                error_m *= 2
            longest_m = line_m + error_m + max(CORNER_SHARE * line_m, unseen_m)
            # Sparse fixes do not show the way, and even a path that is too long is mostly right.
            if driven_m > longest_m and (gap_s <= DENSE_S or line_m <= (b - a) * DENSE_M):
                count += 1
                for i in range(b, min(b + MAX_OUTLIERS + 1, len(fixes))):
                    fixes[i].earliest = max(fixes[i].earliest, b)
                for i in range(a + 1, b + 1):
                    off_road = int(1000 * MISSING_STREET_FACTOR * line_m / (b - a))
                    fixes[i].off_road_step = min(fixes[i].off_road_step, off_road)
        a = b
    return count
