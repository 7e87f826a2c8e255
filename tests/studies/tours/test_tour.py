import itertools
import math
import pickle
import random
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from cityroute import InputError, NoRouteError, Profile, Router
from cityroute.studies.tours import exact, heuristic, reasons
from cityroute.studies.tours.problem import INFINITY, Problem, VehicleRoute, VehicleType
from tests.support.drawing import draw

STREET = "w---d---a---b---c"
BLOCK = "a---b\n|   |\nd---c"


@pytest.fixture(scope="module")
def sample():
    return Router.sample().prepare()


def doors(router, count, seed):
    """Some beside a street, some on a junction, and some by a trap or an island."""
    rng, nodes = np.random.default_rng(seed), router._model.network.nodes
    points = rng.choice(np.column_stack([nodes.lat, nodes.lon]), count, replace=False)
    return points + rng.normal(0, 8e-5, (count, 2)) * (rng.random((count, 1)) < 0.7)


def orders(tour):
    served = tour.stops[tour.stops["status"] == "ok"].sort_values("order")
    return [list(rows.index) for _, rows in served.groupby("vehicle")]


def driven(router, depot, stops, *, open_ended=False, **options):
    *via, dest = [*stops] if open_ended else [*stops, depot]
    return router.route(depot, dest, via=via, **options)


def table(town, letters, **columns):
    return pd.DataFrame(map(town.at, letters), list(letters), ["lat", "lon"]).assign(**columns)


@pytest.mark.parametrize(
    ("seed", "options", "change"),
    [
        (0, {}, lambda router: router),
        (1, {"kerb": True}, lambda router: router.with_turn_costs(u_turn=120)),
        (2, {"open_ended": True, "heading": 40}, lambda router: router),
        (3, {}, lambda router: router.with_objective("distance")),
        (4, {}, lambda router: router.with_profile(Profile(walk_to_road={"share": 1}))),
    ],
)
def test_a_few_stops_equal_brute_force(sample, seed, options, change):
    router = change(sample)
    depot, *stops = doors(router, 6, seed)
    tour = router.tour(stops, depot=depot, **options)
    routes = [driven(router, depot, order, **options) for order in itertools.permutations(stops)]
    if router._model.scenario.objective == "distance":
        assert tour.distance_m == pytest.approx(min(one.distance_m for one in routes), abs=0.05)
    else:
        assert tour.time_s == min(one.time_s for one in routes)


def random_problem(chance, stops):
    stop = np.array([0, *(s for s in range(1, stops + 1) for _ in range(chance.randint(1, 2)))])
    rng = np.random.default_rng(chance.randrange(1000))
    cost, ms = rng.integers(1, 50, (2, len(stop), len(stop)))
    cost[rng.random(cost.shape) < 0.1] = INFINITY
    earliest, service, demand = (np.r_[0, rng.integers(0, most, stops)] for most in (60, 9, 5))
    latest = np.r_[INFINITY, earliest[1:] + rng.integers(5, 60, stops)]
    return Problem(
        cost,
        ms,
        stop,
        service,
        earliest,
        latest,
        demand,
        0 * demand,
        [VehicleType(2, 6, closes_ms=130)],
    )


@pytest.mark.parametrize("seed", range(12))
def test_the_exact_method_equals_trying_everything_with_windows_and_two_vehicles(seed):
    problem = random_problem(random.Random(seed), 4)
    tours = [
        [VehicleRoute(0, list(part)) for part in (visits[:cut], visits[cut:]) if part]
        for size in range(5)
        for order in itertools.permutations(range(1, 5), size)
        for visits in itertools.product(*map(problem.visits, order))
        for cut in range(size + 1)
    ]
    legal = [
        tour
        for tour in tours
        if all(problem.first_violation(*problem.fleet, one) is None for _, one in tour)
    ]
    assert problem.score(exact.solve_exactly(problem)) == min(map(problem.score, legal))


def test_the_search_finds_what_the_exact_method_does(sample, monkeypatch):
    depot, *stops = doors(sample, 9, 7)
    stops = pd.DataFrame(stops, columns=["lat", "lon"]).assign(demand=1, latest_s=[500, 2000] * 4)
    options = {"depot": depot, "vehicles": 3, "capacity": 3}
    best = sample.tour(stops, **options)
    monkeypatch.setattr(exact, "MAX_STOPS", 0)
    assert sample.tour(stops, **options).time_s == best.time_s


@pytest.mark.parametrize("turns", [{}, {"left": math.inf}])
def test_a_tour_takes_what_it_promises_and_can_be_repeated(sample, turns):
    router, (depot, *stops) = sample.with_turn_costs(**turns), doors(sample, 17, 8)
    tour = router.tour(stops, depot=depot, kerb=True, time_limit_s=30)
    (order,), (route,) = orders(tour), tour.routes
    assert len(order) >= (8 if turns else 16)
    assert tour.time_s == driven(router, depot, [stops[i] for i in order], kerb=True).time_s
    assert tour.finish_s == [route.time_s]
    assert not any(passage.banned for passage in route.junctions)
    assert not turns or route.turns["left"] == 0
    assert router.tour(stops, depot=depot, kerb=True, time_limit_s=30).stops.equals(tour.stops)


