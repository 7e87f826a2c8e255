"""Score tours beside OSRM's `trip` and a plain matrix, and count the trips with an alternative.

    pip install ".[benchmark,fleet]"      # OSRM needs Python 3.12 or later
    python scripts/tours.py porto.osm.pbf milan.osm.pbf --keep builds
    python scripts/tours.py porto.osm.pbf --fleet     # Paid time, beside PyVRP run directly

Every order of the stops is driven by `route(via=…)`, so all are priced alike. Without OSRM, its
columns are empty.
"""

import argparse
import logging
import sys
import tempfile
import time
from collections.abc import Iterator
from importlib.metadata import version
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from cityroute import CityRouteError, Router
from cityroute.base.arrays import Floats
from cityroute.base.files import existing_file
from cityroute.base.geodesy import distance_m
from scripts.benchmark import kept_folder
from scripts.benchmarks.peers import Osrm
from scripts.benchmarks.streets import city_of, street_points
from scripts.benchmarks.timing import print_table

STOPS, TRIPS = 30, 1000
DISTRICT_M = 2000  # From the depot.
LONG_M = 2000  # A shorter trip seldom has room for an alternative.
PLAIN_ITERATIONS = 3000  # As many as a tour of ours takes.
FLEET_STOPS = 50, 150
COURIER_M = 5000  # A courier's stops lie within this distance of the first depot.
HOUR_S = 3600

Rounds = list[tuple[int, list[int]]]
"""A plan: for each vehicle, its row in the fleet and the rows of its stops in order."""


def drawn_stops(router: Router, radius_m: float, seed: int, count: int = STOPS) -> Floats:
    """Draw a depot and then `count` stops within `radius_m` of it, on random streets."""
    points = street_points(router, 20_000, seed)
    near = (points[distance_m(*depot, *points.T) <= radius_m] for depot in points)
    return next(some for some in near if len(some) > count)[: count + 1]


def plain_order(times_s: Floats) -> list[int]:
    """PyVRP's order for an ordinary matrix, from the depot on."""
    import pyvrp

    ms = np.rint(1000 * times_s).astype(np.int64)
    clients = [pyvrp.Client(stop) for stop in range(1, len(ms))]
    places, fleet = [pyvrp.Location(0, 0)] * len(ms), [pyvrp.VehicleType(1)]
    data = pyvrp.ProblemData(places, clients, [pyvrp.Depot(0)], fleet, [ms], [0 * ms])
    (best,) = pyvrp.solve(data, pyvrp.stop.MaxIterations(PLAIN_ITERATIONS)).best.routes()
    return [0, *(visit.idx + 1 for visit in best if visit.is_client())]


def score_tour(router: Router, osrm: Osrm | None, points: Floats) -> list[float]:
    """Compare our tour of `points` with two other orders.

    Returns the share of time saved on OSRM's order, the share saved on the ordinary matrix's order,
    how much longer that order takes than its matrix promises, and our CPU seconds.
    """

    def driven_s(order: list[int]) -> float:
        return router.route(points[0], points[0], via=points[order[1:]]).time_s

    began = time.process_time()
    tour = router.tour(points)
    took_s = time.process_time() - began
    if tour.time_s != driven_s([0, *tour.stops["order"].dropna().sort_values().index]):
        sys.exit("Error: a tour's time is not that of the route through its stops.")
    times_s = router.matrix(points)
    plain, theirs = plain_order(times_s), osrm and osrm.trip(points)
    promised_s = sum(times_s[leg] for leg in pairwise([*plain, 0]))
    saved = (1 - tour.time_s / driven_s(order) if order else np.nan for order in (theirs, plain))
    return [*saved, driven_s(plain) / promised_s - 1, took_s]


def tour_rows(router: Router, osrm: Osrm | None, rounds: int) -> Iterator[list[str]]:
    for where, radius_m in (("Anywhere", np.inf), (f"Within {DISTRICT_M / 1000:g} km", DISTRICT_M)):
        draws = (drawn_stops(router, radius_m, seed) for seed in range(rounds))
        *shares, took_s = np.array([score_tour(router, osrm, points) for points in draws]).T
        yield [where, *map(_mean_and_range, shares), f"{np.median(took_s):.1f} s"]


