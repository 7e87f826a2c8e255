"""What a driver reads at a ramp or a turning: the exit's number, and where the road leads."""

from typing import NamedTuple

from cityroute.network.links import is_backward
from cityroute.network.model import Trait
from cityroute.routing.directions.passages import Track

MOST_NAMED = 4  # Of a sign's places. A driver takes in no more.
_SLIP_ROAD = int(Trait.SLIP_ROAD)


class Sign(NamedTuple):
    exit_number: str = ""
    towards: str = ""  # Such as "A 9: Airport, Harbour".


def read_sign(track: Track, piece: int, leaves: int) -> Sign:
    """At the manoeuvre from one piece up to another, both included."""
    network, ways, number = track.network, track.network.ways, 0
    if track.traits.item(piece) & _SLIP_ROAD:
        way = track.way.item(piece)
        if ways.exit.item(way) != ways.exit.item(track.way.item(piece - 1)):
            number = ways.exit.item(way)
        if not track.traits.item(piece - 1) & _SLIP_ROAD:
            number = number or network.nodes.exit.item(network.link_tail.item(track.link[piece]))
    towards = ""
    for at in (piece, leaves) if leaves > piece else (piece,):
        side = track.way.item(at), int(is_backward(track.link.item(at)))
        texts = (
            network.names[sign.item(side)] for sign in (ways.destination_ref, ways.destination)
        )
        towards = towards or ": ".join(_listed(text) for text in texts if text)
    return Sign(_listed(network.names[number]), towards)


def _listed(text: str) -> str:
    return ", ".join([part.strip() for part in text.split(";") if part.strip()][:MOST_NAMED])
