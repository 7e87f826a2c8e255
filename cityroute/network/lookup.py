"""Converting between link numbers and how users identify links: by OSM ids, or by geometry.

A link's id is its way with the nodes at its start and end (`LINK_ID`).
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import shapely

from cityroute.base.arrays import Array, Int64s
from cityroute.network.along import along, points_along
from cityroute.network.links import edge_of, link_along
from cityroute.network.model import Network

LINK_ID = ["way", "from_node", "to_node"]
_PAIRS_AT_ONCE = 5_000_000  # The most (shape, edge) pairs that a query can give. Bounds its memory.
# DE-9IM patterns: the first line's interior meets the second's interior or one of its ends.
_INTERIOR_MEETS = ("T********", "*T*******")


def link_ids(network: Network, links: Array) -> pd.DataFrame:
    """A table with a row for each link, and its OSM ids in the columns `LINK_ID`."""
    node_id = network.nodes.id
    return pd.DataFrame(
        {
            "way": network.ways.id[network.edges.way[edge_of(links)]],
            "from_node": node_id[network.link_tail[links]],
            "to_node": node_id[network.link_head[links]],
        }
    )


def movement_ids(network: Network, entries: Array, exits: Array) -> pd.DataFrame:
    """The OSM ids of the movements from the links `entries` to the links `exits`, one to a row.

    The columns are `from_way`, `from_node`, `via_node`, `to_way` and `to_node`. `via_node` is the
    node at which the junction is entered.
    """
    into, out = link_ids(network, entries), link_ids(network, exits)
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

    Its columns are the segment's own OSM ids (`LINK_ID`), its `link`, a `step` number that rises
    along the link, and its `share` of the link's length.
    """
    owner, point = points_along(network, links)
    within = np.flatnonzero(owner[1:] == owner[:-1])
    start, stop, link = point[within], point[within + 1], links[owner[within]]
    step_m = np.abs(network.points.along_m[stop] - network.points.along_m[start])
    return link_ids(network, link).assign(
        from_node=network.points.id[start],
        to_node=network.points.id[stop],
        link=link,
        step=within,
        share=step_m / network.edges.length_m[edge_of(link)].clip(min=1e-9),
    )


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
