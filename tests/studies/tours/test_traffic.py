"""Tours under time-of-day factors: feasible by the true clock, and no stop dropped needlessly."""

import itertools
import math
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from cityroute import Profile, Router
from cityroute.costs.clock import WEEK_MS, clock_of
from cityroute.studies.tours import exact, heuristic, planning, reasons
from cityroute.studies.tours.insertion import insert_missing
from cityroute.studies.tours.problem import INFINITY, Problem, VehicleRoute, VehicleType
from cityroute.studies.tours.traffic import TourClock
from tests.studies.tours.test_tour import doors
from tests.support.drawing import draw

FACTORS = {"00:00": 1.0, "00:01": 2.0, "00:02": 0.5, "23:59": 2.0}
START_MS = WEEK_MS - 30_000  # The week ends during the tour.
MORNING = datetime(2026, 3, 2, 8)
RUSH = {"00:00": 0.8, "08:04": 1.9, "08:15": 0.7, "08:30": 1.4, "17:00": 2.5}


def random_problem(seed, stops, pays_waiting=False, has_traffic=True):
    """Two types of vehicle at two bases, with their own hours, and stops with pickups."""
    rng = np.random.default_rng(seed)
    stop = np.r_[0, 0, np.repeat(np.arange(1, stops + 1), rng.integers(1, 3, stops))]
    cost, scaled_s, fixed_s = (rng.integers(1, most, (len(stop),) * 2) for most in (50, 40, 4))
    cost[rng.random(cost.shape) < 0.1] = INFINITY
    earliest, service, *loads = (np.r_[0, rng.integers(0, most, stops)] for most in (90, 20, 5, 5))
    latest = np.r_[INFINITY, 1000 * (earliest[1:] + rng.integers(5, 90, stops))]
    traffic = TourClock(clock_of(Profile(time_of_day=FACTORS)), START_MS, 1000 * scaled_s)
    ms = np.where(cost < INFINITY, 1000 * (scaled_s + fixed_s), INFINITY)
    shift_ms, unit = (100_000, 1000) if pays_waiting else (INFINITY, 1)
    fleet = [
        VehicleType(1, 7, 0, 0, 200_000, shift_ms, 20 * unit),
        VehicleType(1, 5, 1, 15_000, 160_000),
    ]
    times = 1000 * service, 1000 * earliest, latest
    traffic = traffic if has_traffic else None
    return Problem(
        ms if pays_waiting else cost, ms, stop, *times, *loads, fleet, traffic, pays_waiting
    )


def finish_ms(problem, vehicle, visits, now):
    """Drive a route through the periods of `FACTORS`, with none of the planner's arithmetic."""
    load = problem.demand[problem.stop[visits]].sum()
    for orig, dest in itertools.pairwise([vehicle.base, *visits, vehicle.base]):
        left = scaled = problem.traffic.scaled_ms[orig, dest] if problem.traffic else 0
        for until, factor in ((30_000, 2), (90_000, 1), (150_000, 2), (math.inf, 0.5)):
            driven = min(left, max(0, until - now) / factor)
            now, left = now + driven * factor, left - driven
        stop = problem.stop[dest]
        now = max(int(now + 0.5) + problem.ms[orig, dest] - scaled, problem.earliest_ms[stop])
        if now > problem.latest_ms[stop] or load > vehicle.capacity or now >= INFINITY:
            return math.inf
        now += problem.service_ms[stop]
        load += problem.pickup[stop] - problem.demand[stop]
    return now if now <= vehicle.closes_ms else math.inf


def true_cost(problem, route):
    """A route's cost, or infinity. If waiting is paid, every whole second is tried as the start."""
    vehicle, visits = problem.fleet[route.type], route.visits
    if finish_ms(problem, vehicle, visits, vehicle.opens_ms) == math.inf:
        return math.inf
    if not problem.pays_waiting:
        legs = itertools.pairwise([vehicle.base, *visits, vehicle.base])
        return vehicle.fixed_cost + sum(problem.cost[leg] for leg in legs)
    starts = range(vehicle.opens_ms, 100_000, 1000)
    paid = min(finish_ms(problem, vehicle, visits, start) - start for start in starts)
    return vehicle.fixed_cost + paid if paid <= vehicle.shift_ms else math.inf


def feasible_routes(problem, kind, order):
    routes = (VehicleRoute(kind, list(v)) for v in itertools.product(*map(problem.visits, order)))
    return [route for route in routes if true_cost(problem, route) < math.inf]


