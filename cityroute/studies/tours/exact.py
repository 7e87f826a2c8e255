"""The optimal tour of a few stops, by dynamic programming over subsets (Held and Karp).

A subset of stops is a bit mask in which bit i stands for stop i. Bit 0, the depot's, is never set.
"""

from collections import defaultdict

from cityroute.studies.tours.problem import INFINITY, Label, Problem, VisitOrder, pareto_front

MAX_STOPS = 8  # Eight take some tens of milliseconds, and each further stop doubles that.


def solve_exactly(problem: Problem) -> list[VisitOrder]:
    """Return the routes that serve the most stops and, among those, cost the least.

    The best route for each subset is found first. Disjoint subsets are then combined, one more
    vehicle at a time.
    """
    routes = _best_routes(problem)
    tours: dict[int, tuple[int, list[VisitOrder]]] = {0: (0, [])}
    for _ in range(min(problem.vehicles, problem.stops)):
        for served, (so_far, driven) in list(tours.items()):
            for more, (cost, visits) in routes.items():
                if not served & more and so_far + cost < tours.get(served | more, (INFINITY,))[0]:
                    tours[served | more] = so_far + cost, [*driven, visits]
    return tours[min(tours, key=lambda served: (-served.bit_count(), tours[served][0]))][1]


def _best_routes(problem: Problem) -> dict[int, tuple[int, VisitOrder]]:
    """For each subset that one vehicle can serve, return the least cost and its visits."""
    cost, ms, stop_of, service, earliest, latest, demand = (part.tolist() for part in problem[:7])
    timed, traffic = problem.has_deadlines, problem.traffic
    routes: dict[int, tuple[int, VisitOrder]] = {}
    labels: dict[int, dict[int, list[Label]]] = defaultdict(lambda: defaultdict(list))
    labels[0][0].append((0, 0, []))
    for served in range(0, 2 << problem.stops, 2):
        load = sum(demand[stop] for stop in range(len(demand)) if served >> stop & 1)
        onward = [
            (visit, stop)
            for visit, stop in enumerate(stop_of)
            if not served >> stop & 1 and load + demand[stop] <= problem.capacity
        ]
        for at, candidates in labels.pop(served, {}).items():
            for so_far, now_ms, visits in pareto_front(candidates) if timed else [min(candidates)]:
                for visit, stop in onward:
                    total, begins_ms = so_far + cost[at][visit], now_ms + ms[at][visit]
                    if traffic and total < INFINITY:
                        begins_ms += traffic.delay_ms(at, visit, now_ms)
                    begins_ms = max(begins_ms, earliest[stop])
                    if total >= INFINITY or begins_ms > latest[stop]:
                        continue
                    if stop:
                        label = total, begins_ms + service[stop], [*visits, visit]
                        labels[served | 1 << stop][visit].append(label)
                    elif served and total < routes.get(served, (INFINITY,))[0]:
                        routes[served] = total, visits
    return routes
