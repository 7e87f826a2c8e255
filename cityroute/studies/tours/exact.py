"""The best tour of a few stops, by dynamic programming over the sets of them."""

from collections import defaultdict

from cityroute.studies.tours.problem import NO_WAY, Problem, Round

MOST_STOPS = 8  # Each one more doubles the work, which is some tens of milliseconds here.

_Label = tuple[int, int, Round]
"""The beginning of a round: its cost, the time at which it drives on, and its visits."""


def solve_exactly(problem: Problem) -> list[Round]:
    """Serve the most stops, at the least cost. A set of stops is a number with a bit for each."""
    rounds = _best_rounds(problem)
    tours: dict[int, tuple[int, list[Round]]] = {0: (0, [])}
    for _ in range(min(problem.vehicles, problem.stops)):
        for served, (so_far, driven) in list(tours.items()):
            for more, (cost, visits) in rounds.items():
                if not served & more and so_far + cost < tours.get(served | more, (NO_WAY,))[0]:
                    tours[served | more] = so_far + cost, [*driven, visits]
    return tours[min(tours, key=lambda served: (-served.bit_count(), tours[served][0]))][1]


def _best_rounds(problem: Problem) -> dict[int, tuple[int, Round]]:
    """For each set that one vehicle can serve, the least cost and its round."""
    cost, ms, stop_of, service, earliest, latest, demand = (part.tolist() for part in problem[:7])
    timed, rounds = problem.has_deadlines, dict[int, tuple[int, Round]]()
    labels: dict[int, dict[int, list[_Label]]] = defaultdict(lambda: defaultdict(list))
    labels[0][0].append((0, 0, []))
    for served in range(0, 2 << problem.stops, 2):
        load = sum(demand[stop] for stop in range(len(demand)) if served >> stop & 1)
        onward = [
            (visit, stop)
            for visit, stop in enumerate(stop_of)
            if not served >> stop & 1 and load + demand[stop] <= problem.capacity
        ]
        for at, candidates in labels.pop(served, {}).items():
            for so_far, now_ms, visits in _unbeaten(candidates) if timed else [min(candidates)]:
                for visit, stop in onward:
                    total, begins_ms = so_far + cost[at][visit], now_ms + ms[at][visit]
                    begins_ms = max(begins_ms, earliest[stop])
                    if total >= NO_WAY or begins_ms > latest[stop]:
                        continue
                    if stop:
                        label = total, begins_ms + service[stop], [*visits, visit]
                        labels[served | 1 << stop][visit].append(label)
                    elif served and total < rounds.get(served, (NO_WAY,))[0]:
                        rounds[served] = total, visits
    return rounds


def _unbeaten(labels: list[_Label]) -> list[_Label]:
    """Those than which no other is both cheaper and sooner."""
    kept: list[_Label] = []
    for label in sorted(labels):
        if not kept or label[1] < kept[-1][1]:
            kept.append(label)
    return kept
