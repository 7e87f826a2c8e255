"""The baseline: random paths with the same heading bias as the rivals', and no learning."""

import numpy as np

from cityroute.paper.rivals.search_space import (
    Evaluator,
    Policy,
    SearchSpace,
    construct_paths,
    heading_bias,
)

PATHS = 100  # In each iteration, as for most rivals.


def search(space: SearchSpace, evaluator: Evaluator, rng: np.random.Generator) -> None:
    policy = Policy(heading_bias(space))
    while evaluator.allows(PATHS):
        evaluator.score(construct_paths(space, policy, PATHS, rng))
