"""Particle swarm optimization. A particle is a priority for each node, decoded into a path."""

import numpy as np

from cityroute.paper.rivals.search_space import Evaluator, Policy, SearchSpace, construct_paths

# The paper's Table 4.
PARTICLES = 90
INERTIA = 0.8
COGNITIVE_WEIGHT = 1.5
SOCIAL_WEIGHT = 2.0

INITIAL_SPREAD = 1.0  # Priorities start on the scale of the heading, to which they are added.
MAX_VELOCITY = 1.0  # With the paper's parameters an unclamped swarm flies apart.


def search(space: SearchSpace, evaluator: Evaluator, rng: np.random.Generator) -> None:
    shape = (PARTICLES, len(space.offset))
    position = rng.uniform(-INITIAL_SPREAD, INITIAL_SPREAD, shape)
    velocity = np.zeros(shape)
    own_best, own_ticks = position.copy(), np.full(PARTICLES, np.inf)
    while evaluator.allows(PARTICLES):
        ticks = evaluator.score(
            construct_paths(space, Policy(space.heading, position), PARTICLES, rng)
        )
        better = ticks < own_ticks
        own_best[better], own_ticks[better] = position[better], ticks[better]
        velocity *= INERTIA
        velocity += COGNITIVE_WEIGHT * rng.random(shape) * (own_best - position)
        velocity += SOCIAL_WEIGHT * rng.random(shape) * (own_best[own_ticks.argmin()] - position)
        position += velocity.clip(-MAX_VELOCITY, MAX_VELOCITY, out=velocity)
