"""Finding where the lines of a layer meet, by their geometry or by their node ids.

By geometry, lines meet where they share a vertex, or where the end of one lies within `SNAP_M` of
another. Lines that only cross do not meet, as one may be a bridge. Distances are measured in the
Mercator projection, which keeps shapes true at any latitude.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from cityroute.base.arrays import Array, Bools, Floats, Int64s, group_starts
from cityroute.base.components import components
from cityroute.base.geodesy import EARTH_RADIUS_M, distance_m

SNAP_M = 1.0
JUNCTION_M = 30.0  # Ends that are farther apart cannot belong to one junction.
_STEPS_PER_DEGREE = 10**7  # Vertices are rounded to about a centimetre, as OSM's are.


class Polylines(NamedTuple):
    """Lines over shared vertices: line i runs through `vertex[first[i]:first[i + 1]]`."""

    lat: Floats  # For each vertex.
    lon: Floats
    first: Array
    vertex: Int64s

    @property
    def owner(self) -> Int64s:
        """The line of each entry of `vertex`."""
        return np.repeat(np.arange(len(self.first) - 1), np.diff(self.first))

    @property
    def ends(self) -> Int64s:
        """Each line's first and last vertex, in two columns."""
        return np.column_stack([self.vertex[self.first[:-1]], self.vertex[self.first[1:] - 1]])

    def without_repeats(self) -> "Polylines":
        """Drop each vertex that repeats the one before it. A line may be left with only one."""
        owner = self.owner
        kept = np.r_[True, (np.diff(self.vertex) != 0) | (np.diff(owner) != 0)]
        first = group_starts(owner[kept], len(self.first) - 1)
        return self._replace(first=first, vertex=self.vertex[kept])


def single_lines(shapes: Array) -> tuple[Array, Int64s]:
    """Split shapes into plain lines, and return them with the index of the shape of each.

    Parts that follow on from each other are joined. Points and polygons give no line.
    """
    shapes = shapes.copy()
    in_parts = shapely.get_type_id(shapes) == shapely.GeometryType.MULTILINESTRING
    in_parts &= shapely.get_num_geometries(shapes) > 1
    merged = shapely.line_merge(shapes[in_parts], directed=True)
    shapes[in_parts] = np.where(shapely.get_num_geometries(merged) == 1, merged, shapes[in_parts])
    owner = np.arange(len(shapes))
    while (shapely.get_type_id(shapes) >= shapely.GeometryType.MULTIPOINT).any():
        shapes, parent = shapely.get_parts(shapes, return_index=True)
        owner = owner[parent]
    is_line = (shapely.get_dimensions(shapes) == 1) & (shapely.length(shapes) > 0)
    return shapes[is_line], owner[is_line]


def mercator(lat: Floats, lon: Floats) -> Floats:
    """Project points to rows of x, y. A metre on the ground is `1 / cos(lat)` of these units."""
    y = np.arcsinh(np.tan(np.radians(lat)))
    return np.asarray(EARTH_RADIUS_M * np.column_stack([np.radians(lon), y]))


def join_by_geometry(lines: Array, level: Array) -> tuple[Polylines, int]:
    """Node Shapely lines in (lon, lat). Also returns how many ends were moved to join a line.

    `level` is 1 for a bridge, -1 for a tunnel and 0 for other lines. An end at which other lines
    already meet is joined only to a line on the level of one of them.
    """
    lat, lon, first = _coordinates(lines)
    vertex, kept = _places(lat, lon)
    drawn = Polylines(lat[kept], lon[kept], first, vertex).without_repeats()
    xy = mercator(drawn.lat, drawn.lon)
    end, slot, share = _near_misses(drawn, xy, level)
    if not len(end):
        return drawn, 0

    # An end merges with the nearer vertex of its segment if that is in reach. Otherwise it moves
    # onto the segment and becomes a vertex of it, or merges with another end that does so nearby.
    lat, lon = drawn.lat.copy(), drawn.lon.copy()
    start, stop = drawn.vertex[slot], drawn.vertex[slot + 1]
    nearer = np.where(share < 0.5, start, stop)
    merges = distance_m(lat[end], lon[end], lat[nearer], lon[nearer]) <= SNAP_M
    order = np.flatnonzero(~merges)
    order = order[np.lexsort((share[order], slot[order]))]
    moved = end[order]
    for axis in (lat, lon):
        axis[moved] = (axis[start] + share * (axis[stop] - axis[start]))[order]
    one, other = moved[:-1], moved[1:]
    together = np.diff(slot[order]) == 0
    together &= distance_m(lat[one], lon[one], lat[other], lon[other]) <= SNAP_M
    group = components(
        len(lat), np.r_[end[merges], one[together]], np.r_[nearer[merges], other[together]]
    )
    # A group lies where most lines already pass.
    by_use = np.argsort(-np.bincount(drawn.vertex), kind="stable")
    leader = by_use[np.unique(group[by_use], return_index=True)[1]]
    owner = drawn.owner
    joined = Polylines(
        lat[leader],
        lon[leader],
        group_starts(np.r_[owner, owner[slot[order]]], len(lines)),
        group[np.insert(drawn.vertex, slot[order] + 1, moved)].astype(np.int64),
    )
    changed = np.r_[moved, end[leader[group[end]] != end]]
    return joined.without_repeats(), len(np.unique(changed))


