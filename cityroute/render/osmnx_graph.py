"""A model's open links as the `MultiDiGraph` that OSMnx works with."""

from typing import Any

import networkx
import numpy as np
import pandas as pd

from cityroute.network.links import edge_of, is_backward, opposite
from cityroute.network.model import Access, Control, Trait
from cityroute.routing.model import Departure, Model
from cityroute.routing.model_tables import link_table

_NODE_TAGS = {
    Control.GIVE_WAY: "give_way",
    Control.STOP: "stop",
    Control.MINI_ROUNDABOUT: "mini_roundabout",
    Control.SIGNAL: "traffic_signals",
}


def osmnx_graph(model: Model, departure: Departure) -> Any:
    """Return a simplified, unprojected graph, with OSMnx's `speed_kph` and `travel_time`.

    As in OSMnx's own graphs, an attribute with no value is absent.
    """
    network, links = model.network, np.flatnonzero(model.network.link_drivable)
    table = link_table(model, departure, links)
    table, links = table[~table["closed"]], links[~table["closed"]]
    node_id = network.shown_ids("node", network.nodes.id)
    limit_kmh = pd.Series(network.by_link(network.ways.limit_kmh)[links])

    def tag(has: Any, value: str = "yes") -> Any:
        return np.where(has[links], value, "")

    edges = {
        "osmid": network.shown_ids("way", network.ways.id[network.edges.way[edge_of(links)]]),
        "highway": table["highway"],
        "name": table["name"],
        "oneway": ~np.isin(opposite(links), links),
        "reversed": is_backward(links),
        "length": table["length_m"],
        "maxspeed": limit_kmh.map("{:g}".format, na_action="ignore").astype(object).fillna(""),
        "speed_kph": table["speed_kmh"],
        "travel_time": table["time_s"],
        "bridge": tag(network.links_with(Trait.BRIDGE)),
        "tunnel": tag(network.links_with(Trait.TUNNEL)),
        "junction": tag(network.links_with(Trait.ROUNDABOUT), "roundabout"),
        "access": tag(network.link_access == Access.LOCAL, "destination"),
        "geometry": table["geometry"],
    }
    used = np.union1d(network.link_tail[links], network.link_head[links])
    nodes = {
        "y": network.nodes.lat[used],
        "x": network.nodes.lon[used],
        "street_count": np.diff(network.first_link_out)[used],
        "highway": pd.Series(network.nodes.control[used]).map(_NODE_TAGS).astype(object).fillna(""),
    }
    graph = networkx.MultiDiGraph(crs="epsg:4326", simplified=True, created_with="cityroute")
    graph.add_nodes_from(zip(node_id[used].tolist(), _records(nodes), strict=True))
    tails, heads = (node_id[end[links]].tolist() for end in (network.link_tail, network.link_head))
    graph.add_edges_from(zip(tails, heads, _records(edges), strict=True))
    return graph


def _records(columns: dict[str, Any]) -> list[dict[str, Any]]:
    """Turn columns into a dictionary of plain Python values for each row, without empty texts."""
    return [
        {key: value for key, value in zip(columns, row, strict=True) if value != ""}
        for row in zip(*(column.tolist() for column in columns.values()), strict=True)
    ]
