"""Ant colony optimization, rank-based, with pheromone on turns so that it can learn Λ."""

import numpy as np

from cityroute.paper.rivals.search_space import (
    Evaluator,
    Policy,
    SearchSpace,
    construct_paths,
    heading_bias,
    rewards_by_move,
)

# The paper's Table 4.
ANTS = 100
HEURISTIC_POWER = 1.0
EVAPORATION = 0.2

ELITE_ANTS = 6  # The best of each iteration lay pheromone, in proportion to their rank.
MIN_PHEROMONE = 0.05  # Of the most that a turn can hold, so that the colony keeps exploring.


def search(space: SearchSpace, evaluator: Evaluator, rng: np.random.Generator) -> None:
    visibility = heading_bias(space) / np.maximum(space.move_ticks, 1) ** HEURISTIC_POWER
    pheromone = np.ones(len(visibility))
    shares = np.arange(ELITE_ANTS, 0, -1) / sum(range(ELITE_ANTS + 1))
    while evaluator.allows(ANTS):
        paths = construct_paths(space, Policy(pheromone * visibility), ANTS, rng)
        laid = np.zeros(ANTS)
        laid[evaluator.score(paths).argsort()[:ELITE_ANTS]] = shares
        pheromone += EVAPORATION * (rewards_by_move(space, paths, laid) - pheromone)
        np.maximum(pheromone, MIN_PHEROMONE, out=pheromone)
