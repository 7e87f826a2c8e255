"""What a driver reads at a ramp or a turning: the exit's number, and where the road leads."""

from typing import Any

from cityroute.base.arrays import Array
from cityroute.base.compiled import jitable
from cityroute.network.links import is_backward
from cityroute.routing.directions.layout import Layout
from cityroute.routing.directions.track import SLIP_ROAD

MOST_NAMED = 4  # Of a sign's places. A driver takes in no more.


@jitable
def read_sign(layout: Layout, track: Array, cue: Any, at: int, leaves: int) -> None:
    """Note on a cue the signs from one piece up to another, both included."""
    ways, piece, before = layout.ways, track[at], track[at - 1]
    if piece["traits"] & SLIP_ROAD:
        if ways.exit[piece["way"]] != ways.exit[before["way"]]:
            cue["exit_number"] = ways.exit[piece["way"]]
        if not before["traits"] & SLIP_ROAD and not cue["exit_number"]:
            cue["exit_number"] = layout.node_exit[layout.link_tail[piece["link"]]]
    for signed in (at, leaves):
        if not (cue["to_roads"] or cue["to_places"]):
            way, side = track[signed]["way"], 1 if is_backward(track[signed]["link"]) else 0
            cue["to_roads"] = ways.destination_ref[way, side]
            cue["to_places"] = ways.destination[way, side]


def towards(roads: str, places: str) -> str:
    """Such as "A 9: Airport, Harbour"."""
    return ": ".join(listed(text) for text in (roads, places) if text)


def listed(text: str) -> str:
    return ", ".join([part.strip() for part in text.split(";") if part.strip()][:MOST_NAMED])
