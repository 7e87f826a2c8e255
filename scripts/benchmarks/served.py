"""One city's table of routes over HTTP, from `cityroute serve` and from osrm-routed."""

import os
import statistics
from collections.abc import Collection
from contextlib import ExitStack
from functools import partial
from importlib.util import find_spec

from scripts.benchmarks.rows import OURS, Bench
from scripts.benchmarks.serving import CLIENTS, ask_all, cityroute_served, osrm_served
from scripts.benchmarks.timing import Job, alternated, figures, print_table

ROWS = {
    "served": ("Route", ""),
    "served-steps": ("Route with steps", "?steps=true"),
}
ONE_WORKER, THEIRS = "One worker", "osrm-routed"


def report(bench: Bench, chosen: Collection[str], repeats: int) -> None:
    wanted = [row for name, row in ROWS.items() if name in chosen]
    if not wanted or not find_spec("uvicorn"):
        return
    workers = min(os.cpu_count() or 1, CLIENTS)
    ours = f"{OURS} --workers {workers}"
    paths = [
        f"/route/v1/driving/{a[1]:.6f},{a[0]:.6f};{b[1]:.6f},{b[0]:.6f}" for a, b in bench.pairs
    ]
    with ExitStack() as stack:
        starts = {
            name: cityroute_served("--network", bench.city, "--workers", count)
            for name, count in ((ours, workers), (ONE_WORKER, 1))
        }
        if osrm := bench.peers.get("osrm"):
            starts[THEIRS] = osrm_served(osrm.serving())
        ports = {name: stack.enter_context(start) for name, start in starts.items()}

        def measure(title: str, options: str) -> list[str]:
            asked = [path + options for path in paths]
            jobs = {
                name: Job(partial(ask_all, port, asked), per=len(asked))
                for name, port in ports.items()
            }
            times, cells = alternated(jobs, repeats, repeats), [title]
            for name, timing in times.items():
                cells.append(figures(1 / statistics.median(timing.runs_s), 3))
                if name != THEIRS and THEIRS in times:
                    cells[-1] += f" (**{figures(times[THEIRS].over(timing))}×**)"
            return cells

        headers = [f"Replies a second to {CLIENTS} clients", *ports]
        print_table(headers, (measure(*row) for row in wanted))
