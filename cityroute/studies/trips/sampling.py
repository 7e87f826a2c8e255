"""Random trips, for a study that is given no table of its own."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from cityroute.base.errors import InputError
from cityroute.base.language import tr
from cityroute.network.along import along
from cityroute.routing.city_graph import CityGraph
from cityroute.studies.demand.loading_points import street_edges
from cityroute.tables.columns import Matcher
from cityroute.tables.layouts import TRIP_COLUMNS, TRIP_ENDS
from cityroute.tables.reader import Table
from cityroute.tables.sources import Block, Source

MOST_TRIPS = 100_000_000  # Some 20 GB as CSV, and far more than any average needs.
_DECIMALS = 6  # 11 cm.


class _RandomTrips(Source):
    """A source of table rows, each a trip between two random places on the streets.

    Every edge is equally likely, whatever its length, so trips are densest where junctions are.
    Motorways, ferries, tunnels and bridges are left out, unless there is nothing else.
    """

    usual_mark: str | None = "."

    def __init__(self, city: CityGraph, count: int, seed: int) -> None:
        self.headers = ["id", *(column.role for column in TRIP_ENDS)]
        self._network, self._count, self._seed = city.network, count, seed
        self._edges = street_edges(city)
        if not len(self._edges):
            raise InputError("This network has no connected streets to sample: give a table.")

    def blocks(self, size: int) -> Iterator[Block]:
        random = np.random.default_rng(self._seed)
        for start in range(0, self._count, size):
            rows = np.arange(start + 1, min(start + size, self._count) + 1, dtype=np.int64)
            place, fraction = random.random((2 * len(rows), 2)).T
            edge = self._edges[(place * len(self._edges)).astype(np.int64)]
            ends = along(self._network, edge, fraction).round(_DECIMALS).reshape(-1, 4)
            yield Block(
                pd.DataFrame(dict(zip(self.headers, [rows, *ends.T], strict=True))), rows, {}
            )

    def estimate_rows(self) -> int:
        return self._count


def random_trips(city: CityGraph, count: int, seed: int) -> Table:
    """Make a table of `count` random trips. With one seed, a longer table extends a shorter one."""
    if not 0 < count <= MOST_TRIPS:
        raise InputError(f"A sample has from 1 to {MOST_TRIPS:,} random trips: ask for fewer.")
    return Table(_RandomTrips(city, count, seed), tr("Random trips"), Matcher(TRIP_COLUMNS))
