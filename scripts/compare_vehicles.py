"""Compare routes on foot and by bicycle with OSRM's and Valhalla's: coverage and length.

    python scripts/compare_vehicles.py milan.osm.pbf --work peer-files

Needs the `benchmark` extra. The peers' files are built once, in the `--work` folder.
"""

import argparse
import logging
import random
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from cityroute import NoRouteError, Router
from cityroute.api.arguments import MAX_SNAP_M
from scripts.benchmarks.peers import Valhalla
from scripts.benchmarks.timing import print_table
from scripts.compare_coverage import osrm_distance_m, prepared_osrm
from scripts.legality.raw_map import RawMap

Point = tuple[float, float]

COSTINGS = {"foot": "pedestrian", "bicycle": "bicycle"}
FAR_LONGER = 1.3
HEADERS = (
    *("City", "Vehicle", "OSRM routes", "We route of those", "Length over Valhalla's, median"),
    f"Under {FAR_LONGER} times",
)


def our_metres(router: Router, orig: Point, dest: Point) -> float:
    with suppress(NoRouteError):
        return router.route(orig, dest).distance_m
    return np.nan


def valhalla_metres(peer: Valhalla, vehicle: str, orig: Point, dest: Point) -> float:
    places = [{"lat": lat, "lon": lon} for lat, lon in (orig, dest)]
    query = {"locations": places, "costing": COSTINGS[vehicle], "directions_type": "none"}
    with suppress(RuntimeError):  # No route.
        return 1000 * float(peer.engine.route(query)["trip"]["summary"]["length"]) or np.nan
    return np.nan


def compare(path: Path, vehicle: str, work: Path, pairs: int, outliers: list[str]) -> list[str]:
    city, raw, chance = path.name.partition(".")[0], RawMap(path, paths=True), random.Random(0)
    osrm = prepared_osrm(path, work, vehicle)
    valhalla = Valhalla(path, work / city / "valhalla")
    valhalla.open()
    router = Router.from_file(path, vehicle=vehicle).prepare()

    trips = [(raw.random_point(chance), raw.random_point(chance)) for _ in range(pairs)]
    ours = np.array([our_metres(router, *trip) for trip in trips])
    routed = np.array([osrm_distance_m(osrm, *trip, MAX_SNAP_M) is not None for trip in trips])
    ratios = ours / [valhalla_metres(valhalla, vehicle, *trip) for trip in trips]
    for index in np.flatnonzero((routed & np.isnan(ours)) | (ratios >= FAR_LONGER)):
        trip = "{:.7f},{:.7f} to {:.7f},{:.7f}".format(*trips[index][0], *trips[index][1])
        outliers.append(f"{city} {vehicle} {trip}: {ours[index]:.0f} m, {ratios[index]:.2f} times")
    ratios = ratios[np.isfinite(ratios)]
    return [
        city,
        vehicle,
        f"{routed.sum():,} of {pairs:,}",
        f"{np.isfinite(ours[routed]).mean():.1%}",
        f"{np.median(ratios):.3f}",
        f"{(ratios < FAR_LONGER).mean():.1%}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description="Compare walking and cycling with two peers.")
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--work", type=Path, required=True)
    parser.add_argument("--pairs", type=int, default=1000)
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    outliers: list[str] = []
    rows = (
        compare(path, vehicle, options.work, options.pairs, outliers)
        for path in options.files
        for vehicle in COSTINGS
    )
    print_table(HEADERS, rows)
    print(*outliers, sep="\n")


if __name__ == "__main__":
    main()
