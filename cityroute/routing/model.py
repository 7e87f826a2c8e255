"""`Model`: a city under one scenario, which gives the weighted graph for any departure time."""

import logging
import threading
from datetime import datetime
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Int32s, Int64s
from cityroute.base.digest import digest
from cityroute.base.options import option
from cityroute.costs.clock import UNTIMED, Clock, clock_of, week_ms, weeks_ms
from cityroute.costs.closures import NO_CONDITIONS, ActiveConditions, conditions_at
from cityroute.costs.delays import EndpointCosts, endpoint_costs
from cityroute.costs.handling import beyond_a_car_s
from cityroute.costs.prices import Costs, price
from cityroute.costs.scenario import Scenario
from cityroute.costs.traffic import LinkTraffic, MovementTraffic, link_traffic, movement_traffic
from cityroute.costs.unused import warn_if_untimed, warn_of_idle_choices
from cityroute.routing.city_graph import CityGraph, load_hierarchy
from cityroute.routing.size_limits import SizeLimits, warn_if_unlimited
from cityroute.routing.snapper import Snapper
from cityroute.routing.weighted_graph import WeightedGraph
from cityroute.rules.conditions import is_timeless
from cityroute.search.hierarchy import Hierarchy

log = logging.getLogger(__name__)

# A week may need tens of weighted graphs, each of some 200 bytes an arc with its hierarchy. A model
# keeps as many as have `KEPT_ARCS` arcs between them, and at least `FEWEST_KEPT`.
KEPT_ARCS, FEWEST_KEPT = 4_000_000, 2
KEPT_MINUTES = 7 * 24 * 60  # The number of minutes whose conditions are cached.


class Departure(NamedTuple):
    """All that routing needs to know of a departure time."""

    conditions: ActiveConditions = NO_CONDITIONS
    start_ms: int = UNTIMED  # Since Monday 00:00. `UNTIMED` if no time-of-day factor applies.
    moment: datetime | None = None


ANY_TIME = Departure()


