"""Solutions and traces in words and tables, for the terminal and for reports."""

import math
from collections.abc import Sequence

from cityroute.paper.exactness import Rate
from cityroute.paper.network import Arc
from cityroute.paper.routes import TableRoute, arrows, number
from cityroute.paper.solver import (
    Solution,
)
from cityroute.paper.tracing import Trace
from cityroute.render.report import ReportTable


def label_table(solution: Solution) -> ReportTable:
    """As in the paper, γ of an arc into the destination D is (D, D)."""
    dest = solution.route.nodes[-1]
    rows = [
        [_pair(arc), number(rho), _pair(gamma or (dest, dest)) if rho < math.inf else None]
        for arc, (rho, gamma) in solution.labels().items()
    ]
    return ReportTable(["Arc", "ρ", "γ"], rows)


def trace(traced: Trace) -> tuple[ReportTable, list[str]]:
    """Each iteration of the printed procedure, and its answer beside the exact one."""
    rows = [
        [
            count,
            step.node,
            " ".join(map(_pair, step.green)) or None,
            " ".join(f"{_pair(arc)}={number(rho)}" for arc, rho in step.black) or None,
            " ".join(step.queue) or None,
        ]
        for count, step in enumerate(traced.steps, 1)
    ]
    found = _takes(traced.printed) if traced.printed else "no route"
    table = ReportTable(["n", "Node", "Green, as stacked", "Black, with ρ", "Queue"], rows)
    return table, [f"As printed: {found}", f"Exact:      {_takes(traced.exact)}"]


def rate_table(rates: Sequence[Rate]) -> ReportTable:
    rows = [[family, *(f"{n:,}" for n in (sum(counts), *counts))] for family, *counts in rates]
    return ReportTable(["Networks", "Origins", "Exact", "Slower", "No route"], rows)


def _takes(route: TableRoute) -> str:
    return f"{arrows(route.nodes)} takes {number(route.time_s)}"


def _pair(arc: Arc) -> str:
    return f"({arc[0]},{arc[1]})"
