"""`CityGraph`: all that is built once from a map, whatever the costs, and its cache on disk."""

import gc
import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from cityroute.base import array_cache
from cityroute.base.arrays import Array, Int32s, Int64s
from cityroute.base.components import components
from cityroute.base.digest import code_version, digest, file_digest
from cityroute.base.files import PathLike, existing_file
from cityroute.base.language import tr, use_language
from cityroute.costs.weights import tie_breakers
from cityroute.network.grid import Grid, build_grid
from cityroute.network.links import edge_of
from cityroute.network.model import (
    ConditionalRule,
    Edges,
    ListedTurns,
    Network,
    Nodes,
    Restriction,
    ShapePoints,
    Ways,
)
from cityroute.routing.endpoints import ArcIndex
from cityroute.rules.access_state import network_conditions
from cityroute.rules.vehicle import Vehicle
from cityroute.rules.vehicles import vehicle_module, vehicle_named
from cityroute.rules.vehicles.car import CAR
from cityroute.search import hierarchy as cch
from cityroute.search.graph import TurnGraph, turn_graph
from cityroute.sources.extract import Extract
from cityroute.sources.osm.decode import build_network
from cityroute.sources.osm.reader import read_osm_file
from cityroute.turns.build import Turns, build_turns
from cityroute.turns.coverage import Coverage, judge_coverage
from cityroute.turns.movement_index import MovementIndex, index_movements, junction_nodes

log = logging.getLogger(__name__)

SAMPLE_CITY = Path(str(files("cityroute").joinpath("data/monaco.osm.pbf")))

_NETWORK_PARTS: dict[str, Any] = {
    "nodes": Nodes,
    "edges": Edges,
    "points": ShapePoints,
    "ways": Ways,
    "listed": ListedTurns,
}
_CITY_PARTS: dict[str, Any] = {"turns": Turns, "graph": TurnGraph, "grid": Grid}
_NETWORK_FACTS = (
    "vehicle",
    "names",
    "translations",
    "restrictions",
    "timed_ways",
    "timed_gates",
    "skipped",
    "warnings",
    "drive_on",
    "drive_on_evidence",
    "text_ids",
    "from_osm",
    "zones",
    "backward_ids",
)


@dataclass(frozen=True, eq=False)
class CityGraph:
    """A road network for one vehicle, with its arcs, its turns and its grid for snapping.

    Arrays that only some jobs need are derived on first use.
    """

    network: Network
    turns: Turns
    graph: TurnGraph
    grid: Grid
    name: str = ""
    source: tuple[Path, str] | None = None  # Its OSM file, and the digest of what was in it.
    language: str = ""  # The language of directions, maps and street names.
    untranslated: "CityGraph | None" = None  # The city that `in_language` copied, if it did.
    before_roads: "CityGraph | None" = None  # The city as loaded, if roads tables changed it.
    roads_files: tuple[Path, ...] = ()  # The files of those tables.

    def __post_init__(self) -> None:
        for warning in self.network.warnings:
            log.warning("%s", warning)

    def in_language(self, language: str) -> "CityGraph":
        """Return a copy that shares the arrays, and names streets in a language where it can."""
        own = self.untranslated or self
        with use_language(language):
            # A catalogue gives the OSM keys of a name in its language, the best first.
            tags = tr("name:en").replace("name:", "").split()
        city, network = copy(own), copy(own.network)
        vars(network)["names"] = own.network.names_in(*tags)
        vars(city).update(network=network, language=language, untranslated=own)
        return city

    @property
    def vehicle(self) -> Vehicle:
        return vehicle_named(self.network.vehicle)

    @cached_property
    def arc_index(self) -> ArcIndex:
        network, turns = self.network, self.turns
        return ArcIndex(
            turns.first_arc,
            turns.arc_fresh,
            np.ones_like(turns.arc_fresh),
            network.first_link_out,
            network.links_out,
        )

    @cached_property
    def arc_mm(self) -> Int64s:
        """Each arc's length in whole millimetres, so that every method gives the same sum."""
        edge_mm = np.rint(1000 * self.network.edges.length_m).astype(np.int64)
        return np.asarray(edge_mm.take(edge_of(self.turns.arc_link)))

    @cached_property
    def tie_breakers(self) -> Int32s:
        return tie_breakers(len(self.turns.arc_link))

    @cached_property
    def reversed_graph(self) -> TurnGraph:
        """The graph with every turn reversed. Its turn i is turn `graph.out_turn[i]`."""
        graph = self.graph
        return turn_graph(len(self.turns.arc_link), graph.turn_to, graph.turn_from)[0]

    @cached_property
    def movement_index(self) -> MovementIndex:
        return index_movements(self.network, self.turns)

    @cached_property
    def node_junction(self) -> Int32s:
        """For each node, the node whose id its junction goes by. See `junction_nodes`."""
        return junction_nodes(self.network, self.turns)

    @cached_property
    def coverage(self) -> dict[str, Coverage]:
        return judge_coverage(self.network, self.turns)

    @cached_property
    def listed_links(self) -> tuple[Int64s, Int64s]:
        from cityroute.network.lookup import listed_links

        return listed_links(self.network)

    @cached_property
    def digest(self) -> str:
        return digest([self.network.edges, self.network.points, self.turns, self.grid])

    @cached_property
    def conditions(self) -> frozenset[str]:
        """Every condition, such as opening hours, on which a rule of the map depends."""
        return network_conditions(self.network)

    @cached_property
    def edge_component(self) -> Int32s:
        """Each edge's weakly connected component, which ignores one-way streets and bans."""
        edges = self.network.edges
        return components(len(self.network.nodes.id), edges.tail, edges.head)[edges.tail]


