"""A city under one scenario, at any time."""

import threading
from datetime import datetime
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Int32s, Int64s
from cityroute.base.digest import digest
from cityroute.costs.clock import UNTIMED, Clock, clock_of, week_ms, weeks_ms
from cityroute.costs.closures import NO_CONDITIONS, ActiveConditions, conditions_at
from cityroute.costs.delays import EndpointCosts, endpoint_costs
from cityroute.costs.handling import beyond_a_car_s
from cityroute.costs.prices import price
from cityroute.costs.scenario import Scenario
from cityroute.routing.city_graph import CityGraph, load_hierarchy
from cityroute.routing.size_limits import SizeLimits
from cityroute.routing.snapper import Snapper
from cityroute.routing.weighted_graph import WeightedGraph
from cityroute.search.hierarchy import Hierarchy

# A week may have tens of sets of costs. With its hierarchy, each holds some 200 bytes an arc.
KEPT_ARCS, FEWEST_KEPT = 4_000_000, 2
KEPT_MINUTES = 7 * 24 * 60  # The hours that hold in each: a week of them is small.


class Departure(NamedTuple):
    """All that routing needs to know of a departure time."""

    conditions: ActiveConditions = NO_CONDITIONS
    start_ms: int = UNTIMED
    moment: datetime | None = None


ANY_TIME = Departure()


class Model:
    """Prices the city for the hours asked for, and keeps the latest. Safe to share."""

    def __init__(
        self, city: CityGraph, scenario: Scenario, hierarchy: Hierarchy | None = None
    ) -> None:
        self.city, self.scenario, self.hierarchy = city, scenario, hierarchy
        self.network = city.network
        self._kept: dict[ActiveConditions, WeightedGraph] = {}
        self._digests: dict[ActiveConditions, str] = {}
        self._hours_at = lru_cache(KEPT_MINUTES)(partial(_hours_at, city, scenario.conditions))
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[type["Model"], tuple[CityGraph, Scenario, Hierarchy | None]]:
        """Send a worker process the arrays, but not the lock or what can be worked out again."""
        return Model, (self.city, self.scenario, self.hierarchy)

    @property
    def drive_on(self) -> str:
        return self.scenario.drive_on or self.network.drive_on

    @cached_property
    def clock(self) -> Clock:
        return clock_of(self.scenario.profile)

    @cached_property
    def endpoint_costs(self) -> EndpointCosts:
        profile = self.scenario.profile
        ends = endpoint_costs(profile, self.drive_on)
        longer_s = beyond_a_car_s(profile, "u_turn", self.scenario.size.get("length", 0))
        return ends._replace(u_turn_ms=ends.u_turn_ms + round(1000 * longer_s))

    @cached_property
    def has_factors(self) -> bool:
        return bool((self.clock.factor != 1).any())

    def under(self, scenario: Scenario) -> "Model":
        return Model(self.city, scenario, self.hierarchy)

    def prepare(self) -> None:
        """Make every later search use the hierarchy."""
        with self._lock:
            if self.hierarchy is None:
                self.hierarchy = load_hierarchy(self.city)
                self._kept.clear()

    def departure(self, moment: datetime | None) -> Departure:
        if moment is None:
            return ANY_TIME
        minute = moment.year, moment.month, moment.day, moment.hour, moment.minute
        return Departure(self._hours_at(minute), self.start_ms(moment), moment)

    def start_ms(self, moment: datetime) -> int:
        return week_ms(moment) if self.has_factors else UNTIMED

    def starts_ms(self, moments: Array) -> Int64s:
        """`start_ms` for an array of datetime64, in which NaT is no time."""
        return weeks_ms(moments) if self.has_factors else np.full(len(moments), UNTIMED)

    def group_by_conditions(self, moments: Array) -> tuple[Int32s, list[ActiveConditions]]:
        """Number the sets of costs that such an array calls for."""
        minutes, member = np.unique(moments.astype("M8[m]").view(np.int64), return_inverse=True)
        groups: dict[ActiveConditions, int] = {}
        numbers = [
            groups.setdefault(self.departure(minute).conditions, len(groups))
            for minute in minutes.view("M8[m]").tolist()
        ]
        return np.array(numbers, np.int32)[member], list(groups)

    def at(self, hours: ActiveConditions = NO_CONDITIONS) -> WeightedGraph:
        with self._lock:
            weighted = self._kept.pop(hours, None) or self._price(hours)
            self._kept[hours] = weighted  # The most recently used comes last.
            if len(self._kept) > max(FEWEST_KEPT, KEPT_ARCS / len(self.city.turns.arc_link)):
                del self._kept[next(iter(self._kept))]
            return weighted

    def digest(self, hours: ActiveConditions) -> str:
        """Of all that decides a route in these hours."""
        if hours not in self._digests:
            costs = price(self.network, self.city.turns, self.scenario, hours)
            self._digests[hours] = digest(
                [self.city.digest, costs, self.endpoint_costs, self.scenario.objective, self.clock]
            )
        return self._digests[hours]

    def _price(self, hours: ActiveConditions) -> WeightedGraph:
        city, scenario = self.city, self.scenario
        costs = price(self.network, city.turns, scenario, hours)
        plain = Scenario(scenario.profile, scenario.drive_on, changed_size=scenario.changed_size)
        snapper = Snapper(
            city, costs, self.endpoint_costs, partial(price, self.network, city.turns, plain, hours)
        )
        limits = partial(SizeLimits, city, scenario, hours, costs, self.hierarchy)
        return WeightedGraph(
            city, costs, scenario.objective, self.clock, self.hierarchy, snapper, limits
        )


def _hours_at(
    city: CityGraph, more: ActiveConditions, minute: tuple[int, int, int, int, int]
) -> ActiveConditions:
    """No condition is finer than a minute."""
    return conditions_at(datetime(*minute), city.conditions | more, city.network.centre)
