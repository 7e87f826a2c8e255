"""Links as users name them: by OSM's ids, or by a shape on the map."""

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
_PAIRS_AT_ONCE = 5_000_000  # Of a shape and an edge, at worst. It bounds the memory of a query.
_RUNS_INTO = ("T********", "*T*******")  # The inside of one line meets the other line.


def link_ids(network: Network, links: Array) -> pd.DataFrame:
    node_id = network.nodes.id
    return pd.DataFrame(
        {
            "way": network.ways.id[network.edges.way[edge_of(links)]],
            "from_node": node_id[network.link_tail[links]],
            "to_node": node_id[network.link_head[links]],
        }
    )


def movement_ids(network: Network, entries: Array, exits: Array) -> pd.DataFrame:
    """`via_node` is where the junction is entered."""
    into, out = link_ids(network, entries), link_ids(network, exits)
    into.columns = ["from_way", "from_node", "via_node"]
    return into.assign(to_way=out["way"], to_node=out["to_node"])


def texts(names: list[str], numbers: Array) -> Any:
    """A table's column of the names with these numbers."""
    return pd.array(names, "str").take(numbers)


def listed_links(network: Network) -> tuple[Int64s, Int64s]:
    """The drivable links in order of id, and the place of each link among them, or -1.

    A way that is drawn twice over one step gives links of one id. They share a place.
    """
    links = np.flatnonzero(network.link_drivable)
    place = np.full(len(network.link_drivable), -1)
    place[links] = link_ids(network, links).groupby(LINK_ID).ngroup()
    return links[np.unique(place[links], return_index=True)[1]], place


def link_lines(network: Network, links: Array) -> Any:
    """Shapely lines in lon, lat, in the direction of travel."""
    owner, point = points_along(network, links)
    return shapely.linestrings(network.points.lon[point], network.points.lat[point], indices=owner)


def steps(network: Network, links: Array) -> pd.DataFrame:
    """Each `step` between two nodes along the links, with its `share` of its `link`'s length."""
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
    """Pairs of a shape and a drivable link, some at a time.

    A polygon takes the links whose midpoint is inside it. A line takes those that it crosses or
    runs along, but not those on which it only ends.
    """
    edges, dimensions = np.arange(len(network.edges.way)), shapely.get_dimensions(shapes)
    for dimension in np.intersect1d(dimensions, [1, 2]):
        if dimension == 2:
            targets = shapely.points(along(network, edges, np.full(len(edges), 0.5))[:, ::-1])
        else:
            targets = link_lines(network, link_along(edges, 0))
        tree, chosen = shapely.STRtree(targets), np.flatnonzero(dimensions == dimension)
        for some in np.array_split(chosen, 1 + len(chosen) * len(edges) // _PAIRS_AT_ONCE):
            # A polygon drawn by hand may cross itself.
            shape, edge = tree.query(shapely.make_valid(shapes[some]), "intersects")
            if dimension == 1:
                pair = shapes[some[shape]], targets[edge]
                meets = np.any([shapely.relate_pattern(*pair, how) for how in _RUNS_INTO], axis=0)
                shape, edge = shape[meets], edge[meets]
            link = link_along(edge[:, None], np.arange(2)).ravel()
            drivable = network.link_drivable[link]
            yield np.repeat(some[shape], 2)[drivable], link[drivable]
