"""Volumes as tables: the links and movements of `model_tables`, with the trips on each.

Two routings stand side by side as `trips` and `compare_trips`. They are joined by OSM's ids, so
they may be on different networks. The other columns are those of the first that has the row.
"""

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cityroute.base.arrays import Array
from cityroute.network.lookup import link_ids, movement_ids
from cityroute.routing.model import Departure, Model
from cityroute.routing.model_tables import link_table, movement_table
from cityroute.studies.trips.summary import Summary
from cityroute.studies.trips.volumes import Volumes

TRIPS = ("trips", "compare_trips")


class Flow(NamedTuple):
    model: Model
    volumes: Volumes


def compared_flows(summaries: Sequence[Summary]) -> list[Flow]:
    """Of two scenarios; or of one and its turn-blind routing, if that was run."""
    if len(summaries) > 1:
        return [Flow(summary.model, summary.volumes[0]) for summary in summaries]
    return [Flow(summaries[0].model, volumes) for volumes in summaries[0].volumes]


def link_flows(flows: Sequence[Flow], depart: datetime | None = None, *, idle: bool = True) -> Any:
    """Without `idle`, only the links that some trip drives."""
    sides = []
    for model, volumes in flows:
        links, place = model.city.listed_links
        trips = _sums(place, volumes.link_trips, len(links))
        sides.append(link_ids(model.network, links).assign(number=links, trips=trips, listed=idle))
    return _side_by_side(flows, sides, link_table, depart)


def movement_flows(
    flows: Sequence[Flow], depart: datetime | None = None, *, idle: bool = True
) -> Any:
    """Beyond those of `movements()` it has any that a trip makes from inside a junction."""
    sides = []
    for model, volumes in flows:
        known = model.city.movement_index
        trips = _sums(known.of_turn, volumes.turn_trips, len(known.entry))
        side = movement_ids(model.network, known.entry, known.exit).assign(
            number=np.arange(len(trips)), trips=trips, listed=known.whole & idle
        )
        sides.append(side[known.at_junction])
    return _side_by_side(flows, sides, movement_table, depart)


def _sums(row: Array, amounts: Array, rows: int) -> Array:
    """Those of the row -1 are left out."""
    return np.bincount(row + 1, amounts, rows + 1)[1:]


def _side_by_side(
    flows: Sequence[Flow],
    sides: list[pd.DataFrame],
    table_of: Callable[[Model, Departure, Array], Any],
    depart: datetime | None,
) -> Any:
    key = list(sides[0].columns[:-3])
    both = pd.concat([side.set_index(key) for side in sides], axis=1, keys=range(len(sides)))
    trips = both.xs("trips", axis=1, level=1).fillna(0.0).set_axis(TRIPS[: len(sides)], axis=1)
    left = both.xs("listed", axis=1, level=1).eq(True).any(axis=1) | (trips > 0).any(axis=1)
    parts: list[Any] = []
    for index, (model, _) in enumerate(flows):
        rows = left & both[index, "number"].notna()
        if rows.any() or not parts:
            numbers = both.loc[rows, (index, "number")].to_numpy(np.int64)
            part = table_of(model, model.departure(depart), numbers)
            parts.append(part.assign(**trips[rows].reset_index(drop=True)))
        left &= ~rows
    table = pd.concat(parts, ignore_index=True)
    return table[[*table.columns.drop("geometry"), "geometry"]]
