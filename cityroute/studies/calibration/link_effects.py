"""Learning a time factor for each link from observed times, and an aversion from driven paths.

A link belongs to several nested *groups*: a district, a block, a street and so on. The logarithm of
its factor, or of its aversion, is the sum of a term for each group, and every term is shrunk toward
zero. So a link that few trips pass takes after its neighbours and its class, and a district that
none pass keeps a time factor of 1.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.sparse import hstack
from scipy.sparse.linalg import aslinearoperator, lsmr

from cityroute.base.arrays import Array, Bools, Floats
from cityroute.network.links import edge_of, is_backward
from cityroute.network.model import Network, Trait
from cityroute.routing.model import Model
from cityroute.routing.planner import plan_trips
from cityroute.studies.calibration.design_matrix import DesignMatrix, indicator
from cityroute.studies.calibration.irls import irls_terms
from cityroute.studies.calibration.observed import Trips
from cityroute.turns.controls import plane_m

DISTRICT_M, QUARTER_M, BLOCK_M = 3000.0, 1000.0, 300.0
SPREADS = {
    "district": 0.06,
    "quarter": 0.06,
    "block": 0.06,
    "class in district": 0.06,
    "heading in quarter": 0.06,
    "street": 0.1,
    "way": 0.1,
    "link": 0.1,
}
"""The prior standard deviation of each kind of term in the logarithm of a time factor."""
FACTOR_RANGE = (0.5, 4.0)
IRLS_STEPS, MOST_LSMR_ITERATIONS = 3, 60

ROUNDS = 21  # Of the perceptron.
ROUND_TRIPS = 2500  # Routing more in a round would take longer than customizing the hierarchy.
RATES = {"class": 0.2, "class in district": 0.1, "street": 0.2, "way": 0.2, "link": 0.2}
"""The learning rates: a round's change to the log aversion of a group that only one side uses."""
DAMPING_M = 3000.0  # A group on which routes and drivers together cover this much moves by half.
DECAY = 0.05  # The share of every term that a round forgets.
AVERSION_RANGE = (0.2, 5.0)


class LinkGroups:
    """The groups to which a network's links belong, for each kind of group."""

    def __init__(self, network: Network) -> None:
        links = np.arange(len(network.link_tail))
        xy_m = plane_m(network, np.arange(len(network.nodes.id)))
        tail_m, head_m = xy_m[network.link_tail], xy_m[network.link_head]
        way, backward = network.edges.way[edge_of(links)], is_backward(links)
        road_class, name = network.ways.road_class[way], network.ways.name[way]
        heading = np.arctan2(*(head_m - tail_m).T) // (np.pi / 2)

        def cells(size_m: float, offset: float = 0) -> Array:
            x, y = ((tail_m + head_m) / 2 // 1 + offset * size_m).T // size_m
            return _numbered(x, y)

        def squares(size_m: float) -> list[Array]:
            """Return each link's cell in two staggered grids, so that no border is in both."""
            return [cells(size_m), cells(size_m, 0.5)]

        districts, quarters = squares(DISTRICT_M), squares(QUARTER_M)
        members = {
            "class": [_numbered(road_class, network.links_with(Trait.SLIP_ROAD))],
            "district": districts,
            "quarter": quarters,
            "block": squares(BLOCK_M),
            "class in district": [_numbered(one, road_class) for one in districts],
            "heading in quarter": [_numbered(one, heading) for one in quarters],
            "street": [_numbered(one, np.where(name, name, -1 - way)) for one in districts],
            "way": [_numbered(way, backward)],
            "link": [links],
        }
        self._matrices = {
            kind: hstack([indicator(one, one.max() + 1) for one in own], "csr")
            for kind, own in members.items()
        }

    def matrix(self, weights: Mapping[str, float]) -> Any:
        """Return a sparse matrix from links to the groups of some kinds, holding each kind's
        weight.
        """
        return hstack([weight * self._matrices[kind] for kind, weight in weights.items()], "csr")


def _numbered(one: Array, other: Array) -> Array:
    """Number the distinct pairs of two arrays of integers, and return the number of each pair."""
    one, other = (column.astype(np.int64) - int(column.min()) for column in (one, other))
    return np.unique(one * (other.max() + 1) + other, return_inverse=True)[1]


def learn_time_factors(
    groups: LinkGroups, design: DesignMatrix, link_s: Any, seconds: Floats, inlier: Bools
) -> Floats:
    """Return each link's time factor, by ridge regression of the drives' times on the groups.

    `seconds` has each drive's predicted time, and the sparse `link_s` the part of it on each link.
    """
    members, met = groups.matrix(SPREADS), np.flatnonzero(link_s.sum(axis=0))
    members = members[:, np.unique(members[met].indices)]
    link_s, of_met = link_s[:, met], members[met]
    terms, rest_s = np.zeros(members.shape[1]), seconds - link_s.sum(axis=1)
    for _ in range(IRLS_STEPS):
        now_s = link_s * np.exp(of_met @ terms).clip(*FACTOR_RANGE)
        residual_s, weight = irls_terms(design, rest_s + now_s.sum(axis=1), "typical", inlier)
        root = np.sqrt(weight)
        jacobian = aslinearoperator(now_s.tocsr() * root[:, None]) @ aslinearoperator(of_met)
        wanted = root * residual_s + jacobian @ terms
        terms = lsmr(jacobian, wanted, damp=1, atol=1e-3, btol=1e-3, maxiter=MOST_LSMR_ITERATIONS)[
            0
        ]
    return np.asarray(np.exp(members @ terms).clip(*FACTOR_RANGE))


def learn_aversions(
    model: Model, groups: LinkGroups, trips: Trips, driven_m: Any, max_snap_m: float
) -> Floats:
    """Return a factor on each link's aversion that draws the model's routes toward the drivers'.

    This is an averaged perceptron. Each round routes some trips, raises the weight of the groups
    that those routes use more than the drivers did, and lowers that of the others. The result is
    the mean of the later rounds, which is steadier than the last one.

    `driven_m` is a sparse matrix of the metres that each trip drove on each link. A trip whose path
    is unknown has an empty row.
    """
    weighted, known = model.at(), np.flatnonzero(np.diff(driven_m.indptr))
    found = plan_trips(weighted, trips.orig[known], trips.dest[known], max_snap_m)
    usable = np.flatnonzero(found.paths.found)
    members, rates = groups.matrix(dict.fromkeys(RATES, 1.0)), groups.matrix(RATES)
    terms, total = np.zeros((2, members.shape[1]))
    scenario, given = model.scenario, np.ones(members.shape[0])
    if weighted.costs.arc_aversion is not None:
        given[weighted.turns.arc_link] = weighted.costs.arc_aversion
    random = np.random.default_rng(0)
    for done in range(ROUNDS if len(usable) else 0):
        some = random.permutation(usable)[:ROUND_TRIPS]
        search = weighted.aware
        if terms.any():
            aversion = given * np.exp(rates @ terms).clip(*AVERSION_RANGE)
            search = model.under(scenario.with_costs(link_aversion=aversion)).at().aware
        pieces = weighted.evaluate(search.paths(found.origs[some], found.dests[some]))
        routed_m = np.bincount(pieces.link, pieces.length_mm / 1000, len(given))
        observed_m = driven_m[known[some]].sum(axis=0)
        terms *= 1 - DECAY
        terms += (routed_m - observed_m) @ members / ((routed_m + observed_m) @ members + DAMPING_M)
        total += terms * (done >= ROUNDS // 3)
    return np.asarray(np.exp(rates @ total / (ROUNDS - ROUNDS // 3)).clip(*AVERSION_RANGE))
