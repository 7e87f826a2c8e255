"""Connectivity of a graph that is given as two arrays of edge ends."""

from typing import Any

import numpy as np

from cityroute.base.arrays import Array, Bools, Int32s


def _matrix(size: int, tails: Array, heads: Array) -> Any:
    from scipy.sparse import csr_array

    ends = tails.astype(np.int32), heads.astype(np.int32)
    return csr_array((np.ones(len(tails)), ends), shape=(size, size))


def components(size: int, tails: Array, heads: Array, *, strong: bool = False) -> Int32s:
    """The number of each vertex's weakly, or strongly, connected component."""
    from scipy.sparse.csgraph import connected_components

    connection = "strong" if strong else "weak"
    return np.asarray(connected_components(_matrix(size, tails, heads), connection=connection)[1])


def reachable(size: int, tails: Array, heads: Array, sources: Array) -> Bools:
    """Which vertices a path from any of the sources leads to."""
    from scipy.sparse.csgraph import breadth_first_order

    edges = _matrix(size, tails, heads)
    reached = np.zeros(size, np.bool_)
    for source in sources:
        reached[breadth_first_order(edges, source, return_predecessors=False)] = True
    return reached
