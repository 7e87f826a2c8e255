"""Saying how far a long run has come."""

import logging
import time

from cityroute.base.language import tr
from cityroute.base.units import duration

log = logging.getLogger(__name__)

EVERY_S = 2.0  # Often enough to show life, seldom enough for a log file.


class Progress:
    def __init__(self, total: int, unit: str) -> None:
        self._total, self._unit, self._done = total, unit, 0
        self._started = self._said = time.monotonic()

    def advance(self, count: int) -> None:
        self._done += count
        now, share = time.monotonic(), self._done / max(self._total, 1)
        if now - self._said >= EVERY_S and 0 < share < 1:
            self._said = now
            left = duration((now - self._started) * (1 / share - 1))
            done = tr(
                "{done:,} of {total:,} {unit}", done=self._done, total=self._total, unit=self._unit
            )
            log.info(
                tr("{done} ({share:.0%}), about {left} to go.", done=done, share=share, left=left)
            )
