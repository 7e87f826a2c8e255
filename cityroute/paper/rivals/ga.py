"""A genetic algorithm whose chromosomes are paths, with one gene for each arc."""

import numpy as np

from cityroute.base.arrays import Int64s
from cityroute.base.compiled import kernel
from cityroute.paper.rivals.search_space import (
    Evaluator,
    PathBatch,
    Policy,
    SearchSpace,
    complete_paths,
    construct_paths,
    heading_bias,
)

# The paper's Table 4. The mutation rate is read as one for each gene.
POPULATION = 100
CROSSOVER = 0.6
MUTATION = 0.01


def search(space: SearchSpace, evaluator: Evaluator, rng: np.random.Generator) -> None:
    policy = Policy(heading_bias(space))
    paths = construct_paths(space, policy, POPULATION, rng)
    while evaluator.allows(POPULATION):
        ticks = evaluator.score(paths)
        one, other = rng.integers(POPULATION, size=(2, 2, POPULATION))
        mothers, fathers = np.where(ticks[one] <= ticks[other], one, other)
        fathers = np.where(rng.random(POPULATION) < CROSSOVER, fathers, mothers)
        first_mutation = rng.geometric(MUTATION, POPULATION) - 1
        # The fittest path survives unchanged.
        mothers[0] = fathers[0] = ticks.argmin()
        first_mutation[0] = paths.size[mothers[0]]

        children = PathBatch(paths.arcs[mothers], paths.size[mothers])
        _cross(space, children, paths, fathers, rng)
        paths = PathBatch(children.arcs, np.minimum(children.size, first_mutation))
        complete_paths(space, policy, paths, rng)


@kernel
def _cross(
    space: SearchSpace,
    children: PathBatch,
    parents: PathBatch,
    fathers: Int64s,
    rng: np.random.Generator,
) -> None:
    """Apply one-point crossover in place to `children`, which start as copies of their mothers.

    The father's path is cut at random. At the first node that the child shares with the part after
    the cut, it switches to the father's path.
    """
    step_into = np.full(len(space.offset), -1)
    for child, father in enumerate(fathers):
        genes, size = parents.arcs[father], parents.size[father]
        cut = int(rng.random() * size)
        for step in range(cut, size):
            step_into[space.head[genes[step]]] = step
        for own in range(children.size[child]):
            meeting = step_into[space.head[children.arcs[child, own]]]
            if meeting >= 0:
                for step in range(meeting + 1, size):
                    children.arcs[child, own + step - meeting] = genes[step]
                children.size[child] = own + size - meeting
                break
        for step in range(cut, size):
            step_into[space.head[genes[step]]] = -1
