"""Tours under time-of-day factors: feasible by the true clock, and no stop dropped needlessly."""

import itertools
import math
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from cityroute import Profile, Router
from cityroute.costs.clock import WEEK_MS, clock_of
from cityroute.studies.tours import exact, heuristic, planning
from cityroute.studies.tours.insertion import insert_missing
from cityroute.studies.tours.problem import INFINITY, Problem
from cityroute.studies.tours.traffic import Traffic
from tests.studies.tours.test_tour import doors
from tests.support.drawing import draw

FACTORS = {"00:00": 1.0, "00:01": 2.0, "00:02": 0.5, "23:59": 2.0}
START_MS = WEEK_MS - 30_000  # The week ends during the tour.
MORNING = datetime(2026, 3, 2, 8)
RUSH = {"00:00": 0.8, "08:04": 1.9, "08:15": 0.7, "08:30": 1.4, "17:00": 2.5}


def random_problem(seed, stops):
    rng = np.random.default_rng(seed)
    stop = np.r_[0, np.repeat(np.arange(1, stops + 1), rng.integers(1, 3, stops))]
    cost, scaled_s, fixed_s = (rng.integers(1, most, (len(stop),) * 2) for most in (50, 40, 4))
    cost[rng.random(cost.shape) < 0.1] = INFINITY
    earliest, service, demand = (np.r_[0, rng.integers(0, most, stops)] for most in (90, 20, 5))
    latest = np.r_[200, earliest[1:] + rng.integers(5, 90, stops)]
    traffic = Traffic(clock_of(Profile(time_of_day=FACTORS)), START_MS, 1000 * scaled_s)
    times = (1000 * seconds for seconds in (service, earliest, latest))
    return Problem(cost, 1000 * (scaled_s + fixed_s), stop, *times, demand, 7, 2, traffic)


def is_feasible(problem, route):
    """Drive a route through the periods of `FACTORS`, with none of the planner's arithmetic."""
    now = 0
    for orig, dest in itertools.pairwise([0, *route, 0]):
        left = scaled = problem.traffic.scaled_ms[orig, dest]
        for until, factor in ((30_000, 2), (90_000, 1), (150_000, 2), (math.inf, 0.5)):
            driven = min(left, max(0, until - now) / factor)
            now, left = now + driven * factor, left - driven
        stop = problem.stop[dest]
        now = max(int(now + 0.5) + problem.ms[orig, dest] - scaled, problem.earliest_ms[stop])
        if now > problem.latest_ms[stop] or problem.cost[orig, dest] == INFINITY:
            return False
        now += problem.service_ms[stop]
    return problem.demand[problem.stop[route]].sum() <= problem.capacity


def feasible_routes(problem, order):
    routes = map(list, itertools.product(*map(problem.visits, order)))
    return [route for route in routes if is_feasible(problem, route)]


@pytest.mark.parametrize("seed", range(15))
def test_the_exact_method_equals_brute_force(seed):
    problem = random_problem(seed, 4)
    orders = (order for n in range(1, 5) for order in itertools.permutations(range(1, 5), n))
    routes = [route for order in orders for route in feasible_routes(problem, order)]
    pairs = itertools.combinations(routes, 2)
    tours = [pair for pair in pairs if not set(problem.stop[pair[0]]) & set(problem.stop[pair[1]])]
    found = exact.solve_exactly(problem)
    assert all(is_feasible(problem, route) for route in found)
    assert problem.score(found) == min(map(problem.score, [[], *zip(routes), *tours]))


@pytest.mark.parametrize("seed", range(15))
def test_after_insertion_no_missing_stop_fits_anywhere(seed):
    problem = random_problem(seed, 10)
    routes, is_unfinished = insert_missing(problem, [], math.inf)
    assert not is_unfinished
    assert all(is_feasible(problem, route) for route in routes)
    orders = [problem.stop[route].tolist() for route in routes]
    served = sorted(itertools.chain(*orders))
    assert served == sorted(set(served))
    for stop in set(range(1, 11)) - set(served):
        for order in orders + [[]] * (problem.vehicles - len(orders)):
            for at in range(len(order) + 1):
                assert not feasible_routes(problem, [*order[:at], stop, *order[at:]])


def with_exempt_turns(router):
    """An override is exempt from the time of day. These make a fifth of the turns so."""
    movements = router.movements()
    return router.with_overrides(movements[~movements["banned"]][::5].assign(delay_s=7.3))


