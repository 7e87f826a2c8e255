"""Streets that a user picks on a map, to close them or to change their speed.

A street is an OSM way, in both directions. The edits are a link table with a row for each.
"""

import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cityroute.api.router import Router
from cityroute.base.errors import InputError
from cityroute.base.geodesy import METRES_PER_DEGREE, Point, project_on_segment
from cityroute.base.language import tr
from cityroute.network.links import edge_of
from cityroute.routing.model import ANY_TIME
from cityroute.routing.model_tables import link_table
from cityroute.tables.writer import write_table

Edits = tuple[tuple[int, float], ...]
"""Pairs of an OSM way's id and its new speed in km/h. A speed of 0 closes the way."""


def edits_table(edits: Edits) -> pd.DataFrame:
    """The edits as a link table, which `Router.with_links` takes."""
    speed_kmh = pd.Series([kmh for _, kmh in edits], dtype=float)
    return pd.DataFrame(
        {
            "way": np.array([way for way, _ in edits], np.int64),
            "closed": np.where(speed_kmh == 0, "yes", ""),
            "speed_kmh": speed_kmh.where(speed_kmh > 0),
        }
    )


def edits_csv(router: Router, edits: Edits) -> bytes:
    """The edits' link table as a CSV file, with a `name` column for people who read it."""
    table, names = edits_table(edits), {s["way"]: s["name"] for s in streets(router, dict(edits))}
    table.insert(1, "name", [names.get(way, "") for way, _ in edits])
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
    """The name, length, mean speed and [lat, lon] lines of each way, for the page to draw.

    Ways that are not drivable roads of the network are left out.
    """
    network = router._model.network
    links = np.flatnonzero(
        network.by_link(np.isin(network.ways.id, list(ways))) & network.link_drivable
    )
    if not len(links):
        return []
    table = link_table(router._model, ANY_TIME, links).assign(edge=edge_of(links))
    return [
        {
            "way": way,
            "name": rows["name"].iloc[0],
            "length_m": rows.drop_duplicates("edge")["length_m"].sum(),
            "speed_kmh": rows["speed_kmh"].mean(),
            "lines": [
                np.round(line.coords, 6)[:, ::-1].tolist()
                for line in rows.drop_duplicates("edge").geometry
            ],
        }
        for way, rows in table.groupby("way")
    ]
