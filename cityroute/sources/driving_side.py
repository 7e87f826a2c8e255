"""Inferring from the map which side of the road traffic keeps to."""

from collections.abc import Mapping

import numpy as np

from cityroute.base.arrays import Bools, ranges
from cityroute.base.components import components
from cityroute.base.language import gettext_noop
from cityroute.network.links import edge_of, is_backward
from cityroute.network.model import Network


def driving_side(
    network: Network, circulates: Bools, tagged: Mapping[str, int] | None = None
) -> tuple[str, str]:
    """Return the driving side, "left" or "right", and a phrase that gives the evidence for it.

    `circulates` marks the directions, forward and backward, in which each way is driven as part of
    a roundabout. `tagged` counts the ways whose `driving_side` tag says "left" and "right". Such a
    tag on a few ways marks an exception to the country's rule, so roundabouts outvote tags unless
    most ways carry one.
    """
    left, right = ((tagged or {}).get(side, 0) for side in ("left", "right"))
    clockwise, anticlockwise = _roundabout_senses(network, circulates)
    if clockwise != anticlockwise and 2 * (left + right) <= len(circulates):
        side, evidence = "right", gettext_noop("{} of {} roundabouts run anticlockwise")
        if clockwise > anticlockwise:
            side, evidence = "left", gettext_noop("{} of {} roundabouts run clockwise")
        return side, evidence.format(max(clockwise, anticlockwise), clockwise + anticlockwise)
    if left != right:
        evidence = gettext_noop("driving_side on {} ways").format(max(left, right))
        return "left" if left > right else "right", evidence
    return "right", gettext_noop("assumed: the data does not tell")


def _roundabout_senses(network: Network, circulates: Bools) -> tuple[int, int]:
    """Count the clockwise and the anticlockwise roundabouts, by the sign of their area."""
    edges, points = network.edges, network.points
    links = np.flatnonzero(network.by_link(circulates))
    edge = edge_of(links)
    ring = components(len(network.nodes.id), edges.tail[edge], edges.head[edge])[edges.tail[edge]]
    owner, point = ranges(edges.first_point[edge], edges.first_point[edge + 1] - 1)
    _, anchor, ring = np.unique(ring[owner], return_index=True, return_inverse=True)
    origin = point[anchor][ring]
    x0, x1 = (points.lon[end] - points.lon[origin] for end in (point, point + 1))
    y0, y1 = (points.lat[end] - points.lat[origin] for end in (point, point + 1))
    area = np.bincount(ring, np.where(is_backward(links[owner]), -1, 1) * (x0 * y1 - x1 * y0))
    return int((area < 0).sum()), int((area > 0).sum())
