"""Learning which places are slower or quicker than the profile says.

A link belongs to several nested *groups*: a district, a block, a street and so on. The logarithm
of its factor is the sum of a term for each, and every term is pulled toward zero. So a link that
few trips pass takes after its neighbours and its class, and a district that none pass keeps 1.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.sparse import hstack
from scipy.sparse.linalg import aslinearoperator, lsmr

from cityroute.base.arrays import Array, Bools, Floats
from cityroute.network.links import edge_of, is_backward
from cityroute.network.model import Network, Trait
from cityroute.studies.calibration.errors import pulls
from cityroute.studies.calibration.usage import Usage, indicator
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
"""The likely size of each kind of term."""
FACTOR_RANGE = (0.5, 4.0)
STEPS, MOST_ITERATIONS = 3, 60


class Groups:
    """For each kind of group, a sparse matrix from a network's links to those groups."""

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
            """Two grids, so that no border is in both."""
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
        return hstack([weight * self._matrices[kind] for kind, weight in weights.items()], "csr")


def _numbered(one: Array, other: Array) -> Array:
    """A number for each distinct pair of whole numbers."""
    one, other = (column.astype(np.int64) - int(column.min()) for column in (one, other))
    return np.unique(one * (other.max() + 1) + other, return_inverse=True)[1]


def time_factors(
    groups: Groups, usage: Usage, link_s: Any, seconds: Floats, trust: Bools
) -> Floats:
    """For each link. `link_s` has the part of each drive's predicted `seconds` on each link."""
    members, met = groups.matrix(SPREADS), np.flatnonzero(link_s.sum(axis=0))
    members = members[:, np.unique(members[met].indices)]
    link_s, of_met = link_s[:, met], members[met]
    terms, rest_s = np.zeros(members.shape[1]), seconds - link_s.sum(axis=1)
    for _ in range(STEPS):
        now_s = link_s * np.exp(of_met @ terms).clip(*FACTOR_RANGE)
        short_s, weight = pulls(usage, rest_s + now_s.sum(axis=1), "typical", trust)
        root = np.sqrt(weight)
        slopes = aslinearoperator(now_s.tocsr() * root[:, None]) @ aslinearoperator(of_met)
        wanted = root * short_s + slopes @ terms
        terms = lsmr(slopes, wanted, damp=1, atol=1e-3, btol=1e-3, maxiter=MOST_ITERATIONS)[0]
    return np.asarray(np.exp(members @ terms).clip(*FACTOR_RANGE))
