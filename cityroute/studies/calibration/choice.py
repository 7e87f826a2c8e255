"""Learning which roads drivers choose, apart from how long they take: an averaged perceptron.

Each round routes some trips, raises the weight of the roads that our routes use more than the
drivers did, and lowers that of the others. The rounds' mean is steadier than the last of them.
"""

from typing import Any

import numpy as np

from cityroute.base.arrays import Floats
from cityroute.routing.model import Model
from cityroute.routing.path_search import Search
from cityroute.routing.planner import plan_trips
from cityroute.studies.calibration.observed import Trips
from cityroute.studies.calibration.places import Groups

ROUNDS = 21
ROUND_TRIPS = 2500  # Routing more would take longer than pricing the hierarchy anew.
RATES = {"class": 0.2, "class in district": 0.1, "street": 0.2, "way": 0.2, "link": 0.2}
"""How far a round moves the logarithm of a group that only we use, or only the drivers."""
DOUBT_M = 3000.0  # A group on which both drove only this far moves half as much.
FADING = 0.05  # The share of every term that a round forgets.
AVERSION_RANGE = (0.2, 5.0)


def aversions(
    model: Model, groups: Groups, trips: Trips, driven_m: Any, max_snap_m: float
) -> Floats:
    """For each link. `driven_m` has a row for each trip, which is empty if its path is unknown."""
    weighted, known = model.at(), np.flatnonzero(np.diff(driven_m.indptr))
    found = plan_trips(weighted, trips.orig[known], trips.dest[known], max_snap_m)
    usable = np.flatnonzero(found.paths.found)
    members, rates = groups.matrix(dict.fromkeys(RATES, 1.0)), groups.matrix(RATES)
    terms, total = np.zeros((2, members.shape[1]))
    costs, arc_link, links = weighted.costs, weighted.turns.arc_link, members.shape[0]
    given = 1.0 if costs.arc_aversion is None else costs.arc_aversion
    random = np.random.default_rng(0)
    for done in range(ROUNDS if len(usable) else 0):
        some = random.permutation(usable)[:ROUND_TRIPS]
        aversion = np.exp(rates @ terms).clip(*AVERSION_RANGE)
        averse = costs._replace(arc_aversion=given * aversion[arc_link])
        search = Search(model.city, averse, model.scenario.objective, model.hierarchy)
        walk = weighted.evaluate(search.paths(found.origs[some], found.dests[some]))
        ours_m = np.bincount(walk.link, walk.length_mm / 1000, links)
        theirs_m = driven_m[known[some]].sum(axis=0)
        terms *= 1 - FADING
        terms += (ours_m - theirs_m) @ members / ((ours_m + theirs_m) @ members + DOUBT_M)
        total += terms * (done >= ROUNDS // 3)
    return np.asarray(np.exp(rates @ total / (ROUNDS - ROUNDS // 3)).clip(*AVERSION_RANGE))
