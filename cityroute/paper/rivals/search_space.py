"""What all rival heuristics share: the search space, path construction and path evaluation.

A *move* is a turn with the arc after it, and costs Λ + L. The moves that leave the origin follow an
imaginary arc, numbered after the real ones, so they need no special case.
"""

import math
import time
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Floats, Int32s, Int64s, group_starts
from cityroute.base.compiled import inlined, kernel
from cityroute.paper.generate import Instance

HEADING_BIAS = 1.0
"""At 1, a random step goes toward the destination e times as often as at right angles to it. With
much less, paths wander too far to learn from; with twice as much, random search does as well as the
rivals."""


class SearchSpace(NamedTuple):
    """One trip's network as arrays of moves. It holds none of RLDA's labels, and no route.

    The moves after arc a are `first_move[a]:first_move[a + 1]`.
    """

    first_move: Int32s
    move_from: Int32s
    move_to: Int32s
    move_ticks: Floats
    heading: Floats  # For each move, the cosine of its angle with the line to the destination.
    head: Int32s  # For each arc, its end node. The imaginary arc ends at the origin.
    arc_ticks: Floats
    offset: Floats  # For each node, its (x, y) less the destination's.
    dest: int


class PathBatch(NamedTuple):
    """The paths of one iteration. Path p is the arcs `arcs[p, :size[p]]`."""

    arcs: Int32s
    size: Int64s


class Policy(NamedTuple):
    """How a path under construction picks among the moves to nodes that it has not visited.

    With `keys`, path p takes the greatest `weight[move] + keys[p, node]`. With no rows in `keys`,
    it draws a move in proportion to `weight[move]`.
    """

    weight: Floats
    keys: Floats = np.empty((0, 0))


def build_search_space(instance: Instance) -> SearchSpace:
    network, nodes = instance.network, instance.network.nodes
    start = len(network.arcs)
    turns = {**network.turn_ticks, **{(start, arc): 0 for arc in network.leaving[instance.orig]}}
    moves = sorted(turns)
    move_from, move_to = np.array(moves, np.int32).reshape(-1, 2).T.copy()
    head = np.array([*(nodes[b] for _, b in network.arcs), nodes[instance.orig]], np.int32)
    arc_ticks = np.array(network.arc_ticks, float)
    offset = np.array([instance.positions[name] for name in nodes], float)
    offset -= offset[nodes[instance.dest]].copy()
    here, there = offset[head[move_from]], offset[head[move_to]]
    lengths = np.linalg.norm(there - here, axis=1) * np.linalg.norm(here, axis=1)
    return SearchSpace(
        first_move=group_starts(move_from, start + 1),
        move_from=move_from,
        move_to=move_to,
        move_ticks=np.array([turns[move] for move in moves]) + arc_ticks[move_to],
        heading=((here - there) * here).sum(axis=1) / np.where(lengths > 0, lengths, 1),
        head=head,
        arc_ticks=arc_ticks,
        offset=offset,
        dest=nodes[instance.dest],
    )


def heading_bias(space: SearchSpace) -> Floats:
    """Return a weight for each move, which is larger the more it heads for the destination."""
    return np.exp(HEADING_BIAS * space.heading)


def empty_paths(space: SearchSpace, count: int) -> PathBatch:
    return PathBatch(np.zeros((count, len(space.offset)), np.int32), np.zeros(count, np.int64))


def one_path(arcs: Int32s | list[int]) -> PathBatch:
    return PathBatch(np.array([arcs], np.int32), np.array([len(arcs)], np.int64))


def construct_paths(
    space: SearchSpace, policy: Policy, count: int, rng: np.random.Generator
) -> PathBatch:
    """Build `count` paths from the origin to the destination, choosing moves by `policy`."""
    paths = empty_paths(space, count)
    complete_paths(space, policy, paths, rng)
    return paths


@inlined
def arc_before(space: SearchSpace, paths: PathBatch, path: int, step: int) -> int:
    """Return the arc before a step of a path. Before step 0 comes the imaginary arc."""
    return int(paths.arcs[path, step - 1]) if step > 0 else len(space.head) - 1


