"""Reducing a piece of a real city to junctions and streets, like the paper's Figure 7."""

from heapq import heappop, heappush
from itertools import pairwise
from typing import NamedTuple

import networkx as nx
import numpy as np

from cityroute.base.arrays import Floats, Int64s
from cityroute.base.errors import InputError
from cityroute.base.geodesy import Point, distance_m
from cityroute.network.links import edge_of, is_backward
from cityroute.network.model import Access, Network, RoadClass
from cityroute.paper.network import Arc

SAME_JUNCTION_M = 45.0  # Wider than a median, and shorter than a block.
FARTHEST_ROAD_M = 2_000.0  # A centre with no road this near is a mistake.
LINKS_PER_JUNCTION = 150  # Links examined for each junction wanted: several times what it needs.
# The paper keeps the main roads. Where they have too few junctions, side streets count too.
LOWEST_CLASSES = (RoadClass.TERTIARY, RoadClass.LIVING_STREET)


class District(NamedTuple):
    """A small street graph, with the position of each junction and the shape of each arc.

    Junctions are named N1, N2, … by their distance in arcs from the origin N1. The last is the
    destination.
    """

    junctions: dict[str, Point]
    shapes: dict[Arc, list[Point]]


def find_district(network: Network, centre: Point | None, size: int) -> District:
    """Choose `size` connected junctions round `centre`, or else round the network's middle."""
    lat, lon = network.nodes.lat, network.nodes.lon
    if centre is None:
        middle = distance_m(lat, lon, *np.median([lat, lon], axis=1)).argmin()
        centre = float(lat[middle]), float(lon[middle])
    away_m = distance_m(lat, lon, *np.array(centre))
    if away_m.min() > FARTHEST_ROAD_M:
        west, south, east, north = network.bounds
        raise InputError(
            f"The centre {centre[0]},{centre[1]} is {away_m.min() / 1000:,.0f} km from the nearest "
            f"road: give lat,lon between {south:.3f},{west:.3f} and {north:.3f},{east:.3f}."
        )
    for lowest_class in LOWEST_CLASSES:
        streets = _streets(network, _nearest_links(network, away_m, lowest_class, size))
        chosen = _grow(streets, away_m, size)
        if len(chosen) == size and away_m[chosen[0]] <= FARTHEST_ROAD_M:
            return _name_junctions(network, streets.subgraph(chosen))
    raise InputError(
        f"There are not {size} connected junctions near {centre[0]:.4f},{centre[1]:.4f}: "
        "move --centre, or ask for fewer --junctions."
    )


def _nearest_links(network: Network, away_m: Floats, lowest_class: RoadClass, size: int) -> Int64s:
    """Return the open links, of `lowest_class` or above, that are nearest to the centre."""
    usable = network.link_access == Access.OPEN
    usable &= network.by_link(network.ways.road_class) <= lowest_class
    usable &= network.nodes.access[network.link_head] == Access.OPEN
    links = np.flatnonzero(usable)
    nearest = np.argsort(away_m[network.link_tail[links]], kind="stable")
    return links[nearest[: size * LINKS_PER_JUNCTION]]


def _streets(network: Network, links: Int64s) -> nx.DiGraph:
    """Contract links into a graph of junctions, each identified by its lowest node.

    An edge holds the `links` and `length_m` of the shortest chain between two junctions.
    """
    roads = nx.DiGraph()
    for link in sorted(links.tolist(), key=lambda link: -network.edges.length_m[edge_of(link)]):
        ends = int(network.link_tail[link]), int(network.link_head[link])
        roads.add_edge(*ends, link=link, length_m=float(network.edges.length_m[edge_of(link)]))
    junction_of = _junctions(roads)
    streets = nx.DiGraph()
    for start, junction in junction_of.items():
        for step in roads.successors(start):
            run = _follow_to_junction(roads, [start, step], junction_of)
            end = junction_of.get(run[-1], junction)
            length_m = nx.path_weight(roads, run, "length_m")
            known_m = streets.get_edge_data(junction, end, {}).get("length_m", np.inf)
            if end != junction and length_m < known_m:
                run_links = [roads.edges[pair]["link"] for pair in pairwise(run)]
                streets.add_edge(junction, end, links=run_links, length_m=length_m)
    return streets


def _junctions(roads: nx.DiGraph) -> dict[int, int]:
    """Map each node where three or more roads meet to its junction. Close nodes share one."""
    plain = roads.to_undirected()
    forks = {node for node in plain if len(plain[node]) >= 3}
    close = nx.Graph()
    for fork in sorted(forks):
        near = nx.single_source_dijkstra_path_length(plain, fork, SAME_JUNCTION_M, "length_m")
        close.add_edges_from((fork, other) for other in forks.intersection(near))
    return {node: min(group) for group in nx.connected_components(close) for node in sorted(group)}


def _follow_to_junction(
    roads: nx.DiGraph, run: list[int], junction_of: dict[int, int]
) -> list[int]:
    """Extend a `run` of nodes to the next junction or dead end."""
    while run[-1] not in junction_of:
        onward = [node for node in roads.successors(run[-1]) if node != run[-2]]
        if not onward or onward[0] == run[-1]:
            break
        run.append(onward[0])
    return run


def _grow(streets: nx.DiGraph, away_m: Floats, size: int) -> list[int]:
    """Choose up to `size` junctions, growing outward from the one nearest to the centre.

    Only strongly connected components of at least `size` junctions are used.
    """
    parts = [part for part in nx.strongly_connected_components(streets) if len(part) >= size]
    inside = set().union(*parts)
    waiting = sorted((away_m[node], node) for node in inside)[:1]
    chosen: list[int] = []
    while waiting and len(chosen) < size:
        _, node = heappop(waiting)
        if node not in chosen:
            chosen.append(node)
            for neighbour in inside.intersection(streets.successors(node)):
                heappush(waiting, (away_m[neighbour], neighbour))
    return chosen


def _name_junctions(network: Network, streets: nx.DiGraph) -> District:
    """Name the junctions so that the trip from N1 to the last joins the two most streets apart."""
    hops = dict(nx.all_pairs_shortest_path_length(streets))
    origin = max(sorted(streets), key=lambda node: (len(hops[node]), max(hops[node].values())))
    near_to_far = sorted(hops[origin], key=lambda node: (hops[origin][node], node))
    name = {node: f"N{rank}" for rank, node in enumerate(near_to_far, 1)}
    shapes = {
        (name[tail], name[head]): [point for link in links for point in _shape(network, link)]
        for tail, head, links in sorted(streets.edges(data="links"))
    }
    ends: dict[str, list[Point]] = {junction: [] for junction in name.values()}
    for (tail, head), shape in shapes.items():
        ends[tail].append(shape[0])
        ends[head].append(shape[-1])
    junctions = {junction: tuple(np.mean(at, axis=0).tolist()) for junction, at in ends.items()}
    return District(junctions, shapes)


def _shape(network: Network, link: int) -> list[Point]:
    points = slice(*network.edges.first_point[edge_of(link) : edge_of(link) + 2])
    shape = zip(
        network.points.lat[points].tolist(), network.points.lon[points].tolist(), strict=True
    )
    return list(shape)[:: -1 if is_backward(link) else 1]
