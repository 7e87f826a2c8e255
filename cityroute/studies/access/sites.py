"""Some sites, and what any origin wants to know of them: which are nearest, and how much is near.

Both answers are read from the matrix, a tile at a time, so that they equal its cells and it is
never held. The one nearest site needs only a run of RLDA.
"""

import threading
from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Floats, Int8s
from cityroute.base.compiled import kernel
from cityroute.base.digest import digest
from cityroute.routing.matrix import MEASURES, travel_matrix
from cityroute.routing.model import Departure, Model
from cityroute.routing.multi_source import NO_CENTRE, Closest, NearestCentre
from cityroute.studies.access.snap_faults import faults_of
from cityroute.tables.points import Points

TILE_CELLS = 4_000_000  # About 100 MB with both measures. Its ends take little of its time.
TILE_SITES = 2000


class SiteTrips(NamedTuple):
    """How the trips between origins and sites are made."""

    departure: Departure
    max_snap_m: float
    from_sites: bool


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
        departure, max_snap_m, from_sites = self.trips
        role = "dest" if from_sites else "orig"
        return faults_of(self.model.at(departure.conditions), origins, role, max_snap_m)

    def nearest(self, origins: Floats, k: int) -> Closest:
        """Each origin's k nearest sites, the nearest first. A tie goes to the earlier site."""
        if k > 1 or not self._multi_source_search().is_exact:
            return self._nearest_in_tiles(origins, k)
        found, doubtful = self._multi_source_search().at(origins)
        found = found.pick(np.s_[:, None])
        if doubtful.any():
            sure = self._nearest_in_tiles(origins[doubtful], 1)
            found.centre[doubtful], found.time_s[doubtful], found.distance_m[doubtful] = sure
        return found

    def totals(self, origins: Floats, limits_s: Sequence[float]) -> Floats:
        """For each origin and limit, the weight of the sites within it."""
        totals = np.zeros((len(limits_s), len(origins)))
        for rows, columns, cells in self._tiles(origins, ["time_s"]):
            for total, limit_s in zip(totals, limits_s, strict=True):
                _add_within(cells["time_s"], limit_s, self.points.weights[columns], total[rows])
        return totals.T

    def _multi_source_search(self) -> NearestCentre:
        """One run of RLDA from all the sites at once, made on first use."""
        (conditions, start_ms, _), max_snap_m, from_sites = self.trips
        with self._lock:
            self._search = self._search or NearestCentre(
                self.model.at(conditions), self.points.coordinates, max_snap_m, from_sites, start_ms
            )
            return self._search

    def _nearest_in_tiles(self, origins: Floats, k: int) -> Closest:
        shape, by_time = (len(origins), k), self.model.scenario.objective == "time"
        found = Closest(np.full(shape, NO_CENTRE, np.int32), *np.full((2, *shape), np.nan))
        for rows, columns, cells in self._tiles(origins, MEASURES):
            best = found.pick(rows)
            _keep_nearest(cells["time_s"], cells["distance_m"], by_time, columns.start, best)
        return found

    def _tiles(
        self, origins: Floats, measures: Collection[str]
    ) -> Iterator[tuple[slice, slice, dict[str, Array]]]:
        """Parts of the matrix, with a row for each origin whichever way the trips run."""
        (conditions, start_ms, _), max_snap_m, from_sites = self.trips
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
def _add_within(time_s: Floats, limit_s: float, weights: Floats, totals: Floats) -> None:
    """Add to each row's total the weights of the columns whose time is within the limit."""
    for row in range(len(totals)):
        total = totals[row]
        for column in range(len(weights)):
            total += weights[column] * (time_s[row, column] <= limit_s)
        totals[row] = total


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
