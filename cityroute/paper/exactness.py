"""How exact the printed procedure is: its smallest failure, and counts on random networks."""

import math
from fractions import Fraction
from itertools import product
from typing import NamedTuple

import numpy as np

from cityroute.base.language import gettext_noop
from cityroute.paper.generate import with_random_times
from cityroute.paper.network import Arc, TableNetwork, every_turn
from cityroute.paper.printed import PrintedRun
from cityroute.search.graph import UNREACHABLE
from cityroute.search.rlda import label_arcs

SIDE = 6  # Nodes along each side of a grid: about the size of the paper's piece of Tianjin.
CORNER = f"{SIDE - 1}.{SIDE - 1}"


class ExactnessCounts(NamedTuple):
    """Of the origins that have a route, how many get the best one, a slower one, or none."""

    family: str
    exact: int
    slower: int
    no_route: int


def counter_example() -> TableNetwork:
    """Return the two-way street S ⇄ A ⇄ D, the smallest network on which the procedure fails."""
    arcs = [("S", "A"), ("A", "S"), ("A", "D"), ("D", "A")]
    return TableNetwork(arcs, [1] * len(arcs), dict.fromkeys(every_turn(arcs), 1), Fraction(1))


def _grid(*steps: tuple[int, int]) -> list[Arc]:
    """Return the arcs of a square grid, from each node by each of the (east, south) `steps`."""
    return [
        (f"{x}.{y}", f"{x + east}.{y + south}")
        for x, y, (east, south) in product(range(SIDE), range(SIDE), steps)
        if 0 <= x + east < SIDE and 0 <= y + south < SIDE
    ]


def _acyclic(rng: np.random.Generator) -> list[Arc]:
    """Return an acyclic network: each node has arcs to two random later nodes."""
    names = [f"{x}.{y}" for x, y in product(range(SIDE), repeat=2)]
    return [
        (name, later)
        for place, name in enumerate(names[:-1], 1)
        for later in rng.permutation(names[place:])[:2].tolist()
    ]


def _families(rng: np.random.Generator) -> dict[str, list[Arc]]:
    two_way = _grid((1, 0), (0, 1), (-1, 0), (0, -1))
    return {
        gettext_noop("One-way grid"): _grid((1, 0), (0, 1)),
        gettext_noop("Random acyclic network"): _acyclic(rng),
        gettext_noop("Two-way grid"): two_way,
        gettext_noop("Two-way grid, no arc out of the destination"): [
            a for a in two_way if a[0] != CORNER
        ],
    }


def measure_rates(networks: int, seed: int) -> list[ExactnessCounts]:
    """Run the printed procedure on `networks` random networks of each family.

    It routes from every node to the last one, with times from U[1, 5] and the arcs in random order.
    """
    rng = np.random.default_rng(seed)
    counts: dict[str, list[tuple[int, int, int]]] = {}
    for _ in range(networks):
        for family, arcs in _families(rng).items():
            network = with_random_times([arcs[i] for i in rng.permutation(len(arcs))], 1, 5, rng)
            counts.setdefault(family, []).append(outcomes(network, CORNER))
    return [
        ExactnessCounts(family, *np.sum(rows, axis=0).tolist()) for family, rows in counts.items()
    ]


def outcomes(network: TableNetwork, dest: str) -> tuple[int, int, int]:
    """Count the origins of one network that get the exact route, a slower one, and none."""
    run = PrintedRun(network, dest).run()
    rho = label_arcs(*network.search_arrays, network.arrivals(dest)).rho
    exact = slower = no_route = 0
    for origin, arcs in network.leaving.items():
        best = rho[arcs].min(initial=UNREACHABLE)
        if origin != dest and best < UNREACHABLE:
            found = min(map(run.label, arcs))
            exact += bool(found == best)
            slower += bool(best < found < math.inf)
            no_route += found == math.inf
    return exact, slower, no_route
