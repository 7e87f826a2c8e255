"""Seeded random networks: the ten sizes of the paper's Table 5, and random times for any arcs."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import networkx as nx
import numpy as np

from cityroute.paper.network import Arc, TableNetwork, every_turn

TICKS_PER_UNIT = 100  # Times are drawn in hundredths, so ties are rare.
# This makes half of the streets two-way. If all were one-way, the paper's 1,900 arcs on 500 nodes
# would need more than six neighbours to a node.
STREETS_PER_ARC = 2 / 3


class Instance(NamedTuple):
    """One trip to be found, with the (x, y) of each node."""

    network: TableNetwork
    orig: str
    dest: str
    positions: dict[str, tuple[float, float]]


def with_random_times(
    arcs: Sequence[Arc], low: int, high: int, rng: np.random.Generator
) -> TableNetwork:
    """Build a network that allows every turn, with each L and Λ drawn from U[low, high]."""
    turns = every_turn(arcs)
    ticks = rng.integers(
        low * TICKS_PER_UNIT, high * TICKS_PER_UNIT, len(arcs) + len(turns), endpoint=True
    ).tolist()
    turn_ticks = dict(zip(turns, ticks[len(arcs) :], strict=True))
    return TableNetwork(arcs, ticks[: len(arcs)], turn_ticks, Fraction(1, TICKS_PER_UNIT))


def random_instance(nodes: int, arcs: int, seed: int) -> Instance:
    """Streets on a triangular lattice, which allows six neighbours at most, with times U[1, 5].

    As in the paper, the origin is random, nodes are numbered from near to far, and the last one is
    the destination.
    """
    rng = np.random.default_rng([seed, nodes])
    places = _lattice(nodes)
    origin = int(rng.integers(nodes))
    roads = nx.DiGraph(_random_arcs(places, arcs, origin, rng))
    near_to_far = nx.single_source_shortest_path_length(roads, origin)
    name = {node: f"N{rank}" for rank, node in enumerate(near_to_far, 1)}
    network = with_random_times([(name[a], name[b]) for a, b in roads.edges], 1, 5, rng)
    return Instance(network, "N1", f"N{nodes}", {name[n]: places[n] for n in name})


def _lattice(nodes: int) -> list[tuple[float, float]]:
    width = math.ceil(math.sqrt(nodes))
    cells = (divmod(node, width) for node in range(nodes))
    return [(column + row % 2 / 2, row * math.sqrt(3) / 2) for row, column in cells]


def _random_arcs(
    places: list[tuple[float, float]], arcs: int, origin: int, rng: np.random.Generator
) -> list[tuple[int, int]]:
    """Choose `arcs` arcs between neighbours on the lattice.

    A random spanning tree out of the origin comes first, so that every node can be reached. More
    streets are then added, and some streets are made two-way.
    """
    xy = np.array(places)
    adjacent = np.isclose(np.linalg.norm(xy[:, None] - xy, axis=2), 1)
    pairs = rng.permuted(rng.permutation(np.argwhere(np.triu(adjacent))), axis=1).tolist()
    lattice = nx.Graph((a, b, {"weight": rank}) for rank, (a, b) in enumerate(pairs))
    tree = nx.minimum_spanning_tree(lattice)
    spare = [(a, b) for a, b in pairs if not tree.has_edge(a, b)]
    streets = [*nx.bfs_edges(tree, origin), *spare][: round(arcs * STREETS_PER_ARC)]
    two_way = rng.choice(len(streets), arcs - len(streets), replace=False)
    return streets + [streets[street][::-1] for street in two_way]
