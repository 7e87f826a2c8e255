"""Showing the model: a network's vital figures, and one junction's movements."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cityroute.base.arrays import Bools
from cityroute.base.errors import NoRouteError
from cityroute.base.geodesy import Point, distance_m
from cityroute.costs.clock import UNTIMED, factor_at
from cityroute.network.links import edge_of, is_backward, opposite
from cityroute.network.model import Control, Network, RoadClass, Trait
from cityroute.routing.city import City
from cityroute.routing.directions.passages import angle_between
from cityroute.routing.priced import PricedCity
from cityroute.routing.reasons import too_far
from cityroute.turns.classify import TURNING_BACK_FROM_DEG
from cityroute.turns.kinds import TurnKind, Wait

ARM_M = 25.0  # How much of the road before and after a junction a movement's shape shows.
SERVICE_JUNCTION_M = 20.0  # A driveway's mouth counts as this much farther than a street junction.
JUNCTION_ARMS = 3  # Where fewer edges meet, a road only goes on or ends.
MOST_NODES = 60  # Enough for a large roundabout, and as much as one drawing can hold.
SHORTEST_PIECE_M = 1.0  # What a piece counts for at least, so that a tiny loop ends a shape.


@dataclass(frozen=True)
class Movement:
    """One way through a junction. `delay_s` is its Λ; a banned one keeps its usual price."""

    kind: str
    control: str
    angle: float
    delay_s: float
    banned: bool
    from_street: str
    to_street: str
    from_way: int
    via_node: int
    to_way: int
    shape: list[Point]


@dataclass(frozen=True)
class Junction:
    lat: float
    lon: float
    node_ids: list[int]
    movements: list[Movement]


def summarize(city: City) -> dict[str, Any]:
    network = city.network
    controls = np.bincount(network.nodes.control, minlength=len(Control))
    rules = network.restrictions
    return {
        "name": city.name,
        "bounds": network.bounds,
        "junctions": int(_is_junction(network).sum()),
        "road_m": round(float(network.edges.length_m.sum())),
        "arcs": len(city.turns.arc_link),
        "turns": len(city.turns.kind),
        "drive_on": network.drive_on,
        "drive_on_evidence": network.drive_on_evidence,
        "signals": int(controls[Control.SIGNAL]),
        "stop_signs": int(controls[Control.STOP]),
        "give_way_signs": int(controls[Control.GIVE_WAY]),
        "restrictions": len({rule.id for rule in rules}),
        "restrictions_via_ways": len({r.id for r in rules if any(len(s) > 2 for s in r.sequences)}),
        "restrictions_by_time": len({rule.id for rule in rules if rule.hours}),
        "ways_with_timed_access": sum(
            len(rule.members) for rule in network.timed_ways if max(map(len, rule.possible)) > 1
        ),
        "skipped": dict(sorted(network.skipped.items(), key=lambda item: -item[1])),
    }


def nearest_junction(
    priced: PricedCity, point: Point, max_snap_m: float, start_ms: int = UNTIMED
) -> Junction:
    """The junction nearest a point, with all the nodes that its movements cross."""
    network, nodes = priced.network, priced.network.nodes
    if priced.snap(np.array([point]), max_snap_m)["edge"][0] < 0:
        raise NoRouteError(f"The point {too_far(priced, point, max_snap_m)}.")
    members = _junction_nodes(priced, _nearest_node(network, point))
    crossings = [
        crossing
        for node in members
        for link in network.leaving(node)
        if not _is_inner(priced, opposite(link))
        for crossing in _crossings(priced, opposite(link))
    ]
    return Junction(
        lat=float(nodes.lat[members].mean()),
        lon=float(nodes.lon[members].mean()),
        node_ids=nodes.id[members].tolist(),
        movements=sorted(
            (_movement(priced, crossing, start_ms) for crossing in crossings),
            key=lambda movement: (movement.from_way, movement.shape[0], movement.angle),
        ),
    )


def _is_junction(network: Network) -> Bools:
    return np.diff(network.first_link_out) >= JUNCTION_ARMS


def _nearest_node(network: Network, point: Point) -> int:
    """The nearest junction, or the nearest node in a network that has none."""
    nodes, is_junction = network.nodes, _is_junction(network)
    streets = network.by_link(network.ways.road_class) < RoadClass.SERVICE
    off_m = distance_m(nodes.lat, nodes.lon, np.array(point[0]), np.array(point[1]))
    off_m += SERVICE_JUNCTION_M * (np.bincount(network.link_tail, streets) < JUNCTION_ARMS)
    return int(np.argmin(np.where(is_junction | ~is_junction.any(), off_m, np.inf)))


def _on_roundabout(network: Network, link: int) -> bool:
    return bool(network.ways.traits[network.edges.way[edge_of(link)]] & Trait.ROUNDABOUT.value)


def _is_inner(priced: PricedCity, link: int) -> bool:
    turns, first_in = priced.turns, priced.graph.first_in
    into = slice(*first_in[turns.first_arc[link : link + 2]])
    inside = bool((turns.kind[into] == TurnKind.INSIDE).any())
    return inside or _on_roundabout(priced.network, link)


def _junction_nodes(priced: PricedCity, centre: int) -> list[int]:
    """The nodes that inner links join to a node, the nearest first, up to a drawing's worth."""
    network = priced.network
    members = [centre]
    for node in members:  # `members` grows as we go.
        for link in network.leaving(node):
            other = int(network.link_head[link])
            inner = _is_inner(priced, link) or _is_inner(priced, opposite(link))
            if inner and other not in members and len(members) < MOST_NODES:
                members.append(other)
    return members


