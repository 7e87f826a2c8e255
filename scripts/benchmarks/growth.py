"""How time and memory grow with the city and with the matrix. Each is measured in a new process."""

import logging
import multiprocessing
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cityroute import Router
from cityroute.base.files import clear_cache
from scripts.benchmarks.timing import print_table, street_points, timed

SIDES = (100, 300, 1000, 3000, 10_000)


def report(cities: list[Path], repeats: int) -> None:
    print_table(
        [
            "City",
            "Arcs",
            "Turns",
            "Load",
            "Peak memory",
            "Prepare",
            "Peak memory",
            "One route",
            "From the cache",
        ],
        (_alone(_city, city, repeats) for city in cities),
    )
    print(f"Matrices in {Router.from_file(cities[-1])._engines.city.name}:\n")
    print_table(
        ["Points a side", "Time", "Peak memory"],
        (_alone(_matrix, cities[-1], side, repeats) for side in SIDES),
    )


def _alone(work: Callable[..., list[object]], *arguments: Any) -> list[object]:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(work, arguments)


def _peak() -> str:
    """The most memory that this process has held, interpreter and libraries included."""
    status = Path("/proc/self/status")
    if status.exists():  # Unlike ru_maxrss, this is not inherited from the parent process.
        peak = 1024 * int(status.read_text(encoding="ascii").split("VmHWM:")[1].split()[0])
    elif sys.platform == "win32":
        import psutil

        peak = psutil.Process().memory_info().peak_wset
    else:
        import resource

        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return f"{peak / 1e6:,.0f} MB"


def _city(path: Path, repeats: int) -> list[object]:
    logging.disable()
    clear_cache("built")
    Router.sample().prepare()  # Loads the kernels.
    load = timed(lambda: Router.from_file(path), repeats, before=lambda: clear_cache("built"))
    load_peak, city = _peak(), Router.from_file(path)._engines.city
    prepare = timed(
        lambda: Router._of(city).prepare(), repeats, before=lambda: clear_cache("built")
    )
    prepare_peak, router = _peak(), Router.from_file(path).prepare()
    points = street_points(router, 2000, 1).reshape(-1, 2, 2).tolist()
    pairs = [pair for pair in points if router.matrix(pair[:1], pair[1:])[0, 0] >= 0]
    route = timed(lambda: [router.route(*pair).geometry for pair in pairs], repeats, per=len(pairs))
    cached = timed(lambda: Router.from_file(path).prepare(), repeats)
    sizes = f"{len(city.turns.arc_link):,}", f"{len(city.turns.kind):,}"
    return [city.name, *sizes, load, load_peak, prepare, prepare_peak, route, cached]


def _matrix(path: Path, side: int, repeats: int) -> list[object]:
    logging.disable()
    router = Router.from_file(path).prepare()
    origins, destinations = (street_points(router, side, seed) for seed in (1, 2))
    router.matrix(origins[:2], destinations[:2])
    return [f"{side:,}", timed(lambda: router.matrix(origins, destinations), repeats), _peak()]
