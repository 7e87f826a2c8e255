"""Slopes: the heights of the roads, and how they change the time to walk or cycle along them.

A road lies on the ground, except that a bridge or a tunnel runs evenly between its ends. Each
segment between two shape points has a grade g, its rise over its length, and the profile's speed
for level ground is multiplied by a function of g.

    walking   exp(-3.5 |g + 0.05|) / exp(-3.5 × 0.05)       Tobler's hiking function (1993)
    cycling   1 - 6.67 g uphill, and 1 + 3.98 |g| downhill   Parkin and Rotheram (2010)

Parkin and Rotheram's cyclists ride at 21.6 km/h on the level, lose 1.44 km/h for each per cent of
climb, and gain 0.86 km/h for each per cent of descent.
"""

import logging
from typing import Protocol

import numpy as np

from cityroute.base.arrays import Bools, Floats
from cityroute.base.components import components
from cityroute.base.errors import InputError
from cityroute.costs.profile import Profile
from cityroute.network.model import Network, RoadClass, Trait
from cityroute.rules.vehicles import vehicle_named

log = logging.getLogger(__name__)

STEEPEST = 0.25  # A street is seldom steeper. Where the ground is, the street is cut into it.
_BRAKING_GRADE = 0.06  # A cyclist gains no more speed from a steeper descent.
_PUSHING_SHARE = 5 / 21.6  # A walker's level speed, as a share of those cyclists'.


class Ground(Protocol):
    """An elevation model."""

    @property
    def name(self) -> str:
        """What to call it in messages."""

    def ground_m(self, lat: Floats, lon: Floats) -> Floats:
        """Return the height of the ground at some points, or NaN where it is unknown."""


def walking_speed(grade: Floats) -> Floats:
    """Return a walker's speed on a grade, as a share of that on the level."""
    return np.exp(-3.5 * (np.abs(grade + 0.05) - 0.05))


def cycling_speed(grade: Floats) -> Floats:
    """Return a cyclist's speed on a grade, as a share of that on the level.

    The published line reaches zero at a climb of 15%, so a cyclist walks once that is quicker.
    """
    uphill = np.maximum(1 - 144 / 21.6 * grade, _PUSHING_SHARE * walking_speed(grade))
    return np.where(grade > 0, uphill, 1 + 86 / 21.6 * np.minimum(-grade, _BRAKING_GRADE))


class Slopes:
    """A scenario's `Terrain`. It keeps the heights of the last network that it was asked about."""

    def __init__(self, ground: Ground, network: Network) -> None:
        """Find the heights of a network's roads, and warn of those that have none."""
        self._ground = ground
        self._last = network, road_heights_m(network, ground)
        edges = network.edges
        unknown = np.add.reduceat(np.isnan(self._last[1]), edges.first_point[:-1]) > 0
        roads = network.ways.road_class[edges.way] != RoadClass.FERRY
        if np.isnan(self._last[1]).all():
            raise InputError(f"{ground.name} has no height under any road: give another raster.")
        if (unknown := unknown & roads).any():
            log.warning(
                "%s of the %s stretches of road (%s km) lie outside %s or on its voids, and stay "
                "level there.",
                f"{unknown.sum():,}",
                f"{roads.sum():,}",
                f"{edges.length_m[unknown].sum() / 1000:,.1f}",
                ground.name,
            )

    def height_m(self, network: Network) -> Floats:
        """Return the road's height at each of the network's shape points, or NaN if unknown."""
        known, height_m = self._last
        if known.points is not network.points:
            self._last = _, height_m = network, road_heights_m(network, self._ground)
        return height_m

    def time_factor(self, network: Network, profile: Profile, pushed: Bools) -> Floats:
        """Return the factor by which slopes multiply each link's time. `pushed` is by link.

        It is 1 for motor vehicles, ferries, and steps, whose speed already allows for the climb.
        """
        vehicle, edges = vehicle_named(profile.vehicle), network.edges
        if vehicle.has_motor:
            return np.ones(len(pushed))
        run_m = np.diff(network.points.along_m, append=0)
        run_m[edges.first_point[1:] - 1] = 0  # No segment joins one edge to the next.
        rise_m = np.nan_to_num(np.diff(self.height_m(network), append=0))
        grade = (rise_m / np.where(run_m > 0, run_m, np.inf)).clip(-STEEPEST, STEEPEST)

        def factors(speed: Floats, speed_back: Floats) -> Floats:
            each = np.column_stack([run_m / speed, run_m / speed_back, run_m])
            sums = np.add.reduceat(each, edges.first_point[:-1])
            has_length = sums[:, 2:] > 0
            return np.divide(sums[:, :2], sums[:, 2:], np.ones((len(sums), 2)), where=has_length)

        factor = factors(walking_speed(grade), walking_speed(-grade)).ravel()
        if not vehicle.on_foot:
            ridden = factors(cycling_speed(grade), cycling_speed(-grade)).ravel()
            factor = np.where(pushed, factor, ridden)
        exempt = np.isin(network.ways.road_class, [RoadClass.FERRY, RoadClass.STEPS])
        return np.where(network.by_link(exempt), 1.0, factor)


def road_heights_m(network: Network, ground: Ground) -> Floats:
    """Return the road's height at each shape point, or NaN where it is unknown or on a ferry."""
    edges, points = network.edges, network.points
    ferry = network.ways.road_class[edges.way] == RoadClass.FERRY
    spans = network.links_with(Trait.BRIDGE | Trait.TUNNEL)[::2] & ~ferry
    node_m = ground.ground_m(network.nodes.lat, network.nodes.lon)
    on_ground = np.zeros(len(node_m), np.bool_)
    on_ground[edges.tail[~spans & ~ferry]] = on_ground[edges.head[~spans & ~ferry]] = True
    node_m = _with_spans(np.where(on_ground, node_m, np.nan), network, spans)

    edge = np.repeat(np.arange(len(edges.way)), np.diff(edges.first_point))
    share = points.along_m / np.maximum(edges.length_m, 1e-9)[edge]
    even_m = (1 - share) * node_m[edges.tail[edge]] + share * node_m[edges.head[edge]]
    height_m = np.where(spans[edge], even_m, ground.ground_m(points.lat, points.lon))
    return np.where(ferry[edge], np.nan, height_m)


def _with_spans(node_m: Floats, network: Network, spans: Bools) -> Floats:
    """Fill in the unknown heights of the nodes of bridges and tunnels, whose edges are `spans`.

    Each such node lies at the mean height of its neighbours, weighted by nearness. That gives an
    even grade along one structure, and serves as well for a tunnel with branches.
    """
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    edges, count, known = network.edges, len(node_m), ~np.isnan(node_m)
    tail, head = edges.tail[spans], edges.head[spans]
    structure = components(count, tail, head)
    free = np.flatnonzero(~known & np.isin(structure, structure[known]))
    if not len(free):
        return node_m
    nearness = 1 / np.maximum(edges.length_m[spans], 0.1)
    one_way = sparse.csr_array((nearness, (tail, head)), shape=(count, count))
    rows = (one_way + one_way.T)[free]
    laplacian = sparse.dia_array((rows.sum(axis=1), 0), (len(free), len(free))) - rows[:, free]
    filled = node_m.copy()
    filled[free] = spsolve(laplacian.tocsc(), rows @ np.nan_to_num(node_m))
    return filled
