"""What each row of the benchmark times.

A row is a function that takes a `Bench` and yields named jobs, cityroute's first. The tables at the
end give each row its name on the command line and its title. A row that no peer can do is set
against a baseline: some simpler work of our own.
"""

import itertools
import os
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cityroute import NoRouteError
from scripts.benchmarks import drives, scenarios
from scripts.benchmarks.bench import OURS, PAIRS, Bench, Jobs, clear_built_cities, job_per_query
from scripts.benchmarks.matchers import MATCHERS
from scripts.benchmarks.streets import street_points
from scripts.benchmarks.timing import Job

SLOW_PAIRS = 100  # Fewer trips, for searches that take milliseconds.
SLOWEST_PAIRS = 20  # Fewer still, for searches that take tenths of a second.
SMALL_SIDE = 100  # Valhalla would take many minutes over the large matrix.
BATCH_ROWS = 20_000
CENTRES = 10
FIX_S = 15
MINUTES = (5, 10, 15)
WEEKDAY = datetime(2025, 3, 5)
NEAREST_ORIGINS, ACCESS_ORIGINS, ACCESS_MINUTES = 10_000, 100_000, 10


def load(bench: Bench) -> Jobs:
    yield OURS, Job(bench.load, before=clear_built_cities)
    yield from bench.builds("osmnx")


def unprepared(bench: Bench) -> Jobs:
    yield (
        OURS,
        job_per_query(
            lambda *ends: bench.unprepared.route(*ends).geometry, bench.pairs[:SLOW_PAIRS]
        ),
    )
    for peer in bench.opened("osmnx"):
        yield peer.title, job_per_query(peer.bidirectional, _node_pairs(bench, peer, SLOW_PAIRS))


def prepare(bench: Bench) -> Jobs:
    yield OURS, Job(lambda: bench.load().prepare(), before=clear_built_cities)
    yield from bench.builds("osrm", "valhalla")


def route(bench: Bench) -> Jobs:
    yield OURS, job_per_query(lambda *ends: bench.router.route(*ends).geometry, bench.pairs)
    for peer in bench.opened("osrm"):
        yield peer.title, job_per_query(peer.route, bench.pairs)
    for peer in bench.opened("valhalla"):
        yield peer.title, job_per_query(peer.route, bench.pairs[:SLOW_PAIRS])
    for peer in bench.opened("osmnx"):
        yield peer.title, job_per_query(peer.route, _node_pairs(bench, peer, SLOWEST_PAIRS))


def directions(bench: Bench) -> Jobs:
    def ask(*ends: list[float]) -> object:
        found = bench.router.route(*ends)
        return found.steps, found.geometry

    yield OURS, job_per_query(ask, bench.pairs)
    for peer in bench.opened("osrm"):
        yield peer.title, job_per_query(partial(peer.route, steps=True), bench.pairs)


def alternatives(bench: Bench) -> Jobs:
    def ask(*ends: list[float]) -> object:
        return [route.geometry for route in bench.router.alternatives(*ends, count=3)]

    yield OURS, job_per_query(ask, bench.pairs)
    for peer in bench.opened("osrm"):
        yield peer.title, job_per_query(partial(peer.alternatives, count=2), bench.pairs)


def small_matrix(bench: Bench) -> Jobs:
    ends = bench.origins[:SMALL_SIDE], bench.destinations[:SMALL_SIDE]
    yield OURS, Job(partial(bench.router.matrix, *ends))
    for peer in bench.opened("osrm", "valhalla"):
        yield peer.title, Job(partial(peer.matrix, *ends))


def matrix(bench: Bench) -> Jobs:
    ends = bench.origins, bench.destinations
    yield OURS, Job(partial(bench.router.matrix, *ends))
    for peer in bench.opened("osrm"):
        yield peer.title, Job(partial(peer.matrix, *ends))


def distances(bench: Bench) -> Jobs:
    ends = bench.origins, bench.destinations
    yield OURS, Job(partial(bench.router.matrix, *ends, measure=("time_s", "distance_m")))
    for peer in bench.opened("osrm"):
        yield peer.title, Job(partial(peer.matrix, *ends, distances=True))


def reach(bench: Bench) -> Jobs:
    centres = [[orig] for orig, _ in bench.pairs[:CENTRES]]
    yield (
        OURS,
        job_per_query(
            lambda orig: bench.unprepared.reach(orig=orig, minutes=MINUTES).areas, centres
        ),
    )
    for peer in bench.opened("valhalla"):
        yield peer.title, job_per_query(partial(peer.reach, minutes=MINUTES), centres)


def nearest(bench: Bench) -> Jobs:
    ends = street_points(bench.router, NEAREST_ORIGINS, 7), bench.destinations
    yield OURS, Job(partial(bench.router.nearest, *ends))
    for peer in bench.opened("osrm"):
        yield peer.title, Job(partial(peer.matrix, *ends))


def access(bench: Bench) -> Jobs:
    query = street_points(bench.router, ACCESS_ORIGINS, 7), bench.destinations, ACCESS_MINUTES
    yield OURS, Job(partial(bench.router.access, *query))
    for peer in bench.opened("pandarm"):
        yield peer.title, Job(partial(peer.access, *query))


