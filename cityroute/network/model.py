"""The road network for one vehicle: geometry and interpreted tags, with no costs.

Each part is a table of parallel arrays, and refers to the others by row number:

    way          an OSM way, with what its tags mean
    edge         a stretch of one way between two nodes
    node         an OSM node at which edges end
    shape point  any OSM node along an edge
    link         one direction of an edge (see `links`)

"Drivable" means usable by the network's vehicle, even if that is a bicycle or a pedestrian.
"""

from collections import ChainMap
from dataclasses import dataclass, field
from enum import IntEnum, IntFlag
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int8s, Int32s, Int64s, group_starts
from cityroute.network.links import edge_of


class RoadClass(IntEnum):
    """Kinds of road, from the most important to the least. A profile gives each its speed."""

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
    CYCLEWAY = 11  # This and the later classes occur only in networks for walking and cycling.
    PATH = 12
    FOOTWAY = 13
    STEPS = 14


class Trait(IntFlag):
    """Properties of a way that are independent of its class, as bit flags."""

    SLIP_ROAD = 1
    ROUNDABOUT = 2
    STEPS = 4  # Or anything else that stops a wheelchair.
    BRIDGE = 8
    TUNNEL = 16
    MOTORROAD = 32  # Built like a motorway, whatever its class.
    CYCLE_LANE = 64


class Surface(IntEnum):
    """Grades of surface, from the best to the worst. A profile says how much each slows travel."""

    SMOOTH = 0
    UNEVEN = 1
    UNPAVED = 2
    ROUGH = 3


class Access(IntEnum):
    """Whether the vehicle may use a link or pass a node, from the strictest to the most open."""

    CLOSED = 0
    LOCAL = 1  # May begin or end a trip, but is no shortcut.
    OPEN = 2


class Control(IntEnum):
    """The traffic control that is mapped at a node, from the weakest to the strongest."""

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
    # Pedestrians cross a main road here that is closed to them, and so has no edges.
    MAIN_ROAD = 64


class Nodes(NamedTuple):
    """The nodes at which edges end: junctions, way ends, controls, features and barriers."""

    id: Int64s  # Of the OSM node.
    lat: Floats
    lon: Floats
    control: Int8s  # A `Control`.
    facing: Int8s  # The control's `Facing`.
    access: Int8s  # CLOSED at a barrier that stops the vehicle, LOCAL at a private gate.
    features: Int8s  # `Feature` flags.
    exit: Int32s  # The number of a motorway's exit, as an index into `Network.names`.


class Edges(NamedTuple):
    """Stretches of one way between two nodes, from tail to head as the way is drawn.

    Each is driven as two links (see `links`). The shape of edge e is the points
    `first_point[e]:first_point[e + 1]`, both end nodes included.
    """

    tail: Int32s
    head: Int32s
    way: Int32s
    length_m: Floats
    first_point: Int32s


JUNCTION_ARMS = 3  # Where fewer edges meet, a road only goes on or ends.

SYNTHETIC_IDS_BELOW = -(10**14)
"""Ids below this are made up for the bends of an OSMnx geometry, which have no OSM id.

The negative ids that map editors give to new nodes lie above it. Synthetic ids have 15 digits,
which is as many as a spreadsheet keeps.
"""


class ShapePoints(NamedTuple):
    """The points of every edge's polyline, edge by edge (see `Edges.first_point`)."""

    id: Int64s  # Of the OSM node.
    lat: Floats
    lon: Floats
    along_m: Floats  # From the start of the point's edge.


class Ways(NamedTuple):
    """What each way's tags mean. Two-column arrays hold the forward and the backward direction.

    `access`, `pushed`, `toll` and `limit_kmh` are as with no departure time, for the vehicle's
    default size (see `rules.access_state` for other cases). Text is an index into `Network.names`,
    where 0 is the empty text. Several values stay joined by semicolons, as mapped.
    """

    id: Int64s
    road_class: Int8s
    traits: Int8s
    surface: Int8s
    access: Int8s  # Two columns of `Access`.
    pushed: Bools  # Two columns: a bicycle may pass, but not be ridden.
    toll: Bools  # Two columns.
    limit_kmh: Floats  # Two columns; NaN where none is mapped.
    name: Int32s  # The way's name or, if it has none, its `ref`.
    ref: Int32s  # The road number.
    exit: Int32s  # The exit number of a slip road (`junction:ref`).
    destination: Int32s  # Two columns: the places on its signs.
    destination_ref: Int32s  # Two columns: the road numbers on its signs.
    # These have two columns, with NaN where the source gives no value and the profile's holds.
    speed_kmh: Floats  # The speed that is really driven, as against the limit.
    lanes: Floats
    capacity: Floats  # In vehicles an hour, over all the lanes of one direction.


