"""The CPU time and peak memory of `nearest`, `access` and `locate`, each as a whole command.

    python -m scripts.benchmarks.access porto.osm.pbf [ROW ...]

Origins and sites lie by random streets, and have random populations and sizes. Each command runs in
a new process, on one thread, and writes its table and its map.
"""

import io
import os
import sys
import time
from contextlib import chdir, redirect_stdout, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import geopandas
import numpy as np
import pandas as pd
import shapely

from cityroute import Router
from cityroute.cli.app import main
from scripts.benchmarks.growth import _in_new_process, _peak_memory
from scripts.benchmarks.streets import street_points
from scripts.benchmarks.timing import print_table

SITES, CELL_DEGREES = 1000, 0.0005
ROWS = {
    "nearest": "nearest million.csv sites.csv",
    "access": "access million.csv sites.csv --weight beds",
    "competition": "access million.csv sites.csv --weight beds --decay gaussian --competition",
    "polygons": "access million.gpkg sites.csv --weight beds --out out.gpkg",
    "median": "locate tenth.csv sites.csv --count 10",
    "covering": "locate tenth.csv sites.csv --count 10 --minutes 8",
}


def write_inputs(router: Router, with_polygons: bool) -> None:
    def table(count: int, seed: int, column: str) -> pd.DataFrame:
        points = pd.DataFrame(street_points(router, count, seed).round(6), columns=["lat", "lon"])
        sizes = np.random.default_rng(seed).gamma(1, 20, count).round().astype(int)
        return points.assign(id=points.index, **{column: sizes})

    homes = table(1_000_000, 1, "pop")
    homes.to_csv("million.csv", index=False)
    homes[:100_000].to_csv("tenth.csv", index=False)
    table(SITES, 2, "beds").to_csv("sites.csv", index=False)
    if with_polygons:
        lon, lat = homes["lon"], homes["lat"]
        cells = shapely.box(lon, lat, lon + CELL_DEGREES, lat + CELL_DEGREES)
        layer = geopandas.GeoDataFrame(homes[["id", "pop"]], geometry=cells, crs=4326)
        layer.to_file("million.gpkg")


def measure(row: str, network: Path) -> list[object]:
    """Run one command. For `locate`, also report how sure its choice is."""
    printed, start = io.StringIO(), time.process_time()
    with redirect_stdout(printed), suppress(SystemExit):
        main([*ROWS[row].split(), "--population", "pop", "--network", str(network)])
    if "Map: " not in printed.getvalue():
        raise RuntimeError(f"{ROWS[row]} failed.")
    proof = [line for line in printed.getvalue().splitlines() if line.startswith("This choice")]
    return [ROWS[row], f"{time.process_time() - start:.0f} s", _peak_memory(), "".join(proof)]


if __name__ == "__main__":
    os.environ["CITYROUTE_THREADS"] = "1"
    city, rows = Path(sys.argv[1]).absolute(), sys.argv[2:] or list(ROWS)
    with TemporaryDirectory() as folder, chdir(folder):
        write_inputs(Router.from_file(city).prepare(), "polygons" in rows)
        print_table(
            ["Command", "CPU time", "Peak memory", "Proof"],
            (_in_new_process(measure, row, city) for row in rows),
        )
