"""The road network: shape and meaning, with no costs."""

from collections import ChainMap
from dataclasses import dataclass
from enum import IntEnum, IntFlag
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int8s, Int32s, Int64s, group_starts
from cityroute.network.links import edge_of


class RoadClass(IntEnum):
    """From the most important road to the least. A profile gives each its speed."""

    MOTORWAY = 0
    TRUNK = 1
    PRIMARY = 2
    SECONDARY = 3
    TERTIARY = 4
    UNCLASSIFIED = 5
    RESIDENTIAL = 6
    LIVING_STREET = 7
    SERVICE = 8
    TRACK = 9
    FERRY = 10
    CYCLEWAY = 11  # Only people on foot and bicycles have these.
    PATH = 12
    FOOTWAY = 13
    STEPS = 14


class Trait(IntFlag):
    SLIP_ROAD = 1
    ROUNDABOUT = 2
    STEPS = 4  # Or anything else that stops a wheelchair.
    BRIDGE = 8
    TUNNEL = 16
    MOTORROAD = 32  # Built like a motorway, whatever its class.
    CYCLE_LANE = 64


class Surface(IntEnum):
    """From the best to the worst. A profile says how much each slows a car."""

    SMOOTH = 0
    UNEVEN = 1
    UNPAVED = 2
    ROUGH = 3


class Access(IntEnum):
    CLOSED = 0
    LOCAL = 1  # May begin or end a trip, but is no shortcut.
    OPEN = 2


class Control(IntEnum):
    """What is mapped at a node, from the weakest to the strongest."""

    NONE = 0
    GIVE_WAY = 1
    STOP = 2
    MINI_ROUNDABOUT = 3
    SIGNAL = 4


class Facing(IntEnum):
    """The traffic that a control faces, relative to the direction in which its way is drawn."""

    UNSTATED = 0
    FORWARD = 1
    BACKWARD = 2
    BOTH = 3


class Feature(IntFlag):
    """What stands on the road at a node and costs time or money, apart from a `Control`."""

    CALMING = 1  # A bump, a table, a chicane or the like.
    LEVEL_CROSSING = 2  # Each track of a railway has a node of its own.
    BOOTH = 4  # Cars stop at it, to pay or at a border.
    TOLL = 8  # Cars pay at it: a booth, or a gantry that they pass at speed.
    SIGNALLED_CROSSING = 16  # For pedestrians. It is often part of a junction's own signals.
    STEP = 32  # A stile, a raised kerb or anything else that stops a wheelchair.
    MAIN_ROAD = 64  # One that is closed to people on foot, who only cross it here.


class Nodes(NamedTuple):
    """Where edges end: junctions, and also way ends, controls, features and barriers."""

    id: Int64s
    lat: Floats
    lon: Floats
    control: Int8s
    facing: Int8s
    access: Int8s  # CLOSED at a barrier that stops a car, LOCAL at a private gate.
    features: Int8s
    exit: Int32s  # The number of a motorway's exit, as an index into `Network.names`.


class Edges(NamedTuple):
    """Stretches of one way between two nodes, in the direction in which the way is drawn.

    Each is driven as two links (see `links`). The shape of edge e is the points `first_point[e]`
    up to `first_point[e + 1]`, both end nodes included.
    """

    tail: Int32s
    head: Int32s
    way: Int32s
    length_m: Floats
    first_point: Int32s


JUNCTION_ARMS = 3  # Where fewer edges meet, a road only goes on or ends.

SYNTHETIC_IDS_BELOW = -(10**14)
"""The ids of the bends in an OSMnx geometry, which are no nodes. An editor's own lie above.

They have 15 digits, which is as many as a spreadsheet keeps.
"""


class ShapePoints(NamedTuple):
    id: Int64s  # Of the OSM node.
    lat: Floats
    lon: Floats
    along_m: Floats  # From the start of the point's edge.


class Ways(NamedTuple):
    """What the tags say. Two-column arrays hold the forward and the backward direction.

    Text is an index into `Network.names`, where 0 is the empty text. Several values stay joined
    by semicolons, as mapped.
    """

    id: Int64s
    road_class: Int8s
    traits: Int8s
    surface: Int8s
    access: Int8s  # Two columns. It and the next three stand as with no time or size given.
    pushed: Bools  # Two columns: a bicycle may pass, but not be ridden.
    toll: Bools  # Two columns.
    limit_kmh: Floats  # Two columns; NaN where none is mapped.
    name: Int32s  # Its `ref`, if it has no name.
    ref: Int32s
    exit: Int32s  # The number of the exit that it is (`junction:ref`).
    destination: Int32s  # Two columns: the places on its signs…
    destination_ref: Int32s  # …and the numbers of the roads on them.