@kernel
def complete_paths(
    space: SearchSpace, policy: Policy, paths: PathBatch, rng: np.random.Generator
) -> None:
    """Extend each path in place to the destination, backtracking out of dead ends.

    A path that cannot get there is left empty.
    """
    first_move, move_to, head = space.first_move, space.move_to, space.head
    weight, keys = policy
    visitor = np.full(len(space.offset), -1)
    for path in range(len(paths.size)):
        size = paths.size[path]
        for step in range(size + 1):
            visitor[head[arc_before(space, paths, path, step)]] = path
        arc = arc_before(space, paths, path, size)
        while head[arc] != space.dest:
            chosen, best, total = -1, -np.inf, 0.0
            for move in range(first_move[arc], first_move[arc + 1]):
                node = head[move_to[move]]
                if visitor[node] == path:
                    continue
                if len(keys) == 0:
                    total += weight[move]
                    if chosen < 0 or rng.random() * total < weight[move]:
                        chosen = move
                elif weight[move] + keys[path, node] > best:
                    chosen, best = move, weight[move] + keys[path, node]
            if chosen >= 0:
                paths.arcs[path, size] = move_to[chosen]
                visitor[head[move_to[chosen]]] = path
                size += 1
            elif size > 0:
                size -= 1
            else:
                break
            arc = arc_before(space, paths, path, size)
        paths.size[path] = size


@inlined
def _move_at(space: SearchSpace, paths: PathBatch, path: int, step: int) -> int:
    """Return the move onto the arc at a step of a path, or -1 if there is no such turn."""
    before, found = arc_before(space, paths, path, step), -1
    for move in range(space.first_move[before], space.first_move[before + 1]):
        if space.move_to[move] == paths.arcs[path, step]:
            found = move
    return found


@kernel
def path_costs(space: SearchSpace, paths: PathBatch) -> Floats:
    """Return each path's ticks: infinite unless it reaches the destination by legal turns."""
    ticks = np.zeros(len(paths.size))
    for path, size in enumerate(paths.size):
        for step in range(size):
            move = _move_at(space, paths, path, step)
            ticks[path] += space.move_ticks[move] if move >= 0 else np.inf
        if space.head[arc_before(space, paths, path, size)] != space.dest:
            ticks[path] = np.inf
    return ticks


@kernel
def rewards_by_move(space: SearchSpace, paths: PathBatch, rewards: Floats) -> Floats:
    """Return, for each move, the sum of the rewards of the paths that make it."""
    total = np.zeros(len(space.move_to))
    for path, size in enumerate(paths.size):
        if rewards[path] != 0:
            for step in range(size):
                total[_move_at(space, paths, path, step)] += rewards[path]
    return total


class Evaluator:
    """Evaluates one run's paths, counts them against its budget, and remembers the best.

    A rival's result is the best path that it submitted here, so it cannot misreport its cost.
    """

    def __init__(self, space: SearchSpace, budget: int) -> None:
        self._maze, self._budget = space, budget
        self._started = time.perf_counter()
        self.evaluations = 0
        self.best_ticks = math.inf
        self.best_arcs: list[int] = []
        self.evaluations_to_best = 0
        self.seconds_to_best = 0.0
        self.history: list[float] = []  # `best_ticks` after each iteration.

    def seconds(self) -> float:
        return time.perf_counter() - self._started

    def allows(self, evaluations: int) -> bool:
        """Return whether the budget has room for this many more path evaluations."""
        return self.evaluations + evaluations <= self._budget

    def charge(self, evaluations: int) -> None:
        """Count evaluations, such as the episodes that a rival learns from but does not submit."""
        self.evaluations += evaluations

    def score(self, paths: PathBatch) -> Floats:
        """Return the ticks of one iteration's paths, and remember the best path so far."""
        ticks = path_costs(self._maze, paths)
        self.charge(len(ticks))
        best = int(ticks.argmin())
        if ticks[best] < self.best_ticks:
            self.best_ticks, self.evaluations_to_best = float(ticks[best]), self.evaluations
            self.seconds_to_best = self.seconds()
            self.best_arcs = paths.arcs[best, : paths.size[best]].tolist()
        self.history.append(self.best_ticks)
        return ticks
