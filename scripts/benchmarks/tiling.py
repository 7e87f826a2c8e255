"""A network larger than any at hand: copies of a city side by side, joined by a few roads."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
import osmium
from osmium.osm import mutable

from cityroute import Router
from cityroute.base.files import atomic_path
from scripts.benchmarks.streets import city_of, street_edges

JOINS = 5  # Roads between two neighbouring tiles.


def write_tiled(city: Path, side: int, target: Path) -> None:
    """Write `side` × `side` copies of everything in the file, with ids that run from 1."""
    router = Router.from_file(city)
    west, south, east, north = city_of(router).network.bounds
    ranks: dict[str, dict[int, int]] = {"n": {}, "w": {}, "r": {}}
    for thing in osmium.FileProcessor(city):
        ranks[thing.type_str()][thing.id] = len(ranks[thing.type_str()]) + 1

    def new_id(kind: str, old: int, tile: int) -> int:
        """Renumber an object. One missing from a clipped extract gets an id that no tile has."""
        rank = ranks[kind]
        return tile * len(rank) + rank[old] if old in rank else 2 * side**2 * len(rank) + 1

    def copies(kind: osmium.osm.osm_entity_bits) -> Iterator[tuple[int, osmium.osm.OSMObject]]:
        for tile in range(side**2):
            yield from ((tile, thing) for thing in osmium.FileProcessor(city, kind))

    with atomic_path(target) as scratch, osmium.SimpleWriter(scratch) as writer:
        for tile, node in copies(osmium.osm.NODE):
            row, column = divmod(tile, side)
            place = node.lon + column * (east - west), node.lat + row * (north - south)
            number = new_id("n", node.id, tile)
            writer.add_node(mutable.Node(id=number, location=place, tags=node.tags))
        for tile, way in copies(osmium.osm.WAY):
            nodes = [new_id("n", node.ref, tile) for node in way.nodes]
            writer.add_way(mutable.Way(id=new_id("w", way.id, tile), nodes=nodes, tags=way.tags))
        for number, ends in enumerate(_joins(router, side), side**2 * len(ranks["w"]) + 1):
            nodes = [new_id("n", *end) for end in ends]
            writer.add_way(mutable.Way(id=number, nodes=nodes, tags={"highway": "primary"}))
        for tile, relation in copies(osmium.osm.RELATION):
            members = [(m.type, new_id(m.type, m.ref, tile), m.role) for m in relation.members]
            number = new_id("r", relation.id, tile)
            writer.add_relation(mutable.Relation(id=number, members=members, tags=relation.tags))


def _joins(router: Router, side: int) -> Iterator[list[tuple[int, int]]]:
    """Yield the two ends, as (node id, tile), of each road that joins neighbouring tiles.

    The city is cut into `JOINS` strips each way, and a strip's last node joins the next tile's
    first.
    """
    network = city_of(router).network
    ids, lat, lon = network.nodes.id, network.nodes.lat, network.nodes.lon
    nodes = np.unique(network.edges.tail[street_edges(router)])
    for along, across, step in ((lon, lat, 1), (lat, lon, side)):
        strips = np.array_split(nodes[np.argsort(across[nodes], kind="stable")], JOINS)
        for strip, tile in product(strips, range(side**2)):
            if tile // step % side < side - 1:
                last, first = strip[along[strip].argmax()], strip[along[strip].argmin()]
                yield [(int(ids[last]), tile), (int(ids[first]), tile + step)]
