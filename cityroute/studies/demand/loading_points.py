"""Loading points: the places on a zone's streets at which its trips begin and end.

They replace the centroid connectors of a classic model. Two networks that differ by a road must
give the same points, or a comparison of them would show noise. So no choice depends on how edges
are numbered or split. The candidates are the places where streets cross a fixed lattice of
meridians and parallels. Each has a rank that depends only on its cell of the lattice and on the
seed, and a zone takes its candidates of lowest rank.
"""

import logging
from typing import NamedTuple

import numpy as np
import shapely

from cityroute.base.arrays import Array, Bools, Floats, Int32s, Int64s, group_starts, ranges
from cityroute.base.geodesy import METRES_PER_DEGREE
from cityroute.costs.profile import Profile
from cityroute.costs.scenario import Scenario
from cityroute.network.model import Network, RoadClass, Trait
from cityroute.routing.city_graph import CityGraph
from cityroute.routing.model import Model
from cityroute.tables.cells import quoted_list

log = logging.getLogger(__name__)

POINTS_PER_ZONE = 16
_LATTICE_DEGREES = 0.0003  # About 30 m, so that even a short street has a candidate.
# The steps of the R2 low-discrepancy sequence. As ranks, they space the chosen cells evenly.
_R2_STEPS = np.array([0.7548776662466927, 0.5698402909980532])
_FARTHEST_M = 2000.0  # From a zone that is a point to its streets, however far the next zone is.
_BORROWED_POINTS = 4  # For a zone with no street of its own.


class LoadingPoints(NamedTuple):
    """The points of zone z are `points[first[z]:first[z + 1]]`. Every zone has at least one."""

    first: Int32s
    points: Floats
    """n×2: lat, lon. A zone that is far from every street has a point of its own shape."""
    streetless: Bools
    """For each zone, whether it has no street of its own."""


def street_edges(city: CityGraph, never: Trait = Trait.TUNNEL | Trait.BRIDGE) -> Int64s:
    """List the edges on which a trip may end: connected ones, and no motorway or ferry.

    Ways with one of the traits `never` are left out too. If that leaves nothing, every connected
    edge serves. Connectivity is judged by the default profile, so that no scenario changes it.
    """
    ways = city.network.ways
    remote = np.isin(ways.road_class, (RoadClass.MOTORWAY, RoadClass.FERRY))
    remote |= ways.traits & never != 0
    connected = Model(city, Scenario(Profile(vehicle=city.vehicle.name))).at().connected["via"]
    streets = connected & ~remote[city.network.edges.way]
    return np.flatnonzero(streets if streets.any() else connected)


def loading_points(city: CityGraph, shapes: Array, seed: int, max_snap_m: float) -> LoadingPoints:
    """Choose the loading points of zones, given each one's Shapely shape in lon, lat, or None.

    A polygon has the streets within it. A point has those that are nearer to it than to any other
    such zone, out to the distance of the nearest one. A zone with no street borrows the nearest,
    within `max_snap_m` of its middle.
    """
    from scipy.spatial import KDTree

    city = city.before_roads or city  # No trip ends on a road that a scenario adds.
    never = Trait.TUNNEL | Trait.BRIDGE | Trait.MOTORROAD | Trait.SLIP_ROAD | Trait.ROUNDABOUT
    candidates = _ranked_candidates(city.network, street_edges(city, never), seed)
    to_metres = METRES_PER_DEGREE * np.array([1, np.cos(np.radians(city.network.centre[0]))])
    inner = shapely.point_on_surface(shapes)
    centres = np.column_stack([shapely.get_y(inner), shapely.get_x(inner)])
    usable, is_area = ~shapely.is_missing(inner), shapely.get_dimensions(shapes) == 2

    tree = shapely.STRtree(shapely.points(candidates[:, ::-1]))
    area, candidate = tree.query(shapes[is_area], "intersects")
    zone = np.flatnonzero(is_area)[area]
    if len(sites := np.flatnonzero(usable & ~is_area)):
        site_tree = KDTree(centres[sites] * to_metres)
        radius_m = site_tree.query(site_tree.data, 2)[0][:, 1].clip(max=_FARTHEST_M)
        away_m, nearest = site_tree.query(candidates * to_metres)
        near = np.flatnonzero(away_m <= radius_m[nearest].clip(min=max_snap_m))
        zone, candidate = np.r_[zone, sites[nearest[near]]], np.r_[candidate, near]

    streetless = np.bincount(zone, minlength=len(shapes)) == 0
    if len(candidates) and len(lacking := np.flatnonzero(streetless & usable)):
        away_m, nearest = KDTree(candidates * to_metres).query(
            centres[lacking] * to_metres, _BORROWED_POINTS
        )
        owner, place = np.nonzero((away_m <= max_snap_m) & np.isfinite(away_m))
        zone, candidate = np.r_[zone, lacking[owner]], np.r_[candidate, nearest[owner, place]]
    stranded = np.flatnonzero(np.bincount(zone, minlength=len(shapes)) == 0)
    zone, candidate = np.r_[zone, stranded], np.r_[candidate, len(candidates) + stranded]

    order = np.lexsort((candidate, zone))
    zone, candidate = zone[order], candidate[order]
    kept = np.arange(len(zone)) - group_starts(zone, len(shapes))[zone] < POINTS_PER_ZONE
    points = np.vstack([candidates, centres])[candidate[kept]]
    return LoadingPoints(group_starts(zone[kept], len(shapes)), points, streetless)


def warn_of_streetless(table: str, ids: Array) -> None:
    """Warn that the zones with some `ids`, in the named table, have no street of their own."""
    if len(ids):
        log.warning(
            "%s: no street on which a trip can end lies in the zone%s %s. Such trips use the "
            "nearest roads, if any is near enough.",
            *(table, "s" * (len(ids) > 1), quoted_list(ids.tolist())),
        )


def _ranked_candidates(network: Network, edges: Int64s, seed: int) -> Floats:
    """The lat, lon at which the edges cross the lattice, one for each cell, lowest rank first."""
    random = np.random.default_rng(seed)
    shift, first_rank = random.random(2), random.random()
    first_point = network.edges.first_point
    start = ranges(first_point[edges], first_point[edges + 1] - 1)[1]
    in_cells = np.column_stack([network.points.lat, network.points.lon]) / _LATTICE_DEGREES + shift
    tails, heads = in_cells[start], in_cells[start + 1]
    low, high = np.ceil(np.minimum(tails, heads)), np.ceil(np.maximum(tails, heads))
    by_axis = []
    for axis in (0, 1):
        segment, line = ranges(low[:, axis].astype(np.int64), high[:, axis].astype(np.int64))
        tail, step = tails[segment], heads[segment] - tails[segment]
        places = tail + ((line - tail[:, axis]) / step[:, axis])[:, None] * step
        places[:, axis] = line
        by_axis.append(places)
    crossings = np.vstack(by_axis)
    rank = ((np.floor(crossings) * _R2_STEPS).sum(axis=1) + first_rank) % 1
    order = np.lexsort((*crossings.T, rank))
    order = order[np.diff(rank[order], prepend=-1) > 0]
    return np.asarray(((crossings[order] - shift) * _LATTICE_DEGREES).round(7))
