"""The paper's program: the best route through a table network, beside the turn-blind one."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cityroute.base.arrays import Bools
from cityroute.base.errors import InputError, NoRouteError
from cityroute.base.files import PathLike
from cityroute.base.options import option
from cityroute.paper.network import Arc, TableNetwork, capped, node_name, zero_cost_ends
from cityroute.paper.routes import BlindTableRoute, TableRoute
from cityroute.search.graph import UNREACHABLE, Amounts, turn_graph
from cityroute.search.rlda import ARRIVED, best_path, label_arcs

NODES_NAMED = 8  # In the message for an unknown node: enough to show how names are spelled.


class Label(NamedTuple):
    """An arc's label: ρ is the least time from its start to the destination, and γ the next arc.

    ρ is infinite if the arc cannot reach the destination. γ is None then, and on the last arc of a
    route.
    """

    rho: float
    gamma: Arc | None


@dataclass(frozen=True)
class Solution:
    """The best `route` through a network of tables, and the turn-`blind` route beside it."""

    route: TableRoute
    blind: BlindTableRoute
    _network: TableNetwork = field(repr=False)

    def labels(self) -> dict[Arc, Label]:
        """ρ and γ of every arc, like the paper's Table 3."""
        network, dest = self._network, self.route.nodes[-1]
        rho, gamma, _ = label_arcs(*network.search_arrays, network.arrivals(dest))
        if (_can_reach(network, dest) & (rho == UNREACHABLE)).any():
            raise _overflow_error(network, "A label")
        return {
            arc: Label(
                math.inf if ticks == UNREACHABLE else network.time(ticks),
                None if after == ARRIVED else network.arcs[after],
            )
            for arc, ticks, after in zip(network.arcs, rho.tolist(), gamma.tolist(), strict=True)
        }

    def to_dict(self, *, labels: bool = False) -> dict[str, Any]:
        """Return the solution as plain data for JSON, in which an infinite ρ is None."""
        result: dict[str, Any] = {"route": asdict(self.route), "blind": asdict(self.blind)}
        if labels:
            result["labels"] = [
                {"arc": arc, "rho": rho if rho < math.inf else None, "gamma": gamma}
                for arc, (rho, gamma) in self.labels().items()
            ]
        return result

    def draw(self, path: PathLike) -> Path:
        """Draw the network with both routes, as an .svg, .png, .pdf or .html file."""
        from cityroute.paper.drawing import draw

        return draw(self._network, self.route, self.blind, path)


def solve_network(network: TableNetwork, orig: str | Arc, dest: str) -> Solution:
    """Find both routes to the node `dest`, from a node or from the start of an arc."""
    start = find_origin(network, orig)
    dest = find_node(network, dest, "destination")
    if start == dest:
        return Solution(TableRoute([dest], 0.0), BlindTableRoute([dest], 0.0, 0.0, 0), network)
    path = best_arcs(network, start, dest)
    blind = blind_arcs(network, start, dest)
    return Solution(
        TableRoute(nodes_along(network, path), network.time(network.ticks_along(path))),
        BlindTableRoute(
            nodes_along(network, blind),
            time_s=network.time(network.ticks_along(blind)),
            promised_s=network.time(sum(network.arc_ticks[arc] for arc in blind)),
            banned_turns=sum(turn not in network.turn_ticks for turn in pairwise(blind)),
        ),
        network,
    )


def find_node(network: TableNetwork, name: object, role: str) -> str:
    """Return a node's normalized name. `role`, such as "origin", names it in an error."""
    node = node_name(name)
    if node not in network.nodes:
        some = ", ".join(list(network.nodes)[:NODES_NAMED])
        more = ", …" if len(network.nodes) > NODES_NAMED else ""
        raise InputError(f"The {role} {node!r} is in no arc: give one of {some}{more}.")
    return node


def find_origin(network: TableNetwork, orig: str | Arc) -> str | Arc:
    """Resolve a node, or an arc given as a pair or as "S,H". A node's name may hold a comma."""
    if isinstance(orig, tuple | list):
        names = list(orig)
    else:
        text = node_name(orig)
        names = [text] if text in network.nodes else text.replace("，", ",").split(",")
    nodes = tuple(find_node(network, name, "origin") for name in names)
    if len(nodes) == 1:
        return nodes[0]
    if nodes not in network.arcs:
        raise InputError(f"There is no arc {' → '.join(nodes)}: start from a node or from an arc.")
    return nodes[0], nodes[1]


def first_arcs(network: TableNetwork, start: str | Arc) -> list[int]:
    """Return the arcs with which a route from a node, or from an arc, may begin."""
    return network.leaving[start] if isinstance(start, str) else [network.arcs.index(start)]


def nodes_along(network: TableNetwork, path: Sequence[int]) -> list[str]:
    return [network.arcs[path[0]][0], *(network.arcs[arc][1] for arc in path)]


def best_arcs(network: TableNetwork, start: str | Arc, dest: str) -> list[int]:
    """Return the arcs of the best route by RLDA, or raise an error that says why there is none."""
    first = zero_cost_ends(first_arcs(network, start))
    ticks, path = best_path(*network.search_arrays, first, network.arrivals(dest))
    if ticks < UNREACHABLE:
        return list(path.tolist())
    if _can_reach(network, dest)[first.arc].any():
        raise _overflow_error(network, "The best route")
    trip = f"from {start if isinstance(start, str) else ' → '.join(start)} to {dest}"
    if blind_arcs(network, start, dest):
        raise NoRouteError(
            f"Every route {trip} takes a banned turn: "
            f"list more turns, or give unlisted ones a time with {option('default_turn')}."
        )
    raise NoRouteError(f"No arcs lead {trip}: an arc is one-way, so list both directions.")


def blind_arcs(network: TableNetwork, start: str | Arc, dest: str) -> list[int]:
    """Return the arcs of the turn-blind route, by plain Dijkstra on L, or [] if there is none.

    The RLDA kernel does this when it is given nodes in place of arcs, and arcs in place of turns.
    """
    nodes = network.nodes
    tail, head = np.array([(nodes[a], nodes[b]) for a, b in network.arcs]).T
    graph, order = turn_graph(len(nodes), tail, head)
    times = Amounts(np.zeros(len(nodes), np.int64), capped(network.arc_ticks)[order])
    source = start if isinstance(start, str) else start[1]
    ticks, visited = best_path(
        graph, times, zero_cost_ends([nodes[source]]), zero_cost_ends([nodes[dest]])
    )
    if ticks == UNREACHABLE:
        return []
    names, index = list(nodes), {arc: i for i, arc in enumerate(network.arcs)}
    lead = [] if isinstance(start, str) else [index[start]]
    return lead + [index[names[a], names[b]] for a, b in pairwise(visited)]


def _can_reach(network: TableNetwork, dest: str) -> Bools:
    """Mark the arcs that have a legal route to the destination, however long it is."""
    graph, times = network.search_arrays
    free = Amounts(np.zeros_like(times.arc), np.zeros_like(times.turn))
    return label_arcs(graph, free, zero_cost_ends(network.entering[dest])).rho < UNREACHABLE


def _overflow_error(network: TableNetwork, what: str) -> InputError:
    return InputError(
        f"{what} is longer than {UNREACHABLE - 1:,} steps of {float(network.tick):g}, the most "
        "that stays exact: round the times to fewer digits."
    )
