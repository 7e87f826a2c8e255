"""Streets that a user picks on a map, to close them or to change their speed.

A street is an OSM way, in both directions. The edits are a link table with a row for each. A new
speed is one for riding: it spares any direction of the street in which a bicycle is pushed.
"""

import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cityroute.api.router import Router
from cityroute.base.arrays import Array, Bools
from cityroute.base.errors import InputError
from cityroute.base.geodesy import METRES_PER_DEGREE, Point, project_on_segment
from cityroute.base.language import tr
from cityroute.network.links import edge_of
from cityroute.network.lookup import link_ids
from cityroute.routing.model import ANY_TIME
from cityroute.routing.model_tables import link_table
from cityroute.tables.writer import write_table

Edits = tuple[tuple[int, float], ...]
"""Pairs of an OSM way's id and its new speed in km/h. A speed of 0 closes the way."""


def edits_table(router: Router, edits: Edits) -> pd.DataFrame:
    """The edits as a link table for `Router.with_links`, indexed by the ways of `edits`."""
    network, speeds = router._model.network, pd.Series(dict(edits), dtype=float)
    ways = speeds.index.to_numpy(np.int64)
    table = pd.DataFrame({"way": network.shown_ids("way", ways)}, ways)
    links, link_way, is_pushed = _links_of(router, speeds.index[speeds > 0])
    if len(partly_pushed := np.intersect1d(link_way[is_pushed], link_way[~is_pushed])):
        ridden = np.isin(link_way, partly_pushed) & ~is_pushed
        by_link = link_ids(network, links[ridden]).convert_dtypes().set_axis(link_way[ridden])
        table = pd.concat([table.drop(partly_pushed), by_link])
    speed_kmh = speeds[table.index].to_numpy()
    return table.assign(
        closed=np.where(speed_kmh == 0, "yes", ""),
        speed_kmh=np.where(speed_kmh > 0, speed_kmh, np.nan),
    )


def edits_csv(router: Router, edits: Edits) -> bytes:
    """The edits' link table as a CSV file, with a `name` column for people who read it."""
    table = edits_table(router, edits)
    names = {street["way"]: street["name"] for street in streets(router, dict(edits))}
    table.insert(1, "name", [names.get(way, "") for way in table.index])
    table = table.reset_index(drop=True)
    with tempfile.TemporaryDirectory() as folder:
        write_table(path := Path(folder, "links.csv"), table)
        return path.read_bytes()


def way_at(router: Router, point: Point, within_m: float) -> int:
    """The id of the drivable way nearest to a point, which must be at most `within_m` away.

    This is not the snapping of a trip's ends, which avoids tunnels and bridges: a click may well
    mean one.
    """
    network, point_edge = router._model.network, router._model.city.grid.point_edge
    y = (network.points.lat - point[0]) * METRES_PER_DEGREE
    x = (network.points.lon - point[1]) * METRES_PER_DEGREE * np.cos(np.radians(point[0]))
    off_m = np.sqrt(project_on_segment(x[:-1], y[:-1], np.diff(x), np.diff(y))[1])
    is_road = np.asarray(network.link_drivable.reshape(-1, 2).any(axis=1))[point_edge[:-1]]
    off_m[~is_road | (point_edge[:-1] != point_edge[1:])] = np.inf
    if not off_m.min() <= within_m:
        raise InputError(tr("There is no street here: click on one."))
    return int(network.ways.id[network.edges.way[point_edge[off_m.argmin()]]])


def streets(router: Router, ways: Iterable[int]) -> list[dict[str, Any]]:
    """The name, length and [lat, lon] lines of each way, for the page to draw.

    `usual_kmh` is the lowest and the highest speed on the links that an edit's speed would replace.
    `closed` says that the router closes the whole way already. Ways that are not drivable roads of
    the network are left out.
    """
    links, link_way, is_pushed = _links_of(router, ways)
    if not len(links):
        return []
    table = link_table(router._model, ANY_TIME, links).assign(edge=edge_of(links), pushed=is_pushed)
    found = []
    for way, rows in table.groupby(link_way):
        edges = rows.drop_duplicates("edge")
        speeds = rows["speed_kmh"][~rows["pushed"] | rows["pushed"].all()]
        found.append(
            {
                "way": int(way),
                "name": rows["name"].iloc[0],
                "length_m": edges["length_m"].sum(),
                "usual_kmh": [round(speeds.min(), 1), round(speeds.max(), 1)],
                "closed": bool(rows["closed"].all()),
                "lines": [np.round(line.coords, 6)[:, ::-1].tolist() for line in edges.geometry],
            }
        )
    return found


def _links_of(router: Router, ways: Iterable[int]) -> tuple[Array, Array, Bools]:
    """The drivable links of some ways, each one's way, and whether a bicycle is pushed on it."""
    network = router._model.network
    links = np.flatnonzero(
        network.by_link(np.isin(network.ways.id, list(ways))) & network.link_drivable
    )
    return links, network.ways.id[network.edges.way[edge_of(links)]], network.link_pushed[links]
