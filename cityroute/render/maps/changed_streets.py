"""The streets that a user's link tables close or give another speed, for a route's map to show."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import shapely

from cityroute.base.arrays import Bools
from cityroute.costs.prices import price_links
from cityroute.network.links import edge_of, opposite
from cityroute.routing.weighted_graph import WeightedGraph
from cityroute.rules.access_state import access_state

# More links than this are a whole zone or a city's measured speeds, and would bury the route.
MOST_DRAWN = {"closed": 20_000, "speed": 2_000}
_DECIMALS = 6


class ChangedStreets(NamedTuple):
    """The streets with one kind of change, "closed" or "speed".

    `streets` has a dict for each way and new speed: its `way`, `name`, `speed_kmh` (0 if it is
    closed), `one_direction` (whether the other is spared) and `lines` of [lat, lon]. It is empty if
    there are too many to draw.
    """

    kind: str
    length_m: float
    streets: list[dict[str, Any]]


def changed_streets(weighted: WeightedGraph) -> list[ChangedStreets]:
    """Find what the link tables change under a weighted graph's conditions."""
    network, scenario, conditions = weighted.network, weighted.scenario, weighted.conditions
    if not scenario.links:
        return []
    state = access_state(network, conditions, scenario.changed_size)
    new, old = (
        price_links(network, one, state, conditions)
        for one in (scenario, replace(scenario, links=()))
    )
    speed_kmh = np.where(new.closed, 0, 3.6 / new.pace).round(1)

    def described(kind: str, is_changed: Bools) -> ChangedStreets:
        from cityroute.network.lookup import link_ids, link_lines

        links = np.flatnonzero(is_changed)
        length_m = float(network.edges.length_m[np.unique(edge_of(links))].sum())
        if len(links) > MOST_DRAWN[kind]:
            return ChangedStreets(kind, length_m, [])
        table = link_ids(network, links).assign(
            link=links,
            edge=edge_of(links),
            speed_kmh=speed_kmh[links],
            one_direction=(network.link_drivable & ~is_changed)[opposite(links)],
            line=link_lines(network, links),
        )
        keys = ["way", "speed_kmh", "one_direction"]
        streets: dict[tuple[Any, ...], dict[str, Any]] = {}
        for row in table.drop_duplicates(["edge", "speed_kmh"]).to_dict("records"):
            own = {key: row[key] for key in keys}
            blank = own | {"name": network.street(row["link"]), "lines": []}
            line = shapely.get_coordinates(row["line"])[:, ::-1].round(_DECIMALS).tolist()
            streets.setdefault(tuple(own.values()), blank)["lines"].append(line)
        return ChangedStreets(kind, length_m, list(streets.values()))

    masks = {
        "closed": network.link_drivable & new.closed & ~old.closed,
        "speed": network.link_drivable & ~new.closed & ~np.isclose(new.pace, old.pace),
    }
    return [described(kind, mask) for kind, mask in masks.items() if mask.any()]
