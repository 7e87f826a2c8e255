"""The benchmark's rows for a planner's jobs. No peer does these, so each has a baseline."""

from functools import partial

import pandas as pd

from cityroute.api.batch import random_trips
from scripts.benchmarks.bench import OURS, Bench, Jobs
from scripts.benchmarks.timing import Job

TRIPS, ROADS, LINK_ROWS = 20_000, 50, 500_000


def critical(bench: Bench) -> Jobs:
    trips = random_trips(bench.router, TRIPS, seed=1).read().frame
    plain = partial(bench.router.study, trips, geometry=False)
    yield OURS, Job(partial(plain().critical, ROADS))
    yield "One study of them", Job(plain)


def links(bench: Bench) -> Jobs:
    """Time loading a link table of random links, each with a speed for one of six hours."""
    ids, path = bench.router.links()[["way", "from_node", "to_node"]], bench.scratch / "links.csv"
    table = ids.sample(LINK_ROWS, replace=True, random_state=0, ignore_index=True)
    hour = table.index % 6 + 7
    table.assign(speed_kmh=15 + hour, hours=[f"{h:02}:00-{h + 1:02}:00" for h in hour]).to_csv(path)
    yield OURS, Job(lambda: bench.router.with_links(path).prepare())
    yield "pandas reading the file", Job(partial(pd.read_csv, path))


def export(bench: Bench) -> Jobs:
    from cityroute.tables.writer import write_layers

    def tables() -> dict[str, pd.DataFrame]:
        return {"links": bench.router.links(), "movements": bench.router.movements()}

    path, made = bench.scratch / "city.gpkg", tables()
    yield OURS, Job(lambda: write_layers(path, tables()))
    yield "Writing them alone", Job(partial(write_layers, path, made))
