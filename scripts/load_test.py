"""Start `cityroute serve`, keep many clients busy on loopback, and report rate, errors and memory.

    python scripts/load_test.py [--seconds 60] [--clients 16] [--network city.osm.pbf ...]

Other options go to `cityroute serve`. Needs the server extra and psutil. The exit status is 1 if
any request fails or the server's memory keeps growing.
"""

import argparse
import http.client
import json
import random
import statistics
import subprocess
import sys
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import psutil

MIX = {"route": 35, "route with steps": 20, "table 10 × 10": 10, "nearest": 15}
MIX |= {"page: drag": 10, "page: slider": 5, "page: streets": 5}
SPREAD_DEG = 0.05  # Points lie within about 5 km of the page's opening trip.
PLACES = 300
MOST_GROWTH = 0.05  # From the run's second quarter, when the caches are full, to its last.

Point = tuple[float, float]  # lon, lat


class Outcome(NamedTuple):
    kind: str
    seconds: float
    fault: str  # Empty if the server answered properly, which includes "no route".
    no_route: bool


def fetch(connection: http.client.HTTPConnection, path: str) -> tuple[int, Any]:
    connection.request("GET", path)
    response = connection.getresponse()
    return response.status, json.loads(response.read())


def places_on_roads(connection: http.client.HTTPConnection) -> list[Point]:
    """Random points on roads near the page's opening trip, found with the `nearest` service."""
    lat, lon = fetch(connection, "/page/start")[1]["orig"]
    chance = random.Random(0)
    places: list[Point] = []
    while len(places) < PLACES:
        x, y = (centre + chance.uniform(-SPREAD_DEG, SPREAD_DEG) for centre in (lon, lat))
        status, reply = fetch(connection, f"/nearest/v1/driving/{x},{y}?radiuses=300")
        if status == 200:
            places.append(tuple(reply["waypoints"][0]["location"]))
    return places


def path_for(kind: str, points: list[Point], chance: random.Random) -> str:
    """The URL path of one request of a kind in `MIX`."""
    listed = [f"{lon},{lat}" for lon, lat in points]
    (x, y), (to_x, to_y) = points[:2]
    route = f"/route/v1/driving/{listed[0]};{listed[1]}"
    page = f"/page/compare?orig={y},{x}&dest={to_y},{to_x}"
    return {
        "route": route,
        "route with steps": f"{route}?steps=true&annotations=true&overview=full",
        "table 10 × 10": f"/table/v1/driving/{';'.join(listed)}?annotations=duration,distance",
        "nearest": f"/nearest/v1/driving/{listed[0]}?number=3",
        "page: drag": page,
        "page: slider": f"{page}&left={chance.uniform(0, 120):.3f}",  # Nearly always a new value.
        "page: streets": f"/page/streets?box={x},{y},{x + 0.03},{y + 0.02}&classes=0,1,2,3,4,5,6",
    }[kind]


def client(address: str, places: list[Point], seed: int, until: float) -> list[Outcome]:
    """Send random requests, one after another, until `time.perf_counter()` reaches `until`."""
    connection, chance = http.client.HTTPConnection(address, timeout=30), random.Random(seed)
    outcomes = []
    while (began := time.perf_counter()) < until:
        (kind,) = chance.choices(list(MIX), list(MIX.values()))
        path = path_for(kind, chance.sample(places, 10), chance)
        try:
            status, reply = fetch(connection, path)
            no_route = status == 400 and reply["message"].startswith("No route")
            fault = "" if status == 200 or no_route else f"{status} for {path}"
        except (OSError, http.client.HTTPException, ValueError) as error:
            connection.close()
            no_route, fault = False, f"{error!r} for {path}"
        outcomes.append(Outcome(kind, time.perf_counter() - began, fault, no_route))
    connection.close()
    return outcomes


def load(address: str, pid: int, clients: int, seconds: float) -> bool:
    """Run the clients, print what happened, and say whether all was well."""
    places = places_on_roads(http.client.HTTPConnection(address, timeout=30))
    server, began, memory_mb = psutil.Process(pid), time.perf_counter(), []
    cpu_before_s = sum(server.cpu_times()[:2])
    with ThreadPoolExecutor(clients) as pool:
        runs = [pool.submit(client, address, places, n, began + seconds) for n in range(clients)]
        for _ in range(40):
            time.sleep(seconds / 40)
            memory_mb.append(server.memory_info().rss / 1e6)
        outcomes = [outcome for run in runs for outcome in run.result()]
    took_s, cpu_s = time.perf_counter() - began, sum(server.cpu_times()[:2]) - cpu_before_s

    print_waits(outcomes)
    faults = [outcome.fault for outcome in outcomes if outcome.fault]
    quarters = [statistics.mean(memory_mb[start : start + 10]) for start in range(0, 40, 10)]
    print(f"\n{len(outcomes):,} requests from {clients} clients in {took_s:.0f} s")
    print(f"Requests per second: {len(outcomes) / took_s:,.0f}")
    print(f"Server CPU per request: {1000 * cpu_s / len(outcomes):.1f} ms")
    print(f"Errors: {len(faults)}", *faults[:5], sep="\n  ")
    print(f"Answered that there is no route: {sum(outcome.no_route for outcome in outcomes)}")
    print(f"Server memory by quarter: {', '.join(f'{mb:.0f}' for mb in quarters)} MB")
    return not faults and quarters[3] <= (1 + MOST_GROWTH) * quarters[1]


def print_waits(outcomes: list[Outcome]) -> None:
    waits_ms = defaultdict(list)
    for outcome in outcomes:
        waits_ms[outcome.kind].append(1000 * outcome.seconds)
    print(f"{'Request':18}{'Count':>8}{'Median ms':>12}{'99% ms':>10}")
    for kind, waits in sorted(waits_ms.items()):
        median, tail = (sorted(waits)[int(share * len(waits))] for share in (0.5, 0.99))
        print(f"{kind:18}{len(waits):8,}{median:12.0f}{tail:10.0f}")


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--clients", type=int, default=16)
    options, others = parser.parse_known_args()
    root = str(Path(__file__).resolve().parent.parent)
    program = f"import sys; sys.path.insert(0, {root!r}); from cityroute.cli import main; main()"
    command = [sys.executable, "-c", program, "serve", "--port=0", "--no-open", *others]
    with subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8") as server:
        try:
            assert server.stdout is not None
            ready = server.stdout.readline().split()
            if not ready:
                return 1  # The server has said why.
            address = urlsplit(ready[-1]).netloc
            return 0 if load(address, server.pid, options.clients, options.seconds) else 1
        finally:
            server.terminate()


if __name__ == "__main__":
    sys.exit(main())