def _mean_and_range(shares: Floats) -> str:
    known = shares[np.isfinite(shares)]
    return f"{known.mean():.1%} ({known.min():.1%} to {known.max():.1%})" if len(known) else ""


def courier_day(router: Router, count: int, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Draw stops with two-hour windows and pickups, and vans and small vans at two depots."""
    rng, points = np.random.default_rng(seed), drawn_stops(router, COURIER_M, seed, count + 1)
    opens_s = HOUR_S * rng.integers(0, 8, count)
    stops = pd.DataFrame(points[2:], columns=["lat", "lon"]).assign(
        demand=rng.integers(1, 6, count),
        pickup=rng.integers(1, 6, count) * (rng.random(count) < 0.3),
        service_s=240,
        earliest_s=opens_s,
        latest_s=opens_s + 2 * HOUR_S,
    )
    fleet = pd.DataFrame(points[:2], columns=["lat", "lon"]).assign(
        count=2 + count // 40,
        capacity=[120, 60],
        earliest_s=[0, HOUR_S],
        latest_s=10 * HOUR_S,
        shift_min=[480, 300],
        fixed_cost_min=[30, 15],
    )
    return stops, fleet


def direct_plan(router: Router, stops: pd.DataFrame, fleet: pd.DataFrame, cpu_s: float) -> Rounds:
    """Minimize paid time with PyVRP's own settings, on our ordinary matrix in seconds.

    The matrix is not counted in `cpu_s`.
    """
    import pyvrp

    places = pd.concat([fleet, stops])[["lat", "lon"]].to_numpy()
    seconds = np.rint(router.matrix(places)).astype(np.int64)
    np.fill_diagonal(seconds, 0)
    amounts = stops[["demand", "pickup", "service_s", "earliest_s", "latest_s"]].to_numpy().tolist()
    clients = [
        pyvrp.Client(place, [demand], [pickup], *times)
        for place, (demand, pickup, *times) in enumerate(amounts, len(fleet))
    ]
    types = [
        pyvrp.VehicleType(
            row["count"],
            [row["capacity"]],
            depot,
            depot,
            60 * row["fixed_cost_min"],
            row["earliest_s"],
            row["latest_s"],
            60 * row["shift_min"],
            unit_distance_cost=0,
            unit_duration_cost=1,
        )
        for depot, row in enumerate(fleet.to_dict("records"))
    ]
    depots, locations = (
        list(map(pyvrp.Depot, range(len(fleet)))),
        [pyvrp.Location(0, 0)] * len(places),
    )
    data = pyvrp.ProblemData(locations, clients, depots, types, [seconds], [seconds])
    ends_s = time.process_time() + cpu_s
    best = pyvrp.solve(
        data, lambda best_cost: time.process_time() > ends_s, collect_stats=False
    ).best
    return [
        (route.vehicle_type(), [visit.idx for visit in route if visit.is_client()])
        for route in best.routes()
    ]


def drive_plan(
    router: Router, stops: pd.DataFrame, fleet: pd.DataFrame, rounds: Rounds
) -> tuple[float, int]:
    """Drive a plan by `route(via=…)`, with each vehicle leaving as late as does no harm.

    Returns the paid hours with the fixed costs, and how many windows and shifts are overrun.
    """
    paid_s, overruns = 0.0, 0
    for kind, order in rounds:
        vehicle, calls = fleet.iloc[kind], stops.iloc[order]
        depot, legs_s = tuple(vehicle[["lat", "lon"]]), [0.0]
        for step in router.route(depot, depot, via=calls[["lat", "lon"]].to_numpy()).steps:
            legs_s += [0.0] * (step.manoeuvre == "via")
            legs_s[-1] += step.driving_s + step.delay_s
        busy_s = np.cumsum(legs_s + np.r_[0, calls["service_s"]])
        opens_s = np.r_[calls["earliest_s"], 0]
        begins_s = busy_s + np.maximum.accumulate(opens_s - busy_s).clip(vehicle["earliest_s"])
        due_s = np.r_[calls["latest_s"], vehicle["latest_s"]]
        start_s = (np.maximum(begins_s, np.r_[due_s[:-1], 0]) - busy_s).min()
        day_s = begins_s[-1] - start_s
        paid_s += day_s + 60 * vehicle["fixed_cost_min"]
        overruns += (begins_s > due_s + 0.5).sum() + (day_s > 60 * vehicle["shift_min"] + 0.5)
    return paid_s / HOUR_S, overruns


def score_fleet(router: Router, count: int, seed: int) -> list[float]:
    """Return our CPU seconds, then our paid hours and overruns, then PyVRP's in the same time."""
    stops, fleet = courier_day(router, count, seed)
    began = time.process_time()
    tour = router.tour(stops, fleet=fleet, pay_waiting=True)
    took_s = time.process_time() - began
    if (tour.stops["status"] != "ok").any():
        sys.exit("Error: a stop was left out, so the plans cannot be compared.")
    orders = (rows.sort_values("order").index.tolist() for _, rows in tour.stops.groupby("vehicle"))
    ours = list(zip(tour.vehicles["type"].astype(int) - 1, orders, strict=True))
    plans = ours, direct_plan(router, stops, fleet, took_s)
    return [took_s, *(x for plan in plans for x in drive_plan(router, stops, fleet, plan))]


def fleet_rows(router: Router, rounds: int) -> Iterator[list[str]]:
    router.tour(drawn_stops(router, COURIER_M, 0, 3))  # Loads the compiled code.
    for count in FLEET_STOPS:
        scores = np.array([score_fleet(router, count, seed) for seed in range(rounds)])
        took_s, ours, our_overruns, theirs, their_overruns = scores.T
        hours = f"{ours.mean():.1f} h", f"{theirs.mean():.1f} h", _mean_and_range(ours / theirs - 1)
        overruns = f"{our_overruns.sum():.0f}", f"{their_overruns.sum():.0f}"
        yield [str(count), *hours, *overruns, f"{np.median(took_s):.1f} s"]


def alternatives_row(router: Router, osrm: Osrm | None) -> list[str]:
    ours, theirs = [], []
    for orig, dest in pairwise(street_points(router, TRIPS + 1, seed=7).tolist()):
        routes = router.alternatives(orig, dest, count=3)
        if routes[0].distance_m > LONG_M:
            ours.append(len(routes))
            theirs.append(len(osrm.alternatives(orig, dest, 2)) if osrm else 0)
    shares = [f"{np.greater(counts, n).mean():.0%}" for counts in (ours, theirs) for n in (1, 2)]
    return [f"{len(ours):,}", *shares[:2], *(shares[2:] if osrm else ["", ""])]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cities", nargs="+", metavar="CITY.osm.pbf")
    parser.add_argument("--rounds", type=int, default=10, help="draws of stops for each row (10)")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="reuse OSRM's builds")
    parser.add_argument("--fleet", action="store_true", help="score paid time, and nothing else")
    options = parser.parse_args()
    if options.rounds < 1:
        parser.error("--rounds must be at least 1")
    logging.getLogger("cityroute").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory(prefix="cityroute-", ignore_cleanup_errors=True) as scratch:
        for city in [existing_file(name, "network file").resolve() for name in options.cities]:
            router, osrm = Router.from_file(city).prepare(), None
            if options.fleet:
                print(f"### {city_of(router).name}\n")
                paid = "Our paid time", "PyVRP's", "Ours is longer by"
                headers = "Our overruns", "PyVRP's", "CPU"
                print_table(["Stops", *paid, *headers], fleet_rows(router, options.rounds))
                continue
            if find_spec(Osrm.module):
                folder = kept_folder(options.keep or Path(scratch), city) / "car"
                osrm = Osrm(city, folder / f"osrm-{version(Osrm.distribution)}")
                osrm.open()
            print(f"### {city_of(router).name}\n")
            headers = "Saved on OSRM's order", "Saved on the plain order", "Plain order is late by"
            print_table(
                [f"{STOPS} stops", *headers, "CPU"], tour_rows(router, osrm, options.rounds)
            )
            headers = "With an alternative", "With two", "OSRM: with one"
            print_table(
                [f"Trips over {LONG_M / 1000:g} km", *headers, "With two"],
                [alternatives_row(router, osrm)],
            )


if __name__ == "__main__":
    try:
        main()
    except CityRouteError as error:
        sys.exit(f"Error: {error}")
