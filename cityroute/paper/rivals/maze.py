"""What every rival is given, and the one way in which paths are built and priced.

A *move* is a turn with the arc after it, and costs Λ + L. The moves that leave the origin follow an
imaginary arc, numbered after the real ones, so they need no special case.
"""

from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Floats, Int32s, Int64s, group_starts
from cityroute.base.compiled import inlined, kernel
from cityroute.paper.generate import Instance

COMPASS_PULL = 1.0
"""A random step goes toward the destination e times as often as across. With much less, walks
wander too far to learn from; with twice as much, random search does as well as the rivals."""


class Maze(NamedTuple):
    """The moves after arc a are `first_move[a]:first_move[a + 1]`. Holds no label and no route."""

    first_move: Int32s
    move_from: Int32s
    move_to: Int32s
    move_ticks: Floats
    heading: Floats  # For each move, the cosine of its angle with the line to the destination.
    head: Int32s  # For each arc. The imaginary one ends at the origin.
    arc_ticks: Floats
    offset: Floats  # For each node, its (x, y) less the destination's.
    dest: int


class MazePaths(NamedTuple):
    """Path p is the arcs `arcs[p, :size[p]]`."""

    arcs: Int32s
    size: Int64s


class Policy(NamedTuple):
    """How a walk picks among the moves to nodes that it has not visited.

    With `keys`, walker p takes the greatest `weight[move] + keys[p, node]`. With no rows in `keys`,
    it draws in proportion to `weight[move]`.
    """

    weight: Floats
    keys: Floats = np.empty((0, 0))


def build_maze(instance: Instance) -> Maze:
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
    return Maze(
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


def compass(maze: Maze) -> Floats:
    """The sense of direction that all rivals share, as a weight for each move."""
    return np.exp(COMPASS_PULL * maze.heading)


def no_paths(maze: Maze, count: int) -> MazePaths:
    return MazePaths(np.zeros((count, len(maze.offset)), np.int32), np.zeros(count, np.int64))


def one_path(arcs: Int32s | list[int]) -> MazePaths:
    return MazePaths(np.array([arcs], np.int32), np.array([len(arcs)], np.int64))


def walk(maze: Maze, policy: Policy, count: int, rng: np.random.Generator) -> MazePaths:
    paths = no_paths(maze, count)
    finish(maze, policy, paths, rng)
    return paths


@inlined
def arc_before(maze: Maze, paths: MazePaths, path: int, step: int) -> int:
    return int(paths.arcs[path, step - 1]) if step > 0 else len(maze.head) - 1


@kernel
def finish(maze: Maze, policy: Policy, paths: MazePaths, rng: np.random.Generator) -> None:
    """Walk on from the end of each path, backing out of dead ends. A failure is left empty."""
    first_move, move_to, head = maze.first_move, maze.move_to, maze.head
    weight, keys = policy
    visitor = np.full(len(maze.offset), -1)
    for path in range(len(paths.size)):
        size = paths.size[path]
        for step in range(size + 1):
            visitor[head[arc_before(maze, paths, path, step)]] = path
        arc = arc_before(maze, paths, path, size)
        while head[arc] != maze.dest:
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
            arc = arc_before(maze, paths, path, size)
        paths.size[path] = size


@inlined
def _move_at(maze: Maze, paths: MazePaths, path: int, step: int) -> int:
    """The move onto one arc of a path, or -1 if there is no such turn."""
    before, found = arc_before(maze, paths, path, step), -1
    for move in range(maze.first_move[before], maze.first_move[before + 1]):
        if maze.move_to[move] == paths.arcs[path, step]:
            found = move
    return found


@kernel
def price(maze: Maze, paths: MazePaths) -> Floats:
    """The ticks of each path: infinite unless it joins origin to destination by legal turns."""
    ticks = np.zeros(len(paths.size))
    for path, size in enumerate(paths.size):
        for step in range(size):
            move = _move_at(maze, paths, path, step)
            ticks[path] += maze.move_ticks[move] if move >= 0 else np.inf
        if maze.head[arc_before(maze, paths, path, size)] != maze.dest:
            ticks[path] = np.inf
    return ticks


@kernel
def credit(maze: Maze, paths: MazePaths, rewards: Floats) -> Floats:
    """For each move, the sum of the rewards of the paths that make it."""
    total = np.zeros(len(maze.move_to))
    for path, size in enumerate(paths.size):
        if rewards[path] != 0:
            for step in range(size):
                total[_move_at(maze, paths, path, step)] += rewards[path]
    return total
