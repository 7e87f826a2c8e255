"""A network as the paper gives one: named nodes, L for each arc and Λ for each turn."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

import numpy as np

from cityroute.base.arrays import Int64s
from cityroute.search.graph import UNREACHABLE, Amounts, Ends, TurnGraph, turn_graph

Arc = tuple[str, str]


@dataclass(frozen=True, eq=False)
class TableNetwork:
    """A network read from tables of arcs and turns.

    Times are whole numbers of `tick`, so that sums and ties are exact. `turn_ticks` is keyed by
    pairs of indices into `arcs`, and a turn that it lacks is banned.
    """

    arcs: Sequence[Arc]
    arc_ticks: Sequence[int]
    turn_ticks: Mapping[tuple[int, int], int]
    tick: Fraction

    @cached_property
    def nodes(self) -> dict[str, int]:
        """The index of each node, in order of first appearance."""
        names = dict.fromkeys(name for arc in self.arcs for name in arc)
        return {name: index for index, name in enumerate(names)}

    @cached_property
    def leaving(self) -> dict[str, list[int]]:
        return arcs_by_node(self.arcs, end=0)

    @cached_property
    def entering(self) -> dict[str, list[int]]:
        return arcs_by_node(self.arcs, end=1)

    @cached_property
    def search_arrays(self) -> tuple[TurnGraph, Amounts]:
        """The turn graph and its times, in the form that the RLDA kernels take."""
        pairs = np.array(list(self.turn_ticks), np.int32).reshape(-1, 2)
        graph, order = turn_graph(len(self.arcs), pairs[:, 0], pairs[:, 1])
        turn_ticks = capped(list(self.turn_ticks.values()))
        return graph, Amounts(capped(self.arc_ticks), turn_ticks[order])

    def arrivals(self, dest: str) -> Ends:
        """Return the arcs into a destination, each with its label ρ, which is its L alone."""
        arcs = np.array(self.entering[dest], np.int32)
        return Ends(arcs, self.search_arrays[1].arc[arcs])

    def time(self, ticks: int) -> float:
        """Convert ticks to the tables' own unit of time."""
        return float(ticks * self.tick)

    def ticks_along(self, path: Sequence[int]) -> int:
        """Add up L and Λ along a path of arcs. A banned turn has no Λ, so it adds nothing."""
        turning = sum(self.turn_ticks.get(turn, 0) for turn in pairwise(path))
        return sum(self.arc_ticks[arc] for arc in path) + turning


def node_name(text: object) -> str:
    """Normalize a node's name, so that composed and combining accents compare equal."""
    return unicodedata.normalize("NFC", str(text).strip())


def arcs_by_node(arcs: Sequence[Arc], end: int) -> dict[str, list[int]]:
    """The indices of the arcs that start (`end` 0) or finish (`end` 1) at each node."""
    found: dict[str, list[int]] = {name: [] for arc in arcs for name in arc}
    for index, arc in enumerate(arcs):
        found[arc[end]].append(index)
    return found


def every_turn(arcs: Sequence[Arc]) -> list[tuple[int, int]]:
    """All pairs of consecutive arcs, U-turns included."""
    leaving = arcs_by_node(arcs, end=0)
    return [(a, b) for a, (_, via) in enumerate(arcs) for b in leaving[via]]


def capped(ticks: Sequence[int]) -> Int64s:
    """Convert ticks to an array for the kernels, capped at `UNREACHABLE`.

    A capped time makes its arc or turn unusable. The solver refuses an answer that depends on one.
    """
    return np.array([min(count, UNREACHABLE) for count in ticks], np.int64)


def zero_cost_ends(arcs: Sequence[int]) -> Ends:
    """Return arcs as the start or the end of a search, with no cost added."""
    return Ends(np.array(arcs, np.int32), np.zeros(len(arcs), np.int64))
