"""Converting between link numbers and how users identify links: by OSM ids, or by geometry.

A link's id is its way with the nodes at its start and end (`LINK_ID`). Tables have ids as
users know them: whole numbers, or text if the network has `text_ids`.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import shapely

from cityroute.base.arrays import Array, Bools, Floats, Int64s
from cityroute.base.geodesy import METRES_PER_DEGREE
from cityroute.network.along import along, points_along
from cityroute.network.links import edge_of, is_backward, link_along
from cityroute.network.model import Network

LINK_ID = ["way", "from_node", "to_node"]
ALONG_M = 5.0  # A line that was traced over a road stays about this near it.
_PROBES = 15  # The number of points at which a line is tested for being on a road.
_PAIRS_AT_ONCE = 5_000_000  # The most (shape, edge) pairs that a query can give. Bounds its memory.
# DE-9IM patterns: the first line's interior meets the second's interior or one of its ends.
_INTERIOR_MEETS = ("T********", "*T*******")


def link_ids(network: Network, links: Array) -> pd.DataFrame:
    """A table with a row for each link, and its ids in the columns `LINK_ID`."""
    node_id = network.nodes.id
    return pd.DataFrame(
        {
            "way": network.shown_ids("way", network.ways.id[network.edges.way[edge_of(links)]]),
            "from_node": network.shown_ids("node", node_id[network.link_tail[links]]),
            "to_node": network.shown_ids("node", node_id[network.link_head[links]]),
        }
    )


def movement_ids(
    network: Network, entries: Array, exits: Array, against: Network | None = None
) -> pd.DataFrame:
    """The OSM ids of the movements from the links `entries` to the links `exits`, one to a row.

    The columns are `from_way`, `from_node`, `via_node`, `to_way` and `to_node`. `via_node` is the
    node at which the junction is entered. If the network `against` splits a movement's link, the
    piece at the junction stands for it, so that the movement has the same ids in both.
    """
    into, out = link_ids(network, entries), link_ids(network, exits)
    if against is not None and len((pairs := split_links(network, against))[0]):
        pieces = link_ids(against, pairs[1]).groupby(pairs[0])
        for ids, links, end, piece in (
            (into, entries, "from_node", pieces.last()),
            (out, exits, "to_node", pieces.first()),
        ):
            is_split = np.isin(links, piece.index)
            ids.loc[is_split, end] = piece.loc[links[is_split], end].to_numpy()
    into.columns = ["from_way", "from_node", "via_node"]
    return into.assign(to_way=out["way"], to_node=out["to_node"])


def texts(names: list[str], numbers: Array) -> Any:
    """A pandas string column that holds `names[n]` for each n in `numbers`."""
    return pd.array(names, "str").take(numbers)


def listed_links(network: Network) -> tuple[Int64s, Int64s]:
    """The drivable links in order of id, and every link's row in that list (-1 if not drivable).

    A way that runs twice between the same two nodes gives several links with one id. They share a
    row, and only the first is listed.
    """
    links = np.flatnonzero(network.link_drivable)
    row = np.full(len(network.link_drivable), -1)
    row[links] = link_ids(network, links).groupby(LINK_ID).ngroup()
    return links[np.unique(row[links], return_index=True)[1]], row


def link_lines(network: Network, links: Array) -> Any:
    """An array of the links' Shapely lines, in (lon, lat) and in the direction of travel."""
    owner, point = points_along(network, links)
    return shapely.linestrings(network.points.lon[point], network.points.lat[point], indices=owner)


