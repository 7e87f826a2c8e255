"""The served router, and the few re-costed copies of it that requests have asked for."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from functools import lru_cache, partial
from typing import Any

from cityroute.api.arguments import MAX_SNAP_M
from cityroute.api.router import Router
from cityroute.api.service import Service
from cityroute.api.street_edits import Edits, edits_table

KEPT_TURN_COSTS = 8  # One for each of a few users. A dropped one is only priced again.
KEPT_PREPARED = 3  # Each holds a customized hierarchy: tens of megabytes for a large city.


class Variants:
    def __init__(
        self, router: Router, *, depart: datetime | None = None, max_snap_m: float = MAX_SNAP_M
    ) -> None:
        self.plain = Service(router.prepare(), depart=depart, max_snap_m=max_snap_m)
        self._again = partial(Variants, depart=depart, max_snap_m=max_snap_m), (router,)
        # The C library keeps freed memory in a pool for each thread. Were every worker to price,
        # each pool would creep up to the size of all the kept copies.
        self._pricer = ThreadPoolExecutor(1)
        self._recosted = lru_cache(KEPT_TURN_COSTS)(self._recost)
        self._prepared = lru_cache(KEPT_PREPARED)(partial(self._recost, prepared=True))
        self._excluding = lru_cache(KEPT_PREPARED)(self._exclude)

    def __reduce__(self) -> Any:
        """Another process gets the router, and makes its own copies."""
        return self._again

    def changed(
        self, seconds: Mapping[str, float], edits: Edits = (), *, prepared: bool = False
    ) -> Service:
        """With other turn costs and edited streets. For single routes only, unless `prepared`."""
        kept = self._prepared if prepared else self._recosted
        return kept(frozenset(seconds.items()), edits) if seconds or edits else self.plain

    def excluding(self, text: str) -> Service:
        """With the listed kinds of road closed, on top of those that the served router avoids."""
        kinds = self.plain.not_yet_avoided(text)
        return self._excluding(kinds) if kinds else self.plain

    def _recost(
        self, seconds: frozenset[tuple[str, float]], edits: Edits, prepared: bool = False
    ) -> Service:
        def recost() -> Service:
            service = self.plain.with_links(edits_table(edits)) if edits else self.plain
            return service.with_turn_costs(dict(seconds), prepared=prepared)

        return self._pricer.submit(recost).result()

    def _exclude(self, kinds: frozenset[str]) -> Service:
        return self._pricer.submit(self.plain.with_avoid, kinds).result()
