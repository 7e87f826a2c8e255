"""The paper's second experiment: RLDA against five rivals on ten random networks."""

import logging
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from cityroute.paper.generate import Instance, random_instance
from cityroute.paper.network import zero_cost_ends
from cityroute.paper.published import SIZES
from cityroute.paper.rivals import RIVALS
from cityroute.paper.rivals.search_space import Evaluator, SearchSpace, build_search_space, one_path
from cityroute.paper.solver import nodes_along
from cityroute.search.rlda import best_path, label_arcs

log = logging.getLogger(__name__)

EXACT = "RLDA"
METHODS = (EXACT, *RIVALS)
CURVE_NODES = 100  # The size at which the paper draws convergence.
WARM_UP_BUDGET = 300  # Two iterations of every rival, which reaches all of their kernels.


class ComparisonPlan(NamedTuple):
    """The size of a comparison: how many networks (`sets`), and `runs` of each method on each."""

    sets: int
    runs: int
    budget: int  # Path evaluations in each run.


FULL = ComparisonPlan(sets=len(SIZES), runs=10, budget=20_000)
QUICK = ComparisonPlan(sets=3, runs=2, budget=1_000)


@dataclass(frozen=True)
class RivalComparison:
    """The results of running RLDA and every rival on the same random networks."""

    plan: ComparisonPlan
    seed: int
    runs: pd.DataFrame
    """One row for each run of each method on each set. A failed run has no path time."""
    curves: dict[str, list[list[float]]]
    """At `CURVE_NODES`, each run's best time by iteration. For RLDA, each ρ as it is settled."""

    def means(self, column: str) -> pd.DataFrame:
        """Average a column of `runs`, with a row for each method and a column for each size."""
        return self.runs.groupby(["method", "nodes"])[column].mean().unstack().loc[list(METHODS)]


def compare(plan: ComparisonPlan, seed: int) -> RivalComparison:
    """Run every method on each of the plan's networks. Only the timings vary for one seed."""
    _warm_up()
    rows = []
    curves: dict[str, list[list[float]]] = {}
    for number, (nodes, arcs) in enumerate(SIZES[: plan.sets], 1):
        log.info("Set %d of %d: %d nodes and %d arcs.", number, plan.sets, nodes, arcs)
        instance = random_instance(nodes, arcs, seed)
        space, tick = build_search_space(instance), float(instance.network.tick)
        settled = _settled_labels(instance)
        for place, method in enumerate(METHODS):
            for run in range(1, plan.runs + 1):
                rng = np.random.default_rng([seed, number, place, run])
                evaluator = run_method(method, instance, space, plan.budget, rng)
                seconds = evaluator.seconds()
                history = settled if method == EXACT else evaluator.history
                row = {"set": number, "nodes": nodes, "arcs": arcs, "method": method, "run": run}
                rows.append(row | _outcome(instance, evaluator, history, settled[-1], seconds))
                if nodes == CURVE_NODES:
                    curves.setdefault(method, []).append([ticks * tick for ticks in history])
    return RivalComparison(plan, seed, pd.DataFrame(rows), curves)


def run_method(
    method: str, instance: Instance, space: SearchSpace, budget: int, rng: np.random.Generator
) -> Evaluator:
    """Run one method once, and return the evaluator that holds its result.

    Every method's path, RLDA's too, is costed by the evaluator. A rival sees only the search space.
    """
    evaluator = Evaluator(space, budget)
    if method == EXACT:
        network = instance.network
        first, last = (
            zero_cost_ends(network.leaving[instance.orig]),
            network.arrivals(instance.dest),
        )
        evaluator.score(one_path(best_path(*network.search_arrays, first, last)[1]))
    else:
        RIVALS[method].search(space, evaluator, rng)
    return evaluator


def _warm_up() -> None:
    """Compile or load every kernel, so that no run's time includes it."""
    instance = random_instance(*SIZES[0], seed=0)
    for method in METHODS:
        run_method(
            method, instance, build_search_space(instance), WARM_UP_BUDGET, np.random.default_rng(0)
        )


def _settled_labels(instance: Instance) -> list[float]:
    """List each ρ in the order in which RLDA settles it. The last, the origin's, is the optimum."""
    network = instance.network
    rho = label_arcs(*network.search_arrays, network.arrivals(instance.dest)).rho
    optimum = rho[network.leaving[instance.orig]].min()
    return [*np.sort(rho[rho < optimum]).tolist(), int(optimum)]


def _outcome(
    instance: Instance, evaluator: Evaluator, history: list[float], optimum: float, seconds: float
) -> dict[str, object]:
    """Return the result columns of one run's row."""
    network = instance.network
    outcome: dict[str, object] = {
        "status": "failed",
        "path_time": math.nan,
        "optimum": network.time(int(optimum)),
        "gap_percent": math.nan,
        "iterations": math.nan,
        "evaluations_to_best": math.nan,
        "evaluations": evaluator.evaluations,
        "to_best_ms": math.nan,
        "running_ms": round(1000 * seconds, 4),
        "path": "",
    }
    if evaluator.best_arcs:
        outcome |= {
            "status": "ok",
            "path_time": network.time(int(evaluator.best_ticks)),
            "gap_percent": round(100 * (evaluator.best_ticks / optimum - 1), 4),
            "iterations": history.index(evaluator.best_ticks) + 1,
            "evaluations_to_best": evaluator.evaluations_to_best,
            "to_best_ms": round(1000 * evaluator.seconds_to_best, 4),
            "path": " ".join(nodes_along(network, evaluator.best_arcs)),
        }
    return outcome
