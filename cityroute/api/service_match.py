"""One trace matched for a server, whose clients want a leg from each fix to the next."""

import numpy as np

from cityroute.api.service import Service
from cityroute.base.arrays import Floats, Int64s
from cityroute.routing.route_leg import RouteLeg, consecutive_legs
from cityroute.studies.traces.lattice import ACCURACY_M, GAP_S, Traces, edges_near
from cityroute.studies.traces.matching import WORST_ACCURACY_M
from cityroute.studies.traces.pieces import Pieces


class Tracepoints:
    """`snaps` has a record for each fix, with the `edge` -1 if it is not matched."""

    def __init__(
        self, service: Service, points: Floats, seconds: Floats, accuracy_m: Floats, *, gaps: bool
    ) -> None:
        """NaN is a time or an accuracy that is unknown. Without `gaps`, no silence splits it."""
        if not gaps:
            seconds = np.r_[seconds[0], np.diff(seconds).clip(max=GAP_S)].cumsum()
        self._service, self._points = service, points
        self._accuracy_m = np.fmax(accuracy_m, ACCURACY_M).clip(max=WORST_ACCURACY_M)
        trace = Traces(np.array([0, len(points)], np.int64), points, seconds, accuracy_m)
        self._pieces = Pieces(service._weighted, trace)
        self.snaps = self._pieces.snaps()

    def pieces(self) -> list[Int64s]:
        """The fixes of each unbroken piece that has two or more."""
        each = np.split(self._pieces.placed, self._pieces.first_placed[1:-1])
        return [fixes for fixes in each if len(fixes) > 1]

    def legs(self, fixes: Int64s) -> list[RouteLeg]:
        """From each of some fixes of one piece to the next."""
        stretches = ((legs, 0) for legs in self._pieces.between(fixes))
        return consecutive_legs(
            self._service._weighted, stretches, self._service._departure.start_ms
        )

    def fit(self, fixes: Int64s) -> float:
        """The share of a piece's fixes, those left out included, within two accuracies of it."""
        near = self.snaps["snap_m"][fixes] <= 2 * self._accuracy_m[fixes]
        return float(near.sum() / (fixes[-1] - fixes[0] + 1))

    def rivals(self) -> Int64s:
        """For each fix, the other stretches of road that are at most one accuracy farther off."""
        within_m = self.snaps["snap_m"] + self._accuracy_m
        return (edges_near(self._service._weighted, self._points, within_m) - 1).clip(min=0)
