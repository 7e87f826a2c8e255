"""The one place where a rival's paths are priced, counted and remembered."""

import math
import time

from cityroute.base.arrays import Floats
from cityroute.paper.rivals.maze import Maze, MazePaths, price


class Judge:
    """A rival's result is the best path that it has had priced here, so it cannot misreport."""

    def __init__(self, maze: Maze, budget: int) -> None:
        self._maze, self._budget = maze, budget
        self._started = time.perf_counter()
        self.evaluations = 0
        self.best_ticks = math.inf
        self.best_arcs: list[int] = []
        self.evaluations_to_best = 0
        self.seconds_to_best = 0.0
        self.history: list[float] = []  # The best so far, after each iteration.

    def seconds(self) -> float:
        return time.perf_counter() - self._started

    def allows(self, evaluations: int) -> bool:
        return self.evaluations + evaluations <= self._budget

    def charge(self, evaluations: int) -> None:
        """Count trial trips that a rival learns from without offering them as answers."""
        self.evaluations += evaluations

    def score(self, paths: MazePaths) -> Floats:
        """Price the paths of one iteration."""
        ticks = price(self._maze, paths)
        self.charge(len(ticks))
        best = int(ticks.argmin())
        if ticks[best] < self.best_ticks:
            self.best_ticks, self.evaluations_to_best = float(ticks[best]), self.evaluations
            self.seconds_to_best = self.seconds()
            self.best_arcs = paths.arcs[best, : paths.size[best]].tolist()
        self.history.append(self.best_ticks)
        return ticks
