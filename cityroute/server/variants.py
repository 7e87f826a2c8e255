"""The served router, and the few re-costed copies of it that requests have asked for."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from functools import lru_cache

from cityroute.api.router import MAX_SNAP_M, Router
from cityroute.routing.engine import Engine
from cityroute.routing.engines import Engines

KEPT_TURN_COSTS = 8  # One for each of a few users. A dropped one is only priced again.
KEPT_EXCLUSIONS = 3  # Each holds a customized hierarchy: tens of megabytes for a large city.


class Variants:
    """Nothing here is ever changed, so that one request cannot alter the answer to another."""

    def __init__(
        self, router: Router, *, depart: datetime | None = None, max_snap_m: float = MAX_SNAP_M
    ) -> None:
        self.router, self.max_snap_m, self._depart = router.prepare(), max_snap_m, depart
        self.plain = router._engine(depart)
        self.city = self.plain.city
        # The C library keeps freed memory in a pool for each thread. Were every worker to price,
        # each pool would creep up to the size of all the kept engines.
        self._pricer = ThreadPoolExecutor(1)
        self._recosted = lru_cache(KEPT_TURN_COSTS)(self._recost)
        self._excluding = lru_cache(KEPT_EXCLUSIONS)(self._exclude)

    def with_turn_costs(self, seconds: Mapping[str, float]) -> Engine:
        """For single routes only: it has no hierarchy."""
        return self._recosted(frozenset(seconds.items())) if seconds else self.plain

    def excluding(self, kinds: frozenset[str]) -> Engine:
        """With these kinds of road closed, on top of those that the served router avoids."""
        avoided = self.router._engines.scenario.avoid
        return self.plain if kinds <= avoided else self._excluding(kinds - avoided)

    def _recost(self, seconds: frozenset[tuple[str, float]]) -> Engine:
        # A slider's value serves a route or two, which RLDA finds sooner than a hierarchy adapts.
        scenario = self.router.with_turn_costs(**dict(seconds))._engines.scenario
        return self._priced(Router(Engines(self.city, scenario)))

    def _exclude(self, kinds: frozenset[str]) -> Engine:
        return self._priced(self.router.with_avoid(*kinds))

    def _priced(self, router: Router) -> Engine:
        return self._pricer.submit(router._engine, self._depart).result()
