"""OPABRL: Q-learning over turns, seeded with prior knowledge from turn-blind A*."""

import networkx as nx
import numpy as np

from cityroute.base.arrays import Floats
from cityroute.base.compiled import inlined, kernel
from cityroute.paper.rivals.search_space import (
    Evaluator,
    Policy,
    SearchSpace,
    construct_paths,
    one_path,
)

# The paper's Table 4. Its "greedy strategy ε" is read as the chance of the greedy move.
LEARNING_RATE = 0.6
DISCOUNT = 1.0
GREEDY_CHANCE = 0.6

EPISODES = 99  # With the greedy path that follows them, 100 evaluations to an iteration.


def search(space: SearchSpace, evaluator: Evaluator, rng: np.random.Generator) -> None:
    distance = np.linalg.norm(space.offset, axis=1)
    prior = _turn_blind_path(space, distance)
    evaluator.score(one_path(prior))
    q = _first_estimates(space, distance, prior)
    no_keys = np.zeros((1, len(distance)))
    while evaluator.allows(EPISODES + 1):
        _learn(space, q, rng)
        evaluator.charge(EPISODES)
        evaluator.score(construct_paths(space, Policy(-q, no_keys), 1, rng))


def _turn_blind_path(space: SearchSpace, distance: Floats) -> list[int]:
    """Run A* on L alone. Its heuristic is the straight line at the quickest pace of any arc."""
    arcs, first = np.unique(space.move_to, return_index=True)
    tails, heads, ticks = (
        space.head[space.move_from[first]],
        space.head[arcs],
        space.arc_ticks[arcs],
    )
    lengths = np.linalg.norm(space.offset[heads] - space.offset[tails], axis=1)
    least = distance * (ticks / np.maximum(lengths, 1e-9)).min()
    roads = nx.DiGraph()
    for tail, head, arc, time in zip(
        *(a.tolist() for a in (tails, heads, arcs, ticks)), strict=True
    ):
        roads.add_edge(tail, head, arc=arc, weight=time)
    try:
        nodes = nx.astar_path(roads, int(space.head[-1]), space.dest, lambda node, _: least[node])
    except (nx.NetworkXNoPath, nx.NodeNotFound):
        return []
    return [roads.edges[step]["arc"] for step in nx.utils.pairwise(nodes)]


def _first_estimates(space: SearchSpace, distance: Floats, prior: list[int]) -> Floats:
    """Return the initial Q of each move: an estimate of the time from it to the destination.

    Along the A* path `prior`, that is the path's remaining time. Elsewhere it is the straight-line
    distance at that path's pace.
    """
    ticks = space.arc_ticks[prior]
    to_go = distance * ticks.sum() / max(distance[space.head[-1]], 1e-9)
    to_go[space.head[prior]] = ticks.sum() - ticks.cumsum()
    return np.asarray(space.move_ticks + to_go[space.head[space.move_to]])


@inlined
def _best_move(space: SearchSpace, q: Floats, arc: int) -> int:
    """Return the move after an arc that has the least Q, or -1 at a dead end."""
    best = -1
    for move in range(space.first_move[arc], space.first_move[arc + 1]):
        if best < 0 or q[move] < q[best]:
            best = move
    return best


@kernel
def _learn(space: SearchSpace, q: Floats, rng: np.random.Generator) -> None:
    """Run `EPISODES` ε-greedy episodes, each of at most as many steps as there are nodes.

    Q is updated from an episode's last step back to its first, so that what it learns reaches the
    origin at once.
    """
    trail = np.empty(len(space.offset), np.int64)
    dead_end = len(trail) * space.move_ticks.max()
    for _ in range(EPISODES):
        arc, steps = len(space.head) - 1, 0
        while steps < len(trail) and space.head[arc] != space.dest:
            move = _best_move(space, q, arc)
            if move < 0:
                break
            if rng.random() >= GREEDY_CHANCE:
                first = space.first_move[arc]
                move = first + int(rng.random() * (space.first_move[arc + 1] - first))
            trail[steps], arc, steps = move, space.move_to[move], steps + 1
        for step in range(steps - 1, -1, -1):
            move = trail[step]
            arc = space.move_to[move]
            after = _best_move(space, q, arc)
            to_go = 0.0 if space.head[arc] == space.dest else q[after] if after >= 0 else dead_end
            q[move] += LEARNING_RATE * (space.move_ticks[move] + DISCOUNT * to_go - q[move])