def build_city(
    roads: Extract | Network, name: str = "", source: tuple[Path, str] | None = None
) -> CityGraph:
    """Build the turns and grid of a network, or of an OSM extract's, without using the cache."""
    network = build_network(roads) if isinstance(roads, Extract) else roads
    del roads  # Memory is at its peak while the turns are built.
    turns = build_turns(network)
    graph, _ = turn_graph(len(turns.arc_link), turns.turn_from, turns.turn_to)  # Already in order.
    return CityGraph(network, turns, graph, build_grid(network), name, source)


def load_city(path: PathLike, name: str = "", vehicle: Vehicle = CAR) -> CityGraph:
    """The city in an OSM or GraphML file, from the cache if that content has been built before."""
    source = existing_file(path, "network file")
    key, name = file_digest(source), name or city_name(source)
    origin = source.absolute(), key
    return cached_city(key, lambda: read_osm_file(source, vehicle), name, vehicle, origin)


def city_name(path: Path) -> str:
    """The name of a city that is known only by its file or folder."""
    return path.name.partition(".")[0].replace("_", " ").title()


def cached_city(
    key: str,
    read: Callable[[], Extract | Network],
    name: str,
    vehicle: Vehicle,
    origin: tuple[Path, str] | None = None,
    readers: Sequence[str] = (),
) -> CityGraph:
    """The city that is cached under `key`, or else one that is built from `read()` and cached.

    `readers` names the modules of `read` that this one does not import, as their code counts too.
    """
    kind = "network" if vehicle is CAR else f"{vehicle.name}.network"
    version = code_version(__name__, vehicle_module(vehicle), *readers)
    if stored := array_cache.load(key, kind, version):
        return _unpacked(*stored, name, origin)
    log.info(tr("Building the network of {city}.", city=name))
    with _no_garbage_collection():
        city = build_city(read(), name, origin)
    array_cache.save(key, kind, version, *_packed(city))
    return city


def load_hierarchy(city: CityGraph) -> cch.Hierarchy:
    """The city's contraction hierarchy, from the cache if possible."""
    network, links = city.network, city.turns.arc_link
    x = network.nodes.lon * np.cos(np.radians(network.nodes.lat.mean()))
    shape = (network.link_tail[links], network.link_head[links], x, network.nodes.lat)
    key = digest([city.graph.turn_from, city.graph.turn_to, *shape])
    if stored := array_cache.load(key, "hierarchy", version := code_version(cch.__name__)):
        return cch.Hierarchy(**stored[0])
    log.info(tr("Preparing {city} for fast queries.", city=city.name or tr("the network")))
    hierarchy = cch.build_hierarchy(city.graph, *shape)
    array_cache.save(key, "hierarchy", version, hierarchy._asdict())
    return hierarchy


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """Pause the cycle collector, which only wastes time on a build's many acyclic objects."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _packed(city: CityGraph) -> tuple[dict[str, Array], dict[str, Any]]:
    """Flatten a city into the named arrays and JSON values that the cache stores."""
    arrays = {
        f"{part}.{column}": array
        for owner, parts in ((city.network, _NETWORK_PARTS), (city, _CITY_PARTS))
        for part in parts
        for column, array in getattr(owner, part)._asdict().items()
    }
    return arrays, {fact: getattr(city.network, fact) for fact in _NETWORK_FACTS}


def _unpacked(
    arrays: dict[str, Array], facts: dict[str, Any], name: str, source: tuple[Path, str] | None
) -> CityGraph:
    """Rebuild a city from what `_packed` gave."""

    def tuples(parts: dict[str, Any]) -> dict[str, Any]:
        return {
            part: kind(*(arrays[f"{part}.{column}"] for column in kind._fields))
            for part, kind in parts.items()
        }

    facts["restrictions"] = [Restriction(*rule) for rule in facts["restrictions"]]
    for timed in ("timed_ways", "timed_gates"):
        facts[timed] = [ConditionalRule(*rule) for rule in facts[timed]]
    network = Network(**tuples(_NETWORK_PARTS), **{fact: facts[fact] for fact in _NETWORK_FACTS})
    return CityGraph(network, **tuples(_CITY_PARTS), name=name, source=source)
