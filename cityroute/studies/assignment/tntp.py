"""Solving a TNTP problem: BPR links, free turns, and a matrix of trips between numbered zones.

A link costs its free-flow time × (1 + B (flow / capacity)^power), plus any charge. Times keep the
file's own unit. Trips within a zone load nothing.
"""

import logging
import time
from collections.abc import Iterator, Sequence
from functools import cache
from threading import Event
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from cityroute.base.arrays import Array, Floats, Int32s
from cityroute.base.components import components
from cityroute.base.errors import InputError
from cityroute.base.language import gettext_noop, tr
from cityroute.jobs.progress import ProgressCallback
from cityroute.search.equilibrium.path_set import NO_PATHS, PathSet, merged, path_sums
from cityroute.search.equilibrium.trees import MatrixSearch
from cityroute.search.equilibrium.volume_delay import BPR, QUEUE, CostFunctions, element_costs
from cityroute.studies.assignment.solver import check_memory, solve
from cityroute.studies.assignment.tntp_files import LINK_COLUMNS, TntpNetwork

log = logging.getLogger(__name__)

NO_PATH = gettext_noop("no path joins the two zones")


class TntpSolution(NamedTuple):
    """The equilibrium of a TNTP problem, with both tables in the order of their files."""

    links: pd.DataFrame  # `from_node`, `to_node`, `flow`, `cost` and `vc`.
    trips: pd.DataFrame  # The input's columns, with `status` and the mean `cost` of the trips.
    gap: float
    history: list[float]  # The gap at each iteration.
    solve_s: float  # From the loaded tables and compiled code to the flows.


class TntpProblem:
    """A TNTP network with some pairs of zones, as a `solver.Problem`. Its elements are links."""

    interacts = False

    def __init__(self, network: TntpNetwork, origin: Array, destination: Array) -> None:
        """The pairs must be sorted by `origin`."""
        links = network.links
        self.elements = len(links)
        numbered = links["from_node"], links["to_node"], origin, destination
        ids = pd.Index(np.sort(pd.unique(np.concatenate(numbered))))
        tail, head, origin, destination = (
            ids.get_indexer(one).astype(np.int32) for one in numbered
        )
        passable = ids >= network.first_thru
        inner = passable[tail] & passable[head]
        layout = _layout(tail[inner], head[inner], len(ids))
        self._search = MatrixSearch((tail, head), passable, layout, (origin, destination))

        curves = np.empty(len(links), BPR)
        curves["at_capacity"] = links["free_time"] * links["b"]
        curves["power"] = np.where(curves["at_capacity"] > 0, links["power"], 4)
        self.functions = CostFunctions(
            fixed=np.array(links["free_time"] + links["charge"]),
            facility=np.arange(len(links), dtype=np.int32),
            load=np.array(1 / links["capacity"].replace(0, np.inf)),
            links=curves,
            queues=np.empty(0, QUEUE),
            period_h=1.0,
        )

    def cost_functions(self, flow: Floats) -> CostFunctions:
        return self.functions

    def updates(self, flow: Floats, moving: Int32s) -> Iterator[CostFunctions]:
        yield self.functions

    def better_paths(self, paths: PathSet, cost: Floats, known: Floats) -> Sequence[PathSet]:
        return self._search.better_paths(cost, known)


def solve_tntp(
    network: TntpNetwork,
    trips: pd.DataFrame,
    gap: float,
    progress: ProgressCallback | None = None,
    cancel: Event | None = None,
) -> TntpSolution:
    """Find the equilibrium of `trips`, as `read_trips` gives them, and warn of any with no path."""
    _load_kernels()
    started = time.perf_counter()
    origin, destination = trips["origin"].to_numpy(), trips["destination"].to_numpy()
    rows = np.flatnonzero(origin != destination)
    rows = rows[np.argsort(origin[rows], kind="stable")]
    if not len(rows):
        raise InputError("There are no trips between different zones: give some.")
    # A path across a network like a road map has about as many links as this, at most.
    check_memory(len(rows), np.sqrt(len(network.links)))
    problem = TntpProblem(network, origin[rows], destination[rows])
    free = element_costs(problem.functions, np.zeros(problem.elements))
    first = merged(problem.better_paths(NO_PATHS, free, np.full(len(rows), np.inf)))
    demand = trips["trips"].to_numpy()[rows]
    paths, flow, reached, history = solve(problem, demand, first, gap, progress, cancel)
    solve_s = time.perf_counter() - started

    cost, mean_cost = element_costs(problem.functions, flow), np.zeros(len(trips))
    paid = np.bincount(paths.pair, paths.flow * path_sums(paths, cost), len(rows))
    mean_cost[rows] = np.where(np.bincount(paths.pair, minlength=len(rows)), paid / demand, np.nan)
    trips = trips.assign(status=np.where(np.isnan(mean_cost), NO_PATH, "ok"), cost=mean_cost)
    _warn_of_unrouted(trips[np.isnan(mean_cost)])
    links = network.links[["from_node", "to_node"]]
    links = links.assign(flow=flow, cost=cost, vc=flow * problem.functions.load)
    return TntpSolution(links, trips, reached, [one.gap for one in history], solve_s)


@cache
def _load_kernels() -> None:
    """Solve a problem of two routes, so that compiling or loading the kernels is not timed."""
    links = pd.DataFrame(
        [[*ends, 1, 1, 1, 1, 1, 0] for ends in ((1, 2), (1, 2), (2, 3))],
        columns=[*LINK_COLUMNS, "charge"],
    )
    network = TntpNetwork(links.astype(dict.fromkeys(links.columns[2:], float)), 3, 1)
    problem = TntpProblem(network, np.array([1]), np.array([3]))
    first = problem.better_paths(NO_PATHS, np.ones(3), np.array([np.inf]))
    solve(problem, np.ones(1), merged(first), 1e-3)


def _warn_of_unrouted(trips: pd.DataFrame) -> None:
    if len(trips):
        log.warning(
            tr(
                "{trips:,.6g} trips have no path and load nothing. They are in {pairs:,} of the "
                "pairs of zones, such as {origin} to {destination}.",
                trips=trips["trips"].sum(),
                pairs=len(trips),
                origin=trips["origin"].iloc[0],
                destination=trips["destination"].iloc[0],
            )
        )


def _layout(tail: Int32s, head: Int32s, nodes: int) -> tuple[Floats, Floats]:
    """Make up coordinates by which to order the hierarchy, from hop counts to four far nodes."""
    graph = csr_array((np.ones(len(tail)), (tail, head)), shape=(nodes, nodes))
    part = components(nodes, tail, head)

    def hops_from(node: np.integer) -> Floats:
        hops = dijkstra(graph, directed=False, indices=int(node), unweighted=True)
        return np.where(np.isfinite(hops), hops, -1)

    west = hops_from(hops_from((part == np.bincount(part).argmax()).argmax()).argmax())
    east = hops_from(west.argmax())
    south = hops_from(np.minimum(west, east).argmax())
    north = hops_from(south.argmax())
    return west - east, south - north