def steps(network: Network, links: Array) -> pd.DataFrame:
    """A table of the links' segments, each between two consecutive shape points.

    Its columns are the segment's own OSM ids (`LINK_ID`), its `link`, and its `share` of the link's
    length. Its `step` number is like a link's: twice the index of the segment's first shape point
    as the way is drawn, plus 1 for a backward step.
    """
    owner, point = points_along(network, links)
    within = np.flatnonzero(owner[1:] == owner[:-1])
    start, stop, link = point[within], point[within + 1], links[owner[within]]
    step_m = np.abs(network.points.along_m[stop] - network.points.along_m[start])
    return link_ids(network, link).assign(
        from_node=network.shown_ids("node", network.points.id[start]),
        to_node=network.shown_ids("node", network.points.id[stop]),
        link=link,
        step=link_along(np.minimum(start, stop), is_backward(link)),
        share=step_m / network.edges.length_m[edge_of(link)].clip(min=1e-9),
    )


def stretches(network: Network, ids: pd.DataFrame) -> pd.DataFrame:
    """Find the stretches of way that some rows of `LINK_ID` name, whatever links lie in between.

    This is how the id of a link that has since been split finds its pieces. The two nodes may be
    any shape points of the way. The result has the stretch's `steps` in order of travel, drivable
    or not, and the label in `ids` of their `row`. A row that names no stretch is left out.

    If `ids` has no column `way`, it finds only what was a step or a link before roads were added.
    """
    added = np.isin(network.nodes.id, list(network.added_nodes))
    way_id = network.by_link(network.shown_ids("way", network.ways.id))
    is_split = added[network.link_tail]
    wanted = ids["way"] if "way" in ids else way_id[is_split]
    known = steps(network, np.flatnonzero(pd.Series(way_id).isin(wanted)))
    ids = ids[ids["from_node"].isin(known["from_node"]) & ids["to_node"].isin(known["to_node"])]
    if "way" not in ids:
        starts = known[LINK_ID[:2]].drop_duplicates()
        ids, any_way = ids.reset_index(names="row").merge(starts).set_index("row"), True
    else:
        known, any_way = known[known["way"].isin(ids["way"])], False

    old_nodes = set(network.shown_ids("node", network.nodes.id[~added]).tolist())
    link = known["link"].to_numpy()
    step_m = known["share"].to_numpy() * network.edges.length_m[edge_of(link)]
    columns = (*(known[role] for role in LINK_ID), ~network.link_drivable[link], step_m)
    leaving = defaultdict(list)
    for step, (way, start, stop, *cost) in enumerate(
        zip(*(c.tolist() for c in columns), strict=True)
    ):
        leaving[way, start].append((step, stop, *cost))

    rows, found = list[Any](), list[int]()
    for row, way, start, stop in ids[LINK_ID].itertuples(name=None):
        # Dijkstra's algorithm. A way that is a loop offers two paths, of which a split link is the
        # one through no older node. Failing that, the drivable or else the shorter one is taken.
        heap: list[tuple[int, int, float, tuple[int, ...], Any]] = [(0, 0, 0.0, (), start)]
        settled = set()
        while heap and heap[0][-1] != stop:
            passed, barred, length_m, path, at = heapq.heappop(heap)
            if at not in settled:
                settled.add(at)
                passed += bool(path) and at in old_nodes
                for step, to, is_barred, more_m in leaving[way, at]:
                    label = passed, barred + is_barred, length_m + more_m, (*path, step), to
                    heapq.heappush(heap, label)
        if heap and not (any_way and heap[0][0]):
            rows += [row] * len(heap[0][3])
            found += heap[0][3]
    return known.iloc[found].assign(row=np.array(rows, ids.index.dtype)).reset_index(drop=True)


def split_links(whole: Network, split: Network) -> tuple[Int64s, Int64s]:
    """Pair the drivable links of one network with their pieces in another, where that splits them.

    Returns two parallel arrays: a link of `whole`, and a link of `split`. The pieces of one link
    are consecutive, and in order of travel.
    """
    links, others = (np.flatnonzero(network.link_drivable) for network in (whole, split))
    if whole.edges is split.edges or whole.text_ids.keys() != split.text_ids.keys():
        return links[:0], links[:0]
    ids, known = link_ids(whole, links).set_axis(links), link_ids(split, others)
    lacked = ~pd.MultiIndex.from_frame(ids).isin(pd.MultiIndex.from_frame(known))
    found = stretches(split, ids[lacked])
    segments = np.diff(split.edges.first_point)[edge_of(found["link"].to_numpy())] - 1
    fits = found.groupby(["row", "link"])["step"].transform("size") == segments
    fits &= split.link_drivable[found["link"]]
    found = found[fits.groupby(found["row"]).transform("all")].drop_duplicates(["row", "link"])
    return found["row"].to_numpy(np.int64), found["link"].to_numpy(np.int64)


