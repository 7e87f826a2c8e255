"""Aliases for NumPy array types, and the few array idioms that several layers share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Bools = NDArray[np.bool_]
Int8s = NDArray[np.int8]
Int32s = NDArray[np.int32]
Int64s = NDArray[np.int64]
Floats = NDArray[np.float64]
Array = NDArray[Any]


def group_starts(keys: Array, groups: int) -> Int32s:
    """Return the CSR offsets `first` of items whose `keys` are group numbers below `groups`.

    Once the items are sorted by key, group g fills `first[g]:first[g + 1]`.
    """
    first = np.zeros(groups + 1, np.int32)
    np.cumsum(np.bincount(keys, minlength=groups), out=first[1:])
    return first


def ranges(starts: Array, stops: Array) -> tuple[Int64s, Int64s]:
    """Concatenate the integer ranges `starts[i]:stops[i]`.

    Returns two arrays of equal length: the i of the range that each member came from, and the
    members. Starts [2, 7] and stops [4, 8] give [0, 0, 1] and [2, 3, 7].
    """
    sizes = (stops - starts).astype(np.int64)
    owner = np.repeat(np.arange(len(sizes), dtype=np.int64), sizes)
    shift = starts - (np.cumsum(sizes) - sizes)
    return owner, np.arange(len(owner), dtype=np.int64) + shift[owner]


def any_by(keys: Array, flags: Array, groups: int) -> Bools:
    """Return, for each group, whether any member is flagged. Item i is in group `keys[i]`."""
    found = np.zeros(groups, np.bool_)
    found[keys[flags]] = True
    return found
