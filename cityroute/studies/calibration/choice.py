"""Learning which roads drivers choose, apart from how long they take: an averaged perceptron.

Each round routes some trips, raises the weight of the roads that our routes use more than the
drivers did, and lowers that of the others. The rounds' mean is steadier than the last of them.
A part of a driver's path shows a choice too, so each round adds a random part of every trip.
"""

import numpy as np

from cityroute.base.arrays import Floats, Int64s
from cityroute.routing.bulk import plan_trips
from cityroute.routing.model import Model
from cityroute.routing.searching import Search
from cityroute.studies.calibration.driven import Followed
from cityroute.studies.calibration.observed import Trips
from cityroute.studies.calibration.places import Groups

ROUNDS = 21
ROUND_TRIPS = 2500  # Routing more would take longer than pricing the hierarchy anew.
LEAST_PART = 0.4  # Of a path.
RATES = {"class": 0.2, "class in district": 0.1, "street": 0.2, "way": 0.2, "link": 0.2}
"""How far a round moves the logarithm of a group that only we use, or only the drivers."""
DOUBT_M = 3000.0  # A group on which both drove only this far moves half as much.
FADING = 0.05  # The share of every term that a round forgets.
AVERSION_RANGE = (0.2, 5.0)


def aversions(
    model: Model, groups: Groups, trips: Trips, tracks: Followed, max_snap_m: float
) -> Floats:
    """For each link."""
    priced, known = model.at(), np.flatnonzero(np.diff(tracks.pieces).ravel())
    members, rates = groups.matrix(dict.fromkeys(RATES, 1.0)), groups.matrix(RATES)
    terms, total = np.zeros((2, members.shape[1]))
    costs, arc_link, links = priced.costs, priced.turns.arc_link, members.shape[0]
    given = 1.0 if costs.arc_aversion is None else costs.arc_aversion
    found = plan_trips(priced, trips.orig[known], trips.dest[known], max_snap_m)
    usable, driven, nodes = np.flatnonzero(found.paths.found), tracks.walk, model.network.nodes
    random = np.random.default_rng(0)
    for done in range(ROUNDS if len(usable) else 0):
        some = random.permutation(usable)[:ROUND_TRIPS]
        wholes = tracks.pieces[known[some]]
        parts = _random_parts(wholes, random)
        starts, ends = (
            priced.snap(np.column_stack([nodes.lat[node], nodes.lon[node]]), max_snap_m)
            for node in model.network.link_tail[driven.link[parts.T]]
        )
        aversion = np.exp(rates @ terms).clip(*AVERSION_RANGE)
        averse = costs._replace(arc_aversion=given * aversion[arc_link])
        search = Search(model.city, averse, model.scenario.objective, model.hierarchy)
        paths = search.paths(np.r_[found.origs[some], starts], np.r_[found.dests[some], ends])
        walk = priced.walk(paths)
        ours_m = np.bincount(walk.link, walk.length_mm / 1000, links)
        begin, end = np.r_[wholes, parts][paths.found].T
        size = len(driven.link) + 1
        times = np.cumsum(np.bincount(begin, minlength=size) - np.bincount(end, minlength=size))
        theirs_m = np.bincount(driven.link, times[:-1] * driven.length_mm / 1000, links)
        terms *= 1 - FADING
        terms += (ours_m - theirs_m) @ members / ((ours_m + theirs_m) @ members + DOUBT_M)
        total += terms * (done >= ROUNDS // 3)
    return np.asarray(np.exp(rates @ total / (ROUNDS - ROUNDS // 3)).clip(*AVERSION_RANGE))


def _random_parts(wholes: Int64s, random: np.random.Generator) -> Int64s:
    """A run of each path's pieces, without its first and last, which may be parts of links."""
    first, count = wholes[:, 0] + 1, wholes[:, 1] - wholes[:, 0] - 2
    first, count = first[count > 0], count[count > 0]
    length = np.ceil(random.uniform(LEAST_PART, 1, len(count)) * count).astype(np.int64)
    begin = first + random.integers(0, count - length + 1)
    return np.column_stack([begin, begin + length])
