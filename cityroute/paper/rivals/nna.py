"""NNA: a neural network that scores moves, trained by policy gradient on its own paths."""

from itertools import pairwise

import numpy as np

from cityroute.base.arrays import Floats
from cityroute.paper.rivals.search_space import (
    Evaluator,
    Policy,
    SearchSpace,
    construct_paths,
    heading_bias,
    rewards_by_move,
)

LAYERS = (5, 10, 10, 1)  # The paper's Table 4: four layers, with ten nodes in a hidden one.

PATHS = 100  # In each iteration, as for the other rivals.
LEARNING_RATE = 0.02
MOMENTUM, SQUARE_DECAY = 0.9, 0.99  # Adam's two decay rates.
MAX_SCORE = 30.0  # Keeps the exponential of a score finite and above zero.
BLOCK_ROWS = 2_000  # On more rows at once, BLAS starts threads, which cost more than they save.


class Perceptron:
    """Hidden layers of tanh units and a linear output, trained with Adam."""

    def __init__(self, rng: np.random.Generator) -> None:
        # The last row of each matrix holds the biases.
        self.weights = [rng.normal(0, n**-0.5, (n + 1, m)) for n, m in pairwise(LAYERS)]
        self._mean = [np.zeros_like(weights) for weights in self.weights]
        self._square = [np.zeros_like(weights) for weights in self.weights]

    def outputs(self, inputs: Floats) -> Floats:
        blocks = np.split(inputs, range(BLOCK_ROWS, len(inputs), BLOCK_ROWS))
        return np.concatenate([self.activations(block)[-1][:, 0] for block in blocks])

    def activations(self, inputs: Floats) -> list[Floats]:
        layers = [inputs]
        for weights in self.weights:
            summed = layers[-1] @ weights[:-1] + weights[-1]
            layers.append(summed if weights is self.weights[-1] else np.tanh(summed))
        return layers

    def gradients(self, layers: list[Floats], slope: Floats) -> list[Floats]:
        """Return the gradient of `slope · output` for each weight matrix, by backpropagation."""
        found, delta = [], slope[:, None]
        for weights, inputs in zip(self.weights[::-1], layers[-2::-1], strict=True):
            found.append(np.vstack([inputs.T @ delta, delta.sum(axis=0)]))
            delta = delta @ weights[:-1].T * (1 - inputs**2)
        return found[::-1]

    def ascend(self, gradients: list[Floats]) -> None:
        """Take one Adam step up the gradients."""
        state = zip(self.weights, self._mean, self._square, gradients, strict=True)
        for weights, mean, square, gradient in state:
            mean += (1 - MOMENTUM) * (gradient - mean)
            square += (1 - SQUARE_DECAY) * (gradient**2 - square)
            weights += LEARNING_RATE * mean / (np.sqrt(square) + 1e-8)


def search(space: SearchSpace, evaluator: Evaluator, rng: np.random.Generator) -> None:
    inputs, prior, perceptron = _features(space), heading_bias(space), Perceptron(rng)
    while evaluator.allows(PATHS):
        weight = prior * np.exp(perceptron.outputs(inputs).clip(-MAX_SCORE, MAX_SCORE))
        paths = construct_paths(space, Policy(weight), PATHS, rng)
        ticks = evaluator.score(paths)
        # Ranks, unlike times, need no scale and are not upset by a failed path.
        rewards = (ticks[:, None] < ticks).mean(axis=1)
        earned = rewards_by_move(space, paths, rewards - rewards.mean())
        chance = weight / np.bincount(space.move_from, weight)[space.move_from]
        slope = earned - chance * np.bincount(space.move_from, earned)[space.move_from]
        met = np.flatnonzero(slope)
        perceptron.ascend(perceptron.gradients(perceptron.activations(inputs[met]), slope[met]))


def _features(space: SearchSpace) -> Floats:
    """Return each move's standardized inputs: Λ, L, heading, and the x and y of its end node."""
    arc_ticks = space.arc_ticks[space.move_to]
    reached = space.offset[space.head[space.move_to]]
    columns = np.column_stack([space.move_ticks - arc_ticks, arc_ticks, space.heading, reached])
    spread = columns.std(axis=0)
    return np.asarray((columns - columns.mean(axis=0)) / np.where(spread > 0, spread, 1))
