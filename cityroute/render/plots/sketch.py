"""What a plot shows, apart from how it is drawn."""

from collections.abc import Sequence
from typing import NamedTuple

from cityroute.base.arrays import Array
from cityroute.network.model import Network


class Ink(NamedTuple):
    """Shapely points, lines or polygons, all of one kind, in lon, lat."""

    label: str  # For the key; none if empty.
    colour: str | None  # None takes the next that the axes have not used.
    shapes: Sequence[object] | Array
    size: float | Array = 2.5  # The width of lines or dots, in points.
    dashed: bool = False
    texts: Sequence[object] = ()  # What stands in each dot.


class Sketch(NamedTuple):
    """Later inks lie on top."""

    network: Network
    inks: Sequence[Ink]
    key_title: str = ""