def split_by_level(lines: Polylines, end_levels: Floats) -> Polylines:
    """Give each level at a vertex a vertex of its own, so that a flyover does not join the street.

    `end_levels` has the levels of each line's two ends. Between them, a line is on their level if
    they agree, and otherwise on the ground, which is 0.
    """
    start, stop = end_levels.T
    level = np.where(start == stop, start, 0)[lines.owner]
    level[lines.first[:-1]], level[lines.first[1:] - 1] = start, stop
    rank, levels = pd.factorize(level)
    vertex, pairs = pd.factorize(lines.vertex * len(levels) + rank)
    old = pairs // len(levels)
    return Polylines(lines.lat[old], lines.lon[old], lines.first, vertex.astype(np.int64))


def _coordinates(lines: Array) -> tuple[Floats, Floats, Int64s]:
    """The rounded latitude and longitude of every point, and where each line's points start."""
    lon, lat = (np.rint(shapely.get_coordinates(lines) * _STEPS_PER_DEGREE) / _STEPS_PER_DEGREE).T
    return lat, lon, np.r_[0, np.cumsum(shapely.get_num_coordinates(lines), dtype=np.int64)]


def _places(lat: Floats, lon: Floats) -> tuple[Int64s, Int64s]:
    """Number distinct points in order of appearance, and give the index of one point of each."""
    y, x = (np.rint(axis * _STEPS_PER_DEGREE).astype(np.int64) for axis in (lat + 90, lon + 180))
    place, distinct = pd.factorize(y << 32 | x)
    example = np.empty(len(distinct), np.int64)
    example[place] = np.arange(len(place))
    return place.astype(np.int64), example


def _near_misses(drawn: Polylines, xy: Floats, level: Array) -> tuple[Int64s, Int64s, Floats]:
    """Find the ends that lie within `SNAP_M` of a line that they should join.

    Returns each end's vertex, the nearest segment of that line as the index in `drawn.vertex` of
    its start, and the share of the segment that lies before the nearest point.
    """
    from scipy.sparse import csr_array

    owner, count = drawn.owner, len(drawn.first) - 1
    drawable = np.flatnonzero(np.diff(drawn.first) > 1)
    shapes = np.full(count, None)
    on_drawable = np.isin(owner, drawable)
    shapely.linestrings(xy[drawn.vertex[on_drawable]], indices=owner[on_drawable], out=shapes)
    ends = np.unique(drawn.ends[drawable])
    points = shapely.points(xy[ends])
    reach = SNAP_M / np.cos(np.radians(drawn.lat[ends]))
    boxes = shapely.box(*(xy[ends] - reach[:, None]).T, *(xy[ends] + reach[:, None]).T)
    near, line = shapely.STRtree(shapes).query(boxes)
    del boxes
    lines_at = csr_array((np.ones(len(owner), np.bool_), (drawn.vertex, owner)), (len(xy), count))
    # Most candidates are the lines that pass through the end, which need no measuring.
    apart = ~lines_at[ends[near], line] if len(near) else np.zeros(0, np.bool_)
    near, line = near[apart], line[apart]
    in_reach = shapely.dwithin(points[near], shapes[line], reach[near])
    near, line = near[in_reach], line[in_reach]

    # Where lines already meet at the end, the other line may pass over or under them, or may have
    # forked from one of them just before.
    end = ends[near]
    shared = np.flatnonzero(np.diff(lines_at.indptr)[end] > 1)
    own_lines = lines_at[end[shared]]
    pair, own = own_lines.nonzero()
    wanted = np.ones(len(end), np.bool_)
    wanted[shared] = False
    wanted[shared[pair[level[own] == level[line[shared[pair]]]]]] = True
    vertices_of = lines_at.T.tocsr()
    pair, fork = (own_lines @ vertices_of).multiply(vertices_of[line[shared]]).nonzero()
    at = end[shared[pair]]
    fork_m = distance_m(drawn.lat[at], drawn.lon[at], drawn.lat[fork], drawn.lon[fork])
    wanted[shared[pair[fork_m <= JUNCTION_M]]] = False
    near, line = near[wanted], line[wanted]

    along = np.r_[
        0, np.cumsum(np.hypot(*np.diff(xy[drawn.vertex], axis=0).T) * (np.diff(owner) == 0))
    ]
    nearest = along[drawn.first[line]] + shapely.line_locate_point(shapes[line], points[near])
    slot = (np.searchsorted(along, nearest) - 1).clip(drawn.first[line], drawn.first[line + 1] - 2)
    share = (nearest - along[slot]) / (along[slot + 1] - along[slot])
    return ends[near], slot, share.clip(0, 1)


