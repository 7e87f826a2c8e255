"""Reading the number of lanes for motor traffic from a way's tags."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from cityroute.base.arrays import Bools, Floats
from cityroute.rules import Tags

LANE_KEYS = ("lanes", "lanes:forward", "lanes:backward")
MOST_LANES = 30  # More than a toll plaza has, so a larger number is an error.


def lanes_by_direction(ways: Sequence[Tags], runs: Bools) -> Floats:
    """Return each way's lanes, forward and backward, with NaN where the tags do not tell.

    `runs` marks the directions in which cars may drive. `lanes` counts both directions, so a
    direction with no tag of its own has what the other leaves, or else half, rounded down, which
    leaves out a shared turning lane. It has at least one.
    """
    counts = np.full((len(ways), len(LANE_KEYS)), np.nan)
    for column, key in zip(counts.T, LANE_KEYS, strict=True):
        tagged = [way for way, tags in enumerate(ways) if key in tags]
        column[tagged] = [_count(ways[way][key]) for way in tagged]
    both, own = counts[:, :1], counts[:, 1:]
    left = np.where(np.isnan(own[:, ::-1]), both // 2, both - own[:, ::-1])
    shared = np.where(runs.all(axis=1, keepdims=True), left, np.fmin(both, both - own[:, ::-1]))
    return np.where(np.isnan(own), np.where(runs, shared, np.nan), own).clip(min=1)


@lru_cache(maxsize=256)
def _count(text: str) -> float:
    """A number of lanes, or NaN. Of a list such as "2;3", the narrowest stretch counts."""
    try:
        count = min(map(float, text.split(";")))
    except ValueError:
        return math.nan
    return count if 0 < count <= MOST_LANES else math.nan
