"""Taking the edges of `osmnx.graph_to_gdfs` as a link table.

An edge is not always a link. The reader joins the edges of one way and halves some others, and two
edges may share both their nodes. So an edge chooses the steps that lie along its own line.
"""

import logging
from typing import Any

import numpy as np
import pandas as pd
import shapely

from cityroute.base.arrays import Array, Int64s
from cityroute.network.lookup import steps
from cityroute.network.model import Network
from cityroute.rules.speeds import speed_limit_kmh
from cityroute.sources.osm.osmnx_tags import attribute_values

log = logging.getLogger(__name__)

EDGE_KEY = ("u", "v", "key")
_SAME_TIME = 0.05  # OSMnx rounds its speeds and times.


def plain_edges(source: Any) -> Any:
    """Give a frame of OSMnx's edges its index as columns. Return any other source unchanged.

    The tags `maxspeed` and `lanes` are in the network already, and do not mean what those columns
    of a link table do. `maxspeed` is kept, as a number, only if the edges have no other speed.
    """
    if not isinstance(source, pd.DataFrame):
        return source
    if tuple(source.index.names) == EDGE_KEY:
        source = source.reset_index(drop=set(EDGE_KEY) <= set(source.columns))
    if not set(EDGE_KEY) <= set(source.columns):
        return source
    if {"speed_kph", "travel_time", "length"} <= set(source.columns):
        kmh, time_s, length_m = (
            pd.to_numeric(source[name], errors="coerce")
            for name in ("speed_kph", "travel_time", "length")
        )
        if count := ((3.6 * length_m / kmh - time_s).abs() > _SAME_TIME * time_s + 0.1).sum():
            log.warning(
                "The edges' travel_time is not used, and disagrees with speed_kph in %s of them. "
                "To use it instead, set speed_kph to 3.6 * length / travel_time.",
                f"{count:,}",
            )
    tags = [name for name in ("maxspeed", "lanes") if name in source]
    if "maxspeed" in tags and {"speed_kph", "speed_kmh"}.isdisjoint(source.columns):
        limits = [speed_limit_kmh(";".join(attribute_values(one))) for one in source["maxspeed"]]
        source, tags = source.assign(maxspeed=limits), tags[1:]
    if tags:
        log.info("Not using the edges' %s, which the network has from the map.", " and ".join(tags))
    return source.drop(columns=tags)


def steps_along(network: Network, links: Int64s, ends: pd.DataFrame, shapes: Array) -> pd.DataFrame:
    """Match lines in (lon, lat) to the `steps` of some links that have the same two points.

    `ends` has each line's `row` in `shapes`, `from_node` and `to_node`. A line matches only if its
    steps lead from the one node to the other. Returns `row`, `link`, `step` and `share`.
    """
    points, known = network.points, steps(network, links)
    node_id = pd.Index(network.shown_ids("node", points.id))
    place_of = pd.Series(_places(points.lon, points.lat), node_id)[~node_id.duplicated()]
    known = known.assign(
        start=known["from_node"].map(place_of), stop=known["to_node"].map(place_of)
    )
    xy, owner = shapely.get_coordinates(shapes[ends["row"]], return_index=True)
    place, within = _places(*xy.T), np.flatnonzero(np.diff(owner) == 0)
    drawn = ends.iloc[owner[within]].assign(start=place[within], stop=place[within + 1])
    found = drawn.merge(known, on=["start", "stop"], suffixes=("", "_of_step"))
    for end in ("from_node", "to_node"):
        found = found[found["row"].isin(found["row"][found[end] == found[f"{end}_of_step"]])]
    return found[["row", "link", "step", "share"]]


def _places(lon: Array, lat: Array) -> Int64s:
    """One number for each point, the same for points that agree to OSM's seven decimals."""
    y, x = (np.rint(axis * 1e7).astype(np.int64) for axis in (lat + 90, lon + 180))
    return np.asarray(y << 32 | x)
