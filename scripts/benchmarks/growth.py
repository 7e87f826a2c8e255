"""How time and memory grow with the city and with the matrix. Each is measured in a new process."""

import logging
import multiprocessing
import os
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest import mock

from cityroute import Router
from cityroute.base.files import cached_files
from scripts.benchmarks.bench import clear_built_cities, job_per_query
from scripts.benchmarks.streets import city_of, street_points
from scripts.benchmarks.timing import Job, Timing, print_table, timed

SIDES = (100, 300, 1000, 3000, 10_000)


def report(cities: list[Path], repeats: int) -> None:
    """Print time and memory for each city, and then for matrices of each size in the last."""
    builds = ["Load", "Peak memory", "Prepare", "Peak memory"]
    print_table(
        ["City", "Arcs", "Turns", *builds, "One route", "From the cache"],
        (_in_new_process(_city, city, repeats) for city in cities),
    )
    print(f"Matrices in {city_of(Router.from_file(cities[-1])).name}:\n")
    print_table(
        ["Points a side", "Time", "Peak memory"],
        (_in_new_process(_matrix, cities[-1], side, repeats) for side in SIDES),
    )


def report_tiled(title: str, tiled: Path) -> None:
    """Print the CPU time and peak memory of loading and preparing a tiled city, once each.

    Preparing runs in a process of its own, or the peak of loading would hide its peak.
    """
    print_table(
        ["City", "Arcs", "Turns", "Load, CPU", "Peak memory", "Prepare, CPU", "Peak memory"],
        [[title, *_in_new_process(_load_once, tiled), *_in_new_process(_prepare_once, tiled)]],
    )


def _in_new_process(work: Callable[..., list[object]], *arguments: Any) -> list[object]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _warm_up) as pool:
        return pool.submit(work, *arguments).result()


def _warm_up() -> None:
    """Build the sample city, so that loading the compiled kernels is not measured."""
    logging.disable()
    with TemporaryDirectory() as empty, mock.patch.dict(os.environ, CITYROUTE_CACHE=empty):
        Router.sample().prepare()


def _peak_memory() -> str:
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


def _sizes(router: Router) -> list[str]:
    turns = city_of(router).turns
    return [f"{len(turns.arc_link):,}", f"{len(turns.kind):,}"]


def _city(path: Path, repeats: int) -> list[object]:
    load, load_peak = (
        timed(Job(partial(Router.from_file, path), before=clear_built_cities), repeats),
        _peak_memory(),
    )
    fresh: list[Router] = []
    job = Job(
        lambda: fresh.pop().prepare(),
        before=lambda: fresh.append(Router.from_file(path)),
        after=_clear_hierarchies,
    )
    prepare, prepare_peak, router = (
        timed(job, repeats),
        _peak_memory(),
        Router.from_file(path).prepare(),
    )
    pairs = street_points(router, 2000, 1).reshape(-1, 2, 2).tolist()
    route = timed(job_per_query(lambda *ends: router.route(*ends).geometry, pairs), repeats)
    cached = timed(Job(lambda: Router.from_file(path).prepare()), repeats)
    builds = load, load_peak, prepare, prepare_peak
    return [city_of(router).name, *_sizes(router), *builds, route, cached]


def _matrix(path: Path, side: int, repeats: int) -> list[object]:
    router = Router.from_file(path).prepare()
    ends = (street_points(router, side, seed) for seed in (1, 2))
    return [f"{side:,}", timed(Job(partial(router.matrix, *ends)), repeats), _peak_memory()]


def _load_once(path: Path) -> list[object]:
    clear_built_cities()
    start = time.process_time()
    router = Router.from_file(path)
    return [*_sizes(router), Timing([time.process_time() - start]), _peak_memory()]


def _prepare_once(path: Path) -> list[object]:
    router, start = Router.from_file(path), time.process_time()
    router.prepare()
    return [Timing([time.process_time() - start]), _peak_memory()]


def _clear_hierarchies() -> None:
    for path in cached_files("built"):
        if ".hierarchy." in path.name:
            path.unlink()
