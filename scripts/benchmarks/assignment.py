"""Measure traffic assignment, in CPU seconds on one thread, and print the results as Markdown.

    python scripts/benchmark.py assignment --peer-python other_venv/bin/python
    python scripts/benchmark.py assignment --tntp Winnipeg_net.tntp
    python scripts/benchmark.py assignment --city porto.osm.pbf od.csv zones.geojson

TNTP problems are solved beside AequilibraE 2.0, if it is installed, and every gap is worked out
again from the flows. With no files, three made-up grids are solved. A city is measured against one
batch of the same trips.
"""

import argparse
import logging
import os
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from cityroute import Router
from cityroute.base.arrays import Floats
from cityroute.network.lookup import LINK_ID
from cityroute.studies.assignment.tntp import solve_tntp
from cityroute.studies.assignment.tntp_files import TntpNetwork, read_network, read_trips
from scripts.benchmarks.timing import figures, hardware, print_table

GAP, FINE_GAP = 1e-6, 1e-8
CLOSED_RANKS = (10, 100, 1000)  # The links to close, by their place in order of flow.
PEER = Path(__file__).with_name("aequilibrae_peer.py")

AssignmentProblem = tuple[str, TntpNetwork, pd.DataFrame]


def cpu_seconds(work: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    """Return the median CPU time of some work, and its result."""
    runs_s = []
    for _ in range(repeats):
        started = time.process_time()
        result = work()
        runs_s.append(time.process_time() - started)
    return statistics.median(runs_s), result


def made_up(name: str, side: int, zones: int, share: float, trips: float) -> AssignmentProblem:
    """A grid with a faster road every fifth, and `trips` between a `share` of its zone pairs."""
    chance = np.random.default_rng(0)
    node = zones + 1 + np.arange(side * side).reshape(side, side)
    tail, head = (np.r_[part.ravel(), other.T.ravel()] for part, other in (
        (node[:, :-1], node[:-1]), (node[:, 1:], node[1:]),
    ))  # fmt: skip
    is_main = np.arange(len(tail)) // (side - 1) % side % 5 == 2
    roads = pd.DataFrame({"from_node": tail, "to_node": head}).assign(
        capacity=np.where(is_main, 3000.0, 800.0),
        free_time=np.where(is_main, 0.6, 1.0) * chance.uniform(0.7, 1.3, len(tail)),
    )
    row, column = chance.integers(side - 1, size=(2, zones))
    ends = np.r_[node[row, column], node[row + 1, column + 1]]
    connectors = pd.DataFrame({"from_node": np.tile(1 + np.arange(zones), 2), "to_node": ends})
    links = pd.concat([roads, connectors.assign(capacity=1e5, free_time=0.5)])
    back = links.rename(columns={"from_node": "to_node", "to_node": "from_node"})
    links = pd.concat([links, back], ignore_index=True).assign(b=0.15, power=4.0, charge=0.0)

    apart = np.abs(row - row[:, None]) + np.abs(column - column[:, None])
    cells = np.exp(-4 * apart / side) * (chance.random(apart.shape) < share)
    np.fill_diagonal(cells, 0)
    origin, destination = np.nonzero(cells)
    table = pd.DataFrame({"origin": origin + 1, "destination": destination + 1})
    table["trips"] = trips * cells[origin, destination] / cells.sum()
    return name, TntpNetwork(links, zones, zones + 1), table


def true_gap(network: TntpNetwork, trips: pd.DataFrame, flow: Floats) -> float:
    """The relative gap of some flows, by SciPy's Dijkstra."""
    links, trips = network.links, trips.query("origin != destination")
    cost = links.eval("free_time * (1 + b * (@flow / capacity) ** power) + charge")
    nodes = 1 + links[["from_node", "to_node"]].to_numpy().max()

    def arriving(node: pd.Series) -> pd.Series:
        """A node that may not be passed has a copy, which links enter and none leaves."""
        return node + nodes * (node < network.first_thru)

    least = cost.clip(1e-300).groupby([links["from_node"], arriving(links["to_node"])]).min()
    ends = tuple(least.index.get_level_values(end).astype(np.int32) for end in (0, 1))
    graph = csr_array((least.to_numpy(), ends), shape=(2 * nodes, 2 * nodes))
    skim = dijkstra(graph, indices=np.arange(network.zones + 1))
    best = skim[trips["origin"], arriving(trips["destination"])]
    return float(1 - best @ trips["trips"] / (cost @ flow))


def run_peer(python: str, network: TntpNetwork, trips: pd.DataFrame) -> tuple[float, Floats] | None:
    """AequilibraE's CPU seconds and flows, or None if it cannot be run."""
    matrix = np.zeros((network.zones, network.zones))
    np.add.at(matrix, (trips["origin"] - 1, trips["destination"] - 1), trips["trips"])
    np.fill_diagonal(matrix, 0)
    with tempfile.TemporaryDirectory() as folder:
        problem, result = Path(folder, "problem.npz"), Path(folder, "result.npz")
        np.savez(problem, **network.links, trips=matrix, first_thru=network.first_thru, gap=GAP)
        run = subprocess.run([python, PEER, problem, result], capture_output=True, check=False)
        if run.returncode:
            reason = run.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            print(f"AequilibraE is left out: {reason}", file=sys.stderr)
            return None
        with np.load(result) as found:
            return float(found["seconds"]), found["flow"]


def tntp_row(problem: AssignmentProblem, python: str, repeats: int) -> list[str]:
    name, network, trips = problem
    solve_tntp(network, trips, 0.1)  # Loads the kernels.
    row, runs_s = [name, f"{len(network.links):,}", f"{len(trips):,}"], []
    for gap in (GAP, FINE_GAP):
        took_s, solution = cpu_seconds(lambda gap=gap: solve_tntp(network, trips, gap), repeats)
        reached = true_gap(network, trips, solution.links["flow"].to_numpy())
        row.append(f"{figures(took_s)} s ({reached:.0e})")
        runs_s.append(took_s)
    row.insert(3, f"{(solution.links['vc'] > 1).mean():.0%}")
    if (peer := run_peer(python, network, trips)) is None:
        return [*row, "", ""]
    peer_s, reached = peer[0], true_gap(network, trips, peer[1])
    return [*row, f"{figures(peer_s)} s ({reached:.0e})", f"**{figures(peer_s / runs_s[0])}×**"]


def city_rows(city: Path, trips: Path, zones: Path, repeats: int) -> Iterator[list[str]]:
    """Time an assignment, closures from warm, and ten times the pairs, against one batch."""
    router = Router.from_file(city).prepare()
    traffic = router.assign(trips, zones)  # Loads the kernels.
    traffic.under(router)
    demand = traffic._assignment.demand
    ends = ["orig_lat", "orig_lon", "dest_lat", "dest_lon"]
    pairs = pd.DataFrame(np.c_[demand.origins, demand.destinations], columns=ends)
    batch_s, _ = cpu_seconds(lambda: router.batch(pairs, geometry=False, blind=False), repeats)
    yield [f"One batch of the {len(pairs):,} pairs", f"{figures(batch_s)} s", "1.0", "", ""]

    def row(name: str, work: Callable[[], Any], runs: int = repeats) -> list[str]:
        took_s, result = cpu_seconds(work, runs)
        solved = f"{result.gap:.0e} in {len(result.history)}"
        return [name, f"{figures(took_s)} s", figures(took_s / batch_s), solved, ""]

    def with_memory(name: str, work: Callable[[], Any], runs: int) -> list[str]:
        timed = row(name, work, runs)
        tracemalloc.start()
        work()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return [*timed[:-1], f"{figures(peak / 1e9)} GB"]

    yield with_memory("Assignment", lambda: router.assign(trips, zones), repeats)
    by_flow = traffic.links.sort_values("flow", ascending=False)
    for rank in (rank for rank in CLOSED_RANKS if rank < len(by_flow)):
        link = by_flow[rank : rank + 1]
        closure = link[LINK_ID].assign(closed=True)
        name = f"Closing a link of {link['flow'].item():,.0f} vehicles an hour, warm"
        yield row(name, lambda closure=closure: traffic.under(router.with_links(closure)))
    # Ten times the trips in ten times the period have the same flows, but more pairs.
    longer = demand.rows[["origin", "destination"]].assign(trips=10 * demand.row_trips)
    yield with_memory(
        "Ten times the trips, in ten hours", lambda: router.assign(longer, zones, period_min=600), 1
    )


def main(arguments: Sequence[str]) -> None:
    parser = argparse.ArgumentParser(
        "benchmark.py assignment",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("--tntp", nargs="+", type=Path, default=[], metavar="X_net.tntp", help="beside X_trips")
    add("--city", nargs=3, type=Path, metavar=("NETWORK", "MATRIX", "ZONES"))
    add("--peer-python", default=sys.executable, metavar="PATH", help="a Python with AequilibraE")
    add("--repeats", type=int, default=3, help="runs of each of cityroute's measurements (3)")
    options = parser.parse_args(arguments)
    if options.repeats < 1:
        parser.error("--repeats must be at least 1")
    os.environ["CITYROUTE_THREADS"] = "1"
    logging.getLogger("cityroute").setLevel(logging.ERROR)
    print(hardware())

    problems: list[AssignmentProblem] = []
    for path in options.tntp:
        network = read_network(path)
        trips = read_trips(path.with_name(path.name.replace("_net", "_trips")), network.zones)
        problems.append((path.name.partition("_")[0], network, trips))
    if not (problems or options.city):
        problems = [
            made_up("Dense grid, light", 30, 380, 1, 1e5),
            made_up("Dense grid, busy", 30, 380, 1, 3e5),
            made_up("Sparse grid, busy", 30, 150, 0.2, 2e5),
        ]
    if problems:
        headers = ["Problem", "Links", "Pairs", "Over capacity", f"To {GAP:g}", f"To {FINE_GAP:g}"]
        print_table(
            [*headers, f"AequilibraE, to {GAP:g}", "Faster"],
            (tntp_row(problem, options.peer_python, options.repeats) for problem in problems),
        )
    if options.city:
        headers = ["Work", "Time", "Batches", "Gap and iterations", "Peak allocated"]
        print_table(headers, city_rows(*options.city, options.repeats))
