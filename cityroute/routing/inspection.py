"""What `inspect` and the web app show of a model: its figures, a junction, a first trip."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from cityroute.base.arrays import Array, Bools, any_by
from cityroute.base.errors import NoRouteError
from cityroute.base.geodesy import Point, distance_m
from cityroute.base.language import tr
from cityroute.costs.clock import UNTIMED
from cityroute.network.links import edge_of, is_backward, opposite
from cityroute.network.model import JUNCTION_ARMS, Control, Network, RoadClass, Trait
from cityroute.routing.city_graph import CityGraph
from cityroute.routing.movement_prices import ARM_M, describe_movements
from cityroute.routing.no_route import explain_too_far
from cityroute.routing.planner import plan_blind, plan_trip
from cityroute.routing.timed_route import BlindTimedRoute, TimedRoute
from cityroute.routing.weighted_graph import WeightedGraph
from cityroute.turns.kinds import Obstacle, TurnKind

SERVICE_JUNCTION_M = 20.0  # A driveway's mouth counts as this much farther than a street junction.
ON_NODE_M = 0.2  # A point this near a node means that node: maps round to a tenth of a metre.
MOST_NODES = 60  # Enough for a large roundabout, and as much as one drawing can hold.
SHORTEST_PIECE_M = 1.0  # What a piece counts for at least, so that a tiny loop ends a shape.

# For `opening_trip`.
TOWN_CELL_DEG = 0.02  # The middle of town is the square of about 2 km with the most nodes.
AROUND_M = 2000.0  # A trip this short is read turn by turn on one screen.
TRIES = 40  # About one trip in four differs much from its turn-blind route.


@dataclass(frozen=True)
class Movement:
    """A row of `Router.movements()`, with what a drawing of it needs."""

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
    from_node: int
    to_node: int
    holdup: str


@dataclass(frozen=True)
class Junction:
    """A junction of one or more OSM nodes, with its centre and every movement through it."""

    lat: float
    lon: float
    node_ids: list[int]
    movements: list[Movement]


def summarize(city: CityGraph) -> dict[str, Any]:
    """Count a city's junctions, controls and restrictions, and judge how well it is mapped."""
    network = city.network
    controls = np.bincount(network.nodes.control, minlength=len(Control))
    rules = network.restrictions
    return {
        "name": city.name,
        "bounds": network.bounds,
        "junctions": int(network.is_junction.sum()),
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
        "coverage": {name: one._asdict() for name, one in city.coverage.items()},
    }


def nearest_junction(
    weighted: WeightedGraph, point: Point, max_snap_m: float, start_ms: int = UNTIMED
) -> Junction:
    """The junction nearest a point, with all the nodes that its movements cross."""
    network, nodes = weighted.network, weighted.network.nodes
    if weighted.snap(np.array([point]), max_snap_m)["edge"][0] < 0:
        raise NoRouteError(
            tr("The point {fault}.", fault=explain_too_far(weighted, point, max_snap_m))
        )
    ring = network.links_with(Trait.ROUNDABOUT)
    members = _junction_nodes(weighted, ring, _nearest_node(network, point))
    frame, paths, last = describe_movements(weighted, _movements_at(weighted, members), start_ms)
    each_links = np.split(weighted.turns.arc_link[paths.arcs], paths.first[1:-1])
    movements = [
        Movement(
            **row,
            from_street=network.street(links[0]),
            to_street=network.street(links[-1]),
            shape=_shape_through(network, links),
            holdup=Obstacle(weighted.turns.obstacle[turn]).label,
        )
        for row, links, turn in zip(frame.to_dict("records"), each_links, last, strict=False)
        if row["delay_s"] or row["banned"] or not ring[links].all()  # Not mere circling.
    ]
    return Junction(
        lat=float(nodes.lat[members].mean()),
        lon=float(nodes.lon[members].mean()),
        node_ids=nodes.id[members].tolist(),
        movements=sorted(movements, key=lambda one: (one.from_way, one.from_node, one.angle)),
    )


def _nearest_node(network: Network, point: Point) -> int:
    """The node that a point lies on, or else the nearest junction, or else the nearest node."""
    nodes, is_junction = network.nodes, network.is_junction
    streets = network.by_link(network.ways.road_class) < RoadClass.SERVICE
    off_m = distance_m(nodes.lat, nodes.lon, np.array(point[0]), np.array(point[1]))
    if off_m.min() <= ON_NODE_M:
        return int(np.argmin(off_m))
    off_m += SERVICE_JUNCTION_M * (np.bincount(network.link_tail, streets) < JUNCTION_ARMS)
    return int(np.argmin(np.where(is_junction | ~is_junction.any(), off_m, np.inf)))


def _junction_nodes(weighted: WeightedGraph, ring: Bools, centre: int) -> list[int]:
    """The nodes that inner links join to a node, the nearest first, up to a drawing's worth."""
    network, turns = weighted.network, weighted.turns
    inner = ring | any_by(turns.arc_link[turns.turn_to], turns.kind == TurnKind.INSIDE, len(ring))
    members = [centre]
    for node in members:  # `members` grows as we go.
        for link in network.leaving(node):
            other, joins = int(network.link_head[link]), inner[link] or inner[opposite(link)]
            if joins and other not in members and len(members) < MOST_NODES:
                members.append(other)
    return members


def _movements_at(weighted: WeightedGraph, nodes: list[int]) -> Array:
    """The `MovementIndex` rows that enter a junction at one of the nodes, between open roads."""
    listed, head = weighted.city.movement_index, weighted.network.link_head
    is_open = any_by(weighted.turns.arc_link, weighted.costs.arc_open, len(head))
    here = listed.whole & np.isin(head[listed.entry], nodes)
    return np.flatnonzero(here & is_open[listed.entry] & is_open[listed.exit])


def _shape_through(network: Network, links: Array) -> list[Point]:
    """A movement's line: the links inside its junction, and `ARM_M` of the roads in and out."""
    shape = _shape(network, opposite(links[0]), ARM_M)[::-1]
    for link in links[1:-1]:
        shape += _shape(network, link, np.inf)[1:]
    return shape + _shape(network, links[-1], ARM_M)[1:]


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


def opening_trip(weighted: WeightedGraph, max_snap_m: float) -> tuple[Point, Point]:
    """Choose the origin and destination of a short central trip on which turns matter.

    It is the one of `TRIES` seeded random trips that saves most over its turn-blind route, so it is
    always the same for one network and one set of costs.
    """
    nodes, edges = weighted.network.nodes, weighted.network.edges
    connected = weighted.connected["via"]
    usable = np.unique(edges.tail[connected] if connected.any() else edges.tail)
    places = np.column_stack([nodes.lat[usable], nodes.lon[usable]]).round(6)
    row, column = (places // TOWN_CELL_DEG).T
    _, cell, sizes = np.unique(row + 1j * column, return_inverse=True, return_counts=True)
    lat, lon = places[cell == sizes.argmax()].mean(axis=0)
    off_m = distance_m(places[:, 0], places[:, 1], lat, lon)
    near = places[off_m <= off_m.min() + AROUND_M]

    def merit(ends: list[list[float]]) -> tuple[float, float]:
        with suppress(NoRouteError):
            trip = plan_trip(weighted, np.array(ends), max_snap_m)
            route, blind = TimedRoute(trip), BlindTimedRoute(plan_blind(trip))
            return (0 if blind.banned_turns else blind.time_s - route.time_s), route.time_s
        return -1, 0

    trips = np.random.default_rng(0).choice(near, (TRIES, 2)).tolist()
    orig, dest = max(trips, key=merit)
    return tuple(orig), tuple(dest)