def recost(bench: Bench) -> Jobs:
    penalties = itertools.count(11, 0.01)

    def work() -> None:
        with suppress(NoRouteError):
            bench.router.with_turn_costs(left=next(penalties)).route(*bench.pairs[0])

    yield OURS, Job(work)
    for peer in bench.opened("osrm"):
        yield peer.title, Job(peer.customize, before=peer.partition)


def batch(bench: Bench) -> Jobs:
    points = np.hstack([street_points(bench.router, BATCH_ROWS, seed) for seed in (3, 4)])
    table = pd.DataFrame(points, columns=["orig_lat", "orig_lon", "dest_lat", "dest_lon"])
    yield OURS, Job(partial(bench.router.batch, table, geometry=False), per=BATCH_ROWS)
    for peer in bench.opened("osrm"):
        yield peer.title, job_per_query(peer.duration, bench.pairs)


def match(bench: Bench) -> Jobs:
    routes = drives.routes(bench.router, SLOW_PAIRS, seed=6)
    driven = (drives.drive(route, FIX_S, 10, seed) for seed, route in enumerate(routes))
    traces = [(one.points, one.seconds) for one in driven]
    yield OURS, job_per_query(lambda *trace: bench.unprepared.match(*trace).geometry, traces)
    for peer in bench.opened(*MATCHERS):
        yield peer.title, job_per_query(MATCHERS[peer.module](peer).match, traces)


def clock(bench: Bench) -> Jobs:
    rng = np.random.default_rng(5)
    starts = (WEEKDAY + timedelta(minutes=30 * i) for i in range(48))
    factors = {f"{start:%H:%M}": rng.uniform(0.8, 1.6) for start in starts}
    router = bench.router.with_profile(bench.router.profile.replace(time_of_day=factors)).prepare()
    departures = [WEEKDAY + timedelta(days=share) for share in rng.random(PAIRS)]

    def ask(ends: tuple[list[float], list[float]], depart: datetime | None) -> float:
        return router.route(*ends, depart=depart).time_s

    yield OURS, job_per_query(ask, zip(bench.pairs, departures, strict=True))
    yield "No departure", job_per_query(ask, ((ends, None) for ends in bench.pairs))


def command(bench: Bench) -> Jobs:
    orig, dest = (f"{lat},{lon}" for lat, lon in bench.pairs[0])
    trip = "--network", bench.city, f"--orig={orig}", f"--dest={dest}"
    yield OURS, Job(_route_command(bench.scratch, *trip))
    yield "Its imports", Job(_python("-c", "import numba, folium, shapely"))


def first_route(scratch: Path) -> Job:
    """Make a job that routes the sample trip, with no kernel compiled and no city built."""
    empty = scratch / "first"
    caches = {"NUMBA_CACHE_DIR": str(empty / "kernels"), "CITYROUTE_CACHE": str(empty / "cache")}
    return Job(_route_command(empty, **caches), after=partial(shutil.rmtree, empty))


def _node_pairs(bench: Bench, osmnx: Any, count: int) -> Iterable[tuple[int, int]]:
    """Snap the first `count` trips to the nodes of OSMnx's graph."""
    ends = bench.origins[:count], bench.destinations[:count]
    return zip(*map(osmnx.nodes, ends), strict=True)


def _route_command(folder: Path, *options: object, **settings: str) -> Callable[[], object]:
    script = Path(__file__).parent.parent / "route.py"
    return _python(script, *options, "--map", folder / "map.html", **settings)


def _python(*arguments: object, **settings: str) -> Callable[[], object]:
    """Make a function that runs Python with the `arguments`, and `settings` in its environment."""
    words = [sys.executable, *map(str, arguments)]
    return lambda: subprocess.run(words, check=True, capture_output=True, env=os.environ | settings)


Rows = dict[str, tuple[str, Callable[[Bench], Jobs]]]

AGAINST_PEERS: Rows = {
    "load": ("File to network", load),
    "unprepared": ("One route, nothing prepared", unprepared),
    "prepare": ("File to prepared router", prepare),
    "route": ("One route, with geometry", route),
    "directions": ("One route, with directions", directions),
    "alternatives": ("A route and up to two alternatives, with geometry", alternatives),
    "small-matrix": (f"{SMALL_SIDE} × {SMALL_SIDE} matrix", small_matrix),
    "matrix": (f"{PAIRS:,} × {PAIRS:,} matrix", matrix),
    "distances": (f"{PAIRS:,} × {PAIRS:,} times and distances", distances),
    "reach": ("Reach at {}, {} and {} minutes".format(*MINUTES), reach),
    "nearest": (
        f"The nearest of {PAIRS:,} sites, for {NEAREST_ORIGINS:,} origins",
        nearest,
    ),
    "access": (f"Those within {ACCESS_MINUTES} minutes, for {ACCESS_ORIGINS:,}", access),
    "recost": ("New turn costs, to the first answer", recost),
    "batch": ("Batch, per pair", batch),
    "match": (f"Match one trace, with a fix every {FIX_S} s", match),
}
AGAINST_A_BASELINE: Rows = {
    "clock": ("One route, leaving at any time under 48 factors", clock),
    "links": (f"A link table of {scenarios.LINK_ROWS:,} rows, from CSV", scenarios.links),
    "export": ("Links and movements to a GeoPackage", scenarios.export),
    "critical": (
        f"{scenarios.ROADS} critical roads under {scenarios.TRIPS:,} trips",
        scenarios.critical,
    ),
    "command": ("The whole cached command, with its map", command),
}