def test_a_tour_is_no_worse_than_the_plain_matrixs_order(sample, monkeypatch):
    found, search = [], heuristic.search
    monkeypatch.setattr(heuristic, "search", lambda *a: found.append(search(*a)) or found[-1])
    depot, *stops = doors(sample, 21, 9)
    tour = sample.tour(stops, depot=depot)
    ((_, plain),) = found[0].routes
    assert tour.time_s <= driven(sample, depot, [stops[i - 1] for i in plain]).time_s


def test_a_fleet_keeps_to_its_loads_windows_and_shifts(sample):
    rng, (depot, *points) = np.random.default_rng(1), doors(sample, 25, 10)
    opens = rng.integers(0, 3, 24) * 900
    stops = pd.DataFrame(points, range(100, 124), ["lat", "lon"]).assign(
        demand=rng.integers(1, 9, 24) / 10, service_min=2, earliest_s=opens, latest_s=opens + 900
    )
    rush = sample.with_profile(
        Profile(time_of_day={"00:00": 1, "08:20": 1.3}, trip={"constant": 9})
    )
    start = datetime(2026, 3, 2, 8)
    tour = rush.tour(stops, depot=depot, vehicles=6, capacity=3, shift_minutes=60, depart=start)
    both = stops.join(tour.stops)
    assert (both["status"] == "ok").all()
    assert both.groupby("vehicle")["demand"].sum().max() <= 3 + 1e-9
    begins_s = both["arrive_s"] + both["wait_s"]
    assert begins_s.round(3).between(both["earliest_s"], both["latest_s"]).all()
    assert both["leave_s"].to_numpy() == pytest.approx(begins_s + 120)
    assert max(tour.finish_s) <= 3600
    for order, route, finish_s in zip(orders(tour), tour.routes, tour.finish_s, strict=True):
        paused_s = both.loc[order, "wait_s"].sum() + 120 * len(order)
        assert finish_s == pytest.approx(route.time_s + paused_s)
    first = both.iloc[0]
    assert first["arrive"] == start + timedelta(seconds=round(first["arrive_s"]))


def test_a_leg_after_a_pause_meets_the_traffic_of_its_hour():
    town = draw(STREET)
    router = town.router.with_profile(Profile(time_of_day={"00:00": 1, "09:00": 2}))
    stops = table(town, "ac", earliest=["09:00", ""])
    tour = router.tour(stops, depot=town.at("d"), open_ended=True, depart="2026-03-02 08:00")
    a, c = tour.stops.itertuples()
    assert (a.arrive_s, a.leave_s) == (town.route("d", "a").time_s, 3600)
    assert c.arrive_s - 3600 == pytest.approx(2 * town.route("a", "c").time_s)


def test_a_window_can_force_the_dearer_direction():
    town = draw(BLOCK, tags={"highway": "secondary"})
    stops = pd.DataFrame([town.at("a", "d", 0.3)], columns=["lat", "lon"])
    options = {"depot": town.at("a", "b", 0.1), "end": town.at("a", "b", 0.05)}
    free = town.router.tour(stops, **options)
    held = town.router.tour(stops.assign(latest_s=10), **options)
    assert held.stops["arrive_s"][0] <= 10 < free.stops["arrive_s"][0]
    assert held.time_s > free.time_s


def test_stops_at_one_place_and_at_the_depot_cost_nothing_more():
    town = draw(STREET)
    tour = town.router.tour(list(map(town.at, "cdcd")), depot=town.at("d"))
    assert tour.time_s == town.route("d", "d", via=["c"]).time_s
    assert tour.stops["arrive_s"][0] == tour.stops["arrive_s"][2]
    assert town.router.tour([town.at("d")], depot=town.at("d")).time_s == 0


def test_with_no_depot_the_first_row_is_it():
    town = draw(STREET)
    tour = town.router.tour(table(town, "dcab"), open_ended=True)
    assert (orders(tour), tour.stops["status"]["d"]) == ([["a", "b", "c"]], "depot")


