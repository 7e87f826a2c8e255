"""The p-median problem: choose p candidates, so that the origins' costs add up to the least.

An origin pays its cost at the cheapest chosen candidate, or its `fallback` if that is less. With
costs of 0 within a time limit and 1 beyond it, this is the maximal covering problem. `solve` takes
up to three steps, and stops once its choice is proven the best:

1. Greedy choice, and then swaps of one candidate for another (Teitz and Bart's interchange).
2. Lagrangian relaxation of "each origin is served once". It gives a lower bound and new starts for
   the swaps, and rules out the candidates that cannot be in any better choice.
3. SciPy's `milp` on the candidates that are left, if that problem is small.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from cityroute.base.arrays import Array, Bools, Floats, Int64s
from cityroute.base.compiled import kernel

TOLERANCE = 1e-9  # Of the total cost. Less than this is rounding.
BOUND_STEPS = 300
RESTART_STEPS = 60  # Every so many steps, the relaxation's own choice is improved by swaps.
STALL_STEPS = 8  # After this many steps with no better bound, the steps are shortened.
DEFLECTION = 0.25  # The newest subgradient's share in a step's direction.
MOST_MILP_PAIRS = 60_000  # Of an origin and a candidate that could serve it. Seconds of work.
MILP_LIMIT_S = 20.0
_BLOCK_CELLS = 1 << 22


class MedianProblem(NamedTuple):
    """A p-median problem."""

    cost: Array
    """Whole numbers, with a row for each origin and a column for each candidate."""
    weight: Floats
    """How much each origin counts."""
    fallback: Floats
    """Each origin's cost with no candidate at all, as at a site that exists already."""

    def costs(self, chosen: Int64s) -> Floats:
        """Each origin's cost, given the chosen candidates."""
        least = self.fallback.copy()
        for candidate in chosen:
            np.minimum(least, self.cost[:, candidate], out=least)
        return least

    def total(self, chosen: Int64s) -> float:
        """The weighted sum of `costs`, which is what is minimized."""
        return float((self.weight * self.costs(chosen)).sum())

    def savings(self, price: Floats) -> Floats:
        """What each candidate alone would save the origins, if each now paid its `price`."""
        savings = np.zeros(self.cost.shape[1])
        _add_savings(self.cost, self.weight, price, savings)
        return savings

    def swap_changes(self, chosen: Int64s) -> Floats:
        """The change in `total` if the chosen candidate of a row gives way to that of a column."""
        changes = np.zeros((len(chosen), self.cost.shape[1]))
        savings = np.zeros(self.cost.shape[1])
        _add_swaps(self.cost, self.weight, self.fallback, chosen, savings, changes)
        changes -= savings
        changes[:, chosen] = np.inf
        return changes


class MedianSolution(NamedTuple):
    """The chosen candidates, their total cost, and a total that no choice can go below."""

    chosen: Int64s
    total: float
    bound: float


def solve(problem: MedianProblem, count: int) -> MedianSolution:
    """Choose `count` candidates. If the choice is proven the best, its bound equals its total."""
    chosen = np.empty(0, np.int64)
    for _ in range(count):
        savings = problem.savings(problem.costs(chosen))
        savings[chosen] = -1
        chosen = np.append(chosen, savings.argmax())
    best, hopeful = _relax(problem, swap(problem, chosen))
    if not _is_proven(best):
        best = _solve_exactly(problem, best, np.flatnonzero(hopeful))
    return MedianSolution(
        np.sort(best.chosen), best.total, best.total if _is_proven(best) else best.bound
    )


def swap(problem: MedianProblem, chosen: Int64s, keeping: MedianProblem | None = None) -> Int64s:
    """Make the best swap of a chosen candidate for another, until none lowers the total.

    No swap is made that raises the total of `keeping`, a problem with the same candidates.
    """
    chosen, least = chosen.copy(), TOLERANCE * problem.total(chosen)
    allowance = TOLERANCE * keeping.total(chosen) if keeping else 0.0
    while True:
        changes = problem.swap_changes(chosen)
        if keeping:
            changes[keeping.swap_changes(chosen) > allowance] = np.inf
        place, candidate = np.unravel_index(changes.argmin(), changes.shape)
        if changes[place, candidate] >= -least:
            return chosen
        chosen[place] = candidate


def _is_proven(solution: MedianSolution) -> bool:
    return solution.bound >= solution.total * (1 - TOLERANCE)


