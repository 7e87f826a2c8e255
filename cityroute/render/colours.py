"""Colouring maps: class breaks for shading values, and distinct colours for adjacent areas."""

import math
from typing import Any

import numpy as np
import shapely

from cityroute.base.arrays import Floats

MAX_CLASSES = 7  # As many shades as the eye tells apart on a map.
OUTLIER_SHARE = 0.02  # This share of the highest values is ignored in choosing the classes' width.
AREA_COLOURS = (
    *("#8dd3c7", "#fdb462", "#bebada", "#b3de69", "#fb9a8f"),
    *("#80b1d3", "#ffe680", "#fccde5", "#c9a27e", "#bc80bd"),
)
_TOUCHING_DEG = 0.001  # About 100 m, which spans the gap between two smoothed outlines.


def class_breaks(values: Floats) -> Floats:
    """Choose round, evenly spaced values at which each class but the first begins.

    The values must not be negative, and NaN is ignored. The first class begins at 0, and the last
    is open-ended. If there is no positive value, there are no breaks.
    """
    values = values[~np.isnan(values)]
    if not len(values) or not (
        top := float(np.quantile(values, 1 - OUTLIER_SHARE)) or values.max()
    ):
        return np.empty(0)
    power = 10.0 ** math.floor(math.log10(top / MAX_CLASSES))
    step = next(power * m for m in (1, 2, 5, 10) if power * m * MAX_CLASSES >= top)
    if (values % 1 == 0).all():
        step = max(step, 1.0)
    breaks = np.array([float(f"{step * n:.12g}") for n in range(1, MAX_CLASSES)])
    return np.asarray(breaks[breaks <= top])


def distinct_colours(shapes: Any) -> list[str]:
    """Colour polygons greedily, so that neighbours differ for as long as the palette allows."""
    hulls = shapely.simplify(shapes, _TOUCHING_DEG / 4, preserve_topology=False)
    pairs = shapely.STRtree(hulls).query(hulls, "dwithin", _TOUCHING_DEG)
    chosen, count = np.zeros(len(shapes), np.int64), len(AREA_COLOURS)
    for number, near in enumerate(
        np.split(pairs[1], np.searchsorted(pairs[0], range(1, len(shapes))))
    ):
        taken = np.bincount(chosen[near[near < number]], minlength=count)
        chosen[number] = (number + np.roll(taken, -number).argmin()) % count
    return [AREA_COLOURS[colour] for colour in chosen]