class _Option(NamedTuple):
    """A chain of turns to one way out. The least is the one to show."""

    detour: bool  # It turns back inside the junction, and then leaves to one side.
    banned: bool
    time_ms: int
    chain: list[int]


def _crossings(priced: PricedCity, link: int) -> list[list[int]]:
    """The best chain of turns from a link to each way out."""
    turns, costs = priced.turns, priced.costs
    best: dict[int, _Option] = {}
    for chain in _chains(priced, link):
        arcs = turns.turn_to[chain]
        way_out = int(turns.arc_link[arcs[-1]])
        u_turn = turns.kind[chain[-1]] == TurnKind.U_TURN
        if u_turn and len(chain) > 1 and _is_inner(priced, way_out):
            continue  # Only circling.
        sideways = abs(angle_between(turns, link, way_out)) < TURNING_BACK_FROM_DEG
        option = _Option(
            detour=bool(u_turn and sideways),
            banned=bool(costs.turn_banned[chain].any()),
            time_ms=int(costs.turn_ms[chain].sum() + costs.arc_ms[arcs[:-1]].sum()),
            chain=chain,
        )
        best[way_out] = min(best.get(way_out, option), option)
    return [option.chain for option in best.values()]


def _chains(priced: PricedCity, link: int) -> Iterator[list[int]]:
    """Chains of turns that lead from a link through its junction, legal or not."""
    turns, graph, costs = priced.turns, priced.graph, priced.costs
    copies = range(*turns.first_arc[link : link + 2])
    arcs = [arc for arc in copies if turns.arc_fresh[arc] and costs.arc_open[arc]]
    chains: list[tuple[int, list[int]]] = [(arc, []) for arc in arcs[:1]]
    seen = set()
    for arc, chain in chains:  # `chains` grows as we go.
        for turn in graph.out_turn[graph.first_out[arc] : graph.first_out[arc + 1]].tolist():
            onward, longer = int(graph.turn_to[turn]), [*chain, turn]
            if not costs.arc_open[onward]:
                continue
            circling = _on_roundabout(priced.network, turns.arc_link[onward])
            state = onward, bool(costs.turn_banned[longer].any())
            if turns.kind[turn] != TurnKind.INSIDE and not circling:
                yield longer
            elif state not in seen:
                seen.add(state)
                chains.append((onward, longer))


def _movement(priced: PricedCity, chain: list[int], start_ms: int) -> Movement:
    network, turns, costs = priced.network, priced.turns, priced.costs
    links = turns.arc_link[[turns.turn_from[chain[0]], *turns.turn_to[chain]]].tolist()
    shape = _shape(network, opposite(links[0]), ARM_M)[::-1]
    for link in links[1:]:
        shape += _shape(network, link, ARM_M if link == links[-1] else np.inf)[1:]
    factor = np.where(costs.turn_exempt[chain], 1, factor_at(priced.clock, start_ms))
    return Movement(
        # Of a chain's kinds, all but one are NONE or INSIDE, which sort last.
        kind=TurnKind(int(turns.kind[chain].min())).name.lower(),
        control=Wait(int(turns.wait[chain].max())).label,
        angle=round(float(angle_between(turns, links[0], links[-1])), 1),
        delay_s=round(float(factor @ costs.turn_ms[chain])) / 1000,
        banned=bool(costs.turn_banned[chain].any()),
        from_street=network.street(links[0]),
        to_street=network.street(links[-1]),
        from_way=network.way_id(links[0]),
        via_node=int(network.nodes.id[network.link_head[links[0]]]),
        to_way=network.way_id(links[-1]),
        shape=shape,
    )


def _shape(network: Network, link: int, limit_m: float) -> list[Point]:
    """A link's points from its start up to the limit, going on where a road is only split."""
    points = network.points
    span = slice(*network.edges.first_point[edge_of(link) + np.arange(2)])
    lat, lon, along_m = points.lat[span], points.lon[span], points.along_m[span]
    if is_backward(link):
        lat, lon, along_m = lat[::-1], lon[::-1], along_m[-1] - along_m[::-1]
    at_m = [*along_m[along_m < min(limit_m, along_m[-1])], min(limit_m, along_m[-1])]
    shape = list(
        zip(*(np.interp(at_m, along_m, column).tolist() for column in (lat, lon)), strict=True)
    )
    onward = [
        other for other in network.leaving(network.link_head[link]) if other != opposite(link)
    ]
    if along_m[-1] < limit_m < np.inf and len(onward) == 1:
        shape += _shape(network, onward[0], limit_m - max(along_m[-1], SHORTEST_PIECE_M))[1:]
    return shape
