"""`Extract`: raw OpenStreetMap data, as each reader delivers it to the network builder."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from cityroute.base.arrays import Floats, Int64s
from cityroute.rules import Tags
from cityroute.rules.vehicle import Vehicle


class Member(NamedTuple):
    """One member of an OSM relation, with its role, such as "from", "via" or "to"."""

    kind: str  # "n", "w" or "r", for a node, a way or a relation.
    id: int
    role: str


class Relation(NamedTuple):
    """An OSM relation. Only turn restrictions are read."""

    id: int
    tags: Tags
    members: tuple[Member, ...]


@dataclass(frozen=True)
class Extract:
    """Nodes, ways and restriction relations in any order, with their tags as mapped.

    Way i runs through the node ids `way_nodes[way_first[i]:way_first[i + 1]]`, some of which a
    clipped extract may lack. Node ids are unique. Ways cut from an OSMnx graph may share an id.
    Ways with equal tags may share one mapping.
    """

    node_id: Int64s
    node_lat: Floats
    node_lon: Floats
    node_tags: Mapping[int, Tags]  # By node id; untagged nodes are left out.
    way_id: Int64s
    way_first: Int64s
    way_nodes: Int64s
    way_tags: Sequence[Tags]
    relations: Sequence[Relation]
    vehicle: Vehicle  # Ways and tags that matter only to other vehicles have been dropped.
    warnings: Sequence[str] = ()  # For the user: what the source lacks, and how to get it.
    text_ids: dict[str, list[str]] = field(default_factory=dict)  # See `Network.text_ids`.
