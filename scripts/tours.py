"""Score tours beside OSRM's `trip` and a plain matrix, and count the trips with an alternative.

    pip install ".[benchmark,fleet]"      # OSRM needs Python 3.12 or later
    python scripts/tours.py porto.osm.pbf milan.osm.pbf --keep builds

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


def drawn_stops(router: Router, radius_m: float, seed: int) -> Floats:
    """Draw a depot and then `STOPS` stops within `radius_m` of it, on random streets."""
    points = street_points(router, 20_000, seed)
    near = (points[distance_m(*depot, *points.T) <= radius_m] for depot in points)
    return next(some for some in near if len(some) > STOPS)[: STOPS + 1]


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
    options = parser.parse_args()
    if options.rounds < 1:
        parser.error("--rounds must be at least 1")
    logging.getLogger("cityroute").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory(prefix="cityroute-", ignore_cleanup_errors=True) as scratch:
        for city in [existing_file(name, "network file").resolve() for name in options.cities]:
            router, osrm = Router.from_file(city).prepare(), None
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
