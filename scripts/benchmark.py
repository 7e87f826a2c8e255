"""Measure cityroute beside OSRM, Valhalla and OSMnx, and print the results as Markdown.

    pip install ".[benchmark]"      # OSRM and Valhalla need Python 3.12 or later
    python scripts/benchmark.py porto.osm.pbf milan.osm.pbf --keep builds
    python scripts/benchmark.py porto.osm.pbf --keep builds --rows reach directions
    python scripts/benchmark.py milan.osm.pbf --keep builds --vehicle foot --rows route matrix
    python scripts/benchmark.py --growth monaco.osm.pbf milan.osm.pbf --tile porto.osm.pbf
    python scripts/benchmark.py assignment --tntp X_net.tntp --peer-python other/bin/python
    python scripts/benchmark.py assignment --city porto.osm.pbf od.csv zones.geojson

A peer that is not installed is left out. With no files, the sample city is measured.
"""

import argparse
import hashlib
import logging
import os
import sys
import tempfile
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from cityroute.base.errors import CityRouteError
from cityroute.base.files import existing_file
from cityroute.routing.city_graph import SAMPLE_CITY
from scripts.benchmarks import assignment, growth, serving, speed
from scripts.benchmarks.bench import Bench
from scripts.benchmarks.peers import PEERS
from scripts.benchmarks.rows import AGAINST_A_BASELINE, AGAINST_PEERS, first_route
from scripts.benchmarks.tiling import write_tiled
from scripts.benchmarks.timing import TIME_BUDGET_S, hardware, timed

ROWS = [*AGAINST_PEERS, *AGAINST_A_BASELINE, *serving.ROWS, "first"]


def read_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("cities", nargs="*", metavar="CITY.osm.pbf")
    add("--rows", nargs="+", choices=ROWS, default=ROWS, metavar="ROW", help=", ".join(ROWS))
    add("--peers", nargs="*", choices=list(PEERS), default=list(PEERS))
    add("--vehicle", choices=["car", "bicycle", "foot"], default="car", help="beside OSRM alone")
    add("--repeats", type=int, default=5, help="runs of each measurement (5)")
    add(
        "--builds",
        type=int,
        default=1,
        help=f"runs of a peer's work of over {TIME_BUDGET_S:g} s (1)",
    )
    add("--keep", type=Path, metavar="FOLDER", help="reuse the peers' builds and the tiled city")
    add("--growth", action="store_true", help="show how time and memory grow, instead")
    add("--tile", metavar="CITY.osm.pbf", help="with --growth, add a row for this city tiled")
    add("--tiles", type=int, default=6, metavar="N", help="copies along each side of it (6)")
    options = parser.parse_args()
    if min(options.repeats, options.builds, options.tiles) < 1:
        parser.error("--repeats, --builds and --tiles must be at least 1")
    if options.tile and not options.growth:
        parser.error("--tile goes with --growth")
    if options.vehicle != "car":
        options.peers = [name for name in options.peers if name == "osrm"]
        options.rows = [name for name in options.rows if name in AGAINST_PEERS]
    if options.keep and options.keep.exists() and not options.keep.is_dir():
        parser.error(f"{options.keep} is a file: give --keep a folder")
    names = options.cities or ([] if options.tile else [SAMPLE_CITY])
    options.cities = [existing_file(name, "network file").resolve() for name in names]
    options.tile = options.tile and existing_file(options.tile, "network file")
    return options


def kept_folder(home: Path, city: Path) -> Path:
    """Name a folder for a city's builds by the file's content, so a changed city is built again."""
    digest = hashlib.sha256(city.read_bytes()).hexdigest()
    return home.resolve() / f"{city.name.partition('.')[0]}-{digest[:8]}"


def measure_speed(options: argparse.Namespace, scratch: Path) -> None:
    peers = {name: PEERS[name] for name in options.peers if find_spec(PEERS[name].module)}
    for name in sorted(set(options.peers) - set(peers)):
        print(f"{name} is not installed, so it is left out.", file=sys.stderr)
    for city in options.cities if set(options.rows) != {"first"} else []:
        folder = kept_folder(options.keep or scratch, city) / options.vehicle
        on_city = {
            name: peer(city, folder / f"{name}-{version(peer.distribution)}", options.vehicle)
            for name, peer in peers.items()
        }
        bench = Bench(city, on_city, scratch, options.vehicle)
        speed.report(bench, options.rows, options.repeats, options.builds)
        serving.report(bench, options.rows, options.repeats)
    if "first" in options.rows:
        took = timed(first_route(scratch), options.repeats)
        print(f"The first route after installing, with its map, takes {took}.")


def measure_growth(options: argparse.Namespace, scratch: Path) -> None:
    if options.cities:
        growth.report(options.cities, options.repeats)
    if city := options.tile:
        side = options.tiles
        tiled = kept_folder(options.keep or scratch, city) / f"{side}x{side}.osm.pbf"
        if not tiled.exists():
            write_tiled(city, side, tiled)
        growth.report_tiled(f"{city.name.partition('.')[0].title()}, {side} × {side}", tiled)


def main() -> None:
    if sys.argv[1:2] == ["assignment"]:
        assignment.main(sys.argv[2:])
        return
    options = read_options()
    logging.getLogger("cityroute").setLevel(logging.ERROR)
    print(hardware())
    with tempfile.TemporaryDirectory(prefix="cityroute-", ignore_cleanup_errors=True) as scratch:
        os.environ["CITYROUTE_CACHE"] = str(Path(scratch, "cache"))
        (measure_growth if options.growth else measure_speed)(options, Path(scratch))


if __name__ == "__main__":
    try:
        main()
    except CityRouteError as error:
        sys.exit(f"Error: {error}")
