"""Solutions and traces in words and tables, for the terminal and for reports."""

import math
from collections.abc import Sequence

from cityroute.base.errors import InputError
from cityroute.paper.exactness import Rate
from cityroute.paper.network import Arc, TableNetwork
from cityroute.paper.printed import PrintedRun
from cityroute.paper.routes import TableRoute, arrows, number
from cityroute.paper.solver import (
    Solution,
    find_node,
    find_origin,
    first_arcs,
    nodes_along,
    solve_network,
)
from cityroute.render.report import ReportTable

MOST_TRACED_ARCS = 5_000  # Already hundreds of screens.


def label_table(solution: Solution) -> ReportTable:
    """As in the paper, γ of an arc into the destination D is (D, D)."""
    dest = solution.route.nodes[-1]
    rows = [
        [_pair(arc), number(rho), _pair(gamma or (dest, dest)) if rho < math.inf else None]
        for arc, (rho, gamma) in solution.labels().items()
    ]
    return ReportTable(["Arc", "ρ", "γ"], rows)


def trace(network: TableNetwork, orig: str | Arc, dest: str) -> tuple[ReportTable, list[str]]:
    """Each iteration of the printed procedure, and its answer beside the exact one."""
    if len(network.arcs) > MOST_TRACED_ARCS:
        raise InputError(f"A trace follows up to {MOST_TRACED_ARCS:,} arcs: use a smaller network.")
    exact = solve_network(network, orig, dest).route
    run = PrintedRun(network, find_node(network, dest, "destination")).run()

    def labelled(arc: int) -> str:
        rho = network.time(int(run.rho[arc])) if run.rho[arc] < math.inf else math.inf
        return f"{_pair(network.arcs[arc])}={number(rho)}"

    rows = [
        [
            count,
            step.node,
            " ".join(_pair(network.arcs[arc]) for arc in step.green) or None,
            " ".join(map(labelled, step.black)) or None,
            " ".join(step.queue) or None,
        ]
        for count, step in enumerate(run.iterations, 1)
    ]
    if len(exact.nodes) == 1:
        found = _takes(exact)
    elif path := run.route(first_arcs(network, find_origin(network, orig))):
        found = _takes(
            TableRoute(nodes_along(network, path), network.time(network.ticks_along(path)))
        )
    else:
        found = "no route"
    table = ReportTable(["n", "Node", "Green, as stacked", "Black, with ρ", "Queue"], rows)
    return table, [f"As printed: {found}", f"Exact:      {_takes(exact)}"]


def rate_table(rates: Sequence[Rate]) -> ReportTable:
    rows = [[family, *(f"{n:,}" for n in (sum(counts), *counts))] for family, *counts in rates]
    return ReportTable(["Networks", "Origins", "Exact", "Slower", "No route"], rows)


def _takes(route: TableRoute) -> str:
    return f"{arrows(route.nodes)} takes {number(route.time_s)}"


def _pair(arc: Arc) -> str:
    return f"({arc[0]},{arc[1]})"
