"""Letting the ids of a network's own nodes and zones stand for the ends of trips."""

import re
from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from cityroute.base.arrays import Floats
from cityroute.base.errors import InputError
from cityroute.network.model import SYNTHETIC_IDS_BELOW, Network

if TYPE_CHECKING:
    import pandas as pd

    from cityroute.tables.zones import Zones

# Smaller numbers are as likely to be those of zones, so they count as nodes only if called that.
_TELLING_FROM = 100_000
_NEARLY_ALL = 0.9
_NODE_HEADER = re.compile(r"(?i)node|节点|^[uv]$")


def is_node_id(value: Any) -> bool:
    """Whether a value that was given for a point is a whole number, and so a node's id."""
    return isinstance(value, Integral) and not isinstance(value, bool)


def node_points(network: Network, ids: Sequence[Any]) -> Floats:
    """The (lat, lon) of each node, given its id as a number or as text. NaN if there is none."""
    if texts := network.text_ids.get("node"):
        number = {text: index for index, text in enumerate(texts, 1)}
        wanted = [number.get(str(one), SYNTHETIC_IDS_BELOW) for one in ids]
    else:
        spelt = (re.fullmatch(r"(-?[0-9]{1,18})(\.0)?", str(one)) for one in ids)
        wanted = [int(found[1]) if found else SYNTHETIC_IDS_BELOW for found in spelt]
    points = network.points
    rows = np.flatnonzero(np.isin(points.id, wanted))
    row_of = dict(zip(points.id[rows].tolist(), rows.tolist(), strict=True))
    row = np.array([row_of.get(one, -1) for one in wanted], np.int64)
    return np.where(row[:, None] < 0, np.nan, np.column_stack([points.lat[row], points.lon[row]]))


def required_node_points(network: Network, ids: Sequence[Any]) -> Floats:
    """Like `node_points`, but an id that no node has is refused."""
    points = node_points(network, ids)
    for index in np.flatnonzero(np.isnan(points[:, 0]))[:1].tolist():
        raise InputError(
            f"No road of the network has the node {str(ids[index])[:40]}: give a from_node or "
            "to_node of its links, or a point as lat, lon."
        )
    return points


def with_nodes_placed(network: Network, values: Any) -> Any:
    """Replace a collection of node ids by rows of (lat, lon). Return anything else unchanged."""
    is_flat = isinstance(values, list | tuple) or getattr(values, "ndim", None) == 1
    if not is_flat or not len(values):
        return values
    if all(map(is_node_id, values)):
        return required_node_points(network, list(values))
    if "node" in network.text_ids and all(isinstance(one, str) for one in values):
        points = node_points(network, list(values))
        return values if np.isnan(points).all() else required_node_points(network, list(values))
    return values


def _with_external_stations(network: Network, ids: Sequence[str]) -> dict[str, list[float]]:
    """The network's zones and, if those go by the ids of their centroids, other nodes among `ids`.

    In such a model the stations on its boundary are nodes that lie in no zone of their own.
    """
    zones = network.zones
    at_own_node = np.isclose(node_points(network, list(zones)), list(zones.values()), 0, 1e-6)
    if at_own_node.all(axis=1).mean() < _NEARLY_ALL:
        return zones
    nodes = zip(ids, node_points(network, ids).tolist(), strict=True)
    return zones | {one: at for one, at in nodes if one not in zones and not np.isnan(at[0])}


def own_zones(network: Network, header: str, ids: "pd.Series") -> "Zones | None":
    """The network's zones or nodes as a table of zones, if a column of trips has their `ids`.

    A header that says "node" means nodes. Any other means the network's zones if it has some, or
    else nodes whose ids could hardly match by chance.
    """
    import pandas as pd

    from cityroute.tables.points import read_zones

    says_node = bool(_NODE_HEADER.search(header))
    if network.zones and not says_node:
        zones = _with_external_stations(network, list(ids))
        name, points = "The network's zones", np.array(list(zones.values()))
        known = pd.Series(list(zones))
        fits = ids.isin(known).mean() > 0.5
    else:
        name, points = "The network's nodes", node_points(network, list(ids))
        found = ~np.isnan(points[:, 0])
        known, points = ids[found].reset_index(drop=True), points[found]
        is_telling = not (pd.to_numeric(known, errors="coerce").abs() < _TELLING_FROM).all()
        fits = found.any() if says_node else is_telling and found.mean() > 0.5
    if not fits:
        return None
    frame = pd.DataFrame({"id": known, "lat": points[:, 0], "lon": points[:, 1]})
    return replace(read_zones(frame, names={"zone_id": "id"}, quiet=True), name=name)