def test_a_stop_that_cannot_be_served_gets_a_reason_and_spoils_nothing():
    town = draw(STREET + "---t\n\n\n\nx---y", ways={"c t": {"oneway": "yes"}}, scale=6)
    stops = table(town, "axtbbcab", demand=[1, 1, 1, 9, 1, 1, 2, "x"], latest_s=9000)
    stops.index, stops["latest_s"] = range(8), [9000] * 4 + [1] + [9000] * 3
    stops.loc[8] = (*town.at("a", north_m=900), 1, 9000)
    stops["service_s"] = [0] * 5 + [4000] + [0] * 3
    tour = town.router.tour(stops, depot=town.at("d"), capacity=2, shift_minutes=60)
    status = list(tour.stops["status"])
    assert sorted([status[0], status[6]]) == [reasons.NO_ROOM, "ok"]
    assert status[1:6] == [
        reasons.UNREACHED,
        reasons.NO_RETURN,
        reasons.TOO_MUCH,
        reasons.TOO_LATE,
        reasons.TOO_LONG,
    ]
    assert ("'x' is not a number" in status[7], status[8]) == (True, reasons.TOO_FAR)
    assert tour.time_s == town.route("d", "d", via=["a"]).time_s
    assert town.router.tour(stops.iloc[[1, 8]], depot=town.at("d")).routes == []


def test_too_few_vehicles_serve_as_many_stops_as_they_can(sample):
    depot, *points = doors(sample, 13, 11)
    stops = pd.DataFrame(points, columns=["lat", "lon"]).assign(demand=1)
    status = sample.tour(stops, depot=depot, vehicles=2, capacity=4).stops["status"]
    assert status.value_counts().to_dict() == {"ok": 8, reasons.NO_ROOM: 4}


def test_the_shortest_time_limit_still_gives_a_whole_tour(sample, caplog):
    depot, *stops = doors(sample, 200, 12)
    tour = sample.tour(stops, depot=depot, time_limit_s=0.1)
    assert (tour.stops["status"] == "ok").mean() > 0.95
    assert "The time limit ended the search" in caplog.text


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("8:30", 1800),
        ("8:30 AM", 1800),
        ("下午1点", 18000),
        ("25:00", 61200),
        ("2026-03-03 08:00", 86400),
    ],
)
def test_a_window_is_a_time_of_day_or_a_moment(text, seconds):
    town = draw(STREET)
    tour = town.router.tour(
        table(town, "a", earliest=text), depot=town.at("d"), depart="2026-03-02 8:00"
    )
    assert tour.stops["leave_s"]["a"] == seconds


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ({}, {"vehicles": 0}, "whole number from 1"),
        ({}, {"capacity": math.nan}, "above 0"),
        ({}, {"time_limit_s": "soon"}, "above 0"),
        ({}, {"open_ended": True, "end": (45, 9)}, "give it no end"),
        ({"latest": "09:00"}, {}, "depart="),
        ({"Service time": 5}, {}, "has no unit"),
        ({"earliest_s": 9, "latest_s": 5}, {}, "closes before it opens"),
    ],
)
def test_refusals(columns, options, words):
    town = draw(STREET)
    with pytest.raises(InputError, match=words):
        town.router.tour(table(town, "ab", **columns), depot=town.at("d"), **options)


def test_limits_and_a_far_depot():
    town = draw(STREET)
    for stops, words in (([], "no stops"), ([town.at("a")] * 2001, "at most 2,000")):
        with pytest.raises(InputError, match=words):
            town.router.tour(stops, depot=town.at("d"))
    with pytest.raises(NoRouteError, match=r"depot .* swap"):
        town.router.tour([town.at("a")], depot=town.at("d")[::-1])


@pytest.mark.parametrize("vehicles", [2, 3])  # Six stops are solved exactly, and nine are not.
@pytest.mark.parametrize(
    ("demand", "capacity", "each"),
    [(20 / 3, 20, 3), (6.666667, 20, 3), (0.1, 0.3, 3), (6.66667, 20, 2), (1_000_001, 3e6, 2)],
)
def test_loads_that_fill_a_vehicle_exactly_fit(sample, vehicles, demand, capacity, each):
    depot, *points = doors(sample, 1 + 3 * vehicles, 11)
    stops = pd.DataFrame(points, columns=["lat", "lon"]).assign(demand=demand)
    tour = sample.tour(stops, depot=depot, vehicles=vehicles, capacity=capacity, time_limit_s=0.5)
    assert list(tour.stops["vehicle"].value_counts()) == [each] * vehicles


def test_a_pickled_tour_keeps_its_results_but_not_the_streets(sample, tmp_path):
    tour = sample.tour(doors(sample, 5, 1), depart="2026-03-02 08:00")
    copy = pickle.loads(pickled := pickle.dumps(tour))
    assert len(pickled) < 200_000
    assert copy.stops.equals(tour.stops)
    assert (copy.time_s, copy.finish_s, repr(copy)) == (tour.time_s, tour.finish_s, repr(tour))
    assert copy.routes[0].steps == tour.routes[0].steps
    for name in ("t.csv", "t.gpx", "t.geojson"):
        tour.save(tmp_path / name)
        expected = (tmp_path / name).read_bytes()
        copy.save(tmp_path / name)
        assert (tmp_path / name).read_bytes() == expected
    assert "Vehicle" in copy._repr_html_()
    with pytest.raises(InputError, match="pickled tour"):
        copy.to_map()