@pytest.mark.parametrize("pays_waiting", [False, True])
@pytest.mark.parametrize("seed", range(15))
def test_the_exact_method_equals_brute_force(seed, pays_waiting):
    problem = random_problem(seed, 4, pays_waiting, has_traffic=not pays_waiting)
    orders = [order for n in range(1, 5) for order in itertools.permutations(range(1, 5), n)]
    options = [
        [(set(), 0)]
        + [
            (set(order), true_cost(problem, route))
            for order in orders
            for route in feasible_routes(problem, kind, order)
        ]
        for kind in (0, 1)
    ]
    best = min(
        (4 - len(one | other), cost + more)
        for (one, cost), (other, more) in itertools.product(*options)
        if not one & other
    )
    found = exact.solve_exactly(problem)
    assert problem.score(found) == best
    assert sum(true_cost(problem, route) for route in found) == best[1]


@pytest.mark.parametrize("pays_waiting", [False, True])
@pytest.mark.parametrize("seed", range(15))
def test_after_insertion_no_missing_stop_fits_anywhere(seed, pays_waiting):
    problem = random_problem(seed, 10, pays_waiting, has_traffic=not pays_waiting)
    routes, is_unfinished = insert_missing(problem, [], math.inf)
    assert not is_unfinished
    assert all(true_cost(problem, route) < math.inf for route in routes)
    orders = {0: [], 1: []} | {kind: problem.stop[visits].tolist() for kind, visits in routes}
    served = [stop for _, visits in routes for stop in problem.stop[visits]]
    assert sorted(served) == sorted({*orders[0], *orders[1]})
    for stop in set(range(1, 11)) - set(served):
        for kind, order in orders.items():
            for at in range(len(order) + 1):
                assert not feasible_routes(problem, kind, [*order[:at], stop, *order[at:]])


@pytest.mark.parametrize("seed", range(15))
def test_in_traffic_a_paid_vehicle_leaves_as_late_as_costs_nothing(seed):
    problem = random_problem(seed, 4, pays_waiting=True)
    for kind, visits in exact.solve_exactly(problem):
        vehicle = problem.fleet[kind]
        start = problem.start_ms(vehicle, visits)
        soonest, chosen, later = (
            finish_ms(problem, vehicle, visits, at) for at in (vehicle.opens_ms, start, start + 20)
        )
        assert soonest == chosen < later
        assert chosen - start <= vehicle.shift_ms


@pytest.mark.parametrize("seed", range(40))
def test_a_stop_that_any_route_serves_is_never_said_to_be_out_of_time(seed):
    """These matrices break the triangle inequality, as turning round at a stop can."""
    problem = random_problem(seed, 4)
    orders = [order for n in range(1, 4) for order in itertools.permutations(range(1, 5), n)]
    served = [order for order in orders for kind in (0, 1) if feasible_routes(problem, kind, order)]
    given = reasons.why_not_alone(problem, range(1, 5), [reasons.TOO_LONG] * 2)
    for stop, reason in enumerate(given, 1):
        assert (reason == "") == ((stop,) in served)
        assert reason not in reasons.LACK_OF_TIME or not any(stop in order for order in served)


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
    assert list(tour.stops["status"]) == ["ok", "ok", reasons.TOO_LATE]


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


def test_a_stop_that_only_quicker_roads_would_reach_is_not_called_unreachable(rush, caplog):
    shortest, (depot, *points) = rush.with_objective("distance"), doors(rush, 12, 5)
    stop = max(
        points, key=lambda at: shortest.route(depot, at).time_s - rush.route(depot, at).time_s
    )
    stops = pd.DataFrame([stop], columns=["lat", "lon"])
    hopeless = shortest.tour(stops.assign(latest_s=1), depot=depot)
    assert (hopeless.stops["status"][0], "quickest" in caplog.text) == (reasons.TOO_LATE, False)
    stops["latest_s"] = rush.route(depot, stop).time_s
    assert shortest.tour(stops, depot=depot).stops["status"][0] == reasons.SLOW_ROADS
    assert 'not the quickest. To try those, add with_objective("time")' in caplog.text


def test_a_stop_that_there_was_no_time_to_place_says_so(rush, monkeypatch):
    monkeypatch.setattr(heuristic, "solve", lambda *_: ([], True))
    monkeypatch.setattr(planning, "_MIN_INSERTION_S", -1)
    tour = rush.tour(doors(rush, 10, 3), time_limit_s=0.001)
    assert set(tour.stops["status"]) == {"depot", reasons.NOT_TRIED}
