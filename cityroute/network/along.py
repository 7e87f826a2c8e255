"""Places along the network's edges."""

import numpy as np

from cityroute.base.arrays import Array, Floats, Int64s, ranges
from cityroute.base.compiled import kernel
from cityroute.network.model import Edges, Network, ShapePoints


def along(network: Network, edge: Array, fraction: Floats) -> Floats:
    """Rows of (lat, lon): each a fraction of the way along its edge."""
    return _along(network.edges, network.points, edge.astype(np.int64), fraction.copy())


def spaced(network: Network, edges: Array, spacing_m: float) -> tuple[Int64s, Floats, Floats]:
    """Cut edges into pieces up to `spacing_m` long. Return each one's edge, middle and length."""
    length_m = network.edges.length_m[edges]
    pieces = np.ceil(length_m / spacing_m).astype(np.int64).clip(min=1)
    owner, piece = ranges(np.zeros_like(pieces), pieces)
    return edges[owner], (piece + 0.5) / pieces[owner], (length_m / pieces)[owner]


@kernel
def _along(edges: Edges, points: ShapePoints, edge: Int64s, fraction: Floats) -> Floats:
    first_point, length_m = edges.first_point, edges.length_m
    lat, lon, along_m = points.lat, points.lon, points.along_m
    places = np.empty((len(edge), 2))
    for i in range(len(edge)):
        point, at_m = first_point[edge[i]], fraction[i] * length_m[edge[i]]
        while point + 2 < first_point[edge[i] + 1] and along_m[point + 1] < at_m:
            point += 1
        share = (at_m - along_m[point]) / max(along_m[point + 1] - along_m[point], 1e-9)
        places[i, 0] = lat[point] + share * (lat[point + 1] - lat[point])
        places[i, 1] = lon[point] + share * (lon[point + 1] - lon[point])
    return places
