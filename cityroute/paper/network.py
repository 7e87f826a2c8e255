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
    """Times are whole numbers of `tick`. Turns are pairs of indices into `arcs`, or else banned."""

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
    def searchable(self) -> tuple[TurnGraph, Amounts]:
        pairs = np.array(list(self.turn_ticks), np.int32).reshape(-1, 2)
        graph, order = turn_graph(len(self.arcs), pairs[:, 0], pairs[:, 1])
        turn_ticks = capped(list(self.turn_ticks.values()))
        return graph, Amounts(capped(self.arc_ticks), turn_ticks[order])

    def arrivals(self, dest: str) -> Ends:
        """The arcs into a destination, where ρ is L alone."""
        arcs = np.array(self.entering[dest], np.int32)
        return Ends(arcs, self.searchable[1].arc[arcs])

    def time(self, ticks: int) -> float:
        return float(ticks * self.tick)

    def ticks_along(self, path: Sequence[int]) -> int:
        """L and Λ along a path of arcs. A banned turn has no Λ, so it adds nothing."""
        turning = sum(self.turn_ticks.get(turn, 0) for turn in pairwise(path))
        return sum(self.arc_ticks[arc] for arc in path) + turning


def node_name(text: object) -> str:
    """An accent is the same whether it is stored within its letter or after it."""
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
    """Times for the kernel. One too long for it matters only if the answer depends on it."""
    return np.array([min(count, UNREACHABLE) for count in ticks], np.int64)


def at_no_cost(arcs: Sequence[int]) -> Ends:
    return Ends(np.array(arcs, np.int32), np.zeros(len(arcs), np.int64))