class Restriction(NamedTuple):
    """An OSM turn restriction, as the link sequences that it forbids."""

    id: int  # Of the relation, which may give several restrictions with different conditions.
    sequences: list[list[int]]
    hours: str  # The condition under which it applies (see `rules.conditions`); "" for always.
    # Conditions under which it is lifted, or another value of the relation applies.
    unless: list[str]


class ListedTurns(NamedTuple):
    """The turns to which a source gives a delay of its own, or a ban that has a memory.

    A link may have numbered copies, each with its own turns. Copy 0 is the link as a trip begins on
    it. See `turns.listed`.
    """

    from_link: Int32s
    from_copy: Int32s
    to_link: Int32s
    to_copy: Int32s
    delay_s: Floats  # NaN leaves it to the profile, and infinity bans the turn.


NO_LISTED_TURNS = ListedTurns._make([*np.zeros((4, 0), np.int32), np.zeros(0)])


class ConditionalRule(NamedTuple):
    """Ways, or nodes, that share tags whose meaning depends on the time or the vehicle's size."""

    members: list[int]  # Rows of `Ways`, or of `Nodes`.
    tags: dict[str, str]
    hours: list[str]  # The conditions in those tags.
    possible: list[list[int]]  # Every `Access` that a node can have, or each direction of a way.


