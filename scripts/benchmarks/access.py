"""The rows for `nearest` and `access`, and the peer that only they have."""

from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd
import shapely

from cityroute import Router
from cityroute.base.arrays import Floats
from scripts.benchmarks.peers import Peer
from scripts.benchmarks.streets import street_points
from scripts.benchmarks.timing import Job

if TYPE_CHECKING:
    from scripts.benchmarks.rows import Bench, Jobs

FEW_ORIGINS, ORIGINS, MINUTES = 10_000, 100_000, 10


class Pandarm(Peer):
    """The successor of pandana, on our own links and their times. It knows no turns.

    Its licence is the AGPL, so no extra installs it.
    """

    title = module = distribution = "pandarm"

    def _lay_out(self) -> None:
        """It keeps nothing on disk."""

    def _build(self) -> Any:
        links = Router.from_file(self.city).links().query("not closed")
        ends = (
            pd.DataFrame(shapely.get_coordinates(shapely.get_point(links.geometry, at)), links[ids])
            for ids, at in (("from_node", 0), ("to_node", -1))
        )
        nodes = pd.concat(ends).groupby(level=0).first()
        roads = links["from_node"], links["to_node"], links[["time_s"]]
        return self.api.Network(nodes[0], nodes[1], *roads, twoway=False)

    _load = _build

    def access(self, origins: Floats, sites: Floats, minutes: float) -> Any:
        """It answers for every node, and each origin takes the answer of its nearest."""
        self.engine.set(self._nodes(sites))
        return self.engine.aggregate(60 * minutes, "sum", "flat").loc[self._nodes(origins)]

    def _nodes(self, points: Floats) -> Any:
        return self.engine.get_node_ids(pd.Series(points[:, 1]), pd.Series(points[:, 0]))


def nearest(bench: "Bench") -> "Jobs":
    ends = street_points(bench.router, FEW_ORIGINS, 7), bench.destinations
    yield "cityroute", Job(partial(bench.router.nearest, *ends))
    for peer in bench.opened("osrm"):
        yield peer.title, Job(partial(peer.matrix, *ends))


def access(bench: "Bench") -> "Jobs":
    question = street_points(bench.router, ORIGINS, 7), bench.destinations, MINUTES
    yield "cityroute", Job(partial(bench.router.access, *question))
    for peer in bench.opened("pandarm"):
        yield peer.title, Job(partial(peer.access, *question))
