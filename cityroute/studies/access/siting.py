"""Facility location: which candidates, beside the sites that exist, serve the origins best."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int64s
from cityroute.base.errors import InputError, NoRouteError
from cityroute.base.language import tr
from cityroute.jobs import Sink, Work
from cityroute.studies.access import p_median
from cityroute.studies.access.own_rows import OwnRows
from cityroute.studies.access.sites import TILE_CELLS, Sites

NO_ROUTE_MS = 24 * 3_600_000  # So serving an origin that has no route comes before saving time.
MOST_PAIRS = 1_000_000_000  # Of an origin and a candidate. Each takes 4 bytes.


class CandidateTimes(NamedTuple):
    """A task: the times of some (lat, lon) rows. The first `candidates` of the sites are such."""

    points: Floats
    candidates: int

    def run(self, sites: Sites) -> dict[str, Array]:
        time_ms = np.empty((len(self.points), len(sites.points.ids)), np.int32)
        for rows, columns, cells in sites.tiles(self.points, ["time_s"]):
            time_ms[rows, columns] = np.rint(np.fmin(1000 * cells["time_s"], NO_ROUTE_MS))
        existing_ms = time_ms[:, self.candidates :].min(axis=1, initial=NO_ROUTE_MS)
        return {"time_ms": time_ms[:, : self.candidates], "existing_ms": existing_ms}

    def fingerprint(self, sites: Sites) -> str:
        return sites.digest()


class ServiceLevel(NamedTuple):
    """How well some sites serve the people, or the origins if those have no population."""

    mean_s: float  # Of those with a route.
    longest_s: float
    covered: float  # Those within the time limit or, if there is none, with a route.


class Siting(NamedTuple):
    """The chosen candidates, and the service without them and with them."""

    chosen: Int64s
    before: ServiceLevel
    after: ServiceLevel
    bound: float
    """No choice covers more than this or, with no time limit, has a lower mean time."""
    gap: float
    """How far the choice is from the bound, as a share. It is 0 if it is proven the best."""


class SitingStudy:
    """A `ChunkedStudy` that collects the times between origins and candidates, to `choose` from.

    The first `candidates` of the `sites` are the candidates, and the rest exist already.
    """

    def __init__(self, sites: Sites, candidates: int, origins: OwnRows) -> None:
        self.contexts, self._origins, self._filled = [sites], origins, 0
        if (rows := origins.points.estimate_rows()) * candidates > MOST_PAIRS:
            raise InputError(
                f"{rows:,} origins and {candidates:,} candidates make more than {MOST_PAIRS:,} "
                "pairs: give fewer candidates, or sum the origins into larger cells."
            )
        self._time_ms = np.empty((rows, candidates), np.int32)
        self._people, self._existing_ms = np.empty((2, rows))

    def total(self) -> tuple[int, str]:
        return len(self._people), tr("origins")

    def chunks(self, sink: Sink) -> Iterator[Work]:
        size = max(1, TILE_CELLS // len(self.contexts[0].points.ids))
        for points, _ in self._origins.points.chunks_with_rows(size, warn=False):
            counted = (points.problems == "") & (points.weights > 0)
            task = CandidateTimes(points.coordinates[counted], self._time_ms.shape[1])
            yield Work([task], len(counted), points.weights[counted], worth_keeping=False)

    def collect(self, source: Floats, results: list[dict[str, Array]], sink: Sink) -> None:
        """Keep the origins that have a route to any site. No choice matters to the others."""
        time_ms, existing_ms = results[0]["time_ms"], results[0]["existing_ms"]
        served = np.minimum(time_ms.min(axis=1), existing_ms) < NO_ROUTE_MS
        rows = slice(self._filled, self._filled + int(served.sum()))
        self._time_ms[rows], self._existing_ms[rows] = time_ms[served], existing_ms[served]
        self._people[rows], self._filled = source[served], rows.stop

    def finish(self) -> None:
        if not self._filled:
            raise NoRouteError(
                "Nobody has a route to any candidate: check that the origins lie near the roads, "
                "and that any population is above 0."
            )

    @property
    def has_route(self) -> Bools:
        """Mark the candidates that anybody has a route to."""
        return np.asarray(self._time_ms[: self._filled].min(axis=0) < NO_ROUTE_MS)

    def choose(self, count: int, minutes: float | None) -> Siting:
        """Choose for the most people within `minutes` or, without those, for the least mean time.

        Among choices that cover equally many, swaps lower the mean time as far as they can.
        """
        kept = slice(self._filled)
        times = p_median.MedianProblem(
            self._time_ms[kept], self._people[kept], self._existing_ms[kept]
        )
        limit_ms = NO_ROUTE_MS - 1 if minutes is None else _last_ms_within(60 * minutes)
        problem = times if minutes is None else _covering(times, limit_ms)
        chosen, total, bound = p_median.solve(problem, count)
        if minutes is not None:
            chosen = np.sort(p_median.swap(times, chosen, keeping=problem))
        before, after = (_service(times, some, limit_ms) for some in (chosen[:0], chosen))
        if minutes is None:
            value, slack = after.mean_s, -(total - bound) / 1000 / after.covered
        else:
            value, slack = after.covered, max(problem.total(chosen) - bound, 0) * (total > bound)
        return Siting(chosen, before, after, max(value + slack, 0), abs(slack) / (value or 1))


def _last_ms_within(limit_s: float) -> int:
    """The most whole milliseconds that are within a limit, when compared as seconds."""
    nearest = round(1000 * limit_s)
    return nearest - (nearest / 1000 > limit_s)


def _covering(times: p_median.MedianProblem, limit_ms: int) -> p_median.MedianProblem:
    """The maximal covering problem of the origins that no existing site covers.

    Origins that the same candidates cover are merged, which makes the problem much smaller.
    """
    uncovered, candidates = times.fallback > limit_ms, times.cost.shape[1]
    blocks = np.array_split(times.cost, 1 + times.cost.size // TILE_CELLS)
    beyond = np.vstack([np.packbits(block > limit_ms, axis=1) for block in blocks])[uncovered]
    keys = beyond.view(f"V{beyond.shape[1]}").ravel()
    _, first, merged = np.unique(keys, return_index=True, return_inverse=True)
    people = np.bincount(merged, times.weight[uncovered], len(first)).astype(float)
    cost = np.unpackbits(beyond[first], axis=1, count=candidates)
    return p_median.MedianProblem(cost, people, np.ones(len(people)))


def _service(times: p_median.MedianProblem, chosen: Int64s, limit_ms: int) -> ServiceLevel:
    time_ms, people = times.costs(chosen), times.weight
    if not (routed := time_ms < NO_ROUTE_MS).any():
        return ServiceLevel(np.nan, np.nan, 0.0)
    mean_ms, longest_ms = np.average(time_ms[routed], weights=people[routed]), time_ms[routed].max()
    covered = people[time_ms <= limit_ms].sum()
    return ServiceLevel(float(mean_ms / 1000), float(longest_ms / 1000), float(covered))
