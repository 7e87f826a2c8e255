"""Network loading: how many trips drive each link and make each turn."""

from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Floats, Int64s
from cityroute.routing.city_graph import CityGraph
from cityroute.routing.paths import PathCosts


class SparseVolumes(NamedTuple):
    """The non-zero entries of a `Volumes`: few enough to store, or to send from a worker."""

    place: Int64s  # Indexes into the three arrays of `Volumes`, laid end to end.
    amount: Floats


class Volumes:
    """The weighted trips on each link and each turn, and the total delay at each turn.

    A trip counts in full on a link of which it drives any part. The three arrays are views of one,
    so that a single index addresses any entry.
    """

    def __init__(self, city: CityGraph) -> None:
        links, turns = len(city.network.link_tail), len(city.turns.kind)
        self._all = np.zeros(links + 2 * turns)
        self.link_trips, self.turn_trips, self.turn_delay_s = np.split(
            self._all, [links, links + turns]
        )

    def add_paths(self, paths: PathCosts, weight: Floats) -> None:
        """Load paths onto the network. `weight` is the number of trips that each stands for."""
        trips, turned = weight[paths.path], paths.turn >= 0
        np.add.at(self.link_trips, paths.link, trips)
        np.add.at(self.turn_trips, paths.turn[turned], trips[turned])
        np.add.at(self.turn_delay_s, paths.turn[turned], (trips * paths.delay_ms)[turned] / 1000)

    def add(self, sparse: SparseVolumes) -> None:
        """Add the volumes of other trips on the same network."""
        self._all[sparse.place] += sparse.amount

    def sparse(self) -> SparseVolumes:
        """Extract the entries that are not zero."""
        place = np.flatnonzero(self._all)
        return SparseVolumes(place, self._all[place])
