"""The paper's second experiment: RLDA against five rivals on ten random networks."""

import logging
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from cityroute.paper.generate import Instance, random_instance
from cityroute.paper.network import at_no_cost
from cityroute.paper.published import SIZES
from cityroute.paper.rivals import RIVALS
from cityroute.paper.rivals.judge import Judge
from cityroute.paper.rivals.maze import Maze, build_maze, one_path
from cityroute.paper.solver import nodes_along
from cityroute.search.rlda import best_path, label_arcs

log = logging.getLogger(__name__)

EXACT = "RLDA"
METHODS = (EXACT, *RIVALS)
CURVE_NODES = 100  # The size at which the paper draws convergence.
WARM_UP_BUDGET = 300  # Two iterations of every rival, which reaches all of their kernels.


class Plan(NamedTuple):
    sets: int
    runs: int
    budget: int  # Path evaluations in each run.


FULL = Plan(sets=len(SIZES), runs=10, budget=20_000)
QUICK = Plan(sets=3, runs=2, budget=1_000)


@dataclass(frozen=True)
class Contest:
    plan: Plan
    seed: int
    runs: pd.DataFrame
    """One row for each run of each method on each set. A failed run has no path time."""
    curves: dict[str, list[list[float]]]
    """At `CURVE_NODES`, each run's best time by iteration. For RLDA, each ρ as it is settled."""

    def means(self, column: str) -> pd.DataFrame:
        """A row for each method and a column for each number of nodes."""
        return self.runs.groupby(["method", "nodes"])[column].mean().unstack().loc[list(METHODS)]


def compare(plan: Plan, seed: int) -> Contest:
    _warm_up()
    rows = []
    curves: dict[str, list[list[float]]] = {}
    for number, (nodes, arcs) in enumerate(SIZES[: plan.sets], 1):
        log.info("Set %d of %d: %d nodes and %d arcs.", number, plan.sets, nodes, arcs)
        instance = random_instance(nodes, arcs, seed)
        maze, tick = build_maze(instance), float(instance.network.tick)
        settled = _settled_labels(instance)
        for place, method in enumerate(METHODS):
            for run in range(1, plan.runs + 1):
                rng = np.random.default_rng([seed, number, place, run])
                judge = run_method(method, instance, maze, plan.budget, rng)
                seconds = judge.seconds()
                history = settled if method == EXACT else judge.history
                row = {"set": number, "nodes": nodes, "arcs": arcs, "method": method, "run": run}
                rows.append(row | _outcome(instance, judge, history, settled[-1], seconds))
                if nodes == CURVE_NODES:
                    curves.setdefault(method, []).append([ticks * tick for ticks in history])
    return Contest(plan, seed, pd.DataFrame(rows), curves)


def run_method(
    method: str, instance: Instance, maze: Maze, budget: int, rng: np.random.Generator
) -> Judge:
    """Every method's path, RLDA's too, is priced by the judge. A rival is shown only the maze."""
    judge = Judge(maze, budget)
    if method == EXACT:
        network = instance.network
        first, last = at_no_cost(network.leaving[instance.orig]), network.arrivals(instance.dest)
        judge.score(one_path(best_path(*network.searchable, first, last)[1]))
    else:
        RIVALS[method].search(maze, judge, rng)
    return judge


def _warm_up() -> None:
    """Compile or load every kernel, so that no run's time includes it."""
    instance = random_instance(*SIZES[0], seed=0)
    for method in METHODS:
        run_method(method, instance, build_maze(instance), WARM_UP_BUDGET, np.random.default_rng(0))


def _settled_labels(instance: Instance) -> list[float]:
    """Each ρ in the order in which RLDA settles it, up to the origin's, which is the optimum."""
    network = instance.network
    rho = label_arcs(*network.searchable, network.arrivals(instance.dest)).rho
    optimum = rho[network.leaving[instance.orig]].min()
    return [*np.sort(rho[rho < optimum]).tolist(), int(optimum)]


def _outcome(
    instance: Instance, judge: Judge, history: list[float], optimum: float, seconds: float
) -> dict[str, object]:
    network = instance.network
    outcome: dict[str, object] = {
        "status": "failed",
        "path_time": math.nan,
        "optimum": network.time(int(optimum)),
        "gap_percent": math.nan,
        "iterations": math.nan,
        "evaluations_to_best": math.nan,
        "evaluations": judge.evaluations,
        "to_best_ms": math.nan,
        "running_ms": round(1000 * seconds, 4),
        "path": "",
    }
    if judge.best_arcs:
        outcome |= {
            "status": "ok",
            "path_time": network.time(int(judge.best_ticks)),
            "gap_percent": round(100 * (judge.best_ticks / optimum - 1), 4),
            "iterations": history.index(judge.best_ticks) + 1,
            "evaluations_to_best": judge.evaluations_to_best,
            "to_best_ms": round(1000 * judge.seconds_to_best, 4),
            "path": " ".join(nodes_along(network, judge.best_arcs)),
        }
    return outcome
