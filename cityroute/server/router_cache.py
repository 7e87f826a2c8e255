"""The served router, and a cache of the copies with other costs that requests have asked for."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from functools import lru_cache, partial
from typing import Any

from cityroute.api.arguments import MAX_SNAP_M
from cityroute.api.router import Router
from cityroute.api.served_router import ServedRouter
from cityroute.api.street_edits import Edits, edits_table

CACHED_UNPREPARED = 8  # Enough for a few users' sliders. An evicted copy is rebuilt on demand.
CACHED_PREPARED = 3  # Each holds a customized hierarchy: tens of megabytes for a large city.


class RouterCache:
    """The `base` router that the server was started with, and its most recently used copies."""

    def __init__(
        self, router: Router, *, depart: datetime | None = None, max_snap_m: float = MAX_SNAP_M
    ) -> None:
        self.base = ServedRouter(router.prepare(), depart=depart, max_snap_m=max_snap_m)
        self._pickled_as = partial(RouterCache, depart=depart, max_snap_m=max_snap_m), (router,)
        # One thread builds every copy. malloc keeps freed memory in an arena for each thread, so if
        # request threads built them, each arena would grow to the size of the whole cache.
        self._builder = ThreadPoolExecutor(1)
        self._recosted = lru_cache(CACHED_UNPREPARED)(self._recost)
        self._prepared = lru_cache(CACHED_PREPARED)(partial(self._recost, prepared=True))
        self._excluding = lru_cache(CACHED_PREPARED)(self._exclude)

    def __reduce__(self) -> Any:
        """Pickle only the base router, so that a worker process starts with an empty cache."""
        return self._pickled_as

    def with_changes(
        self, seconds: Mapping[str, float], edits: Edits = (), *, prepared: bool = False
    ) -> ServedRouter:
        """The base router with other turn costs, in `seconds` by kind of turn, and edited streets.

        Unless `prepared`, it has no hierarchy, and suits only single routes.
        """
        kept = self._prepared if prepared else self._recosted
        return kept(frozenset(seconds.items()), edits) if seconds or edits else self.base

    def excluding(self, text: str) -> ServedRouter:
        """The base router, also avoiding the kinds of road in a list such as "motorway,toll"."""
        kinds = self.base.not_yet_avoided(text)
        return self._excluding(kinds) if kinds else self.base

    def _recost(
        self, seconds: frozenset[tuple[str, float]], edits: Edits, prepared: bool = False
    ) -> ServedRouter:
        def recost() -> ServedRouter:
            served = self.base
            if edits:
                served = served.with_links(edits_table(served.router, edits).reset_index(drop=True))
            return served.with_turn_costs(dict(seconds), prepared=prepared)

        return self._builder.submit(recost).result()

    def _exclude(self, kinds: frozenset[str]) -> ServedRouter:
        return self._builder.submit(self.base.with_avoid, kinds).result()
