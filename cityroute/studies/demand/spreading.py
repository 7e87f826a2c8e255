"""Splitting the trips between two zones into parts, each between two of their loading points."""

from collections.abc import Iterable, Iterator
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cityroute.base.arrays import Floats, Int64s, ranges
from cityroute.base.errors import InputError
from cityroute.base.options import option
from cityroute.routing.city_graph import CityGraph
from cityroute.studies.demand.loading_points import loading_points, warn_of_streetless
from cityroute.tables.reader import Chunk, Table

PART_TRIPS = 3.0  # The most trips in one part, unless the row would need over `MOST_PARTS`.
MOST_PARTS = 256  # One for each pair of two zones' loading points.
_MOST_COUNTERS = 2**24  # Of rows by pair of zones. Above 4,096 zones, some pairs share one.


class Parts(NamedTuple):
    """The parts of a chunk's rows, in order. Every row has at least one, even a bad row."""

    row: Int64s
    """The part's index in the chunk."""
    origins: Floats
    destinations: Floats
    trips: Floats


def part_counts(trips: Floats) -> Int64s:
    """The number of parts for each row's trips. A row of no trips has one, to give it a time."""
    return np.asarray(np.ceil(trips / PART_TRIPS).clip(1, MOST_PARTS), np.int64)


def checked_seed(seed: Any) -> int:
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"{option('seed')} is {seed!r:.40}: give a whole number from 0.")
    return int(seed)


class Spreader:
    """Spreads the rows of a table whose ends are zones over those zones' streets.

    A row's parts have equal shares of its trips. They take the points of each zone in turn, from a
    start that is a hash of the two zones and of the number of earlier rows between them. So the
    order of a matrix's cells does not matter, and a list of single trips is spread too. No part
    within a zone ends where it began, unless the zone has only one point.
    """

    def __init__(self, table: Table, city: CityGraph, seed: int, max_snap_m: float) -> None:
        self._conventions = table.conventions
        assert table.conventions.zones and table.conventions.zone_ids
        self.zones, self.ids = table.conventions.zones, table.conventions.zone_ids
        self._loading = loading_points(city, self.zones.shapes, checked_seed(seed), max_snap_m)
        self._sizes = np.diff(self._loading.first).astype(np.int64)
        self._is_used = np.zeros(len(self._sizes), np.bool_)

    def zones_of(self, chunk: Chunk) -> list[Int64s]:
        """The index of each row's origin zone, and of its destination zone, or -1."""
        cells = self._conventions.cells
        return [
            self.ids.rows(cells(chunk.frame, end)) if end in chunk else np.full(len(chunk), -1)
            for end in ("orig", "dest")
        ]

    def spread(self, chunks: Iterable[Chunk]) -> Iterator[tuple[Chunk, Parts]]:
        """Yield a table's chunks, from its first, with their parts. Their size changes nothing."""
        zones = len(self._sizes)
        earlier = np.zeros(min((zones + 1) ** 2, _MOST_COUNTERS), np.uint32)
        for chunk in chunks:
            origin, destination = self.zones_of(chunk)
            pair = (origin + 1) * (zones + 1) + destination + 1
            counter = pair % len(earlier)
            repeat = earlier[counter] + pd.Series(counter).groupby(counter).cumcount().to_numpy()
            np.add.at(earlier, counter, 1)
            hashed = pd.util.hash_array(repeat * (zones + 1) ** 2 + pair)
            yield chunk, self._parts(chunk, origin, destination, hashed)

    def warn(self) -> None:
        """Warn of the zones that have had trips, and have no street of their own."""
        warn_of_streetless(
            self.zones.name, self.ids.texts[self._is_used & self._loading.streetless]
        )

    def _parts(self, chunk: Chunk, origin: Int64s, destination: Int64s, hashed: Any) -> Parts:
        trips = chunk.get("weight", 1.0)
        counts = np.where(chunk.ok, part_counts(trips), 1)
        row, turn = ranges(np.zeros_like(counts), counts)
        leaves, arrives = (half.astype(np.int64)[row] for half in divmod(hashed, np.uint64(2**32)))
        origin, destination, sizes = origin[row], destination[row], self._sizes
        leaves = (leaves + turn) % sizes[origin]
        arrives += turn // sizes[origin]  # So that each round pairs the points differently.
        apart = leaves + 1 + arrives % np.maximum(sizes[origin] - 1, 1)
        arrives = np.where(origin == destination, apart, arrives + turn) % sizes[destination]
        ends = []
        for end, zone, point in (("orig", origin, leaves), ("dest", destination, arrives)):
            places = chunk.points(f"{end}_lat", f"{end}_lon")[row]  # Kept if the end is no zone.
            zoned = zone >= 0
            places[zoned] = self._loading.points[self._loading.first[zone[zoned]] + point[zoned]]
            self._is_used[zone[zoned & chunk.ok[row] & (trips[row] > 0)]] = True
            ends.append(places)
        return Parts(row, ends[0], ends[1], (trips / counts)[row])
