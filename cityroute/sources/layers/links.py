"""What the readers of layers and of GMNS share: pairing directed links, and the driving side.

A network model lists each direction of a road as a link of its own. Left apart, the two would look
like the carriageways of a divided road, and every bend like a junction of four arms.
"""

from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from cityroute.base.arrays import Array, Int64s, ranges
from cityroute.base.geodesy import distance_m
from cityroute.base.language import gettext_noop
from cityroute.base.timezones import country_at
from cityroute.network.model import Network, Trait
from cityroute.rules.vehicle import words
from cityroute.sources.road_arrays import Roads, Vertices

_BY_DIRECTION = ("speed_kmh", "limit_kmh", "lanes", "capacity", "toll")
_SAME_LENGTH = 1e-3  # The share by which the stated lengths of two directions may differ.
_KEEP_LEFT = words(
    """AG AI AU BB BD BM BN BS BT BW CY DM FJ FK GB GD GG GY HK ID IE IM IN JE JM JP KE KI KN KY LC
    LK LS MO MS MT MU MV MW MY MZ NA NP NR NZ PG PK SB SC SG SR SZ TC TH TL TO TT TV TZ UG VC VG VI
    WS ZA ZM ZW"""
)


def opposite_roads(vertices: Vertices, roads: Roads, within_m: float, *keys: Array) -> Int64s:
    """For each road, the one that is drawn the other way between the same nodes, or -1.

    The two must be alike in class, name, direction and the like, and in any further `keys`. The
    means of their points must lie `within_m` of each other.
    """
    count, sizes = len(roads.id), np.diff(roads.first)
    tail, head = roads.vertex[roads.first[:-1]], roads.vertex[roads.first[1:] - 1]
    lat, lon = (
        np.add.reduceat(axis[roads.vertex], roads.first[:-1]) / sizes
        for axis in (vertices.lat, vertices.lon)
    )
    ends = np.minimum(tail, head) << 32 | np.maximum(tail, head)
    rows = np.flatnonzero(pd.Series(ends).duplicated(keep=False).to_numpy() & (tail != head))
    rows = rows[np.lexsort((lon[rows].round(7), lat[rows].round(7)))]
    alike = (roads.highway, roads.name, roads.direction, roads.admits, roads.bridge, roads.tunnel)
    columns = [np.broadcast_to(key, count)[rows] for key in (ends, *alike, *keys)]
    kind = pd.DataFrame(dict(enumerate(columns))).groupby([*range(len(columns))], dropna=False)
    sides = pd.DataFrame({"kind": kind.ngroup(), "rising": (tail < head)[rows], "row": rows})
    sides["rank"] = sides.groupby(["kind", "rising"]).cumcount()
    pairs = sides[sides["rising"]].merge(sides[~sides["rising"]], on=["kind", "rank"])
    one, other = pairs["row_x"].to_numpy(), pairs["row_y"].to_numpy()
    length_m = np.broadcast_to(np.asarray(roads.length_m, np.float64), count)
    fits = distance_m(lat[one], lon[one], lat[other], lon[other]) <= within_m
    fits &= np.isclose(length_m[one], length_m[other], _SAME_LENGTH, equal_nan=True)
    twin = np.full(count, -1)
    twin[one[fits]], twin[other[fits]] = other[fits], one[fits]
    return twin


def merged_roads(roads: Roads, twin: Int64s, kept: Int64s) -> Roads:
    """Select the `kept` roads, and make each that has a `twin` a two-way road with both's values.

    The columns of `roads` must have one value for each road, or one for all.
    """
    count, paired = len(roads.id), twin[kept] >= 0
    _, slots = ranges(roads.first[kept], roads.first[kept + 1])
    columns: dict[str, Any] = {
        "first": np.r_[0, np.cumsum(np.diff(roads.first)[kept])],
        "vertex": roads.vertex[slots],
    }
    # A pair that is one-way against its lines has its forward direction in the twin.
    against = paired & (np.broadcast_to(roads.direction, count)[kept] == -1)
    other = np.where(paired, twin[kept], kept)
    rows = np.column_stack([np.where(against, other, kept), np.where(against, kept, other)])
    for name in (field.name for field in fields(roads) if field.name not in columns):
        values = np.broadcast_to(getattr(roads, name), count)
        columns[name] = values[rows if name in _BY_DIRECTION else kept]
    columns["direction"][paired] = 0
    return Roads(**columns)


def with_customary_side(network: Network) -> Network:
    """Take the driving side from the country, unless the network's roundabouts have shown it."""
    if (
        network.ways.traits & Trait.ROUNDABOUT
    ).any() and "assumed" not in network.drive_on_evidence:
        return network
    side = "left" if country_at(*network.centre) in _KEEP_LEFT else "right"
    evidence = gettext_noop("the rule of the country")
    return replace(network, drive_on=side, drive_on_evidence=evidence)