class Model:
    """A city's graph with the user's choices, as a `Router` wraps it. Threads may share it.

    Timed rules make costs depend on the *conditions*, such as opening hours, that hold at
    departure. The model makes a `WeightedGraph` for each set of conditions that is asked for, and
    caches the most recently used.
    """

    def __init__(
        self, city: CityGraph, scenario: Scenario, hierarchy: Hierarchy | None = None
    ) -> None:
        self.city, self.scenario, self.hierarchy = city, scenario, hierarchy
        self.network = city.network
        self._weighted_graphs: dict[ActiveConditions, WeightedGraph] = {}
        self._digests: dict[ActiveConditions, str] = {}
        self._conditions_at = lru_cache(KEPT_MINUTES)(
            partial(_conditions_at, city, scenario.conditions)
        )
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
        """Whether the profile has any time-of-day factor other than 1."""
        return bool((self.clock.factor != 1).any())

    def under(self, scenario: Scenario) -> "Model":
        """Return a model of the same city, and with the same hierarchy, under another scenario."""
        warn_if_unlimited(self.city, self.scenario, scenario)
        warn_of_idle_choices(self.network, self.scenario, scenario)
        return Model(self.city, scenario, self.hierarchy)

    def warn_if_timeless(self, moment: datetime | None) -> None:
        """Warn of a departure time that changes no cost, for a job that reports no clock times."""
        if moment is None or self.has_factors or self.scenario.conditions:
            return
        if all(map(is_timeless, self.city.conditions)):
            log.warning(
                "%s has no effect: the map has no timed rule, the profile has no time_of_day "
                "factor, and no link table has hours.",
                option("depart"),
            )

    def prepare(self) -> None:
        """Make every later search use the hierarchy."""
        with self._lock:
            if self.hierarchy is None:
                self.hierarchy = load_hierarchy(self.city)
                self._weighted_graphs.clear()

    def departure(self, moment: datetime | None) -> Departure:
        """Work out the conditions and the clock's start for a local time.

        For None it warns, once, of any costs that need a time. Use `ANY_TIME` where none is due.
        """
        if moment is None:
            warn_if_untimed(self.scenario)
            return ANY_TIME
        minute = moment.year, moment.month, moment.day, moment.hour, moment.minute
        return Departure(self._conditions_at(minute), self.start_ms(moment), moment)

    def start_ms(self, moment: datetime) -> int:
        """The clock's start for a departure: its time of the week, or `UNTIMED` with no factors."""
        return week_ms(moment) if self.has_factors else UNTIMED

    def starts_ms(self, moments: Array) -> Int64s:
        """Return `start_ms` for an array of datetime64, with `UNTIMED` for NaT."""
        return weeks_ms(moments) if self.has_factors else np.full(len(moments), UNTIMED)

    def group_by_conditions(self, moments: Array) -> tuple[Int32s, list[ActiveConditions]]:
        """Group an array of datetime64 by the conditions that hold at each.

        Returns each moment's group number, and each group's conditions.
        """
        minutes, member = np.unique(moments.astype("M8[m]").view(np.int64), return_inverse=True)
        groups: dict[ActiveConditions, int] = {}
        numbers = [
            groups.setdefault(self.departure(minute).conditions, len(groups))
            for minute in minutes.view("M8[m]").tolist()
        ]
        return np.array(numbers, np.int32)[member], list(groups)

    def at(self, conditions: ActiveConditions = NO_CONDITIONS) -> WeightedGraph:
        """Return the weighted graph for a set of conditions, from the cache if possible."""
        with self._lock:
            if (weighted := self._weighted_graphs.pop(conditions, None)) is None:
                costs = price(self.network, self.city.turns, self.scenario, conditions)
                weighted = self.weighted_graph(costs, conditions)
            self._weighted_graphs[conditions] = weighted  # The most recently used comes last.
            if len(self._weighted_graphs) > max(
                FEWEST_KEPT, KEPT_ARCS / len(self.city.turns.arc_link)
            ):
                del self._weighted_graphs[next(iter(self._weighted_graphs))]
            return weighted

    def link_traffic(self, conditions: ActiveConditions = NO_CONDITIONS) -> LinkTraffic:
        """Each link's lanes, capacity and BPR parameters while some conditions hold."""
        return link_traffic(self.network, self.scenario, conditions)

    def movement_traffic(self) -> MovementTraffic:
        """The capacity, cycle and green time that tables set for each row of `MovementIndex`."""
        return movement_traffic(self.scenario, len(self.city.movement_index.entry))

    def forget(self, conditions: ActiveConditions) -> None:
        """Drop the weighted graph for a set of conditions from the cache, to free its memory."""
        with self._lock:
            self._weighted_graphs.pop(conditions, None)

    def digest(self, conditions: ActiveConditions) -> str:
        """A hash of all that decides routes and their times under some conditions.

        A long job compares it to tell whether saved results can be resumed.
        """
        if conditions not in self._digests:
            costs = price(self.network, self.city.turns, self.scenario, conditions)
            self._digests[conditions] = digest(
                [self.city.digest, costs, self.endpoint_costs, self.scenario.objective, self.clock]
            )
        return self._digests[conditions]

    def weighted_graph(
        self, costs: Costs, conditions: ActiveConditions = NO_CONDITIONS
    ) -> WeightedGraph:
        """Make an uncached weighted graph from the costs that hold under some conditions."""
        city, scenario = self.city, self.scenario
        plain = Scenario(scenario.profile, scenario.drive_on, changed_size=scenario.changed_size)
        snapper = Snapper(
            city,
            costs,
            self.endpoint_costs,
            partial(price, self.network, city.turns, plain, conditions),
        )
        limits = partial(SizeLimits, city, scenario, conditions, costs, self.hierarchy)
        return WeightedGraph(
            city, costs, scenario, conditions, self.clock, self.hierarchy, snapper, limits
        )


def _conditions_at(
    city: CityGraph, scenario_conditions: ActiveConditions, minute: tuple[int, int, int, int, int]
) -> ActiveConditions:
    """The conditions of the map and the scenario that hold in a minute, their finest unit."""
    return conditions_at(
        datetime(*minute), city.conditions | scenario_conditions, city.network.centre
    )