def _relax(problem: MedianProblem, chosen: Int64s) -> tuple[MedianSolution, Bools]:
    """Bound the total from below, and improve the choice. Also mark the candidates still in play.

    Given any price for each origin, up to its fallback, no choice costs less than the sum of the
    prices less the largest `savings` at those prices. Subgradient steps raise that bound.
    """
    cost, weight, fallback = problem
    count, total = len(chosen), problem.total(chosen)
    hopeful, tried = np.ones(cost.shape[1], np.bool_), set()
    bound, best_price = -np.inf, problem.costs(chosen)
    price, direction, pace, stalled = best_price, np.zeros(len(weight)), 0.5, 0
    for step in range(BOUND_STEPS):
        savings = problem.savings(price)
        top = np.argsort(-savings, kind="stable")[:count]
        value = float((weight * price).sum() - savings[top].sum())
        restart = step % RESTART_STEPS == RESTART_STEPS - 1 and frozenset(top) not in tried
        if restart or problem.total(top) < total:
            tried.add(frozenset(top))
            if (other_total := problem.total(other := swap(problem, top))) < total:
                chosen, total = other, other_total
        # A choice that includes some other candidate loses at least the last of the top ones.
        hopeful &= value + savings[top[-1]] - savings <= total * (1 + TOLERANCE)
        if value > bound:
            bound, best_price, pace, stalled = value, price, min(1.1 * pace, 2), 0
        elif (stalled := stalled + 1) == STALL_STEPS:
            pace, stalled = 0.6 * pace, 0
        if _is_proven(MedianSolution(chosen, total, max(bound, 0))):
            break
        subgradient = 1.0 - (cost[:, top] < price[:, None]).sum(axis=1)
        direction += (DEFLECTION if step else 1) * (subgradient - direction)
        free = np.where(best_price >= fallback, direction.clip(max=0), direction)
        if norm := (weight * free**2).sum():
            price = (best_price + pace * (total - bound) / norm * free).clip(0, fallback)
    hopeful[chosen] = True
    return MedianSolution(chosen, total, max(bound, 0)), hopeful


def _solve_exactly(
    problem: MedianProblem, best: MedianSolution, candidates: Int64s
) -> MedianSolution:
    """Improve a solution and its bound by `milp` among some candidates, unless they are too many.

    This is Elloumi's formulation. Each origin has a variable for each of its distinct costs, which
    is 1 if no candidate that cheap is chosen, and then adds the step up to its next cost.
    """
    count, size = len(best.chosen), len(candidates)
    parts, pairs, rows = [], 0, max(1, _BLOCK_CELLS // size)
    for first in range(0, len(problem.weight), rows):
        block = problem.cost[first : first + rows, candidates]
        row, column = np.nonzero(block < problem.fallback[first : first + rows, None])
        if (pairs := pairs + len(row)) > MOST_MILP_PAIRS:
            return best
        parts.append(np.array([first + row, block[row, column], column]))
    origin, cost, column = np.hstack(parts)
    (origin, cost), level = np.unique([origin, cost], axis=1, return_inverse=True)
    levels, continues = len(cost), origin[1:] == origin[:-1]
    is_first, is_last = np.r_[True, ~continues], np.r_[~continues, True]
    rise = np.where(is_last, problem.fallback[origin], np.roll(cost, -1)) - cost
    scale = 1e6 / best.total  # The solver's tolerances are absolute.
    offers = sparse.coo_array((np.ones(pairs), (level.ravel(), column)), (levels, size))
    chain = sparse.diags_array([np.ones(levels), -1.0 * continues], offsets=[0, -1])
    is_candidate = np.r_[np.ones(size), np.zeros(levels)]
    found = optimize.milp(
        np.r_[np.zeros(size), scale * problem.weight[origin] * rise],
        integrality=is_candidate,
        bounds=optimize.Bounds(0, 1),
        constraints=[
            optimize.LinearConstraint(sparse.hstack([offers, chain]), 1.0 * is_first),
            optimize.LinearConstraint(is_candidate, count, count),
        ],
        options={"time_limit": MILP_LIMIT_S, "mip_rel_gap": 0},
    )
    if found.x is None:
        return best
    chosen = candidates[np.argsort(-found.x[:size], kind="stable")[:count]]
    if (total := problem.total(chosen)) < best.total:
        best = best._replace(chosen=chosen, total=total)
    bound = problem.total(candidates) + (found.mip_dual_bound or 0) / scale
    return best._replace(bound=best.total if found.success else max(best.bound, bound))


@kernel
def _add_savings(cost: Array, weight: Floats, price: Floats, savings: Floats) -> None:
    for origin in range(len(weight)):
        costs, share, paid = cost[origin], weight[origin], price[origin]
        if paid > 0:
            for candidate in range(len(savings)):
                savings[candidate] += share * max(paid - costs[candidate], 0.0)


@kernel
def _add_swaps(
    cost: Array, weight: Floats, fallback: Floats, chosen: Int64s, savings: Floats, losses: Floats
) -> None:
    """Add up what each candidate would save, and what each chosen one's origins would then lose.

    This is Whitaker's fast interchange, which prices every swap in one pass over the costs. An
    origin whose best candidate closes turns to its second best or to the newly opened one.
    """
    for origin in range(len(weight)):
        costs, share = cost[origin], weight[origin]
        best, least, second = -1, fallback[origin], fallback[origin]
        for place in range(len(chosen)):
            offer = float(costs[chosen[place]])
            if offer < least:
                best, least, second = place, offer, least
            elif offer < second:
                second = offer
        for candidate in range(len(savings)):
            savings[candidate] += share * max(least - costs[candidate], 0.0)
        if best >= 0:
            lost = losses[best]
            for candidate in range(len(savings)):
                lost[candidate] += share * (min(max(costs[candidate], least), second) - least)
