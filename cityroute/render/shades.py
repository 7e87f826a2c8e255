"""Choosing colours: classes for values, and distinct ones for areas that touch."""

import math
from typing import Any

import numpy as np
import shapely

from cityroute.base.arrays import Floats

MOST_CLASSES = 7  # As many shades as the eye tells apart on a map.
OUTLYING = 0.02  # The share of the values that the last class may hold beyond its width.
AREA_COLOURS = (
    *("#8dd3c7", "#fdb462", "#bebada", "#b3de69", "#fb9a8f"),
    *("#80b1d3", "#ffe680", "#fccde5", "#c9a27e", "#bc80bd"),
)
_TOUCHING_DEG = 0.001  # About 100 m, which spans the gap between two smoothed outlines.


def class_limits(values: Floats) -> Floats:
    """Round, evenly spaced numbers at which each class but the first begins."""
    values = values[~np.isnan(values)]
    if not len(values) or not (top := float(np.quantile(values, 1 - OUTLYING)) or values.max()):
        return np.empty(0)
    power = 10.0 ** math.floor(math.log10(top / MOST_CLASSES))
    step = next(power * m for m in (1, 2, 5, 10) if power * m * MOST_CLASSES >= top)
    if (values % 1 == 0).all():
        step = max(step, 1.0)
    limits = np.array([float(f"{step * n:.12g}") for n in range(1, MOST_CLASSES)])
    return np.asarray(limits[limits <= top])


def distinct_colours(shapes: Any) -> list[str]:
    """A colour for each shape that none of its neighbours has, as far as the colours go."""
    hulls = shapely.simplify(shapes, _TOUCHING_DEG / 4, preserve_topology=False)
    pairs = shapely.STRtree(hulls).query(hulls, "dwithin", _TOUCHING_DEG)
    chosen, count = np.zeros(len(shapes), np.int64), len(AREA_COLOURS)
    for number, near in enumerate(
        np.split(pairs[1], np.searchsorted(pairs[0], range(1, len(shapes))))
    ):
        taken = np.bincount(chosen[near[near < number]], minlength=count)
        chosen[number] = (number + np.roll(taken, -number).argmin()) % count
    return [AREA_COLOURS[colour] for colour in chosen]
