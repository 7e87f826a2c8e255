"""Run each main command once on the Monaco sample, and ask the server for a route.

`.ci/run` calls this with an environment that holds the lowest version of each dependency that
pyproject.toml allows, so that a lower bound that is too low fails here and not for a user. It uses
only the standard library, and keeps its compiled kernels and built cities in a temporary folder,
apart from those of other versions.
"""

import json
import os
import shlex
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

DATA = Path(__file__).resolve().parents[1] / "data"
CITYROUTE = [sys.executable, "-m", "cityroute"]

# Between them, the outputs cover the libraries that write files and draw charts and maps.
JOBS = [
    "route --help",  # Typer draws this through Click and Rich, which change apart from it.
    "route --steps --lang zh --depart '2026-03-02 08:00' --map route.html",
    "batch {data}/trips.csv --out times.xlsx --report study.html",
    "matrix {data}/homes.csv --to {data}/sites.csv --distances --out matrix.parquet",
    "reach --from {data}/sites.csv --minutes 2 --links-out times.gpkg --map reach.html",
    "nearest {data}/homes.csv {data}/sites.csv --out nearest.csv --catchments land.gpkg",
    "access {data}/homes.csv {data}/workplaces.csv --weight jobs --minutes 3 --out jobs.geojson",
    "tour {data}/stops.csv --vehicles 3 --capacity 30 --depart 2026-03-02T08:00"
    " --time-limit 1 --map tour.html",
    "match {data}/simulated_drive.gpx --out pieces.gpkg --fixes fixes.csv --flows flows.gpkg",
    "calibrate {data}/simulated_trips.csv --out city.toml --links-out city.csv --report fit.html",
    "assign {data}/peak_hour.csv --zones {data}/zones.geojson --counts {data}/counts.csv --fit"
    " --compare-roads {data}/new_road.geojson --report traffic.html --flows traffic.gpkg",
    "locate {data}/homes.csv {data}/sites.csv --out chosen.csv",
    "export --out city.gpkg",
    # Read back a workbook and a GeoPackage.
    "batch times.xlsx --links city.gpkg --out again.csv",
]
ROUTE = "/route/v1/driving/7.415,43.7285;7.435,43.748?steps=true"


def run_job(job: str, folder: str) -> None:
    """Run one of the `JOBS` in the folder, and exit with its output if it fails."""
    words, start = [word.format(data=DATA) for word in shlex.split(job)], time.monotonic()
    done = subprocess.run([*CITYROUTE, *words], cwd=folder, capture_output=True, encoding="utf-8")
    if done.returncode:
        sys.exit(f"cityroute {job}: status {done.returncode}\n{done.stdout}{done.stderr}")
    print(f"cityroute {words[0]}: {time.monotonic() - start:.0f} s", flush=True)


def ask_server(folder: str) -> None:
    """Start the server on a free loopback port, and exit unless it answers one OSRM request."""
    command = [*CITYROUTE, "serve", "--port=0", "--no-open"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, encoding="utf-8") as server:
        try:
            if not (ready := server.stdout.readline()):
                sys.exit("cityroute serve did not start.")
            with closing(HTTPConnection(urlsplit(ready.split()[-1]).netloc, timeout=60)) as client:
                client.request("GET", ROUTE)
                reply = json.load(client.getresponse())
        finally:
            server.terminate()
    if reply["code"] != "Ok":
        sys.exit(f"cityroute serve answered {reply}")
    print("cityroute serve: Ok")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        os.environ["NUMBA_CACHE_DIR"] = str(Path(folder, "kernels"))
        os.environ["CITYROUTE_CACHE"] = str(Path(folder, "cache"))
        for job in JOBS:
            run_job(job, folder)
        ask_server(folder)


if __name__ == "__main__":
    main()
