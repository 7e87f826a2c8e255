"""Finding the faults that disconnect a network, as points at which to mend it in a GIS.

Only the shape of the roads and their directions count here, not turn bans or closures.
"""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from cityroute.base.arrays import Array, Bools, Int32s
from cityroute.base.components import components, reachable
from cityroute.base.options import command
from cityroute.base.units import counted
from cityroute.network.links import edge_of, link_along
from cityroute.network.lookup import link_lines
from cityroute.network.model import Network, Trait
from cityroute.sources.layers.noding import mercator

NEAR_MISS_M = 5.0  # A dead end that is nearer than this to another road was probably meant to join.


def connectivity_warnings(network: Network) -> list[str]:
    """Return a warning if some roads cannot be driven both to and from the rest."""
    island, trap, _ = _parts(network)
    edges = network.edges
    faults = []
    if (cut_off := island[edges.tail] >= 0).any():
        pieces = counted(len(np.unique(island[island >= 0])), "separate piece")
        faults.append(f"{_share(network, cut_off)} lie in {pieces}")
    if (trapped := np.maximum(trap[edges.tail], trap[edges.head]) >= 0).any():
        faults.append(f"{_share(network, trapped)} are one-way with no way in or no way out")
    if not faults:
        return []
    return [
        f"The network is not all connected: {' and '.join(faults)}. To get those places as a layer "
        f"to mend, use {command('export --format gaps', python='Router.gaps()')}."
    ]


def _share(network: Network, edges: Bools) -> str:
    part_m, whole_m = network.edges.length_m[edges].sum(), network.edges.length_m.sum()
    return f"{part_m / 1000:,.2f} km of road ({part_m / whole_m:.1%})"


def gap_table(network: Network) -> Any:
    """Return a GeoDataFrame with a point for each fault, those that cut off most road first."""
    import geopandas

    edges, nodes = network.edges, network.nodes
    island, trap, can_leave = _parts(network)
    lines = link_lines(network, link_along(np.arange(len(edges.way)), 0))
    plane = shapely.transform(lines, lambda xy: mercator(xy[:, 1], xy[:, 0]))
    points, scale = shapely.points(mercator(nodes.lat, nodes.lon)), np.cos(np.radians(nodes.lat))
    tree = shapely.STRtree(plane)

    def at_nodes(problem: Any, node: Array, **columns: Any) -> pd.DataFrame:
        edge = edge_of(network.links_out[network.first_link_out[node]])
        places = shapely.points(nodes.lon[node], nodes.lat[node])
        node_id = network.shown_ids("node", nodes.id[node])
        return pd.DataFrame(
            {
                "problem": problem,
                "edge": edge,
                "node": pd.array(node_id),
                "geometry": places,
                **columns,
            }
        )

    # An island is shown at its node that comes nearest to the main network.
    node = np.flatnonzero(island >= 0)
    main = shapely.STRtree(plane[island[edges.tail] < 0])
    gap_m = (
        main.query_nearest(points[node], return_distance=True, all_matches=False)[1] * scale[node]
    )
    nearest = np.lexsort((gap_m, island[node]))
    nearest = nearest[np.unique(island[node[nearest]], return_index=True)[1]]
    island_m = np.bincount(island[edges.tail] + 1, edges.length_m)[island[node[nearest]] + 1]
    found = [at_nodes("island", node[nearest], cut_off_m=island_m, gap_m=gap_m[nearest])]

    # A trap is shown at its node with the fewest links out or, if it has no way in, in.
    drivable = network.link_drivable
    links_in, links_out = (
        np.bincount(end[drivable], minlength=len(trap))
        for end in (network.link_head, network.link_tail)
    )
    node = np.flatnonzero(trap >= 0)
    node = node[np.lexsort((np.where(can_leave, links_in, links_out)[node], trap[node]))]
    node = node[np.unique(trap[node], return_index=True)[1]]
    trap_m = np.bincount(
        np.maximum(trap[edges.tail], trap[edges.head]) + 1, edges.length_m, trap.max() + 2
    )
    problem = np.where(can_leave[node], "no_way_in", "no_way_out")
    found.append(at_nodes(problem, node, cut_off_m=trap_m[trap[node] + 1]))

    level = (network.links_with(Trait.BRIDGE).astype(np.int8) - network.links_with(Trait.TUNNEL))[
        ::2
    ]
    ends = np.column_stack([edges.tail, edges.head])

    def are_strangers(one: Array, other: Array) -> Bools:
        """Whether two edges lie on one level, and have no node in common."""
        touch = (ends[one][:, :, None] == ends[other][:, None, :]).any(axis=(1, 2))
        return np.asarray(~touch & (level[one] == level[other]))

    dead_ends = np.flatnonzero(np.diff(network.first_link_out) == 1)
    index, edge = tree.query(points[dead_ends], "dwithin", NEAR_MISS_M / scale[dead_ends])
    node = dead_ends[index]
    own = edge_of(network.links_out[network.first_link_out[node]])
    wanted = are_strangers(own, edge) & (island[node] == island[edges.tail[edge]])
    gaps = pd.Series((shapely.distance(points[node], plane[edge]) * scale[node])[wanted])
    gaps = gaps.groupby(node[wanted]).min()
    found.append(at_nodes("near_miss", gaps.index.to_numpy(), gap_m=gaps.to_numpy()))

    one, other = tree.query(plane, "crosses")
    wanted = (one < other) & are_strangers(one, other)
    places = shapely.point_on_surface(
        shapely.intersection(lines[one[wanted]], lines[other[wanted]])
    )
    found.append(pd.DataFrame({"problem": "crossing", "edge": one[wanted], "geometry": places}))

    table = pd.concat(found).sort_values("cut_off_m", ascending=False, kind="stable")
    way = edges.way[table["edge"].to_numpy(np.int64)]
    table["way"] = network.shown_ids("way", network.ways.id[way])
    table["name"] = np.array(network.names, object)[network.ways.name[way]]
    table = table[["problem", "way", "name", "node", "cut_off_m", "gap_m", "geometry"]]
    table = table.round({"cut_off_m": 1, "gap_m": 1}).reset_index(drop=True)
    return geopandas.GeoDataFrame(table, geometry="geometry", crs=4326)


def _parts(network: Network) -> tuple[Int32s, Int32s, Bools]:
    """Label the nodes of each island and of each trap, with -1 for all others.

    An island is a weakly connected component other than the longest. A trap is a connected group of
    the remaining nodes that is outside the longest strongly connected component. The third result
    marks the nodes from which that component can be reached.
    """
    edges, count = network.edges, len(network.nodes.id)
    weak = components(count, edges.tail, edges.head)
    on_main = weak == np.bincount(weak[edges.tail], edges.length_m).argmax()
    tails, heads = (end[network.link_drivable] for end in (network.link_tail, network.link_head))
    strong = components(count, tails, heads, strong=True)
    within = (strong[edges.tail] == strong[edges.head]) * edges.length_m + 1e-6
    core = strong == np.bincount(strong[edges.tail], within * on_main[edges.tail]).argmax()
    can_leave = reachable(count, heads, tails, np.flatnonzero(core)[:1])
    outside = ~core[edges.tail] & ~core[edges.head]
    trap = components(count, edges.tail[outside], edges.head[outside])
    return np.where(on_main, -1, weak), np.where(on_main & ~core, trap, -1), can_leave
