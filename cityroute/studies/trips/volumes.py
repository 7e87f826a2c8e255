"""How many trips drive each link and make each turn."""

from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Floats, Int64s
from cityroute.routing.city_graph import CityGraph
from cityroute.routing.paths import PathCosts


class Counts(NamedTuple):
    """The volumes that are not zero: few enough to store, or to send from a worker."""

    place: Int64s
    amount: Floats


class Volumes:
    """Sums of weighted trips. A trip counts in full on a link of which it drives any part."""

    def __init__(self, city: CityGraph) -> None:
        links, turns = len(city.network.link_tail), len(city.turns.kind)
        self._all = np.zeros(links + 2 * turns)
        self.link_trips, self.turn_trips, self.turn_delay_s = np.split(
            self._all, [links, links + turns]
        )

    def add_paths(self, walk: PathCosts, weight: Floats) -> None:
        """`weight` has the number of trips that each path stands for."""
        trips, turned = weight[walk.path], walk.turn >= 0
        np.add.at(self.link_trips, walk.link, trips)
        np.add.at(self.turn_trips, walk.turn[turned], trips[turned])
        np.add.at(self.turn_delay_s, walk.turn[turned], (trips * walk.delay_ms)[turned] / 1000)

    def add(self, counts: Counts) -> None:
        self._all[counts.place] += counts.amount

    def counts(self) -> Counts:
        place = np.flatnonzero(self._all)
        return Counts(place, self._all[place])
