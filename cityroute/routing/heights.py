"""The height profile of a route."""

import numpy as np

from cityroute.base.arrays import Floats
from cityroute.network.links import edge_of, is_backward
from cityroute.network.model import Network
from cityroute.routing.paths import PathCosts


def height_profile(network: Network, height_m: Floats, path: PathCosts) -> Floats:
    """Return rows of (metres from the start, height) at every shape point of a path.

    `height_m` has the height of each of the network's shape points. An unknown one is NaN.
    """
    edges, rows, start_m = network.edges, [np.empty((0, 2))], 0.0
    for link, from_m, length_m in zip(
        path.link.tolist(), path.from_mm / 1000, path.length_mm / 1000, strict=True
    ):
        edge = edge_of(link)
        points = slice(edges.first_point[edge], edges.first_point[edge + 1])
        along_m, heights = network.points.along_m[points], height_m[points]
        if is_backward(link):
            along_m, heights = along_m[-1] - along_m[::-1], heights[::-1]
        to_m = from_m + length_m
        at_m = np.r_[from_m, along_m[(along_m > from_m) & (along_m < to_m)], to_m]
        rows.append(np.column_stack([start_m + at_m - from_m, np.interp(at_m, along_m, heights)]))
        start_m += length_m
    return np.concatenate(rows)


def ascent_m(profile: Floats) -> float:
    """Return the sum of a profile's climbs. A stretch of unknown height counts as level."""
    return round(float(np.nansum(np.diff(profile[:, 1]).clip(min=0))), 1)
