"""A genetic algorithm whose chromosomes are paths, with one gene for each arc."""

import numpy as np

from cityroute.base.arrays import Int64s
from cityroute.base.compiled import kernel
from cityroute.paper.rivals.judge import Judge
from cityroute.paper.rivals.maze import Maze, MazePaths, Policy, compass, finish, walk

# The paper's Table 4. The mutation rate is read as one for each gene.
POPULATION = 100
CROSSOVER = 0.6
MUTATION = 0.01


def search(maze: Maze, judge: Judge, rng: np.random.Generator) -> None:
    policy = Policy(compass(maze))
    paths = walk(maze, policy, POPULATION, rng)
    while judge.allows(POPULATION):
        ticks = judge.score(paths)
        one, other = rng.integers(POPULATION, size=(2, 2, POPULATION))
        mothers, fathers = np.where(ticks[one] <= ticks[other], one, other)
        fathers = np.where(rng.random(POPULATION) < CROSSOVER, fathers, mothers)
        first_mutation = rng.geometric(MUTATION, POPULATION) - 1
        # The fittest path survives unchanged.
        mothers[0] = fathers[0] = ticks.argmin()
        first_mutation[0] = paths.size[mothers[0]]

        children = MazePaths(paths.arcs[mothers], paths.size[mothers])
        _cross(maze, children, paths, fathers, rng)
        paths = MazePaths(children.arcs, np.minimum(children.size, first_mutation))
        finish(maze, policy, paths, rng)


@kernel
def _cross(
    maze: Maze, children: MazePaths, parents: MazePaths, fathers: Int64s, rng: np.random.Generator
) -> None:
    """Switch each child to its father's path where they first meet after a random cut in his."""
    step_into = np.full(len(maze.offset), -1)
    for child, father in enumerate(fathers):
        genes, size = parents.arcs[father], parents.size[father]
        cut = int(rng.random() * size)
        for step in range(cut, size):
            step_into[maze.head[genes[step]]] = step
        for own in range(children.size[child]):
            meeting = step_into[maze.head[children.arcs[child, own]]]
            if meeting >= 0:
                for step in range(meeting + 1, size):
                    children.arcs[child, own + step - meeting] = genes[step]
                children.size[child] = own + size - meeting
                break
        for step in range(cut, size):
            step_into[maze.head[genes[step]]] = -1
