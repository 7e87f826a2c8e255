"""The answer of a search, for any number of trips."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int32s, Int64s, ranges
from cityroute.search.graph import NEVER


class Paths(NamedTuple):
    """Path i drives `arcs[first[i]:first[i + 1]]`: its first from the fraction `start[i]`, its
    last up to `stop[i]`. It has no arcs if its ends are equal, or if its weight is `NEVER`.
    """

    weight: Int64s
    first: Int32s
    arcs: Int32s
    start: Floats
    stop: Floats

    @property
    def found(self) -> Bools:
        return self.weight < NEVER

    def part(self, start: int, stop: int) -> "Paths":
        first, rows = self.first[start : stop + 1], slice(start, stop)
        arcs = self.arcs[first[0] : first[-1]]
        return Paths(self.weight[rows], first - first[0], arcs, self.start[rows], self.stop[rows])


def pick(among: Sequence[Paths], rows: Array) -> Paths:
    """Some of the paths, which are numbered as if all stood in one `Paths`."""
    weight, _, arcs, start, stop = map(np.concatenate, zip(*among, strict=True))
    sizes = np.concatenate([np.diff(paths.first) for paths in among])
    ends = np.cumsum(sizes)[rows]
    first = np.r_[0, np.cumsum(sizes[rows])].astype(np.int32)
    return Paths(
        weight[rows], first, arcs[ranges(ends - sizes[rows], ends)[1]], start[rows], stop[rows]
    )
