"""The first step of the two-step floating catchment: how many people share each site.

The second step is an `AccessQuestion` with that `demand`. So the origins are read twice, and
neither step holds the matrix.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Floats
from cityroute.base.language import tr
from cityroute.jobs import Sink, Work
from cityroute.studies.access.decay import Curve
from cityroute.studies.access.own_rows import OwnRows
from cityroute.studies.access.sites import Sites
from cityroute.studies.access.study import CHUNK_ORIGINS


class Residents(NamedTuple):
    """A task: the demand of the people at some (lat, lon) rows."""

    points: Floats
    people: Floats
    curves: list[Curve]

    def run(self, sites: Sites) -> dict[str, Array]:
        return {"demand": sites.demand(self.points, self.curves, self.people)}

    def fingerprint(self, sites: Sites) -> str:
        return sites.digest()


class DemandStudy:
    """A `ChunkedStudy` that adds up `demand`: a row for each curve, a column for each site."""

    def __init__(self, sites: Sites, origins: OwnRows, curves: list[Curve]) -> None:
        self.contexts, self._origins, self._curves = [sites], origins, curves
        self.demand, self._people = np.zeros((len(curves), len(sites.points.ids))), 0.0

    def total(self) -> tuple[int, str]:
        return self._origins.points.estimate_rows(), tr("origins")

    def chunks(self, sink: Sink) -> Iterator[Work]:
        for points, chunk in self._origins.points.chunks_with_rows(CHUNK_ORIGINS, warn=False):
            counted = (points.problems == "") & (points.weights > 0)
            task = Residents(points.coordinates[counted], points.weights[counted], self._curves)
            yield Work([task], len(counted), float(self._origins.people(chunk).sum()))

    def collect(self, source: float, results: list[dict[str, Array]], sink: Sink) -> None:
        self.demand += results[0]["demand"]
        self._people += source

    @property
    def even_share(self) -> float:
        """All the sites' weight, divided by all the people."""
        return float(self.contexts[0].points.weights.sum() / (self._people or 1))

    def finish(self) -> None:
        """The origins' faults are told after the second step, so there is nothing to add."""
