"""A good first tour, by Karp's patching: give each stop its best successor, then join the cycles.

One-way streets make the matrix lopsided, which suits this. On 1,000 stops it finds in a moment a
better tour than a local search does in its first thousands of steps.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from cityroute.base.arrays import Array
from cityroute.base.components import components
from cityroute.studies.tours.problem import NO_WAY, Problem, Round


def first_rounds(plain: Problem) -> list[Round]:
    """One tour of all the stops, cut wherever a vehicle runs out of room or time."""
    order, rounds = _patched(plain.cost), list[Round]()
    while order and len(rounds) < plain.vehicles:
        size = len(order)
        while size and (fault := plain.first_fault(order[:size])) is not None:
            size = fault
        rounds += [order[:size]] if size else []
        order = order[max(size, 1) :]
    return rounds


def _patched(matrix: Array) -> Round:
    cost, each = matrix.astype(np.float64), np.arange(len(matrix))
    np.fill_diagonal(cost, 4 * NO_WAY)
    after = linear_sum_assignment(cost)[1]
    cycle = components(len(each), each, after)
    for _ in range(cycle.max()):
        sizes = np.bincount(cycle)
        in_smallest = cycle == np.where(sizes > 0, sizes, len(each)).argmin()
        ours, others, now = each[in_smallest], each[~in_smallest], cost[each, after]
        swapped = cost[np.ix_(ours, after[others])] + cost[np.ix_(others, after[ours])].T
        one, other = divmod((swapped - now[ours, None] - now[others]).argmin(), len(others))
        pair = [ours[one], others[other]]
        after[pair], cycle[ours] = after[pair[::-1]], cycle[pair[1]]
    order = [after.item(0)]
    while following := after.item(order[-1]):
        order.append(following)
    return order