class Restriction(NamedTuple):
    """A relation, as the link sequences that it forbids."""

    id: int
    sequences: list[list[int]]
    hours: str  # When it applies (see `rules.conditions`); empty for "always".
    unless: list[str]  # Hours during which another value of the relation takes over.


class ConditionalRule(NamedTuple):
    """Ways or nodes whose rules depend on the time, with the tags that decide them."""

    members: list[int]
    tags: dict[str, str]
    hours: list[str]
    possible: list[list[int]]  # Every `Access` that a node can have, or each direction of a way.


@dataclass(frozen=True, eq=False)
class Network:
    vehicle: str
    nodes: Nodes
    edges: Edges
    points: ShapePoints
    ways: Ways
    names: list[str]
    translations: dict[str, dict[str, str]]  # By language, what some of `names` are in it.
    restrictions: list[Restriction]
    timed_ways: list[ConditionalRule]
    timed_gates: list[ConditionalRule]
    skipped: dict[str, int]  # Restrictions and conditions that are not used, counted by reason.
    warnings: list[str]  # What its source had lost. They are repeated at every load.
    drive_on: str  # "left" or "right"
    drive_on_evidence: str

    @cached_property
    def link_tail(self) -> Int32s:
        return np.column_stack([self.edges.tail, self.edges.head]).ravel()

    @cached_property
    def link_head(self) -> Int32s:
        return np.column_stack([self.edges.head, self.edges.tail]).ravel()

    @cached_property
    def first_link_out(self) -> Int32s:
        """Links leaving node n are `links_out[first_link_out[n]:first_link_out[n + 1]]`."""
        return group_starts(self.link_tail, len(self.nodes.id))

    @cached_property
    def links_out(self) -> Int32s:
        return np.argsort(self.link_tail, kind="stable").astype(np.int32)

    @cached_property
    def is_junction(self) -> Bools:
        return np.diff(self.first_link_out) >= JUNCTION_ARMS

    @cached_property
    def link_access(self) -> Int8s:
        """The `Access` of each link when no departure time is given."""
        return self.by_link(self.ways.access)

    @cached_property
    def link_drivable(self) -> Bools:
        """Whether the vehicle may use the link at some time or other."""
        return ~self.link_may_be(Access.CLOSED, always=True)

    @cached_property
    def link_pushed(self) -> Bools:
        return self.by_link(self.ways.pushed)

    @cached_property
    def link_ridden(self) -> Bools:
        """Drivable, and as part of the traffic."""
        return self.link_drivable & ~self.link_pushed

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east, north."""
        lat, lon = self.points.lat, self.points.lon
        return float(lon.min()), float(lat.min()), float(lon.max()), float(lat.max())

    @cached_property
    def centre(self) -> tuple[float, float]:
        """The latitude and longitude at which the sun's times are taken."""
        return float(np.median(self.nodes.lat)), float(np.median(self.nodes.lon))

    def by_link(self, way_values: Array) -> Array:
        """Spread a column of `ways`, or a two-column array, over the links."""
        values = way_values[self.edges.way]
        return values.ravel() if values.ndim == 2 else np.repeat(values, 2)

    def link_may_be(self, access: Access, *, always: bool = False) -> Bools:
        """Which links have the access at some time or, with `always`, at all times."""
        return self.by_link(_may_be(self.ways.access, self.timed_ways, access, always))

    def node_may_be(self, access: Access, *, always: bool = False) -> Bools:
        """Likewise for nodes."""
        return _may_be(self.nodes.access, self.timed_gates, access, always)

    def links_beside(self, gates: Bools) -> Bools:
        """The links on either side of some nodes. A gate on a junction does not say which road."""
        gates = gates & (np.diff(self.first_link_out) == 2)
        return np.repeat(gates[self.edges.tail] | gates[self.edges.head], 2)

    def links_with(self, traits: Trait) -> Bools:
        """Which links have any of the traits."""
        return self.by_link(self.ways.traits & int(traits) != 0)

    def leaving(self, node: int) -> list[int]:
        """The links that leave a node, drivable or not."""
        links = self.links_out[self.first_link_out[node] : self.first_link_out[node + 1]]
        return list(links.tolist())

    def street(self, link: int) -> str:
        return self.names[int(self.ways.name[self.edges.way[edge_of(link)]])]

    def names_in(self, *languages: str) -> list[str]:
        """`names`, each in the first of the languages that the map has it in, or else as it is."""
        other = ChainMap(*(self.translations.get(language, {}) for language in languages))
        return [other.get(name, name) for name in self.names]

    def way_id(self, link: int) -> int:
        return int(self.ways.id[self.edges.way[edge_of(link)]])


def _may_be(usual: Int8s, timed: list[ConditionalRule], access: Access, always: bool) -> Bools:
    has: Bools = usual == access
    for rule in timed:
        has[rule.members] = [
            options == [access] if always else access in options for options in rule.possible
        ]
    return has
