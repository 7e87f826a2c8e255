"""Traffic volumes as tables: the rows of `Router.links` and `Router.movements`, with trips.

Two routings stand side by side, in the columns `trips` and `compare_trips`. They are joined by
id, so they may be on different networks. A link that one of them splits is listed as its pieces.
A row's other columns come from the first routing whose network has it.
"""

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cityroute.base.arrays import Array
from cityroute.network.lookup import LINK_ID, link_ids, movement_ids, split_links
from cityroute.routing.model import ANY_TIME, Departure, Model
from cityroute.routing.model_tables import link_table, movement_table
from cityroute.studies.trips.summary import Summary
from cityroute.studies.trips.volumes import Volumes

TRIPS = ("trips", "compare_trips")


class Flow(NamedTuple):
    """The volumes of one routing, with the model on which they were counted."""

    model: Model
    volumes: Volumes


def compared_flows(summaries: Sequence[Summary]) -> list[Flow]:
    """Choose the routings to show: two scenarios, or else one and any turn-blind routing of it."""
    if len(summaries) > 1:
        return [Flow(summary.model, summary.volumes[0]) for summary in summaries]
    return [Flow(summaries[0].model, volumes) for volumes in summaries[0].volumes]


def link_flows(flows: Sequence[Flow], depart: datetime | None = None, *, idle: bool = True) -> Any:
    """Tabulate the trips on each link, priced at `depart`. `idle=False` drops the unused links."""
    sides = []
    for (model, volumes), (other, _) in zip(flows, flows[::-1], strict=True):
        links, place = model.city.listed_links
        trips = _sum_by_row(place, volumes.link_trips, len(links))
        side = link_ids(model.network, links).assign(number=links, trips=trips, listed=idle)
        whole, piece = split_links(model.network, other.network)
        if len(whole):
            pieces = link_ids(other.network, piece).assign(
                number=np.nan, trips=trips[place[whole]], listed=idle
            )
            side = pd.concat([side.drop(index=place[whole]), pieces]).drop_duplicates(LINK_ID)
        sides.append(side)
    return _side_by_side(flows, sides, link_table, depart)


def movement_flows(
    flows: Sequence[Flow], depart: datetime | None = None, *, idle: bool = True
) -> Any:
    """Tabulate the trips that make each movement. `idle=False` drops the unused movements.

    A trip that begins inside a junction makes only part of a movement. `Router.movements` does not
    list such parts, but this table has those that are used.
    """
    sides = []
    for (model, volumes), (other, _) in zip(flows, flows[::-1], strict=True):
        known = model.city.movement_index
        trips = _sum_by_row(known.of_turn, volumes.turn_trips, len(known.entry))
        side = movement_ids(model.network, known.entry, known.exit, other.network).assign(
            number=np.arange(len(trips)), trips=trips, listed=known.whole & idle
        )
        sides.append(side[known.at_junction])
    return _side_by_side(flows, sides, movement_table, depart)


def _sum_by_row(row: Array, amounts: Array, rows: int) -> Array:
    """Add up `amounts` into an array of `rows` sums, leaving out those whose `row` is -1."""
    return np.bincount(row + 1, amounts, rows + 1)[1:]


def _side_by_side(
    flows: Sequence[Flow],
    sides: list[pd.DataFrame],
    table_of: Callable[[Model, Departure, Array], Any],
    depart: datetime | None,
) -> Any:
    """Join the routings' trips by id, and describe each row with `table_of`.

    Each of `sides` has id columns and then three more: `number`, the row's index in its own
    network; `trips`; and `listed`, which keeps the row even if it has no trips.
    """
    key = list(sides[0].columns[:-3])
    sides = [side.drop_duplicates(key) for side in sides]
    both = pd.concat([side.set_index(key) for side in sides], axis=1, keys=range(len(sides)))
    trips = both.xs("trips", axis=1, level=1).fillna(0.0).set_axis(TRIPS[: len(sides)], axis=1)
    pending = both.xs("listed", axis=1, level=1).eq(True).any(axis=1) | (trips > 0).any(axis=1)
    parts: list[Any] = []
    for index, (model, _) in enumerate(flows):
        rows = pending & both[index, "number"].notna()
        if rows.any() or not parts:
            numbers = both.loc[rows, (index, "number")].to_numpy(np.int64)
            part = table_of(model, model.departure(depart) if depart else ANY_TIME, numbers)
            parts.append(part.assign(**trips[rows].reset_index(drop=True)))
        pending &= ~rows
    table = pd.concat(parts, ignore_index=True)
    return table[[*table.columns.drop("geometry"), "geometry"]]