@dataclass(frozen=True, eq=False)
class Network:
    """A road network as one vehicle sees it. Derived arrays are computed on first use."""

    vehicle: str
    nodes: Nodes
    edges: Edges
    points: ShapePoints
    ways: Ways
    names: list[str]
    # By language, a map from some of `names` to their translations.
    translations: dict[str, dict[str, str]]
    restrictions: list[Restriction]
    timed_ways: list[ConditionalRule]
    timed_gates: list[ConditionalRule]
    skipped: dict[str, int]  # Restrictions and conditions that are not used, counted by reason.
    warnings: list[str]  # About data that the source lacks. They are logged at every load.
    drive_on: str  # "left" or "right"
    drive_on_evidence: str  # How `drive_on` was decided.
    # Under "way" and "node", the source's own ids if they are not all whole numbers. The id i in
    # the arrays then stands for the text at index i - 1.
    text_ids: dict[str, list[str]]
    # Where roads tables have been applied: the ids of the nodes that they made, which split links,
    # and of the existing ways whose attributes they changed.
    added_nodes: frozenset[int] = frozenset()
    changed_ways: frozenset[int] = frozenset()
    from_osm: bool = True  # Whether maps and exports must credit OpenStreetMap.
    listed: ListedTurns = NO_LISTED_TURNS
    zones: dict[str, list[float]] = field(default_factory=dict)  # The source's, with [lat, lon].
    # Where the source gives each direction of a way an id, the backward one by the way's own.
    backward_ids: dict[str, str] = field(default_factory=dict)

    @cached_property
    def link_tail(self) -> Int32s:
        """The node at which each link starts."""
        return np.column_stack([self.edges.tail, self.edges.head]).ravel()

    @cached_property
    def link_head(self) -> Int32s:
        """The node at which each link ends."""
        return np.column_stack([self.edges.head, self.edges.tail]).ravel()

    @cached_property
    def first_link_out(self) -> Int32s:
        """Links leaving node n are `links_out[first_link_out[n]:first_link_out[n + 1]]`."""
        return group_starts(self.link_tail, len(self.nodes.id))

    @cached_property
    def links_out(self) -> Int32s:
        """All links, sorted by the node that they leave."""
        return np.argsort(self.link_tail, kind="stable").astype(np.int32)

    @cached_property
    def is_junction(self) -> Bools:
        """For each node, whether at least `JUNCTION_ARMS` edges meet there."""
        return np.diff(self.first_link_out) >= JUNCTION_ARMS

    @cached_property
    def link_access(self) -> Int8s:
        """The `Access` of each link when no departure time is given."""
        return self.by_link(self.ways.access)

    @cached_property
    def link_drivable(self) -> Bools:
        """For each link, whether the vehicle may use it under at least one set of conditions."""
        return ~self.link_may_be(Access.CLOSED, always=True)

    @cached_property
    def link_pushed(self) -> Bools:
        """For each link, whether a bicycle must be pushed when no departure time is given."""
        return self.by_link(self.ways.pushed)

    @cached_property
    def link_ridden(self) -> Bools:
        """For each link, whether it is drivable without dismounting."""
        return self.link_drivable & ~self.link_pushed

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        """The (west, south, east, north) of all shape points, in degrees."""
        lat, lon = self.points.lat, self.points.lon
        return float(lon.min()), float(lat.min()), float(lon.max()), float(lat.max())

    @cached_property
    def centre(self) -> tuple[float, float]:
        """The median (lat, lon) of the nodes, at which sunrise and sunset are computed."""
        return float(np.median(self.nodes.lat)), float(np.median(self.nodes.lon))

    def by_link(self, way_values: Array) -> Array:
        """Expand an array with a row for each way, in one column or two, to one value per link."""
        values = way_values[self.edges.way]
        return values.ravel() if values.ndim == 2 else np.repeat(values, 2)

    def link_may_be(self, access: Access, *, always: bool = False) -> Bools:
        """A mask of the links that have `access` under some conditions or, with `always`, all."""
        return self.by_link(_may_be(self.ways.access, self.timed_ways, access, always))

    def node_may_be(self, access: Access, *, always: bool = False) -> Bools:
        """A mask of the nodes that have `access` under some conditions or, with `always`, all."""
        return _may_be(self.nodes.access, self.timed_gates, access, always)

    def links_beside(self, gates: Bools) -> Bools:
        """A mask of the links that start or end at one of the nodes in the mask `gates`.

        Only gates between exactly two edges count: one on a junction does not say which road it
        closes.
        """
        gates = gates & (np.diff(self.first_link_out) == 2)
        return np.repeat(gates[self.edges.tail] | gates[self.edges.head], 2)

    def links_with(self, traits: Trait) -> Bools:
        """A mask of the links that have any of the traits."""
        return self.by_link(self.ways.traits & int(traits) != 0)

    def leaving(self, node: int) -> list[int]:
        """The links that leave a node, drivable or not."""
        links = self.links_out[self.first_link_out[node] : self.first_link_out[node + 1]]
        return list(links.tolist())

    def street(self, link: int) -> str:
        """The name of a link's way, or ""."""
        return self.names[int(self.ways.name[self.edges.way[edge_of(link)]])]

    def names_in(self, *languages: str) -> list[str]:
        """`names`, each in the first of the languages that the map has it in, or else unchanged."""
        other = ChainMap(*(self.translations.get(language, {}) for language in languages))
        return [other.get(name, name) for name in self.names]

    def shown_ids(self, kind: str, ids: Array) -> Array:
        """The ids of some ways or nodes as users know them. `kind` is "way" or "node".

        They are returned unchanged, unless the network has `text_ids` of that kind. They are then
        text, and one that the source did not give, such as an added road's, is its number.
        """
        if not (texts := self.text_ids.get(kind)):
            return ids
        shown = [texts[i - 1] if 0 < i <= len(texts) else str(i) for i in ids.tolist()]
        return np.array(shown, object)

    def way_id(self, link: int) -> int:
        """The OSM id of a link's way."""
        return int(self.ways.id[self.edges.way[edge_of(link)]])


def _may_be(default: Int8s, rules: list[ConditionalRule], access: Access, always: bool) -> Bools:
    """A mask of the ways' directions, or nodes, that sometimes or `always` have `access`."""
    has: Bools = default == access
    for rule in rules:
        has[rule.members] = [
            options == [access] if always else access in options for options in rule.possible
        ]
    return has
