"""The order of some points for one vehicle, soon enough to answer a request."""

import math
from importlib.util import find_spec

import numpy as np

from cityroute.base.arrays import Floats
from cityroute.base.errors import NoRouteError
from cityroute.routing.planner import OK
from cityroute.routing.weighted_graph import WeightedGraph
from cityroute.studies.tours.jobs import jobs_at
from cityroute.studies.tours.planning import Fleet, plan_tour
from cityroute.studies.tours.solver import Effort

QUICK_STEPS = 300  # Of the search. They win most of what ten times as many would.


def quick_order(
    weighted: WeightedGraph, points: Floats, limit_m: float, first: int | None, last: int | None
) -> list[int]:
    """Every row, from `first` to `last`. An end that is None may be any of the others.

    Without PyVRP, the order of more stops than can be solved exactly is the patched one.
    """
    start, end = ([] if row is None else [row] for row in (first, last))
    rows = np.setdiff1d(np.arange(len(points)), start + end)
    if not len(rows):
        return start + end
    fleet = Fleet(points[start] if start else None, points[end] if end else None)
    effort = Effort(0, QUICK_STEPS if find_spec("pyvrp") else 0, math.inf, reports=False)
    plan = plan_tour(weighted, jobs_at(points[rows]), fleet, effort, limit_m)
    for index in np.flatnonzero(plan.status != OK)[:1].tolist():
        raise NoRouteError(f"No trip takes in coordinate {rows[index]}: {plan.status[index]}.")
    return [*start, *rows[plan.orders[0]].tolist(), *end]