CHANGES = [
    lambda router: router,
    with_exempt_turns,
    lambda router: with_exempt_turns(router).with_objective("distance"),
    lambda router: router.with_profile(
        router.profile.replace(trip={"constant": 40}, walk_to_road={"share": 1})
    ),
]


@pytest.fixture(scope="module")
def rush():
    return Router.sample().prepare().with_profile(Profile(time_of_day=RUSH))


@pytest.mark.parametrize("change", CHANGES)
def test_deadlines_are_met_to_the_millisecond(rush, change):
    """A tour's own times, given back as deadlines, must still let it serve every stop."""
    router, (depot, *points) = change(rush), doors(rush, 6, 3)
    stops = pd.DataFrame([*points, depot], columns=["lat", "lon"]).assign(service_s=70)
    options = {"depot": depot, "depart": MORNING}
    loose = router.tour(stops.assign(latest_s=40_000), **options)
    arrive_s = loose.stops["arrive_s"]
    tight = router.tour(
        stops.assign(latest_s=arrive_s), shift_minutes=loose.finish_s[0] / 60, **options
    )
    assert (tight.stops["status"] == "ok").all()
    assert (tight.stops["arrive_s"] <= arrive_s).all()
    sooner = router.tour(stops.assign(latest_s=(arrive_s - 0.001).clip(0)), **options)
    assert not (sooner.stops["arrive_s"] > (arrive_s - 0.0005).clip(0)).any()


@pytest.mark.parametrize("max_exact", [8, 0])
def test_an_evening_deadline_does_not_slow_the_morning(rush, monkeypatch, max_exact):
    monkeypatch.setattr(exact, "MAX_STOPS", max_exact)
    depot, near, far = doors(rush, 3, 5)
    direct_s = rush.route(depot, near, depart=MORNING).time_s
    stops = pd.DataFrame([near, far, near], columns=["lat", "lon"])
    stops["latest_s"] = direct_s, 36_000, direct_s - 0.001
    tour = rush.tour(stops, depot=depot, depart=MORNING, time_limit_s=1)
    assert list(tour.stops["status"]) == ["ok", "ok", planning.TOO_LATE]


@pytest.mark.parametrize("change", CHANGES)
def test_a_searched_tour_keeps_its_windows_and_its_shift(rush, change):
    rng, (depot, *points) = np.random.default_rng(2), doors(rush, 21, 6)
    opens = rng.integers(0, 1500, 20)
    stops = pd.DataFrame(points, columns=["lat", "lon"])
    stops = stops.assign(service_s=90, earliest_s=opens, latest_s=opens + 600)
    options = {"vehicles": 2, "shift_minutes": 40, "time_limit_s": 1}
    tour = change(rush).tour(stops, depot=depot, depart=MORNING, **options)
    assert 7 <= (tour.stops["status"] == "ok").sum() < 20
    assert not (tour.stops["arrive_s"] > stops["latest_s"]).any()
    assert max(tour.finish_s) <= 2400


def test_a_stop_at_the_depot_is_no_place_to_turn_round():
    town = draw("w---d---a---b---c")
    depot, behind = town.at("d", "a"), town.at("d")
    stops = pd.DataFrame([depot, behind], columns=["lat", "lon"])
    options = {"depot": depot, "heading": 90, "open_ended": True}
    round_s = town.router.route(depot, behind, heading=90).time_s
    for latest_s in np.arange(2, round_s + 2):
        tour = town.router.tour(stops.assign(latest_s=[0, latest_s]), **options)
        assert not tour.stops["arrive_s"][1] > latest_s
    assert (tour.stops["status"] == "ok").all()


def test_a_late_stop_on_roads_that_are_not_the_quickest_is_explained(rush, caplog):
    depot, stop = doors(rush, 2, 5)
    stops = pd.DataFrame([stop], columns=["lat", "lon"]).assign(latest_s=1)
    rush.tour(stops, depot=depot)
    assert "not the quickest" not in caplog.text
    rush.with_objective("distance").tour(stops, depot=depot)
    assert 'not the quickest. To try those, add with_objective("time")' in caplog.text


def test_a_stop_that_there_was_no_time_to_place_says_so(rush, monkeypatch):
    monkeypatch.setattr(heuristic, "solve", lambda *_: ([], True))
    monkeypatch.setattr(planning, "_MIN_INSERTION_S", -1)
    tour = rush.tour(doors(rush, 10, 3), time_limit_s=0.001)
    assert set(tour.stops["status"]) == {"depot", planning.NOT_TRIED}
