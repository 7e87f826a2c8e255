"""Splitting the trips between two zones into parts, each between two of their loading points."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from cityroute.base.arrays import Floats, Int64s, ranges
from cityroute.studies.demand.loading_points import LoadingPoints

PART_TRIPS = 3.0  # The most trips in one part, unless the row would need over `MOST_PARTS`.
MOST_PARTS = 64


class Parts(NamedTuple):
    """The parts of some rows, in the order of the rows."""

    row: Int64s
    origins: Floats
    destinations: Floats
    trips: Floats


def part_counts(trips: Floats) -> Int64s:
    """The number of parts for each row's trips. A row of no trips has one, to give it a time."""
    return np.asarray(np.ceil(trips / PART_TRIPS).clip(1, MOST_PARTS), np.int64)


def spread(
    loading: LoadingPoints, origin: Int64s, destination: Int64s, trips: Floats, repeat: Int64s
) -> Parts:
    """Split rows, each of some `trips` from an `origin` zone to a `destination`, into equal parts.

    A row's parts take the points of each zone in turn, from a start that is a hash of the two zones
    and of `repeat`, the number of earlier rows between them. So the order of a matrix's cells does
    not matter, and a list of single trips is spread too. No part within a zone ends where it began,
    unless the zone has only one point.
    """
    counts, sizes = part_counts(trips), np.diff(loading.first).astype(np.int64)
    row, turn = ranges(np.zeros_like(counts), counts)
    hashed = pd.util.hash_array((repeat * len(sizes) + origin) * len(sizes) + destination)
    leaves, arrives = (half.astype(np.int64)[row] for half in np.divmod(hashed, np.uint64(2**32)))
    origin, destination = origin[row], destination[row]
    leaves = (leaves + turn) % sizes[origin]
    arrives += turn // sizes[origin]  # So that a second round pairs the points differently.
    apart = leaves + 1 + arrives % np.maximum(sizes[origin] - 1, 1)
    arrives = np.where(origin == destination, apart, arrives + turn) % sizes[destination]
    return Parts(
        row,
        loading.points[loading.first[origin] + leaves],
        loading.points[loading.first[destination] + arrives],
        (trips / counts)[row],
    )
