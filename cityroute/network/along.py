"""Linear referencing: finding positions along the network's edges.

A position is an edge and a fraction of its length, from 0 at its tail to 1 at its head.
"""

import numpy as np

from cityroute.base.arrays import Array, Floats, Int64s, ranges
from cityroute.base.compiled import kernel
from cityroute.network.links import edge_of, is_backward
from cityroute.network.model import Edges, Network, ShapePoints


def along(network: Network, edge: Array, fraction: Floats) -> Floats:
    """The (lat, lon) at `fraction[i]` of the way along `edge[i]`, with shape (n, 2).

    It is quickest when the positions on one edge are consecutive and in ascending order.
    """
    places = np.empty((len(edge), 2))
    edge, fraction = np.require(edge, np.int64, ["C", "W"]), np.require(fraction, float, ["C", "W"])
    _interpolate(network.edges, network.points, edge, fraction, places)
    return places


def points_along(network: Network, links: Array) -> tuple[Int64s, Int64s]:
    """The shape points of the links, link by link, each in the direction of travel.

    Returns, for each point, the position of its link in `links` and its index in `network.points`.
    """
    low, high = (network.edges.first_point[edge_of(links) + end] for end in (0, 1))
    owner, point = ranges(low, high)
    return owner, np.where(is_backward(links)[owner], (low + high - 1)[owner] - point, point)


def spaced(network: Network, edges: Array, spacing_m: float) -> tuple[Int64s, Floats, Floats]:
    """Split each edge into equal pieces that are at most `spacing_m` long.

    Returns, for each piece, its edge, the fraction along the edge of its midpoint, and its length
    in metres.
    """
    length_m = network.edges.length_m[edges]
    pieces = np.ceil(length_m / spacing_m).astype(np.int64).clip(min=1)
    edge, middle, piece_m = np.empty(pieces.sum(), np.int64), *np.empty((2, pieces.sum()))
    _fill_pieces(edges.astype(np.int64), pieces, length_m, edge, middle, piece_m)
    return edge, middle, piece_m


@kernel
def _fill_pieces(
    edges: Int64s, pieces: Int64s, length_m: Floats, edge: Int64s, middle: Floats, piece_m: Floats
) -> None:
    """Fill `edge`, `middle` and `piece_m` by splitting `edges[i]` into `pieces[i]` equal pieces."""
    i = 0
    for whole in range(len(edges)):
        share = 1 / pieces[whole]
        for piece in range(pieces[whole]):
            edge[i], middle[i] = edges[whole], (piece + 0.5) * share
            piece_m[i] = length_m[whole] * share
            i += 1


@kernel
def _interpolate(
    edges: Edges, points: ShapePoints, edge: Int64s, fraction: Floats, places: Floats
) -> None:
    """Fill `places` with the (lat, lon) of each position, interpolating between shape points."""
    first_point, length_m, point = edges.first_point, edges.length_m, 0
    lat, lon, along_m = points.lat, points.lon, points.along_m
    for i in range(len(edge)):
        if i == 0 or edge[i] != edge[i - 1] or fraction[i] < fraction[i - 1]:
            point = first_point[edge[i]]  # Otherwise resume from the previous position.
        at_m = fraction[i] * length_m[edge[i]]
        while along_m[point + 1] < at_m and point + 2 < first_point[edge[i] + 1]:
            point += 1
        share = (at_m - along_m[point]) / max(along_m[point + 1] - along_m[point], 1e-9)
        places[i, 0] = lat[point] + share * (lat[point + 1] - lat[point])
        places[i, 1] = lon[point] + share * (lon[point + 1] - lon[point])
