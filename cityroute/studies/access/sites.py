"""Some sites, and what any origin wants to know of them: which are nearest, and how much is near.

Both answers are read from the matrix, a tile at a time, so that they equal its cells and it is
never held. The one nearest site needs only a run of RLDA.
"""

import threading
from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Floats, Int8s, Int64s
from cityroute.base.compiled import kernel
from cityroute.base.digest import digest
from cityroute.routing.matrix import MEASURES, travel_matrix
from cityroute.routing.model import Departure, Model
from cityroute.routing.multi_source import NO_CENTRE, Closest, NearestCentre
from cityroute.studies.access.decay import Curve, add_decayed
from cityroute.studies.access.snap_faults import faults_of
from cityroute.tables.points import Points

TILE_CELLS = 4_000_000  # About 100 MB with both measures. Its ends take little of its time.
TILE_SITES = 2000


class SiteTrips(NamedTuple):
    """How the trips between origins and sites are made."""

    departure: Departure
    max_snap_m: float
    from_sites: bool
    by_time: bool = False  # Whether the nearest site is the quickest, even by shortest routes.


class Sites:
    """Sites that all have a road, to be asked about origins as (lat, lon) rows. Thread-safe."""

    def __init__(self, model: Model, points: Points, trips: SiteTrips) -> None:
        self.model, self.points, self.trips = model, points, trips
        self._search: NearestCentre | None = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Sites, (self.model, self.points, self.trips)

    def digest(self) -> str:
        """A digest of everything but the origins that decides an answer."""
        conditions, start_ms, _ = self.trips.departure
        own = self.points.coordinates, self.points.weights, start_ms, *self.trips[1:]
        return digest([self.model.digest(conditions), *own])

    def faults(self, origins: Floats) -> Int8s:
        """Each origin's snap fault, as `faults_of` gives it."""
        departure, max_snap_m, from_sites, _ = self.trips
        role = "dest" if from_sites else "orig"
        return faults_of(self.model.at(departure.conditions), origins, role, max_snap_m)

    def nearest(self, origins: Floats, k: int) -> Closest:
        """Each origin's k nearest sites, the nearest first. A tie goes to the earlier site."""
        reranked = self.trips.by_time and self.model.scenario.objective != "time"
        if k > 1 or reranked or not self._multi_source_search().is_exact:
            return self._nearest_in_tiles(origins, k)
        found, doubtful = self._multi_source_search().at(origins)
        found = found.pick(np.s_[:, None])
        if doubtful.any():
            sure = self._nearest_in_tiles(origins[doubtful], 1)
            found.centre[doubtful], found.time_s[doubtful], found.distance_m[doubtful] = sure
        return found

    def totals(
        self, origins: Floats, curves: Sequence[Curve], supply: Floats, group: Int64s, groups: int
    ) -> Floats:
        """For each origin, curve and `group` of sites, the sum of the sites' decayed `supply`.

        `supply` has a row for each curve, and a column for each site.
        """
        totals = np.zeros((len(curves), len(origins), groups))
        for rows, columns, cells in self.tiles(origins, ["time_s"]):
            for total, curve, weights in zip(totals, curves, supply, strict=True):
                add_decayed(cells["time_s"], curve, weights[columns], group[columns], total[rows])
        return totals.swapaxes(0, 1)

    def demand(self, origins: Floats, curves: Sequence[Curve], people: Floats) -> Floats:
        """For each curve and site, the sum of the origins' decayed `people`."""
        demand = np.zeros((len(curves), len(self.points.ids), 1))
        one_group = np.zeros(len(origins), np.int64)
        for rows, columns, cells in self.tiles(origins, ["time_s"]):
            for total, curve in zip(demand, curves, strict=True):
                add_decayed(cells["time_s"].T, curve, people[rows], one_group[rows], total[columns])
        return demand[:, :, 0]

    def _multi_source_search(self) -> NearestCentre:
        """One run of RLDA from all the sites at once, made on first use."""
        (conditions, start_ms, _), max_snap_m, from_sites, _ = self.trips
        with self._lock:
            self._search = self._search or NearestCentre(
                self.model.at(conditions), self.points.coordinates, max_snap_m, from_sites, start_ms
            )
            return self._search

    def _nearest_in_tiles(self, origins: Floats, k: int) -> Closest:
        shape = len(origins), k
        by_time = self.trips.by_time or self.model.scenario.objective == "time"
        found = Closest(np.full(shape, NO_CENTRE, np.int32), *np.full((2, *shape), np.nan))
        for rows, columns, cells in self.tiles(origins, MEASURES):
            best = found.pick(rows)
            _keep_nearest(cells["time_s"], cells["distance_m"], by_time, columns.start, best)
        return found

    def tiles(
        self, origins: Floats, measures: Collection[str]
    ) -> Iterator[tuple[slice, slice, dict[str, Array]]]:
        """Parts of the matrix, with a row for each origin whichever way the trips run."""
        (conditions, start_ms, _), max_snap_m, from_sites, _ = self.trips
        self.model.prepare()
        weighted, sites = self.model.at(conditions), self.points.coordinates
        for rows in _slices(len(origins), TILE_CELLS // min(len(sites), TILE_SITES)):
            for columns in _slices(len(sites), TILE_SITES):
                ends = origins[rows], sites[columns]
                starts, stops = ends[::-1] if from_sites else ends
                cells = travel_matrix(
                    weighted, starts, stops, measures, max_snap_m=max_snap_m, start_ms=start_ms
                )
                yield rows, columns, {m: c.T if from_sites else c for m, c in cells.items()}


def _slices(count: int, size: int) -> list[slice]:
    return [slice(start, start + size) for start in range(0, count, size)]


@kernel
def _keep_nearest(
    time_s: Floats, distance_m: Floats, by_time: bool, first_site: int, best: Closest
) -> None:
    """Insert each cell of a tile into its row of `best`, which is sorted and padded with NaN."""
    site, best_s, best_m = best
    offers, kept = (time_s, best_s) if by_time else (distance_m, best_m)
    last = site.shape[1] - 1
    for row in range(offers.shape[0]):
        for column in range(offers.shape[1]):
            offer, at = offers[row, column], last
            if offer >= kept[row, last] or np.isnan(offer):
                continue
            while at > 0 and not kept[row, at - 1] <= offer:
                site[row, at], best_s[row, at] = site[row, at - 1], best_s[row, at - 1]
                best_m[row, at], at = best_m[row, at - 1], at - 1
            site[row, at], best_s[row, at] = first_site + column, time_s[row, column]
            best_m[row, at] = distance_m[row, column]
