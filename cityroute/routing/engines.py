"""A city under one scenario: the engine for each departure time, of which a few are kept."""

import threading
from datetime import datetime

from cityroute.costs.prices import Moment, Scenario, moment_of, price
from cityroute.routing.city import City, load_hierarchy
from cityroute.routing.engine import Engine
from cityroute.search.hierarchy import Hierarchy

KEPT_MOMENTS = 4  # A prepared engine holds tens of megabytes for a large city.
_ANY_TIME = Moment()


class Engines:
    """Safe to share between threads."""

    def __init__(self, city: City, scenario: Scenario, hierarchy: Hierarchy | None = None) -> None:
        self.city, self.scenario, self.hierarchy = city, scenario, hierarchy
        self._kept: dict[Moment, Engine] = {}
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[type["Engines"], tuple[City, Scenario, Hierarchy | None]]:
        """Send a worker process the arrays, but not the lock or what can be worked out again."""
        return Engines, (self.city, self.scenario, self.hierarchy)

    def under(self, scenario: Scenario) -> "Engines":
        return Engines(self.city, scenario, self.hierarchy)

    def prepare(self) -> None:
        """Make every later engine use the hierarchy."""
        with self._lock:
            if self.hierarchy is None:
                self.hierarchy = load_hierarchy(self.city)
                self._kept.clear()

    def moment(self, depart: datetime | None) -> Moment:
        """Departures with equal moments share their costs."""
        if depart is None:
            return _ANY_TIME
        return moment_of(depart, self.city.conditions, self.scenario.profile)

    def at(self, moment: Moment = _ANY_TIME) -> Engine:
        with self._lock:
            engine = self._kept.pop(moment, None)
            if engine is None:
                costs = price(self.city.network, self.city.turns, self.scenario, moment)
                engine = Engine(self.city, costs, self.hierarchy)
            self._kept[moment] = engine  # The most recently used comes last.
            if len(self._kept) > KEPT_MOMENTS:
                del self._kept[next(iter(self._kept))]
            return engine
