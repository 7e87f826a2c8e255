"""The optimal tour of a few stops, by dynamic programming over subsets (Held and Karp).

A subset of stops is a bit mask in which bit i stands for stop i. Bit 0, the bases', is never set.
"""

from collections import defaultdict
from functools import cache, partial

from cityroute.studies.tours.problem import (
    INFINITY,
    Label,
    Problem,
    VehicleRoute,
    VehicleType,
    VisitOrder,
    pareto_front,
)

MAX_STOPS = 8  # Eight take some tens of milliseconds, and each further stop doubles that.


def solve_exactly(problem: Problem) -> list[VehicleRoute]:
    """Return the routes that serve the most stops and, among those, cost the least.

    Each type's best route for each subset is found first. Disjoint subsets are then combined, one
    more vehicle at a time. The result is optimal unless waiting is paid and travel times vary, when
    a label's latest start is only an estimate.
    """
    best_routes = cache(partial(_best_routes, problem))
    tours: dict[int, tuple[int, list[VehicleRoute]]] = {0: (0, [])}
    for kind, vehicle in enumerate(problem.fleet):
        routes = best_routes(vehicle._replace(available=1, fixed_cost=0))
        for _ in range(min(vehicle.available, problem.stops)):
            for served, (so_far, driven) in list(tours.items()):
                so_far += vehicle.fixed_cost
                for more, (cost, visits) in routes.items():
                    both = served | more
                    if not served & more and so_far + cost < tours.get(both, (INFINITY,))[0]:
                        tours[both] = so_far + cost, [*driven, VehicleRoute(kind, visits)]
    return tours[min(tours, key=lambda served: (-served.bit_count(), tours[served][0]))][1]


def _best_routes(problem: Problem, vehicle: VehicleType) -> dict[int, tuple[int, VisitOrder]]:
    """For each subset that one vehicle can serve, return the least cost and its visits."""
    demand, pickup = problem.demand.tolist(), problem.pickup.tolist()
    has_pickups, visits_of = any(pickup), list(map(problem.visits, range(len(demand))))
    has_trade_offs = problem.is_timed or has_pickups
    routes: dict[int, tuple[int, VisitOrder]] = {}
    labels: dict[int, list[Label]] = defaultdict(list, {0: [problem.first_label(vehicle)]})
    for served in range(0, 2 << problem.stops, 2):
        if not (ends := labels.pop(served, None)):
            continue
        stops = [stop for stop in range(len(demand)) if served >> stop & 1]
        load = sum(demand[stop] for stop in stops)
        picked_up = sum(pickup[stop] for stop in stops) if has_pickups else -1
        finished = problem.extended(vehicle, ends, vehicle.base) if served else []
        if best := problem.best_finished(vehicle, finished):
            routes[served] = best
        for stop in range(1, len(demand)):
            if served >> stop & 1 or load + demand[stop] > vehicle.capacity:
                continue
            for visit in visits_of[stop]:
                if found := problem.extended(vehicle, ends, visit, picked_up):
                    kept = pareto_front(found) if has_trade_offs else [min(found)]
                    labels[served | 1 << stop] += kept
    return routes
