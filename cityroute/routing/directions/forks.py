"""Where following one's nose leads the wrong way: at a fork, or where the main road turns."""

from typing import Any

import numpy as np

from cityroute.base.arrays import Array
from cityroute.base.compiled import jitable
from cityroute.network.links import edge_of, opposite
from cityroute.network.model import RoadClass
from cityroute.routing.directions.layout import Layout
from cityroute.routing.directions.track import LEFT, RIGHT, SLIP_ROAD, swerve
from cityroute.turns.classify import STRAIGHT_BELOW_DEG

SERVICE, _CLASSES = int(RoadClass.SERVICE), len(RoadClass)

FORK = np.dtype(
    [
        ("side", np.int8),  # To keep to, where another road as important or more runs ahead.
        ("bends_off", np.bool_),  # The route turns while a street runs straight on.
        ("runs_off", np.bool_),  # The route runs straight on into a lesser street; its road turns.
    ]
)


@jitable
def find_forks(layout: Layout, track: Array) -> Array:
    """A `FORK` for the start of each piece."""
    forks, ways = np.zeros(len(track), FORK), layout.ways
    for at in range(1, len(track)):
        fork, piece, before = forks[at], track[at], track[at - 1]
        node, turns = layout.link_tail[piece["link"]], abs(piece["swerve"]) >= STRAIGHT_BELOW_DEG
        for slot in range(layout.first_link_out[node], layout.first_link_out[node + 1]):
            other = layout.links_out[slot]
            is_driven = other == piece["link"] or other == opposite(before["link"])
            is_open = layout.link_drivable[other] and layout.link_pushed[other] <= piece["pushed"]
            if is_driven or not is_open:  # A rider is not led astray by a footway.
                continue
            way = layout.edges.way[edge_of(other)]
            angle = swerve(layout.start_bearing, before["link"], other)
            rank = _rank(ways.road_class[way], ways.traits[way])
            own_rank = _rank(piece["road_class"], piece["traits"])
            if abs(angle) < STRAIGHT_BELOW_DEG:
                if rank <= own_rank and not fork["side"]:
                    fork["side"] = RIGHT if piece["swerve"] > angle else LEFT
                if turns and rank < SERVICE:
                    fork["bends_off"] = True
            elif not turns and own_rank > rank and ways.name[way] == before["name"]:
                fork["runs_off"] |= rank == _rank(before["road_class"], before["traits"])
    return forks


@jitable
def _rank(road_class: Any, traits: Any) -> Any:
    """Streets come first, then slip roads, then service roads; and by class among equals."""
    tier = (2 if road_class >= SERVICE else 0) + (1 if traits & SLIP_ROAD else 0)
    return tier * _CLASSES + road_class