class IdJoin(NamedTuple):
    """Lines that are joined by node ids, and what was wrong with those ids."""

    lines: Polylines
    node_id: Array  # For each of the first vertices, its id, or "" for an end that has none.
    swapped: Bools  # For each line, whether its two ids fit only the other way round.
    misplaced: Bools  # For each line, whether an end is over `JUNCTION_M` from its node.


def join_by_ids(lines: Array, end_ids: Array) -> IdJoin:
    """Node Shapely lines by the ids of their ends: text in two columns, with "" for no id.

    A node lies where most of its lines end. An end that is far from there has a stale id, and would
    make a road that does not exist. Like an end with no id, it joins whatever ends where it lies.
    """
    from scipy.spatial import KDTree

    lat, lon, first = _coordinates(lines)
    point = np.column_stack([first[:-1], first[1:] - 1])
    place = _places(lat[point].ravel(), lon[point].ravel())[0]
    node, ids = pd.factorize(np.where(end_ids == "", np.array(None), end_ids).ravel())
    node = node.reshape(-1, 2)

    def node_points(node: Int64s) -> Int64s:
        votes = pd.DataFrame({"node": node.ravel(), "place": place, "point": point.ravel()})
        votes = votes[votes["node"] >= 0]
        votes["count"] = votes.groupby(["node", "place"])["point"].transform("size")
        return np.asarray(votes["point"][votes.groupby("node")["count"].idxmax()], np.int64)

    def gaps_m(node: Int64s, at: Int64s) -> Floats:
        home = np.r_[at, 0][node]
        return np.where(node < 0, 0, distance_m(lat[point], lon[point], lat[home], lon[home]))

    swapped = np.zeros(len(lines), np.bool_)
    at = node_points(node)
    if (astray := (gaps_m(node, at) > JUNCTION_M).sum()) > 0:
        # An undirected graph gives its ids in either order, and then most votes may be wrong.
        turned = _reversed_ids(node, place.reshape(-1, 2))
        other = np.where(turned[:, None], node[:, ::-1], node)
        if (gaps_m(other, other_at := node_points(other)) > JUNCTION_M).sum() < astray:
            node, at, swapped = other, other_at, turned
    for _ in range(2):  # A swap changes the votes, which may show that a neighbour needs one.
        better = gaps_m(node[:, ::-1], at).sum(axis=1) < gaps_m(node, at).sum(axis=1) - SNAP_M
        better &= (gaps_m(node[:, ::-1], at) <= SNAP_M).any(axis=1) & (node >= 0).all(axis=1)
        if better.any():
            node[better], swapped = node[better, ::-1], swapped ^ better
            at = node_points(node)
    misplaced = gaps_m(node, at) > JUNCTION_M

    loose = misplaced | (node < 0)
    if loose.any():
        stray = point[loose]
        xy = mercator(lat[np.r_[at, stray]], lon[np.r_[at, stray]])
        reach = SNAP_M / np.cos(np.radians(lat[stray]))
        nearby = KDTree(xy).query_ball_point(xy[len(at) :], reach)
        target = np.r_[np.arange(len(at)), np.fromiter(map(min, nearby), np.int64, len(stray))]
        while (target != target[target]).any():
            target = target[target]
        kept, number = np.unique(target, return_inverse=True)
        node[loose], at = number[len(at) :], np.r_[at, stray][kept]

    vertex = len(at) + np.arange(len(lat))
    vertex[point] = node
    joined = Polylines(np.r_[lat[at], lat], np.r_[lon[at], lon], first, vertex)
    node_id = np.r_[np.asarray(ids, object), np.full(len(at) - len(ids), "", object)]
    return IdJoin(joined.without_repeats(), node_id, swapped, misplaced[:, 0] | misplaced[:, 1])


def _reversed_ids(node: Int64s, place: Int64s) -> Bools:
    """Mark the lines whose two nodes fit the places of their ends better the other way round.

    A node fits a place by the number of lines that have the node at either end, and end there.
    """
    pairs = np.stack([node, node[:, ::-1]]) << 32 | place
    _, index, counts = np.unique(pairs, return_inverse=True, return_counts=True)
    as_given, turned = counts[index].reshape(pairs.shape).sum(axis=2)
    return np.asarray((turned > as_given) & (node >= 0).all(axis=1))