def in_metres(network: Network, shapes: Any) -> Any:
    """Project Shapely shapes from (lon, lat) to metres, on a plane that suits the network."""
    return shapely.transform(shapes, lambda points: points * metres_per_degree(network))


def metres_per_degree(network: Network) -> Floats:
    """The length of a degree of longitude and of one of latitude, at the network's centre."""
    return np.array([np.cos(np.radians(network.centre[0])) * METRES_PER_DEGREE, METRES_PER_DEGREE])


def edges_near(network: Network, shapes: Array, within_m: float) -> Bools:
    """Mark the edges whose bounding box is within a distance of that of all the (lon, lat) shapes.

    It spares a few drawn lines the cost of making a shape for every edge of a city.
    """
    corners, margin = shapely.total_bounds(shapes), within_m / metres_per_degree(network)
    near, first = np.ones(len(network.edges.way), np.bool_), network.edges.first_point[:-1]
    for axis, degrees in enumerate((network.points.lon, network.points.lat)):
        near &= np.maximum.reduceat(degrees, first) >= corners[axis] - margin[axis]
        near &= np.minimum.reduceat(degrees, first) <= corners[axis + 2] + margin[axis]
    return near


def runs_along_roads(network: Network, lines: Array) -> Bools:
    """Whether more than half of each line, in (lon, lat), is within `ALONG_M` of a road."""
    roads = link_lines(network, link_along(np.flatnonzero(edges_near(network, lines, ALONG_M)), 0))
    shares = (np.arange(_PROBES) + 0.5) / _PROBES
    drawn = in_metres(network, lines)[:, None]
    probes = shapely.line_interpolate_point(drawn, shares, normalized=True)
    near, _ = shapely.STRtree(in_metres(network, roads)).query(probes.ravel(), "dwithin", ALONG_M)
    return np.bincount(np.unique(near) // _PROBES, minlength=len(lines)) > _PROBES / 2


def links_under(network: Network, shapes: Array) -> Iterator[tuple[Int64s, Int64s]]:
    """Match Shapely shapes in (lon, lat) to drivable links, in both directions.

    Yields batches of (positions in `shapes`, links). A polygon matches the links whose midpoint is
    inside it. A line matches those that it crosses or runs along, but not those on which it only
    ends. Points match nothing.
    """
    edges, dimensions = np.arange(len(network.edges.way)), shapely.get_dimensions(shapes)
    for dimension in np.intersect1d(dimensions, [1, 2]):
        if dimension == 2:
            targets = shapely.points(along(network, edges, np.full(len(edges), 0.5))[:, ::-1])
        else:
            targets = link_lines(network, link_along(edges, 0))
        tree, chosen = shapely.STRtree(targets), np.flatnonzero(dimensions == dimension)
        for batch in np.array_split(chosen, 1 + len(chosen) * len(edges) // _PAIRS_AT_ONCE):
            # A polygon drawn by hand may cross itself.
            shape, edge = tree.query(shapely.make_valid(shapes[batch]), "intersects")
            if dimension == 1:
                pair = shapes[batch[shape]], targets[edge]
                meets = np.any(
                    [shapely.relate_pattern(*pair, how) for how in _INTERIOR_MEETS], axis=0
                )
                shape, edge = shape[meets], edge[meets]
            link = link_along(edge[:, None], np.arange(2)).ravel()
            drivable = network.link_drivable[link]
            yield np.repeat(batch[shape], 2)[drivable], link[drivable]
