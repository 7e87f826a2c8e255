"""Saying how far a long run has come."""

import logging
import time
from collections.abc import Callable

from cityroute.base.language import tr
from cityroute.base.units import duration

log = logging.getLogger(__name__)

EVERY_S = 2.0  # Often enough to show life, seldom enough for a log file.

ProgressCallback = Callable[[int, int], object]
"""Takes the work done and the total. The total is an estimate until the last call."""


class Progress:
    """Counts work, and tells the `callback` of it or, with none, logs it every few seconds."""

    def __init__(self, total: int, unit: str, callback: ProgressCallback | None = None) -> None:
        self._total, self._unit, self._callback, self._done = total, unit, callback, 0
        self._started = self._said = time.monotonic()

    def advance(self, count: int) -> None:
        """Add some finished work."""
        self._done += count
        if self._callback is not None:
            self._callback(self._done, max(self._total, self._done))
            return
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

    def finish(self) -> None:
        """Tell the callback that all is done, if the total was overestimated."""
        if self._callback is not None and self._done < self._total:
            self._callback(self._done, self._done)
