"""Connected components and reachability in a directed graph given as an edge list.

The vertices are 0 to `size - 1`, and edge i runs from `tails[i]` to `heads[i]`. SciPy is imported
on first use, because it is slow to load.
"""

from typing import Any

import numpy as np

from cityroute.base.arrays import Array, Bools, Int32s


def _adjacency_matrix(size: int, tails: Array, heads: Array) -> Any:
    from scipy.sparse import csr_array

    ends = tails.astype(np.int32), heads.astype(np.int32)
    return csr_array((np.ones(len(tails)), ends), shape=(size, size))


def components(size: int, tails: Array, heads: Array, *, strong: bool = False) -> Int32s:
    """Label each vertex with its weakly or, if `strong`, strongly connected component."""
    from scipy.sparse.csgraph import connected_components

    connection = "strong" if strong else "weak"
    return np.asarray(
        connected_components(_adjacency_matrix(size, tails, heads), connection=connection)[1]
    )


def reachable(size: int, tails: Array, heads: Array, sources: Array) -> Bools:
    """Return a mask of the vertices that can be reached from any of `sources`, those included."""
    from scipy.sparse.csgraph import breadth_first_order

    edges = _adjacency_matrix(size, tails, heads)
    reached = np.zeros(size, np.bool_)
    for source in sources:
        reached[breadth_first_order(edges, source, return_predecessors=False)] = True
    return reached
